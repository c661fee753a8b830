"""Tables of picked times: RMS velocity functions, which may be a cube too; water times; mute lines."""

from itertools import chain

import numpy as np

from wavetools.core.checker import checked
from wavetools.core.files import Place
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.formats import open_source, read_source
from wavetools.formats.detect import detect
from wavetools.formats.read_options import ReadOptions
from wavetools.formats.tables import Table, read_table
from wavetools.geometry.gathers import group_traces
from wavetools.signal.velocity_functions import require_rising, velocity_functions


def _numbered(*names: str) -> tuple[str, ...]:
    return tuple(name + ending for name in names for ending in ("", "no", "nr", "num", "number", "id"))


_NAMES = {
    "time": ("time", "t", "t0", "twt", "tnmo", "twowaytime", "zerooffsettime"),
    "velocity": (
        "velocity",
        "v",
        "vel",
        "vrms",
        "vnmo",
        "vstack",
        "rmsvelocity",
        "nmovelocity",
        "stackingvelocity",
    ),
    "cdp": _numbered("cdp", "cmp"),
    "iline": _numbered("iline", "inline", "il"),
    "xline": _numbered("xline", "crossline", "xl"),
    "cdpx": ("cdpx", "cmpx", "x", "easting", "midpoint"),
    "cdpy": ("cdpy", "cmpy", "y", "northing"),
    "fldr": _numbered("fldr", "ffid", "shot"),
}
_UNNAMED = {
    2: ("time", "velocity"),
    3: ("cdp", "time", "velocity"),
    4: ("iline", "xline", "time", "velocity"),
}


@checked()
def read_velocity(
    place: Place,
    time_units: str | None = None,
    velocity_units: str | None = None,
    *,
    is_ordered: bool = False,
) -> Cube:
    """Read RMS (stacking) velocity functions for NMO, from a table of picks or from a cube.

    Parameters
    ----------
    place
        A path or a binary file object. A table has the columns ``time`` and ``velocity``, and for several
        functions ``cdp``, ``iline`` and ``xline``, ``cdpx`` and ``cdpy``, or ``fldr``. Without names they are
        time and velocity, after any cdp or inline and crossline.
    time_units
        The units of a table's times, such as ``"ms"``. Default: those in the column's title, or else s.
    velocity_units
        The units of the velocities, such as ``"km/s"``. Default: those in the column's title, or else m/s.
    is_ordered
        Refuse a table in which a function's times do not increase, instead of sorting them.

    Returns
    -------
    Cube
        The velocities in m/s, as `nmo` takes them: ``(trace, t)``, with a trace for each function of a table
        and the headers that place it. ``t`` is zero-offset time in s, and holds the times of all the picks.

    Examples
    --------
    >>> import io
    >>> import wavetools as wt
    >>> picks = io.BytesIO(b"time (ms),vrms\\n500,1500\\n2000,2400\\n")
    >>> velocity = wt.read_velocity(picks)
    >>> velocity.axes[-1].values.tolist(), velocity.data.ravel().tolist()
    ([0.5, 2.0], [1500.0, 2400.0])
    """
    source = open_source(place)
    if detect(source, ReadOptions()) != "ascii":
        if time_units:
            raise WavetoolsError(
                f"{source.name} is not a table, and has its own time axis; leave out --time-units"
            )
        return read_source(source, ReadOptions(units=velocity_units)).load()
    table = read_table(source, chain(*_NAMES.values()))
    columns = _columns(table)
    picks = _values(table, columns)
    picks["time"] = table.times(columns["time"], time_units, "--time-units")
    picks["velocity"] = velocities = table.velocities(columns["velocity"], velocity_units)
    if velocities.min() <= 0:
        line = table.lines[int(np.argmin(velocities))]
        raise WavetoolsError(f"{table.name}, line {line}, has no positive velocity; correct it")
    _require_known_places(table, columns, picks)
    if is_ordered:
        require_rising(picks)
    return velocity_functions(picks)


def read_water_times(place: Place) -> dict[str, np.ndarray]:
    """Read water-bottom times: the column ``time`` in seconds, and the columns that place it.

    Without names, the columns are cdp and time.
    """
    table = read_table(place, chain(*_NAMES.values()))
    if not any(table.names) and table.width == 2:
        return {"cdp": table.numbers(0), "time": table.times(1)}
    if (column := table.find(*_NAMES["time"], "watertime")) is None:
        raise WavetoolsError(
            f"{table.name} has no column of times; put a row of names on top, such as cdp,time"
        )
    return _values(table, table.find_all(_NAMES)) | {"time": table.times(column)}


def _values(table: Table, columns: dict[str, int]) -> dict[str, np.ndarray]:
    return {
        key: table.in_si_units(n, "m") if key in ("cdpx", "cdpy") else table.numbers(n)
        for key, n in columns.items()
    }


def read_mute_line(place: Place) -> list[tuple[float, float]]:
    """Read a mute line as offsets in m and times in s. An offset that has several times gets their median."""
    table = read_table(place, ["offset", "distance", *_NAMES["time"]])
    offset_column, time_column = table.find("offset"), table.find(*_NAMES["time"], "pick")
    if offset_column is None:
        offset_column = table.find("distance")
    if not any(table.names) and table.width == 2:
        offset_column, time_column = 0, 1
    if offset_column is None or time_column is None:
        raise WavetoolsError(f"{table.name} has no offsets and times; put a row of names on top: offset,time")
    offsets, times = table.in_si_units(offset_column, "m"), table.times(time_column)
    return [(float(offsets[rows[0]]), float(np.median(times[rows]))) for rows in group_traces([offsets])]


def _require_known_places(table: Table, columns: dict[str, int], picks: dict[str, np.ndarray]) -> None:
    """Refuse functions that only an unknown column tells apart, since they would be shuffled into one."""
    restarts = np.diff(picks["time"]) < 0
    for key in picks.keys() - {"time", "velocity"}:
        restarts &= np.diff(picks[key]) == 0
    if not restarts.any():
        return
    for number in sorted(set(range(table.width)) - set(columns.values())):
        texts = np.array(table.text(number))
        changes = texts[1:] != texts[:-1]
        if changes[restarts].all() and 2 * (changes.sum() + 1) <= len(texts):
            raise WavetoolsError(
                f"the times in {table.name} start again with each {table.words[number] or 'unnamed value'}, "
                "which places no function; call that column cdp, cdpx, iline, xline or fldr"
            )


def read_picks(place: Place) -> dict[str, np.ndarray]:
    """The numeric columns of any table of picks, also under the names that `read_velocity` gives them."""
    table = read_table(place, chain(*_NAMES.values(), ["depth", "offset", "z"]))
    usual = {name: key for key, names in _NAMES.items() for name in names}
    columns = table.numeric_columns()
    return {usual.get(word.replace("_", ""), word): values for word, values in columns.items()} | columns


def _columns(table: Table) -> dict[str, int]:
    remedy = "put a row of names on top, from time, velocity, cdp, iline, xline, cdpx and cdpy"
    if not any(table.names):
        if table.width not in _UNNAMED:
            raise WavetoolsError(f"{table.name} has {table.width} unnamed columns; {remedy}")
        return {key: number for number, key in enumerate(_UNNAMED[table.width])}
    columns = table.find_all(_NAMES)
    if missing := [key for key in ("time", "velocity") if key not in columns]:
        raise WavetoolsError(
            f"{table.name} has no column {missing[0]} among {' '.join(table.names)}; {remedy}"
        )
    return columns
