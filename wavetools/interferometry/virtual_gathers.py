"""Turn finished stacks of cross-correlations into virtual-source gathers, with their headers."""

from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import HeaderGetters, LazyHeaders
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.channels import numbering, ranks
from wavetools.interferometry.pairs import Pairs
from wavetools.interferometry.products import one_side
from wavetools.interferometry.stacks import Stacks
from wavetools.interferometry.stationary import StationaryPairs
from wavetools.interferometry.summing import Stacker
from wavetools.interferometry.window_spectra import DEAD, LIVE


def require_overlap(stacker: Stacker, is_selected: bool) -> None:
    """Name the live stations that share no window, and refuse if no pair has anything."""
    batches, pairs, folds = stacker.batches, stacker.pairs, stacker.folds().sum(axis=0)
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
    channel_names = np.array(batches.recordings.names)
    unusable = batches.used[(batches.tally[:, LIVE] == 0) & (batches.tally[:, DEAD] == 0)]
    if len(unusable):
        warn(f"no window of {list_some(channel_names[unusable])} is usable; give a shorter --window")
    is_live_end = is_live[pairs.channels[:, 0]] & is_live[pairs.channels[:, 1]]
    is_cross = pairs.sensor[pairs.source] != pairs.sensor[pairs.receiver]
    is_cross &= is_live_end[pairs.source] & is_live_end[pairs.receiver]
    is_disjoint = is_cross & (folds == 0)
    if not is_disjoint.any():
        return
    names = channel_names[pairs.channels[:, 0]]
    ends = np.unique(np.sort([pairs.source[is_disjoint], pairs.receiver[is_disjoint]], axis=0), axis=1)
    listed = list_some([f"{names[a]} with {names[b]}" for a, b in ends.T[:1000]], 3)
    if not folds[is_cross].any():
        raise WavetoolsError(
            f"the stations never overlap in time, so there is nothing to correlate ({listed}); "
            "check their start times, that they share a fldr, and that --window fits what they share"
        )
    warn(f"some stations never overlap in time ({listed}); those pairs are zero, with a fold of 0")


def virtual_gathers(
    stacker: Stacker,
    records: Cube | Stream,
    method: str,
    lags: int,
    side: str,
    is_mean: bool,
    stationary: StationaryPairs | None,
) -> Stream:
    """Stream a trace for each stack and pair. With ``stationary``, those without a window are left out."""
    batches, pairs, stacks, folds = stacker.batches, stacker.pairs, stacker.stacks, stacker.folds()
    attrs = {name: value for name, value in records.attrs.items() if name == "projection"}
    attrs |= {"label": method.capitalize(), **batches.report()}
    stack, pair = np.nonzero(np.ones_like(folds) if stationary is None else folds)
    getters = _header_getters(pairs, stacks, folds, stack, pair)
    if stationary is not None:
        getters |= stationary.reflection_points(pairs, batches.windows, stacks, stack, pair)
    first_lag, dt = -lags if side == "both" else 0, batches.recordings.dt
    time = Axis.regular("t", lags + 1 - first_lag, dt, first_lag * dt)
    blocks = (one_side(block, side) for block in stacker.traces(stack, pair, time.size, is_mean))
    axes = [Axis.regular("trace", len(pair)), time]
    return Stream(blocks, axes, LazyHeaders(getters, [len(pair)]), records.history, attrs)


def _header_getters(
    pairs: Pairs, stacks: Stacks, folds: np.ndarray, stack: np.ndarray, pair: np.ndarray
) -> HeaderGetters:
    gathers = numbering([stack, pairs.source[pair]], len(pair))
    window_counts = np.array(list(map(len, stacks.members)), np.int32)
    getters = pairs.getters(pair)
    getters |= {name: partial(np.take, values, stack) for name, values in stacks.headers.items()}
    getters |= {
        "fldr": lambda: (gathers + 1).astype(np.int32),
        "tracf": lambda: (ranks(gathers) + 1).astype(np.int32),
        "fold": lambda: folds[stack, pair],
        "skipped": lambda: window_counts[stack] - folds[stack, pair],
    }
    if stacks.headers or len(window_counts) > 1:
        getters["stack"] = lambda: (stack + 1).astype(np.int32)
    return getters
