"""Resampling of traces, images and models, by sinc or linear interpolation with an anti-alias filter."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import NUMBERS, POSITIVE
from wavetools.core.gaps import Gaps
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, Traces, block_rows, numbered, require_finite, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.edges import bridged
from wavetools.signal.interpolation import band_limited, triangle

METHODS = ("sinc", "linear", "nearest")


@checked(dt=POSITIVE, spacing=NUMBERS, method=METHODS)
def resample(
    traces: Traces,
    *,
    dt: float | None = None,
    spacing: float | Sequence[float] | None = None,
    like: Cube | Stream | None = None,
    method: str | None = None,
    threads: int | None = None,
) -> Traces:
    """Resample traces or regrid a model, by sinc or linear interpolation with an anti-alias filter.

    The extent stays the same, unless another cube gives the coordinates.

    Parameters
    ----------
    traces
        Traces, an image or a model, of any shape, whose axes have units.
    dt
        The new sample interval, in s.
    spacing
        The new step of all the axes of length, or of each, in m.
    like
        Take the coordinates of this cube's axes instead, by their names.

        Beyond their extent traces are zero, and a model keeps its edge values.
    method
        The interpolation: ``"sinc"`` is exact for waves, ``"linear"`` does not overshoot, and ``"nearest"``
        copies samples. Default: ``"sinc"``; ``"linear"`` for a model, which is a grid without negative
        values.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The same axes, in the same order, with their new sampling. Headers are dropped if any axis but the
        last changes.

    Examples
    --------
    From 2 to 8 ms, a 20 Hz sine is kept, and one of 100 Hz is removed, not aliased:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 1001, 0.002)
    >>> sines = wt.Cube(np.cos(2 * np.pi * np.outer([20, 100], t.values)), [wt.Axis.regular("trace", 2), t])
    >>> coarse = wt.resample(sines, dt=0.008)
    >>> print(coarse.shape, np.abs(coarse.data[:, 50:200]).max(axis=1).round(2))
    (2, 251) [1. 0.]
    """
    if (like is None) == (dt is None and spacing is None):
        raise WavetoolsError("the new sampling is not clear; give --dt or --spacing, or else --like")
    new = _new_axes(traces, dt, spacing, like)
    stream, last = require_finite(traces), traces.axes[-1]
    if list(new) == [last.name] and last.units != "m":
        return same_kind(
            traces, _resample_last_axis(stream, new[last.name], method or "sinc", False, threads)
        )
    sizes = [max(axis.size, new.get(axis.name, axis).size) for axis in traces.axes]
    require_memory(3 * math.prod(sizes) * traces.dtype.itemsize, "resampling a whole grid", "window it first")
    cube = stream.load()
    is_model = cube.dtype.kind == "f" and bool(cube.data.min() >= 0)
    method = method or ("linear" if is_model else "sinc")
    for number, axis in enumerate(traces.axes):
        if axis.name in new:
            cube = _resample_axis(cube, number, new[axis.name], method, is_model, threads)
    return same_kind(traces, cube)


def _with_step(axis: Axis, step: float) -> Axis:
    extent = abs(axis.end - axis.start)
    if not 0 < step < math.inf or step > extent > 0:
        raise WavetoolsError(
            f"a step of {step:g} does not suit {axis}; give it in {axis.units or 'its units'}"
        )
    size = math.floor(extent / step + 1e-6) + 1
    return Axis.regular(axis.name, size, math.copysign(step, axis.end - axis.start), axis.start, axis.units)


def _new_axes(
    traces: Cube | Stream,
    dt: float | None,
    spacing: float | Sequence[float] | None,
    like: Cube | Stream | None,
) -> dict[str, Axis]:
    """The axes that change, by name."""
    names = ", ".join(f"{axis.name} [{axis.units}]" if axis.units else axis.name for axis in traces.axes)
    if like is not None:
        physical_axes = {(axis.name, axis.units) for axis in traces.axes if axis.units}
        new = {axis.name: axis for axis in like.axes if (axis.name, axis.units) in physical_axes}
        if not new:
            raise WavetoolsError(f"--like shares no axis with ({names}); give a cube of the same kind")
        return new
    new = {}
    for option, steps, units in (("--dt", dt, "s"), ("--spacing", spacing, "m")):
        if steps is not None:
            axes = [axis for axis in traces.axes if axis.units == units]
            if not axes or np.size(steps) not in (1, len(axes)):
                raise WavetoolsError(
                    f"{option} does not suit the axes ({names}); "
                    f"give one step, or one for each axis in {units}"
                )
            each = np.broadcast_to(steps, len(axes)).tolist()
            new |= {axis.name: _with_step(axis, step) for axis, step in zip(axes, each, strict=True)}
    return new


def _resample_axis(
    cube: Cube, number: int, new: Axis, method: str, holds_edges: bool, threads: int | None
) -> Cube:
    if number == len(cube.axes) - 1:
        return _resample_last_axis(cube.stream(), new, method, holds_edges, threads).load()
    axes = list(cube.axes)
    if axes[number].matches(new):
        return cube
    others = [*axes[:number], *axes[number + 1 :]]
    transposed = Cube(np.moveaxis(cube.data, number, -1), [*others, axes[number]])
    data = _resample_last_axis(transposed.stream(), new, method, holds_edges, threads).load().data
    axes[number] = new
    return Cube(np.moveaxis(data, -1, number), axes, {}, cube.history, cube.attrs)


def _positions(old: Axis, new: Axis, method: str) -> np.ndarray:
    """The fractional indices of the new samples among the old ones."""
    if old.is_regular:
        return np.round((new.values - old.start) / old.step, 7)
    sign = np.sign(old.end - old.start)
    if (sign * np.diff(old.values) <= 0).any():
        raise WavetoolsError(f"axis {old.name} is out of order or repeats a value; sort or stack it first")
    if method == "sinc":
        raise WavetoolsError(f"axis {old.name} is not evenly spaced, as a sinc needs; give --method linear")
    return np.interp(sign * new.values, sign * old.values, np.arange(old.size), -1, old.size)


def _resample_last_axis(
    stream: Stream, new: Axis, method: str, holds_edges: bool, threads: int | None
) -> Stream:
    old = stream.axes[-1]
    positions = _positions(old, new, method)
    outside = (positions < -0.5) | (positions > old.size - 0.5)
    if outside.all():
        raise WavetoolsError(f"{new} lies outside {old}; give axes that overlap")
    if holds_edges:
        positions, outside = np.clip(positions, 0, old.size - 1), np.zeros_like(outside)
        if old.size > 1 and (np.abs(_positions(old, new, method) - positions) > 1.01).any():
            warn(
                f"the new axis {new.name} reaches beyond the model, whose edge is continued; "
                "check the extents"
            )
    inside = positions[~outside]
    step = float(np.ptp(inside)) / (len(inside) - 1) if len(inside) > 1 else 1.0
    is_copy = method == "nearest" or (step < 1.0001 and not np.any(positions % 1))
    nearest = np.clip(np.rint(positions), 0, old.size - 1).astype(np.intp)
    table = triangle(step) if method == "linear" or is_copy else band_limited(step, positions)
    # An odd image keeps a trend, but would let the end sample's noise through the anti-alias filter.
    edges = "odd" if method == "sinc" and step < 1.0001 else "even"
    old_gaps, new_gaps = Gaps(stream), Gaps(stream, new)

    def apply(item: tuple[slice, np.ndarray]) -> np.ndarray:
        rows, block = item
        if is_copy:
            return new_gaps.cleared(np.where(outside, 0, block[:, nearest]), rows)
        return new_gaps.cleared(table(bridged(block, old_gaps, rows, table.taps), positions, edges), rows)

    parts = (
        (slice(rows.start + part.start, rows.start + part.stop), block[part])
        for rows, block in numbered(stream.blocks())
        for part in block_rows(len(block), block.itemsize * new.size // 2)
    )
    return replace(stream, source=map_in_order(apply, parts, threads), axes=(*stream.axes[:-1], new))
