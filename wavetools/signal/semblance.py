"""Semblance velocity analysis, or velocity spectra (Taner and Koehler, 1969; Neidell and Taner, 1971).

``S(v, t0) = Σ_w (Σ_x d)² / Σ_w N Σ_x d²`` along each hyperbola, over a window w in time, with N live traces.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, RANGE, WORDS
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

_OVERSAMPLING = 4  # traces are resampled this finely, and then read along straight lines
# A few traces always resemble each other, so N counts as at least this, and a tenth of the gather.
_LEAST_FOLD = 8
_LONGEST = 1 << 21  # samples; the kernel counts quarters of them in float32
_ENERGY_FLOOR = 1e-9  # of the greatest energy
_LOCATION_HEADERS = ("cdp", "cdpx", "cdpy", "iline", "xline")


@dataclass(frozen=True)
class SemblancePanel:
    """The semblance and the stack of one gather; each array is ``(velocities, samples)``."""

    semblance: np.ndarray
    stack: np.ndarray  # the mean of the live traces
    power: np.ndarray  # of the stack, summed over the window
    fold: np.ndarray


class VelocityScan:
    """A semblance scan over the gathers of some traces. `semblance` explains the arguments."""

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
        self.half_window = 5 if window is None else round(window / self.time.step / 2)
        self._least_slope = least_slope(stretch_mute)
        self.keys = gather_keys(traces, by, CMP_GATHERS)
        self.groups = groups_by(traces, self.keys, by_value=True)
        if not any(np.ptp(np.abs(self._offsets[members])) for members in self.groups):
            raise WavetoolsError(
                "no gather has a range of offsets; set them with wt-headers, or name the gathers with --by"
            )
        bytes_per_sample = 40 * trials.size + 4 * (_OVERSAMPLING + 1) * max(map(len, self.groups))
        if self.time.size > _LONGEST:
            raise WavetoolsError(
                f"traces of {self.time.size} samples are too long to scan; cut them with wt-window"
            )
        require_memory(bytes_per_sample * self.time.size, "the scan of one gather", "window it")

    def __getstate__(self) -> dict[str, object]:
        """Pickle the scan without its traces, since a task is given its gather."""
        return {name: value for name, value in vars(self).items() if name != "traces"}

    def locations(self) -> dict[str, np.ndarray]:
        """The headers that locate each gather: its keys, and the mean of whatever else says where it is."""
        getters = known_headers(self.traces)
        found = {}
        for name in dict.fromkeys([*self.keys, *(name for name in _LOCATION_HEADERS if name in getters)]):
            values = getters[name]()
            if all((values[members] == values[members[0]]).all() for members in self.groups):
                found[name] = values[[members[0] for members in self.groups]]
            else:
                found[name] = np.array([values[members].mean() for members in self.groups])
        return found

    def map(self, function: Callable[[SemblancePanel], Result]) -> Iterator[Result]:
        """Apply a function to the panel of each gather, as parallel tasks."""
        items = zip(self.groups, gathers(require_finite(self.traces), self.groups), strict=True)
        return map_tasks(lambda *item: function(self._panel(*item)), items, self.threads)

    def cube(self, panels: Iterator[np.ndarray]) -> Stream:
        """Join panels into a ``(velocity, t)`` stream, after an axis of gathers if there are several."""
        axes, locations = [self.velocity, self.time], self.locations()
        if len(self.groups) > 1:
            key = locations[self.keys[0]]
            is_axis = len(self.keys) == 1 and key.dtype.kind in "iuf" and np.isfinite(key).all()
            if is_axis:
                axes.insert(0, Axis(self.keys[0], locations.pop(self.keys[0])))
            else:
                axes.insert(0, Axis.regular("gather", len(key)))
        headers = {
            name: lambda v=values: np.repeat(v, self.velocity.size) for name, values in locations.items()
        }
        shape = [axis.size for axis in axes[:-1]]
        return Stream(panels, axes, LazyHeaders(headers, shape), self.traces.history, {"label": "Semblance"})

    def _panel(self, members: np.ndarray, gather: np.ndarray) -> SemblancePanel:
        length, count = self.time.size, self.velocity.size
        positions = np.arange(_OVERSAMPLING * length + 2) / _OVERSAMPLING
        oversampled = windowed_sinc(16, _OVERSAMPLING, 6.0)(gather / (np.abs(gather).max() or 1), positions)
        totals = np.empty((3, count, length), np.float32)
        kernels.sum_hyperbolas(
            (len(gather), length, _OVERSAMPLING, count),
            (self.time.start / self.time.step, self._least_slope),
            oversampled,
            self._offsets[members],
            1 / (self.velocity.values * self.time.step),
            np.empty(length, np.float32),
            totals,
        )
        sums, squares, fold = totals
        least_fold = max(min(_LEAST_FOLD, len(gather)), len(gather) // 10, 2)
        np.maximum(fold, least_fold, out=fold)
        coherent = window_sums(sums * sums, self.half_window)
        energy = window_sums(fold * squares, self.half_window)
        energy += _ENERGY_FLOOR * energy.max() + 1e-30
        return SemblancePanel(np.minimum(coherent / energy, 1), sums / fold, coherent / (fold * fold), fold)


def _check_options(options: Options) -> None:
    least_slope(options["stretch_mute"])


checked_scan = checked(
    _check_options, velocity=RANGE, window=NON_NEGATIVE, stretch_mute=NON_NEGATIVE, by=WORDS
)


@checked_scan
def semblance(
    traces: Traces,
    velocity: ArrayLike | None = None,
    *,
    window: float | None = None,
    stretch_mute: float = 50.0,
    by: Keys = None,
    threads: int | None = None,
) -> Traces:
    """Scan CMP gathers for stacking velocity by semblance.

    After Taner and Koehler (1969) and Neidell and Taner (1971).

    Parameters
    ----------
    traces
        ``(trace, t)`` in any order. The offset in m is the header of that name, or comes from ``sx``, ``sy``,
        ``gx`` and ``gy``, or is the axis before time.
    velocity
        The trial velocities, rising, in m/s. Default: 1300 to 5000 in steps of 20.
    window
        The length of the semblance window, in s. Default: 11 samples.
    stretch_mute
        Leave out what NMO stretches by more than this percentage; 0 keeps all.
    by
        The headers that a gather shares, or ``"all"``. Default: ``cdp``; ``iline,xline``; ``fldr``.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        Semblance from 0 to 1, as ``(velocity, t)``, or ``(cdp, velocity, t)`` for several gathers.

    Examples
    --------
    At the time of a reflection, the semblance peaks at its velocity:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 400, 0.004), np.arange(0.0, 1200, 50)
    >>> event = np.sinc(50 * (t.values - np.hypot(0.8, x / 2000)[:, None]))
    >>> gather = wt.Cube(event, [wt.Axis.regular("trace", 24), t], {"offset": x})
    >>> panel = wt.semblance(gather, np.arange(1500, 2501, 50))
    >>> print(f"{panel.axis('velocity').values[panel.data[:, 200].argmax()]:.0f}")
    2000
    """
    scan = VelocityScan(traces, velocity, window=window, stretch_mute=stretch_mute, by=by, threads=threads)
    return same_kind(traces, scan.cube(scan.map(lambda panel: panel.semblance)))
