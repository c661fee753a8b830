"""Shifts between the lags, by Gauss-Newton steps on the lattice.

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
from wavetools.signal.tapers import ramp
from wavetools.warping.image_pair import Pairs
from wavetools.warping.knots import bounded, fractions, interpolated
from wavetools.warping.lattice import Lattice

_CHANCE = 0.2  # the correlation that warping finds in noise


def refine(
    values: np.ndarray,
    likeness: np.ndarray,
    lattice: Lattice,
    pairs: Pairs,
    how: str,
    stiffness: float,
    threads: int | None,
) -> np.ndarray:
    """The lattice's shifts after one step. ``likeness``, each knot's best correlation so far, is updated."""
    cells, count = np.arange(lattice.table.size), lattice.shape[2]

    def equations(own: np.ndarray) -> np.ndarray:
        return _equations(pairs, lattice.table.flat[own], lattice.at(values, own), lattice.knots_of(own), how)

    blocks = lattice.blocks(max(4, 150_000 // pairs.axis.size))
    diagonal, beside, pulls, shared, power = np.concatenate(
        list(map_in_order(equations, blocks, threads)), axis=1
    )
    places, weights = map(np.concatenate, zip(*lattice.corners(cells), strict=True))
    spreading = sparse.csr_array(
        (weights.astype(np.float32), (np.tile(cells, 4), places)), (len(cells), values.size // count)
    )
    spreading.eliminate_zeros()
    gathering, longest = spreading.T.tocsr(), pairs.period / 6
    trust = np.ones((spreading.shape[1], count))
    if lattice.is_tied and len(cells) >= 5 * len(trust):  # fewer traces cannot tell
        np.maximum(likeness, gathering @ shared / (gathering @ power + 1e-9), out=likeness)
        trust = 1e-3 + ramp((likeness - _CHANCE) / _CHANCE) if np.median(likeness) > 2 * _CHANCE else trust
        own = spreading @ trust.astype(np.float32)
        diagonal, pulls = diagonal * own, pulls * own
        beside[:, :-1] *= np.sqrt(own[:, :-1] * own[:, 1:])
    reach = longest / np.maximum(trust, 0.05)
    bends = _bends(values, lattice, trust.reshape(values.shape))
    damping = (3 * reach.ravel()) ** -2
    penalty = (stiffness * bends.T @ bends).tocsr()

    def normal(step: np.ndarray) -> np.ndarray:
        own = spreading @ step.reshape(-1, count).astype(np.float32)
        pushed = diagonal * own
        pushed[:, :-1] += beside[:, :-1] * own[:, 1:]
        pushed[:, 1:] += beside[:, :-1] * own[:, :-1]
        return (gathering @ pushed).ravel() + penalty @ step + damping * step

    # Each trace of the lattice on its own, which is exact if they are not tied.
    bands = np.array(
        [
            np.pad(penalty.diagonal(n), (0, n))[: values.size] if count > n else np.zeros(values.size)
            for n in range(3)
        ]
    )
    bands[0] += (gathering @ diagonal).ravel() * (1 + 1e-5) + damping
    bands[1] += (gathering @ beside).ravel()
    factor = cholesky_banded(bands[: values.size], lower=True, check_finite=False)
    wanted, shape = (gathering @ pulls).ravel() - penalty @ values.ravel(), (values.size, values.size)
    alone = LinearOperator(
        shape, lambda right: cho_solve_banded((factor, True), right, check_finite=False), dtype=float
    )
    step = (
        cg(LinearOperator(shape, normal, dtype=float), wanted, rtol=3e-3, maxiter=100, M=alone)[0]
        if lattice.is_tied
        else alone @ wanted
    )
    moved = values.reshape(-1, count) + step.reshape(-1, count).clip(-reach, reach)
    return bounded(moved, lattice.own_knots, lattice.shifts, lattice.strain).reshape(values.shape)


def _equations(
    pairs: Pairs, numbers: np.ndarray, values: np.ndarray, knots: np.ndarray, how: str
) -> np.ndarray:
    """At each trace's knots: its normal matrix's two bands, the right-hand side, Σ f g and Σ (f² + g²)
    / 2."""
    shifts = interpolated(values, knots, how)
    f, g = pairs.reference(numbers), pairs.warped(numbers, shifts)
    misfits, both, slopes = f - g, f + g, np.zeros_like(f)
    slopes[:, 2:-2] = (both[:, 3:-1] - both[:, 1:-3]) / 3 - (both[:, 4:] - both[:, :-4]) / 24
    is_heard = (f != 0) & (g != 0)
    misfits *= is_heard
    slopes[:, 2:-2] *= is_heard[:, :-4] & is_heard[:, 4:]  # the edge of a mute is no reflector
    starts = (knots[..., :-1] + f.shape[1] * np.arange(len(f))[:, None]).ravel()
    later = fractions(knots)

    def sums(products: np.ndarray) -> np.ndarray:
        return np.add.reduceat(products.ravel(), starts).reshape(len(f), -1)

    def to_knots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        both = np.zeros((len(first), first.shape[1] + 1), np.float32)
        both[:, :-1] = first
        both[:, 1:] += second
        return both

    powers, pulls = slopes * slopes, slopes * misfits
    plain = sums(powers)
    once = sums(powers := powers * later)
    twice = sums(powers * later)
    pull, late_pull = sums(pulls), sums(pulls * later)
    noise, heard = (
        to_knots(own, own) for own in (sums(misfits * misfits), sums(is_heard.astype(np.float32)))
    )
    noise = (noise[:, :-1] + noise[:, 1:]) / (heard[:, :-1] + heard[:, 1:] + 1e-6) + 1e-4
    stretch = np.maximum(
        1 + np.diff(values) / np.diff(knots), 0.2
    )  # g' is the warped trace's slope over this
    weights = 1 / (noise * max(1, pairs.period / 3) * stretch)  # noise is alike for a third of a period
    diagonal = to_knots((plain - 2 * once + twice) * weights / stretch, twice * weights / stretch)
    beside = to_knots((once - twice) * weights / stretch, np.zeros(1))
    right, tents = to_knots((pull - late_pull) * weights, late_pull * weights), []
    for products in f * g, (f * f + g * g) / 2:
        whole, late = sums(products), sums(products * later)
        tents.append(to_knots(whole - late, late))
    return np.array([np.maximum(diagonal, 0), beside, right, *tents], np.float32)


def _bends(values: np.ndarray, lattice: Lattice, trust: np.ndarray) -> sparse.csr_array:
    """Second differences along each axis, in units of how large each may be."""
    numbers = np.arange(values.size).reshape(values.shape)
    parts = [sparse.csr_array((0, values.size))]
    times = np.broadcast_to(lattice.own_knots, (values.size // values.shape[2], values.shape[2])).reshape(
        values.shape
    )
    places = lattice.sides[0][:, None, None], lattice.sides[1][:, None], times
    for axis in (0, 1, 2) if lattice.is_tied else (2,):
        if values.shape[axis] < 3:
            continue
        own = np.moveaxis(numbers, axis, -1)
        steps = np.diff(np.moveaxis(np.broadcast_to(places[axis], values.shape), axis, -1))
        columns = np.array([own[..., :-2], own[..., 1:-1], own[..., 2:]])
        share = steps[..., 1:] / (steps[..., 1:] + steps[..., :-1])
        taps = 2 * np.array([share, -np.ones_like(share), 1 - share])
        sizes = np.square((taps * values.ravel()[columns]).sum(axis=0))
        belief = trust.ravel()[columns].min(axis=0)
        usual = np.average(sizes, None if lattice.is_tied else -1, belief, keepdims=True) + 1e-5
        taps *= np.sqrt(2 / (usual + belief * sizes))
        parts.append(
            sparse.csr_array(
                (taps.ravel(), (np.tile(np.arange(sizes.size), 3), columns.ravel())),
                (sizes.size, values.size),
            )
        )
    return sparse.vstack(parts, "csr")
