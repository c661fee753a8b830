"""Gain: powers of time, automatic gain control (AGC), trace normalisation and clipping."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, NUMBER, POSITIVE, WORDS
from wavetools.core.gaps import Gaps
from wavetools.core.spill import previewed
from wavetools.cube import Stream, Traces, require_finite, require_real, same_kind
from wavetools.errors import WavetoolsError, require_percentile
from wavetools.geometry.gathers import Keys, gather_keys, groups_by
from wavetools.geometry.live import mute_mask
from wavetools.jobs.blocks import map_blocks
from wavetools.signal.running import window_sums

NORMS = ("max", "rms")
_QUIETEST = 1e-6  # of a trace's loudest window; AGC would raise what lies below to rounding noise


def _check_options(options: Options) -> None:
    options.needs("by", "normalize")
    require_percentile(options["pclip"])


@checked(
    _check_options,
    tpow=NUMBER,
    epow=NUMBER,
    agc=POSITIVE,
    gpow=NON_NEGATIVE,
    pclip=POSITIVE,
    normalize=NORMS,
    by=WORDS,
    scale=NUMBER,
    clip=POSITIVE,
)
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
    """Gain traces by a power of time or by automatic gain control (AGC), and normalise or clip them.

    Each gain that is given is applied, in the order of these arguments. Mutes and gaps count in no average.

    Parameters
    ----------
    traces
        Real samples, ``(trace, t)`` or any other shape. The gains run along the last axis. For ``tpow`` and
        ``epow``, t includes the header ``delay``.
    demean
        Subtract each trace's mean.
    tpow
        Multiply by ``|t|`` to this power; 2 makes up for geometrical spreading and absorption.
    epow
        Multiply by ``exp(this times t)``, with t in s.
    agc
        AGC: divide by the rms in a centred, sliding window of this length, in s.
    gpow
        Raise magnitudes to this power and keep the signs; 0 leaves only the signs.
    pclip
        Clip each trace at this percentile of its magnitudes.
    normalize
        Divide each trace by its peak or rms.
    by
        Normalise together the traces that share these headers, or ``"all"``.
    scale
        Multiply by this number.
    clip
        Clip at this magnitude.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The gained traces, like ``traces``. They lose the attribute ``units`` unless they were only demeaned
        or clipped.

    Examples
    --------
    AGC brings a decaying sine to an rms of 1, and so to peaks of √2, early and late:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t = wt.Axis.regular("t", 2000, 0.002)
    >>> trace = wt.Cube(np.exp(-t.values) * np.cos(2 * np.pi * 25 * t.values), [t])
    >>> print(wt.gain(trace, agc=0.2).data[[200, 1800]].round(1))
    [1.4 1.4]
    """
    axis = traces.axes[-1]
    require_real(traces)
    if (tpow or epow or agc is not None) and not axis.units:
        raise WavetoolsError(
            f"axis {axis.name} has no units to gain by; give its sampling with wt-convert --dt"
        )
    half_window = 0 if agc is None else round(agc / abs(axis.step) / 2)
    if agc is not None and not 0 < half_window <= 10 * axis.size:
        raise WavetoolsError(f"an AGC window of {agc:g} does not suit {axis}; give it in {axis.units}")
    gaps = Gaps(traces)
    time_gain = _time_gain(traces.stream(), tpow, epow)

    def gain_each_trace(block: np.ndarray, rows: slice) -> np.ndarray:
        if demean:
            block = _demeaned(block, ~gaps.missing(rows) & _between_mutes(block))
        with np.errstate(over="ignore", invalid="ignore"):
            if time_gain is not None:
                block = time_gain(rows) * block
            if half_window:
                block = _agc(block, half_window)
            if gpow != 1:
                block = np.sign(block) * np.abs(block) ** np.float32(gpow)
            if pclip is not None:
                block = _clipped(block, pclip)
            if normalize is not None and by is None:
                block = _divided(block, _trace_norms(block, normalize))
        return block

    def scale_and_clip(block: np.ndarray, _: slice) -> np.ndarray:
        if scale != 1:
            with np.errstate(over="ignore"):
                block = block * np.float32(scale)
        if clip is not None:
            block = np.clip(block, -clip, clip)
        if not np.isfinite(block).all():
            raise WavetoolsError("the gain overflows float32; give smaller powers or a smaller scale")
        return block

    stream = map_blocks(require_finite(traces), gain_each_trace, threads)
    if normalize is not None and by is not None:
        stream = _normalized_together(stream, normalize, by)
    keeps_units = not (tpow or epow or half_window or normalize) and gpow == scale == 1
    attrs = {key: value for key, value in stream.attrs.items() if keeps_units or key != "units"}
    return same_kind(traces, replace(stream.map(scale_and_clip), attrs=attrs))


def _time_gain(traces: Stream, tpow: float, epow: float) -> Callable[[slice], np.ndarray] | None:
    """A function that gives ``|t|^tpow exp(epow t)`` for some of the traces, or None if that is 1."""
    if not (tpow or epow):
        return None
    times = traces.axes[-1].values

    def curve(t: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where((t == 0) & (tpow < 0), 0, np.abs(t) ** tpow * np.exp(epow * t)).astype(np.float32)

    delays = traces.header("delay")
    if delays.any():
        return lambda rows: curve(times + delays[rows, None])
    shared = curve(times)
    return lambda _: shared


def _demeaned(block: np.ndarray, live: np.ndarray) -> np.ndarray:
    mean = block.sum(axis=1, dtype=float) / np.maximum(live.sum(axis=1), 1)
    return np.where(live, block - mean[:, None], 0).astype(np.float32)


def _between_mutes(block: np.ndarray) -> np.ndarray:
    """A mask from each trace's first sample that is not zero to its last. Counts may be zero in between."""
    return mute_mask(block) & mute_mask(block[:, ::-1])[:, ::-1]


def _agc(block: np.ndarray, half: int) -> np.ndarray:
    """Rms AGC over ``2 half + 1`` samples, of which only the live ones count."""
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


def _trace_norms(block: np.ndarray, norm: str) -> np.ndarray:
    if norm == "max":
        return np.abs(block).max(axis=1)
    return np.sqrt(
        np.einsum("ij,ij->i", block, block, dtype=float) / np.maximum(np.count_nonzero(block, axis=1), 1)
    )


def _divided(block: np.ndarray, norms: np.ndarray) -> np.ndarray:
    return block / np.where(norms > 0, norms, 1).astype(np.float32)[:, None]


def _normalized_together(stream: Stream, norm: str, by: Keys) -> Stream:
    """Divide each gather by its norm, which a first pass through the traces measures."""
    groups = groups_by(stream, gather_keys(stream, by, ()))
    norms, counts = np.zeros((2, stream.trace_count))

    def gather_norm(members: np.ndarray) -> float:
        if norm == "max":
            return norms[members].max()
        return np.sqrt((counts[members] * norms[members] ** 2).sum() / max(counts[members].sum(), 1))

    def measure(block: np.ndarray, rows: slice) -> None:
        norms[rows] = _trace_norms(block, norm)
        counts[rows] = np.count_nonzero(block, axis=1)
        if rows.stop == len(norms):
            for members in groups:
                norms[members] = gather_norm(members)

    return previewed(stream, measure).map(lambda block, rows: _divided(block, norms[rows]))
