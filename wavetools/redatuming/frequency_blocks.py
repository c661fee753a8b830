"""Spectra that are written source by source, and worked on a block of frequencies at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavetools.core.gaps import Gaps
from wavetools.core.spill import SpillArray, SpillFile
from wavetools.cube import BLOCK_BYTES
from wavetools.geometry.live import live_traces
from wavetools.geometry.spreads import Spread
from wavetools.jobs.blocks import map_in_order
from wavetools.redatuming.gates import direct_gate
from wavetools.signal.tapers import cosine_taper


def frequency_blocks(count: int, matrix_size: int) -> list[slice]:
    step = int(np.clip(BLOCK_BYTES // (8 * matrix_size), 1, 64))
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


class Blocks:
    """Complex values ``(frequencies, rows, columns)``, in memory or in a spill file."""

    def __init__(self, parts: list[slice], rows: int, columns: int, spill_file: SpillFile | None) -> None:
        self.parts, self.shape = parts, (parts[-1].stop, rows, columns)
        self._rows = [
            SpillArray((rows, part.stop - part.start, columns), np.complex64, spill_file) for part in parts
        ]

    def put_rows(self, first: int, values: np.ndarray) -> None:
        """Store rows from ``first`` on, given as ``(rows, columns, frequencies)``."""
        for part, rows in zip(self.parts, self._rows, strict=True):
            if rows.held is None:
                rows[np.arange(first, first + len(values))] = values[..., part].swapaxes(1, 2)
            else:
                rows.held[first : first + len(values)] = values[..., part].swapaxes(1, 2)

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        """The chosen rows, as ``(frequencies, rows, columns)``."""
        return np.concatenate([rows[numbers].swapaxes(0, 1) for rows in self._rows])

    def __getitem__(self, number: int) -> np.ndarray:
        rows = self._rows[number]
        return (rows[np.arange(self.shape[1])] if rows.held is None else rows.held).swapaxes(0, 1)

    def __setitem__(self, number: int, values: np.ndarray) -> None:
        self._rows[number][np.arange(self.shape[1])] = values.swapaxes(0, 1)


def _power(spectra: np.ndarray) -> np.ndarray:
    """The power at each frequency, which is the last axis."""
    parts = spectra.view(np.float32)
    return np.einsum("scf,scf->f", parts, parts, dtype=float).reshape(-1, 2).sum(axis=1)


class Transform:
    """How a spread's traces become spectra: whole, gated, or cut into windows that each count as a source."""

    def __init__(
        self, size: int, bins: slice, length: int, hop: int | None, gate: float | None, threads: int
    ) -> None:
        self._size = size
        self._bins = bins
        self._length = length
        self._hop = hop
        self._gate = gate
        self._threads = threads

    def window_count(self, spread: Spread) -> int:
        """The number of windows in a trace."""
        return 1 if self._hop is None else (spread.time.size - self._length) // self._hop + 1

    def _panels(self, spread: Spread, gaps: Gaps) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """A few sources or windows at a time: the first one's row, their samples, and which are absent."""
        count = self.window_count(spread)
        for sources, block in spread.blocks():
            if self._hop is None:
                yield sources.start, block, spread.table[sources] < 0
                continue
            starts = self._hop * np.arange(count)
            step = max(1, BLOCK_BYTES // (block.shape[1] * self._length))
            for source, traces in enumerate(block, sources.start):
                is_broken = self._broken_windows(spread.table[source], gaps, starts)
                windows = sliding_window_view(traces, self._length, axis=1)[:, :: self._hop].swapaxes(0, 1)
                for first in range(0, count, step):
                    part = slice(first, first + step)
                    yield source * count + first, windows[part], is_broken[part]

    def _broken_windows(self, traces: np.ndarray, gaps: Gaps, starts: np.ndarray) -> np.ndarray:
        """A mask ``(windows, channels)`` of those whose trace is absent, or has a gap in the window."""
        is_broken = np.tile(traces < 0, (len(starts), 1))
        if gaps:
            for channel in np.flatnonzero(traces >= 0):
                for first, stop in gaps.runs(traces[channel]):
                    is_broken[:, channel] |= (starts < stop) & (starts + self._length > first)
        return is_broken

    def fill(self, blocks: Blocks, spread: Spread, part: str | None) -> tuple[np.ndarray, np.ndarray]:
        """Fill the blocks with the spectra of the ``direct`` wave, the ``coda``, or everything.

        Gives a mask of the missing traces, and the power at each frequency.
        """

        def transform(panel: tuple[int, np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            first, block, is_absent = panel
            is_dead = ~live_traces(block)
            if self._hop is not None:
                from_ends = np.minimum(np.arange(self._length), np.arange(self._length)[::-1]) + 0.5
                taper = cosine_taper(from_ends / (0.1 * self._length)).astype(np.float32)
                block = (block - block.mean(axis=2, keepdims=True)) * taper
                block[is_absent] = 0
            elif part is not None:
                gates = np.array([direct_gate(gather, spread.positions, self._gate) for gather in block])
                block = block * (gates if part == "direct" else 1 - gates)
            spectra = np.fft.rfft(block, self._size, norm="ortho")[..., self._bins]
            blocks.put_rows(first, spectra)
            return is_absent, is_dead, _power(spectra)

        panels = self._panels(spread, Gaps(spread.traces))
        absent, dead, powers = zip(*map_in_order(transform, panels, self._threads), strict=True)
        is_absent, is_dead = np.concatenate(absent), np.concatenate(dead)
        # A few silent traces are dead. Many are what was recorded, as where each source reaches one receiver.
        are_few = (is_dead & ~is_absent).mean() < 0.3
        return is_absent | (is_dead & are_few), np.sum(powers, axis=0)
