"""Find the traces and samples that ``--select`` means."""

import fnmatch
import math
from collections.abc import Sequence

import numpy as np

from wavetools.core.headers import COUNTERS, is_text
from wavetools.errors import WavetoolsError, list_some

# A slice is an interval or a range, with both ends included. Text is names, which may hold * and ?.
Choice = float | str | slice | Sequence[float] | Sequence[str] | np.ndarray


def is_listed(choice: Choice | None) -> bool:
    """Whether the choice is of single values, and not of all within an interval."""
    return choice is not None and not (isinstance(choice, slice) and choice.step is None)


def selection_mask(name: str, values: np.ndarray, choice: Choice | None) -> np.ndarray:
    """A mask of those coordinates of an axis, or values of a header, that a choice means.

    A single value means the nearest one, except for `COUNTERS`. A range leaves out what does not exist.
    """
    if choice is None:
        return np.ones(len(values), bool)
    if is_text(values):
        return _chosen_names(name, values.astype(str), choice)
    present = _distinct(values[np.isfinite(values)]).astype(float)
    if not len(present):
        raise WavetoolsError(f"{name} holds no numbers; select by another header")
    median_step = float(np.sort(np.diff(present))[(len(present) - 2) // 2]) if len(present) > 1 else 0.0
    rounding = 1e-6 * np.abs(present[[0, -1]]).max() + 1e-6 * median_step
    tolerance = min(1e-3 * median_step or math.inf, rounding)
    if not isinstance(choice, slice):
        return np.isin(values, _listed_values(name, present, choice, median_step, tolerance))
    inside = _sliced_values(name, present, choice, median_step, tolerance)
    return np.isin(values, inside) if choice.step else (values >= inside[0]) & (values <= inside[-1])


def _sliced_values(
    name: str, present: np.ndarray, choice: slice, step: float, tolerance: float
) -> np.ndarray:
    """The present values that lie in an interval, or that are nearest to the terms of a range."""
    low = present[0] if choice.start is None else choice.start
    high = present[-1] if choice.stop is None else choice.stop
    margin = tolerance if choice.step is None or name in COUNTERS else step / 2 + tolerance
    inside = present[(present >= min(low, high) - margin) & (present <= max(low, high) + margin)]
    if choice.step is not None and len(inside):
        inside = _in_range(inside, low, high, choice.step, margin)
    elif low > high:
        inside = inside[:0]
    if not len(inside):
        ends = ("" if end is None else f"{end:.10g}" for end in (choice.start, choice.stop, choice.step))
        raise WavetoolsError(f"no {name} lies in {':'.join(ends).removesuffix(':')}; {_remedy(present)}")
    return inside


def _listed_values(
    name: str, present: np.ndarray, choice: Choice, step: float, tolerance: float
) -> np.ndarray:
    """The present value that is nearest to each of those listed."""
    try:
        wanted = np.array(choice, float).ravel()
    except ValueError:
        raise WavetoolsError(f"{name} is a number, and {choice} is not; {_remedy(present)}") from None
    if not len(wanted):
        raise WavetoolsError(f"no {name} is selected; {_remedy(present)}")
    nearest = _nearest(present, wanted)
    missing = ~(
        (wanted >= present[0] - step / 2 - tolerance) & (wanted <= present[-1] + step / 2 + tolerance)
    )
    if name in COUNTERS:
        missing |= np.abs(nearest - wanted) > tolerance
    if missing.any():
        first = int(np.argmax(missing))
        is_between = present[0] < wanted[first] < present[-1]
        hint = f"the nearest is {nearest[first]:.10g}" if is_between else _remedy(present)
        raise WavetoolsError(f"there is no {name} = {wanted[first]:.10g}; {hint}")
    return nearest


def _remedy(present: np.ndarray) -> str:
    return f"choose from {present[0]:.10g} to {present[-1]:.10g}"


def _distinct(values: np.ndarray) -> np.ndarray:
    """The distinct values, in order.

    `numpy.unique` and `numpy.median` import masked arrays, which would slow every start by a tenth.
    """
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=-np.inf) > 0]


def _nearest(present: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return present[np.searchsorted((present[1:] + present[:-1]) / 2, wanted)]


def _in_range(present: np.ndarray, first: float, last: float, step: float, margin: float) -> np.ndarray:
    """The values nearest to ``first, first + step, …``, if within ``margin``. The range may be vast."""
    if not step or (last - first) / step < 0:
        return present[:0]
    terms = np.clip(np.rint((present - first) / step), 0, math.floor((last - first) / step + 1e-6))
    wanted = first + step * _distinct(terms)
    nearest = _nearest(present, wanted)
    return nearest[np.abs(nearest - wanted) <= margin]


def _chosen_names(name: str, values: np.ndarray, choice: Choice) -> np.ndarray:
    """A mask of the texts that equal one of these names, or match it as a wildcard pattern."""
    present = list(dict.fromkeys(values.tolist()))
    wanted = []
    for word in np.array(choice).astype(str).ravel().tolist() or [""]:
        found = [word] if word in present else [text for text in present if fnmatch.fnmatchcase(text, word)]
        if not found:
            raise WavetoolsError(f"there is no {name} {word}; choose among {list_some(present, 8)}")
        wanted += found
    return np.isin(values, wanted)
