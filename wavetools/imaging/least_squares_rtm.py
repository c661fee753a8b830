"""Least-squares reverse-time migration (LSRTM), and its first step, the adjoint of Born modelling."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import gaussian_filter

from wavetools.cube import Cube
from wavetools.imaging.least_squares import least_squares_migration, pass_progress, with_progress
from wavetools.jobs.threads import Progress
from wavetools.waves.fd.born import BornOperator


def born_image(
    born: BornOperator,
    shots: Iterable[np.ndarray],
    iterations: int,
    as_reflectivity: bool,
    progress: Progress | None,
) -> Cube:
    """The LSRTM image, as reflectivity or as a velocity change; with no iterations, the Born adjoint."""
    velocity = born.experiment.velocity
    if not iterations:
        return Cube(born.adjoint_shots(shots, progress), velocity.axes, attrs={"label": "Amplitude"})
    change, misfit = _lsrtm(born, list(shots), iterations, progress)
    if not as_reflectivity:
        attrs = {"label": "Velocity change", "units": "m/s", "misfit": misfit}
        return Cube(change, velocity.axes, attrs=attrs)
    # Half the relative change per cell, which is zero-phase at a step.
    reflectivity = np.gradient(change / velocity.data, axis=-1) / 2
    return Cube(reflectivity, velocity.axes, attrs={"label": "Amplitude", "misfit": misfit})


def _lsrtm(
    born: BornOperator, shots: list[np.ndarray], iterations: int, progress: Progress | None
) -> tuple[np.ndarray, float]:
    """LSRTM, preconditioned by the source illumination: the velocity change in m/s, and its misfit."""
    velocity = born.experiment.velocity.data
    passes = 2 * iterations
    illumination = np.zeros_like(velocity)
    migrated = born.adjoint_shots(shots, pass_progress(progress, 0, passes), illumination)
    illumination = gaussian_filter(illumination, 2)
    preconditioner = velocity**3 / np.sqrt(illumination + 0.01 * illumination.mean())
    modelling = with_progress(born, progress, passes, done=1)
    return least_squares_migration(modelling, born.collect(shots), iterations, migrated, preconditioner)
