"""Source and receiver positions, from a text table or from the headers of any trace file."""

from itertools import chain

import numpy as np

from wavetools.core.files import Place
from wavetools.errors import WavetoolsError
from wavetools.formats import open_source, read_source
from wavetools.formats.detect import detect
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.tables import Table, read_table

_ENDS = {"s": ("s", "src", "source", "shot"), "g": ("g", "r", "rec", "rcv", "receiver", "group")}
COLUMN_NAMES = {
    end + axis: [name for word in words for name in (word + axis, axis + word)]
    + [word + "depth" for word in words if axis == "z"]
    for end, words in _ENDS.items()
    for axis in "xyz"
} | {"fldr": ["fldr", "ffid", "shot", "shotid", "shotnumber"]}
_UNNAMED = {6: ("sx", "sy", "sz", "gx", "gy", "gz"), 4: ("sx", "sz", "gx", "gz")}


def read_geometry(place: Place, sources_only: bool = False) -> dict[str, np.ndarray]:
    """Read an acquisition geometry: the headers that the file has, one value per trace, in metres.

    A table has a row per trace. Its columns are named ``sx sy sz gx gy gz fldr``, in any order, of which
    ``sx`` and ``gx`` are needed; or they are unnamed and mean ``sx sy sz gx gy gz`` or ``sx sz gx gz``.
    With ``sources_only``, named columns need no receivers.
    """
    source = open_source(place)
    if detect(source, ReadOptions()) == "ascii":
        return _from_table(read_table(source, chain(*COLUMN_NAMES.values())), sources_only)
    traces = read_source(source, ReadOptions())
    names = [*traces.headers, *(name for name in (*COLUMN_NAMES, "offset") if traces.has(name))]
    if not any(name in names for name in _UNNAMED[6]):
        raise WavetoolsError(
            f"{source.name} has no source or receiver coordinates; give traces with sx and gx, or a table"
        )
    return {name: np.array(traces.header(name)) for name in dict.fromkeys(names)}


def _from_table(table: Table, sources_only: bool) -> dict[str, np.ndarray]:
    remedy = "put a row of names on top, from sx sy sz gx gy gz fldr"
    if any(table.names):
        columns = table.find_all(COLUMN_NAMES)
    elif table.width in _UNNAMED:
        columns = {key: number for number, key in enumerate(_UNNAMED[table.width])}
    else:
        raise WavetoolsError(f"{table.name} has {table.width} unnamed columns, not 6 or 4; {remedy}")
    if sources_only and "gx" not in columns:
        columns |= {f"g{key[1]}": number for key, number in columns.items() if key[0] == "s"}
    if missing := [key for key in ("sx", "gx") if key not in columns]:
        raise WavetoolsError(
            f"{table.name} has no column {missing[0]} among {' '.join(table.names)}; {remedy}"
        )
    for name in table.names:
        if "elev" in name and not {"sz", "gz"} <= set(columns):
            raise WavetoolsError(f"{table.name} has elevations in {name}; give sz and gz, positive down")
    headers = {key: table.in_si_units(number, "m") for key, number in columns.items() if key != "fldr"}
    if "fldr" in columns:
        shots = table.numbers(columns["fldr"])
        if (bad := (shots % 1 != 0) | (np.abs(shots) >= 2**31)).any():
            line = table.lines[int(np.argmax(bad))]
            raise WavetoolsError(
                f"{table.name}, line {line}, has fldr {shots[bad][0]:g}; give a whole number"
            )
        headers["fldr"] = shots.astype(np.int32)
    return headers
