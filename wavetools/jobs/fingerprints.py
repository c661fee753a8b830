"""A task's function with all that it holds: pickled for another process, or hashed as a fingerprint."""

import functools
import hashlib
import io
import pickle
import types
from typing import Any

import numpy as np

from wavetools.cube import Stream

# Attributes and variables that change how a result is come by, and never the result.
_INCIDENTAL = {"threads", "workers", "memory", "plan", "history"}
_CACHED = type(functools.cache(print))
_PLAIN = (type(None), type(...), bool, int, float, complex, str, np.generic, np.dtype, slice, range)
_RESULT_CLASSES = {"builtins": {"slice", "range", "Ellipsis", "complex"}, "numpy": {"dtype", "ndarray"}}
_ARRAY_PARTS = {"_frombuffer", "_reconstruct", "scalar"}


def _cached(size: int | None, function: Any) -> Any:
    return functools.lru_cache(size)(function)


def _reduced(value: Any) -> Any:
    """How to make again what pickle cannot: a cache comes back empty, and a stream without its samples."""
    if isinstance(value, _CACHED):
        return _cached, (value.cache_parameters()["maxsize"], value.__wrapped__)
    if isinstance(value, Stream):
        return Stream, ((), value.axes, dict(value.headers), (), value.attrs, value.dtype)
    return NotImplemented


def packed(value: object) -> bytes:
    """Pickle a value, closures included, for another process."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            reduction = _reduced(part)
            return super().reducer_override(part) if reduction is NotImplemented else reduction

    file = io.BytesIO()
    Packer(file, pickle.HIGHEST_PROTOCOL).dump(value)
    return file.getvalue()


def fingerprint(value: object) -> str:
    """A SHA-256 hash of a value, which is equal in any process for equal values.

    A function counts by its name and the variables that it closes over.
    """
    digest = hashlib.sha256()
    ancestors: list[Any] = []  # the containers being hashed, so that a cycle ends

    def add(item: Any) -> None:
        digest.update(f"<{type(item).__name__}>".encode())
        if isinstance(item, _PLAIN):
            digest.update(repr(item).encode())
        elif isinstance(item, bytes | bytearray):
            digest.update(hashlib.sha256(item).digest())
        elif isinstance(item, np.ndarray) and item.dtype.kind != "O":
            digest.update(f"{item.dtype}{item.shape}".encode())
            digest.update(np.ascontiguousarray(item).reshape(-1).view(np.uint8).data)
        elif isinstance(item, type | types.ModuleType | np.ufunc):
            digest.update(item.__name__.encode())
        elif any(item is outer for outer in ancestors):
            digest.update(str([item is outer for outer in ancestors].index(True)).encode())
        else:
            ancestors.append(item)
            for part in _parts(item):
                add(part)
            digest.update(b";")
            ancestors.pop()

    add(value)
    return digest.hexdigest()[:24]


def _parts(value: Any) -> Any:
    """The values that a container, a function or an object is made of."""
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, dict):
        return value.items()
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, types.FunctionType) and hasattr(value, "specification"):
        return [vars(value)["__wrapped__"]]  # its checks change no result
    if isinstance(value, types.FunctionType):
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        closure = _essential({name: _content(cell) for name, cell in cells})
        return value.__qualname__, value.__code__.co_firstlineno, value.__defaults__, closure
    reduction = _reduced(value)
    if reduction is NotImplemented:
        reduction = value.__reduce_ex__(4)
    if isinstance(reduction, str):
        return [reduction]
    # Pickle's protocol: a constructor and its arguments, and then perhaps a state, list items and dict items.
    parts = list(reduction[:2])
    if len(reduction) > 2:
        states = reduction[2] if isinstance(reduction[2], tuple) else [reduction[2]]
        parts += [_essential(state) if isinstance(state, dict) else state for state in states]
    return parts + [list(items or ()) for items in reduction[3:5]]


def _content(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def _essential(variables: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(name, variables[name]) for name in sorted(variables) if name.lstrip("_") not in _INCIDENTAL]


class _ResultReader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        is_array = module.startswith("numpy.") and name in _ARRAY_PARTS
        if is_array or name in _RESULT_CLASSES.get(module, ()):
            return super().find_class(module, name)
        if module.startswith("wavetools.") and "." not in name and "main" not in module:
            found = super().find_class(module, name)
            if isinstance(found, type) and issubclass(found, tuple):  # a named one
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a result")


def load_result(data: bytes) -> Any:
    """Unpickle a task's result in such a way that its file can run no code.

    Results are only arrays, numbers and slices in lists and tuples.
    """
    return _ResultReader(io.BytesIO(data)).load()
