"""How far two cubes differ."""

from dataclasses import dataclass

import numpy as np

from wavetools.axis import require_same_sampling
from wavetools.core.gaps import Gaps
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, numbered, require_finite
from wavetools.geometry.trace_headers import warn_of_order


@dataclass(frozen=True)
class Comparison:
    """Of data a with a reference b: numbers, or arrays with one for each trace. NaN where there is no value.

    Parameters
    ----------
    misfit
        ``‖a − b‖ / ‖b‖``.
    correlation
        ``a · b / (‖a‖ ‖b‖)``, at zero lag and with the means left in.
    nrms
        ``200 rms(a − b) / (rms(a) + rms(b))``, in percent (Kragh and Christie, 2002).
    snr
        ``−20 log₁₀ misfit``, in dB.
    scale, scaled_misfit
        The factor on a that fits b best, and the misfit that it leaves.
    max_difference
        The largest ``|a − b|``.
    """

    misfit: np.ndarray
    correlation: np.ndarray
    nrms: np.ndarray
    snr: np.ndarray
    scale: np.ndarray
    scaled_misfit: np.ndarray
    max_difference: np.ndarray


def compare(data: Cube | Stream, reference: Cube | Stream, *, each: bool = False) -> Comparison:
    """Compare all the samples, or with ``each`` trace by trace. Those in a gap of either are left out."""
    sums = trace_sums(data, reference)
    return measures(sums) if each else overall(sums)


def trace_sums(data: Cube | Stream, reference: Cube | Stream) -> np.ndarray:
    """For each trace: a·a, b·b, a·b, (a − b)·(a − b) and the largest difference."""
    require_same_sampling(data.axes, reference.axes, "the input", "the reference")
    warn_of_order(data, reference, ("the input", "the reference"))
    others = TraceQueue(require_finite(reference, "the reference"))
    gaps = (Gaps(data), Gaps(reference))
    sums = np.empty((5, data.trace_count))
    wide = np.result_type(data.dtype, reference.dtype, float)
    for rows, block in numbered(require_finite(data).blocks()):
        a = gaps[1].cleared(block, rows).astype(wide)
        b = gaps[0].cleared(others.take(len(block)), rows).astype(wide)
        difference = a - b
        for row, pair in zip(sums, ((a, a), (b, b), (a, b), (difference, difference)), strict=False):
            row[rows] = np.einsum("ij,ij->i", *(values.view(float) for values in pair))
        sums[4, rows] = np.abs(difference).max(axis=1)
    others.finish()
    return sums


def overall(sums: np.ndarray) -> Comparison:
    return measures(np.array([*sums[:4].sum(axis=1), sums[4].max()]))


@np.errstate(all="ignore")
def measures(sums: np.ndarray) -> Comparison:
    aa, bb, ab, dd, largest = sums
    misfit = np.sqrt(dd / np.where(dd > 0, bb, 1))
    correlation = np.clip(ab / np.sqrt(aa * bb), -1, 1)
    nrms = 200 * np.sqrt(dd) / np.where(dd > 0, np.sqrt(aa) + np.sqrt(bb), 1)
    left = np.minimum(np.sqrt(1 - correlation**2), misfit)
    return Comparison(misfit, correlation, nrms, -20 * np.log10(misfit), ab / aa, left, largest)
