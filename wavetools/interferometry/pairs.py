"""Choose the virtual sources and their receivers, and describe each pair in headers."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from wavetools.core.headers import HeaderGetters, is_text, require_names
from wavetools.core.machine import require_memory
from wavetools.core.selection import Choice, selection_mask
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.channels import CODES, HOW_TO_PLACE, PLACES, Recordings, positions_of
from wavetools.geometry.components import upward_signs
from wavetools.geometry.horizontals import bearing, find_horizontals, rotation_weights, wrap_degrees

KINDS = ("all", "cross", "unique", "auto")
Selection = Mapping[str, Choice] | None
_ROTATIONS = {"R": 0.0, "T": 90.0}  # clockwise from the way that the waves go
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
        Each end's two channels, the same twice if it is a recorded one; where those point; its angle from the
        pair's direction, NaN if it is a recorded one; and its name.
    """

    def __init__(
        self,
        recordings: Recordings,
        kind: str = "all",
        sources: Selection = None,
        receivers: Selection = None,
        min_distance: float | None = None,
        max_distance: float | None = None,
        components: Sequence[str] | None = None,
        rotate: bool = False,
    ) -> None:
        self.recordings = recordings
        recorded = set(recordings.component)
        wanted = _component_pairs(components, recorded)
        rotated = {name for pair in wanted or () for name in pair if name in _ROTATIONS} - recorded
        self._list_ends(rotate or bool(rotated), replaces=rotate and wanted is None)
        channel = self.channels[:, 0]
        self.sensor = recordings.sensor[channel]
        self.positions = np.where(recordings.is_placed[channel, None], recordings.positions[channel], np.nan)
        source_ends = np.flatnonzero(self._selected(sources))
        receiver_ends = np.flatnonzero(self._selected(receivers))
        matches = self._matching(wanted)
        is_limited = min_distance is not None or max_distance is not None
        if is_limited:
            recordings.require_positions("a distance limit")
        elif kind != "auto":
            size = 150 * len(source_ends) * len(receiver_ends)
            require_memory(size, "this many pairs", "give --sources or --max-distance")
        nearest, farthest = min_distance or 0, np.inf if max_distance is None else max_distance
        receivers_by_source = []
        for end in source_ends:
            kept = matches[self._kinds[end], self._kinds[receiver_ends]]
            if kind == "auto":
                kept &= self.sensor[receiver_ends] == self.sensor[end]
            elif kind != "all":
                kept &= self.sensor[receiver_ends] != self.sensor[end]
            if is_limited:
                distances = np.linalg.norm(self.positions[receiver_ends] - self.positions[end], axis=1)
                kept &= (distances >= nearest - 1e-6) & (distances <= farthest + 1e-6)
            receivers_by_source.append(receiver_ends[kept])
        self.source = np.repeat(source_ends, list(map(len, receivers_by_source)))
        self.receiver = np.concatenate(receivers_by_source)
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
        recordings, recorded = self.recordings, np.arange(self.recordings.count)
        self.partners = recorded.copy()
        self.channels = np.column_stack([recorded, recorded])
        self.component = recordings.component
        self.azimuths = np.tile([0.0, 90.0], (len(recorded), 1))
        self.rotations = np.full(len(recorded), np.nan)
        if not rotates:
            return
        recordings.require_positions("rotation")
        channels, azimuths = find_horizontals(recordings)
        is_known = np.isfinite(azimuths).all(axis=1) & recordings.is_placed[channels[:, 0]]
        remedy = "give their azimuths and positions in the station table, or find the azimuths with wt-orient"
        if not is_known.any():
            raise WavetoolsError(f"no station has two horizontals of known direction to rotate; {remedy}")
        channels, azimuths = channels[is_known], azimuths[is_known]
        unrotated = np.setdiff1d(recordings.sensor, recordings.sensor[channels[:, 0]])
        if len(unrotated):
            names = [recordings.names[np.argmax(recordings.sensor == sensor)] for sensor in unrotated]
            warn(
                f"the stations of {list_some(names)} lack two known horizontals, and have no R or T; {remedy}"
            )
        self.partners[channels] = channels[:, ::-1]
        kept = recorded[self.partners == recorded] if replaces else recorded
        self.channels = np.vstack([self.channels[kept], *[channels] * len(_ROTATIONS)])
        self.azimuths = np.vstack([self.azimuths[kept], *[azimuths] * len(_ROTATIONS)])
        self.rotations = np.r_[self.rotations[kept], np.repeat(list(_ROTATIONS.values()), len(channels))]
        self.component = np.r_[self.component[kept], np.repeat(list(_ROTATIONS), len(channels))]

    def _selected(self, selection: Selection) -> np.ndarray:
        traces, kept = self.recordings.traces, np.ones(len(self.channels), bool)
        known = ["trace", *traces.headers, *(axis.name for axis in traces.axes[:-1])]
        for name, choice in (selection or {}).items():
            require_names([name], dict.fromkeys(known), "header")
            by_channel = self.recordings.first if name == "trace" else self.recordings.of_channels(name)
            by_end = self.component if name == "component" else by_channel[self.channels[:, 0]]
            kept &= selection_mask(name, by_end, choice)
        if not kept.any():
            raise WavetoolsError(
                "no channel has all the values that choose sources or receivers; loosen them"
            )
        return kept

    def _matching(self, wanted: list[tuple[str, str]] | None) -> np.ndarray:
        """A square mask of the kinds of component that are correlated with each other."""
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
        """The rotation weights of each end's two channels, for waves that travel along these bearings."""
        is_rotated = np.isfinite(self.rotations[ends])[:, None]
        projections = rotation_weights(self.azimuths[ends], bearings + self.rotations[ends])
        return np.where(is_rotated, projections, [1, 0]).astype(np.float32)

    def warn_of_geometry(self) -> None:
        """Warn of stations that have no position, that moved, or whose horizontals are not parallel."""
        recordings, used = self.recordings, self.used
        names = np.array(recordings.names)
        unplaced = used[~recordings.is_placed[used]]
        if len(unplaced) and (self.sensor[self.source] != self.sensor[self.receiver]).any():
            listed = list_some(names[unplaced]) if recordings.is_placed.any() else "the records"
            warn(f"coordinates are missing for {listed}, so those offsets are unknown; {HOW_TO_PLACE}")
        if recordings.traces.has("station"):
            displacements = positions_of(recordings.traces) - recordings.positions[recordings.channel]
            moved = np.intersect1d(recordings.channel[np.linalg.norm(displacements, axis=1) > 1], used)
            if len(moved):
                warn(
                    f"{list_some(names[moved])} moved between panels, and the first position stands; "
                    "rename a station that moves"
                )
        if recordings.traces.has("azimuth"):
            stated = recordings.of_channels("azimuth")[self.channels[:, 0]]
            azimuths = np.where(np.isfinite(self.rotations), np.nan, stated)
            azimuths[upward_signs(self.component) != 0] = np.nan
            is_alike = self.component[self.source] == self.component[self.receiver]
            angles = np.abs(wrap_degrees(azimuths[self.source] - azimuths[self.receiver]))
            misaligned = np.flatnonzero(is_alike & (angles > 20))
            if len(misaligned):
                pair = misaligned[0]
                one, other = names[self.channels[[self.source[pair], self.receiver[pair]], 0]]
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
            by_channel = values[recordings.first]
            if name in _OF_SOURCE:
                getters[name] = partial(np.take, by_channel[channel], receiver)
                getters[f"source_{name}"] = partial(np.take, by_channel[channel], source)
            elif np.array_equal(values, by_channel[recordings.channel], equal_nan=not is_text(values)):
                getters[name] = partial(np.take, by_channel[channel], receiver)
        if traces.has("component"):
            getters["component"] = partial(np.take, self.component, receiver)
            getters["source_component"] = partial(np.take, self.component, source)
        places = recordings.positions[channel]
        for name, column in zip("xyz", places.T, strict=True):
            getters[f"s{name}"] = partial(np.take, column, source)
            getters[f"g{name}"] = partial(np.take, column, receiver)
        is_line = len(np.unique(places[np.isfinite(places[:, 1]), 1])) < 2

        def separations() -> np.ndarray:
            return places[receiver] - places[source]

        return getters | {
            "offset": lambda: separations()[:, 0] if is_line else np.hypot(*separations().T[:2]),
            "distance": lambda: np.linalg.norm(separations(), axis=1),
            "bearing": lambda: bearing(separations()),
        }


def _component_pairs(components: Sequence[str] | None, recorded: set[str]) -> list[tuple[str, str]] | None:
    """Parse pairs of components. None means like with like, and an empty list means all."""
    if components is None:
        return None
    words = components.split(",") if isinstance(components, str) else list(components)
    if words == ["all"]:
        return []
    return [_component_pair(word, recorded) for word in words]


def _component_pair(word: str, recorded: set[str]) -> tuple[str, str]:
    """The source's and the receiver's component in ``vx:vz``, ``RT`` or ``vz``."""
    source, colon, receiver = word.partition(":")
    if colon:
        return source, receiver
    if len(word) == 2 and word not in recorded:
        return word[0], word[1]
    return word, word
