"""Fill one pair of axes: the samples, their limits, labels, ticks and legend."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Side
from matplotlib.ticker import MaxNLocator

from wavetools.axis import Axis
from wavetools.core.headers import COUNTERS
from wavetools.errors import WavetoolsError, warn
from wavetools.plotting import artists
from wavetools.plotting.cuts import Cut
from wavetools.plotting.labels import axis_label, describe
from wavetools.plotting.scene import Panel
from wavetools.plotting.typography import LETTER_WIDTH, printable_text

_MAX_LEGEND_ENTRIES = 14
_MAX_NAMED_TICKS = 40
_AXIS_OF_COLUMN = {"time": "t", "depth": "z", "frequency": "f"}


def abscissa(panel: Panel) -> Axis:
    """The coordinate of a graph."""
    return panel.cut.across if artists.runs_across(panel) else panel.cut.along


def is_profile(panel: Panel) -> bool:
    """Whether a graph's coordinate is depth, and so runs down."""
    return abscissa(panel).name in ("z", "gz", "depth") and not panel.cut.sideways


def _label(panel: Panel, axis: Axis, given: Mapping[str, str]) -> str:
    in_3d = "y" in (*panel.cut.place, panel.cut.across.name, panel.cut.along.name)
    label = axis_label(axis, given, in_3d)
    is_thinned = axis is panel.cut.across and panel.stride > 1 and axis.name not in given
    return printable_text(f"{label}, 1 trace in {panel.stride}" if is_thinned else label)


def _name_ticks(side: Side, cut: Cut) -> None:
    step = math.ceil(len(cut.names) / _MAX_NAMED_TICKS)
    side.set_ticks(
        cut.across.values[::step], [printable_text(name) for name in cut.names[::step]], parse_math=False
    )


def fill_section(axes: Axes, panel: Panel, labels: Mapping[str, str]) -> list[Artist]:
    """Draw an image or wiggles, and return what was drawn."""
    cut = panel.cut
    draw = artists.draw_image if panel.style == "image" else artists.draw_wiggles
    drawn = draw(axes, panel)
    if cut.marks:
        colour = "#E69F00" if panel.scale.is_signed else "white"
        for rule, axis in ((axes.axvline, cut.horizontal), (axes.axhline, cut.vertical)):
            drawn.append(rule(cut.marks[axis.name], color=colour, linewidth=0.6, linestyle="--"))
    if cut.names:
        _name_ticks(axes.yaxis if cut.sideways else axes.xaxis, cut)
    horizontal, vertical = artists.data_limits(panel)
    axes.set(xlim=horizontal, ylim=vertical[::-1] if cut.runs_down else vertical)
    axes.set(xlabel=_label(panel, cut.horizontal, labels), ylabel=_label(panel, cut.vertical, labels))
    return drawn


def draw_picks(axes: Axes, cut: Cut, picks: Mapping[str, np.ndarray]) -> list[Artist]:
    """Draw the picks that belong to this cut, joined in the table's order."""
    columns = {_AXIS_OF_COLUMN.get(name, name): np.asarray(values, float) for name, values in picks.items()}
    if missing := [axis.name for axis in (cut.horizontal, cut.vertical) if axis.name not in columns]:
        raise WavetoolsError(f"the picks have no column for the picture's {missing[0]}; add one of that name")
    x, y = columns[cut.horizontal.name], columns[cut.vertical.name]
    here = np.ones(len(x), bool)
    for name in cut.place.keys() & columns.keys():
        here &= np.isclose(columns[name], cut.place[name], 1e-9, 1e-6)
    for axis, values in ((cut.horizontal, x[here]), (cut.vertical, y[here])):
        if len(values) and not ((values >= axis.values.min()) & (values <= axis.values.max())).any():
            warn(f"no pick lies within the picture's {axis.name}; if it is not in SI, put units in its title")
    line_style = {
        "color": "#D55E00",
        "linewidth": 0.9,
        "markersize": 3.5 if here.sum() <= 100 else 0,  # more would hide the line
        "markeredgecolor": "white",
        "markeredgewidth": 0.5,
    }
    return [*axes.plot(x[here], y[here], "o-", scalex=False, scaley=False, **line_style)]  # type: ignore[arg-type]


def fill_graph(
    axes: Axes, panels: Sequence[Panel], files: Sequence[str], labels: Mapping[str, str]
) -> list[Artist]:
    """Draw the curves of one file or several, and return what was drawn."""
    first, runs_down = panels[0], is_profile(panels[0])
    lines = artists.draw_curves(axes, panels, runs_down)
    values = (min(panel.scale.low for panel in panels), max(panel.scale.high for panel in panels))
    start = min(abscissa(p).start for p in panels)
    end = max(abscissa(p).end for p in panels)
    marker_room = 0.03 * (end - start) if lines[0].get_marker() else 0.0
    margin = marker_room if end > start else 0.5
    span = (start - margin, end + margin)
    coordinate_label = _label(first, abscissa(first), labels)
    value_label = printable_text(first.scale.label or "Amplitude")
    if artists.runs_across(first) and first.cut.names:
        _name_ticks(axes.xaxis, first.cut)
    if runs_down:
        axes.set(xlim=values, ylim=span[::-1], xlabel=value_label, ylabel=coordinate_label)
    else:
        axes.set(xlim=span, ylim=values, xlabel=coordinate_label, ylabel=value_label)
    axes.grid(True, color="0.9", linewidth=0.5)
    if not 1 < len(lines) <= _MAX_LEGEND_ENTRIES:
        return [*lines]
    names = [name for p in panels for name in _curve_names(p, files[p.source] if len(panels) > 1 else "")]
    legend = axes.legend(lines, ["-"] * len(lines), ncols=2 if len(lines) > 7 else 1, loc="best")
    legend.set_in_layout(False)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(printable_text(name))  # given to legend(), a name that starts with _ would be dropped
    return [*lines, legend]


def _curve_names(panel: Panel, file: str) -> list[str]:
    cut = panel.cut
    if cut.across.size == 1 or artists.runs_across(panel):
        return [file or str(panel.source + 1)]
    trace_names = cut.names or [
        describe(cut.across.name, value, cut.across.units) for value in cut.across.values
    ]
    return [f"{file}, {name}" if file else name for name in trace_names]


def fit_ticks(axes: Axes, panel: Panel, width: float, height: float) -> None:
    """Set as many ticks as a panel of this size, in inches, has room for."""
    digits = max(4, *(len(f"{limit:.0f}") for limit in axes.get_xlim()))
    counts = (width / (LETTER_WIDTH * digits + 0.2), height / 0.3)
    shown: list[Axis | None] = [panel.cut.horizontal, panel.cut.vertical]
    if panel.style == "graph":
        shown = [None, abscissa(panel)] if is_profile(panel) else [abscissa(panel), None]
    for side, count, axis in zip((axes.xaxis, axes.yaxis), counts, shown, strict=True):
        if isinstance(side.get_major_locator(), MaxNLocator):
            whole = axis is not None and (axis.name in COUNTERS or axis.name.startswith("axis"))
            steps = [1, 2, 5, 10] if count >= 3 else [1, 2, 3, 5, 10]  # or two ticks may need four
            side.set_major_locator(MaxNLocator(int(np.clip(count, 2, 8)), steps=steps, integer=whole))
        elif side is axes.xaxis:
            names = panel.cut.names
            is_crowded = (max(map(len, names)) + 1) * LETTER_WIDTH * (len(names) + 2) > width
            side.set_tick_params(labelrotation=90 if is_crowded else 0)


def drop_inner_labels(at: Mapping[tuple[int, int], Axes]) -> None:
    """Label an axis that repeats its neighbour's only once, at the edge of the page."""
    for (row, column), axes in at.items():
        pairs: list[tuple[Side, Side]] = []
        if below := at.get((row + 1, column)):
            pairs.append((axes.xaxis, below.xaxis))
        if left := at.get((row, column - 1)):
            pairs.append((axes.yaxis, left.yaxis))
        for side, neighbour in pairs:
            if neighbour.get_label_text() != side.get_label_text():
                continue
            side.label.set_visible(False)
            is_numbered = isinstance(side.get_major_locator(), MaxNLocator)
            if is_numbered and np.allclose(neighbour.get_view_interval(), side.get_view_interval(), 1e-9, 0):
                side.set_tick_params(label1On=False)
