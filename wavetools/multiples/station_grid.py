"""Regularisation of a 2D line to an even grid of stations, for the sums that predict multiples.

Those need a trace between every two stations. Each is the recorded one, or its reciprocal, with the nearest
offset and then the nearest midpoint, corrected by differential NMO.
"""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.core.spill import spilled
from wavetools.cube import Cube, Stream, require_finite, require_time
from wavetools.errors import WavetoolsError
from wavetools.geometry.live import live_traces
from wavetools.geometry.spacing import is_areal
from wavetools.geometry.trace_headers import moveout_offsets
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.interpolation import short_sinc

_OFF_THE_TRACE = -9  # a sample so far before the first that it interpolates to zero


def differential_nmo(
    traces: np.ndarray, old: np.ndarray, new: np.ndarray, time: Axis, velocity: float
) -> np.ndarray:
    """Differential NMO at one velocity, in place, from the ``old`` offsets to the ``new``."""
    is_moved = np.abs(new**2 - old**2) > 1e-3 * (old + new) + 1e-6
    if not is_moved.any():
        return traces
    squared_times = time.values**2 + (old**2 - new**2)[is_moved, None] / velocity**2
    samples = (np.sqrt(np.abs(squared_times)) - time.start) / time.step
    samples = np.where((squared_times >= 0) & (time.values >= 0), samples, _OFF_THE_TRACE)
    traces[is_moved] = short_sinc()(traces[is_moved], samples)
    return traces


class StationGrid:
    """Evenly spaced stations, numbered along a line, and where each trace lies among them.

    Attributes
    ----------
    origin, step
        The position of station 0 and the distance between stations, in m.
    offsets, midpoints
        Each trace's unsigned offset, and its midpoint along the line, in m.
    first_station, span
        The lower of each trace's two stations, and its offset in stations.
    """

    def __init__(self, traces: Cube | Stream, spacing: float | None) -> None:
        self.offsets = np.abs(moveout_offsets(traces))
        self.midpoints = _midpoints(traces)
        if not self.offsets.any():
            raise WavetoolsError("every offset is zero; set sx and gx with wt-headers")
        self.step = spacing or _receiver_spacing(traces, self.offsets)
        self.span = np.rint(self.offsets / self.step).astype(int)
        lower_ends = self.midpoints - self.offsets / 2
        circular_mean = np.angle(np.exp(2j * np.pi * lower_ends / self.step).sum())
        self.origin = circular_mean / (2 * np.pi) * self.step
        self.first_station = np.rint((self.midpoints - self.origin) / self.step - self.span / 2).astype(int)

    def offset_classes(self, is_live: np.ndarray) -> list[np.ndarray]:
        """For each offset of the grid, the traces that may stand for it, by midpoint."""
        live = np.flatnonzero(is_live)
        live = live[np.argsort(self.midpoints[live], kind="stable")]
        classes = []
        for span in range(self.span.max() + 1):
            errors = np.abs(self.offsets[live] - span * self.step)
            classes.append(live[errors <= max(errors.min() + 0.1 * self.step, 0.49 * self.step)])
        return classes


def _midpoints(traces: Cube | Stream) -> np.ndarray:
    """Each trace's midpoint along the principal axis of the sources and receivers; or else its ``cdpx``."""
    ends = np.array([[traces.header(end + name) for name in "xy"] for end in "sg"], float).swapaxes(1, 2)
    if not ends.any():
        if len(np.unique(traces.header("cdp"))) > 1 and not traces.header("cdpx").any():
            raise WavetoolsError("the gathers have no positions; set sx and gx with wt-headers")
        return traces.header("cdpx").astype(float)
    points = np.unique(ends.reshape(-1, 2), axis=0)
    if is_areal(np.pad(points, [(0, 0), (0, 1)])):
        raise WavetoolsError(
            "the sources and receivers cover an area, and the prediction is 2D; give one line"
        )
    centre = points.mean(axis=0)
    direction = np.linalg.svd(points - centre, full_matrices=False).Vh[0]
    return (ends.mean(axis=0) - centre) @ direction


def _receiver_spacing(traces: Cube | Stream, offsets: np.ndarray) -> float:
    """The median step between the offsets of the largest shot, or else of all the traces."""
    sources = np.column_stack([traces.header("sx"), traces.header("sy")])
    shots = np.unique(sources, axis=0, return_inverse=True)[1].ravel()
    signed = moveout_offsets(traces)[shots == np.bincount(shots).argmax()]
    gaps = np.diff(np.unique((signed if len(signed) > 2 else offsets).round(2)))
    if not len(gaps):
        raise WavetoolsError("the traces have only one offset; give whole gathers")
    return float(np.median(gaps))


def _nearest(values: np.ndarray, target: float) -> int:
    """The index of the nearest of these rising values; of two as near, the later."""
    after = int(np.searchsorted(values, target))
    if after == len(values) or (after > 0 and target - values[after - 1] < values[after] - target):
        return after - 1
    return after


class SpectrumBuffer:
    """A ring buffer of the spectra from each of ``rows`` stations to the stations after it.

    The spectra are over ``size`` samples, of traces divided by the line's ``peak``. ``power`` is their mean
    power spectrum.
    """

    def __init__(
        self, traces: Cube | Stream, grid: StationGrid, rows: int, size: int, velocity: float, memory: float
    ) -> None:
        self._time = require_time(traces)
        self._grid = grid
        self._rows = rows
        self._size = size
        self._velocity = velocity
        self._next_station = -(1 << 60)
        peaks = np.zeros(traces.trace_count, np.float32)

        def note_peaks(block: np.ndarray, part: slice) -> np.ndarray:
            peaks[part] = np.abs(block).max(axis=1)
            return block

        self._traces = spilled(require_finite(traces).map(note_peaks), memory)
        is_live = live_traces(peaks[:, None])
        live = np.flatnonzero(is_live)
        if not len(live):
            raise WavetoolsError("every trace is dead; check the input")
        self.peak = float(peaks.max())
        self._classes = grid.offset_classes(is_live)
        self._midpoints = [grid.midpoints[members] for members in self._classes]
        subset = self._traces[live[:: 1 + len(live) // 200]] / self.peak
        self.power = np.square(np.abs(np.fft.rfft(subset, size))).mean(axis=0)

    def allocate(self, bins: int, water_level: float | None) -> None:
        """Make room for so many frequencies, and with a ``water_level`` for the spectra's inverses too."""
        tables = 1 if water_level is None else 2
        shape = tables, self._rows, len(self._classes) + 1, bins  # the last offset stays zero
        require_memory(
            8 * math.prod(shape),
            "the spectra within the aperture",
            "give a wider --spacing, or filter out high frequencies",
        )
        self._spectra = np.zeros(shape, np.complex64)
        self._water_level = water_level

    def advance(self, first: int, stop: int, threads: int | None) -> None:
        """Make these stations ready. The line is gone through once, from its start."""
        grid, time = self._grid, self._time
        spans = np.arange(len(self._classes))
        bins = self._spectra.shape[3]
        delay = np.exp(-2j * np.pi * np.arange(bins) / self._size * time.start / time.step)
        delay = delay.astype(np.complex64)

        def fill(station: int) -> None:
            numbers = np.zeros(len(spans), int)
            for span, (members, midpoints) in enumerate(zip(self._classes, self._midpoints, strict=True)):
                numbers[span] = members[_nearest(midpoints, grid.origin + (station + span / 2) * grid.step)]
            traces = self._traces[numbers] / np.float32(self.peak)
            traces = differential_nmo(traces, grid.offsets[numbers], spans * grid.step, time, self._velocity)
            spectra = np.fft.rfft(traces, self._size)[:, :bins] * delay
            row = station % self._rows
            self._spectra[0, row, :-1] = spectra
            if self._water_level is not None:
                power = np.square(np.abs(spectra))
                damped_power = power + self._water_level * power.mean(axis=1, keepdims=True) + 1e-30
                self._spectra[1, row, :-1] = spectra.conj() / damped_power

        list(map_in_order(fill, range(max(first, self._next_station), stop), threads))
        self._next_station = stop

    def between(self, one: np.ndarray | int, other: np.ndarray | int, inverse: bool = False) -> np.ndarray:
        """The spectra between these stations, or their damped inverses; zero beyond the greatest offset."""
        rows = np.minimum(one, other) % self._rows
        spans = np.minimum(np.abs(np.subtract(one, other)), len(self._classes))
        return self._spectra[1 if inverse else 0, rows, spans]
