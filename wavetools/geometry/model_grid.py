"""Earth models: the checks that a model must pass, and positions within it."""

from collections.abc import Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError

_METRES = ("m", "meter", "meters", "metre", "metres")
_REGRID = "set its grid with wt-convert --spacing"


def axis_names(ndim: int) -> str:
    """The names of a model's axes: ``xz`` or ``yxz``."""
    return "yxz"[-ndim:]


def columns_of(ndim: int) -> list[int]:
    """The columns of ``(x, y, z)`` that a model's axes are, in their order."""
    return [1, 0, 2] if ndim == 3 else [0, 2]


def require_grid(model: Cube | Stream, what: str) -> None:
    """Refuse a model unless it is real, on axes (x, z) or (y, x, z) that increase evenly in metres."""
    found = ", ".join(f"{axis.name} [{axis.units}]" if axis.units else axis.name for axis in model.axes)
    ndim = len(model.axes)
    if ndim not in (2, 3) or model.dtype.kind == "c" or min(model.shape) < 2:
        size = " × ".join(map(str, model.shape))
        raise WavetoolsError(f"{what} is {size} {model.dtype} on ({found}); give a real 2D or 3D grid")
    for axis, name in zip(model.axes, axis_names(ndim), strict=True):
        if axis.units.lower() not in _METRES and (axis.units or axis.name != name):
            raise WavetoolsError(f"{what} has axes ({found}), not x and z in metres; {_REGRID}")
        if axis.name in ("x", "y", "z") and axis.name != name:
            order = ", ".join(axis_names(ndim))
            raise WavetoolsError(f"{what} has axes ({found}); put them in the order ({order})")
        if axis.step <= 0:
            raise WavetoolsError(f"axis {axis.name} of {what} decreases; reverse the model along it")


def require_same_grid(cube: Cube | Stream, model: Cube, what: str) -> None:
    if len(cube.axes) != len(model.axes) or not all(map(Axis.matches, cube.axes, model.axes)):
        raise WavetoolsError(
            f"{what} covers {describe_extent(cube.axes)} in {' × '.join(map(str, cube.shape))} cells, "
            f"unlike the velocity; put both on one grid"
        )


def describe_extent(axes: Sequence[Axis]) -> str:
    return ", ".join(
        f"{axis.name} = {axis.start:.10g} to {axis.end:.10g} {axis.units}".strip() for axis in axes
    )


def inside(axes: Sequence[Axis], positions: np.ndarray) -> np.ndarray:
    """Which of ``(points, ndim)`` lie in the model, its edges included, give or take rounding."""
    low, high, tolerance = np.array([(axis.start, axis.end, 1e-3 * axis.step) for axis in axes]).T
    return ((positions >= low - tolerance) & (positions <= high + tolerance)).all(axis=1)


def to_cells(axes: Sequence[Axis], positions: np.ndarray) -> np.ndarray:
    """Positions in metres as fractional indices."""
    start, step, last = np.array([(axis.start, axis.step, axis.size - 1) for axis in axes]).T
    return np.clip((positions - start) / step, 0, last)
