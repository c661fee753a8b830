"""The slip on a picked fault, from the correlogram of its two sides (Lomask, 2002).

L is the side of the lower trace numbers and R the other. The slip m is the vertical throw at R's level, with
``R(z) ≈ L(z + m(z))``: it is positive where L lies deeper.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter1d

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.neighbours import TraceGrid
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.warping.applying import linear_at, values_at
from wavetools.warping.dips import find_slopes, period_of
from wavetools.warping.knots import interpolated, regular_knots
from wavetools.warping.paths import Bounds, Lags, lags_within
from wavetools.warping.searches import annealed, coarse_to_fine

METHODS = ("warp", "search", "annealing", "minimum")
OUTPUTS = ("slip", "restored", "sides", "correlogram")


def fault_slip(
    image: Cube | Stream,
    fault: Mapping[str, np.ndarray] | np.ndarray,
    shifts: Bounds,
    *,
    method: str = "warp",
    strain: Bounds = (-0.25, 0.25),
    clearance: int = 2,
    width: int = 6,
    smooth: float | None = None,
    spacing: float | None = None,
    iterations: int = 6000,
    seed: int = 0,
    output: str = "slip",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cube:
    """The slip down a fault, within the bounds ``shifts``; in 3D, on each line that crosses it.

    ``fault`` has points on it, as for `pick_horizons`. The keywords are the options of ``wt-slip``.
    """
    require_among("method", method, METHODS)
    require_among("output", output, OUTPUTS)
    if not strain[0] <= 0 <= strain[1]:
        raise WavetoolsError("the slip must be free to stay the same; give a --strain that holds 0")
    axis, layout = sample_axis(image), TraceGrid.only(image)
    places = layout.locate(image, fault, "the fault")
    volume = layout.volume(image, 3)
    is_turned = len(volume) > 1 and _strikes_along_rows(places)
    lines, strike = (volume.swapaxes(0, 1), layout.axes[1]) if is_turned else (volume, layout.axes[0])
    crossings = _surface(places[:, [1, 0, 2]] if is_turned else places, len(lines), axis.size)
    period = period_of(volume)
    lags = lags_within((shifts[0] / axis.step, shifts[1] / axis.step), 4)
    if not 3 <= lags.count <= 8 * axis.size:
        raise WavetoolsError(
            "the slip's bounds span under a sample or over the image; "
            f"give --shifts in {axis.units or 'the last axis units'}"
        )
    window, finest = smooth / axis.step if smooth else period, spacing / axis.step if spacing else 2 * period

    if not ((crossings >= clearance) & (crossings <= lines.shape[1] - 1 - clearance)).any():
        raise WavetoolsError(
            f"the image has no traces {clearance} from the fault on both sides; give a smaller --clearance"
        )

    def measure(number: int) -> np.ndarray:
        line, crossing, random = lines[number], crossings[number], np.random.default_rng([seed, number])
        left, right = (_side(line, crossing, sign * (clearance + np.arange(width)), axis) for sign in (-1, 1))
        if output == "sides":
            return np.array([left, right])
        costs = -correlogram(left, right, lags, window, axis)
        if output == "correlogram":
            return -costs.T
        if not costs.any():
            slip = np.full(axis.size, np.clip(0, *lags.values[[0, -1]]))
        elif method == "warp":
            knots = regular_knots(axis.size, finest)
            slip = interpolated(lags.solve(costs[None] + 1.01, None, knots, strain), knots, "linear")[0]
        elif method == "search":
            start = float(np.abs(lags.values).argmin())
            slip = (
                lags.first
                + coarse_to_fine(
                    costs, start, finest, np.multiply(strain, lags.per_sample), iterations, random
                )
                / lags.per_sample
            )
        else:
            path = (
                annealed(costs, 0.1 / lags.per_sample, iterations, random)
                if method == "annealing"
                else costs.argmin(axis=1)
            )
            slip = lags.first + path / lags.per_sample
        return slip

    results = []
    for result in map_in_order(measure, range(len(lines)), threads):
        results.append(result)
        if progress:
            progress(len(results) / len(lines))
    found, outer = np.array(results), [strike] * (strike.size > 1)
    if output in ("sides", "correlogram"):
        inner = (
            Axis("side", [-1, 1]) if output == "sides" else Axis("shift", lags.values * axis.step, axis.units)
        )
        label = "Amplitude" if output == "sides" else "Correlation"
        return Cube(found if outer else found[0], [*outer, inner, axis], {}, image.history, {"label": label})
    if (
        share := np.isin(found.round(3), [own for own in lags.values[[0, -1]] if own]).mean()
    ) > 0.1 and method != "minimum":
        warn(f"{share:.0%} of the slip sits on its bounds; widen --shifts")
    if output == "slip":
        return Cube(
            (found if outer else found[0]) * axis.step,
            [*outer, axis],
            {},
            image.history,
            {"label": "Slip", "units": axis.units},
        )
    restored = np.array([_restored(*own, axis) for own in zip(lines, crossings, found, strict=True)])
    return layout.traces(image, restored.swapaxes(0, 1) if is_turned else restored, image.attrs).load()


def _strikes_along_rows(places: np.ndarray) -> bool:
    """A fault's points spread along its strike.

    Those on one line that move with depth show its dip instead.
    """
    basis = np.column_stack([np.ones(len(places)), places[:, 2]])
    whole = np.ptp(places[:, :2], axis=0)
    level = np.ptp(places[:, :2] - basis @ np.linalg.lstsq(basis, places[:, :2])[0], axis=0)
    if level.max() < 0.4 * whole.max():
        return bool((whole[1] > whole[0]) != (whole.min() < 0.5))
    return bool(level[1] > level[0])


def _surface(places: np.ndarray, count: int, length: int) -> np.ndarray:
    """The fault's trace number on each line at each sample. It goes on straight beyond its points."""
    from scipy.interpolate import RBFInterpolator, make_interp_spline

    known, where = np.unique(places[:, [0, 2]].round(3), axis=0, return_inverse=True)
    columns = np.bincount(where.ravel(), places[:, 1]) / np.bincount(where.ravel())
    cells = np.indices((count, length))
    if len(known) == 1:
        return np.full((count, length), columns[0])
    if np.linalg.matrix_rank(known - known[0], 1e-2) == 2:
        return RBFInterpolator(known, columns)(cells.reshape(2, -1).T).reshape(count, length)
    along = 0 if np.ptp(known[:, 0]) else 1
    return make_interp_spline(known[:, along], columns, 1)(cells[along])


def _side(line: np.ndarray, crossing: np.ndarray, distances: np.ndarray, axis: Axis) -> np.ndarray:
    """The traces so far from the fault, each carried to it along this side's own slopes, and stacked."""
    places = crossing[:, None] + distances
    strip = (linear_at(line.T, places) * (np.abs(places - (len(line) - 1) / 2) <= len(line) / 2)).T
    if len(distances) < 3 or not strip.any():
        return strip.mean(axis=0)
    slopes = find_slopes(strip[None], 2 * period_of(strip), len(distances), 1).across[0].mean(axis=0)
    return values_at(strip, axis, axis, np.arange(axis.size) + np.abs(distances)[:, None] * slopes).mean(
        axis=0
    )


def correlogram(left: np.ndarray, right: np.ndarray, lags: Lags, window: float, axis: Axis) -> np.ndarray:
    """``(samples, lags)``: the correlation of R(z) with L(z + lag) under a Gaussian about each sample."""
    left, right = (own.astype(float) / (own.std() + 1e-37) for own in (left, right))
    moved = values_at(left[None], axis, axis, lags.positions(axis.size))[0]
    moved = np.lib.stride_tricks.sliding_window_view(moved, lags.count)[:: lags.per_sample]
    cross, one, other = (
        gaussian_filter1d(own, window, 0, mode="constant")
        for own in (moved * right[:, None], moved**2, right[:, None] ** 2)
    )
    return cross / np.sqrt((one + 1e-3) * (other + 1e-3))


def _restored(line: np.ndarray, crossing: np.ndarray, slip: np.ndarray, axis: Axis) -> np.ndarray:
    """L slides along the fault, so it moves sideways by the heave too."""
    samples, traces = np.arange(axis.size), np.arange(len(line))[:, None]
    heave = np.interp(samples + slip, samples, crossing) - crossing
    moved = linear_at(values_at(line, axis, axis, samples + slip).T, (traces + heave).T).T
    return np.where(traces < crossing, moved, line)
