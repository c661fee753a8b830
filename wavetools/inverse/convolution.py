"""Multidimensional convolution: ``y(i, t) = Σ_j Σ_τ K(i, j, τ) x(j, t − τ)``, for many x at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavetools.jobs.blocks import map_in_order

_TRACES, _FREQUENCIES = 128, 8  # in a task; they are fixed, so that rounding does not depend on the threads


def _each(function: Callable[[slice], None], count: int, step: int, threads: int) -> None:
    parts = [slice(first, first + step) for first in range(0, count, step)]
    groups = [parts[n :: 4 * threads] for n in range(min(4 * threads, len(parts)))]
    for _ in map_in_order(lambda group: list(map(function, group)), groups, threads):
        pass


def to_spectra(fields: np.ndarray, size: int, bins: slice, threads: int = 1) -> np.ndarray:
    """Along the first axis, orthonormal, and only the band's."""
    flat = fields.reshape(len(fields), -1)
    spectra = np.empty((bins.stop - bins.start, flat.shape[1]), np.complex64)

    def transform(part: slice) -> None:
        rows = np.zeros((flat[:, part].shape[1], size), np.float32)
        rows[:, : len(flat)] = flat[:, part].T
        spectra[:, part] = np.fft.rfft(rows, norm="ortho")[:, bins].T

    _each(transform, flat.shape[1], _TRACES, threads)
    return spectra.reshape(-1, *fields.shape[1:])


def to_fields(spectra: np.ndarray, size: int, bins: slice, count: int, threads: int = 1) -> np.ndarray:
    """The inverse of `to_spectra`, as far as so many samples."""
    flat = spectra.reshape(len(spectra), -1)
    fields = np.empty((count, flat.shape[1]), np.float32)

    def transform(part: slice) -> None:
        rows = np.zeros((flat[:, part].shape[1], size // 2 + 1), np.complex64)
        rows[:, bins] = flat[:, part].T
        fields[:, part] = np.fft.irfft(rows, norm="ortho")[:, :count].T

    _each(transform, flat.shape[1], _TRACES, threads)
    return fields.reshape(count, *spectra.shape[1:])


@dataclass(frozen=True)
class Convolution:
    """A kernel as a matrix at each frequency of a band.

    Fields are shaped ``(time, channels, columns)``, so that no frequency's matrix has to be gathered. Time is
    periodic over ``size`` samples, which is even and must hold the kernel and the field together. The caller
    keeps BLAS to one thread.
    """

    matrices: np.ndarray  # (frequencies, outputs, inputs): the plain, unscaled transform of K
    size: int
    bins: slice
    threads: int = 1

    @classmethod
    def of(cls, kernel: np.ndarray, size: int, bins: slice | None = None, threads: int = 1) -> Self:
        """From ``(time, outputs, inputs)``."""
        bins = bins or slice(0, size // 2 + 1)
        matrices = to_spectra(kernel, size, bins, threads)
        matrices *= np.float32(size**0.5)
        return cls(matrices, size, bins, threads)

    def delayed(self, samples: float) -> Self:
        turns = np.exp(-2j * np.pi * samples / self.size * np.arange(self.bins.start, self.bins.stop))
        return (
            replace(self, matrices=self.matrices * turns.astype(np.complex64)[:, None, None])
            if samples
            else self
        )

    def spectra(self, fields: np.ndarray) -> np.ndarray:
        return to_spectra(fields, self.size, self.bins, self.threads)

    def fields(self, spectra: np.ndarray, count: int) -> np.ndarray:
        return to_fields(spectra, self.size, self.bins, count, self.threads)

    def times(self, spectra: np.ndarray, adjoint: bool = False) -> np.ndarray:
        result = np.empty(
            (len(spectra), self.matrices.shape[2 if adjoint else 1], spectra.shape[2]), np.complex64
        )

        def multiply(part: slice) -> None:
            if adjoint:  # the conjugates of the fields are cheaper than a second kernel
                np.matmul(self.matrices[part].swapaxes(1, 2), spectra[part].conj(), out=result[part])
                np.conjugate(result[part], out=result[part])
            else:
                np.matmul(self.matrices[part], spectra[part], out=result[part])

        _each(multiply, len(spectra), _FREQUENCIES, self.threads)
        return result

    def __call__(self, fields: np.ndarray, count: int | None = None, adjoint: bool = False) -> np.ndarray:
        """So many samples of the convolution, or of the correlation that is its adjoint."""
        return self.fields(self.times(self.spectra(fields), adjoint), count or len(fields))

    def norms(self) -> np.ndarray:
        """The greatest singular value at each frequency, to a few percent, by the power method."""
        vectors = (
            np.random.default_rng(0).standard_normal((*self.matrices.shape[::2], 2)).astype(np.complex64)
        )
        for _ in range(8):
            for adjoint in False, True:
                vectors = self.times(
                    vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30), adjoint
                )
        return np.linalg.norm(vectors, axis=1).max(axis=1)
