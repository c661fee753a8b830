"""Earth models: the checks that a model must pass, and positions within it."""

from collections.abc import Sequence

import numpy as np

from wavetools.axis import Axis, describe_place
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError

_METRES = ("m", "meter", "meters", "metre", "metres")
_REGRID = "set its grid with wt-convert --spacing"


def axis_names(ndim: int) -> str:
    """``xz`` or ``yxz``."""
    return "yxz"[-ndim:]


def columns_of(ndim: int) -> list[int]:
    """Those of x, y and z that a model's axes are, in their order."""
    return [1, 0, 2] if ndim == 3 else [0, 2]


def require_grid(model: Cube | Stream, what: str) -> None:
    """A model is real, on axes (x, z) or (y, x, z) that increase evenly in metres."""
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


def require_velocity(model: Cube | Stream, what: str = "the velocity") -> Cube:
    """Load a model of wave speeds, which must be finite, positive and in m/s."""
    require_grid(model, what)
    cube = model.load()
    slowest, fastest = cube.data.min(), cube.data.max()
    if not (slowest > 0 and np.isfinite(fastest)):
        bad = ~((cube.data > 0) & np.isfinite(cube.data))
        first = np.unravel_index(np.argmax(bad), cube.shape)
        value = "NaN" if np.isnan(cube.data[first]) else f"{cube.data[first]:g}"
        more = f" and is bad in {bad.sum() - 1} more cells" if bad.sum() > 1 else ""
        raise WavetoolsError(
            f"{what} is {value} at {describe_place(cube.axes, first)}{more}; "
            "make every value positive and finite"
        )
    units = str(cube.attrs.get("units", "")).lower()
    if fastest < 20 or units in ("km/s", "ft/s"):
        units = units if units == "ft/s" else "km/s"
        raise WavetoolsError(
            f"{what} runs from {slowest:.4g} to {fastest:.4g}, evidently in {units}; "
            f"convert it to m/s with wt-convert --units {units}"
        )
    if fastest > 1e5:  # a null value or a swapped byte order, and the time step would shrink to match
        place = describe_place(cube.axes, np.unravel_index(cube.data.argmax(), cube.shape))
        raise WavetoolsError(f"{what} reaches {fastest:.4g} m/s at {place}; check its units and byte order")
    return cube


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
    low, high, slack = np.array([(axis.start, axis.end, 1e-3 * axis.step) for axis in axes]).T
    return ((positions >= low - slack) & (positions <= high + slack)).all(axis=1)


def to_cells(axes: Sequence[Axis], positions: np.ndarray) -> np.ndarray:
    """Positions in metres as fractional indices."""
    start, step, last = np.array([(axis.start, axis.step, axis.size - 1) for axis in axes]).T
    return np.clip((positions - start) / step, 0, last)
