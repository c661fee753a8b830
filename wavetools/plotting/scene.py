"""Decide what a figure shows, and read it: the panels of each input, their styles and their scales."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavetools.core.headers import require_names
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.plotting.cuts import Cut, View, part
from wavetools.plotting.grids import Grid, backdrop_cut, grid_views, survey_grid
from wavetools.plotting.labels import value_label
from wavetools.plotting.panel_choice import MAX_PANELS, names_in
from wavetools.plotting.plot_options import PlotOptions
from wavetools.plotting.reading import Samples, read_cuts
from wavetools.plotting.scales import Scale, backdrop_map, colour_map, measure, translucent_map
from wavetools.plotting.traces import trace_views

_FEW_CURVES, _MAX_CURVES = 5, 200
_FEW_WIGGLES, _MAX_WIGGLES = 60, 160  # across the page


@dataclass(eq=False)
class Panel:
    """One cut of one input, ready to draw."""

    cut: Cut
    samples: Samples
    style: str
    source: int  # the number of the input
    stride: int = 1  # one trace in this many is drawn
    backdrop: "Panel | None" = None
    scale: Scale = None  # type: ignore[assignment]  # set once all the panels that share it are read


@dataclass(frozen=True, eq=False)
class Input:
    """A file's gathers or snapshots, each of one panel or three."""

    name: str
    label: str
    views: list[list[Panel]]
    units: str
    is_traces: bool

    @property
    def panels(self) -> list[Panel]:
        return [panel for view in self.views for panel in view]


def read_scene(
    streams: Sequence[Stream], names: Sequence[str], velocity: Stream | None, options: PlotOptions
) -> list[Input]:
    """Plan and read every panel. What can be refused without the samples is refused before they are read."""
    if not streams:
        raise WavetoolsError("there is nothing to plot; give a cube")
    if any(0 in stream.shape for stream in streams):
        raise WavetoolsError("the input has no samples; give a cube that holds some")
    known = list(dict.fromkeys(name for stream in streams for name in names_in(stream)))
    require_names([*options.select, options.by, options.against, *options.slices], known)
    require_names(options.axis_labels, list(dict.fromkeys([*known, "trace"])))
    if options.cmap is not None:
        colour_map(options.cmap)
    plans = [_plan(stream, options, len(streams)) for stream in streams]
    _check_counts(plans, options)
    styles = [options.style or _usual_style(plan, options, velocity is not None) for plan in plans]
    for style, plan in zip(styles, plans, strict=True):
        _check_style(style, plan)
    backdrops = _read_backdrops(velocity, plans, styles) if velocity is not None else {}
    inputs = []
    for number, (stream, plan, style) in enumerate(zip(streams, plans, styles, strict=True)):
        side_by_side = 1 if options.movie else min(len(plan), 3)
        stride = _stride(plan, max(side_by_side, min(len(streams), 3))) if style == "wiggle" else 1
        cuts = [_decimated(cut, stride) for view in plan for cut in view]
        read = iter(zip(cuts, read_cuts(stream, cuts, style == "image"), strict=True))
        views = [[Panel(*next(read), style, number, stride, backdrops.get(c)) for c in view] for view in plan]
        label = options.label
        if label is None:
            label = value_label(stream.attrs, stream.dtype.kind == "c")
        units = str(stream.attrs.get("units", ""))
        inputs.append(Input(names[number], label, views, units, bool(stream.headers)))
    _set_scales(inputs, options)
    return inputs


def _plan(stream: Stream, options: PlotOptions, input_count: int) -> list[View]:
    """Plan one input's views. Options that name what it lacks are for another input."""
    known = names_in(stream)
    options = replace(
        options,
        select={name: choice for name, choice in options.select.items() if name in known},
        slices={name: value for name, value in options.slices.items() if name in known},
        by=options.by if options.by in known else None,
        against=options.against if options.against in known else None,
    )
    used = {*options.select, options.by, options.against} - {None}
    axes = [axis.name for axis in stream.axes]
    grid = survey_grid(stream)
    if grid is None and "trace" not in axes[:-1]:
        grid = Grid(stream.axes)
    if len(axes) == 1:
        if options.by is not None:
            raise WavetoolsError("a single curve cannot be split into panels; leave out --by")
        select = {name: choice for name, choice in options.select.items() if name in axes}
        return grid_views(Grid(stream.axes), replace(options, select=select), 1)
    if grid is not None and used <= {axis.name for axis in grid.axes}:
        return grid_views(grid, options, 4 if input_count == 1 else 3)
    return trace_views(stream, options, 3)


def _check_counts(plans: list[list[View]], options: PlotOptions) -> None:
    lengths = sorted({len(plan) for plan in plans} - {1})
    if options.movie and not lengths:
        raise WavetoolsError(
            "there is only one frame for a movie; give snapshots, several gathers or a 3D cube"
        )
    if options.movie and len(lengths) > 1:
        raise WavetoolsError(
            f"the inputs have {lengths[0]} and {lengths[1]} frames; --select the same ones in each"
        )
    count = sum(len(view) for plan in plans for view in plan[: 1 if options.movie else None])
    if count > MAX_PANELS:
        raise WavetoolsError(f"{count} panels do not fit a page; select up to {MAX_PANELS}, or make a movie")


def _usual_style(plan: list[View], options: PlotOptions, is_overlay: bool) -> str:
    cut = max((view[0] for view in plan), key=lambda cut: cut.across.size)
    if is_overlay or len(plan[0]) == 3:
        return "image"
    if cut.across.size == 1 or cut.along.size == 1:
        return "graph"
    if options.cmap is not None or options.colorbar:
        return "image"
    if cut.across.size <= _FEW_CURVES and cut.along.size > 2 * cut.across.size:
        return "graph"
    is_sparse = cut.across.size <= _FEW_WIGGLES and cut.along.size > cut.across.size
    return "wiggle" if cut.is_gather and cut.along.name == "t" and is_sparse else "image"


def _check_style(style: str, plan: list[View]) -> None:
    cuts = [cut for view in plan for cut in view]
    most = max(cut.across.size for cut in cuts if cut.along.size > 1 or cut is cuts[0])
    if style == "graph" and cuts[0].along.size > 1 and most > _MAX_CURVES:
        raise WavetoolsError(f"{most} curves are too many for a graph; --select some, or use --style image")
    if style == "image":
        tied = next((cut for cut in cuts if not np.diff(cut.across.values).all()), None)
        if tied:
            warn(f"traces with the same {tied.across.name} are averaged; part them with --by or --select")


def _stride(plan: list[View], side_by_side: int) -> int:
    """The trace decimation that leaves no more wiggles than a panel has room for."""
    trace_count = max(cut.across.size for view in plan for cut in view)
    return math.ceil(trace_count / max(_MAX_WIGGLES // side_by_side, _FEW_WIGGLES))


def _decimated(cut: Cut, stride: int) -> Cut:
    if stride == 1:
        return cut
    across = part(cut.across, np.arange(0, cut.across.size, stride))
    return replace(cut, rows=lambda: cut.rows()[::stride], across=across, names=cut.names[::stride])


def _read_backdrops(velocity: Stream, plans: list[list[View]], styles: list[str]) -> dict[Cut, Panel]:
    """The model under each cut. Cuts through the same place share it."""
    if "graph" in styles:
        raise WavetoolsError("a graph cannot lie over a velocity; give the velocity as another FILE")
    names = [axis.name for axis in velocity.axes]
    sharing: dict[Hashable, list[Cut]] = defaultdict(list)
    for cut in (cut for plan in plans for view in plan for cut in view):
        ends = tuple((axis.name, axis.start, axis.end) for axis in (cut.horizontal, cut.vertical))
        sharing[ends, tuple(cut.place.get(name) for name in names)].append(cut)
    cuts = [backdrop_cut(velocity, group[0]) for group in sharing.values()]
    samples = read_cuts(velocity, cuts, is_image=True)
    label = value_label(velocity.attrs) if "label" in velocity.attrs else ""
    label = label or value_label({"units": "m/s", **velocity.attrs}, otherwise="Velocity")
    scale = Scale(*measure(samples).limits(100), backdrop_map(True), label, has_bar=True)
    panels = [Panel(cut, values, "image", -1, scale=scale) for cut, values in zip(cuts, samples, strict=True)]
    return {cut: panel for group, panel in zip(sharing.values(), panels, strict=True) for cut in group}


def _set_scales(inputs: list[Input], options: PlotOptions) -> None:
    sharing: dict[Hashable, list[Panel]] = defaultdict(list)
    for source in inputs:
        for view in source.views:
            # A label and units that are the same say that the values can be compared.
            usual = ((source.label, source.units) if source.units else source, view[0].cut.is_pressure)
            keys = {"all": None, "file": source, "panel": view[0], None: usual}
            key = source.label if options.limits and options.share_clip is None else keys[options.share_clip]
            sharing[key, view[0].style] += view
    for panels in sharing.values():
        scale = _scale(panels, inputs[panels[0].source], options)
        for panel in panels:
            panel.scale = scale
    backdrops = {panel.backdrop for source in inputs for panel in source.panels if panel.backdrop}
    if backdrops:
        # Colour goes to one layer only: the model under shading, or else what lies over it.
        scales = [panels[0].scale for panels in sharing.values() if panels[0].style == "image"]
        is_coloured = options.cmap is None and all(scale.is_signed for scale in scales)
        shared = next(iter(backdrops)).scale
        shared = replace(shared, cmap=backdrop_map(is_coloured), has_bar=options.colorbar is not False)
        for backdrop in backdrops:
            backdrop.scale = shared


def _scale(panels: list[Panel], source: Input, options: PlotOptions) -> Scale:
    statistics, style = measure([panel.samples for panel in panels]), panels[0].style
    if statistics.non_finite_count == sum(
        len(panel.samples.across) * len(panel.samples.along) for panel in panels
    ):
        raise WavetoolsError("there is no finite value to draw; check the program that made the input")
    low, high = options.limits or statistics.limits(options.pclip, panels[0].cut.is_gather)
    if style == "graph" and options.limits is None and options.pclip is None:
        margin = 0.05 * (statistics.maximum - statistics.minimum or abs(statistics.maximum) or 20)
        low, high = statistics.minimum - margin, statistics.maximum + margin
    is_signed = low < 0 < high and (statistics.is_signed or low == -high)
    cmap = None if options.cmap is None else colour_map(options.cmap)
    is_measurement = bool(source.units) and not source.is_traces
    is_overlay = panels[0].backdrop is not None
    if is_overlay:
        cmap = translucent_map(cmap, is_signed)
    elif cmap is None and is_signed:
        cmap = colour_map("RdBu_r" if is_measurement else "gray_r")
    elif cmap is None:
        cmap = colour_map("viridis")
    usual = not is_overlay and (not is_signed or is_measurement or options.label is not None)
    has_bar = style == "image" and (usual if options.colorbar is None else options.colorbar)
    return Scale(low, high, cmap, source.label, has_bar, statistics.beyond(low, high), is_signed)
