"""Filters that are the same at all times: band-pass, notch, and convolution with a wavelet."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from wavetools.core.gaps import Gaps
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError, require_among
from wavetools.jobs.blocks import map_blocks
from wavetools.signal import bands
from wavetools.signal.edges import bridged, fast_size, padded
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import Wavelet

PHASES = ("zero", "minimum")


def response_samples(flank: float, dt: float, length: int) -> int:
    """How far a filter with a flank of so many Hz reaches either way; at most twice the trace."""
    return min(math.ceil(2 / max(flank * dt, 1e-12)), 2 * length)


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
    """Band-pass and notch filters. They do not wrap round, and gaps stay empty.

    Parameters
    ----------
    band
        ``(low, high)`` in Hz passes whole, and fades out by ``low / 2`` and ``1.25 high``. Four corners
        place the fades. ``None`` for a corner leaves that side open.
    notch, notch_width
        Frequencies to remove, and the width in Hz over which each loses more than half its amplitude.
    order
        Makes the band a Butterworth filter of this order, with half power at ``low`` and ``high``.
    phase
        ``zero`` moves no peak. ``minimum`` puts nothing before an onset.
    """
    time, notches = require_time(traces), np.atleast_1d(np.asarray(notch, float))
    nyquist = 0.5 / time.step
    require_among("phase", phase, PHASES)
    if order is not None and (band is None or len(band) != 2 or order < 1):
        raise WavetoolsError(
            "a Butterworth filter needs an order of 1 or more and two corners; give --band LOW:HIGH"
        )
    if not ((notches > 0) & (notches <= nyquist)).all() or not notch_width > 0:
        raise WavetoolsError(
            f"a notch has no width, or lies outside 0 to {nyquist:g} Hz; check it and the sampling"
        )
    four = bands.within_nyquist((None, None) if band is None else band, time.step)
    flank = min(bands.narrowest_flank(four, nyquist), notch_width / 2 if len(notches) else nyquist)
    reach = response_samples(
        flank / (1 if phase == "zero" else 4) / max(1, (order or 0) / 8), time.step, time.size
    )
    size = fast_size(time.size + 3 * reach // 2)

    def response(frequencies: np.ndarray) -> np.ndarray:
        amplitude = (
            bands.butterworth(frequencies, four, order) if order else bands.trapezoid(frequencies, four)
        )
        for centre in notches:  # flat at the bottom, since mains frequencies drift
            amplitude = amplitude * ramp(2 * np.abs(frequencies - centre) / notch_width - 0.5)
        return amplitude

    require_memory(80 * size, f"filtering traces of {time.size} samples", "cut them into panels")
    if phase == "zero":
        spectrum = response(np.fft.rfftfreq(size, time.step)).astype(np.float32)
    else:
        fine = fast_size(max(size, min(16 * size, 1 << 20)))
        causal = np.fft.irfft(bands.minimum_phase(response(np.fft.rfftfreq(fine, time.step))))
        spectrum = np.fft.rfft(causal[: size - time.size + 1], size).astype(np.complex64)
    return same_kind(traces, through_padding(traces, _multiplier(spectrum), size, reach // 4 + 8, threads))


def convolve(traces: Traces, wavelet: Cube, *, correlate: bool = False, threads: int | None = None) -> Traces:
    """``Σ w(τ) d(t − τ)``, or with ``correlate`` ``Σ w(τ) d(t + τ)``, on the traces' own time axis.

    The wavelet keeps its time axis, so one that is centred on t = 0 moves nothing.
    """
    time, signal = require_time(traces), Wavelet.choose(None, wavelet)
    if not math.isclose(signal.dt, time.step, rel_tol=1e-5):
        raise WavetoolsError(
            f"the wavelet is sampled at {signal.dt:g} s and the traces at {time.step:g} s; "
            f"pass it through wt-resample --dt {time.step:g}"
        )
    first = signal.start / time.step
    size = fast_size(
        time.size + math.ceil(max(abs(first), abs(first + len(signal.samples)))) + len(signal.samples)
    )
    require_memory(80 * size, f"a wavelet that starts at {signal.start:g} s", "check its time axis")
    spectrum = np.fft.rfft(signal.samples, size) * np.exp(-2j * np.pi * np.fft.rfftfreq(size) * first)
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
    level: int,
    threads: int | None,
    matrices: bool = False,
) -> Stream:
    """Apply a circular filter of ``size`` samples. ``level`` samples continue each gap and end."""
    gaps, length = Gaps(traces), traces.shape[-1]

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        if level:
            whole = padded(bridged(block, gaps, rows, level), size, level)
        else:
            whole = np.pad(block, [(0, 0), (0, size - length)])
        return gaps.cleared(np.ascontiguousarray(circular(whole)[:, :length]), rows)

    return map_blocks(require_finite(traces), apply, threads, matrices=matrices)
