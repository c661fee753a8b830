"""Maps of surface-wave velocity by straight-ray traveltime tomography (Behm, Snieder and Leahy, 2013).

A time is the sum along its ray of the slowness, which is a Gaussian-weighted mean of the nodes nearby.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import sparse

from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.inverse.irls import huber_weights, irls
from wavetools.inverse.operators import Matrix, Operator
from wavetools.inverse.regularization import cross_validate, gradient
from wavetools.inverse.solvers import Solution, cgls, truncated_svd
from wavetools.tomography.maps import MapGrid, column

OUTPUTS = ("velocity", "coverage", "checkerboard")
_DAMPINGS = (10.0 ** np.arange(1.5, -1.6, -0.5)).tolist()


def _check_options(options: Options) -> None:
    if options.has("velocity") and options["spacing"]:
        options.refuse("spacing", "a starting map")
    if options.has("rank") and options.has("damping"):
        raise WavetoolsError("--rank and --damping both smooth the map; give one of them")


@checked(
    _check_options,
    spacing=NON_NEGATIVE,  # 0 stands for the default
    damping=NON_NEGATIVE,
    rank=NON_NEGATIVE,  # infinity keeps all
    freq=NON_NEGATIVE,  # 0 is none
    output=OUTPUTS,
)
def surface_wave_map(
    picks: Mapping[str, np.ndarray],
    *,
    spacing: float | None = None,
    damping: float | None = None,
    rank: int | None = None,
    velocity: Cube | None = None,
    freq: float | None = None,
    output: str = "velocity",
    mask: bool = False,
) -> Cube:
    """Map surface-wave velocity by straight-ray traveltime tomography, with Tikhonov regularisation.

    A delay that is common to all the picks is solved for with the map. Picks that fit far worse than the rest
    lose weight, by IRLS under the Huber norm.

    Parameters
    ----------
    picks
        A table or headers with ``sx sy gx gy`` in m, and a time ``pick``, ``t`` or ``time`` in s. They are of
        one component and frequency. NaNs are left out.
    spacing
        The distance between the map's nodes, in m. Default: from the number of picks.
    damping
        The weight of the map's roughness against the misfit; 1 is moderate. Default: by cross-validation.
    rank
        Regularise by the truncated SVD in place of ``damping``, keeping this many singular values.
    velocity
        A starting map in m/s, whose grid the result takes. Default: the picks' median velocity.

        It has square cells on axes ``(y, x)``, and holds all the stations.
    freq
        Take the picks as phase times at this frequency, in Hz. Only their differences between neighbouring
        receivers are used, less whole periods.

        The start must be good to half a period between those receivers.
    output
        What to map. ``"coverage"`` is the length of ray at each node; ``"checkerboard"`` tests the
        resolution.

        The checkerboard is what is recovered of squares four nodes wide, whose slowness differs by ±10%.
    mask
        Give NaN where no ray passes.

    Returns
    -------
    Cube
        The map on axes ``(y, x)``, in m/s, or in m for ``"coverage"``. Its attributes are the
        ``start_velocity`` in m/s, the common delay ``intercept`` in s, the ``damping``, the number of
        ``picks``, and the rms ``misfit_before`` and ``misfit_after`` in s.

    Examples
    --------
    Times between 25 stations, on ground of 1500 m/s, that were all picked 0.1 s late:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> sx, sy, gx, gy = 500.0 * np.indices((5, 5, 5, 5)).reshape(4, -1)
    >>> picks = {"sx": sx, "sy": sy, "gx": gx, "gy": gy, "t": np.hypot(gx - sx, gy - sy) / 1500 + 0.1}
    >>> found = wt.surface_wave_map(picks, spacing=500, damping=0.1)
    >>> centre = wt.window(found, {"x": 1000, "y": 1000}).data.item()
    >>> print(f"{centre / 1000:.2f} km/s, {found.attrs['intercept']:.2f} s")
    1.50 km/s, 0.10 s
    """
    endpoints, times = _usable_picks(picks, is_phase=bool(freq))
    stations = endpoints.reshape(-1, 2)
    grid = MapGrid.around(stations, spacing, len(times)) if velocity is None else MapGrid.of(velocity)
    if not grid.contains(stations):
        raise WavetoolsError("some stations lie outside the starting map; give one that holds them all")
    background = _starting_slowness(grid, endpoints, times, velocity)
    rays = _ray_lengths(grid, endpoints)
    coverage = np.asarray(rays.sum(axis=0)).ravel()
    if freq:
        differences = _neighbour_differences(endpoints)
        rays = differences @ rays
        half_period = 0.5 / freq
        residuals = (differences @ times - rays @ background + half_period) % (1 / freq) - half_period
    else:
        residuals = times - rays @ background

    delay_length = 0 if freq else grid.step  # differences cancel a common delay
    problem = _Problem(grid, rays, delay_length, int(np.count_nonzero(coverage)), rank)
    damping, solution = problem.fit(residuals, damping)
    update = solution.model
    if output == "checkerboard":
        update = _checkerboard_test(problem, grid, background, solution.residual, damping)
    slowness = background + grid.weights(grid.nodes) @ update[:-1]
    if not (slowness > 0).all():
        raise WavetoolsError("the picks ask for a negative velocity; raise --damping, or check them")

    attrs = {
        "start_velocity": 1 / background.mean(),
        "intercept": delay_length * update[-1],
        "damping": damping,
        "picks": len(residuals),
        "misfit_before": np.sqrt(np.mean(residuals**2)),
        "misfit_after": np.sqrt(np.mean(solution.residual**2)),
    }
    is_masked = mask & (coverage < 0.05 * grid.step)
    if output == "coverage":
        return grid.cube(np.where(is_masked, np.nan, coverage), "Ray length", "m", attrs)
    return grid.cube(np.where(is_masked, np.nan, 1 / slowness), "Velocity", "m/s", attrs)


def _usable_picks(picks: Mapping[str, np.ndarray], is_phase: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each ray's endpoints, as ``(ray, source or receiver, x or y)`` in m, and its time in s."""
    times = np.abs(column(picks, "pick", "t", "time", required=True))
    is_line = "sy" not in picks and "gy" not in picks
    if is_line and any(np.ptp(column(picks, name)) > np.ptp(column(picks, "gx")) for name in ("sz", "gz")):
        raise WavetoolsError(
            "the stations are spread in depth, and the map is of the surface; give sx sy gx gy"
        )
    coordinates = [
        column(picks, name, required="x" in name or not is_line) for name in ("sx", "sy", "gx", "gy")
    ]
    endpoints = np.stack(coordinates, 1).reshape(-1, 2, 2)
    is_picked = np.isfinite(times)
    for name in "component", "source_component", "f", "stack":
        if name in picks and len(np.unique(np.ravel(picks[name])[is_picked])) > 1:
            raise WavetoolsError(f"the picks are of more than one {name}; map one at a time")
    has_length = (endpoints[:, 0] != endpoints[:, 1]).any(axis=1)
    is_usable = is_picked & np.isfinite(endpoints).all(axis=(1, 2)) & has_length
    endpoints, times = endpoints[is_usable], times[is_usable]
    if not is_phase:
        endpoints, times = _average_reciprocal_picks(endpoints, times)
    if len(times) < 3:
        raise WavetoolsError(
            "there are under three picks between stations at different places; check sx sy gx gy"
        )
    return endpoints, times


def _starting_slowness(
    grid: MapGrid, endpoints: np.ndarray, times: np.ndarray, velocity: Cube | None
) -> np.ndarray:
    """The slowness at each node, in s/m: the starting map's with its holes filled, or the picks' median."""
    distances = np.linalg.norm(endpoints[:, 1] - endpoints[:, 0], axis=1)
    median = np.median(times / distances)
    if velocity is None:
        slowness = np.full(len(grid.nodes), median)
    else:
        slowness = 1 / velocity.data.astype(float).ravel()
        slowness[~np.isfinite(slowness)] = np.nanmedian(slowness)
    if not (slowness > 0).all():
        raise WavetoolsError("the times are zero, or the start is not positive; check them")
    if median > 1 / LEAST_SPEED:
        raise WavetoolsError(
            f"the picks travel at {1 / median:.2g} m/s; give their times in s and the positions in m"
        )
    return slowness


class _Problem:
    """Linearised traveltime tomography. The unknowns are the nodes' slownesses and, last, a common delay.

    The delay is a slowness over ``delay_length`` metres, and ``covered`` counts the nodes that rays pass.
    """

    def __init__(
        self, grid: MapGrid, rays: sparse.csr_array, delay_length: float, covered: int, rank: int | None
    ) -> None:
        self.jacobian = Matrix(
            sparse.hstack([rays, np.full((rays.shape[0], 1), float(delay_length))]).tocsr()
        )
        differences = gradient(grid.shape, float).matrix
        differences.resize(differences.shape[0], rays.shape[1] + 1)  # the delay has no neighbour
        # A little of the values themselves ties the map's rim to the start.
        roughness = sparse.vstack([differences, 0.1 * sparse.eye_array(rays.shape[1] + 1)], "csr")
        self._roughness = roughness * (float(np.linalg.norm(rays.data)) / math.sqrt(covered))
        self._rank = rank

    def solve(self, operator: Operator, times: np.ndarray, damping: float, tol: float = 1e-5) -> Solution:
        """Least squares with Tikhonov regularisation, or by the truncated SVD if there is a rank."""
        if self._rank is not None:
            return truncated_svd(operator, times, self._rank)
        roughness = Matrix(damping * self._roughness)
        return cgls(
            operator, times, iterations=2 * operator.model_shape[0], regularization=roughness, tol=tol
        )

    def solve_weighted(
        self, times: np.ndarray, weights: np.ndarray, damping: float, tol: float = 1e-5
    ) -> np.ndarray:
        """The model by weighted least squares."""
        # Weighting the sparse matrix itself makes rows of zeros cost nothing.
        weighted = Matrix(sparse.diags_array(weights) @ self.jacobian.matrix)
        return self.solve(weighted, weights * times, damping, tol).model

    def fit(self, times: np.ndarray, damping: float | None) -> tuple[float, Solution]:
        """The damping and the robust fit. Cross-validation waits until IRLS has found the outliers."""

        def two_rounds(damping: float, x0: np.ndarray | None) -> Solution:
            solver = partial(self.solve, damping=damping)
            return irls(self.jacobian, times, solver, rounds=2, x0=x0, data_weights=_robust_weights)

        chosen = 1.0 if damping is None else damping
        first = two_rounds(chosen, None)
        if damping is None and self._rank is None:
            weights = _robust_weights(first.residual)

            def residuals_of(damping: float, is_fitted: np.ndarray) -> np.ndarray:
                model = self.solve_weighted(times, weights * is_fitted, damping, tol=3e-4)
                return times - self.jacobian.forward(model)

            chosen = cross_validate(residuals_of, len(times), _DAMPINGS)
        return chosen, two_rounds(chosen, first.model)


def _checkerboard_test(
    problem: _Problem, grid: MapGrid, background: np.ndarray, residuals: np.ndarray, damping: float
) -> np.ndarray:
    """The update recovered from a checkerboard's times, with the weights and the damping of the real fit."""
    squares = 0.1 * (-1.0) ** (np.indices(grid.shape) // 4).sum(axis=0).ravel()
    times = problem.jacobian.forward(np.r_[background * squares, 0])
    return problem.solve_weighted(times, _robust_weights(residuals), damping)


def _robust_weights(residuals: np.ndarray) -> np.ndarray:
    """IRLS weights for the Huber norm, with its threshold at three times the median residual."""
    return np.sqrt(huber_weights(residuals, 3 * np.median(np.abs(residuals)) + 1e-12))


def _average_reciprocal_picks(endpoints: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each path once, with its mean time; otherwise a pick and its reverse would vouch for each other."""
    order = np.argsort(endpoints[..., 0] + 1j * endpoints[..., 1], axis=1)
    ordered = np.take_along_axis(endpoints, order[..., None], 1)
    paths, inverse = np.unique(ordered, axis=0, return_inverse=True)
    return paths, np.bincount(inverse.ravel(), times) / np.bincount(inverse.ravel())


def _ray_lengths(grid: MapGrid, endpoints: np.ndarray) -> sparse.csr_array:
    """The Jacobian of times to slownesses: each straight ray's length at each node, by the midpoint rule."""
    rows = []
    for batch in np.array_split(endpoints, math.ceil(len(endpoints) / 2000)):
        starts, vectors = batch[:, 0], batch[:, 1] - batch[:, 0]
        lengths = np.linalg.norm(vectors, axis=1)
        counts = np.ceil(2 * lengths / grid.step).astype(int)  # of segments, at most half a cell long
        ray = np.repeat(np.arange(len(batch)), counts)
        segments = np.arange(len(ray))
        first_segment = np.repeat(np.cumsum(counts) - counts, counts)
        fractions = (segments - first_segment + 0.5) / counts[ray]
        segment_lengths = sparse.csr_array(((lengths / counts)[ray], (ray, segments)))
        rows.append(segment_lengths @ grid.weights(starts[ray] + fractions[:, None] * vectors[ray]))
    return sparse.csr_array(sparse.vstack(rows))


def _neighbour_differences(endpoints: np.ndarray) -> sparse.csr_array:
    """The matrix that takes from each pick that of the nearest other receiver of the same source."""
    from scipy.spatial import KDTree

    sources = np.unique(endpoints[:, 0], axis=0, return_inverse=True)[1].ravel()
    pairs = set()
    for source in range(sources.max() + 1):
        members = np.flatnonzero(sources == source)
        if len(members) > 1:
            receivers = endpoints[members, 1]
            distances, neighbours = KDTree(receivers).query(receivers, 2)
            is_close = distances[:, 1] <= 2 * np.median(distances[:, 1])
            pairs |= {tuple(sorted(pair)) for pair in members[neighbours[is_close]].tolist()}
    if len(pairs) < 3:
        raise WavetoolsError(
            "under three sources have picks at neighbouring receivers; give more phase picks"
        )
    count = len(pairs)
    signs = np.tile([1.0, -1.0], count)
    rows, columns = np.arange(count).repeat(2), np.ravel(sorted(pairs))
    return sparse.csr_array((signs, (rows, columns)), (count, len(endpoints)))
