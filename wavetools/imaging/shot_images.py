"""The shot loop of RTM: back-propagate each shot's records, apply an imaging condition, and stack."""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.geometry.spacing import receiver_weights
from wavetools.imaging import conditions
from wavetools.imaging.extended import Box, Correlator, Extension
from wavetools.imaging.shot_aperture import Window, shot_window
from wavetools.jobs.tasks import share_tasks
from wavetools.jobs.threads import Progress, Task
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import Wavelet
from wavetools.waves.acquisition import Acquisition, ShotGroup, single_source
from wavetools.waves.fd.budget import share_memory
from wavetools.waves.fd.clock import Recorder
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.propagator import Propagator, Signals
from wavetools.waves.fd.recording import SourceInjection
from wavetools.waves.fd.shots import ShotRun
from wavetools.waves.probes import Probe

_NEGLIGIBLE = 1e-2  # of the wavelet's peak spectrum; the image holds its square


class ImagingCondition(NamedTuple):
    """The imaging condition and its settings, most of which `migrate` explains."""

    method: str
    converted: bool  # whether a PS image follows the PP one
    damping: float
    threshold: float | None
    aperture: float | None
    extension: Extension | None
    needs_energy: bool  # whether the source illumination is summed
    pack: bool


_Parts = list[tuple[tuple, np.ndarray]]  # images or gathers, each after its index in the stack
_ShotImage = tuple[Box, _Parts, np.ndarray]  # the cells of a shot's window, its parts, and its illumination


class Migration:
    """Shot-by-shot reverse-time migration. It is sent to each task, so it holds no records."""

    def __init__(
        self,
        experiment: Experiment,
        acquisition: Acquisition,
        source: Probe,
        wavelet: Wavelet,
        time: Sampling,
        condition: ImagingCondition,
    ) -> None:
        if any(len(probe.terms) > 1 for probe in acquisition.probes):
            raise WavetoolsError(
                "divergence and curl cannot be migrated; keep the components p, vx, vy and vz"
            )
        self.experiment = experiment
        self.acquisition = acquisition
        self.source = source
        self.wavelet = wavelet
        self.time = time
        self.condition = condition
        self.clock = experiment.clock(wavelet, time.end, wavelet.highest(_NEGLIGIBLE))
        self.interval = self.clock.step * self.clock.imaging_stride  # between the frames that are imaged
        self.forward_run = SourceInjection(self.clock, wavelet)
        self.recorder = cache(self._recorder)
        survey, axes = experiment.survey, experiment.velocity.axes
        self.windows = [
            shot_window(axes, survey.shot(number), condition.aperture) for number in range(len(survey))
        ]
        self.packs = condition.pack and not (
            experiment.equation.is_staggered or condition.extension or condition.method == "division"
        )
        self.has_laplacian = condition.method == "reflectivity"
        self.halo = conditions.laplacian_reach(experiment.scheme.order) if self.has_laplacian else 0
        # A record's abrupt end would be imaged as a reflector.
        self.end_taper = cosine_taper(np.arange(time.size, 0, -1) * time.step * wavelet.dominant).astype(
            np.float32
        )

    def _recorder(self, stage: int) -> Recorder:
        """The recorder whose adjoint filters the records, and resamples them to the simulation's steps."""
        is_staggered = self.experiment.equation.is_staggered
        low_cut = 0.1 * self.wavelet.dominant

        def gain(f: np.ndarray) -> np.ndarray:
            # Sources of (2 / v) dp/dt send back the field p itself; a staggered scheme takes their integral.
            derivative = np.ones_like(f) if is_staggered else 2j * np.pi * f
            response = derivative * (self.time.step / self.clock.step)
            if self.has_laplacian:  # which brings a factor ω²
                return response / ((2 * np.pi) ** 2 * (f**2 + low_cut**2))
            return response

        return self.clock.recorder(self.time, 1, gain, -stage / 2 if is_staggered else 0)

    def stack(
        self, records: Iterable[np.ndarray], memory: float | None, progress: Progress | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The stacked images or gathers, on a first axis, and the source illumination ``∫ d² dt``.

        Shots are summed in their order.
        """
        experiment, extension = self.experiment, self.condition.extension
        grid = experiment.velocity.shape
        if extension:
            shape, extra_bytes = extension.shape, extension.bytes_for_a_shot(self.interval, self.halo)
        elif self.condition.converted:
            shape, extra_bytes = (2, *grid), 32 * math.prod(grid)
        else:
            shape, extra_bytes = (1, *grid), 0
        require_memory(
            4 * extra_bytes, "the gathers of one shot", "choose places with --at, or smaller offsets and lags"
        )
        largest = tuple(np.max([window.shape for window in self.windows], axis=0).tolist())
        workers, self.plan = share_memory(
            experiment, self.clock, self.time, largest, memory, extra_bytes, self.packs
        )
        image, energy = np.zeros(shape, np.float32), np.zeros(grid, np.float32)
        for cells, parts, shot_energy in share_tasks(
            self._shot, enumerate(records), len(self.windows), experiment.threads, workers, progress
        ):
            for index, part in parts:
                image[index] += part
            energy[cells] += shot_energy
            del parts, shot_energy
        return image, energy

    def _shot(self, item: tuple[int, np.ndarray], task: Task) -> _ShotImage:
        """Migrate one shot, given as its number and its traces, within its window."""
        number, traces = item
        experiment, condition, window = self.experiment, self.condition, self.windows[number]
        position = experiment.survey.shot(number).source[None]
        velocity = experiment.velocity.data[window.cells]
        medium = experiment.medium.cropped(window.cells, Cube(velocity, window.axes))
        propagator = experiment.propagator(self.clock, self.wavelet, position, medium)
        receivers = self.acquisition.receiver_groups(self.acquisition.shots[number])
        records = self._receiver_sources(propagator, receivers, traces)
        sources = self.forward_run(propagator, [single_source(self.source, position)])
        passes = 1 + self.plan.passes
        if condition.method == "division":
            passes *= 2
        run = ShotRun(propagator, self.clock, sources, task, passes)
        weight = window.taper() * np.float32(self.interval)
        if condition.extension:
            energy = np.zeros(velocity.shape, np.float32)
            parts = self._gathers(run, records, window, condition.extension, energy)
        else:
            images, energy = self._images(run, records, velocity.shape)
            images[0] = self._laplacian_filtered(images[0], window, velocity)
            parts = [((mode, *window.cells), image * weight) for mode, image in enumerate(images)]
        return window.cells, parts, energy * weight

    def _images(
        self, run: ShotRun, records: list[Signals], shape: tuple[int, ...]
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Apply the imaging condition: the PP image and any PS image, and the illumination ``Σ d²``."""
        condition = self.condition
        damping, threshold = condition.damping, condition.threshold
        if condition.converted:
            pp, ps, energy = conditions.converted_wave_condition(run, records, self.plan)
            return [pp, ps], energy
        energy = np.zeros(shape, np.float32)
        if condition.method == "division":
            image = conditions.division_condition(run, records, self.plan, damping, threshold)
            return [image / self.interval], energy
        correlate = run.correlate_compressed if self.packs else run.correlate
        image = correlate(records, self.plan, energy if condition.needs_energy else None)
        if condition.method == "deconvolution":
            image = conditions.deconvolution_condition(image, energy, damping, threshold) / self.interval
        return [image], energy

    def _laplacian_filtered(self, image: np.ndarray, window: Window, velocity: np.ndarray) -> np.ndarray:
        if not self.has_laplacian:
            return image
        return conditions.laplacian(image, window.axes, self.experiment.scheme.order) * (velocity**2 / -4)

    def _receiver_sources(
        self, propagator: Propagator, groups: list[ShotGroup], traces: np.ndarray
    ) -> list[Signals]:
        """The sources that back-propagate the records, with true amplitude at normal incidence."""
        medium = propagator.medium
        signals = []
        stages = {group.probe.stage for group in groups}  # pressure and velocity each give the whole wave
        for probe, positions, rows in groups:
            speed = medium.at(medium.velocity.data, positions)
            density = medium.at(medium.get("density"), positions) if propagator.is_staggered else 1
            if probe.stage:
                factor = 2 / (density * speed)
            else:  # reversing time reverses velocities; a horizontal one is mostly of S waves
                shear = medium.at(medium.get("vs"), positions) * (probe.terms[0].quantity != "z")
                factor = -2 * density * np.where(shear > 0, shear, speed)
            samples = self.recorder(probe.stage).adjoint(traces[rows] * self.end_taper)
            weights = receiver_weights(propagator.axes, positions)
            samples *= (factor * weights / len(stages)).astype(np.float32)
            signals += propagator.source_points(positions, probe, samples)
        return signals

    def _gathers(
        self, run: ShotRun, records: list[Signals], window: Window, extension: Extension, energy: np.ndarray
    ) -> _Parts:
        """A shot's share of the common-image gathers in its window. Its ``d²`` is added to ``energy``."""
        # The gathers' boxes count cells from the model's corner, and the wavefields from the window's.
        corner = [part.start or 0 for part in window.cells] + [0] * (len(window.shape) - len(window.cells))

        def in_window(box: Box, halo: int) -> Box:
            return tuple(
                slice(max(part.start - first - halo, 0), min(part.stop - first + halo, size))
                for part, first, size in zip(box, corner, window.shape, strict=True)
            )

        sites = {
            number: box
            for number, box in enumerate(extension.boxes)
            if all(part.start < part.stop for part in in_window(box, 0))
        }
        correlators = [
            Correlator(in_window(box, self.halo), window.shape, extension, self.interval)
            for box in sites.values()
        ]
        for down, field in run.wavefield_pairs(records, self.plan):
            up = run.propagator.pressure(field)
            energy += down**2
            for correlator in correlators:
                correlator.add(down, up)

        velocity = run.propagator.medium.velocity.data
        weight = np.broadcast_to(window.taper() * np.float32(self.interval), window.shape)
        parts: _Parts = []
        for (number, box), correlator in zip(sites.items(), correlators, strict=True):
            cells, with_halo = in_window(box, 0), in_window(box, self.halo)
            gather = self._laplacian_filtered(correlator.result(), window, velocity[with_halo])
            without_halo: tuple = (..., *_counted_from(cells, [part.start for part in with_halo]))
            box_corner = [part.start - first for part, first in zip(box, corner, strict=True)]
            index = (number, ..., *_counted_from(cells, box_corner))
            parts.append((index, gather[without_halo] * weight[cells]))
        return parts


def _counted_from(box: Box, origin: list[int]) -> Box:
    """The same cells, counted from another origin."""
    return tuple(
        slice(part.start - first, part.stop - first) for part, first in zip(box, origin, strict=True)
    )
