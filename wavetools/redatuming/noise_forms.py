"""MDD of ambient noise, whose direct waves can only be gated after correlation (Almagro Vidal, 2017).

With C the correlation of the upgoing field with the downgoing, and G the point-spread function:

    ballistic:   R  = T0[C] / T1[G]            with the free surface's multiples
    full-field:  R0 = (C − α T2[C]) / G        without them

T1 keeps the event through zero lag, T0 what comes after it, and T2 the rest.
"""

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.inverse.convolution import BandFFT, Convolution
from wavetools.redatuming.damping import bounding_damping
from wavetools.redatuming.matrices import adjoint
from wavetools.redatuming.systems import Systems
from wavetools.signal.tapers import cosine_taper


def solve_gated(
    systems: Systems,
    fft: BandFFT,
    form: str,
    cross_ends: np.ndarray,
    psf_ends: np.ndarray,
    fade: float,
    damping: float | None,
) -> tuple[np.ndarray, dict[str, float]]:
    """Solve the gated correlations for the spectra of X; and give the damping and α that were chosen.

    ``cross_ends`` and ``psf_ends`` are the direct event's last lags in samples, from the incident receivers
    to the targets and to one another. It fades over ``fade`` more.
    """
    require_memory(
        16 * fft.size * (cross_ends.size + psf_ends.size),
        "gating the correlations",
        "give a shorter --window",
    )
    systems.complete()

    def correlations(number: int) -> tuple[np.ndarray, np.ndarray]:
        down = systems.down(number)
        down_adjoint = adjoint(down)
        return down_adjoint @ systems.up(number), down_adjoint @ down

    cross, psf = map(np.concatenate, zip(*systems.map_blocks(correlations), strict=True))
    lags = np.fft.fftfreq(fft.size, 1 / fft.size).astype(np.float32)[:, None, None]

    def gated(spectra: np.ndarray, beyond: np.ndarray) -> np.ndarray:
        return fft.spectra(fft.fields(spectra, fft.size) * cosine_taper(beyond / np.float32(fade)))

    coda = gated(cross, lags - cross_ends)
    if form == "ballistic":
        psf = psf - gated(psf, np.abs(lags) - psf_ends)
    eigenvalues, eigenvectors = np.zeros(psf.shape[:2]), np.empty_like(psf)

    def factor(number: int) -> None:
        part = systems.parts[number]
        eigenvalues[part], eigenvectors[part] = np.linalg.eigh(psf[part].astype(complex))

    list(systems.map_blocks(factor))
    negativity = np.maximum(-eigenvalues[:, 0], 0)  # a gate can make the point-spread function indefinite
    eigenvalues = np.maximum(eigenvalues, 0)
    basis = Convolution(eigenvectors, fft)
    projections = basis.multiply_adjoint(coda)
    if damping is None:
        powers = np.square(np.abs(projections), dtype=float).mean(axis=2)
        dampings = np.maximum(bounding_damping(eigenvalues, powers), negativity)
    else:
        dampings = np.full(len(eigenvalues), damping * eigenvalues.max())
    inverses = (1 / (eigenvalues + dampings[:, None] + 1e-12 * eigenvalues.max())).astype(np.float32)[
        ..., None
    ]
    solution = basis.multiply(projections * inverses)
    attrs = {"damping": dampings[eigenvalues[:, -1].argmax()] / eigenvalues.max()}
    if form == "full-field":  # α leaves the least at the lags where there is no reflection
        direct_term = basis.multiply(basis.multiply_adjoint(cross - coda) * inverses)
        power = (eigenvalues.sum(axis=1) / eigenvalues.max()).astype(np.complex64)[:, None, None]
        # The wavelet's amplitude spectrum, without its echoes.
        weights = np.sqrt(np.abs(gated(power, psf_ends.min() + fade - np.abs(lags))))
        early_solution, early_direct = (
            fft.fields(spectra * weights, fft.size)[np.abs(lags) <= cross_ends].astype(float)
            for spectra in (solution, direct_term)
        )
        attrs["alpha"] = 1 + (early_solution @ early_direct) / (early_direct @ early_direct)
        solution += np.float32(1 - attrs["alpha"]) * direct_term
    return solution, attrs
