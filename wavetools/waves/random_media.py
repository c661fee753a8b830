"""Random heterogeneity with a von Kármán spectrum."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from wavetools.axis import Axis
from wavetools.core.machine import require_memory


def von_karman(
    axes: Sequence[Axis], lengths: Sequence[float], hurst: float, rng: np.random.Generator
) -> np.ndarray:
    """A von Kármán random field: Gaussian, with mean 0 and standard deviation 1.

    Its power goes as ``(1 + k²a²)^-(hurst + ndim / 2)``.
    ``lengths`` are the correlation lengths a along each axis. A Hurst exponent of 0.5 gives the
    exponential correlation ``exp(-r / a)``.
    """
    # Room beyond the model keeps opposite edges from being alike.
    shape = [
        fft.next_fast_len(axis.size + min(axis.size, int(4 * length / axis.step)), real=True)
        for axis, length in zip(axes, lengths, strict=True)
    ]
    require_memory(16 * np.prod(shape, dtype=float), "the random medium", "use a smaller model")
    spectrum = fft.rfftn(rng.standard_normal(shape, np.float32))
    ka_squared = [
        (2 * np.pi * length * fft.fftfreq(size, axis.step)[:kept]).astype(np.float32) ** 2
        for axis, length, size, kept in zip(axes, lengths, shape, spectrum.shape, strict=True)
    ]
    spectrum *= (1 + sum(np.ix_(*ka_squared))) ** (-(hurst + len(axes) / 2) / 2)
    field = fft.irfftn(spectrum, shape)[tuple(slice(axis.size) for axis in axes)]
    return (field - field.mean(dtype=float).astype(np.float32)) / np.float32(field.std(dtype=float))
