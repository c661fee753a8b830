"""Gaussian-beam and one-way migration of single passive events, by a cross-correlation imaging condition."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.redatuming.event_gathers import Correlator, Event
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_period
from wavetools.waves.medium import require_velocity
from wavetools.waves.one_way.split_step import extrapolate
from wavetools.waves.rays.gaussian_beams import Beams

_ANGLES = np.radians(np.arange(-75, 75.1, 0.5))  # the take-off angles that are tried
_OVERSAMPLING = 4  # of the correlations in a slant stack


class EventImager:
    """Finds the directions of each event's downgoing wave, and migrates the event in a 2D model."""

    def __init__(
        self, correlator: Correlator, velocity: Cube, beam_width: float | None, threads: int | None
    ) -> None:
        self._correlator = correlator
        self._beam_width = beam_width
        self._threads = threads
        self._places = correlator.line.positions[:, [0, 2]]
        self.model = model = require_velocity(velocity)
        if len(model.axes) != 2 or not all(
            axis.start <= coordinates.min() + 1e-3 and coordinates.max() <= axis.end + 1e-3
            for axis, coordinates in zip(model.axes, self._places.T, strict=True)
        ):
            raise WavetoolsError("the model is not 2D, or does not hold the receivers; give one that does")
        if beam_width is not None and beam_width < model.axes[0].step:
            raise WavetoolsError(
                f"a beam of {beam_width:g} m is narrower than a cell; give --beam-width in m"
            )
        self._tracer = Beams(model)
        self._velocities = self._tracer.speeds(self._places)
        self._source_places = self._places[correlator.virtual_sources]
        source_x = self._source_places[:, 0]
        self._source_spacings = np.gradient(source_x) if len(source_x) > 1 else np.ones(1)

    def directions(self, events: Iterator[Event], history: Sequence[str]) -> Cube:
        """The slant stack at each event's virtual sources, with the best angle in the header ``take_off``."""
        stacks = np.concatenate([self._slant_stacks(event.direct) for event in events])
        headers = self._correlator.source_headers("fldr")
        headers["take_off"] = np.degrees(_ANGLES[stacks.argmax(axis=1)])
        axes = [Axis.regular("trace", len(stacks)), Axis("angle", np.degrees(_ANGLES), "degrees")]
        return Cube(stacks, axes, headers, history, {"label": "Slant stack"})

    def image(self, event: Event, method: str, illumination: bool) -> np.ndarray:
        """One event's image, divided by the energy of its downgoing field."""
        correlator, model = self._correlator, self.model
        f = np.fft.rfftfreq(correlator.size, correlator.line.dt)
        reflected, down = correlator.spectra(event.reflected, event.down)
        power = correlator.passband * np.square(np.abs(down)).sum(axis=1)
        bins = np.flatnonzero((power > 1e-3 * power.max()) & (f > 0))
        require_memory(
            24 * len(bins) * model.data.size,
            "the event's fields",
            "give a narrower --band, or a coarser model",
        )
        omega = 2 * np.pi * f[bins]
        receiver_wavefield = self._extrapolated(
            omega, self._places, reflected[bins] * correlator.line.quadrature_weights, -1
        )
        at_sources = down[bins][:, correlator.virtual_sources]
        if method == "one-way":
            source_wavefield = self._extrapolated(
                omega, self._source_places, at_sources * self._source_spacings, 1
            )
        else:
            mean_freq = float(power @ f / power.sum())
            beams = self._beam_wavefield(event.direct, at_sources, f[bins], mean_freq, method == "multi-beam")
            source_wavefield = beams.reshape(receiver_wavefield.shape)
        image = np.einsum("fxz,fxz->xz", receiver_wavefield, source_wavefield.conj()).real
        if illumination:
            energy = np.square(np.abs(source_wavefield)).sum(axis=0)
            image = image / (energy + 0.05 * energy.max()) * energy.max()
        filtered_down, _ = correlator.spectra(event.down, event.down)
        return image / np.sum(np.abs(filtered_down * down)[bins].mean(axis=1))

    def _extrapolated(
        self, omega: np.ndarray, places: np.ndarray, spectra: np.ndarray, sign: int
    ) -> np.ndarray:
        """A wavefield ``(frequencies, x, z)``, continued down forward in time (1) or back-propagated (-1)."""
        return np.stack(list(extrapolate(self.model, omega, places, spectra, sign)), -1)

    def _beam_wavefield(
        self, direct: np.ndarray, at_sources: np.ndarray, f: np.ndarray, mean_freq: float, takes_all: bool
    ) -> np.ndarray:
        """The source wavefield ``(frequencies, cells)``, as Gaussian beams along the event's rays."""
        width = self._beam_width or float(self._velocities.mean() / mean_freq)
        starts, angles, weights = _pick_beams(self._slant_stacks(direct), takes_all)
        rays = self._tracer.rays(self._source_places[starts], angles, width, mean_freq)
        # So scaled, neighbouring beams add up to the downgoing field itself.
        weights = weights * self._source_spacings[starts] * np.cos(angles)
        weights = weights * np.sqrt(f[:, None] / (2 * np.pi * mean_freq)) / width
        return self._sum_beams(rays, at_sources[:, starts] * weights, 2 * np.pi * f)

    def _sum_beams(self, rays: np.ndarray, weights: np.ndarray, omega: np.ndarray) -> np.ndarray:
        def beam_field(number: int) -> tuple[np.ndarray, np.ndarray]:
            beam = self._tracer.beam(rays[number], np.percentile(omega, 10) / (2 * np.pi))
            step = np.diff(omega).min()
            values = np.empty((len(omega), len(beam.cells)), np.complex64)
            phase_step = np.exp(-1j * step * beam.delays).astype(np.complex64)
            for row, frequency in enumerate(omega):
                if row % 32 and frequency - omega[row - 1] < 1.5 * step:
                    values[row] = values[row - 1] * phase_step  # far cheaper than an exponential
                else:
                    values[row] = beam.amplitudes * np.exp(-1j * frequency * beam.delays)
            return beam.cells, values * weights[:, number, None].astype(np.complex64)

        total = np.zeros((self.model.data.size, len(omega)), np.complex64)
        for cells, values in map_in_order(beam_field, range(len(rays)), self._threads):
            total[cells] += values.T
        return total.T

    def _slant_stacks(self, direct: np.ndarray) -> np.ndarray:
        """Local slant stacks ``(virtual sources, angles)`` of the direct wave's cross-correlations.

        They run along parabolas, each at its best curvature.
        """
        line, sources = self._correlator.line, self._correlator.virtual_sources
        slownesses = np.sin(_ANGLES) / self._velocities[:, None]
        x, size = line.positions[:, 0], fast_size(2 * direct.shape[1])
        spectra = np.fft.rfft(direct.astype(float), size)
        period = dominant_period(direct) * line.dt
        stacks = np.zeros((len(sources), len(_ANGLES)))
        for stack, centre in zip(stacks, sources, strict=True):
            aperture = max(
                3 * period / slownesses[centre, -1], 3 * np.median(np.diff(x))
            )  # three wavelengths
            near = np.flatnonzero(np.abs(x - x[centre]) <= aperture)
            offsets = x[near] - x[centre]
            correlations = np.fft.irfft(spectra[near] * spectra[centre].conj(), _OVERSAMPLING * size)
            curvatures = np.linspace(-0.5, 2, 21)[:, None, None] * period / aperture**2
            moveouts = slownesses[centre, :, None] * offsets + curvatures * offsets**2
            samples = np.rint(moveouts / line.dt * _OVERSAMPLING).astype(int) % (_OVERSAMPLING * size)
            weights = line.quadrature_weights[near] * cosine_taper(2 - 2 * np.abs(offsets) / aperture)
            stack[:] = (correlations[np.arange(len(near)), samples] @ weights).max(axis=0)
        return np.maximum(stacks, 0) / (stacks.max(axis=1, keepdims=True) + 1e-300)


def _pick_beams(stacks: np.ndarray, takes_all: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The virtual source, take-off angle and weight of a beam at each stack's greatest peak, or at all."""
    if takes_all:
        is_peak = (stacks == maximum_filter1d(stacks, 41, axis=1)) & (stacks > 0.4)
    else:
        is_peak = stacks == stacks.max(axis=1, keepdims=True)
    is_peak[:, 1:] &= ~is_peak[:, :-1]
    starts, columns = np.nonzero(is_peak & (stacks > 0))
    heights = stacks[starts, columns]
    return starts, _ANGLES[columns], heights / np.bincount(starts, heights)[starts]
