"""wt-convert: any format to any other."""

from typing import Any

import click

from wavetools import formats
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import open_input, place_of, with_progress, writes_cube
from wavetools.cube import Stream, report_not_finite
from wavetools.errors import warn
from wavetools.formats.read_options import INPUT_FORMATS


def _placement(text: str) -> tuple[str, str]:
    name, _, place = text.partition("=")
    if not (name and place):
        raise ValueError("that does not place a header; give NAME=BYTE, as in iline=9")
    return name.strip(), place.strip()


@program("wt-convert", topic="Files")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@option("--shape", types.COUNTS, "Size of each axis as stored, slowest first: NX,NZ.")
@option("--spacing", types.NUMBERS, "Step of all axes, or of each, in m. Makes a model.")
@option("--origin", types.NUMBERS, "First coordinate of all axes, or of each, in m or s.")
@option("--axes", types.WORDS, "Names of the axes as stored; z or t is then moved last.")
@option(
    "--dt",
    types.POSITIVE,
    "Sample interval in s, where the file has none or a wrong one. Station records are resampled to it.",
)
@option("--units", "UNITS", "What the samples are in (km/s, ft/s, g/cm3, ...); made SI.")
@option("--label", "TEXT", "What the samples are, for plots.")
@option("--dtype", "TYPE", "Stored type: float32 (raw default), float64, int16, ibm, ...")
@option("--byte-order", ("little", "big"), "[default: detected; raw: little]")
@option("--skip-bytes", types.WHOLE, "Bytes before the samples of a raw file.", 0)
@option(
    "--header",
    types.Parsed("NAME=BYTE[:TYPE]", types.listed(_placement)),
    "A SEG-Y or SU header at an unusual byte, counted from 1. May be repeated.",
    multiple=True,
)
@option("--length-units", "UNITS", "What the file's coordinates are in: m, ft or km.")
@option("--volume", bool, "Arrange post-stack traces as a regular (iline, xline, t) cube.")
@option("--align", bool, "Put traces with different recording delays on one time axis.")
@option("--salvage", bool, "Keep the whole traces or records of a truncated file.")
@option("--dataset", "NAME", "The array to take from an HDF5 file that has several.")
@option("--stations", "FILE", "Station positions: a table, or StationXML.  [default: the records' own]")
@option("--station-columns", types.WORDS, "What that table's columns are: name,latitude,longitude,...")
@option("--elevation-units", "UNITS", "What its elevations and depths are in: m, km or ft.")
@option("--drop-unlisted", bool, "Leave out the records of stations that it lacks.")
@option("--projection", "NAME", "utm, EPSG:CODE or a PROJ string.  [default: centred on the stations]")
@option("--channels", types.WORDS, "Keep only these, as in '*Z' or 'XX.A1..HH?'.")
@option(
    "--panels",
    "HOW",
    "What makes one fldr of station records: file, folder, none, or a length in s.  [default: each event]",
)
@option("--start", "UTC", "Keep station records from this time, as in 2014-06-29T18:42:00.")
@option("--end", "UTC", "And up to this one.")
@option("--input-format", click.Choice(INPUT_FORMATS, case_sensitive=False), "[default: detected]")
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
        stream = formats.read_stream(list(map(place_of, files)), **options)
    if (options["dt"] or 0) >= 2 and not stream.has("station"):
        warn(f"a sample every {options['dt']:g} s is unusual for traces; --dt is in s, not ms")
    return report_not_finite(with_progress(stream))
