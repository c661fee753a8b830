"""Wavelets and sweeps as traces, from a formula or from the spectrum of data."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_time
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import ricker, round_interval

TYPES = ("ricker", "gaussian", "ormsby", "klauder", "sweep", "spike")
_NEEDS = {
    "ricker": "freq",
    "gaussian": "freq",
    "ormsby": "band",
    "klauder": "band",
    "sweep": "band",
    "spike": "dt",
}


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
    """One trace, centred on t = 0 with a peak of 1 unless it is a sweep or has another phase.

    Parameters
    ----------
    type
        ``ricker``, the default with ``freq``; ``gaussian``, whose second derivative that is; ``ormsby``, the
        default with ``band``; a linear ``sweep`` across the band, and its autocorrelation, ``klauder``;
        ``spike``.
    dt, length
        The sampling and the whole length, in seconds. By default they suit the band.
    phase
        A rotation in degrees, added to the phase of positive frequencies; or ``minimum``, which starts at t =
        0.
    delay
        Moves the time axis.
    """
    type = type or ("ricker" if band is None else "ormsby")
    require_among("wavelet", type, TYPES)
    given = {"freq": freq, "band": band}
    if (given | {"dt": dt})[_NEEDS[type]] is None or any(
        v is not None and k != _NEEDS[type] for k, v in given.items()
    ):
        raise WavetoolsError(f"a {type} wavelet is set by --{_NEEDS[type]} alone; give that")
    if not all(value is None or 0 < value < math.inf for value in (freq, dt, length, sweep_length)):
        raise WavetoolsError("a frequency, interval or length is not positive; correct it")
    four = np.zeros(4) if band is None else bands.corners(band)
    if not np.isfinite(four).all():
        raise WavetoolsError("a wavelet's band cannot be open at the top; give its highest frequency")
    highest = 2.5 * freq if freq else four[3] if type == "ormsby" else four[2]
    dt = dt or round_interval(0.2 / highest)
    if highest > 0.5 / dt:
        warn(
            f"the wavelet reaches {highest:g} Hz and is aliased; "
            f"use --dt {round_interval(0.4 / highest):g} or less"
        )
    if type in ("sweep", "klauder"):
        times = Axis.regular("t", round(sweep_length / dt) + 1, dt).values
        fade = ramp(np.minimum(times, sweep_length - times) / min(0.25, sweep_length / 10))
        sweep = fade * np.sin(
            2 * np.pi * (four[1] + (four[2] - four[1]) * times / (2 * sweep_length)) * times
        )
        if type == "sweep":
            if phase or length:
                raise WavetoolsError("a sweep takes no --phase or --length; give --sweep-length")
            return _trace(sweep, dt, delay)
    flank = max(bands.narrowest_flank(four, math.inf), (four[3] - four[0]) / 50)
    half = _half((length or (4 / freq if freq else 4 / flank if band else 100 * dt)), dt)
    size = fast_size(max(32 * half, 2 * len(sweep) if type == "klauder" else 0))
    times = np.fft.ifftshift(Axis.regular("t", size, dt, -size // 2 * dt).values)
    if type == "klauder":
        amplitude = np.abs(np.fft.rfft(sweep, size)) ** 2
    elif type == "ormsby":
        amplitude = np.interp(np.fft.rfftfreq(size, dt), four + np.array([-1e-9, 0, 0, 1e-9]), [0, 1, 1, 0])
    elif freq:
        amplitude = np.fft.rfft(
            ricker(times, freq) if type == "ricker" else np.exp(-((np.pi * freq * times) ** 2))
        ).real
    else:
        amplitude = np.ones(size // 2 + 1)
    return _shaped(amplitude, half, dt, phase, delay, fades=band is not None)


def estimate_wavelet(
    traces: Cube | Stream, *, length: float | None = None, phase: float | str = 0.0, delay: float = 0.0
) -> Cube:
    """The wavelet with the traces' amplitude spectrum, which is theirs if the reflectivity is white.

    ``length`` is in seconds, by default 64 samples. Data do not give the ``phase``; see `make_wavelet`.
    """
    from wavetools.signal.spectra import spectrum

    dt = require_time(traces).step
    half = _half(length or 64 * dt, dt)
    width = min(4 * half, traces.shape[-1]) // 2 * 2
    found = spectrum(traces, window=width * dt).load()
    size = fast_size(32 * half)
    amplitude = np.interp(np.fft.rfftfreq(size, dt), found.axes[0].values, found.data)
    if not amplitude.any():
        raise WavetoolsError("the traces are constant, so they hold no wavelet; give live ones")
    result = _shaped(amplitude, half, dt, phase, delay, fades=True)
    result.history = tuple(traces.history)
    return result


def _half(length: float, dt: float) -> int:
    if (half := round(length / 2 / dt)) < 1:
        raise WavetoolsError(
            f"a length of {length:g} s is under two samples of {dt:g} s; give both in seconds"
        )
    require_memory(4000 * half, f"a wavelet of {2 * half} samples", "give its length and sampling in seconds")
    return half


def _shaped(
    amplitude: np.ndarray, half: int, dt: float, phase: float | str, delay: float, fades: bool
) -> Cube:
    """``2 half + 1`` samples. One that would ring on for ever ``fades`` over its outer parts."""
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
    if fades:
        samples *= ramp(2 * (1 - np.abs(lags) / (lags[-1] + 1)))
    return _trace(samples, dt, delay + lags[0] * dt)


def _trace(samples: np.ndarray, dt: float, start: float) -> Cube:
    axes = [Axis.regular("trace", 1), Axis.regular("t", len(samples), dt, start)]
    return Cube(samples[None], axes, attrs={"label": "Amplitude"})
