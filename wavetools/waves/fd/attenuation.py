"""Viscoacoustic and viscoelastic attenuation: nearly constant Q from three standard linear solids (SLS).

After Emmerich and Korn (1987) and Blanch et al. (1995).

The modulus is ``M(ω) = M_u (1 − y Σ w_n ω_n / (ω_n + iω))``. The weights w suit the whole model, and the
strength y each cell's own Q.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

# Both are multiples of the source's dominant frequency.
_RELAXATION_FREQUENCIES = np.array([0.17, 0.85, 4.2])
_FITTED_BAND = (0.2, 3.0)


@dataclass(frozen=True)
class Relaxation:
    """The relaxation mechanisms of a generalised standard linear solid.

    ``rates`` are in radians per second. Velocities and Q are exact at ``reference`` Hz.
    """

    rates: np.ndarray
    weights: np.ndarray
    dominant: float
    reference: float

    @classmethod
    def fitted(cls, q: np.ndarray, dominant: float, reference: float | None) -> Self:
        """Fit the weights to a constant Q over the band, by least squares."""
        rates = 2 * np.pi * dominant * _RELAXATION_FREQUENCIES
        terms = rates / (rates + 2j * np.pi * dominant * np.geomspace(*_FITTED_BAND, 30)[:, None])
        loss = 0.5 / min(float(q.min()), 1e6)  # midway between the worst cell and none
        weights = np.linalg.lstsq(loss * terms.real - terms.imag, np.ones(len(terms)))[0]
        return cls(rates, weights, dominant, reference or dominant)

    def _response(self, freq: float) -> complex:
        return complex((self.weights * self.rates / (self.rates + 2j * np.pi * freq)).sum())

    def moduli(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unrelaxed modulus ``M_u`` and the modulus defect ``M_u y``, over ``ρ v²`` at the reference."""
        response = self._response(self.dominant)
        strength = 1 / (response.real - q.astype(float) * response.imag)
        # From the reference to the dominant frequency by the law of constant Q (Kjartansson, 1979).
        dispersion = (self.dominant / self.reference) ** (2 / np.pi * np.arctan(1 / q))
        unrelaxed = dispersion * ((1 - strength * response) ** -0.5).real ** 2
        return unrelaxed.astype(np.float32), (unrelaxed * strength).astype(np.float32)

    def recursion(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The poles and gains of the memory variables' update: ``relaxed`` in staggered.h."""
        half = self.rates * step / 2
        return (1 - half) / (1 + half), self.weights * half / (1 + half)

    def relaxed(self, samples: np.ndarray, step: float) -> np.ndarray:
        """Filter samples along their first axis as the memory variables filter a strain rate."""
        from scipy.signal import lfilter

        parts = [
            lfilter([gain, gain], [1, -pole], samples, 0)
            for pole, gain in zip(*self.recursion(step), strict=True)
        ]
        return np.ascontiguousarray(np.sum(parts, axis=0), np.float32)
