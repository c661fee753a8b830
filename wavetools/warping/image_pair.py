"""The two images of a warping, balanced by AGC and paired trace by trace."""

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


def agc_balanced(traces: np.ndarray, half_width: float) -> np.ndarray:
    """AGC: scale traces to unit rms under a bell of this half-width in samples.

    Mutes do not count, and quiet parts stay so.
    """
    length = traces.shape[1]
    group = _GROUP if half_width >= 4 * _GROUP else 1
    peaks = np.abs(traces).max(axis=1, keepdims=True) + np.float32(1e-37)
    padded = np.pad(traces / peaks, [(0, 0), (0, -length % group)])
    parts = padded.reshape(len(traces), -1, group)
    energies = np.einsum("tgs,tgs->tg", parts, parts)
    live_counts = (parts != 0).astype(np.float32) @ np.ones(group, np.float32)
    sums = np.array([energies, live_counts])
    floor = 1e-3 * sums[0].sum(axis=1, keepdims=True) / (sums[1].sum(axis=1, keepdims=True) + 1e-9) + 1e-30
    for _ in range(3):
        sums = window_sums(sums, max(1, round(half_width / group / 2)))
    gains = ((sums[0] / (sums[1] + 1e-9) + floor) ** -0.5).astype(np.float32)
    # Within a group the gain is interpolated linearly, from its own value and the rises on either side.
    rises = np.diff(np.pad(gains, [(0, 0), (1, 1)], "edge"))
    within = (np.arange(group, dtype=np.float32) + 0.5) / group - 0.5
    basis = np.array([np.ones(group), np.minimum(within, 0), np.maximum(within, 0)], np.float32)
    parts *= (np.stack([gains, rises[:, :-1], rises[:, 1:]], -1).reshape(-1, 3) @ basis).reshape(parts.shape)
    return padded[:, :length]


class Pairs:
    """The reference f and the input g after AGC, whose traces are asked for by their numbers in f.

    The number of a hole, -1, gives a dead pair. ``axis`` is f's last axis, and ``input_axis`` is g's.
    """

    lags: Lags
    known: tuple[int, int]  # the range of the lags' positions that lies within g
    height: int  # the traces in a block

    def __init__(
        self,
        reference: Cube | Stream,
        traces: Cube | Stream,
        agc: float | None,
        keeps_raw: bool,
        memory: float,
        threads: int | None,
    ) -> None:
        self.axis = sample_axis(reference, _NAMES[0])
        self.input_axis = sample_axis(traces)
        require_same_domain(self.axis, self.input_axis, _NAMES)
        self._partners = matching_traces(reference, traces, _NAMES)
        self._g = spilled(require_finite(traces), memory / 3)
        self._f = spilled(require_finite(reference, _NAMES[0]), memory / 3)
        self.raw = self._g
        if keeps_raw:
            self._g = SpillArray.within(memory / 3, self.raw.shape)
        half_width = 100 * self.axis.step if agc is None else agc / 2
        f_powers = _gain(self._f, self._f, half_width / self.axis.step, threads)
        g_powers = _gain(self.raw, self._g, half_width / self.input_axis.step, threads)
        self._is_live = np.append((f_powers > 0) & (g_powers[self._partners] > 0), False)
        live = np.flatnonzero(self._is_live)
        dead = np.flatnonzero(~self._is_live[:-1])
        if not len(live):
            raise WavetoolsError("every trace is dead in the reference or in the input; check them")
        if len(dead):
            warn(
                f"{len(dead)} of {len(self._partners)} traces are dead in one image or both (numbers "
                f"{list_some(list(map(str, dead[:9])), 3)}), so their shifts are their neighbours' or the "
                "least allowed; check them"
            )
        ranked = live[np.argsort(f_powers[live])]  # so that the choice does not depend on the file's order
        self.period = dominant_period(self._f[ranked[:: max(1, len(live) // 100)]])

    def set_lags(self, lags: Lags) -> None:
        """Choose the trial shifts at which `lagged` gives g."""
        self.lags = lags
        self._positions = lags.positions(self.axis.size)
        in_g = (
            self.axis.start + self.axis.step * self._positions - self.input_axis.start
        ) / self.input_axis.step
        self.known = (
            int(np.searchsorted(in_g, -1e-3)),
            int(np.searchsorted(in_g, self.input_axis.size - 1 + 1e-3)),
        )
        if self.known[1] - self.known[0] < 4:
            raise WavetoolsError(
                f"no shift within the bounds takes the reference's {self.axis} "
                f"to the input's {self.input_axis}; widen --shifts"
            )
        is_on_samples = np.allclose(in_g, round(in_g[0]) + np.arange(len(in_g)), rtol=0, atol=1e-3)
        self._offset = round(in_g[0]) if is_on_samples else None
        most_traces = max(4, BLOCK_BYTES // (8 * len(in_g)))
        self.height = int(np.clip(16 * BLOCK_BYTES // (self.axis.size * lags.count), 4, most_traces))

    def is_live(self, numbers: np.ndarray) -> np.ndarray:
        return self._is_live[numbers]

    def reference(self, numbers: np.ndarray) -> np.ndarray:
        f = self._f[np.maximum(numbers, 0)]
        f[~self._is_live[numbers]] = 0
        return f

    def lagged(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Traces of f, and their partners in g at the lags' positions."""
        g = self._g[self._partners[numbers]]
        if self._offset is None:
            return self.reference(numbers), values_at(g, self.input_axis, self.axis, self._positions)
        placed = np.zeros((len(g), len(self._positions)), np.float32)
        first, stop = self.known
        placed[:, first:stop] = g[:, first + self._offset : stop + self._offset]
        return self.reference(numbers), placed

    def warped(self, numbers: np.ndarray, shifts: np.ndarray, is_raw: bool = False) -> np.ndarray:
        g = (self.raw if is_raw else self._g)[self._partners[numbers]]
        return values_at(g, self.input_axis, self.axis, np.arange(self.axis.size, dtype=float) + shifts)


def _gain(source: SpillArray, target: SpillArray, half_width: float, threads: int | None) -> np.ndarray:
    """Apply AGC, and return each trace's power. With no width, one factor gives the image unit rms."""
    block_count = min(source.shape[0], 1 + 2 * source.nbytes // BLOCK_BYTES)
    blocks = np.array_split(np.arange(source.shape[0]), block_count)

    def first_pass(numbers: np.ndarray) -> np.ndarray:
        block = source[numbers]
        if half_width:
            target[numbers] = block = agc_balanced(block, half_width)
        return np.einsum("ts,ts->t", block, block, dtype=None if half_width else float)

    powers = np.concatenate(list(map_in_order(first_pass, blocks, threads, matrices=True)))
    if not half_width and powers.any():
        for numbers in blocks:
            target[numbers] = source[numbers] * np.sqrt(source.shape[1] / powers[powers > 0].mean())
    return powers
