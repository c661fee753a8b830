"""wt-cat: join cubes."""

from typing import Any

import click

from wavetools.arranging.joining import concatenate
from wavetools.cli.shared.options import option_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import (
    open_inputs,
    writes_cube,
)
from wavetools.cube import Cube, Stream


@program(
    "wt-cat", topic="Traces and headers", keywords="merge, append, combine files, sfcat, sfmerge, suvcat"
)
@click.argument("files", nargs=-1, metavar="[FILE]...")
@option_from(concatenate, "axis", "NAME")
@option_from(concatenate, "number", "HEADER")
@writes_cube
def main(files: tuple[str, ...], **options: Any) -> Cube | Stream:
    """Concatenate files of traces, or join cubes along any axis. A FILE of - is stdin.

    The formats may differ, but the other axes must agree. Coordinates stay if they run on from file to
    file; otherwise the first file's are continued. A header that a file lacks is 0 for its traces,
    unless their positions give it.

    \b
    Examples:
      wt-noise --shape 24,500 --dt 0.004 --seed 1 > one.h5
      wt-noise --shape 24,500 --dt 0.004 --seed 2 -o two.sgy
      wt-cat one.h5 two.sgy --number fldr > both.h5
      wt-cat one.h5 two.sgy --axis t > long.h5
    """
    files = files or ("-",)
    names = ["stdin" if file == "-" else file for file in files]
    return concatenate(open_inputs(files), names=names, **options)
