"""Maxima between the nodes, by Newton's method or a parabola; and the signal-to-noise ratio of a focus."""

import itertools
from collections.abc import Callable

import numpy as np

from wavetools.location.earth import Grid
from wavetools.signal.peaks import parabolic_peak


def _derivatives(
    function: Callable[[np.ndarray], np.ndarray], point: np.ndarray, values: np.ndarray, moves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each value's gradient and minus its Hessian, by central differences, in units of the ``moves``."""
    ahead, behind = (np.array([function(point + sign * move) for move in moves]).T for sign in (1, -1))
    gradients = (ahead - behind) / 2
    curvatures = np.eye(len(moves)) * (2 * values[:, None] - ahead - behind)[:, None]
    for a, b in itertools.combinations(range(len(moves)), 2):
        diagonal = function(point + moves[a] + moves[b]) + function(point - moves[a] - moves[b])
        mixed = (2 * values - diagonal - curvatures[:, a, a] - curvatures[:, b, b]) / 2
        curvatures[:, a, b] = curvatures[:, b, a] = mixed
    return gradients, curvatures


def newton_maximise(
    function: Callable[[np.ndarray], np.ndarray], start: np.ndarray, grid: Grid, scale: float
) -> np.ndarray:
    """Maximise each of a function's values in the region by Newton's method; it changes over a ``scale``.

    The first value is followed to its maximum. The others are nearly the same, and take one step from there.
    """
    moves = np.eye(len(start))[grid.steps > 0] * scale / 60
    point = np.clip(start, *grid.limits)
    values = function(point)
    if not len(moves):
        return np.tile(point, (len(values), 1))
    for _ in range(25):
        gradients, curvatures = _derivatives(function, point, values, moves)
        eigenvalues, eigenvectors = np.linalg.eigh(curvatures)
        eigenvalues = np.abs(eigenvalues) + 1e-7 * np.abs(eigenvalues).max() + 1e-300  # so steps go uphill
        inverses = eigenvectors / eigenvalues[:, None] @ eigenvectors.swapaxes(1, 2)
        step = inverses[0] @ gradients[0] @ moves
        step *= min(1, scale / 2 / (np.linalg.norm(step) + 1e-300))
        for backtracks in range(5):
            trial = np.clip(point + step * 0.4**backtracks, *grid.limits)
            trial_values = function(trial)
            if trial_values[0] > values[0]:
                break
        else:
            break
        has_converged = np.linalg.norm(trial - point) < scale / 2000
        point, values = trial, trial_values
        if has_converged:
            break
    extents = np.diff(grid.limits, axis=0)
    last_steps = np.einsum("rab,rb->ra", inverses, gradients - gradients[0]) @ moves
    return point + np.clip(last_steps, -extents, extents)


def image_peak(image: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """An image's peak by parabolic interpolation, and its half width at half height along each axis."""
    node: tuple = np.unravel_index(image.argmax(), image.shape)
    lines = [image[(*node[:n], slice(None), *node[n + 1 :])] for n in range(image.ndim)]
    widths = [
        sum(np.r_[side < line[at] / 2, True].argmax() - 0.5 for side in (line[at:], line[at::-1])) / 2
        for line, at in zip(lines, node, strict=True)
    ]
    return grid.limits[0] + grid.steps * [parabolic_peak(line) for line in lines], grid.steps * widths


def mpsnr(image: np.ndarray) -> np.ndarray:
    """Lu's (2008) peak signal-to-noise ratio: the peak over the rms of all that is under half of it, in dB.

    For a volume there are three: on the planes xy, xz and yz through the peak.
    """
    magnitudes = np.abs(image, dtype=float)
    y, x, *z = np.unravel_index(magnitudes.argmax(), magnitudes.shape)
    planes = [magnitudes[..., z[0]], magnitudes[y], magnitudes[:, x]] if z else [magnitudes]
    peak = magnitudes.max() + 1e-300
    backgrounds = [plane[(plane < peak / 2) & (plane > 0)] / peak for plane in planes]
    return np.array([-10 * np.log10(np.mean(values**2)) if len(values) else 0.0 for values in backgrounds])
