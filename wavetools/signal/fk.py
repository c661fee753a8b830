"""Frequency-wavenumber transforms of gathers, and fan filters by apparent velocity.

Traces at even steps go through an FFT. For any other positions the spectrum is found by least squares, with
weights from its own last estimate, which fills holes without leakage (Liu and Sacchi, 2004).
"""

from functools import partial

import numpy as np

from wavetools.core.gaps import Gaps
from wavetools.core.headers import is_text, require_names
from wavetools.core.machine import require_memory
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, Traces, require_time, same_kind
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.trace_headers import known_headers, require_aligned
from wavetools.inverse.irls import irls
from wavetools.inverse.operators import Matrix
from wavetools.inverse.solvers import cgls
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal import bands
from wavetools.signal.edges import fast_size

DIRECTIONS = ("both", "positive", "negative")
_USUAL_GATHERS = (["fldr"], ["sx", "sy"], ["sx"], ["cdp"], ["iline"])
_POSITIONS = ("offset", "gx", "gy", "gz", "cdpx", "cdpy", "sx", "sy", "sz")
_ROUNDS, _ITERATIONS = 3, 8  # of IRLS, and of CGLS in each
_FEWEST = 4  # traces that can show a dip


def line_gathers(traces: Cube | Stream, by: Keys, along: str | None) -> tuple[list[np.ndarray], np.ndarray]:
    """The gathers, and each trace's position along its own, in metres."""
    groups = groups_by(traces, gather_keys(traces, by, _USUAL_GATHERS))
    getters, largest = known_headers(traces), max(groups, key=len)
    require_names([along], getters)
    own = [axis.name for axis in traces.axes[-2:-1] if axis.units == "m"]
    for name in [along] if along else [name for name in (*own, *_POSITIONS) if name in getters]:
        values = getters[name]()
        if is_text(values) or not np.isfinite(values).all():
            raise WavetoolsError(
                f"header {name} is not all finite numbers; give --along a position in metres"
            )
        if len(np.unique(values[largest])) > 0.75 * len(largest):
            values = values.astype(float)
            return groups, values if along or name in own else _unfolded(traces, name, values, groups)
    raise WavetoolsError(
        "the traces of a gather have no distinct positions; name the gathers with --by and the position "
        "with --along, or set one, as in wt-headers --set offset=25*trace"
    )


def _unfolded(traces: Cube | Stream, name: str, values: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Unsigned offsets get the sign of their side; an easting or northing becomes distance."""
    if name == "offset" and (values >= 0).all():
        east, north = (traces.header(f"g{axis}") - traces.header(f"s{axis}") for axis in "xy")
        side = east if np.abs(east).max() >= np.abs(north).max() else north
        return np.where(side < 0, -values, values)
    if name[-1] in "xy":
        east, north = (traces.header(name[:-1] + axis).astype(float) for axis in "xy")
        for members in groups:
            if extent := np.ptp(values[members]):
                values[members] *= np.hypot(np.ptp(east[members]), np.ptp(north[members])) / extent
    return values


def usual_step(positions: np.ndarray) -> float:
    distinct = np.unique(positions)
    return max(float(np.median(np.diff(distinct))), float(np.ptp(distinct)) / (4 * len(distinct)))


class Wavenumbers:
    """``data(x, f) = Σ model(k, f) exp(2πi k x)`` over a padded line."""

    def __init__(self, positions: np.ndarray, step: float | None = None, size: int | None = None) -> None:
        step = step or usual_step(positions)
        cells = (positions - positions.min()) / step
        self.size = size or fast_size(int(1.5 * cells.max()) + 16)
        self.values = np.fft.fftfreq(self.size, step)
        self._cells = np.rint(cells).astype(int)
        is_even = (
            np.abs(cells - self._cells).max() < 0.05 and (np.sort(self._cells) == np.arange(len(cells))).all()
        )
        self._matrix = None
        if not is_even:
            require_memory(
                24 * len(cells) * self.size, f"an uneven gather of {len(cells)} traces", "split it"
            )
            self._matrix = np.exp(2j * np.pi * np.outer(cells, np.fft.fftfreq(self.size))).astype(
                np.complex64
            )

    def data(self, model: np.ndarray) -> np.ndarray:
        if self._matrix is not None:
            return self._matrix @ model
        return np.fft.ifft(model, axis=0)[self._cells] * np.float32(self.size)

    def model(self, data: np.ndarray) -> np.ndarray:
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
    """Keep or reject a fan of apparent velocities. Traces may be unevenly spaced, in any order.

    Parameters
    ----------
    keep, reject
        ``(slow, fast)`` in m/s, with fades out to ``0.8 slow`` and ``1.25 fast``; or four corners.
        ``None`` for a corner leaves that side open.
    direction
        ``positive`` confines the fan to events that arrive later at larger positions, ``negative`` to the
        others.
    by, along
        The headers that a gather shares, and the one that is position. By default they are found from the
        data.
    """
    time, fan = require_time(traces), keep if reject is None else reject
    if fan is None or (keep is not None and reject is not None):
        raise WavetoolsError("the f-k filter needs one fan; give either --fk-keep or --fk-reject")
    require_among("direction", direction, DIRECTIONS)
    four = bands.corners(fan, below=0.8)
    if 0 < four[np.isfinite(four)].max() < LEAST_SPEED:
        raise WavetoolsError(f"the fan {bands.spell(fan)} is too slow to be in m/s; give it in m/s")
    require_aligned(traces)
    groups, positions = line_gathers(traces, by, along)
    size = fast_size(3 * time.size // 2)
    frequencies = np.fft.rfftfreq(size, time.step)
    is_short = [len(np.unique(positions[members])) < _FEWEST for members in groups]
    if all(is_short):
        raise WavetoolsError(
            f"no gather has {_FEWEST} traces, so none shows a dip; name larger ones with --by"
        )
    if any(is_short):
        warn(f"{sum(is_short)} gathers have under {_FEWEST} traces and pass unfiltered; check --by")
    require_memory(
        100 * max(map(len, groups)) * size, "the f-k transform of a gather", "name smaller ones with --by"
    )

    def removed(wavenumbers: np.ndarray) -> np.ndarray:
        k = wavenumbers[:, None]
        with np.errstate(all="ignore"):
            inside = bands.trapezoid(np.where(k == 0, 1e29, frequencies / np.abs(k)), four)
        if direction != "both":  # with NumPy's signs, such events have k of the opposite sign to f
            inside *= 0.5 + 0.5 * np.sign(k) * (-1 if direction == "positive" else 1)
        return (1 - inside if reject is None else inside).astype(np.float32)

    def apply(number: int, gather: np.ndarray) -> np.ndarray:
        members, passes = groups[number], is_short[number]
        live = gather.any(axis=1)  # a dead trace is a hole, and stays dead
        if passes or len(np.unique(positions[members][live])) < _FEWEST:
            return gather
        line = Wavenumbers(positions[members][live])
        model = line.model(np.fft.rfft(gather[live], size, norm="ortho"))
        result = gather.copy()
        result[live] -= np.fft.irfft(line.data(model * removed(line.values)), norm="ortho")[:, : time.size]
        return result

    return same_kind(
        traces,
        map_gathers(traces, groups, apply, threads).map(Gaps(traces).cleared),
    )
