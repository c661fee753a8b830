"""Turn records into batches of window spectra, in memory that does not grow with their length."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavetools.core.spill import SpillArray, SpillFile
from wavetools.cube import BLOCK_BYTES, Cube, Stream
from wavetools.errors import list_some, warn
from wavetools.geometry.channels import Recordings
from wavetools.geometry.gathers import gathers
from wavetools.interferometry.conditioning import Conditioner
from wavetools.interferometry.windows import Cut, Windows
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.signal.edges import fast_size

STRIP = 32  # frequencies; see kernels/cross.h
ABSENT, LIVE, GAPPED, DEAD, BURST = range(5)  # what a channel's window is
_MIN_BATCH_BYTES = 32 * BLOCK_BYTES  # a batch of this size is not worth splitting
_MAX_AMPLITUDE = 1e17  # beyond it products overflow

Block = tuple[int, np.ndarray, np.ndarray]  # a panel, some of its traces, and their samples
Round = tuple[list[range], Iterable[Block]]  # the windows of some batches, and what fills them
Division = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def pack(spectra: np.ndarray, into: np.ndarray) -> None:
    """Pack ``(channels, windows, frequencies)`` for the kernel: ``(channels, strips, windows, 2, STRIP)``."""
    whole, rest = divmod(spectra.shape[-1], STRIP)
    for part, values in enumerate((spectra.real, spectra.imag)):
        strips = values[..., : whole * STRIP].reshape(*values.shape[:2], whole, STRIP)
        into[:, :whole, :, part] = strips.swapaxes(1, 2)
        if rest:
            into[:, whole, :, part, :rest] = values[..., whole * STRIP :]


def unpack(strips: np.ndarray, count: int) -> np.ndarray:
    """The inverse of `pack`, for so many frequencies."""
    strips = strips.swapaxes(1, 2)
    spectra = np.empty((*strips.shape[:3], STRIP), np.complex64)
    spectra.real, spectra.imag = strips[..., 0, :], strips[..., 1, :]
    return spectra.reshape(*strips.shape[:2], -1)[..., :count]


class Segments:
    """Sectioned correlation (overlap-save): a long window is cut into short pieces.

    Their correlations add up to exactly the window's at the lags wanted.
    A source's piece is padded with zeros, and a receiver's with its neighbours' samples. This costs more
    transforms for each channel, and makes the one for each pair far shorter.
    """

    def __init__(self, length: int, lags: int) -> None:
        self.size = fast_size(max(8 * lags, 512))
        self._lags, self._length = lags, length
        self._step = self.size - 2 * lags
        self.count = -(-length // self._step)

    def __call__(self, source: np.ndarray, receiver: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pieces' spectra, from windows that are taken to be periodic over the length."""
        outer, lags, total = source.shape[:-1], self._lags, self.count * self._step
        extended = np.zeros((*outer, total), np.float32)
        padded = np.zeros((*outer, total + 2 * lags), np.float32)
        extended[..., : source.shape[-1]] = source
        padded[..., lags : lags + receiver.shape[-1]] = receiver
        if receiver.shape[-1] == self._length:
            padded[..., :lags] = receiver[..., self._length - lags :]
            padded[..., lags + self._length : 2 * lags + self._length] = receiver[..., :lags]
        pieces = np.zeros((*outer, self.count, self.size), np.float32)
        pieces[..., lags : lags + self._step] = extended.reshape(*outer, self.count, self._step)
        overlapping = sliding_window_view(padded, self.size, axis=-1)[..., :: self._step, :]
        shape = (outer[0], -1, self.size // 2 + 1)
        source_spectra = np.fft.rfft(pieces, norm="ortho").reshape(shape)
        receiver_spectra = np.fft.rfft(overlapping, norm="ortho").reshape(shape)
        return source_spectra, receiver_spectra


@dataclass
class Batch:
    """The spectra of consecutive windows, as `pack` lays them out, with a row for each channel."""

    windows: range
    sources: SpillArray
    receivers: SpillArray  # the same, unless the two ends are treated differently
    states: np.ndarray  # (channels, windows)
    spans: np.ndarray  # (channels, windows, 2): the live samples of a whole trace


@dataclass
class Batches:
    """The pipeline from records to batches of preprocessed window spectra.

    Parameters
    ----------
    used
        The channels that are needed. Rows are in this order.
    partners
        For every channel, the one that it shares gains with, or itself.
    divide
        Gives a window's spectra as a source's and as a receiver's; ``is_symmetric`` if they are the same.
    depth
        How many windows a batch should have, for its pairs' transforms to be worth their cost.
    """

    recordings: Recordings
    windows: Windows
    conditioner: Conditioner
    used: np.ndarray
    partners: np.ndarray
    divide: Division | None
    is_symmetric: bool
    depth: int
    memory: float
    threads: int
    segments: Segments | None = None
    tally: np.ndarray = field(init=False)  # (rows, states)

    def __post_init__(self) -> None:
        self.row = np.full(self.recordings.count, -1)
        self.tally = np.zeros((len(self.used), 5), np.int64)
        self.row[self.used] = np.arange(len(self.used))
        self.pieces = self.segments.count if self.segments else 1  # of each window
        self.frequency_count = (
            self.segments.size // 2 + 1 if self.segments else len(self.conditioner.frequencies)
        )
        self._strips = -(-self.frequency_count // STRIP)
        self._sides = 1 if self.is_symmetric and not self.segments else 2
        self._bytes = 8 * STRIP * self._strips * self.pieces * self._sides * len(self.used)  # of a window

    def _plan(self) -> list[list[range]]:
        """Rounds of batches that are filled together: of several short panels, or the parts of a long one."""
        least = max(1, _MIN_BATCH_BYTES // self._bytes)
        most = int(max(least, min(self.depth, self.memory / 2 // self._bytes)))
        rounds: list[list[range]] = []
        for first, stop in zip(
            self.windows.bounds[:-1].tolist(), self.windows.bounds[1:].tolist(), strict=True
        ):
            last = rounds[-1][0] if rounds and len(rounds[-1]) == 1 else None
            if last and stop - last.start <= min(most, 8 * least):
                rounds[-1] = [range(last.start, stop)]
            elif stop > first:
                parts = math.ceil((stop - first) / most)
                edges = [first + (stop - first) * part // parts for part in range(parts + 1)]
                rounds.append([range(*edges[part : part + 2]) for part in range(parts)])
        return rounds

    def _blank(self, windows: range, spill_file: SpillFile | None) -> Batch:
        shape = (len(self.used), self._strips, len(windows) * self.pieces, 2, STRIP)
        sides = [SpillArray(shape, np.float32, spill_file) for _ in range(self._sides)]
        states = np.zeros((len(self.used), len(windows)), np.int8)
        return Batch(windows, sides[0], sides[-1], states, np.zeros((*states.shape, 2), np.int64))

    def _groups(self, panel: int) -> list[np.ndarray]:
        """The panel's traces in blocks, with partners side by side."""
        members, channel = self.recordings.panels[panel], self.recordings.channel
        members = members[self.row[channel[members]] >= 0]
        if not len(members):
            return []
        sensors = np.minimum(channel[members], self.partners[channel[members]])
        _, first, which = np.unique(sensors, return_index=True, return_inverse=True)
        order = np.argsort(first[which], kind="stable")
        starts = np.flatnonzero(np.diff(sensors[order], prepend=-1))
        height = max(1, BLOCK_BYTES // 4 // self.recordings.time.size)
        return np.split(members[order], starts[height::height])

    def rounds(self, traces: Cube | Stream) -> tuple[int, Iterator[Round]]:
        """Count the rounds, and give each in turn. Together they read the traces, once."""
        plan = self._plan()
        panels = [np.unique(self.windows.panel[parts[0].start : parts[-1].stop]) for parts in plan]
        tasks = [
            [(int(panel), group) for panel in round_panels for group in self._groups(panel)]
            for round_panels in panels
        ]
        groups = [group for round_tasks in tasks for _, group in round_tasks]
        blocks = gathers(traces, groups or [np.zeros(1, int)])

        def each() -> Iterator[Round]:
            for parts, round_tasks in zip(plan, tasks, strict=True):
                yield parts, ((panel, group, next(blocks)) for panel, group in round_tasks)
            for _ in blocks:  # a reader makes its last checks when it runs out
                pass

        return len(plan), each()

    def filled(self, parts: list[range], blocks: Iterable[Block], threads: int) -> Iterator[Batch]:
        """A round's batches. Each is emptied when the next is asked for."""
        is_held = len(parts) == 1 and len(parts[0]) * self._bytes <= self.memory / 2
        spill_file = None if is_held else SpillFile()
        batches = [self._blank(part, spill_file) for part in parts]
        for _ in map_in_order(lambda block: self._fill(batches, *block), blocks, threads):
            pass
        while batches:
            batch = batches.pop(0)
            if len(batch.windows) * self._bytes <= self.memory / 2:
                batch.sources.load()
                batch.receivers.load()
            yield batch
            del batch.sources, batch.receivers

    def count(self, states: np.ndarray) -> None:
        """Add the states of a batch's windows to the `tally`."""
        self.tally += (states[..., None] == np.arange(5)).sum(axis=1)

    def of(self, traces: Cube | Stream, progress: Progress | None = None) -> Iterator[Batch]:
        """All the batches in turn, counted."""
        for parts, blocks in self.rounds(traces)[1]:
            for batch in self.filled(parts, blocks, self.threads):
                self.count(batch.states)
                yield batch
                if progress:
                    progress(batch.windows.stop / self.windows.count)

    def _fill(self, batches: list[Batch], panel: int, traces: np.ndarray, block: np.ndarray) -> None:
        channels = self.recordings.channel[traces]
        first, stop = self.windows.bounds[panel : panel + 2]
        cut, rows = self.windows.cut(panel, traces, block), self.row[channels]
        found = {int(channel): number for number, channel in enumerate(channels)}
        partners = np.array(
            [found.get(int(other), number) for number, other in enumerate(self.partners[channels])]
        )
        step = max(1, BLOCK_BYTES // 4 // (self.conditioner.size * len(block)))
        rejects_bursts = self.conditioner.preprocessing.reject_bursts
        bursts = self._bursts(cut, step) if rejects_bursts else np.zeros_like(cut.has_gap)
        for batch in batches:
            low, high = max(batch.windows.start, first), min(batch.windows.stop, stop)
            sides = [batch.sources, batch.receivers][: self._sides]
            is_direct = batch.sources.held is not None and len(rows) == 1
            shape = (len(rows), self._strips, (high - low) * self.pieces, 2, STRIP)
            place = slice(low - batch.windows.start, high - batch.windows.start)
            depths = slice(place.start * self.pieces, place.stop * self.pieces)
            strips = [
                side.held[rows[0] : rows[0] + 1, :, depths]
                if is_direct and side.held is not None
                else np.zeros(shape, np.float32)
                for side in sides
            ]
            for start in range(low, high, step):
                end = min(start + step, high)
                in_panel = slice(start - first, end - first)
                in_batch = slice(start - batch.windows.start, end - batch.windows.start)
                samples, missing, states = self._detrended_windows(cut, in_panel, bursts)
                batch.states[rows, in_batch] = states
                pieces = slice((start - low) * self.pieces, (end - low) * self.pieces)
                for into, spectra in zip(
                    strips, self._spectra(samples, missing, cut.subsample_shifts, partners), strict=False
                ):
                    pack(spectra, into[:, :, pieces])
            batch.spans[rows, place] = cut.spans[:, None]
            for side, values in zip(sides, strips, strict=True):
                if side.held is None:
                    side[rows] = values
                elif not is_direct:
                    side.held[rows, :, depths] = values

    def _detrended_windows(
        self, cut: Cut, windows: slice, bursts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Take windows, with zeros for those that cannot be used; their missing samples; and their states."""
        samples, missing = cut.take(windows)
        present = True if missing is None else ~missing
        low = samples.min(-1, where=present, initial=np.inf)
        high = samples.max(-1, where=present, initial=-np.inf)
        is_valid = (low < high) & (low > -_MAX_AMPLITUDE) & (high < _MAX_AMPLITUDE)
        states = np.select(
            [cut.has_gap[:, windows], ~is_valid, bursts[:, windows]], [GAPPED, DEAD, BURST], LIVE
        )
        samples[states != LIVE] = 0
        self.conditioner.detrend_and_taper(samples, missing)
        return samples, missing, states

    def _bursts(self, cut: Cut, step: int) -> np.ndarray:
        """The windows whose peak stands out from the usual rms of their trace."""
        peaks, levels = np.full((2, *cut.has_gap.shape), np.nan)
        for start in range(0, peaks.shape[1], step):
            part = slice(start, start + step)
            samples, _, states = self._detrended_windows(cut, part, np.zeros_like(cut.has_gap))
            samples = self.conditioner.band_passed(samples)
            peaks[:, part] = np.abs(samples).max(axis=-1)
            levels[:, part] = np.where(
                states == LIVE, np.sqrt(np.square(samples, dtype=float).mean(axis=-1)), np.nan
            )
        levels[np.isnan(levels).all(axis=1)] = 0
        threshold = self.conditioner.preprocessing.reject_bursts or 0
        return peaks > threshold * np.nanmedian(levels, axis=1, keepdims=True)

    def _spectra(
        self,
        samples: np.ndarray,
        missing: np.ndarray | None,
        subsample_shifts: np.ndarray,
        partners: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        conditioner = self.conditioner
        samples = conditioner.normalized(samples, missing, partners)
        if self.segments and self.divide is None:
            return self.segments(samples, samples)
        spectra = conditioner.spectra(samples, subsample_shifts, partners)
        ends = (spectra, spectra) if self.divide is None else self.divide(spectra)
        if not self.segments:
            return ends
        whole = np.zeros((*spectra.shape[:-1], conditioner.size // 2 + 1), np.complex64)
        series = []
        for end in ends[: 1 if self.is_symmetric else 2]:
            whole[..., conditioner.bins] = end
            series.append(np.fft.irfft(whole, norm="ortho"))
        return self.segments(series[0], series[-1])

    def report(self) -> dict[str, int]:
        """Warn of what was skipped, and count it in windows of single channels."""
        names, tally = np.array(self.recordings.names)[self.used], self.tally
        is_dead = (tally[:, LIVE] == 0) & (tally[:, DEAD] > 0)
        if is_dead.any():
            verb = "is" if is_dead.sum() == 1 else "are"
            warn(
                f"{list_some(names[is_dead])} {verb} dead (constant or not finite); "
                "the pairs with a dead channel are zero, with a fold of 0"
            )
        for state, what in (GAPPED, "touch a gap"), (DEAD, "are constant or not finite"):
            counts = tally[:, state] * ~is_dead
            if counts.any():
                warn(
                    f"{counts.sum()} of {tally[:, LIVE:].sum()} windows {what} and are skipped, in "
                    f"{list_some(names[counts > 0])}; the headers fold and skipped count each pair's"
                )
        used, gaps, dead, bursts = tally.sum(axis=0)[LIVE:].tolist()
        if bursts > used / 2:
            warn(
                f"{bursts} of {bursts + used} windows are rejected as bursts; "
                "raise --reject-bursts if that is too many"
            )
        return {
            "windows_used": used,
            "windows_in_gaps": gaps,
            "windows_dead": dead,
            "windows_in_bursts": bursts,
        }
