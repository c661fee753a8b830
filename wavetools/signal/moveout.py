"""Normal moveout (NMO), ``t = √(t0² + x² / v(t0)²)``, as a time-variant filter (Alvarez, 2002).

Each output sample takes the all-pass filter, from a table, that shifts by its own fraction of a sample.
"""

from dataclasses import replace

import numpy as np

from wavetools import kernels
from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, NON_NEGATIVE
from wavetools.core.headers import LazyHeaders, header_getters
from wavetools.cube import Traces, require_finite, require_time, same_kind
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.trace_headers import moveout_offsets
from wavetools.jobs.blocks import map_blocks
from wavetools.signal.interpolation import windowed_sinc
from wavetools.signal.velocity_functions import Velocity, VelocityField

_TAPS, _BETA = 16, 6.0  # within 0.2% up to three quarters of the Nyquist frequency


def least_slope(stretch_mute: float | None) -> float:
    """The smallest ``dt / dt0`` that a stretch mute of so many percent keeps."""
    if not stretch_mute:
        return 0.0
    if not stretch_mute >= 3:
        raise WavetoolsError(
            f"a stretch mute of {stretch_mute:g}% leaves nothing; give percent, as in 50, or 0 for none"
        )
    return 1 / (1 + stretch_mute / 100)


def _check_options(options: Options) -> None:
    least_slope(options["stretch_mute"])
    if options["accuracy"] > 1 << 16:
        raise WavetoolsError(f"--accuracy {options['accuracy']} is out of range; give 1 to 65536")


@checked(_check_options, stretch_mute=NON_NEGATIVE, taper=NON_NEGATIVE, accuracy=COUNT)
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
    """Apply or undo normal moveout (NMO), with a stretch mute.

    Reflections move from ``t = √(t0² + x² / v(t0)²)`` to their zero-offset times t0, or back. After Alvarez
    (2002).

    Parameters
    ----------
    traces
        ``(trace, t)`` in any order. The offset in m is the header of that name, or comes from ``sx``, ``sy``,
        ``gx`` and ``gy``, or is the axis before time.
    velocity
        The RMS velocity in m/s: a number, ``(time, velocity)`` pairs with the times in s, or a cube with time
        last, as from `velocity_functions`. Several functions are placed by ``iline`` and ``xline``, ``cdp``,
        ``cdpx`` and ``cdpy``, ``x`` and ``y``, or ``fldr``.
    inverse
        Inverse NMO: put the moveout back.
    stretch_mute
        Zero what is stretched by more than this percentage; 0 keeps all. Default: 50; 0 with ``inverse``.
    taper
        The length of the taper beside the stretch mute, in s.
    accuracy
        Round shifts to one over this number of a sample. At 1, samples are copied.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The corrected traces, like ``traces`` but without the header ``gaps``.

    Examples
    --------
    A reflection from 0.8 s under 2000 m/s comes out flat:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, x = wt.Axis.regular("t", 400, 0.004), np.array([0.0, 400, 800, 1200])
    >>> event = np.sinc(50 * (t.values - np.hypot(0.8, x / 2000)[:, None]))
    >>> gather = wt.Cube(event, [wt.Axis.regular("trace", 4), t], {"offset": x})
    >>> print(t.values[wt.nmo(gather, 2000).data.argmax(axis=1)])
    [0.8 0.8 0.8 0.8]
    """
    time, offsets = require_time(traces), moveout_offsets(traces)
    if taper > time.size * time.step:
        raise WavetoolsError(f"a taper of {taper:g} does not suit {time}; give it in s")
    if not offsets.any():
        warn("every offset is zero, so nothing moves; set the header offset with wt-headers")
    if stretch_mute is None and not inverse:
        stretch_mute = 50
    slope = least_slope(stretch_mute)
    taper_samples = taper / time.step if slope else 0.0
    settings = (time.start / time.step, slope or -np.inf, taper_samples, inverse)
    field = VelocityField(velocity, traces)
    table = windowed_sinc(_TAPS, int(accuracy), _BETA)

    def apply(block: np.ndarray, rows: slice) -> np.ndarray:
        slowness = np.ascontiguousarray(np.float32(1 / time.step) / field.at(rows))
        result, scratch = np.empty_like(block), np.empty(2 * time.size)
        kernels.move_out(
            table, block.shape, settings, block, offsets[rows], field.is_uniform, slowness, scratch, result
        )
        return result

    moved = map_blocks(require_finite(traces), apply, threads)
    return same_kind(
        traces, replace(moved, headers=LazyHeaders(header_getters(traces, ["gaps"]), traces.shape[:-1]))
    )
