"""Maps of surface-wave velocity by straight-ray tomography (Behm, Snieder and Leahy, 2013).

A time is the sum along its ray of the slowness, which is a Gaussian-weighted mean of the nodes nearby.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import sparse

from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, require_among
from wavetools.inverse.irls import huber_weights, irls
from wavetools.inverse.operators import Matrix, Operator, Restriction, VStack, identity
from wavetools.inverse.regularization import cross_validate, gradient
from wavetools.inverse.solvers import Solution, cgls, truncated_svd
from wavetools.tomography.maps import MapGrid, column

OUTPUTS = ("velocity", "coverage", "checkerboard")
_DAMPINGS = (10.0 ** np.arange(1.5, -1.6, -0.5)).tolist()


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
    """The velocity on axes ``(y, x)``, from a table or headers with ``sx sy gx gy`` and a time ``t`` or
    ``pick``.

    The start is the picks' median velocity. A delay that is common to them all is solved for with the
    map. Picks that fit far worse than the rest lose weight. The attributes give the ``start_velocity``, the
    ``intercept``, the ``damping``, and the rms misfit in seconds before and after.

    Parameters
    ----------
    spacing
        Of the nodes, in metres. By default it suits the number of rays.
    damping
        The weight of the map's roughness against the misfit. By default it is the one that best predicts
        picks that were held back.
    rank
        Keep so many singular values instead.
    velocity, freq
        With ``freq`` the picks are phase times. Only their differences between neighbouring receivers are
        used, less whole periods, from a starting map that is good to half a period between those.
    output
        ``coverage`` is the length of ray at each node, and ``checkerboard`` what is recovered of squares of
        four nodes that differ by ±10%.
    mask
        Give NaN where no ray passes.
    """
    require_among("output", output, OUTPUTS)
    if rank is not None and damping is not None:
        raise WavetoolsError("--rank and --damping both smooth the map; give one of them")
    times = np.abs(column(picks, "pick", "t", "time", required=True))
    is_line = "sy" not in picks and "gy" not in picks
    if is_line and any(np.ptp(column(picks, name)) > np.ptp(column(picks, "gx")) for name in ("sz", "gz")):
        raise WavetoolsError(
            "the stations are spread in depth, and the map is of the surface; give sx sy gx gy"
        )
    ends = np.stack(
        [column(picks, name, required="x" in name or not is_line) for name in ("sx", "sy", "gx", "gy")], 1
    ).reshape(-1, 2, 2)
    for name in "component", "source_component", "f", "stack":
        if name in picks and len(np.unique(np.ravel(picks[name])[np.isfinite(times)])) > 1:
            raise WavetoolsError(f"the picks are of more than one {name}; map one at a time")
    kept = np.isfinite(times) & np.isfinite(ends).all(axis=(1, 2)) & (ends[:, 0] != ends[:, 1]).any(axis=1)
    ends, times = (ends[kept], times[kept]) if freq else _each_path_once(ends[kept], times[kept])
    if len(times) < 3:
        raise WavetoolsError(
            "there are under three picks between stations at different places; check sx sy gx gy"
        )
    grid = (
        MapGrid.around(ends.reshape(-1, 2), spacing, len(times)) if velocity is None else MapGrid.of(velocity)
    )
    if not grid.holds(ends.reshape(-1, 2)):
        raise WavetoolsError("some stations lie outside the starting map; give one that holds them all")
    rays = _rays(grid, ends)
    smoothing = grid.weights(grid.nodes)
    distances = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    coverage = np.asarray(rays.sum(axis=0)).ravel()
    slope = np.median(times / distances)
    background = (
        np.full(len(grid.nodes), slope) if velocity is None else 1 / velocity.data.astype(float).ravel()
    )
    if velocity is not None:
        background[~np.isfinite(background)] = np.nanmedian(background)
    if not (background > 0).all():
        raise WavetoolsError("the times are zero, or the start is not positive; check them")
    if slope > 1 / LEAST_SPEED:
        raise WavetoolsError(
            f"the picks travel at {1 / slope:.2g} m/s; give their times in s and the positions in m"
        )
    if freq:
        steps = _differences(ends)
        rays = steps @ rays
        residuals = (steps @ times - rays @ background + 0.5 / freq) % (1 / freq) - 0.5 / freq
    else:
        residuals = times - rays @ background
    length = 0 if freq else grid.step
    problem = _Problem(grid, rays, length, int(np.count_nonzero(coverage)), rank)
    chosen, solution = problem.fit(residuals, damping)
    update, misses = solution.model, solution.residual
    if output == "checkerboard":
        squares = 0.1 * (-1.0) ** (np.indices(grid.shape) // 4).sum(axis=0).ravel()
        times = problem.jacobian.forward(np.r_[background * squares, 0])
        update = problem.solve_weighted(times, _robust_weights(misses), chosen)
    slowness = background + smoothing @ update[:-1]
    if not (slowness > 0).all():
        raise WavetoolsError("the picks ask for a negative velocity; raise --damping, or check them")
    attrs = {
        "start_velocity": 1 / background.mean(),
        "intercept": length * update[-1],
        "damping": chosen,
        "picks": len(residuals),
    }
    attrs |= {"misfit_before": np.sqrt(np.mean(residuals**2)), "misfit_after": np.sqrt(np.mean(misses**2))}
    values, names = (
        (coverage, ("Ray length", "m")) if output == "coverage" else (1 / slowness, ("Velocity", "m/s"))
    )
    return grid.cube(np.where(mask & (coverage < 0.05 * grid.step), np.nan, values), *names, attrs)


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
        unknowns = self.jacobian.model_shape
        slownesses = Restriction(unknowns, slice(0, -1), grid.shape, float)
        # A little of the values themselves ties the map's rim to the start.
        self._roughness = VStack([gradient(grid.shape, float) @ slownesses, 0.1 * identity(unknowns, float)])
        self._scale, self._rank = float(np.linalg.norm(rays.data)) / math.sqrt(covered), rank

    def solve(self, operator: Operator, times: np.ndarray, damping: float, tol: float = 1e-5) -> Solution:
        """Least squares with Tikhonov regularisation, or by the truncated SVD if there is a rank."""
        if self._rank is not None:
            return truncated_svd(operator, times, self._rank)
        roughness = (damping * self._scale) * self._roughness
        return cgls(
            operator, times, iterations=2 * operator.model_shape[0], regularization=roughness, tol=tol
        )

    def solve_weighted(
        self, times: np.ndarray, weights: np.ndarray, damping: float, tol: float = 1e-5
    ) -> np.ndarray:
        weighted = Matrix(
            sparse.diags_array(weights) @ self.jacobian.matrix
        )  # rows of zeros then cost nothing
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


def _robust_weights(residuals: np.ndarray) -> np.ndarray:
    """IRLS weights for the Huber norm, with its threshold at three times the median residual."""
    return np.sqrt(huber_weights(residuals, 3 * np.median(np.abs(residuals)) + 1e-12))


def _each_path_once(ends: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A pair and its reverse are one measurement; counted twice, each would vouch for the other's noise."""
    order = np.argsort(ends[..., 0] + 1j * ends[..., 1], axis=1)
    paths, which = np.unique(np.take_along_axis(ends, order[..., None], 1), axis=0, return_inverse=True)
    return paths, np.bincount(which.ravel(), times) / np.bincount(which.ravel())


def _rays(grid: MapGrid, ends: np.ndarray) -> sparse.csr_array:
    """Each ray's length at each node."""
    rows = []
    for part in np.array_split(ends, -(-len(ends) // 2000)):
        lengths = np.linalg.norm(part[:, 1] - part[:, 0], axis=1)
        counts = np.ceil(2 * lengths / grid.step).astype(int)
        ray = np.repeat(np.arange(len(part)), counts)
        along = (np.arange(len(ray)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[ray]
        pieces = sparse.csr_array(((lengths / counts)[ray], (ray, np.arange(len(ray)))))
        rows.append(pieces @ grid.weights(part[ray, 0] + along[:, None] * (part[ray, 1] - part[ray, 0])))
    return sparse.csr_array(sparse.vstack(rows))


def _differences(ends: np.ndarray) -> sparse.csr_array:
    """Each pick less that of the nearest other receiver of the same source."""
    from scipy.spatial import KDTree

    sources = np.unique(ends[:, 0], axis=0, return_inverse=True)[1].ravel()
    couples = set()
    for source in range(sources.max() + 1):
        if len(own := np.flatnonzero(sources == source)) > 1:
            near = KDTree(ends[own, 1]).query(ends[own, 1], 2)
            close = near[0][:, 1] <= 2 * np.median(near[0][:, 1])
            couples |= {tuple(sorted(pair)) for pair in own[near[1][close]].tolist()}
    if len(couples) < 3:
        raise WavetoolsError(
            "under three sources have picks at neighbouring receivers; give more phase picks"
        )
    count = len(couples)
    return sparse.csr_array(
        (np.tile([1.0, -1.0], count), (np.arange(count).repeat(2), np.ravel(sorted(couples)))),
        (count, len(ends)),
    )
