"""Linear operators on shaped arrays, with their adjoints, and the ways to combine them.

``A @ B`` is a product, ``A + B`` a sum, ``2 * A`` a multiple and ``A.H`` the adjoint; `VStack` and `HStack`
set operators over and beside each other. Arrays keep their shapes and their float32 or complex64 type, where
SciPy's operators would flatten and widen them. Nothing here imports SciPy.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

Shape = tuple[int, ...]
LinearMap = Callable[[np.ndarray], np.ndarray]


class Operator(ABC):
    """A linear map A from a model to data, and its adjoint.

    Neither `forward` nor `adjoint` changes or returns its argument. The caller may overwrite a result, and
    must be done with it before the same call comes again, so that an operator can use one buffer throughout.
    """

    __array_ufunc__ = None  # so that a NumPy scalar times an operator is an operator

    def __init__(
        self, model_shape: Sequence[int], data_shape: Sequence[int], dtype: DTypeLike = np.float32
    ) -> None:
        self.model_shape: Shape = tuple(model_shape)
        self.data_shape: Shape = tuple(data_shape)
        self.dtype = np.dtype(dtype)

    @abstractmethod
    def forward(self, model: np.ndarray) -> np.ndarray:
        """The data ``A m``."""

    @abstractmethod
    def adjoint(self, data: np.ndarray) -> np.ndarray:
        """The model ``Aᴴ d``."""

    @property
    def H(self) -> "Operator":
        """The adjoint as an operator."""
        return FunctionOperator(self.adjoint, self.forward, self.data_shape, self.model_shape, self.dtype)

    def __matmul__(self, inner: "Operator") -> "Operator":
        _require_shape(inner.data_shape, self.model_shape, "a product")
        return FunctionOperator(
            lambda model: self.forward(inner.forward(model)),
            lambda data: inner.adjoint(self.adjoint(data)),
            inner.model_shape,
            self.data_shape,
            np.result_type(self.dtype, inner.dtype),
        )

    def __add__(self, other: "Operator") -> "Operator":
        _require_shape(other.model_shape, self.model_shape, "a sum")
        _require_shape(other.data_shape, self.data_shape, "a sum")
        return FunctionOperator(
            lambda model: self.forward(model).copy() + other.forward(model),  # the two may share a buffer
            lambda data: self.adjoint(data).copy() + other.adjoint(data),
            self.model_shape,
            self.data_shape,
            np.result_type(self.dtype, other.dtype),
        )

    def __rmul__(self, factor: float) -> "Operator":
        factor = float(factor)  # a NumPy scalar could widen the result
        return FunctionOperator(
            lambda model: factor * self.forward(model),
            lambda data: factor * self.adjoint(data),
            self.model_shape,
            self.data_shape,
            self.dtype,
        )

    def to_dense(self) -> np.ndarray:
        """The matrix from flat models to flat data, at the cost of a `forward` for each column."""
        matrix = np.empty((math.prod(self.data_shape), math.prod(self.model_shape)), self.dtype)
        impulse = np.zeros(self.model_shape, self.dtype)
        for column in range(impulse.size):
            impulse.flat[column] = 1
            matrix[:, column] = self.forward(impulse).ravel()
            impulse.flat[column] = 0
        return matrix


def _require_shape(found: Shape, wanted: Shape, where: str) -> None:
    if found != wanted:
        raise ValueError(f"the shapes {found} and {wanted} meet in {where} of operators")


class FunctionOperator(Operator):
    """An operator made of two functions."""

    def __init__(
        self,
        forward: LinearMap,
        adjoint: LinearMap,
        model_shape: Sequence[int],
        data_shape: Sequence[int],
        dtype: DTypeLike = np.float32,
    ) -> None:
        super().__init__(model_shape, data_shape, dtype)
        self._forward, self._adjoint = forward, adjoint

    def forward(self, model: np.ndarray) -> np.ndarray:
        return self._forward(model)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return self._adjoint(data)


class Diagonal(Operator):
    """Multiplication by weights or by a mask, which broadcast to ``shape``. By default that is their own."""

    def __init__(self, weights: np.ndarray, shape: Sequence[int] | None = None) -> None:
        shape = weights.shape if shape is None else shape
        super().__init__(shape, shape, np.result_type(weights, np.float32))
        self.weights = weights

    def forward(self, model: np.ndarray) -> np.ndarray:
        return self.weights * model

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return (self.weights.conj() if self.dtype.kind == "c" else self.weights) * data


def identity(shape: Sequence[int], dtype: DTypeLike = np.float32) -> Operator:
    """The identity. As a regulariser it is zeroth-order Tikhonov damping."""
    return FunctionOperator(np.copy, np.copy, shape, shape, dtype)


class Matrix(Operator):
    """A dense or a sparse matrix, applied to the model as flat columns.

    With the default shapes it takes a vector to a vector. A model with more values than the matrix has
    columns is many right-hand sides, along its last axes.
    """

    def __init__(
        self, matrix: Any, model_shape: Sequence[int] | None = None, data_shape: Sequence[int] | None = None
    ) -> None:
        super().__init__(model_shape or matrix.shape[1:], data_shape or matrix.shape[:1], matrix.dtype)
        self.matrix = matrix
        self._adjoint = matrix.conj().T.copy() if self.dtype.kind == "c" else matrix.T

    def forward(self, model: np.ndarray) -> np.ndarray:
        return _multiply(self.matrix, model).reshape(self.data_shape)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return _multiply(self._adjoint, data).reshape(self.model_shape)


def _multiply(matrix: Any, values: np.ndarray) -> np.ndarray:
    columns = matrix.shape[1]
    return np.asarray(matrix @ (values.ravel() if values.size == columns else values.reshape(columns, -1)))


class Restriction(Operator):
    """The samples ``model[index]``, none of them twice, and reshaped if ``data_shape`` is given."""

    def __init__(
        self,
        model_shape: Sequence[int],
        index: Any,
        data_shape: Sequence[int] | None = None,
        dtype: DTypeLike = np.float32,
    ) -> None:
        self._index, self._taken_shape = index, np.broadcast_to(0, model_shape)[index].shape
        super().__init__(model_shape, data_shape or self._taken_shape, dtype)

    def forward(self, model: np.ndarray) -> np.ndarray:
        return model[self._index].reshape(self.data_shape).copy()

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        model = np.zeros(self.model_shape, data.dtype)
        model[self._index] = data.reshape(self._taken_shape)
        return model


class VStack(Operator):
    """Operators on one model, with their data end to end.

    The data are joined along their first axis if their other axes agree, and otherwise as flat vectors.
    """

    def __init__(self, operators: Sequence[Operator]) -> None:
        self.operators = list(operators)
        for operator in self.operators:
            _require_shape(operator.model_shape, self.operators[0].model_shape, "a stack")
        tails = {operator.data_shape[1:] for operator in self.operators}
        tail = tails.pop() if len(tails) == 1 else ()
        ends = np.cumsum([math.prod(operator.data_shape) // math.prod(tail) for operator in self.operators])
        self._rows = [
            slice(start, end) for start, end in zip([0, *ends.tolist()], ends.tolist(), strict=False)
        ]
        dtype = np.result_type(*(operator.dtype for operator in self.operators))
        super().__init__(self.operators[0].model_shape, (int(ends[-1]), *tail), dtype)

    def split(self, data: np.ndarray) -> list[np.ndarray]:
        """Each operator's part of the data, as a view in its own shape."""
        parts = zip(self.operators, self._rows, strict=True)
        return [data[rows].reshape(operator.data_shape) for operator, rows in parts]

    def forward(self, model: np.ndarray) -> np.ndarray:
        data = np.empty(self.data_shape, np.result_type(self.dtype, model))
        for operator, part in zip(self.operators, self.split(data), strict=True):
            part[...] = operator.forward(model)
        return data

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        model = np.zeros(self.model_shape, np.result_type(self.dtype, data))
        for operator, part in zip(self.operators, self.split(data), strict=True):
            model += operator.adjoint(part)
        return model


class HStack(Operator):
    """Operators whose data add up, each from a model of its own. The models are joined as `VStack`'s data."""

    def __init__(self, operators: Sequence[Operator]) -> None:
        self._adjoints = VStack([operator.H for operator in operators])
        super().__init__(self._adjoints.data_shape, self._adjoints.model_shape, self._adjoints.dtype)

    def split(self, model: np.ndarray) -> list[np.ndarray]:
        """Each operator's part of the model, as a view in its own shape."""
        return self._adjoints.split(model)

    def forward(self, model: np.ndarray) -> np.ndarray:
        return self._adjoints.adjoint(model)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return self._adjoints.forward(data)
