"""Water-layer multiples on a line of CMP gathers: the sea floor first, and then each gather's joint image."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders, listed_headers, take_headers
from wavetools.core.machine import require_memory
from wavetools.core.spill import rereadable
from wavetools.cube import Cube, Stream, Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import CMP_GATHERS, Keys, gather_keys, gathers, groups_by
from wavetools.geometry.live import mute_mask
from wavetools.geometry.trace_headers import known_headers, moveout_offsets
from wavetools.inverse.solvers import dot
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.jobs.threads import Progress
from wavetools.multiples.joint import Joint, Water
from wavetools.multiples.sea_floor import first_bounce, first_reflection
from wavetools.signal.velocity_functions import Velocity, VelocityField, require_rising, values_between
from wavetools.signal.wavelets import dominant_period

OUTPUTS = (
    "demultipled",
    "multiples",
    "primaries",
    "residual",
    "panels",
    "order-differences",
    "offset-differences",
)
WaterTime = float | Mapping[str, np.ndarray] | None
_SPREADINGS = 0.0, 0.5, 1.0  # none or corrected; from a line source; from a point
_HARDEST = 0.65  # a sea floor's coefficient


class _Line:
    """The gathers, and the sea floor under each.

    ``ratios`` are their first multiples over their primaries.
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
        self.velocity = water_velocity
        if not self.offsets.any():
            raise WavetoolsError(
                "every offset is zero, so multiples have no moveout to be told by; "
                "set the header offset with wt-headers"
            )
        if not 300 < water_velocity < 3000:
            raise WavetoolsError(f"{water_velocity:g} is no velocity of water; give it in m/s")
        self.keys = gather_keys(traces, by, CMP_GATHERS)
        self.groups = groups_by(traces, self.keys, by_value=len(self.keys) > 0)
        firsts = [members[0] for members in self.groups]
        self.places = {name: known_headers(traces)[name]()[firsts] for name in self.keys}
        given = self._given_times(water_time, traces, firsts)
        self.again: Callable[[], Stream] = rereadable(require_finite(traces))

        def measure(item: tuple[int, np.ndarray]) -> tuple[float, ...]:
            if (chosen := self.usable(*item)) is None:
                return (np.nan,) * 4
            gather = item[1][chosen] / np.abs(item[1]).max()
            offsets = self.offsets[self.groups[item[0]][chosen]]
            period = dominant_period(gather[: max(3, len(gather) // 8)]) * self.time.step
            how = gather, offsets, self.time, water_velocity, period
            arrival = first_reflection(*how) if given is None else given[item[0]]
            return (
                (*first_bounce(*how, arrival, given is not None), period)
                if np.isfinite(arrival)
                else (np.nan,) * 4
            )

        found = np.array(list(map_in_order(measure, enumerate(gathers(self.again(), self.groups)), threads)))
        if np.isnan(found[:, 0]).all():
            raise WavetoolsError(
                "no gather has three live traces at different offsets and a clear sea floor; "
                "give --water-time, or check --by and the offsets"
            )
        if (is_few := np.isnan(found[:, 3])).any():
            warn(
                f"{is_few.sum()} of {len(found)} gathers have under three live offsets, and keep their "
                "multiples; check --by"
            )
        self.period = float(np.nanmedian(found[:, 3]))
        self.ratios = _steadied(found[:, 1], 0)
        self.times = _steadied(found[:, 0], self.period / 2) if given is None else given
        arrival = float(np.median(self.times))
        likeness = found[np.isfinite(found[:, 2]), 2]
        if np.hypot(arrival, self.offsets.max() / water_velocity) - arrival < 0.02 * self.period:
            warn(
                f"offsets of up to {self.offsets.max():g} m give next to no moveout; check that they are in m"
            )
        elif len(likeness) and np.median(likeness) > -0.5:
            warn(
                f"the event at {2 * arrival:.3g} s is little like a multiple of a sea floor at "
                f"{arrival:.3g} s, so "
                f"little may be removed; {'give' if given is None else 'correct or leave out'} --water-time"
            )

    def __getstate__(self) -> dict[str, object]:
        """A task is given its own gather."""
        return {name: value for name, value in vars(self).items() if name != "again"}

    def _given_times(
        self, water_time: WaterTime, traces: Cube | Stream, firsts: list[int]
    ) -> np.ndarray | None:
        if water_time is None:
            return None
        if isinstance(water_time, Mapping):
            if "time" not in water_time:
                raise WavetoolsError("the table of water times has no column named time; add one, and cdp")
            times = values_between(water_time, "time", traces, "water time")[firsts]
        else:
            times = np.full(len(firsts), float(water_time))
        if not ((times > max(self.time.start, 0)) & (times < self.time.end)).all():
            worst = times.max() if times.max() >= self.time.end else times.min()
            raise WavetoolsError(
                f"a water time of {worst:g} s is beyond the record, of {self.time.start:g} to "
                f"{self.time.end:g} s; give the two-way time in s"
            )
        return times

    def usable(self, number: int, gather: np.ndarray) -> np.ndarray | None:
        """The live traces by rising offset, if there are enough."""
        live, offsets = np.flatnonzero(gather.any(axis=1)), self.offsets[self.groups[number]]
        return live[np.argsort(offsets[live], kind="stable")] if len(np.unique(offsets[live])) >= 3 else None


def _steadied(values: np.ndarray, slack: float) -> np.ndarray:
    """What is missing, or further than ``slack`` from its neighbours' median, becomes that."""
    if not len(known := np.flatnonzero(np.isfinite(values))):
        return values
    values = np.interp(np.arange(len(values)), known, values[known])
    usual = median_filter(values, 5, mode="nearest")
    return np.where(np.abs(values - usual) > slack, usual, values)


def pick_sea_floor(
    traces: Cube | Stream, *, water_velocity: float = 1500.0, by: Keys = None, threads: int | None = None
) -> dict[str, np.ndarray]:
    """Columns of each gather's headers, the water's two-way ``time``, and its first ``multiple`` over
    its primary."""
    line = _Line(traces, by, None, water_velocity, threads)
    return line.places | {"time": line.times, "multiple": line.ratios}


def remove_water_multiples(
    traces: Traces,
    velocity: Velocity,
    water_time: WaterTime = None,
    *,
    water_velocity: float = 1500.0,
    orders: int | None = None,
    reflectivity: float | None = None,
    spreading: float | None = None,
    one_path: bool = False,
    coupling: float = 0.5,
    offset_smooth: float = 100.0,
    balance: bool = True,
    iterations: int = 15,
    by: Keys = None,
    output: str = "demultipled",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Traces:
    """CMP gathers without their water-layer multiples, and not moved out.

    ``velocity`` is the primaries' RMS velocity, as for `nmo`. ``water_time`` is a number, or columns as from
    `pick_sea_floor`, which is the default. The keywords are the options of ``wt-nmo-mult``, which
    ``docs/multiples.md`` explains.
    """
    require_among("output", output, OUTPUTS)
    if reflectivity is not None and not abs(reflectivity) < 1:
        raise WavetoolsError(
            "the sea floor cannot return more than it receives; give a --reflectivity under 1"
        )
    if not isinstance(velocity, Cube | Stream) and np.ndim(velocity):
        require_rising({"time": np.reshape(velocity, (-1, 2))[:, 0]})
    field = VelocityField(velocity, traces)
    line = _Line(traces, by, water_time, water_velocity, threads)
    time, groups = line.time, line.groups
    if reflectivity is None and np.isnan(line.ratios).all():
        raise WavetoolsError(
            f"the first multiple, at {2 * line.times.min():.3g} s, is beyond the record; "
            "give longer traces, or check --water-time"
        )
    count = min(6, int(time.end / line.times.min())) if orders is None else orders
    require_memory(
        60 * (count + 1) * max(map(len, groups)) * time.size,
        "a gather's panels",
        "give smaller gathers with --by",
    )

    def solved(
        number: int, gather: np.ndarray, power: float, steps: int
    ) -> tuple[Joint, np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
        """The operator, the panels and the residuals; and which traces they have, and those traces' gains."""
        if (chosen := line.usable(number, gather)) is None:
            return None
        floor = np.clip(-line.ratios[number] * 2**power, -0.9, 0.9) if reflectivity is None else reflectivity
        water = Water(line.times[number], water_velocity, line.period, floor, power, not one_path)
        first = int(groups[number][0])
        is_live = mute_mask(own := gather[chosen])
        is_live |= (
            time.values
            < np.hypot(water.time, line.offsets[groups[number][chosen], None] / water_velocity) - line.period
        )
        joint = Joint(
            time,
            line.offsets[groups[number][chosen]],
            field.at(slice(first, first + 1))[0].astype(float),
            water,
            count,
            coupling,
            offset_smooth,
            is_live,
        )
        gains = _trace_gains(own, balance)
        panels, residuals = joint.solve(own / gains, steps)
        return joint, panels, residuals, chosen, gains

    if spreading is None:  # that which fits a few gathers best, of those that leave a believable sea floor
        powers = [
            own
            for own in _SPREADINGS
            if not own or reflectivity is not None or abs(np.median(line.ratios)) * 2**own < _HARDEST
        ]
        numbers = np.unique(np.linspace(0, len(groups) - 1, 7)[1::2].round().astype(int)).tolist()
        some = dict(zip(numbers, gathers(line.again(), [groups[number] for number in numbers]), strict=True))

        def misfits(chosen: dict[int, np.ndarray]) -> np.ndarray:
            trials = [(number, gather, power, 12) for number, gather in chosen.items() for power in powers]
            found = map_in_order(lambda trial: solved(*trial), trials, threads, matrices=True)
            return np.reshape([dot(own[2], own[2]) if own else 0 for own in found], (-1, len(powers))).sum(
                axis=0
            )

        left = misfits(some)
        # Stronger multiples would also fit more of any noise, so a close call is judged against noise.
        if (left < 1.2 * left.min()).sum() > 1:
            left = left / misfits({number: _scrambled(gather) for number, gather in some.items()})
        spreading = powers[int(left.argmin())]
    copies = count + 1 if output in OUTPUTS[4:] else 1

    def work(number: int, gather: np.ndarray) -> np.ndarray:
        result = np.zeros((len(gather), copies, time.size), np.float32)
        if found := solved(number, gather, spreading, iterations):
            joint, panels, residuals, chosen, gains = found
            if output in OUTPUTS[4:]:
                residuals[0] = 0
                own = {"panels": panels, "order-differences": residuals[: len(panels)]}.get(
                    output, residuals[len(panels) :]
                )
            elif output != "residual":
                panels[slice(1, None) if output == "primaries" else slice(1)] = 0
                own = joint.forward(panels)[:1]
            else:
                own = residuals[:1]
            result[chosen, : len(own)] = (own * gains).swapaxes(0, 1)
        return gather - result[:, 0] if output == "demultipled" else result.reshape(len(gather), -1)

    def blocks() -> Iterator[np.ndarray]:
        done, wide = 0, Axis.regular("sample", copies * time.size)
        for block in map_gathers(line.again(), groups, work, threads, axis=wide).blocks():
            if progress:
                progress((done := done + len(block)) / traces.trace_count)
            yield block.reshape(-1, time.size)

    floor = float(np.median(-line.ratios) * 2**spreading) if reflectivity is None else reflectivity
    if reflectivity is None and abs(floor) > _HARDEST:
        warn(
            f"the sea floor seems to reflect {floor:.2g}, as after too much gain, and primaries may suffer; "
            "give ungained gathers, or --reflectivity"
        )
    attrs = {
        **traces.attrs,
        "water_time": float(np.median(line.times)),
        "reflectivity": floor,
        "spreading": spreading,
    }
    result = Stream(blocks(), traces.axes, traces.headers, traces.history, attrs)
    if output in OUTPUTS[4:]:
        total = copies * traces.trace_count
        getters = take_headers(listed_headers(traces), np.arange(total) // copies) | {
            "order": lambda: np.arange(total) % copies
        }
        result = replace(
            result, axes=(Axis.regular("trace", total), time), headers=LazyHeaders(getters, [total])
        )
    return same_kind(traces, result)


def _trace_gains(gather: np.ndarray, is_each: bool) -> np.ndarray:
    """The gather's rms, times how much louder each trace is than its neighbours."""
    sizes = np.sqrt(np.square(gather, dtype=float).mean(axis=1))
    ratios = sizes / median_filter(sizes, 7, mode="nearest") if is_each else np.ones(len(sizes))
    return (np.median(sizes) * ratios)[:, None].astype(np.float32)


def _scrambled(gather: np.ndarray) -> np.ndarray:
    """With the same spectra and mutes, and no events."""
    spectra = np.fft.rfft(gather)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(spectra.shape))
    return (np.fft.irfft(spectra * turns, gather.shape[1]) * (gather != 0)).astype(np.float32)
