"""Prediction-error filters against the truncation artefacts of a velocity stack (Karpushin, 2002).

Those are the streaks that a gather's first and last traces leave in its panel.
"""

import numpy as np
from scipy import sparse

from wavetools.axis import Axis
from wavetools.inverse.operators import Matrix, Operator
from wavetools.inverse.regularization import laplacian
from wavetools.inverse.solvers import cgls
from wavetools.signal.matching import MatchingWindows
from wavetools.signal.radon_operators import HyperbolicRadon
from wavetools.signal.tapers import cosine_taper

_TAPS = 3


def streak_filters(
    time: Axis, offsets: np.ndarray, slownesses: np.ndarray, spectrum: np.ndarray
) -> sparse.csr_array:
    """The cascade of the filters for the nearest and the farthest offset, as a matrix on a flat panel."""
    far = _streak_filter(time, np.abs(offsets).max(), slownesses, spectrum)
    # This one predicts from the next row, so that together they do not move a peak.
    near = _streak_filter(time, np.abs(offsets).min(), slownesses[::-1], spectrum)
    flipped = np.arange(len(slownesses) * time.size).reshape(-1, time.size)[::-1].ravel()
    return far @ near[flipped][:, flipped]


def _streak_filter(
    time: Axis, offset: float, slownesses: np.ndarray, spectrum: np.ndarray
) -> sparse.csr_array:
    """A non-stationary PEF that predicts this offset's streaks in each row of a panel from the row before.

    The taps are centred on the streaks' known slope, and are learnt from a random trace with this spectrum.
    """
    count, n = len(slownesses), time.size
    rows = np.arange(count)[:, None]
    tau = np.maximum(time.values, 0)
    previous = np.r_[2 * slownesses[0] - slownesses[1], slownesses[:-1]]
    previous_tau = np.sqrt(np.maximum(tau**2 + (slownesses**2 - previous**2)[:, None] * offset**2, 0))
    centres = (previous_tau - time.start) / time.step
    samples = np.rint(centres).astype(int) + np.arange(_TAPS)[:, None, None] - _TAPS // 2
    is_inside = (samples >= 0) & (samples < n)
    samples = samples.clip(0, n - 1)

    # A whole lag at the centre jumps from sample to sample, and smooth taps cannot follow that. So they are
    # applied to the row as it is at the exact slope, by windowed sinc interpolation.
    fractions = (centres + 0.5) % 1 - 0.5
    sinc_lags = np.arange(-3, 4)[:, None, None]
    sincs = np.sinc(sinc_lags - fractions) * np.cos(np.pi * (sinc_lags - fractions) / 8) ** 2
    sinc_samples = np.clip(samples[:, None] + sinc_lags, 0, n - 1)

    white = np.random.default_rng(0).standard_normal(n)
    training_trace = np.fft.irfft(np.fft.rfft(white) * spectrum / spectrum.max(), n)[None]
    radon = HyperbolicRadon(time, np.array([offset]), np.r_[previous[0], slownesses])
    streaks = radon.adjoint(training_trace)
    regressors = (streaks[rows, sinc_samples] * sincs).sum(axis=1) * is_inside
    windows = MatchingWindows((count, n), (max(6, count // 8), max(8 * _TAPS, n // 6)))
    filters = windows.fit(streaks[1:], regressors.astype(np.float32), 1e-4)
    coefficients = windows.interpolate(filters) * is_inside

    values = -(coefficients[:, None] * sincs)
    values[..., 0, :] = 0  # the first row has none before it
    inputs = np.maximum(rows - 1, 0) * n + sinc_samples
    outputs = np.broadcast_to(np.arange(count * n).reshape(count, n), inputs.shape)
    prediction = sparse.csr_array(
        (values.ravel().astype(np.float32), (outputs.ravel(), inputs.ravel())), (count * n, count * n)
    )
    leading_ones = (np.arange(count * n) >= n).astype(np.float32)
    return sparse.diags_array(leading_ones).tocsr() + prediction


def invert_with_filters(
    radon: Operator, gather: np.ndarray, filters: sparse.csr_array, damping: float, iterations: int
) -> np.ndarray:
    """CGLS for the panel ``filters p`` that fits the gather, with Tikhonov damping of p's Laplacian."""
    curves, samples = shape = radon.model_shape
    rows = np.arange(curves)
    taper = cosine_taper(np.minimum(rows, rows[::-1]) / 6 - 0.2)  # an edge would cut a streak off
    filtering = Matrix(filters @ sparse.diags_array(taper.repeat(samples).astype(np.float32)), shape, shape)
    roughness = 4 * damping**0.5 * laplacian(shape)
    solution = cgls(radon @ filtering, gather, iterations=iterations, regularization=roughness)
    return filtering.forward(solution.model)
