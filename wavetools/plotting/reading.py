"""Collect the samples of many cuts in one pass, holding no more than the page can show."""

import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Stream, numbered
from wavetools.plotting.cuts import Cut

MAX_PANEL_SAMPLES = (
    4096  # samples along one side of a panel; more are averaged, which is the anti-alias filter
)
_HELD_BYTES = 1 << 26  # panels beyond this wait in $TMPDIR


@dataclass(frozen=True, eq=False)
class Samples:
    """A cut's values, real and shaped ``(across, along)``, at the coordinates that thinning left."""

    across: np.ndarray
    along: np.ndarray
    load: Callable[[], np.ndarray]


def _bins(axis: Axis) -> np.ndarray:
    """The bin of each coordinate. Equal coordinates share one."""
    rank = np.concatenate([[0], np.cumsum(np.diff(axis.values) > 0)])
    return rank // (rank[-1] // MAX_PANEL_SAMPLES + 1)


def _starts(bins: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(bins, prepend=-1))


def _means(values: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Average along the last axis."""
    if bins[-1] == len(bins) - 1:
        return values
    return np.add.reduceat(values, _starts(bins), axis=-1, dtype=float) / np.bincount(bins)


def _extremes(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Min-max decimation: the extremes of each run along the last axis, all that a dense curve shows."""
    pair = [extreme.reduceat(values, starts, axis=-1) for extreme in (np.fmin, np.fmax)]
    return np.stack(pair, axis=-1).reshape(*values.shape[:-1], -1)


class _Collector:
    """Gathers one cut. An image is averaged down to `MAX_PANEL_SAMPLES`; curves keep their peaks instead."""

    def __init__(self, cut: Cut, is_image: bool) -> None:
        self._cut, self._is_image = cut, is_image
        rows = cut.rows()
        self._is_slice = rows.ndim == 2
        self._order = np.argsort(rows, axis=None, kind="stable")
        self._rows = rows.ravel()[self._order]
        self._bins = _bins(cut.across) if is_image else np.arange(cut.across.size)
        self._along_bins = _bins(cut.along)
        self._along = self._thinned(cut.along.values)
        shape = rows.shape if self._is_slice else (self._bins[-1] + 1, len(self._along))
        self._values = np.full(shape, np.nan, np.float32)
        self._counts = np.zeros(self._bins[-1] + 1, int)
        if not self._is_slice:
            self._counts = np.bincount(self._bins, rows >= 0)
            self._values[self._counts > 0] = 0
        first, last = cut.samples[[0, -1]]
        unbroken = np.array_equal(cut.samples, np.arange(first, last + 1))
        self._samples = slice(first, last + 1) if unbroken else cut.samples

    def _thinned(self, values: np.ndarray) -> np.ndarray:
        if self._is_image:
            return _means(values, self._along_bins)
        return (
            _extremes(values, _starts(self._along_bins))
            if values.shape[-1] > 4 * MAX_PANEL_SAMPLES
            else values
        )

    def take(self, rows: slice, block: np.ndarray) -> None:
        inside = slice(*np.searchsorted(self._rows, [rows.start, rows.stop]))
        places = self._order[inside]
        if not len(places):
            return
        values = block[:, self._samples][self._rows[inside] - rows.start]
        values = np.abs(values) if values.dtype.kind == "c" else values
        values[np.isinf(values)] = np.nan
        if self._is_slice:
            self._values.flat[places] = values[:, 0]
            return
        bins, values = self._bins[places], self._thinned(values)
        if len(self._counts) == len(self._bins):
            self._values[bins] = values
            return
        for number in np.unique(bins):
            self._values[number] += values[bins == number].sum(axis=0, dtype=float) / self._counts[number]

    def finish(self, keep: Callable[[np.ndarray], Callable[[], np.ndarray]]) -> Samples:
        values = _means(self._thinned(self._values).T, self._bins).T if self._is_slice else self._values
        return Samples(_means(self._cut.across.values, self._bins), self._along, keep(values))


class _Store:
    """Keeps finished panels: in memory at first, then on disk."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def keep(self, values: np.ndarray) -> Callable[[], np.ndarray]:
        offset, shape = self._file.seek(0, 2), values.shape
        size = self._file.write(np.ascontiguousarray(values, np.float32).data)

        def load() -> np.ndarray:
            self._file.seek(offset)
            return np.frombuffer(self._file.read(size), np.float32).reshape(shape)

        return load


def read_cuts(traces: Stream, cuts: Sequence[Cut], is_image: bool) -> list[Samples]:
    """Read the stream to its end, so that an input which fails late still fails the figure."""
    spans = []
    for cut in cuts:
        numbers = cut.rows()
        spans.append((numbers[numbers >= 0].min(initial=traces.trace_count - 1), numbers.max()))
    first, last = np.array(spans).T
    last = np.maximum(first, last)
    store = _Store()
    begun: dict[int, _Collector] = {}
    done: dict[int, Samples] = {}
    for rows, block in numbered(traces.blocks()):
        for number in np.flatnonzero((first < rows.stop) & (last >= rows.start)).tolist():
            if number not in begun:
                begun[number] = _Collector(cuts[number], is_image)
            begun[number].take(rows, block)
            if last[number] < rows.stop:
                done[number] = begun.pop(number).finish(store.keep)
    return [done[number] for number in range(len(cuts))]
