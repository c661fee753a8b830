"""Which gathers or slices to show, when there are more than a page holds."""

import numpy as np

from wavetools.core.selection import Choice, is_listed, selection_mask
from wavetools.cube import Cube, Stream

MAX_PANELS = 48


def names_in(traces: Cube | Stream) -> list[str]:
    return list(dict.fromkeys([*(axis.name for axis in traces.axes), *traces.headers]))


def nearest_index(name: str, values: np.ndarray, value: float) -> int:
    return int(np.argmax(selection_mask(name, values, value)))


def spread_evenly(count: int, most: int, choice: Choice | None) -> np.ndarray:
    """Which of ``count`` gathers or slices to show: those asked for, or ``most`` spread evenly.

    The ends are avoided, since the first snapshot is blank and the first CMP has a single trace.
    """
    if is_listed(choice) or count <= (most + 1 if choice is None else 12):
        return np.arange(count)
    return ((np.arange(most) + 0.5) * count / most).astype(int)
