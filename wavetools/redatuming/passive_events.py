"""Migrate single passive events along the directions that they light (Almagro Vidal, 2017, chapters 4 and 5).

One event's correlation gather is right only along the ray that leaves each virtual source as the event's own
downgoing wave does. So the source's side is a beam along that ray. The gather has rank one, ``up(A)
down(x0)*``, so the upgoing field is extrapolated once, and each beam is weighted by the downgoing field at
its start.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.spreads import (
    Spread,
    gather_headers,
    match_places,
    match_sources,
    require_same_receivers,
)
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.redatuming.directions import one_way
from wavetools.redatuming.gates import direct_gate
from wavetools.redatuming.responses import response_matrices
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import dominant_period
from wavetools.waves.medium import require_velocity
from wavetools.waves.one_way.split_step import extrapolate
from wavetools.waves.rays.gaussian_beams import Beams

METHODS = ("beam", "multi-beam", "one-way")
FORMS = ("full-field", "ballistic")
STATES = ("monitor", "base", "difference")
OUTPUTS = ("image", "gathers", "directions")


@dataclass(frozen=True)
class _Event:
    """``(receivers, time)``."""

    reflected: np.ndarray
    down: np.ndarray
    direct: np.ndarray  # of the downgoing field
    monitor: np.ndarray  # what was reflected in the event itself, which sets its weight


def migrate_events(
    up: Cube | Stream,
    velocity: Cube | None,
    incident: Cube | Stream | None = None,
    *,
    method: str = "beam",
    form: str = "full-field",
    deconvolve: bool = False,
    damping: float = 0.01,
    illumination: bool = False,
    beam_width: float | None = None,
    every: int = 1,
    gate: float | None = None,
    band: bands.Band | None = None,
    base: Cube | Stream | None = None,
    state: str | None = None,
    output: str = "image",
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cube:
    """A depth image from the upgoing and downgoing fields of events under a line, whose places are unknown.

    Without ``incident`` the receivers are at a free surface, where the downgoing field is minus the upgoing.
    With ``base``, an earlier survey's response, the image is of what has changed. The keywords are the
    options of ``wt-beam``, which ``docs/redatuming.md`` explains.
    """
    for name, value, known in (
        ("method", method, METHODS),
        ("form", form, FORMS),
        ("state", state, STATES),
        ("output", output, OUTPUTS),
    ):
        require_among(name, value, known)
    if base is None and state not in (None, "monitor"):
        raise WavetoolsError(f"the {state} needs the earlier survey's response; give --base")
    line = Spread(one_way(up, "up", "the input"))
    if (
        len(set(line.components)) > 1
        or len(line.positions) < (1 if output == "gathers" else 5)
        or np.ptp(line.positions[:, 1]) > 0.05 * np.ptp(line.positions[:, 0])
    ):
        raise WavetoolsError(
            "beams need one component, on a line along x of five receivers or more; choose it with wt-window"
        )
    events = _events(line, incident, base, state or ("monitor" if base is None else "difference"), form, gate)
    size = fast_size(2 * line.time.size)
    chosen = np.arange(len(line.positions))[(len(line.positions) - 1) % every // 2 :: every]
    f = np.fft.rfftfreq(size, line.dt)
    shape = bands.trapezoid(f, checked_band(band, line.dt))

    def spectra(event: _Event) -> tuple[np.ndarray, np.ndarray]:
        """The two sides of the event's gather, with the band and any division on the first."""
        reflected, down = (np.fft.rfft(own.astype(float), size).T for own in (event.reflected, event.down))
        power = np.square(np.abs(down)) @ line.shares
        return reflected * (shape / (power + damping * power.max() + 1e-300) if deconvolve else shape)[
            :, None
        ], down

    sources = {name: values[chosen] for name, values in line.channel_headers("s").items()}
    if output == "gathers":
        time = Axis.regular("t", line.time.size, line.dt)
        require_memory(
            8 * len(line.table) * len(chosen) * len(line.positions) * time.size,
            "these gathers",
            "give --every",
        )
        data = [
            np.fft.irfft(one.T * other[:, n].conj())[:, : time.size]
            for one, other in map(spectra, events)
            for n in chosen
        ]
        outer = {name: np.tile(values, len(line.table)) for name, values in sources.items()} | {
            "event": line.numbers.repeat(len(chosen))
        }
        return Stream(
            data,
            *gather_headers(outer, line.channel_headers("g"), time),
            up.history,
            {"label": "Correlation"},
        ).load()
    if velocity is None:
        raise WavetoolsError("the beams need a model; give --velocity")
    model, places = require_velocity(velocity), line.positions[:, [0, 2]]
    if len(model.axes) != 2 or not all(
        axis.start <= own.min() + 1e-3 and own.max() <= axis.end + 1e-3
        for axis, own in zip(model.axes, places.T, strict=True)
    ):
        raise WavetoolsError("the model is not 2D, or does not hold the receivers; give one that does")
    if beam_width is not None and beam_width < model.axes[0].step:
        raise WavetoolsError(f"a beam of {beam_width:g} m is narrower than a cell; give --beam-width in m")
    tracer = Beams(model)
    angles, speeds = np.radians(np.arange(-75, 75.1, 0.5)), tracer.speeds(places)
    if output == "directions":
        stacks = np.concatenate(
            [_slant_stacks(event.direct, line, chosen, np.sin(angles) / speeds[:, None]) for event in events]
        )
        headers = {name: np.tile(values, len(line.table)) for name, values in sources.items()} | {
            "fldr": line.numbers.repeat(len(chosen))
        }
        axes = [Axis.regular("trace", len(stacks)), Axis("angle", np.degrees(angles), "degrees")]
        return Cube(
            stacks,
            axes,
            headers | {"take_off": np.degrees(angles[stacks.argmax(axis=1)])},
            up.history,
            {"label": "Slant stack"},
        )
    image = np.zeros(model.shape)
    shares = np.gradient(places[chosen, 0]) if len(chosen) > 1 else np.ones(1)
    for number, event in enumerate(events):
        if not (event.down.any() and event.monitor.any()):
            warn(f"{line.describe(number)} is silent after its direct wave, and is left out; check it")
            continue
        reflected, down = spectra(event)
        power = shape * np.square(np.abs(down)).sum(axis=1)
        kept = np.flatnonzero((power > 1e-3 * power.max()) & (f > 0))
        freq = float(power @ f / power.sum())
        require_memory(
            24 * len(kept) * model.data.size,
            "the event's fields",
            "give a narrower --band, or a coarser model",
        )
        omega, wide = 2 * np.pi * f[kept], beam_width or float(speeds.mean() / freq)
        received = np.stack(list(extrapolate(model, omega, places, reflected[kept] * line.shares, -1)), -1)
        if method == "one-way":
            sent = np.stack(
                list(extrapolate(model, omega, places[chosen], down[kept][:, chosen] * shares, 1)), -1
            )
        else:
            stacks = _slant_stacks(event.direct, line, chosen, np.sin(angles) / speeds[:, None])
            starts, ways, weights = _fan(stacks, method == "multi-beam")
            rays = tracer.rays(places[chosen[starts]], angles[ways], wide, freq)
            # So scaled, neighbouring beams add up to the downgoing field itself.
            weights = (
                weights
                * shares[starts]
                * np.cos(angles[ways])
                * np.sqrt(f[kept, None] / (2 * np.pi * freq))
                / wide
            )
            sent = _summed(
                tracer, rays, down[kept][:, chosen[starts]] * weights, omega, model.data.size, threads
            ).reshape(received.shape)
        own = np.einsum("fxz,fxz->xz", received, sent.conj()).real
        energy = np.square(np.abs(sent)).sum(axis=0)
        if illumination:
            own = own / (energy + 0.05 * energy.max()) * energy.max()
        image += own / np.sum(
            np.abs(spectra(_Event(event.down, event.down, event.down, event.down))[0] * down)[kept].mean(
                axis=1
            )
        )
        if progress:
            progress((number + 1) / len(line.table))
    return Cube(image, model.axes, {}, up.history, {"label": "Amplitude"})


def _events(
    line: Spread,
    incident: Cube | Stream | None,
    base: Cube | Stream | None,
    state: str,
    form: str,
    gate: float | None,
) -> Iterator[_Event]:
    ups = line.load()
    downs = -ups
    if incident is not None:
        match_sources(
            line, other := Spread(one_way(incident, "down", "the incident field"), "the incident field")
        )
        downs = other.load()[:, require_same_receivers(line, other, by_component=False)]
    if base is not None:
        earlier = Spread(base, "the base survey")
        if ((rows := match_places(line.positions, earlier.positions)) < 0).any():
            raise WavetoolsError(
                "the base survey lacks some of the event's receivers; give it a source and a receiver at each"
            )
        operator = response_matrices(earlier, line, 1)
    for up, down in zip(ups, downs, strict=True):
        direct = down * direct_gate(down, line.positions, gate and gate / line.dt)
        monitor = up * (1 - direct_gate(up, line.positions, gate and gate / line.dt))
        down = direct if form == "ballistic" else down
        before = (
            0 * up
            if state == "monitor"
            else operator.forward(np.ascontiguousarray(down.T[..., None]))[:, rows, 0].T
        )
        yield _Event(before if state == "base" else monitor - before, down, direct, monitor)


def _slant_stacks(direct: np.ndarray, line: Spread, chosen: np.ndarray, slownesses: np.ndarray) -> np.ndarray:
    """Of the direct wave's correlations about each chosen receiver, along parabolas, at their best
    curvature."""
    x, size, fine = line.positions[:, 0], fast_size(2 * direct.shape[1]), 4
    spectra = np.fft.rfft(direct.astype(float), size)
    period = dominant_period(direct) * line.dt
    stacks = np.zeros((len(chosen), slownesses.shape[1]))
    for row, centre in zip(stacks, chosen, strict=True):
        reach = max(3 * period / slownesses[centre, -1], 3 * np.median(np.diff(x)))  # three wavelengths
        near = np.flatnonzero(np.abs(x - x[centre]) <= reach)
        h, lags = x[near] - x[centre], np.fft.irfft(spectra[near] * spectra[centre].conj(), fine * size)
        bends = np.linspace(-0.5, 2, 21)[:, None, None] * period / reach**2
        samples = np.rint((slownesses[centre, :, None] * h + bends * h**2) / line.dt * fine).astype(int) % (
            fine * size
        )
        row[:] = (
            lags[np.arange(len(near)), samples] @ (line.shares[near] * ramp(2 - 2 * np.abs(h) / reach))
        ).max(axis=0)
    return np.maximum(stacks, 0) / (stacks.max(axis=1, keepdims=True) + 1e-300)


def _fan(stacks: np.ndarray, takes_all: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each beam: its start, the number of its angle, and its weight."""
    is_peak = stacks == stacks.max(axis=1, keepdims=True)
    if takes_all:
        from scipy.ndimage import maximum_filter1d

        is_peak = (stacks == maximum_filter1d(stacks, 41, axis=1)) & (stacks > 0.4)
    is_peak[:, 1:] &= ~is_peak[:, :-1]
    starts, ways = np.nonzero(is_peak & (stacks > 0))
    return starts, ways, stacks[starts, ways] / np.bincount(starts, stacks[starts, ways])[starts]


def _summed(
    tracer: Beams, rays: np.ndarray, weights: np.ndarray, omega: np.ndarray, cells: int, threads: int | None
) -> np.ndarray:
    def field(number: int) -> tuple[np.ndarray, np.ndarray]:
        beam = tracer.beam(rays[number], np.percentile(omega, 10) / (2 * np.pi))
        step = np.diff(omega).min()
        values = np.empty((len(omega), len(beam.cells)), np.complex64)
        turn = np.exp(-1j * step * beam.delays).astype(np.complex64)
        for row, own in enumerate(omega):  # a product is far cheaper than an exponential
            is_next = row % 32 and own - omega[row - 1] < 1.5 * step
            values[row] = (
                values[row - 1] * turn if is_next else beam.amplitudes * np.exp(-1j * own * beam.delays)
            )
        return beam.cells, values * weights[:, number, None].astype(np.complex64)

    total = np.zeros((cells, len(omega)), np.complex64)
    for where, values in map_in_order(field, range(len(rays)), threads):
        total[where] += values.T
    return total.T
