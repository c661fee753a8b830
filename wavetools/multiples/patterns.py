"""Prediction-error filters as cubes, and what the programs on a gather's patterns share."""

from collections.abc import Callable, Sequence

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream, Traces, require_finite, same_kind
from wavetools.errors import WavetoolsError, require_among
from wavetools.geometry.gathers import Keys, gather_keys, gathers, groups_by
from wavetools.geometry.trace_headers import sample_axis
from wavetools.jobs.gather_tasks import map_gathers
from wavetools.signal import pef
from wavetools.signal.matching import MatchingWindows, shifted

RECIPES = ("filtered", "division")
_GATHERS = (("fldr",), ("cdp",))
Size = float | Sequence[float] | None  # of a window: perhaps traces, and then the last axis's units


def pattern_groups(traces: Cube | Stream, by: Keys) -> list[np.ndarray]:
    """Gathers, whose traces are neighbours in the order of the file."""
    sample_axis(traces)
    return groups_by(traces, gather_keys(traces, by, _GATHERS))


def require_twin(traces: Cube | Stream, other: Cube | Stream, what: str) -> None:
    if other.trace_count != traces.trace_count or not other.axes[-1].matches(traces.axes[-1]):
        raise WavetoolsError(
            f"{what} has {other.trace_count} traces on {other.axes[-1]}, and the input {traces.trace_count} "
            f"on {traces.axes[-1]}; give the same"
        )
    for name in "sx", "gx", "offset", "cdp":
        if (
            traces.has(name)
            and other.has(name)
            and (is_other := np.abs(traces.header(name) - other.header(name)) > 0.51).any()
        ):
            raise WavetoolsError(
                f"{what} and the input differ in {name}, first at trace {is_other.argmax()}; "
                "sort them alike with wt-sort"
            )


def window_size(size: Size, axis: Axis, usual: tuple[float, float]) -> tuple[float, float]:
    if size is None:
        return usual
    *traces, length = np.atleast_1d(size).tolist()
    if len(traces) > 1 or min(traces, default=1) < 1 or length < 4 * axis.step:
        raise WavetoolsError(
            f"a window is a length in {axis.units or 'samples'}, of 4 samples or more, perhaps after its "
            "traces; "
            "give one such as 0.5 or 20,0.5"
        )
    return traces[0] if traces else usual[0], length / axis.step


def filter_shape(shape: Sequence[int], groups: Sequence[np.ndarray], samples: int) -> tuple[int, int]:
    if len(shape) != 2 or min(shape) < 1 or shape[0] > max(map(len, groups)) or 2 * shape[1] > samples:
        raise WavetoolsError(
            "a filter's shape is its traces and its samples, and must fit in a gather; give both, as in 3,5"
        )
    return shape[0], shape[1]


def filter_of(cube: Cube, axis: Axis) -> np.ndarray:
    """For data on this last axis."""
    own = cube.axes[-1]
    if own.size > 1 and own.units == axis.units != "" and not np.isclose(own.step, axis.step, 1e-3, 0):
        raise WavetoolsError(
            f"the filter is sampled at {own.step:g} {own.units} and the data at {axis.step:g}; "
            "make it from data with their sampling"
        )
    taps = np.atleast_2d(cube.data).astype(float)
    if taps.ndim != 2 or taps[0, lead := pef.lead_of(taps.shape)] != 1 or taps[0, :lead].any():
        raise WavetoolsError(
            "that is not one prediction-error filter with its leading 1; make one with wt-pef"
        )
    return taps


def by_gather(
    traces: Traces,
    groups: Sequence[np.ndarray],
    work: Callable[..., np.ndarray],
    threads: int | None,
    *others: Cube | Stream,
) -> Traces:
    """``work(gather, *others' gathers)``, with every one scaled to a peak of 1 meanwhile."""

    def scaled(_: int, *own: np.ndarray) -> np.ndarray:
        peaks = [np.abs(each).max() or np.float32(1) for each in own]
        return peaks[0] * work(*(each / peak for each, peak in zip(own, peaks, strict=True)))

    return same_kind(traces, map_gathers(traces, groups, scaled, threads, others))


def estimate_pef(
    traces: Cube | Stream,
    shape: Sequence[int] = (3, 5),
    *,
    noise: Cube | None = None,
    recipe: str = "filtered",
    damping: float = 1e-9,
    by: Keys = None,
) -> Cube:
    """The one filter of so many traces and samples that best annihilates these gathers.

    Given the filter of their ``noise``, it is that of their signal: from the ``filtered`` data, or by
    ``division``.
    """
    require_among("recipe", recipe, RECIPES)
    groups, axis = pattern_groups(traces, by), traces.axes[-1]
    own = filter_shape(shape, groups, axis.size)
    dead = np.zeros((1, axis.size), np.float32)
    chosen = groups[:: 1 + traces.trace_count * axis.size // 2_000_000]  # so few coefficients need no more
    data = np.concatenate(
        [part for gather in gathers(require_finite(traces), chosen) for part in (gather, dead)]
    )
    if not pef.inside(data, own).any():
        raise WavetoolsError("the filter lies nowhere wholly on live traces; give a smaller --shape")
    taps = (
        pef.estimate(data, own, damping)
        if noise is None
        else pef.of_signal(data, filter_of(noise, axis), own, recipe, damping)
    )
    axes = [
        Axis.regular("lag", own[0]),
        Axis.regular(axis.name, own[1], axis.step, -pef.lead_of(own) * axis.step, axis.units),
    ]
    return Cube(taps, axes, {}, traces.history, {"label": "Coefficient"})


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
    """The gathers convolved with a filter, or for the ``inverse`` divided by it.

    With none, each one's own prediction errors.

    Those come from filters that vary smoothly, each fitted in a ``window`` of so many traces and so long.
    """
    groups, axis = pattern_groups(traces, by), traces.axes[-1]
    if filter is not None:
        taps = filter_of(filter, axis)
        return by_gather(
            traces,
            groups,
            lambda own: pef.Division(taps, own.shape).forward(own) if inverse else pef.convolved(own, taps),
            threads,
        )
    own = filter_shape(shape, groups, axis.size)
    size = window_size(window, axis, (np.inf, np.inf))

    def errors(gather: np.ndarray) -> np.ndarray:
        copies = shifted(gather, pef.lags_of(own))
        windows = MatchingWindows(gather.shape, size)
        is_inside = pef.inside(gather, own)
        if len(copies) > 1:
            gather = gather - windows.apply(windows.fit(gather, copies[1:], damping, is_inside), copies[1:])
        return gather * is_inside

    return by_gather(traces, groups, errors, threads)
