"""Surfaces on a grid: from their slopes, through points, and onto the nearest peak (Wu and Hale, 2013)."""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, cg


def laplacian_spectrum(shape: tuple[int, ...]) -> np.ndarray:
    """The eigenvalues of DᵀD for first differences D, whose eigenvectors are the cosine transform's."""
    down, across = (np.square(2 * np.sin(np.pi * np.arange(size) / (2 * size))) for size in shape)
    return down[:, None] + across


def midway(values: np.ndarray, axis: int) -> np.ndarray:
    """The means of neighbours along an axis."""
    return np.delete(values, 0, axis) - np.diff(values, axis=axis) / 2


def _differences(shape: tuple[int, ...], down: int, across: int) -> sparse.csr_array:
    def along(size: int, order: int) -> sparse.csr_array:
        matrix = sparse.eye_array(size, format="csr")
        for _ in range(order):
            matrix = matrix[1:] - matrix[:-1]
        return matrix

    return sparse.kron(along(shape[0], down), along(shape[1], across), "csr")


def bending(shape: tuple[int, ...]) -> sparse.csr_array:
    """The thin-plate bending energy ``Σ fxx² + 2 fxy² + fyy²``, as a matrix."""
    second = sparse.vstack(
        [_differences(shape, 2, 0), 2**0.5 * _differences(shape, 1, 1), _differences(shape, 0, 2)]
    )
    return (second.T @ second).tocsr()


class Integrator:
    """Least-squares integration of slopes to a surface, by preconditioned conjugate gradients.

    The surface's bending is penalised by ``stiffness``, and its mean is free.
    """

    def __init__(self, is_live: np.ndarray, stiffness: float) -> None:
        self._shape = is_live.shape
        live = is_live.astype(float)
        gradient = sparse.vstack([_differences(self._shape, 1, 0), _differences(self._shape, 0, 1)])
        weights = np.concatenate([np.where(midway(live, axis) == 1, 1, 0.01).ravel() for axis in (0, 1)])
        self._weighted_adjoint = (gradient.T @ sparse.diags_array(weights)).tocsr()
        self._normal = self._weighted_adjoint @ gradient + stiffness * bending(self._shape)
        spectrum = laplacian_spectrum(self._shape)
        self._spectrum = np.where(spectrum > 0, spectrum + stiffness * spectrum**2, np.inf)

    def __call__(self, down: np.ndarray, across: np.ndarray, start: np.ndarray) -> np.ndarray:
        def precondition(residual: np.ndarray) -> np.ndarray:
            coefficients = fft.dctn(residual.reshape(self._shape), norm="ortho") / self._spectrum
            return fft.idctn(coefficients, norm="ortho").ravel()

        right_side = self._weighted_adjoint @ np.r_[midway(down, 0).ravel(), midway(across, 1).ravel()]
        inverse = LinearOperator(self._normal.shape, precondition, dtype=float)
        surface, _ = cg(
            self._normal, right_side, start.ravel(), rtol=1e-9, atol=1e-12, maxiter=300, M=inverse
        )
        return surface.reshape(self._shape)


def through(points: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A thin-plate spline through values at ``(row, column)``; for points in a line, straight pieces."""
    cells = np.indices(shape).reshape(2, -1).T
    centred = points - points.mean(axis=0)
    _, extents, directions = np.linalg.svd(centred, full_matrices=False)
    if len(points) < 3 or extents[1] < 0.02 * extents[0]:
        along = points @ directions[0]
        order = np.argsort(along)
        return np.interp(cells @ directions[0], along[order], values[order]).reshape(shape)
    from scipy.interpolate import RBFInterpolator

    return RBFInterpolator(points, values)(cells).reshape(shape)


def amplitudes_on(volume: np.ndarray, surface: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The image on a surface, and its derivative per sample there, by Catmull-Rom cubic interpolation."""
    places = np.clip(surface, 0, volume.shape[-1] - 1)
    before = places.astype(np.intp)
    neighbours = (before[..., None] + np.arange(-1, 3)).clip(0, volume.shape[-1] - 1)
    a, b, c, d = np.moveaxis(np.take_along_axis(volume, neighbours, -1).astype(float), -1, 0)
    t = places - before
    linear = (c - a) / 2
    quadratic = a - 2.5 * b + 2 * c - d / 2
    cubic = 1.5 * (b - c) + (d - a) / 2
    value = b + t * (linear + t * (quadratic + t * cubic))
    slope = linear + t * (2 * quadratic + 3 * t * cubic)
    return value, slope * (places == surface)


def snapped(volume: np.ndarray, surface: np.ndarray, sign: int, stiffness: float, reach: float) -> np.ndarray:
    """Snap a surface to a peak or a trough, as an active surface, by L-BFGS-B.

    Within ``reach`` samples, it is that with the most amplitude of this sign and the least bending.
    """
    from scipy.optimize import Bounds, minimize

    matrix = stiffness * bending(surface.shape)
    lags = np.linspace(-2, 2, 9) * reach
    rms = np.sqrt(np.mean([amplitudes_on(volume, surface + lag)[0] ** 2 for lag in lags])) or 1.0

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes = amplitudes_on(volume, flat.reshape(surface.shape))
        bending_gradient = matrix @ flat
        return (
            flat @ bending_gradient / 2 - sign * values.sum() / rms,
            bending_gradient - sign * slopes.ravel() / rms,
        )

    bounds = Bounds(surface.ravel() - reach, surface.ravel() + reach)
    result = minimize(
        energy, surface.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 100}
    )
    return result.x.reshape(surface.shape)
