"""The samples at which a path may bend, and the shifts between them (Compton and Hale, 2013)."""

import numpy as np

from wavetools.warping.paths import Bounds

INTERPOLATIONS = ("linear", "monotone", "spline")


def regular_knots(length: int, spacing: float) -> np.ndarray:
    """Both ends, and as many between as leave every interval at least so long."""
    intervals = max(1, int((length - 1) / max(round(spacing), 1)))
    return np.unique(np.rint(np.linspace(0, length - 1, intervals + 1)).astype(np.int64))


def strongest_knots(strengths: np.ndarray, spacing: int) -> np.ndarray:
    """Both ends, and then the strongest samples that are at least so far from every knot."""
    is_free, knots = np.ones(len(strengths), bool), []
    for number, place in enumerate([0, len(strengths) - 1, *np.argsort(-strengths, kind="stable")]):
        if number < 2 or is_free[place]:
            knots.append(place)
            is_free[max(place - spacing + 1, 0) : place + spacing] = False
    return np.sort(knots)


def kept_apart(places: np.ndarray, length: int, least: int) -> np.ndarray:
    """Rows of knots as whole samples, from the first to the last, with intervals of ``least`` or more."""
    steps = least * np.arange(places.shape[-1])
    room = length - 1 - steps[-1]
    spare = np.maximum.accumulate(np.clip(np.rint(places) - steps, 0, room), axis=-1).astype(np.int64)
    spare[..., 0], spare[..., -1] = 0, room
    return spare + steps


def bounded(values: np.ndarray, knots: np.ndarray, shifts: Bounds, strain: Bounds) -> np.ndarray:
    """Rows of shifts at knots, changed little so that they obey both bounds.

    Clipping from the top down gives one such row, and from the bottom up another. Their mean is one too.
    """
    low, high = strain
    before = knots
    after = knots[..., -1:] - knots
    values = np.clip(
        values,
        shifts[0] + max(low, 0) * before + max(-high, 0) * after,
        shifts[1] - max(low, 0) * after - max(-high, 0) * before,
    )
    steps = np.broadcast_to(np.diff(knots), np.diff(values).shape)
    is_wrong = ((np.diff(values) < low * steps - 1e-6) | (np.diff(values) > high * steps + 1e-6)).any(axis=-1)
    if is_wrong.any():
        down = values[is_wrong].T.copy()
        up = values[is_wrong].T.copy()
        h = steps[is_wrong].T
        for j, k in zip(range(len(h)), reversed(range(len(h))), strict=True):
            down[j + 1] = np.clip(down[j + 1], down[j] + low * h[j], down[j] + high * h[j])
            up[k] = np.clip(up[k], up[k + 1] - high * h[k], up[k + 1] - low * h[k])
        values[is_wrong] = (down + up).T / 2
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


def interpolated(values: np.ndarray, knots: np.ndarray, how: str, is_slope: bool = False) -> np.ndarray:
    """Rows of shifts at every sample, or their derivatives. The knots are one row, or one for each."""
    length = int(knots.flat[-1]) + 1
    if how != "linear":
        from scipy.interpolate import CubicSpline, PchipInterpolator

        if knots.ndim == 2:
            return np.concatenate(
                [interpolated(row[None], own, how, is_slope) for row, own in zip(values, knots, strict=True)]
            )
        curve = (
            CubicSpline(knots, values, 1, "natural")
            if how == "spline"
            else PchipInterpolator(knots, values, 1)
        )
        return curve(np.arange(length), int(is_slope)).astype(np.float32)
    if is_slope:
        return spread(np.diff(values) / np.diff(knots), knots)
    if values.shape[1] == length:
        return values.astype(np.float32)
    return spread(values[:, :-1], knots) + spread(np.diff(values), knots) * fractions(knots)
