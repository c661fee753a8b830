"""Find which way horizontal sensors point from the direct P wave (Lu, 2008)."""

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.channels import CODES, PLACES, Recordings
from wavetools.geometry.components import upward_signs
from wavetools.geometry.gathers import gathers, group_traces
from wavetools.geometry.horizontals import bearing, require_horizontals, turn
from wavetools.geometry.live import zero_non_finite_traces
from wavetools.signal.arrivals import onset
from wavetools.signal.bands import Band
from wavetools.signal.filtering import filter_traces


def find_azimuths(
    records: Cube | Stream,
    *,
    velocity: float | None = None,
    window: float | None = None,
    band: Band | None = None,
    shot_azimuths: tuple[float, float] | None = None,
    max_noise: float = 5.0,
) -> dict[str, np.ndarray]:
    """A row for each horizontal channel: its ``azimuth``, the ``error`` of that, and the ``shots`` used.

    Each shot gives the principal axis of the direct wave's horizontal motion, which is taken to lie along the
    line from the shot. The vertical tells its two ends apart. Which way round the two channels are is found
    too, if the shots lie in several directions. The row's ``trace`` is the channel's first, and ``noisy``
    lists the traces that were left out.

    Parameters
    ----------
    velocity
        Gives the wave's time. Otherwise that is the header ``pick``, or else its onset is found.
    window
        Seconds of the wave to use, by default a period and a half.
    shot_azimuths
        Use only the shots from the first of these azimuths clockwise to the second, as seen from the sensor.
    max_noise
        Leave out a trace whose rms before the wave is over this many times its channel's usual.
    """
    recordings = Recordings(records)
    recordings.require_shots("finding azimuths", all_of_them=False)
    sensors = require_horizontals(recordings)
    signs = upward_signs(recordings.component)
    vertical = {recordings.sensor[channel]: channel for channel in np.flatnonzero(signs)}
    picks = (
        records.header("pick").astype(float) if records.has("pick") else np.full(records.trace_count, np.nan)
    )
    stream = records.stream().map(lambda block, _: zero_non_finite_traces(block))
    found = []
    noise = np.full(records.trace_count, np.nan)
    is_harmless = np.zeros(records.trace_count, bool)
    blocks = gathers(stream if band is None else filter_traces(stream, band), recordings.panels)
    for shot, members, block in zip(recordings.shots, recordings.panels, blocks, strict=True):
        rows = dict(zip(recordings.channel[members].tolist(), range(len(members)), strict=True))
        heard = []
        for number, pair in enumerate(sensors.channels):
            own = [rows[each] for each in (*pair, vertical.get(recordings.sensor[pair[0]])) if each in rows]
            if (
                set(pair) <= set(rows)
                and block[own[:2]].any(axis=1).all()
                and np.isfinite(shot + recordings.positions[pair[0]]).all()
            ):
                step, motion = recordings.positions[pair[0]] - shot, block[own].astype(float)
                motion -= motion.mean(axis=1, keepdims=True)
                time = np.linalg.norm(step) / velocity if velocity else picks[members[own[0]]]
                heard.append(
                    (number, members[own], step, motion, *_direct_wave(motion, recordings.time, time, window))
                )
        # On a noisy trace the onset may be found far too early, so its neighbours' count too.
        early = np.percentile([first - length for *_, first, length in heard] or [0], 25)
        for number, traces, step, motion, first, length in heard:
            wave = motion[:, max(first, 0) : max(first + length, 0)]
            if (quiet := int(max(first - length, early))) > 8 and wave.size:
                noise[traces] = motion[:, :quiet].std(axis=1)
                is_harmless[traces] = noise[traces] < 0.01 * np.abs(wave).max()
            if wave.shape[1] > 2 and step[:2].any():
                up = signs[recordings.channel[traces[-1]]] * (-1 if step[2] > 0 else 1)
                found.append((number, bearing(step), *_axis(wave, up), *traces[:2], traces[-1]))
    if not found:
        raise WavetoolsError(
            "no sensor has a direct wave from a shot to one side of it; check positions and times"
        )
    is_noisy, table = np.zeros(len(noise), bool), np.array(found)
    if len(
        known := np.flatnonzero(np.isfinite(noise))
    ):  # sensors may differ in gain, so each has its own level
        for members in (known[own] for own in group_traces([recordings.channel[known]])):
            usual = np.median(noise[members if len(members) > 2 else known])
            is_noisy[members] = (noise[members] > max_noise * usual) & ~is_harmless[members]
    table = table[~is_noisy[table[:, 5:].astype(int)].any(axis=1)]
    if shot_azimuths is not None:
        table = table[
            (table[:, 1] + 180 - shot_azimuths[0]) % 360 <= (shot_azimuths[1] - shot_azimuths[0] - 1e-9) % 360
        ]
    results = np.array(
        [_combined(*table[table[:, 0] == number, 1:5].T) for number in range(len(sensors.channels))]
    )
    if not np.isfinite(results[:, 0]).any():
        raise WavetoolsError(
            "no shot is left to find an azimuth from; widen --shot-azimuths, or raise --max-noise"
        )
    if len(unsigned := sensors.channels[np.isfinite(results[:, 0]) & (results[:, 4] == 0), 0]):
        who = list_some(recordings.names[channel] for channel in unsigned)
        warn(f"without a vertical, the azimuths of {who} may be wrong by 180°; check them")
    channels = sensors.channels.ravel()
    names = [name for name in (*CODES, "component", *PLACES) if records.has(name)]
    noisy, owners = np.flatnonzero(is_noisy), np.arange(recordings.count)
    for first in sensors.channels[:, 0]:  # a vertical has no row of its own
        owners[vertical.get(recordings.sensor[first], first)] = first
    return {name: recordings.of_channels(name)[channels] for name in names} | {
        "trace": recordings.first[channels],
        "azimuth": results[:, :2].ravel() % 360,
        "error": results[:, 2].repeat(2),
        "shots": results[:, 3].repeat(2).astype(int),
        "noisy": np.array(
            [" ".join(map(str, noisy[owners[recordings.channel[noisy]] == own])) for own in channels]
        ),
    }


def _direct_wave(motion: np.ndarray, axis: Axis, time: float, window: float | None) -> tuple[int, int]:
    """Its first sample, and how many it has."""
    power = np.square(np.abs(np.fft.rfft(motion))).sum(axis=0) ** 2
    period = power.sum() / (power @ np.fft.rfftfreq(axis.size))  # in samples
    length = round(1.5 * period if window is None else window / axis.step)
    if np.isfinite(time):
        first = round((time - axis.start) / axis.step - length / 2)  # the time may be a peak's, or an onset's
    else:
        energy = np.convolve(np.square(motion).sum(axis=0), np.ones(max(length, 1)), "same")
        strong = int(np.argmax(energy > np.median(energy) + 0.2 * (energy.max() - np.median(energy))))
        first = onset(np.linalg.norm(motion, axis=0)[: strong + length])
    return first, length


def _axis(wave: np.ndarray, up: int) -> tuple[float, float, float]:
    """The angle of the motion from the first channel towards the second, its weight, and whether it is
    signed.

    A P wave moves the ground away from its source and along its own rise or fall at the same time.
    """
    (weak, strong), vectors = np.linalg.eigh(wave[:2] @ wave[:2].T)
    direction = vectors[:, 1]
    lean = direction @ wave[:2] @ wave[2] * up if len(wave) > 2 else 0.0
    direction = -direction if lean < 0 else direction
    weight = min((strong - weak) ** 2 / (strong * max(weak, 1e-9 * strong) + 1e-300), 100.0)
    return float(np.degrees(np.arctan2(direction[1], direction[0]))), weight, float(lean != 0)


def _combined(
    ways: np.ndarray, angles: np.ndarray, weights: np.ndarray, is_signed: np.ndarray
) -> list[float]:
    """The two azimuths, their error, the number of shots, and whether any told the two ends apart."""
    if not weights.any():
        return [np.nan, np.nan, np.nan, 0, 0]
    fits = []
    for hand in 1, -1:  # the second channel is clockwise from the first, or anticlockwise
        single, own = ways - hand * angles, weights
        for _ in range(5):
            mean = np.degrees(np.angle(own @ np.exp(2j * np.radians(single)))) / 2
            misses = turn(2 * (single - mean)) / 2
            own = weights / (1 + (misses / (3.5 * np.median(np.abs(misses)) + 1e-9)) ** 2)
        mean += 180 * ((weights * is_signed) @ np.cos(np.radians(single - mean)) < 0)
        error = (
            np.sqrt(np.square(own * misses).sum() * len(own) / (len(own) - 1)) / own.sum()
            if len(own) > 1
            else np.nan
        )
        fits.append(
            (weights @ np.minimum(np.abs(misses), 30) / weights.sum(), [mean, mean + 90 * hand, error])
        )
    is_other = len(ways) > 2 and fits[1][0] < 0.5 * fits[0][0] - 1
    return [*fits[int(is_other)][1], len(ways), float(is_signed.any())]
