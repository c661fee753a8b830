"""Change amplitudes: by time, by their own neighbourhood, and trace by trace."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavetools.core.gaps import Gaps
from wavetools.core.spill import previewed
from wavetools.cube import Stream, Traces, require_finite, require_real, same_kind
from wavetools.errors import WavetoolsError, require_among, require_percentile
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.live import mute_mask
from wavetools.jobs.blocks import map_blocks
from wavetools.signal.running import window_sums

NORMS = ("max", "rms")
_QUIETEST = 1e-6  # of a trace's loudest window; AGC would raise what lies below to rounding noise


def gain(
    traces: Traces,
    *,
    demean: bool = False,
    tpow: float = 0.0,
    epow: float = 0.0,
    agc: float | None = None,
    gpow: float = 1.0,
    pclip: float | None = None,
    normalize: str | None = None,
    by: Keys = None,
    scale: float = 1.0,
    clip: float | None = None,
    threads: int | None = None,
) -> Traces:
    """Apply each gain that is given, in the order of these arguments. Mutes and gaps count in no average.

    Parameters
    ----------
    demean
        Subtract each trace's mean.
    tpow, epow
        Multiply by ``|t|^tpow exp(epow t)``. A ``tpow`` of 2 makes up for spreading and absorption.
    agc
        Divide by the rms in a centred window of so many seconds.
    gpow
        Raise magnitudes to this power and keep the signs; 0 leaves only the signs.
    pclip
        Clip each trace at this percentile of its magnitudes.
    normalize, by
        Divide each trace by its ``max`` or ``rms``. Traces that agree in the headers ``by``, or ``"all"``,
        share one factor.
    scale, clip
        Multiply by a number, and clip at a magnitude.
    """
    axis = traces.axes[-1]
    require_real(traces)
    require_among("normalisation", normalize, NORMS)
    if by is not None and normalize is None:
        raise WavetoolsError("--by has no effect alone; add --normalize")
    if gpow < 0:
        raise WavetoolsError("--gpow is negative; give 0 or more")
    require_percentile(pclip)
    if (tpow or epow or agc is not None) and not axis.units:
        raise WavetoolsError(
            f"axis {axis.name} has no units to gain by; give its sampling with wt-convert --dt"
        )
    half = 0 if agc is None else round(agc / abs(axis.step) / 2)
    if agc is not None and not 0 < half <= 10 * axis.size:
        raise WavetoolsError(f"an AGC window of {agc:g} does not suit {axis}; give it in {axis.units}")
    gaps, curve = Gaps(traces), _curve(traces.stream(), tpow, epow)

    def early(block: np.ndarray, rows: slice) -> np.ndarray:
        if demean:
            live = ~gaps.missing(rows) & _between_mutes(block)
            mean = block.sum(axis=1, dtype=float) / np.maximum(live.sum(axis=1), 1)
            block = np.where(live, block - mean[:, None], 0).astype(np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            block = block if curve is None else curve(rows) * block
            block = _agc(block, half) if half else block
            block = block if gpow == 1 else np.sign(block) * np.abs(block) ** np.float32(gpow)
            block = block if pclip is None else _clipped(block, pclip)
            return block if normalize is None or by is not None else _divided(block, _sizes(block, normalize))

    def late(block: np.ndarray, _: slice) -> np.ndarray:
        with np.errstate(over="ignore"):
            block = block if scale == 1 else block * np.float32(scale)
        block = block if clip is None else np.clip(block, -clip, clip)
        if not np.isfinite(block).all():
            raise WavetoolsError("the gain overflows float32; give smaller powers or a smaller scale")
        return block

    stream = map_blocks(require_finite(traces), early, threads)
    if normalize is not None and by is not None:
        stream = _normalized_together(stream, normalize, by)
    keeps_units = not (tpow or epow or half or normalize) and gpow == scale == 1
    attrs = {key: value for key, value in stream.attrs.items() if keeps_units or key != "units"}
    return same_kind(traces, replace(stream.map(late), attrs=attrs))


def _curve(traces: Stream, tpow: float, epow: float) -> Callable[[slice], np.ndarray] | None:
    if not (tpow or epow):
        return None
    times = traces.axes[-1].values

    def at(t: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where((t == 0) & (tpow < 0), 0, np.abs(t) ** tpow * np.exp(epow * t)).astype(np.float32)

    delays, shared = traces.header("delay"), at(times)
    return (lambda rows: at(times + delays[rows, None])) if delays.any() else lambda _: shared


def _between_mutes(block: np.ndarray) -> np.ndarray:
    """From each trace's first sample that is not zero to its last. Counts may be zero in between."""
    return mute_mask(block) & mute_mask(block[:, ::-1])[:, ::-1]


def _agc(block: np.ndarray, half: int) -> np.ndarray:
    block = _divided(block, np.abs(block).max(axis=1))  # so that the squares fit float32
    live = block != 0
    counts = window_sums((live[:1] if live.all() else live).astype(np.float32), half)
    power = window_sums(block * block, half) / np.maximum(counts, 1)
    floor = power.max(axis=1, keepdims=True) * np.float32(_QUIETEST**2) + np.float32(1e-30)
    return block / np.sqrt(np.maximum(power, floor))


def _clipped(block: np.ndarray, percentile: float) -> np.ndarray:
    magnitudes = np.sort(np.abs(block), axis=1)
    live = np.count_nonzero(block, axis=1)
    rank = block.shape[1] - 1 - np.floor(live * (1 - percentile / 100) + 1e-9).astype(int)
    limits = magnitudes[np.arange(len(block)), rank][:, None]
    return np.clip(block, -limits, limits)


def _sizes(block: np.ndarray, norm: str) -> np.ndarray:
    if norm == "max":
        return np.abs(block).max(axis=1)
    return np.sqrt(
        np.einsum("ij,ij->i", block, block, dtype=float) / np.maximum(np.count_nonzero(block, axis=1), 1)
    )


def _divided(block: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return block / np.where(sizes > 0, sizes, 1).astype(np.float32)[:, None]


def _normalized_together(stream: Stream, norm: str, by: Keys) -> Stream:
    groups = groups_by(stream, gather_keys(stream, by, ()))
    sizes, counts = np.zeros((2, stream.trace_count))

    def look(block: np.ndarray, rows: slice) -> None:
        sizes[rows], counts[rows] = _sizes(block, norm), np.count_nonzero(block, axis=1)
        for members in groups if rows.stop == len(sizes) else ():
            own, live = sizes[members], counts[members]
            sizes[members] = (
                own.max() if norm == "max" else np.sqrt((live * own**2).sum() / max(live.sum(), 1))
            )

    return previewed(stream, look).map(lambda block, rows: _divided(block, sizes[rows]))
