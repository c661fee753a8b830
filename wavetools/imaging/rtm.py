"""Reverse-time migration (Baysal, Kosloff and Sherwood, 1983; Whitmore, 1983; McMechan, 1983).

The records, sent back into the model, rebuild the upgoing field R. Where it meets the source's field S
on a reflector of coefficient r, ``R = r S``, so ``Σ S R / Σ S²`` is r, and zero-phase. Waves that
travel together add a haze of low wavenumbers. The image's Laplacian weights each pair of waves by
``4 ω² cos²θ / v²``, θ being half the angle between them, which removes the haze; the ``4 ω² / v²`` is
divided out again, so the spectrum is kept (Zhang and Sun, 2009).
"""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn
from wavetools.gathers import gathers
from wavetools.imaging.aperture import Window, receiver_cell, shot_window
from wavetools.jobs.threads import Progress, Task, run_tasks
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.tapers import ramp
from wavetools.signal.wavelets import Wavelet, dominant_frequency
from wavetools.waves.acoustic import Acoustic
from wavetools.waves.born import Scattering
from wavetools.waves.budget import share_memory
from wavetools.waves.experiment import Experiment
from wavetools.waves.media import to_cells
from wavetools.waves.propagator import Signals
from wavetools.waves.shots import ShotRun
from wavetools.waves.stencils import second_difference
from wavetools.waves.survey import Shot

METHODS = ("reflectivity", "correlation", "adjoint")
_NEGLIGIBLE = 1e-2  # of the wavelet's peak spectrum; the image holds its square


def migrate(
    records: Cube | Stream,
    velocity: Cube | Stream,
    *,
    freq: float | None = None,
    wavelet: Cube | None = None,
    method: str = "reflectivity",
    illumination: bool = True,
    damping: float = 0.01,
    aperture: float | None = None,
    memory: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    **scheme: Any,
) -> Cube:
    """A depth image on the velocity's grid, positive where impedance rises with depth.

    Parameters
    ----------
    records
        Pressure traces with headers ``sx sy sz gx gy gz``, in any order, without the direct wave.
    velocity
        A smooth model in m/s, on axes (x, z) or (y, x, z).
    freq, wavelet
        The source, as for `model_shots`. By default, a Ricker wavelet at the dominant frequency of
        the first gather.
    method
        ``reflectivity`` is ``r cos θ``, free of haze. ``correlation`` leaves out the Laplacian.
        ``adjoint`` is the exact transpose of Born modelling: its reflectors are turned by 90 degrees,
        and it takes no aperture and no compensation.
    illumination, damping
        Whether to divide by the sources' energy ``Σ S²``, to which ``damping`` times its mean is added.
    aperture
        How far beyond its source and receivers each shot is imaged, in metres. By default, everywhere.
    memory
        Bytes for all arrays. Less costs time, and changes no sample.
    scheme
        ``order``, ``free_surface``, ``boundary`` and ``time_step``; see `Scheme`.
    """
    if method not in METHODS:
        raise WavetoolsError(f"there is no method {method}; choose among {', '.join(METHODS)}")
    if aperture is not None and (method == "adjoint" or not aperture >= 0):
        raise WavetoolsError("an aperture must be 0 or more, and the adjoint takes none; change or drop it")
    if not damping > 0:
        raise WavetoolsError(f"a damping of {damping:g} would divide by zero; give a positive one")
    time = Sampling.of(records)
    experiment = Experiment.checked(velocity, records, threads, scheme)
    survey = experiment.survey
    if survey.widest == 1 and len(survey) > 50:
        warn(f"each of {len(survey)} traces is a shot of its own, which is slow; check sx and fldr")
    shots: Iterable[np.ndarray] = gathers(require_finite(records), survey.groups)
    if freq is None and wavelet is None:
        first = next(iter(shots))
        shots = itertools.chain([first], shots)
        freq = dominant_frequency(first[:: 1 + len(first) // 256], time.step)
        if freq is None:
            raise WavetoolsError("the first gather is blank, so it cannot give the frequency; give --freq")
    signal = experiment.wavelet(freq, wavelet)
    if method == "adjoint":
        image = Scattering(experiment, signal, time).image(shots, memory, progress)
    else:
        migration = _Migration(experiment, signal, time, method == "reflectivity", aperture)
        image, energy = migration.stack(shots, memory, progress)
        if illumination:
            energy += max(damping * energy.mean(dtype=float), np.finfo(np.float32).tiny)
            image /= energy
    if not np.isfinite(image).all():
        raise WavetoolsError("the image overflowed float32; scale the records down")
    return Cube(image, experiment.velocity.axes, {}, records.history, {"label": "Amplitude"})


class _ShotImage(NamedTuple):
    window: Window
    image: np.ndarray
    energy: np.ndarray


class _Migration:
    def __init__(
        self, experiment: Experiment, wavelet: Wavelet, time: Sampling, sharpen: bool, aperture: float | None
    ) -> None:
        self.experiment, self.wavelet, self.time, self.sharpen = experiment, wavelet, time, sharpen
        self.clock = experiment.clock(wavelet, time.end, wavelet.highest(_NEGLIGIBLE))
        self.signal = self.clock.source(wavelet)
        survey, axes = experiment.survey, experiment.velocity.axes
        self.windows = [shot_window(axes, survey.shot(number), aperture) for number in range(len(survey))]
        low_cut = 0.1 * wavelet.dominant

        def gain(f: np.ndarray) -> np.ndarray:
            # Sources of (2 / v) dp/dt send back the field p itself.
            derivative = 2j * np.pi * f * (time.step / self.clock.step)
            return derivative / ((2 * np.pi) ** 2 * (f**2 + low_cut**2)) if sharpen else derivative

        self.recorder = self.clock.recorder(time, 1, gain)
        # A record's abrupt end would be imaged as a reflector.
        self.fade = ramp(np.arange(time.size, 0, -1) * time.step * wavelet.dominant).astype(np.float32)

    def stack(
        self, records: Iterable[np.ndarray], memory: float | None, progress: Progress | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The time integrals of ``S R`` and ``S²``, summed over shots in their order."""
        experiment, count = self.experiment, len(self.windows)
        largest = tuple(np.max([window.shape for window in self.windows], axis=0).tolist())
        workers, self.plan = share_memory(experiment, self.clock, self.time, largest, memory)
        image, energy = np.zeros((2, *experiment.velocity.shape), np.float32)
        for shot in run_tasks(self._shot, enumerate(records), count, experiment.threads, workers, progress):
            image[shot.window.cells] += shot.image
            energy[shot.window.cells] += shot.energy
            del shot
        return image, energy

    def _shot(self, item: tuple[int, np.ndarray], task: Task) -> _ShotImage:
        number, traces = item
        shot, window = self.experiment.survey.shot(number), self.windows[number]
        axes, velocity = window.axes, self.experiment.velocity.data[window.cells]
        propagator = Acoustic(
            Cube(velocity, axes), self.experiment.scheme, self.clock.step, self.wavelet.dominant
        )
        samples = self.recorder.adjoint(traces * self.fade)
        samples *= _receiver_weights(axes, velocity, shot) * propagator.source_scale / propagator.cell_volume
        run = ShotRun(
            propagator,
            self.clock,
            propagator.point_source(shot.source, self.signal),
            task,
            1 + self.plan.passes,
        )
        energy = np.zeros(velocity.shape, np.float32)
        image = run.correlate(Signals(propagator.points(shot.receivers), samples), self.plan, energy)
        if self.sharpen:
            image = _laplacian(image, axes, self.experiment.scheme.order)
            image *= velocity**2 / -4
        weight = window.taper() * np.float32(self.clock.step * self.clock.product_stride)
        image *= weight
        energy *= weight
        return _ShotImage(window, image, energy)


def _receiver_weights(axes: Sequence[Axis], velocity: np.ndarray, shot: Shot) -> np.ndarray:
    """2 / v at each receiver, times the length or area that it stands for."""
    nearest = np.round(to_cells(axes, shot.receivers)).astype(int)
    return (2 * receiver_cell(axes, shot.receivers) / velocity[tuple(nearest.T)]).astype(np.float32)


def _laplacian(image: np.ndarray, axes: Sequence[Axis], order: int) -> np.ndarray:
    """An image holds twice the waves' wavenumbers, so this stencil is at least of order 8."""
    half = second_difference(max(order, 8))
    stencil, radius = np.concatenate([half[:0:-1], half]), len(half) - 1
    total = np.zeros_like(image)
    for number, axis in enumerate(axes):
        # Continued as an odd function about each edge, the image has no kink there to be sharpened.
        widths = [(radius, radius) if n == number else (0, 0) for n in range(image.ndim)]
        padded = np.pad(image, widths, "reflect", reflect_type="odd")
        second = ndimage.correlate1d(padded, stencil / axis.step**2, number)
        total += second[(slice(None),) * number + (slice(radius, -radius),)]
    return total
