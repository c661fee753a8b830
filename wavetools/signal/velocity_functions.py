"""RMS velocity functions of time, interpolated to each trace of a line or a survey."""

from collections.abc import Mapping, Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import VerbatimError, WavetoolsError
from wavetools.geometry.gathers import group_traces
from wavetools.geometry.trace_headers import known_headers

Velocity = float | Sequence[tuple[float, float]] | Cube | Stream  # m/s; (time, velocity) pairs; or functions

# What can place a function, and what that is called among the traces' headers.
PLACES = (("iline", "xline"), ("cdp",), ("cdpx", "cdpy"), ("x", "y"), ("fldr",))
_ALIASES = {"x": "cdpx", "y": "cdpy", "cdpx": "x", "cdpy": "y"}
_MOST_KNOTS = 4000


def as_functions(velocity: Velocity) -> Cube:
    """Any form of RMS velocity as a checked cube of one function or many, with time last."""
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
        raise VerbatimError(  # the functions that take a velocity have no keyword for its units
            f"the velocity reaches only {cube.data.max():.3g}, evidently in km/s; "
            "give it in m/s, or on the command line add --velocity-units km/s"
        )
    if cube.data.max() > 1e5:
        raise WavetoolsError(f"the velocity reaches {cube.data.max():.3g} m/s; check its units")
    return cube


class VelocityField:
    """The RMS velocity of every trace: linear in time and between the functions, and level beyond them."""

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
            self._locations, self._neighbours, self._weights = _lateral_interpolation(functions, traces)

    def at(self, rows: slice) -> np.ndarray:
        """The velocity of these traces in m/s, as ``(traces, samples)``, or one row for all."""
        if self.is_uniform:
            return self._in_time(self._rows)
        locations, inverse = np.unique(self._locations[rows], return_inverse=True)
        blended = (self._rows[self._neighbours[locations]] * self._weights[locations][..., None]).sum(axis=1)
        return self._in_time(blended.astype(np.float32))[inverse]

    def _in_time(self, rows: np.ndarray) -> np.ndarray:
        return rows[:, self._before] * (1 - self._fraction) + rows[:, self._after] * self._fraction


def _place_names(picks: Mapping[str, np.ndarray]) -> list[str]:
    """The columns of the first group in `PLACES` that the picks have."""
    for group in PLACES:
        names = [name for name in group if name in picks]
        if names:
            return names
    return []


def interpolate_picks(
    picks: Mapping[str, np.ndarray], name: str, traces: Cube | Stream, what: str
) -> np.ndarray:
    """Interpolate a column of values at control points to each trace, as velocities are interpolated."""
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
    locations, neighbours, weights = _lateral_interpolation(table, traces, what)
    return (values[neighbours] * weights).sum(axis=1)[locations]


def require_rising(picks: Mapping[str, np.ndarray]) -> None:
    """Refuse picks unless each function's times are in order as they are given."""
    times = np.asarray(picks["time"], float)
    keys = [np.asarray(picks[key]) for group in PLACES for key in group if key in picks]
    for members in group_traces(keys or [0 * times]):
        falls = np.flatnonzero(np.diff(times[members]) < 0)
        if len(falls):
            before, after = times[members[falls[0] :][:2]]
            raise WavetoolsError(
                f"the velocity's times are out of order: {after:g} s follows {before:g} s; "
                "sort them, or correct the slip"
            )


def _lateral_interpolation(
    functions: Cube, traces: Cube | Stream, what: str = "velocity"
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The number of each trace's location; the functions around each location, and their weights."""
    function_headers, trace_headers = known_headers(functions), known_headers(traces)

    def trace_header_for(name: str) -> str | None:
        # The traces' x may be their offset, so midpoints come first.
        candidates = sorted({name, _ALIASES.get(name, name)})
        return next((candidate for candidate in candidates if candidate in trace_headers), None)

    varying = []
    for group in PLACES:
        names = [name for name in group if name in function_headers and np.ptp(function_headers[name]())]
        if not names:
            continue
        varying.append(" and ".join(names))
        trace_names = [trace_header_for(name) for name in names]
        controls = np.column_stack([function_headers[name]() for name in names]).astype(float)
        if all(trace_names) and len(np.unique(controls, axis=0)) == len(controls):
            coordinates = np.column_stack([trace_headers[str(name)]() for name in trace_names]).astype(float)
            if not np.isfinite(coordinates).all():
                raise WavetoolsError(
                    f"header {trace_names[0]} is not finite throughout; mend it with wt-headers"
                )
            points, locations = np.unique(coordinates, axis=0, return_inverse=True)
            return locations.ravel(), *_barycentric_weights(controls, points)
    if varying:
        raise WavetoolsError(
            f"the {what} varies with {varying[0]}, which the traces lack or the {what} repeats; "
            "set it with wt-headers"
        )
    if functions.trace_count != traces.trace_count:
        raise WavetoolsError(
            f"nothing says where the {functions.trace_count} velocity functions belong; "
            "give them cdp, cdpx, or iline and xline"
        )
    numbers = np.arange(traces.trace_count)
    return numbers, numbers[:, None], np.ones((len(numbers), 1))


def _barycentric_weights(controls: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The control points around each point and their weights, along a line or in Delaunay triangles.

    A point outside them takes the nearest point of their convex hull.
    """
    centre = controls.mean(axis=0)
    controls, points = controls - centre, points - centre
    _, spread, directions = np.linalg.svd(controls, full_matrices=False)
    if len(spread) == 1 or spread[1] < 0.01 * spread[0]:
        along = controls @ directions[0]
        order = np.argsort(along)
        position = np.interp(points @ directions[0], along[order], np.arange(len(order)))
        before = np.minimum(position.astype(int), len(order) - 2)
        return order[before[:, None] + [0, 1]], np.column_stack([before + 1 - position, position - before])
    from scipy.spatial import Delaunay

    mesh = Delaunay(controls)
    triangles = mesh.find_simplex(points)
    transform = mesh.transform[triangles]
    first_two = np.einsum("nij,nj->ni", transform[:, :2], points - transform[:, 2])
    neighbours = mesh.simplices[triangles]
    weights = np.column_stack([first_two, 1 - first_two.sum(axis=1)])
    outside = np.flatnonzero(triangles < 0)
    least_distance = np.full(len(outside), np.inf)
    for first, second in mesh.convex_hull:
        edge = controls[second] - controls[first]
        from_first = points[outside] - controls[first]
        fraction = np.clip(from_first @ edge / (edge @ edge), 0, 1)
        distance = np.linalg.norm(from_first - fraction[:, None] * edge, axis=1)
        nearer = distance < least_distance
        least_distance = np.minimum(distance, least_distance)
        neighbours[outside[nearer]] = first, second, second
        weights[outside[nearer]] = np.column_stack([1 - fraction, fraction, 0 * fraction])[nearer]
    return neighbours, weights


@checked()
def velocity_functions(picks: Mapping[str, np.ndarray]) -> Cube:
    """Turn a table of velocity picks into RMS velocity functions, one for each location.

    Parameters
    ----------
    picks
        Columns of equal length, as from `pick_velocities`: ``time`` in s, ``velocity`` in m/s, and any that
        say where they are: ``iline`` and ``xline``, ``cdp``, ``cdpx`` and ``cdpy``, ``x`` and ``y``, or
        ``fldr``.

    Returns
    -------
    Cube
        ``(trace, t)`` in m/s, with the locations as headers, which `nmo` takes. The functions share one
        uneven time axis, which holds the times of all the picks; or 4000 even ones, if they have more.

    Examples
    --------
    Each function is linear between its picks, and level beyond them:

    >>> import wavetools as wt
    >>> picks = {"cdp": [10, 10, 20], "time": [0.0, 2.0, 1.0], "velocity": [1500, 2500, 1800]}
    >>> functions = wt.velocity_functions(picks)
    >>> print(functions.axis("t").values, functions.data.tolist())
    [0. 1. 2.] [[1500.0, 2000.0, 2500.0], [1800.0, 1800.0, 1800.0]]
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
        conflicts = (np.diff(times[members]) == 0) & (np.diff(speeds[members]) != 0)
        if conflicts.any():
            raise WavetoolsError(
                f"the picks have two velocities at {times[members][np.argmax(conflicts)]:g} s in one place; "
                "remove one, or add a column such as cdp"
            )
        row[:] = np.interp(knots, times[members], speeds[members])
    firsts = [members[0] for members in groups]
    headers = {name: np.asarray(picks[name])[firsts] for group in PLACES for name in group if name in picks}
    axes = [Axis.regular("trace", len(rows)), Axis("t", knots)]
    return Cube(rows, axes, headers, attrs={"label": "RMS velocity", "units": "m/s"})
