"""What is in a cube: its axes, the ranges of its headers, and statistics of its samples."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.gaps import Gaps
from wavetools.cube import Cube, Stream


def summarize(traces: Cube | Stream, statistics: bool = True) -> dict[str, Any]:
    """Plain values that JSON can hold; one that does not exist or is not finite is None."""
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
    runs = [own for own in map(Gaps(traces).runs, range(traces.trace_count)) if own]
    samples = sum(stop - first for own in runs for first, stop in own)
    return {"count": sum(map(len, runs)), "traces": len(runs), "samples": samples}


def _header(values: np.ndarray) -> dict[str, Any]:
    distinct = np.unique(values)
    if values.dtype.kind == "f":
        distinct = distinct[np.isfinite(distinct)]
    low, high = _plain(distinct[[0, -1]]) if len(distinct) else (None, None)
    bad = np.count_nonzero(~np.isfinite(values)) if values.dtype.kind == "f" else 0
    return {"min": low, "max": high, "distinct": len(distinct), "not_finite": int(bad)}


def sample_statistics(blocks: Iterable[np.ndarray]) -> dict[str, Any]:
    """One pass, in float64, over the finite samples; over their magnitudes if they are complex."""
    count = nans = infinite = zeros = 0
    low, high, total, spread = math.inf, -math.inf, 0.0, 0.0
    for block in blocks:
        with np.errstate(invalid="ignore"):
            values = (
                np.abs(block.astype(np.complex128)) if block.dtype.kind == "c" else block.astype(np.float64)
            )
            values = values.reshape(-1)
            part = float(values.sum())
        if not math.isfinite(part):
            nans += int(np.isnan(values).sum())
            infinite += int(np.isinf(values).sum())
            values = values[np.isfinite(values)]
            part = float(values.sum())
        if not (size := len(values)):
            continue
        low, high = min(low, float(values.min())), max(high, float(values.max()))
        zeros += int(np.count_nonzero(values == 0))
        # Squares about each block's own mean, joined pairwise, keep a small spread on a large mean exact.
        values -= part / size
        spread += float(np.einsum("i,i", values, values))
        if count:
            spread += (part / size - total / count) ** 2 * count * size / (count + size)
        count, total = count + size, total + part
    mean, variance = (total / count, spread / count) if count else (math.nan, math.nan)
    measures = {"min": low, "max": high, "mean": mean, "rms": math.sqrt(variance + mean**2)}
    measures |= {"std": math.sqrt(variance), "sum": total, "zeros": zeros, "nan": nans, "infinite": infinite}
    return {name: _plain(value) for name, value in measures.items()}
