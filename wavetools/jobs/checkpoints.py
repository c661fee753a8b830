"""Checkpoint and restart: finished tasks on disk, under the fingerprints of all that they were made from."""

import hashlib
import os
import pickle
import re
import threading
from pathlib import Path
from typing import Any, NamedTuple

from wavetools.core.digest import code_digest
from wavetools.core.files import open_output
from wavetools.errors import WavetoolsError, reason, warn
from wavetools.jobs.fingerprints import fingerprint, load_result

_DIGEST_BYTES = 32


class Finished(NamedTuple):
    result: Any
    worker: str
    start: float  # POSIX seconds
    end: float


class Checkpoint:
    """A folder, with one inside it for each job: a function and the tasks that it was given."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._has_warned = False
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._earlier = [path.name for path in self.folder.iterdir()]
        except OSError as error:
            raise WavetoolsError(
                f"cannot keep a checkpoint in {folder}: {reason(error)}; name a folder"
            ) from None

    def job(self, function: Any) -> "Job":
        kind = re.sub(r"\W+", "-", getattr(function, "__module__", "").removeprefix("wavetools.")) or "tasks"
        name = f"{kind}-{fingerprint([code_digest(), function])}"
        if name in self._earlier:
            self._has_warned = True  # a later stage's absence then means only that it was not reached
        elif any(other.rpartition("-")[0] == kind for other in self._earlier):
            self.warn_of_change()
        return Job(self, self.folder / name)

    def warn_of_change(self, is_certain: bool = False) -> None:
        if is_certain or not self._has_warned:
            warn(
                f"{self.folder} holds work on other input or options, or by another version, which is done "
                "anew; remove what you no longer need"
            )
        self._has_warned = True


class Job:
    """One job's folder, with a file for each finished task: a SHA-256 digest, and then its pickled result."""

    def __init__(self, checkpoint: Checkpoint, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._checkpoint, self._folder = checkpoint, folder
        self._lock = threading.Lock()
        self._numbers = {path.name.partition("-")[0] for path in folder.glob("*.task")}

    def path(self, number: int, item: object) -> Path:
        return self._folder / f"{number:06}-{fingerprint(item)}.task"

    def load(self, path: Path) -> list[Any]:
        """The result alone in a list, which is empty if there is none or if it is damaged."""
        if not path.exists():
            if path.name.partition("-")[0] in self._numbers:
                self._checkpoint.warn_of_change(True)
            return []
        data = path.read_bytes()
        if hashlib.sha256(data[_DIGEST_BYTES:]).digest() != data[:_DIGEST_BYTES]:
            return []
        try:
            return [load_result(data[_DIGEST_BYTES:])]
        except pickle.UnpicklingError:
            return []

    def save(self, path: Path, finished: Finished) -> None:
        data = pickle.dumps(finished.result, 5)
        with open_output(path) as file:
            file.write(hashlib.sha256(data).digest())
            file.write(data)
        number = int(path.name.partition("-")[0])
        with self._lock, (self._folder / "status.csv").open("a") as status:
            if not status.tell():
                status.write("task,worker,start,end\n")
            status.write(f"{number},{finished.worker},{finished.start:.3f},{finished.end:.3f}\n")
