"""Trace headers: worked out when they are used, carried through a change of order, and named in messages."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError

HeaderGetters = dict[str, Callable[[], np.ndarray]]

LENGTHS = ("sx", "sy", "sz", "gx", "gy", "gz", "offset", "cdpx", "cdpy")
ANGLES = ("azimuth", "dip")  # NaN where a sensor's is not known
COUNTERS = ("fldr", "tracf", "cdp", "iline", "xline", "trace")  # the nearest shot is not the shot asked for


class LazyHeaders(Mapping[str, np.ndarray]):
    """Headers made on demand by a function each, so that passing them all on takes the memory of one."""

    def __init__(self, getters: Mapping[str, Callable[[], np.ndarray]], shape: Sequence[int]) -> None:
        self._getters, self._shape = getters, tuple(shape)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._getters[name]().reshape(self._shape)

    def __contains__(self, name: object) -> bool:
        return name in self._getters

    def __iter__(self) -> Iterator[str]:
        return iter(self._getters)

    def __len__(self) -> int:
        return len(self._getters)


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "USO"


def header_getters(traces: Cube | Stream, without: Iterable[str] = ()) -> HeaderGetters:
    """A function for each stored header, which gives it flat."""
    dropped = set(without)
    return {name: partial(traces.header, name) for name in traces.headers if name not in dropped}


def listed_headers(traces: Cube | Stream) -> HeaderGetters:
    """The headers that the traces have as a plain list, in which the axes that ordered them are headers."""
    axes = {axis.name: partial(axis_header, traces, axis.name) for axis in traces.axes[:-1]}
    return {name: getter for name, getter in axes.items() if name != "trace"} | header_getters(traces)


def axis_header(traces: Cube | Stream, name: str) -> np.ndarray:
    """Each trace's coordinate on a leading axis, as integers if the axis is a counter."""
    values = traces.header(name)
    return values.astype(np.int64) if name in COUNTERS and not np.any(values % 1) else values


def take_headers(getters: HeaderGetters, numbers: np.ndarray) -> HeaderGetters:
    """The headers of some of the traces."""
    return {name: partial(lambda whole: whole()[numbers], getter) for name, getter in getters.items()}


def require_names(wanted: Iterable[str | None], known: Iterable[str], kind: str = "axis or header") -> None:
    """Refuse a name that is not known, and suggest the nearest."""
    names = list(known)
    for name in wanted:
        if name is not None and name not in names:
            import difflib

            close = difflib.get_close_matches(name.lower(), names, 1, 0.75)
            shown = ", ".join(other for other in names if not other.startswith("segy_"))
            remedy = f"did you mean {close[0]}?" if close else f"choose among {shown}"
            raise WavetoolsError(f"there is no {kind} {name}; {remedy}")
