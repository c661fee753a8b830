"""The top of a smooth function between the nodes, and measures of a focus."""

import itertools
from collections.abc import Callable

import numpy as np

from wavetools.location.earth import Grid
from wavetools.signal.peaks import parabolic_peak


def settle(
    function: Callable[[np.ndarray], np.ndarray], start: np.ndarray, grid: Grid, scale: float
) -> np.ndarray:
    """Where each of a function's values is greatest, in the region, for one that changes over a ``scale``.

    The first value is climbed by Newton's method. The others are nearly the same, and take one step from
    there.
    """
    moves = np.eye(len(start))[grid.steps > 0] * scale / 60
    point = np.clip(start, *grid.limits)
    here, count = function(point), len(moves)
    if not count:
        return np.tile(point, (len(here), 1))
    for turn in range(25):
        ahead, behind = (np.array([function(point + sign * move) for move in moves]).T for sign in (1, -1))
        slopes, bends = (ahead - behind) / 2, np.eye(count) * (2 * here[:, None] - ahead - behind)[:, None]
        for a, b in itertools.combinations(range(count), 2):
            both = function(point + moves[a] + moves[b]) + function(point - moves[a] - moves[b])
            bends[:, a, b] = bends[:, b, a] = (2 * here - both - bends[:, a, a] - bends[:, b, b]) / 2
        sizes, ways = np.linalg.eigh(bends)
        sizes = np.abs(sizes) + 1e-7 * np.abs(sizes).max() + 1e-300
        inverses = ways / sizes[:, None] @ ways.swapaxes(1, 2)
        step = inverses[0] @ slopes[0] @ moves
        step *= min(1, scale / 2 / (np.linalg.norm(step) + 1e-300))
        trials = (np.clip(point + step * 0.4**n, *grid.limits) for n in range(5))
        better = next(((own, value) for own in trials if (value := function(own))[0] > here[0]), None)
        if better is None or turn == 24 or np.linalg.norm(better[0] - point) < scale / 2000:
            point = point if better is None else better[0]
            break
        point, here = better
    extents = np.diff(grid.limits, axis=0)
    return point + np.clip(np.einsum("rab,rb->ra", inverses, slopes - slopes[0]) @ moves, -extents, extents)


def summit(image: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """An image's peak, and its half width at half height along each axis."""
    node: tuple = np.unravel_index(image.argmax(), image.shape)
    lines = [image[(*node[:n], slice(None), *node[n + 1 :])] for n in range(image.ndim)]
    widths = [
        sum(np.r_[side < line[at] / 2, True].argmax() - 0.5 for side in (line[at:], line[at::-1])) / 2
        for line, at in zip(lines, node, strict=True)
    ]
    return grid.limits[0] + grid.steps * [parabolic_peak(line) for line in lines], grid.steps * widths


def mpsnr(image: np.ndarray) -> np.ndarray:
    """Lu's (2008) peak over the rms of all that is under half of it, in dB.

    For a volume there are three: on the planes xy, xz and yz through the peak.
    """
    sizes = np.abs(image, dtype=float)
    y, x, *z = np.unravel_index(sizes.argmax(), sizes.shape)
    planes, peak = [sizes[..., z[0]], sizes[y], sizes[:, x]] if z else [sizes], sizes.max() + 1e-300
    rest = [own[(own < peak / 2) & (own > 0)] / peak for own in planes]
    return np.array([-10 * np.log10(np.mean(own**2)) if len(own) else 0.0 for own in rest])
