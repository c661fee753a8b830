"""Deconvolution in time, where the response can be made causal and reciprocal (Vargas et al., 2021).

Only the recorded times are fitted, so records that end too soon do no harm. The solver is conjugate gradients
on the damped normal equations, with the inverse of the point-spread function as its preconditioner. It starts
from the direct solution.
"""

from dataclasses import replace

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.inverse.convolution import BandFFT, Convolution
from wavetools.inverse.operators import FunctionOperator
from wavetools.inverse.solvers import Iterate, dot, pcg
from wavetools.jobs.blocks import map_in_order
from wavetools.jobs.threads import Progress
from wavetools.redatuming.damping import FLOOR
from wavetools.redatuming.matrices import adjoint
from wavetools.redatuming.systems import Systems

_CLOSE = 1e-3  # a relative misfit at which there is no more to gain


def solve_in_time(
    systems: Systems,
    fft: BandFFT,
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
    fft = replace(fft, bins=slice(fft.bins.start + band.start, fft.bins.start + band.stop))
    forward = Convolution(np.concatenate([systems.down(n) for n in numbers]), fft).delayed(-lead)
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
        model = fft.fields(spectra, count)
        model *= allowed
        if twins is not None:  # the nearest X that is a symmetric matrix times the roots of the shares
            square = model[:, :, twins]
            model[:, :, twins] = ratios * (ratios * square + square.swapaxes(1, 2)) / (1 + ratios**2)
        return model

    def heard(spectra: np.ndarray) -> np.ndarray:
        data = fft.fields(spectra, samples)
        return data if is_heard.all() else data * is_heard

    predicted = np.zeros(0, np.float32)  # by the last direction that the solver tried

    def normal(direction: np.ndarray) -> np.ndarray:
        nonlocal predicted
        spectra = fft.spectra(direction)
        predicted = heard(forward.multiply(spectra))
        spectra *= penalty
        spectra += forward.multiply_adjoint(fft.spectra(predicted))
        return constrained(spectra)

    def fits(state: Iterate) -> bool:
        misfit[...] -= state.step * predicted
        if progress:
            progress(state.iteration / iterations)
        return dot(misfit, misfit) < _CLOSE**2 * energy

    with threadpool_limits(1, "blas"):
        misfit = heard(np.concatenate([systems.up(n) for n in numbers]))
        energy = dot(misfit, misfit)
        direct = systems.solve(1 / (systems.values + damping[:, None] + 1e-13 * systems.values.max()))
        model = constrained(
            Convolution(np.concatenate([direct[n] for n in numbers]), fft).delayed(lead).matrices
        )
        misfit -= heard(forward.multiply(spectra := fft.spectra(model)))
        if dot(misfit, misfit) > _CLOSE**2 * energy:
            inverse_psf = Convolution(np.concatenate(list(map_in_order(inverse, numbers, fft.threads))), fft)
            model += pcg(
                FunctionOperator(normal, normal, model.shape, model.shape),
                constrained(forward.multiply_adjoint(fft.spectra(misfit)) - penalty * spectra),
                iterations=iterations,
                preconditioner=lambda residual: constrained(inverse_psf.multiply(fft.spectra(residual))),
                tol=0,
                atol=1e-6 * energy**0.5,
                callback=fits,
            ).model
        return model, (dot(misfit, misfit) / energy) ** 0.5 if energy else 0.0
