"""Dynamic time warping (DTW) of traces, images and volumes: the shifts u with ``f(t) ≈ g(t + u(t))``.

After Hale (2013), Hale and Compton (2013) and Compton and Hale (2013). The work for a trace is its samples
times the lags times the moves that the strain allows between two knots. The errors are never held, only their
smoothed values at the knots of one line of traces.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import INTERVAL, NON_NEGATIVE, WHOLE
from wavetools.core.reordering import memory_budget
from wavetools.cube import Cube, Stream, Traces, block_rows, same_kind
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import Keys
from wavetools.geometry.neighbours import TraceGrid
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.warping.image_pair import Pairs
from wavetools.warping.knots import INTERPOLATIONS, interpolated
from wavetools.warping.lattice import Lattice
from wavetools.warping.paths import Bounds, lags_within
from wavetools.warping.shift_search import ShiftSearch

METHODS = ("smooth", "classic")
NORMS = ("l2", "l1")
OUTPUTS = ("shifts", "warped", "strain", "vpvs", "knots", "errors")


def _check_options(options: Options) -> None:
    knots = options["knots"]
    is_listed = not isinstance(knots, str)
    require_among("choice of knots", None if is_listed else knots, ("regular", "aligned"))
    is_classic = options["method"] == "classic"
    if options["shifts"] is None and options["vpvs"] is None:
        raise WavetoolsError(
            "the shifts have no bounds; give the least and greatest as --shifts, or for PP and PS --vpvs"
        )
    if options.has("strain") and options.has("vpvs"):
        raise WavetoolsError("--vpvs sets the strain's bounds; leave out --strain")
    if is_classic and (options["spacing"] or is_listed or knots != "regular"):
        raise WavetoolsError("--method classic has a knot at every sample; leave out --spacing and --knots")
    if options["spacing"] and is_listed:
        raise WavetoolsError("--knots lists the knots; leave out --spacing")
    if options["average"] and options.has("lateral_spacing"):
        raise WavetoolsError("--average makes one function for all the traces; leave out --lateral-spacing")
    if options["iterations"] == 0 or (options["iterations"] is None and is_classic):
        options.refuse("stiffness", "no --iterations")


@checked(
    _check_options,
    shifts=INTERVAL,
    strain=INTERVAL,
    vpvs=INTERVAL,
    method=METHODS,
    spacing=NON_NEGATIVE,
    lateral_spacing=NON_NEGATIVE,
    lateral_strain=NON_NEGATIVE,
    subdivide=WHOLE,
    iterations=WHOLE,
    stiffness=NON_NEGATIVE,
    interpolation=INTERPOLATIONS,
    norm=NORMS,
    agc=NON_NEGATIVE,
    output=OUTPUTS,
)
def warp(
    traces: Traces,
    reference: Cube | Stream,
    shifts: Bounds | None = None,
    *,
    strain: Bounds | None = None,
    vpvs: Bounds | None = None,
    method: str = "smooth",
    spacing: float | None = None,
    knots: str | ArrayLike = "regular",
    lateral_spacing: int | None = None,
    lateral_strain: float = 0.5,
    average: bool = False,
    by: Keys = None,
    subdivide: int | None = None,
    iterations: int | None = None,
    stiffness: float = 1.0,
    interpolation: str = "linear",
    norm: str = "l2",
    agc: float | None = None,
    output: str = "shifts",
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Traces:
    """Find the time or depth shifts between two images by dynamic time warping (DTW).

    The shifts u make ``f(t) ≈ g(t + u(t))``, so they are positive where g is later. After Hale (2013), Hale
    and Compton (2013) and Compton and Hale (2013).

    Parameters
    ----------
    traces
        The image g, such as the monitor survey or PS: a trace, a line or a volume, with time or depth last.
        ``iline`` and ``xline``, ``cdp`` or their order make a list's traces neighbours.
    reference
        The image f, such as the base survey or PP.

        It has the same traces as g, in any order, and may differ in the start, step and length of its last
        axis.
    shifts
        Bounds on u, in s or m.

        They are ``(low, high)``, as are ``strain`` and ``vpvs``.
    strain
        Bounds on the strain du/dt. Default: -0.25:0.25; -1:1 for classic.
    vpvs
        For PP and PS: bounds on the interval Vp/Vs, which set those on the strain and the shifts.
    method
        ``"smooth"`` bends u only at knots. ``"classic"`` DTW has whole shifts that may change at every
        sample, and takes each trace alone.
    spacing
        The interval between the knots at which u may bend, in s or m. Default: 2 periods; 4 for a trace
        alone.
    knots
        Where the knots are: ``"regular"``, ``"aligned"`` with the reference's strongest reflectors, or at
        these times or depths.
    lateral_spacing
        The lateral distance between knots, in traces; 0 takes each trace alone. Default: 10; 0 for classic.
    lateral_strain
        How fast u may change sideways, in samples per trace.
    average
        Find one u(t) for all the traces.
    by
        Warp apart the gathers or lines that differ in these headers.
    subdivide
        The number of trial shifts in a sample. Default: up to 4, if the bounds are narrow.
    iterations
        Gauss-Newton steps that refine u between the trial shifts; 0 is the papers' method. Default: 4; 0 for
        classic.
    stiffness
        The regularisation of the Gauss-Newton steps, which smooths u in noise; 0 fits the data alone.
    interpolation
        How u is interpolated between knots. Only ``"linear"`` keeps the strain's bounds.
    norm
        The norm of the alignment errors.
    agc
        Compare the two after AGC in windows of this length, in s or m; 0 for none. Default: 200 samples.
    output
        What to give. ``"warped"`` is g aligned with f, ``"knots"`` marks the knots with 1, and ``"errors"``
        is the mean alignment error at each shift and time.
    memory
        Bytes of samples to hold; more go through ``$TMPDIR``. Default: a quarter of what is free, up to 2 GB.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.

    Returns
    -------
    Cube or Stream
        The output, with the axes and headers of ``reference``. Shifts are in s or m, and Vp/Vs is
        ``1 + 2 du/dt``. The errors are ``(shift, t)``.

    Examples
    --------
    The monitor is 1.5 ms late, which is under half a sample:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 250, 0.004)
    >>> base, monitor = (
    ...     wt.Cube(np.sin(110 * times) + np.sin(170 * times), [t]) for times in (t.values, t.values - 0.0015)
    ... )
    >>> shifts = wt.warp(monitor, base, (-0.008, 0.008))
    >>> print(f"{1000 * np.median(shifts.data):.1f} ms")
    1.5 ms
    """
    is_classic = method == "classic"
    tables = [layout.table for layout in TraceGrid.each(reference, by)]
    pairs = Pairs(reference, traces, agc, output == "warped", memory_budget(memory), threads)
    strain = _strain_bounds(strain, vpvs, is_classic)
    bounds = _shift_bounds(shifts, strain, pairs, bool(vpvs))
    subdivide = subdivide or (1 if is_classic else _lags_per_sample(bounds))
    pairs.set_lags(lags_within(bounds, subdivide, norm == "l1"))
    one_row = np.arange(reference.trace_count)[None]
    if output == "errors":
        lattice = Lattice(one_row, np.arange(2), (np.arange(1), np.arange(1)), True, bounds, strain)
        axes = [Axis("shift", pairs.lags.values * pairs.axis.step, pairs.axis.units), pairs.axis]
        errors = lattice.mean_errors(pairs, threads).T
        return same_kind(traces, Cube(errors, axes, {}, traces.history, {"label": "Error"}))

    if lateral_spacing is None:
        lateral_spacing = 0 if is_classic else 10
    if iterations is None:
        iterations = 0 if is_classic else 4
    search = ShiftSearch(
        pairs=pairs,
        shifts=bounds,
        strain=strain,
        is_classic=is_classic,
        spacing=spacing,
        knots=knots,
        lateral_spacing=lateral_spacing,
        lateral_strain=lateral_strain,
        average=average,
        iterations=iterations,
        stiffness=stiffness,
        interpolation=interpolation,
        threads=threads,
    )
    is_aligned = isinstance(knots, str) and knots == "aligned"
    if not (lateral_spacing or average or is_aligned):  # each trace is alone, so the images need not be
        tables = [one_row]

    def report(image: int, passes: float) -> None:
        if progress:
            progress((image + passes / (1 + search.iterations)) / len(tables))

    results = [search.solve(table, partial(report, image)) for image, table in enumerate(tables)]
    _warn_of_bounds(results, pairs, bool(iterations))
    attrs = {
        "shifts": {"label": "Shift", "units": pairs.axis.units},
        "warped": traces.attrs,
        "vpvs": {"label": "Vp/Vs"},
    }.get(output, {"label": output.capitalize()})
    blocks = _blocks(results, pairs, reference.trace_count, interpolation, output, threads)
    return same_kind(traces, Stream(blocks, reference.axes, reference.headers, traces.history, attrs))


def _strain_bounds(strain: Bounds | None, vpvs: Bounds | None, is_classic: bool) -> Bounds:
    if vpvs:
        strain = (vpvs[0] - 1) / 2, (vpvs[1] - 1) / 2
    elif not strain:
        strain = (-1, 1) if is_classic else (-0.25, 0.25)
    if strain[0] < -1:
        raise WavetoolsError("a strain below -1 would reverse time; raise the lower bound")
    return strain


def _shift_bounds(shifts: Bounds | None, strain: Bounds, pairs: Pairs, is_converted: bool) -> Bounds:
    """The bounds in samples. By default they are what the strain allows; for PS, within its record."""
    axis = pairs.axis
    low, high = shifts or (min(0, strain[0] * axis.end), strain[1] * axis.end)
    earliest = pairs.input_axis.start - axis.end
    latest = pairs.input_axis.end - axis.start
    if low < earliest - 1e-3 * axis.step or high > latest + 1e-3 * axis.step:
        if not is_converted:
            raise WavetoolsError(
                f"shifts of {low:g} to {high:g} {axis.units} are longer than the traces; "
                "give them in the last axis's units, not in samples or ms"
            )
        high = min(high, latest)
    return low / axis.step, high / axis.step


def _lags_per_sample(bounds: Bounds) -> int:
    """Subdivide a sample up to 4 times within 40 lags, and more if there would be under 4 in all."""
    width = max(bounds[1] - bounds[0], 0.1)
    return max(min(4, int(40 / width)), math.ceil(4 / width))


def _warn_of_bounds(results: list[tuple[Lattice, np.ndarray]], pairs: Pairs, is_refined: bool) -> None:
    """Warn of shifts that sit on a bound. A bound of zero is taken to be known, and not guessed."""
    total = sum(values.size for _, values in results)
    bounds = results[0][0].shifts if is_refined else pairs.lags.values[[0, -1]]
    for name, bound in zip(("lower", "upper"), bounds, strict=True):
        share = sum(np.count_nonzero(np.abs(values - bound) < 1e-3) for _, values in results) / total
        if bound and share > 0.02 and pairs.lags.count > 1:
            warn(
                f"{share:.0%} of the shifts sit on their {name} bound, {bound * pairs.axis.step:g}; "
                "widen --shifts"
            )


def _blocks(
    results: list[tuple[Lattice, np.ndarray]],
    pairs: Pairs,
    count: int,
    interpolation: str,
    output: str,
    threads: int | None,
) -> Iterator[np.ndarray]:
    """The output's traces, interpolated from the lattices a block at a time."""
    images, cells = np.zeros((2, count + 1), int)  # holes go to the last
    for number, (lattice, _) in enumerate(results):
        images[lattice.table.ravel()] = number
        cells[lattice.table.ravel()] = np.arange(lattice.table.size)
    is_slope = output in ("strain", "vpvs")

    def block(rows: slice) -> np.ndarray:
        out = np.zeros((rows.stop - rows.start, pairs.axis.size), np.float32)
        for image in np.unique(images[rows]):
            lattice, values = results[image]
            members = np.flatnonzero(images[rows] == image)
            member_cells = cells[rows][members]
            knots = lattice.knots_of(member_cells)
            if output == "knots":
                out[members[:, None], knots] = 1
            else:
                out[members] = interpolated(lattice.at(values, member_cells), knots, interpolation, is_slope)
        if output == "warped":
            return pairs.warped(np.arange(rows.start, rows.stop), out, is_raw=True)
        if output == "vpvs":
            return 1 + 2 * out
        return out * np.float32(pairs.axis.step) if output == "shifts" else out

    return map_in_order(block, block_rows(count, 4 * pairs.axis.size), threads)
