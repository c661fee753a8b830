"""A shot's migration aperture, and the quadrature weights of its receivers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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
