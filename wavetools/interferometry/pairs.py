"""Choose the virtual sources and their receivers, and describe each pair in headers."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from wavetools.core.headers import HeaderGetters, is_text, require_names
from wavetools.core.machine import require_memory
from wavetools.core.selection import Choice, chosen
from wavetools.errors import WavetoolsError, list_some, require_among, warn
from wavetools.geometry.channels import CODES, HOW_TO_PLACE, PLACES, Recordings, positions_of
from wavetools.geometry.components import upward_signs
from wavetools.geometry.horizontals import bearing, find_horizontals, pointing, turn

KINDS = ("all", "cross", "unique", "auto")
Selection = Mapping[str, Choice] | None
_TURNS = {"R": 0.0, "T": 90.0}  # clockwise from the way that the waves go
_OF_SOURCE = (*CODES, "latitude", "longitude")
_NOT_OF_RECEIVER = {
    *("sx", "sy", "sz", "offset", "cdp", "cdpx", "cdpy", "iline", "xline", "fldr", "tracf", "trace"),
    *("gaps", "start", "delay", "azimuth", "dip", "component", "nhs", "pick", *PLACES),
}


class Pairs:
    """Ordered pairs of *ends*, source by source.

    An end is a recorded channel, or the radial or transverse combination of a sensor's two horizontals.

    Attributes
    ----------
    source, receiver
        The ends of each pair.
    channels, azimuths, turns, component
        Of each end: two channels, the same twice if it is a recorded one; where those point; the end's angle
        from the pair's direction, NaN if it is a recorded one; and its name.
    """

    def __init__(
        self,
        recordings: Recordings,
        *,
        kind: str = "all",
        sources: Selection = None,
        receivers: Selection = None,
        distance: tuple[float | None, float | None] = (None, None),
        components: Sequence[str] | None = None,
        rotate: bool = False,
    ) -> None:
        require_among("kind of pairs", kind, KINDS)
        self.recordings = recordings
        wanted = _component_pairs(components, set(recordings.component))
        turned = {name for pair in wanted or () for name in pair if name in _TURNS} - set(
            recordings.component
        )
        self._list_ends(rotate or bool(turned), replaces=rotate and wanted is None)
        self.sensor, self.positions = (
            values[self.channels[:, 0]] for values in (recordings.sensor, recordings.positions)
        )
        self.positions = np.where(recordings.is_placed[self.channels[:, :1]], self.positions, np.nan)
        firsts, seconds = (np.flatnonzero(self._selected(choice)) for choice in (sources, receivers))
        matches = self._matching(wanted)
        is_limited = distance != (None, None)
        if is_limited:
            recordings.require_positions("a distance limit")
        elif kind != "auto":
            require_memory(
                150 * len(firsts) * len(seconds), "this many pairs", "give --sources or --max-distance"
            )
        lists = []
        for end in firsts:
            kept = matches[self._kinds[end], self._kinds[seconds]]
            if kind == "auto":
                kept &= self.sensor[seconds] == self.sensor[end]
            elif kind != "all":
                kept &= self.sensor[seconds] != self.sensor[end]
            if is_limited:
                apart = np.linalg.norm(self.positions[seconds] - self.positions[end], axis=1)
                kept &= (apart >= (distance[0] or 0) - 1e-6) & (apart <= _or_infinity(distance[1]) + 1e-6)
            lists.append(seconds[kept])
        self.source = np.repeat(firsts, list(map(len, lists)))
        self.receiver = np.concatenate(lists)
        if kind == "unique":
            codes = self.source * len(self.sensor) + self.receiver
            has_mirror = np.isin(self.receiver * len(self.sensor) + self.source, codes)
            self.keep(~has_mirror | (self.sensor[self.source] < self.sensor[self.receiver]))
        if not len(self.source):
            raise WavetoolsError(
                "no pair of channels is left; "
                "check --pairs, --sources, --receivers, --components and the distances"
            )

    def _list_ends(self, rotates: bool, replaces: bool) -> None:
        recordings, own = self.recordings, np.arange(self.recordings.count)
        self.partners = own.copy()
        self.channels, self.component = np.column_stack([own, own]), recordings.component
        self.azimuths = np.tile([0.0, 90.0], (len(own), 1))
        self.turns = np.full(len(own), np.nan)
        if not rotates:
            return
        recordings.require_positions("rotation")
        channels, azimuths = find_horizontals(recordings)
        is_known = np.isfinite(azimuths).all(axis=1) & recordings.is_placed[channels[:, 0]]
        remedy = "give their azimuths and positions in the station table, or find the azimuths with wt-orient"
        if not is_known.any():
            raise WavetoolsError(f"no station has two horizontals of known direction to rotate; {remedy}")
        channels, azimuths = channels[is_known], azimuths[is_known]
        if len(
            others := np.setdiff1d(recordings.sensor, recordings.sensor[channels[:, 0]], assume_unique=False)
        ):
            names = [recordings.names[np.argmax(recordings.sensor == sensor)] for sensor in others]
            warn(
                f"the stations of {list_some(names)} lack two known horizontals, and have no R or T; {remedy}"
            )
        self.partners[channels] = channels[:, ::-1]
        kept = own[self.partners == own] if replaces else own
        self.channels = np.vstack([self.channels[kept], *[channels] * len(_TURNS)])
        self.azimuths = np.vstack([self.azimuths[kept], *[azimuths] * len(_TURNS)])
        self.turns = np.r_[self.turns[kept], np.repeat(list(_TURNS.values()), len(channels))]
        self.component = np.r_[self.component[kept], np.repeat(list(_TURNS), len(channels))]

    def _selected(self, selection: Selection) -> np.ndarray:
        traces, kept = self.recordings.traces, np.ones(len(self.channels), bool)
        known = ["trace", *traces.headers, *(axis.name for axis in traces.axes[:-1])]
        for name, choice in (selection or {}).items():
            require_names([name], dict.fromkeys(known), "header")
            values = self.recordings.first if name == "trace" else self.recordings.of_channels(name)
            kept &= chosen(
                name, self.component if name == "component" else values[self.channels[:, 0]], choice
            )
        if not kept.any():
            raise WavetoolsError(
                "no channel has all the values that choose sources or receivers; loosen them"
            )
        return kept

    def _matching(self, wanted: list[tuple[str, str]] | None) -> np.ndarray:
        """Which kinds of component go together."""
        kinds, self._kinds = np.unique(self.component, return_inverse=True)
        plain = np.where(upward_signs(kinds) == 1, "Z", kinds)
        if wanted is None:
            is_single = len(np.unique(self.sensor)) == len(self.sensor)  # then there is no other choice
            return (plain[:, None] == plain) | is_single
        if not wanted:
            return np.ones((len(kinds), len(kinds)), bool)
        if not any(kinds):
            raise WavetoolsError(
                "the records have no header component; set it with wt-headers, or leave out --components"
            )
        require_names(
            [name for pair in wanted for name in pair], dict.fromkeys([*kinds, *plain]), "component"
        )
        ends = [[(kinds == name) | (plain == name) for name in pair] for pair in wanted]
        return np.any([np.outer(*pair) for pair in ends], axis=0)

    def keep(self, kept: np.ndarray) -> None:
        self.source, self.receiver = self.source[kept], self.receiver[kept]

    @property
    def used(self) -> np.ndarray:
        """The channels that the pairs need."""
        return np.unique(self.channels[np.union1d(self.source, self.receiver)])

    def bearings(self, source: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        return bearing(self.positions[receiver] - self.positions[source])

    def weights(self, ends: np.ndarray, bearings: np.ndarray) -> np.ndarray:
        """Of each end's two channels, for waves that go this way."""
        is_turned = np.isfinite(self.turns[ends])[:, None]
        return np.where(is_turned, pointing(self.azimuths[ends], bearings + self.turns[ends]), [1, 0]).astype(
            "f4"
        )

    def warn_of_doubts(self) -> None:
        recordings, used = self.recordings, self.used
        names = np.array(recordings.names)
        if (self.sensor[self.source] != self.sensor[self.receiver]).any() and not recordings.is_placed[
            used
        ].all():
            who = (
                list_some(names[used[~recordings.is_placed[used]]])
                if recordings.is_placed.any()
                else "the records"
            )
            warn(f"coordinates are missing for {who}, so those offsets are unknown; {HOW_TO_PLACE}")
        if recordings.traces.has("station"):
            moves = np.linalg.norm(
                positions_of(recordings.traces) - recordings.positions[recordings.channel], axis=1
            )
            if len(moved := np.intersect1d(recordings.channel[moves > 1], used)):
                warn(
                    f"{list_some(names[moved])} moved between panels, and the first position stands; "
                    "rename a station that moves"
                )
        if recordings.traces.has("azimuth"):
            azimuths = np.where(
                np.isfinite(self.turns), np.nan, recordings.of_channels("azimuth")[self.channels[:, 0]]
            )
            azimuths[upward_signs(self.component) != 0] = np.nan
            alike = self.component[self.source] == self.component[self.receiver]
            if len(
                odd := np.flatnonzero(
                    alike & (np.abs(turn(azimuths[self.source] - azimuths[self.receiver])) > 20)
                )
            ):
                one, other = names[self.channels[[self.source[odd[0]], self.receiver[odd[0]]], 0]]
                warn(
                    f"{one} and {other} point in different directions; "
                    "turn them with wt-orient, or give --rotate"
                )

    def getters(self, pairs: np.ndarray) -> HeaderGetters:
        """The headers of traces that hold these pairs."""
        recordings, source, receiver = self.recordings, self.source[pairs], self.receiver[pairs]
        traces, channel, getters = recordings.traces, self.channels[:, 0], HeaderGetters()
        for name in traces.headers:
            if name in _NOT_OF_RECEIVER or name.startswith(("segy_", "source_")):
                continue
            values = traces.header(name)
            own = values[recordings.first]
            if name in _OF_SOURCE or np.array_equal(
                values, own[recordings.channel], equal_nan=not is_text(values)
            ):
                getters[name] = partial(np.take, own[channel], receiver)
            if name in _OF_SOURCE:
                getters[f"source_{name}"] = partial(np.take, own[channel], source)
        if traces.has("component"):
            getters["component"] = partial(np.take, self.component, receiver)
            getters["source_component"] = partial(np.take, self.component, source)
        places = recordings.positions[channel]
        for name, column in zip("xyz", places.T, strict=True):
            getters[f"s{name}"] = partial(np.take, column, source)
            getters[f"g{name}"] = partial(np.take, column, receiver)
        is_line = len(np.unique(places[np.isfinite(places[:, 1]), 1])) < 2

        def steps() -> np.ndarray:
            return places[receiver] - places[source]

        return getters | {
            "offset": lambda: steps()[:, 0] if is_line else np.hypot(*steps().T[:2]),
            "distance": lambda: np.linalg.norm(steps(), axis=1),
            "bearing": lambda: bearing(steps()),
        }


def _or_infinity(limit: float | None) -> float:
    return np.inf if limit is None else limit


def _component_pairs(components: Sequence[str] | None, recorded: set[str]) -> list[tuple[str, str]] | None:
    """None for like with like, and an empty list for all."""
    if components is None:
        return None
    words = components.split(",") if isinstance(components, str) else list(components)
    if words == ["all"]:
        return []
    return [
        (word.partition(":")[0], word.partition(":")[2])
        if ":" in word
        else (word[0], word[1])
        if len(word) == 2 and word not in recorded
        else (word, word)
        for word in words
    ]
