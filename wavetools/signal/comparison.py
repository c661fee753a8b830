"""The difference of two cubes: L2 misfit, correlation, NRMS and signal-to-noise ratio."""

from dataclasses import dataclass

import numpy as np

from wavetools.axis import require_same_sampling
from wavetools.core.checker import checked
from wavetools.core.gaps import Gaps
from wavetools.core.reordering import TraceQueue
from wavetools.cube import Cube, Stream, numbered, require_finite
from wavetools.geometry.trace_headers import warn_of_order


@dataclass(frozen=True)
class Comparison:
    """The misfit, correlation and NRMS of data a against a reference b.

    Each is a number, or an array with one for each trace. It is NaN where there is no value.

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


@checked()
def compare(data: Cube | Stream, reference: Cube | Stream, *, each: bool = False) -> Comparison:
    """Measure the L2 misfit, the correlation and the NRMS of data against a reference.

    Samples in a gap of either are left out.

    Parameters
    ----------
    data, reference
        Real or complex samples of any shape, with the same sampling and their traces in the same order.
    each
        Compare trace by trace, instead of all the samples together.

    Returns
    -------
    Comparison
        Its ``misfit``, ``correlation``, ``nrms`` (percent), ``snr`` (dB), ``scale``, ``scaled_misfit`` and
        ``max_difference`` are numbers, or with ``each`` arrays shaped ``(traces,)``.

    Examples
    --------
    A copy at half the amplitude has an NRMS of 200 × 0.5 / 1.5 percent:

    >>> import wavetools as wt
    >>> reference = wt.make_wavelet(freq=20)
    >>> found = wt.compare(wt.gain(reference, scale=0.5), reference)
    >>> print(f"{found.misfit:.2f} {found.correlation:.2f} {found.nrms:.1f} {found.scale:.2f}")
    0.50 1.00 66.7 2.00
    """
    sums = trace_sums(data, reference)
    return measures(sums) if each else overall(sums)


def trace_sums(data: Cube | Stream, reference: Cube | Stream) -> np.ndarray:
    """The inner products a·a, b·b, a·b and (a − b)·(a − b), and the largest difference: ``(5, traces)``."""
    require_same_sampling(data.axes, reference.axes, "the input", "the reference")
    warn_of_order(data, reference, ("the input", "the reference"))
    reference_traces = TraceQueue(require_finite(reference, "the reference"))
    data_gaps, reference_gaps = Gaps(data), Gaps(reference)
    sums = np.empty((5, data.trace_count))
    wide = np.result_type(data.dtype, reference.dtype, float)
    for rows, block in numbered(require_finite(data).blocks()):
        a = reference_gaps.cleared(block, rows).astype(wide)
        b = data_gaps.cleared(reference_traces.take(len(block)), rows).astype(wide)
        difference = a - b
        for row, pair in zip(sums, ((a, a), (b, b), (a, b), (difference, difference)), strict=False):
            row[rows] = np.einsum("ij,ij->i", *(values.view(float) for values in pair))
        sums[4, rows] = np.abs(difference).max(axis=1)
    reference_traces.finish()
    return sums


def overall(sums: np.ndarray) -> Comparison:
    """The measures of all the traces together, from their `trace_sums`."""
    return measures(np.array([*sums[:4].sum(axis=1), sums[4].max()]))


@np.errstate(all="ignore")
def measures(sums: np.ndarray) -> Comparison:
    """The measures for each column of `trace_sums`."""
    aa, bb, ab, dd, largest = sums
    misfit = np.sqrt(dd / np.where(dd > 0, bb, 1))
    correlation = np.clip(ab / np.sqrt(aa * bb), -1, 1)
    nrms = 200 * np.sqrt(dd) / np.where(dd > 0, np.sqrt(aa) + np.sqrt(bb), 1)
    scaled_misfit = np.minimum(np.sqrt(1 - correlation**2), misfit)
    return Comparison(misfit, correlation, nrms, -20 * np.log10(misfit), ab / aa, scaled_misfit, largest)
