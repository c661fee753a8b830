"""Iteratively reweighted least squares (IRLS), for robust fits and for sparse models."""

from collections.abc import Callable

import numpy as np

from wavetools.inverse.operators import Diagonal, Operator
from wavetools.inverse.solvers import Callback, Iterate, Solution, dot

Solver = Callable[[Operator, np.ndarray], Solution]  # such as partial(cgls, iterations=10)
Weighting = Callable[[np.ndarray], np.ndarray]


def huber_weights(residual: np.ndarray, threshold: float) -> np.ndarray:
    """The weights on squared residuals for the Huber norm, which is L2 within the threshold and L1 beyond."""
    return np.minimum(1, threshold / (np.abs(residual) + 1e-30))


def hybrid_weights(residual: np.ndarray, threshold: float) -> np.ndarray:
    """The weights on squared residuals for the hybrid L1/L2 (pseudo-Huber) norm, which has no corner."""
    return 1 / np.hypot(1, residual / threshold)


def irls(
    operator: Operator,
    data: np.ndarray,
    solver: Solver,
    *,
    rounds: int,
    x0: np.ndarray | None = None,
    model_weights: Weighting | None = None,
    data_weights: Weighting | None = None,
    tol: float = 0.0,
    callback: Callback | None = None,
) -> Solution:
    """IRLS: in each round fit ``W_d A W_m p`` to ``W_d d``, and take ``m = W_m p``.

    The weights come from the round before. The solver's penalties act on p, so weights that grow with ``|m|``
    make the model sparse. The residual and the history, of its norm after each round, are not weighted.

    Parameters
    ----------
    operator, data
        A and d.
    solver
        It solves each round's least-squares problem.
    rounds
        The most to take.
    x0
        The model that gives the first weights. Without it the first round has none.
    model_weights
        W_m as a function of the model.
    data_weights
        W_d as a function of the residual: the square root of `huber_weights`, for one.
    tol
        Stop when a round changes the model by less than this fraction.
    callback
        Called after each round.
    """
    if rounds < 1:
        raise ValueError("IRLS needs a round")
    model, history, converged = x0, [], False
    residual = data - operator.forward(x0) if x0 is not None and data_weights else data
    for iteration in range(1, rounds + 1):
        weighted, target, scale, previous = operator, data, None, model
        if model is not None and model_weights:
            scale = Diagonal(model_weights(model), operator.model_shape)
            weighted = weighted @ scale
        if model is not None and data_weights:
            row_weights = Diagonal(data_weights(residual), operator.data_shape)
            weighted, target = row_weights @ weighted, row_weights.forward(data)
        solution = solver(weighted, target)
        model = scale.forward(solution.model) if scale else solution.model
        residual = data - operator.forward(model) if data_weights else solution.residual
        history.append(dot(residual, residual) ** 0.5)
        if tol and previous is not None:
            change = model - previous
            converged = dot(change, change) <= tol**2 * dot(model, model)
        if (callback and callback(Iterate(iteration, model, residual, 1.0))) or converged:
            break
    assert model is not None
    return Solution(model, residual, np.array(history), converged)
