"""Detect and locate by stacking onsets along traveltimes (Kao and Shan, 2004; Drew et al., 2013).

The greatest sum is taken as an event, its arrivals are cleared from the onsets, and the search goes on. So
events may overlap in time, and the P waves of one are not taken for the S waves of another.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.errors import WavetoolsError
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.location.earth import Earth, Grid
from wavetools.location.events import Event, Findings
from wavetools.location.hypocentre import Climber
from wavetools.location.network import Network, Stretch
from wavetools.location.onsets import Onsets
from wavetools.location.times import tabled

TILE = 128  # WT_TILE in stack.h
_BLOCK = 8192  # origin times that are searched together
_HIGHEST = 16  # no onset is greater


def greatest_sums(
    onsets: np.ndarray, lags: np.ndarray, first: int, count: int, threads: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """Of ``Σ_k onsets[k, t + lags[node, k]]``: the greatest at each of these times, and at each node."""
    by_node = np.empty(len(lags), np.int16)
    size = int(np.clip(2e9 // (count * len(onsets)), 1024, 32768))

    def part(node: int) -> np.ndarray:
        own, by_time = lags[node : node + size], np.empty(count, np.int16)
        sizes = len(own), len(onsets), onsets.shape[1], first, count
        kernels.stack_onsets(
            kernels.instruction_set(), sizes, onsets, own, by_time, by_node[node : node + size]
        )
        return by_time

    starts = range(0, len(lags), size)
    return np.max(list(map_in_order(part, starts, threads if len(starts) > 1 else 1)), axis=0), by_node


class Stack:
    def __init__(
        self,
        network: Network,
        earth: Earth,
        grid: Grid,
        onsets: Onsets,
        threshold: float,
        threads: int | None,
    ) -> None:
        self._network, self.onsets, self.threshold, self.threads = network, onsets, threshold, threads
        self.grid, self._columns, count = grid, earth.columns, len(onsets.traces)
        if count < earth.ndim + 2 or len(np.unique(onsets.sensors)) <= earth.ndim:
            raise WavetoolsError(
                f"{len(np.unique(onsets.sensors))} live stations with {count} onsets cannot locate in "
                f"{earth.ndim}D; give more"
            )
        tables = [
            tabled(
                earth,
                speed,
                network.positions[onsets.sensors[onsets.phases == phase]][:, earth.columns],
                threads,
            )
            for phase, speed in enumerate(earth.speeds)
            if phase in onsets.phases
        ]
        self.times = lambda points: np.hstack([table(points) for table in tables]) / onsets.dt
        require_memory(2 * len(grid.points) * count, "the traveltimes", "give a larger --spacing")
        self.lags = np.empty((len(grid.points), count), np.uint16)
        height = max(1, 200_000 // count)

        def fill(first: int) -> None:
            if (own := self.times(grid.points[first : first + height])).max() > 60_000:
                raise WavetoolsError(
                    f"waves take {own.max() * onsets.dt:.3g} s to cross the region; "
                    "check --region and the velocities"
                )
            self.lags[first : first + height] = np.rint(own)

        list(map_in_order(fill, range(0, len(grid.points), height), threads))
        self.longest = int(self.lags.max())
        self._lead = int(self.lags.min(axis=1).max())
        self.width = onsets.sta[onsets.phases] / onsets.dt
        self.reach = math.ceil(3 * self.width.max())
        self.scale = max(32767 / count / _HIGHEST, 1)
        self.climber = Climber(self.times, grid, self.width)

    def scan(self, output: str, most: int | None, duration: float, progress: Progress | None) -> Findings:
        dt, stretches = self.onsets.dt, self._network.stretches
        lags = Axis.regular(
            "t",
            2 * (half := math.ceil(duration / self._network.dt)) + 1,
            self._network.dt,
            -half * self._network.dt,
        )
        focus = np.full(len(self.lags), -np.inf, np.float32)
        events = list[Event]()
        series = list[list[np.ndarray]]()
        total, done = sum(own.length for own in stretches), 0
        for stretch in stretches:
            found: list[Event] = []
            length = self._lead + stretch.length // self.onsets.every
            edges = (
                np.linspace(0, length, math.ceil(length / max(_BLOCK, 8 * self.longest)) + 1).astype(int)
                - self._lead
            )
            series.append([])
            for first, stop in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
                block = _Block(self, stretch, first, stop, stop == edges[-1], found)
                np.maximum(focus, block.by_node / block.unit, out=focus)
                if output == "score":
                    series[-1].append(block.by_time[: stop - first] / block.unit)
                found += block.events(output == "snapshot")
                if progress:
                    progress((done + stretch.length * (stop + self._lead) / length) / total)
            events += sorted(
                sorted(found, key=lambda event: -event.score)[:most], key=lambda event: event.time
            )
            done += stretch.length
        if output == "signature":
            for event in events:
                event.signature = self._signature(event, half)
            return Findings(self.grid, events, "Amplitude", None, [lags])
        if output != "score":
            return Findings(self.grid, events, "Stack", focus.reshape(self.grid.shape), self.grid.axes)
        rows = [np.concatenate(own) for own in series]
        time = Axis.regular("t", max(map(len, rows)), dt, stretches[0].panels[0].time - self._lead * dt)
        axes = [Axis("fldr", [own.panels[0].fldr for own in stretches]), time]
        return Findings(
            self.grid,
            events,
            "Stack",
            np.array([np.pad(row, (0, time.size - len(row))) for row in rows]),
            axes,
        )

    def _windows(self, stretch: Stretch, point: np.ndarray, time: float, phase: int, half: int) -> np.ndarray:
        """Each channel about its arrival; zero if its sensor has no onset of that phase."""
        onsets, is_phase = self.onsets, self.onsets.phases == phase
        arrivals = np.full(len(self._network.positions), np.nan)
        arrivals[onsets.sensors[is_phase]] = time + self.times(point[None])[0, is_phase] * onsets.dt
        own = arrivals[self._network.sensor]
        return (
            onsets.windows(stretch, np.nan_to_num(own, nan=np.nanmean(own)), half) * np.isfinite(own)[:, None]
        )

    def _signature(self, event: Event, half: int) -> np.ndarray:
        """The waveform that the first phase's arrivals share most, whatever their signs, with a peak of 1."""
        phase = self.onsets.phases[0]
        windows = self._windows(event.stretch, event.point, event.time, phase, half)
        windows = windows[np.concatenate([own.channels for own in self.onsets.traces if own.phase == phase])]
        shared = np.linalg.svd(
            windows / (np.linalg.norm(windows, axis=1, keepdims=True) + 1e-300), full_matrices=False
        )[2][0]
        return shared / shared[np.abs(shared).argmax()]

    def is_longitudinal(self, stretch: Stretch, point: np.ndarray, time: float, sensors: np.ndarray) -> bool:
        """Whether what was taken for S moves most of these sensors along their rays, as P does."""
        network, half = self._network, math.ceil(self.onsets.sta[1] / 2 / self._network.dt)
        windows, shares = self._windows(stretch, point, time, 1, half), []
        for sensor, ray in zip(sensors, network.positions[sensors][:, self._columns] - point, strict=True):
            own = (network.sensor == sensor) & network.is_live & ~network.is_pressure
            directions = network.directions[own][:, self._columns]
            if np.isfinite(directions).all() and own.sum() >= len(point) and windows[own].any():
                motion = directions.T @ windows[own]
                shares.append(np.square(ray @ motion).sum() / (ray @ ray * np.square(motion).sum() + 1e-300))
        return len(shares) > 2 and bool(np.median(shares) > 0.65)


class _Summit(NamedTuple):
    image: np.ndarray
    point: np.ndarray
    time: float
    covariance: np.ndarray
    heights: np.ndarray


class _Block:
    """Origin times from ``first`` to ``stop``, and those just after, whose events could be mistaken for
    theirs."""

    def __init__(
        self, stack: Stack, stretch: Stretch, first: int, stop: int, is_last: bool, earlier: list[Event]
    ) -> None:
        self._stack, self._stretch, self._margin = stack, stretch, 2 * stack.reach + 2
        self._own, self._count = stop - first, stop - first + (0 if is_last else stack.longest)
        self._first = first - self._margin
        self._values = stack.onsets.of(
            stretch, self._first, self._count + 2 * self._margin + stack.longest + TILE
        )
        self._is_live = np.asarray(self._values.any(axis=1))
        self.unit = stack.scale * math.sqrt(max(self._is_live.sum(), 1))
        self._whole = np.rint(np.minimum(self._values * stack.scale, 32767 // len(self._values))).astype(
            np.int16
        )
        for event in earlier[::-1]:
            if (time := event.time / stack.onsets.dt - self._first) > -stack.longest - self._margin:
                self._clear(event.point, time, self._is_live)
        self.by_time, self.by_node = self._sums(0, self._count)

    def _sums(self, first: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        return greatest_sums(self._whole, self._stack.lags, self._margin + first, count, self._stack.threads)

    def _clear(self, point: np.ndarray, time: float, chosen: np.ndarray) -> None:
        """From each of a sensor's onsets, both its arrivals, as far as their peaks reach."""
        stack, sensors = self._stack, self._stack.onsets.sensors
        arrivals = time + stack.times(point[None])[0]
        for number in np.flatnonzero(chosen):
            row, width = self._values[number], stack.width[number]
            for arrival in arrivals[sensors == sensors[number]]:
                low, high, lowest, highest = np.clip(
                    arrival + width * np.array([-1, 1.5, -3, 4]), 0, len(row)
                ).astype(int)
                low = lowest + np.flatnonzero(np.r_[True, row[lowest:low] < 1])[-1]
                high += np.r_[row[high:highest] < 1, True].argmax()
                for values in row, self._whole[number]:
                    np.minimum(values[low:high], 0, out=values[low:high])

    def events(self, keeps_images: bool) -> Iterator[Event]:
        """Clearing only lowers the sums, so a tile is summed again only if it still seems to have the
        greatest."""
        stack, best, reach = self._stack, self.by_time.copy(), self._stack.reach
        is_stale = np.zeros(-(-self._count // TILE), bool)
        is_spent = np.zeros(self._count, bool)
        sensors, dt = stack.onsets.sensors, stack.onsets.dt
        while best[peak := int(best.argmax())] >= stack.threshold * self.unit:
            if is_stale[tile := peak // TILE]:
                part, is_stale[tile] = slice(tile * TILE, min((tile + 1) * TILE, self._count)), False
                best[part] = np.where(
                    is_spent[part], -32768, self._sums(part.start, part.stop - part.start)[0]
                )
                continue
            is_used, (image, point, time, covariance, heights) = self._interpreted(peak)
            # The strongest station is left out of the score, so that a knock on one sensor is no event.
            is_strongest = sensors == np.bincount(sensors, heights).argmax()
            score = heights[~is_strongest].sum() / math.sqrt(max((is_used & ~is_strongest).sum(), 1))
            heard = len(np.unique(sensors[heights > 2]))
            is_event = score >= stack.threshold
            self._clear(point, time, self._is_live & (is_event | is_strongest | (heights > 4)))
            is_spent[peak], best[peak] = True, -32768
            is_stale[
                max(peak - stack.longest - 3 * reach, 0) // TILE : (peak + stack.longest + 3 * reach) // TILE
                + 1
            ] = True
            if is_event and peak < self._own + reach:
                units = np.r_[np.ones(len(point)), dt]
                snapshot = (
                    (image / self.unit).reshape(stack.grid.shape).astype(np.float32) if keeps_images else None
                )
                yield Event(
                    self._stretch,
                    point,
                    (self._first + time) * dt,
                    covariance * np.outer(units, units),
                    score,
                    heard,
                    snapshot=snapshot,
                )

    def _interpreted(self, peak: int) -> tuple[np.ndarray, _Summit]:
        """The onsets that an event at this peak has, and its summit.

        With one phase seen, the times hardly say which it is: a blast's P would pass for S from further off.
        """
        stack, onsets = self._stack, self._stack.onsets
        found, is_p = self._summit(peak, peak, self._is_live), onsets.phases == 0
        heard, time = onsets.sensors[~is_p & (found.heights > 2)], (self._first + found.time) * onsets.dt
        if is_p.any() and len(heard) > 2 and stack.is_longitudinal(self._stretch, found.point, time, heard):
            delays = stack.times(found.point[None])[0]
            later = min(peak + round(delays[~is_p].mean() - delays[is_p].mean()), self._count - 1)
            other = self._summit(peak, max(later, peak), self._is_live & is_p)
            if other.heights.sum() > 0.6 * found.heights.sum():
                return self._is_live & is_p, other
        return self._is_live, found

    def _summit(self, early: int, late: int, is_used: np.ndarray) -> _Summit:
        """The greatest sums about these times, and what the climber finds from the best nodes."""
        stack = self._stack
        first = self._margin + early - self._stack.reach
        count = late - early + 2 * self._stack.reach + 1
        part = slice(first - 2, first + count + stack.longest + TILE + 2)
        whole, values = (
            np.pad(own[:, part], [(0, 0), (0, TILE)]) * is_used[:, None]
            for own in (self._whole, self._values)
        )
        image = greatest_sums(whole, stack.lags, 2, count, stack.threads)[1]
        near = np.flatnonzero(image >= image.max() - 0.25 * abs(int(image.max())))
        near = near[np.argsort(-image[near].astype(int), kind="stable")]
        near = np.r_[near[:200], near[200 :: max(1, len(near) // 300)]]
        windows = np.lib.stride_tricks.sliding_window_view(values[:, 2:], count, 1)
        sums = sum(row[lags] for row, lags in zip(windows, stack.lags[near].T, strict=True))
        return _Summit(
            image,
            *stack.climber.summit(
                self._values * is_used[:, None],
                is_used,
                stack.grid.points[near],
                first + np.argmax(sums, axis=1).astype(float),
            ),
        )
