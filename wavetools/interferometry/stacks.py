"""Which windows are stacked together, and how much each shot counts."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wavetools.core.headers import is_text, require_names
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings
from wavetools.geometry.gathers import group_traces
from wavetools.geometry.horizontals import bearing, wrap_degrees
from wavetools.geometry.spacing import quadrature_weights
from wavetools.interferometry.windows import Windows
from wavetools.signal.tapers import edge_taper

_DAY = 86400
OF_VIRTUAL_SOURCE = ("sx", "sy", "sz", "source_station", "source_component")


@dataclass
class Stacks:
    """The windows that make up each stack."""

    members: list[np.ndarray]  # the windows of each
    headers: dict[str, np.ndarray] = field(default_factory=dict)  # a value for each
    bearings: np.ndarray | None = None  # the way that each one's waves go, if that is what R and T follow

    def of_windows(self, count: int) -> list[tuple[int, ...]]:
        """The stacks that each of so many windows is in."""
        lists: list[list[int]] = [[] for _ in range(count)]
        for number, windows in enumerate(self.members):
            for window in windows.tolist():
                lists[window].append(number)
        return list(map(tuple, lists))


def choose_stacks(
    recordings: Recordings,
    windows: Windows,
    by: str | None,
    length_and_step: tuple[float | None, float | None],
    sectors: tuple[ArrayLike | None, float | None, float],
) -> Stacks:
    """Divide the windows among stacks: by a header, in time, by the arguments of `wedges`, or not at all."""
    length, step = length_and_step
    centres, width, min_offset = sectors
    if by is not None:
        return by_header(recordings, windows, by)
    if length is not None:
        return sliding(recordings, windows, length, step)
    if centres is not None:
        return wedges(recordings, windows, centres, width, min_offset)
    return Stacks([np.arange(windows.count)])


def _of_shots(recordings: Recordings, name: str, word: str) -> np.ndarray:
    """A header that has one value in each panel. ``word`` is what else the option takes."""
    traces = recordings.traces
    require_names([name], [word, *traces.headers, *(axis.name for axis in traces.axes[:-2])], "header")
    values = traces.header(name)
    if any(len(np.unique(values[members])) > 1 for members in recordings.panels) and name != "start":
        raise WavetoolsError(
            f"header {name} varies within a panel; give one that is the same for a whole shot or event"
        )
    return recordings.of_panels(name)


def by_header(recordings: Recordings, windows: Windows, name: str) -> Stacks:
    """A stack for each value of a header, or with ``window`` for each window."""
    if name == "window":
        members, headers = list(np.arange(windows.count)[:, None]), {}
    else:
        values = _of_shots(recordings, name, "window")[windows.panel]
        members = group_traces([values])
        # The virtual source has these names now.
        if name == "fldr":
            name = "event"
        elif name in OF_VIRTUAL_SOURCE:
            name = f"event_{name}"
        headers = {name: values[[stack[0] for stack in members]]}
    if recordings.traces.has("start") or not windows.is_whole:
        first = np.array([windows.times[stack].min() for stack in members])
        last = np.array([windows.times[stack].max() for stack in members])
        headers |= {"start": first, "duration": last + windows.duration - first}
    return Stacks(members, headers)


def sliding(recordings: Recordings, windows: Windows, length: float, step: float | None) -> Stacks:
    """Sliding stacks of so many seconds, which take the windows whose centres they hold."""
    step, times = step or length, windows.times
    if not recordings.traces.has("start"):  # the panels are taken to follow one another
        times = times + windows.panel * recordings.time.size * recordings.dt
    if not min(length, step) >= recordings.dt or length < windows.duration * (1 - 1e-6):
        raise WavetoolsError(
            f"stacks of {length:g} s are shorter than the windows of {windows.duration:g} s; "
            "give a shorter --window"
        )
    origin = times.min() if step % _DAY else (times.min() + recordings.dt / 2) // _DAY * _DAY
    order = np.argsort(times, kind="stable")
    centres = times[order] + windows.duration / 2
    count = math.floor(math.ceil((centres[-1] - origin) / step) - length / step + 1e-9) + 1
    starts = origin + step * np.arange(max(count, 1))
    firsts = np.searchsorted(centres, starts)
    stops = np.searchsorted(centres, starts + length)
    kept = np.flatnonzero(stops > firsts)
    members = [np.sort(order[firsts[number] : stops[number]]) for number in kept]
    if not members:
        raise WavetoolsError("no window lies in any stack; give a --stack-step no longer than --stack-length")
    return Stacks(members, {"start": starts[kept], "duration": np.full(len(kept), float(length))})


def wedges(
    recordings: Recordings, windows: Windows, centres: ArrayLike, width: float | None, min_offset: float
) -> Stacks:
    """Stack the shots in sectors of azimuth from the middle of the array (Lu, 2008)."""
    recordings.require_positions("a wedge")
    recordings.require_shots("a wedge")
    azimuths = np.atleast_1d(np.asarray(centres, float))
    if width is None and len(azimuths) < 2:
        raise WavetoolsError("a single wedge has no spacing to take its width from; give --wedge-width")
    width = width or float(np.abs(np.diff(azimuths)).min())
    middle = recordings.positions[recordings.is_placed].mean(axis=0)
    offsets = (recordings.shots - middle)[windows.panel]
    angles = wrap_degrees(bearing(offsets) - azimuths[:, None] + 1e-9)
    inside = (angles >= -width / 2) & (angles < width / 2) & (np.hypot(*offsets.T[:2]) >= min_offset)
    kept = inside.any(axis=1)
    if not kept.any():
        raise WavetoolsError("no shot lies in any wedge; check the azimuths, which are clockwise from north")
    headers = {"wedge": azimuths[kept], "wedge_width": np.full(kept.sum(), width)}
    headers |= {"wedge_x": np.full(kept.sum(), middle[0]), "wedge_y": np.full(kept.sum(), middle[1])}
    return Stacks([np.flatnonzero(row) for row in inside[kept]], headers, azimuths[kept] + 180)


def shot_weights(recordings: Recordings, name: str | None, taper: float) -> np.ndarray:
    """Each panel's weight: a header or the shots' spacing, times a cosine taper at the ends of their line."""
    weights = np.ones(len(recordings.panels))
    if name == "spacing":
        recordings.require_shots("--weights spacing")
        weights = quadrature_weights(recordings.shots)
    elif name is not None:
        weights = _of_shots(recordings, name, "spacing")
        if is_text(weights) or not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
            raise WavetoolsError(
                f"header {name} is all zero, or not always a number of 0 or more; give other --weights"
            )
    if taper:
        recordings.require_shots("--shot-taper")
        weights = weights * edge_taper(recordings.shots, taper)
    return weights
