"""Padding and gap filling, so that a filter meets no step at a trace's ends or in its gaps."""

from collections.abc import Sequence

import numpy as np

from wavetools.core.gaps import Gaps
from wavetools.signal.tapers import cosine_taper


def _dc_level(samples: np.ndarray) -> np.ndarray:
    """The DC level: each row's mean if that exceeds its standard deviation, as in raw counts; else 0.

    Waves about zero are so continued by zeros, and filters stay linear on them.
    """
    mean = samples.mean(axis=-1, keepdims=True)
    return np.where(np.abs(mean) > samples.std(axis=-1, keepdims=True), mean, 0)


def _cosine_blend(before: np.ndarray, after: np.ndarray, count: int) -> np.ndarray:
    return before + (after - before) * cosine_taper((np.arange(count) + 0.5) / count).astype(np.float32)


def bridge(trace: np.ndarray, runs: Sequence[tuple[int, int]], reach: int) -> None:
    """Fill missing runs with a smooth rise between the levels of ``reach`` samples on each side."""
    for number, (first, stop) in enumerate(runs):
        previous_stop = runs[number - 1][1] if number else 0
        next_first = runs[number + 1][0] if number + 1 < len(runs) else len(trace)
        earlier = trace[max(first - reach, previous_stop) : first]
        later = trace[stop : min(stop + reach, next_first)]
        if levels := [_dc_level(side) for side in (earlier, later) if len(side)]:
            trace[first:stop] = _cosine_blend(levels[0], levels[-1], stop - first)


def bridged(block: np.ndarray, gaps: Gaps, rows: slice, reach: int) -> np.ndarray:
    """The traces with their gaps filled by `bridge`."""
    if gaps:
        block = block.copy()
        for trace, number in zip(block, range(rows.start, rows.stop), strict=True):
            bridge(trace, gaps.runs(number), reach)
    return block


def padded(block: np.ndarray, size: int, reach: int) -> np.ndarray:
    """The traces padded to ``size`` samples, so that their ends lead smoothly round to their beginnings."""
    length = block.shape[1]
    result = np.zeros((len(block), size), block.dtype)
    result[:, :length] = block
    end, start = _dc_level(block[:, -reach:]), _dc_level(block[:, :reach])
    if size > length and (end.any() or start.any()):
        # Each level is held for a third of the padding, beyond the filter's reach.
        third = (size - length) // 3
        result[:, length : length + third], result[:, size - third :] = end, start
        result[:, length + third : size - third] = _cosine_blend(end, start, size - length - 2 * third)
    return result


def fast_size(least: int) -> int:
    """The next fast FFT length: even, with no prime factor above 5. SciPy has it, but is slow to import."""
    sizes = []
    for odd_factor in (3**i * 5**j for i in range(5) for j in range(4)):
        quotient = -(-least // odd_factor)  # rounded up
        doublings = max(1, (quotient - 1).bit_length())
        sizes.append(odd_factor << doublings)
    return min(sizes)
