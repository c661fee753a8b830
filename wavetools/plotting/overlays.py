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
from wavetools.plotting.plot_options import Options

Columns = Mapping[str, np.ndarray]
_MOST_BARS = 60  # more would hide the focus


def with_events(
    options: Options, catalog: Columns | None, stations: Columns | None, cubes: Sequence[Cube | Stream]
) -> Options:
    """Slices cross at the best event unless they are placed, and a focus brings its own stations."""
    if catalog is None and stations is None:
        return options
    first, slices = cubes[0], options.slices
    if stations is None and "station_x" in first.attrs:
        stations = {name: np.atleast_1d(first.attrs[f"station_{name}"]) for name in "xyz"}
    elif stations is not None:
        found = {name: stations[key] for name in "xyz" for key in (name, f"g{name}") if key in stations}
        if "x" not in found or any(map(is_text, found.values())):
            raise WavetoolsError(
                "the stations have no x or gx; title the columns x, y and z, or give the records"
            )
        stations = {name: found.get(name, 0 * found["x"]) for name in "xyz"}
    if (
        catalog
        and [axis.name for axis in first.axes[-3:]] == [*"yxz"]
        and {*"xyz"} <= catalog.keys()
        and len(catalog["x"])
    ):
        best = int(np.argmax(catalog.get("score", np.zeros(1))))
        through = {
            axis.name: float(np.clip(catalog[axis.name][best], axis.values.min(), axis.values.max()))
            for axis in first.axes[-3:]
        }
        slices = (
            slices
            if options.select.keys() & through.keys() or min(first.shape[-3:]) == 1
            else through | dict(slices)
        )
    return replace(options, catalog=catalog, stations=stations, slices=slices)


def _names(cut: Cut, columns: Columns, what: str) -> list[str]:
    names = [cut.horizontal.name, cut.vertical.name]
    if missing := [name for name in names if name not in columns]:
        raise WavetoolsError(f"{what} have no {missing[0]}, which the picture has; draw them over x, y and z")
    return names


def draw_stations(axes: Axes, cut: Cut, stations: Columns) -> list[Artist]:
    """Those beyond the picture are hollow, on its frame."""
    places = np.unique(
        np.column_stack([stations[name] for name in _names(cut, stations, "the stations")]), axis=0
    )
    shown = np.clip(places, *np.sort([axes.get_xlim(), axes.get_ylim()]).T)
    is_inside, size = (shown == places).all(axis=1), 5 if len(places) < 80 else 2.5
    return [
        line
        for chosen, face in ((is_inside, "white"), (~is_inside, "none"))
        for line in axes.plot(
            *shown[chosen].T,
            "v",
            ms=size,
            mfc=face,
            mec="black" if face == "white" else "0.55",
            mew=0.6,
            clip_on=False,
            in_layout=False,
            zorder=4,
            scalex=False,
            scaley=False,
        )
    ]


def draw_catalog(axes: Axes, cut: Cut, catalog: Columns) -> list[Artist]:
    """With bars of one deviation. An event on the edge of its region is a cross."""
    columns = (
        {"t": catalog["time"], "t_error": catalog.get("time_error", 0 * catalog["time"]), **catalog}
        if "time" in catalog
        else catalog
    )
    names = _names(cut, columns, "the events") if len(next(iter(columns.values()))) else []
    if not names:
        return []
    here = np.ones(len(columns[names[0]]), bool)
    for name in cut.place.keys() & columns.keys() & {"fldr", "event"}:
        here &= columns[name] == cut.place[name]
    x, y, dx, dy, edge = (
        np.asarray(columns.get(key, 0 * here), float)[here]
        for key in (*names, *(f"{name}_error" for name in names), "edge")
    )
    look: dict = {"color": "#D55E00", "scalex": False, "scaley": False, "zorder": 5}
    drawn = []
    if len(x) <= _MOST_BARS:
        gap = np.full(len(x), np.nan)
        bars = (
            np.column_stack(own).ravel()
            for own in ((x - dx, x + dx, gap, x, x, gap), (y, y, gap, y - dy, y + dy, gap))
        )
        drawn += axes.plot(*bars, linewidth=0.7, **look)
    for marker, chosen in ("o", edge == 0), ("X", edge != 0):
        drawn += axes.plot(
            x[chosen], y[chosen], marker, ms=4 if len(x) <= _MOST_BARS else 2, mec="white", mew=0.4, **look
        )
    return [*drawn]
