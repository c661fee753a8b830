"""The top of a curve between its samples, by a parabola through three of them."""

from typing import TypeVar

import numpy as np

Values = TypeVar("Values", float, np.ndarray)


def crest_offset(before: Values, peak: Values, after: Values) -> Values:
    """In samples from the middle one. It is very large if the three do not bend down."""
    return (after - before) / (2 * np.maximum(2 * peak - before - after, 1e-37))


def vertex(values: np.ndarray) -> float:
    """The fractional index of the greatest."""
    best = int(values.argmax())
    if not 0 < best < len(values) - 1:
        return float(best)
    return best + float(crest_offset(*values[best - 1 : best + 2].astype(float)))
