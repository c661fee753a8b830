"""Stacking: the mean, sum, rms or median of the traces of each gather, or of a cube along an axis."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import WORDS
from wavetools.core.headers import HeaderGetters, LazyHeaders, listed_headers
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import (
    Keys,
    grouped,
    groups_by,
    stacking_keys,
)
from wavetools.geometry.trace_headers import known_headers, require_aligned

METHODS = ("mean", "sum", "rms", "median")


def _check_options(options: Options) -> None:
    if options["by"] is not None and options["axis"] is not None:
        raise WavetoolsError("both --by and --axis say what to stack; give one of them")


@checked(_check_options, by=WORDS, method=METHODS)
def stack(
    traces: Traces,
    *,
    by: Keys = None,
    axis: str | None = None,
    method: str = "mean",
    count_zeros: bool = False,
    memory: float | None = None,
) -> Traces:
    """Stack the traces of each CMP or other gather, dividing by the live fold at each time.

    Parameters
    ----------
    traces
        ``(trace, t)`` in any order, with the headers that make the gathers; or a cube of more axes.
    by
        The headers that a gather shares, or ``"all"``. Default: ``cdp``; ``iline,xline``; all.
    axis
        Stack along this axis instead. Default: for a cube of three axes or more, the last but one.
    method
        How to combine the samples.
    count_zeros
        Take zeros for data, as in a model, and not for mutes or gaps, which are left out of the fold.
    memory
        Bytes of unsorted traces to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up
        to 2 GB.

    Returns
    -------
    Cube or Stream
        ``(trace, t)`` with one trace for each gather, in the order of their keys; or the cube without
        ``axis``. Headers that are the same throughout each gather stay, ``cdpx`` and ``cdpy`` are averaged,
        and ``nhs`` is the number of traces.

    Examples
    --------
    The muted sample of CMP 7 does not dilute its mean:

    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 3), wt.Axis.regular("t", 2, 0.004)]
    >>> section = wt.stack(wt.Cube([[2.0, 2.0], [5.0, 5.0], [0.0, 4.0]], axes, {"cdp": [7, 8, 7]}))
    >>> print(section.data.tolist(), section.headers["nhs"])
    [[2.0, 3.0], [5.0, 5.0]] [2 1]
    """
    if len(traces.axes) < 2:
        raise WavetoolsError(f"the input has only the axis {traces.axes[0].name}; give several traces")
    if traces.dtype.kind == "c" and method in ("rms", "median"):
        raise WavetoolsError(f"complex samples have no {method}; take their magnitude with wt-math")
    stream = require_finite(traces)
    if axis is None and by is None and len(traces.axes) > 2:
        axis = traces.axes[-2].name
    if axis is not None and traces.axis(axis) is traces.axes[-1]:
        reduced = stream.map(lambda block, _: _stacked([block.T], method, count_zeros).T, Axis("stack", [0]))
        data = replace(reduced, headers={}).load().data[..., 0]
        return same_kind(traces, Cube(data, traces.axes[:-1], {}, traces.history, traces.attrs))
    require_aligned(traces)
    if axis is None:
        keys = stacking_keys(traces, by)
        groups = groups_by(traces, keys, by_value=True)
        if by is None and len(groups) == traces.trace_count > 1:
            warn(f"no two traces share {' and '.join(keys)}, so none are stacked; name the gathers with --by")
        leading: list[Axis] = [Axis.regular("trace", len(groups))]
    else:
        number = [each.name for each in traces.axes].index(axis)
        numbers = np.moveaxis(np.arange(traces.trace_count).reshape(traces.shape[:-1]), number, -1)
        groups = list(numbers.reshape(-1, traces.shape[number]))
        leading = [each for each in traces.axes[:-1] if each.name != axis]
    if method == "median":
        require_memory(
            16 * max(map(len, groups)) * traces.shape[-1], "the median of a gather", "use the mean"
        )
    queue = grouped(stream, groups, memory)

    def blocks() -> Iterator[np.ndarray]:
        yield from (_stacked(queue.parts(len(members)), method, count_zeros) for members in groups)
        queue.finish()

    axis_names = [each.name for each in leading]
    getters = {name: get for name, get in _stacked_headers(traces, groups).items() if name not in axis_names}
    headers = LazyHeaders(getters, [each.size for each in leading]) if leading else {}
    return same_kind(
        traces, replace(stream, source=blocks(), axes=[*leading, traces.axes[-1]], headers=headers)
    )


def _stacked(parts: Iterable[np.ndarray], method: str, count_zeros: bool) -> np.ndarray:
    """Stack all the rows of the parts into one."""
    if method == "median":
        return _median_stack(np.concatenate(list(parts)), count_zeros)
    total, fold = np.zeros((2, 1, 1))
    for part in parts:
        terms = np.square(part, dtype=float) if method == "rms" else part
        total = total + terms.sum(axis=0, dtype=np.result_type(part, float), keepdims=True)
        fold = fold + (len(part) if count_zeros else (part != 0).sum(axis=0, dtype=np.int32))
    if method == "sum":
        return total
    mean = total / np.maximum(fold, 1)
    return np.sqrt(mean) if method == "rms" else mean


def _median_stack(rows: np.ndarray, count_zeros: bool) -> np.ndarray:
    if count_zeros:
        fold = np.full((1, rows.shape[1]), len(rows))
        ordered = np.sort(rows, axis=0)
    else:
        fold = np.count_nonzero(rows, axis=0, keepdims=True)
        ordered = np.sort(np.where(rows == 0, np.inf, rows), axis=0)
    lower = np.take_along_axis(ordered, np.maximum(fold - 1, 0) // 2, axis=0)
    upper = np.take_along_axis(ordered, fold // 2, axis=0)
    return np.where(fold > 0, lower / 2 + upper / 2, 0)


def _stacked_headers(traces: Cube | Stream, groups: Sequence[np.ndarray]) -> HeaderGetters:
    """The headers that are constant in each gather, the mean midpoint, and the number of traces."""
    order = np.concatenate(groups)
    sizes = np.array([len(members) for members in groups])
    starts = np.cumsum(sizes) - sizes
    getters: HeaderGetters = {}
    for name, get in listed_headers(traces).items():
        values = get()[order]
        if np.array_equal(values, np.repeat(values[starts], sizes), equal_nan=values.dtype.kind == "f"):
            getters[name] = values[starts].copy
    known = known_headers(traces)
    for name in ("cdpx", "cdpy"):
        if name in known and name not in getters:
            getters[name] = (np.add.reduceat(known[name]()[order].astype(float), starts) / sizes).copy
    return getters | {"nhs": partial(np.array, sizes, np.int32)}
