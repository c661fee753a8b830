"""Put traces in the order of their headers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavetools.arranging.expressions import of_headers, split_list
from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders, header_getters, listed_headers, take_headers
from wavetools.core.reordering import in_order
from wavetools.cube import Traces, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.trace_headers import known_headers


def sort(traces: Traces, by: str | Sequence[str], *, memory: float | None = None) -> Traces:
    """Sort by the first key, then the second, and so on. Traces that tie keep their order.

    Parameters
    ----------
    by
        Headers or expressions of them, as in ``"cdp,abs(offset)"``. A minus sign sorts downwards.
    memory
        Bytes for samples. If there are more, they pass once through a temporary file.
    """
    getters, columns = known_headers(traces), []
    for key in split_list(by) if isinstance(by, str) else by:
        if key[:1] in ("-", "+") and key[1:] in getters:  # text has no negative, but its rank has
            columns.append(np.unique(getters[key[1:]](), return_inverse=True)[1] * int(key[0] + "1"))
        else:
            columns.append(of_headers(key, getters, traces.trace_count))
    if not columns:
        raise WavetoolsError("there is nothing to sort by; name a header")
    order = np.lexsort(columns[::-1])
    keeps_axis = len(traces.axes) == 2 and traces.axes[0].name != "trace" and bool(traces.axes[0].units)
    leading = traces.axes[0].part(order) if keeps_axis else Axis.regular("trace", len(order))
    headers = LazyHeaders(
        take_headers(header_getters(traces) if keeps_axis else listed_headers(traces), order), [len(order)]
    )
    blocks = in_order(traces, order, memory)
    return same_kind(
        traces, replace(traces.stream(), source=blocks, axes=[leading, traces.axes[-1]], headers=headers)
    )
