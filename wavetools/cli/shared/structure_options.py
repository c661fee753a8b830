"""Options that the programs on an image's structure share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wavetools.cli.shared import types
from wavetools.cli.shared.options import Decorator, option, option_from, together
from wavetools.errors import WavetoolsError

_TITLES = (
    "x",
    "y",
    "z",
    "t",
    "time",
    "depth",
    "iline",
    "xline",
    "inline",
    "crossline",
    "cdp",
    "trace",
    "horizon",
)


def smoothing_options(function: Callable[..., Any]) -> Decorator:
    """The widths of the structure tensor's smoothing, as a function documents them."""
    return together(*(option_from(function, name, types.POSITIVE) for name in ("smooth", "lateral_smooth")))


point_options = together(
    option(
        "--point",
        types.NUMBERS,
        "A point on the surface: X,Z or Y,X,Z; for SEG-Y, CDP,T or INLINE,CROSSLINE,T. May be repeated.",
        multiple=True,
    ),
    option(
        "--points",
        "FILE",
        "A table of points. Its columns are named as the axes or headers are, or come in the axes' order.",
    ),
)


def read_points(
    typed: Sequence[Sequence[float]], path: str | None
) -> dict[str, np.ndarray] | np.ndarray | None:
    if (typed and path) or len({len(point) for point in typed}) > 1:
        raise WavetoolsError(
            "the points are of different kinds; give --points, or each --point with as many numbers"
        )
    if path is None:
        return np.array(typed) if typed else None
    from wavetools.formats.tables import read_table

    table = read_table(path, _TITLES)
    if not any(table.names):
        return np.column_stack([table.numbers(n) for n in range(table.width)])
    column = table.find("horizon", "name")
    return table.numeric_columns() | ({} if column is None else {"horizon": np.array(table.text(column))})
