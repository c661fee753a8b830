"""The algebra of ``up = down X`` on a block of frequencies, which are the first axis. Each is a task."""

import numpy as np


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def gram(matrices: np.ndarray) -> np.ndarray:
    """``Aᴴ A``. As a real matrix times its own transpose, BLAS computes only half of it."""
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
    pulls = form @ columns
    for count in np.unique(counts[counts > 0]):
        own = np.flatnonzero(counts == count)
        rows = np.nonzero(missing[:, own].T)[1].reshape(-1, count)
        systems = form[:, rows[:, :, None], rows[:, None, :]]
        systems = systems + 1e-6 * np.eye(count) * (np.abs(systems).max(axis=(2, 3), keepdims=True) + 1e-20)
        columns[:, rows, own[:, None]] = -np.linalg.solve(systems, pulls[:, rows, own[:, None], None])[..., 0]
    return columns


def completed(down: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """With the holes filled so that each matrix is as nearly of low rank as it can be.

    That is reweighted least squares (Mohan and Fazel, 2012). It works where the array oversamples the waves.
    """
    down = down.astype(complex)
    for floor in 10 ** np.linspace(-1, -6, 20):
        spread = adjoint(down) @ down
        spread /= np.linalg.norm(spread, axis=(1, 2), keepdims=True) + 1e-300
        down = adjoint(filled(adjoint(down), np.linalg.inv(spread + floor * np.eye(down.shape[2])), holes.T))
    return down


def _whole(up: np.ndarray, left: np.ndarray, filtered: np.ndarray, is_lacking: np.ndarray) -> np.ndarray:
    """Missing data as the solution would predict them, so that they have no say in it."""
    return (
        filled(up, np.eye(len(is_lacking)) - filtered @ adjoint(left), is_lacking) if is_lacking.any() else up
    )


def factored(
    down: np.ndarray, up: np.ndarray | None, is_lacking: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple]:
    """The point-spread function's eigenvalues and eigenvectors.

    With ``up``, also its parts along the left singular vectors, their power, and that of what they leave.
    """
    down, is_tall = down.astype(complex), down.shape[1] >= down.shape[2]
    values, vectors = np.linalg.eigh(gram(down if is_tall else adjoint(down)))
    values = np.where(values > 1e-14 * values[:, -1:], values, 0)
    scale = np.where(values > 0, values, np.inf)[:, None] ** -0.5
    right = (vectors if is_tall else adjoint(down) @ (vectors * scale)).astype(np.complex64)
    if up is None:
        return values, right, ()
    lit, targets = slice(-max(1, int((values > 0).sum(axis=1).max())), None), up.shape[2]
    left = (down @ (vectors * scale)[..., lit] if is_tall else vectors[..., lit]).astype(np.complex64)
    if is_lacking.any():
        up = _whole(
            up, left, left * (values / (values + 1e-4 * values[:, -1:] + 1e-300))[:, None, lit], is_lacking
        )
    along = adjoint(left) @ up
    # A few random sums of the targets show the power of their misfit as well as all of them do.
    mix = (
        np.eye(targets) if targets <= 16 else np.random.default_rng(0).choice([-0.25, 0.25], (targets, 16))
    ).astype(np.complex64)
    rest = np.square(np.abs(up @ mix - left @ (along @ mix))).sum(axis=(1, 2)) / targets
    along = np.pad(along, [(0, 0), (values.shape[1] - along.shape[1], 0), (0, 0)])
    return values, right, (along, np.vecdot(along, along).real / targets, rest)


def product(vectors: np.ndarray, parts: np.ndarray) -> np.ndarray:
    return vectors @ parts


def solved(
    vectors: np.ndarray, inverses: np.ndarray, down: np.ndarray, up: np.ndarray, is_lacking: np.ndarray
) -> np.ndarray:
    images = down @ vectors
    filtered = images * inverses[:, None].astype(np.float32)
    return vectors @ (adjoint(filtered) @ _whole(up, images, filtered, is_lacking))


def normal_equations(down: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their two sides, and a bound on each matrix's greatest eigenvalue."""
    spread = gram(down)
    return spread, adjoint(down) @ up, np.linalg.norm(spread @ spread, axis=(1, 2)) ** 0.5


def eliminated(spread: np.ndarray, right: np.ndarray, floor: float) -> np.ndarray:
    return np.linalg.solve(spread + floor * np.eye(spread.shape[1]), right).astype(np.complex64)
