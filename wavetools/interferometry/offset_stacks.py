"""Correlations stacked over all the pairs of each offset, for a gridded array over a uniform earth
(Artman, 2002)."""

import math
from collections.abc import Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import core_count, require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import Recordings
from wavetools.geometry.gathers import gathers
from wavetools.geometry.spacing import regular_cells
from wavetools.signal import bands
from wavetools.signal.bands import checked_band, lag_count


def correlate_offsets(
    records: Cube | Stream,
    max_lag: float,
    max_offset: Sequence[float],
    *,
    band: bands.Band | None = None,
    threads: int | None = None,
) -> Cube:
    """``Σ u(x, t) u(x + h, t + τ)``, averaged over the live pairs and the panels, on axes ``(offset_y,
    offset, t)``.

    The receivers lie on a regular grid, which may have holes. ``max_offset`` is in metres along x and then y.
    With one value, pairs stay within their lines, and there is no ``offset_y``. The header ``fold`` counts
    pairs.
    """
    from scipy import fft

    recordings, workers = Recordings(records), threads or core_count()
    recordings.require_positions("stacking by offset")
    if (
        len(set(recordings.component)) > 1
        or not recordings.is_placed.all()
        or np.ptp(recordings.begin - records.header("start"))
    ):
        raise WavetoolsError(
            "stacking by offset takes one component, placed and aligned; choose it with wt-window"
        )
    length, dt = recordings.time.size, recordings.dt
    reaches, steps = [lag_count(max_lag, length, dt, "record")], [dt]
    cells: list[np.ndarray] = []
    for places, limit in zip(recordings.positions.T[:2], [*max_offset, 0.0], strict=False):
        if (grid := regular_cells(places)) is None:
            raise WavetoolsError(
                "the receivers are not on a regular grid; correlate their pairs, and bin them with wt-stack"
            )
        step, own = grid
        if not limit:
            own = np.unique(own, return_inverse=True)[1]  # the lines between them need no room
        reaches.insert(0, min(math.floor(limit / step + 1e-6), int(own.max())))
        cells.insert(0, own)
        steps.insert(0, step)
    counts = [int(own.max()) + 1 for own in cells] + [length]
    shape = [
        fft.next_fast_len(count + reach, real=True) for count, reach in zip(counts, reaches, strict=True)
    ]
    require_memory(16 * math.prod(shape), "the transform of a panel", "cut the records into shorter panels")
    power = np.zeros((*shape[:2], shape[2] // 2 + 1), np.float32)
    folds = np.zeros(shape[:2])
    for members, block in zip(recordings.panels, gathers(records, recordings.panels), strict=True):
        is_live = np.isfinite(block).all(axis=1) & (block != block[:, :1]).any(axis=1)
        field, mask = np.zeros(counts, np.float32), np.zeros(counts[:2])
        place = tuple(own[recordings.channel[members[is_live]]] for own in cells)
        field[place], mask[place] = block[is_live] - block[is_live].mean(axis=1, keepdims=True), 1
        power += np.square(np.abs(fft.rfftn(field, shape, workers=workers)))
        folds += np.rint(fft.irfft2(np.square(np.abs(fft.rfft2(mask, shape[:2]))), shape[:2]))
    power *= bands.trapezoid(fft.rfftfreq(shape[2], dt), checked_band(band, dt))
    wanted = [np.arange(-reach, reach + 1) for reach in reaches]
    folds = folds[np.ix_(*wanted[:2])]
    data = (
        fft.irfftn(power, shape, workers=workers)[np.ix_(*wanted)]
        * ((folds > 0) / np.maximum(folds, 1))[..., None]
    )
    axes = [
        Axis(name, own * step, units)
        for name, own, step, units in zip(("offset_y", "offset", "t"), wanted, steps, "mms", strict=True)
    ]
    if len(max_offset) < 2:
        data, folds, axes = data[0], folds[0], axes[1:]
    return Cube(data, axes, {"fold": folds.astype(np.int64)}, records.history, {"label": "Correlation"})
