"""Windowed-sinc and linear interpolation between the samples of a trace, from polyphase tables."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wavetools import kernels
from wavetools.core.machine import require_memory

_PHASES = 4096
_STOP_BAND = 7.9  # Kaiser's β for 80 dB


class Interpolator(NamedTuple):
    """A polyphase interpolation table: row p of ``weights`` shifts a trace by ``p / phases`` of a sample."""

    weights: np.ndarray
    phases: int
    taps: int

    def __call__(self, traces: np.ndarray, positions: np.ndarray, edges: str = "zero") -> np.ndarray:
        """Interpolate ``(traces, samples)`` at these sample numbers; 0 over half a sample beyond the ends.

        The positions may have a row for each trace.

        ``edges`` is how a trace is taken to go on: as ``zero``, or as its ``even`` or ``odd`` mirror image.
        """
        if traces.dtype.kind == "c":
            return self(traces.real, positions, edges) + 1j * self(traces.imag, positions, edges)
        positions = np.ascontiguousarray(positions, float)
        if edges != "zero":
            outside = (positions < -0.5) | (positions > traces.shape[1] - 0.5)
            positions = np.where(outside, -1, positions + self.taps // 2)
            traces = np.pad(traces, [(0, 0), (self.taps // 2,) * 2], "reflect", reflect_type=edges)  # type: ignore[call-overload]
        traces = np.ascontiguousarray(traces, np.float32)
        result = np.empty((len(traces), positions.shape[-1]), np.float32)
        kernels.interpolate(
            self,
            (len(traces), traces.shape[1], positions.shape[-1], positions.ndim == 2),
            traces,
            positions,
            result,
        )
        return result


def _distances(taps: int, phases: int) -> np.ndarray:
    require_memory(
        64 * taps * phases, f"an interpolator of {taps} taps", "change the sampling in smaller steps"
    )
    return np.arange(taps) - (taps // 2 - 1) - np.arange(phases + 1)[:, None] / phases


def _phase_count(step: float) -> int:
    """The power of two that divides a new sample, ``step`` old ones long, into `_PHASES` or more."""
    return 2 ** max(2, math.ceil(math.log2(_PHASES / step)))


def _table(weights: np.ndarray) -> Interpolator:
    weights[np.abs(weights) < 1e-12] = 0  # so that a whole shift copies samples, and a mute stays zero
    weights /= weights.sum(axis=1, keepdims=True)
    return Interpolator(weights.astype(np.float32), len(weights) - 1, weights.shape[1])


@lru_cache(8)
def windowed_sinc(taps: int, phases: int, beta: float, cutoff: float = 1.0) -> Interpolator:
    """A Kaiser-windowed sinc that passes half the amplitude at ``cutoff`` times the Nyquist frequency."""
    distances = _distances(taps, phases)
    window = np.i0(beta * np.sqrt(np.maximum(1 - (2 * distances / taps) ** 2, 0)))
    return _table(np.sinc(cutoff * distances) * window)


def short_sinc() -> Interpolator:
    """A 16-tap sinc, for moving samples without changing their step.

    It is within 0.5% up to three quarters of the Nyquist frequency.
    """
    return windowed_sinc(16, 1024, 5.5)


def band_limited(step: float, positions: np.ndarray | None = None) -> Interpolator:
    """An anti-aliased sinc for new samples ``step`` old ones apart, flat to 80% of the lower Nyquist.

    ``positions`` that all lie on whole, half or quarter samples need only a small table.
    """
    phases = _phase_count(max(step, 1))
    if positions is not None and not np.any(positions % 0.25):
        phases = 4
    if step < 1.0001:
        return windowed_sinc(32, phases, _STOP_BAND)
    return windowed_sinc(4 * math.ceil(13 * step), phases, _STOP_BAND, 0.9 / step)


def triangle(step: float) -> Interpolator:
    """Linear interpolation; for wider steps than the old ones, a weighted mean. It never overshoots."""
    width = max(step, 1.0)
    distances = _distances(4 * math.ceil(width / 2), _phase_count(width))
    return _table(np.maximum(1 - np.abs(distances) / width, 0))
