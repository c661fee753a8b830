"""The acquisition: which sources fire and which receivers record in each run of a survey."""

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
    """Sources or receivers of one component, each with its row among a run's signals or traces."""

    probe: Probe
    positions: np.ndarray
    rows: np.ndarray


class Run(NamedTuple):
    """One simulation: the sources that fire together, and the receivers that record them."""

    sources: list[ShotGroup]
    receivers: list[ShotGroup]
    traces: np.ndarray  # their numbers in the output


def groups_of(probes: Sequence[Probe], kinds: np.ndarray, places: np.ndarray) -> list[ShotGroup]:
    """Group points by component. ``kinds`` has each one's number among the probes."""
    return [ShotGroup(probes[kinds[rows[0]]], places[rows], rows) for rows in group_traces([kinds])]


def named_probes(names: np.ndarray, ndim: int) -> tuple[list[Probe], np.ndarray]:
    """The distinct components, and each trace's number among them."""
    distinct, kinds = np.unique(names.astype(str), return_inverse=True)
    return [component(name, ndim) for name in distinct.tolist()], kinds


def single_source(probe: Probe, position: np.ndarray) -> ShotGroup:
    """The group of one source, at a position shaped ``(1, ndim)``."""
    return ShotGroup(probe, position, np.zeros(1, int))


def _consecutive(sizes: Sequence[int]) -> list[np.ndarray]:
    """The numbers from 0, split into runs of these sizes."""
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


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
        """The traces of a survey, once for each of these components.

        By default they are the geometry's own; else pressure, or velocities if a receiver is in a solid.
        """
        headers = survey_headers(geometry, survey)
        ndim = survey.sources.shape[1]
        order = np.concatenate(survey.groups)
        sizes = [len(group) for group in survey.groups]
        is_unspecified = components is None and "component" not in headers
        if is_unspecified and medium.at(medium.get("vs"), survey.receivers).any():
            components = [name for name in components_in(ndim) if name[0] == "v"]
        if components is not None:
            names = components.split(",") if isinstance(components, str) else list(components)
            if not names or len(set(names)) < len(names):
                raise WavetoolsError("the components are missing or repeat; name each once")
            rows = np.concatenate([np.tile(shot, len(names)) for shot in _consecutive(sizes)])
            headers = {name: values[rows] for name, values in headers.items()}
            order = order[rows]
            headers["component"] = np.concatenate([np.repeat(names, size) for size in sizes])
            sizes = [size * len(names) for size in sizes]
        probes, kinds = named_probes(headers.get("component", np.full(len(order), "p")), ndim)
        return cls(
            headers, _consecutive(sizes), survey.sources[order], survey.receivers[order], probes, kinds
        )

    def warn_of_surface_cancellation(self, source: Probe | None, medium: Medium) -> None:
        """Warn of pressure sources and receivers on the free surface of a fluid, where pressure is zero."""
        z = medium.velocity.axes[-1]
        probe_is_pressure = np.array([probe == PRESSURE for probe in self.probes])
        ends = {
            "source": (self.sources, source == PRESSURE),
            "receiver": (self.receivers, probe_is_pressure[self.kinds]),
        }
        for kind, (places, is_pressure) in ends.items():
            in_fluid = medium.at(medium.get("vs"), places) == 0
            on_top = (places[:, -1] < z.start + 1e-3 * z.step) & is_pressure & in_fluid
            if on_top.any():
                warn(
                    f"{on_top.sum()} of {len(places)} traces have their {kind} on the free surface, "
                    f"where pressure is zero; put the {kind}s below it"
                )

    def receiver_groups(self, traces: np.ndarray) -> list[ShotGroup]:
        """The receivers of these traces, grouped by component."""
        return groups_of(self.probes, self.kinds[traces], self.receivers[traces])

    def runs(self, source: Probe) -> Iterator[Run]:
        """A run for each shot."""
        for traces in self.shots:
            yield Run([single_source(source, self.sources[traces[:1]])], self.receiver_groups(traces), traces)

    def receiver_gathers(self) -> list[np.ndarray]:
        """The traces of each common-receiver gather, which is of one component."""
        return group_traces([self.kinds, *self.receivers.T])

    def reciprocal_runs(self, source: Probe, gathers: Sequence[np.ndarray]) -> Iterator[Run]:
        """A run for each receiver gather, by reciprocity: its receiver fires, and the sources record."""
        for traces in gathers:
            as_source = single_source(self.probes[self.kinds[traces[0]]], self.receivers[traces[:1]])
            as_receivers = ShotGroup(source, self.sources[traces], np.arange(len(traces)))
            yield Run([as_source], [as_receivers], traces)


@dataclass(frozen=True)
class SimultaneousSources:
    """Simultaneous sources, each with its signal. Those that share a ``fldr`` are a panel, fired together."""

    signals: Cube
    panels: list[list[ShotGroup]]
    numbers: np.ndarray  # each panel's fldr

    @classmethod
    def of(cls, signals: Cube, velocity_axes: Sequence[Axis], source: Probe, time_reverse: bool) -> Self:
        """The sources that these traces' headers place.

        With ``time_reverse`` the traces are records, back-propagated from their receivers with the last
        sample first.
        """
        end = "g" if time_reverse else "s"
        ndim = len(velocity_axes)
        headers = flat_headers(signals)
        if f"{end}x" not in headers:
            raise WavetoolsError(f"the sources' signals have no positions; set the headers {end}x and {end}z")
        places = positions(headers, end, ndim)
        require_inside(velocity_axes, places, "source")
        probes = [source]
        kinds = np.zeros(len(places), int)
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

    @property
    def probes(self) -> list[Probe]:
        """The type of each group of sources."""
        return [group.probe for panel in self.panels for group in panel]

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
        names = ["sy", "sx", "sz"][-centres.shape[1] :]
        columns = dict(zip(names, centres.T, strict=True))
        columns["fldr"] = self.numbers
        result = {name: np.repeat(values, len(firsts)) for name, values in columns.items()}
        return result | {name: np.tile(headers[name][firsts], len(centres)) for name in kept}
