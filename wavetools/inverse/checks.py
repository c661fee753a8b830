"""Check that an operator's adjoint is its adjoint."""

import numpy as np
from scipy.sparse.linalg import LinearOperator


def dot_test(operator: LinearOperator, seed: int = 0) -> float:
    """The mismatch of ``<A x, y>`` and ``<x, A' y>`` for random x and y, relative to their size.

    One such product can be near zero by chance, so the mismatch is measured over three draws together.
    """
    rng = np.random.default_rng(seed)

    def draw(size: int) -> np.ndarray:
        values = rng.standard_normal(size)
        if np.dtype(operator.dtype).kind == "c":
            return (values + 1j * rng.standard_normal(size)).astype(operator.dtype)
        return values.astype(operator.dtype)

    products = np.zeros((2, 3), complex)
    for trial in range(3):
        x, y = draw(operator.shape[1]), draw(operator.shape[0])
        products[0, trial] = np.vdot(y.astype(complex), operator.matvec(x))
        products[1, trial] = np.vdot(operator.rmatvec(y), x.astype(complex))
    return float(np.linalg.norm(products[0] - products[1]) / np.linalg.norm(products, axis=1).max())
