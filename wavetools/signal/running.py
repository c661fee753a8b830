"""Running (boxcar) sums over a sliding window."""

import numpy as np


def window_sums(values: np.ndarray, half: int) -> np.ndarray:
    """The running sum of samples ``i − half`` to ``i + half`` along the last axis, zero beyond its ends.

    Differences of one running total would lose a weak signal after a strong one. So the axis is cut into
    pieces as long as the window, and each sum is the end of one piece plus the start of the next.
    """
    length = values.shape[-1]
    half = min(half, length)
    width = 2 * half + 1
    pieces = np.zeros((*values.shape[:-1], -(-length // width) + 1, width), values.dtype)
    flat = (*values.shape[:-1], -1)
    pieces.reshape(flat)[..., half : half + length] = values
    sums = np.cumsum(pieces[..., :-1, ::-1], axis=-1)[..., ::-1]
    sums[..., 1:] += np.cumsum(pieces[..., 1:, :-1], axis=-1)
    return sums.reshape(flat)[..., :length]
