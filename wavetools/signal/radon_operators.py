"""The Radon transforms of one gather. Panels are ``(curves, samples)`` and gathers ``(traces, samples)``."""

import math
from functools import cached_property

import numpy as np

from wavetools import kernels
from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.inverse.convolution import Convolution
from wavetools.signal.edges import fast_size


class FrequencyRadon:
    """``d(x, t) = Σ_q m(q, t − q · lever(x))`` for evenly spaced q, below a highest frequency.

    The lever is the offset for lines, and its square over that of a reference for parabolas.
    """

    def __init__(self, time: Axis, levers: np.ndarray, values: np.ndarray, highest: float) -> None:
        delays = np.outer(levers, values) / time.step
        self.length, self.size = time.size, fast_size(time.size + math.ceil(np.abs(delays).max()) + 8)
        self.bins = slice(0, min(math.ceil(highest * time.step * self.size), self.size // 2))
        self._turn, self.shape = np.exp(-2j * np.pi / self.size * delays), delays.shape

    @cached_property
    def _convolution(self) -> Convolution:
        require_memory(
            8 * self.bins.stop * self._turn.size,
            "the transform of a gather",
            "give fewer curves, or a lower --max-freq",
        )
        matrices = np.empty((self.bins.stop, *self.shape), np.complex64)
        own = np.ones_like(self._turn)
        for matrix in matrices:
            matrix[:] = own
            own *= self._turn
        return Convolution(matrices, self.size, self.bins)

    def forward(self, panel: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._convolution(panel.T[..., None])[..., 0].T)

    def adjoint(self, gather: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self._convolution(gather.T[..., None], adjoint=True)[..., 0].T)

    def solve(self, gather: np.ndarray, damping: float) -> np.ndarray:
        """Damped least squares.

        Each frequency's normal matrix is Toeplitz, whatever the offsets (Kostov, 1990).
        """
        from scipy.linalg import solve_toeplitz

        convolution = self._convolution
        sides = np.stack([convolution.spectra(gather.T), convolution.matrices[..., 0]], -1)
        pulls, columns = np.moveaxis(convolution.times(sides, adjoint=True).astype(complex), -1, 0)
        columns[:, 0] = self.shape[0] * (1 + max(damping, 1e-4))
        spectra = np.array(
            [solve_toeplitz(*pair, check_finite=False) for pair in zip(columns, pulls, strict=True)]
        )
        return np.ascontiguousarray(convolution.fields(spectra, self.length).T)


class HyperbolicRadon:
    """``d(x, sqrt(τ² + s² x²)) = Σ_s m(s, τ)``, the velocity stack."""

    def __init__(self, time: Axis, offsets: np.ndarray, slownesses: np.ndarray) -> None:
        self.length, self.shape = time.size, (len(offsets), len(slownesses))
        arrays = (slownesses / time.step).astype(np.float32), offsets.astype(np.float32)
        self._fields = (len(slownesses), len(offsets), time.size, time.start / time.step, *arrays)

    def _run(self, values: np.ndarray, adjoint: bool) -> np.ndarray:
        given = np.ascontiguousarray(values, np.float32)
        out = np.zeros((self.shape[adjoint], self.length), np.float32)
        panel, gather = (out, given) if adjoint else (given, out)
        kernels.spread_hyperbolas(self._fields, adjoint, panel, gather, np.empty(self.length, np.float32))
        return out

    def forward(self, panel: np.ndarray) -> np.ndarray:
        return self._run(panel, False)

    def adjoint(self, gather: np.ndarray) -> np.ndarray:
        return self._run(gather, True)
