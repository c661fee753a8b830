"""Radon operators, from a panel ``(curves, samples)`` to a gather ``(traces, samples)``."""

import math
from functools import cached_property

import numpy as np

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.inverse.convolution import BandFFT, Convolution
from wavetools.inverse.operators import Operator
from wavetools.signal.edges import fast_size


class FrequencyRadon(Operator):
    """The linear (slant-stack) or parabolic Radon transform, as a phase shift at each frequency.

    ``d(x, t) = Σ_q m(q, t − q · moveout(x))`` for evenly spaced q, below ``max_freq``. The moveout is the
    offset for lines, and its square over that of a reference for parabolas. ``fft`` overrides the padding
    and the band.
    """

    def __init__(
        self,
        time: Axis,
        moveout: np.ndarray,
        values: np.ndarray,
        max_freq: float = math.inf,
        fft: BandFFT | None = None,
    ) -> None:
        super().__init__((len(values), time.size), (len(moveout), time.size))
        delays = np.outer(moveout, values) / time.step
        size = fast_size(time.size + math.ceil(np.abs(delays).max()) + 8)
        bins = math.ceil(min(max_freq * time.step * size, size // 2))
        self.fft = fft or BandFFT(size, slice(0, bins))
        self._phase_step = np.exp(-2j * np.pi / self.fft.size * delays)

    @cached_property
    def _convolution(self) -> Convolution:
        frequencies = self.fft.bins.stop
        require_memory(
            8 * frequencies * self._phase_step.size,
            "the transform of a gather",
            "give fewer curves, or a lower --max-freq",
        )
        matrices = np.empty((frequencies, *self._phase_step.shape), np.complex64)
        phase = np.ones_like(self._phase_step)
        for matrix in matrices:
            matrix[:] = phase
            phase *= self._phase_step
        return Convolution(matrices, self.fft)

    def forward(self, model: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._convolution.forward(model.T[..., None])[..., 0].T)

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._convolution.adjoint(data.T[..., None])[..., 0].T)

    def solve(self, gather: np.ndarray, damping: float) -> np.ndarray:
        """Damped least squares by Levinson recursion, with the damping relative to the number of traces.

        Each frequency's normal matrix is Toeplitz, whatever the offsets (Kostov, 1990).
        """
        from scipy.linalg import solve_toeplitz

        convolution = self._convolution
        # The adjoint makes the right side from the data, and a column of the normal matrix from A's first.
        vectors = np.stack([self.fft.spectra(gather.T), convolution.matrices[..., 0]], -1)
        products = convolution.multiply_adjoint(vectors).astype(complex)
        right_sides, first_columns = np.moveaxis(products, -1, 0)
        first_columns[:, 0] = len(gather) * (1 + max(damping, 1e-4))
        systems = zip(first_columns, right_sides, strict=True)
        spectra = np.array([solve_toeplitz(column, rhs, check_finite=False) for column, rhs in systems])
        return np.ascontiguousarray(self.fft.fields(spectra, self.model_shape[1]).T)


class HyperbolicRadon(Operator):
    """The hyperbolic Radon transform, or velocity stack: ``d(x, sqrt(τ² + s² x²)) = Σ_s m(s, τ)``."""

    def __init__(self, time: Axis, offsets: np.ndarray, slownesses: np.ndarray) -> None:
        super().__init__((len(slownesses), time.size), (len(offsets), time.size))
        arrays = (slownesses / time.step).astype(np.float32), offsets.astype(np.float32)
        self._fields = (len(slownesses), len(offsets), time.size, time.start / time.step, *arrays)

    def _spread(self, adjoint: bool, panel: np.ndarray, gather: np.ndarray) -> None:
        kernels.spread_hyperbolas(self._fields, adjoint, panel, gather, np.empty(panel.shape[1], np.float32))

    def forward(self, model: np.ndarray) -> np.ndarray:
        gather = np.zeros(self.data_shape, np.float32)
        self._spread(False, np.ascontiguousarray(model, np.float32), gather)
        return gather

    def adjoint(self, data: np.ndarray) -> np.ndarray:
        panel = np.zeros(self.model_shape, np.float32)
        self._spread(True, panel, np.ascontiguousarray(data, np.float32))
        return panel
