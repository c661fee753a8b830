"""The dot-product test of an adjoint, and the finite-difference test of a gradient."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wavetools.core.checker import checked
from wavetools.inverse.interop import to_scipy
from wavetools.inverse.operators import Operator


@checked()
def dot_test(operator: Any, seed: int = 0) -> float:
    """Dot-product test of an adjoint: the mismatch of ``<A x, y>`` and ``<x, Aᴴ y>`` for random x and y.

    One such product can be near zero by chance, so the mismatch is measured over three draws together.

    Parameters
    ----------
    operator
        A linear operator of ours, of SciPy or of PyLops.
    seed
        The seed of the random vectors.

    Returns
    -------
    float
        The mismatch relative to the products' size: about 1e-6 for a true adjoint in float32.

    Examples
    --------
    >>> import numpy as np
    >>> import wavetools as wt
    >>> from scipy.sparse.linalg import LinearOperator
    >>> integral = LinearOperator((50, 50), np.cumsum, lambda y: np.cumsum(y[::-1])[::-1], dtype=float)
    >>> wt.dot_test(integral) < 1e-12
    True
    >>> wt.dot_test(LinearOperator((50, 50), np.cumsum, np.cumsum, dtype=float)) > 0.1
    True
    """
    flat = to_scipy(operator) if isinstance(operator, Operator) else operator
    random = np.random.default_rng(seed)

    def draw(size: int) -> np.ndarray:
        values = random.standard_normal(size)
        if np.dtype(flat.dtype).kind == "c":
            return (values + 1j * random.standard_normal(size)).astype(flat.dtype)
        return values.astype(flat.dtype)

    products = np.zeros((2, 3), complex)
    for trial in range(3):
        model, data = draw(flat.shape[1]), draw(flat.shape[0])
        products[0, trial] = np.vdot(data.astype(complex), flat.matvec(model))
        products[1, trial] = np.vdot(flat.rmatvec(data), model.astype(complex))
    return float(np.linalg.norm(products[0] - products[1]) / np.linalg.norm(products, axis=1).max())


def gradient_test(
    objective: Callable[[np.ndarray], float],
    gradient: np.ndarray,
    model: np.ndarray,
    perturbation: np.ndarray,
) -> float:
    """Gradient test: the relative mismatch of ``<gradient, perturbation>`` and central differences.

    The differences are of fourth order (Richardson extrapolation), so the perturbation can be large enough
    to stand clear of float32's rounding. If neither finds any change, nothing was tested, and the result is
    NaN.

    Parameters
    ----------
    objective
        The misfit of a model.
    gradient
        Its gradient at ``model``.
    model, perturbation
        Where to test, and the largest step that is taken to each side.
    """

    def central_difference(fraction: float) -> float:
        step = fraction * perturbation
        return (float(objective(model + step)) - float(objective(model - step))) / (2 * fraction)

    measured = (4 * central_difference(0.5) - central_difference(1.0)) / 3
    predicted = float(np.vdot(gradient.astype(complex), perturbation).real)
    size = max(abs(measured), abs(predicted))
    return abs(measured - predicted) / size if size else float("nan")
