"""Acquisition geometry: the sources and receivers as trace headers on the outside, and as shots inside."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import group_traces
from wavetools.geometry.model_grid import axis_names, describe_extent, inside

COORDINATES = ("sx", "sy", "sz", "gx", "gy", "gz")
Geometry = Mapping[str, ArrayLike] | Cube | Stream  # headers, or traces that have them


def flat_headers(geometry: Geometry) -> dict[str, np.ndarray]:
    """One value per trace for each header."""
    if isinstance(geometry, Cube | Stream):
        names = [*geometry.headers, *(name for name in (*COORDINATES, "fldr") if geometry.has(name))]
        return {name: geometry.header(name) for name in dict.fromkeys(names)}
    try:
        columns = np.broadcast_arrays(*map(np.asarray, geometry.values()))
    except ValueError:
        raise WavetoolsError(
            "the geometry's headers differ in length; give each one value per trace"
        ) from None
    return {name: column.ravel() for name, column in zip(geometry, columns, strict=True)}


def positions(headers: Mapping[str, np.ndarray], end: str, ndim: int) -> np.ndarray:
    """The sources (``s``) or receivers (``g``) as ``(traces, ndim)``, in the order of a model's axes."""
    columns = [headers.get(end + name, np.zeros(len(headers[end + "x"]))) for name in axis_names(ndim)]
    return np.column_stack(columns).astype(float, copy=False)


class Shot(NamedTuple):
    traces: np.ndarray  # their numbers in the survey
    source: np.ndarray  # (ndim,)
    receivers: np.ndarray  # (traces, ndim)


@dataclass(frozen=True)
class Survey:
    """Traces grouped into shots: those with one source position and one ``fldr``."""

    sources: np.ndarray
    receivers: np.ndarray
    groups: list[np.ndarray]

    @classmethod
    def within(cls, axes: Sequence[Axis], geometry: Geometry) -> Self:
        """The survey of these headers, every position of which must lie in the model."""
        wanted = (*COORDINATES, "fldr")
        if isinstance(geometry, Cube | Stream):  # spare the memory of its other headers
            geometry = {name: geometry.header(name) for name in wanted if geometry.has(name)}
        headers = flat_headers(geometry)
        if "sx" not in headers and "gx" not in headers:
            raise WavetoolsError("the traces have no source or receiver positions; set the headers sx and gx")
        count = len(next(iter(headers.values())))
        if not count:
            raise WavetoolsError("the survey has no traces; give at least one source and one receiver")
        headers = {"sx": np.zeros(count), "gx": np.zeros(count)} | headers
        ends = {"source": positions(headers, "s", len(axes)), "receiver": positions(headers, "g", len(axes))}
        for kind, places in ends.items():
            require_inside(axes, places, kind)
        y_coordinates = [headers[name] for name in ("sy", "gy") if name in headers]
        if len(axes) == 2 and y_coordinates and np.ptp(y_coordinates) > axes[0].step:
            span = np.ptp(y_coordinates)
            warn(f"the positions span {span:g} m in y, which a 2D model ignores; check sy and gy")
        keys = list(ends["source"].T)
        if "fldr" in headers:
            keys.append(headers["fldr"])
        return cls(ends["source"], ends["receiver"], group_traces(keys))

    def __len__(self) -> int:
        return len(self.groups)

    def shot(self, number: int) -> Shot:
        traces = self.groups[number]
        return Shot(traces, self.sources[traces[0]], self.receivers[traces])

    @property
    def max_receivers(self) -> int:
        """The most receivers in a shot."""
        return max(map(len, self.groups))


def require_inside(axes: Sequence[Axis], places: np.ndarray, kind: str, names: str = "") -> None:
    outside = places[~inside(axes, places)]
    if len(outside):
        names = (names or axis_names(len(axes)))[: len(axes)]
        where = ", ".join(f"{name} = {value:.10g} m" for name, value in zip(names, outside[0], strict=True))
        others = len(np.unique(outside, axis=0)) - 1
        if others:
            where += f" (and {others} more)"
        raise WavetoolsError(
            f"the {kind} at {where} is outside the model, "
            f"which covers {describe_extent(axes)}; move it or extend the model"
        )


def survey_headers(geometry: Geometry, survey: Survey) -> dict[str, np.ndarray]:
    """Headers for modelled traces, shot by shot: those given, and the usual ones that follow from them."""
    order = np.concatenate(survey.groups)
    given = {name: values[order] for name, values in flat_headers(geometry).items()}
    is_2d = survey.sources.shape[1] == 2
    names = [name for name in COORDINATES if not (is_2d and name[1] == "y")]
    coordinates = {name: given.get(name, np.zeros(len(order))).astype(float) for name in names}
    sizes = list(map(len, survey.groups))
    inline = coordinates["gx"] - coordinates["sx"]
    derived = {
        "fldr": np.repeat(np.arange(1, len(sizes) + 1, dtype=np.int32), sizes),
        "tracf": np.concatenate([np.arange(1, size + 1, dtype=np.int32) for size in sizes]),
        **coordinates,
        "offset": inline if is_2d else np.hypot(inline, coordinates["gy"] - coordinates["sy"]),
    }
    stale = (*coordinates, "offset", "delay", "ns", "dt")  # the last three describe the given traces' times
    stale += tuple(name for name in COORDINATES if name in given and not given[name].any())
    return derived | {
        name: values for name, values in given.items() if name not in stale and not name.startswith("segy_")
    }
