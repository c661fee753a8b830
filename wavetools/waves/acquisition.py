"""What is fired and what is heard in each run of a survey."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import group_traces
from wavetools.geometry.survey import (
    Geometry,
    Survey,
    flat_headers,
    positions,
    require_inside,
    survey_headers,
)
from wavetools.waves.medium import Medium
from wavetools.waves.probes import PRESSURE, Probe, component, components_in


class ShotGroup(NamedTuple):
    """Points of one kind, each with its row among a run's signals or traces."""

    probe: Probe
    positions: np.ndarray
    rows: np.ndarray


class Run(NamedTuple):
    sources: list[ShotGroup]
    receivers: list[ShotGroup]
    traces: np.ndarray  # their numbers in the output


def groups_of(probes: Sequence[Probe], kinds: np.ndarray, places: np.ndarray) -> list[ShotGroup]:
    return [ShotGroup(probes[kinds[rows[0]]], places[rows], rows) for rows in group_traces([kinds])]


def named_probes(names: np.ndarray, ndim: int) -> tuple[list[Probe], np.ndarray]:
    """The distinct components, and each trace's number among them."""
    distinct, kinds = np.unique(names.astype(str), return_inverse=True)
    return [component(name, ndim) for name in distinct.tolist()], kinds


@dataclass(frozen=True)
class Acquisition:
    """The traces of the output, shot by shot and within a shot component by component."""

    headers: dict[str, np.ndarray]
    shots: list[np.ndarray]
    sources: np.ndarray  # of each trace
    receivers: np.ndarray
    probes: list[Probe]
    kinds: np.ndarray  # each trace's number among the probes

    @classmethod
    def of(cls, geometry: Geometry, survey: Survey, medium: Medium, components: Sequence[str] | None) -> Self:
        """By default: the geometry's own components; else pressure, or velocities if a receiver is in a
        solid."""
        headers, ndim = survey_headers(geometry, survey), survey.sources.shape[1]
        order = np.concatenate(survey.groups)
        sizes = [len(group) for group in survey.groups]
        if (
            components is None
            and "component" not in headers
            and medium.at(medium.get("vs"), survey.receivers).any()
        ):
            components = [name for name in components_in(ndim) if name[0] == "v"]
        if components is not None:
            names = components.split(",") if isinstance(components, str) else list(components)
            if not names or len(set(names)) < len(names):
                raise WavetoolsError("the components are missing or repeat; name each once")
            ranges = np.split(np.arange(len(order)), np.cumsum(sizes)[:-1])
            rows = np.concatenate([np.tile(each, len(names)) for each in ranges])
            headers, order = {name: values[rows] for name, values in headers.items()}, order[rows]
            headers["component"] = np.concatenate([np.repeat(names, size) for size in sizes])
            sizes = [size * len(names) for size in sizes]
        probes, kinds = named_probes(headers.get("component", np.full(len(order), "p")), ndim)
        shots = np.split(np.arange(len(order)), np.cumsum(sizes)[:-1])
        return cls(headers, shots, survey.sources[order], survey.receivers[order], probes, kinds)

    def warn_of_silence(self, source: Probe | None, medium: Medium) -> None:
        """Pressure is zero on the free surface of a fluid."""
        z, is_pressure = medium.velocity.axes[-1], np.array([probe == PRESSURE for probe in self.probes])
        ends = {
            "source": (self.sources, source == PRESSURE),
            "receiver": (self.receivers, is_pressure[self.kinds]),
        }
        for kind, (places, matters) in ends.items():
            on_top = (
                (places[:, -1] < z.start + 1e-3 * z.step)
                & matters
                & (medium.at(medium.get("vs"), places) == 0)
            )
            if on_top.any():
                warn(
                    f"{on_top.sum()} of {len(places)} traces have their {kind} on the free surface, "
                    f"where pressure is zero; put the {kind}s below it"
                )

    def heard(self, traces: np.ndarray) -> list[ShotGroup]:
        return groups_of(self.probes, self.kinds[traces], self.receivers[traces])

    def runs(self, source: Probe) -> Iterator[Run]:
        for traces in self.shots:
            yield Run(
                [ShotGroup(source, self.sources[traces[:1]], np.zeros(1, int))], self.heard(traces), traces
            )

    def receiver_gathers(self) -> list[np.ndarray]:
        return group_traces([self.kinds, *self.receivers.T])

    def reciprocal_runs(self, source: Probe, gathers: Sequence[np.ndarray]) -> Iterator[Run]:
        """Each receiver fires, and the sources listen."""
        for traces in gathers:
            fired = ShotGroup(
                self.probes[self.kinds[traces[0]]], self.receivers[traces[:1]], np.zeros(1, int)
            )
            yield Run([fired], [ShotGroup(source, self.sources[traces], np.arange(len(traces)))], traces)


@dataclass(frozen=True)
class SimultaneousSources:
    """Sources that each have a signal of their own. Those that share a ``fldr`` sound together."""

    signals: Cube
    panels: list[list[ShotGroup]]
    numbers: np.ndarray

    @classmethod
    def of(cls, signals: Cube, velocity_axes: Sequence[Axis], source: Probe, time_reverse: bool) -> Self:
        """With ``time_reverse`` the traces are records, sent back from their receivers with the last
        sample first."""
        end = "g" if time_reverse else "s"
        ndim = len(velocity_axes)
        headers = flat_headers(signals)
        if f"{end}x" not in headers:
            raise WavetoolsError(f"the sources' signals have no positions; set the headers {end}x and {end}z")
        places = positions(headers, end, ndim)
        require_inside(velocity_axes, places, "source")
        probes, kinds = [source], np.zeros(len(places), int)
        if "component" in headers:
            probes, kinds = named_probes(headers["component"], ndim)
        if time_reverse:
            time = signals.axes[-1]
            axes = [*signals.axes[:-1], Axis.regular("t", time.size, time.step)]
            signals = Cube(signals.data[..., ::-1], axes)
        fldr = headers.get("fldr", np.ones(len(places), np.int32))
        members = group_traces([fldr])
        panels = [
            [group._replace(rows=rows[group.rows]) for group in groups_of(probes, kinds[rows], places[rows])]
            for rows in members
        ]
        return cls(signals, panels, fldr[[rows[0] for rows in members]])

    def geometry(self, geometry: Geometry) -> dict[str, np.ndarray]:
        """The distinct receivers of a geometry, for each panel. Its source position is the mean."""
        headers = flat_headers(geometry)
        kept = [name for name in ("gx", "gy", "gz", "station", "component") if name in headers]
        if "gx" not in kept:
            raise WavetoolsError("the geometry has no receivers; set the header gx")
        firsts = [rows[0] for rows in group_traces(headers[name] for name in kept)]
        centres = np.array(
            [np.vstack([group.positions for group in panel]).mean(axis=0) for panel in self.panels]
        )
        columns = dict(zip(["sy", "sx", "sz"][-centres.shape[1] :], centres.T, strict=True)) | {
            "fldr": self.numbers
        }
        result = {name: np.repeat(values, len(firsts)) for name, values in columns.items()}
        return result | {name: np.tile(headers[name][firsts], len(centres)) for name in kept}
