"""wt-convert: any format to any other."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import click
import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import input_argument, open_input, progress_bar, writes_cube
from wavetools.cube import Stream, numbered
from wavetools.errors import warn
from wavetools.formats.options import INPUT_FORMATS


def _placement(text: str) -> tuple[str, str]:
    name, _, place = text.partition("=")
    if not (name and place):
        raise ValueError("that does not place a header; give NAME=BYTE, as in iline=9")
    return name.strip(), place.strip()


@program("wt-convert", topic="Files")
@input_argument
@click.option("--shape", type=types.COUNTS, help="Size of each axis as stored, slowest first: NX,NZ.")
@click.option("--spacing", type=types.NUMBERS, help="Step of all axes, or of each, in m. Makes a model.")
@click.option("--origin", type=types.NUMBERS, help="First coordinate of all axes, or of each, in m or s.")
@click.option("--axes", type=types.WORDS, help="Names of the axes as stored; z or t is then moved last.")
@click.option(
    "--dt", type=types.POSITIVE, help="Sample interval in s, where the file has none or a wrong one."
)
@click.option("--units", metavar="UNITS", help="What the samples are in (km/s, ft/s, g/cm3, ...); made SI.")
@click.option("--label", metavar="TEXT", help="What the samples are, for plots.")
@click.option("--dtype", metavar="TYPE", help="Stored type: float32 (raw default), float64, int16, ibm, ...")
@click.option("--byte-order", type=click.Choice(["little", "big"]), help="[default: detected; raw: little]")
@click.option("--skip", type=types.WHOLE, default=0, help="Bytes before the samples of a raw file.")
@click.option(
    "--header",
    type=types.Parsed("NAME=BYTE[:TYPE]", types.listed(_placement)),
    multiple=True,
    help="A SEG-Y or SU header at an unusual byte, counted from 1. May be repeated.",
)
@click.option("--length-units", metavar="UNITS", help="What the file's coordinates are in: m, ft or km.")
@click.option("--volume", is_flag=True, help="Arrange post-stack traces as a regular (iline, xline, t) cube.")
@click.option("--align", is_flag=True, help="Put traces with different recording delays on one time axis.")
@click.option("--salvage", is_flag=True, help="Keep the whole traces of a truncated SEG-Y or SU file.")
@click.option("--dataset", metavar="NAME", help="The array to take from an HDF5 file that has several.")
@click.option(
    "--input-format", type=click.Choice(INPUT_FORMATS, case_sensitive=False), help="[default: detected]"
)
@writes_cube
def main(
    file: str | None,
    header: tuple[tuple[tuple[str, str], ...], ...],
    input_format: str | None,
    **options: Any,
) -> Stream:
    """Convert between HDF5, SEG-Y, SU, RSF and .npy, and import raw or ASCII grids.

    The input's format is detected from its bytes. Coordinates and headers become SI, with SEG-Y's scalars
    applied; SEG-Y's other fields and its text are kept, and return when SEG-Y is written.

    A raw grid needs --shape. --spacing turns any input into a model with axes (x, z) or (y, x, z), and
    --dt into traces in time. --shape, --spacing and --origin follow the order in the file; if that is not
    the usual one, name it with --axes.

    \b
    Examples:
      wt-convert vp.bin --shape 1601,401 --spacing 7.5 --units km/s > vp.h5
      wt-convert rows_are_depths.csv --axes z,x --spacing 40 --units m/s > vp.h5
      wt-convert gather.npy --dt 0.004 > gather.h5
      wt-convert stack.sgy --header iline=9 --header xline=21 --volume > stack.h5
      wt-convert shots.h5 -o shots.sgy
    """
    placed = dict(pair for pairs in header for pair in pairs)
    stream = open_input(file, format=input_format, header=placed, **options)
    return replace(stream, source=_watched(stream))


def _watched(stream: Stream) -> Iterator[np.ndarray]:
    """The same blocks, with a progress bar and a word about samples that are not numbers."""
    progress, bad, first = progress_bar(), 0, 0
    for rows, block in numbered(stream.blocks()):
        finite = np.isfinite(block)
        if not finite.all():
            first = first if bad else rows.start + int(np.argmin(finite.all(axis=1)))
            bad += finite.size - np.count_nonzero(finite)
        if progress:
            progress(rows.stop / stream.trace_count)
        yield block
    if bad:
        warn(f"{bad} samples are NaN or infinite, the first in trace {first}; remove them before processing")
