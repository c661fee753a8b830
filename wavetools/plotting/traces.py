"""Plan the cuts through a list of traces: which gathers, and against which header."""

from collections.abc import Callable
from functools import cache

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import is_text
from wavetools.core.selection import is_listed, selection_mask
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.components import component_axis
from wavetools.geometry.gathers import component_keys, group_traces
from wavetools.plotting.cuts import Cut, View, ascending, part
from wavetools.plotting.labels import describe, header_units
from wavetools.plotting.panel_choice import MAX_PANELS, spread_evenly
from wavetools.plotting.plot_options import PlotOptions

_GATHER_KEYS = ("fldr", "source_station", "cdp", "sx", "iline", "gx")
_RECEIVER, _SOURCE = ("gx", "gy", "gz"), ("sx", "sy", "sz")
_MAP_COORDINATE = 1e5  # an easting or a northing says less than an offset or a CDP number does


class _Headers:
    """The headers of a stream, each read once."""

    def __init__(self, traces: Stream) -> None:
        self.traces = traces
        self.column: Callable[[str], np.ndarray] = cache(traces.header)
        self.moves: Callable[[str], bool] = cache(lambda name: bool(np.ptp(self.column(name))))

    def units(self, name: str) -> str:
        axes = {axis.name: axis.units for axis in self.traces.axes}
        return axes.get(name, header_units(name))

    def varies(self, name: str, rows: np.ndarray) -> bool:
        return self.traces.has(name) and bool((self.column(name)[rows] != self.column(name)[rows[0]]).any())

    def describe(self, name: str, row: int) -> str:
        return describe(name, self.column(name)[row], self.units(name))


def trace_views(traces: Stream, options: PlotOptions, most: int) -> list[View]:
    """One view per gather to be shown."""
    if options.slices:
        raise WavetoolsError("--slices needs a 3D cube; choose among traces with --select")
    headers, last = _Headers(traces), traces.axes[-1]
    if options.by == last.name:
        raise WavetoolsError(f"traces cannot be grouped by {last.name}; give --by a header, such as fldr")
    rows = np.arange(traces.trace_count)
    for name, choice in options.select.items():
        if name != last.name:
            rows = rows[selection_mask(name, headers.column(name)[rows], choice)]
    samples = ascending(last.values, selection_mask(last.name, last.values, options.select.get(last.name)))
    key = options.by or _gather_key(headers, rows, options)
    groups = [rows[members] for members in group_traces([headers.column(key)[rows]])] if key else [rows]
    if key and not options.movie:
        groups = [groups[number] for number in spread_evenly(len(groups), most, options.select.get(key))]
    kinds = [] if options.movie else _kinds_apart(headers, groups, options.against)
    if kinds:
        groups = _split_by_kind(headers, groups, kinds)
    listed = [name for name, choice in options.select.items() if is_listed(choice)]
    sideways = options.against == last.name
    against = options.against if options.against and not sideways else _position_key(headers, groups, listed)
    fixed = [name for name in options.select if name != last.name and not headers.varies(name, rows)]
    components = set(headers.column("component")) if "component" in kinds else ()
    has_motion = any(component_axis(name)[0] in "xyzr" for name in components)  # beside S, P is a wave's type
    along = part(last, samples)
    views = []
    for members in groups:
        ordered, across, names = _positioned(headers, members, against)
        caption = ", ".join(
            _caption(headers, name, members) for name in dict.fromkeys([key, *fixed, *kinds]) if name
        )
        is_gather = bool(key) or against == "offset" or len(members) < 300
        numbered = [name for name in (key, *fixed) if name and not is_text(headers.column(name))]
        place = {name: float(headers.column(name)[members[0]]) for name in numbered}
        is_pressure = has_motion and component_axis(headers.column("component")[members[0]])[0] == "p"
        cut = Cut(
            ordered.view,
            samples,
            across,
            along,
            caption,
            names,
            sideways,
            is_gather,
            place,
            is_pressure=is_pressure,
        )
        views.append([cut])
    return views


def _gather_key(headers: _Headers, rows: np.ndarray, options: PlotOptions) -> str | None:
    """The header by which the traces are sorted into gathers, if they are."""
    outer = [axis.name for axis in headers.traces.axes[:-2]]
    keys = [
        name for name in (*outer, *_GATHER_KEYS) if name != options.against and headers.varies(name, rows)
    ]
    for name in keys:
        values = headers.column(name)[rows]
        if 2 * (np.count_nonzero(values[1:] != values[:-1]) + 1) <= len(rows):
            return name
    if "fldr" in keys and 2 * len(np.unique(headers.column("fldr")[rows])) <= len(rows):
        return "fldr"
    return None


def _kinds_apart(headers: _Headers, groups: list[np.ndarray], against: str | None) -> list[str]:
    """Headers such as ``component``, if a gather has several traces of each of several values."""
    largest = max(groups, key=len)
    kinds = [
        name for name in component_keys(headers.traces) if name != against and headers.varies(name, largest)
    ]
    if not kinds or against == "trace":
        return []
    count = len(group_traces(headers.column(name)[largest] for name in kinds))
    return kinds if 2 * count <= len(largest) and count * len(groups) <= MAX_PANELS else []


def _split_by_kind(headers: _Headers, groups: list[np.ndarray], kinds: list[str]) -> list[np.ndarray]:
    """Split the gathers by headers such as ``component``, in the order that gives each a row of panels."""
    shown = np.concatenate(groups)
    parts = []
    for of_kind in group_traces(headers.column(name)[shown] for name in kinds):
        parts += [members[np.isin(members, shown[of_kind])] for members in groups]
    return [members for members in parts if len(members)]


def _is_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values.astype(float))
    return bool((steps > 0).all() or (steps < 0).all())


def _position_key(headers: _Headers, groups: list[np.ndarray], listed: list[str]) -> str | None:
    """The header that best tells the traces of each gather apart."""
    largest = max(groups, key=len)

    def widest(names: tuple[str, ...]) -> list[str]:
        moving = [name for name in names if headers.varies(name, largest)]
        return sorted(moving, key=lambda name: -np.ptp(headers.column(name)[largest]))

    receiver, source = widest(_RECEIVER), widest(_SOURCE)
    moving = receiver[:1] + source[:1]
    local = [name for name in moving if np.abs(headers.column(name)[largest]).max() < _MAP_COORDINATE]
    named = ["station"] if len(largest) <= 40 else []
    first = ["offset"] if receiver and source else local
    axis = headers.traces.axes[-2].name
    trace_axis = [axis] if axis != "trace" else []
    is_record = headers.column("fldr")[largest[0]] != 0 and not headers.varies("fldr", largest)
    channel = ["tracf"] if is_record and not moving else []
    order = [
        *listed,
        *named,
        *trace_axis,
        *first,
        "offset",
        *channel,
        "iline",
        "xline",
        "cdp",
        *moving,
        "cdpx",
        "fldr",
        "tracf",
    ]
    on_a_line = len(receiver) + len(source) == 1  # then sorting the traces cannot mix lines
    for name in [*order, "component", "station"]:
        if not headers.varies(name, largest):
            continue
        columns = [headers.column(name)[members] for members in groups]
        if is_text(columns[0]) or (on_a_line and name in moving):
            if all(len(np.unique(values)) == len(values) for values in columns):
                return name
        elif all(map(_is_monotonic, columns)):
            return name
    return None


def _positioned(
    headers: _Headers, rows: np.ndarray, against: str | None
) -> tuple[np.ndarray, Axis, list[str]]:
    """The traces from left to right, their coordinates, and their names if the header is text."""
    if against is None:  # counted as --select trace= counts them, unless that would leave holes
        unbroken = rows[-1] - rows[0] == len(rows) - 1 and headers.traces.has("trace")
        return rows, Axis("trace", headers.column("trace")[rows] if unbroken else np.arange(len(rows))), []
    values = headers.column(against)[rows]
    if is_text(values):
        return rows, Axis(against, np.arange(len(rows)), ""), values.astype(str).tolist()
    if not np.isfinite(values).all():
        raise WavetoolsError(f"header {against} holds a NaN or an infinity; give --against another header")
    order = np.argsort(values, kind="stable")
    return rows[order], Axis(against, values[order], headers.units(against)), []


def _caption(headers: _Headers, name: str, rows: np.ndarray) -> str:
    if name != "fldr" or any(headers.varies(key, rows) for key in _SOURCE):
        return headers.describe(name, rows[0])

    moving = next((key for key in _SOURCE if headers.moves(key)), None)
    if moving is None:
        return headers.describe(name, rows[0])
    return f"Shot {headers.column(name)[rows[0]]:.10g}, {headers.describe(moving, rows[0])[1:]}"
