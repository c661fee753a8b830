"""Single passive events under a line: their gated wavefields, and their cross-correlation gathers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.spreads import (
    Spread,
    gather_headers,
    match_places,
    match_sources,
    require_same_receivers,
)
from wavetools.redatuming.directions import one_way
from wavetools.redatuming.gates import direct_gate
from wavetools.redatuming.responses import response_matrices


class Event(NamedTuple):
    """One event's wavefields, each ``(receivers, time)``."""

    reflected: np.ndarray
    down: np.ndarray
    direct: np.ndarray  # of the downgoing field
    monitor: np.ndarray  # what was reflected in the event itself


def gated_events(
    line: Spread,
    incident: Cube | Stream | None,
    base: Cube | Stream | None,
    state: str,
    form: str,
    gate: float | None,
) -> Iterator[Event]:
    """Each event with its direct wave gated out, and in time-lapse with the base survey's reflections."""
    ups = line.load()
    if incident is None:
        downs = -ups
    else:
        downgoing = Spread(one_way(incident, "down", "the incident field"), "the incident field")
        match_sources(line, downgoing)
        downs = downgoing.load()[:, require_same_receivers(line, downgoing, by_component=False)]
    if base is not None:
        base_survey = Spread(base, "the base survey")
        rows = match_places(line.positions, base_survey.positions)
        if (rows < 0).any():
            raise WavetoolsError(
                "the base survey lacks some of the event's receivers; give it a source and a receiver at each"
            )
        base_response = response_matrices(base_survey, line, 1)
    gate_samples = gate and gate / line.dt
    for up, down in zip(ups, downs, strict=True):
        direct = down * direct_gate(down, line.positions, gate_samples)
        monitor = up * (1 - direct_gate(up, line.positions, gate_samples))
        down = direct if form == "ballistic" else down
        if state == "monitor":
            baseline = 0 * up
        else:
            baseline = base_response.forward(np.ascontiguousarray(down.T[..., None]))[:, rows, 0].T
        yield Event(baseline if state == "base" else monitor - baseline, down, direct, monitor)


@dataclass(frozen=True)
class Correlator:
    """Cross-correlates, or deconvolves, each event's reflections with its downgoing field."""

    line: Spread
    virtual_sources: np.ndarray  # the numbers of the receivers that serve as such
    size: int  # of the FFT
    passband: np.ndarray
    water_level: float | None  # of the deconvolution, as a fraction of the peak power; None for correlation

    def spectra(self, reflected: np.ndarray, down: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gather's two factors, ``(frequencies, receivers)``, with the band and division on the first."""
        reflected, down = (np.fft.rfft(field.astype(float), self.size).T for field in (reflected, down))
        weights = self.passband
        if self.water_level is not None:
            power = np.square(np.abs(down)) @ self.line.quadrature_weights
            weights = weights / (power + self.water_level * power.max() + 1e-300)
        return reflected * weights[:, None], down

    def source_headers(self, event_header: str) -> dict[str, np.ndarray]:
        """The headers of each event's virtual sources, with the event's number under this name."""
        line, chosen = self.line, self.virtual_sources
        headers = {
            name: np.tile(values[chosen], len(line.table))
            for name, values in line.channel_headers("s").items()
        }
        return headers | {event_header: line.numbers.repeat(len(chosen))}

    def gathers(self, events: Iterator[Event], history: Sequence[str]) -> Cube:
        """A gather of causal lags for each event and virtual source."""
        line = self.line
        time = Axis.regular("t", line.time.size, line.dt)
        size = 8 * len(line.table) * len(self.virtual_sources) * len(line.positions) * time.size
        require_memory(size, "these gathers", "give --every")
        data = []
        for event in events:
            reflected, down = self.spectra(event.reflected, event.down)
            data += [
                np.fft.irfft(reflected.T * down[:, n].conj())[:, : time.size] for n in self.virtual_sources
            ]
        axes, headers = gather_headers(self.source_headers("event"), line.channel_headers("g"), time)
        return Stream(data, axes, headers, history, {"label": "Correlation"}).load()
