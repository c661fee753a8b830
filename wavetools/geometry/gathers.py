"""Group traces into gathers by their headers, holding one gather at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import require_names
from wavetools.core.machine import require_memory
from wavetools.core.reordering import TraceQueue, in_order
from wavetools.cube import BLOCK_BYTES, Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.components import component_axis
from wavetools.geometry.trace_headers import known_headers

Keys = str | Sequence[str] | None  # the headers that the traces of a gather share; "all" makes one gather

MIDPOINTS = (["cdp"], ["iline", "xline"])  # what makes a common-midpoint gather
CMP_GATHERS = (*MIDPOINTS, ["fldr"])
_KINDS = ("component", "source_component", "part")
_WAITING_BYTES = 32 * BLOCK_BYTES  # a method that works gather by gather has other uses for its memory


def group_traces(keys: Iterable[np.ndarray], by_value: bool = False) -> list[np.ndarray]:
    """The numbers of the traces that agree in every key: an array per gather, by first appearance."""
    columns = list(keys)
    order = np.lexsort(columns[::-1])
    changes = np.zeros(len(order) - 1, bool)
    for column in columns:
        ordered = column[order]
        changes |= ordered[1:] != ordered[:-1]
    groups = np.split(order, np.flatnonzero(changes) + 1)
    return groups if by_value else sorted(groups, key=lambda members: members[0])


def gather_keys(traces: Cube | Stream, by: Keys, usual: Iterable[Sequence[str]]) -> list[str]:
    """The headers that the traces of a gather share.

    They are the names given, else the outer axes of a cube, else the first of the ``usual`` that form gathers
    together with the `component_keys`.
    """
    if by is not None:
        names = by.split(",") if isinstance(by, str) else list(by)
        if names == ["all"]:
            return []
        require_names(names, known_headers(traces))
        return names
    if len(traces.axes) > 2:
        return [axis.name for axis in traces.axes[:-2]]
    for keys in usual:
        if all(map(traces.has, keys)) and 2 * len(groups_by(traces, keys)) <= traces.trace_count:
            return [*keys, *component_keys(traces)]
    return component_keys(traces)


def component_keys(traces: Cube | Stream) -> list[str]:
    """The headers that show traces to be of different quantities, which must not be mixed."""
    return [name for name in _KINDS if name in traces.headers and len(np.unique(traces.header(name))) > 1]


def groups_by(traces: Cube | Stream, names: Sequence[str], by_value: bool = False) -> list[np.ndarray]:
    """The numbers of each gather's traces, by these headers. With none, all are one gather."""
    getters = known_headers(traces)
    return group_traces((getters[n]() for n in names), by_value) if names else [np.arange(traces.trace_count)]


def grouped(traces: Cube | Stream, groups: Sequence[np.ndarray], memory: float | None = None) -> TraceQueue:
    """A queue of the traces, group after group."""
    numbers = np.concatenate(groups)
    axes = (Axis.regular("trace", len(numbers)), Axis.regular("sample", traces.shape[-1]))
    return TraceQueue(Stream(in_order(traces, numbers, memory), axes, dtype=traces.dtype))


def gathers(traces: Cube | Stream, groups: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """The samples of each group of traces, shaped ``(traces, samples)`` and not to be changed.

    Groups that do not follow one another in a stream are collected through a temporary file.
    """
    largest = max(map(len, groups))
    size = largest * traces.shape[-1] * traces.dtype.itemsize
    require_memory(size, f"a gather of {largest} traces", "split it")
    queue = grouped(traces, groups, _WAITING_BYTES)

    def each_gather() -> Iterator[np.ndarray]:
        yield from (queue.take(len(members)) for members in groups)
        queue.finish()

    return each_gather()


def in_input_order(
    blocks: Iterable[np.ndarray], groups: Sequence[np.ndarray], width: int
) -> Iterator[np.ndarray]:
    """Put traces of ``width`` samples, which come group after group, back in the input's order."""
    numbers = np.concatenate(groups)
    axes = Axis.regular("trace", len(numbers)), Axis.regular("sample", width)
    yield from in_order(Stream(blocks, axes), np.argsort(numbers), _WAITING_BYTES)


def stacking_keys(traces: Cube | Stream, by: Keys) -> list[str]:
    """The headers that the traces of one stack share: those given, else the CMP's, and the component."""
    if by is not None:
        return gather_keys(traces, by, ())
    for keys in MIDPOINTS:
        if all(map(traces.has, keys)) and any(traces.header(key).any() for key in keys):
            return [*keys, *component_keys(traces)]
    if (
        np.ptp(traces.header("sx"))
        and np.ptp(traces.header("gx"))
        and np.ptp(known_headers(traces)["cdpx"]()) > 1
    ):
        raise WavetoolsError(
            "the traces have many midpoints and no cdp numbers; bin them, as in "
            "wt-headers --set 'cdp=round(cdpx/12.5)', or say what to stack with --by"
        )
    return component_keys(traces)


def pressure_polarity(traces: Cube | Stream) -> int:
    """The sign with which the traces image as pressure does.

    A wave that comes up moves the ground against z where its pressure is positive. Virtual sources have that
    sign at both ends.
    """
    if "component" in component_keys(traces):
        raise WavetoolsError("the traces have several components; choose one, as with wt-window component=vz")
    is_down = traces.has("component") and component_axis(str(traces.header("component")[0])) == ("z", 1)
    return -1 if is_down and not traces.has("source_component") else 1
