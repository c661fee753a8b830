"""Arrange post-stack traces as a regular ``(iline, xline, t)`` cube."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders
from wavetools.cube import Stream, block_rows
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import gathers

_LINES = ("iline", "xline")
_LIVE, _DEAD = 1, 2  # SEG-Y's trace identification codes
_REMEDY = "say where the line numbers are, as in --header iline=9 --header xline=21"


def as_volume(stream: Stream, name: str) -> Stream:
    """Bin post-stack traces by increasing line numbers. A gap is a trace of zeros whose ``trid`` is 2."""
    if not any(map(stream.has, _LINES)):
        raise WavetoolsError(f"{name} has no inline or crossline numbers; {_REMEDY}")
    (rows, inline), (columns, crossline) = (_line_axis(stream.header(key), key, name) for key in _LINES)
    shape = (inline[0], crossline[0])
    if shape[0] * shape[1] > 100 * stream.trace_count:
        raise WavetoolsError(
            f"the {stream.trace_count} traces of {name} are scattered over {shape[0]} inlines and "
            f"{shape[1]} crosslines; {_REMEDY}"
        )
    bins = rows * shape[1] + columns
    fold = np.bincount(bins, minlength=shape[0] * shape[1])
    if fold.max() > 1:
        at = int(np.argmax(fold[bins]))
        raise WavetoolsError(
            f"{name} has {fold.max()} traces at inline {stream.header('iline')[at]:g}, crossline "
            f"{stream.header('xline')[at]:g}; stack it first, or {_REMEDY}"
        )

    def header(key: str) -> np.ndarray:
        values = stream.header(key) if key in stream.headers else np.full(len(bins), _LIVE, np.int32)
        if key == "trid":
            result = np.full(len(fold), _DEAD, values.dtype)
        else:
            result = np.zeros_like(values, shape=len(fold))
        result[bins] = values
        return result

    keys = [key for key in stream.headers if key not in _LINES]
    if not fold.all():
        keys.append("trid")
    axes = [Axis.regular("iline", *inline), Axis.regular("xline", *crossline), stream.axes[-1]]
    headers = LazyHeaders({key: partial(header, key) for key in keys}, shape)
    return replace(stream, source=_inlines(stream, rows, columns, shape), axes=axes, headers=headers)


def _line_axis(numbers: np.ndarray, key: str, name: str) -> tuple[np.ndarray, tuple[int, int, int]]:
    """Each trace's index on the coarsest even axis that holds them all; its size, step and start."""
    if numbers.dtype.kind not in "iuf" or not (np.abs(numbers) < 2**31).all() or (numbers % 1).any():
        raise WavetoolsError(f"{key} in {name} is not whole numbers; {_REMEDY}")
    start = int(numbers.min())
    distances = numbers.astype(np.int64) - start
    step = int(np.gcd.reduce(distances)) or 1
    return distances // step, (int(distances.max()) // step + 1, step, start)


def _inlines(
    stream: Stream, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> Iterator[np.ndarray]:
    order = np.argsort(rows, kind="stable")
    groups = np.split(order, np.searchsorted(rows[order], np.arange(1, shape[0])))
    for gather, members in zip(gathers(stream, groups), groups, strict=True):
        line = np.zeros((shape[1], stream.shape[-1]), stream.dtype)
        line[columns[members]] = gather
        yield from (line[part] for part in block_rows(len(line), line[0].nbytes))
