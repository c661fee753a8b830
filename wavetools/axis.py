"""One named axis of a cube."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wavetools.errors import WavetoolsError
from wavetools.machine import require_memory

_USUAL_UNITS = {"t": "s", "x": "m", "y": "m", "z": "m", "offset": "m", "f": "Hz"}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Axis:
    """The coordinates along one axis, with their name and units.

    Parameters
    ----------
    name
        ``t``, ``x``, ``y``, ``z``, ``trace`` or any other word.
    values
        One coordinate per sample; they need not be evenly spaced.
    units
        By default seconds for ``t``, metres for ``x``, ``y``, ``z`` and ``offset``, hertz for ``f``.
    """

    name: str
    values: np.ndarray
    units: str
    _lone_step: float = field(default=1.0)  # a single sample cannot show its own spacing

    def __init__(self, name: str, values: ArrayLike, units: str | None = None) -> None:
        coordinates = np.array(values, dtype=np.float64, ndmin=1)
        if not name or "/" in name or not name.isprintable() or name in (".", "data", "headers"):
            raise WavetoolsError(f"{name!r} cannot name an axis; use a plain word such as t, x or z")
        if coordinates.ndim != 1 or not np.isfinite(coordinates).all():
            raise WavetoolsError(f"axis {name} has bad coordinates; give one finite number per sample")
        coordinates.flags.writeable = False
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "values", coordinates)
        object.__setattr__(self, "units", _USUAL_UNITS.get(name, "") if units is None else units)

    @classmethod
    def regular(
        cls, name: str, size: int, step: float = 1.0, start: float = 0.0, units: str | None = None
    ) -> Self:
        """The axis ``start, start + step, …`` of ``size`` samples."""
        require_memory(24 * size, f"axis {name}, of {size} samples,", "use fewer samples")
        axis = cls(name, start + step * np.arange(size, dtype=np.float64), units)
        object.__setattr__(axis, "_lone_step", float(step))
        return axis

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def start(self) -> float:
        return float(self.values[0])

    @property
    def end(self) -> float:
        """The last coordinate."""
        return float(self.values[-1])

    @property
    def is_regular(self) -> bool:
        """Whether the samples are evenly spaced, to within what float32 coordinates would keep."""
        if self.size < 2:
            return True
        step = abs(self.end - self.start) / (self.size - 1)
        slack = min(0.1 * step, 1e-3 * step + 2e-7 * max(abs(self.start), abs(self.end)))
        return bool(np.abs(self.values - np.linspace(self.start, self.end, self.size)).max() < slack)

    @property
    def step(self) -> float:
        """The spacing. An uneven axis has none, and raises `WavetoolsError`."""
        if self.size < 2:
            return self._lone_step
        if not self.is_regular:
            raise WavetoolsError(f"axis {self.name} is not evenly spaced; resample it to a regular grid")
        # Rounding gives back 0.004 where the subtraction gave 0.004000000000000001.
        return float(f"{(self.end - self.start) / (self.size - 1):.12g}")

    def matches(self, other: "Axis") -> bool:
        """Whether the two have the same coordinates, to a thousandth of a sample."""
        if self.size != other.size:
            return False
        slack = 1e-3 * np.ptp(self.values) / max(self.size - 1, 1)
        return bool(np.allclose(self.values, other.values, rtol=1e-12, atol=slack))

    def __repr__(self) -> str:
        span = f"{self.start:g} to {self.end:g} {self.units}".strip() if self.size else "empty"
        return f"Axis({self.name}: {self.size} samples, {span})"


def describe_place(axes: Sequence[Axis], index: Sequence[int | np.integer]) -> str:
    """``x = 75 m, z = 300 m``: where a sample is, for a message."""
    return ", ".join(
        f"{axis.name} = {axis.values[i]:.10g} {axis.units}".strip()
        for axis, i in zip(axes, index, strict=True)
    )
