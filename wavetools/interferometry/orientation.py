"""Geophone orientation by hodogram (polarisation) analysis of the direct P wave (Lu, 2008)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, NUMBERS, POSITIVE, SPEED
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.channels import CODES, PLACES, Recordings
from wavetools.geometry.components import upward_signs
from wavetools.geometry.gathers import gathers, group_traces
from wavetools.geometry.horizontals import bearing, require_horizontals, wrap_degrees
from wavetools.geometry.live import live_traces, zero_non_finite_traces
from wavetools.signal.arrivals import aic_onset
from wavetools.signal.bands import Band
from wavetools.signal.filtering import filter_traces


class _DirectWave(NamedTuple):
    """One shot's direct wave at one sensor."""

    sensor: int
    traces: np.ndarray  # the two horizontals, and the vertical if there is one
    ray: np.ndarray  # from the shot to the sensor
    motion: np.ndarray  # those traces, less their means
    first: int  # sample of the wave
    length: int  # in samples


class _Hodograms(NamedTuple):
    """The principal axes of direct waves, one for each shot at each sensor."""

    sensor: np.ndarray
    bearing: np.ndarray  # of the ray
    angle: np.ndarray  # of the motion, from the first horizontal towards the second
    weight: np.ndarray
    is_signed: np.ndarray  # 1 if a vertical told the two ends of the axis apart
    traces: np.ndarray  # (hodograms, 3)

    def where(self, mask: np.ndarray) -> "_Hodograms":
        return _Hodograms(*(column[mask] for column in self))


def _check_options(options: Options) -> None:
    SPEED.check("--velocity", options["velocity"] or None)  # 0 is none


@checked(_check_options, window=POSITIVE, band=BAND, shot_azimuths=NUMBERS, max_noise=POSITIVE)
def find_azimuths(
    records: Cube | Stream,
    *,
    velocity: float | None = None,
    window: float | None = None,
    band: Band | None = None,
    shot_azimuths: tuple[float, float] | None = None,
    max_noise: float = 5.0,
) -> dict[str, np.ndarray]:
    """Find the azimuths of horizontal geophones by hodogram analysis of the direct P wave.

    Each shot gives the principal axis of the direct wave's horizontal motion, which is taken to lie along the
    line from the shot. The vertical tells its two ends apart. Which way round the two channels are is found
    too, if the shots lie in several directions.

    Parameters
    ----------
    records
        ``(trace, t)``: three-component shot gathers, with ``component``, and the sources' and receivers'
        positions in m.
    velocity
        The velocity that gives the direct wave's time, in m/s. Default: the header ``pick``, else its onset.
    window
        The length of the direct wave that is used, in s. Default: 1.5 periods.
    band
        Band-pass the records for the estimate alone, in Hz.
    shot_azimuths
        Use only the shots in the sector from the first of these azimuths clockwise to the second, in degrees
        as seen from the sensor.
    max_noise
        Reject a trace whose rms before the wave is over this many times its channel's usual. The rotation
        then zeroes it.

    Returns
    -------
    dict of ndarray
        A row for each horizontal channel: its names and position, its ``azimuth`` and the ``error`` of that
        in degrees, and the ``shots`` used. ``trace`` is the channel's first, and ``noisy`` lists the traces
        that were left out. `rotate` takes this table.

    Examples
    --------
    A wave goes east and down, to a geophone whose horizontals point to 30° and 120°:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 250, 0.004)
    >>> motion = np.outer([*np.cos(np.radians([60, 30])), -1], np.sinc(40 * (t.values - 0.5)))
    >>> headers = {"component": np.array(["1", "2", "Z"]), "sx": -1000.0, "gz": 1000.0}
    >>> records = wt.Cube(motion, [wt.Axis.regular("trace", 3), t], headers)
    >>> wt.find_azimuths(records, velocity=2830)["azimuth"].round().tolist()
    [30.0, 120.0]
    """
    recordings = Recordings(records)
    recordings.require_shots("finding azimuths", all_of_them=False)
    horizontals = require_horizontals(recordings).channels
    verticals = np.flatnonzero(upward_signs(recordings.component))
    vertical_of = {recordings.sensor[channel]: channel for channel in verticals.tolist()}
    waves = _direct_waves(recordings, horizontals, vertical_of, velocity, window, band)
    hodograms, noise, is_negligible = _measure(recordings, waves)
    is_noisy = _noisy_traces(recordings, noise, max_noise) & ~is_negligible
    hodograms = hodograms.where(~is_noisy[hodograms.traces].any(axis=1))
    if shot_azimuths is not None:
        sector = (shot_azimuths[1] - shot_azimuths[0] - 1e-9) % 360
        hodograms = hodograms.where((hodograms.bearing + 180 - shot_azimuths[0]) % 360 <= sector)
    fits = np.array([_fit_azimuths(hodograms.where(hodograms.sensor == n)) for n in range(len(horizontals))])
    azimuths = fits[:, :2]
    errors, shot_counts, is_signed = fits[:, 2:].T
    is_found = np.isfinite(azimuths[:, 0])
    if not is_found.any():
        raise WavetoolsError(
            "no shot is left to find an azimuth from; widen --shot-azimuths, or raise --max-noise"
        )
    ambiguous = horizontals[is_found & (is_signed == 0), 0]
    if len(ambiguous):
        listed = list_some(recordings.names[channel] for channel in ambiguous)
        warn(f"without a vertical, the azimuths of {listed} may be wrong by 180°; check them")

    channels = horizontals.ravel()
    listed_under = np.arange(recordings.count)
    for first in horizontals[:, 0]:  # a vertical has no row of its own
        listed_under[vertical_of.get(recordings.sensor[first], first)] = first
    noisy = np.flatnonzero(is_noisy)
    noisy_rows = listed_under[recordings.channel[noisy]]
    names = [name for name in (*CODES, "component", *PLACES) if records.has(name)]
    return {name: recordings.of_channels(name)[channels] for name in names} | {
        "trace": recordings.first[channels],
        "azimuth": azimuths.ravel() % 360,
        "error": errors.repeat(2),
        "shots": shot_counts.repeat(2).astype(int),
        "noisy": np.array([" ".join(map(str, noisy[noisy_rows == channel])) for channel in channels]),
    }


def _direct_waves(
    recordings: Recordings,
    horizontals: np.ndarray,
    vertical_of: dict[int, int],
    velocity: float | None,
    window: float | None,
    band: Band | None,
) -> Iterator[list[_DirectWave]]:
    """Yield each shot's direct waves, at the sensors that have a position and two live horizontals."""
    records = recordings.traces
    picks = np.full(records.trace_count, np.nan)
    if records.has("pick"):
        picks = records.header("pick").astype(float)
    stream = records.stream().map(lambda block, _: zero_non_finite_traces(block))
    blocks = gathers(stream if band is None else filter_traces(stream, band), recordings.panels)
    for shot, members, block in zip(recordings.shots, recordings.panels, blocks, strict=True):
        row_of = {channel: row for row, channel in enumerate(recordings.channel[members].tolist())}
        waves = []
        for sensor, pair in enumerate(horizontals):
            channels = (*pair, vertical_of.get(recordings.sensor[pair[0]]))
            rows = [row_of[channel] for channel in channels if channel in row_of]
            ray = recordings.positions[pair[0]] - shot
            has_both = set(pair) <= row_of.keys()
            if not (has_both and live_traces(block[rows[:2]]).all() and np.isfinite(ray).all()):
                continue
            motion = block[rows].astype(float)
            motion -= motion.mean(axis=1, keepdims=True)
            time = np.linalg.norm(ray) / velocity if velocity else picks[members[rows[0]]]
            first, length = _wave_window(motion, recordings.time, time, window)
            waves.append(_DirectWave(sensor, members[rows], ray, motion, first, length))
        yield waves


def _measure(
    recordings: Recordings, shots: Iterator[list[_DirectWave]]
) -> tuple[_Hodograms, np.ndarray, np.ndarray]:
    """Measure the hodograms; each trace's rms before its wave; and whether that is under 1% of the wave."""
    signs = upward_signs(recordings.component)
    noise = np.full(recordings.traces.trace_count, np.nan)
    is_negligible = np.zeros(len(noise), bool)
    measurements, measured_traces = [], []
    for waves in shots:
        # On a noisy trace the onset may be found far too early, so its neighbours' count too.
        earliest = np.percentile([wave.first - wave.length for wave in waves] or [0], 25)
        for sensor, traces, ray, motion, first, length in waves:
            arrival = motion[:, max(first, 0) : max(first + length, 0)]
            noise_length = int(max(first - length, earliest))
            if noise_length > 8 and arrival.size:
                noise[traces] = motion[:, :noise_length].std(axis=1)
                is_negligible[traces] = noise[traces] < 0.01 * np.abs(arrival).max()
            if arrival.shape[1] > 2 and ray[:2].any():
                polarity = signs[recordings.channel[traces[-1]]] * (-1 if ray[2] > 0 else 1)
                measurements.append((sensor, bearing(ray), *_principal_axis(arrival, polarity)))
                measured_traces.append((*traces[:2], traces[-1]))
    if not measurements:
        raise WavetoolsError(
            "no sensor has a direct wave from a shot to one side of it; check positions and times"
        )
    return _Hodograms._make([*np.array(measurements).T, np.array(measured_traces)]), noise, is_negligible


def _noisy_traces(recordings: Recordings, noise: np.ndarray, max_noise: float) -> np.ndarray:
    """Mask the traces whose noise stands out. Sensors may differ in gain, so each channel has its level."""
    is_noisy = np.zeros(len(noise), bool)
    known = np.flatnonzero(np.isfinite(noise))
    if len(known):
        for group in group_traces([recordings.channel[known]]):
            members = known[group]
            usual = np.median(noise[members if len(members) > 2 else known])
            is_noisy[members] = noise[members] > max_noise * usual
    return is_noisy


def _wave_window(motion: np.ndarray, axis: Axis, time: float, window: float | None) -> tuple[int, int]:
    """Find the direct wave's first sample, and how many it has."""
    power = np.square(np.abs(np.fft.rfft(motion))).sum(axis=0) ** 2
    period = power.sum() / (power @ np.fft.rfftfreq(axis.size))  # in samples
    length = round(1.5 * period if window is None else window / axis.step)
    if np.isfinite(time):
        first = round((time - axis.start) / axis.step - length / 2)  # the time may be a peak's, or an onset's
    else:
        energy = np.convolve(np.square(motion).sum(axis=0), np.ones(max(length, 1)), "same")
        strong = int(np.argmax(energy > np.median(energy) + 0.2 * (energy.max() - np.median(energy))))
        first = aic_onset(np.linalg.norm(motion, axis=0)[: strong + length])
    return first, length


def _principal_axis(wave: np.ndarray, polarity: int) -> tuple[float, float, float]:
    """Find the hodogram's principal axis, from the eigenvectors of the horizontals' covariance matrix.

    It gives the angle from the first channel towards the second, its weight, and whether it is signed. A P
    wave moves the ground away from its source and along its own rise or fall at the same time.
    """
    (minor, major), vectors = np.linalg.eigh(wave[:2] @ wave[:2].T)
    direction = vectors[:, 1]
    vertical_covariance = direction @ wave[:2] @ wave[2] * polarity if len(wave) > 2 else 0.0
    if vertical_covariance < 0:
        direction = -direction
    weight = min((major - minor) ** 2 / (major * max(minor, 1e-9 * major) + 1e-300), 100.0)
    return float(np.degrees(np.arctan2(direction[1], direction[0]))), weight, float(vertical_covariance != 0)


def _fit_azimuths(hodograms: _Hodograms) -> list[float]:
    """Fit one sensor's two azimuths; give their error, the number of shots, and whether any was signed."""
    count = len(hodograms.weight)
    if not hodograms.weight.any():
        return [np.nan, np.nan, np.nan, 0, 0]
    misfit, fit = _circular_mean(hodograms, handedness=1)
    reversed_misfit, reversed_fit = _circular_mean(hodograms, handedness=-1)
    if count > 2 and reversed_misfit < 0.5 * misfit - 1:
        fit = reversed_fit
    return [*fit, count, float(hodograms.is_signed.any())]


def _circular_mean(hodograms: _Hodograms, handedness: int) -> tuple[float, list[float]]:
    """Average the shots' azimuths by IRLS with Cauchy weights; give the misfit, both azimuths and the error.

    ``handedness`` is 1 if the second channel is clockwise from the first, and -1 if it is anticlockwise.
    """
    estimates = hodograms.bearing - handedness * hodograms.angle
    prior_weights = weights = hodograms.weight
    for _ in range(5):
        mean = np.degrees(np.angle(weights @ np.exp(2j * np.radians(estimates)))) / 2
        residuals = wrap_degrees(2 * (estimates - mean)) / 2
        weights = prior_weights / (1 + (residuals / (3.5 * np.median(np.abs(residuals)) + 1e-9)) ** 2)
    if (prior_weights * hodograms.is_signed) @ np.cos(np.radians(estimates - mean)) < 0:
        mean += 180
    count, error = len(weights), np.nan
    if count > 1:
        error = np.sqrt(np.square(weights * residuals).sum() * count / (count - 1)) / weights.sum()
    misfit = prior_weights @ np.minimum(np.abs(residuals), 30) / prior_weights.sum()
    return misfit, [mean, mean + 90 * handedness, error]
