"""The station network, and its records as continuous stretches of time that are read a part at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.gaps import Gaps
from wavetools.core.spill import SpillArray
from wavetools.cube import BLOCK_BYTES, Cube, Stream, numbered, require_real
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.channels import Recordings, numbering
from wavetools.geometry.components import component_axis, plain_name
from wavetools.geometry.trace_headers import require_aligned

_PIECE = 8192  # samples of a trace that are kept together
_UNITS = dict(zip("xyz", np.eye(3), strict=True))


class Panel(NamedTuple):
    fldr: int
    begin: float  # of its first sample, in s after its stretch's
    time: float  # of that sample on the panel's own axis


@dataclass
class Stretch:
    """A continuous record: panels that follow on or overlap. ``begin`` is the absolute time of its start."""

    begin: float
    length: int
    panels: list[Panel]
    traces: np.ndarray

    def place(self, elapsed: float) -> tuple[int, float]:
        """The panel that so long after the stretch's beginning falls in, and the time on its axis."""
        begun = sum(panel.begin <= elapsed for panel in self.panels)
        panel = self.panels[max(begun - 1, 0)]
        return panel.fldr, panel.time + elapsed - panel.begin


class Network:
    """The sensors, their channels and their records, which go through ``$TMPDIR`` if they are many.

    Attributes
    ----------
    positions
        The x, y and z of each sensor.
    sensor, is_pressure, directions, is_live
        Each channel's sensor and kind. A direction is NaN for a horizontal of unknown azimuth, and zero for
        pressure.
    """

    def __init__(self, records: Cube | Stream, needs_positions: bool = True) -> None:
        require_aligned(records)
        require_real(records)
        self.recordings = recordings = Recordings(records)
        self.dt = recordings.dt
        self.names = recordings.names
        self.is_dated = bool(records.header("start").any())
        self.is_live = np.ones(recordings.count, bool)
        if needs_positions:
            recordings.require_positions("locating")
            self.is_live &= recordings.is_placed
            if not recordings.is_placed.all():
                warn(f"{self._named(~recordings.is_placed)} lack coordinates, and are left out; set them")
        self.sensor = numbering([recordings.sensor], recordings.count)
        self.positions = recordings.positions[np.unique(self.sensor, return_index=True)[1]]
        self.is_pressure, self.directions = _directions(recordings)
        self.stretches = self._stretches(records)
        self._records = records

    def _named(self, chosen: np.ndarray) -> str:
        return list_some(self.names[channel] for channel in np.flatnonzero(chosen))

    @property
    def live_positions(self) -> np.ndarray:
        return self.positions[np.unique(self.sensor[self.is_live])]

    @property
    def panel_axis(self) -> Axis:
        """The axis ``fldr`` of a result for each stretch."""
        return Axis("fldr", [stretch.panels[0].fldr for stretch in self.stretches])

    def load(self) -> None:
        """Read the samples, which comes after the cheap checks."""
        records, length = self._records, self.recordings.time.size
        self._width = min(_PIECE, length)
        self._pieces = -(-length // self._width)
        self._rows = SpillArray.within(16 * BLOCK_BYTES, (records.trace_count * self._pieces, self._width))
        gaps = Gaps(records)
        has_signal = np.zeros(len(self.sensor), bool)
        for rows, block in numbered(records.blocks()):
            samples = np.full((len(block), self._pieces * self._width), np.nan, np.float32)
            np.copyto(samples[:, :length], block, where=np.isfinite(block) & ~gaps.missing(rows))
            is_varied = np.fmax.reduce(samples, axis=1) > np.fmin.reduce(samples, axis=1)
            samples[~is_varied] = np.nan
            has_signal[self.recordings.channel[rows][is_varied]] = True
            pieces = np.arange(rows.start * self._pieces, rows.stop * self._pieces)
            self._rows[pieces] = samples.reshape(-1, self._width)
        if not (self.is_live & has_signal).any():
            raise WavetoolsError("every channel is dead; check the records")
        if (is_dead := self.is_live & ~has_signal).any():
            warn(
                f"{self._named(is_dead)} {'is' if is_dead.sum() == 1 else 'are'} dead, and left out; "
                "check the records"
            )
        self.is_live &= has_signal

    def _stretches(self, records: Cube | Stream) -> list[Stretch]:
        """Join dated panels that follow on or overlap. A panel with no date is a stretch by itself."""
        recordings, panels = self.recordings, self.recordings.panels
        fldrs = recordings.of_panels("fldr") if records.has("fldr") else np.arange(1, len(panels) + 1)
        begins = [recordings.begin[members].min() for members in panels]
        origins = records.header("start")
        stretches: list[Stretch] = []
        previous_begin = previous_end = -np.inf
        for number in np.argsort(begins, kind="stable") if self.is_dated else range(len(begins)):
            members, begin = panels[number], begins[number]
            if not (self.is_dated and previous_begin < begin <= previous_end):
                stretches.append(Stretch(begin, 0, [], members[:0]))
            stretch = stretches[-1]
            stretch.panels.append(
                Panel(int(fldrs[number]), begin - stretch.begin, begin - origins[members].min())
            )
            latest_start = round((recordings.begin[members].max() - stretch.begin) / self.dt)
            stretch.length = max(stretch.length, latest_start + recordings.time.size)
            stretch.traces = np.r_[stretch.traces, members]
            previous_begin = begin
            previous_end = stretch.begin + (stretch.length + 0.5) * self.dt
        return stretches

    def read(self, stretch: Stretch, first: int = 0, count: int | None = None) -> np.ndarray:
        """Part of a stretch as ``(channels, samples)``, with NaN for what is missing."""
        recordings = self.recordings
        count = stretch.length if count is None else count
        result = np.full((recordings.count, count), np.nan, np.float32)
        starts = first - np.rint((recordings.begin[stretch.traces] - stretch.begin) / self.dt).astype(
            np.int64
        )
        is_overlapping = (starts < recordings.time.size) & (starts + count > 0)
        is_wanted = is_overlapping & self.is_live[recordings.channel[stretch.traces]]
        for trace, start in zip(stretch.traces[is_wanted], starts[is_wanted], strict=True):
            low, high = max(start, 0), min(start + count, recordings.time.size)
            pieces = np.arange(low // self._width, (high - 1) // self._width + 1)
            values = self._rows[trace * self._pieces + pieces].ravel()[low % self._width :][: high - low]
            np.copyto(
                result[recordings.channel[trace], low - start : high - start], values, where=~np.isnan(values)
            )
        return result


def _directions(recordings: Recordings) -> tuple[np.ndarray, np.ndarray]:
    """Whether each channel is pressure, and the unit vector along which it measures."""
    names = list(map(plain_name, recordings.component))
    if wrong := {"DIV", "CURL", "CURLX", "CURLY", "CURLZ"} & set(names):
        raise WavetoolsError(
            f"the component {min(wrong).lower()} cannot be used; give pressure or particle velocity"
        )
    measures = list(map(component_axis, recordings.component))
    is_pressure = np.array([axis == "p" for axis, _ in measures])
    directions = np.array(
        [sign * _UNITS[axis] if axis in _UNITS else (np.nan, np.nan, 0) for axis, sign in measures]
    )
    if recordings.traces.has("azimuth"):
        azimuth, dip = (np.radians(recordings.of_channels(name).astype(float)) for name in ("azimuth", "dip"))
        dip = np.where(np.isfinite(dip) & recordings.traces.has("dip"), dip, np.arcsin(directions[:, 2]))
        stated = np.column_stack([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])
        directions = np.where(np.isfinite(stated).all(axis=1, keepdims=True), stated.round(9), directions)
    directions[is_pressure] = 0
    return is_pressure, directions
