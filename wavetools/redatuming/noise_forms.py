"""Deconvolution of noise, whose direct waves can only be gated after correlation (Almagro Vidal, 2017).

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
from wavetools.signal.tapers import ramp


def solve_gated(
    systems: Systems,
    fft: BandFFT,
    form: str,
    reaches: tuple[np.ndarray, np.ndarray],
    fade: float,
    damping: float | None,
) -> tuple[np.ndarray, dict[str, float]]:
    """The spectra of X, and what was chosen.

    ``reaches`` are the direct event's last lags in samples, from the incident receivers to the targets and to
    one another. It fades over ``fade`` more.
    """
    require_memory(
        16 * fft.size * sum(own.size for own in reaches),
        "gating the correlations",
        "give a shorter --window",
    )
    systems.complete()

    def correlations(number: int) -> tuple[np.ndarray, np.ndarray]:
        back = adjoint(down := systems.down(number))
        return back @ systems.up(number), back @ down

    cross, spread = map(np.concatenate, zip(*systems.each(correlations), strict=True))
    lags = np.fft.fftfreq(fft.size, 1 / fft.size).astype(np.float32)[:, None, None]

    def gated(spectra: np.ndarray, beyond: np.ndarray) -> np.ndarray:
        return fft.spectra(fft.fields(spectra, fft.size) * ramp(beyond / np.float32(fade)))

    later = gated(cross, lags - reaches[0])
    if form == "ballistic":
        spread = spread - gated(spread, np.abs(lags) - reaches[1])
    values, vectors = np.zeros(spread.shape[:2]), np.empty_like(spread)

    def factor(number: int) -> None:
        values[systems.parts[number]], vectors[systems.parts[number]] = np.linalg.eigh(
            spread[systems.parts[number]].astype(complex)
        )

    list(systems.each(factor))
    wrong, values = np.maximum(-values[:, 0], 0), np.maximum(values, 0)  # a gate can make it indefinite
    back = Convolution(vectors, fft)
    along = back.multiply_adjoint(later)
    if damping is None:
        floors = np.maximum(
            bounding_damping(values, np.square(np.abs(along), dtype=float).mean(axis=2)), wrong
        )
    else:
        floors = np.full(len(values), damping * values.max())
    inverses = (1 / (values + floors[:, None] + 1e-12 * values.max())).astype(np.float32)[..., None]
    solution = back.multiply(along * inverses)
    attrs = {"damping": floors[values[:, -1].argmax()] / values.max()}
    if form == "full-field":  # α leaves the least at the lags where there is no reflection
        rest = back.multiply(back.multiply_adjoint(cross - later) * inverses)
        power = (values.sum(axis=1) / values.max()).astype(np.complex64)[:, None, None]
        weights = np.sqrt(
            np.abs(gated(power, reaches[1].min() + fade - np.abs(lags)))
        )  # the wavelet's, without its echoes
        one, other = (
            fft.fields(own * weights, fft.size)[np.abs(lags) <= reaches[0]].astype(float)
            for own in (solution, rest)
        )
        attrs["alpha"] = 1 + (one @ other) / (other @ other)
        solution += np.float32(1 - attrs["alpha"]) * rest
    return solution, attrs
