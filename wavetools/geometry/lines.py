"""Gathers as lines: each trace's position along its own."""

import numpy as np

from wavetools.core.headers import is_text, require_names
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.trace_headers import known_headers

_USUAL_GATHERS = (["fldr"], ["sx", "sy"], ["sx"], ["cdp"], ["iline"])


_POSITIONS = ("offset", "gx", "gy", "gz", "cdpx", "cdpy", "sx", "sy", "sz")


def line_gathers(traces: Cube | Stream, by: Keys, along: str | None) -> tuple[list[np.ndarray], np.ndarray]:
    """The trace numbers of each gather, and each trace's position along its gather, in metres."""
    groups = groups_by(traces, gather_keys(traces, by, _USUAL_GATHERS))
    getters = known_headers(traces)
    largest = max(groups, key=len)
    require_names([along], getters)
    spatial_axes = [axis.name for axis in traces.axes[-2:-1] if axis.units == "m"]
    candidates = [along] if along else [name for name in (*spatial_axes, *_POSITIONS) if name in getters]
    for name in candidates:
        values = getters[name]()
        if is_text(values) or not np.isfinite(values).all():
            raise WavetoolsError(
                f"header {name} is not all finite numbers; give --along a position in metres"
            )
        if len(np.unique(values[largest])) > 0.75 * len(largest):
            values = values.astype(float)
            if along or name in spatial_axes:
                return groups, values
            return groups, _positions_along_line(traces, name, values, groups)
    raise WavetoolsError(
        "the traces of a gather have no distinct positions; name the gathers with --by and the position "
        "with --along, or set one, as in wt-headers --set offset=25*trace"
    )


def _positions_along_line(
    traces: Cube | Stream, name: str, values: np.ndarray, groups: list[np.ndarray]
) -> np.ndarray:
    """Positions from a header: unsigned offsets get their side's sign, and eastings become distances."""
    if name == "offset" and (values >= 0).all():
        east, north = (traces.header(f"g{axis}") - traces.header(f"s{axis}") for axis in "xy")
        side = east if np.abs(east).max() >= np.abs(north).max() else north
        return np.where(side < 0, -values, values)
    if name[-1] in "xy":
        east, north = (traces.header(name[:-1] + axis).astype(float) for axis in "xy")
        for members in groups:
            if extent := np.ptp(values[members]):
                values[members] *= np.hypot(np.ptp(east[members]), np.ptp(north[members])) / extent
    return values


def median_spacing(positions: np.ndarray) -> float:
    """The median trace spacing, but no less than about a quarter of the mean."""
    distinct = np.unique(positions)
    return max(float(np.median(np.diff(distinct))), float(np.ptp(distinct)) / (4 * len(distinct)))
