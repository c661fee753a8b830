"""The one cosine taper that windows, mutes and filter edges use."""

import numpy as np
from numpy.typing import ArrayLike


def cosine_taper(position: ArrayLike) -> np.ndarray:
    """A cosine taper: 0 up to position 0, then a raised cosine, then 1 from position 1."""
    return np.sin(0.5 * np.pi * np.clip(position, 0, 1)) ** 2


def edge_taper(places: np.ndarray, fraction: float) -> np.ndarray:
    """A cosine (Tukey) taper over this fraction of a line of points at each end, or an array at each side."""
    centred = places - places.mean(axis=0)
    weights = np.ones(len(places))
    _, extents, directions = np.linalg.svd(centred, full_matrices=False)
    for along in directions[extents > 0.2 * extents[0]] @ centred.T:
        edge = np.minimum(along - along.min(), along.max() - along) / np.ptp(along) + 1 / len(along)
        weights *= cosine_taper(edge / fraction)
    return weights
