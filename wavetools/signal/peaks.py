"""Peaks between samples by parabolic interpolation, and ridges tracked by dynamic programming."""

from typing import TypeVar

import numpy as np

Values = TypeVar("Values", float, np.ndarray)


def parabolic_peak_offset(before: Values, peak: Values, after: Values) -> Values:
    """The vertex of the parabola through three samples, in samples from the middle one.

    It is very large if the three do not bend down.
    """
    return (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-37))


def parabolic_peak(values: np.ndarray) -> float:
    """The fractional index of the greatest value, by parabolic interpolation."""
    best = int(values.argmax())
    if not 0 < best < len(values) - 1:
        return float(best)
    return best + float(parabolic_peak_offset(*values[best - 1 : best + 2].astype(float)))


def smoothest_path(scores: np.ndarray, cost: float) -> np.ndarray:
    """Track a ridge by dynamic programming (Viterbi), as a column for each row.

    The path has the greatest sum of scores, less ``cost`` for each column moved between rows. Each of its
    points then goes to the nearest local maximum uphill.
    """
    penalties = cost * np.arange(scores.shape[1])
    totals = [scores[0].astype(float)]
    for row in scores[1:]:
        from_left = np.maximum.accumulate(totals[-1] + penalties) - penalties
        from_right = np.maximum.accumulate((totals[-1] - penalties)[::-1])[::-1] + penalties
        totals.append(row + np.maximum(from_left, from_right))
    path = [int(totals[-1].argmax())]
    for total in totals[-2::-1]:
        path.append(int((total - np.abs(penalties - penalties[path[-1]])).argmax()))
    return np.array([_local_maximum(row, column) for row, column in zip(scores, path[::-1], strict=True)])


def _local_maximum(row: np.ndarray, column: int) -> int:
    """The local maximum that hill climbing reaches from a column."""
    while True:
        first = max(column - 1, 0)
        best = first + int(row[first : column + 2].argmax())
        if row[best] <= row[column]:
            return column
        column = best
