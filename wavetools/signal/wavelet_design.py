"""Ricker, Ormsby and Klauder wavelets, Vibroseis sweeps, and statistical wavelet estimation."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, NON_NEGATIVE, NUMBER, POSITIVE
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_time
from wavetools.errors import WavetoolsError, warn
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import ricker, round_interval

TYPES = ("ricker", "gaussian", "ormsby", "klauder", "sweep", "spike")
_DEFINING_KEYWORDS = {
    "ricker": "freq",
    "gaussian": "freq",
    "ormsby": "band",
    "klauder": "band",
    "sweep": "band",
    "spike": "dt",
}


def _chosen_type(type: str | None, band: bands.Band | None) -> str:
    return type or ("ricker" if band is None else "ormsby")


def _check_options(options: Options) -> None:
    type = _chosen_type(options["type"], options["band"])
    if type not in ("sweep", "klauder"):
        options.refuse("sweep_length", "a wavelet that is no sweep's")
    needed = _DEFINING_KEYWORDS[type]
    if not options.has(needed) or options.has({"freq", "band"} - {needed}):
        raise WavetoolsError(f"a {type} wavelet is set by --{needed} alone; give that")
    if math.inf in (options[name] for name in ("freq", "dt", "length", "sweep_length")):
        raise WavetoolsError("a frequency, interval or length is infinite; correct it")
    if type == "sweep" and (options["phase"] or options["length"]):
        raise WavetoolsError("a sweep takes no --phase or --length; give --sweep-length")


@checked(
    _check_options,
    type=TYPES,
    freq=POSITIVE,
    band=BAND,
    dt=POSITIVE,
    length=POSITIVE,
    sweep_length=POSITIVE,
    phase=NUMBER,
    delay=NUMBER,
)
def make_wavelet(
    type: str | None = None,
    *,
    freq: float | None = None,
    band: bands.Band | None = None,
    dt: float | None = None,
    length: float | None = None,
    sweep_length: float = 8.0,
    phase: float | str = 0.0,
    delay: float = 0.0,
) -> Cube:
    """Make a Ricker, Gaussian, Ormsby or Klauder wavelet, a Vibroseis sweep or a spike.

    Parameters
    ----------
    type
        The wavelet. ``"sweep"`` is linear across the band, and ``"klauder"`` is its autocorrelation. Default:
        ``"ricker"`` with ``freq``, ``"ormsby"`` with ``band``.

        The Ricker wavelet is the second derivative of ``"gaussian"``. A ``"spike"`` needs only ``dt``.
    freq
        The peak frequency of a Ricker wavelet, or of its Gaussian, in Hz.
    band
        The ends of a sweep, or the two or four corners of an Ormsby wavelet, in Hz.

        The corners are as for `filter_traces`.
    dt
        The sample interval, in s. Default: from the band.
    length
        The wavelet's whole length, in s. Default: from the band.
    sweep_length
        The length of a sweep, or of the sweep behind a Klauder wavelet, in s.
    phase
        A rotation in degrees, added to the phase of positive frequencies; or ``"minimum"``, which starts at
        t = 0.
    delay
        Move the wavelet later by this time, in s.

    Returns
    -------
    Cube
        One trace, ``(trace, t)``. It is centred on t = 0 with a peak of 1, unless it is a sweep or has
        another phase or a delay.

    Examples
    --------
    The troughs of a Ricker wavelet are ``−2 exp(−3/2)`` deep, at ``±√1.5 / (π freq)``:

    >>> import wavetools as wt
    >>> wavelet = wt.make_wavelet(freq=25, dt=0.0002)
    >>> trough = wavelet.data[0].argmin()
    >>> print(f"{wavelet.data[0, trough]:.3f} at {abs(wavelet.axis('t').values[trough]):.4f} s")
    -0.446 at 0.0156 s
    """
    type = _chosen_type(type, band)
    band_corners = np.zeros(4) if band is None else bands.corners(band)
    if not np.isfinite(band_corners).all():
        raise WavetoolsError("a wavelet's band cannot be open at the top; give its highest frequency")
    highest = band_corners[3] if type == "ormsby" else band_corners[2]
    if freq:
        highest = 2.5 * freq
    dt = dt or round_interval(0.2 / highest)
    if highest > 0.5 / dt:
        warn(
            f"the wavelet reaches {highest:g} Hz and is aliased; "
            f"use --dt {round_interval(0.4 / highest):g} or less"
        )
    if type == "sweep":
        return _trace(_linear_sweep(band_corners[1], band_corners[2], sweep_length, dt), dt, delay)
    half = _half_length(length or _default_length(freq, band_corners, dt), dt)
    size = fast_size(32 * half)
    if type == "klauder":
        sweep = _linear_sweep(band_corners[1], band_corners[2], sweep_length, dt)
        size = fast_size(max(32 * half, 2 * len(sweep)))
        amplitude = np.abs(np.fft.rfft(sweep, size)) ** 2
    elif type == "ormsby":
        knots = band_corners + np.array([-1e-9, 0, 0, 1e-9])
        amplitude = np.interp(np.fft.rfftfreq(size, dt), knots, [0, 1, 1, 0])
    elif freq:
        times = np.fft.ifftshift(Axis.regular("t", size, dt, -size // 2 * dt).values)
        pulse = ricker(times, freq) if type == "ricker" else np.exp(-((np.pi * freq * times) ** 2))
        amplitude = np.fft.rfft(pulse).real
    else:
        amplitude = np.ones(size // 2 + 1)
    return _with_phase(amplitude, half, dt, phase, delay, tapered=band is not None)


def _linear_sweep(low: float, high: float, duration: float, dt: float) -> np.ndarray:
    """A linear upsweep from t = 0, with a cosine taper at each end."""
    times = Axis.regular("t", round(duration / dt) + 1, dt).values
    taper = cosine_taper(np.minimum(times, duration - times) / min(0.25, duration / 10))
    return taper * np.sin(2 * np.pi * (low + (high - low) * times / (2 * duration)) * times)


def _default_length(freq: float | None, band_corners: np.ndarray, dt: float) -> float:
    """Four periods of the peak frequency, or of the narrowest flank's width; 100 samples for a spike."""
    if freq:
        return 4 / freq
    if band_corners.any():
        bandwidth = band_corners[3] - band_corners[0]
        return 4 / max(bands.narrowest_flank(band_corners, math.inf), bandwidth / 50)
    return 100 * dt


# The length sets the window of the spectrum, which that function's messages name.
@checked(aliases={"--window": "length"}, length=NON_NEGATIVE, phase=NUMBER, delay=NUMBER)
def estimate_wavelet(
    traces: Cube | Stream, *, length: float | None = None, phase: float | str = 0.0, delay: float = 0.0
) -> Cube:
    """Estimate a statistical wavelet, which has the traces' average amplitude spectrum.

    It is their wavelet if the reflectivity is white. The data do not give its phase.

    Parameters
    ----------
    traces
        ``(trace, t)``, or any cube with time last. Dead traces are left out.
    length
        The wavelet's whole length, in s. Default: 64 samples.
    phase
        A rotation in degrees, added to the phase of positive frequencies; or ``"minimum"``, which starts at
        t = 0.
    delay
        Move the wavelet later by this time, in s.

    Returns
    -------
    Cube
        One trace, ``(trace, t)``, at the traces' sample interval. At zero phase its peak is 1, at ``delay``.

    Examples
    --------
    A Ricker wavelet is recovered from its convolution with white reflectivity:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 100), wt.Axis.regular("t", 1000, 0.004)]
    >>> reflectivity = wt.Cube(np.random.default_rng(0).normal(size=(100, 1000)), axes)
    >>> ricker = wt.make_wavelet(freq=20, dt=0.004, length=0.256)
    >>> estimate = wt.estimate_wavelet(wt.convolve(reflectivity, ricker))
    >>> print(f"{wt.compare(estimate, ricker).correlation:.2f}")
    1.00
    """
    from wavetools.signal.spectra import spectrum

    dt = require_time(traces).step
    half = _half_length(length or 64 * dt, dt)
    width = min(4 * half, traces.shape[-1]) // 2 * 2
    mean_spectrum = spectrum(traces, window=width * dt).load()
    size = fast_size(32 * half)
    amplitude = np.interp(np.fft.rfftfreq(size, dt), mean_spectrum.axes[0].values, mean_spectrum.data)
    if not amplitude.any():
        raise WavetoolsError("the traces are constant, so they hold no wavelet; give live ones")
    result = _with_phase(amplitude, half, dt, phase, delay, tapered=True)
    result.history = tuple(traces.history)
    return result


def _half_length(length: float, dt: float) -> int:
    """The number of samples on each side of a wavelet's centre."""
    half = round(length / 2 / dt)
    if half < 1:
        raise WavetoolsError(
            f"a length of {length:g} s is under two samples of {dt:g} s; give both in seconds"
        )
    require_memory(4000 * half, f"a wavelet of {2 * half} samples", "give its length and sampling in seconds")
    return half


def _with_phase(
    amplitude: np.ndarray, half: int, dt: float, phase: float | str, delay: float, tapered: bool
) -> Cube:
    """The wavelet of ``2 half + 1`` samples with this amplitude spectrum and phase.

    One that would ring on for ever needs to be ``tapered`` over its outer parts.
    """
    amplitude = amplitude / np.fft.irfft(amplitude)[0]
    if phase == "minimum":
        lags = np.arange(2 * half + 1)
        transform = bands.minimum_phase(np.abs(amplitude))
    elif isinstance(phase, str):
        raise WavetoolsError(f"there is no phase {phase}; give degrees, or minimum")
    else:
        lags = np.arange(-half, half + 1)
        transform = amplitude * np.exp(1j * np.radians(phase))
    samples = np.fft.irfft(transform)[lags]
    if tapered:
        samples *= cosine_taper(2 * (1 - np.abs(lags) / (lags[-1] + 1)))
    return _trace(samples, dt, delay + lags[0] * dt)


def _trace(samples: np.ndarray, dt: float, start: float) -> Cube:
    axes = [Axis.regular("trace", 1), Axis.regular("t", len(samples), dt, start)]
    return Cube(samples[None], axes, attrs={"label": "Amplitude"})
