"""What a user can tell a reader about a file that does not describe itself."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wavetools.axis import Axis
from wavetools.errors import WavetoolsError, require_among, warn

INPUT_FORMATS = ("hdf5", "segy", "su", "rsf", "npy", "raw", "ascii", "stations")
BYTE_ORDERS = ("little", "big")
_FORMATS_USING: dict[str, tuple[str, ...]] = {
    "dataset": ("hdf5",),
    "dtype": ("raw", "segy", "su"),
    "byte_order": ("raw", "segy", "su"),
    "skip_bytes": ("raw",),
    "header": ("segy", "su"),
    "salvage": ("segy", "su", "stations"),
    "length_units": ("segy", "su", "rsf"),
} | dict.fromkeys(
    (
        "stations",
        "station_columns",
        "elevation_units",
        "drop_unlisted",
        "projection",
        "channels",
        "panels",
        "start",
        "end",
    ),
    ("stations",),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReadOptions:
    """The keyword arguments of `wavetools.read`, which documents them, as the readers take them."""

    format: str | None = None
    shape: Sequence[int] | None = None
    axes: Sequence[str] | None = None
    spacing: float | Sequence[float] | None = None
    origin: float | Sequence[float] | None = None
    dt: float | None = None
    units: str | None = None
    label: str | None = None
    dataset: str | None = None
    dtype: str | None = None
    byte_order: str | None = None
    skip_bytes: int = 0
    header: Mapping[str, int | str] | None = None
    length_units: str | None = None
    salvage: bool = False
    align: bool = False
    volume: bool = False
    stations: str | os.PathLike[str] | None = None
    station_columns: Sequence[str] | None = None
    elevation_units: str | None = None
    drop_unlisted: bool = False
    projection: str | None = None
    channels: Sequence[str] | None = None
    panels: str | float | None = None
    start: str | None = None
    end: str | None = None

    def __post_init__(self) -> None:
        require_among("input format", self.format, INPUT_FORMATS)
        require_among("byte order", self.byte_order, BYTE_ORDERS)
        if self.shape is not None and (not len(self.shape) or any(n < 1 or n % 1 for n in self.shape)):
            raise WavetoolsError(f"{self.shape} is not a shape; give whole numbers above 0")
        if self.shape is not None:
            object.__setattr__(self, "shape", tuple(map(int, self.shape)))
        if isinstance(self.axes, str):
            object.__setattr__(self, "axes", self.axes.split(","))

    @property
    def regrids(self) -> bool:
        """Whether anything is said about the axes or the meaning of the samples."""
        stated = (self.shape, self.axes, self.spacing, self.origin, self.dt, self.units, self.label)
        return any(value is not None for value in stated)

    def warn_of_unused(self, format: str, name: str) -> None:
        for option, formats in _FORMATS_USING.items():
            if getattr(self, option) and format not in formats:
                flag = option.replace("_", "-")
                warn(f"--{flag} does nothing to {name}, which is {format}; it is for {', '.join(formats)}")


def plain_axes(shape: Sequence[int], traces: bool = False) -> tuple[Axis, ...]:
    """Axes that count samples, for an array that comes without any.

    They are named ``axis0``, ``axis1``, … and have no units, so that no method mistakes them for
    metres or seconds. ``traces`` names the first of two ``trace``.
    """
    names = ["trace", "axis1"] if traces and len(shape) == 2 else [f"axis{n}" for n in range(len(shape))]
    return tuple(Axis.regular(name, size) for name, size in zip(names, shape, strict=True))
