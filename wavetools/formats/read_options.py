"""What a user can tell a reader about a file that does not describe itself."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wavetools.axis import Axis
from wavetools.errors import WavetoolsError, require_among, warn

INPUT_FORMATS = ("hdf5", "segy", "su", "rsf", "npy", "raw", "ascii", "stations")
_CONCERNS: dict[str, tuple[str, ...]] = {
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


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword arguments of `wavetools.read`, which are also the options of ``wt-convert``.

    Parameters
    ----------
    format
        One of `INPUT_FORMATS`, where the bytes mislead.
    shape
        The size of each axis as the file stores them, slowest first.
    axes
        Their names, in the same order. The result is turned so that ``y``, ``x`` and then ``z`` or ``t``
        come last. With ``spacing``, they are by default ``(z,)``, ``(x, z)`` or ``(y, x, z)``.
    spacing, origin
        The step and the first coordinate in SI units: one number for all axes, or one for each.
    dt
        The sample interval in seconds. It makes the last axis time, and ``spacing`` then skips that axis.
        Station records are resampled to it.
    units
        The units that the samples are in, such as ``km/s``; they are converted to SI.
    label
        What the samples are, for plots.
    dataset
        The array to take from an HDF5 file that holds several.
    dtype, byte_order
        How samples are stored: ``float32``, ``int16``, ``ibm``, …; ``little`` or ``big``.
    skip_bytes
        Bytes before the first sample of a raw file.
    header
        Trace headers at unusual bytes, counted from 1: ``{"iline": 9, "xline": "21:int16"}``.
    length_units
        The units of a file's coordinates, where it does not state them or is wrong.
    salvage
        Take the whole traces of a truncated file.
    align
        Put traces with different recording delays on one time axis.
    volume
        Arrange post-stack traces as ``(iline, xline, t)``, with zeros in the gaps.
    stations, station_columns, elevation_units
        A table of station positions, or StationXML; what the table's columns are, if it does not say; and
        what its elevations and depths are in.
    drop_unlisted
        Leave out the records of stations that it lacks.
    projection
        ``utm``, an EPSG code or a PROJ string. By default, a map centred on the stations.
    channels
        Patterns such as ``*Z`` or ``XX.A1..HH?``.
    panels
        What makes one ``fldr``: ``auto``, ``none``, ``file``, ``folder``, or a length in seconds.
    start, end
        The times to keep, in ISO 8601 and by default UTC.
    """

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
        if self.byte_order not in (None, "little", "big"):
            raise WavetoolsError(f"there is no byte order {self.byte_order}; give little or big")
        if self.shape is not None and (not len(self.shape) or any(n < 1 or n % 1 for n in self.shape)):
            raise WavetoolsError(f"{self.shape} is not a shape; give whole numbers above 0")
        if self.skip_bytes < 0 or not (self.dt is None or self.dt > 0):
            raise WavetoolsError("--skip-bytes is negative or --dt is not positive; correct the sign")
        if self.shape is not None:
            object.__setattr__(self, "shape", tuple(map(int, self.shape)))
        if isinstance(self.axes, str):
            object.__setattr__(self, "axes", self.axes.split(","))

    @property
    def regrids(self) -> bool:
        """Whether anything is said about the axes or the meaning of the samples."""
        said = (self.shape, self.axes, self.spacing, self.origin, self.dt, self.units, self.label)
        return any(value is not None for value in said)

    def warn_of_unused(self, format: str, name: str) -> None:
        for option, formats in _CONCERNS.items():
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
