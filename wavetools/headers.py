"""Trace headers: worked out when they are used, carried through a change of order, and named in messages."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.offsets import offsets_from_coordinates

Recipes = dict[str, Callable[[], np.ndarray]]

LENGTHS = ("sx", "sy", "sz", "gx", "gy", "gz", "offset", "cdpx", "cdpy")
ANGLES = ("azimuth", "dip")  # NaN where a sensor's is not known
COUNTERS = ("fldr", "tracf", "cdp", "iline", "xline", "trace")  # the nearest shot is not the shot asked for


class LazyHeaders(Mapping[str, np.ndarray]):
    """A function per header, so that passing them all on takes the memory of only one."""

    def __init__(self, recipes: Mapping[str, Callable[[], np.ndarray]], shape: Sequence[int]) -> None:
        self._recipes, self._shape = recipes, tuple(shape)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._recipes[name]().reshape(self._shape)

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "USO"


def recipes_of(traces: Cube | Stream, without: Iterable[str] = ()) -> Recipes:
    dropped = set(without)
    return {name: partial(traces.header, name) for name in traces.headers if name not in dropped}


def listed_recipes(traces: Cube | Stream) -> Recipes:
    """The headers that the traces have as a plain list, in which the axes that ordered them are headers."""
    axes = {axis.name: partial(_axis_header, traces, axis.name) for axis in traces.axes[:-1]}
    return {name: recipe for name, recipe in axes.items() if name != "trace"} | recipes_of(traces)


def _axis_header(traces: Cube | Stream, name: str) -> np.ndarray:
    values = traces.header(name)
    return values.astype(np.int64) if name in COUNTERS and not np.any(values % 1) else values


def taken(recipes: Recipes, numbers: np.ndarray) -> Recipes:
    """The headers of some of the traces."""
    return {name: partial(lambda whole: whole()[numbers], recipe) for name, recipe in recipes.items()}


def known_recipes(traces: Cube | Stream) -> Recipes:
    """All that a user may name: headers, leading axes, ``trace``, and what follows from positions."""
    recipes: Recipes = {}
    for mean, ends in (("cdpx", ("sx", "gx")), ("cdpy", ("sy", "gy"))):
        if any(map(traces.has, ends)):
            recipes[mean] = partial(midway_between, traces, *ends)
            recipes["offset"] = partial(offsets_from_coordinates, traces)
    has_axis = traces.has("trace")
    recipes["trace"] = (
        partial(_axis_header, traces, "trace") if has_axis else partial(np.arange, traces.trace_count)
    )
    return recipes | listed_recipes(traces)


def midway_between(traces: Cube | Stream, one: str, other: str) -> np.ndarray:
    return np.add(traces.header(one), traces.header(other), dtype=float) / 2


def require_names(wanted: Iterable[str | None], known: Iterable[str], kind: str = "axis or header") -> None:
    names = list(known)
    for name in wanted:
        if name is not None and name not in names:
            import difflib

            close = difflib.get_close_matches(name.lower(), names, 1, 0.75)
            shown = ", ".join(other for other in names if not other.startswith("segy_"))
            remedy = f"did you mean {close[0]}?" if close else f"choose among {shown}"
            raise WavetoolsError(f"there is no {kind} {name}; {remedy}")


def warn_of_order(one: Cube | Stream, other: Cube | Stream, names: tuple[str, str]) -> None:
    """For two cubes whose traces are paired as they come."""
    shared = [
        name
        for name in ("sx", "sy", "gx", "gy", "gz", "cdp")
        if name in one.headers and name in other.headers
    ]
    if shared and one is not other:
        own, theirs = (
            np.array([each.header(name) for name in shared], float).round() for each in (one, other)
        )
        if np.array_equal(own, theirs):
            return
        if np.array_equal(own[:, np.lexsort(own)], theirs[:, np.lexsort(theirs)]):
            warn(
                f"{names[0]} and {names[1]} have their traces in different orders; "
                "sort them alike with wt-sort"
            )


def require_aligned(traces: Cube | Stream) -> None:
    """For methods that take the time axis to be every trace's own."""
    if "delay" in traces.headers and traces.header("delay").any():
        raise WavetoolsError(
            "the traces start at different times; put them on one axis with wt-convert --align"
        )


def sample_axis(image: Cube | Stream, what: str = "the input") -> Axis:
    """The last axis, which must be real samples at even steps."""
    require_aligned(image)
    if image.dtype.kind == "c" or image.shape[-1] < 4 or image.axes[-1].step <= 0:
        raise WavetoolsError(f"{what} is complex, runs backwards or has under 4 samples; give real traces")
    return image.axes[-1]
