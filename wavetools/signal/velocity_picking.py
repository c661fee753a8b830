"""Automatic picking of stacking velocities from semblance, by dynamic programming.

The peaks of a panel that stand clear of noise are candidates. Of all the sequences of them whose Dix interval
velocities are possible, dynamic programming finds the one of highest score. A peak scores less the slower
it is than its faster neighbours, since multiples are slow.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import Keys
from wavetools.signal.peaks import parabolic_peak_offset
from wavetools.signal.semblance import SemblancePanel, VelocityScan, checked_scan

_NOISE_SEMBLANCE = 8.0  # noise on N traces seldom gives a semblance above this over N
_LEAST_THRESHOLD, _GREATEST_THRESHOLD = 0.1, 0.7  # bounds on that threshold
_WEAKEST = 1e-3  # of the strongest event's power, before or after a gain of t²
_SLOWEST, _FASTEST = 0.85, 2.2  # interval velocity over the RMS velocity above it
_USUAL_RATIO, _KINK_PENALTY = (
    1.25,
    0.8,
)  # that ratio as it mostly is; the cost, in semblance, of its squared logarithm
_SIDE_LOBE = 10  # times the power of a peak beside it, at which an event accounts for that peak
_RESOLVED = 0.9  # of its height, which a peak must fall to at some faster velocity
_MOST_PEAKS = 300


class Picks(NamedTuple):
    time: np.ndarray
    velocity: np.ndarray
    semblance: np.ndarray


@checked_scan
def pick_velocities(
    traces: Cube | Stream,
    velocity: ArrayLike | None = None,
    *,
    window: float | None = None,
    stretch_mute: float = 50.0,
    by: Keys = None,
    threads: int | None = None,
) -> dict[str, np.ndarray]:
    """Pick stacking velocities automatically from the semblance of CMP gathers.

    The picks are the strongest sequence of its peaks that has possible Dix interval velocities. Slow peaks
    beside faster ones are taken for multiples. Each gather is picked alone.

    Parameters
    ----------
    traces
        ``(trace, t)`` in any order, with offsets in m as for `semblance`.
    velocity
        The trial velocities, rising, in m/s. Default: 1300 to 5000 in steps of 20.
    window
        The length of the semblance window, in s. Default: 11 samples.
    stretch_mute
        Leave out what NMO stretches by more than this percentage; 0 keeps all.
    by
        The headers that a gather shares, or ``"all"``. Default: ``cdp``; ``iline,xline``; ``fldr``.
    threads
        Cores to use. Default: all.

    Returns
    -------
    dict of numpy.ndarray
        Columns with a row for each pick: those that locate the gather, if there are several, then ``time``
        in s, ``velocity`` in m/s and ``semblance``. `velocity_functions` turns them into what `nmo` takes.

    Examples
    --------
    Reflections at 0.6 s under 1800 m/s, and at 1.2 s under 2300 m/s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 450, 0.004), np.arange(0.0, 1500, 50)[:, None]
    >>> a = [(75 * (t.values - np.hypot(t0, x / v))) ** 2 for t0, v in [(0.6, 1800), (1.2, 2300)]]
    >>> events = sum((1 - 2 * each) * np.exp(-each) for each in a)
    >>> gather = wt.Cube(events, [wt.Axis.regular("trace", 30), t], {"offset": x[:, 0]})
    >>> picks = wt.pick_velocities(gather, np.arange(1500, 3000, 20))
    >>> print(picks["time"], picks["velocity"].round(-1))
    [0.6 1.2] [1800. 2300.]
    """
    scan = VelocityScan(traces, velocity, window=window, stretch_mute=stretch_mute, by=by, threads=threads)
    return pick_table(scan, list(scan.map(lambda panel: pick_panel(scan, panel))))


def pick_table(scan: VelocityScan, picks: list[Picks]) -> dict[str, np.ndarray]:
    """The picks of all the gathers as columns, after those that locate them if there are several."""
    counts = [len(each.time) for each in picks]
    if not any(counts):
        raise WavetoolsError(
            "no event stands clear of the noise; check the offsets, and the range of --velocity"
        )
    unpicked = counts.count(0)
    if unpicked:
        warn(
            f"{unpicked} of {len(counts)} gathers show no clear event and have no picks; "
            "their neighbours' will serve"
        )
    table = {}
    if len(picks) > 1:
        table = {name: np.repeat(values, counts) for name, values in scan.locations().items()}
    return table | {name: np.concatenate([getattr(each, name) for each in picks]) for name in Picks._fields}


def pick_panel(scan: VelocityScan, panel: SemblancePanel) -> Picks:
    """Pick one gather's velocity function from its semblance panel."""
    trials, times = scan.velocity.values, scan.time.values
    separation = max(4 * scan.half_window, 8)  # samples between picks
    found = []
    for row, column in zip(*_peaks(panel, times, separation), strict=True):
        velocity, row, column = _refined(panel, trials, row, column, scan.half_window)
        height = float(panel.semblance[row, column])
        found.append((round(times[column], 9), round(velocity, 1), round(height, 3)))
    candidates = np.array(sorted(set(found))).reshape(-1, 3)
    sequence = _best_sequence(Picks(*candidates.T), separation * scan.time.step)
    return Picks(*candidates[sequence].T)


def _refined(
    panel: SemblancePanel, trials: np.ndarray, row: int, column: int, half_window: int
) -> tuple[float, int, int]:
    """The velocity, row and column of the largest stack near a peak.

    Unlike sums over a window, it is not biased by the NMO stretch.
    """
    near = np.flatnonzero(np.abs(trials / trials[row] - 1) <= 0.04)
    top = max(min(near[0], row - 1), 1)
    bottom = min(max(near[-1], row + 1), len(trials) - 2)
    left = max(column - half_window, 0)
    heights = np.abs(panel.stack[top : bottom + 1, left : column + half_window + 1])
    row, column = np.add(np.unravel_index(heights.argmax(), heights.shape), (top, left)).tolist()
    below, at, above = np.abs(panel.stack[row - 1 : row + 2, column]).tolist()
    shift = np.clip(parabolic_peak_offset(below, at, above), -0.5, 0.5)
    return float(np.interp(row + shift, np.arange(len(trials)), trials)), row, column


def _peaks(panel: SemblancePanel, times: np.ndarray, separation: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the candidate peaks.

    Semblance is as high on a wavelet's flanks as at its centre, so the stack's power finds the time.
    """
    strength = panel.semblance * panel.power
    gained = panel.power * np.float32(times / (np.abs(times).max() or 1)) ** 4
    is_peak = strength == ndimage.maximum_filter(strength, (5, separation + 1))
    is_peak &= panel.semblance > np.clip(_NOISE_SEMBLANCE / panel.fold, _LEAST_THRESHOLD, _GREATEST_THRESHOLD)
    is_peak[[0, -1]] = is_peak[:, times <= 0] = False  # the true peak may lie beyond the scan
    if is_peak.any():
        is_strong = panel.power > _WEAKEST * panel.power[is_peak].max()
        is_strong_after_gain = gained > _WEAKEST * gained[is_peak].max()
        is_peak &= is_strong | is_strong_after_gain
    rows, columns = np.nonzero(is_peak)
    best = np.argsort(-panel.semblance[rows, columns], kind="stable")[:_MOST_PEAKS]
    rows, columns = rows[best], columns[best]
    heights, powers = panel.semblance[rows, columns], panel.power[rows, columns]
    # The near traces of a strong event add up a little at any velocity.
    is_side_lobe = (
        (np.abs(columns - columns[:, None]) <= separation)
        & (heights > heights[:, None])
        & (powers > _SIDE_LOBE * powers[:, None])
    )
    # What is as good at every faster velocity has no moveout, like the rest of a muted direct wave.
    ridges = ndimage.maximum_filter1d(panel.semblance, separation + 1, axis=1)
    is_resolved = np.minimum.accumulate(ridges[::-1])[::-1][rows, columns] < _RESOLVED * heights
    kept = is_resolved & ~is_side_lobe.any(axis=1)
    return rows[kept], columns[kept]


def _best_sequence(candidates: Picks, separation: float) -> list[int]:
    """The candidates of the highest total score whose Dix interval velocities are possible."""
    times, velocities, heights = candidates
    if not len(times):
        return []
    # Beside a faster peak that is at least a third as high, a slow one is likely a multiple.
    is_near = np.abs(times - times[:, None]) < 0.15 * times[:, None] + separation
    rivals = is_near & (3 * heights > heights[:, None])
    fastest = np.where(rivals & (velocities < 1.6 * velocities[:, None]), velocities, 0).max(axis=1)
    scores = heights * (velocities / fastest) ** 6
    totals = scores.astype(float)
    predecessors = np.full(len(times), -1)
    for n in range(1, len(times)):
        spans = times[n] - times[:n]
        dix_numerators = velocities[n] ** 2 * times[n] - velocities[:n] ** 2 * times[:n]
        # The squares of Dix's interval velocity over the RMS velocity above it.
        ratios = dix_numerators / np.maximum(spans, 1e-12) / velocities[:n] ** 2
        possible = (spans > 0.999 * separation) & (ratios > _SLOWEST**2) & (ratios < _FASTEST**2)
        if possible.any():
            # A weak peak must not buy a kink: an unusual interval velocity has a cost.
            penalty = _KINK_PENALTY * np.log(np.sqrt(np.maximum(ratios, 1e-9)) / _USUAL_RATIO) ** 2
            gains = np.where(possible, totals[:n] - penalty, 0)
            if gains.max() > 0:
                predecessors[n] = np.argmax(gains)
                totals[n] += gains.max()
    sequence = [int(np.argmax(totals))]
    while predecessors[sequence[-1]] >= 0:
        sequence.append(int(predecessors[sequence[-1]]))
    return sequence[::-1]


def velocity_section(scan: VelocityScan, picks: list[Picks]) -> Cube:
    """The picked functions on the traces' time axis: one for each gather that has picks."""
    live = [number for number, each in enumerate(picks) if len(each.time)]
    rows = [np.interp(scan.time.values, picks[n].time, picks[n].velocity) for n in live]
    headers = {name: values[live] for name, values in scan.locations().items()}
    axes = [Axis.regular("trace", len(rows)), scan.time]
    return Cube(np.array(rows), axes, headers, scan.traces.history, {"label": "RMS velocity", "units": "m/s"})
