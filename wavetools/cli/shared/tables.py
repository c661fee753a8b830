"""Programs whose result is both a cube and a table."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import IO

import numpy as np

from wavetools import formats
from wavetools.cli.shared.streams import binary_output, standard_input, table_output, write_cube
from wavetools.cube import Cube, Seekable, Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.table_writer import write_table


class Outputs:
    """Where the two go, checked before any work is done. A table on stdout takes the cube's place."""

    def __init__(self, table: str | None, out: str | None, format: str | None) -> None:
        if table is not None and table == out != "-":
            raise WavetoolsError(f"the table and the cube would both be {out}; give each its own name")
        self._table = None if table is None else table_output(table)
        self.has_cube, self._format = table != "-" or out not in (None, "-"), format
        self._cube: str | IO[bytes] | None = binary_output(out) if self.has_cube else None

    def write(self, table: Callable[[], Mapping[str, np.ndarray]], cube: Callable[[], Cube | Stream]) -> None:
        """The table comes first, so that the next program in a pipe finds it."""
        result = cube() if self._cube is not None else None
        if self._table is not None:
            write_table(self._table, table())
        if self._cube is not None and result is not None:
            write_cube(self._cube, result, self._format)


def read_columns(file: str | None) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """The numbers of a text table or the headers of traces, by name; and their history."""
    from wavetools.formats.detect import detect
    from wavetools.formats.options import ReadOptions
    from wavetools.formats.tables import read_table
    from wavetools.headers import listed_recipes
    from wavetools.reordering import Portions

    source = formats.open_source(standard_input() if file in (None, "-") else str(file))
    if detect(source, ReadOptions()) == "ascii":
        return read_table(source, ["sx", "gx", "x", "t", "station"]).numeric_columns(), ()
    stream = formats.read_source(source, ReadOptions())
    columns = {name: np.array(recipe()) for name, recipe in listed_recipes(stream).items()}
    if not isinstance(stream.source, Seekable):
        Portions(stream).finish()  # a failure upstream must not pass for a table
    return columns, tuple(stream.history)


def moment(text: str) -> float:
    """POSIX seconds, from a number of them or from a date, which is in UTC unless it says otherwise."""
    try:
        if np.isfinite(seconds := float(text)):
            return seconds
    except ValueError:
        pass
    try:
        time = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(
            f"'{text[:40]}' is not a time; give one such as 2011-03-11T05:46:24, or seconds"
        ) from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def read_times(file: str) -> np.ndarray:
    """The column ``utc`` or ``time`` of a catalogue, or else its first."""
    import csv

    from wavetools.formats.text import decode_text

    source = formats.open_source(file)
    text = decode_text(source.fetch(0, source.size), source.name)
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    separator = next((mark for mark in ";\t|," if lines and mark in lines[0]), " ")
    rows = [
        [cell.strip() for cell in row]
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True)
    ]
    titles = [cell.lower() for cell in rows[0]] if rows else []
    named = [titles.index(name) for name in ("utc", "time", "origin_time", "dt") if name in titles]
    try:
        times = [moment(row[named[0] if named else 0]) for row in rows[bool(named) :]]
    except (ValueError, IndexError) as error:
        cause = str(error).partition("; ")[0] if isinstance(error, ValueError) else "a row is short"
        raise WavetoolsError(
            f"in {source.name}, {cause}; give a column utc, as in 2011-03-11T05:46:24"
        ) from None
    if not times:
        raise WavetoolsError(f"{source.name} lists no event; give a column utc or time")
    return np.array(times)
