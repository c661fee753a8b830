"""A function of each gather, run as tasks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream, require_finite
from wavetools.geometry.gathers import gathers, in_input_order


def map_gathers(
    traces: Cube | Stream,
    groups: Sequence[np.ndarray],
    function: Callable[..., np.ndarray],
    threads: int | None,
    others: Sequence[Cube | Stream] = (),
    axis: Axis | None = None,
) -> Stream:
    """Run ``function(number, gather, *others' gathers)`` as tasks, and restore the traces' order.

    It gives a trace for each, on this last ``axis`` if that changes. No sample may be a NaN.
    """
    from wavetools.jobs.tasks import map_tasks

    def results() -> Iterator[np.ndarray]:
        inputs = (gathers(require_finite(cube), groups) for cube in (traces, *others))
        yield from map_tasks(function, zip(range(len(groups)), *inputs, strict=True), threads)

    axis = axis or traces.axes[-1]
    return replace(
        traces.stream(), source=in_input_order(results(), groups, axis.size), axes=(*traces.axes[:-1], axis)
    )
