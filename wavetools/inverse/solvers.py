"""Krylov solvers and the truncated SVD, for operators on arrays of any shape.

SciPy's solvers would flatten the arrays, work in float64, and give no history.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.inverse.operators import LinearMap, Operator, VStack

_ROUNDING = 1e-13  # of the first squared gradient: below it, float32 has no digits left
_RUN = 4096  # values summed in single precision; BLAS shares longer sums among threads, and rounds them anew


class Iterate(NamedTuple):
    """What a callback is given after each step. The solver goes on to change its arrays."""

    iteration: int  # from 1
    model: np.ndarray
    residual: np.ndarray
    step: Any  # the length of the step along its direction


Callback = Callable[[Iterate], bool | None]  # it returns True to stop the solver


class Solution(NamedTuple):
    model: np.ndarray
    residual: np.ndarray  # the right-hand side less what the model gives
    history: np.ndarray  # the norm that is minimised, at the start and after each step
    converged: bool  # whether the tolerance was met


def dot(one: np.ndarray, other: np.ndarray) -> float:
    """The real part of the inner product, the same on any number of threads."""
    if one.ndim == 1 and len(one) <= _RUN:
        return float(np.vdot(one, other).real)
    if one.ndim == 1:
        whole = len(one) // _RUN * _RUN
        return dot(one[:whole].reshape(-1, _RUN), other[:whole].reshape(-1, _RUN)) + dot(
            one[whole:], other[whole:]
        )
    return float(np.vecdot(one, other).real.sum(dtype=float))


def batch_dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A `dot` for each index of the last axis."""
    if one.dtype.kind == "c":
        parts = [np.ascontiguousarray(values).view(values.real.dtype) for values in (one, other)]
        products = (parts[0] * parts[1]).reshape(-1, 2 * one.shape[-1])
        return (products[:, ::2] + products[:, 1::2]).sum(axis=0)
    sums = np.einsum("...rp,...rp->...p", one, other)
    return sums.reshape(-1, sums.shape[-1]).sum(axis=0, dtype=float)


def _ratio(numerator: Any, denominator: Any, is_active: Any, like: np.ndarray) -> Any:
    """In the precision of ``like``, and 0 for the problems of a batch that have ended."""
    if isinstance(numerator, float):  # one problem, for which arrays would only cost time
        return numerator / denominator if is_active else 0.0
    return np.where(is_active, numerator / np.where(is_active, denominator, 1), 0).astype(like.real.dtype)


def cgls(
    operator: Operator,
    data: np.ndarray,
    *,
    iterations: int,
    x0: np.ndarray | None = None,
    damping: float = 0.0,
    regularization: Operator | None = None,
    preconditioner: LinearMap | None = None,
    tol: float | None = None,
    callback: Callback | None = None,
    batched: bool = False,
    gradient: np.ndarray | None = None,
) -> Solution:
    """Conjugate-gradient least squares (CGLS): minimise ``|d − A m|² + damping |m|² + |R m|²``.

    Each iteration applies A and its adjoint once. The history is the square root of that sum.

    Parameters
    ----------
    operator, data
        A and d.
    iterations
        The most to take.
    x0
        The starting model; by default zero. The penalties are on m, and not on its change.
    damping, regularization
        Tikhonov regularisation: the weight of the model's size, and R with its weight in it.
    preconditioner
        It stands for the inverse of the Hessian ``AᴴA + damping + RᴴR``, and is Hermitian and positive.
    tol
        Stop when m is exact for an operator and data within this relative distance of those given, as LSQR
        does (Paige and Saunders, 1982). By default it stops only when float32 can do no better.
    callback
        Called after each iteration.
    batched
        The last axis of the model and of the data holds independent problems, each with its own steps, its
        own end and its own column of the history.
    gradient
        ``Aᴴ(d − A x0)``, if the caller has it already.
    """
    residual = data.copy() if x0 is None else data - operator.forward(x0)
    if gradient is None:
        gradient = operator.adjoint(residual)
    data_part = residual
    if regularization is not None:
        operator = VStack([operator, regularization])
        residual = np.zeros(operator.data_shape, np.result_type(operator.dtype, residual))
        starting_part, (data_part, penalty) = data_part, operator.split(residual)
        data_part[...] = starting_part
        if x0 is not None:
            penalty -= regularization.forward(x0)
            gradient = gradient + regularization.adjoint(penalty)
    model = np.zeros_like(gradient) if x0 is None else x0.astype(gradient.dtype)
    inner: Callable[[np.ndarray, np.ndarray], Any] = batch_dot if batched else dot

    def damped_norm2(values: np.ndarray, of_model: np.ndarray) -> Any:
        return inner(values, values) + (damping * inner(of_model, of_model) if damping else 0.0)

    history = [np.sqrt(damped_norm2(residual, model))]
    stopping = _StoppingRule(tol, np.sqrt(inner(data, data)) if tol else 0.0)
    direction, previous_norm2, is_active = np.zeros_like(model), math.inf, np.True_
    for iteration in range(1, iterations + 1):
        if iteration > 1:
            gradient = operator.adjoint(residual)
        if damping:
            gradient = gradient - damping * model
        preconditioned = preconditioner(gradient) if preconditioner else gradient
        norm2 = inner(preconditioned, gradient)
        model_norm = np.sqrt(inner(model, model)) if tol and not preconditioner else 0.0
        is_active = is_active & ~stopping.is_met(norm2, history[-1], model_norm)
        if not is_active.any():
            break
        beta = _ratio(norm2, previous_norm2, is_active, model)
        direction *= beta
        direction += preconditioned
        predicted = operator.forward(direction)
        curvature = damped_norm2(predicted, direction)
        step = _ratio(norm2, curvature, is_active & (curvature > 0), model)
        model += step * direction
        predicted *= step
        residual -= predicted
        previous_norm2 = norm2
        stopping.note_step(step, beta)
        history.append(np.sqrt(damped_norm2(residual, model)))
        if callback and callback(Iterate(iteration, model, data_part, step)):
            break
    return Solution(model, data_part, np.array(history), not is_active.any())


class _StoppingRule:
    """LSQR's tests of the backward error, from the coefficients of conjugate gradients.

    Those give the diagonal of the Lanczos matrix, whose trace tends to the operator's squared Frobenius norm.
    """

    def __init__(self, tol: float | None, data_norm: Any) -> None:
        self._tol, self._data_norm = tol, data_norm
        self._first_norm2: Any = None
        self._trace: Any = 0.0
        self._inverse_step: Any = 0.0

    def note_step(self, step: Any, beta: Any) -> None:
        if self._tol:
            inverse_step = 1 / (np.float64(step) + 1e-100)  # a problem that has ended takes no step
            self._trace += inverse_step + beta * self._inverse_step
            self._inverse_step = inverse_step

    def is_met(self, gradient_norm2: Any, residual_norm: Any, model_norm: Any) -> Any:
        if self._first_norm2 is None:
            self._first_norm2 = gradient_norm2
        if self._tol is None:
            return np.less_equal(gradient_norm2, _ROUNDING * self._first_norm2)
        operator_norm = np.sqrt(self._trace)
        is_stationary = np.less_equal(gradient_norm2, (self._tol * operator_norm * residual_norm) ** 2)
        return is_stationary | (residual_norm <= self._tol * (self._data_norm + operator_norm * model_norm))


def pcg(
    operator: Operator,
    rhs: np.ndarray,
    *,
    iterations: int,
    x0: np.ndarray | None = None,
    preconditioner: LinearMap | None = None,
    tol: float = _ROUNDING**0.5,
    atol: float = 0.0,
    callback: Callback | None = None,
) -> Solution:
    """Preconditioned conjugate gradients (PCG) for ``A m = b``, where A is Hermitian and positive definite.

    It is for normal equations that are cheaper to apply whole; otherwise `cgls` keeps more digits. The
    history is the residual's norm under the preconditioner, before each step.

    Parameters
    ----------
    operator, rhs
        A and b.
    iterations, x0, preconditioner, callback
        As for `cgls`.
    tol, atol
        Stop when that norm has fallen to this fraction of its first value, or to this value.
    """
    model = np.zeros_like(rhs) if x0 is None else x0.astype(rhs.dtype)
    residual = rhs.copy() if x0 is None else rhs - operator.forward(x0)
    direction, previous_norm2, history, converged = np.zeros_like(model), math.inf, [], False
    for iteration in range(1, iterations + 1):
        preconditioned = preconditioner(residual) if preconditioner else residual
        norm2 = dot(preconditioned, residual)
        history.append(math.sqrt(max(norm2, 0)))
        if converged := not history[-1] > max(atol, tol * history[0]):
            break
        direction *= norm2 / previous_norm2
        direction += preconditioned
        applied = operator.forward(direction)
        step = norm2 / dot(direction, applied)
        model += step * direction
        residual -= step * applied
        previous_norm2 = norm2
        if callback and callback(Iterate(iteration, model, residual, step)):
            break
    return Solution(model, residual, np.array(history), converged)


def truncated_svd(operator: Operator, data: np.ndarray, rank: int) -> Solution:
    """Truncated SVD: least squares within the ``rank`` greatest singular values, for a small operator."""
    require_memory(
        24 * data.size * math.prod(operator.model_shape),
        "a singular value decomposition",
        "give --damping instead",
    )
    left, values, right = np.linalg.svd(operator.to_dense(), full_matrices=False)
    kept = min(rank, np.count_nonzero(values > 1e-6 * values[0]))
    coefficients = left[:, :kept].conj().T @ data.ravel() / values[:kept]
    model = (right[:kept].conj().T @ coefficients).reshape(operator.model_shape)
    residual = data - operator.forward(model)
    return Solution(model, residual, np.sqrt([dot(data, data), dot(residual, residual)]), True)
