"""Time-domain MDD by preconditioned conjugate gradients, causal and reciprocal (Vargas et al., 2021).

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

_TOLERANCE = 1e-3  # a relative misfit at which there is no more to gain


def _require_memory(systems: Systems, samples: int) -> None:
    sources, receivers, targets = systems.shape
    matrix_cells = 2 * sources * (receivers + targets) + receivers * (receivers + 7 * targets)
    size = 8 * len(systems.power) * matrix_cells + 8 * samples * sources * targets
    require_memory(size, "the iterative solver", "give a --band, or --method damped")


def _illuminated_blocks(systems: Systems) -> range:
    """The blocks of frequencies from the first to the last in which the incident field has energy."""
    largest = np.array([systems.eigenvalues[part].max() for part in systems.parts])
    numbers = np.flatnonzero(largest > FLOOR * largest.max())
    return range(numbers[0], numbers[-1] + 1)


def _inverse_psf(systems: Systems, damping: np.ndarray, numbers: range, fft: BandFFT) -> Convolution:
    """The preconditioner: the inverse of the damped point-spread function."""
    # With less damping than this, the constraints would undo the preconditioner.
    floors = np.maximum(damping, 1e-4 * systems.eigenvalues.max())
    identity = np.eye(systems.shape[1])

    def inverse(number: int) -> np.ndarray:
        vectors, part = systems.eigenvectors(number), systems.parts[number]
        floor = floors[part, None]
        scaled = vectors * (1 / (systems.eigenvalues[part] + floor) - 1 / floor)[:, None].astype(np.float32)
        return scaled @ adjoint(vectors) + (identity / floor[..., None]).astype(np.float32)

    return Convolution(np.concatenate(list(map_in_order(inverse, numbers, fft.threads))), fft)


def solve_in_time(
    systems: Systems,
    fft: BandFFT,
    samples: int,
    support: np.ndarray,
    lead: int,
    damping: np.ndarray,
    colocated: np.ndarray | None,
    iterations: int,
    progress: Progress | None,
) -> tuple[np.ndarray, float]:
    """Solve for X, as ``(time, receivers, targets)``; and give the relative misfit.

    Parameters
    ----------
    fft
        Gives the transform's size, its band and the threads.
    samples
        The length of a record.
    support, lead
        Where X may be other than zero; its first sample is so many before zero lag.
    colocated
        The target at each incident receiver, if the response is to be reciprocal.
    """
    from threadpoolctl import threadpool_limits

    _require_memory(systems, samples)
    numbers, count = _illuminated_blocks(systems), len(support)
    band = slice(systems.parts[numbers[0]].start, systems.parts[numbers[-1]].stop)
    fft = replace(fft, bins=slice(fft.bins.start + band.start, fft.bins.start + band.stop))
    modelling = Convolution(np.concatenate([systems.down(n) for n in numbers]), fft).delayed(-lead)
    penalty = damping[band, None, None].astype(np.float32)
    is_recorded = ~systems.is_missing
    ratios = (systems.root_weights[:, None] / systems.root_weights).astype(np.float32)

    def constrained(spectra: np.ndarray) -> np.ndarray:
        model = fft.fields(spectra, count)
        model *= support
        if colocated is not None:  # the nearest X that is a symmetric matrix times the roots of the weights
            square = model[:, :, colocated]
            model[:, :, colocated] = ratios * (ratios * square + square.swapaxes(1, 2)) / (1 + ratios**2)
        return model

    def recorded(spectra: np.ndarray) -> np.ndarray:
        data = fft.fields(spectra, samples)
        return data if is_recorded.all() else data * is_recorded

    predicted = np.zeros(0, np.float32)  # by the last direction that the solver tried

    def normal_operator(direction: np.ndarray) -> np.ndarray:
        nonlocal predicted
        spectra = fft.spectra(direction)
        predicted = recorded(modelling.multiply(spectra))
        spectra *= penalty
        spectra += modelling.multiply_adjoint(fft.spectra(predicted))
        return constrained(spectra)

    def has_converged(state: Iterate) -> bool:
        residual[...] -= state.step * predicted
        if progress:
            progress(state.iteration / iterations)
        return dot(residual, residual) < _TOLERANCE**2 * energy

    with threadpool_limits(1, "blas"):
        residual = recorded(np.concatenate([systems.up(n) for n in numbers]))
        energy = dot(residual, residual)
        eigenvalues = systems.eigenvalues
        direct = systems.solve(1 / (eigenvalues + damping[:, None] + 1e-13 * eigenvalues.max()))
        start = Convolution(np.concatenate([direct[n] for n in numbers]), fft).delayed(lead).matrices
        model = constrained(start)
        del start
        spectra = fft.spectra(model)
        residual -= recorded(modelling.multiply(spectra))
        if dot(residual, residual) > _TOLERANCE**2 * energy:
            inverse_psf = _inverse_psf(systems, damping, numbers, fft)
            model += pcg(
                FunctionOperator(normal_operator, normal_operator, model.shape, model.shape),
                constrained(modelling.multiply_adjoint(fft.spectra(residual)) - penalty * spectra),
                iterations=iterations,
                preconditioner=lambda gradient: constrained(inverse_psf.multiply(fft.spectra(gradient))),
                tol=0,
                atol=1e-6 * energy**0.5,
                callback=has_converged,
            ).model
        return model, (dot(residual, residual) / energy) ** 0.5 if energy else 0.0
