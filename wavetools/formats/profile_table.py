"""Read a 1D velocity model, vp and vs against depth, from a text table."""

from itertools import chain

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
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


@checked()
def read_profile(
    place: Place | Source, depth_units: str | None = None, velocity_units: str | None = None
) -> dict[str, Cube]:
    """Read a 1D velocity model, of layers or gradients, from a text table.

    Parameters
    ----------
    place
        A path or a binary file object. The columns are ``depth``, ``vp`` and perhaps ``vs``, in that order if
        they have no names. Velocities change linearly between the rows, and a depth that is repeated is a
        step. With ``top`` in place of ``depth``, the rows are uniform layers.
    depth_units
        The units of the depths, such as ``"km"``. Default: those in the column's title, or else m.
    velocity_units
        The units of the velocities, such as ``"km/s"``. Default: those in the titles, or else m/s.

    Returns
    -------
    dict of Cube
        ``"vp"``, and ``"vs"`` if the table has it, in m/s, each on the one axis ``z`` in m. A step has a
        sample on either side of it.

    Examples
    --------
    Halfway down a gradient from 2 to 3 km/s:

    >>> import io
    >>> import numpy as np
    >>> import wavetools as wt
    >>> table = io.BytesIO(b"depth (km),vp (km/s)\\n0,2.0\\n1.2,3.0\\n")
    >>> vp = wt.read_profile(table)["vp"]
    >>> round(np.interp(600, vp.axes[0].values, vp.data))
    2500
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
    column = columns["top" if is_layered else "depth"]
    z = table.in_si_units(column, "m", depth_units)
    if 0 < np.abs(z).max() < 100 and not (depth_units or table.units[column]):
        raise WavetoolsError(
            f"the depths in {table.name} stay within {np.abs(z).max():g}, which could be km or m; "
            "say which with --depth-units"
        )
    is_shallower = np.diff(z) < 0
    if is_shallower.any():
        line = table.lines[int(is_shallower.argmax()) + 1]
        raise WavetoolsError(
            f"{table.name}, line {line}, is shallower than the one before; put the depths in order"
        )
    rows = np.arange(len(z))
    if is_layered:
        z, rows = z.repeat(2)[1:], rows.repeat(2)[:-1]
    z = z + 1e-9 * (np.ptp(z) or 1) * np.cumsum(np.r_[0, np.diff(z) == 0])  # an axis must rise
    profiles = {}
    for name in sorted(columns.keys() & {"vp", "vs"}):
        velocities = table.velocities(columns[name], velocity_units)
        is_bad = velocities < 0 if name == "vs" else velocities <= 0  # a fluid has vs = 0
        if is_bad.any():
            raise WavetoolsError(
                f"{table.name}, line {table.lines[int(is_bad.argmax())]}, has no positive {name}; correct it"
            )
        if velocities.any():
            profiles[name] = Cube(
                velocities[rows], [Axis("z", z, "m")], attrs={"label": "Velocity", "units": "m/s"}
            )
    return profiles
