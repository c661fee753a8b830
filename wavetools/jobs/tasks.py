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

from wavetools.core.checker import Options, checked
from wavetools.core.domains import NUMBER
from wavetools.core.machine import core_count
from wavetools.errors import WavetoolsError, warn
from wavetools.jobs.blocks import UNKNOWN_COUNT, map_in_order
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


def _check_options(options: Options) -> None:
    if options["priority"] and options["scheduler"] is None:
        raise WavetoolsError("a priority is among a cluster's jobs; give --scheduler")


@checked(_check_options, priority=NUMBER)
@contextlib.contextmanager
def batch(
    scheduler: Any = None, checkpoint: str | os.PathLike[str] | None = None, *, priority: int = 0
) -> Iterator[None]:
    """Run the shots, gathers and other tasks of a ``with`` block on a Dask cluster, or checkpoint them.

    The samples stay the same. A `Stream` does its work as it is read, so read it inside the block.
    ``docs/batch.md`` says what a task is for each method, and how to set up a cluster.

    Parameters
    ----------
    scheduler
        A Dask cluster: an address such as ``"tcp://node:8786"``, a scheduler file, ``"local"`` for a process
        on each core, or a ``distributed.Client``. It needs the extra ``cluster``. Default: this machine's
        threads.
    checkpoint
        A folder in which each task is kept as it finishes, so that the same call does only the rest.
    priority
        With ``scheduler``: go ahead of its jobs that have a lower one.

    Yields
    ------
    None
        The block's calls need no handle on it.

    Examples
    --------
    Each of two shots is a task, and is kept:

    >>> from pathlib import Path
    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((41, 31), 10).cube
    >>> survey = wt.lay_out(shots=[100, 300], receivers=[0, 200, 400])
    >>> with wt.batch(checkpoint="kept"):
    ...     shots = wt.model_shots(vp, survey, freq=10, tmax=0.2).load()
    >>> len(list(Path("kept").glob("*/*.task")))
    2
    """
    with contextlib.ExitStack() as stack:
        current = _Batch(None, None)
        if checkpoint is not None:
            from wavetools.jobs.checkpoints import Checkpoint

            current.checkpoint = Checkpoint(checkpoint)
        if scheduler is not None:
            from wavetools.jobs.cluster import Cluster

            current.cluster = stack.enter_context(Cluster.at(scheduler, priority))
        if current.cluster or current.checkpoint:
            stack.callback(_CURRENT.reset, _CURRENT.set(current))
        yield
        if (current.cluster or current.checkpoint) and not current.jobs:
            warn(
                "this work has no tasks, so it ran here and nothing was kept; "
                "leave out --scheduler and --checkpoint"
            )


def is_batch() -> bool:
    """Whether tasks now go to a cluster or a checkpoint."""
    return _CURRENT.get() is not None


def share_tasks(
    function: Callable[[Item, Task], Result],
    items: Iterable[Item],
    count: int,
    threads: int,
    workers: int,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Run tasks as `run_tasks` does, but wherever the current `batch` says."""
    current = _CURRENT.get()
    if current is None:
        yield from run_tasks(function, items, count, threads, workers, progress)
        return
    from wavetools.jobs.checkpoints import Finished

    current.jobs += 1
    job = current.checkpoint.job(function) if current.checkpoint else None
    if current.cluster:
        yield from current.cluster.run(function, items, count, job, progress)
        return

    def run_or_load(numbered: tuple[int, Item], task: Task) -> Result:
        assert job
        number, item = numbered
        path = job.path(number, item)
        if saved := job.load(path):
            return saved[0]
        start = time.time()
        result = function(item, task)
        job.save(path, Finished(result, threading.current_thread().name, start, time.time()))
        return result

    yield from run_tasks(run_or_load, enumerate(items), count, threads, workers, progress)


def map_tasks(
    function: Callable[..., Result],
    items: Iterable[Any],
    threads: int | None,
    prepare: Callable[[Any], Any] | None = None,
) -> Iterator[Result]:
    """Run ``function(*prepare(item))`` as tasks of one thread each, which may multiply matrices.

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

    work.__module__ = function.__module__  # a checkpoint names the job's folder by it
    threads = threads or core_count()
    prepared = map(prepare, items) if prepare else items
    with threadpool_limits(1, "blas"):
        yield from share_tasks(work, prepared, UNKNOWN_COUNT, threads, threads)
