"""The summit of a stack of onsets between the nodes, and its covariance by the Bayesian bootstrap
(Rubin, 1981).

Each replicate weights the onsets at random, starts from the node that suits it best, and climbs. So their
scatter holds the noise, the onsets' disagreement from a wrong velocity, and any rival summits.
"""

import numpy as np

from wavetools.location.earth import Grid
from wavetools.location.times import Times

_REPLICATES = 100
_STEPS = 24


def _spline(values: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cubic B-spline at a column of places, and its slope."""
    places = np.clip(places, 1, values.shape[1] - 3)
    before = places.astype(int)
    a, b, c, d = (values[np.arange(len(values)), before + n] for n in (-1, 0, 1, 2))
    t, first, second, third = places - before, (c - a) / 2, (a + c) / 2 - b, (b - c) / 2 + (d - a) / 6
    return (a + 4 * b + c) / 6 + t * (first + t * (second + t * third)), first + t * (
        2 * second + 3 * t * third
    )


class Climber:
    """Times are in samples, as is the ``width`` of each onset's peaks."""

    def __init__(self, times: Times, grid: Grid, width: np.ndarray) -> None:
        self._times, self._grid, self._width = times, grid, width
        self._weights = np.random.default_rng(0).exponential(size=(1 + _REPLICATES, len(width)))
        self._weights[0] = 1

    def summit(
        self, values: np.ndarray, is_live: np.ndarray, points: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        """From some starts: the point and the time, their covariance, and each onset's height there."""
        weights, grid = self._weights, self._grid
        sums = _spline(values, times[:, None] + self._times(points))[0] @ weights.T
        is_alike = (
            np.abs(times - times[sums[:, 0].argmax()]) <= 1.5 * self._width.max()
        )  # or else P is taken for S
        best = np.where(is_alike[:, None], sums, -np.inf).argmax(axis=0)
        places, units = np.column_stack([points, times])[best], np.r_[grid.steps, 1]
        nudges, lengths = np.diag(0.05 * grid.steps), np.ones((len(weights), 1))

        def evaluate(at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            delays = self._times(at[:, :-1])
            return (delays, *_spline(values, at[:, -1:] + delays))

        state = evaluate(places)
        for step in range(_STEPS):
            delays, heights, slopes = state
            if step % 4 == 0:  # the rays turn slowly
                rays = np.stack(
                    [
                        *((self._times(places[:, :-1] + own) - delays) / 0.05 for own in nudges),
                        np.ones_like(delays),
                    ],
                    -1,
                )
            bends = weights * (np.maximum(heights, 0) + 0.3) * is_live * 2 / self._width**2
            normal = rays.swapaxes(1, 2) @ (rays * bends[..., None])
            normal += np.eye(len(units)) * (1e-6 * np.trace(normal, axis1=1, axis2=2) + 1e-12)[:, None, None]
            pulls = np.einsum("rkp,rk->rp", rays, weights * slopes)
            is_held = np.zeros(pulls.shape, bool)  # against the region's edge
            is_held[:, :-1] = np.where(
                pulls[:, :-1] < 0, places[:, :-1] <= grid.limits[0], places[:, :-1] >= grid.limits[1]
            )
            normal += np.eye(len(units)) * (1e12 * is_held)[:, None]
            trial = places + lengths * units * np.linalg.solve(normal, pulls[..., None])[..., 0]
            trial[:, :-1] = np.clip(trial[:, :-1], *grid.limits)
            tried = evaluate(trial)
            is_better = ((tried[1] - heights) * weights).sum(axis=1, keepdims=True) > 0
            places = np.where(is_better, trial, places)
            lengths = lengths * np.where(is_better, 1.4, 0.35)
            state = (
                np.where(is_better, tried[0], delays),
                np.where(is_better, tried[1], heights),
                np.where(is_better, tried[2], slopes),
            )
        # A fit follows its data, so the scatter is too small by the share of them that it uses up.
        spread, shares = places[1:] - places[0], np.maximum(state[1][0], 0)
        count = shares.sum() ** 2 / (shares @ shares + 1e-30)
        unknowns = np.count_nonzero(units)
        # The farthest few lie beyond the confidence that is stated. A Gaussian's would hold a quarter
        # of its variance.
        spread = spread[np.argsort(np.square(spread[:, :-1]).sum(axis=1))[: round(0.92 * len(spread))]]
        covariance = 1.35 * spread.T @ spread / len(spread) * count / max(count - unknowns, 1)
        floor = np.r_[0.02 * grid.steps, 0.02 * self._width.max()]  # strong pulses come out so much early
        return (
            places[0, :-1],
            float(places[0, -1]),
            covariance + np.diag(floor**2),
            state[1][0],
        )
