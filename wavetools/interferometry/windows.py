"""Lay windows over the panels in absolute time, and cut traces into them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavetools.core.gaps import Gaps
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.channels import Recordings

_ON_GRID = 0.01  # of a sample


@dataclass(frozen=True)
class Events:
    """A catalogue that keeps only the windows that touch an event, or if ``is_inverted`` only the others."""

    times: np.ndarray  # on the clock of the header `start`
    span: tuple[float, float]  # seconds from each time
    is_inverted: bool = False


@dataclass(frozen=True)
class Cut:
    """Some traces of a panel, with its windows still to be taken from them."""

    samples: np.ndarray  # (traces, windows or more, length): a view
    missing: np.ndarray | None  # the same shape
    places: np.ndarray  # of the panel's windows along the second axis
    has_gap: np.ndarray  # (traces, windows): whether too much is missing
    subsample_shifts: np.ndarray  # the fraction of a sample by which each trace is off the panel's grid
    spans: np.ndarray  # the first live sample of each, and the one after its last

    def take(self, windows: slice) -> tuple[np.ndarray, np.ndarray | None]:
        """Copies of the samples, and of their mask if any of them are missing."""
        places = self.places[windows]
        missing = None if self.missing is None else self.missing[:, places]
        return self.samples[:, places], missing if missing is not None and missing.any() else None


class Windows:
    """All the windows of all the panels, in order.

    Without a length, each panel is one window, and what a trace lacks of it is taken as zero.

    Attributes
    ----------
    panel, times
        Each window's panel, and the absolute time of its first sample.
    bounds
        Panel p has the windows from ``bounds[p]`` up to ``bounds[p + 1]``.
    """

    def __init__(
        self,
        recordings: Recordings,
        length: float | None,
        overlap: float = 0.0,
        max_gap: float = 0.0,
        events: Events | None = None,
    ) -> None:
        self._recordings = recordings
        self._gaps = Gaps(recordings.traces)
        dt = recordings.dt
        size = recordings.time.size
        self._origins = np.array([recordings.begin[members].min() for members in recordings.panels])
        ends = np.array([recordings.begin[members].max() for members in recordings.panels])
        self._sizes = size + np.rint((ends - self._origins) / dt).astype(np.int64)
        self.is_whole, self._max_gap = length is None, max_gap
        self.length = int(self._sizes.max()) if length is None else round(length / dt)
        if length is not None and not 4 <= self.length <= size:
            raise WavetoolsError(
                f"a window of {length:g} s does not fit records of {size * dt:g} s sampled at {dt:g} s; "
                "give a --window between 4 samples and their length"
            )
        self._hop = max(1, round(self.length * (1 - overlap)))
        counts = np.maximum(self._sizes - self.length, 0) // self._hop + 1
        self.panel = np.repeat(np.arange(len(counts)), counts)
        self._places = np.arange(len(self.panel)) - np.repeat(np.cumsum(counts) - counts, counts)
        self.duration = self.length * dt
        self.times = self._origins[self.panel] + self._places * self._hop * dt
        if events is not None:
            kept = self._kept_by(events)
            self.panel, self._places, self.times = self.panel[kept], self._places[kept], self.times[kept]
        self.count = len(self.panel)
        self.bounds = np.searchsorted(self.panel, np.arange(len(counts) + 1))
        self.is_off_grid = any(
            np.any(self._shifts(p, members)[1]) for p, members in enumerate(recordings.panels)
        )

    def _kept_by(self, events: Events) -> np.ndarray:
        times = np.sort(events.times)
        begun = np.searchsorted(times + events.span[0], self.times + self.duration)
        ended = np.searchsorted(times + events.span[1], self.times, "right")
        touches = begun > ended
        kept = touches != events.is_inverted
        if events.is_inverted and not touches.any():
            warn("no window touches an event, so all are used; check the catalogue's times")
        if not kept.any():
            which = "every" if events.is_inverted else "no"
            raise WavetoolsError(
                f"{which} window touches an event; check the catalogue's times, --event-span and --window"
            )
        return kept

    def _shifts(self, panel: int, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's delay from the panel's start, as whole samples and a fraction of one."""
        exact = (self._recordings.begin[traces] - self._origins[panel]) / self._recordings.dt
        whole = np.rint(exact)
        return whole.astype(np.int64), np.where(np.abs(exact - whole) > _ON_GRID, exact - whole, 0)

    def cut(self, panel: int, traces: np.ndarray, block: np.ndarray) -> Cut:
        shifts, subsample_shifts = self._shifts(panel, traces)
        size = max(int(self._sizes[panel]), self.length)
        places = self._places[self.bounds[panel] : self.bounds[panel + 1]]
        runs = list(map(self._gaps.runs, traces))
        has_gap = np.zeros((len(block), len(places)), bool)
        spans = np.tile([0, size], (len(block), 1))
        frame, missing = block, None
        if size > block.shape[1] or any(runs):
            frame = np.zeros((len(block), size), np.float32)
            missing = np.ones((len(block), size), bool)
            starts = places * self._hop
            for row, (shift, gaps) in enumerate(zip(shifts, runs, strict=True)):
                inside = slice(shift, shift + block.shape[1])
                frame[row, inside], missing[row, inside] = block[row], False
                for first, stop in gaps:
                    frame[row, shift + first : shift + stop] = 0
                    missing[row, shift + first : shift + stop] = True
                edges = np.flatnonzero(np.diff(missing[row], prepend=True, append=True))
                if not len(edges):
                    has_gap[row] = True
                    continue
                spans[row] = edges[[0, -1]]
                cumulative_live = np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2))
                live_by_end = np.interp(starts + self.length, edges, cumulative_live)
                present = live_by_end - np.interp(starts, edges, cumulative_live)
                if not self.is_whole:
                    has_gap[row] = present < math.ceil((1 - self._max_gap) * self.length) - 0.5
        samples = sliding_window_view(frame, self.length, axis=1)[:, :: self._hop]
        mask = None if missing is None else sliding_window_view(missing, self.length, axis=1)[:, :: self._hop]
        return Cut(samples, mask, places, has_gap, subsample_shifts, spans)
