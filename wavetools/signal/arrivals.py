"""Pick the time of an arrival on each trace, and measure its velocity and attenuation."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream, numbered
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.live import zero_non_finite_traces
from wavetools.geometry.offsets import source_steps
from wavetools.geometry.trace_headers import require_aligned
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.analytic import envelope
from wavetools.signal.edges import fast_size
from wavetools.signal.interpolation import band_limited
from wavetools.signal.peaks import parabolic_peak_offset

METHODS = ("envelope", "peak", "trough", "onset", "phase")
SIDES = ("both", "causal", "acausal")
ATTENUATIONS = ("decay", "ratio")
_IDENTITY = (
    *("fldr", "tracf", "cdp", "stack", "source_station", "source_location", "source_component"),
    *("station", "location", "component", "sx", "sy", "sz", "gx", "gy", "gz", "offset", "start"),
)


def onset(samples: np.ndarray) -> int:
    """Where the samples are best split into a quiet part and a loud one, by Akaike's criterion (Maeda,
    1985)."""
    if len(samples) < 6:
        return 0
    power, counts = np.square(samples, dtype=float), np.arange(1, len(samples))
    sums = np.cumsum(power + 1e-4 * power.max() + 1e-300)  # the floor stands in for noise where there is none
    costs = counts * np.log(sums[:-1] / counts) + counts[::-1] * np.log((sums[-1] - sums[:-1]) / counts[::-1])
    return 3 + int(costs[2:-2].argmin())


def fit_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float, float]:
    """Slope, intercept and the slope's standard error, by least squares that discounts outliers."""
    if len(x) < 2 or not np.ptp(x):
        return math.nan, math.nan, math.nan
    design = np.column_stack([x - x.mean(), np.ones(len(x))])
    weights = np.ones(len(x))
    for _ in range(20):
        solver = np.linalg.pinv(design * weights[:, None]) * weights
        misses = y - design @ (line := solver @ y)
        scale = 3.5 * np.median(np.abs(misses)) + 1e-6 * np.ptp(y) + 1e-300
        weights = 1 / np.sqrt(1 + (misses / scale) ** 2) if len(x) > 4 else weights
    error = np.linalg.norm(solver[0] * misses) * math.sqrt(len(x) / (len(x) - 2)) if len(x) > 2 else math.nan
    return float(line[0]), float(line[1] - line[0] * x.mean()), float(error)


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
    """Columns with a row for each trace: ``pick``, which is NaN if there is none, ``amplitude`` and ``snr``.

    The headers that tell the traces apart come too. A peak on the edge of its window is no pick. ``snr`` is
    the amplitude over the rms outside the window, or away from the pick.

    Parameters
    ----------
    method
        The highest ``envelope``, ``peak`` or ``trough``, between samples; the ``onset`` before the envelope's
        peak; or the ``phase`` time at ``freq`` nearest to it. By default ``envelope`` in time, else ``peak``.
    times, velocity, side
        Where to look: between two values of the last axis, between two apparent velocities, and on which side
        of zero.
    smooth
        Average the envelope over so many seconds.
    fit, tolerance, by
        Fit ``|t| = intercept + distance / velocity`` in each gather, by default all the traces, and add the
        columns ``velocity``, ``velocity_error`` and ``intercept``. With a tolerance in seconds, pick again
        within it of the line, which keeps the picks on one continuous event.
    attenuation
        Add ``q``. ``decay`` is from the ringing within the window, whose ``frequency`` is added too.
        ``ratio`` is from the spectra of the picked pulse and its mirror image about t = 0, as in a borehole
        record deconvolved by the surface's.
    """
    axis = traces.axes[-1]
    method = method or ("envelope" if axis.units == "s" else "peak")
    for name, value, known in (
        ("method", method, METHODS),
        ("side", side, SIDES),
        ("attenuation", attenuation, ATTENUATIONS),
    ):
        require_among(name, value, known)
    if traces.dtype.kind == "c" or axis.size < 5 or axis.step <= 0:
        raise WavetoolsError(
            "the traces are complex, too short or run backwards; give real ones of 5 samples or more"
        )
    if (method == "phase") != (freq is not None) or (freq or 0) >= 0.5 / axis.step:
        raise WavetoolsError("--method phase and --freq go together, under the Nyquist frequency; check them")
    require_aligned(traces)
    distances = np.linalg.norm(source_steps(traces), axis=1)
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
    if (velocity or fit or tolerance) and not np.nan_to_num(distances).any():
        raise WavetoolsError(
            "a velocity needs distances, which the traces lack; set offset or the positions with wt-headers"
        )
    allowed = {"both": True, "causal": axis.values >= 0, "acausal": axis.values <= 0}[side] & np.ones(
        axis.size, bool
    )
    if times is not None:
        allowed &= (axis.values >= times[0] - 1e-9) & (axis.values <= times[1] + 1e-9)
    if allowed.sum() < 3:
        raise WavetoolsError(
            f"under three samples lie in the window; {axis.name} runs from {axis.start:g} to {axis.end:g}"
        )
    limits = np.tile([0, np.inf], (len(distances), 1))
    if velocity is not None:
        limits = distances[:, None] / np.maximum(velocity[::-1], 1e-30)
    table = {"trace": np.arange(traces.trace_count)} | {
        n: np.array(traces.header(n)) for n in _IDENTITY if traces.has(n)
    }
    groups = groups_by(traces, gather_keys(traces, by or "all", ()))
    picker = _Picker(axis, method, allowed, smooth / axis.step, freq, attenuation)
    if tolerance:
        from wavetools.core.spill import rereadable

        again = rereadable(traces)
        lines = _lines(distances, picker.all(again(), limits, min_snr, threads)[0], groups)
        expected = lines[1] + lines[0] * distances
        limits = np.column_stack(
            [np.fmax(limits[:, 0], expected - tolerance), np.fmin(limits[:, 1], expected + tolerance)]
        )
        traces = again()
    picks, amplitudes, ratios, q, frequency = picker.all(traces, limits, min_snr, threads)
    table |= {"distance": distances} if np.nan_to_num(distances).any() else {}
    table |= {"pick": picks, "amplitude": amplitudes, "snr": ratios}
    if fit or tolerance:
        slope, intercept, error = _lines(distances, picks, groups)
        with np.errstate(all="ignore"):
            table |= {
                "velocity": 1 / np.abs(slope),
                "velocity_error": error / slope**2,
                "intercept": intercept,
            }
    return (
        table
        | ({"q": q} if attenuation else {})
        | ({"frequency": frequency} if attenuation == "decay" else {})
    )


def _lines(distances: np.ndarray, picks: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    lines = np.zeros((3, len(picks)))
    for members in groups:
        own = members[np.isfinite(picks[members] + distances[members])]
        lines[:, members] = np.array(fit_line(distances[own], np.abs(picks[own])))[:, None]
    return lines


class _Picker:
    def __init__(
        self,
        axis: Axis,
        method: str,
        allowed: np.ndarray,
        smoothing: float,
        freq: float | None,
        attenuation: str | None,
    ) -> None:
        self._t, self._dt, self._method, self._allowed = axis.values, axis.step, method, allowed
        self._smoothing = smoothing
        self._freq = freq
        self._attenuation = attenuation
        self._is_wave = axis.units == "s"

    def all(
        self, traces: Cube | Stream, limits: np.ndarray, min_snr: float, threads: int | None
    ) -> np.ndarray:
        def block(task: tuple[slice, np.ndarray]) -> np.ndarray:
            rows, samples = task
            samples = zero_non_finite_traces(samples)
            if self._is_wave:  # raw counts lie about a level of their own
                level = np.median(samples, axis=1, keepdims=True)
                samples = samples - level * (
                    np.abs(level) > np.median(np.abs(samples - level), axis=1, keepdims=True)
                )
            signed = {"peak": samples, "trough": -samples}.get(self._method)
            scores = envelope(samples, self._smoothing) if signed is None else signed
            return np.array([self._one(*own) for own in zip(samples, scores, limits[rows], strict=True)])

        results = np.concatenate(list(map_in_order(block, numbered(traces.blocks()), threads)))
        results[results[:, 2] < min_snr] = np.nan
        return results.T

    def _one(self, trace: np.ndarray, scores: np.ndarray, limits: np.ndarray) -> list[float]:
        t = self._t
        inside = self._allowed & (np.abs(t) >= limits[0]) & (np.abs(t) <= limits[1])
        best = int(np.where(inside, scores, -np.inf).argmax())
        ringing = (
            self._decay(trace, inside)
            if self._attenuation == "decay" and np.count_nonzero(trace[inside]) > 8
            else (math.nan,) * 2
        )
        if not (
            0 < best < len(t) - 1 and inside[best] and scores[best - 1] < scores[best] >= scores[best + 1]
        ):
            return [math.nan, math.nan, math.nan, *ringing]
        fine = np.linspace(-1, 1, 33)
        if self._is_wave and self._method in ("peak", "trough"):
            near = band_limited(1)(scores[None], best + fine)[0].astype(float)
        else:
            near = np.polyval(np.polyfit([-1, 0, 1], scores[best - 1 : best + 2], 2), fine)
        top = int(np.clip(near.argmax(), 1, 31))
        shift = parabolic_peak_offset(*near[top - 1 : top + 2])
        pick = t[best] + (fine[top] + np.clip(shift, -1, 1) / 16) * self._dt
        faint = np.flatnonzero(scores < 0.3 * scores[best])
        width = max(int(np.abs(faint - best).min()), 2) if len(faint) else len(t)
        outside = ~inside if (~inside).sum() > len(t) // 4 else np.abs(np.arange(len(t)) - best) > 4 * width
        noise = math.sqrt(np.square(trace[outside], dtype=float).mean()) if outside.any() else math.inf
        if self._method == "onset":
            first = int(inside.argmax())
            part = trace[first : best + width] - trace[first : best + width].mean()
            split = onset(part)
            while (
                split > 40 and (quiet := part[: (earlier := onset(part[:split]))]).size > 20
            ):  # a weaker wave before it
                if (
                    not part[earlier:split].std() > 3 * quiet.std() + 0.01 * scores[best]
                    or split - earlier < width
                ):
                    break
                split = earlier
            pick = t[first + split]
        elif self._freq:
            fade = np.exp(-0.5 * ((t - pick) * self._freq / 1.5) ** 2)
            turns = np.angle((trace * fade) @ np.exp(-2j * np.pi * self._freq * (t - pick))) / (2 * np.pi)
            pick -= turns / self._freq
        q = (self._ratio(trace, pick), math.nan) if self._attenuation == "ratio" else ringing
        return [
            pick,
            near[top] * (-1 if self._method == "trough" else 1),
            min(near[top] / (noise + 1e-300), 1e9),
            *q,
        ]

    def _decay(self, trace: np.ndarray, inside: np.ndarray) -> tuple[float, float]:
        """The envelope of the strongest mode falls as ``exp(−π f t / Q)``."""
        size = fast_size(8 * len(trace))
        f = np.fft.rfftfreq(size, self._dt)
        mode = f[1 + np.abs(np.fft.rfft(trace * inside, size))[1:].argmax()]
        analytic = np.fft.ifft(np.fft.rfft(trace, size) * np.exp(-0.5 * ((f / mode - 1) / 0.3) ** 2), size)[
            : len(trace)
        ][inside]
        sizes, t = np.abs(analytic), self._t[inside]
        frequency = np.polyfit(t, np.unwrap(np.angle(analytic)), 1, w=sizes)[0] / (2 * np.pi)
        logs = np.log(sizes + 1e-300)
        line = np.polyfit(np.abs(t), logs, 1, w=sizes)
        scatter = np.average((logs - np.polyval(line, np.abs(t))) ** 2, weights=sizes**2) ** 0.5
        is_ringing = (
            frequency * np.ptp(t) > 2 and scatter < 0.5 and -line[0] * np.ptp(t) > max(0.1, 3 * scatter)
        )
        return (-np.pi * frequency / line[0], frequency) if is_ringing else (math.nan, math.nan)

    def _ratio(self, trace: np.ndarray, pick: float) -> float:
        """The later pulse over the earlier is ``exp(−2π f τ / Q)``."""
        if not (delay := abs(pick)) > 2 * self._dt:
            return math.nan
        size = fast_size(4 * len(trace))
        fades = np.cos(np.pi * np.clip(np.abs(self._t - [[-delay], [delay]]) / delay - 0.5, 0, 0.5)) ** 2
        up, down = np.abs(np.fft.rfft(trace * fades, size)) + 1e-300
        weights = np.sqrt(up * down) * (up * down > 0.1 * (up * down).max())
        slope = np.polyfit(np.fft.rfftfreq(size, self._dt), np.log(down / up), 1, w=weights)[0]
        return -2 * np.pi * delay / slope if slope < 0 else math.nan
