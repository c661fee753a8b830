"""What is in a cube: its axes, the ranges of its headers, and statistics of its samples."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.gaps import Gaps
from wavetools.cube import Cube, Stream


def summarize(traces: Cube | Stream, statistics: bool = True) -> dict[str, Any]:
    """Describe a cube in plain values that JSON can hold. One that is absent or not finite is None."""
    attrs = {key: value for key, value in traces.attrs.items() if not key.startswith("segy_")}
    summary = {
        "shape": list(traces.shape),
        "dtype": traces.dtype.name,
        "axes": [_axis(axis) for axis in traces.axes],
        "headers": {name: _header(traces.header(name)) for name in traces.headers if name != "gaps"},
        **({"gaps": _gaps(traces)} if "gaps" in traces.headers else {}),
        "attrs": {key: _plain(value) for key, value in attrs.items()},
        "history": list(traces.history),
    }
    return summary | {"statistics": sample_statistics(traces.blocks())} if statistics else summary


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, int | float | str) else str(value)


def _axis(axis: Axis) -> dict[str, Any]:
    start, end = (axis.start, axis.end) if axis.size else (None, None)
    step = axis.step if axis.is_regular else None
    return {
        "name": axis.name,
        "size": axis.size,
        "start": start,
        "end": end,
        "step": step,
        "units": axis.units,
    }


def _gaps(traces: Cube | Stream) -> dict[str, int]:
    by_trace = [runs for runs in map(Gaps(traces).runs, range(traces.trace_count)) if runs]
    samples = sum(stop - first for runs in by_trace for first, stop in runs)
    return {"count": sum(map(len, by_trace)), "traces": len(by_trace), "samples": samples}


def _header(values: np.ndarray) -> dict[str, Any]:
    distinct = np.unique(values)
    if values.dtype.kind == "f":
        distinct = distinct[np.isfinite(distinct)]
    low, high = _plain(distinct[[0, -1]]) if len(distinct) else (None, None)
    bad = np.count_nonzero(~np.isfinite(values)) if values.dtype.kind == "f" else 0
    return {"min": low, "max": high, "distinct": len(distinct), "not_finite": int(bad)}


def sample_statistics(blocks: Iterable[np.ndarray]) -> dict[str, Any]:
    """The range, mean, RMS and standard deviation of the finite samples, in one pass and in float64.

    They are of the magnitudes if the samples are complex.
    """
    count = nans = infinite = zeros = 0
    low, high = math.inf, -math.inf
    total = squared_deviations = 0.0
    for block in blocks:
        with np.errstate(invalid="ignore"):
            is_complex = block.dtype.kind == "c"
            values = np.abs(block.astype(np.complex128)) if is_complex else block.astype(np.float64)
            values = values.reshape(-1)
            block_sum = float(values.sum())
        if not math.isfinite(block_sum):
            nans += int(np.isnan(values).sum())
            infinite += int(np.isinf(values).sum())
            values = values[np.isfinite(values)]
            block_sum = float(values.sum())
        if not (size := len(values)):
            continue
        low, high = min(low, float(values.min())), max(high, float(values.max()))
        zeros += int(np.count_nonzero(values == 0))
        # Squares about each block's own mean, joined pairwise, keep a small spread on a large mean exact.
        values -= block_sum / size
        squared_deviations += float(np.einsum("i,i", values, values))
        if count:
            squared_deviations += (block_sum / size - total / count) ** 2 * count * size / (count + size)
        count += size
        total += block_sum
    mean, variance = (total / count, squared_deviations / count) if count else (math.nan, math.nan)
    measures = {"min": low, "max": high, "mean": mean, "rms": math.sqrt(variance + mean**2)}
    measures |= {"std": math.sqrt(variance), "sum": total, "zeros": zeros, "nan": nans, "infinite": infinite}
    return {name: _plain(value) for name, value in measures.items()}
