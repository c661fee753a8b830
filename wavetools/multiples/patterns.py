"""Prediction-error filters (PEFs) as cubes, and what adaptive subtraction and separation share."""

from collections.abc import Callable, Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNTS, NON_NEGATIVE, NUMBERS
from wavetools.cube import Cube, Stream, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys, gather_keys, gathers, groups_by
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal import pef
from wavetools.signal.matching import WHOLE_GATHER, MatchingWindows, shifted

RECIPES = ("filtered", "division")
_GATHERS = (("fldr",), ("cdp",))
Size = float | Sequence[float] | None  # of a window: perhaps traces, and then the last axis's units


def pattern_groups(traces: Cube | Stream, by: Keys) -> list[np.ndarray]:
    """The trace numbers of each gather. Its traces are taken to be neighbours in the order of the file."""
    sample_axis(traces)
    return groups_by(traces, gather_keys(traces, by, _GATHERS))


def require_same_traces(traces: Cube | Stream, other: Cube | Stream, what: str) -> None:
    """Refuse a second input whose traces, samples or positions are not those of the first."""
    if other.trace_count != traces.trace_count or not other.axes[-1].matches(traces.axes[-1]):
        raise WavetoolsError(
            f"{what} has {other.trace_count} traces on {other.axes[-1]}, and the input {traces.trace_count} "
            f"on {traces.axes[-1]}; give the same"
        )
    for name in "sx", "gx", "offset", "cdp":
        if not (traces.has(name) and other.has(name)):
            continue
        differs = np.abs(traces.header(name) - other.header(name)) > 0.51
        if differs.any():
            raise WavetoolsError(
                f"{what} and the input differ in {name}, first at trace {differs.argmax()}; "
                "sort them alike with wt-sort"
            )


def window_size(size: Size, axis: Axis, default: tuple[float, float]) -> tuple[float, float]:
    """A window's traces and samples, from its length in the axis's units, perhaps after its traces."""
    if size is None:
        return default
    *traces, length = np.atleast_1d(size).tolist()
    if len(traces) > 1 or min(traces, default=1) < 1 or length < 4 * axis.step:
        raise WavetoolsError(
            f"a window is a length in {axis.units or 'samples'}, of 4 samples or more, perhaps after its "
            "traces; give one such as 0.5 or 20,0.5"
        )
    return traces[0] if traces else default[0], length / axis.step


def filter_shape(shape: Sequence[int], groups: Sequence[np.ndarray], samples: int) -> tuple[int, int]:
    """A filter's traces and samples, once they are known to fit in a gather."""
    if len(shape) != 2 or min(shape) < 1 or shape[0] > max(map(len, groups)) or 2 * shape[1] > samples:
        raise WavetoolsError(
            "a filter's shape is its traces and its samples, and must fit in a gather; give both, as in 3,5"
        )
    return shape[0], shape[1]


def filter_of(cube: Cube, axis: Axis) -> np.ndarray:
    """The coefficients of a PEF that is given as a cube, checked against the data's last axis."""
    lags = cube.axes[-1]
    is_comparable = lags.size > 1 and lags.units == axis.units != ""
    if is_comparable and not np.isclose(lags.step, axis.step, 1e-3, 0):
        raise WavetoolsError(
            f"the filter is sampled at {lags.step:g} {lags.units} and the data at {axis.step:g}; "
            "make it from data with their sampling"
        )
    taps = np.atleast_2d(cube.data).astype(float)
    lead = pef.leading_index(taps.shape)
    if taps.ndim != 2 or taps[0, lead] != 1 or taps[0, :lead].any():
        raise WavetoolsError(
            "that is not one prediction-error filter with its leading 1; make one with wt-pef"
        )
    return taps


def map_normalised_gathers(
    traces: Traces,
    groups: Sequence[np.ndarray],
    work: Callable[..., np.ndarray],
    threads: int | None,
    *others: Cube | Stream,
) -> Traces:
    """Run ``work(gather, *others' gathers)`` on gathers scaled to a peak of 1, and scale its result back."""

    def scaled(_: int, *inputs: np.ndarray) -> np.ndarray:
        peaks = [np.abs(gather).max() or np.float32(1) for gather in inputs]
        return peaks[0] * work(*(gather / peak for gather, peak in zip(inputs, peaks, strict=True)))

    return same_kind(traces, map_gathers(traces, groups, scaled, threads, others))


def _check_estimate_options(options: Options) -> None:
    options.needs("recipe", "noise")


@checked(
    _check_estimate_options,
    aliases={"--noise-filter": "noise"},
    shape=COUNTS,
    recipe=RECIPES,
    damping=NON_NEGATIVE,
)
def estimate_pef(
    traces: Cube | Stream,
    shape: Sequence[int] = (3, 5),
    *,
    noise: Cube | None = None,
    recipe: str = "filtered",
    damping: float = 1e-9,
    by: Keys = None,
) -> Cube:
    """Estimate the one 1D or 2D prediction-error filter (PEF) that best annihilates these gathers.

    The fit is by damped least squares, and leaves out edges and dead traces. After Claerbout (1998).

    Parameters
    ----------
    traces
        Gathers, each with its traces evenly spaced and in order. Of more than about two million samples,
        only every so many gathers are used.
    shape
        The filter's traces and samples. N + 1 traces predict N dips.
    noise
        The noise's PEF. The result is then the PEF of the signal alone.
    recipe
        How the signal's PEF is found: ``"filtered"`` from the data once the noise's PEF is applied, or by
        ``"division"`` of the data's PEF by the noise's (Spitz's method).
    damping
        Tikhonov damping, relative to the data's power.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``fldr``; ``cdp``.

    Returns
    -------
    Cube
        The coefficients, as ``(lag, t)``: by their lag in traces, and along the data's last axis. The leading
        1 is in the middle of the first trace, or at its start if there is only one.

    Examples
    --------
    A sinusoid of ω radians a sample is annihilated by ``(1, −2 cos ω, 1)``:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 1), wt.Axis.regular("t", 100, 0.004)]
    >>> tone = wt.Cube(np.sin(np.pi / 3 * np.arange(100))[None], axes)
    >>> print(wt.estimate_pef(tone, (1, 3)).data.round(2))
    [[ 1. -1.  1.]]
    """
    groups = pattern_groups(traces, by)
    axis = traces.axes[-1]
    shape = filter_shape(shape, groups, axis.size)
    chosen = groups[:: 1 + traces.trace_count * axis.size // 2_000_000]  # so few coefficients need no more
    dead = np.zeros((1, axis.size), np.float32)  # between gathers, so that the filter never spans two
    data = np.concatenate(
        [part for gather in gathers(require_finite(traces), chosen) for part in (gather, dead)]
    )
    if not pef.valid_outputs(data, shape).any():
        raise WavetoolsError("the filter lies nowhere wholly on live traces; give a smaller --shape")
    if noise is None:
        taps = pef.estimate(data, shape, damping)
    else:
        taps = pef.estimate_for_signal(data, filter_of(noise, axis), shape, recipe, damping)
    first_lag = -pef.leading_index(shape) * axis.step
    axes = [
        Axis.regular("lag", shape[0]),
        Axis.regular(axis.name, shape[1], axis.step, first_lag, axis.units),
    ]
    return Cube(taps, axes, {}, traces.history, {"label": "Coefficient"})


def _check_apply_options(options: Options) -> None:
    options.needs("inverse", "filter")
    if options.has("filter"):
        options.refuse("shape window damping", "--apply")


@checked(
    _check_apply_options, aliases={"--apply": "filter"}, shape=COUNTS, window=NUMBERS, damping=NON_NEGATIVE
)
def apply_pef(
    traces: Traces,
    filter: Cube | None = None,
    *,
    shape: Sequence[int] = (3, 5),
    window: Size = None,
    inverse: bool = False,
    damping: float = 1e-9,
    by: Keys = None,
    threads: int | None = None,
) -> Traces:
    """Convolve gathers with a prediction-error filter (PEF), or deconvolve them by it.

    With no filter, the result is each gather's prediction error under a PEF that is fitted to it.

    Parameters
    ----------
    traces
        Gathers, each with its traces evenly spaced and in order.
    filter
        A PEF to convolve the gathers with, in place of estimating one.

        It is a result of `estimate_pef`, with the sampling of ``traces``.
    shape
        The traces and samples of the PEF that is fitted, if none is given.
    window
        For the prediction error: fit a non-stationary PEF, in windows of so many traces and so long a time,
        in s. Default: the whole gather.

        It is ``length`` or ``(traces, length)``, with the length in the last axis's units.
    inverse
        With ``filter``: divide by it (recursive deconvolution), which gives white noise its pattern.
    damping
        Tikhonov damping of the PEF that is fitted, relative to the data's power.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``fldr``; ``cdp``.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The filtered gathers, like ``traces``. A given filter sees zeros beyond the edges. The prediction
        error of a fitted one is zero wherever it would touch an edge or a dead trace.

    Examples
    --------
    The prediction error of a decaying exponential is the spike that began it:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> axes = [wt.Axis.regular("trace", 1), wt.Axis.regular("t", 6, 0.004)]
    >>> decay = wt.Cube(0.5 ** np.arange(6)[None], axes)
    >>> print(np.abs(wt.apply_pef(decay, wt.estimate_pef(decay, (1, 2))).data).round(3))
    [[1. 0. 0. 0. 0. 0.]]
    """
    groups = pattern_groups(traces, by)
    axis = traces.axes[-1]
    if filter is not None:
        taps = filter_of(filter, axis)

        def apply_filter(gather: np.ndarray) -> np.ndarray:
            if inverse:
                return pef.Division(taps, gather.shape).forward(gather)
            return pef.convolved(gather, taps)

        return map_normalised_gathers(traces, groups, apply_filter, threads)

    pef_shape = filter_shape(shape, groups, axis.size)
    size = window_size(window, axis, WHOLE_GATHER)

    def prediction_error(gather: np.ndarray) -> np.ndarray:
        delayed = shifted(gather, pef.lags_of(pef_shape))[1:]
        is_valid = pef.valid_outputs(gather, pef_shape)
        if len(delayed):
            windows = MatchingWindows(gather.shape, size)
            predictors = windows.fit(gather, delayed, damping, is_valid)
            gather = gather - windows.apply(predictors, delayed)
        return gather * is_valid

    return map_normalised_gathers(traces, groups, prediction_error, threads)
