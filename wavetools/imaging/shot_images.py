"""Send each shot's records back, apply an imaging condition, and sum the shots."""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.imaging import conditions
from wavetools.imaging.extended import Box, Correlator, Extension
from wavetools.imaging.shot_aperture import Window, receiver_cell, shot_window
from wavetools.jobs.tasks import share_tasks
from wavetools.jobs.threads import Progress, Task
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import Acquisition, ShotGroup
from wavetools.waves.fd.budget import share_memory
from wavetools.waves.fd.clock import Recorder
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Propagator, Signals
from wavetools.waves.fd.recording import ForwardRun
from wavetools.waves.fd.shots import ShotRun
from wavetools.waves.probes import Probe

_NEGLIGIBLE = 1e-2  # of the wavelet's peak spectrum; the image holds its square


class Recipe(NamedTuple):
    method: str
    converted: bool  # whether a PS image follows the PP one
    damping: float
    threshold: float | None
    aperture: float | None
    extension: Extension | None
    needs_energy: bool
    pack: bool


# The cells of a shot's window; its images, each with its place in the sum; and its energy.
_ShotImage = tuple[tuple[slice, ...], list[tuple[tuple, np.ndarray]], np.ndarray]


class Migration:
    def __init__(
        self,
        experiment: Experiment,
        acquisition: Acquisition,
        source: Probe,
        wavelet: Wavelet,
        time: Sampling,
        recipe: Recipe,
    ) -> None:
        if any(len(probe.terms) > 1 for probe in acquisition.probes):
            raise WavetoolsError(
                "divergence and curl cannot be migrated; keep the components p, vx, vy and vz"
            )
        self.experiment, self.acquisition, self.source, self.recipe = experiment, acquisition, source, recipe
        self.wavelet, self.time, self.sharpens = wavelet, time, recipe.method == "reflectivity"
        self.clock = experiment.clock(wavelet, time.end, wavelet.highest(_NEGLIGIBLE))
        self.interval = self.clock.step * self.clock.product_stride
        self.fire, self.recorder = ForwardRun(self.clock, wavelet), cache(self._recorder)
        survey, axes = experiment.survey, experiment.velocity.axes
        self.windows = [
            shot_window(axes, survey.shot(number), recipe.aperture) for number in range(len(survey))
        ]
        self.packs = recipe.pack and not (
            experiment.equation.is_staggered or recipe.extension or recipe.method == "division"
        )
        self.halo = conditions.laplacian_reach(experiment.scheme.order) * self.sharpens
        # A record's abrupt end would be imaged as a reflector.
        self.fade = ramp(np.arange(time.size, 0, -1) * time.step * wavelet.dominant).astype(np.float32)

    def _recorder(self, stage: int) -> Recorder:
        is_staggered, low_cut = self.experiment.equation.is_staggered, 0.1 * self.wavelet.dominant

        def gain(f: np.ndarray) -> np.ndarray:
            # Sources of (2 / v) dp/dt send back the field p itself; a staggered scheme takes their integral.
            plain = (np.ones_like(f) if is_staggered else 2j * np.pi * f) * (self.time.step / self.clock.step)
            return plain / ((2 * np.pi) ** 2 * (f**2 + low_cut**2)) if self.sharpens else plain

        return self.clock.recorder(self.time, 1, gain, -stage / 2 if is_staggered else 0)

    def stack(
        self, records: Iterable[np.ndarray], memory: float | None, progress: Progress | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The images or gathers, on a first axis, and the time integral of ``d²``.

        Shots are summed in their order.
        """
        experiment, extension, grid = self.experiment, self.recipe.extension, self.experiment.velocity.shape
        shape = extension.shape if extension else (1 + self.recipe.converted, *grid)
        extra = (
            extension.bytes_for_a_shot(self.interval, self.halo)
            if extension
            else 32 * math.prod(grid) * self.recipe.converted
        )
        require_memory(
            4 * extra, "the gathers of one shot", "choose places with --at, or smaller offsets and lags"
        )
        largest = tuple(np.max([window.shape for window in self.windows], axis=0).tolist())
        workers, self.plan = share_memory(
            experiment, self.clock, self.time, largest, memory, extra, self.packs
        )
        image, energy = np.zeros(shape, np.float32), np.zeros(grid, np.float32)
        for cells, parts, lit in share_tasks(
            self._shot, enumerate(records), len(self.windows), experiment.threads, workers, progress
        ):
            for place, part in parts:
                image[place] += part
            energy[cells] += lit
            del parts, lit
        return image, energy

    def _shot(self, item: tuple[int, np.ndarray], task: Task) -> _ShotImage:
        number, traces = item
        experiment = self.experiment
        recipe = self.recipe
        window, position = self.windows[number], experiment.survey.shot(number).source[None]
        velocity = experiment.velocity.data[window.cells]
        medium = experiment.medium.cropped(window.cells, Cube(velocity, window.axes))
        propagator = experiment.propagator(self.clock, self.wavelet, position, medium)
        records = self._sent_back(propagator, self.acquisition.heard(self.acquisition.shots[number]), traces)
        sources = self.fire(propagator, [ShotGroup(self.source, position, np.zeros(1, int))])
        run = ShotRun(
            propagator,
            self.clock,
            sources,
            task,
            (1 + self.plan.passes) * (1 + (recipe.method == "division")),
        )
        weight = window.taper() * np.float32(self.interval)
        energy = np.zeros(velocity.shape, np.float32)
        if recipe.extension:
            parts = self._gathers(run, records, window, recipe.extension, energy)
            return window.cells, parts, energy * weight
        if recipe.method == "division":
            images = [
                conditions.divided(run, records, self.plan, recipe.damping, recipe.threshold) / self.interval
            ]
        elif recipe.converted:
            *images, energy = conditions.converted(run, records, self.plan)
        else:
            correlate = run.correlate_packed if self.packs else run.correlate
            images = [correlate(records, self.plan, energy if recipe.needs_energy else None)]
        if recipe.method == "deconvolution":
            images = [
                conditions.deconvolved(images[0], energy, recipe.damping, recipe.threshold) / self.interval
            ]
        images[0] = self._sharpened(images[0], window, velocity)
        return (
            window.cells,
            [((n, *window.cells), image * weight) for n, image in enumerate(images)],
            energy * weight,
        )

    def _sharpened(self, image: np.ndarray, window: Window, velocity: np.ndarray) -> np.ndarray:
        if not self.sharpens:
            return image
        return conditions.laplacian(image, window.axes, self.experiment.scheme.order) * (velocity**2 / -4)

    def _sent_back(
        self, propagator: Propagator, groups: list[ShotGroup], traces: np.ndarray
    ) -> list[Signals]:
        """A line or sheet of sources that sends each wave back as it came, if that was straight at it."""
        medium, signals = propagator.medium, []
        stages = {group.probe.stage for group in groups}  # pressure and velocity each give the whole wave
        for probe, positions, rows in groups:
            speed = medium.at(medium.velocity.data, positions)
            density = medium.at(medium.get("density"), positions) if propagator.is_staggered else 1
            if probe.stage:
                factor = 2 / (density * speed)
            else:  # reversing time reverses velocities; a horizontal one is mostly of S waves
                shear = medium.at(medium.get("vs"), positions) * (probe.terms[0].quantity != "z")
                factor = -2 * density * np.where(shear > 0, shear, speed)
            samples = self.recorder(probe.stage).adjoint(traces[rows] * self.fade)
            samples *= (factor * receiver_cell(propagator.axes, positions) / len(stages)).astype(np.float32)
            signals += propagator.emitters(positions, probe, samples)
        return signals

    def _gathers(
        self, run: ShotRun, records: list[Signals], window: Window, extension: Extension, energy: np.ndarray
    ) -> list[tuple[tuple, np.ndarray]]:
        corner = [part.start or 0 for part in window.cells] + [0] * (len(window.shape) - len(window.cells))

        def within(box: Box, halo: int) -> Box:
            ends = zip(box, corner, window.shape, strict=True)
            return tuple(
                slice(max(part.start - c - halo, 0), min(part.stop - c + halo, n)) for part, c, n in ends
            )

        sites = {
            n: box for n, box in enumerate(extension.boxes) if all(p.start < p.stop for p in within(box, 0))
        }
        correlators = [
            Correlator(within(box, self.halo), window.shape, extension, self.interval)
            for box in sites.values()
        ]
        for down, field in run.wavefield_pairs(records, self.plan):
            up = run.propagator.pressure(field)
            energy += down**2
            for correlator in correlators:
                correlator.add(down, up)
        weight, parts = np.broadcast_to(window.taper() * np.float32(self.interval), window.shape), []
        for (number, box), correlator in zip(sites.items(), correlators, strict=True):
            wide, own = within(box, self.halo), within(box, 0)
            image = self._sharpened(correlator.result(), window, run.propagator.medium.velocity.data[wide])
            inner = (slice(o.start - w.start, o.stop - w.start) for o, w in zip(own, wide, strict=True))
            place = (
                slice(o.start + c - b.start, o.stop + c - b.start)
                for o, c, b in zip(own, corner, box, strict=True)
            )
            parts.append(
                ((number, ..., *place), image[(slice(None),) * (1 + len(own)) + tuple(inner)] * weight[own])
            )
        return parts
