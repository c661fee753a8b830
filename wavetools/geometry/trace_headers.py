"""What the headers say of the traces: derived headers, their order, and their time axis."""

from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import HeaderGetters, axis_header, listed_headers
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.offsets import offsets_from_coordinates, offsets_of, require_finite_offsets


def known_headers(traces: Cube | Stream) -> HeaderGetters:
    """All that a user may name: headers, leading axes, ``trace``, and what follows from positions."""
    getters: HeaderGetters = {}
    for midpoint, ends in (("cdpx", ("sx", "gx")), ("cdpy", ("sy", "gy"))):
        if any(map(traces.has, ends)):
            getters[midpoint] = partial(midway_between, traces, *ends)
            getters["offset"] = partial(offsets_from_coordinates, traces)
    if traces.has("trace"):
        getters["trace"] = partial(axis_header, traces, "trace")
    else:
        getters["trace"] = partial(np.arange, traces.trace_count)
    return getters | listed_headers(traces)


def midway_between(traces: Cube | Stream, one: str, other: str) -> np.ndarray:
    """The mean of two headers, such as the midpoint of ``sx`` and ``gx``."""
    return np.add(traces.header(one), traces.header(other), dtype=float) / 2


def warn_of_order(one: Cube | Stream, other: Cube | Stream, names: tuple[str, str]) -> None:
    """Warn if two cubes, whose traces are paired as they come, have them in different orders."""
    keys = ("sx", "sy", "gx", "gy", "gz", "cdp")
    shared = [name for name in keys if name in one.headers and name in other.headers]
    if not shared or one is other:
        return
    first = np.array([one.header(name) for name in shared], float).round()
    second = np.array([other.header(name) for name in shared], float).round()
    if np.array_equal(first, second):
        return
    if np.array_equal(first[:, np.lexsort(first)], second[:, np.lexsort(second)]):
        warn(f"{names[0]} and {names[1]} have their traces in different orders; sort them alike with wt-sort")


def require_aligned(traces: Cube | Stream) -> None:
    """Refuse traces with a ``delay``, for methods that take the time axis to hold for every trace."""
    if "delay" in traces.headers and traces.header("delay").any():
        raise WavetoolsError(
            "the traces start at different times; put them on one axis with wt-convert --align"
        )


def sample_axis(image: Cube | Stream, what: str = "the input") -> Axis:
    """The last axis, which must be real samples at even steps."""
    require_aligned(image)
    if image.dtype.kind == "c" or image.shape[-1] < 4 or image.axes[-1].step <= 0:
        raise WavetoolsError(f"{what} is complex, runs backwards or has under 4 samples; give real traces")
    return image.axes[-1]


def moveout_offsets(traces: Cube | Stream) -> np.ndarray:
    """Each trace's offset in m, for a moveout: all must be finite, and the traces aligned in time."""
    require_aligned(traces)
    return np.ascontiguousarray(require_finite_offsets(offsets_of(traces)), float)
