"""Which traces are live: those that hold a recording, and so may take part in a sum or a fit."""

import numpy as np


def live_traces(samples: np.ndarray) -> np.ndarray:
    """A mask of the traces, along the last axis, that are not zero throughout."""
    return np.asarray(samples.any(axis=-1))


def varying_traces(samples: np.ndarray) -> np.ndarray:
    """A stricter `live_traces` for raw counts, in which a dead channel is constant and need not be zero."""
    return np.asarray(samples.max(axis=-1) > samples.min(axis=-1))


def mute_mask(block: np.ndarray) -> np.ndarray:
    """A mask that is true from each trace's first sample that is not zero."""
    return np.logical_or.accumulate(block != 0, axis=1)


def zero_non_finite_traces(block: np.ndarray) -> np.ndarray:
    """Zero each trace that has a NaN or an infinity, which is as good as dead."""
    return np.where(np.isfinite(block).all(axis=1, keepdims=True), block, 0)
