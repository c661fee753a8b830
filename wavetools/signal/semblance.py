"""Velocity spectra (Taner and Koehler, 1969; Neidell and Taner, 1971).

``S(v, t0) = Σ_w (Σ_x d)² / Σ_w N Σ_x d²`` along each hyperbola, over a window w in time, with N live traces.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.headers import LazyHeaders
from wavetools.core.machine import require_memory
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import CMP_GATHERS, Keys, gather_keys, gathers, groups_by
from wavetools.geometry.trace_headers import known_headers, moveout_offsets
from wavetools.jobs.tasks import map_tasks
from wavetools.signal.interpolation import windowed_sinc
from wavetools.signal.moveout import least_slope
from wavetools.signal.running import window_sums

Result = TypeVar("Result")

_FINENESS = 4  # traces are resampled this finely, and then read along straight lines
# A few traces always resemble each other, so N counts as at least this, and a tenth of the gather.
_FEWEST = 8
_LONGEST = 1 << 21  # samples; the kernel counts quarters of them in float32
_SILENCE = 1e-9  # of the greatest energy
_PLACES = ("cdp", "cdpx", "cdpy", "iline", "xline")


@dataclass(frozen=True)
class Panel:
    """Of one gather; each is ``(velocities, samples)``."""

    semblance: np.ndarray
    stack: np.ndarray  # the mean of the live traces
    power: np.ndarray  # of the stack, summed over the window
    fold: np.ndarray


class Scan:
    """The gathers to be scanned, and how. `semblance` has the arguments."""

    def __init__(
        self,
        traces: Cube | Stream,
        velocity: ArrayLike | None = None,
        *,
        window: float | None = None,
        stretch_mute: float = 50.0,
        by: Keys = None,
        threads: int | None = None,
    ) -> None:
        self.traces, self.threads = traces, threads
        self.time, self._offsets = require_time(traces), moveout_offsets(traces)
        self.velocity = Axis("velocity", np.arange(1300, 5001, 20) if velocity is None else velocity)
        trials = self.velocity.values
        if trials.size < 3 or (np.diff(trials) <= 0).any() or trials[0] <= 0 or trials[-1] < LEAST_SPEED:
            raise WavetoolsError(
                "the trial velocities do not make a scan; give a rising range in m/s, as in 1400:3500:20"
            )
        if window is not None and not 0 <= window <= self.time.end - self.time.start:
            raise WavetoolsError(f"a window of {window:g} does not fit {self.time}; give it in s")
        self.half = 5 if window is None else round(window / self.time.step / 2)
        self._slope = least_slope(stretch_mute)
        self.keys = gather_keys(traces, by, CMP_GATHERS)
        self.groups = groups_by(traces, self.keys, by_value=True)
        if not any(np.ptp(np.abs(self._offsets[members])) for members in self.groups):
            raise WavetoolsError(
                "no gather has a range of offsets; set them with wt-headers, or name the gathers with --by"
            )
        size = 40 * trials.size + 4 * (_FINENESS + 1) * max(map(len, self.groups))
        if self.time.size > _LONGEST:
            raise WavetoolsError(
                f"traces of {self.time.size} samples are too long to scan; cut them with wt-window"
            )
        require_memory(size * self.time.size, "the scan of one gather", "window it")

    def __getstate__(self) -> dict[str, object]:
        """A task is given its own gather."""
        return {name: value for name, value in vars(self).items() if name != "traces"}

    def places(self) -> dict[str, np.ndarray]:
        """For each gather, its keys, and the mean of whatever else says where it is."""
        getters, found = known_headers(self.traces), {}
        for name in dict.fromkeys([*self.keys, *(name for name in _PLACES if name in getters)]):
            values = getters[name]()
            if all((values[members] == values[members[0]]).all() for members in self.groups):
                found[name] = values[[members[0] for members in self.groups]]
            else:
                found[name] = np.array([values[members].mean() for members in self.groups])
        return found

    def map(self, function: Callable[[Panel], Result]) -> Iterator[Result]:
        items = zip(self.groups, gathers(require_finite(self.traces), self.groups), strict=True)
        return map_tasks(lambda *item: function(self._panel(*item)), items, self.threads)

    def cube(self, panels: Iterator[np.ndarray]) -> Stream:
        """``(velocity, t)``, after an axis of gathers if there are several."""
        axes, places = [self.velocity, self.time], self.places()
        if len(self.groups) > 1:
            key = places[self.keys[0]]
            is_axis = len(self.keys) == 1 and key.dtype.kind in "iuf" and np.isfinite(key).all()
            axes.insert(
                0,
                Axis(self.keys[0], places.pop(self.keys[0])) if is_axis else Axis.regular("gather", len(key)),
            )
        headers = {name: lambda v=values: np.repeat(v, self.velocity.size) for name, values in places.items()}
        shape = [axis.size for axis in axes[:-1]]
        return Stream(panels, axes, LazyHeaders(headers, shape), self.traces.history, {"label": "Semblance"})

    def _panel(self, members: np.ndarray, gather: np.ndarray) -> Panel:
        length, count = self.time.size, self.velocity.size
        positions = np.arange(_FINENESS * length + 2) / _FINENESS
        fine = windowed_sinc(16, _FINENESS, 6.0)(gather / (np.abs(gather).max() or 1), positions)
        sums, squares, fold = totals = np.empty((3, count, length), np.float32)
        kernels.sum_hyperbolas(
            (len(gather), length, _FINENESS, count),
            (self.time.start / self.time.step, self._slope),
            fine,
            self._offsets[members],
            1 / (self.velocity.values * self.time.step),
            np.empty(length, np.float32),
            totals,
        )
        np.maximum(fold, max(min(_FEWEST, len(gather)), len(gather) // 10, 2), out=fold)
        coherent = window_sums(sums * sums, self.half)
        energy = window_sums(fold * squares, self.half)
        energy += _SILENCE * energy.max() + 1e-30
        return Panel(np.minimum(coherent / energy, 1), sums / fold, coherent / (fold * fold), fold)


def semblance(
    traces: Traces,
    velocity: ArrayLike | None = None,
    *,
    window: float | None = None,
    stretch_mute: float = 50.0,
    by: Keys = None,
    threads: int | None = None,
) -> Traces:
    """Semblance from 0 to 1, as ``(velocity, t)``, or ``(cdp, velocity, t)`` for several gathers.

    Parameters
    ----------
    velocity
        The trial velocities in m/s, by default 1300 to 5000 in steps of 20.
    window
        In seconds; by default 11 samples.
    stretch_mute
        Leave out samples that moveout would lengthen by more than so many percent; 0 keeps all.
    by
        The headers that a gather shares. By default ``cdp``, else ``iline`` and ``xline``, else ``fldr``.
    """
    scan = Scan(traces, velocity, window=window, stretch_mute=stretch_mute, by=by, threads=threads)
    return same_kind(traces, scan.cube(scan.map(lambda panel: panel.semblance)))
