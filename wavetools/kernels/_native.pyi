from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

# The equation, the instruction set, then wt_medium's ndim, radius, free_surface, lossy, n, stride, origin,
# size, and (lo, hi) of the layers on each axis.
_Grid: TypeAlias = tuple[Any, ...]

def instruction_sets() -> list[str]: ...
def state_size(grid: _Grid, /) -> int: ...
def propagate(
    grid: _Grid,
    medium: tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]],  # coefficients, parameters, profiles
    state: np.ndarray,
    steps: tuple[int, int],
    sources: tuple[tuple[Any, ...], ...],  # each the fields of wt_points, with the taps' rows after count
    receivers: tuple[tuple[Any, ...], ...],
    frames: tuple[Any, ...] | None,  # the fields of wt_frames, in order
    archive: tuple[Any, ...] | None,  # shelves, packets and their number, image, energy, schedule
    region: np.ndarray | None,  # a wt_life for each brick
    threads: int,
    tiling: tuple[int, int, int],  # steps in a block; rows in a tile along axes 0 and 1
    report: Callable[[int], object] | None,  # gets the step reached; an exception from it stops the run
    /,
) -> None: ...

_Interpolator: TypeAlias = tuple[np.ndarray, int, int]  # the fields of wt_interpolator

def interpolate(
    by: _Interpolator,
    sizes: tuple[int, int, int, bool],  # traces; samples in each; positions; whether each has its own
    traces: np.ndarray,
    positions: np.ndarray,  # float64
    out: np.ndarray,
    /,
) -> None: ...
def move_out(
    by: _Interpolator,
    sizes: tuple[int, int],  # traces; samples in each
    how: tuple[float, float, float, bool],  # the rest of wt_moveout
    traces: np.ndarray,
    offsets: np.ndarray,  # float64
    shared: bool,  # whether one slowness function serves all the traces
    slowness: np.ndarray,  # in samples per metre
    scratch: np.ndarray,  # float64, two traces long
    out: np.ndarray,
    /,
) -> None: ...
def sum_hyperbolas(
    sizes: tuple[int, int, int, int],  # traces; samples in each; fineness; trial slownesses
    how: tuple[float, float],  # the rest of wt_scan
    gather: np.ndarray,
    offsets: np.ndarray,  # float64
    slowness: np.ndarray,  # float64, in samples per metre
    scratch: np.ndarray,  # one trace long
    out: np.ndarray,  # sums, squares and fold, each (trials, samples)
    /,
) -> None: ...
def from_ibm(rows: np.ndarray, swapped: bool, out: np.ndarray, /) -> bool: ...  # whether any overflowed
def kirchhoff(
    sizes: tuple[int, ...],  # the integers of wt_kirchhoff; then the first and the last but one column
    steps: tuple[float, ...],  # its floats
    slowness: np.ndarray,
    traces: np.ndarray,  # wt_trace
    banks: np.ndarray,
    image: np.ndarray,
    models: bool,  # adds to the banks from the image, and not the other way round
    /,
) -> None: ...
def cross_spectra(
    instruction_set: str,
    sizes: tuple[int, ...],  # channels of the sources and of the receivers; then the integers of wt_cross
    sources: np.ndarray,
    receivers: np.ndarray,
    ends: np.ndarray,
    windows: np.ndarray,
    weights: np.ndarray | None,
    sums: np.ndarray,
    /,
) -> None: ...
def warp_paths(
    instruction_set: str,
    sizes: tuple[
        int, ...
    ],  # of wt_warping: lines, length, lags, knot_count, knot_stride, rest, per_sample, known
    slopes: tuple[float, float],
    choices: tuple[bool, bool, bool],  # is_at_knots, is_absolute, and whether to write paths and not costs
    knots: np.ndarray,
    errors_or_f: np.ndarray,
    g: np.ndarray | None,
    out: np.ndarray,
    /,
) -> None: ...
def joint_operator(
    operator: tuple[object, ...],  # the fields of wt_joint
    job: int,  # 0 is forward and 1 the adjoint; 2 takes pivots for its input, and preconditions the output
    input: np.ndarray,
    output: np.ndarray,
    scratch: np.ndarray,  # one trace long
    /,
) -> None: ...
def spread_hyperbolas(
    operator: tuple[object, ...],  # the fields of wt_hyperbolas
    adjoint: bool,
    panel: np.ndarray,
    gather: np.ndarray,
    scratch: np.ndarray,  # one trace long
    /,
) -> None: ...
def stack_onsets(
    instruction_set: str,
    sizes: tuple[int, int, int, int, int],  # nodes, traces, length, first and count of wt_stack
    onsets: np.ndarray,
    lags: np.ndarray,
    by_time: np.ndarray,
    by_node: np.ndarray,
    /,
) -> None: ...
