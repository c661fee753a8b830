"""A shot's migration aperture, and the quadrature weights of its receivers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import spatial

from wavetools.axis import Axis
from wavetools.geometry.survey import Shot
from wavetools.signal.tapers import cosine_taper


class Window(NamedTuple):
    """A box of the model through its whole depth, with a weight along each horizontal axis."""

    cells: tuple[slice, ...]
    axes: tuple[Axis, ...]
    weights: tuple[np.ndarray, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    def taper(self) -> np.ndarray:
        """The weights, ready to multiply an array on the window."""
        return math.prod(np.ix_(*self.weights), start=np.ones(1, np.float32))[..., None]


def shot_window(axes: Sequence[Axis], shot: Shot, aperture: float | None) -> Window:
    """The window out to ``aperture`` beyond a shot's spread, with a cosine taper over the last third."""
    if aperture is None:
        return Window((slice(None),), tuple(axes), ())
    cells, cropped, weights = [], [], []
    for number, axis in enumerate(axes[:-1]):
        places = np.append(shot.receivers[:, number], shot.source[number])
        beyond = np.maximum(places.min() - axis.values, axis.values - places.max())
        reach = max(aperture, 1.5 * axis.step)  # at least the cells on both sides of every point
        first, last = np.flatnonzero(beyond <= reach)[[0, -1]]
        cells.append(slice(first, last + 1))
        cropped.append(Axis.regular(axis.name, last + 1 - first, axis.step, axis.values[first], axis.units))
        weights.append(cosine_taper(3 * (1 - beyond[cells[-1]] / reach)).astype(np.float32))
    return Window(tuple(cells), (*cropped, axes[-1]), tuple(weights))


def receiver_weights(axes: Sequence[Axis], receivers: np.ndarray) -> np.ndarray:
    """Quadrature weights: the length (2D) or area (3D) that each receiver stands for in the spread.

    It follows the local spacing, so that a dense patch does not outweigh a sparse one. Gaps are not
    filled: no receiver counts for more than three times the median.
    """
    places, inverse, repeats = np.unique(receivers, axis=0, return_inverse=True, return_counts=True)
    if len(places) == 1:
        sizes = np.array([math.prod(axis.step for axis in axes[:-1])])
    elif len(axes) == 3 and (areas := _voronoi_areas(places[:, :2])) is not None:
        sizes = areas
    else:
        longest_axis = np.ptp(places, axis=0).argmax()
        order = np.argsort(places[:, longest_axis], kind="stable")
        gaps = np.linalg.norm(np.diff(places[order], axis=0), axis=1)
        sizes = np.empty(len(places))
        sizes[order] = (np.append(gaps[0], gaps) + np.append(gaps, gaps[-1])) / 2
        if len(axes) == 3:  # a line in a 3D model stands for a strip as wide as its spacing
            sizes *= np.median(gaps)
    return (np.minimum(sizes, 3 * np.median(sizes)) / repeats)[inverse.ravel()]


def _voronoi_areas(places: np.ndarray) -> np.ndarray | None:
    """The areas of the points' Voronoi cells; None if they lie on a line or above one another."""
    centred = places - places.mean(axis=0)
    spread = np.linalg.svd(centred, compute_uv=False)
    if len(places) < 4 or spread[1] <= 1e-3 * spread[0] or len(np.unique(places, axis=0)) < len(places):
        return None
    triangles = spatial.Delaunay(centred).simplices
    corners = centred[triangles]
    sides = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)  # each opposite its corner
    squares = (sides**2).sum(axis=2)
    area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])[:, None] / 2
    # The cotangent formula, as shares of the triangle; an obtuse corner's negative share is dropped.
    pieces = np.maximum(squares * (squares.sum(axis=1, keepdims=True) - 2 * squares), 0)
    shares = pieces.sum(axis=1, keepdims=True) - pieces
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.bincount(triangles.ravel(), (area * shares).ravel(), len(places))
