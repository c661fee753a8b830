"""wt-convert: any format to any other."""

from typing import Any

import click

from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, option_from, options_from
from wavetools.cli.shared.program import program
from wavetools.cli.shared.streams import open_input, place_of, with_progress, writes_cube
from wavetools.cube import Stream, report_not_finite
from wavetools.errors import warn
from wavetools.formats import read, read_stream
from wavetools.formats.read_options import INPUT_FORMATS


def _placement(text: str) -> tuple[str, str]:
    name, _, place = text.partition("=")
    if not (name and place):
        raise ValueError("that does not place a header; give NAME=BYTE, as in iline=9")
    return name.strip(), place.strip()


@program(
    "wt-convert",
    topic="Files",
    keywords="import, export, file format, SEGY, SGY, segyread, segywrite, Seismic Unix, Madagascar, NumPy, "
    "netCDF, raw binary, ASCII grid, IBM floats, endian, miniSEED, mseed, SAC, K-NET, KiK-net, SMC, "
    "StationXML",
)
@click.argument("files", nargs=-1, metavar="[FILE]...")
@option_from(read, "shape", types.COUNTS)
@options_from(read, "spacing origin axes dt")
@option_from(read, "units", "UNITS")
@option_from(read, "label", "TEXT")
@option_from(read, "dtype", "TYPE")
@options_from(read, "byte_order skip_bytes")
@option(
    "--header",
    types.Parsed("NAME=BYTE[:TYPE]", types.listed(_placement)),
    "A SEG-Y or SU header at an unusual byte, counted from 1. May be repeated.",
    multiple=True,
)
@option_from(read, "length_units", "UNITS")
@options_from(read, "volume align salvage")
@option_from(read, "dataset", "NAME")
@option_from(read, "stations", "FILE")
@option_from(read, "station_columns")
@option_from(read, "elevation_units", "UNITS")
@option_from(read, "drop_unlisted")
@option_from(read, "projection", "NAME")
@option_from(read, "channels")
@option_from(read, "panels", "HOW")
@option_from(read, "start", "UTC")
@option_from(read, "end", "UTC")
@option(
    "--input-format",
    click.Choice(INPUT_FORMATS, case_sensitive=False),
    "The input's format, where its bytes mislead.  [default: detected]",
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
        stream = read_stream(list(map(place_of, files)), **options)
    if (options["dt"] or 0) >= 2 and not stream.has("station"):
        warn(f"a sample every {options['dt']:g} s is unusual for traces; --dt is in s, not ms")
    return report_not_finite(with_progress(stream))
