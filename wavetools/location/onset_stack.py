"""Detect and locate by migration of STA/LTA onsets: source scanning, or coalescence mapping.

After Kao and Shan (2004) and Drew et al. (2013). The onsets are summed along traveltimes. The greatest sum is
taken as an event, its arrivals are cleared from the onsets, and the search goes on. So events may overlap in
time, and the P waves of one are not taken for the S waves of another.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError
from wavetools.geometry.live import live_traces
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.location.earth import Earth, Grid
from wavetools.location.event_band import Passband
from wavetools.location.events import Event, Findings, signature_axis
from wavetools.location.hypocentre import HypocentreRefiner
from wavetools.location.methods import Settings
from wavetools.location.network import Network, Stretch
from wavetools.location.onsets import Onsets
from wavetools.location.times import traveltime_tables

TILE = 128  # WT_TILE in stack.h
_BLOCK = 8192  # origin times that are searched together
_HIGHEST = 16  # no onset is greater


def greatest_sums(
    onsets: np.ndarray, lags: np.ndarray, first: int, count: int, threads: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The maxima of the stack ``Σ_k onsets[k, t + lags[node, k]]`` at each of these times and each node."""
    by_node = np.empty(len(lags), np.int16)
    size = int(np.clip(2e9 // (count * len(onsets)), 1024, 32768))

    def part(node: int) -> np.ndarray:
        part_lags = lags[node : node + size]
        by_time = np.empty(count, np.int16)
        sizes = len(part_lags), len(onsets), onsets.shape[1], first, count
        kernels.stack_onsets(
            kernels.instruction_set(), sizes, onsets, part_lags, by_time, by_node[node : node + size]
        )
        return by_time

    starts = range(0, len(lags), size)
    return np.max(list(map_in_order(part, starts, threads if len(starts) > 1 else 1)), axis=0), by_node


def locate_by_stack(network: Network, earth: Earth, band: Passband, settings: Settings) -> Findings:
    """Stack the onsets on a grid that suits the width of their peaks."""
    threads = settings.threads
    onsets = Onsets(
        network, band, len(earth.speeds), settings.sta, settings.lta, settings.dt, settings.onsets, threads
    )
    spacing = (
        min(earth.median_of(speed) * sta for speed, sta in zip(earth.speeds, onsets.sta, strict=True)) / 2
    )
    if earth.ndim == 2:  # a finer image costs little
        spacing /= 3
    grid = earth.grid(settings.spacing, spacing, 300_000)
    stack = OnsetStack(network, earth, grid, onsets, settings.least_score, threads)
    duration = settings.source_duration(band.period)
    return stack.scan(settings.output, settings.max_events, duration, settings.progress)


class OnsetStack:
    """The diffraction stack of onsets. ``lags`` is the traveltimes in samples, ``(nodes, onsets)``."""

    def __init__(
        self,
        network: Network,
        earth: Earth,
        grid: Grid,
        onsets: Onsets,
        threshold: float,
        threads: int | None,
    ) -> None:
        self._network = network
        self._columns = earth.columns
        self.onsets = onsets
        self.grid = grid
        self.threshold = threshold
        self.threads = threads
        count = len(onsets.traces)
        if count < earth.ndim + 2 or len(np.unique(onsets.sensors)) <= earth.ndim:
            raise WavetoolsError(
                f"{len(np.unique(onsets.sensors))} live stations with {count} onsets cannot locate in "
                f"{earth.ndim}D; give more"
            )
        places = network.positions[onsets.sensors][:, earth.columns]
        tables = [
            traveltime_tables(earth, speed, places[onsets.phases == phase], threads)
            for phase, speed in enumerate(earth.speeds)
            if phase in onsets.phases
        ]
        self.times = lambda points: np.hstack([table(points) for table in tables]) / onsets.dt
        require_memory(2 * len(grid.points) * count, "the traveltimes", "give a larger --spacing")
        self.lags = np.empty((len(grid.points), count), np.uint16)
        height = max(1, 200_000 // count)

        def fill(first: int) -> None:
            traveltimes = self.times(grid.points[first : first + height])
            if traveltimes.max() > 60_000:
                raise WavetoolsError(
                    f"waves take {traveltimes.max() * onsets.dt:.3g} s to cross the region; "
                    "check --region and the velocities"
                )
            self.lags[first : first + height] = np.rint(traveltimes)

        list(map_in_order(fill, range(0, len(grid.points), height), threads))
        self.longest = int(self.lags.max())
        self._lead = int(self.lags.min(axis=1).max())
        self.width = onsets.sta[onsets.phases] / onsets.dt
        self.reach = math.ceil(3 * self.width.max())
        self.scale = max(32767 / count / _HIGHEST, 1)
        self.refiner = HypocentreRefiner(self.times, grid, self.width)

    def scan(
        self, output: str, max_events: int | None, duration: float, progress: Progress | None
    ) -> Findings:
        """Search every stretch, a block of origin times at a time."""
        stretches = self._network.stretches
        focus = np.full(len(self.lags), -np.inf, np.float32)
        events: list[Event] = []
        scores: list[list[np.ndarray]] = []
        total = sum(stretch.length for stretch in stretches)
        done = 0
        for stretch in stretches:
            found: list[Event] = []
            length = self._lead + stretch.length // self.onsets.every
            block_count = math.ceil(length / max(_BLOCK, 8 * self.longest))
            edges = np.linspace(0, length, block_count + 1).astype(int) - self._lead
            scores.append([])
            for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
                block = _Block(self, stretch, first, stop, stop == edges[-1], found)
                np.maximum(focus, block.by_node / block.unit, out=focus)
                if output == "score":
                    scores[-1].append(block.by_time[: stop - first] / block.unit)
                found += block.events(output == "snapshot")
                if progress:
                    progress((done + stretch.length * (stop + self._lead) / length) / total)
            strongest = sorted(found, key=lambda event: -event.score)[:max_events]
            events += sorted(strongest, key=lambda event: event.time)
            done += stretch.length
        if output == "signature":
            lags = signature_axis(duration, self._network.dt)
            for event in events:
                event.signature = self._signature(event, lags.size // 2)
            return Findings(self.grid, events, "Amplitude", None, [lags])
        if output != "score":
            return Findings(self.grid, events, "Stack", focus.reshape(self.grid.shape), self.grid.axes)
        rows = [np.concatenate(blocks) for blocks in scores]
        dt = self.onsets.dt
        time = Axis.regular("t", max(map(len, rows)), dt, stretches[0].panels[0].time - self._lead * dt)
        padded = np.array([np.pad(row, (0, time.size - len(row))) for row in rows])
        return Findings(self.grid, events, "Stack", padded, [self._network.panel_axis, time])

    def _windows(self, stretch: Stretch, point: np.ndarray, time: float, phase: int, half: int) -> np.ndarray:
        """Each channel about its arrival; zero if its sensor has no onset of that phase."""
        onsets, is_phase = self.onsets, self.onsets.phases == phase
        arrivals = np.full(len(self._network.positions), np.nan)
        arrivals[onsets.sensors[is_phase]] = time + self.times(point[None])[0, is_phase] * onsets.dt
        arrivals = arrivals[self._network.sensor]
        windows = onsets.windows(stretch, np.nan_to_num(arrivals, nan=np.nanmean(arrivals)), half)
        return windows * np.isfinite(arrivals)[:, None]

    def _signature(self, event: Event, half: int) -> np.ndarray:
        """The principal component of the first phase's aligned arrivals, with a peak of 1."""
        phase = self.onsets.phases[0]
        windows = self._windows(event.stretch, event.point, event.time, phase, half)
        channels = np.concatenate([trace.channels for trace in self.onsets.traces if trace.phase == phase])
        windows = windows[channels]
        normalised = windows / (np.linalg.norm(windows, axis=1, keepdims=True) + 1e-300)
        waveform = np.linalg.svd(normalised, full_matrices=False)[2][0]
        return waveform / waveform[np.abs(waveform).argmax()]

    def is_longitudinal(self, stretch: Stretch, point: np.ndarray, time: float, sensors: np.ndarray) -> bool:
        """A polarisation test: whether the supposed S wave moves most sensors along their rays, as P does."""
        network = self._network
        half = math.ceil(self.onsets.sta[1] / 2 / network.dt)
        windows = self._windows(stretch, point, time, 1, half)
        radial_shares = []
        for sensor, ray in zip(sensors, network.positions[sensors][:, self._columns] - point, strict=True):
            is_geophone = (network.sensor == sensor) & network.is_live & ~network.is_pressure
            directions = network.directions[is_geophone][:, self._columns]
            if (
                np.isfinite(directions).all()
                and is_geophone.sum() >= len(point)
                and windows[is_geophone].any()
            ):
                motion = directions.T @ windows[is_geophone]
                radial_shares.append(
                    np.square(ray @ motion).sum() / (ray @ ray * np.square(motion).sum() + 1e-300)
                )
        return len(radial_shares) > 2 and bool(np.median(radial_shares) > 0.65)


class _Hypocentre(NamedTuple):
    image: np.ndarray
    point: np.ndarray
    time: float
    covariance: np.ndarray
    heights: np.ndarray


class _Block:
    """Origin times from ``first`` to ``stop``, and those just after, whose events could pass for theirs."""

    def __init__(
        self, stack: OnsetStack, stretch: Stretch, first: int, stop: int, is_last: bool, earlier: list[Event]
    ) -> None:
        self._stack = stack
        self._stretch = stretch
        self._margin = 2 * stack.reach + 2
        self._reported = stop - first  # the times whose events are this block's to report
        self._count = self._reported + (0 if is_last else stack.longest)
        self._first = first - self._margin
        length = self._count + 2 * self._margin + stack.longest + TILE
        self._onsets = stack.onsets.of(stretch, self._first, length)
        self._is_live = live_traces(self._onsets)
        self.unit = stack.scale * math.sqrt(max(self._is_live.sum(), 1))
        ceiling = 32767 // len(self._onsets)  # so that no sum overflows
        self._quantised = np.rint(np.minimum(self._onsets * stack.scale, ceiling)).astype(np.int16)
        for event in earlier[::-1]:
            time = event.time / stack.onsets.dt - self._first
            if time > -stack.longest - self._margin:
                self._clear(event.point, time, self._is_live)
        self.by_time, self.by_node = self._sums(0, self._count)

    def _sums(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        return greatest_sums(
            self._quantised, self._stack.lags, self._margin + first, count, self._stack.threads
        )

    def _clear(self, point: np.ndarray, time: float, chosen: np.ndarray) -> None:
        """Mute an event's P and S arrivals in each of the chosen onsets, as far as their peaks reach."""
        stack, sensors = self._stack, self._stack.onsets.sensors
        arrivals = time + stack.times(point[None])[0]
        for number in np.flatnonzero(chosen):
            row, width = self._onsets[number], stack.width[number]
            for arrival in arrivals[sensors == sensors[number]]:
                limits = arrival + width * np.array([-1, 1.5, -3, 4])
                low, high, lowest, highest = np.clip(limits, 0, len(row)).astype(int)
                low = lowest + np.flatnonzero(np.r_[True, row[lowest:low] < 1])[-1]
                high += np.r_[row[high:highest] < 1, True].argmax()
                for values in row, self._quantised[number]:
                    np.minimum(values[low:high], 0, out=values[low:high])

    def events(self, keeps_images: bool) -> Iterator[Event]:
        """Detect events greedily, the strongest first.

        Clearing only lowers the sums, so a tile is summed again only if it still seems to have the greatest.
        """
        stack = self._stack
        sensors, dt = stack.onsets.sensors, stack.onsets.dt
        maxima = self.by_time.copy()
        is_stale = np.zeros(-(-self._count // TILE), bool)
        is_tried = np.zeros(self._count, bool)
        influence = stack.longest + 3 * stack.reach  # how far in time a clearing changes the sums
        while maxima.max() >= stack.threshold * self.unit:
            peak = int(maxima.argmax())
            tile = peak // TILE
            if is_stale[tile]:
                part = slice(tile * TILE, min((tile + 1) * TILE, self._count))
                maxima[part] = np.where(
                    is_tried[part], -32768, self._sums(part.start, part.stop - part.start)[0]
                )
                is_stale[tile] = False
                continue
            is_used, (image, point, time, covariance, heights) = self._identify_phases(peak)
            # The strongest station is left out of the score, so that a knock on one sensor is no event.
            is_strongest = sensors == np.bincount(sensors, heights).argmax()
            score = heights[~is_strongest].sum() / math.sqrt(max((is_used & ~is_strongest).sum(), 1))
            is_event = score >= stack.threshold
            self._clear(point, time, self._is_live & (is_event | is_strongest | (heights > 4)))
            is_tried[peak] = True
            maxima[peak] = -32768
            is_stale[max(peak - influence, 0) // TILE : (peak + influence) // TILE + 1] = True
            if is_event and peak < self._reported + stack.reach:
                units = np.r_[np.ones(len(point)), dt]
                covariance = covariance * np.outer(units, units)
                stations = len(np.unique(sensors[heights > 2]))
                event = Event(self._stretch, point, (self._first + time) * dt, covariance, score, stations)
                if keeps_images:
                    event.snapshot = (image / self.unit).reshape(stack.grid.shape).astype(np.float32)
                yield event

    def _identify_phases(self, peak: int) -> tuple[np.ndarray, _Hypocentre]:
        """The onsets that an event at this peak has, and its hypocentre.

        With one phase seen, the times hardly say which it is: a blast's P would pass for S from further off.
        """
        stack, onsets = self._stack, self._stack.onsets
        found = self._hypocentre(peak, peak, self._is_live)
        is_p = onsets.phases == 0
        with_s = onsets.sensors[~is_p & (found.heights > 2)]
        time = (self._first + found.time) * onsets.dt
        if is_p.any() and len(with_s) > 2 and stack.is_longitudinal(self._stretch, found.point, time, with_s):
            delays = stack.times(found.point[None])[0]
            later = min(peak + round(delays[~is_p].mean() - delays[is_p].mean()), self._count - 1)
            as_p = self._hypocentre(peak, max(later, peak), self._is_live & is_p)
            if as_p.heights.sum() > 0.6 * found.heights.sum():
                return self._is_live & is_p, as_p
        return self._is_live, found

    def _hypocentre(self, early: int, late: int, is_used: np.ndarray) -> _Hypocentre:
        """The stack's image about these times, and the hypocentre that is refined from its best nodes."""
        stack = self._stack
        first = self._margin + early - self._stack.reach
        count = late - early + 2 * self._stack.reach + 1
        part = slice(first - 2, first + count + stack.longest + TILE + 2)
        quantised, values = (
            np.pad(onsets[:, part], [(0, 0), (0, TILE)]) * is_used[:, None]
            for onsets in (self._quantised, self._onsets)
        )
        image = greatest_sums(quantised, stack.lags, 2, count, stack.threads)[1]
        candidates = np.flatnonzero(image >= image.max() - 0.25 * abs(int(image.max())))
        candidates = candidates[np.argsort(-image[candidates].astype(int), kind="stable")]
        candidates = np.r_[candidates[:200], candidates[200 :: max(1, len(candidates) // 300)]]
        windows = np.lib.stride_tricks.sliding_window_view(values[:, 2:], count, 1)
        sums = sum(row[lags] for row, lags in zip(windows, stack.lags[candidates].T, strict=True))
        times = first + np.argmax(sums, axis=1).astype(float)
        refined = stack.refiner.refine(
            self._onsets * is_used[:, None], is_used, stack.grid.points[candidates], times
        )
        return _Hypocentre(image, *refined)
