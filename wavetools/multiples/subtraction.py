"""Adaptive subtraction: ``d − f * b``, for filters f that match a predicted noise b to the data in windows.

After Verschuur et al. (1992), Guitton and Verschuur (2002) and Guitton (2002).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, COUNTS, NON_NEGATIVE, NUMBERS, POSITIVE, WHOLE
from wavetools.cube import Cube, Stream, Traces
from wavetools.errors import WavetoolsError
from wavetools.geometry.gathers import Keys
from wavetools.geometry.live import live_traces, mute_mask
from wavetools.multiples.patterns import (
    Size,
    filter_of,
    filter_shape,
    map_normalised_gathers,
    pattern_groups,
    require_same_traces,
    window_size,
)
from wavetools.signal import pef
from wavetools.signal.matching import WHOLE_GATHER, MatchingWindows, shifted
from wavetools.signal.wavelets import dominant_period

METHODS = ("l2", "l1", "hybrid")
RECIPES = ("filtered", "division", "subtracted")
OUTPUTS = ("signal", "noise")
_PEF_DAMPING = 1e-7


@dataclass(frozen=True)
class _Matcher:
    """Matching of one gather's noise model to its data. The fields not explained are those of `subtract`."""

    method: str
    lags: np.ndarray  # of the matching filter, in traces and samples
    window: tuple[float, float]  # traces and samples
    damping: float
    stiffness: float
    threshold: float | None  # between L2 and L1; None for least squares
    iterations: int
    recipe: str
    signal_pef: np.ndarray | None
    signal_shape: tuple[int, int]

    def matched_noise(self, data: np.ndarray, model: np.ndarray) -> np.ndarray:
        """The model convolved with its matching filters, under the data's mutes."""
        copies = shifted(model, self.lags)
        windows = MatchingWindows(data.shape, self.window)
        fit = self._pef_weighted_filters if self.method == "hybrid" else self._filters
        matched = windows.apply(fit(data, copies, windows), copies)
        matched *= mute_mask(data)
        return matched

    def _filters(self, data: np.ndarray, copies: np.ndarray, windows: MatchingWindows) -> np.ndarray:
        """Each window's least-squares or IRLS filter, damped towards that of the whole gather."""
        is_live = np.broadcast_to(live_traces(data)[:, None], data.shape)
        misfit = is_live, self.threshold, self.iterations
        if not self.stiffness or len(list(windows)) == 1:
            return windows.fit(data, copies, self.damping, *misfit)
        whole = MatchingWindows(data.shape, WHOLE_GATHER)
        global_filter = whole.fit(data, copies, max(self.damping, 1e-3), *misfit)[0]
        residual = data - np.tensordot(global_filter, copies, 1)
        # A window's filter departs from the gather's only as far as its residual allows. An event counts
        # about once for each period and half window, however many samples it has.
        traces = min(self.window[0], len(data))
        filter_power = np.mean(global_filter**2) + 1e-12
        residual_damping = self.stiffness * dominant_period(data) * traces / 4 / filter_power
        return global_filter + windows.fit(residual, copies, self.damping, *misfit, residual_damping)

    def _pef_weighted_filters(
        self, data: np.ndarray, copies: np.ndarray, windows: MatchingWindows
    ) -> np.ndarray:
        """Each window's least-squares filter, once the signal's PEF there is applied to both sides."""
        filters = []
        for (part, taper), signal_pef in zip(windows, self._signal_pefs(data, copies, windows), strict=True):
            both_sides = np.concatenate([data[part][None], copies[:, *part]])
            whitened = np.array([pef.convolved(side, signal_pef) for side in both_sides])
            weights = taper * pef.valid_outputs(data[part], signal_pef.shape)
            window = MatchingWindows(taper.shape, WHOLE_GATHER)
            filters.append(window.fit(whitened[0], whitened[1:], self.damping, weights)[0])
        return np.array(filters)

    def _signal_pefs(
        self, data: np.ndarray, copies: np.ndarray, windows: MatchingWindows
    ) -> list[np.ndarray]:
        """The signal's PEF in each window."""
        parts = [part for part, _ in windows]
        if self.signal_pef is not None:
            return [self.signal_pef] * len(parts)
        shape = self.signal_shape
        if self.recipe == "subtracted":
            signal = data - windows.apply(self._filters(data, copies, windows), copies)
            return [pef.estimate(signal[part], shape, _PEF_DAMPING) for part in parts]
        model = copies[len(copies) // 2]  # at zero lag
        noise_pefs = [pef.estimate(model[part], shape, _PEF_DAMPING) for part in parts]
        return [
            pef.estimate_for_signal(data[part], noise_pef, shape, self.recipe, _PEF_DAMPING)
            for part, noise_pef in zip(parts, noise_pefs, strict=True)
        ]


def _check_options(options: Options) -> None:
    options.only_for("method", {"knee iterations": ["l1"], "signal_filter recipe signal_shape": ["hybrid"]})


@checked(
    _check_options,
    method=METHODS,
    length=NON_NEGATIVE,
    width=COUNT,
    window=NUMBERS,
    damping=NON_NEGATIVE,
    stiffness=NON_NEGATIVE,
    knee=POSITIVE,
    iterations=WHOLE,
    recipe=RECIPES,
    signal_shape=COUNTS,
    output=OUTPUTS,
)
def subtract(
    traces: Traces,
    noise: Cube | Stream,
    *,
    method: str = "l2",
    length: float | None = None,
    width: int = 1,
    window: Size = None,
    damping: float = 1e-4,
    stiffness: float = 1.0,
    knee: float = 0.01,
    iterations: int = 10,
    signal_filter: Cube | None = None,
    recipe: str = "filtered",
    signal_shape: Sequence[int] = (2, 5),
    by: Keys = None,
    output: str = "signal",
    threads: int | None = None,
) -> Traces:
    """Subtract predicted noise adaptively, with least-squares or L1 matching filters in windows.

    After Verschuur et al. (1992), Guitton and Verschuur (2002) and Guitton (2002).

    Parameters
    ----------
    traces
        Gathers, each with its traces in order.
    noise
        The predicted noise, on the same traces and samples.
    method
        ``"l2"`` is least squares. ``"l1"``, by IRLS, spares strong primaries among weak multiples.
        ``"hybrid"`` weights the fit by the signal's prediction-error filter (PEF), so the two may overlap.
    length
        The matching filter's length, in s or m. Default: 15 samples.
    width
        The matching filter's width in traces, an odd number.
    window
        Each filter is fitted to so many traces and so long a time, in s. Default: 40 traces, 7 filters.

        It is ``length`` or ``(traces, length)``, with the length in the last axis's units.
    damping
        Tikhonov damping, relative to the model's power in a window.
    stiffness
        How closely a window with strong primaries keeps to the whole gather's filter; 0 frees them all.
    knee
        For ``"l1"``: the threshold of the hybrid L1/L2 norm. Residuals under this fraction of the gather's
        peak count as in ``"l2"``.
    iterations
        For ``"l1"``: the rounds of IRLS.
    signal_filter
        For ``"hybrid"``: the signal's PEF, as from wt-pef. Default: estimated in each window.

        `estimate_pef` makes one.
    recipe
        For ``"hybrid"``: how the signal's PEF is estimated. It is that of the data once ``"filtered"`` by the
        noise's PEF; the ``"division"`` of the data's PEF by the noise's; or that of the data with the noise
        ``"subtracted"`` by ``"l2"``.
    signal_shape
        For ``"hybrid"``: the traces and samples of the PEFs that are estimated.
    by
        The headers that a gather shares, or ``"all"``. Default: a cube's outer axes; ``fldr``; ``cdp``.
    output
        ``"signal"`` is the data less the matched model, and ``"noise"`` is that model.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube or Stream
        The ``output``, like ``traces`` and in their units. Dead traces and mutes stay zero.

    Examples
    --------
    The multiple at 0.6 s is predicted 8 ms early, with the wrong sign and size. It goes, and the primary at
    0.2 s stays:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> x, t = wt.Axis.regular("offset", 10, 25.0), wt.Axis.regular("t", 250, 0.004)
    >>> def event(time):
    ...     return np.tile(np.exp(-((100 * (t.values - time)) ** 2)), (10, 1))
    >>> data = wt.Cube(event(0.2) - 0.5 * event(0.6), [x, t])
    >>> trace = wt.subtract(data, wt.Cube(3 * event(0.592), [x, t])).data[5]
    >>> print(f"{trace[50]:.2f} {abs(trace[150]):.2f}")
    1.00 0.00
    """
    groups = pattern_groups(traces, by)
    axis = traces.axes[-1]
    require_same_traces(traces, noise, "the noise")
    half_length = 7 if length is None else round(length / axis.step / 2)
    taps = 2 * half_length + 1
    size = window_size(window, axis, (40, 14 * max(half_length, 7)))
    equations = min(size[0], max(map(len, groups))) * min(size[1], axis.size)
    if width % 2 == 0 or equations < 2 * width * taps:
        raise WavetoolsError(
            "the filter is too large for its window, or an even number of traces wide; "
            "check --length, --width and --window"
        )
    signal_pef = None if signal_filter is None else filter_of(signal_filter, axis)
    estimates_pefs = method == "hybrid" and signal_pef is None
    matcher = _Matcher(
        method=method,
        lags=np.indices((width, taps)).reshape(2, -1).T - [width // 2, half_length],
        window=size,
        damping=damping,
        stiffness=stiffness,
        threshold=knee if method == "l1" else None,
        iterations=iterations,
        recipe=recipe,
        signal_pef=signal_pef,
        signal_shape=filter_shape(signal_shape, groups, axis.size) if estimates_pefs else (1, 1),
    )

    def subtract_gather(data: np.ndarray, model: np.ndarray) -> np.ndarray:
        matched = matcher.matched_noise(data, model)
        return matched if output == "noise" else data - matched

    return map_normalised_gathers(traces, groups, subtract_gather, threads, noise)
