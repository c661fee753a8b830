"""Frequency-wavenumber (f-k) transforms of gathers, and fan (dip) filters by apparent velocity.

Traces at even steps go through an FFT. For any other positions the spectrum is found by IRLS, with weights
from its last estimate. That is minimum weighted norm interpolation (MWNI), which fills holes without leakage
(Liu and Sacchi, 2004).
"""

from functools import partial

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND
from wavetools.core.gaps import Gaps
from wavetools.core.machine import require_memory
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Traces, require_time, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import Keys
from wavetools.geometry.lines import (
    line_gathers,
    median_spacing,
)
from wavetools.geometry.live import live_traces
from wavetools.geometry.trace_headers import require_aligned
from wavetools.inverse.irls import irls
from wavetools.inverse.operators import Matrix
from wavetools.inverse.solvers import cgls
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal import bands
from wavetools.signal.edges import fast_size

DIRECTIONS = ("both", "positive", "negative")
_ROUNDS, _ITERATIONS = 3, 8  # of IRLS, and of CGLS in each
_MIN_TRACES = 4  # the fewest that can show a dip


class Wavenumbers:
    """The spatial Fourier transform over a padded line: ``data(x, f) = Σ model(k, f) exp(2πi k x)``."""

    def __init__(self, positions: np.ndarray, step: float | None = None, size: int | None = None) -> None:
        step = step or median_spacing(positions)
        cells = (positions - positions.min()) / step
        self.size = size or fast_size(int(1.5 * cells.max()) + 16)
        self.values = np.fft.fftfreq(self.size, step)
        self._cells = np.rint(cells).astype(int)
        is_on_grid = np.abs(cells - self._cells).max() < 0.05
        is_even = is_on_grid and (np.sort(self._cells) == np.arange(len(cells))).all()
        self._matrix = None
        if not is_even:
            require_memory(
                24 * len(cells) * self.size, f"an uneven gather of {len(cells)} traces", "split it"
            )
            cycles = np.outer(cells, np.fft.fftfreq(self.size))
            self._matrix = np.exp(2j * np.pi * cycles).astype(np.complex64)

    def data(self, model: np.ndarray) -> np.ndarray:
        """The inverse transform, from wavenumbers to the traces' positions."""
        if self._matrix is not None:
            return self._matrix @ model
        return np.fft.ifft(model, axis=0)[self._cells] * np.float32(self.size)

    def model(self, data: np.ndarray) -> np.ndarray:
        """The wavenumber spectrum: by FFT for even positions, and otherwise by IRLS."""
        if self._matrix is None:
            line = np.zeros((self.size, data.shape[1]), np.complex64)
            line[self._cells] = data
            return np.fft.fft(line, axis=0, norm="forward")
        scale = np.abs(data).max(axis=0) + np.float32(1e-30)
        data = data / scale
        transform = Matrix(self._matrix, (self.size, data.shape[1]), data.shape)
        solver = partial(cgls, iterations=_ITERATIONS, batched=True)  # each frequency is a problem of its own
        solution = irls(
            transform,
            data,
            solver,
            rounds=_ROUNDS,
            x0=transform.adjoint(data),
            model_weights=_spectral_weights,
        )
        return solution.model * scale


def _spectral_weights(spectrum: np.ndarray) -> np.ndarray:
    """IRLS weights for minimum weighted norm interpolation: the last amplitude spectrum, smoothed along k."""
    weights = np.abs(spectrum)
    weights += np.roll(weights, 1, 0) + np.roll(weights, -1, 0)
    return weights / (weights.max(axis=0) + np.float32(1e-30)) + np.float32(0.01)


def _removed_fraction(
    wavenumbers: np.ndarray, frequencies: np.ndarray, corners: np.ndarray, direction: str, keeps_fan: bool
) -> np.ndarray:
    """One less the fan filter's response, as ``(k, f)``. The corners are apparent velocities."""
    k = wavenumbers[:, None]
    with np.errstate(all="ignore"):
        fan = bands.trapezoid(np.where(k == 0, 1e29, frequencies / np.abs(k)), corners)
    if direction != "both":
        sign = -1 if direction == "positive" else 1  # with NumPy's signs, k is then opposite to f
        fan *= 0.5 + 0.5 * np.sign(k) * sign
    return (1 - fan if keeps_fan else fan).astype(np.float32)


def _check_options(options: Options) -> None:
    if (options["keep"] is None) == (options["reject"] is None):
        raise WavetoolsError("the f-k filter needs one fan; give either --fk-keep or --fk-reject")


@checked(
    _check_options,
    aliases={"--fk-keep": "keep", "--fk-reject": "reject", "--fk-direction": "direction"},
    keep=BAND,
    reject=BAND,
    direction=DIRECTIONS,
)
def fk_filter(
    traces: Traces,
    *,
    keep: bands.Band | None = None,
    reject: bands.Band | None = None,
    direction: str = "both",
    by: Keys = None,
    along: str | None = None,
    threads: int | None = None,
) -> Traces:
    """Apply an f-k fan (dip) filter, which keeps or rejects a range of apparent velocities.

    Parameters
    ----------
    traces
        Gathers, with time last and a header or an axis for position. The traces may be unevenly spaced, and
        in any order.
    keep, reject
        The fan, of which one is given: ``(slow, fast)`` in m/s, with tapers out to ``0.8 slow`` and
        ``1.25 fast``; or four corners. ``None`` for a corner leaves that side open.
    direction
        ``"positive"`` confines the fan to events that arrive later at larger positions, and ``"negative"`` to
        the others.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``fldr``; ``sx`` and
        ``sy``; ``cdp``; ``iline``.
    along
        The header that is position, in m. Default: an axis in m, or else the first of ``offset`` and the
        coordinates that differs from trace to trace.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The filtered traces, like ``traces``. Dead traces stay dead, and gathers of under four are unchanged.

    Examples
    --------
    At 200 m, ground roll of 500 m/s arrives at 0.5 s and goes. A flat reflection at 0.2 s stays:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> def ricker(t):
    ...     return (1 - 2 * (60 * t) ** 2) * np.exp(-((60 * t) ** 2))
    >>> x, t = wt.Axis.regular("offset", 81, 5.0), wt.Axis.regular("t", 250, 0.004)
    >>> events = ricker(t.values - 0.2) + ricker(t.values - 0.1 - x.values[:, None] / 500)
    >>> trace = wt.fk_filter(wt.Cube(events, [x, t]), reject=(None, 1000)).data[40]
    >>> print(f"{trace[50]:.1f} {abs(trace[125]):.1f}")
    1.0 0.0
    """
    time = require_time(traces)
    keeps_fan = reject is None
    fan = keep if keeps_fan else reject
    assert fan is not None
    corners = bands.corners(fan, below=0.8)
    if 0 < corners[np.isfinite(corners)].max() < LEAST_SPEED:
        raise WavetoolsError(f"the fan {bands.format_band(fan)} is too slow to be in m/s; give it in m/s")
    require_aligned(traces)
    groups, positions = line_gathers(traces, by, along)
    size = fast_size(3 * time.size // 2)
    frequencies = np.fft.rfftfreq(size, time.step)
    is_short = [len(np.unique(positions[members])) < _MIN_TRACES for members in groups]
    if all(is_short):
        raise WavetoolsError(
            f"no gather has {_MIN_TRACES} traces, so none shows a dip; name larger ones with --by"
        )
    if any(is_short):
        warn(f"{sum(is_short)} gathers have under {_MIN_TRACES} traces and pass unfiltered; check --by")
    require_memory(
        100 * max(map(len, groups)) * size, "the f-k transform of a gather", "name smaller ones with --by"
    )

    def filter_gather(number: int, gather: np.ndarray) -> np.ndarray:
        is_live = live_traces(gather)  # a dead trace is a hole, and stays dead
        live_positions = positions[groups[number]][is_live]
        if len(np.unique(live_positions)) < _MIN_TRACES:
            return gather
        transform = Wavenumbers(live_positions)
        spectrum = transform.model(np.fft.rfft(gather[is_live], size, norm="ortho"))
        rejected = spectrum * _removed_fraction(transform.values, frequencies, corners, direction, keeps_fan)
        result = gather.copy()
        result[is_live] -= np.fft.irfft(transform.data(rejected), norm="ortho")[:, : time.size]
        return result

    return same_kind(traces, map_gathers(traces, groups, filter_gather, threads).map(Gaps(traces).cleared))
