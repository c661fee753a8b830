"""A part of a cube, by coordinate, by sample number or by header."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wavetools.arranging.expressions import of_headers
from wavetools.axis import Axis
from wavetools.core.headers import (
    LazyHeaders,
    header_getters,
    is_text,
    listed_headers,
    require_names,
    take_headers,
)
from wavetools.core.reordering import in_order
from wavetools.core.selection import Choice, chosen
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import known_headers

Index = int | slice | Sequence[int]


def window(
    traces: Traces,
    select: Mapping[str, Choice] | None = None,
    *,
    index: Mapping[str, Index] | None = None,
    where: str | None = None,
    squeeze: bool = False,
) -> Traces:
    """The samples that meet every condition, in their own order. Nothing is filtered or interpolated.

    Parameters
    ----------
    select
        For an axis or a header: ``slice(low, high)`` or ``slice(first, last, step)``, with both ends included
        and None for an open end; a value, which means the nearest; or a list of values.
    index
        The same for an axis by sample number, from 0; negative numbers count from the end.
    where
        An expression of the headers, such as ``"abs(offset) < 500 and fldr != 7"``.
    squeeze
        Drop the axes that are left with one sample.

    Returns
    -------
    A cube on the same axes; or a list of traces, if headers choose some that do not fill a grid.
    """
    return same_kind(traces, _window(traces, select or {}, index or {}, where, squeeze))


def _window(
    traces: Cube | Stream,
    select: Mapping[str, Choice],
    index: Mapping[str, Index],
    where: str | None,
    squeeze: bool,
) -> Stream:
    getters = known_headers(traces)
    masks = {axis.name: chosen(axis.name, axis.values, select.get(axis.name)) for axis in traces.axes}
    require_names(select, dict.fromkeys([*masks, *getters]))
    require_names(index, masks, "axis")
    for name, choice in index.items():
        masks[name] &= _counted(traces.axis(name), choice)
    *leading, samples = masks.values()
    keep = np.ones(traces.shape[:-1], bool)
    for number, mask in enumerate(leading):
        keep[(slice(None),) * number + (~mask,)] = False
    by_header = [name for name in select if name not in masks]
    for name in by_header if keep.any() else ():
        keep[keep.copy()] = chosen(name, getters[name]()[keep.ravel()], select[name])
    if where is not None:
        truth = of_headers(where, getters, traces.trace_count)
        keep &= (truth != ("" if is_text(truth) else 0)).reshape(keep.shape)
    if not (keep.any() and samples.any()):
        raise WavetoolsError("nothing meets all the conditions; see the ranges with wt-info")
    numbers, columns = np.flatnonzero(keep), _as_slice(np.flatnonzero(samples))
    axes = _remaining(traces, keep, renumber=bool(by_header) or where is not None)
    getters = take_headers(listed_headers(traces) if axes is None else header_getters(traces), numbers)
    axes = [Axis.regular("trace", len(numbers))] if axes is None else axes
    result = replace(
        traces.stream(),
        source=(block[:, columns] for block in in_order(traces, numbers)),
        axes=[*axes, traces.axes[-1].part(columns)],
        headers=LazyHeaders(getters, [axis.size for axis in axes]),
    )
    return _squeezed(result) if squeeze else result


def _counted(axis: Axis, choice: Index) -> np.ndarray:
    def place(number: float) -> int:
        if number % 1 or not -axis.size <= number < axis.size:
            raise WavetoolsError(
                f"axis {axis.name} has no sample {number:g}; count from 0 to {axis.size - 1}"
            )
        return int(number) % axis.size

    mask = np.zeros(axis.size, bool)
    if not isinstance(choice, slice):
        mask[[place(number) for number in np.ravel(choice)]] = True
    elif choice.step is not None and (choice.step < 1 or choice.step % 1):
        raise WavetoolsError(f"{choice.step:g} is not a step between samples; give a whole number above 0")
    else:
        last = -1 if choice.stop is None else min(choice.stop, axis.size - 1)
        mask[place(choice.start or 0) : place(last) + 1 : int(choice.step or 1)] = True
    return mask


def _as_slice(numbers: np.ndarray) -> np.ndarray | slice:
    """A slice copies several times faster than an index does."""
    steps = np.diff(numbers)
    if (steps != steps[:1]).any():
        return numbers
    return slice(int(numbers[0]), int(numbers[-1]) + 1, int(steps[0]) if len(steps) else 1)


def _remaining(traces: Cube | Stream, keep: np.ndarray, renumber: bool) -> list[Axis] | None:
    """The leading axes, if the traces that are kept fill a grid of them."""
    every = range(keep.ndim)
    masks = [np.asarray(keep.any(axis=tuple(n for n in every if n != number))) for number in every]
    if np.prod([np.count_nonzero(mask) for mask in masks]) != np.count_nonzero(keep):
        return None
    return [
        Axis.regular("trace", int(mask.sum())) if renumber and axis.name == "trace" else axis.part(mask)
        for axis, mask in zip(traces.axes, masks, strict=False)
    ]


def _squeezed(stream: Stream) -> Stream:
    axes = [axis for axis in stream.axes if axis.size > 1] or [stream.axes[-1]]
    if axes[-1] is stream.axes[-1]:
        getters = {
            name: r for name, r in listed_headers(stream).items() if name not in [a.name for a in axes]
        }
        return replace(stream, axes=axes, headers=LazyHeaders(getters, [axis.size for axis in axes[:-1]]))
    values = replace(stream, headers={}).load().data
    return Cube(values.reshape([axis.size for axis in axes]), axes, {}, stream.history, stream.attrs).stream()
