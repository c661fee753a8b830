"""The knots at which a warping path may bend, and interpolation between them (Compton and Hale, 2013)."""

import numpy as np

from wavetools.warping.paths import Bounds

INTERPOLATIONS = ("linear", "monotone", "spline")


def regular_knots(length: int, spacing: float) -> np.ndarray:
    """Evenly spaced knots: both ends, and as many between as leave every interval at least so long."""
    intervals = max(1, int((length - 1) / max(round(spacing), 1)))
    return np.unique(np.rint(np.linspace(0, length - 1, intervals + 1)).astype(np.int64))


def strongest_knots(strengths: np.ndarray, spacing: int) -> np.ndarray:
    """Knots chosen greedily: both ends, then the strongest samples that are so far from every knot."""
    is_free = np.ones(len(strengths), bool)
    knots = []
    for number, place in enumerate([0, len(strengths) - 1, *np.argsort(-strengths, kind="stable")]):
        if number < 2 or is_free[place]:
            knots.append(place)
            is_free[max(place - spacing + 1, 0) : place + spacing] = False
    return np.sort(knots)


def kept_apart(places: np.ndarray, length: int, least: int) -> np.ndarray:
    """Rows of knots as whole samples, from the first to the last, with intervals of ``least`` or more."""
    steps = least * np.arange(places.shape[-1])
    room = length - 1 - steps[-1]
    slack = np.maximum.accumulate(np.clip(np.rint(places) - steps, 0, room), axis=-1).astype(np.int64)
    slack[..., 0], slack[..., -1] = 0, room
    return slack + steps


def bounded(values: np.ndarray, knots: np.ndarray, shifts: Bounds, strain: Bounds) -> np.ndarray:
    """Rows of shifts at knots, changed little so that they obey both bounds.

    Clipping from the top down gives one such row, and from the bottom up another. Their mean is one too.
    """
    low, high = strain
    before = knots  # samples above each knot
    after = knots[..., -1:] - knots
    values = np.clip(
        values,
        shifts[0] + max(low, 0) * before + max(-high, 0) * after,
        shifts[1] - max(low, 0) * after - max(-high, 0) * before,
    )
    steps = np.broadcast_to(np.diff(knots), np.diff(values).shape)
    is_violating = ((np.diff(values) < low * steps - 1e-6) | (np.diff(values) > high * steps + 1e-6)).any(
        axis=-1
    )
    if is_violating.any():
        down = values[is_violating].T.copy()
        up = values[is_violating].T.copy()
        intervals = steps[is_violating].T
        for j, k in zip(range(len(intervals)), reversed(range(len(intervals))), strict=True):
            down[j + 1] = np.clip(down[j + 1], down[j] + low * intervals[j], down[j] + high * intervals[j])
            up[k] = np.clip(up[k], up[k + 1] - high * intervals[k], up[k + 1] - low * intervals[k])
        values[is_violating] = (down + up).T / 2
    return values


def spans(knots: np.ndarray) -> np.ndarray:
    """How many samples each interval has. The last one has both its ends."""
    counts = np.diff(knots)
    counts[..., -1] += 1
    return counts


def spread(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A value for each interval becomes one for each sample."""
    values = values.astype(np.float32)
    if knots.ndim == 1:
        return values.repeat(spans(knots), axis=-1)
    return values.ravel().repeat(spans(knots).ravel()).reshape(len(values), -1)


def fractions(knots: np.ndarray) -> np.ndarray:
    """How far through its interval each sample is."""
    starts = spread(knots[..., :-1], knots)
    return (np.arange(starts.shape[-1], dtype=np.float32) - starts) / spread(np.diff(knots), knots)


def interpolated(
    values: np.ndarray, knots: np.ndarray, interpolation: str, is_slope: bool = False
) -> np.ndarray:
    """Interpolate rows of shifts to every sample, or their derivatives: linearly, by PCHIP or by a spline.

    The knots are one row, or one for each.
    """
    length = int(knots.flat[-1]) + 1
    if interpolation != "linear":
        from scipy.interpolate import CubicSpline, PchipInterpolator

        if knots.ndim == 2:
            rows = zip(values, knots, strict=True)
            return np.concatenate([interpolated(row[None], at, interpolation, is_slope) for row, at in rows])
        if interpolation == "spline":
            curve = CubicSpline(knots, values, 1, "natural")
        else:
            curve = PchipInterpolator(knots, values, 1)
        return curve(np.arange(length), int(is_slope)).astype(np.float32)
    if is_slope:
        return spread(np.diff(values) / np.diff(knots), knots)
    if values.shape[1] == length:
        return values.astype(np.float32)
    return spread(values[:, :-1], knots) + spread(np.diff(values), knots) * fractions(knots)
