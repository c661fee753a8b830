"""Tasks on a Dask cluster, through dask.distributed.

A job's function, with the models that it holds, is a worker plugin. So it goes once to each worker, those
that join later too, and is not lost with any of them. Only a few tasks for each thread are submitted at a
time, so that results do not pile up behind a slow one.

A task's error comes back pickled with its message as it was written, and is spelled where it is shown. So a
program names options, although its workers are not programs. A task must not build one message from the
``str`` of another error, which would fix the worker's spelling in it.
"""

import contextlib
import logging
import os
import pickle
import signal
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from wavetools import __version__
from wavetools.core.machine import core_count
from wavetools.errors import WavetoolsError, reason, warn
from wavetools.jobs.checkpoints import Finished, Job
from wavetools.jobs.fingerprints import packed
from wavetools.jobs.threads import Progress, Task

try:
    import dask
    import distributed
    from distributed.comm import CommClosedError
except ImportError:
    raise WavetoolsError(
        "--scheduler needs Dask; in wavetools' folder, run pip install '.[cluster]'"
    ) from None

_PREFIX = "wavetools "
_IDLE_WARNING_DELAY = 20  # s without a worker, before saying so


class _FunctionPlugin(distributed.WorkerPlugin):
    def __init__(self, name: str, function: object) -> None:
        self.name, self._packed, self._version = name, packed(function), __version__

    def setup(self, worker: Any) -> None:
        from threadpoolctl import threadpool_limits

        self.stop = threading.Event()
        self.function = None
        if self._version == __version__:
            self.function = pickle.loads(self._packed)
        del self._packed
        threadpool_limits(1, "blas")  # each of the worker's threads has a task of its own
        logging.getLogger("distributed.worker").info("Received the function of %s", self.name)

    def teardown(self, worker: Any) -> None:
        self.stop.set()


def _run(name: str, item: bytes) -> Finished:
    worker = distributed.get_worker()
    start = time.time()
    plugin: Any = worker.plugins[name]
    if plugin.function is None:
        raise WavetoolsError(
            f"the worker {worker.address} has wavetools {__version__}; install this version there"
        )
    result = plugin.function(pickle.loads(item), Task(1, plugin.stop))
    return Finished(result, worker.address, start, time.time())


@dataclass
class _Slot:
    """A task's place in the order. It has its future, and then its result."""

    path: Path | None
    future: Any
    result: list[Any]


class Cluster:
    def __init__(self, client: Any, priority: int) -> None:
        self._client, self._priority = client, priority
        self._threads = 0
        self._last_count = -float("inf")  # when the workers' threads were last counted
        self._last_worker_seen = time.monotonic()

    @classmethod
    @contextlib.contextmanager
    def at(cls, scheduler: Any, priority: int) -> Iterator[Self]:
        """Connect to a scheduler. TLS, and all else, is as Dask's own configuration has it."""
        with contextlib.ExitStack() as stack:
            stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}))
            if not isinstance(scheduler, distributed.Client):
                logger = logging.getLogger("distributed")
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL + 1)  # its failures reach us as exceptions
                scheduler = _connect(os.fspath(scheduler), stack)
            yield cls(scheduler, priority)

    def run(
        self,
        function: Callable[..., Any],
        items: Iterable[Any],
        count: int,
        job: Job | None,
        progress: Progress | None,
    ) -> Iterator[Any]:
        """Each item's ``function(item, task)``, in order, from the checkpoint or from a worker."""
        client = self._client
        name = f"{_PREFIX}{uuid.uuid4().hex} of {client.id}"
        slots: deque[_Slot] = deque()
        waiting = enumerate(items)
        is_registered = False
        done = 0
        try:
            while True:
                while len(slots) <= 2 * max(self._thread_count(), 1) and (entry := next(waiting, None)):
                    path = job.path(*entry) if job else None
                    slot = _Slot(path, None, job.load(path) if job and path else [])
                    slots.append(slot)
                    if not slot.result:
                        if not is_registered:
                            is_registered = True
                            self._register(_FunctionPlugin(name, function))
                        key = f"wavetools-{uuid.uuid4().hex}"
                        slot.future = client.submit(
                            _run, name, packed(entry[1]), key=key, priority=self._priority
                        )
                if not slots:
                    return
                self._collect(slots, job)
                while slots and slots[0].result:
                    done += 1
                    if progress:
                        progress(done / count)
                    yield slots.popleft().result.pop()
        except distributed.KilledWorker as error:
            raise WavetoolsError(
                f"a task killed {error.allowed_failures + 1} workers in turn; "
                "give them more memory, or see their logs"
            ) from None
        except (CommClosedError, distributed.client.FutureCancelledError) as error:
            raise WavetoolsError(
                f"lost the scheduler ({reason(error).splitlines()[0]}); "
                "start it again, and give --checkpoint to keep finished work"
            ) from None
        finally:
            if is_registered and client.status == "running":
                with contextlib.suppress(OSError, ValueError):
                    client.cancel([slot.future for slot in slots if slot.future])
                    client.unregister_worker_plugin(name)

    def _register(self, plugin: _FunctionPlugin) -> None:
        def orphans(dask_scheduler: Any, prefix: str = _PREFIX) -> list[str]:
            """The functions of clients that were killed."""
            names = [name for name in dask_scheduler.worker_plugins if name.startswith(prefix)]
            return [name for name in names if name.rpartition(" of ")[2] not in dask_scheduler.clients]

        for name in self._client.run_on_scheduler(orphans):
            with contextlib.suppress(ValueError):
                self._client.unregister_worker_plugin(name)
        try:
            self._client.register_plugin(plugin)
        except ImportError as error:
            raise WavetoolsError(f"a worker cannot load the job ({error}); install wavetools there") from None

    def _thread_count(self) -> int:
        """The workers' threads, counted anew every second, since workers come and go."""
        if self._client.status != "running":
            raise CommClosedError("the connection closed")
        now = time.monotonic()
        if now > self._last_count + 1:
            self._threads = sum(self._client.nthreads().values())
            self._last_count = now
            if self._threads:
                self._last_worker_seen = now
            elif now > self._last_worker_seen + _IDLE_WARNING_DELAY:
                warn("the scheduler has no workers, so the job waits; start some with dask worker")
                self._last_worker_seen = float("inf")
        return self._threads

    def _collect(self, slots: deque[_Slot], job: Job | None) -> None:
        """Fetch what has finished, in any order, so that it is kept and its worker may die."""
        if not slots[0].result:
            with contextlib.suppress(TimeoutError), self._client.as_current():
                distributed.wait([slot.future for slot in slots if slot.future], 0.5, "FIRST_COMPLETED")
        for slot in slots:
            if slot.future and slot.future.done():
                finished = slot.future.result()
                slot.future.release()  # the traceback of a wait that timed out may still refer to it
                slot.future = None
                slot.result.append(finished.result)
                if job and slot.path:
                    job.save(slot.path, finished)


@contextlib.contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    """Ignore Ctrl-C, as workers that start meanwhile then do, so that we can stop them in order."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
            stack.callback(signal.signal, signal.SIGINT, handler)
        yield


def _connect(scheduler: str, stack: contextlib.ExitStack) -> Any:
    connection: dict[str, Any] = {"address": scheduler}
    if scheduler == "local":
        with _ignoring_interrupts():
            local = distributed.LocalCluster(
                n_workers=core_count(),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        connection["address"] = stack.enter_context(local)
    elif Path(scheduler).is_file():
        connection = {"scheduler_file": scheduler}
    elif not scheduler.rpartition(":")[2].isdecimal():
        raise WavetoolsError(
            f"there is no scheduler file {scheduler}; "
            "give one, or an address such as tcp://node:8786, or local"
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of versions, at length
            return stack.enter_context(distributed.Client(**connection, set_as_default=False))
    except (OSError, ValueError, TypeError, RuntimeError, KeyError) as error:
        cause = reason(error).splitlines()[0].replace(";", ",")
        raise WavetoolsError(
            f"cannot reach the scheduler {scheduler} ({cause}); check that it runs, and any TLS settings"
        ) from None
