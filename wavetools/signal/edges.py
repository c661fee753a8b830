"""Continue a trace through its gaps and past its ends, so that a filter meets no step there."""

from collections.abc import Sequence

import numpy as np

from wavetools.core.gaps import Gaps
from wavetools.signal.tapers import ramp


def _level(samples: np.ndarray) -> np.ndarray:
    """The mean of each row where it stands clear of the variation, as in raw counts or a model; else 0.

    Waves about zero are so continued by zeros, and filters stay linear on them.
    """
    mean = samples.mean(axis=-1, keepdims=True)
    return np.where(np.abs(mean) > samples.std(axis=-1, keepdims=True), mean, 0)


def _join(before: np.ndarray, after: np.ndarray, count: int) -> np.ndarray:
    return before + (after - before) * ramp((np.arange(count) + 0.5) / count).astype(np.float32)


def bridge(trace: np.ndarray, runs: Sequence[tuple[int, int]], reach: int) -> None:
    """Fill missing runs with a smooth rise between the levels of ``reach`` samples on each side."""
    for number, (first, stop) in enumerate(runs):
        earlier = trace[max(first - reach, runs[number - 1][1] if number else 0) : first]
        later = trace[stop : min(stop + reach, runs[number + 1][0] if number + 1 < len(runs) else len(trace))]
        if levels := [_level(side) for side in (earlier, later) if len(side)]:
            trace[first:stop] = _join(levels[0], levels[-1], stop - first)


def bridged(block: np.ndarray, gaps: Gaps, rows: slice, reach: int) -> np.ndarray:
    if gaps:
        block = block.copy()
        for trace, number in zip(block, range(rows.start, rows.stop), strict=True):
            bridge(trace, gaps.runs(number), reach)
    return block


def padded(block: np.ndarray, size: int, reach: int) -> np.ndarray:
    """Traces of ``size`` samples, whose ends lead round to their beginnings."""
    length = block.shape[1]
    result = np.zeros((len(block), size), block.dtype)
    result[:, :length] = block
    end, start = _level(block[:, -reach:]), _level(block[:, :reach])
    if size > length and (end.any() or start.any()):
        # Each level is held for a third of the padding, beyond the filter's reach.
        third = (size - length) // 3
        result[:, length : length + third], result[:, size - third :] = end, start
        result[:, length + third : size - third] = _join(end, start, size - length - 2 * third)
    return result


def fast_size(least: int) -> int:
    """The next even length with no prime factor above 5. SciPy has this, but is slow to import."""
    odd = [3**i * 5**j for i in range(5) for j in range(4)]
    return min(factor << max(1, (-(-least // factor) - 1).bit_length()) for factor in odd)
