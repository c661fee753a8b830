"""Send the records back through the model: as they are (Lu, 2008), whitened, or deconvolved (Douma et
al., 2013)."""

import math
from collections.abc import Iterator

import numpy as np

from wavetools.geometry.model_grid import axis_names, to_cells
from wavetools.location.earth import Earth, Grid, values_at
from wavetools.location.greens import Modelled
from wavetools.location.record_spectra import Spectra
from wavetools.signal.peaks import parabolic_peak_offset
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import ShotGroup
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Wavefield
from wavetools.waves.fd.reach import region
from wavetools.waves.fd.recording import ForwardRun
from wavetools.waves.fd.staggered import Staggered
from wavetools.waves.probes import PRESSURE, component


def reshaped(data: np.ndarray, method: str, damping: float) -> np.ndarray:
    """``d / (|d|² + damping mean|d|²)`` for deconvolution, with the mean over the frequencies that have
    power."""
    if method == "time-reversal":
        return data
    power = np.square(np.abs(data))
    shared = power.mean(axis=0)
    floor = damping * power[:, shared > 0.01 * shared.max()].mean(axis=1, keepdims=True) + 1e-30
    return data / (power + floor) ** (0.5 if method == "whitening" else 1)


def _spreading(grid: Grid, places: np.ndarray, patterns: np.ndarray, least: float) -> np.ndarray:
    """At each node, the energy that straight rays would bring, if a place sends ``rᵀ pattern r`` along
    the unit vector r."""
    total, ndim = np.zeros(grid.shape, np.float32), places.shape[1]
    for place, pattern in zip(places, patterns.astype(np.float32), strict=True):
        ray = np.ix_(
            *(
                ((axis.values - at) / least).astype(np.float32)
                for axis, at in zip(grid.axes, place, strict=True)
            )
        )
        squares, sent = sum(map(np.square, ray)) + np.float32(1e-6), pattern[0, 0]
        if not np.allclose(pattern, sent * np.eye(ndim), atol=0.05 * pattern.trace()):
            sent = (
                sum(pattern[a, b] * ray[a] * ray[b] for a, b in np.argwhere(pattern)) / squares
                + 0.03 * pattern.trace()
            )
        total += sent / np.maximum(squares, 1) ** ((ndim - 1) / 2)
    return total


class Reversal:
    """Its ``grid`` is the model's nodes in the region, and its ``times`` those at which it looks at the
    field."""

    def __init__(
        self,
        earth: Earth,
        spectra: Spectra,
        modelled: Modelled,
        method: str,
        damping: float,
        image: str,
        mask: float,
    ) -> None:
        self._spectra, self._method, self.damping, self._image = spectra, method, damping, image
        velocity, options = modelled.rock
        names, self._is_solid = axis_names(earth.ndim), earth.vs is not None
        geometry = {
            end + name: own for end in "sg" for name, own in zip(names, spectra.places[:1].T, strict=True)
        }
        experiment = Experiment.checked(velocity, geometry, modelled.threads, options).with_vectors(
            not spectra.is_pressure
        )
        pulse = experiment.wavelet(modelled.freq, None)
        experiment.workers(1, 12 * velocity.data.nbytes)
        self._threads, period = experiment.threads, spectra.band.period
        self._end = spectra.length + period * (1 if method == "time-reversal" else 3)
        # A short step, since time dispersion can be removed only from records.
        step = min(experiment.step(pulse), period / 30)
        self._clock = experiment.clock(pulse, self._end + spectra.lead, spectra.band.corners[3], step)
        self._propagator = experiment.propagator(self._clock, pulse, spectra.places)
        cells = to_cells(velocity.axes, earth.limits)
        self._window = tuple(
            slice(first := min(math.ceil(a - 1e-3), round(b)), max(math.floor(b + 1e-3), first) + 1)
            for a, b in cells.T
        )
        self.grid = Grid([axis.part(part) for axis, part in zip(velocity.axes, self._window, strict=True)])
        every = max(1, int(period / 10 / step))
        self._steps = np.arange(math.ceil(-self._clock.start / step), self._clock.steps, every)
        self._steps = self._steps[self._time_of(self._steps) >= -spectra.lead]
        self.times = self._time_of(self._steps)[::-1]
        self._is_open = self.grid.away_from(spectra.places, mask).reshape(self.grid.shape)
        self._lit: dict[bytes, np.ndarray] = {}
        self._best: tuple[np.ndarray, float, np.ndarray] | None = (
            None  # the last focus's spectra, time and frame
        )
        if self._is_solid:
            self._weigh_stresses(earth)

    def _time_of(self, steps: np.ndarray) -> np.ndarray:
        return self._end - self._clock.start - steps * self._clock.step

    def _weigh_stresses(self, earth: Earth) -> None:
        """So that pressure and each of the shears would be equally noisy.

        S waves carry far more of the noise.
        """
        n = earth.ndim
        vp, vs = (values_at(own, self.grid.points).reshape(self.grid.shape) for own in earth.speeds)
        ratio = np.maximum(vs / vp, 1e-3)
        shears = (
            (n - 1) / 2 * ratio ** -(n + 3) + 1 - 1 / n
        )  # their strains' energy over that of the volume's
        self._stress_weights = [
            own.astype(np.float32)
            for own in ((1 - (2 - 2 / n) * ratio**2) ** -2, (n * (n + 1) / 2 - 1) / (4 * ratio**4 * shears))
        ]

    def _frames(self, data: np.ndarray, weights: np.ndarray, steps: np.ndarray) -> Iterator[Wavefield]:
        spectra = self._spectra
        propagator = self._propagator
        names = axis_names(self._spectra.places.shape[1])
        signals = (
            reshaped(data, self._method, self.damping)
            * np.square(weights)[:, None]
            * (1 if self._method == "time-reversal" else spectra.response)
        )
        every = max(1, int(0.3 / spectra.band.corners[3] / spectra.dt))
        count = math.ceil((2 * self._end - spectra.length) / spectra.dt)
        traces = spectra.traces(signals.conj() * np.exp(-1j * spectra.omega * self._end))[:, :count:every]
        if spectra.is_pressure:
            groups, samples = [ShotGroup(PRESSURE, spectra.places, np.arange(len(traces)))], traces
        else:
            kinds, channels = np.nonzero(spectra.directions.T)
            samples = traces[channels] * spectra.directions[channels, kinds][:, None]
            groups = [
                ShotGroup(
                    component(f"v{names[kind]}", len(names)),
                    spectra.places[channels[kinds == kind]],
                    np.flatnonzero(kinds == kind),
                )
                for kind in np.unique(kinds)
            ]
        sources = ForwardRun(
            self._clock, Wavelet(samples / np.abs(traces).max(), every * spectra.dt, 0.0), False
        )(propagator, groups)
        field = propagator.at_rest(region(propagator.steps_from(sources, self._clock.dispersion_speedup)))
        for step in steps.tolist():
            propagator.advance(field, step, sources=sources, threads=self._threads)
            yield field

    def _value(self, field: Wavefield) -> np.ndarray:
        """Pressure, or the size of the shear or of both."""
        propagator, ndim = self._propagator, len(self._window)
        if not self._is_solid or self._image == "p":
            return propagator.pressure(field)[self._window]
        assert isinstance(propagator, Staggered)
        corner = propagator.mesh.corner

        def stress(number: int, *behind: int) -> np.ndarray:
            cells = tuple(
                slice(max(own.start + at - (n in behind), 0), None)
                for n, (own, at) in enumerate(zip(self._window, corner, strict=True))
            )
            return propagator.array(field, ndim + number)[cells][tuple(map(slice, self.grid.shape))]

        normal = [stress(n) for n in range(ndim)]
        mean = sum(normal) / np.float32(ndim)
        shear = sum(np.square(own - mean) for own in normal)
        pairs = [(a, b) for a in range(ndim) for b in range(a + 1, ndim)]
        for number, (a, b) in enumerate(pairs, ndim):  # these lie between the nodes
            shear += (
                np.square(stress(number) + stress(number, a) + stress(number, b) + stress(number, a, b)) / 8
            )
        return np.sqrt(
            shear * self._stress_weights[1]
            + (0 if self._image == "s" else np.square(mean) * self._stress_weights[0])
        )

    def _light(self, weights: np.ndarray) -> np.ndarray:
        """One over the amplitude that the stations' noise would have, and zero near them."""
        if (key := weights.tobytes()) not in self._lit:
            places, which = np.unique(self._spectra.places, axis=0, return_inverse=True)
            own = self._spectra.directions
            patterns = np.zeros((len(places), places.shape[1], places.shape[1]))
            # A geophone sends P along its own direction. Where S counts too, it sends alike all round.
            is_directed = not self._spectra.is_pressure and (not self._is_solid or self._image == "p")
            shapes = own[:, None] * own[..., None] if is_directed else np.eye(places.shape[1])
            np.add.at(patterns, which.ravel(), np.square(weights)[:, None, None] * shapes)
            energy = _spreading(self.grid, places, patterns, self._spectra.wavelength / 4)
            self._lit = {key: self._is_open / np.sqrt(energy)}
        return self._lit[key]

    def focus(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each node, the greatest amplitude over that of noise, and its time."""
        peaks = np.zeros(self.grid.shape, np.float32)
        times = np.zeros(self.grid.shape, np.float32)
        last = before = np.zeros_like(peaks)
        light, highest = self._light(weights), 0.0
        for time, field in zip(self.times[::-1], self._frames(data, weights, self._steps), strict=True):
            now = np.abs(value := self._value(field))
            if (top := (now * light).max()) > highest:
                highest, self._best = top, (data, time, value * self._is_open)
            # A sinusoid's crest from three samples, or the image would be striped by when they were taken.
            cells = np.flatnonzero((last > 0.93 * peaks) & (last >= now) & (last > before))
            a, b, c = (own.ravel()[cells] for own in (before, last, now))
            offset = parabolic_peak_offset(a, b, c)
            crest = b - 0.25 * (a - c) * offset
            is_higher = crest > peaks.ravel()[cells]
            peaks.ravel()[cells[is_higher]] = crest[is_higher]
            times.ravel()[cells[is_higher]] = time + (1 - offset[is_higher]) * (self.times[1] - self.times[0])
            before, last = last, now
        return peaks * light, times

    def field(self, data: np.ndarray, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
        """At rising times."""
        if (
            self._best
            and self._best[0] is data
            and np.abs(times - self._best[1]).max() < self._spectra.band.period / 16
        ):
            return np.array([self._best[2]] * len(times))
        steps = (
            np.rint((self._end - self._clock.start - times[::-1]) / self._clock.step)
            .astype(int)
            .clip(0, self._clock.steps - 1)
        )
        return np.array([self._value(own) * self._is_open for own in self._frames(data, weights, steps)])[
            ::-1
        ]
