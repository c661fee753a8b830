"""Events and stations, projected onto a section or a slice."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from wavetools.core.headers import is_text
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.plotting.cuts import Cut
from wavetools.plotting.plot_options import PlotOptions

Columns = Mapping[str, np.ndarray]
_MAX_ERROR_BARS = 60  # more would hide the focus


def with_events(
    options: PlotOptions, catalog: Columns | None, stations: Columns | None, cubes: Sequence[Cube | Stream]
) -> PlotOptions:
    """Add events and stations. Slices cross at the best event by default, and a focus brings its stations."""
    if catalog is None and stations is None:
        return options
    first = cubes[0]
    if stations is not None:
        stations = _station_coordinates(stations)
    elif "station_x" in first.attrs:
        stations = {name: np.atleast_1d(first.attrs[f"station_{name}"]) for name in "xyz"}
    slices = options.slices
    is_volume = [axis.name for axis in first.axes[-3:]] == ["y", "x", "z"] and min(first.shape[-3:]) > 1
    has_hypocentres = catalog is not None and catalog.keys() >= {"x", "y", "z"} and len(catalog["x"]) > 0
    if catalog and is_volume and has_hypocentres and not options.select.keys() & {"x", "y", "z"}:
        best = int(np.argmax(catalog.get("score", np.zeros(1))))
        hypocentre = {
            axis.name: float(np.clip(catalog[axis.name][best], axis.values.min(), axis.values.max()))
            for axis in first.axes[-3:]
        }
        slices = hypocentre | dict(slices)
    return replace(options, catalog=catalog, stations=stations, slices=slices)


def _station_coordinates(stations: Columns) -> Columns:
    """The columns x, y and z, which may be given as gx, gy and gz. One that is absent is 0."""
    found = {name: stations[key] for name in "xyz" for key in (name, f"g{name}") if key in stations}
    if "x" not in found or any(map(is_text, found.values())):
        raise WavetoolsError(
            "the stations have no x or gx; title the columns x, y and z, or give the records"
        )
    return {name: found.get(name, 0 * found["x"]) for name in "xyz"}


def _names(cut: Cut, columns: Columns, what: str) -> list[str]:
    names = [cut.horizontal.name, cut.vertical.name]
    if missing := [name for name in names if name not in columns]:
        raise WavetoolsError(f"{what} have no {missing[0]}, which the picture has; draw them over x, y and z")
    return names


def draw_stations(axes: Axes, cut: Cut, stations: Columns) -> list[Artist]:
    """Draw stations as triangles. Those beyond the picture are hollow, on its frame."""
    names = _names(cut, stations, "the stations")
    positions = np.unique(np.column_stack([stations[name] for name in names]), axis=0)
    shown = np.clip(positions, *np.sort([axes.get_xlim(), axes.get_ylim()]).T)
    is_inside = (shown == positions).all(axis=1)
    drawn: list[Artist] = []
    for chosen, face, edge in ((is_inside, "white", "black"), (~is_inside, "none", "0.55")):
        drawn += axes.plot(
            *shown[chosen].T,
            "v",
            markersize=5 if len(positions) < 80 else 2.5,
            markerfacecolor=face,
            markeredgecolor=edge,
            markeredgewidth=0.6,
            clip_on=False,
            in_layout=False,
            zorder=4,
            scalex=False,
            scaley=False,
        )
    return drawn


def draw_catalog(axes: Axes, cut: Cut, catalog: Columns) -> list[Artist]:
    """Draw hypocentres with error bars of one standard deviation. One on its region's edge is a cross."""
    columns = catalog
    if "time" in catalog:
        columns = {"t": catalog["time"], "t_error": catalog.get("time_error", 0 * catalog["time"]), **catalog}
    if not len(next(iter(columns.values()))):
        return []
    names = _names(cut, columns, "the events")
    here = np.ones(len(columns[names[0]]), bool)
    for name in cut.place.keys() & columns.keys() & {"fldr", "event"}:
        here &= columns[name] == cut.place[name]

    def column(name: str) -> np.ndarray:
        return np.asarray(columns.get(name, np.zeros(len(here))), float)[here]

    x, y = map(column, names)
    x_error, y_error = (column(f"{name}_error") for name in names)
    is_on_edge = column("edge") != 0
    has_bars = len(x) <= _MAX_ERROR_BARS
    line_style: dict = {"color": "#D55E00", "scalex": False, "scaley": False, "zorder": 5}
    drawn: list[Artist] = []
    if has_bars:
        gap = np.full(len(x), np.nan)  # it lifts the pen, so that all the bars are one line
        bars_x = np.column_stack([x - x_error, x + x_error, gap, x, x, gap]).ravel()
        bars_y = np.column_stack([y, y, gap, y - y_error, y + y_error, gap]).ravel()
        drawn += axes.plot(bars_x, bars_y, linewidth=0.7, **line_style)
    line_style |= {"markersize": 4 if has_bars else 2, "markeredgecolor": "white", "markeredgewidth": 0.4}
    for marker, chosen in (("o", ~is_on_edge), ("X", is_on_edge)):
        drawn += axes.plot(x[chosen], y[chosen], marker, **line_style)
    return drawn
