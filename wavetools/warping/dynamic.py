"""Dynamic warping of traces, images and volumes: the shifts u with ``f(t) ≈ g(t + u(t))``.

After Hale (2013), Hale and Compton (2013) and Compton and Hale (2013). The work for a trace is its samples
times the lags times the moves that the strain allows between two knots. The errors are never held, only their
smoothed values at the knots of one line of traces.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.core.reordering import memory_budget
from wavetools.cube import Cube, Stream, Traces, block_rows, same_kind
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import Keys
from wavetools.geometry.neighbours import TraceGrid
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.signal.analytic import envelope
from wavetools.warping.image_pair import Pairs
from wavetools.warping.knots import INTERPOLATIONS, interpolated, kept_apart, regular_knots, strongest_knots
from wavetools.warping.lattice import Lattice
from wavetools.warping.paths import Bounds, lags_within

METHODS = ("smooth", "classic")
NORMS = ("l2", "l1")
OUTPUTS = ("shifts", "warped", "strain", "vpvs", "knots", "errors")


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
    """The shifts that take the traces g to the reference f, or what follows from them, on f's grid.

    The two may differ in their last axes. ``shifts`` and ``strain`` are the bounds on u and on du/dt. The
    keywords are the options of ``wt-warp``, which ``docs/warping.md`` explains.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("output", output, OUTPUTS),
        ("interpolation", interpolation, INTERPOLATIONS),
        ("norm", norm, NORMS),
        ("choice of knots", knots if isinstance(knots, str) else None, ("regular", "aligned")),
    ):
        require_among(name, value, known)
    is_classic, kind = method == "classic", knots if isinstance(knots, str) else "given"
    for is_wrong, message in (
        (
            shifts is None and vpvs is None,
            "the shifts have no bounds; give --shifts LOW:HIGH, or for PP and PS --vpvs",
        ),
        (strain and vpvs, "--vpvs sets the strain's bounds; leave out --strain"),
        (
            any(own[0] > own[1] for own in (shifts, strain, vpvs) if own),
            "some bounds run backwards; give the lower first",
        ),
        (
            is_classic and (spacing or kind != "regular"),
            "--method classic has a knot at every sample; leave out --spacing and --knots",
        ),
        (spacing and kind == "given", "--knots lists the knots; leave out --spacing"),
        (
            average and lateral_spacing is not None,
            "--average makes one function for all the traces; leave out --lateral-spacing",
        ),
    ):
        if is_wrong:
            raise WavetoolsError(message)
    layouts = TraceGrid.each(reference, by)
    pairs = Pairs(reference, traces, agc, output == "warped", memory_budget(memory), threads)
    axis, step = pairs.axis, pairs.axis.step
    strain = (
        ((vpvs[0] - 1) / 2, (vpvs[1] - 1) / 2)
        if vpvs
        else strain or ((-1, 1) if is_classic else (-0.25, 0.25))
    )
    shifts = shifts or (min(0, strain[0] * axis.end), strain[1] * axis.end)
    if strain[0] < -1:
        raise WavetoolsError("a strain below -1 would reverse time; raise the lower bound")
    if (
        shifts[0] < pairs.other.start - axis.end - 1e-3 * step
        or shifts[1] > pairs.other.end - axis.start + 1e-3 * step
    ):
        if not vpvs:
            raise WavetoolsError(
                f"shifts of {shifts[0]:g} to {shifts[1]:g} {axis.units} are longer than the traces; "
                "give them in the last axis's units, not in samples or ms"
            )
        shifts = shifts[0], min(shifts[1], pairs.other.end - axis.start)
    bounds = shifts[0] / step, shifts[1] / step
    width = max(bounds[1] - bounds[0], 0.1)
    subdivide = subdivide or (1 if is_classic else max(min(4, int(40 / width)), math.ceil(4 / width)))
    pairs.use(lags_within(bounds, subdivide, norm == "l1"))
    lateral = 10 * (not is_classic) if lateral_spacing is None else lateral_spacing
    iterations = 4 * (not is_classic) if iterations is None else iterations
    if output == "errors":
        every = Lattice(
            np.arange(reference.trace_count)[None],
            np.arange(2),
            (np.arange(1), np.arange(1)),
            True,
            bounds,
            strain,
        )
        axes = [Axis("shift", pairs.lags.values * step, axis.units), axis]
        return same_kind(
            traces, Cube(every.mean_errors(pairs, threads).T, axes, {}, traces.history, {"label": "Error"})
        )

    def solved(number: int, layout: TraceGrid) -> tuple[Lattice, np.ndarray]:
        is_tied = layout.table.size > 1 and bool(lateral or average)
        usual = 1 if is_classic else (2 if is_tied else 4) * pairs.period
        own = _knots(
            knots, max(1, round(spacing / step if spacing else usual)), layout, pairs, average, threads
        )
        rows, columns = (
            np.zeros(1, int) if average else regular_knots(size, lateral) for size in layout.table.shape
        )
        lattice = Lattice(layout.table, own, (rows, columns), is_tied, bounds, strain)
        _require_path(lattice, pairs)

        def report(done: float) -> None:
            if progress:
                progress((number + done / (1 + iterations)) / len(layouts))

        if average:
            values = pairs.lags.solve(lattice.mean_errors(pairs, threads)[None], None, own, strain)[None]
        else:
            values = lattice.solve(pairs, lateral_strain, threads, report)
        likeness = np.zeros((values.size // values.shape[2], values.shape[2]), np.float32)
        for iteration in range(iterations):
            from wavetools.warping.refining import refine

            values = refine(values, likeness, lattice, pairs, interpolation, stiffness, threads)
            report(iteration + 2)
        return lattice, values

    if not (lateral or average or kind == "aligned"):  # each trace is alone, so the images need not be
        layouts = [replace(layouts[0], table=np.arange(reference.trace_count)[None])]
    results = [solved(*item) for item in enumerate(layouts)]
    _warn_of_bounds(results, pairs, bool(iterations))
    attrs = {
        "shifts": {"label": "Shift", "units": axis.units},
        "warped": traces.attrs,
        "vpvs": {"label": "Vp/Vs"},
    }
    stream = Stream(
        _blocks(results, pairs, reference.trace_count, interpolation, output, threads),
        reference.axes,
        reference.headers,
        traces.history,
        attrs.get(output, {"label": output.capitalize()}),
    )
    return same_kind(traces, stream)


def _knots(
    wanted: str | ArrayLike,
    spacing: int,
    layout: TraceGrid,
    pairs: Pairs,
    is_shared: bool,
    threads: int | None,
) -> np.ndarray:
    axis, table = pairs.axis, layout.table
    if not isinstance(wanted, str):
        places = np.rint((np.asarray(wanted, float).ravel() - axis.start) / axis.step).astype(np.int64)
        if not ((places >= 0) & (places < axis.size)).all():
            raise WavetoolsError(f"a knot lies outside the reference's {axis}; check --knots")
        return np.unique(np.r_[0, places, axis.size - 1])
    if wanted == "regular":
        return regular_knots(axis.size, spacing)
    require_memory(24 * table.size * axis.size, "flattening the reference", "give regular knots")
    image = pairs.reference(table.ravel())
    if is_shared or table.size < 5:
        return strongest_knots(_mean_envelope(image), spacing)
    from wavetools.warping.applying import values_at
    from wavetools.warping.flattening import Flattening

    flattening = Flattening.of(image.reshape(*table.shape, -1), threads=threads)
    cells = np.arange(table.size)
    for part in block_rows(table.size, 8 * axis.size):
        image[part] = values_at(
            image[part], axis, axis, np.arange(axis.size) + flattening.shifts(cells[part])
        )
    flat = strongest_knots(_mean_envelope(image), spacing)
    return kept_apart(
        flat + flattening.shifts(cells, flat), axis.size, max(1, min(spacing, axis.size - 1) // 2)
    )


def _mean_envelope(image: np.ndarray) -> np.ndarray:
    some = image[:: max(1, len(image) // 500)]
    return envelope(some).mean(axis=0)


def _require_path(lattice: Lattice, pairs: Pairs) -> None:
    lags = pairs.lags
    axis = pairs.axis
    least, most = lattice.strain
    low, high = lags.moves(steps := np.diff(lattice.knots), lattice.strain)
    if (low > high).any() or (least < most and lags.count > 1 and not (low.any() or high.any())):
        raise WavetoolsError(
            f"strain from {least:g} to {most:g} admits no whole change of lag between knots "
            f"{steps.flat[(low > high).argmax()]} samples apart; "
            "widen --strain or --spacing, or give --subdivide"
        )
    if (
        needed := max(np.maximum(low, 0).sum(axis=-1).max(), np.maximum(-high, 0).sum(axis=-1).max())
    ) >= lags.count:
        raise WavetoolsError(
            f"the bounds admit no path: strain from {least:g} to {most:g} changes the shift by at least "
            f"{needed / lags.per_sample * axis.step:.3g} {axis.units}, and the shifts span "
            f"{np.ptp(lags.values) * axis.step:.3g}; "
            "widen --shifts, or shorten the reference"
        )


def _warn_of_bounds(results: list[tuple[Lattice, np.ndarray]], pairs: Pairs, is_refined: bool) -> None:
    """A bound of zero is taken to be known, and not guessed."""
    total = sum(values.size for _, values in results)
    for name, bound in zip(
        ("lower", "upper"), results[0][0].shifts if is_refined else pairs.lags.values[[0, -1]], strict=True
    ):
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
    how: str,
    output: str,
    threads: int | None,
) -> Iterator[np.ndarray]:
    owners, cells = np.zeros((2, count + 1), int)  # holes go to the last
    for number, (lattice, _) in enumerate(results):
        owners[lattice.table.ravel()], cells[lattice.table.ravel()] = number, np.arange(lattice.table.size)

    def block(rows: slice) -> np.ndarray:
        out = np.zeros((rows.stop - rows.start, pairs.axis.size), np.float32)
        for owner in np.unique(owners[rows]):
            lattice, values = results[owner]
            members = np.flatnonzero(owners[rows] == owner)
            knots = lattice.knots_of(own := cells[rows][members])
            if output == "knots":
                out[members[:, None], knots] = 1
            else:
                out[members] = interpolated(lattice.at(values, own), knots, how, output in ("strain", "vpvs"))
        if output == "warped":
            return pairs.warped(np.arange(rows.start, rows.stop), out, is_raw=True)
        return (
            1 + 2 * out
            if output == "vpvs"
            else out * np.float32(pairs.axis.step if output == "shifts" else 1)
        )

    return map_in_order(block, block_rows(count, 4 * pairs.axis.size), threads)
