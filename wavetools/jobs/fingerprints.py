"""A task's function with all that it holds: as bytes for another process, or as a fingerprint."""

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
_KEPT = {"builtins": {"slice", "range", "Ellipsis", "complex"}, "numpy": {"dtype", "ndarray"}}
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
    import cloudpickle

    class Packer(cloudpickle.Pickler):
        def reducer_override(self, own: Any) -> Any:
            return super().reducer_override(own) if (found := _reduced(own)) is NotImplemented else found

    Packer(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return file.getvalue()


def fingerprint(value: object) -> str:
    """Equal in any process for equal values.

    A function counts by its name and the variables that it closes over.
    """
    digest, within = hashlib.sha256(), list[Any]()

    def add(own: Any) -> None:
        digest.update(f"<{type(own).__name__}>".encode())
        if isinstance(own, _PLAIN):
            digest.update(repr(own).encode())
        elif isinstance(own, bytes | bytearray):
            digest.update(hashlib.sha256(own).digest())
        elif isinstance(own, np.ndarray) and own.dtype.kind != "O":
            digest.update(f"{own.dtype}{own.shape}".encode())
            digest.update(np.ascontiguousarray(own).reshape(-1).view(np.uint8).data)
        elif isinstance(own, type | types.ModuleType | np.ufunc):
            digest.update(own.__name__.encode())
        elif any(own is outer for outer in within):
            digest.update(str([own is outer for outer in within].index(True)).encode())
        else:
            within.append(own)
            for part in _parts(own):
                add(part)
            digest.update(b";")
            within.pop()

    add(value)
    return digest.hexdigest()[:24]


def _parts(value: Any) -> Any:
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
        held = _essential({name: _content(cell) for name, cell in cells})
        return value.__qualname__, value.__code__.co_firstlineno, value.__defaults__, held
    if (found := _reduced(value)) is NotImplemented and isinstance(found := value.__reduce_ex__(4), str):
        return [found]
    states = [own for state in found[2:3] for own in (state if isinstance(state, tuple) else [state])]
    return (
        *found[:2],
        *(_essential(own) if isinstance(own, dict) else own for own in states),
        *(list(own or ()) for own in found[3:5]),
    )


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
        if is_array or name in _KEPT.get(module, ()):
            return super().find_class(module, name)
        if module.startswith("wavetools.") and "." not in name and "main" not in module:
            found = super().find_class(module, name)
            if isinstance(found, type) and issubclass(found, tuple):  # a named one
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of a result")


def kept_result(data: bytes) -> Any:
    """Results are arrays, numbers and slices in lists and tuples. So a file of one can run no code."""
    return _ResultReader(io.BytesIO(data)).load()
