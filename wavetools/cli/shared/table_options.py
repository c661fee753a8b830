"""Programs whose result is both a cube and a table."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

import numpy as np

from wavetools import formats
from wavetools.cli.shared.streams import (
    cube_output,
    drain,
    place_of,
    table_output,
    write_cube,
)
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.formats.table_writer import write_table


class Outputs:
    """Where a cube and a table go, checked before any work. A table on stdout takes the cube's place."""

    def __init__(
        self,
        table: str | None,
        out: str | None,
        format: str | None,
        writer: Callable[..., None] = write_table,
    ) -> None:
        self._writer = writer
        if table and out and "-" not in (table, out) and Path(table).resolve() == Path(out).resolve():
            raise WavetoolsError(f"the table and the cube would both be {out}; give each its own name")
        self._table = None if table is None else table_output(table)
        self._format = format
        self.has_cube = table != "-" or out not in (None, "-")
        self._cube: str | IO[bytes] | None = cube_output(out, format) if self.has_cube else None

    def write(self, table: Callable[[], Mapping[str, np.ndarray]], cube: Callable[[], Cube | Stream]) -> None:
        """Make and write those that are wanted: the table first, so that the next program finds it."""
        result = cube() if self.has_cube else None
        if self._table is not None:
            self.write_table(table())
        if result is not None:
            self.write_cube(result)

    def write_table(self, columns: Mapping[str, np.ndarray]) -> None:
        if self._table is not None:
            self._writer(self._table, columns)

    def write_cube(self, cube: Cube | Stream) -> None:
        if self._cube is not None:
            write_cube(self._cube, cube, self._format)


def read_columns(file: str | None) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """The columns of a text table or the headers of traces, by name; and their history."""
    from wavetools.core.headers import listed_headers
    from wavetools.formats.detect import detect
    from wavetools.formats.read_options import ReadOptions
    from wavetools.formats.tables import read_table

    source = formats.open_source(place_of(file))
    if detect(source, ReadOptions()) == "ascii":
        table = read_table(source, ["sx", "gx", "x", "t", "station"])
        if not any(table.names) and table.width == 3:  # a list of stations
            return {"x": table.numbers(1), "y": table.numbers(2)}, ()
        texts = {word: np.array(table.text(n)) for n, word in enumerate(table.words)}
        return texts | table.numeric_columns(), ()
    stream = formats.read_source(source, ReadOptions())
    columns = {name: np.array(getter()) for name, getter in listed_headers(stream).items()}
    drain(stream)
    return columns, tuple(stream.history)
