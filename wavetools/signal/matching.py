"""Non-stationary least-squares matching filters: one for each overlapping window, blended linearly."""

import math
from collections.abc import Iterator

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.inverse.irls import hybrid_weights

WHOLE_GATHER = (np.inf, np.inf)  # the size that makes one window
_Window = tuple[tuple[slice, slice], np.ndarray]  # its traces and samples, and its taper
_DAMPING_ROUNDS = 3  # in which a damping that depends on the residual settles


def _triangular_tapers(size: int, width: float) -> list[tuple[slice, np.ndarray]]:
    """A partition of unity by triangles that are about this wide at the base."""
    if width >= size:
        return [(slice(0, size), np.ones(size, np.float32))]
    if width <= 1:
        return [(slice(n, n + 1), np.ones(1, np.float32)) for n in range(size)]
    count = max(1, round(2 * (size - 1) / width))
    step = (size - 1) / count
    tapers = []
    for centre in step * np.arange(count + 1):
        part = slice(max(0, math.floor(centre - step) + 1), min(size, math.ceil(centre + step)))
        distance = np.abs(np.arange(part.start, part.stop) - centre)
        tapers.append((part, np.maximum(1 - distance / step, 0).astype(np.float32)))
    return tapers


class MatchingWindows:
    """Overlapping tapered windows on a gather of this ``shape``, each about ``size`` traces by samples."""

    def __init__(self, shape: tuple[int, ...], size: tuple[float, float]) -> None:
        self.shape = shape
        self._tapers = [_triangular_tapers(length, width) for length, width in zip(shape, size, strict=True)]

    def __iter__(self) -> Iterator[_Window]:
        for traces, trace_taper in self._tapers[0]:
            for samples, sample_taper in self._tapers[1]:
                yield (traces, samples), np.outer(trace_taper, sample_taper)

    def fit(
        self,
        target: np.ndarray,
        regressors: np.ndarray,
        damping: float,
        weights: np.ndarray | None = None,
        threshold: float | None = None,
        iterations: int = 10,
        residual_damping: float = 0.0,
    ) -> np.ndarray:
        """Damped least squares, or IRLS, for the f that brings ``Σ f_k regressors[k]`` nearest the target.

        The filters are ``(windows, k)``. The Tikhonov damping is relative to the regressors' power, and
        ``residual_damping`` adds so many times the residual's power to it. With a ``threshold`` the norm is
        the hybrid L1/L2 one, so residuals beyond it count by their size and not its square (Guitton and
        Verschuur, 2004).
        """
        count = len(regressors)
        floor = 1e-6 * float(np.square(regressors[count // 2]).mean()) + 1e-30  # for silent windows
        rounds = 1
        if threshold is not None:
            rounds += iterations
        elif residual_damping:
            rounds += _DAMPING_ROUNDS

        filters = []
        for part, taper in self:
            require_memory(24 * count * taper.size, "a window's equations", "give smaller windows")
            basis = regressors[:, *part].reshape(count, -1).astype(float)
            data = residual = target[part].ravel()
            data_weights = irls_weights = (taper if weights is None else taper * weights[part]).ravel()
            for iteration in range(rounds):
                if threshold is not None and (iteration > 0 or residual_damping):
                    irls_weights = data_weights * hybrid_weights(residual, threshold)
                if threshold is not None or iteration == 0:  # otherwise only the damping changes
                    weighted_basis = basis * irls_weights
                    gram, rhs = weighted_basis @ basis.T, weighted_basis @ data
                residual_energy = irls_weights @ np.square(residual)
                ridge = residual_damping * residual_energy / (data_weights.sum() + 1e-30)
                normal = gram + np.eye(count) * ridge
                power = np.trace(normal) / count + 1e3 * floor * irls_weights.sum()
                normal.flat[:: count + 1] += damping * power + 1e-9 * floor
                coefficients = np.linalg.solve(normal, rhs)
                residual = data - coefficients @ basis
            filters.append(coefficients)
        return np.array(filters)

    def apply(self, filters: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Non-stationary convolution: each window's ``Σ f_k regressors[k]``, blended by the tapers."""
        result = np.zeros(self.shape, np.float32)
        for coefficients, (part, taper) in zip(filters, self, strict=True):
            result[part] += taper * np.einsum("k,kxt->xt", coefficients, regressors[:, *part])
        return result

    def interpolate(self, filters: np.ndarray) -> np.ndarray:
        """Bilinear interpolation of the windows' filters to every sample, as ``(k, traces, samples)``."""
        result = np.zeros((filters.shape[1], *self.shape), np.float32)
        for coefficients, (part, taper) in zip(filters, self, strict=True):
            result[:, *part] += taper * coefficients[:, None, None]
        return result


def shifted(gather: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Copies of a gather delayed by each lag, in traces and samples, with zeros beyond its edges.

    They are the columns of a convolution matrix, as ``(lags, traces, samples)``.
    """
    require_memory(
        8 * len(lags) * gather.size,
        "a gather's shifted copies",
        "give a shorter filter, or smaller gathers with --by",
    )
    pad_x, pad_t = np.abs(lags).max(axis=0, initial=0)
    traces, samples = gather.shape
    padded = np.pad(gather, [(pad_x, pad_x), (pad_t, pad_t)])
    copies = [padded[pad_x - lag_x :, pad_t - lag_t :][:traces, :samples] for lag_x, lag_t in lags]
    return np.array(copies).reshape(-1, traces, samples)
