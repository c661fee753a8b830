"""Virtual sources by correlation, coherence and deconvolution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.headers import HeaderGetters, LazyHeaders
from wavetools.core.machine import core_count
from wavetools.core.reordering import memory_budget
from wavetools.core.spill import rereadable
from wavetools.cube import Cube, Stream, Traces, same_kind
from wavetools.errors import WavetoolsError, list_some, require_among, warn
from wavetools.geometry.channels import Recordings, numbering, ranks
from wavetools.interferometry import stacks as stacking
from wavetools.interferometry.conditioning import DAMPING, METHODS, Conditioner, Recipe
from wavetools.interferometry.illumination import BodyWaves
from wavetools.interferometry.pairs import Pairs, Selection
from wavetools.interferometry.products import SIDES, AveragedFirst, Products, WindowByWindow, one_side
from wavetools.interferometry.stationary import StationaryPairs
from wavetools.interferometry.summing import Summing, Weighting
from wavetools.interferometry.window_spectra import DEAD, LIVE, Batches, Segments
from wavetools.interferometry.windows import Events, Windows
from wavetools.jobs.threads import Progress
from wavetools.signal.bands import Band, lag_count

STACKS = ("mean", "sum", "phase-weighted")
DIVISIONS = ("window", "stack")


def correlate(
    records: Traces,
    max_lag: float,
    *,
    method: str = "correlation",
    divide: str = "window",
    damping: float | None = None,
    band: Band | None = None,
    window: float | None = None,
    overlap: float = 0.0,
    max_gap: float = 0.0,
    detrend: str | None = None,
    window_taper: float | None = None,
    normalize: str | None = None,
    normalize_length: float | None = None,
    whiten: bool = False,
    whiten_width: float | None = None,
    water_level: float = 0.001,
    reject_bursts: float | None = None,
    events: ArrayLike | None = None,
    event_span: tuple[float, float] = (0.0, 300.0),
    between_events: bool = False,
    pairs: str = "all",
    sources: Selection = None,
    receivers: Selection = None,
    min_distance: float | None = None,
    max_distance: float | None = None,
    components: Sequence[str] | None = None,
    rotate: bool = False,
    stack: str = "mean",
    stack_power: float = 2.0,
    stack_by: str | None = None,
    stack_length: float | None = None,
    stack_step: float | None = None,
    wedges: ArrayLike | None = None,
    wedge_width: float | None = None,
    wedge_offset: float = 0.0,
    weights: str | None = None,
    shot_taper: float = 0.0,
    potentials: Sequence[float] | None = None,
    body_waves: BodyWaves | None = None,
    stationary: StationaryPairs | None = None,
    side: str = "both",
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Traces:
    """A trace for each virtual source A and receiver B: ``Σ a(t) b(t + τ)``, averaged over windows and
    panels.

    A positive lag τ is travel from A to B. The records are read once, to their end, before this returns.
    The keywords are the options of ``wt-xcorr``, which ``docs/interferometry.md`` explains. These differ:

    Parameters
    ----------
    sources, receivers
        Values of headers, as for `window`: ``{"station": ["A1", "B*"]}`` or ``{"gz": slice(1000, 2000)}``.
    events
        Times on the clock of the header ``start``.
    potentials
        Vp, Vs and perhaps the density at the shots.
    body_waves
        A `BodyWaves`, which keeps the windows that the illumination diagnosis passes.
    stationary
        A `StationaryPairs`, which keeps the pairs that hold a reflection for each earthquake.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("division", divide, DIVISIONS),
        ("stack", stack, STACKS),
        ("side", side, SIDES),
    ):
        require_among(name, value, known)
    averages_first = divide == "stack" and method != "correlation"
    if averages_first and stack != "mean":
        raise WavetoolsError(f"--divide stack leaves no windows for --stack {stack}; give one of them")
    traces: Cube | Stream = records
    if potentials is not None:
        from wavetools.interferometry.potentials import source_potentials

        if method != "correlation" or normalize or whiten or weights or stack != "mean":
            raise WavetoolsError(
                "--potentials sets the shots' true weights; give it with plain correlation alone"
            )
        traces = source_potentials(records, *potentials)
        weights = "weight"
        stack = "sum"
        stack_by = stack_by or "wave"
    recordings = Recordings(traces, skips_undated=True)
    chosen = None if events is None else Events(np.asarray(events, float), event_span, between_events)
    windows = Windows(recordings, window, overlap, max_gap, chosen)
    if reject_bursts and np.diff(windows.bounds).max() < 4:
        raise WavetoolsError(
            "--reject-bursts compares the windows of a trace, and needs four or more; give a shorter --window"
        )
    lags = lag_count(max_lag, windows.length, recordings.dt, "window" if window else "record")
    recipe = Recipe(
        band,
        detrend,
        window_taper,
        normalize,
        normalize_length,
        whiten,
        whiten_width,
        water_level,
        reject_bursts,
        potentials is not None,
    )
    conditioner = Conditioner(
        recipe, windows.length, recordings.dt, lags, windows.is_whole, method != "correlation"
    )
    couples = Pairs(
        recordings,
        kind=pairs,
        sources=sources,
        receivers=receivers,
        distance=(min_distance, max_distance),
        components=components,
        rotate=rotate,
    )
    stacks = _stacks(
        recordings, windows, stack_by, (stack_length, stack_step), (wedges, wedge_width, wedge_offset)
    )
    budget, threads = memory_budget(memory), threads or core_count()
    weightings: list[Weighting] = []
    if weights or shot_taper:
        shares = stacking.shot_weights(recordings, weights, shot_taper)[windows.panel]
        weightings.append(lambda _, __, numbers: shares[numbers])
    if stationary is not None:
        weightings.append(stationary.select(couples, windows))
    if body_waves is not None:
        again = rereadable(traces)
        weightings.append(body_waves.select(again(), couples, windows, conditioner, budget, threads))
        traces = again()
    couples.warn_of_doubts()

    damping = DAMPING[method] if damping is None else damping
    is_late = method != "correlation" and bool(
        np.isfinite(couples.turns).any()
    )  # the division follows the rotation
    divides = not (averages_first or is_late)
    batches = Batches(
        recordings,
        windows,
        conditioner,
        couples.used,
        couples.partners,
        partial(conditioner.divided, method=method, damping=damping) if divides else None,
        not (divides and method == "deconvolution"),
        math.ceil(2 * len(couples.source) / len(couples.used)),
        budget,
        threads,
    )
    products: Products
    if averages_first:
        products = AveragedFirst(batches, lags, method, damping)
    elif is_late or stack == "phase-weighted":
        products = WindowByWindow(
            batches, lags, method, damping, stack_power if stack == "phase-weighted" else None
        )
    else:
        batches = _in_segments_if_quicker(batches, lags, method, len(couples.source))
        products = Products(batches, lags, method, damping)
    is_reciprocal = method != "deconvolution" and stationary is None and body_waves is None
    summing = Summing(batches, couples, stacks, products, weightings, is_reciprocal)
    summing.add_all(traces, progress)

    folds = summing.folds()
    _require_overlap(
        batches, couples, folds.sum(axis=0), is_selected=stationary is not None or body_waves is not None
    )
    attrs = {name: value for name, value in records.attrs.items() if name == "projection"}
    attrs |= {"label": method.capitalize(), **batches.report()}
    which_stack, which_pair = np.nonzero(folds if stationary is not None else np.ones_like(folds))
    getters = _recipes(couples, stacks, folds, which_stack, which_pair)
    if stationary is not None:
        getters |= stationary.reflection_points(couples, windows, stacks, which_stack, which_pair)
    first = -lags if side == "both" else 0
    time = Axis.regular("t", lags + 1 - first, recordings.dt, first * recordings.dt)
    blocks = (
        one_side(block, side) for block in summing.traces(which_stack, which_pair, time.size, stack != "sum")
    )
    axes = [Axis.regular("trace", len(which_pair)), time]
    return same_kind(
        records, Stream(blocks, axes, LazyHeaders(getters, [len(which_pair)]), records.history, attrs)
    )


def _stacks(
    recordings: Recordings,
    windows: Windows,
    by: str | None,
    sliding: tuple[float | None, float | None],
    wedges: tuple[ArrayLike | None, float | None, float],
) -> stacking.Stacks:
    if (by is not None) + (sliding[0] is not None) + (wedges[0] is not None) > 1:
        raise WavetoolsError(
            "--stack-by, --stack-length and --wedges each divide the stack; give one of them"
        )
    if sliding[0] is None and sliding[1]:
        raise WavetoolsError("--stack-step has no effect alone; add --stack-length")
    if wedges[0] is None and (wedges[1] or wedges[2]):
        raise WavetoolsError("a wedge's width and offset have no effect alone; add --wedges")
    if by is not None:
        return stacking.by_header(recordings, windows, by)
    if sliding[0] is not None:
        return stacking.sliding(recordings, windows, sliding[0], sliding[1])
    if wedges[0] is not None:
        return stacking.wedges(recordings, windows, wedges[0], *wedges[1:])
    return stacking.Stacks([np.arange(windows.count)])


def _in_segments_if_quicker(batches: Batches, lags: int, method: str, pairs: int) -> Batches:
    """The cost is counted in transforms of a window's length."""
    conditioner, windows = batches.conditioner, batches.windows
    is_plain = method == "correlation" and not (
        conditioner.is_filtered or conditioner.whitens or windows.is_off_grid
    )
    segments = Segments(conditioner.size, lags)
    if segments.count < 4:
        return batches
    per_panel = windows.count / len(np.unique(windows.panel))
    depth = min(windows.count, max(per_panel, 1e8 / (4 * conditioner.size * len(batches.used))))
    extra = len(batches.used) * depth * (2 if is_plain else 5)
    band_share = len(conditioner.frequencies) / (conditioner.size / 2)
    if extra + pairs / 2 * depth * 0.04 * (1.33 - band_share) > pairs / 2:
        return batches
    return replace(batches, segments=segments, divide=None if is_plain else batches.divide, depth=1)


def _require_overlap(batches: Batches, pairs: Pairs, folds: np.ndarray, is_selected: bool) -> None:
    """Name the live stations that share no window, and refuse if no pair has anything."""
    is_live = np.zeros(batches.recordings.count, bool)
    is_live[batches.used] = batches.tally[:, LIVE] > 0
    if not is_live.any():
        raise WavetoolsError(
            "every window is dead, or touches a gap or a burst; check the records, or give a shorter --window"
        )
    if is_selected:
        if not folds.any():
            raise WavetoolsError(
                "no window passes the selection; loosen it, and see wt-xcorr --output diagnosis"
            )
        return
    names = np.array(batches.recordings.names)[pairs.channels[:, 0]]
    live = is_live[pairs.channels[:, 0]] & is_live[pairs.channels[:, 1]]
    if len(unusable := batches.used[(batches.tally[:, LIVE] == 0) & (batches.tally[:, DEAD] == 0)]):
        warn(
            f"no window of {list_some(np.array(batches.recordings.names)[unusable])} is usable; "
            "give a shorter --window"
        )
    cross = (
        (pairs.sensor[pairs.source] != pairs.sensor[pairs.receiver])
        & live[pairs.source]
        & live[pairs.receiver]
    )
    if (apart := cross & (folds == 0)).any():
        ends = np.unique(np.sort([pairs.source[apart], pairs.receiver[apart]], axis=0), axis=1)
        who = list_some([f"{names[a]} with {names[b]}" for a, b in ends.T[:1000]], 3)
        if not folds[cross].any():
            raise WavetoolsError(
                f"the stations never overlap in time, so there is nothing to correlate ({who}); "
                "check their start times, that they share a fldr, and that --window fits what they share"
            )
        warn(f"some stations never overlap in time ({who}); those pairs are zero, with a fold of 0")


def _recipes(
    pairs: Pairs, stacks: stacking.Stacks, folds: np.ndarray, stack: np.ndarray, pair: np.ndarray
) -> HeaderGetters:
    gathers = numbering([stack, pairs.source[pair]], len(pair))
    sizes = np.array(list(map(len, stacks.members)), np.int32)
    own: dict[str, Callable[[], np.ndarray]] = {
        "fldr": lambda: (gathers + 1).astype(np.int32),
        "tracf": lambda: (ranks(gathers) + 1).astype(np.int32),
        "fold": lambda: folds[stack, pair],
        "skipped": lambda: sizes[stack] - folds[stack, pair],
    }
    if stacks.headers or len(sizes) > 1:
        own["stack"] = lambda: (stack + 1).astype(np.int32)
    return (
        pairs.getters(pair)
        | {name: partial(np.take, values, stack) for name, values in stacks.headers.items()}
        | own
    )
