"""wt-headers: list, export and set trace headers."""

import sys
from typing import Any

from wavetools.arranging.expressions import split_list
from wavetools.arranging.labelling import header_columns, set_headers
from wavetools.cli.shared import types
from wavetools.cli.shared.options import option, option_from, typed_options
from wavetools.cli.shared.program import printable, program
from wavetools.cli.shared.streams import (
    cube_output,
    drain,
    input_argument,
    open_input,
    output_options,
    table_output,
    write_cube,
)
from wavetools.errors import WavetoolsError
from wavetools.formats.table_writer import aligned_lines, write_table


def _assignments(text: str) -> list[tuple[str, str]]:
    return [types.assignment(part) for part in split_list(text)]


def _table_path(
    edits: bool, keys: list[str] | None, export: str | None, out: str | None, format: str | None
) -> str | None:
    """Where the headers are exported to, if anywhere. With no change to them, ``-o`` may name the table."""
    if edits:
        if (keys and not export) or (export == "-" and out in (None, "-")):
            raise WavetoolsError("the traces and the list cannot share stdout; give --export FILE")
        return export
    if format or (out and export):
        raise WavetoolsError(
            "no header changes, so there are no traces to write; use --export FILE, or wt-convert"
        )
    if out and not out.lower().endswith((".csv", ".txt", "-")):
        raise WavetoolsError(f"no header changes, so {out} would be a table; use --export FILE, or add --set")
    return out or export


@program(
    "wt-headers",
    topic="Traces and headers",
    keywords="header math, edit headers, assign geometry, CDP binning, coordinates, CSV, sushw, suchw, "
    "sugethw, sfheadermath",
)
@input_argument
@option(
    "--keys",
    types.Parsed("KEY[,KEY,...]", split_list),
    "The headers, or expressions of them, to list or export.  [default: all]",
)
@option("--export", "FILE", "Write the headers as CSV, after any changes; - is stdout.")
@option(
    "--set",
    types.Parsed("NAME=EXPRESSION", _assignments),
    "Set a header from numbers and others, as in wt-math; trace counts from 0, and text needs quotes. "
    "Several are done in turn.",
    dest="assignments",
    multiple=True,
)
@option("--table", "FILE", "First set headers from the columns of this table, by their names.")
@option(
    "--match",
    types.WORDS,
    "The columns that tie the table's rows to traces, or 'row' for one each in order.  [default: trace; "
    "else fldr, tracf, station, component; else iline, xline; else cdp; else row]",
)
@option("--partial", bool, "Let traces that have no row in the table keep their values.")
@option_from(set_headers, "drop", default=None)
@output_options
def main(
    file: str | None,
    keys: list[str] | None,
    export: str | None,
    assignments: tuple[list[tuple[str, str]], ...],
    table: str | None,
    match: tuple[str, ...] | None,
    partial: bool,
    drop: tuple[str, ...] | None,
    out: str | None,
    format: str | None,
) -> None:
    """List or export trace headers, or set them from expressions or a table: geometry, CMP bins.

    With --set, --table or --drop it writes the traces, and otherwise a row of text for each. Values are
    in SI units. wt-info shows their ranges.

    \b
    Examples:
      wt-noise --shape 48,500 --dt 0.004 > raw.h5
      wt-headers --set sx=0 --set 'gx=100+25*trace' --set offset=gx-sx < raw.h5 > shot.h5
      wt-headers --set 'cdp=round(cdpx/12.5)' < shot.h5 > binned.h5
      wt-headers --keys cdp,offset < binned.h5 > list.txt
      wt-headers --export geometry.csv < binned.h5
      wt-headers --table geometry.csv < raw.h5 > again.h5
    """
    edits = bool(assignments or table or drop)
    typed_options().needs("match partial", "table")
    export = _table_path(edits, keys, export, out, format)
    place = cube_output(out, format) if edits else None
    table_place = table_output(export) if export else None
    stream = open_input(file)
    values: list[tuple[str, Any]] = []
    if table:
        from wavetools.formats.header_table import read_header_table

        values += read_header_table(table, stream, match, partial).items()
    values += [pair for pairs in assignments for pair in pairs]
    stream = set_headers(stream, values, drop=drop or ())
    columns = header_columns(stream, keys) if export or not edits else {}
    if place is not None:
        write_cube(place, stream, format)
    else:
        drain(stream)
    if table_place is not None:
        write_table(table_place, columns)
    elif not edits:
        for line in aligned_lines(columns):
            sys.stdout.buffer.write(printable(line).encode(sys.stdout.encoding, "backslashreplace") + b"\n")
