"""What the names in the header ``component`` mean."""

from collections.abc import Iterable

import numpy as np

# The axis that each lies along, with z down, and its sign; or p for pressure, and r for radial.
_MEASURES = {
    **dict.fromkeys(("", "P", "H"), ("p", 1)),
    **dict.fromkeys(("VX", "E", "X"), ("x", 1)),
    **dict.fromkeys(("VY", "N", "Y"), ("y", 1)),
    **dict.fromkeys(("Z", "U", "V"), ("z", -1)),
    "VZ": ("z", 1),
    "R": ("r", 1),
}


def plain_name(name: str) -> str:
    """A component's name in capitals. A whole channel code, such as HHZ, ends in its component."""
    name = name.upper()
    return name[-1] if len(name) == 3 and name != "DIV" else name


def component_axis(name: str) -> tuple[str, int]:
    """What a component measures, as one of p, x, y, z and r, and its sign; or ``?`` and 0."""
    return _MEASURES.get(plain_name(name), ("?", 0))


def upward_signs(names: Iterable[str]) -> np.ndarray:
    """Each component's polarity: 1 for a vertical that points up, -1 if down, and 0 for all else."""
    return np.array([-sign * (axis == "z") for axis, sign in map(component_axis, names)], int)
