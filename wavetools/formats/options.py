"""What a user can tell a reader about a file that does not describe itself."""

from collections.abc import Sequence
from dataclasses import dataclass

from wavetools.axis import Axis


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword arguments of `wavetools.read`. Each reader takes the ones that concern it.

    Parameters
    ----------
    dataset
        The array to take from an HDF5 file that holds several.
    """

    dataset: str | None = None


def plain_axes(shape: Sequence[int], traces: bool = False) -> tuple[Axis, ...]:
    """Axes that count samples, for an array that comes without any.

    They are named ``axis0``, ``axis1``, … and have no units, so that no method mistakes them for
    metres or seconds. ``traces`` names the first of two ``trace``.
    """
    names = ["trace", "axis1"] if traces and len(shape) == 2 else [f"axis{n}" for n in range(len(shape))]
    return tuple(Axis.regular(name, size) for name, size in zip(names, shape, strict=True))
