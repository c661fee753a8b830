"""Surfaces on a grid: from their slopes, through points, and onto the nearest peak (Wu and Hale, 2013)."""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, cg


def laplacian_spectrum(shape: tuple[int, ...]) -> np.ndarray:
    """The eigenvalues of DᵀD for first differences D, whose eigenvectors are the cosine transform's."""
    down, across = (np.square(2 * np.sin(np.pi * np.arange(size) / (2 * size))) for size in shape)
    return down[:, None] + across


def midway(values: np.ndarray, axis: int) -> np.ndarray:
    return np.delete(values, 0, axis) - np.diff(values, axis=axis) / 2


def _differences(shape: tuple[int, ...], down: int, across: int) -> sparse.csr_array:
    def along(size: int, order: int) -> sparse.csr_array:
        matrix = sparse.eye_array(size, format="csr")
        for _ in range(order):
            matrix = matrix[1:] - matrix[:-1]
        return matrix

    return sparse.kron(along(shape[0], down), along(shape[1], across), "csr")


def bending(shape: tuple[int, ...]) -> sparse.csr_array:
    """The matrix of ``Σ fxx² + 2 fxy² + fyy²``."""
    second = sparse.vstack(
        [_differences(shape, 2, 0), 2**0.5 * _differences(shape, 1, 1), _differences(shape, 0, 2)]
    )
    return (second.T @ second).tocsr()


class Integrator:
    """The surface whose slopes fit given ones best, less ``stiffness`` times its bending.

    Its mean is free.
    """

    def __init__(self, is_live: np.ndarray, stiffness: float) -> None:
        self._shape, live = is_live.shape, is_live.astype(float)
        first = sparse.vstack([_differences(self._shape, 1, 0), _differences(self._shape, 0, 1)])
        trust = np.concatenate([np.where(midway(live, axis) == 1, 1, 0.01).ravel() for axis in (0, 1)])
        self._back = (first.T @ sparse.diags_array(trust)).tocsr()
        self._normal = self._back @ first + stiffness * bending(self._shape)
        spectrum = laplacian_spectrum(self._shape)
        self._spectrum = np.where(spectrum > 0, spectrum + stiffness * spectrum**2, np.inf)

    def __call__(self, down: np.ndarray, across: np.ndarray, start: np.ndarray) -> np.ndarray:
        def nearly(right: np.ndarray) -> np.ndarray:
            return fft.idctn(
                fft.dctn(right.reshape(self._shape), norm="ortho") / self._spectrum, norm="ortho"
            ).ravel()

        wanted = self._back @ np.r_[midway(down, 0).ravel(), midway(across, 1).ravel()]
        inverse = LinearOperator(self._normal.shape, nearly, dtype=float)
        return cg(self._normal, wanted, start.ravel(), rtol=1e-9, atol=1e-12, maxiter=300, M=inverse)[
            0
        ].reshape(self._shape)


def through(points: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A thin-plate spline through values at ``(row, column)``; for points in a line, straight pieces
    along it."""
    cells = np.indices(shape).reshape(2, -1).T
    centred = points - points.mean(axis=0)
    _, extents, directions = np.linalg.svd(centred, full_matrices=False)
    if len(points) < 3 or extents[1] < 0.02 * extents[0]:
        order = np.argsort(along := points @ directions[0])
        return np.interp(cells @ directions[0], along[order], values[order]).reshape(shape)
    from scipy.interpolate import RBFInterpolator

    return RBFInterpolator(points, values)(cells).reshape(shape)


def amplitudes_on(volume: np.ndarray, surface: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The image and its derivative per sample there, by a cubic."""
    places = np.clip(surface, 0, volume.shape[-1] - 1)
    before = places.astype(np.intp)
    near = np.take_along_axis(
        volume, (before[..., None] + np.arange(-1, 3)).clip(0, volume.shape[-1] - 1), -1
    )
    a, b, c, d = np.moveaxis(near.astype(float), -1, 0)
    t = places - before
    first, second, third = (c - a) / 2, a - 2.5 * b + 2 * c - d / 2, 1.5 * (b - c) + (d - a) / 2
    return b + t * (first + t * (second + t * third)), (first + t * (2 * second + 3 * t * third)) * (
        places == surface
    )


def snapped(volume: np.ndarray, surface: np.ndarray, sign: int, stiffness: float, reach: float) -> np.ndarray:
    """The active surface: within ``reach`` samples, that with the most amplitude of this sign and the
    least bending."""
    from scipy.optimize import Bounds, minimize

    matrix = stiffness * bending(surface.shape)
    unit = (
        np.sqrt(
            np.mean([amplitudes_on(volume, surface + lag)[0] ** 2 for lag in np.linspace(-2, 2, 9) * reach])
        )
        or 1.0
    )

    def energy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes = amplitudes_on(volume, flat.reshape(surface.shape))
        bent = matrix @ flat
        return flat @ bent / 2 - sign * values.sum() / unit, bent - sign * slopes.ravel() / unit

    bounds = Bounds(surface.ravel() - reach, surface.ravel() + reach)
    return minimize(
        energy, surface.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 100}
    ).x.reshape(surface.shape)
