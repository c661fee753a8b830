"""Stack the cross-correlations of all the pairs over all the batches, in bounded memory."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.core.spill import SpillArray
from wavetools.cube import Cube, Stream, block_rows
from wavetools.interferometry.pairs import Pairs
from wavetools.interferometry.products import Correlator, Tile, tile_of
from wavetools.interferometry.stacks import Stacks
from wavetools.interferometry.window_spectra import LIVE, Batch, Batches, Round
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.tasks import is_batch, share_tasks
from wavetools.jobs.threads import Progress, Task

# From the ends of some pairs and the numbers of some windows, to weights that broadcast to (pairs, windows).
Weighting = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]

# Some stacks and a tile of pairs, with the sums, folds and weights to be added to each.
_Term = tuple[tuple[int, ...], slice, np.ndarray, np.ndarray, np.ndarray]

_TILE = 16  # ends along each side of a tile, whose spectra the kernel keeps in cache
_TILE_BYTES = 6e7


class Stacker:
    """The running sums of each stack and pair.

    If a pair's trace is that of the opposite pair reversed in time, which ``is_reciprocal`` says, only one of
    the two is computed and kept.
    """

    def __init__(
        self,
        batches: Batches,
        pairs: Pairs,
        stacks: Stacks,
        correlator: Correlator,
        weightings: Sequence[Weighting],
        is_reciprocal: bool,
    ) -> None:
        self.batches, self.pairs, self.stacks = batches, pairs, stacks
        self._correlator, self._weightings = correlator, weightings
        self._stacks_of = stacks.of_windows(batches.windows.count)
        self._is_flipped = (pairs.source > pairs.receiver) & is_reciprocal
        first, second = np.where(
            self._is_flipped, [pairs.receiver, pairs.source], [pairs.source, pairs.receiver]
        )
        ends = len(pairs.channels)
        side = int(np.clip((_TILE_BYTES / (8 * batches.frequency_count)) ** 0.5, 2, _TILE))
        tiles = first // side * ends + second // side
        codes, sample, self._place = np.unique(
            (tiles * side + first % side) * side + second % side, return_index=True, return_inverse=True
        )
        self._source, self._receiver = first[sample], second[sample]
        self._count = len(codes)
        edges = [0]
        for edge in [*(np.flatnonzero(np.diff(tiles[sample])) + 1).tolist(), self._count]:
            if edge - edges[-1] >= side or edge == self._count:  # the tiles of a few pairs are joined
                edges.append(edge)
        self._tiles = [slice(*edges[n : n + 2]) for n in range(len(edges) - 1)]
        self._is_rotated = np.isfinite(pairs.rotations)
        count = len(stacks.members) * self._count
        require_memory(100 * count, f"describing {count} traces", "ask for fewer pairs or stacks")
        self._sums = SpillArray.within(batches.memory / 4, (count, correlator.width))
        self._folds = np.zeros(count, np.int32)
        self._weights = np.zeros(count)

    def __getstate__(self) -> dict[str, object]:
        """Leave the sums behind when pickled, since a task only gives its terms."""
        return {
            name: value for name, value in vars(self).items() if name not in ("_sums", "_folds", "_weights")
        }

    def add_all(self, traces: Cube | Stream, progress: Progress | None) -> None:
        """Read the traces, and stack all their windows.

        In a batch run, each round of windows is a task. Its terms are added just as they would be here.
        """
        batches = self.batches
        if not is_batch():
            for batch in batches.of(traces, progress):
                self._find_terms(batch, self._add, batches.threads)
            return
        count, rounds = batches.rounds(traces)
        items = ((parts, list(blocks)) for parts, blocks in rounds)
        for states, terms in share_tasks(self._round, items, count, batches.threads, 1, progress):
            for batch_states in states:
                batches.count(batch_states)
            for term in terms:
                self._add(term)

    def _round(self, item: Round, task: Task) -> tuple[list[np.ndarray], list[_Term]]:
        stacks = sum(len({self._stacks_of[window] for window in part}) for part in item[0])
        require_memory(
            12 * stacks * self._count * self._correlator.width,
            "a task's sums",
            "ask for fewer pairs, or run it with no --scheduler or --checkpoint",
        )
        states, terms = [], list[_Term]()
        for batch in self.batches.filled(*item, task.threads):
            task.report(0)
            states.append(batch.states)
            self._find_terms(batch, terms.append, task.threads)
        return states, terms

    def _add(self, term: _Term) -> None:
        """Add a term to its stacks. Threads may add those of different tiles at once."""
        stack_numbers, part, sums, folds, weights = term
        for stack in stack_numbers:
            rows = slice(stack * self._count + part.start, stack * self._count + part.stop)
            self._sums.add(rows.start, sums)
            self._folds[rows] += folds
            self._weights[rows] += weights

    def _find_terms(self, batch: Batch, take: Callable[[_Term], None], threads: int) -> None:
        groups = defaultdict(list)  # windows that are in the same stacks are summed once for them all
        for place, window in enumerate(batch.windows):
            stack_numbers = self._stacks_of[window]
            if self.stacks.bearings is None:
                groups[stack_numbers].append(place)
            else:  # each stack rotates the window in its own way
                for stack in stack_numbers:
                    groups[(stack,)].append(place)
        places = {numbers: np.array(members) for numbers, members in groups.items() if numbers}
        thread_bytes = _TILE_BYTES
        if batch.sources.held is None:  # a thread also holds the rows that it reads
            thread_bytes += 2 * _TILE * batch.sources.nbytes / len(batch.states)
        threads = int(np.clip(self.batches.memory / 4 // thread_bytes, 1, threads))
        for _ in map_in_order(partial(self._tile_terms, batch, places, take), self._tiles, threads):
            pass

    def _tile_terms(
        self,
        batch: Batch,
        groups: dict[tuple[int, ...], np.ndarray],
        take: Callable[[_Term], None],
        part: slice,
    ) -> None:
        pairs, source, receiver = self.pairs, self._source[part], self._receiver[part]
        rows = self.batches.row[np.stack([pairs.channels[source], pairs.channels[receiver]], 1)]
        plain = tile_of(batch, rows)
        for stack_numbers, places in groups.items():
            is_live = (batch.states[:, places] == LIVE)[rows].all(axis=(1, 2))
            if self.batches.windows.is_whole:
                spans = batch.spans[:, places][rows]
                is_live &= spans[..., 0].max(axis=(1, 2)) < spans[..., 1].min(axis=(1, 2))
            weights = is_live.astype(float)
            for weighting in self._weightings:
                weights *= weighting(source, receiver, batch.windows.start + places)
            is_used = weights.any(axis=0)
            if not is_used.any():
                continue
            tile = self._rotated(plain, source, receiver, stack_numbers[0])
            weights = weights[:, is_used]
            # A window that is not live is zero, so a plain product leaves it out by itself.
            is_plain = not (self._weightings or tile.weights is not None or self.batches.windows.is_whole)
            is_even = (is_plain and not self._correlator.has_powers) or (weights == 1).all()
            sums = self._correlator.sums(tile, places[is_used], None if is_even else weights)
            folds = np.count_nonzero(weights, axis=1)
            take((tuple(map(int, stack_numbers)), part, sums, folds, weights.sum(axis=1)))

    def _rotated(self, tile: Tile, source: np.ndarray, receiver: np.ndarray, stack: int) -> Tile:
        if not (self._is_rotated[source] | self._is_rotated[receiver]).any():
            return tile
        given = self.stacks.bearings
        bearings = self.pairs.bearings(source, receiver) if given is None else given[stack]
        weights = np.stack([self.pairs.weights(ends, bearings) for ends in (source, receiver)], 1)
        return Tile(tile.sources, tile.receivers, tile.rows, weights)

    def folds(self) -> np.ndarray:
        """The number of windows in each trace, shaped ``(stacks, pairs)``."""
        return self._folds.reshape(-1, self._count)[:, self._place]

    def traces(
        self, stacks: np.ndarray, pairs: np.ndarray, length: int, is_mean: bool
    ) -> Iterator[np.ndarray]:
        """Blocks of the traces of these stacks and pairs, with lags of both signs."""
        source, receiver = self.pairs.source, self.pairs.receiver

        def block(part: slice) -> np.ndarray:
            pair = pairs[part]
            rows = stacks[part] * self._count + self._place[pair]
            weight = np.where(self._weights[rows] > 0, self._weights[rows], 1).astype(np.float32)
            traces = self._correlator.finish(self._sums[rows], weight)
            if not is_mean:
                traces *= weight[:, None]
            flipped = self._is_flipped[pair]
            traces[flipped] = traces[flipped, ::-1]
            if self.stacks.bearings is None and self._is_rotated.any():  # R and T turn round with the pair
                separations = (
                    self.pairs.positions[receiver[pair], :2] - self.pairs.positions[source[pair], :2]
                )
                changes_sign = self._is_rotated[source[pair]] != self._is_rotated[receiver[pair]]
                traces[flipped & changes_sign & separations.any(axis=1)] *= -1
            return traces

        return map(block, block_rows(len(pairs), 4 * max(length, self._correlator.width)))
