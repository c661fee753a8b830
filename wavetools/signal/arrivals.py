"""Arrival and first-break picking, with the apparent velocity and the attenuation (Q) of what is picked."""

import math
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import INTERVAL, NON_NEGATIVE, POSITIVE, WORDS
from wavetools.cube import Cube, Stream, numbered
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.live import zero_non_finite_traces
from wavetools.geometry.offsets import offset_vectors
from wavetools.geometry.trace_headers import require_aligned
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.analytic import envelope
from wavetools.signal.interpolation import band_limited
from wavetools.signal.peaks import parabolic_peak_offset
from wavetools.signal.quality_factor import q_from_decay, q_from_spectral_ratio

METHODS = ("envelope", "peak", "trough", "onset", "phase")
SIDES = ("both", "causal", "acausal")
ATTENUATIONS = ("decay", "ratio")
_IDENTIFYING_HEADERS = (
    *("fldr", "tracf", "cdp", "stack", "source_station", "source_location", "source_component"),
    *("station", "location", "component", "sx", "sy", "sz", "gx", "gy", "gz", "offset", "start"),
)
_PHASE_NEEDS_FREQ = "--method phase and --freq go together, under the Nyquist frequency; check them"


def aic_onset(samples: np.ndarray) -> int:
    """The AIC pick: where Akaike's criterion best splits the samples into quiet and loud (Maeda, 1985)."""
    if len(samples) < 6:
        return 0
    power = np.square(samples, dtype=float)
    counts = np.arange(1, len(samples))
    sums = np.cumsum(power + 1e-4 * power.max() + 1e-300)  # the floor stands in for noise where there is none
    aic = counts * np.log(sums[:-1] / counts) + counts[::-1] * np.log((sums[-1] - sums[:-1]) / counts[::-1])
    return 3 + int(aic[2:-2].argmin())


def fit_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """A robust line, by IRLS with Cauchy weights: its slope, intercept and the slope's standard error."""
    if len(x) < 2 or not np.ptp(x):
        return math.nan, math.nan, math.nan
    design = np.column_stack([x - x.mean(), np.ones(len(x))])
    weights = np.ones(len(x))
    for _ in range(20):
        pseudo_inverse = np.linalg.pinv(design * weights[:, None]) * weights
        line = pseudo_inverse @ y
        residual = y - design @ line
        if len(x) > 4:
            scale = 3.5 * np.median(np.abs(residual)) + 1e-6 * np.ptp(y) + 1e-300
            weights = 1 / np.sqrt(1 + (residual / scale) ** 2)
    error = math.nan
    if len(x) > 2:
        error = float(np.linalg.norm(pseudo_inverse[0] * residual) * math.sqrt(len(x) / (len(x) - 2)))
    return float(line[0]), float(line[1] - line[0] * x.mean()), error


def _check_options(options: Options) -> None:
    if options["by"] != "all":
        options.needs("by", "fit tolerance")
    if (options["method"] == "phase") != (options["freq"] is not None):
        raise WavetoolsError(_PHASE_NEEDS_FREQ)


@checked(
    _check_options,
    method=METHODS,
    times=INTERVAL,
    velocity=INTERVAL,
    side=SIDES,
    smooth=NON_NEGATIVE,
    freq=POSITIVE,
    min_snr=NON_NEGATIVE,
    tolerance=NON_NEGATIVE,
    attenuation=ATTENUATIONS,
    by=WORDS,
)
def pick_arrivals(
    traces: Cube | Stream,
    *,
    method: str | None = None,
    times: tuple[float, float] | None = None,
    velocity: tuple[float, float] | None = None,
    side: str = "both",
    smooth: float = 0.0,
    freq: float | None = None,
    min_snr: float = 0.0,
    fit: bool = False,
    tolerance: float | None = None,
    attenuation: str | None = None,
    by: Keys = None,
    threads: int | None = None,
) -> dict[str, np.ndarray]:
    """Pick an arrival on each trace: its envelope's peak, a peak or trough, its first break, or a phase.

    Peaks are found between the samples. One on the edge of its window is no pick.

    Parameters
    ----------
    traces
        ``(trace, t)``, or real values along another last axis, such as spectra. Velocities need ``offset``,
        or the positions ``sx`` to ``gz``, in m.
    method
        What is picked: the highest point of the Hilbert envelope, the highest peak or the deepest trough.
        ``"onset"`` is the first break before the envelope's peak, by AIC. ``"phase"`` is the crest at
        ``freq`` that is nearest to it. Default: ``"envelope"`` in time; ``"peak"`` in a spectrum.
    times
        Look only between these times in s, or values of another last axis.
    velocity
        Look only between these apparent velocities, in m/s.
    side
        The side of t = 0 to look on.
    smooth
        Average the envelope over this time, in s.
    freq
        The frequency of ``method="phase"``, in Hz.
    min_snr
        Drop picks whose signal-to-noise ratio, their amplitude over the rms elsewhere, is less than this.
    fit
        Fit a robust line to time against distance, and add its velocity and intercept.

        The line is ``|t| = intercept + distance / velocity``.
    tolerance
        Fit that line, and pick again within this time of it, in s, to stay on one continuous event.
    attenuation
        Add the quality factor ``q``: from the decay of a resonance, or from the spectral ratio of the pulses
        at -t and t.

        ``"decay"`` uses the ringing within the window. ``"ratio"`` uses the picked pulse and its mirror
        image about t = 0, as in a borehole record deconvolved by the surface's.
    by
        The headers that the traces of one fitted line share. Default: all.
    threads
        Cores to use. Default: all.

    Returns
    -------
    dict of numpy.ndarray
        Columns with a row for each trace. ``pick`` is in the last axis's units, and NaN if there is none.
        ``snr`` is ``amplitude`` over the rms outside the window, or away from the pick. The headers that tell
        the traces apart come too, and ``distance`` in m if they give one. A fit adds ``velocity`` and
        ``velocity_error`` in m/s, and ``intercept`` in s. ``attenuation`` adds ``q``, and for ``"decay"`` the
        ``frequency`` in Hz.

    Examples
    --------
    A wave that leaves at 0.1 s and travels at 800 m/s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 400, 0.002), np.arange(50.0, 401, 50)
    >>> pulses = np.exp(-((60 * (t.values - 0.1 - x[:, None] / 800)) ** 2))
    >>> gather = wt.Cube(pulses, [wt.Axis.regular("trace", 8), t], {"offset": x})
    >>> picks = wt.pick_arrivals(gather, method="peak", fit=True)
    >>> print(f"{picks['velocity'][0]:.0f} m/s from {picks['intercept'][0]:.3f} s")
    800 m/s from 0.100 s
    """
    axis = traces.axes[-1]
    method = method or ("envelope" if axis.units == "s" else "peak")
    _require_pickable(traces, method, smooth, freq, attenuation)
    distances = np.linalg.norm(offset_vectors(traces), axis=1)
    has_distances = np.nan_to_num(distances).any()
    if (velocity or fit or tolerance) and not has_distances:
        raise WavetoolsError(
            "a velocity needs distances, which the traces lack; set offset or the positions with wt-headers"
        )
    picker = _Picker(axis, method, _search_window(axis, side, times), smooth / axis.step, freq, attenuation)
    limits = np.tile([0, np.inf], (len(distances), 1))  # the least and greatest |t| of each trace's pick
    if velocity is not None:
        limits = distances[:, None] / np.maximum(velocity[::-1], 1e-30)
    table = {"trace": np.arange(traces.trace_count)}
    table |= {name: np.array(traces.header(name)) for name in _IDENTIFYING_HEADERS if traces.has(name)}
    groups = groups_by(traces, gather_keys(traces, by or "all", ()))
    if tolerance:
        from wavetools.core.spill import rereadable

        reread = rereadable(traces)
        first_picks = picker.pick_all(reread(), limits, min_snr, threads)[0]
        slowness, intercept, _ = _traveltime_lines(distances, first_picks, groups)
        predicted = intercept + slowness * distances
        limits = np.column_stack(
            [np.fmax(limits[:, 0], predicted - tolerance), np.fmin(limits[:, 1], predicted + tolerance)]
        )
        traces = reread()
    picks, amplitudes, snr, q, frequency = picker.pick_all(traces, limits, min_snr, threads)
    if has_distances:
        table["distance"] = distances
    table |= {"pick": picks, "amplitude": amplitudes, "snr": snr}
    if fit or tolerance:
        slowness, intercept, slowness_error = _traveltime_lines(distances, picks, groups)
        with np.errstate(all="ignore"):
            table["velocity"] = 1 / np.abs(slowness)
            table["velocity_error"] = slowness_error / slowness**2
        table["intercept"] = intercept
    if attenuation:
        table["q"] = q
    if attenuation == "decay":
        table["frequency"] = frequency
    return table


def _require_pickable(
    traces: Cube | Stream, method: str, smooth: float, freq: float | None, attenuation: str | None
) -> None:
    """Refuse options that do not suit the traces' last axis, which also chooses the default method."""
    axis = traces.axes[-1]
    if traces.dtype.kind == "c" or axis.size < 5 or axis.step <= 0:
        raise WavetoolsError(
            "the traces are complex, too short or run backwards; give real ones of 5 samples or more"
        )
    if freq is not None and freq >= 0.5 / axis.step:
        raise WavetoolsError(_PHASE_NEEDS_FREQ)
    require_aligned(traces)
    if attenuation == "ratio" and not axis.start < 0 < axis.end:
        raise WavetoolsError(
            "the spectral ratio needs pulses on both sides of t = 0; give traces from wt-xcorr"
        )
    if smooth > axis.size * axis.step:
        raise WavetoolsError(
            f"--smooth {smooth:g} is longer than {axis}; give it in {axis.units or 'its units'}"
        )
    if smooth and method in ("peak", "trough"):
        raise WavetoolsError("--smooth is for the envelope; leave it out")


def _search_window(axis: Axis, side: str, times: tuple[float, float] | None) -> np.ndarray:
    """A mask of the samples that may be picked on any trace."""
    window = np.ones(axis.size, bool)
    window &= {"both": True, "causal": axis.values >= 0, "acausal": axis.values <= 0}[side]
    if times is not None:
        window &= (axis.values >= times[0] - 1e-9) & (axis.values <= times[1] + 1e-9)
    if window.sum() < 3:
        raise WavetoolsError(
            f"under three samples lie in the window; {axis.name} runs from {axis.start:g} to {axis.end:g}"
        )
    return window


def _traveltime_lines(distances: np.ndarray, picks: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """The slowness, intercept and slowness error of each trace's gather, as ``(3, traces)``."""
    lines = np.zeros((3, len(picks)))
    for members in groups:
        picked = members[np.isfinite(picks[members] + distances[members])]
        lines[:, members] = np.array(fit_line(distances[picked], np.abs(picks[picked])))[:, None]
    return lines


def _without_dc_bias(samples: np.ndarray) -> np.ndarray:
    """Subtract each trace's median where it exceeds the median absolute deviation, as in raw counts."""
    median = np.median(samples, axis=1, keepdims=True)
    is_biased = np.abs(median) > np.median(np.abs(samples - median), axis=1, keepdims=True)
    return samples - median * is_biased


def _first_break(samples: np.ndarray, height: float, half_width: int) -> int:
    """The AIC onset of the earliest wave in samples that end with a pulse of this height and half-width."""
    samples = samples - samples.mean()
    split = aic_onset(samples)
    while split > 40:  # a weaker wave may come before it
        earlier = aic_onset(samples[:split])
        if earlier <= 20 or split - earlier < half_width:
            break
        if not samples[earlier:split].std() > 3 * samples[:earlier].std() + 0.01 * height:
            break
        split = earlier
    return split


class _Arrival(NamedTuple):
    time: float = math.nan
    amplitude: float = math.nan
    snr: float = math.nan
    q: float = math.nan
    frequency: float = math.nan


class _Picker:
    """Picks the maximum of a characteristic function: the envelope, the trace, or the trace negated."""

    def __init__(
        self,
        axis: Axis,
        method: str,
        window: np.ndarray,
        smoothing: float,
        freq: float | None,
        attenuation: str | None,
    ) -> None:
        self._t, self._dt = axis.values, axis.step
        self._is_time = axis.units == "s"
        self._method = method
        self._window = window
        self._smoothing = smoothing
        self._freq = freq
        self._attenuation = attenuation

    def pick_all(
        self, traces: Cube | Stream, limits: np.ndarray, min_snr: float, threads: int | None
    ) -> np.ndarray:
        """A row for each field of `_Arrival`, and a column for each trace."""

        def pick_block(task: tuple[slice, np.ndarray]) -> np.ndarray:
            rows, samples = task
            samples = zero_non_finite_traces(samples)
            if self._is_time:
                samples = _without_dc_bias(samples)
            each_trace = zip(samples, self._characteristic(samples), limits[rows], strict=True)
            return np.array([self._pick_trace(*arguments) for arguments in each_trace])

        arrivals = np.concatenate(list(map_in_order(pick_block, numbered(traces.blocks()), threads)))
        arrivals[arrivals[:, _Arrival._fields.index("snr")] < min_snr] = np.nan
        return arrivals.T

    def _characteristic(self, samples: np.ndarray) -> np.ndarray:
        if self._method == "peak":
            return samples
        if self._method == "trough":
            return -samples
        return envelope(samples, self._smoothing)

    def _pick_trace(self, trace: np.ndarray, characteristic: np.ndarray, limits: np.ndarray) -> _Arrival:
        t = self._t
        inside = self._window & (np.abs(t) >= limits[0]) & (np.abs(t) <= limits[1])
        q = frequency = math.nan
        if self._attenuation == "decay" and np.count_nonzero(trace[inside]) > 8:
            q, frequency = q_from_decay(trace, t, self._dt, inside)
        peak = int(np.where(inside, characteristic, -np.inf).argmax())
        is_interior = 0 < peak < len(t) - 1 and inside[peak]
        if not (is_interior and characteristic[peak - 1] < characteristic[peak] >= characteristic[peak + 1]):
            return _Arrival(q=q, frequency=frequency)

        time, height = self._interpolated_peak(characteristic, peak)
        faint = np.flatnonzero(characteristic < 0.3 * characteristic[peak])
        half_width = max(int(np.abs(faint - peak).min()), 2) if len(faint) else len(t)
        is_noise = ~inside
        if is_noise.sum() <= len(t) // 4:
            is_noise = np.abs(np.arange(len(t)) - peak) > 4 * half_width
        noise = math.sqrt(np.square(trace[is_noise], dtype=float).mean()) if is_noise.any() else math.inf

        if self._method == "onset":
            first = int(inside.argmax())
            time = t[first + _first_break(trace[first : peak + half_width], characteristic[peak], half_width)]
        elif self._freq:
            taper = np.exp(-0.5 * ((t - time) * self._freq / 1.5) ** 2)
            cycles = np.angle((trace * taper) @ np.exp(-2j * np.pi * self._freq * (t - time))) / (2 * np.pi)
            time -= cycles / self._freq
        if self._attenuation == "ratio":
            q = q_from_spectral_ratio(trace, t, self._dt, time)
        amplitude = -height if self._method == "trough" else height
        return _Arrival(time, amplitude, min(height / (noise + 1e-300), 1e9), q, frequency)

    def _interpolated_peak(self, characteristic: np.ndarray, peak: int) -> tuple[float, float]:
        """The time and the height of a peak between samples: by a sinc for a waveform, else by a parabola."""
        shifts = np.linspace(-1, 1, 33)
        if self._is_time and self._method in ("peak", "trough"):
            curve = band_limited(1)(characteristic[None], peak + shifts)[0].astype(float)
        else:
            curve = np.polyval(np.polyfit([-1, 0, 1], characteristic[peak - 1 : peak + 2], 2), shifts)
        top = int(np.clip(curve.argmax(), 1, 31))
        fraction = np.clip(parabolic_peak_offset(*curve[top - 1 : top + 2]), -1, 1)
        return self._t[peak] + (shifts[top] + fraction / 16) * self._dt, curve[top]
