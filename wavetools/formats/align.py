"""Put traces that start at different times on one axis."""

from dataclasses import replace
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders
from wavetools.cube import Stream, block_rows, numbered
from wavetools.errors import WavetoolsError, warn


def aligned(stream: Stream, name: str) -> Stream:
    """Shift each trace by its ``delay`` header, to the nearest sample, with zeros before and after."""
    if "delay" not in stream.headers:
        return stream
    axis = stream.axes[-1]
    exact = stream.header("delay") / axis.step
    if not axis.units or not np.isfinite(exact).all():
        raise WavetoolsError(f"{name} has no sample interval to align its delays by; give --dt")
    first = np.rint(exact.min())
    longer = Axis.regular(
        axis.name,
        axis.size + int(np.rint(exact.max()) - first),
        axis.step,
        axis.start + first * axis.step,
        axis.units,
    )
    shifts = (np.rint(exact) - first).astype(np.int64)
    if (error := np.abs(np.rint(exact) - exact).max()) > 0.01:
        warn(f"the delays of {name} are rounded by up to {error:.2f} of a sample; resample it more finely")

    def shifted(block: np.ndarray, by: np.ndarray) -> np.ndarray:
        result = np.zeros((len(block), longer.size), block.dtype)
        np.put_along_axis(result, by[:, None] + np.arange(axis.size), block, axis=1)
        return result

    blocks = (
        shifted(block[part], shifts[rows][part])
        for rows, block in numbered(stream.blocks())
        for part in block_rows(len(block), 4 * longer.size)
    )
    kept = {key: partial(stream.header, key) for key in stream.headers if key not in ("delay", "ns")}
    return replace(
        stream, source=blocks, axes=(*stream.axes[:-1], longer), headers=LazyHeaders(kept, stream.shape[:-1])
    )
