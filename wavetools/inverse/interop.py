"""Our operators as SciPy's ``LinearOperator``, in the form that PyLops's stacks and products take too."""

import math
import sys
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from wavetools.inverse.operators import LinearMap, Operator

_PYLOPS_METHODS = {"apply_columns", "cond", "conj", "div", "eigs", "todense", "tosparse"}


class FlatOperator(LinearOperator):
    """An operator on flat vectors. Its adjoint, multiples, sums and products are of this kind too.

    PyLops accepts a SciPy operator, but then reads ``dims``, ``dimsd`` and ``clinear`` from it; and SciPy
    does not know PyLops's operators. The dimensions are flat, or PyLops's solvers would reshape their
    results.
    """

    clinear, explicit, forceflat = True, False, None

    def __init__(self, shape: tuple[int, int], matvec: LinearMap, rmatvec: LinearMap, dtype: Any) -> None:
        super().__init__(dtype, shape)
        self.dimsd, self.dims = self.shape[:1], self.shape[1:]
        self._apply, self._apply_adjoint = matvec, rmatvec

    def __getattr__(self, name: str) -> Any:
        """The methods that PyLops's sparse solvers ask of an operator, once PyLops is in use."""
        if name in _PYLOPS_METHODS and "pylops" in sys.modules:
            return getattr(sys.modules["pylops"].aslinearoperator(self), name)
        raise AttributeError(f"the operator has no attribute {name!r}")

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        return self._apply(vector)

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        return self._apply_adjoint(vector)

    def _adjoint(self) -> "FlatOperator":
        return FlatOperator(self.shape[::-1], self._apply_adjoint, self._apply, self.dtype)

    def _transpose(self) -> Any:
        return _kept(super()._transpose())

    def dot(self, other: Any) -> Any:
        return _kept(super().dot(_as_scipy(other)))

    def __rmul__(self, other: Any) -> Any:
        return _kept(super().__rmul__(_as_scipy(other)))

    def __add__(self, other: Any) -> Any:
        return _kept(super().__add__(_as_scipy(other)))

    def __neg__(self) -> Any:
        return _kept(super().__neg__())

    def __truediv__(self, other: Any) -> Any:
        return _kept(super().__truediv__(other))


def _as_scipy(operand: Any) -> Any:
    """Another library's operator as SciPy's; a number or an array as it is."""
    return aslinearoperator(operand) if hasattr(operand, "matvec") else operand


def _kept(result: Any) -> Any:
    if not isinstance(result, LinearOperator):
        return result
    return FlatOperator(result.shape, result.matvec, result.rmatvec, result.dtype)


def to_scipy(operator: Operator) -> FlatOperator:
    """The operator on flattened models and data."""

    def flat(apply: LinearMap, shape: tuple[int, ...]) -> LinearMap:
        def apply_flat(vector: np.ndarray) -> np.ndarray:
            vector = np.asarray(vector)
            if vector.dtype.kind == "c" and operator.dtype.kind != "c":
                return apply_flat(vector.real) + 1j * apply_flat(vector.imag)
            return apply(np.ascontiguousarray(vector, operator.dtype).reshape(shape)).flatten()

        return apply_flat

    return FlatOperator(
        (math.prod(operator.data_shape), math.prod(operator.model_shape)),
        flat(operator.forward, operator.model_shape),
        flat(operator.adjoint, operator.data_shape),
        operator.dtype,
    )
