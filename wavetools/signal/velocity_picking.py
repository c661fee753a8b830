"""Stacking velocities from semblance, without a hand on the mouse.

The peaks of a panel that stand clear of noise are candidates. Of all the sequences of them whose Dix interval
velocities are possible, dynamic programming finds the one of greatest worth. A peak is worth less the slower
it is than its faster neighbours, since multiples are slow.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.signal.peaks import parabolic_peak_offset
from wavetools.signal.semblance import Panel, Scan

_CHANCE = 8.0  # noise on N traces seldom gives a semblance above this over N
_LEAST, _MOST_NEEDED = 0.1, 0.7  # bounds on that threshold
_WEAKEST = 1e-3  # of the strongest event's power, before or after a gain of t²
_SLOWEST, _FASTEST = 0.85, 2.2  # interval velocity over the RMS velocity above it
_USUAL, _KINK = 1.25, 0.8  # that ratio as it mostly is; the cost, in semblance, of its squared logarithm
_FLANK = 10  # times the power of a peak beside it, at which an event accounts for that peak
_RESOLVED = 0.9  # of its height, which a peak must fall to at some faster velocity
_MOST_PEAKS = 300


class Picks(NamedTuple):
    time: np.ndarray
    velocity: np.ndarray
    semblance: np.ndarray


def pick_velocities(
    traces: Cube | Stream, velocity: ArrayLike | None = None, **options: Any
) -> dict[str, np.ndarray]:
    """A table: the columns that place each gather, then ``time``, ``velocity`` and ``semblance``.

    The arguments are those of `semblance`. `velocity_functions` turns the table into what `nmo` takes.
    """
    scan = Scan(traces, velocity, **options)
    return pick_table(scan, list(scan.map(lambda panel: pick_panel(scan, panel))))


def pick_table(scan: Scan, picks: list[Picks]) -> dict[str, np.ndarray]:
    counts = [len(each.time) for each in picks]
    if not any(counts):
        raise WavetoolsError(
            "no event stands clear of the noise; check the offsets, and the range of --velocity"
        )
    if blank := counts.count(0):
        warn(
            f"{blank} of {len(counts)} gathers show no clear event and have no picks; "
            "their neighbours' will serve"
        )
    places = (
        {name: np.repeat(values, counts) for name, values in scan.places().items()} if len(picks) > 1 else {}
    )
    return places | dict(zip(Picks._fields, map(np.concatenate, zip(*picks, strict=True)), strict=True))


def pick_panel(scan: Scan, panel: Panel) -> Picks:
    trials, times = scan.velocity.values, scan.time.values
    apart = max(4 * scan.half, 8)  # samples between picks
    found = []
    for row, column in zip(*_peaks(panel, times, apart), strict=True):
        velocity, row, column = _refined(panel, trials, row, column, scan.half)
        found.append(
            (round(times[column], 9), round(velocity, 1), round(float(panel.semblance[row, column]), 3))
        )
    candidates = np.array(sorted(set(found))).reshape(-1, 3)
    chain = _best_chain(Picks(*candidates.T), apart * scan.time.step)
    return Picks(*candidates[chain].T)


def _refined(panel: Panel, trials: np.ndarray, row: int, column: int, half: int) -> tuple[float, int, int]:
    """The largest stack near a peak. Unlike sums over a window, it is not drawn aside by the stretch."""
    near = np.flatnonzero(np.abs(trials / trials[row] - 1) <= 0.04)
    top = max(min(near[0], row - 1), 1)
    bottom = min(max(near[-1], row + 1), len(trials) - 2)
    left = max(column - half, 0)
    heights = np.abs(panel.stack[top : bottom + 1, left : column + half + 1])
    row, column = np.add(np.unravel_index(heights.argmax(), heights.shape), (top, left)).tolist()
    below, at, above = np.abs(panel.stack[row - 1 : row + 2, column]).tolist()
    shift = np.clip(parabolic_peak_offset(below, at, above), -0.5, 0.5)
    return float(np.interp(row + shift, np.arange(len(trials)), trials)), row, column


def _peaks(panel: Panel, times: np.ndarray, apart: int) -> tuple[np.ndarray, np.ndarray]:
    """Semblance is as high on a wavelet's flanks as at its centre, so power finds the time."""
    strength = panel.semblance * panel.power
    gained = panel.power * np.float32(times / (np.abs(times).max() or 1)) ** 4
    is_peak = strength == ndimage.maximum_filter(strength, (5, apart + 1))
    is_peak &= panel.semblance > np.clip(_CHANCE / panel.fold, _LEAST, _MOST_NEEDED)
    is_peak[[0, -1]] = is_peak[:, times <= 0] = False  # the true peak may lie beyond the scan
    if is_peak.any():
        is_peak &= (panel.power > _WEAKEST * panel.power[is_peak].max()) | (
            gained > _WEAKEST * gained[is_peak].max()
        )
    rows, columns = np.nonzero(is_peak)
    best = np.argsort(-panel.semblance[rows, columns], kind="stable")[:_MOST_PEAKS]
    rows, columns = rows[best], columns[best]
    heights, powers = panel.semblance[rows, columns], panel.power[rows, columns]
    # The near traces of a strong event add up a little at any velocity.
    is_flank = (
        (np.abs(columns - columns[:, None]) <= apart)
        & (heights > heights[:, None])
        & (powers > _FLANK * powers[:, None])
    )
    # What is as good at every faster velocity has no moveout, like the rest of a muted direct wave.
    ridges = ndimage.maximum_filter1d(panel.semblance, apart + 1, axis=1)
    is_resolved = np.minimum.accumulate(ridges[::-1])[::-1][rows, columns] < _RESOLVED * heights
    kept = is_resolved & ~is_flank.any(axis=1)
    return rows[kept], columns[kept]


def _best_chain(candidates: Picks, apart: float) -> list[int]:
    times, velocities, heights = candidates
    if not len(times):
        return []
    # Beside a faster peak that is at least a third as high, a slow one is likely a multiple.
    rivals = (np.abs(times - times[:, None]) < 0.15 * times[:, None] + apart) & (
        3 * heights > heights[:, None]
    )
    fastest = np.where(rivals & (velocities < 1.6 * velocities[:, None]), velocities, 0).max(axis=1)
    worth = heights * (velocities / fastest) ** 6
    totals, earlier = worth.astype(float), np.full(len(times), -1)
    for n in range(1, len(times)):
        spans = times[n] - times[:n]
        squared = (velocities[n] ** 2 * times[n] - velocities[:n] ** 2 * times[:n]) / np.maximum(spans, 1e-12)
        ratios = squared / velocities[:n] ** 2
        possible = (spans > 0.999 * apart) & (ratios > _SLOWEST**2) & (ratios < _FASTEST**2)
        if possible.any():
            # A weak peak must not buy a kink: an unusual interval velocity has a cost.
            surprise = _KINK * np.log(np.sqrt(np.maximum(ratios, 1e-9)) / _USUAL) ** 2
            gains = np.where(possible, totals[:n] - surprise, 0)
            if gains.max() > 0:
                earlier[n] = np.argmax(gains)
                totals[n] += gains.max()
    chain = [int(np.argmax(totals))]
    while earlier[chain[-1]] >= 0:
        chain.append(int(earlier[chain[-1]]))
    return chain[::-1]


def velocity_section(scan: Scan, picks: list[Picks]) -> Cube:
    """The picked functions on the traces' time axis: one for each gather that has picks."""
    live = [number for number, each in enumerate(picks) if len(each.time)]
    rows = [np.interp(scan.time.values, picks[n].time, picks[n].velocity) for n in live]
    headers = {name: values[live] for name, values in scan.places().items()}
    axes = [Axis.regular("trace", len(rows)), scan.time]
    return Cube(np.array(rows), axes, headers, scan.traces.history, {"label": "RMS velocity", "units": "m/s"})
