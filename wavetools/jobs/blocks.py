"""Trace-wise work in parallel, on all cores."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from wavetools.axis import Axis
from wavetools.core.machine import core_count
from wavetools.cube import BlockFunction, Cube, Stream, numbered

Item = TypeVar("Item")
Result = TypeVar("Result")

UNKNOWN_COUNT = 1 << 62  # of tasks, where the items have no length: there is then no last round to share out


def map_in_order(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None, matrices: bool = False
) -> Iterator[Result]:
    """A parallel ``map``, on threads that each hold one item, with the results in order.

    If the function multiplies ``matrices``, BLAS is kept to one thread: its own would fight ours for the
    cores, and its rounding may depend on their number.
    """
    if matrices:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, "blas"):
            yield from map_in_order(function, items, threads)
        return
    threads = threads or core_count()
    if threads == 1:
        yield from map(function, items)
    else:
        from wavetools.jobs.threads import run_tasks

        yield from run_tasks(lambda item, _: function(item), items, UNKNOWN_COUNT, threads, threads)


def map_blocks(
    traces: Cube | Stream,
    function: BlockFunction,
    threads: int | None,
    axis: Axis | None = None,
    dtype: DTypeLike | None = None,
    matrices: bool = False,
) -> Stream:
    """`Stream.map` on threads. The function must not read headers, whose file the main thread is using."""

    def apply(item: tuple[slice, np.ndarray]) -> np.ndarray:
        rows, block = item
        return function(block, rows)

    stream = traces.stream()
    return replace(
        stream,
        source=map_in_order(apply, numbered(stream.blocks()), threads, matrices),
        axes=(*stream.axes[:-1], axis or stream.axes[-1]),
        dtype=stream.dtype if dtype is None else np.dtype(dtype),
    )
