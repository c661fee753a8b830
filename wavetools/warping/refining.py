"""Sub-sample shifts, by regularised Gauss-Newton steps on the lattice.

A step d at the knots fits ``f − g(t + u) ≈ g'(t + u) d(t)`` over all the traces, with each knot's data
weighted by how well they already match. Bends of the shifts are penalised on the scale of the image's own
typical bend, and large ones less, so noise is smoothed and a real step is kept. Clean data outweigh the
penalty. Where the images match no better than noise would, as in the water, the data have no say and the
neighbours decide.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.linalg import LinearOperator, cg

from wavetools.jobs.blocks import map_in_order
from wavetools.signal.tapers import cosine_taper
from wavetools.warping.image_pair import Pairs
from wavetools.warping.knots import bounded, fractions, interpolated
from wavetools.warping.lattice import Lattice

_CHANCE = 0.2  # the correlation that warping finds in noise


def refine(
    values: np.ndarray,
    correlations: np.ndarray,
    lattice: Lattice,
    pairs: Pairs,
    interpolation: str,
    stiffness: float,
    threads: int | None,
) -> np.ndarray:
    """The lattice's shifts after one Gauss-Newton step. ``correlations``, each knot's best, is updated."""
    count = lattice.shape[2]

    def equations(cells: np.ndarray) -> np.ndarray:
        numbers, knots = lattice.table.flat[cells], lattice.knots_of(cells)
        return _normal_equations(pairs, numbers, lattice.at(values, cells), knots, interpolation)

    blocks = lattice.blocks(max(4, 150_000 // pairs.axis.size))
    diagonal, off_diagonal, right_side, cross, power = np.concatenate(
        list(map_in_order(equations, blocks, threads)), axis=1
    )
    to_traces = _bilinear_matrix(lattice, values.size // count)
    to_lattice = to_traces.T.tocsr()
    weights = np.ones((to_traces.shape[1], count))
    if lattice.is_tied and lattice.table.size >= 5 * len(weights):  # fewer traces cannot tell
        np.maximum(correlations, to_lattice @ cross / (to_lattice @ power + 1e-9), out=correlations)
        if np.median(correlations) > 2 * _CHANCE:
            weights = 1e-3 + cosine_taper((correlations - _CHANCE) / _CHANCE)
        trace_weights = to_traces @ weights.astype(np.float32)
        diagonal = diagonal * trace_weights
        right_side = right_side * trace_weights
        off_diagonal[:, :-1] *= np.sqrt(trace_weights[:, :-1] * trace_weights[:, 1:])
    max_step = pairs.period / 6 / np.maximum(weights, 0.05)
    damping = (3 * max_step.ravel()) ** -2
    roughening = _second_differences(values, lattice, weights.reshape(values.shape))
    penalty = (stiffness * roughening.T @ roughening).tocsr()

    def hessian(step: np.ndarray) -> np.ndarray:
        on_traces = to_traces @ step.reshape(-1, count).astype(np.float32)
        product = diagonal * on_traces
        product[:, :-1] += off_diagonal[:, :-1] * on_traces[:, 1:]
        product[:, 1:] += off_diagonal[:, :-1] * on_traces[:, :-1]
        return (to_lattice @ product).ravel() + penalty @ step + damping * step

    lumped_diagonal = (to_lattice @ diagonal).ravel() * (1 + 1e-5) + damping
    preconditioner = _banded_inverse(penalty, lumped_diagonal, (to_lattice @ off_diagonal).ravel(), count)
    descent = (to_lattice @ right_side).ravel() - penalty @ values.ravel()
    if lattice.is_tied:
        operator = LinearOperator(penalty.shape, hessian, dtype=float)
        step = cg(operator, descent, rtol=3e-3, maxiter=100, M=preconditioner)[0]
    else:
        step = preconditioner @ descent
    updated = values.reshape(-1, count) + step.reshape(-1, count).clip(-max_step, max_step)
    return bounded(updated, lattice.lattice_knots, lattice.shifts, lattice.strain).reshape(values.shape)


def _bilinear_matrix(lattice: Lattice, lattice_traces: int) -> sparse.csr_array:
    """Bilinear interpolation from the lattice's traces to all the image's."""
    cells = np.arange(lattice.table.size)
    corners, weights = map(np.concatenate, zip(*lattice.corners(cells), strict=True))
    matrix = sparse.csr_array(
        (weights.astype(np.float32), (np.tile(cells, 4), corners)), (len(cells), lattice_traces)
    )
    matrix.eliminate_zeros()
    return matrix


def _banded_inverse(
    penalty: sparse.csr_array, diagonal: np.ndarray, off_diagonal: np.ndarray, knot_count: int
) -> LinearOperator:
    """The inverse Hessian of each lattice trace alone, by banded Cholesky; exact if they are not tied."""
    size = len(diagonal)
    bands = np.array(
        [np.pad(penalty.diagonal(n), (0, n))[:size] if knot_count > n else np.zeros(size) for n in range(3)]
    )
    bands[0] += diagonal
    bands[1] += off_diagonal
    factor = cholesky_banded(bands[:size], lower=True, check_finite=False)
    return LinearOperator(
        penalty.shape, lambda right: cho_solve_banded((factor, True), right, check_finite=False), dtype=float
    )


def _normal_equations(
    pairs: Pairs, numbers: np.ndarray, values: np.ndarray, knots: np.ndarray, interpolation: str
) -> np.ndarray:
    """The tridiagonal normal equations at each trace's knots.

    They are the matrix's two bands and the right-hand side, followed by Σ f g and Σ (f² + g²) / 2.
    """
    shifts = interpolated(values, knots, interpolation)
    f, g = pairs.reference(numbers), pairs.warped(numbers, shifts)
    residual = f - g
    both = f + g
    slopes = np.zeros_like(f)  # of their mean, by fourth-order differences
    slopes[:, 2:-2] = (both[:, 3:-1] - both[:, 1:-3]) / 3 - (both[:, 4:] - both[:, :-4]) / 24
    is_live = (f != 0) & (g != 0)
    residual *= is_live
    slopes[:, 2:-2] *= is_live[:, :-4] & is_live[:, 4:]  # the edge of a mute is no reflector
    starts = (knots[..., :-1] + f.shape[1] * np.arange(len(f))[:, None]).ravel()
    fraction = fractions(knots)

    def sums(products: np.ndarray) -> np.ndarray:
        return np.add.reduceat(products.ravel(), starts).reshape(len(f), -1)

    def to_knots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        both = np.zeros((len(first), first.shape[1] + 1), np.float32)
        both[:, :-1] = first
        both[:, 1:] += second
        return both

    # Each interval's moments in the fraction through it give the products of the knots' hat functions.
    powers = slopes * slopes
    moment0 = sums(powers)
    powers = powers * fraction
    moment1 = sums(powers)
    moment2 = sums(powers * fraction)
    projections = slopes * residual
    projection0 = sums(projections)
    projection1 = sums(projections * fraction)

    energies = sums(residual * residual)
    counts = sums(is_live.astype(np.float32))
    energies, counts = to_knots(energies, energies), to_knots(counts, counts)
    variances = (energies[:, :-1] + energies[:, 1:]) / (counts[:, :-1] + counts[:, 1:] + 1e-6) + 1e-4
    # g' is the warped trace's slope over the stretch.
    stretch = np.maximum(1 + np.diff(values) / np.diff(knots), 0.2)
    weights = 1 / (variances * max(1, pairs.period / 3) * stretch)  # noise is alike for a third of a period
    diagonal = to_knots((moment0 - 2 * moment1 + moment2) * weights / stretch, moment2 * weights / stretch)
    off_diagonal = to_knots((moment1 - moment2) * weights / stretch, np.zeros(1))
    right_side = to_knots((projection0 - projection1) * weights, projection1 * weights)

    def under_hats(products: np.ndarray) -> np.ndarray:
        late = sums(products * fraction)
        return to_knots(sums(products) - late, late)

    cross, power = under_hats(f * g), under_hats((f * f + g * g) / 2)
    return np.array([np.maximum(diagonal, 0), off_diagonal, right_side, cross, power], np.float32)


def _second_differences(values: np.ndarray, lattice: Lattice, weights: np.ndarray) -> sparse.csr_array:
    """The regulariser: second differences along each axis, with IRLS weights that let large bends stay."""
    numbers = np.arange(values.size).reshape(values.shape)
    parts = [sparse.csr_array((0, values.size))]
    flat_shape = values.size // values.shape[2], values.shape[2]
    times = np.broadcast_to(lattice.lattice_knots, flat_shape).reshape(values.shape)
    places = lattice.sides[0][:, None, None], lattice.sides[1][:, None], times
    for axis in (0, 1, 2) if lattice.is_tied else (2,):
        if values.shape[axis] < 3:
            continue
        indices = np.moveaxis(numbers, axis, -1)
        steps = np.diff(np.moveaxis(np.broadcast_to(places[axis], values.shape), axis, -1))
        columns = np.array([indices[..., :-2], indices[..., 1:-1], indices[..., 2:]])
        share = steps[..., 1:] / (steps[..., 1:] + steps[..., :-1])
        taps = 2 * np.array([share, -np.ones_like(share), 1 - share])
        squares = np.square((taps * values.ravel()[columns]).sum(axis=0))
        least_weights = weights.ravel()[columns].min(axis=0)
        mean_square = (
            np.average(squares, None if lattice.is_tied else -1, least_weights, keepdims=True) + 1e-5
        )
        taps *= np.sqrt(2 / (mean_square + least_weights * squares))
        rows = np.tile(np.arange(squares.size), 3)
        parts.append(sparse.csr_array((taps.ravel(), (rows, columns.ravel())), (squares.size, values.size)))
    return sparse.vstack(parts, "csr")
