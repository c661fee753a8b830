"""Reverse-time migration, RTM (Baysal, Kosloff and Sherwood, 1983; Whitmore, 1983; McMechan, 1983).

Back-propagating the records gives the upgoing receiver wavefield u. Where it meets the source wavefield d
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
from wavetools.core.checker import Options, checked
from wavetools.core.domains import NON_NEGATIVE, NUMBERS, POSITIVE, RANGE, WHOLE
from wavetools.core.machine import require_memory
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.gathers import gathers
from wavetools.geometry.trace_headers import require_aligned
from wavetools.imaging.extended import Extension, part_lit_from
from wavetools.imaging.least_squares_rtm import born_image
from wavetools.imaging.shot_images import ImagingCondition, Migration
from wavetools.jobs.threads import Progress
from wavetools.signal.frequency_map import Sampling
from wavetools.signal.wavelets import dominant_frequency, round_interval
from wavetools.waves.acquisition import Acquisition
from wavetools.waves.fd.born import BornOperator
from wavetools.waves.fd.experiment import EXPERIMENT_DOMAINS, EXPERIMENT_KEYWORDS, Experiment
from wavetools.waves.probes import SOURCES, Probe, has_vectors, source_probe

METHODS = ("reflectivity", "correlation", "deconvolution", "division", "adjoint")
MODES = ("pp", "ps", "both")
_DIVIDING = ("deconvolution", "division")  # the methods that divide each shot by its source wavefield
_EXTENDING = ("max_offset", "max_depth_offset", "max_lag", "lag_step", "at")


def _check_options(options: Options) -> None:
    method, damping, threshold = options["method"], options["damping"], options["threshold"]
    divides = method in _DIVIDING
    uses_born = method == "adjoint" or bool(options["iterations"])
    is_extended = any(options[name] is not None for name in _EXTENDING)

    options.needs("lag_step lit_from", "max_lag")
    if uses_born:
        # Neither packs, and the adjoint divides by nothing; to ask for just that is no mistake.
        mode = "the adjoint or least squares"
        options.refuse("damping pack" if options["pack"] else "damping", mode)
        if options["illumination"] or options["iterations"]:
            options.refuse("illumination", mode)
    elif divides:
        options.refuse("illumination", f"--method {method}")
    elif not options["illumination"]:
        options.refuse("damping", "--no-illumination")

    if uses_born and options["aperture"] is not None:
        raise WavetoolsError("--aperture has no effect with the adjoint or least squares; leave it out")
    if damping == 0 and not divides:
        raise WavetoolsError("a damping of 0 would divide by zero; give a positive one")
    if threshold is not None and not (divides and threshold < 1):
        raise WavetoolsError(
            "--threshold is a fraction, for deconvolution and division; correct it or --method"
        )
    if options["iterations"] and method not in ("reflectivity", "adjoint"):
        raise WavetoolsError("--iterations is for the methods reflectivity and adjoint; change --method")
    if is_extended and (divides or uses_born):
        raise WavetoolsError(
            "gathers are for the methods reflectivity and correlation, without --iterations; drop one"
        )
    if options["mode"] != "pp" and (method != "reflectivity" or is_extended or uses_born):
        raise WavetoolsError(
            "a PS image is made by the method reflectivity, without gathers or iterations; drop one"
        )
    if options["q"] is not None:
        raise WavetoolsError("migration does not make up for attenuation; leave out q")


@checked(
    _check_options,
    forwards=EXPERIMENT_KEYWORDS,
    freq=POSITIVE,
    method=METHODS,
    damping=NON_NEGATIVE,
    threshold=POSITIVE,
    aperture=NON_NEGATIVE,
    mode=MODES,
    source=SOURCES,
    moment=NUMBERS,
    max_offset=NUMBERS,
    max_depth_offset=NON_NEGATIVE,  # 0 is none
    max_lag=POSITIVE,
    lag_step=NON_NEGATIVE,  # 0 stands for the default
    at=RANGE,
    lit_from=("above", "below"),
    iterations=WHOLE,
    **EXPERIMENT_DOMAINS,
)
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
    """Reverse-time migration (RTM) of shot gathers to a depth image or common-image gathers; also LSRTM.

    Parameters
    ----------
    records
        ``(trace, t)``, with the headers ``sx sy sz gx gy gz`` in m, in any order, without the direct wave.
        They are pressure, unless the header ``component`` says that they are particle velocities.
    velocity
        A smooth model in m/s, on axes ``(x, z)`` or ``(y, x, z)``.
    freq
        The peak frequency of the source's Ricker wavelet, in Hz. Default: the first gather's dominant one.
    wavelet
        One trace, on its own time axis, to be the source's wavelet in place of the Ricker.
    method
        The imaging condition. ``"reflectivity"`` is cross-correlation with a Laplacian filter, which removes
        the low-wavenumber haze; ``"correlation"`` keeps it. ``"deconvolution"`` divides each shot by its
        source illumination, and ``"division"`` divides the wavefields sample by sample. ``"adjoint"`` is the
        exact transpose of Born modelling.

        ``"reflectivity"`` gives ``r cos θ``. The two divisions are averaged over the shots.
    illumination
        For ``"reflectivity"`` and ``"correlation"``: divide the image by the source illumination, the
        energy of the source wavefields.
    damping
        What is added to the illumination before dividing, as a fraction of its mean.

        For ``"division"`` it is a fraction of the greatest squared source wavefield in each cell.
    threshold
        For ``"deconvolution"`` and ``"division"``: no damping where the cross-correlation is above this
        fraction of its peak.
    aperture
        Image each shot only this far beyond its source and receivers, in m. Default: everywhere.
    mode
        With ``vs``: the PP image, the converted-wave (PS) image, or both.
    source
        The type of source: ``"pressure"``, ``"dipole"``, ``"force"`` or ``"moment"``. Default:
        ``"pressure"``; ``"force"`` with ``direction``, ``"moment"`` with ``moment``.
    direction
        The direction of a force or a dipole: an axis, or a vector with x first and z last. Default: z.
    moment
        A moment tensor, in N m: xx,zz,xz in 2D, or xx,yy,zz,xy,xz,yz.
    max_offset
        Make common-image gathers, out to this subsurface half-offset in x (and y), in m.
    max_depth_offset
        Make gathers out to this subsurface half-offset in z, in m, for steep reflectors.
    max_lag
        Make time-lag gathers, out to this half-lag in s.
    lag_step
        The interval between time lags, in s. Default: from the wavelet's band.
    at
        Make gathers only at these x, in m. Default: everywhere.

        In 3D give rows of (x, y). Rows that end with z give common-image points.
    lit_from
        Keep only the part of time-lag gathers that was lit from this side.
    iterations
        Iterations of least-squares RTM (LSRTM), by CGLS. With ``method="adjoint"`` the result is the
        velocity change, in m/s.

        It is for constant-density acoustics, needs the true wavelet, and holds the records in memory.
    memory
        Bytes for all arrays. With less, the source wavefield is recomputed from checkpoints, which costs
        time and changes no sample. Default: half of what is free.
    pack
        Compress the source wavefield to 17 bits, and keep it only where it is imaged: far less memory, for a
        change of 0.2% or less.

        Only constant-density acoustic images are affected, and neither gathers nor ``"division"``.
    threads
        Cores to use. Default: all.
    progress
        Called with the fraction of the work that is done.
    vs, density
        The S velocity in m/s, which makes the waves elastic, and the density in kg/m3. Like the three below,
        each is a number, or a cube on the velocity's grid.
    epsilon, delta, tilt
        Thomsen's parameters, for VTI or TTI in 2D, and the angle of the axis from z towards x, in degrees.
    q, qs, q_freq
        Attenuation, which migration does not compensate: they must be None.
    order
        The order of the finite-difference stencil in space: 2, 4, ... 16.
    free_surface
        Make the top of the model a free surface, which reflects. Otherwise it absorbs.
    boundary, edges
        The cells in each absorbing layer, and the kind of absorbing boundary, as for `model_shots`.
    time_step
        The simulation's time step, in s. Default: just within the CFL limit.
    skip
        Leave out the cells that no wave has reached, or that can no longer be imaged.

    Returns
    -------
    Cube
        The image on the velocity's grid: zero-phase, and positive where impedance rises with depth.
        ``mode="both"`` adds a first axis ``mode``. Gathers have the axes ``(x, hx, hz, lag, z)``, in m and s,
        less those not asked for; in 3D, or at points, the first is ``point``, with headers for its place.
        After ``iterations``, the attribute ``misfit`` is the fraction of the records' L2 norm that is left.

    Examples
    --------
    The reflection from a layer at 200 m, with the direct wave subtracted, migrates back to 200 m:

    >>> import wavetools as wt
    >>> vp = wt.ModelBuilder.uniform((61, 31), spacing=10, velocity=2000).cube
    >>> layered = wt.ModelBuilder(vp).layer(200, velocity=2200).cube
    >>> survey = wt.lay_out(shots=300, receivers=range(0, 601, 10))
    >>> shot, direct = (wt.model_shots(v, survey, freq=15, tmax=0.4).load() for v in (layered, vp))
    >>> image = wt.migrate(wt.Cube(shot.data - direct.data, shot.axes, shot.headers), vp, freq=15)
    >>> print(f"{image.axis('z').values[image.data[30].argmax()]:.0f} m")
    200 m
    """
    time = Sampling.of(records)
    require_aligned(records)
    experiment = Experiment.checked(velocity, records, threads, options)
    axes = experiment.velocity.axes
    if mode != "pp" and (experiment.medium.vs is None or experiment.medium.tilt is not None):
        raise WavetoolsError("a PS image needs a solid without tilt; give --vs, and no --tilt")
    probe = source_probe(len(axes), source, direction, moment)
    acquisition = _acquisition_of(records, experiment, probe)
    experiment = experiment.with_vectors(has_vectors([probe, *acquisition.probes]))
    shots: Iterable[np.ndarray] = gathers(require_finite(records), experiment.survey.groups)
    if freq is None and wavelet is None:
        freq, shots = _frequency_of_first(shots, time.step)
    signal = experiment.wavelet(freq, wavelet)

    if method == "adjoint" or iterations:
        if iterations:
            needed = 24 * math.prod(records.shape)
            require_memory(needed, "least-squares migration of these records", "use fewer")
        born = BornOperator(experiment, signal, time, memory)
        result = born_image(born, shots, iterations, method == "reflectivity", progress)
        result.history = tuple(records.history)
        return _require_no_overflow(result)

    extension = None
    if any(value is not None for value in (max_offset, max_depth_offset, max_lag, lag_step, at)):
        lag_step = lag_step or round_interval(0.125 / signal.highest())
        extension = Extension.checked(axes, max_offset, max_depth_offset, max_lag, lag_step, at)
        if lit_from is not None and extension.shape[-1] == 1:
            raise WavetoolsError("--lit-from needs time-lag gathers, not points; leave out their depths")
    condition = ImagingCondition(
        method=method,
        converted=mode != "pp",
        damping=damping,
        threshold=threshold,
        aperture=aperture,
        extension=extension,
        needs_energy=illumination or method == "deconvolution",
        pack=pack,
    )
    migration = Migration(experiment, acquisition, probe, signal, time, condition)
    images, energy = migration.stack(shots, memory, progress)
    if method in _DIVIDING:
        images /= len(experiment.survey)
    elif illumination:
        _compensate_illumination(images, energy, damping, extension)

    if extension is None:
        return _require_no_overflow(_image_cube(images, axes, mode, records.history))
    result = _require_no_overflow(extension.cube(images, records.history))
    return part_lit_from(result, lit_from) if lit_from else result


def _acquisition_of(records: Cube | Stream, experiment: Experiment, source: Probe) -> Acquisition:
    """The records' shots and components, with warnings of those that would be silent or slow."""
    survey, medium = experiment.survey, experiment.medium
    headers: dict[str, Any] = {name: records.header(name) for name in ("sx", "sz", "gx", "gz")}
    headers["component"] = records.header("component") if records.has("component") else "p"
    acquisition = Acquisition.of(headers, survey, medium, None)
    if experiment.scheme.free_surface:
        acquisition.warn_of_surface_cancellation(source, medium)
    if survey.max_receivers == 1 and len(survey) > 50:
        warn(f"each of {len(survey)} traces is a shot of its own, which is slow; check sx and fldr")
    return acquisition


def _frequency_of_first(shots: Iterable[np.ndarray], dt: float) -> tuple[float, Iterable[np.ndarray]]:
    """The first gather's dominant frequency in Hz, and the gathers with that one put back."""
    remaining = iter(shots)
    first = next(remaining)
    freq = dominant_frequency(first[:: 1 + len(first) // 256], dt)
    if freq is None:
        raise WavetoolsError("the first gather is blank, so it cannot give the frequency; give --freq")
    return freq, itertools.chain([first], remaining)


def _compensate_illumination(
    images: np.ndarray, energy: np.ndarray, damping: float, extension: Extension | None
) -> None:
    """Divide each image or gather by the damped source illumination. Both arrays are overwritten."""
    energy += max(damping * energy.mean(dtype=float), np.finfo(np.float32).tiny)
    if extension is None:
        images /= energy
    else:
        for gather, box in zip(images, extension.boxes, strict=True):
            gather /= energy[box]


def _image_cube(images: np.ndarray, axes: Sequence[Axis], mode: str, history: Sequence[str]) -> Cube:
    """The cube that ``mode`` asks for, from the PP image and any PS image after it."""
    attrs = {"label": "Amplitude"}
    if mode != "both":
        return Cube(images[-1], axes, {}, history, attrs)
    components = np.array(["pp", "ps"]).reshape(2, *[1] * (len(axes) - 1))
    return Cube(images, (Axis.regular("mode", 2), *axes), {"component": components}, history, attrs)


def _require_no_overflow(image: Cube) -> Cube:
    if not np.isfinite(image.data).all():
        raise WavetoolsError("the image overflowed float32; scale the records down, or raise --damping")
    return image
