"""Sort traces by their headers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavetools.arranging.expressions import of_headers, split_list
from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.headers import LazyHeaders, header_getters, listed_headers, take_headers
from wavetools.core.reordering import in_order
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import known_headers


@checked()
def sort(traces: Traces, by: str | Sequence[str], *, memory: float | None = None) -> Traces:
    """Sort traces by their headers, as into CMP, shot, receiver or common-offset gathers.

    Parameters
    ----------
    traces
        A cube or a stream of any size, with the headers that the keys name. ``offset``, ``cdpx`` and
        ``cdpy`` come from the positions if they are not headers.
    by
        Headers, or arithmetic expressions of them, slowest first. A minus sign sorts downwards.

        They are a list, or text with commas such as ``"cdp,abs(offset)"``; see `evaluate` for the functions.
    memory
        Bytes of samples to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.

    Returns
    -------
    Cube or Stream
        ``(trace, t)``, or whatever the last axis is, in which traces that tie keep their order. Leading axes
        become headers, except that a single one with units stays an axis.

    Examples
    --------
    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 4), wt.Axis.regular("t", 100, 0.004)]
    >>> shots = wt.Cube(np.ones((4, 100)), axes, {"cdp": [2, 1, 2, 1], "offset": [-75, 50, 25, -100]})
    >>> cmps = wt.sort(shots, "cdp,abs(offset)")
    >>> cmps.header("cdp").tolist(), cmps.header("offset").tolist()
    ([1, 1, 2, 2], [50, -100, 25, -75])
    """
    order = _sort_order(traces, split_list(by) if isinstance(by, str) else by)
    first_axis = traces.axes[0]
    if len(traces.axes) == 2 and first_axis.name != "trace" and first_axis.units:
        leading = first_axis.part(order)
        getters = header_getters(traces)
    else:
        leading = Axis.regular("trace", len(order))
        getters = listed_headers(traces)
    headers = LazyHeaders(take_headers(getters, order), [len(order)])
    blocks = in_order(traces, order, memory)
    result = replace(traces.stream(), source=blocks, axes=[leading, traces.axes[-1]], headers=headers)
    return same_kind(traces, result)


def _sort_order(traces: Cube | Stream, keys: Sequence[str]) -> np.ndarray:
    """The traces' numbers after a stable sort by the first key, then the second, and so on."""
    getters = known_headers(traces)
    columns = []
    for key in keys:
        sign, name = key[:1], key[1:]
        if sign in ("-", "+") and name in getters:  # text has no negative, but its rank has
            ranks = np.unique(getters[name](), return_inverse=True)[1]
            columns.append(-ranks if sign == "-" else ranks)
        else:
            columns.append(of_headers(key, getters, traces.trace_count))
    if not columns:
        raise WavetoolsError("there is nothing to sort by; name a header")
    return np.lexsort(columns[::-1])
