"""Which channel each trace belongs to, and which traces were recorded together."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wavetools.cube import Cube, Stream, require_time
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import group_traces

CODES = ("network", "station", "location")
PLACES = ("gx", "gy", "gz")
_SHOT = ("sx", "sy", "sz")
_SPACE = ("x", "y", "z")
HOW_TO_PLACE = "give wt-convert --stations, or set gx, gy and gz with wt-headers"


def numbering(columns: Sequence[np.ndarray], count: int) -> np.ndarray:
    """A number for each distinct row of the columns, from 0 in order of first appearance."""
    numbers = np.zeros(count, np.int64)
    for column in columns:
        codes = np.unique(column, return_inverse=True)[1]
        numbers = np.unique(numbers * (codes.max() + 1) + codes, return_inverse=True)[1]
    return np.argsort(np.argsort(np.unique(numbers, return_index=True)[1]))[numbers]


def ranks(numbers: np.ndarray) -> np.ndarray:
    """How many times each number has come before."""
    order = np.argsort(numbers, kind="stable")
    result = np.empty(len(numbers), np.int64)
    result[order] = np.arange(len(numbers)) - np.searchsorted(numbers[order], numbers[order])
    return result


def positions_of(traces: Cube | Stream, names: Sequence[str] = PLACES) -> np.ndarray:
    """The receivers' x, y and z, or the headers of these names, as ``(traces, 3)``."""
    return np.column_stack([traces.header(name).astype(float) for name in names])


class Recordings:
    """The traces as a table of panels and channels.

    A *panel* is what was recorded together: a shot, an event or a day. A *channel* is one component of a
    *sensor*. It is known by its station's codes, else by its position, else by its place in the panel.

    Attributes
    ----------
    panels
        The numbers of each panel's traces.
    channel, begin
        Of each trace: its channel, and the absolute time of its first sample.
    first, sensor, component, positions
        Of each channel: its first trace, its sensor's number, its component's name, and its x, y and z.
    """

    def __init__(self, traces: Cube | Stream, skips_undated: bool = False) -> None:
        self.traces = traces
        self.time = require_time(traces)
        count = traces.trace_count
        if not count or self.time.size < 4:
            raise WavetoolsError("the input has no traces, or under 4 samples in each; give longer records")
        self.dt = self.time.step
        self.begin = traces.header("start") + traces.header("delay").astype(float) + self.time.start
        is_dated = np.isfinite(self.begin)
        if not is_dated.all():
            if not (skips_undated and is_dated.any()):
                raise WavetoolsError(f"trace {is_dated.argmin()} has no start time; mend its headers")
            warn(f"{(~is_dated).sum()} traces have no start time, and are skipped; mend their headers")
        places = positions_of(traces, PLACES if any(map(traces.has, PLACES)) else _SPACE)
        components = traces.header("component").astype(str) if traces.has("component") else np.full(count, "")
        panel, sensor = self._identify(places, components)
        self.channel = numbering([sensor, components], count)
        self.first = np.unique(self.channel, return_index=True)[1]
        self.count = len(self.first)
        self.sensor, self.component = sensor[self.first], components[self.first]
        self.positions = places[self.first]
        self.is_placed = np.isfinite(self.positions).all(axis=1)
        if np.ptp(self.sensor) and not np.ptp(np.nan_to_num(self.positions), axis=0).any():
            self.is_placed[:] = False
        self.panels: list[np.ndarray] = []
        for members in group_traces([panel]):
            dated = members[is_dated[members]]
            if len(dated):
                self.panels += self._overlapping(dated)

    def __getstate__(self) -> dict[str, object]:
        """Pickle the headers for a task, and no samples."""
        return vars(self) | {"traces": self.traces.stream()}

    def _identify(self, places: np.ndarray, components: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Number the panels and sensors, by as few headers as leave each channel once in a panel."""
        traces, count = self.traces, len(places)

        def columns(*names: str) -> list[np.ndarray]:
            return [traces.header(name) for name in names if traces.has(name)]

        outer = [axis.name for axis in traces.axes[:-2] if axis.name not in _SPACE]
        panel = numbering(columns("fldr", *outer), count)
        is_named = traces.has("station")
        sensor = numbering(columns(*CODES) if is_named else list(places.round(3).T), count)

        def repeats() -> np.ndarray:
            return ranks(numbering([panel, sensor, components], count))

        if repeats().any():
            sources = positions_of(traces, _SHOT).round(3).T
            panel = numbering([panel, *sources, *columns("source_component")], count)
        if repeats().any() and is_named:  # as where a station has both BHZ and HHZ
            bands = [np.array([code[:2] for code in codes.astype(str)]) for codes in columns("channel")]
            sensor = numbering([sensor, *bands, *places.round(3).T], count)
        if repeats().any() and (is_named or sensor.any()):
            panel = numbering([panel, *columns("start")], count)
        return panel, numbering([sensor, repeats()], count)

    def _overlapping(self, members: np.ndarray) -> list[np.ndarray]:
        """Split a panel into the traces that overlap in time, whatever their ``fldr``."""
        starts = np.unique(self.begin[members])
        breaks = starts[1:][np.diff(starts) >= (self.time.size - 0.5) * self.dt]
        part = np.searchsorted(breaks, self.begin[members], "right")
        return [members[part == number] for number in range(len(breaks) + 1)]

    def of_channels(self, name: str) -> np.ndarray:
        """A header's value in each channel's first trace."""
        return self.traces.header(name)[self.first]

    def of_panels(self, name: str) -> np.ndarray:
        """A header's value in each panel's first trace."""
        return self.traces.header(name)[[members[0] for members in self.panels]]

    @cached_property
    def shots(self) -> np.ndarray:
        """The x, y and z of each panel's source."""
        return np.column_stack([self.of_panels(name).astype(float) for name in _SHOT])

    @cached_property
    def names(self) -> list[str]:
        """The name of each channel, for messages."""
        if self.traces.has("station"):
            codes = [self.of_channels(name).astype(str) for name in CODES[1:] if self.traces.has(name)]
            return [".".join(filter(None, row)) for row in zip(*codes, self.component, strict=True)]
        return [f"trace {number}" for number in self.first]

    def require_positions(self, what: str) -> None:
        if not self.is_placed.any():
            raise WavetoolsError(
                f"{what} needs the stations' coordinates, which the records lack; {HOW_TO_PLACE}"
            )

    def require_shots(self, what: str, all_of_them: bool = True) -> None:
        is_known = np.isfinite(self.shots).all(axis=1)
        if not (any(map(self.traces.has, _SHOT)) and (is_known.all() if all_of_them else is_known.any())):
            raise WavetoolsError(
                f"{what} needs the sources' coordinates, which some records lack; "
                "set sx, sy and sz with wt-headers"
            )
