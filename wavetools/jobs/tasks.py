"""The task layer: the same tasks on this machine's threads or on a cluster, with or without a checkpoint.

A task's function must give its result, as arrays, numbers and slices in tuples and lists, and change
nothing else.
"""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from wavetools.core.machine import core_count
from wavetools.errors import WavetoolsError, warn
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress, Task, run_tasks

if TYPE_CHECKING:
    from wavetools.jobs.checkpoints import Checkpoint
    from wavetools.jobs.cluster import Cluster

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass
class _Batch:
    cluster: "Cluster | None"
    checkpoint: "Checkpoint | None"
    jobs: int = 0


_CURRENT: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextlib.contextmanager
def batch(
    scheduler: Any = None, checkpoint: str | os.PathLike[str] | None = None, *, priority: int = 0
) -> Iterator[None]:
    """Within it, shots, gathers and other tasks run on a Dask cluster, or are kept as they finish, or both.

    ``scheduler`` is an address, a scheduler file, ``"local"``, or a ``distributed.Client``. ``checkpoint`` is
    a folder. A `Stream` does its work as it is read, so read it inside the block. ``docs/batch.md`` has more.
    """
    if priority and scheduler is None:
        raise WavetoolsError("a priority is among a cluster's jobs; give --scheduler")
    with contextlib.ExitStack() as stack:
        own = _Batch(None, None)
        if checkpoint is not None:
            from wavetools.jobs.checkpoints import Checkpoint

            own.checkpoint = Checkpoint(checkpoint)
        if scheduler is not None:
            from wavetools.jobs.cluster import Cluster

            own.cluster = stack.enter_context(Cluster.at(scheduler, priority))
        if own.cluster or own.checkpoint:
            stack.callback(_CURRENT.reset, _CURRENT.set(own))
        yield
        if (own.cluster or own.checkpoint) and not own.jobs:
            warn(
                "this work has no tasks, so it ran here and nothing was kept; "
                "leave out --scheduler and --checkpoint"
            )


def is_batch() -> bool:
    return _CURRENT.get() is not None


def share_tasks(
    function: Callable[[Item, Task], Result],
    items: Iterable[Item],
    count: int,
    threads: int,
    workers: int,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """`run_tasks`, wherever the current `batch` says."""
    if (own := _CURRENT.get()) is None:
        yield from run_tasks(function, items, count, threads, workers, progress)
        return
    from wavetools.jobs.checkpoints import Finished

    own.jobs += 1
    job = own.checkpoint.job(function) if own.checkpoint else None
    if own.cluster:
        yield from own.cluster.run(function, items, count, job, progress)
        return

    def kept(numbered: tuple[int, Item], task: Task) -> Result:
        assert job
        if found := job.load(path := job.path(*numbered)):
            return found[0]
        start, result = time.time(), function(numbered[1], task)
        job.save(path, Finished(result, threading.current_thread().name, start, time.time()))
        return result

    yield from run_tasks(kept, enumerate(items), count, threads, workers, progress)


def map_tasks(
    function: Callable[..., Result],
    items: Iterable[Any],
    threads: int | None,
    prepare: Callable[[Any], Any] | None = None,
) -> Iterator[Result]:
    """``function(*prepare(item))`` for tasks of one thread each, which may multiply matrices.

    ``prepare`` always runs here, so it may read what only this process has.
    """
    if not is_batch():
        yield from map_in_order(
            lambda item: function(*(prepare(item) if prepare else item)), items, threads, matrices=True
        )
        return
    from threadpoolctl import threadpool_limits

    def work(item: Any, _: Task) -> Result:
        return function(*item)

    work.__module__, threads = function.__module__, threads or core_count()
    with threadpool_limits(1, "blas"):
        yield from share_tasks(work, map(prepare, items) if prepare else items, 1 << 62, threads, threads)
