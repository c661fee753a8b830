"""Time-reversal imaging: back-propagate the records as they are, whitened, or deconvolved.

After Lu (2008) and Douma et al. (2013).
"""

import math
from collections.abc import Iterator

import numpy as np

from wavetools.geometry.model_grid import axis_names, to_cells
from wavetools.location.earth import Earth, Grid, values_at
from wavetools.location.greens import ModelledGreens
from wavetools.location.record_spectra import Spectra
from wavetools.signal.peaks import parabolic_peak_offset
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import ShotGroup
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Wavefield
from wavetools.waves.fd.reach import region
from wavetools.waves.fd.recording import SourceInjection
from wavetools.waves.fd.staggered import Staggered
from wavetools.waves.probes import PRESSURE, component


def equalised(data: np.ndarray, method: str, damping: float) -> np.ndarray:
    """Deconvolve the spectra with a water level, as ``d / (|d|² + damping mean|d|²)``; or whiten them.

    Whitening divides by the root of that. The mean is over the frequencies that have power.
    """
    if method == "time-reversal":
        return data
    power = np.square(np.abs(data))
    mean_power = power.mean(axis=0)
    water_level = damping * power[:, mean_power > 0.01 * mean_power.max()].mean(axis=1, keepdims=True) + 1e-30
    return data / (power + water_level) ** (0.5 if method == "whitening" else 1)


def _illumination(grid: Grid, places: np.ndarray, patterns: np.ndarray, min_range: float) -> np.ndarray:
    """Illumination: the energy that straight rays would bring to each node, by geometric spreading.

    A place sends ``rᵀ pattern r`` along the unit vector r.
    """
    ndim = places.shape[1]
    total = np.zeros(grid.shape, np.float32)
    for place, pattern in zip(places, patterns.astype(np.float32), strict=True):
        offsets = [(axis.values - at) / min_range for axis, at in zip(grid.axes, place, strict=True)]
        ray = np.ix_(*(offset.astype(np.float32) for offset in offsets))
        squared_ranges = sum(map(np.square, ray)) + np.float32(1e-6)
        radiated = pattern[0, 0]
        if not np.allclose(pattern, radiated * np.eye(ndim), atol=0.05 * pattern.trace()):
            radiated = sum(pattern[a, b] * ray[a] * ray[b] for a, b in np.argwhere(pattern)) / squared_ranges
            radiated = radiated + 0.03 * pattern.trace()
        total += radiated / np.maximum(squared_ranges, 1) ** ((ndim - 1) / 2)
    return total


def _nodes_within(low: float, high: float) -> slice:
    """The nodes between two fractional cells, or the nearest if there is none."""
    first = min(math.ceil(low - 1e-3), round(high))
    return slice(first, max(math.floor(high + 1e-3), first) + 1)


class TimeReversal:
    """Time-reversal imaging by finite differences, acoustic or elastic.

    Its ``grid`` is the model's nodes in the region, and its ``times`` those of the wavefield's snapshots.
    """

    def __init__(
        self,
        earth: Earth,
        spectra: Spectra,
        modelled: ModelledGreens,
        method: str,
        damping: float,
        mode: str,
        min_distance: float,
    ) -> None:
        self._spectra = spectra
        self._method = method
        self._mode = mode
        self._is_solid = earth.vs is not None
        self.damping = damping
        velocity, options = modelled.medium
        names = axis_names(earth.ndim)
        geometry = {end + name: spectra.places[:1, n] for end in "sg" for n, name in enumerate(names)}
        experiment = Experiment.checked(velocity, geometry, modelled.threads, options)
        experiment = experiment.with_vectors(not spectra.is_pressure)
        pulse = experiment.wavelet(modelled.freq, None)
        experiment.workers(1, 12 * velocity.data.nbytes)
        self._threads = experiment.threads
        period = spectra.band.period
        self._end = spectra.length + period * (1 if method == "time-reversal" else 3)
        # A short step, since time dispersion can be removed only from records.
        step = min(experiment.step(pulse), period / 30)
        self._clock = experiment.clock(pulse, self._end + spectra.lead, spectra.band.corners[3], step)
        self._propagator = experiment.propagator(self._clock, pulse, spectra.places)
        self._window = tuple(
            _nodes_within(low, high) for low, high in to_cells(velocity.axes, earth.limits).T
        )
        self.grid = Grid([axis.part(part) for axis, part in zip(velocity.axes, self._window, strict=True)])
        every = max(1, int(period / 10 / step))
        self._steps = np.arange(math.ceil(-self._clock.start / step), self._clock.steps, every)
        self._steps = self._steps[self._time_of(self._steps) >= -spectra.lead]
        self.times = self._time_of(self._steps)[::-1]
        self._is_searched = self.grid.away_from(spectra.places, min_distance).reshape(self.grid.shape)
        self._compensations: dict[bytes, np.ndarray] = {}
        # The last focus's spectra, time and frame.
        self._best: tuple[np.ndarray, float, np.ndarray] | None = None
        if self._is_solid:
            self._weigh_stresses(earth)

    def _time_of(self, steps: np.ndarray) -> np.ndarray:
        return self._end - self._clock.start - steps * self._clock.step

    def _weigh_stresses(self, earth: Earth) -> None:
        """Weight the stresses so that pressure and each of the shears would be equally noisy.

        S waves carry far more of the noise.
        """
        n = earth.ndim
        vp, vs = (values_at(speed, self.grid.points).reshape(self.grid.shape) for speed in earth.speeds)
        ratio = np.maximum(vs / vp, 1e-3)
        # The energy of the shear strains over that of the dilatation.
        shear_energy = (n - 1) / 2 * ratio ** -(n + 3) + 1 - 1 / n
        self._pressure_weight = ((1 - (2 - 2 / n) * ratio**2) ** -2).astype(np.float32)
        self._shear_weight = ((n * (n + 1) / 2 - 1) / (4 * ratio**4 * shear_energy)).astype(np.float32)

    def _frames(self, data: np.ndarray, weights: np.ndarray, steps: np.ndarray) -> Iterator[Wavefield]:
        """Back-propagate the records, and yield the wavefield at each of these time steps."""
        spectra = self._spectra
        propagator = self._propagator
        names = axis_names(self._spectra.places.shape[1])
        signals = equalised(data, self._method, self.damping) * np.square(weights)[:, None]
        if self._method != "time-reversal":
            signals = signals * spectra.response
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
        reversed_records = Wavelet(samples / np.abs(traces).max(), every * spectra.dt, 0.0)
        sources = SourceInjection(self._clock, reversed_records, False)(propagator, groups)
        field = propagator.at_rest(region(propagator.steps_from(sources, self._clock.dispersion_speedup)))
        for step in steps.tolist():
            propagator.advance(field, step, sources=sources, threads=self._threads)
            yield field

    def _image_of(self, field: Wavefield) -> np.ndarray:
        """The imaging condition: pressure, or the size of the shear stress or of both."""
        propagator, ndim = self._propagator, len(self._window)
        if not self._is_solid or self._mode == "p":
            return propagator.pressure(field)[self._window]
        assert isinstance(propagator, Staggered)
        corner = propagator.mesh.corner

        def stress(number: int, *behind: int) -> np.ndarray:
            cells = tuple(
                slice(max(part.start + at - (1 if n in behind else 0), 0), None)
                for n, (part, at) in enumerate(zip(self._window, corner, strict=True))
            )
            return propagator.array(field, ndim + number)[cells][tuple(map(slice, self.grid.shape))]

        normal = [stress(n) for n in range(ndim)]
        mean = sum(normal) / np.float32(ndim)
        shear = sum(np.square(values - mean) for values in normal)
        pairs = [(a, b) for a in range(ndim) for b in range(a + 1, ndim)]
        for number, (a, b) in enumerate(pairs, ndim):  # these lie between the nodes
            total = stress(number) + stress(number, a) + stress(number, b) + stress(number, a, b)
            shear += np.square(total) / 8
        if self._mode == "s":
            return np.sqrt(shear * self._shear_weight)
        return np.sqrt(shear * self._shear_weight + np.square(mean) * self._pressure_weight)

    def _compensation(self, weights: np.ndarray) -> np.ndarray:
        """Illumination compensation: one over the amplitude of the stations' noise, and zero near them."""
        key = weights.tobytes()
        if key not in self._compensations:
            places, which = np.unique(self._spectra.places, axis=0, return_inverse=True)
            directions = self._spectra.directions
            patterns = np.zeros((len(places), places.shape[1], places.shape[1]))
            # A geophone sends P along its own direction. Where S counts too, it sends alike all round.
            is_directed = not self._spectra.is_pressure and (not self._is_solid or self._mode == "p")
            channel_patterns = (
                directions[:, None] * directions[..., None] if is_directed else np.eye(places.shape[1])
            )
            np.add.at(patterns, which.ravel(), np.square(weights)[:, None, None] * channel_patterns)
            energy = _illumination(self.grid, places, patterns, self._spectra.wavelength / 4)
            self._compensations = {key: self._is_searched / np.sqrt(energy)}
        return self._compensations[key]

    def focus(self, data: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The image, which is each node's greatest amplitude over that of noise, and the times of those."""
        peaks = np.zeros(self.grid.shape, np.float32)
        times = np.zeros(self.grid.shape, np.float32)
        previous = earlier = np.zeros_like(peaks)
        compensation = self._compensation(weights)
        highest = 0.0
        for time, field in zip(self.times[::-1], self._frames(data, weights, self._steps), strict=True):
            value = self._image_of(field)
            current = np.abs(value)
            frame_peak = (current * compensation).max()
            if frame_peak > highest:
                highest = frame_peak
                self._best = data, time, value * self._is_searched
            # A sinusoid's crest from three samples, or the image would be striped by when they were taken.
            cells = np.flatnonzero((previous > 0.93 * peaks) & (previous >= current) & (previous > earlier))
            a, b, c = (frame.ravel()[cells] for frame in (earlier, previous, current))
            offset = parabolic_peak_offset(a, b, c)
            crest = b - 0.25 * (a - c) * offset
            is_higher = crest > peaks.ravel()[cells]
            peaks.ravel()[cells[is_higher]] = crest[is_higher]
            times.ravel()[cells[is_higher]] = time + (1 - offset[is_higher]) * (self.times[1] - self.times[0])
            earlier, previous = previous, current
        return peaks * compensation, times

    def field(self, data: np.ndarray, weights: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Snapshots of the back-propagated wavefield, at rising times."""
        if self._best:
            best_data, best_time, best_frame = self._best
            if best_data is data and np.abs(times - best_time).max() < self._spectra.band.period / 16:
                return np.array([best_frame] * len(times))
        steps = np.rint((self._end - self._clock.start - times[::-1]) / self._clock.step).astype(int)
        frames = self._frames(data, weights, steps.clip(0, self._clock.steps - 1))
        return np.array([self._image_of(frame) * self._is_searched for frame in frames])[::-1]
