"""The hypocentre between the nodes of an onset stack, and its covariance by the Bayesian bootstrap.

Each replicate (Rubin, 1981) weights the onsets at random, starts from the node that suits it best, and
maximises its stack by Gauss-Newton steps. So their scatter holds the noise, the onsets' disagreement from a
wrong velocity, and any rival maxima.
"""

import numpy as np

from wavetools.location.earth import Grid
from wavetools.location.times import Traveltimes

_REPLICATES = 100
_STEPS = 24


def _spline(values: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cubic B-spline at a column of places, and its slope."""
    places = np.clip(places, 1, values.shape[1] - 3)
    before = places.astype(int)
    a, b, c, d = (values[np.arange(len(values)), before + n] for n in (-1, 0, 1, 2))
    t = places - before
    linear = (c - a) / 2
    quadratic = (a + c) / 2 - b
    cubic = (b - c) / 2 + (d - a) / 6
    value = (a + 4 * b + c) / 6 + t * (linear + t * (quadratic + t * cubic))
    slope = linear + t * (2 * quadratic + 3 * t * cubic)
    return value, slope


class HypocentreRefiner:
    """Gauss-Newton refinement of a hypocentre. Times are in samples, as is each onset's peak ``width``."""

    def __init__(self, times: Traveltimes, grid: Grid, width: np.ndarray) -> None:
        self._times, self._grid, self._width = times, grid, width
        self._weights = np.random.default_rng(0).exponential(size=(1 + _REPLICATES, len(width)))
        self._weights[0] = 1

    def refine(
        self, onsets: np.ndarray, is_live: np.ndarray, points: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        """The hypocentre, its origin time, their covariance and each onset's height, from some starts."""
        stacks = _spline(onsets, times[:, None] + self._times(points))[0] @ self._weights.T
        # From a start at a much different time, P would be taken for S.
        is_near = np.abs(times - times[stacks[:, 0].argmax()]) <= 1.5 * self._width.max()
        best = np.where(is_near[:, None], stacks, -np.inf).argmax(axis=0)
        hypocentres, heights = self._maximise(onsets, is_live, np.column_stack([points, times])[best])
        covariance = self._covariance(hypocentres, heights[0])
        return hypocentres[0, :-1], float(hypocentres[0, -1]), covariance, heights[0]

    def _maximise(
        self, onsets: np.ndarray, is_live: np.ndarray, hypocentres: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each replicate's point and time at its stack's maximum, and the onsets' heights there."""
        weights, (low, high) = self._weights, self._grid.limits
        units = np.r_[self._grid.steps, 1]  # the unknowns are in cells and samples
        identity = np.eye(len(units))
        nudges = np.diag(0.05 * self._grid.steps)
        step_lengths = np.ones((len(weights), 1))

        def evaluate(at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            traveltimes = self._times(at[:, :-1])
            return (traveltimes, *_spline(onsets, at[:, -1:] + traveltimes))

        traveltimes, heights, slopes = evaluate(hypocentres)
        for iteration in range(_STEPS):
            points = hypocentres[:, :-1]
            if iteration % 4 == 0:  # the rays turn slowly
                derivatives = [(self._times(points + nudge) - traveltimes) / 0.05 for nudge in nudges]
                jacobian = np.stack([*derivatives, np.ones_like(traveltimes)], -1)
            curvatures = weights * (np.maximum(heights, 0) + 0.3) * is_live * 2 / self._width**2
            hessian = jacobian.swapaxes(1, 2) @ (jacobian * curvatures[..., None])
            hessian += identity * (1e-6 * np.trace(hessian, axis1=1, axis2=2) + 1e-12)[:, None, None]
            gradient = np.einsum("rkp,rk->rp", jacobian, weights * slopes)
            is_at_bound = np.zeros(gradient.shape, bool)
            is_at_bound[:, :-1] = np.where(gradient[:, :-1] < 0, points <= low, points >= high)
            hessian += identity * (1e12 * is_at_bound)[:, None]
            trial = hypocentres + step_lengths * units * np.linalg.solve(hessian, gradient[..., None])[..., 0]
            trial[:, :-1] = np.clip(trial[:, :-1], low, high)
            trial_traveltimes, trial_heights, trial_slopes = evaluate(trial)
            is_better = ((trial_heights - heights) * weights).sum(axis=1, keepdims=True) > 0
            step_lengths = step_lengths * np.where(is_better, 1.4, 0.35)
            hypocentres = np.where(is_better, trial, hypocentres)
            traveltimes = np.where(is_better, trial_traveltimes, traveltimes)
            heights = np.where(is_better, trial_heights, heights)
            slopes = np.where(is_better, trial_slopes, slopes)
        return hypocentres, heights

    def _covariance(self, hypocentres: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """The bootstrap covariance: the trimmed scatter of the replicates about the first row."""
        deviations = hypocentres[1:] - hypocentres[0]
        # The farthest few lie beyond the confidence that is stated. A Gaussian's would hold a quarter
        # of its variance.
        nearest = np.argsort(np.square(deviations[:, :-1]).sum(axis=1))
        deviations = deviations[nearest[: round(0.92 * len(deviations))]]
        # A fit follows its data, so the scatter is too small by the degrees of freedom that it uses up.
        heights = np.maximum(heights, 0)
        effective_count = heights.sum() ** 2 / (heights @ heights + 1e-30)
        unknowns = np.count_nonzero(self._grid.steps) + 1
        scatter = 1.35 * deviations.T @ deviations / len(deviations)
        covariance = scatter * effective_count / max(effective_count - unknowns, 1)
        floor = np.r_[0.02 * self._grid.steps, 0.02 * self._width.max()]  # strong pulses come so much early
        return covariance + np.diag(floor**2)
