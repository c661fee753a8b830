"""A marine line of CMP gathers, with the water-bottom time and the first multiple's strength under each."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from wavetools.core.spill import rereadable
from wavetools.cube import Cube, Stream, require_finite, require_time
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import CMP_GATHERS, Keys, gather_keys, gathers, groups_by
from wavetools.geometry.live import live_traces
from wavetools.geometry.trace_headers import known_headers, moveout_offsets
from wavetools.jobs.blocks import map_in_order
from wavetools.multiples.sea_floor import first_multiple, first_reflection
from wavetools.signal.velocity_functions import interpolate_picks
from wavetools.signal.wavelets import dominant_period

WaterTime = float | Mapping[str, np.ndarray] | None
_NO_PICK = np.nan, np.nan, np.nan, np.nan


class MarineLine:
    """The gathers of a line, and the sea floor that a first pass over them finds.

    Attributes
    ----------
    groups, gather_headers
        Each gather's trace numbers, and the headers that they share.
    water_times
        The two-way time to the sea floor under each gather.
    multiple_ratios
        The amplitude of its first multiple over its primary's; NaN if the record ends before it.
    period
        The wavelet's dominant period, in s.
    reread
        Gives the traces for another pass.
    """

    def __init__(
        self,
        traces: Cube | Stream,
        by: Keys,
        water_time: WaterTime,
        water_velocity: float,
        threads: int | None,
    ) -> None:
        self.time = require_time(traces)
        self.offsets = np.abs(moveout_offsets(traces))
        self.water_velocity = water_velocity
        if not self.offsets.any():
            raise WavetoolsError(
                "every offset is zero, so multiples have no moveout to be told by; "
                "set the header offset with wt-headers"
            )
        keys = gather_keys(traces, by, CMP_GATHERS)
        self.groups = groups_by(traces, keys, by_value=len(keys) > 0)
        firsts = [members[0] for members in self.groups]
        self.gather_headers = {name: known_headers(traces)[name]()[firsts] for name in keys}
        given_times = self._given_times(water_time, traces, firsts)
        self.reread: Callable[[], Stream] = rereadable(require_finite(traces))

        numbered = enumerate(gathers(self.reread(), self.groups))
        picks = list(map_in_order(partial(self._pick, given_times), numbered, threads))
        times, ratios, correlations, periods = np.array(picks).T
        if np.isnan(times).all():
            raise WavetoolsError(
                "no gather has three live traces at different offsets and a clear sea floor; "
                "give --water-time, or check --by and the offsets"
            )
        if unpicked := np.isnan(periods).sum():
            warn(
                f"{unpicked} of {len(picks)} gathers have under three live offsets, and keep their "
                "multiples; check --by"
            )
        self.period = float(np.nanmedian(periods))
        self.multiple_ratios = _despiked(ratios, 0)
        self.water_times = _despiked(times, self.period / 2) if given_times is None else given_times
        self._warn_if_implausible(correlations[np.isfinite(correlations)], is_picked=given_times is None)

    def __getstate__(self) -> dict[str, object]:
        """Leave the samples out, because a task is given its gather."""
        return {name: value for name, value in vars(self).items() if name != "reread"}

    def usable_traces(self, number: int, gather: np.ndarray) -> np.ndarray | None:
        """The gather's live traces by rising offset; None if they have under three offsets."""
        live = np.flatnonzero(live_traces(gather))
        offsets = self.offsets[self.groups[number]][live]
        if len(np.unique(offsets)) < 3:
            return None
        return live[np.argsort(offsets, kind="stable")]

    def _given_times(
        self, water_time: WaterTime, traces: Cube | Stream, firsts: list[int]
    ) -> np.ndarray | None:
        """The caller's water time at each gather, whose first traces these are."""
        if water_time is None:
            return None
        if isinstance(water_time, Mapping):
            if "time" not in water_time:
                raise WavetoolsError("the table of water times has no column named time; add one, and cdp")
            times = interpolate_picks(water_time, "time", traces, "water time")[firsts]
        else:
            times = np.full(len(firsts), float(water_time))
        if not ((times > max(self.time.start, 0)) & (times < self.time.end)).all():
            worst = times.max() if times.max() >= self.time.end else times.min()
            raise WavetoolsError(
                f"a water time of {worst:g} s is beyond the record, of {self.time.start:g} to "
                f"{self.time.end:g} s; give the two-way time in s"
            )
        return times

    def _pick(self, given_times: np.ndarray | None, item: tuple[int, np.ndarray]) -> tuple[float, ...]:
        """A gather's water time, its multiple's ratio to and correlation with the primary, and its period."""
        number, gather = item
        usable = self.usable_traces(number, gather)
        if usable is None:
            return _NO_PICK
        gather = gather[usable] / np.abs(gather).max()
        offsets = self.offsets[self.groups[number][usable]]
        period = dominant_period(gather[: max(3, len(gather) // 8)]) * self.time.step
        record = gather, offsets, self.time, self.water_velocity, period
        arrival = first_reflection(*record) if given_times is None else given_times[number]
        if not np.isfinite(arrival):
            return _NO_PICK
        return *first_multiple(*record, arrival, is_known=given_times is not None), period

    def _warn_if_implausible(self, correlations: np.ndarray, is_picked: bool) -> None:
        arrival = float(np.median(self.water_times))
        max_offset = self.offsets.max()
        moveout = np.hypot(arrival, max_offset / self.water_velocity) - arrival
        if moveout < 0.02 * self.period:
            warn(f"offsets of up to {max_offset:g} m give next to no moveout; check that they are in m")
        elif len(correlations) and np.median(correlations) > -0.5:
            remedy = "give" if is_picked else "correct or leave out"
            warn(
                f"the event at {2 * arrival:.3g} s is little like a multiple of a sea floor at "
                f"{arrival:.3g} s, so little may be removed; {remedy} --water-time"
            )


def _despiked(values: np.ndarray, tolerance: float) -> np.ndarray:
    """Fill in NaNs, and replace what is beyond the tolerance from a running median of five by that median."""
    from scipy.ndimage import median_filter

    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        return values
    values = np.interp(np.arange(len(values)), known, values[known])
    medians = median_filter(values, 5, mode="nearest")
    return np.where(np.abs(values - medians) > tolerance, medians, values)
