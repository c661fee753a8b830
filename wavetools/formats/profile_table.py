"""Velocities against depth, from a text table."""

from itertools import chain

import numpy as np

from wavetools.axis import Axis
from wavetools.core.files import Place
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.formats.source import Source
from wavetools.formats.tables import read_table

_NAMES = {
    "depth": ("depth", "z"),
    "top": ("top", "layertop", "topdepth", "depthtop"),
    "vp": ("vp", "velocity", "v", "vel", "pvelocity", "pwave", "pwavevelocity", "p"),
    "vs": ("vs", "svelocity", "swave", "swavevelocity", "s"),
}


def read_profile(
    place: Place | Source, depth_units: str | None = None, velocity_units: str | None = None
) -> dict[str, Cube]:
    """``vp``, and ``vs`` if the table has it, each on the one axis z.

    The columns are ``depth``, ``vp`` and ``vs``, in that order if they have no names. Velocities change
    linearly between the rows, and a depth that is repeated is a step. With ``top`` in place of ``depth``,
    the rows are uniform layers. Units that are not SI must be in the titles or be given here.
    """
    table = read_table(place, chain(*_NAMES.values()))
    columns = table.find_all(_NAMES)
    if not any(table.names) and table.width in (2, 3):
        columns = dict(zip(("depth", "vp", "vs"), range(table.width), strict=False))
    if not (columns.keys() & {"depth", "top"} and columns.keys() & {"vp", "vs"}):
        raise WavetoolsError(
            f"{table.name} has no columns depth and vp; put those names on top, and vs if it has that"
        )
    is_layered = "depth" not in columns
    z = table.measures(column := columns["top" if is_layered else "depth"], "m", depth_units)
    if 0 < np.abs(z).max() < 100 and not (depth_units or table.units[column]):
        raise WavetoolsError(
            f"the depths in {table.name} stay within {np.abs(z).max():g}, which could be km or m; "
            "say which with --depth-units"
        )
    if (falls := np.diff(z) < 0).any():
        raise WavetoolsError(
            f"{table.name}, line {table.lines[int(falls.argmax()) + 1]}, is shallower than the one before; "
            "put the depths in order"
        )
    rows = np.arange(len(z))
    if is_layered:
        z, rows = z.repeat(2)[1:], rows.repeat(2)[:-1]
    z = z + 1e-9 * (np.ptp(z) or 1) * np.cumsum(np.r_[0, np.diff(z) == 0])  # an axis must rise
    profiles = {}
    for name in sorted(columns.keys() & {"vp", "vs"}):
        speeds = table.speeds(columns[name], velocity_units)
        if (is_bad := speeds < 0 if name == "vs" else speeds <= 0).any():
            raise WavetoolsError(
                f"{table.name}, line {table.lines[int(is_bad.argmax())]}, has no positive {name}; correct it"
            )
        if speeds.any():
            profiles[name] = Cube(
                speeds[rows], [Axis("z", z, "m")], attrs={"label": "Velocity", "units": "m/s"}
            )
    return profiles
