"""Deconvolution in time, where the response can be made causal and reciprocal (Vargas et al., 2021).

Only the recorded times are fitted, so records that end too soon do no harm. The solver is conjugate gradients
on the damped normal equations, with the inverse of the point-spread function as its preconditioner. It starts
from the direct solution.
"""

from dataclasses import replace

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.inverse.convolution import Convolution
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.redatuming.damping import FLOOR
from wavetools.redatuming.matrices import adjoint
from wavetools.redatuming.systems import Systems

_CLOSE = 1e-3  # a relative misfit at which there is no more to gain


def solve_in_time(
    systems: Systems,
    circle: Convolution,
    samples: int,
    allowed: np.ndarray,
    lead: int,
    damping: np.ndarray,
    twins: np.ndarray | None,
    iterations: int,
    progress: Progress | None,
) -> tuple[np.ndarray, float]:
    """X as ``(time, receivers, targets)``, and the share of the data that it leaves unexplained.

    Parameters
    ----------
    circle
        Gives the transform's size, its band and the threads.
    samples
        In a record.
    allowed, lead
        Where X may be other than zero; its first sample is so many before zero lag.
    twins
        The target at each incident receiver, if the response is to be reciprocal.
    """
    from threadpoolctl import threadpool_limits

    sources, receivers, targets = systems.shape
    cells = len(damping) * (2 * sources * (receivers + targets) + receivers * (receivers + 7 * targets))
    require_memory(
        8 * cells + 8 * samples * sources * targets,
        "the iterative solver",
        "give a --band, or --method damped",
    )
    strengths = [systems.values[part].max() for part in systems.parts]
    lit = np.flatnonzero(np.array(strengths) > FLOOR * max(strengths))
    numbers, count = range(lit[0], lit[-1] + 1), len(allowed)
    band = slice(systems.parts[lit[0]].start, systems.parts[lit[-1]].stop)
    circle = replace(circle, bins=slice(circle.bins.start + band.start, circle.bins.start + band.stop))
    forward = replace(circle, matrices=np.concatenate([systems.down(n) for n in numbers])).delayed(-lead)
    floors = np.maximum(
        damping, 1e-4 * systems.values.max()
    )  # or the constraints would undo the preconditioner

    def inverse(number: int) -> np.ndarray:
        vectors, part = systems.vectors(number), systems.parts[number]
        floor = floors[part, None]
        shrunk = vectors * (1 / (systems.values[part] + floor) - 1 / floor)[:, None].astype(np.float32)
        return shrunk @ adjoint(vectors) + (np.eye(receivers) / floor[..., None]).astype(np.float32)

    penalty, is_heard = damping[band, None, None].astype(np.float32), ~systems.is_lacking
    ratios = (systems.roots[:, None] / systems.roots).astype(np.float32)

    def constrained(spectra: np.ndarray) -> np.ndarray:
        model = circle.fields(spectra, count)
        model *= allowed
        if twins is not None:  # the nearest X that is a symmetric matrix times the roots of the shares
            square = model[:, :, twins]
            model[:, :, twins] = ratios * (ratios * square + square.swapaxes(1, 2)) / (1 + ratios**2)
        return model

    def heard(spectra: np.ndarray) -> np.ndarray:
        data = circle.fields(spectra, samples)
        return data if is_heard.all() else data * is_heard

    def dot(one: np.ndarray, other: np.ndarray) -> float:
        return float(np.vecdot(one.reshape(len(one), -1), other.reshape(len(one), -1)).sum(dtype=float))

    with threadpool_limits(1, "blas"):
        misfit = heard(np.concatenate([systems.up(n) for n in numbers]))
        energy = dot(misfit, misfit)
        direct = systems.solve(1 / (systems.values + damping[:, None] + 1e-13 * systems.values.max()))
        model = constrained(
            replace(circle, matrices=np.concatenate([direct[n] for n in numbers])).delayed(lead).matrices
        )
        misfit -= heard(forward.times(spectra := circle.spectra(model)))
        if not dot(misfit, misfit) > _CLOSE**2 * energy:
            return model, (dot(misfit, misfit) / energy) ** 0.5 if energy else 0.0
        precondition = replace(
            circle, matrices=np.concatenate(list(map_in_order(inverse, numbers, circle.threads)))
        )
        residual = constrained(forward.times(circle.spectra(misfit), adjoint=True) - penalty * spectra)
        direction, last = np.zeros_like(residual), np.inf
        for iteration in range(iterations):
            steer = constrained(precondition.times(circle.spectra(residual)))
            size = dot(steer, residual)
            if not size > 1e-12 * energy or dot(misfit, misfit) < _CLOSE**2 * energy:
                break
            direction *= np.float32(size / last)
            direction += steer
            change = heard(forward.times(spectra := circle.spectra(direction)))
            spectra *= penalty
            spectra += forward.times(circle.spectra(change), adjoint=True)
            pushed = constrained(spectra)
            step, last = np.float32(size / dot(direction, pushed)), size
            model += step * direction
            residual -= step * pushed
            misfit -= step * change
            if progress:
                progress((iteration + 1) / iterations)
        return model, (dot(misfit, misfit) / energy) ** 0.5 if energy else 0.0
