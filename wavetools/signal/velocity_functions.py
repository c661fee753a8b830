"""RMS velocity against time, for each trace of a line or a survey."""

from collections.abc import Mapping, Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import group_traces
from wavetools.geometry.trace_headers import known_headers

Velocity = float | Sequence[tuple[float, float]] | Cube | Stream  # m/s; (time, velocity) pairs; or functions

# What can place a function, and what that is called among the traces' headers.
PLACES = (("iline", "xline"), ("cdp",), ("cdpx", "cdpy"), ("x", "y"), ("fldr",))
_ALIASES = {"x": "cdpx", "y": "cdpy", "cdpx": "x", "cdpy": "y"}
_MOST_KNOTS = 4000


def as_functions(velocity: Velocity) -> Cube:
    """A cube of one function or many, with time last."""
    if isinstance(velocity, Cube | Stream):
        if velocity.axes[-1].units != "s" and velocity.axes[-1].name != "t":
            raise WavetoolsError(
                f"the velocity is a function of {velocity.axes[-1].name}; "
                "give RMS velocities against two-way time"
            )
        cube = require_finite(velocity, "the velocity").load()
    else:
        pairs = np.array([(0, velocity)] if np.ndim(velocity) == 0 else velocity, float).reshape(-1, 2)
        pairs = pairs[np.argsort(pairs[:, 0])]
        cube = Cube(pairs[:, 1], [Axis("t", pairs[:, 0])])
    if not cube.data.size or not (np.diff(cube.axes[-1].values) > 0).all():
        raise WavetoolsError("the velocity is empty, or repeats a time; give one velocity for each time")
    if cube.dtype.kind == "c" or not cube.data.min() > 0:
        raise WavetoolsError("the velocity is not positive throughout; correct it")
    if cube.data.max() < LEAST_SPEED:
        raise WavetoolsError(
            f"the velocity reaches only {cube.data.max():.3g}, evidently in km/s; "
            "give it in m/s, or add --velocity-units km/s"
        )
    if cube.data.max() > 1e5:
        raise WavetoolsError(f"the velocity reaches {cube.data.max():.3g} m/s; check its units")
    return cube


class VelocityField:
    """Linear in time and between the functions' places, and level beyond them."""

    def __init__(self, velocity: Velocity, traces: Cube | Stream) -> None:
        functions, time = as_functions(velocity), traces.axes[-1]
        knots = functions.axes[-1].values
        reach = 20 * max(time.end, time.end - time.start)
        if len(knots) > 1 and (knots[1] > reach or knots[-1] > max(reach, 60)):
            raise WavetoolsError(
                f"the velocity's times reach {knots[-1]:g}, and the traces end at {time.end:g} s; "
                "give seconds"
            )
        self._rows = functions.data.reshape(functions.trace_count, -1)
        position = np.interp(time.values, knots, np.arange(len(knots)))
        self._before = position.astype(int)
        self._after = np.minimum(self._before + 1, len(knots) - 1)
        self._fraction = (position - self._before).astype(np.float32)
        self.is_uniform = len(self._rows) == 1
        if not self.is_uniform:
            self._places, self._neighbours, self._weights = _between(functions, traces)

    def at(self, rows: slice) -> np.ndarray:
        """``(traces, samples)``, or one row for all."""
        if self.is_uniform:
            return self._in_time(self._rows)
        places, which = np.unique(self._places[rows], return_inverse=True)
        mixed = (self._rows[self._neighbours[places]] * self._weights[places][..., None]).sum(axis=1)
        return self._in_time(mixed.astype(np.float32))[which]

    def _in_time(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, self._before] * (1 - self._fraction) + rows[:, self._after] * self._fraction


def _place_names(picks: Mapping[str, np.ndarray]) -> list[str]:
    return next((names for group in PLACES if (names := [name for name in group if name in picks])), [])


def values_between(
    picks: Mapping[str, np.ndarray], name: str, traces: Cube | Stream, what: str
) -> np.ndarray:
    """For each trace, from a column of values at places, which are joined as the velocities' are."""
    keys = _place_names(picks)
    values = np.asarray(picks[name], float)
    if not np.ptp(values):
        return np.full(traces.trace_count, values[0])
    if not keys:
        raise WavetoolsError(
            f"nothing says where each {what} belongs; add a column cdp, cdpx, or iline and xline"
        )
    table = Cube(
        values[:, None],
        [Axis.regular("trace", len(values)), Axis("t", [0])],
        {key: picks[key] for key in keys},
    )
    places, neighbours, weights = _between(table, traces, what)
    return (values[neighbours] * weights).sum(axis=1)[places]


def require_rising(picks: Mapping[str, np.ndarray]) -> None:
    """Each function's times must be in order as they are given."""
    times = np.asarray(picks["time"], float)
    keys = [np.asarray(picks[key]) for group in PLACES for key in group if key in picks]
    for members in group_traces(keys or [0 * times]):
        if len(falls := np.flatnonzero(np.diff(times[members]) < 0)):
            before, after = times[members[falls[0] :][:2]]
            raise WavetoolsError(
                f"the velocity's times are out of order: {after:g} s follows {before:g} s; "
                "sort them, or correct the slip"
            )


def _between(
    functions: Cube, traces: Cube | Stream, what: str = "velocity"
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The number of each trace's place; the functions around each place, and their weights."""
    theirs, ours = known_headers(functions), known_headers(traces)
    offered = []
    for group in PLACES:
        names = [name for name in group if name in theirs and np.ptp(theirs[name]())]
        if not names:
            continue
        offered.append(" and ".join(names))
        # The traces' own x may be their offset, so midpoints come first.
        own = [
            next((n for n in sorted({name, _ALIASES.get(name, name)}) if n in ours), None) for name in names
        ]
        controls = np.column_stack([theirs[name]() for name in names]).astype(float)
        if all(own) and len(np.unique(controls, axis=0)) == len(controls):
            wanted = np.column_stack([ours[str(name)]() for name in own]).astype(float)
            if not np.isfinite(wanted).all():
                raise WavetoolsError(f"header {own[0]} is not finite throughout; mend it with wt-headers")
            places, which = np.unique(wanted, axis=0, return_inverse=True)
            return which.ravel(), *_weights(controls, places)
    if offered:
        raise WavetoolsError(
            f"the {what} varies with {offered[0]}, which the traces lack or the {what} repeats; "
            "set it with wt-headers"
        )
    if functions.trace_count != traces.trace_count:
        raise WavetoolsError(
            f"nothing says where the {functions.trace_count} velocity functions belong; "
            "give them cdp, cdpx, or iline and xline"
        )
    numbers = np.arange(traces.trace_count)
    return numbers, numbers[:, None], np.ones((len(numbers), 1))


def _weights(controls: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along a line, or within triangles. A place outside them takes the nearest point of their outline."""
    centre = controls.mean(axis=0)
    controls, places = controls - centre, places - centre
    _, spread, directions = np.linalg.svd(controls, full_matrices=False)
    if len(spread) == 1 or spread[1] < 0.01 * spread[0]:
        order = np.argsort(along := controls @ directions[0])
        position = np.interp(places @ directions[0], along[order], np.arange(len(order)))
        before = np.minimum(position.astype(int), len(order) - 2)
        return order[before[:, None] + [0, 1]], np.column_stack([before + 1 - position, position - before])
    from scipy.spatial import Delaunay

    mesh = Delaunay(controls)
    found = mesh.find_simplex(places)
    transform = mesh.transform[found]
    two = np.einsum("nij,nj->ni", transform[:, :2], places - transform[:, 2])
    neighbours, weights = mesh.simplices[found], np.column_stack([two, 1 - two.sum(axis=1)])
    outside = np.flatnonzero(found < 0)
    least = np.full(len(outside), np.inf)
    for first, second in mesh.convex_hull:
        edge, reach = controls[second] - controls[first], places[outside] - controls[first]
        part = np.clip(reach @ edge / (edge @ edge), 0, 1)
        distance = np.linalg.norm(reach - part[:, None] * edge, axis=1)
        nearer, least = distance < least, np.minimum(distance, least)
        neighbours[outside[nearer]] = first, second, second
        weights[outside[nearer]] = np.column_stack([1 - part, part, 0 * part])[nearer]
    return neighbours, weights


def velocity_functions(picks: Mapping[str, np.ndarray]) -> Cube:
    """A function for each place, from the columns ``time`` and ``velocity`` and any that say where they are.

    The functions share one uneven time axis, which holds the times of all the picks.
    """
    times, speeds = (np.asarray(picks[name], float) for name in ("time", "velocity"))
    keys = _place_names(picks)
    groups = group_traces([np.asarray(picks[name]) for name in keys] or [np.zeros(len(times))], by_value=True)
    knots = np.unique(times)
    if len(knots) > _MOST_KNOTS:
        knots = np.linspace(knots[0], knots[-1], _MOST_KNOTS)
    rows = np.empty((len(groups), len(knots)), np.float32)
    for row, members in zip(rows, groups, strict=True):
        members = members[np.argsort(times[members], kind="stable")]
        if (twice := (np.diff(times[members]) == 0) & (np.diff(speeds[members]) != 0)).any():
            raise WavetoolsError(
                f"the picks have two velocities at {times[members][np.argmax(twice)]:g} s in one place; "
                "remove one, or add a column such as cdp"
            )
        row[:] = np.interp(knots, times[members], speeds[members])
    firsts = [members[0] for members in groups]
    headers = {name: np.asarray(picks[name])[firsts] for group in PLACES for name in group if name in picks}
    axes = [Axis.regular("trace", len(rows)), Axis("t", knots)]
    return Cube(rows, axes, headers, attrs={"label": "RMS velocity", "units": "m/s"})
