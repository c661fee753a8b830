"""A program's input, its output and its progress bar."""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, Any

import click

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.program import Program
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.sink import check_writable

input_argument = click.argument("file", required=False)
threads_option = click.option("--threads", type=types.COUNT, help="Cores to use.  [default: all]")
seed_option = click.option("--seed", type=types.WHOLE, default=0, help="Seed of the random numbers.")


def standard_input() -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise WavetoolsError("there is no input; name a file, or pipe one in")
    return sys.stdin.buffer


def open_input(file: str | None, **options: Any) -> Stream:
    """A file in any format; stdin if it is not named, or named ``-``."""
    return formats.read_stream(standard_input() if file in (None, "-") else str(file), **options)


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


def writes_cube(function: Callable[..., Cube | Stream]) -> Callable[..., None]:
    """Add ``-o`` and ``--format``, and write what the function returns with this command in its history.

    It goes last among the decorators, directly above the function.
    """

    @click.option("-o", "--out", metavar="FILE", help="Write to this file instead of stdout.")
    @click.option(
        "--format",
        type=click.Choice(formats.OUTPUT_FORMATS, case_sensitive=False),
        help="Output format.  [default: by the extension after -o, else hdf5]",
    )
    @functools.wraps(function)
    def run(out: str | None, format: str | None, **options: Any) -> None:
        place = binary_output(out)
        result = function(**options).stream()
        command = click.get_current_context().command
        assert isinstance(command, Program)
        formats.write(place, replace(result, history=(*result.history, command.command_line)), format)

    return run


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
