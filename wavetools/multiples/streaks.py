"""Filters against the streaks that a gather's first and last traces leave in a velocity stack
(Karpushin, 2002)."""

import numpy as np
from scipy import sparse

from wavetools.axis import Axis
from wavetools.inverse.operators import Matrix, Operator
from wavetools.inverse.regularization import laplacian
from wavetools.inverse.solvers import cgls
from wavetools.signal.matching import MatchingWindows
from wavetools.signal.radon_operators import HyperbolicRadon
from wavetools.signal.tapers import ramp


def streak_filter(
    time: Axis, offset: float, slownesses: np.ndarray, spectrum: np.ndarray, taps: int
) -> sparse.csr_array:
    """It subtracts from each row of a flat panel what the row before predicts of this offset's streaks.

    The taps are centred on the streaks' known slope, and are learnt from a random trace with this spectrum.
    """
    count, n, random = len(slownesses), time.size, np.random.default_rng(0)
    tau, before = np.maximum(time.values, 0), np.r_[2 * slownesses[0] - slownesses[1], slownesses[:-1]]
    centres = np.sqrt(np.maximum(tau**2 + (slownesses**2 - before**2)[:, None] * offset**2, 0))
    samples = (
        np.rint((centres - time.start) / time.step).astype(int) + np.arange(taps)[:, None, None] - taps // 2
    )
    is_inside = (samples >= 0) & (samples < n)
    samples, rows = samples.clip(0, n - 1), np.arange(count)[:, None]
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(n)) * spectrum / spectrum.max(), n)[None]
    streaks = HyperbolicRadon(time, np.array([offset]), np.r_[before[0], slownesses]).adjoint(noise)
    # A whole lag at the centre jumps from sample to sample, and smooth taps cannot follow that. So they are
    # applied to the row as it is at the exact slope.
    late = ((centres - time.start) / time.step + 0.5) % 1 - 0.5
    sincs = (
        np.sinc(np.arange(-3, 4)[:, None, None] - late)
        * np.cos(np.pi * (np.arange(-3, 4)[:, None, None] - late) / 8) ** 2
    )
    spread = np.clip(samples[:, None] + np.arange(-3, 4)[:, None, None], 0, n - 1)
    regressors = (streaks[rows, spread] * sincs).sum(axis=1) * is_inside
    windows = MatchingWindows((count, n), (max(6, count // 8), max(8 * taps, n // 6)))
    weights = windows.everywhere(windows.fit(streaks[1:], regressors.astype(np.float32), 1e-4)) * is_inside
    values, columns = -(weights[:, None] * sincs), np.maximum(rows - 1, 0) * n + spread
    values[..., 0, :] = 0
    cells = np.broadcast_to(np.arange(count * n).reshape(count, n), columns.shape)
    prediction = sparse.csr_array(
        (values.ravel().astype(np.float32), (cells.ravel(), columns.ravel())), (count * n,) * 2
    )
    return sparse.diags_array((np.arange(count * n) >= n).astype(np.float32)).tocsr() + prediction


def invert(
    radon: Operator, gather: np.ndarray, filters: sparse.csr_array, damping: float, iterations: int
) -> np.ndarray:
    """The panel ``filters p`` that fits the gather, with Tikhonov regularisation of the Laplacian of p."""
    curves, samples = shape = radon.model_shape
    rows = np.arange(curves)
    taper = ramp(np.minimum(rows, rows[::-1]) / 6 - 0.2)  # an edge would cut a streak off
    filtering = Matrix(filters @ sparse.diags_array(taper.repeat(samples).astype(np.float32)), shape, shape)
    roughness = 4 * damping**0.5 * laplacian(shape)
    solution = cgls(radon @ filtering, gather, iterations=iterations, regularization=roughness)
    return filtering.forward(solution.model)
