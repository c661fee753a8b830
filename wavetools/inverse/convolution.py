"""Multidimensional convolution: ``y(i, t) = Σ_j Σ_τ K(i, j, τ) x(j, t − τ)``, for many x at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavetools.jobs.blocks import map_in_order

_TRACES, _FREQUENCIES = 128, 8  # in a task; they are fixed, so that rounding does not depend on the threads


def _for_each_slice(function: Callable[[slice], None], count: int, step: int, threads: int) -> None:
    parts = [slice(first, first + step) for first in range(0, count, step)]
    groups = [parts[n :: 4 * threads] for n in range(min(4 * threads, len(parts)))]
    for _ in map_in_order(lambda group: list(map(function, group)), groups, threads):
        pass


@dataclass(frozen=True)
class BandFFT:
    """The orthonormal real FFT of ``size`` samples along the first axis, keeping only a band's ``bins``."""

    size: int
    bins: slice
    threads: int = 1

    def spectra(self, fields: np.ndarray) -> np.ndarray:
        """The band's spectra, of fields padded with zeros."""
        flat = fields.reshape(len(fields), -1)
        spectra = np.empty((self.bins.stop - self.bins.start, flat.shape[1]), np.complex64)

        def transform(part: slice) -> None:
            rows = np.zeros((flat[:, part].shape[1], self.size), np.float32)
            rows[:, : len(flat)] = flat[:, part].T
            spectra[:, part] = np.fft.rfft(rows, norm="ortho")[:, self.bins].T

        _for_each_slice(transform, flat.shape[1], _TRACES, self.threads)
        return spectra.reshape(-1, *fields.shape[1:])

    def fields(self, spectra: np.ndarray, count: int) -> np.ndarray:
        """The first ``count`` samples of the inverse transform."""
        flat = spectra.reshape(len(spectra), -1)
        fields = np.empty((count, flat.shape[1]), np.float32)

        def transform(part: slice) -> None:
            rows = np.zeros((flat[:, part].shape[1], self.size // 2 + 1), np.complex64)
            rows[:, self.bins] = flat[:, part].T
            fields[:, part] = np.fft.irfft(rows, norm="ortho")[:, :count].T

        _for_each_slice(transform, flat.shape[1], _TRACES, self.threads)
        return fields.reshape(count, *spectra.shape[1:])


@dataclass(frozen=True)
class Convolution:
    """A convolution kernel as a matrix at each frequency of a band.

    Fields are shaped ``(time, channels, columns)``, so that no frequency's matrix has to be gathered. Time is
    periodic over the FFT's size, which is even and must hold the kernel and the field together. The caller
    keeps BLAS to one thread.
    """

    matrices: np.ndarray  # (frequencies, outputs, inputs): the plain, unscaled transform of K
    fft: BandFFT

    @classmethod
    def of(cls, kernel: np.ndarray, size: int, threads: int = 1) -> Self:
        """The convolution with a kernel ``(time, outputs, inputs)``, at all frequencies."""
        fft = BandFFT(size, slice(0, size // 2 + 1), threads)
        matrices = fft.spectra(kernel)
        matrices *= np.float32(size**0.5)
        return cls(matrices, fft)

    def delayed(self, samples: float) -> Self:
        """The convolution with the same kernel, so many samples later."""
        if not samples:
            return self
        bins = np.arange(self.fft.bins.start, self.fft.bins.stop)
        phases = np.exp(-2j * np.pi * samples / self.fft.size * bins)
        return replace(self, matrices=self.matrices * phases.astype(np.complex64)[:, None, None])

    def multiply(self, spectra: np.ndarray) -> np.ndarray:
        """Each frequency's matrix times its spectra."""
        result = np.empty((len(spectra), self.matrices.shape[1], spectra.shape[2]), np.complex64)

        def multiply_part(part: slice) -> None:
            np.matmul(self.matrices[part], spectra[part], out=result[part])

        _for_each_slice(multiply_part, len(spectra), _FREQUENCIES, self.fft.threads)
        return result

    def multiply_adjoint(self, spectra: np.ndarray) -> np.ndarray:
        """Each frequency's conjugate transpose times its spectra."""
        result = np.empty((len(spectra), self.matrices.shape[2], spectra.shape[2]), np.complex64)

        def multiply_part(part: slice) -> None:  # the fields' conjugates are cheaper than a second kernel
            np.matmul(self.matrices[part].swapaxes(1, 2), spectra[part].conj(), out=result[part])
            np.conjugate(result[part], out=result[part])

        _for_each_slice(multiply_part, len(spectra), _FREQUENCIES, self.fft.threads)
        return result

    def forward(self, fields: np.ndarray, count: int | None = None) -> np.ndarray:
        """The first ``count`` samples of the convolution; by default as many as the fields have."""
        return self.fft.fields(self.multiply(self.fft.spectra(fields)), count or len(fields))

    def adjoint(self, fields: np.ndarray, count: int | None = None) -> np.ndarray:
        """The first ``count`` samples of the cross-correlation, which is the adjoint of `forward`."""
        return self.fft.fields(self.multiply_adjoint(self.fft.spectra(fields)), count or len(fields))

    def norms(self) -> np.ndarray:
        """The greatest singular value at each frequency, to a few percent, by the power method."""
        random = np.random.default_rng(0)
        vectors = random.standard_normal((*self.matrices.shape[::2], 2)).astype(np.complex64)
        for multiply in [self.multiply, self.multiply_adjoint] * 8:
            vectors = multiply(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30))
        return np.linalg.norm(vectors, axis=1).max(axis=1)
