"""Cross-correlations stacked by offset, through the f-k power spectrum of a gridded array (Artman, 2002)."""

import math
from collections.abc import Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import BAND, NON_NEGATIVE
from wavetools.core.machine import core_count, require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings
from wavetools.geometry.gathers import gathers
from wavetools.geometry.live import varying_traces
from wavetools.geometry.spacing import regular_cells
from wavetools.signal import bands
from wavetools.signal.bands import checked_band, lag_count


@checked(max_lag=NON_NEGATIVE, max_offset=NON_NEGATIVE, band=BAND)
def correlate_offsets(
    records: Cube | Stream,
    max_lag: float,
    max_offset: Sequence[float],
    *,
    band: bands.Band | None = None,
    threads: int | None = None,
) -> Cube:
    """Stack the cross-correlations of all the pairs at each offset, for a gridded array over a uniform earth.

    The result is ``Σ u(x, t) u(x + h, t + τ)``, averaged over the live pairs and the panels.

    Parameters
    ----------
    records
        ``(trace, t)`` with ``gx`` and ``gy`` in m, or ``(y, x, t)``: one component, on a regular grid that
        may have holes. ``fldr`` numbers the panels.
    max_lag
        The longest lag, in s.
    max_offset
        The greatest offset along x and then along y, in m. With one value, pairs stay within their lines.
    band
        Band-pass to these frequencies, in Hz: two corners, or four with the tapers.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube
        ``(offset_y, offset, t)`` in m and s, with both signs of each; without ``offset_y`` if ``max_offset``
        has one value. The header ``fold`` counts pairs.

    Examples
    --------
    A wave at 500 m/s takes 0.08 s over 40 m, an offset that 6 pairs of these 10 receivers have:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("x", 10, 10.0), wt.Axis.regular("t", 200, 0.004)
    >>> wave = np.sinc(80 * (t.values - 0.3 - x.values[:, None] / 500))
    >>> stack = wt.correlate_offsets(wt.Cube(wave, [x, t]), 0.2, [40])
    >>> print(f"{stack.axis('t').values[stack.data[-1].argmax()]:.2f}", stack.header("fold")[-1])
    0.08 6
    """
    from scipy import fft

    recordings = Recordings(records)
    workers = threads or core_count()
    _require_one_aligned_component(recordings)
    length, dt = recordings.time.size, recordings.dt
    time_lags = lag_count(max_lag, length, dt, "record")
    max_x, max_y = [*max_offset, 0.0][:2]
    dx, x_cells, x_lags = _grid_axis(recordings.positions[:, 0], max_x)
    dy, y_cells, y_lags = _grid_axis(recordings.positions[:, 1], max_y)
    counts = [int(y_cells.max()) + 1, int(x_cells.max()) + 1, length]
    max_lags = [y_lags, x_lags, time_lags]
    shape = [fft.next_fast_len(count + lags, real=True) for count, lags in zip(counts, max_lags, strict=True)]
    require_memory(16 * math.prod(shape), "the transform of a panel", "cut the records into shorter panels")

    power = np.zeros((*shape[:2], shape[2] // 2 + 1), np.float32)
    folds = np.zeros(shape[:2])
    for members, block in zip(recordings.panels, gathers(records, recordings.panels), strict=True):
        is_usable = np.isfinite(block).all(axis=1) & varying_traces(block)
        channels = recordings.channel[members[is_usable]]
        cells = (y_cells[channels], x_cells[channels])
        field, mask = np.zeros(counts, np.float32), np.zeros(counts[:2])
        field[cells] = block[is_usable] - block[is_usable].mean(axis=1, keepdims=True)
        mask[cells] = 1
        power += np.square(np.abs(fft.rfftn(field, shape, workers=workers)))
        folds += np.rint(fft.irfft2(np.square(np.abs(fft.rfft2(mask, shape[:2]))), shape[:2]))
    power *= bands.trapezoid(fft.rfftfreq(shape[2], dt), checked_band(band, dt))

    lags = [np.arange(-most, most + 1) for most in max_lags]
    folds = folds[np.ix_(*lags[:2])]
    inverse_fold = (folds > 0) / np.maximum(folds, 1)
    data = fft.irfftn(power, shape, workers=workers)[np.ix_(*lags)] * inverse_fold[..., None]
    axes = [
        Axis("offset_y", lags[0] * dy, "m"),
        Axis("offset", lags[1] * dx, "m"),
        Axis("t", lags[2] * dt, "s"),
    ]
    if len(max_offset) < 2:
        data, folds, axes = data[0], folds[0], axes[1:]
    return Cube(data, axes, {"fold": folds.astype(np.int64)}, records.history, {"label": "Correlation"})


def _require_one_aligned_component(recordings: Recordings) -> None:
    recordings.require_positions("stacking by offset")
    delays = recordings.begin - recordings.traces.header("start")
    if len(set(recordings.component)) > 1 or not recordings.is_placed.all() or np.ptp(delays):
        raise WavetoolsError(
            "stacking by offset takes one component, placed and aligned; choose it with wt-window"
        )


def _grid_axis(positions: np.ndarray, max_offset: float) -> tuple[float, np.ndarray, int]:
    """The grid's spacing along one axis, each receiver's cell, and the greatest offset in cells."""
    grid = regular_cells(positions)
    if grid is None:
        raise WavetoolsError(
            "the receivers are not on a regular grid; correlate their pairs, and bin them with wt-stack"
        )
    spacing, cells = grid
    if not max_offset:
        cells = np.unique(cells, return_inverse=True)[1]  # the lines between them need no room
    return spacing, cells, min(math.floor(max_offset / spacing + 1e-6), int(cells.max()))
