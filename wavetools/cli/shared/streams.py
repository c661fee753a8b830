"""A program's input, its output and its progress bar."""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import click
import numpy as np

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, together
from wavetools.cli.shared.program import Program
from wavetools.core.files import check_writable
from wavetools.core.machine import allow_open_files
from wavetools.cube import Cube, Seekable, Stream
from wavetools.errors import WavetoolsError

input_argument = click.argument("file", required=False)
threads_option = option("--threads", types.COUNT, "Cores to use.  [default: all]")
memory_option = option(
    "--memory",
    types.SIZE,
    "Hold at most this much of the samples, such as 500M; more go through $TMPDIR.  "
    "[default: a quarter of what is free, up to 2G]",
)
seed_option = option("--seed", types.WHOLE, "Seed of the random numbers.", 0)


def standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise WavetoolsError("there is no input; name a file, or pipe one in")
    return sys.stdin.buffer


def place_of(file: str | None) -> str | IO[bytes]:
    """The file's path, or stdin if it is not named, or named ``-``."""
    return standard_input() if file is None or file == "-" else file


def open_input(file: str | None, **options: Any) -> Stream:
    return formats.read_stream(place_of(file), **options)


def open_inputs(files: Sequence[str]) -> list[Stream]:
    """Open each of the files as a stream. One may be ``-``."""
    if list(files).count("-") > 1:
        raise WavetoolsError("stdin can be read only once; give the other inputs as files")
    allow_open_files(len(files))
    return [open_input(file) for file in files]


def open_both(file: str | None, other: str | None) -> tuple[Stream, Stream | None]:
    """Open the input, and a second one if it is named. Either may be stdin."""
    if not other:
        return open_inputs([file or "-"])[0], None
    first, second = open_inputs([file or "-", other])
    return first, second


def optional_cube(path: str | None) -> Cube | None:
    return formats.read(path) if path else None


def number_or_cube(text: str | None) -> float | Cube | None:
    try:
        return None if text is None else types.number(text)
    except ValueError:
        return optional_cube(text)


def speed_or_cube(text: str | None) -> float | Cube | None:
    """What ``--velocity`` gives, where it may be a number or a model."""
    return types.SPEED.parse("--velocity", text) if text and types.is_numeric(text) else optional_cube(text)


def open_model(path: str) -> Stream:
    """What ``--velocity`` gives, where the result takes its grid."""
    if types.is_numeric(path):
        raise WavetoolsError(f"--velocity {path} has no grid for the image; make a model with wt-velocity")
    return formats.read_stream(path)


def drain(stream: Stream) -> None:
    """Read a pipe to its end, so that a failure upstream fails a program that uses only the headers."""
    if not isinstance(stream.source, Seekable):
        for _ in stream.blocks():
            pass


def table_output(path: str) -> str | IO[bytes]:
    """Where a text table is to go, checked before any work is done."""
    if path == "-":
        return sys.stdout.buffer
    if Path(path).is_file() and Path(path).stat().st_size and _holds_samples(path):
        raise WavetoolsError(f"{path} holds data, which the table would replace; give the table its own name")
    return binary_output(path)


def _holds_samples(path: str) -> bool:
    from wavetools.formats.detect import detect
    from wavetools.formats.read_options import ReadOptions

    try:
        return detect(formats.open_source(path), ReadOptions()) != "ascii"
    except WavetoolsError:  # binary of no known format, such as a raw grid
        return True


def binary_output(path: str | None) -> str | IO[bytes]:
    """Where binary output is to go, checked before any work is done."""
    if path not in (None, "-"):
        check_writable(str(path))
        return str(path)
    if sys.stdout is None or sys.stdout.isatty():
        raise WavetoolsError(
            "binary output would go to the terminal; redirect it, pipe it on, or give -o FILE"
        )
    return open(sys.stdout.fileno(), "wb", closefd=False)  # buffered, even under PYTHONUNBUFFERED


def cube_output(path: str | None, format: str | None) -> str | IO[bytes]:
    """Where a cube is to go, checked with its format before any work is done."""
    place = binary_output(path)
    formats.output_format(place, format)
    return place


output_options = together(
    click.option("-o", "--out", metavar="FILE", help="Write to this file instead of stdout."),
    option(
        "--format",
        click.Choice(formats.OUTPUT_FORMATS, case_sensitive=False),
        "Output format.  [default: by the extension after -o, else hdf5]",
    ),
)


def writes_cube(function: Callable[..., Cube | Stream]) -> Callable[..., None]:
    """Add ``-o`` and ``--format``, and write what the function returns with this command in its history.

    It goes last among the decorators, directly above the function.
    """

    @functools.wraps(function)
    def run(out: str | None, format: str | None, **options: Any) -> None:
        place = cube_output(out, format)
        write_cube(place, function(**options), format)

    return output_options(run)


def write_cube(place: str | IO[bytes], cube: Cube | Stream, format: str | None) -> None:
    """Write a cube, with this command added to its history."""
    command = click.get_current_context().command
    assert isinstance(command, Program)
    formats.write(place, replace(cube.stream(), history=(*cube.history, command.command_line)), format)


def with_progress(stream: Stream) -> Stream:
    """The same samples, with a bar for how many have been read."""
    if (progress := progress_bar()) is None:
        return stream

    def show(block: np.ndarray, rows: slice) -> np.ndarray:
        progress(rows.stop / stream.trace_count)
        return block

    return stream.map(show)


def progress_bar() -> Callable[[float], None] | None:
    """A function that shows the fraction of the work done, if stderr is a terminal."""
    if not os.isatty(2):
        return None
    context = click.get_current_context()
    return context.with_resource(_bar(str(context.command.name)))


@contextlib.contextmanager
def _bar(name: str) -> Iterator[Callable[[float], None]]:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} to go"
    with tqdm(
        total=1.0, desc=name, bar_format=layout, leave=False, delay=1.0, miniters=0, smoothing=0
    ) as bar:
        yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)
