"""A task farm: any shell pipeline, on each gather of the input as a task (Clapp and Sava, 2002)."""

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
from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, NON_NEGATIVE, WHOLE, WORDS
from wavetools.core.headers import listed_headers
from wavetools.core.machine import core_count
from wavetools.core.spill import SpillFile, spilled
from wavetools.cube import Cube, Stream
from wavetools.errors import VerbatimError, WavetoolsError, warn
from wavetools.geometry.gathers import Keys, component_keys, gather_keys, gathers, groups_by
from wavetools.jobs.tasks import is_batch, share_tasks
from wavetools.jobs.threads import Progress, Task

JOINS = ("concatenate", "sum")
_STDERR_BYTES = 20_000  # that are kept, from the end of a pipeline's messages


@dataclass(frozen=True)
class Pipeline:
    """A shell command, and the folder that it runs in.

    ``files`` are the digests of those that the command names, so that a checkpoint notices their change.
    """

    command: str
    folder: str
    files: dict[str, str]

    def attempt(
        self, number: int, attempt: int, gather: Cube, time_limit: float | None, task: Task
    ) -> tuple[bytes | None, list[str]]:
        """Run it once, for its output and its stderr's lines; or None, and one line on why it failed."""
        environment = {
            "WT_TASK": str(number),
            "WT_ATTEMPT": str(attempt),
            "OMP_NUM_THREADS": str(task.threads),
        }
        environment["PATH"] = os.pathsep.join(
            [os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts")]
        )
        with (
            tempfile.TemporaryFile() as source,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as stderr,
        ):
            formats.write(source, gather)
            source.seek(0)
            process = subprocess.Popen(
                ["bash", "-o", "pipefail", "-c", self.command],
                stdin=source,
                stdout=output,
                stderr=stderr,
                cwd=self.folder if Path(self.folder).is_dir() else None,
                env=os.environ | environment,
                start_new_session=True,
            )
            try:
                deadline = time.monotonic() + (time_limit or np.inf)
                while process.poll() is None and time.monotonic() < deadline:
                    task.report(0)
                    time.sleep(0.02)
                status = process.poll()
            finally:  # the pipeline has its own process group
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()
            stderr_size = stderr.seek(0, os.SEEK_END)
            stderr.seek(max(stderr_size - _STDERR_BYTES, 0))
            lines = stderr.read().decode(errors="replace").splitlines()
            if status == 0:
                output.seek(0)
                written = output.read()
                if _is_cube(written):
                    return written, lines
        if status is None:
            return None, [f"it ran past the time limit of {time_limit:g} s"]
        if status == 0:
            return None, ["it wrote no cube; end the pipeline with a program that writes one to stdout"]
        # Our programs' first complaint is the cause, and those after it are of the ones that it starved.
        program_errors = [line for line in lines if re.match(r"wt-[a-z-]+: (?!warning: )", line)]
        return None, [next(filter(str.strip, [*program_errors, *lines[::-1]]), f"status {status}")]


def _is_cube(data: bytes) -> bool:
    """Whether a task's output can be read as a cube.

    It is checked where the task runs, so that one that wrote nonsense is tried again and is never kept.
    """
    try:
        formats.read(io.BytesIO(data))
    except WavetoolsError:
        return False
    return True


def _named_files(command: str) -> dict[str, str]:
    """The SHA-256 digest of each file that a command names, other than those that it writes to."""
    try:
        reader = shlex.shlex(command, posix=True, punctuation_chars=True)
        reader.whitespace_split, reader.commenters = True, ""
        words = list(reader)
    except ValueError:
        raise WavetoolsError("the pipeline has an unclosed quote; close it") from None
    digests = {}
    for before, word in zip(["", *words], words, strict=False):
        if ">" in before:
            continue
        for name in {word, word.partition("=")[2]} - {""}:
            # A variable that only the task will have, such as its number, may stand for anything.
            name = re.sub(r"\$\{?WT_(TASK|ATTEMPT)\}?", "*", name)
            name = os.path.expandvars(os.path.expanduser(name))  # noqa: PTH111
            matches = glob.glob(name) if name.strip("*") else []  # noqa: PTH207
            for path in filter(os.path.isfile, [name, *matches]):
                with Path(path).open("rb") as file:
                    digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return dict(sorted(digests.items()))


def _task_inputs(traces: Cube | Stream, groups: list[np.ndarray]) -> Iterator[Cube]:
    """A cube of each group of traces. Whole slices of a cube keep its axes, and other groups are lists."""
    headers = {name: np.array(getter()) for name, getter in listed_headers(traces).items()}
    first_axis = traces.axes[0]
    has_slices = len(traces.axes) > 1 and first_axis.name != "trace"
    traces_per_slice = traces.trace_count // first_axis.size
    for members, samples in zip(groups, gathers(traces, groups), strict=True):
        slices = members[::traces_per_slice] // traces_per_slice
        in_slices = slices[:, None] * traces_per_slice + np.arange(traces_per_slice)
        if has_slices and np.array_equal(members, in_slices.ravel()):
            axes = [first_axis.part(slices), *traces.axes[1:]]
            names = list(traces.headers)
        else:
            axes = [Axis.regular("trace", len(members)), traces.axes[-1]]
            names = list(headers)
        shape = [axis.size for axis in axes]
        group_headers = {name: headers[name][members].reshape(shape[:-1]) for name in names}
        yield Cube(samples.reshape(shape), axes, group_headers, (), traces.attrs)


def _task_groups(traces: Cube | Stream, by: Keys, gathers_per_task: int) -> list[np.ndarray]:
    """The numbers of each task's traces."""
    keys = gather_keys(traces, by, (["fldr"], ["cdp"], ["iline"]))
    components = [] if by else component_keys(traces)  # they stay together, as a pipeline may need them
    keys = [key for key in keys if key not in components]
    if not keys and by is None:
        raise WavetoolsError("the input has no fldr, cdp or iline to be cut by; give --by")
    members = groups_by(traces, keys)
    firsts = range(0, len(members), gathers_per_task)
    return [np.concatenate(members[first : first + gathers_per_task]) for first in firsts]


def _check_options(options: Options) -> None:
    if options["axis"] and options["join"] == "sum":
        raise WavetoolsError("--axis is for concatenation; leave it out")


@checked(_check_options, by=WORDS, group=COUNT, join=JOINS, retries=WHOLE, time_limit=NON_NEGATIVE)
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
    """Run a shell pipeline on each gather, as parallel tasks, and concatenate or sum what it writes.

    Inside `batch` the tasks run on a cluster, or are kept as they finish. After Clapp and Sava (2002).

    Parameters
    ----------
    traces
        A cube or a stream, with the headers or axes that ``by`` names.
    pipeline
        A command, which bash runs in the current folder. It reads its gathers as HDF5 on stdin, and writes a
        cube in any format to stdout. ``$WT_TASK`` is the task's number, from 1, and ``$WT_ATTEMPT`` that of
        the attempt. What it writes to stderr comes back as warnings.
    by
        The headers or axes that a gather shares. Default: fldr; cdp; iline.

        A cube of three axes or more is by default cut along all but its last two.
    group
        The number of gathers in each task.
    join
        What to do with the tasks' outputs, in their order.

        ``"concatenate"`` joins them along ``axis``, and ``"sum"`` adds them.
    axis
        Concatenate along this axis, which may be a new one. Default: the first.
    retries
        How many times a task that fails is run again.
    time_limit
        The longest that an attempt may take, in s. It is then stopped, and has failed.

        None or 0 sets no limit.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        The outputs, on the axes that the pipeline gave them, in the order of the gathers' first traces. A sum
        has the first output's headers. It is a `Cube` if ``traces`` is.

    Examples
    --------
    ``cat`` gives each shot back, so the result is their sum:

    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 2), wt.Axis.regular("t", 3, 0.004)]
    >>> shots = wt.Cube([[1, 2, 3], [10, 20, 30]], axes, {"fldr": [1, 2]})
    >>> wt.farm(shots, "cat", by="fldr", join="sum").data.tolist()
    [[11.0, 22.0, 33.0]]
    """
    groups = _task_groups(traces, by, group)
    if not pipeline.strip():
        raise WavetoolsError("the pipeline is empty; give it in quotes")
    files = _named_files(pipeline) if is_batch() else {}
    runner = _Runner(Pipeline(pipeline, str(Path.cwd()), files), retries, time_limit)
    threads = threads or core_count()
    tasks = enumerate(_task_inputs(traces, groups), 1)
    results = share_tasks(runner.run, tasks, len(groups), threads, threads, progress)

    def cubes() -> Iterator[Cube]:
        for output, lines in results:
            for line in lines:
                warn(line.replace(": warning: ", ": "), verbatim=True)
            yield formats.read(io.BytesIO(output))

    result = _summed(cubes()) if join == "sum" else _concatenated(cubes(), axis)
    result = replace(result.stream(), history=traces.history)
    return result.load() if isinstance(traces, Cube) else result


class _Runner:
    """The task of one gather: attempts at the pipeline, until one succeeds or the retries are used up."""

    def __init__(self, pipeline: Pipeline, retries: int, time_limit: float | None) -> None:
        self._pipeline = pipeline
        self._plan = retries, time_limit  # by this name, a checkpoint does not mind their change

    def run(self, item: tuple[int, Cube], task: Task) -> tuple[bytes, list[str]]:
        number, gather = item
        retries, time_limit = self._plan
        notes = list[str]()
        for attempt in range(1, retries + 2):
            output, lines = self._pipeline.attempt(number, attempt, gather, time_limit, task)
            if output is not None:
                return output, [*notes, *lines]
            notes.append(f"task {number} failed ({lines[0].replace(';', ',')}); it was run again")
        times = f" {retries + 1} times" if retries else ""
        remedy = "" if "; " in lines[0] else "; mend the pipeline"
        raise VerbatimError(f"task {number} failed{times}: {lines[0]}{remedy}")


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
    """Concatenate the outputs, whose samples wait on disk until all the headers are known."""
    spill_file = SpillFile()
    streams = [
        Stream(spilled(cube, spill_file).blocks(), cube.axes, cube.headers, (), cube.attrs, cube.dtype)
        for cube in cubes
    ]
    return concatenate(streams, axis, names=[f"task {number + 1}" for number in range(len(streams))])
