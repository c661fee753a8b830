"""Tikhonov regularisers (differences, the Laplacian), smoothing, and cross-validation of their weight."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from wavetools.inverse.operators import FunctionOperator, Matrix, Operator


def first_difference(shape: Sequence[int], axis: int, dtype: DTypeLike = np.float32) -> Operator:
    """The difference between neighbours along an axis, which is one shorter in the data."""
    data_shape = list(shape)
    data_shape[axis] -= 1
    before = (slice(None),) * (axis % len(shape))
    lower, upper = (*before, slice(None, -1)), (*before, slice(1, None))

    def adjoint(differences: np.ndarray) -> np.ndarray:
        model = np.zeros(shape, differences.dtype)
        model[upper] = differences
        model[lower] -= differences
        return model

    return FunctionOperator(lambda model: model[upper] - model[lower], adjoint, shape, data_shape, dtype)


def gradient(shape: Sequence[int], dtype: DTypeLike = np.float32) -> Matrix:
    """The first differences along every axis: first-order Tikhonov regularisation, which flattens a model.

    It is one sparse matrix, whose flat data are each axis's differences in turn.
    """
    from scipy import sparse

    blocks = []
    for axis, size in enumerate(shape):
        before, after = (sparse.eye_array(math.prod(sizes)) for sizes in (shape[:axis], shape[axis + 1 :]))
        differences = sparse.eye_array(size - 1, size, k=1) - sparse.eye_array(size - 1, size)
        blocks.append(sparse.kron(sparse.kron(before, differences, "csr"), after, "csr"))
    return Matrix(sparse.csr_array(sparse.vstack(blocks), dtype=dtype), shape)


def laplacian(shape: Sequence[int], dtype: DTypeLike = np.float32) -> Operator:
    """The Laplacian with zeros beyond the edges: second-order Tikhonov regularisation."""
    from scipy.ndimage import laplace

    def apply(model: np.ndarray) -> np.ndarray:
        return laplace(model, mode="constant")

    return FunctionOperator(apply, apply, shape, shape, dtype)


def smoothing(
    shape: Sequence[int], sigma: float | Sequence[float], dtype: DTypeLike = np.float32
) -> Operator:
    """Gaussian smoothing over ``sigma`` cells, as a preconditioner: ``A @ smoothing`` has only smooth models.

    The edges are mirrors, so it keeps a constant and is its own adjoint.
    """
    from scipy.ndimage import gaussian_filter

    def apply(model: np.ndarray) -> np.ndarray:
        return gaussian_filter(model, sigma, mode="reflect")

    return FunctionOperator(apply, apply, shape, shape, dtype)


def cross_validate(
    residuals_of: Callable[[float, np.ndarray], np.ndarray],
    count: int,
    dampings: Sequence[float],
    folds: int = 4,
    seed: int = 0,
) -> float:
    """K-fold cross-validation: the damping whose fits predict the data that were held back best, in L1.

    Parameters
    ----------
    residuals_of
        Given a damping and a mask of the data to fit, it returns the residuals of all the data.
    count
        The number of data.
    dampings
        The candidates, greatest first. Rough models are slow to find, so the search ends 2% above its best.
    folds, seed
        The number of parts into which the data are shuffled, and the seed of that shuffle.
    """
    fold_of = np.random.default_rng(seed).permutation(count) % folds
    scores: list[float] = []
    for damping in dampings:
        held_back = [residuals_of(damping, fold_of != fold)[fold_of == fold] for fold in range(folds)]
        scores.append(float(np.abs(np.concatenate(held_back)).mean()))
        if scores[-1] > 1.02 * min(scores):
            break
    return dampings[scores.index(min(scores))]
