"""The top of a curve between its samples, by a parabola through three of them."""

from typing import TypeVar

import numpy as np

Values = TypeVar("Values", float, np.ndarray)


def parabolic_peak_offset(before: Values, peak: Values, after: Values) -> Values:
    """In samples from the middle one. It is very large if the three do not bend down."""
    return (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-37))


def parabolic_peak(values: np.ndarray) -> float:
    """The fractional index of the greatest."""
    best = int(values.argmax())
    if not 0 < best < len(values) - 1:
        return float(best)
    return best + float(parabolic_peak_offset(*values[best - 1 : best + 2].astype(float)))


def smoothest_path(scores: np.ndarray, cost: float) -> np.ndarray:
    """A column for each row that makes the greatest sum, less ``cost`` for each column moved between rows."""
    places, totals = cost * np.arange(scores.shape[1]), [scores[0].astype(float)]
    for row in scores[1:]:
        rising = np.maximum.accumulate(totals[-1] + places) - places
        falling = np.maximum.accumulate((totals[-1] - places)[::-1])[::-1] + places
        totals.append(row + np.maximum(rising, falling))
    path = [int(totals[-1].argmax())]
    for total in totals[-2::-1]:
        path.append(int((total - np.abs(places - places[path[-1]])).argmax()))
    return np.array([_summit(row, column) for row, column in zip(scores, path[::-1], strict=True)])


def _summit(row: np.ndarray, column: int) -> int:
    """The local maximum that is reached by going uphill."""
    while True:
        low = max(column - 1, 0)
        if row[best := low + int(row[low : column + 2].argmax())] <= row[column]:
            return column
        column = best
