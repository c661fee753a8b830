"""Adaptive subtraction: ``d − f * b``, for filters f that match a predicted noise b to the data in windows.

After Verschuur et al. (1992), Guitton and Verschuur (2002) and Guitton (2002).
"""

from collections.abc import Sequence

import numpy as np

from wavetools.cube import Cube, Stream, Traces
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.gathers import Keys
from wavetools.geometry.live import mute_mask
from wavetools.multiples.patterns import (
    Size,
    by_gather,
    filter_of,
    filter_shape,
    pattern_groups,
    require_twin,
    window_size,
)
from wavetools.signal import pef
from wavetools.signal.matching import MatchingWindows, shifted
from wavetools.signal.wavelets import dominant_period

METHODS = ("l2", "l1", "hybrid")
RECIPES = ("filtered", "division", "subtracted")
OUTPUTS = ("signal", "noise")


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
    """The data less a model of their ``noise``, once that is matched to them. The two have the same traces.

    The keywords are the options of ``wt-subtract``, which ``docs/multiples.md`` explains.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("recipe", recipe, RECIPES),
        ("output", output, OUTPUTS),
    ):
        require_among(name, value, known)
    groups, axis = pattern_groups(traces, by), traces.axes[-1]
    require_twin(traces, noise, "the noise")
    half = 7 if length is None else round(length / axis.step / 2)
    size = window_size(window, axis, (40, 14 * max(half, 7)))
    if width % 2 == 0 or min(size[0], max(map(len, groups))) * min(size[1], axis.size) < 2 * width * (
        2 * half + 1
    ):
        raise WavetoolsError(
            "the filter is too large for its window, or an even number of traces wide; "
            "check --length, --width and --window"
        )
    lags = np.indices((width, 2 * half + 1)).reshape(2, -1).T - [width // 2, half]
    given = None if signal_filter is None else filter_of(signal_filter, axis)
    own = filter_shape(signal_shape, groups, axis.size) if method == "hybrid" and given is None else (1, 1)

    def work(data: np.ndarray, model: np.ndarray) -> np.ndarray:
        copies, windows = shifted(model, lags), MatchingWindows(data.shape, size)
        is_live = np.broadcast_to(data.any(axis=1, keepdims=True), data.shape)
        if method != "hybrid" or (recipe == "subtracted" and given is None):
            how = (damping, is_live, knee if method == "l1" else None, iterations)
            rest = data
            usual = np.zeros(1)
            doubt = 0.0
            if stiffness and len(list(windows)) > 1:
                # A window's filter departs from the gather's only as far as what it leaves allows. An event
                # counts about once for each period and half window, however many samples it has.
                usual = MatchingWindows(data.shape, (np.inf, np.inf)).fit(
                    data, copies, max(damping, 1e-3), *how[1:]
                )[0]
                rest = data - np.tensordot(usual, copies, 1)
                doubt = (
                    stiffness
                    * dominant_period(data)
                    * min(size[0], len(data))
                    / 4
                    / (np.mean(usual**2) + 1e-12)
                )
            matched = windows.apply(usual + windows.fit(rest, copies, *how, doubt), copies)
        if method == "hybrid":
            filters = []
            for part, tent in windows:  # each has its own pattern of signal, which is taken out of both sides
                if given is not None:
                    pattern = given
                elif recipe == "subtracted":
                    pattern = pef.estimate((data - matched)[part], own, 1e-7)
                else:
                    pattern = pef.of_signal(
                        data[part], pef.estimate(model[part], own, 1e-7), own, recipe, 1e-7
                    )
                both = np.concatenate([data[part][None], copies[:, part[0], part[1]]])
                weighted = np.array([pef.convolved(each, pattern) for each in both])
                weights = tent * pef.inside(data[part], pattern.shape)
                filters.append(
                    MatchingWindows(tent.shape, (np.inf, np.inf)).fit(
                        weighted[0], weighted[1:], damping, weights
                    )[0]
                )
            matched = windows.apply(np.array(filters), copies)
        matched *= mute_mask(data)  # mutes stay
        return matched if output == "noise" else data - matched

    return by_gather(traces, groups, work, threads, noise)
