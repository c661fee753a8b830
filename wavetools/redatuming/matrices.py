"""The algebra of ``up = down X`` on a block of frequencies, which are the first axis. Each is a task."""

import numpy as np


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def gram(matrices: np.ndarray) -> np.ndarray:
    """The Gram matrix ``Aᴴ A``, as a real matrix times its transpose, of which BLAS computes only half."""
    parts = np.ascontiguousarray(matrices).view(matrices.real.dtype)
    sums = parts.swapaxes(1, 2) @ parts
    result = np.empty((len(parts), *matrices.shape[2:] * 2), matrices.dtype)
    result.real = sums[:, ::2, ::2] + sums[:, 1::2, 1::2]
    result.imag = sums[:, ::2, 1::2] - sums[:, 1::2, ::2]
    return result


def filled(columns: np.ndarray, form: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Each column x with its missing entries set so that ``xᴴ form x`` is least.

    The first axis is frequency.
    """
    columns, counts = np.where(missing, 0, columns), missing.sum(axis=0)
    gradient = form @ columns
    for count in np.unique(counts[counts > 0]):
        chosen = np.flatnonzero(counts == count)
        rows = np.nonzero(missing[:, chosen].T)[1].reshape(-1, count)
        systems = form[:, rows[:, :, None], rows[:, None, :]]
        systems = systems + 1e-6 * np.eye(count) * (np.abs(systems).max(axis=(2, 3), keepdims=True) + 1e-20)
        right_sides = gradient[:, rows, chosen[:, None], None]
        columns[:, rows, chosen[:, None]] = -np.linalg.solve(systems, right_sides)[..., 0]
    return columns


def completed(down: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Low-rank matrix completion, by iteratively reweighted least squares (IRLS; Mohan and Fazel, 2012).

    It works where the array oversamples the waves.
    """
    down = down.astype(complex)
    for damping in 10 ** np.linspace(-1, -6, 20):
        psf = adjoint(down) @ down
        psf /= np.linalg.norm(psf, axis=(1, 2), keepdims=True) + 1e-300
        down = adjoint(filled(adjoint(down), np.linalg.inv(psf + damping * np.eye(down.shape[2])), holes.T))
    return down


def _imputed(
    up: np.ndarray, left_vectors: np.ndarray, filtered: np.ndarray, is_missing: np.ndarray
) -> np.ndarray:
    """The data with missing entries as the solution would predict them, so that they have no say in it."""
    if not is_missing.any():
        return up
    return filled(up, np.eye(len(is_missing)) - filtered @ adjoint(left_vectors), is_missing)


def factored(
    down: np.ndarray, up: np.ndarray | None, is_missing: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple]:
    """The point-spread function's eigenvalues and eigenvectors.

    With ``up``, also its projections on the left singular vectors, their power, and that of the residual.
    """
    down = down.astype(complex)
    is_tall = down.shape[1] >= down.shape[2]
    eigenvalues, eigenvectors = np.linalg.eigh(gram(down if is_tall else adjoint(down)))
    eigenvalues = np.where(eigenvalues > 1e-14 * eigenvalues[:, -1:], eigenvalues, 0)
    scale = np.where(eigenvalues > 0, eigenvalues, np.inf)[:, None] ** -0.5
    right_vectors = (eigenvectors if is_tall else adjoint(down) @ (eigenvectors * scale)).astype(np.complex64)
    if up is None:
        return eigenvalues, right_vectors, ()
    rank = max(1, int((eigenvalues > 0).sum(axis=1).max()))
    nonzero, targets = slice(-rank, None), up.shape[2]
    left_vectors = down @ (eigenvectors * scale)[..., nonzero] if is_tall else eigenvectors[..., nonzero]
    left_vectors = left_vectors.astype(np.complex64)
    if is_missing.any():
        filter_factors = eigenvalues / (eigenvalues + 1e-4 * eigenvalues[:, -1:] + 1e-300)
        up = _imputed(up, left_vectors, left_vectors * filter_factors[:, None, nonzero], is_missing)
    projections = adjoint(left_vectors) @ up
    # A few random sums of the targets show the power of their misfit as well as all of them do.
    if targets <= 16:
        sketch = np.eye(targets, dtype=np.complex64)
    else:
        sketch = np.random.default_rng(0).choice([-0.25, 0.25], (targets, 16)).astype(np.complex64)
    residual_power = (
        np.square(np.abs(up @ sketch - left_vectors @ (projections @ sketch))).sum(axis=(1, 2)) / targets
    )
    projections = np.pad(projections, [(0, 0), (eigenvalues.shape[1] - projections.shape[1], 0), (0, 0)])
    powers = np.vecdot(projections, projections).real / targets
    return eigenvalues, right_vectors, (projections, powers, residual_power)


def product(eigenvectors: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """X, from its coefficients along the eigenvectors."""
    return eigenvectors @ coefficients


def solved(
    eigenvectors: np.ndarray, inverses: np.ndarray, down: np.ndarray, up: np.ndarray, is_missing: np.ndarray
) -> np.ndarray:
    """X, from the eigenvectors and the regularised inverses of the eigenvalues."""
    left_vectors = down @ eigenvectors
    filtered = left_vectors * inverses[:, None].astype(np.float32)
    return eigenvectors @ (adjoint(filtered) @ _imputed(up, left_vectors, filtered, is_missing))


def normal_equations(down: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The normal equations' two sides, and a bound on each matrix's greatest eigenvalue."""
    psf = gram(down)
    return psf, adjoint(down) @ up, np.linalg.norm(psf @ psf, axis=(1, 2)) ** 0.5


def eliminated(psf: np.ndarray, right_side: np.ndarray, damping: float) -> np.ndarray:
    """X, from the damped normal equations."""
    return np.linalg.solve(psf + damping * np.eye(psf.shape[1]), right_side).astype(np.complex64)
