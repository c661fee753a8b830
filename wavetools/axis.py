"""One named axis of a cube."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError

_USUAL_UNITS = {"t": "s", "x": "m", "y": "m", "z": "m", "offset": "m", "f": "Hz", "velocity": "m/s"}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Axis:
    """The coordinates along one axis of a cube, with their name and units.

    Parameters
    ----------
    name
        ``t``, ``x``, ``y``, ``z``, ``trace`` or any other word.
    values
        One finite coordinate per sample, ``(size,)``, in ``units``. They need not be evenly spaced.
    units
        The coordinates' units. Default: s for ``t``; m for ``x``, ``y``, ``z`` and ``offset``; Hz for ``f``;
        m/s for ``velocity``; and otherwise none.

    Examples
    --------
    >>> import wavetools as wt
    >>> wt.Axis("offset", [25, 50, 100]).is_regular
    False
    >>> wt.Axis.regular("t", 501, 0.004)
    Axis(t: 501 samples, 0 to 2 s)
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
        """Make the evenly spaced axis ``start, start + step, …``.

        Parameters
        ----------
        name
            ``t``, ``x``, ``y``, ``z``, ``trace`` or any other word.
        size
            The number of samples.
        step
            The sampling interval, in ``units``.
        start
            The first coordinate, in ``units``.
        units
            The coordinates' units. Default: the usual ones for the name, such as s for ``t`` and m for ``x``.

        Returns
        -------
        Axis
            It keeps its ``step`` even if it has only one sample.

        Examples
        --------
        >>> import wavetools as wt
        >>> wt.Axis.regular("x", 3, 12.5, 100).values.tolist()
        [100.0, 112.5, 125.0]
        """
        require_memory(24 * size, f"axis {name}, of {size} samples,", "use fewer samples")
        axis = cls(name, start + step * np.arange(size, dtype=np.float64), units)
        object.__setattr__(axis, "_lone_step", float(step))
        return axis

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.values)

    @property
    def start(self) -> float:
        """The first coordinate."""
        return float(self.values[0])

    @property
    def end(self) -> float:
        """The last coordinate."""
        return float(self.values[-1])

    @cached_property
    def is_regular(self) -> bool:
        """Whether the samples are evenly spaced, to within what float32 coordinates would keep."""
        if self.size < 2:
            return True
        step = abs(self.end - self.start) / (self.size - 1)
        tolerance = min(0.1 * step, 1e-3 * step + 2e-7 * max(abs(self.start), abs(self.end)))
        return bool(np.abs(self.values - np.linspace(self.start, self.end, self.size)).max() < tolerance)

    @cached_property
    def step(self) -> float:
        """The sampling interval. An uneven axis has none, and raises `WavetoolsError`."""
        if self.size < 2:
            return self._lone_step
        if not self.is_regular:
            raise WavetoolsError(f"axis {self.name} is not evenly spaced; resample it to a regular grid")
        # Rounding gives back 0.004 where the subtraction gave 0.004000000000000001.
        return float(f"{(self.end - self.start) / (self.size - 1):.12g}")

    def part(self, index: np.ndarray | slice) -> "Axis":
        """Take some of the samples.

        Parameters
        ----------
        index
            A slice, the samples' numbers from 0, or a mask of ``(size,)``.

        Returns
        -------
        Axis
            Those coordinates, with the same name and units. A single sample keeps the sampling interval.

        Examples
        --------
        >>> import wavetools as wt
        >>> wt.Axis.regular("t", 501, 0.004).part(slice(None, None, 2)).step
        0.008
        """
        values = self.values[index]
        if len(values) == 1 and self.is_regular:
            return Axis.regular(self.name, 1, self.step, values[0], self.units)
        return Axis(self.name, values, self.units)

    def matches(self, other: "Axis") -> bool:
        """Test whether two axes have the same coordinates, to a thousandth of a sample.

        Parameters
        ----------
        other
            The axis to compare with. Its name and units do not count.

        Returns
        -------
        bool
            False also if their sizes differ.

        Examples
        --------
        >>> import wavetools as wt
        >>> wt.Axis.regular("x", 3, 10).matches(wt.Axis("x", [0, 10.001, 20]))
        True
        """
        if self.size != other.size:
            return False
        tolerance = 1e-3 * np.ptp(self.values) / max(self.size - 1, 1)
        return bool(np.allclose(self.values, other.values, rtol=1e-12, atol=tolerance))

    @property
    def _extent(self) -> str:
        span = f"{self.start:g} to {self.end:g} {self.units}".strip() if self.size else "empty"
        return f"{self.size} samples, {span}"

    def __str__(self) -> str:
        return f"axis {self.name} ({self._extent})"

    def __repr__(self) -> str:
        return f"Axis({self.name}: {self._extent})"


def describe_place(axes: Sequence[Axis], index: Sequence[int | np.integer]) -> str:
    """Where a sample is, for a message: ``x = 75 m, z = 300 m``."""
    return ", ".join(
        f"{axis.name} = {axis.values[i]:.10g} {axis.units}".strip()
        for axis, i in zip(axes, index, strict=True)
    )


def require_same_sampling(first: Sequence[Axis], second: Sequence[Axis], one: str, other: str) -> None:
    """Refuse two cubes whose samples cannot be paired. ``one`` and ``other`` name them in the message.

    Axes of one sample, and coordinates without units, do not count.
    """
    first_axes, second_axes = _significant_axes(first), _significant_axes(second)
    sizes = [[axis.size for axis in axes] for axes in (first_axes, second_axes)]
    is_list_and_cube = len(first_axes) != len(second_axes) and 2 in (len(first_axes), len(second_axes))
    if is_list_and_cube:  # a list of traces pairs with any cube that they fill
        first_axes, second_axes = first_axes[-1:], second_axes[-1:]
        sizes = [[math.prod(shape[:-1]), shape[-1]] for shape in sizes]
    if sizes[0] != sizes[1]:
        shapes = [" × ".join(str(axis.size) for axis in axes) for axes in (first, second)]
        raise WavetoolsError(
            f"{one} is {shapes[0]} and {other} {shapes[1]}; "
            "bring them to one size with wt-window or wt-resample --like"
        )
    for a, b in zip(first_axes, second_axes, strict=True):
        if a.units and b.units and (a.units != b.units or not a.matches(b)):
            raise WavetoolsError(
                f"{one} has {a} and {other} {b}; bring them to one grid with wt-resample --like"
            )


def _significant_axes(axes: Sequence[Axis]) -> list[Axis]:
    """The last axis, after those others that have more than one sample."""
    return [*(axis for axis in axes[:-1] if axis.size > 1), axes[-1]]
