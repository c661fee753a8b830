"""Put traces that start at different times on one axis."""

from dataclasses import replace
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders
from wavetools.cube import Stream, block_rows, numbered
from wavetools.errors import WavetoolsError, warn


def align_delays(stream: Stream, name: str) -> Stream:
    """Shift each trace by its ``delay`` header, to the nearest sample, with zeros before and after."""
    if "delay" not in stream.headers:
        return stream
    axis = stream.axes[-1]
    delays = stream.header("delay") / axis.step  # in samples
    if not axis.units or not np.isfinite(delays).all():
        raise WavetoolsError(f"{name} has no sample interval to align its delays by; give --dt")
    earliest = np.rint(delays.min())
    size = axis.size + int(np.rint(delays.max()) - earliest)
    common_axis = Axis.regular(axis.name, size, axis.step, axis.start + earliest * axis.step, axis.units)
    shifts = (np.rint(delays) - earliest).astype(np.int64)
    if (error := np.abs(np.rint(delays) - delays).max()) > 0.01:
        warn(f"the delays of {name} are rounded by up to {error:.2f} of a sample; resample it more finely")

    def shifted(block: np.ndarray, block_shifts: np.ndarray) -> np.ndarray:
        result = np.zeros((len(block), size), block.dtype)
        np.put_along_axis(result, block_shifts[:, None] + np.arange(axis.size), block, axis=1)
        return result

    blocks = (
        shifted(block[part], shifts[rows][part])
        for rows, block in numbered(stream.blocks())
        for part in block_rows(len(block), 4 * size)
    )
    getters = {key: partial(stream.header, key) for key in stream.headers if key not in ("delay", "ns")}
    headers = LazyHeaders(getters, stream.shape[:-1])
    return replace(stream, source=blocks, axes=(*stream.axes[:-1], common_axis), headers=headers)
