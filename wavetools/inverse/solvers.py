"""Least squares for operators on float32 arrays of any shape.

SciPy's solvers would flatten them and work in float64.
"""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]


def dot(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.vecdot(one, other).sum(dtype=float))


def least_squares(
    forward: Operator,
    adjoint: Operator,
    data: np.ndarray,
    iterations: int,
    damping: float = 0.0,
    precondition: Operator | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The m that lowers ``|data − A m|² + damping |m|²``, by conjugate gradients from zero; and ``data
    − A m``.

    The preconditioner stands for the inverse of the normal matrix. What the three functions return may be
    overwritten, so each can use one buffer throughout.
    """
    residual, gradient = data.copy(), adjoint(data)
    model = np.zeros_like(gradient)
    direction = np.zeros_like(gradient)
    last = np.inf
    first = 0.0
    for iteration in range(iterations):
        if iteration:
            gradient = adjoint(residual) - damping * model if damping else adjoint(residual)
        steer = precondition(gradient) if precondition else gradient
        size = dot(steer, gradient)
        if not size > 1e-13 * (first := first or size):
            break
        direction *= size / last
        direction += steer
        image = forward(direction)
        step, last = size / (dot(image, image) + (damping and damping * dot(direction, direction))), size
        model += step * direction
        image *= step
        residual -= image
    return model, residual
