"""The dynamic programming of DTW, through ``kernels/warp.c``. Shifts and strains are in samples here."""

import math
from dataclasses import dataclass

import numpy as np

from wavetools import kernels
from wavetools.core.machine import require_memory

Bounds = tuple[float, float]


@dataclass(frozen=True)
class Lags:
    """The trial shifts: ``count`` of them from ``first``, with ``per_sample`` in a sample."""

    first: float
    count: int
    per_sample: int = 1
    is_absolute: bool = False  # errors are absolute differences, and not their squares

    @property
    def values(self) -> np.ndarray:
        return self.first + np.arange(self.count) / self.per_sample

    def moves(self, samples: np.ndarray, strain: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest change of lag over so many samples."""
        reach = self.per_sample * samples
        return np.ceil(reach * strain[0] - 1e-6), np.floor(reach * strain[1] + 1e-6)

    def positions(self, length: int) -> np.ndarray:
        """The fractional samples of g that a trace of f is compared with."""
        return self.first + np.arange((length - 1) * self.per_sample + self.count) / self.per_sample

    def solve(
        self,
        first: np.ndarray,
        g: np.ndarray | None,
        knots: np.ndarray,
        strain: Bounds,
        *,
        smooths: bool = False,
        is_at_knots: bool = False,
        known: tuple[int, int] | None = None,
    ) -> np.ndarray:
        """Each line's best shifts at its knots, by dynamic programming.

        If it ``smooths``, it gives instead the least cost of a path through each knot and lag.

        ``first`` is the lines of f, and ``g`` is at `positions`, of which it has values for those ``known``.
        Without g, ``first`` is the errors as ``(lines, samples, lags)``, or only those at the knots.
        """
        knots = np.ascontiguousarray(knots, np.int64)
        lines = len(first)
        length = int(knots.flat[-1]) + 1
        count = knots.shape[-1]
        longest = int(np.diff(knots).max(initial=1))
        moves = min(longest * self.per_sample * (strain[1] - strain[0]) + 1, 2 * self.count)
        require_memory(
            4 * (self.count + 16) * (count * (moves + 3) + 2 * longest) + 4 * longest * moves,
            "one trace's paths",
            "narrow --shifts or --strain",
        )
        out = np.empty((lines, count, self.count) if smooths else (lines, count), np.float32)
        zero_lag = min(max(round(-self.first * self.per_sample), 0), self.count - 1)
        stride = count if knots.ndim == 2 else 0
        first_known, stop_known = known or (0, 1 << 40)
        kernels.warp_paths(
            kernels.instruction_set(),
            (lines, length, self.count, count, stride, zero_lag, self.per_sample, first_known, stop_known),
            (strain[0] * self.per_sample, strain[1] * self.per_sample),
            (is_at_knots, self.is_absolute, not smooths),
            knots,
            np.ascontiguousarray(first, np.float32),
            None if g is None else np.ascontiguousarray(g, np.float32),
            out,
        )
        return out if smooths else out / np.float32(self.per_sample) + np.float32(self.first)

    def errors(self, f: np.ndarray, g: np.ndarray, known: tuple[int, int]) -> np.ndarray:
        """The alignment errors ``(samples, lags)`` that `solve` would find, summed over the lines."""
        total = np.zeros((f.shape[1], self.count), np.float32)
        places = np.arange(g.shape[1])

        def lagged(values: np.ndarray) -> np.ndarray:
            return np.lib.stride_tricks.sliding_window_view(values, self.count)[:: self.per_sample]

        is_unknown = lagged((places < known[0]) | (places >= known[1]))
        for f_trace, g_trace in zip(f[..., None], g, strict=True):
            errors = (
                np.abs(f_trace - lagged(g_trace))
                if self.is_absolute
                else np.square(f_trace - lagged(g_trace))
            )
            neutral = 0.8 * np.sqrt(f_trace**2 + 1) if self.is_absolute else f_trace**2 + 1
            total += np.where(is_unknown, neutral, errors) * (f_trace != 0)
        return total


def lags_within(bounds: Bounds, per_sample: int, is_absolute: bool = False) -> Lags:
    """The trial shifts within these bounds. They include zero if the bounds do."""
    low = math.ceil(bounds[0] * per_sample - 1e-3)
    high = math.floor(bounds[1] * per_sample + 1e-3)
    first = low / per_sample if low <= high else bounds[0]
    return Lags(first, max(high - low + 1, 1), per_sample, is_absolute)
