"""Revolve, or optimal checkpointing: a wavefield's frames in reverse order, in a bounded memory.

Frames come in blocks. If one block cannot hold them all, the others are recomputed from checkpoints
placed by the binomial rule of Griewank (1992), which needs the fewest steps. Recomputed frames are
equal to the last bit, so the memory changes the time taken and never the result.
"""

import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from wavetools.waves.fd.compression import CompressedWavefield
from wavetools.waves.fd.propagator import Frames, Wavefield

Block = TypeVar("Block", Frames, CompressedWavefield)


class Plan(NamedTuple):
    """How the memory is divided between frames and checkpoints, and what that costs."""

    block: int  # frames held at once
    checkpoints: int
    passes: float  # the steps taken, over those of one run
    memory: float = 0.0  # that it had to fit in


def _binomial_bound(checkpoints: int, repeats: int) -> int:
    """The most blocks that can be reversed if none is stepped over more than ``repeats`` times."""
    return math.comb(checkpoints + 1 + repeats, repeats)  # the state at rest is one more, for free


def _repeats(blocks: int, checkpoints: int) -> int:
    """The repetition number: the fewest times that any block must be stepped over."""
    return next(repeats for repeats in range(blocks) if _binomial_bound(checkpoints, repeats) >= blocks)


def plan_revolve(count: int, frame_bytes: int, state_bytes: int, memory: float) -> Plan | None:
    """The quickest Revolve plan to reverse ``count`` frames in this memory; None if no frame fits."""
    plans = []
    for checkpoints in range(min(count, 200)):
        block = min(count, int((memory - checkpoints * state_bytes) // frame_bytes))
        if block < 1:
            break
        blocks = -(-count // block)
        repeats = _repeats(blocks, checkpoints)
        recomputed = repeats * blocks - _binomial_bound(checkpoints + 1, repeats - 1) if repeats else 0
        shortfall = blocks * block - count  # the first block's lack, which each pass from rest saves
        passes = 1 + (recomputed * block - repeats * shortfall) / count
        plans.append(Plan(block, checkpoints, passes, memory))
    return min(plans, key=lambda plan: plan.passes, default=None)


class Revolve(Generic[Block]):
    """An iterator, by Revolve, over blocks of the frames at steps ``0, stride, …``, the last block first.

    ``field`` starts at rest, and ``advance`` takes it to a step with its source on. ``blank`` gives the room
    for so many frames from a given number.
    """

    def __init__(
        self,
        field: Wavefield,
        advance: Callable[[Wavefield, int, Block | None], None],
        blank: Callable[[int, int], Block],
        count: int,
        stride: int,
        plan: Plan,
    ) -> None:
        self._field = field
        self._stride = stride
        self._plan = plan
        self._advance: Callable[[Wavefield, int, Block | None], None] = advance
        self._blank: Callable[[int, int], Block] = blank
        self._edges = [0, *reversed(range(count, 0, -plan.block))]

    def __iter__(self) -> Iterator[Block]:
        return self._reverse(0, len(self._edges) - 1, None, self._plan.checkpoints)

    def _reverse(self, low: int, high: int, saved: Wavefield | None, free: int) -> Iterator[Block]:
        """Yield blocks ``high - 1`` down to ``low``, with ``free`` checkpoints to spare.

        ``saved`` is the checkpoint at the start of block ``low``, or None for the state at rest.
        """
        field, stride = self._field, self._stride
        while high > low:
            start = saved.step if saved else 0
            if field.step != start:
                field.state[:] = saved.state if saved else 0
                field.step = start
            middle = high - 1
            if free and high - low > 2:
                repeats = _repeats(high - low, free)
                most_before = _binomial_bound(free, repeats - 1)
                least_after = _binomial_bound(free - 1, repeats - 1)
                middle = min(low + most_before, high - least_after)
            first = self._edges[middle] * stride
            self._advance(field, first, None)
            if middle < high - 1:
                yield from self._reverse(middle, high, Wavefield(field.state.copy(), first), free - 1)
            else:
                block = self._blank(self._edges[middle], self._edges[high] - self._edges[middle])
                self._advance(field, (self._edges[high] - 1) * stride + 1, block)
                yield block
            high = middle
