from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

# The equation, the instruction set, then wt_medium's ndim, radius, free_surface, n, stride, origin,
# size, and (lo, hi) of the layers on each axis.
_Grid: TypeAlias = tuple[Any, ...]

def instruction_sets() -> list[str]: ...
def state_size(grid: _Grid, /) -> int: ...
def propagate(
    grid: _Grid,
    medium: tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]],  # coefficients, parameters, profiles
    state: np.ndarray,
    steps: tuple[int, int],
    sources: tuple[Any, ...] | None,  # the fields of wt_points, in order
    receivers: tuple[Any, ...] | None,
    frames: tuple[Any, ...] | None,  # the fields of wt_frames, in order
    threads: int,
    tiling: tuple[int, int, int],  # steps in a block; rows in a tile along axes 0 and 1
    report: Callable[[int], object] | None,  # gets the step reached; an exception from it stops the run
    /,
) -> None: ...
