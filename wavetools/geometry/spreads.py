"""Traces as a table of sources and fixed receivers, in an order that does not depend on the file's."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from wavetools.axis import Axis
from wavetools.core.headers import HeaderGetters, LazyHeaders
from wavetools.core.machine import require_memory
from wavetools.cube import BLOCK_BYTES, Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import CODES, HOW_TO_PLACE, Recordings, numbering
from wavetools.geometry.gathers import gathers, group_traces
from wavetools.geometry.spacing import quadrature_weights
from wavetools.geometry.trace_headers import require_aligned


def describe_point(place: np.ndarray, end: str = "") -> str:
    named = [
        f"{end}{name} = {value:.10g}"
        for name, value in zip("xyz", place, strict=True)
        if value or name == "x"
    ]
    return ", ".join(named)


class Spread:
    """``table[source, channel]`` is a trace's number, or -1 where there is none.

    Attributes
    ----------
    shots, kinds, numbers
        Of each source: its position, its ``source_component`` and its ``fldr``.
    positions, components
        Of each channel.
    """

    def __init__(self, traces: Cube | Stream, what: str = "the input") -> None:
        require_aligned(traces)
        self.traces, self.what, recordings = traces, what, Recordings(traces)
        if not recordings.is_placed.all() and recordings.sensor.any():
            raise WavetoolsError(f"the receivers of {what} lack coordinates; {HOW_TO_PLACE}")
        self.time, self.dt = recordings.time, recordings.dt
        shots = np.nan_to_num(recordings.shots).round(3)
        kinds = (
            recordings.of_panels("source_component").astype(str)
            if traces.has("source_component")
            else np.full(len(shots), "")
        )
        numbers = recordings.of_panels("fldr")
        sources = np.lexsort((numbers, *shots.T[[2, 0, 1]], kinds))
        channels = np.lexsort(
            (*np.nan_to_num(recordings.positions).round(3).T[[2, 0, 1]], recordings.component)
        )
        self.shots, self.kinds, self.numbers = shots[sources], kinds[sources], numbers[sources]
        self.positions = np.nan_to_num(recordings.positions[channels])
        self.components = recordings.component[channels]
        self._first = recordings.first[channels]
        if len(sources) * len(channels) > 3 * traces.trace_count:
            raise WavetoolsError(
                f"the receivers of {what} move from shot to shot, first at {self._first_move(recordings)}; "
                "give a fixed spread"
            )
        self.table = np.full((len(sources), len(channels)), -1)
        column = np.argsort(channels)
        for row, panel in zip(self.table, sources, strict=True):
            members = recordings.panels[panel]
            row[column[recordings.channel[members]]] = members

    def __getstate__(self) -> dict[str, object]:
        """A task takes the headers along, and no samples."""
        return vars(self) | {"traces": self.traces.stream()}

    @staticmethod
    def _first_move(recordings: Recordings) -> str:
        later = np.setdiff1d(np.arange(recordings.count), recordings.channel[recordings.panels[0]])[0]
        return f"trace {recordings.first[later]} ({describe_point(recordings.positions[later], 'g')})"

    def require_fixed(self) -> None:
        """A receiver that only one of many shots has is misplaced, and not merely missing from the others."""
        is_there = self.table >= 0
        if len(is_there) > 3 and len(strays := np.flatnonzero(is_there.sum(axis=0) == 1)):
            source = int(is_there[:, strays[0]].argmax())
            raise WavetoolsError(
                f"in {self.what}, only {self.describe(source)} has a receiver at "
                f"{describe_point(self.positions[strays[0]], 'g')}; give every shot the same receivers"
            )

    def describe(self, source: int) -> str:
        if self.shots.any() or not self.traces.has("fldr"):
            return f"the source at {describe_point(self.shots[source], 's')}"
        return f"fldr {self.numbers[source]:g}"

    def keep_channels(self, kept: np.ndarray) -> None:
        self.table, self._first = self.table[:, kept], self._first[kept]
        self.positions, self.components = self.positions[kept], self.components[kept]
        self.__dict__.pop("shares", None)

    @cached_property
    def shares(self) -> np.ndarray:
        """The length or the area that each channel stands for, among those of its component."""
        shares = np.ones(len(self.positions))
        for members in group_traces([self.components]):
            shares[members] = quadrature_weights(self.positions[members])
        return shares

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """A few sources at a time, as ``(sources, channels, time)``, with zeros for what is absent or
        not finite."""
        height = max(1, 2 * BLOCK_BYTES // (4 * self.table.shape[1] * self.time.size))
        parts = [
            slice(first, min(first + height, len(self.table))) for first in range(0, len(self.table), height)
        ]
        groups = [np.sort(self.table[part][self.table[part] >= 0]) for part in parts]
        for part, members, traces in zip(parts, groups, gathers(self.traces, groups), strict=True):
            block = traces[np.searchsorted(members, self.table[part])]
            block[(self.table[part] < 0) | ~np.isfinite(block).all(axis=2)] = 0
            yield part, block

    def load(self) -> np.ndarray:
        require_memory(4 * self.table.size * self.time.size, self.what, "give fewer shots, or shorter traces")
        data = np.empty((*self.table.shape, self.time.size), np.float32)
        for part, block in self.blocks():
            data[part] = block
        return data

    def channel_headers(self, end: str) -> dict[str, np.ndarray]:
        """The channels as sources (``s``) or as receivers (``g``)."""
        names = [name for name in (*CODES, "component") if self.traces.has(name)]
        headers = {"source_" * (end == "s") + name: self.traces.header(name)[self._first] for name in names}
        return headers | {end + name: column for name, column in zip("xyz", self.positions.T, strict=True)}

    def source_headers(self) -> dict[str, np.ndarray]:
        first = self.table.max(axis=1)
        names = ("fldr", "sx", "sy", "sz", "start", "source_station", "source_component")
        return {name: self.traces.header(name)[first] for name in names if self.traces.has(name)}


def match_sources(one: Spread, other: Spread) -> None:
    """Put the second's sources in the first's order, or name the first thing that the two do not share."""
    if not one.time.matches(other.time):
        spelled = [
            f"{own.what} has {own.time.size} samples of {own.dt:g} s from {own.time.start:g} s"
            for own in (one, other)
        ]
        raise WavetoolsError(
            f"the sampling differs: {' and '.join(spelled)}; bring them to one axis with wt-resample --like"
        )
    count, keys = len(one.shots), []
    for columns in (
        [one.shots.T, other.shots.T],
        [[one.kinds], [other.kinds]],
        [[one.numbers], [other.numbers]],
    ):
        if all(np.any(own[0] != own[0].dtype.type()) or np.any(own[1:]) for own in columns):  # both give it
            keys += [np.concatenate(pair) for pair in zip(*columns, strict=True)]
        codes = numbering(keys, count + len(other.shots))
        if keys and len(set(codes[:count])) == count and len(set(codes[count:])) == len(other.shots):
            break
    else:
        if count != len(other.shots):
            raise WavetoolsError(
                f"{one.what} has {count} sources and {other.what} {len(other.shots)}; give both the same"
            )
        return
    for own, mine, theirs, lacking in (
        (one, codes[:count], codes[count:], other),
        (other, codes[count:], codes[:count], one),
    ):
        if len(extra := np.flatnonzero(~np.isin(mine, theirs))):
            raise WavetoolsError(
                f"{own.describe(extra[0])} is in {own.what} but not in {lacking.what}; "
                "give both the same sources"
            )
    order = np.argsort(codes[count:])[np.argsort(np.argsort(codes[:count]))]
    other.table, other.shots, other.kinds, other.numbers = (
        own[order] for own in (other.table, other.shots, other.kinds, other.numbers)
    )


def match_places(
    wanted: np.ndarray, present: np.ndarray, kinds: tuple[np.ndarray, np.ndarray] | None = None
) -> np.ndarray:
    """For each wanted point, the number of the present one at the same place and of the same kind, or -1."""
    from scipy.spatial import KDTree

    if kinds is not None:
        codes = 1e9 * np.unique(np.concatenate(kinds), return_inverse=True)[1]
        wanted, present = (
            np.column_stack([wanted, codes[: len(wanted)]]),
            np.column_stack([present, codes[len(wanted) :]]),
        )
    tree = KDTree(present)
    apart = tree.query(present, 2)[0][:, 1]
    distances, nearest = tree.query(wanted)
    return np.where(
        distances <= 0.1 * np.median(apart[(apart > 0) & (apart < 1e8)].tolist() or [1.0]), nearest, -1
    )


def require_same_receivers(one: Spread, other: Spread, by_component: bool = True) -> np.ndarray:
    """The second's channel for each of the first's."""
    for own, lacking in (other, one), (one, other):
        found = match_places(
            own.positions, lacking.positions, (own.components, lacking.components) if by_component else None
        )
        if (found < 0).any():
            place = describe_point(own.positions[found.argmin()], "g")
            raise WavetoolsError(
                f"the receiver at {place} is in {own.what} but not in {lacking.what}; "
                "give both the same receivers"
            )
    return found


def gather_headers(
    outer: dict[str, np.ndarray], inner: dict[str, np.ndarray], last: Axis
) -> tuple[list[Axis], LazyHeaders]:
    """The axes and headers of a gather for each outer row, with a trace for each inner one."""
    gathers, width = (len(next(iter(own.values()))) for own in (outer, inner))
    outer = {"fldr": np.arange(1, gathers + 1, dtype=np.int32)} | outer
    inner = {"tracf": np.arange(1, width + 1, dtype=np.int32)} | inner
    getters: HeaderGetters = {name: partial(np.repeat, values, width) for name, values in outer.items()}
    getters |= {name: partial(np.tile, values, gathers) for name, values in inner.items()}
    if "sx" in outer:
        along, across = (
            (inner[f"g{name}"] - outer.get(f"s{name}", 0 * outer["sx"])[:, None]).ravel() for name in "xy"
        )
        getters["offset"] = (np.hypot(along, across) if across.any() else along).copy
    return [Axis.regular("trace", gathers * width), last], LazyHeaders(getters, [gathers * width])
