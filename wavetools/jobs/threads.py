"""A thread pool for tasks, with results in order and only a few in memory at a time."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float], None]  # gets the fraction of the work that is done


@dataclass
class Task:
    """What a running task is told, and how it is stopped."""

    threads: int  # that it may use itself
    stop: threading.Event
    fraction: float = 0.0

    def report(self, fraction: float) -> None:
        """Note how far the task has come. Raises `CancelledError` if it is no longer wanted."""
        if self.stop.is_set():
            raise CancelledError
        self.fraction = fraction


def run_tasks(
    function: Callable[[Item, Task], Result],
    items: Iterable[Item],
    count: int,
    threads: int,
    workers: int,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Run ``function(item, task)`` for each of ``count`` items, up to ``workers`` at once.

    Threads left over, as when the tasks are few or at the end of the list, are shared among the tasks.
    At most ``workers + 1`` items and results are held. An interrupt stops the running tasks too.
    """
    workers = max(1, min(workers, threads, count))
    last_round = count % workers
    stop = threading.Event()
    queue: deque[tuple[Future[Result], Task]] = deque()
    finished = 0

    def report_progress() -> None:
        if progress:
            progress((finished + sum(task.fraction for _, task in queue)) / count)

    def oldest_result() -> Result:
        nonlocal finished
        while not wait([queue[0][0]], timeout=0.2).done:
            report_progress()
        finished += 1
        result = queue.popleft()[0].result()
        report_progress()
        return result

    pool = ThreadPoolExecutor(workers)
    try:
        for number, item in enumerate(items):
            concurrent = last_round if number >= count - last_round else workers
            share, spare = divmod(threads, concurrent)
            task = Task(share + 1 if number % concurrent < spare else share, stop)
            queue.append((pool.submit(function, item, task), task))
            del item
            if len(queue) > workers:
                yield oldest_result()
        while queue:
            yield oldest_result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
