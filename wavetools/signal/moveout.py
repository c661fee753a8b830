"""Normal moveout, ``t = √(t0² + x² / v(t0)²)``, as a time-variant filter (Alvarez, 2002).

Each output sample takes the all-pass filter, from a table, that shifts by its own fraction of a sample.
"""

from dataclasses import replace

import numpy as np

from wavetools import kernels
from wavetools.core.headers import LazyHeaders, header_getters
from wavetools.cube import Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.trace_headers import moveout_offsets
from wavetools.jobs.blocks import map_blocks
from wavetools.signal.interpolation import windowed_sinc
from wavetools.signal.velocity_functions import Velocity, VelocityField

_TAPS, _BETA = 16, 6.0  # within 0.2% up to three quarters of the Nyquist frequency


def least_slope(stretch_mute: float | None) -> float:
    """The smallest ``dt / dt0`` that is kept, from a stretch in percent."""
    if not stretch_mute:
        return 0.0
    if not stretch_mute >= 3:
        raise WavetoolsError(
            f"a stretch mute of {stretch_mute:g}% leaves nothing; give percent, as in 50, or 0 for none"
        )
    return 1 / (1 + stretch_mute / 100)


def nmo(
    traces: Traces,
    velocity: Velocity,
    *,
    inverse: bool = False,
    stretch_mute: float | None = None,
    taper: float = 0.02,
    accuracy: int = 1024,
    threads: int | None = None,
) -> Traces:
    """Move reflections to their zero-offset times, or back. Traces may come in any order.

    Parameters
    ----------
    velocity
        RMS, in m/s: a number, ``(time, velocity)`` pairs, or a cube with time last. Several functions are
        placed by ``iline`` and ``xline``, ``cdp``, ``cdpx`` and ``cdpy``, ``x`` and ``y``, or ``fldr``.
    stretch_mute, taper
        Zero what is lengthened by more than so many percent, with a fade of ``taper`` seconds. It is by
        default 50, and off for the inverse; 0 turns it off.
    accuracy
        Shifts are rounded to this fraction of a sample. At 1, samples are copied.
    """
    time, offsets = require_time(traces), moveout_offsets(traces)
    if not 1 <= accuracy <= 1 << 16:
        raise WavetoolsError(f"--accuracy {accuracy} is out of range; give 1 to 65536")
    if not 0 <= taper <= time.size * time.step:
        raise WavetoolsError(f"a taper of {taper:g} does not suit {time}; give it in s")
    if not offsets.any():
        warn("every offset is zero, so nothing moves; set the header offset with wt-headers")
    slope = least_slope(50 if stretch_mute is None and not inverse else stretch_mute)
    how = (time.start / time.step, slope or -np.inf, taper / time.step if slope else 0.0, inverse)
    field = VelocityField(velocity, traces)
    table = windowed_sinc(_TAPS, int(accuracy), _BETA)

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        slowness = np.ascontiguousarray(np.float32(1 / time.step) / field.at(rows))
        result, scratch = np.empty_like(block), np.empty(2 * time.size)
        kernels.move_out(
            table, block.shape, how, block, offsets[rows], field.is_uniform, slowness, scratch, result
        )
        return result

    moved = map_blocks(require_finite(traces), apply, threads)
    return same_kind(
        traces, replace(moved, headers=LazyHeaders(header_getters(traces, ["gaps"]), traces.shape[:-1]))
    )
