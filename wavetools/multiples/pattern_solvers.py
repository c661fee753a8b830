"""Least-squares solvers for pattern-based separation (Guitton, 2002; Haines and Guitton, 2002).

With N and S the prediction-error filters (PEFs) of the noise and the signal, the signal s makes
``|N (d − s)|² + noise_weight² |S s|²`` least. The filtering form solves that directly. The subtraction form
fits ``d = S⁻¹ a + noise_weight N⁻¹ b`` by CGLS, and tends to the same s, except that the filters then see
zeros beyond the edges.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter, uniform_filter1d

from wavetools.core.machine import require_memory
from wavetools.geometry.live import live_traces
from wavetools.inverse.operators import HStack
from wavetools.inverse.solvers import cgls
from wavetools.signal import pef
from wavetools.signal.matching import MatchingWindows
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import dominant_period

_SILENT = 0.002  # of the model's peak


def by_filtering(
    data: np.ndarray, noise_pef: np.ndarray, signal_pef: np.ndarray, noise_weight: float, drops_edges: bool
) -> np.ndarray:
    """The signal, by banded Cholesky factorisation of the normal equations."""

    def convolution(taps: np.ndarray) -> sparse.csr_array:
        is_kept = pef.valid_outputs(data, taps.shape) if drops_edges else np.ones(data.shape, bool)
        return pef.matrix(taps, data.shape)[np.flatnonzero(is_kept)]

    noise_matrix, signal_matrix = convolution(noise_pef), convolution(signal_pef)
    normal = noise_matrix.T @ noise_matrix + noise_weight**2 * (signal_matrix.T @ signal_matrix)
    rhs = noise_matrix.T @ (noise_matrix @ data.ravel())

    # The unknowns go trace by trace or sample by sample, whichever makes the narrower band.
    trace_span, sample_span = np.maximum(noise_pef.shape, signal_pef.shape) - 1
    is_by_trace = trace_span * data.shape[1] < sample_span * data.shape[0]
    cells = np.arange(data.size).reshape(data.shape)
    order = (cells if is_by_trace else cells.T).ravel()
    normal = normal.tocsr()[order][:, order].tocoo()

    diagonals = normal.row - normal.col
    is_lower = diagonals >= 0
    bandwidth = int(np.abs(diagonals).max(initial=0))
    require_memory(16 * (bandwidth + 1) * data.size, "a window's equations", "give a smaller --window")
    bands = np.zeros((bandwidth + 1, data.size))
    bands[diagonals[is_lower], normal.col[is_lower]] = normal.data[is_lower]
    bands[0] += 1e-10 * (1 + noise_weight**2) * (1 + bands[0].max())
    signal = np.empty(data.size)
    signal[order] = solveh_banded(bands, rhs[order], lower=True)
    return signal.reshape(data.shape)


def by_subtraction(
    data: np.ndarray, noise_pef: np.ndarray, signal_pef: np.ndarray, noise_weight: float, iterations: int
) -> np.ndarray:
    """The signal, by CGLS with the inverses of the two PEFs as modelling operators."""
    signal_modelling = pef.Division(signal_pef, data.shape)
    modelling = HStack([signal_modelling, noise_weight * pef.Division(noise_pef, data.shape)])
    innovations = modelling.split(cgls(modelling, data.astype(float), iterations=iterations).model)
    return signal_modelling.forward(innovations[0])


def _noise_mask(model: np.ndarray) -> np.ndarray:
    """A smooth mask that is 1 within a period or two of any noise, and 0 where its model is silent."""
    period = math.ceil(dominant_period(model))
    amplitude = maximum_filter(np.abs(model), (3, 2 * period + 1))
    return uniform_filter1d(cosine_taper(amplitude / _SILENT - 1), period, axis=1)


@dataclass(frozen=True)
class Separator:
    """Separation of one gather in overlapping windows. A PEF that is None is estimated in each."""

    method: str
    noise_pef: np.ndarray | None
    signal_pef: np.ndarray | None
    noise_shape: tuple[int, int]
    signal_shape: tuple[int, int]
    window: tuple[float, float]  # traces and samples
    noise_weight: float
    recipe: str
    drops_edges: bool
    damping: float
    iterations: int

    def signal(self, data: np.ndarray, model: np.ndarray | None) -> np.ndarray:
        """The signal in a gather. It and the noise's model each have a peak of 1."""
        signal = np.zeros(data.shape, np.float32)
        for part, taper in MatchingWindows(data.shape, self.window):
            patch = data[part]
            model_patch = None if model is None else model[part]
            has_noise = model_patch is None or np.abs(model_patch).max() > 1e-4
            if has_noise and patch.any():
                patch = self._window_signal(patch, model_patch, self.damping)
            signal[part] += taper * patch
        if model is not None:
            signal = data + (signal - data) * _noise_mask(model)
        signal *= live_traces(data)[:, None]
        return signal

    def _window_signal(self, data: np.ndarray, model: np.ndarray | None, damping: float) -> np.ndarray:
        """The signal in one window. PEFs that cannot be divided by are estimated again, with more damping."""
        noise_pef = self.noise_pef if model is None else pef.estimate(model, self.noise_shape, damping)
        assert noise_pef is not None
        signal_pef = self.signal_pef
        if signal_pef is None:
            signal_pef = pef.estimate_for_signal(data, noise_pef, self.signal_shape, self.recipe, damping)
        if self.method == "filtering":
            return by_filtering(data, noise_pef, signal_pef, self.noise_weight, self.drops_edges)
        try:
            return by_subtraction(data, noise_pef, signal_pef, self.noise_weight, self.iterations)
        except pef.UnstableFilter:
            if damping >= 1:
                raise
            return self._window_signal(data, model, max(10 * damping, 1e-5))
