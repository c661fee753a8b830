"""Traces as a table of sources and fixed receivers, in an order that does not depend on the file's."""

from collections.abc import Iterator, Sequence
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
    """A position for a message, as ``gx = 100, gz = 20``. A y or z of zero is left out."""
    named = [
        f"{end}{name} = {value:.10g}"
        for name, value in zip("xyz", place, strict=True)
        if value or name == "x"
    ]
    return ", ".join(named)


class Spread:
    """A fixed spread: the traces as a table of sources by channels.

    Attributes
    ----------
    table
        ``table[source, channel]`` is a trace's number, or -1 where there is none.
    shots, source_components, numbers
        Of each source: its position, its ``source_component`` and its ``fldr``.
    positions, components
        Of each channel.
    """

    def __init__(self, traces: Cube | Stream, what: str = "the input") -> None:
        require_aligned(traces)
        self.traces, self.what = traces, what
        recordings = Recordings(traces)
        if not recordings.is_placed.all() and recordings.sensor.any():
            raise WavetoolsError(f"the receivers of {what} lack coordinates; {HOW_TO_PLACE}")
        self.time, self.dt = recordings.time, recordings.dt
        shots = np.nan_to_num(recordings.shots).round(3)
        if traces.has("source_component"):
            kinds = recordings.of_panels("source_component").astype(str)
        else:
            kinds = np.full(len(shots), "")
        numbers = recordings.of_panels("fldr")
        receivers = np.nan_to_num(recordings.positions).round(3)
        # The last key is the slowest: by component, then by y, x and z.
        sources = np.lexsort((numbers, *shots.T[[2, 0, 1]], kinds))
        channels = np.lexsort((*receivers.T[[2, 0, 1]], recordings.component))
        self.shots, self.source_components, self.numbers = shots[sources], kinds[sources], numbers[sources]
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
        """Pickle the headers for a task, and no samples."""
        return vars(self) | {"traces": self.traces.stream()}

    @staticmethod
    def _first_move(recordings: Recordings) -> str:
        later = np.setdiff1d(np.arange(recordings.count), recordings.channel[recordings.panels[0]])[0]
        return f"trace {recordings.first[later]} ({describe_point(recordings.positions[later], 'g')})"

    def require_fixed(self) -> None:
        """Refuse a receiver that only one of many shots has: it is misplaced, and not just missing."""
        is_recorded = self.table >= 0
        strays = np.flatnonzero(is_recorded.sum(axis=0) == 1)
        if len(is_recorded) > 3 and len(strays):
            source = int(is_recorded[:, strays[0]].argmax())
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
        self.__dict__.pop("quadrature_weights", None)

    @cached_property
    def quadrature_weights(self) -> np.ndarray:
        """Quadrature weights: the length or area of each channel, among those of its component."""
        weights = np.ones(len(self.positions))
        for members in group_traces([self.components]):
            weights[members] = quadrature_weights(self.positions[members])
        return weights

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """The shot gathers, a few at a time, as ``(sources, channels, time)``.

        A trace that is absent or not finite is zero.
        """
        sources_per_block = max(1, 2 * BLOCK_BYTES // (4 * self.table.shape[1] * self.time.size))
        count = len(self.table)
        parts = [
            slice(first, min(first + sources_per_block, count))
            for first in range(0, count, sources_per_block)
        ]
        groups = [np.sort(self.table[part][self.table[part] >= 0]) for part in parts]
        for part, members, traces in zip(parts, groups, gathers(self.traces, groups), strict=True):
            block = traces[np.searchsorted(members, self.table[part])]
            block[(self.table[part] < 0) | ~np.isfinite(block).all(axis=2)] = 0
            yield part, block

    def load(self) -> np.ndarray:
        """All the samples, as ``(sources, channels, time)``."""
        require_memory(4 * self.table.size * self.time.size, self.what, "give fewer shots, or shorter traces")
        data = np.empty((*self.table.shape, self.time.size), np.float32)
        for part, block in self.blocks():
            data[part] = block
        return data

    def channel_headers(self, end: str) -> dict[str, np.ndarray]:
        """The channels' headers, as sources (``s``) or as receivers (``g``)."""
        names = [name for name in (*CODES, "component") if self.traces.has(name)]
        prefix = "source_" if end == "s" else ""
        headers = {prefix + name: self.traces.header(name)[self._first] for name in names}
        return headers | {end + name: column for name, column in zip("xyz", self.positions.T, strict=True)}

    def source_headers(self) -> dict[str, np.ndarray]:
        first = self.table.max(axis=1)
        names = ("fldr", "sx", "sy", "sz", "start", "source_station", "source_component")
        return {name: self.traces.header(name)[first] for name in names if self.traces.has(name)}


def match_sources(one: Spread, other: Spread) -> None:
    """Put the second's sources in the first's order, or name the first thing that the two do not share."""
    if not one.time.matches(other.time):
        samplings = [
            f"{spread.what} has {spread.time.size} samples of {spread.dt:g} s from {spread.time.start:g} s"
            for spread in (one, other)
        ]
        raise WavetoolsError(
            f"the sampling differs: {' and '.join(samplings)}; bring them to one axis with wt-resample --like"
        )
    codes = _source_codes(one, other)
    if codes is None:
        if len(one.shots) != len(other.shots):
            raise WavetoolsError(
                f"{one.what} has {len(one.shots)} sources and {other.what} {len(other.shots)}; "
                "give both the same"
            )
        return
    one_codes, other_codes = codes
    for spread, lacking, is_shared in (
        (one, other, np.isin(one_codes, other_codes)),
        (other, one, np.isin(other_codes, one_codes)),
    ):
        if not is_shared.all():
            raise WavetoolsError(
                f"{spread.describe(int(is_shared.argmin()))} is in {spread.what} but not in {lacking.what}; "
                "give both the same sources"
            )
    order = np.argsort(other_codes)[np.argsort(np.argsort(one_codes))]
    other.table = other.table[order]
    other.shots = other.shots[order]
    other.source_components = other.source_components[order]
    other.numbers = other.numbers[order]


def _source_codes(one: Spread, other: Spread) -> tuple[np.ndarray, np.ndarray] | None:
    """A number for each source of each spread, equal for equal sources; or None if they cannot be told apart.

    Position, source component and ``fldr`` are taken in turn, where both spreads give them, until they do.
    """

    def is_given(columns: Sequence[np.ndarray]) -> bool:
        return any(np.any(column != column.dtype.type()) for column in columns)  # neither 0 nor ""

    count = len(one.shots)
    keys: list[np.ndarray] = []
    for one_columns, other_columns in (
        (list(one.shots.T), list(other.shots.T)),
        ([one.source_components], [other.source_components]),
        ([one.numbers], [other.numbers]),
    ):
        if is_given(one_columns) and is_given(other_columns):
            keys += [np.concatenate(pair) for pair in zip(one_columns, other_columns, strict=True)]
        codes = numbering(keys, count + len(other.shots))
        one_codes, other_codes = codes[:count], codes[count:]
        if keys and len(set(one_codes)) == count and len(set(other_codes)) == len(other.shots):
            return one_codes, other_codes
    return None


def match_places(
    wanted: np.ndarray, present: np.ndarray, kinds: tuple[np.ndarray, np.ndarray] | None = None
) -> np.ndarray:
    """For each wanted point, the number of the present one at the same place and of the same kind, or -1."""
    from scipy.spatial import KDTree

    if kinds is not None:
        # The kind is one more coordinate, in which different kinds lie far apart.
        codes = 1e9 * np.unique(np.concatenate(kinds), return_inverse=True)[1]
        present = np.column_stack([present, codes[len(wanted) :]])
        wanted = np.column_stack([wanted, codes[: len(wanted)]])
    tree = KDTree(present)
    spacings = tree.query(present, 2)[0][:, 1]
    spacings = spacings[(spacings > 0) & (spacings < 1e8)]
    tolerance = 0.1 * np.median(spacings.tolist() or [1.0])
    distances, nearest = tree.query(wanted)
    return np.where(distances <= tolerance, nearest, -1)


def require_same_receivers(one: Spread, other: Spread, by_component: bool = True) -> np.ndarray:
    """The second spread's channel for each of the first's. Neither may have one that the other lacks."""
    for spread, lacking in (other, one), (one, other):
        kinds = (spread.components, lacking.components) if by_component else None
        matches = match_places(spread.positions, lacking.positions, kinds)
        if (matches < 0).any():
            place = describe_point(spread.positions[matches.argmin()], "g")
            raise WavetoolsError(
                f"the receiver at {place} is in {spread.what} but not in {lacking.what}; "
                "give both the same receivers"
            )
    return matches


def gather_headers(
    outer: dict[str, np.ndarray], inner: dict[str, np.ndarray], last: Axis
) -> tuple[list[Axis], LazyHeaders]:
    """The axes and headers of a gather for each outer row, with a trace for each inner one."""
    gather_count, gather_size = (len(next(iter(headers.values()))) for headers in (outer, inner))
    outer = {"fldr": np.arange(1, gather_count + 1, dtype=np.int32)} | outer
    inner = {"tracf": np.arange(1, gather_size + 1, dtype=np.int32)} | inner
    getters: HeaderGetters = {name: partial(np.repeat, values, gather_size) for name, values in outer.items()}
    getters |= {name: partial(np.tile, values, gather_count) for name, values in inner.items()}
    if "sx" in outer:
        inline, crossline = (
            (inner[f"g{name}"] - outer.get(f"s{name}", 0 * outer["sx"])[:, None]).ravel() for name in "xy"
        )
        offsets = np.hypot(inline, crossline) if crossline.any() else inline
        getters["offset"] = offsets.copy
    trace_count = gather_count * gather_size
    return [Axis.regular("trace", trace_count), last], LazyHeaders(getters, [trace_count])
