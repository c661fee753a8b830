"""wt-convert: any format to any other."""

from typing import Any

import click

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import open_input, standard_input, with_progress, writes_cube
from wavetools.cube import Stream, report_not_finite
from wavetools.formats.options import INPUT_FORMATS


def _placement(text: str) -> tuple[str, str]:
    name, _, place = text.partition("=")
    if not (name and place):
        raise ValueError("that does not place a header; give NAME=BYTE, as in iline=9")
    return name.strip(), place.strip()


@program("wt-convert", topic="Files")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option("--shape", type=types.COUNTS, help="Size of each axis as stored, slowest first: NX,NZ.")
@click.option("--spacing", type=types.NUMBERS, help="Step of all axes, or of each, in m. Makes a model.")
@click.option("--origin", type=types.NUMBERS, help="First coordinate of all axes, or of each, in m or s.")
@click.option("--axes", type=types.WORDS, help="Names of the axes as stored; z or t is then moved last.")
@click.option(
    "--dt",
    type=types.POSITIVE,
    help="Sample interval in s, where the file has none or a wrong one. Station records are resampled to it.",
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
@click.option("--salvage", is_flag=True, help="Keep the whole traces or records of a truncated file.")
@click.option("--dataset", metavar="NAME", help="The array to take from an HDF5 file that has several.")
@click.option(
    "--stations",
    metavar="FILE",
    help="Station positions: a table, or StationXML.  [default: the records' own]",
)
@click.option(
    "--station-columns", type=types.WORDS, help="What that table's columns are: name,latitude,longitude,..."
)
@click.option(
    "--elevation-units", metavar="UNITS", help="What its elevations and depths are in: m, km or ft."
)
@click.option("--drop-unlisted", is_flag=True, help="Leave out the records of stations that it lacks.")
@click.option(
    "--projection",
    metavar="NAME",
    help="utm, EPSG:CODE or a PROJ string.  [default: centred on the stations]",
)
@click.option("--channels", type=types.WORDS, help="Keep only these, as in '*Z' or 'XX.A1..HH?'.")
@click.option(
    "--panels",
    metavar="HOW",
    help="What makes one fldr of station records: file, folder, none, or a length in s.  "
    "[default: each event]",
)
@click.option(
    "--start", metavar="UTC", help="Keep station records from this time, as in 2014-06-29T18:42:00."
)
@click.option("--end", metavar="UTC", help="And up to this one.")
@click.option(
    "--input-format", type=click.Choice(INPUT_FORMATS, case_sensitive=False), help="[default: detected]"
)
@writes_cube
def main(
    files: tuple[str, ...],
    header: tuple[tuple[tuple[str, str], ...], ...],
    input_format: str | None,
    **options: Any,
) -> Stream:
    """Convert between HDF5, SEG-Y, SU, RSF and .npy, and import grids and station records.

    The input's format is detected from its bytes. Coordinates and headers become SI, with SEG-Y's scalars
    applied; SEG-Y's other fields and its text are kept, and return when SEG-Y is written.

    A raw grid needs --shape. --spacing turns any input into a model with axes (x, z) or (y, x, z), and
    --dt into traces in time. --shape, --spacing and --origin follow the order in the file; if that is not
    the usual one, name it with --axes.

    miniSEED, SAC, K-NET and SMC files, or folders of them, become one array: aligned in absolute time,
    at one sampling, with gaps marked and positions in metres. Several files of other kinds are joined.

    \b
    Examples:
      wt-convert vp.bin --shape 1601,401 --spacing 7.5 --units km/s > vp.h5
      wt-convert rows_are_depths.csv --axes z,x --spacing 40 --units m/s > vp.h5
      wt-convert gather.npy --dt 0.004 > gather.h5
      wt-convert stack.sgy --header iline=9 --header xline=21 --volume > stack.h5
      wt-convert shots.h5 -o shots.sgy
      wt-convert *.mseed --stations stations.csv > array.h5
    """
    placed = dict(pair for pairs in header for pair in pairs)
    options |= {"format": input_format, "header": placed}
    if len(files) < 2:
        stream = open_input(files[0] if files else None, **options)
    else:
        stream = formats.read_stream([standard_input() if file == "-" else file for file in files], **options)
    return report_not_finite(with_progress(stream))
