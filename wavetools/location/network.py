"""The stations, and their records as stretches of time that can be read a part at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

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
    """Panels that follow on or overlap. ``begin`` is the absolute time of its first sample."""

    begin: float
    length: int
    panels: list[Panel]
    traces: np.ndarray

    def place(self, elapsed: float) -> tuple[int, float]:
        """The panel that so long after the stretch's beginning falls in, and the time on its axis."""
        panel = self.panels[max(sum(own.begin <= elapsed for own in self.panels) - 1, 0)]
        return panel.fldr, panel.time + elapsed - panel.begin


class Network:
    """The records go through ``$TMPDIR`` if they are many.

    Attributes
    ----------
    positions
        The x, y and z of each sensor.
    sensor, is_pressure, directions, is_live
        Of each channel. A direction is NaN for a horizontal of unknown azimuth, and zero for pressure.
    """

    def __init__(self, records: Cube | Stream, needs_positions: bool = True) -> None:
        require_aligned(records)
        require_real(records)
        self.recordings = own = Recordings(records)
        self.dt, self.is_dated, self.names = own.dt, bool(records.header("start").any()), own.names
        self.is_live = np.ones(own.count, bool)
        if needs_positions:
            own.require_positions("locating")
            self.is_live &= own.is_placed
            if not own.is_placed.all():
                warn(f"{self._named(~own.is_placed)} lack coordinates, and are left out; set them")
        self.sensor = numbering([own.sensor], own.count)
        self.positions = own.positions[np.unique(self.sensor, return_index=True)[1]]
        self.is_pressure, self.directions = _directions(own)
        self.stretches = self._stretches(records)
        self._records = records

    def _named(self, chosen: np.ndarray) -> str:
        return list_some(self.names[channel] for channel in np.flatnonzero(chosen))

    @property
    def live_positions(self) -> np.ndarray:
        return self.positions[np.unique(self.sensor[self.is_live])]

    def load(self) -> None:
        """Read the samples, which comes after the cheap checks."""
        records, length = self._records, self.recordings.time.size
        self._width = min(_PIECE, length)
        self._pieces = -(-length // self._width)
        self._rows = SpillArray.within(16 * BLOCK_BYTES, (records.trace_count * self._pieces, self._width))
        gaps, is_heard = Gaps(records), np.zeros(len(self.sensor), bool)
        for rows, block in numbered(records.blocks()):
            kept = np.full((len(block), self._pieces * self._width), np.nan, np.float32)
            np.copyto(kept[:, :length], block, where=np.isfinite(block) & ~gaps.missing(rows))
            is_varied = np.fmax.reduce(kept, axis=1) > np.fmin.reduce(kept, axis=1)
            kept[~is_varied], is_heard[self.recordings.channel[rows][is_varied]] = np.nan, True
            self._rows[np.arange(rows.start * self._pieces, rows.stop * self._pieces)] = kept.reshape(
                -1, self._width
            )
        if not (self.is_live & is_heard).any():
            raise WavetoolsError("every channel is dead; check the records")
        if (is_dead := self.is_live & ~is_heard).any():
            warn(
                f"{self._named(is_dead)} {'is' if is_dead.sum() == 1 else 'are'} dead, and left out; "
                "check the records"
            )
        self.is_live &= is_heard

    def _stretches(self, records: Cube | Stream) -> list[Stretch]:
        own, stretches, last = self.recordings, list[Stretch](), -np.inf
        numbers = own.of_panels("fldr") if records.has("fldr") else np.arange(1, len(own.panels) + 1)
        begins = [own.begin[members].min() for members in own.panels]
        origins = records.header("start")
        for number in np.argsort(begins, kind="stable") if self.is_dated else range(len(begins)):
            members, begin = own.panels[number], begins[number]
            stretch = stretches[-1] if stretches else None
            if not (
                stretch and self.is_dated and last < begin <= stretch.begin + (stretch.length + 0.5) * self.dt
            ):
                stretches.append(stretch := Stretch(begin, 0, [], members[:0]))
            stretch.panels.append(
                Panel(int(numbers[number]), begin - stretch.begin, begin - origins[members].min())
            )
            stretch.length = max(
                stretch.length, round((own.begin[members].max() - stretch.begin) / self.dt) + own.time.size
            )
            stretch.traces, last = np.r_[stretch.traces, members], begin
        return stretches

    def read(self, stretch: Stretch, first: int = 0, count: int | None = None) -> np.ndarray:
        """``(channels, samples)``, with NaN for what is missing."""
        own, count = self.recordings, stretch.length if count is None else count
        result = np.full((own.count, count), np.nan, np.float32)
        starts = first - np.rint((own.begin[stretch.traces] - stretch.begin) / self.dt).astype(np.int64)
        is_wanted = (
            (starts < own.time.size) & (starts + count > 0) & self.is_live[own.channel[stretch.traces]]
        )
        for trace, start in zip(stretch.traces[is_wanted], starts[is_wanted], strict=True):
            low, high = max(start, 0), min(start + count, own.time.size)
            pieces = np.arange(low // self._width, (high - 1) // self._width + 1)
            values = self._rows[trace * self._pieces + pieces].ravel()[low % self._width :][: high - low]
            np.copyto(result[own.channel[trace], low - start : high - start], values, where=~np.isnan(values))
        return result


def _directions(own: Recordings) -> tuple[np.ndarray, np.ndarray]:
    names = list(map(plain_name, own.component))
    if wrong := {"DIV", "CURL", "CURLX", "CURLY", "CURLZ"} & set(names):
        raise WavetoolsError(
            f"the component {min(wrong).lower()} cannot be used; give pressure or particle velocity"
        )
    measures = list(map(component_axis, own.component))
    is_pressure = np.array([axis == "p" for axis, _ in measures])
    directions = np.array(
        [sign * _UNITS[axis] if axis in _UNITS else (np.nan, np.nan, 0) for axis, sign in measures]
    )
    if own.traces.has("azimuth"):
        azimuth, dip = (np.radians(own.of_channels(name).astype(float)) for name in ("azimuth", "dip"))
        dip = np.where(np.isfinite(dip) & own.traces.has("dip"), dip, np.arcsin(directions[:, 2]))
        stated = np.column_stack([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])
        directions = np.where(np.isfinite(stated).all(axis=1, keepdims=True), stated.round(9), directions)
    directions[is_pressure] = 0
    return is_pressure, directions
