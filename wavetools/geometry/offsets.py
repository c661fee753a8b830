"""Source-receiver offsets, from whichever headers give them best."""

import numpy as np

from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError


def offsets_from_coordinates(traces: Cube | Stream) -> np.ndarray:
    """The offsets ``gx - sx`` along a line in x, and otherwise the horizontal distances."""
    inline = np.subtract(traces.header("gx"), traces.header("sx"), dtype=float)
    crossline = np.subtract(traces.header("gy"), traces.header("sy"), dtype=float)
    return np.hypot(inline, crossline) if crossline.any() else inline


def offsets_of(traces: Cube | Stream) -> np.ndarray:
    """Each trace's horizontal offset in m, signed where the header or a 2D layout gives a sign.

    The header ``offset`` decides. SEG-Y and SU hold it in whole metres, so where it is only the
    coordinates' distance rounded, they give back the fraction. A gather without such headers, as from
    Madagascar, has its offsets on the axis before time, if that is in metres.
    """
    if not any(map(traces.has, ("offset", "sx", "gx", "sz", "gz"))):
        if len(traces.axes) > 1 and traces.axes[-2].units == "m":
            return traces.header(traces.axes[-2].name)
        raise WavetoolsError("the traces have no offsets; set offset, or sx and gx, with wt-headers")
    stated = traces.header("offset").astype(float)
    exact = offsets_from_coordinates(traces)
    if not stated.any():
        return exact
    if exact.any() and not np.any(stated % 1) and (np.abs(np.abs(stated) - np.abs(exact)) <= 0.51).all():
        return np.copysign(exact, np.where(stated == 0, exact, stated))
    return stated


def require_finite_offsets(offsets: np.ndarray) -> np.ndarray:
    if not np.isfinite(offsets).all():
        raise WavetoolsError(
            f"trace {np.argmin(np.isfinite(offsets))} has no finite offset; mend its headers"
        )
    return offsets


def offset_vectors(traces: Cube | Stream) -> np.ndarray:
    """The offset vector from each source to its receiver, as ``(traces, 3)`` east, north and down.

    Without a source's position, ``offset`` serves.
    """
    steps = np.column_stack(
        [np.subtract(traces.header(f"g{n}"), traces.header(f"s{n}"), dtype=float) for n in "xyz"]
    )
    has_source = any(np.nan_to_num(traces.header(name)).any() for name in ("sx", "sy"))
    if traces.header("offset").any() and not (has_source and np.nan_to_num(steps[:, :2]).any()):
        distances = np.hypot(*steps.T[:2])
        if not np.allclose(distances, np.abs(traces.header("offset")), atol=0.51, equal_nan=True):
            steps[:, 0], steps[:, 1] = traces.header("offset"), 0
    return steps
