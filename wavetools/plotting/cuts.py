"""A cut is the part of an input that one panel shows. It is planned before any sample is read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wavetools.axis import Axis

_UPWARD_AXES = (
    "x", "y", "iline", "xline", "gy", "sy", "cdpy", "f", "k", "kx", "ky", "px", "py", "offset_y", "velocity",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Cut:
    """A section or a slice: values on ``across`` × ``along``, both increasing.

    A section has one trace number in ``rows()`` per coordinate across, and one of ``samples`` per
    coordinate along. A time or depth slice has a 2D ``rows()`` and one sample. A missing trace is -1.
    ``rows`` is a function so that the frames of a long movie take no memory until their turn.
    """

    rows: Callable[[], np.ndarray]
    samples: np.ndarray
    across: Axis
    along: Axis
    caption: str = ""
    names: Sequence[str] = ()  # of the traces, where ``across`` only counts them
    sideways: bool = False  # ``along`` is horizontal
    is_gather: bool = False
    place: Mapping[str, float] = field(default_factory=dict)  # on the axes that are not drawn
    marks: Mapping[str, float] = field(default_factory=dict)  # where the other two slices cross this one
    is_pressure: bool = False  # beside other components, whose scale it cannot share

    @property
    def horizontal(self) -> Axis:
        return self.along if self.sideways else self.across

    @property
    def vertical(self) -> Axis:
        return self.across if self.sideways else self.along

    @property
    def runs_down(self) -> bool:
        return self.vertical.name not in _UPWARD_AXES


View = list[Cut]  # one gather or snapshot: a single cut, or three slices


def part(axis: Axis, index: np.ndarray) -> Axis:
    return Axis(axis.name, axis.values[index], axis.units)


def ascending(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The numbers of the chosen values, in order of value."""
    index = np.flatnonzero(mask)
    return index[np.argsort(values[index], kind="stable")]
