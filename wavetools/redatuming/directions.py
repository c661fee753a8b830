"""Take the up- or the downgoing field from traces that hold both."""

import numpy as np

from wavetools.cube import Cube, Stream
from wavetools.errors import warn


def one_way(traces: Cube | Stream, part: str, what: str) -> Cube | Stream:
    """The ``up`` or ``down`` waves, if the header ``part`` shows both."""
    parts = set(np.unique(traces.header("part")).tolist()) if "part" in traces.headers else {part}
    if parts == {"up", "down"}:
        from wavetools.arranging.windowing import window

        return window(traces.stream(), {"part": part})
    if parts == {"up", "down"} - {part}:
        warn(f"{what} is marked as {parts.pop()}going; check that the two fields are not swapped")
    return traces
