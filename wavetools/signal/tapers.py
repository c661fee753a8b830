"""The one taper that windows, mutes and filter edges use."""

import numpy as np
from numpy.typing import ArrayLike


def ramp(position: ArrayLike) -> np.ndarray:
    """0 up to position 0, then a raised cosine, then 1 from position 1."""
    return np.sin(0.5 * np.pi * np.clip(position, 0, 1)) ** 2
