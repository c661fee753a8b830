"""The two images of a warping, gained alike and paired trace by trace."""

import numpy as np

from wavetools.core.spill import SpillArray, spilled
from wavetools.cube import BLOCK_BYTES, Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, list_some, warn
from wavetools.geometry.neighbours import matching_traces
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.blocks import map_in_order
from wavetools.signal.running import window_sums
from wavetools.signal.wavelets import dominant_period
from wavetools.warping.applying import require_same_domain, values_at
from wavetools.warping.paths import Lags

_NAMES = "the reference", "the input"
_GROUP = 8  # samples that share a step of the gain's smoothing


def gained(traces: np.ndarray, half_width: float) -> np.ndarray:
    """With unit rms under a bell of this half-width in samples.

    Mutes do not count, and quiet parts stay so.
    """
    length, group = traces.shape[1], _GROUP if half_width >= 4 * _GROUP else 1
    padded = np.pad(
        traces / (np.abs(traces).max(axis=1, keepdims=True) + np.float32(1e-37)),
        [(0, 0), (0, -length % group)],
    )
    parts = padded.reshape(len(traces), -1, group)
    sums = np.array(
        [np.einsum("tgs,tgs->tg", parts, parts), (parts != 0).astype(np.float32) @ np.ones(group, np.float32)]
    )
    floor = 1e-3 * sums[0].sum(axis=1, keepdims=True) / (sums[1].sum(axis=1, keepdims=True) + 1e-9) + 1e-30
    for _ in range(3):
        sums = window_sums(sums, max(1, round(half_width / group / 2)))
    gains = ((sums[0] / (sums[1] + 1e-9) + floor) ** -0.5).astype(np.float32)
    rises = np.diff(np.pad(gains, [(0, 0), (1, 1)], "edge"))
    within = (np.arange(group, dtype=np.float32) + 0.5) / group - 0.5
    shapes = np.array([np.ones(group), np.minimum(within, 0), np.maximum(within, 0)], np.float32)
    parts *= (np.stack([gains, rises[:, :-1], rises[:, 1:]], -1).reshape(-1, 3) @ shapes).reshape(parts.shape)
    return padded[:, :length]


class Pairs:
    """Traces are asked for by their numbers in the reference. That of a hole, -1, gives a dead pair."""

    lags: Lags
    known: tuple[int, int]
    height: int  # of a block of them

    def __init__(
        self,
        reference: Cube | Stream,
        traces: Cube | Stream,
        agc: float | None,
        keeps: bool,
        memory: float,
        threads: int | None,
    ) -> None:
        self.axis, self.other = sample_axis(reference, _NAMES[0]), sample_axis(traces)
        require_same_domain(self.axis, self.other, _NAMES)
        self._partners = matching_traces(reference, traces, _NAMES)
        self._g = spilled(require_finite(traces), memory / 3)
        self._f = spilled(require_finite(reference, _NAMES[0]), memory / 3)
        self.raw, width = self._g, 100 * self.axis.step if agc is None else agc / 2
        if keeps:
            self._g = SpillArray.within(memory / 3, self.raw.shape)
        powers = [
            _gain(source, target, width / axis.step, threads)
            for source, target, axis in ((self._f, self._f, self.axis), (self.raw, self._g, self.other))
        ]
        self._is_live = np.append((powers[0] > 0) & (powers[1][self._partners] > 0), False)
        if not len(live := np.flatnonzero(self._is_live)):
            raise WavetoolsError("every trace is dead in the reference or in the input; check them")
        if len(dead := np.flatnonzero(~self._is_live[:-1])):
            warn(
                f"{len(dead)} of {len(self._partners)} traces are dead in one image or both (numbers "
                f"{list_some(list(map(str, dead[:9])), 3)}), so their shifts are their neighbours' or the "
                "least allowed; check them"
            )
        ranked = live[np.argsort(powers[0][live])]  # so that the choice does not depend on the file's order
        self.period = dominant_period(self._f[ranked[:: max(1, len(live) // 100)]])

    def use(self, lags: Lags) -> None:
        self.lags, self._positions = lags, lags.positions(self.axis.size)
        own = (self.axis.start + self.axis.step * self._positions - self.other.start) / self.other.step
        self.known = int(np.searchsorted(own, -1e-3)), int(np.searchsorted(own, self.other.size - 1 + 1e-3))
        if self.known[1] - self.known[0] < 4:
            raise WavetoolsError(
                f"no shift within the bounds takes the reference's {self.axis} to the input's {self.other}; "
                "widen --shifts"
            )
        is_plain = np.allclose(own, round(own[0]) + np.arange(len(own)), rtol=0, atol=1e-3)
        self._offset = round(own[0]) if is_plain else None
        self.height = int(
            np.clip(
                16 * BLOCK_BYTES // (self.axis.size * lags.count), 4, max(4, BLOCK_BYTES // (8 * len(own)))
            )
        )

    def is_live(self, numbers: np.ndarray) -> np.ndarray:
        return self._is_live[numbers]

    def reference(self, numbers: np.ndarray) -> np.ndarray:
        f = self._f[np.maximum(numbers, 0)]
        f[~self._is_live[numbers]] = 0
        return f

    def lagged(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f, and g at the lags' positions."""
        g = self._g[self._partners[numbers]]
        if self._offset is None:
            return self.reference(numbers), values_at(g, self.other, self.axis, self._positions)
        placed = np.zeros((len(g), len(self._positions)), np.float32)
        first, stop = self.known
        placed[:, first:stop] = g[:, first + self._offset : stop + self._offset]
        return self.reference(numbers), placed

    def warped(self, numbers: np.ndarray, shifts: np.ndarray, is_raw: bool = False) -> np.ndarray:
        g = (self.raw if is_raw else self._g)[self._partners[numbers]]
        return values_at(g, self.other, self.axis, np.arange(self.axis.size, dtype=float) + shifts)


def _gain(source: SpillArray, target: SpillArray, half_width: float, threads: int | None) -> np.ndarray:
    """With no width, one factor gives the whole image unit rms. It returns each trace's power."""
    blocks = np.array_split(
        np.arange(source.shape[0]), min(source.shape[0], 1 + 2 * source.nbytes // BLOCK_BYTES)
    )

    def first_pass(numbers: np.ndarray) -> np.ndarray:
        block = source[numbers]
        if half_width:
            target[numbers] = block = gained(block, half_width)
        return np.einsum("ts,ts->t", block, block, dtype=None if half_width else float)

    powers = np.concatenate(list(map_in_order(first_pass, blocks, threads, matrices=True)))
    if not half_width and powers.any():
        for numbers in blocks:
            target[numbers] = source[numbers] * np.sqrt(source.shape[1] / powers[powers > 0].mean())
    return powers
