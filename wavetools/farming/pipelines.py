"""Any shell pipeline, on each gather of the input as a task (Clapp and Sava, 2002)."""

import contextlib
import glob
import hashlib
import io
import os
import re
import shlex
import signal
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wavetools import formats
from wavetools.arranging.joining import concatenate
from wavetools.axis import Axis
from wavetools.core.headers import listed_headers
from wavetools.core.machine import core_count
from wavetools.core.spill import SpillFile, spilled
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import Keys, component_keys, gather_keys, gathers, groups_by
from wavetools.jobs.tasks import is_batch, share_tasks
from wavetools.jobs.threads import Progress, Task

JOINS = ("concatenate", "sum")


@dataclass(frozen=True)
class Pipeline:
    """``files`` are the digests of those that the command names, so that a checkpoint notices their
    change."""

    command: str
    folder: str
    files: dict[str, str]

    def attempt(
        self, number: int, attempt: int, piece: Cube, limit: float | None, task: Task
    ) -> tuple[bytes | None, list[str]]:
        """The output and the lines of its stderr; or None, and one line that says why it failed."""
        settings = {"WT_TASK": str(number), "WT_ATTEMPT": str(attempt), "OMP_NUM_THREADS": str(task.threads)}
        settings["PATH"] = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")]
        )
        with (
            tempfile.TemporaryFile() as source,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as errors,
        ):
            formats.write(source, piece)
            source.seek(0)
            process = subprocess.Popen(
                ["bash", "-o", "pipefail", "-c", self.command],
                stdin=source,
                stdout=output,
                stderr=errors,
                cwd=self.folder if Path(self.folder).is_dir() else None,
                env=os.environ | settings,
                start_new_session=True,
            )
            try:
                deadline = time.monotonic() + (limit or np.inf)
                while process.poll() is None and time.monotonic() < deadline:
                    task.report(0)
                    time.sleep(0.02)
                status = process.poll()
            finally:  # the pipeline has a process group of its own
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            output.seek(0), errors.seek(max(errors.seek(0, os.SEEK_END) - 20_000, 0))
            lines = errors.read().decode(errors="replace").splitlines()
            if status == 0 and _is_cube(written := output.read()):
                return written, lines
        if status is None:
            return None, [f"it ran past the time limit of {limit:g} s"]
        if status == 0:
            return None, ["it wrote no cube; end the pipeline with a program that writes one to stdout"]
        # Our programs' first complaint is the cause, and those after it are of the ones that it starved.
        ours = [line for line in lines if re.match(r"wt-[a-z-]+: (?!warning: )", line)]
        return None, [next(filter(str.strip, [*ours, *lines[::-1]]), f"status {status}")]


def _is_cube(data: bytes) -> bool:
    """Checked where the task runs, so that one that wrote nonsense is tried again and is never kept."""
    try:
        formats.read(io.BytesIO(data))
    except WavetoolsError:
        return False
    return True


def _named_files(command: str) -> dict[str, str]:
    try:
        reader = shlex.shlex(command, posix=True, punctuation_chars=True)
        reader.whitespace_split, reader.commenters = True, ""
        words = list(reader)
    except ValueError:
        raise WavetoolsError("the pipeline has an unclosed quote; close it") from None
    if not words:
        raise WavetoolsError("the pipeline is empty; give it in quotes")
    digests = {}
    for before, word in zip(["", *words], words, strict=False):
        for name in {word, word.partition("=")[2]} - {""} if ">" not in before else ():
            # A variable that only the task will have, such as its number, may stand for anything.
            name = re.sub(r"\$\{?WT_(TASK|ATTEMPT)\}?", "*", name)
            name = os.path.expandvars(os.path.expanduser(name))  # noqa: PTH111
            for path in filter(os.path.isfile, [name, *(glob.glob(name) if name.strip("*") else ())]):  # noqa: PTH207
                with Path(path).open("rb") as file:
                    digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return dict(sorted(digests.items()))


def _pieces(traces: Cube | Stream, groups: list[np.ndarray]) -> Iterator[Cube]:
    """A slice of a cube stays a cube."""
    headers = {name: np.array(recipe()) for name, recipe in listed_headers(traces).items()}
    inner, first = traces.trace_count // traces.shape[0], traces.axes[0]
    for members, samples in zip(groups, gathers(traces, groups), strict=True):
        rows = members[::inner] // inner
        if (
            len(traces.axes) > 1
            and first.name != "trace"
            and np.array_equal(members, (rows[:, None] * inner + np.arange(inner)).ravel())
        ):
            axes, names = [first.part(rows), *traces.axes[1:]], list(traces.headers)
        else:
            axes = [Axis.regular("trace", len(members)), traces.axes[-1]]
            names = list(headers)
        shape = [axis.size for axis in axes]
        own = {name: headers[name][members].reshape(shape[:-1]) for name in names}
        yield Cube(samples.reshape(shape), axes, own, (), traces.attrs)


def farm(
    traces: Cube | Stream,
    pipeline: str,
    *,
    by: Keys = None,
    group: int = 1,
    join: str = "concatenate",
    axis: str | None = None,
    retries: int = 1,
    time_limit: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cube | Stream:
    """Run a bash pipeline on each ``group`` of gathers, and join what it writes in their order.

    The keywords are the options of ``wt-farm``, which ``docs/batch.md`` explains.
    """
    require_among("join", join, JOINS)
    if axis and join == "sum":
        raise WavetoolsError("--axis is for concatenation; leave it out")
    keys = gather_keys(traces, by, (["fldr"], ["cdp"], ["iline"]))
    together = [] if by else component_keys(traces)  # as a pipeline may need them
    keys = [key for key in keys if key not in together]
    if not keys and by is None:
        raise WavetoolsError("the input has no fldr, cdp or iline to be cut by; give --by")
    each = groups_by(traces, keys)
    groups = [np.concatenate(each[first : first + group]) for first in range(0, len(each), group)]
    own = Pipeline(
        pipeline, str(Path.cwd()), _named_files(pipeline) if is_batch() or not pipeline.strip() else {}
    )
    runner, threads = _Runner(own, retries, time_limit), threads or core_count()
    results = share_tasks(
        runner.run, enumerate(_pieces(traces, groups), 1), len(groups), threads, threads, progress
    )

    def cubes() -> Iterator[Cube]:
        for output, lines in results:
            for line in lines:
                warn(line.replace(": warning: ", ": "))
            yield formats.read(io.BytesIO(output))

    result = _summed(cubes()) if join == "sum" else _concatenated(cubes(), axis)
    result = replace(result.stream(), history=traces.history)
    return result.load() if isinstance(traces, Cube) else result


class _Runner:
    def __init__(self, pipeline: Pipeline, retries: int, limit: float | None) -> None:
        self._pipeline = pipeline
        self._plan = retries, limit  # by this name, a checkpoint does not mind their change

    def run(self, item: tuple[int, Cube], task: Task) -> tuple[bytes, list[str]]:
        number, piece = item
        retries, limit = self._plan
        notes = list[str]()
        for attempt in range(1, retries + 2):
            output, lines = self._pipeline.attempt(number, attempt, piece, limit, task)
            if output is not None:
                return output, [*notes, *lines]
            notes.append(f"task {number} failed ({lines[0].replace(';', ',')}); it was run again")
        times = f" {retries + 1} times" * bool(retries)
        raise WavetoolsError(
            f"task {number} failed{times}: {lines[0]}" + "; mend the pipeline" * ("; " not in lines[0])
        )


def _summed(cubes: Iterator[Cube]) -> Cube:
    first = next(cubes)
    total = first.data.astype(np.promote_types(first.dtype, float))
    for number, cube in enumerate(cubes, 2):
        if cube.shape != first.shape or not all(map(Axis.matches, cube.axes, first.axes)):
            raise WavetoolsError(
                f"tasks 1 and {number} give different axes, so they have no sum; use --join concatenate"
            )
        total += cube.data
    return Cube(total, first.axes, first.headers, (), first.attrs)


def _concatenated(cubes: Iterator[Cube], axis: str | None) -> Cube | Stream:
    """The headers must all be known before a sample is written, so the samples wait on disk."""
    spill_file = SpillFile()
    streams = [
        Stream(spilled(cube, spill_file).blocks(), cube.axes, cube.headers, (), cube.attrs, cube.dtype)
        for cube in cubes
    ]
    return concatenate(streams, axis, names=[f"task {number + 1}" for number in range(len(streams))])
