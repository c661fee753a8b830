"""Reverse-time migration (Baysal, Kosloff and Sherwood, 1983; Whitmore, 1983; McMechan, 1983).

The records, sent back into the model, rebuild the upgoing field u. Where it meets the source's field d
on a reflector of coefficient r, ``u = r d``, so ``Σ d u / Σ d²`` is r, and zero-phase. Waves that
travel together add a haze of low wavenumbers. The image's Laplacian weights each pair of waves by
``4 ω² cos²θ / v²``, θ being half the angle between them, which removes the haze; the ``4 ω² / v²`` is
divided out again, so the spectrum is kept (Zhang and Sun, 2009).
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, require_among, warn
from wavetools.geometry.gathers import gathers
from wavetools.geometry.trace_headers import require_aligned
from wavetools.imaging import extended
from wavetools.imaging.least_squares import least_squares_migration, part_of, reflectivity_of, reporting
from wavetools.imaging.shot_images import Migration, Recipe
from wavetools.jobs.threads import Progress
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.wavelets import dominant_frequency, round_interval
from wavetools.waves.acquisition import Acquisition
from wavetools.waves.fd.born import BornOperator
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.probes import PRESSURE, source_probe

METHODS = ("reflectivity", "correlation", "deconvolution", "division", "adjoint")
MODES = ("pp", "ps", "both")


def migrate(
    records: Cube | Stream,
    velocity: Cube | Stream,
    *,
    freq: float | None = None,
    wavelet: Cube | None = None,
    method: str = "reflectivity",
    illumination: bool = True,
    damping: float = 0.01,
    threshold: float | None = None,
    aperture: float | None = None,
    mode: str = "pp",
    source: str | None = None,
    direction: str | Sequence[float] | None = None,
    moment: Sequence[float] | None = None,
    max_offset: float | Sequence[float] | None = None,
    max_depth_offset: float | None = None,
    max_lag: float | None = None,
    lag_step: float | None = None,
    at: ArrayLike | None = None,
    lit_from: str | None = None,
    iterations: int = 0,
    memory: float | None = None,
    pack: bool = True,
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Cube:
    """A depth image on the velocity's grid, positive where impedance rises with depth; or its gathers.

    Parameters
    ----------
    records
        Traces with headers ``sx sy sz gx gy gz``, in any order, without the direct wave. They are pressure,
        unless the header ``component`` says that they are particle velocities.
    velocity
        A smooth model in m/s, on axes (x, z) or (y, x, z).
    freq, wavelet, source, direction, moment
        The source, as for `model_shots`. By default, a Ricker wavelet at the dominant frequency of
        the first gather.
    method
        ``reflectivity`` is ``r cos θ``, free of haze. ``correlation`` leaves out the Laplacian.
        ``deconvolution`` divides each shot's correlation by its own energy, and ``division`` divides sample
        by sample; both are averaged over the shots. ``adjoint`` is the exact transpose of Born modelling.
    illumination, damping
        Whether to divide by the sources' energy ``Σ d²``, to which ``damping`` times its mean is added.
    threshold
        For those two divisions: no damping where ``|u d|`` is above this fraction of its peak.
    aperture
        How far beyond its source and receivers each shot is imaged, in metres. By default, everywhere.
    mode
        With ``vs``: ``pp``, ``ps``, or ``both`` on a first axis ``mode``.
    max_offset, max_depth_offset, max_lag, lag_step
        Extend the image to these half-offsets in metres, along x (and y) and z, and half-lags in seconds. The
        axes are then ``(x, hx, hz, lag, z)``, less those not asked for.
    at
        Extend it only at these x, or rows of (x, y); or at points, if each row ends with z.
    lit_from
        Keep the part of time-lag gathers that was lit from ``above`` or ``below``.
    iterations
        Of least-squares migration. With ``adjoint`` the result is the velocity change itself, in m/s. The
        attribute ``misfit`` is the share of the data that it leaves.
    memory
        Bytes for all arrays. Less costs time, and changes no sample.
    pack
        Whether to keep the source's field at 17 bits, and only where it is imaged. That is for plain acoustic
        images, which it changes by 0.2% or less.
    options
        ``vs``, ``density``, ``epsilon``, ``delta`` and ``tilt``, and the scheme's, as for `model_shots`.
    """
    is_extended = any(value is not None for value in (max_offset, max_depth_offset, max_lag, lag_step, at))
    _check_choices(method, mode, is_extended, iterations, aperture, damping, threshold, options)
    time = Sampling.of(records)
    require_aligned(records)
    experiment = Experiment.checked(velocity, records, threads, options)
    survey, medium, axes = experiment.survey, experiment.medium, experiment.velocity.axes
    if mode != "pp" and (medium.vs is None or medium.tilt is not None):
        raise WavetoolsError("a PS image needs a solid without tilt; give --vs, and no --tilt")
    names = {"component": records.header("component") if records.has("component") else "p"}
    places = {name: records.header(name) for name in ("sx", "sz", "gx", "gz")}
    acquisition = Acquisition.of(places | names, survey, medium, None)
    fired = source_probe(len(axes), source, direction, moment)
    if experiment.scheme.free_surface:
        acquisition.warn_of_silence(fired, medium)
    experiment = experiment.with_vectors(any(probe != PRESSURE for probe in (fired, *acquisition.probes)))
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
    if method == "adjoint" or iterations:
        if iterations:
            require_memory(
                24 * math.prod(records.shape), "least-squares migration of these records", "use fewer"
            )
        result = _by_born(BornOperator(experiment, signal, time, memory), shots, method, iterations, progress)
        result.history = tuple(records.history)
        return _finite(result)

    extension = None
    if is_extended:
        step = lag_step or round_interval(0.125 / signal.highest())
        extension = extended.Extension.checked(axes, max_offset, max_depth_offset, max_lag, step, at)
    if lit_from is not None and not (
        lit_from in ("above", "below") and extension and extension.lags and extension.shape[-1] > 1
    ):
        raise WavetoolsError(
            "--lit-from is above or below, and needs time-lag gathers; give --max-lag, and no --at-depth"
        )
    recipe = Recipe(
        method,
        mode != "pp",
        damping,
        threshold,
        aperture,
        extension,
        illumination or method == "deconvolution",
        pack,
    )
    image, energy = Migration(experiment, acquisition, fired, signal, time, recipe).stack(
        shots, memory, progress
    )
    if method in ("deconvolution", "division"):
        image /= len(survey)
    elif illumination:
        energy += max(damping * energy.mean(dtype=float), np.finfo(np.float32).tiny)
        for part, box in zip(image, extension.boxes if extension else itertools.repeat(()), strict=False):
            part /= energy[box]
    if extension:
        result = _finite(extension.cube(image, records.history))
        return extended.lit_from(result, lit_from) if lit_from else result
    if mode == "both":
        headers = {"component": np.array(["pp", "ps"]).reshape(2, *[1] * (len(axes) - 1))}
        return _finite(
            Cube(image, (Axis.regular("mode", 2), *axes), headers, records.history, {"label": "Amplitude"})
        )
    return _finite(Cube(image[-1], axes, {}, records.history, {"label": "Amplitude"}))


def _check_choices(
    method: str,
    mode: str,
    is_extended: bool,
    iterations: int,
    aperture: float | None,
    damping: float,
    threshold: float | None,
    options: dict[str, Any],
) -> None:
    for name, value, known in (("method", method, METHODS), ("mode", mode, MODES)):
        require_among(name, value, known)
    divides, by_born = method in ("deconvolution", "division"), method == "adjoint" or iterations
    if aperture is not None and (by_born or not aperture >= 0):
        raise WavetoolsError("an aperture must be 0 or more, and the adjoint takes none; change or drop it")
    if not (damping > 0 or (divides and damping == 0)):
        raise WavetoolsError(f"a damping of {damping:g} would divide by zero; give a positive one")
    if threshold is not None and not (divides and 0 < threshold < 1):
        raise WavetoolsError(
            "--threshold is a fraction, for deconvolution and division; correct it or --method"
        )
    if iterations and (iterations < 0 or method not in ("reflectivity", "adjoint")):
        raise WavetoolsError("--iterations is for the methods reflectivity and adjoint; change --method")
    if is_extended and (divides or by_born):
        raise WavetoolsError(
            "gathers are for the methods reflectivity and correlation, without --iterations; drop one"
        )
    if mode != "pp" and (method != "reflectivity" or is_extended or by_born):
        raise WavetoolsError(
            "a PS image is made by the method reflectivity, without gathers or iterations; drop one"
        )
    if options.get("q") is not None:
        raise WavetoolsError("migration does not make up for attenuation; leave out q")


def _lsrtm(
    born: BornOperator, shots: list[np.ndarray], iterations: int, progress: Progress | None
) -> tuple[np.ndarray, float]:
    """Least-squares RTM, preconditioned by the source illumination: the change in m/s, and its misfit."""
    from scipy.ndimage import gaussian_filter

    velocity, passes = born.experiment.velocity.data, 2 * iterations
    illumination = np.zeros_like(velocity)
    migrated = born.adjoint_shots(shots, part_of(progress, 0, passes), illumination)
    illumination = gaussian_filter(illumination, 2)
    scale = velocity**3 / np.sqrt(illumination + 0.01 * illumination.mean())
    modelling = reporting(born, progress, passes, done=1)
    return least_squares_migration(modelling, born.collect(shots), iterations, migrated, scale)


def _by_born(
    born: BornOperator, shots: Iterable[np.ndarray], method: str, iterations: int, progress: Progress | None
) -> Cube:
    velocity = born.experiment.velocity
    if not iterations:
        return Cube(born.adjoint_shots(shots, progress), velocity.axes, attrs={"label": "Amplitude"})
    change, misfit = _lsrtm(born, list(shots), iterations, progress)
    if method == "adjoint":
        return Cube(
            change, velocity.axes, attrs={"label": "Velocity change", "units": "m/s", "misfit": misfit}
        )
    return Cube(
        reflectivity_of(change, velocity.data), velocity.axes, attrs={"label": "Amplitude", "misfit": misfit}
    )


def _finite(image: Cube) -> Cube:
    if not np.isfinite(image.data).all():
        raise WavetoolsError("the image overflowed float32; scale the records down, or raise --damping")
    return image
