"""The throw of a picked fault, from the windowed cross-correlation of its two sides (Lomask, 2002).

L is the side of the lower trace numbers and R the other. The slip m is the vertical throw at R's level, with
``R(z) ≈ L(z + m(z))``: it is positive where L lies deeper.
"""

from collections.abc import Mapping

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, INTERVAL, NON_NEGATIVE, WHOLE
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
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


def _check_options(options: Options) -> None:
    options.only_for(
        "method", {"iterations seed": ["search", "annealing"], "strain spacing": ["warp", "search"]}
    )
    if not options["strain"][0] <= 0 <= options["strain"][1]:
        raise WavetoolsError("the slip must be free to stay the same; give a --strain that holds 0")


@checked(
    _check_options,
    shifts=INTERVAL,
    method=METHODS,
    strain=INTERVAL,
    clearance=NON_NEGATIVE,
    width=COUNT,
    smooth=NON_NEGATIVE,
    spacing=NON_NEGATIVE,
    iterations=WHOLE,
    output=OUTPUTS,
)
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
    """Measure the throw of a picked fault, by cross-correlation and dynamic warping of its two sides.

    After Lomask (2002). In 3D it is measured on each line that crosses the fault.

    Parameters
    ----------
    image
        A 2D or 3D image with time or depth last: a cube, or traces that ``iline`` and ``xline``, ``cdp`` or
        their order arrange.
    fault
        Points on the fault: rows of coordinates in the axes' order and units, or columns named as axes or
        headers.
    shifts
        Bounds on the slip, in s or m.

        They are ``(low, high)``, as is ``strain``.
    method
        How the correlogram is picked: exactly, by dynamic warping; by the paper's coarse-to-fine random
        search; or by the two that it rejects, simulated annealing and the best lag at each sample.
    strain
        For ``"warp"`` and ``"search"``: bounds on the slip's change per unit of time or depth.
    clearance
        How far from the fault each side begins, in traces.
    width
        The number of traces in each side. From 3, the beds' dip is measured and allowed for.
    smooth
        The standard deviation of the cross-correlation's Gaussian window, in s or m. Default: a period.
    spacing
        For ``"warp"`` and ``"search"``: the least interval between the slip's bends, in s or m. Default: 2
        periods.
    iterations
        For ``"search"`` and ``"annealing"``: the trials in each of ten starts.
    seed
        For ``"search"`` and ``"annealing"``: the seed of the random numbers.
    output
        What to give. ``"restored"`` is the image with the slip undone, ``"sides"`` the two stacked traces,
        and ``"correlogram"`` their cross-correlation at each shift.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube
        The vertical slip in s or m, on the image's last axis. It is positive where the side of the lower
        trace numbers lies deeper, and is given at the other side's level. The sides are ``(side, z)``, and
        the correlogram ``(shift, z)``. In 3D each has the axis along strike first. The restored image is like
        ``image``.

    Examples
    --------
    The beds lie 12 m deeper to the left of x = 195 m:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, z = wt.Axis.regular("x", 40, 10), wt.Axis.regular("z", 150, 4)
    >>> level = z.values - np.where(x.values < 195, 12, 0)[:, None]
    >>> image = wt.Cube(np.sin(level / 8) + np.sin(level / 13), [x, z])
    >>> slip = wt.fault_slip(image, np.array([[195, 0], [195, 590]]), (-20, 20))
    >>> print(f"{np.median(slip.data):.0f} m")
    12 m
    """
    axis, layout = sample_axis(image), TraceGrid.only(image)
    places = layout.locate(image, fault, "the fault")
    volume = layout.volume(image, 3)
    is_turned = len(volume) > 1 and _strikes_along_rows(places)
    lines = volume.swapaxes(0, 1) if is_turned else volume
    strike = layout.axes[1 if is_turned else 0]
    crossings = _surface(places[:, [1, 0, 2]] if is_turned else places, len(lines), axis.size)
    period = period_of(volume)
    lags = _trial_slips(shifts, axis)
    window = smooth / axis.step if smooth else period
    knot_spacing = spacing / axis.step if spacing else 2 * period
    if not ((crossings >= clearance) & (crossings <= lines.shape[1] - 1 - clearance)).any():
        raise WavetoolsError(
            f"the image has no traces {clearance} from the fault on both sides; give a smaller --clearance"
        )
    distances = clearance + np.arange(width)

    def measure(number: int) -> np.ndarray:
        left, right = (_side(lines[number], crossings[number], sign * distances, axis) for sign in (-1, 1))
        if output == "sides":
            return np.array([left, right])
        correlations = correlogram(left, right, lags, window, axis)
        if output == "correlogram":
            return correlations.T
        random = np.random.default_rng([seed, number])
        return _pick_slip(-correlations, lags, method, strain, knot_spacing, iterations, random)

    def along_strike(values: np.ndarray, axes: list[Axis], **attrs: str) -> Cube:
        if strike.size > 1:
            return Cube(values, [strike, *axes], {}, image.history, attrs)
        return Cube(values[0], axes, {}, image.history, attrs)

    results = []
    for result in map_in_order(measure, range(len(lines)), threads):
        results.append(result)
        if progress:
            progress(len(results) / len(lines))
    found = np.array(results)
    if output == "sides":
        return along_strike(found, [Axis("side", [-1, 1]), axis], label="Amplitude")
    if output == "correlogram":
        return along_strike(
            found, [Axis("shift", lags.values * axis.step, axis.units), axis], label="Correlation"
        )
    on_bounds = np.isin(found.round(3), [bound for bound in lags.values[[0, -1]] if bound]).mean()
    if on_bounds > 0.1 and method != "minimum":
        warn(f"{on_bounds:.0%} of the slip sits on its bounds; widen --shifts")
    if output == "slip":
        return along_strike(found * axis.step, [axis], label="Slip", units=axis.units)
    sections = zip(lines, crossings, found, strict=True)
    restored = np.array([_restored(line, crossing, slip, axis) for line, crossing, slip in sections])
    return layout.traces(image, restored.swapaxes(0, 1) if is_turned else restored, image.attrs).load()


def _trial_slips(shifts: Bounds, axis: Axis) -> Lags:
    lags = lags_within((shifts[0] / axis.step, shifts[1] / axis.step), 4)
    if not 3 <= lags.count <= 8 * axis.size:
        raise WavetoolsError(
            "the slip's bounds span under a sample or over the image; "
            f"give --shifts in {axis.units or 'the last axis units'}"
        )
    return lags


def _pick_slip(
    costs: np.ndarray,
    lags: Lags,
    method: str,
    strain: Bounds,
    knot_spacing: float,
    trials: int,
    random: np.random.Generator,
) -> np.ndarray:
    """The slip in samples, as a path of least cost through ``(samples, lags)``."""
    if not costs.any():
        return np.full(len(costs), np.clip(0, *lags.values[[0, -1]]))
    if method == "warp":
        knots = regular_knots(len(costs), knot_spacing)
        return interpolated(lags.solve(costs[None] + 1.01, None, knots, strain), knots, "linear")[0]
    if method == "search":
        start = float(np.abs(lags.values).argmin())
        path = coarse_to_fine(
            costs, start, knot_spacing, np.multiply(strain, lags.per_sample), trials, random
        )
    elif method == "annealing":
        path = annealed(costs, 0.1 / lags.per_sample, trials, random)
    else:
        path = costs.argmin(axis=1)
    return lags.first + path / lags.per_sample


def _strikes_along_rows(places: np.ndarray) -> bool:
    """Whether the fault strikes along the rows, as the spread of its points shows.

    Points on one line that move with depth show its dip instead.
    """
    basis = np.column_stack([np.ones(len(places)), places[:, 2]])
    extents = np.ptp(places[:, :2], axis=0)
    detrended_extents = np.ptp(places[:, :2] - basis @ np.linalg.lstsq(basis, places[:, :2])[0], axis=0)
    if detrended_extents.max() < 0.4 * extents.max():
        return bool((extents[1] > extents[0]) != (extents.min() < 0.5))
    return bool(detrended_extents[1] > detrended_extents[0])


def _surface(places: np.ndarray, count: int, length: int) -> np.ndarray:
    """The fault's trace number on each line at each sample, by a thin-plate spline or straight lines.

    It goes on straight beyond its points.
    """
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
    """A slant stack of the traces so far from the fault, each carried to it along this side's slopes."""
    places = crossing[:, None] + distances
    strip = (linear_at(line.T, places) * (np.abs(places - (len(line) - 1) / 2) <= len(line) / 2)).T
    if len(distances) < 3 or not strip.any():
        return strip.mean(axis=0)
    slopes = find_slopes(strip[None], 2 * period_of(strip), len(distances), 1).across[0].mean(axis=0)
    samples = np.arange(axis.size) + np.abs(distances)[:, None] * slopes
    return values_at(strip, axis, axis, samples).mean(axis=0)


def correlogram(left: np.ndarray, right: np.ndarray, lags: Lags, window: float, axis: Axis) -> np.ndarray:
    """The normalised cross-correlation of R(z) with L(z + lag) in Gaussian windows: ``(samples, lags)``."""
    from scipy.ndimage import gaussian_filter1d

    def windowed(products: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(products, window, 0, mode="constant")

    left, right = (side.astype(float) / (side.std() + 1e-37) for side in (left, right))
    lagged = values_at(left[None], axis, axis, lags.positions(axis.size))[0]
    lagged = np.lib.stride_tricks.sliding_window_view(lagged, lags.count)[:: lags.per_sample]
    left_power = windowed(lagged**2)
    right_power = windowed(right[:, None] ** 2)
    return windowed(lagged * right[:, None]) / np.sqrt((left_power + 1e-3) * (right_power + 1e-3))


def _restored(line: np.ndarray, crossing: np.ndarray, slip: np.ndarray, axis: Axis) -> np.ndarray:
    """Undo the slip on a line. L slides along the fault, so it moves sideways by the heave too."""
    samples, traces = np.arange(axis.size), np.arange(len(line))[:, None]
    heave = np.interp(samples + slip, samples, crossing) - crossing
    moved = linear_at(values_at(line, axis, axis, samples + slip).T, (traces + heave).T).T
    return np.where(traces < crossing, moved, line)
