"""Spectra that are written source by source, and worked on a block of frequencies at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavetools.core.gaps import Gaps
from wavetools.core.spill import SpillArray, SpillFile
from wavetools.cube import BLOCK_BYTES
from wavetools.geometry.spreads import Spread
from wavetools.jobs.blocks import map_in_order
from wavetools.redatuming.gates import direct_gate
from wavetools.signal.tapers import ramp


def frequency_blocks(count: int, matrix_size: int) -> list[slice]:
    step = int(np.clip(BLOCK_BYTES // (8 * matrix_size), 1, 64))
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


class Blocks:
    """Complex values ``(frequencies, rows, columns)``, in memory or on a shelf."""

    def __init__(self, parts: list[slice], rows: int, columns: int, spill_file: SpillFile | None) -> None:
        self.parts, self.shape = parts, (parts[-1].stop, rows, columns)
        self._rows = [
            SpillArray((rows, part.stop - part.start, columns), np.complex64, spill_file) for part in parts
        ]

    def put_rows(self, first: int, values: np.ndarray) -> None:
        """From ``(rows, columns, frequencies)``."""
        for part, rows in zip(self.parts, self._rows, strict=True):
            if rows.held is None:
                rows[np.arange(first, first + len(values))] = values[..., part].swapaxes(1, 2)
            else:
                rows.held[first : first + len(values)] = values[..., part].swapaxes(1, 2)

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        """As ``(frequencies, rows, columns)``."""
        return np.concatenate([rows[numbers].swapaxes(0, 1) for rows in self._rows])

    def __getitem__(self, number: int) -> np.ndarray:
        rows = self._rows[number]
        return (rows[np.arange(self.shape[1])] if rows.held is None else rows.held).swapaxes(0, 1)

    def __setitem__(self, number: int, values: np.ndarray) -> None:
        self._rows[number][np.arange(self.shape[1])] = values.swapaxes(0, 1)


def _power(spectra: np.ndarray) -> np.ndarray:
    """Summed over all but the last axis."""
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

    def count(self, spread: Spread) -> int:
        """Of windows in a trace."""
        return 1 if self._hop is None else (spread.time.size - self._length) // self._hop + 1

    def into(self, blocks: Blocks, spread: Spread, part: str | None) -> tuple[np.ndarray, np.ndarray]:
        """Fill the blocks with the ``direct`` wave, the ``rest``, or everything.

        Gives a mask of the missing traces, and the power at each frequency.
        """
        count, gaps = self.count(spread), Gaps(spread.traces)

        def tasks() -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
            for sources, block in spread.blocks():
                if self._hop is None:
                    yield sources.start, block, spread.table[sources] < 0
                    continue
                starts = self._hop * np.arange(count)
                step = max(1, BLOCK_BYTES // (block.shape[1] * self._length))
                for source, traces in enumerate(block, sources.start):
                    is_broken = np.tile(spread.table[source] < 0, (count, 1))
                    for channel, trace in enumerate(spread.table[source] if gaps else ()):
                        for first, stop in gaps.runs(trace) if trace >= 0 else ():
                            is_broken[:, channel] |= (starts < stop) & (starts + self._length > first)
                    windows = sliding_window_view(traces, self._length, axis=1)[:, :: self._hop].swapaxes(
                        0, 1
                    )
                    for first in range(0, count, step):
                        yield (
                            source * count + first,
                            windows[first : first + step],
                            is_broken[first : first + step],
                        )

        def work(task: tuple[int, np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            first, block, is_absent = task
            is_dead = np.asarray(~block.any(axis=2))
            if self._hop is not None:
                places = np.minimum(np.arange(self._length), np.arange(self._length)[::-1]) + 0.5
                block = (block - block.mean(axis=2, keepdims=True)) * ramp(
                    places / (0.1 * self._length)
                ).astype("f4")
                block[is_absent] = 0
            elif part is not None:
                gates = np.array([direct_gate(gather, spread.positions, self._gate) for gather in block])
                block = block * (gates if part == "direct" else 1 - gates)
            spectra = np.fft.rfft(block, self._size, norm="ortho")[..., self._bins]
            blocks.put_rows(first, spectra)
            return is_absent, is_dead, _power(spectra)

        absent, dead, powers = zip(*map_in_order(work, tasks(), self._threads), strict=True)
        is_absent, is_dead = np.concatenate(absent), np.concatenate(dead)
        # A few silent traces are dead. Many are what was recorded, as where each source reaches one receiver.
        return is_absent | (is_dead & ((is_dead & ~is_absent).mean() < 0.3)), np.sum(powers, axis=0)
