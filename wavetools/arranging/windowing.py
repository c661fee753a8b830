"""Window a cube by coordinate, by sample number or by header."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wavetools.arranging.expressions import of_headers
from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.headers import (
    LazyHeaders,
    header_getters,
    is_text,
    listed_headers,
    require_names,
    take_headers,
)
from wavetools.core.reordering import in_order
from wavetools.core.selection import Choice, selection_mask
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import known_headers

Index = int | slice | Sequence[int]


@checked()
def window(
    traces: Traces,
    select: Mapping[str, Choice] | None = None,
    *,
    index: Mapping[str, Index] | None = None,
    where: str | None = None,
    squeeze: bool = False,
) -> Traces:
    """Window a cube: keep the samples and traces that meet every condition, in the order that they have.

    Nothing is filtered or interpolated.

    Parameters
    ----------
    traces
        A cube or a stream of any shape.
    select
        For an axis or a header, by its name and in its units: ``slice(low, high)`` or
        ``slice(first, last, step)``, with both ends included and None for an open end; a value, which means
        the nearest; or a list of values. Numbers such as ``fldr`` and ``cdp`` must exist. Text may hold ``*``
        and ``?``.
    index
        For an axis, by its name: a slice with both ends included, one sample's number, or a list of them.
        They count from 0, and negative ones from the end.
    where
        Keep the traces whose headers make this expression true, such as ``abs(offset) < 500 and fldr != 7``.

        It has the operators and functions of `evaluate`.
    squeeze
        Drop the axes that are left with one sample.

    Returns
    -------
    Cube or Stream
        The part, on the same axes; or on ``trace`` and the last axis, if headers choose traces that do not
        fill a grid.

    Examples
    --------
    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 4), wt.Axis.regular("t", 501, 0.004)]
    >>> shot = wt.Cube(np.ones((4, 501)), axes, {"offset": [-600, -200, 200, 600]})
    >>> near = wt.window(shot, {"t": slice(0.2, 0.6)}, where="abs(offset) < 500")
    >>> near.header("offset").tolist(), near.axis("t")
    ([-200, 200], Axis(t: 101 samples, 0.2 to 0.6 s))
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
    masks = {axis.name: selection_mask(axis.name, axis.values, select.get(axis.name)) for axis in traces.axes}
    require_names(select, dict.fromkeys([*masks, *getters]))
    require_names(index, masks, "axis")
    for name, choice in index.items():
        masks[name] &= _index_mask(traces.axis(name), choice)
    *leading, samples = masks.values()
    keep = np.ones(traces.shape[:-1], bool)
    for number, mask in enumerate(leading):
        keep[(slice(None),) * number + (~mask,)] = False
    by_header = [name for name in select if name not in masks]
    if keep.any():
        for name in by_header:
            keep[keep.copy()] = selection_mask(name, getters[name]()[keep.ravel()], select[name])
    if where is not None:
        truth = of_headers(where, getters, traces.trace_count)
        keep &= (truth != ("" if is_text(truth) else 0)).reshape(keep.shape)
    if not (keep.any() and samples.any()):
        raise WavetoolsError("nothing meets all the conditions; see the ranges with wt-info")
    numbers = np.flatnonzero(keep)
    columns = _as_slice(np.flatnonzero(samples))
    axes = _remaining_axes(traces, keep, renumber=bool(by_header) or where is not None)
    if axes is None:
        axes = [Axis.regular("trace", len(numbers))]
        getters = take_headers(listed_headers(traces), numbers)
    else:
        getters = take_headers(header_getters(traces), numbers)
    result = replace(
        traces.stream(),
        source=(block[:, columns] for block in in_order(traces, numbers)),
        axes=[*axes, traces.axes[-1].part(columns)],
        headers=LazyHeaders(getters, [axis.size for axis in axes]),
    )
    return _squeezed(result) if squeeze else result


def _index_mask(axis: Axis, choice: Index) -> np.ndarray:
    """A mask of the samples that are chosen by their numbers."""

    def sample_number(number: float) -> int:
        if number % 1 or not -axis.size <= number < axis.size:
            raise WavetoolsError(
                f"axis {axis.name} has no sample {number:g}; count from 0 to {axis.size - 1}"
            )
        return int(number) % axis.size

    mask = np.zeros(axis.size, bool)
    if not isinstance(choice, slice):
        mask[[sample_number(number) for number in np.ravel(choice)]] = True
    elif choice.step is not None and (choice.step < 1 or choice.step % 1):
        raise WavetoolsError(f"{choice.step:g} is not a step between samples; give a whole number above 0")
    else:
        last = -1 if choice.stop is None else min(choice.stop, axis.size - 1)
        mask[sample_number(choice.start or 0) : sample_number(last) + 1 : int(choice.step or 1)] = True
    return mask


def _as_slice(numbers: np.ndarray) -> np.ndarray | slice:
    """Evenly spaced numbers as a slice, which copies several times faster than an index does."""
    steps = np.diff(numbers)
    if (steps != steps[:1]).any():
        return numbers
    return slice(int(numbers[0]), int(numbers[-1]) + 1, int(steps[0]) if len(steps) else 1)


def _remaining_axes(traces: Cube | Stream, keep: np.ndarray, renumber: bool) -> list[Axis] | None:
    """The leading axes, if the traces that are kept fill a grid of them."""
    dimensions = range(keep.ndim)
    masks = [np.asarray(keep.any(axis=tuple(n for n in dimensions if n != number))) for number in dimensions]
    if np.prod([np.count_nonzero(mask) for mask in masks]) != np.count_nonzero(keep):
        return None
    return [
        Axis.regular("trace", int(mask.sum())) if renumber and axis.name == "trace" else axis.part(mask)
        for axis, mask in zip(traces.axes, masks, strict=False)
    ]


def _squeezed(stream: Stream) -> Stream:
    axes = [axis for axis in stream.axes if axis.size > 1] or [stream.axes[-1]]
    if axes[-1] is stream.axes[-1]:
        axis_names = [axis.name for axis in axes]
        getters = {name: getter for name, getter in listed_headers(stream).items() if name not in axis_names}
        return replace(stream, axes=axes, headers=LazyHeaders(getters, [axis.size for axis in axes[:-1]]))
    values = replace(stream, headers={}).load().data
    return Cube(values.reshape([axis.size for axis in axes]), axes, {}, stream.history, stream.attrs).stream()
