"""Find the traces, slices and samples that ``--select`` means, or a sensible few."""

from collections.abc import Iterable

import numpy as np

from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.plotting.options import Choice

MOST_PANELS = 48
COUNTERS = ("fldr", "tracf", "cdp", "iline", "xline", "trace")  # the nearest shot is not the shot asked for


def names_in(traces: Cube | Stream) -> list[str]:
    return list(dict.fromkeys([*(axis.name for axis in traces.axes), *traces.headers]))


def require_names(wanted: Iterable[str | None], known: list[str]) -> None:
    for name in wanted:
        if name is not None and name not in known:
            raise WavetoolsError(f"there is no axis or header {name}; choose among {', '.join(known)}")


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "USO"


def is_listed(choice: Choice | None) -> bool:
    """Whether values were named one by one, and so are all to be shown."""
    return choice is not None and not isinstance(choice, slice)


def chosen(name: str, values: np.ndarray, choice: Choice | None) -> np.ndarray:
    """Which of an axis's coordinates, or a header's values, are meant: a mask."""
    if choice is None:
        return np.ones(len(values), bool)
    if is_text(values):
        return _named(name, values.astype(str), choice)
    present = np.unique(values[np.isfinite(values)]).astype(float)
    if not len(present):
        raise WavetoolsError(f"{name} holds no numbers; select by another header")
    span = f"choose from {present[0]:.10g} to {present[-1]:.10g}"
    step = float(np.median(np.diff(present))) if len(present) > 1 else 0.0
    slack = 1e-3 * step or 1e-6 * abs(present[0])
    if isinstance(choice, slice):
        low = present[0] if choice.start is None else choice.start
        high = present[-1] if choice.stop is None else choice.stop
        mask = (values >= low - slack) & (values <= high + slack)
        if choice.step is not None:
            raise WavetoolsError(
                f"the slice for {name} has a step; give slice(low, high), or list the values"
            )
        if not mask.any():
            raise WavetoolsError(f"no {name} lies in {low:.10g}:{high:.10g}; {span}")
        return mask
    try:
        wanted = np.array(choice, float).ravel()
    except ValueError:
        raise WavetoolsError(f"{name} is a number, and {choice} is not; {span}") from None
    if not len(wanted):
        raise WavetoolsError(f"no {name} is selected; {span}")
    nearest = present[np.searchsorted((present[1:] + present[:-1]) / 2, wanted)]
    missing = ~((wanted >= present[0] - step / 2 - slack) & (wanted <= present[-1] + step / 2 + slack))
    if name in COUNTERS:
        missing |= np.abs(nearest - wanted) > slack
    if missing.any():
        first = int(np.argmax(missing))
        hint = f"the nearest is {nearest[first]:.10g}" if present[0] < wanted[first] < present[-1] else span
        raise WavetoolsError(f"there is no {name} = {wanted[first]:.10g}; {hint}")
    return np.isin(values, nearest)


def _named(name: str, values: np.ndarray, choice: Choice) -> np.ndarray:
    present = list(dict.fromkeys(values.tolist()))
    wanted = np.array(choice).astype(str).ravel().tolist()
    for word in wanted or [""]:
        if word not in present:
            some = ", ".join(present[:8]) + (", …" if len(present) > 8 else "")
            raise WavetoolsError(f"there is no {name} {word}; choose among {some}")
    return np.isin(values, wanted)


def nearest_index(name: str, values: np.ndarray, value: float) -> int:
    return int(np.argmax(chosen(name, values, value)))


def a_few(count: int, most: int, choice: Choice | None) -> np.ndarray:
    """Which of ``count`` gathers or slices to show: those asked for, or ``most`` spread evenly.

    The ends are avoided, since the first snapshot is blank and the first CMP has a single trace.
    """
    if is_listed(choice) or count <= (most + 1 if choice is None else 12):
        return np.arange(count)
    return ((np.arange(most) + 0.5) * count / most).astype(int)
