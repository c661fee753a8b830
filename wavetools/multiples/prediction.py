"""Multiples predicted from a 2D line's own traces, with no model. With U(a, b) the spectrum of a trace:

    surface:   M(a, b) = Σ_k U(a, k) U(k, b)                    (Verschuur et al., 1992)
    internal:  M(a, b) = Σ_f Σ_g U(a, g) U(f, b) / U(f, g)      (Behura and Forghani, 2013)

The sums need a trace between every two stations of an even grid. Each is the recorded one, or its reciprocal,
with the nearest offset and then the nearest midpoint, corrected for the difference in moveout.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import POSITIVE, SPEED
from wavetools.core.machine import require_memory
from wavetools.core.reordering import memory_budget
from wavetools.core.spill import spilled
from wavetools.cube import Cube, Stream, Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import in_input_order
from wavetools.geometry.spacing import is_areal
from wavetools.geometry.trace_headers import moveout_offsets
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.multiples.patterns import require_twin
from wavetools.signal.edges import fast_size
from wavetools.signal.interpolation import short_sinc
from wavetools.signal.running import window_sums
from wavetools.signal.tapers import ramp

METHODS = ("surface", "internal")
_ROWS = 16  # stations whose traces are predicted together


def _moved(traces: np.ndarray, old: np.ndarray, new: np.ndarray, time: Axis, velocity: float) -> np.ndarray:
    """From one offset to another."""
    if not (is_moved := np.abs(new**2 - old**2) > 1e-3 * (old + new) + 1e-6).any():
        return traces
    squares = time.values**2 + (old**2 - new**2)[is_moved, None] / velocity**2
    places = np.where(
        (squares >= 0) & (time.values >= 0), (np.sqrt(np.abs(squares)) - time.start) / time.step, -9
    )
    traces[is_moved] = short_sinc()(traces[is_moved], places)
    return traces


def _without_wavelet(power: np.ndarray) -> np.ndarray:
    """A damped inverse of the data's smooth amplitude spectrum, which leaves a matching filter less to do."""
    half = max(1, round(0.12 * float(power @ np.arange(len(power)) / power.sum())))
    smooth = window_sums(window_sums(power.astype(float), half), half) / (2 * half + 1) ** 2
    return 1 / np.sqrt(smooth + 0.003 * smooth.max())


class _Line:
    """Stations are numbered along the line.

    ``near`` is the lower one of each trace, and ``span`` its offset in them.
    """

    def __init__(self, traces: Cube | Stream, spacing: float | None) -> None:
        self.offsets = np.abs(moveout_offsets(traces))
        ends = np.array([[traces.header(end + name) for name in "xy"] for end in "sg"], float).swapaxes(1, 2)
        if ends.any():
            points = np.unique(ends.reshape(-1, 2), axis=0)
            if is_areal(np.pad(points, [(0, 0), (0, 1)])):
                raise WavetoolsError(
                    "the sources and receivers cover an area, and the prediction is 2D; give one line"
                )
            along = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][0]
            self.middles = (ends.mean(axis=0) - points.mean(axis=0)) @ along
        else:
            if len(np.unique(traces.header("cdp"))) > 1 and not traces.header("cdpx").any():
                raise WavetoolsError("the gathers have no positions; set sx and gx with wt-headers")
            self.middles = traces.header("cdpx").astype(float)
        if not self.offsets.any():
            raise WavetoolsError("every offset is zero; set sx and gx with wt-headers")
        self.step = spacing or _usual_spacing(traces, self.offsets)
        self.span = np.rint(self.offsets / self.step).astype(int)
        lows = self.middles - self.offsets / 2
        self.origin = np.angle(np.exp(2j * np.pi * lows / self.step).sum()) / (2 * np.pi) * self.step
        self.near = np.rint((self.middles - self.origin) / self.step - self.span / 2).astype(int)

    def classes(self, is_live: np.ndarray) -> list[np.ndarray]:
        """For each offset of the grid, the traces that may stand for it, by midpoint."""
        live = np.flatnonzero(is_live)
        live, classes = live[np.argsort(self.middles[live], kind="stable")], []
        for span in range(self.span.max() + 1):
            apart = np.abs(self.offsets[live] - span * self.step)
            classes.append(live[apart <= max(apart.min() + 0.1 * self.step, 0.49 * self.step)])
        return classes


def _usual_spacing(traces: Cube | Stream, offsets: np.ndarray) -> float:
    """Between the offsets of a shot, or else of all the traces."""
    shots = np.unique(
        np.column_stack([traces.header(name) for name in ("sx", "sy")]), axis=0, return_inverse=True
    )[1].ravel()
    signed = moveout_offsets(traces)[shots == np.bincount(shots).argmax()]
    gaps = np.diff(np.unique((signed if len(signed) > 2 else offsets).round(2)))
    if not len(gaps):
        raise WavetoolsError("the traces have only one offset; give whole gathers")
    return float(np.median(gaps))


class _Table:
    """The spectra from each station to those after it, for the stretch of the line that is in use."""

    def __init__(
        self, traces: Cube | Stream, line: _Line, rows: int, size: int, velocity: float, memory: float
    ) -> None:
        self.time, self._line, self._size, self._velocity = require_time(traces), line, size, velocity
        peaks = np.zeros(traces.trace_count, np.float32)

        def note(block: np.ndarray, part: slice) -> np.ndarray:
            peaks[part] = np.abs(block).max(axis=1)
            return block

        self._traces = spilled(require_finite(traces).map(note), memory)
        if not len(live := np.flatnonzero(peaks)):
            raise WavetoolsError("every trace is dead; check the input")
        self.unit = float(peaks.max())
        self._classes = line.classes(peaks > 0)
        self._rows = rows
        self._next = -(1 << 60)
        self._middles = [line.middles[own] for own in self._classes]
        self.power = np.square(
            np.abs(np.fft.rfft(self._traces[live[:: 1 + len(live) // 200]] / self.unit, size))
        ).mean(axis=0)

    def open(self, bins: int, floor: float | None) -> None:
        """With a ``floor``, it also keeps the spectra's damped reciprocals."""
        shape = (
            1 + (floor is not None),
            self._rows,
            len(self._classes) + 1,
            bins,
        )  # the last offset stays zero
        require_memory(
            8 * math.prod(shape),
            "the spectra within the aperture",
            "give a wider --spacing, or filter out high frequencies",
        )
        self._spectra, self._floor = np.zeros(shape, np.complex64), floor

    def advance(self, first: int, stop: int, threads: int | None) -> None:
        """Make these stations ready. The line is gone through once, from its start."""
        line, spans, bins = self._line, np.arange(len(self._classes)), self._spectra.shape[3]
        delay = np.exp(-2j * np.pi * np.arange(bins) / self._size * self.time.start / self.time.step).astype(
            np.complex64
        )

        def fill(station: int) -> None:
            numbers = np.zeros(len(spans), int)
            for span, (own, middles) in enumerate(zip(self._classes, self._middles, strict=True)):
                after = int(
                    np.searchsorted(middles, wanted := line.origin + (station + span / 2) * line.step)
                )
                numbers[span] = own[
                    after
                    - (
                        after == len(own)
                        or (after > 0 and wanted - middles[after - 1] < middles[after] - wanted)
                    )
                ]
            traces = _moved(
                self._traces[numbers] / np.float32(self.unit),
                line.offsets[numbers],
                spans * line.step,
                self.time,
                self._velocity,
            )
            self._spectra[0, station % self._rows, :-1] = spectra = (
                np.fft.rfft(traces, self._size)[:, :bins] * delay
            )
            if self._floor is not None:
                power = np.square(np.abs(spectra))
                self._spectra[1, station % self._rows, :-1] = spectra.conj() / (
                    power + self._floor * power.mean(axis=1, keepdims=True) + 1e-30
                )

        list(map_in_order(fill, range(max(first, self._next), stop), threads))
        self._next = stop

    def between(
        self, one: np.ndarray | int, other: np.ndarray | int, is_reciprocal: bool = False
    ) -> np.ndarray:
        return self._spectra[
            int(is_reciprocal),
            np.minimum(one, other) % self._rows,
            np.minimum(np.abs(np.subtract(one, other)), len(self._classes)),
        ]


def _check_options(options: Options) -> None:
    options.only_for("method", {"primaries aperture": ["surface"], "damping aperture_ratio": ["internal"]})
    if options["aperture_ratio"] >= 1:
        raise WavetoolsError("--aperture-ratio is a fraction of the offset; give one under 1")


@checked(
    _check_options,
    method=METHODS,
    aperture=POSITIVE,
    aperture_ratio=POSITIVE,
    spacing=POSITIVE,
    velocity=SPEED,
    damping=POSITIVE,
)
def predict_multiples(
    traces: Traces,
    *,
    method: str = "surface",
    primaries: Cube | Stream | None = None,
    aperture: float | None = None,
    aperture_ratio: float = 0.5,
    spacing: float | None = None,
    velocity: float = 1500.0,
    damping: float = 1.0,
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Traces:
    """Predict surface-related multiples (SRME) or internal multiples from a 2D line's own traces.

    After Verschuur, Berkhout and Wapenaar (1992) and Behura and Forghani (2013).

    Parameters
    ----------
    traces
        ``(trace, t)``, with ``sx`` and ``gx`` in m, in any order, and with the direct wave muted. A single
        gather stands for a flat earth.
    method
        ``"surface"`` is SRME. ``"internal"`` predicts ghosts too, where the data have them.
    primaries
        For ``"surface"``: an earlier pass's result, which corrects the higher orders' amplitudes.

        It has the traces and the times of ``traces``.
    aperture
        For ``"surface"``: how far the sum goes beyond the source and the receiver, in m. Default: 0.4 of the
        greatest offset.
    aperture_ratio
        For ``"internal"``: the sum's width, as a fraction of the offset.
    spacing
        The distance between the sum's stations, in m. Make it finer if the sum is aliased. Default: the
        receivers' spacing.
    velocity
        The velocity that moves traces to offsets that were not recorded, in m/s.
    damping
        For ``"internal"``: the water level of the spectral division, relative to a trace's mean power.
    memory
        Bytes of samples to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        The multiples of each trace, like ``traces``. They have the right times, but not the right wavelet or
        amplitude, which `subtract` matches.

    Examples
    --------
    A sea floor at 0.4 s has its first multiple at 0.8 s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 300, 0.004), np.arange(0.0, 600, 20)
    >>> echo = np.sinc(40 * (t.values - np.hypot(0.4, x / 1500)[:, None]))
    >>> shot = wt.Cube(echo, [wt.Axis.regular("trace", 30), t], {"sx": 0.0, "gx": x})
    >>> multiples = wt.predict_multiples(shot)
    >>> print(f"{t.values[np.abs(multiples.data[0]).argmax()]:.1f}")
    0.8
    """
    time = require_time(traces)
    line = _Line(traces, spacing)
    is_surface = method == "surface"
    if primaries is not None:
        require_twin(traces, primaries, "the file of primaries")
    widest = int(line.span.max())
    beyond = max(1, round((aperture / line.step) if aperture else 0.4 * widest)) if is_surface else 0
    size = fast_size((2 if is_surface else 3) * (time.size + math.ceil(abs(time.start) / time.step)))
    rows = widest + 2 * beyond + _ROWS + 1
    tables = [
        _Table(own, line, rows, size, velocity, memory_budget(memory) / 2)
        for own in (traces, primaries)
        if own is not None
    ]
    table, shares = tables[0], np.cumsum(tables[0].power)
    bins = min(int(np.searchsorted(shares, (1 - 1e-4) * shares[-1])) + 2, len(shares))
    for own in tables:
        own.open(bins, None if is_surface else damping)
    f = np.fft.rfftfreq(size, time.step)[:bins]
    shaping = np.exp(2j * np.pi * f * time.start) * table.unit
    if is_surface:  # the sum turns the phase back by 45°, and has the wavelet twice
        shaping *= (
            -np.sqrt(1j * f / velocity)
            * line.step
            * _without_wavelet(table.power)[:bins]
            * tables[-1].unit
            / table.unit
        )

    def spectrum(a: int, b: int) -> np.ndarray:
        if is_surface:
            k = np.arange(max(a - beyond, b - widest), min(b + beyond, a + widest) + 1)
            fade = ramp((np.minimum(k - k[0], k[-1] - k) + 0.5) / max(1, min(beyond, len(k) / 2) / 2)).astype(
                np.float32
            )
            sums = fade @ (tables[-1].between(a, k) * table.between(k, b))
            return (
                sums
                if len(tables) == 1
                else (sums + fade @ (table.between(a, k) * tables[1].between(k, b))) / 2
            )
        half = aperture_ratio * (b - a) / 2
        k = np.arange(math.ceil((a + b) / 2 - half), math.floor((a + b) / 2 + half) + 1)
        if not len(k := k[(k > a) & (k < b)]):
            return np.zeros(bins, np.complex64)
        fade = ramp(1 - np.abs(k - (a + b) / 2) / (half + 0.5)).astype(np.float32)[:, None]
        outward, inward = table.between(a, k) * fade, table.between(k, b) * fade
        divided = [(table.between(place, k, True) * outward).sum(axis=0) for place in k.tolist()]
        return (inward * divided).mean(axis=0)

    def predict(numbers: np.ndarray) -> np.ndarray:
        spectra = np.array(
            [spectrum(a, a + span) for a, span in zip(line.near[numbers], line.span[numbers], strict=True)]
        )
        made = np.fft.irfft(spectra * shaping, size)[:, : time.size].astype(np.float32)
        return _moved(made, line.span[numbers] * line.step, line.offsets[numbers], time, velocity)

    order = np.argsort(line.near, kind="stable")

    def blocks() -> Iterator[np.ndarray]:
        done = 0
        for numbers in np.split(order, np.flatnonzero(np.diff(line.near[order] // _ROWS)) + 1):
            first = int(line.near[numbers[0]]) // _ROWS * _ROWS
            for own in tables:
                own.advance(first - beyond, first - beyond + rows, threads)
            yield from map_in_order(
                predict, np.array_split(numbers, -(-len(numbers) // 16)), threads, matrices=True
            )
            if progress:
                progress((done := done + len(numbers)) / len(order))

    return same_kind(traces, replace(traces.stream(), source=in_input_order(blocks(), [order], time.size)))
