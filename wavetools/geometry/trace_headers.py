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
    for mean, ends in (("cdpx", ("sx", "gx")), ("cdpy", ("sy", "gy"))):
        if any(map(traces.has, ends)):
            getters[mean] = partial(midway_between, traces, *ends)
            getters["offset"] = partial(offsets_from_coordinates, traces)
    has_axis = traces.has("trace")
    getters["trace"] = (
        partial(axis_header, traces, "trace") if has_axis else partial(np.arange, traces.trace_count)
    )
    return getters | listed_headers(traces)


def midway_between(traces: Cube | Stream, one: str, other: str) -> np.ndarray:
    return np.add(traces.header(one), traces.header(other), dtype=float) / 2


def warn_of_order(one: Cube | Stream, other: Cube | Stream, names: tuple[str, str]) -> None:
    """For two cubes whose traces are paired as they come."""
    shared = [
        name
        for name in ("sx", "sy", "gx", "gy", "gz", "cdp")
        if name in one.headers and name in other.headers
    ]
    if shared and one is not other:
        own, theirs = (
            np.array([each.header(name) for name in shared], float).round() for each in (one, other)
        )
        if np.array_equal(own, theirs):
            return
        if np.array_equal(own[:, np.lexsort(own)], theirs[:, np.lexsort(theirs)]):
            warn(
                f"{names[0]} and {names[1]} have their traces in different orders; "
                "sort them alike with wt-sort"
            )


def require_aligned(traces: Cube | Stream) -> None:
    """For methods that take the time axis to be every trace's own."""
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
    require_aligned(traces)
    return np.ascontiguousarray(require_finite_offsets(offsets_of(traces)), float)
