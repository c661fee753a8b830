"""Plan the cuts through a regular cube: a model, an image, snapshots or a stacked 3D survey."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.selection import is_listed, selection_mask
from wavetools.cube import Stream
from wavetools.errors import WavetoolsError
from wavetools.plotting.cuts import Cut, View, ascending, part
from wavetools.plotting.labels import describe
from wavetools.plotting.panel_choice import nearest_index, spread_evenly
from wavetools.plotting.plot_options import PlotOptions

_LATERAL = ("x", "y", "iline", "xline", "axis0", "axis1")

Index = Mapping[str, np.ndarray]  # the samples kept on each axis


@dataclass(frozen=True)
class Grid:
    """Axes, and the trace at each node of all but the last: in C order unless there is a table."""

    axes: Sequence[Axis]
    table: np.ndarray | None = None

    def rows(self, index: Index, shape: tuple[int, ...]) -> np.ndarray:
        mesh = np.ix_(*(index[axis.name] for axis in self.axes[:-1]))
        if self.table is not None:
            return self.table[mesh].reshape(shape)
        if not mesh:
            return np.zeros(shape, int)
        return np.ravel_multi_index(mesh, [axis.size for axis in self.axes[:-1]]).reshape(shape)

    def cut(self, index: Index, drawn: Sequence[Axis], against: str | None = None) -> Cut:
        """The cut along one or two axes, given in the cube's order; ``index`` fixes the others."""
        along = part(drawn[-1], index[drawn[-1].name])
        across = part(drawn[0], index[drawn[0].name]) if len(drawn) == 2 else Axis("trace", [0])
        shape = (across.size,) if drawn[-1] is self.axes[-1] else (across.size, along.size)
        if against is None:
            sideways = along.name in ("x", "xline", "px") or (across.name, along.name) == ("t", "y")
        else:
            sideways = against == along.name
        return Cut(
            partial(self.rows, index, shape),
            index[self.axes[-1].name],
            across,
            along,
            sideways=sideways,
            place={a.name: float(a.values[index[a.name][0]]) for a in self.axes if a not in drawn},
        )


def survey_grid(traces: Stream) -> Grid | None:
    """The cube that a list of traces fills, if each has an inline and a crossline of its own."""
    if len(traces.axes) != 2 or not (traces.has("iline") and traces.has("xline")):
        return None
    (ilines, i), (xlines, j) = (np.unique(traces.header(n), return_inverse=True) for n in ("iline", "xline"))
    if min(len(ilines), len(xlines)) < 3 or len(ilines) * len(xlines) > 3 * traces.trace_count:
        return None
    if not (np.isfinite(ilines).all() and np.isfinite(xlines).all()):
        return None
    table = np.full((len(ilines), len(xlines)), -1)
    table[i, j] = np.arange(traces.trace_count)
    if np.count_nonzero(table >= 0) < traces.trace_count:
        return None
    return Grid([Axis("iline", ilines), Axis("xline", xlines), traces.axes[-1]], table)


def grid_views(grid: Grid, options: PlotOptions, most: int) -> list[View]:
    """One view per snapshot or slice to be shown."""
    index = {
        a.name: ascending(a.values, selection_mask(a.name, a.values, options.select.get(a.name)))
        for a in grid.axes
    }
    free = [axis for axis in grid.axes if len(index[axis.name]) > 1]
    drawn = _drawn_axes(free, options) or [next(a for a in grid.axes[::-1] if a.name != options.by)]
    if options.against is not None and options.against not in [axis.name for axis in drawn]:
        names = " or ".join(axis.name for axis in drawn)
        raise WavetoolsError(f"{options.against} is not an axis of the picture; give --against {names}")
    stepped = [axis for axis in free if axis not in drawn]
    fastest = next((axis for axis in stepped if axis.name == options.by), stepped[-1] if stepped else None)
    if not options.movie:
        for axis in stepped:
            kept, choice = index[axis.name], options.select.get(axis.name)
            if axis is fastest:
                index[axis.name] = kept[spread_evenly(len(kept), 3 if len(drawn) == 3 else most, choice)]
            elif not is_listed(choice):
                index[axis.name] = kept[[len(kept) // 2]]
    named = [a for a in grid.axes if a not in drawn and (a.size > 1 or a.name == "t")]
    views = []
    for numbers in itertools.product(*(index[axis.name] for axis in stepped)):
        here = index | {axis.name: np.array([n]) for axis, n in zip(stepped, numbers, strict=True)}
        place = [describe(a.name, a.values[here[a.name][0]], a.units) for a in named]
        if len(drawn) == 3:
            views.append(_three_slices(grid, here, drawn, options.slices, place))
        else:
            views.append([replace(grid.cut(here, drawn, options.against), caption=", ".join(place))])
    return views


def _drawn_axes(free: list[Axis], options: PlotOptions) -> list[Axis]:
    """The axes of the picture: the last two, or three of a volume. The rest step from panel to panel."""
    axes = [axis for axis in free if axis.name != options.by]
    for axis in list(axes):
        if len(axes) > 2 and is_listed(options.select.get(axis.name)):
            axes.remove(axis)
    if options.slices:
        names = [axis.name for axis in axes[-3:]]
        if len(names) < 3:
            raise WavetoolsError("--slices needs a 3D cube; use --select for a part of this input")
        if unknown := [name for name in options.slices if name not in names]:
            raise WavetoolsError(f"--slices cannot cut along {unknown[0]}; choose among {', '.join(names)}")
        return axes[-3:]
    if options.movie and len(axes) == len(free) == 3:
        return axes[1:]
    is_volume = len(axes) > 2 and all(axis.name in _LATERAL for axis in axes[-3:-1])
    return axes[-3:] if is_volume and options.style in (None, "image") and not options.against else axes[-2:]


def _three_slices(
    grid: Grid, index: Index, drawn: Sequence[Axis], wanted: Mapping[str, float], place: list[str]
) -> View:
    """The plan, the front and the side of a volume."""
    at = {}
    for axis in drawn:
        kept = index[axis.name]
        asked = wanted.get(axis.name)
        number = len(kept) // 2 if asked is None else nearest_index(axis.name, axis.values[kept], asked)
        at[axis.name] = kept[number]
    marks = {axis.name: float(axis.values[at[axis.name]]) for axis in drawn}
    north, east = drawn[1::-1] if drawn[0].name in ("x", "xline") else drawn[:2]
    view: View = []
    for fixed, horizontal in ((drawn[2], east), (north, east), (east, north)):
        others = [axis for axis in drawn if axis is not fixed]
        cut = grid.cut({**index, fixed.name: np.array([at[fixed.name]])}, others, horizontal.name)
        caption = describe(fixed.name, marks[fixed.name], fixed.units)
        if not view:  # the first slice also says which volume this is
            caption = ", ".join([*place, caption])
        view.append(replace(cut, caption=caption, marks=marks))
    return view


def backdrop_cut(velocity: Stream, cut: Cut) -> Cut:
    """The part of a velocity model that lies under a cut."""
    names = [axis.name for axis in velocity.axes]
    shown = {axis.name: axis for axis in (cut.across, cut.along)}
    unplaced = [a for a in velocity.axes if a.size > 1 and a.name not in shown and a.name not in cut.place]
    if unplaced or not set(shown) <= set(names):
        raise WavetoolsError(
            f"the velocity has axes ({', '.join(names)}) and the picture ({', '.join(shown)}); "
            "use --velocity with an image or snapshots in the same space"
        )
    index = {}
    for axis in velocity.axes:
        try:
            if axis.name in shown:
                index[axis.name] = _covering(axis, shown[axis.name])
            else:
                number = nearest_index(axis.name, axis.values, cut.place[axis.name]) if axis.size > 1 else 0
                index[axis.name] = np.array([number])
        except WavetoolsError:
            raise WavetoolsError(
                f"the velocity, at {axis.name} = {axis.start:g} to {axis.end:g} {axis.units}, does not lie "
                "under the picture; give a model of the same place, in the same units"
            ) from None
    drawn = [axis for axis in velocity.axes if axis.name in shown]
    return Grid(velocity.axes).cut(index, drawn, cut.horizontal.name)


def _covering(axis: Axis, shown: Axis) -> np.ndarray:
    if axis.units and shown.units and axis.units != shown.units:
        raise WavetoolsError("the units differ")
    step = np.abs(np.diff(axis.values)).max(initial=0.0)
    return ascending(
        axis.values, selection_mask(axis.name, axis.values, slice(shown.start - step, shown.end + step))
    )
