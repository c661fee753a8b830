"""Time-invariant filters: band-pass, notch, and convolution with a wavelet."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, POSITIVE, RANGE
from wavetools.core.gaps import Gaps
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_blocks
from wavetools.signal import bands
from wavetools.signal.edges import bridged, fast_size, padded
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import Wavelet

PHASES = ("zero", "minimum")


def response_samples(flank: float, dt: float, length: int) -> int:
    """The half-length of the impulse response for a transition band of ``flank`` Hz, up to two traces."""
    return min(math.ceil(2 / max(flank * dt, 1e-12)), 2 * length)


def _check_options(options: Options) -> None:
    options.needs("order", "band")
    options.needs("notch_width", "notch")
    options.needs("phase", "band notch")
    if options.has("order") and (len(options["band"]) != 2 or options["order"] < 1):
        raise WavetoolsError(
            "a Butterworth filter needs an order of 1 or more and two corners; "
            "give --band its low and high ends"
        )


@checked(_check_options, band=BAND, notch=RANGE, notch_width=POSITIVE, order=POSITIVE, phase=PHASES)
def filter_traces(
    traces: Traces,
    band: bands.Band | None = None,
    *,
    notch: float | Sequence[float] = (),
    notch_width: float = 2.0,
    order: int | None = None,
    phase: str = "zero",
    threads: int | None = None,
) -> Traces:
    """Band-pass and notch filter traces, with cosine tapers or a Butterworth response.

    The filters do not wrap round, and gaps stay empty.

    Parameters
    ----------
    traces
        ``(trace, t)``, or any cube with time last.
    band
        ``(low, high)`` in Hz passes whole, with cosine tapers out to ``low / 2`` and ``1.25 high``. Four
        corners place the tapers. ``None`` for a corner leaves that side open.
    notch
        Remove these frequencies, in Hz, such as the mains and its harmonics.
    notch_width
        The width of each notch at half amplitude, in Hz.
    order
        Use a Butterworth filter of this order, 3 dB down at the two corners of ``band``.
    phase
        Zero phase moves no peak. Minimum phase is causal: it puts nothing before an onset.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The filtered traces, like ``traces``.

    Examples
    --------
    Of sines at 20, 50 and 100 Hz, only the first is left:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 4000, 0.002)
    >>> sines = np.sin(2 * np.pi * np.outer([20, 50, 100], t.values))
    >>> result = wt.filter_traces(wt.Cube(sines, [wt.Axis.regular("trace", 3), t]), (10, 60), notch=50)
    >>> print(np.abs(result.data[:, 1500:2500]).max(axis=1).round(1))
    [1. 0. 0.]
    """
    time = require_time(traces)
    nyquist = 0.5 / time.step
    notches = np.atleast_1d(np.asarray(notch, float))
    if not ((notches > 0) & (notches <= nyquist)).all():
        raise WavetoolsError(f"a notch lies outside 0 to {nyquist:g} Hz; check it and the sampling")
    band_corners = bands.within_nyquist((None, None) if band is None else band, time.step)
    flank = bands.narrowest_flank(band_corners, nyquist)
    if len(notches):
        flank = min(flank, notch_width / 2)
    # Causal filters and steep ones ring for longer.
    if phase != "zero":
        flank /= 4
    if order:
        flank /= max(1, order / 8)
    reach = response_samples(flank, time.step, time.size)
    size = fast_size(time.size + 3 * reach // 2)

    def response(frequencies: np.ndarray) -> np.ndarray:
        if order:
            amplitude = bands.butterworth(frequencies, band_corners, order)
        else:
            amplitude = bands.trapezoid(frequencies, band_corners)
        for centre in notches:  # flat at the bottom, since mains frequencies drift
            amplitude = amplitude * cosine_taper(2 * np.abs(frequencies - centre) / notch_width - 0.5)
        return amplitude

    require_memory(80 * size, f"filtering traces of {time.size} samples", "cut them into panels")
    if phase == "zero":
        spectrum = response(np.fft.rfftfreq(size, time.step)).astype(np.float32)
    else:
        fine_size = fast_size(max(size, min(16 * size, 1 << 20)))
        causal = np.fft.irfft(bands.minimum_phase(response(np.fft.rfftfreq(fine_size, time.step))))
        spectrum = np.fft.rfft(causal[: size - time.size + 1], size).astype(np.complex64)
    return same_kind(traces, through_padding(traces, _multiplier(spectrum), size, reach // 4 + 8, threads))


@checked()
def convolve(traces: Traces, wavelet: Cube, *, correlate: bool = False, threads: int | None = None) -> Traces:
    """Convolve or cross-correlate traces with a wavelet.

    The convolution is ``Σ w(τ) d(t − τ)``, and the cross-correlation ``Σ w(τ) d(t + τ)``.

    Parameters
    ----------
    traces
        ``(trace, t)``, or any cube with time last.
    wavelet
        One trace with the same sample interval. It keeps its time axis, so one that is centred on t = 0 moves
        nothing.
    correlate
        Cross-correlate with the wavelet instead of convolving, as with a vibrator's sweep.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The result on the time axis of ``traces``, with their headers.

    Examples
    --------
    A Vibroseis record of a reflection at 0.4 s collapses to that time:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 1000, 0.004)
    >>> sweep = wt.make_wavelet("sweep", band=(8, 60), sweep_length=2, dt=0.004)
    >>> record = wt.convolve(wt.Cube(np.eye(1000)[100], [t]), sweep)
    >>> print(f"{t.values[wt.convolve(record, sweep, correlate=True).data.argmax()]:.3f}")
    0.400
    """
    time, signal = require_time(traces), Wavelet.choose(None, wavelet)
    if not math.isclose(signal.dt, time.step, rel_tol=1e-5):
        raise WavetoolsError(
            f"the wavelet is sampled at {signal.dt:g} s and the traces at {time.step:g} s; "
            f"pass it through wt-resample --dt {time.step:g}"
        )
    first_lag = signal.start / time.step
    longest_lag = math.ceil(max(abs(first_lag), abs(first_lag + len(signal.samples))))
    size = fast_size(time.size + longest_lag + len(signal.samples))
    require_memory(80 * size, f"a wavelet that starts at {signal.start:g} s", "check its time axis")
    spectrum = np.fft.rfft(signal.samples, size) * np.exp(-2j * np.pi * np.fft.rfftfreq(size) * first_lag)
    apply = _multiplier((spectrum.conj() if correlate else spectrum).astype(np.complex64))
    return same_kind(traces, through_padding(traces, apply, size, 0, threads))


def _multiplier(spectrum: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    def apply(block: np.ndarray) -> np.ndarray:
        # With this norm NumPy keeps float32 in its own, vectorised precision.
        transform = np.fft.rfft(block, norm="ortho")
        transform *= spectrum
        return np.fft.irfft(transform, norm="ortho")

    return apply


def through_padding(
    traces: Cube | Stream,
    circular: Callable[[np.ndarray], np.ndarray],
    size: int,
    level_samples: int,
    threads: int | None,
    matrices: bool = False,
) -> Stream:
    """Apply a circular filter to traces that are padded to ``size`` samples.

    Each gap and end is continued at the DC level of the ``level_samples`` beside it; with none, by zeros.
    """
    gaps, length = Gaps(traces), traces.shape[-1]

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        if level_samples:
            extended = padded(bridged(block, gaps, rows, level_samples), size, level_samples)
        else:
            extended = np.pad(block, [(0, 0), (0, size - length)])
        return gaps.cleared(np.ascontiguousarray(circular(extended)[:, :length]), rows)

    return map_blocks(require_finite(traces), apply, threads, matrices=matrices)
