"""The solvers against dense algebra, SciPy's solvers and linear programming."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.sparse.linalg import cg, lsqr

from support import misfit
from wavetools.inverse.irls import huber_weights, hybrid_weights, irls
from wavetools.inverse.operators import Matrix
from wavetools.inverse.regularization import cross_validate, first_difference
from wavetools.inverse.solvers import batch_dot, cgls, dot, pcg, truncated_svd


def problem(rows=40, columns=12, seed=0):
    random = np.random.default_rng(seed)
    return (
        random.standard_normal((rows, columns)),
        random.standard_normal(rows),
        random.standard_normal(columns),
    )


@given(
    st.integers(0, 99), st.sampled_from([0, 0.5]), st.booleans(), st.booleans(), st.booleans(), st.booleans()
)
def test_cgls_reaches_the_dense_solution(seed, damping, starts, regularises, preconditions, is_complex):
    matrix, data, start = problem(seed=seed)
    if is_complex:
        matrix, data = matrix + 1j * matrix[::-1], data + 1j * data[::-1]
    rough = 3 * np.diff(np.eye(12), axis=0) * regularises
    hessian = matrix.conj().T @ matrix + damping * np.eye(12) + rough.T @ rough
    kept = data.copy(), start.copy()
    solution = cgls(
        Matrix(matrix),
        data,
        iterations=40,
        x0=start if starts else None,
        damping=damping,
        regularization=3 * first_difference([12], 0, float) if regularises else None,
        preconditioner=(lambda gradient: gradient / np.diag(hessian).real) if preconditions else None,
        tol=1e-12,
    )
    best = np.linalg.solve(hessian, matrix.conj().T @ data)
    assert solution.converged and np.abs(solution.model - best).max() < 1e-8
    np.testing.assert_allclose(solution.residual, data - matrix @ best, atol=1e-8)

    def objective(model):
        return np.linalg.norm(np.r_[data - matrix @ model, damping**0.5 * model, rough @ model])

    assert solution.history[[0, -1]] == pytest.approx([objective(start * starts), objective(best)])
    assert (np.diff(solution.history) < 1e-12).all()
    assert np.array_equal(data, kept[0]) and np.array_equal(start, kept[1])


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6])
def test_cgls_steps_and_stops_as_lsqr_does(tol, noise):
    matrix, data, truth = problem(300, 100)
    data = matrix @ truth + noise * data
    peer, _, count, *_ = lsqr(matrix, data, atol=tol, btol=tol)
    solution = cgls(Matrix(matrix), data, iterations=100, tol=tol)
    assert len(solution.history) == count + 1 and misfit(solution.model, peer) < 1e-10


def test_a_callback_sees_each_step_and_can_stop():
    matrix, data, _ = problem()
    seen = []

    def watch(state):
        seen.append(
            (state.iteration, np.linalg.norm(data - matrix @ state.model), np.linalg.norm(state.residual))
        )
        return state.iteration == 3

    solution = cgls(Matrix(matrix), data, iterations=9, callback=watch)
    assert not solution.converged
    np.testing.assert_allclose(seen, [(n, solution.history[n], solution.history[n]) for n in (1, 2, 3)])


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_float32_stays_float32_at_any_scale_and_ends_by_itself(scale):
    matrix, data, _ = problem()
    solution = cgls(Matrix(matrix.astype("f4")), (scale * data).astype("f4"), iterations=500)
    assert solution.model.dtype == solution.residual.dtype == "f4" and len(solution.history) < 30
    assert misfit(solution.model / scale, np.linalg.lstsq(matrix, data)[0]) < 1e-5


@pytest.mark.parametrize("dtype", ["f4", "c8"])
def test_a_batch_is_its_problems_one_by_one_even_with_no_data_in_one(dtype):
    matrix = problem()[0].astype(dtype)
    data = (problem(40, 3, 1)[0] * [1, 0, 1e6] * (1 + 2j if dtype == "c8" else 1)).astype(dtype)
    batch = cgls(Matrix(matrix, (12, 3), (40, 3)), data, iterations=4, batched=True)
    for column in 0, 2:
        alone = cgls(Matrix(matrix), data[:, column], iterations=4)
        np.testing.assert_allclose(batch.model[:, column], alone.model, atol=1e-5 * np.abs(alone.model).max())
        np.testing.assert_allclose(batch.history[:, column], alone.history, rtol=1e-5)
    assert not batch.model[:, 1].any()


@given(st.integers(1, 20000))
def test_inner_products(size):
    one, other = np.random.default_rng(size).uniform(0, 1, (2, size, 2)).astype("f4")
    exact = (one.astype(float) * other).sum(axis=0)
    assert dot(one.ravel(), other.ravel()) == pytest.approx(exact.sum(), rel=1e-6)
    assert batch_dot(one, other) == pytest.approx(exact, rel=1e-4)


def test_pcg_steps_as_scipys_does():
    matrix, _, rhs = problem()
    normal, start = matrix.T @ matrix, np.ones(12)
    jacobi = np.diag(1 / np.diag(normal))
    solve = partial(pcg, Matrix(normal), rhs, x0=start, preconditioner=jacobi.dot)
    assert misfit(solve(iterations=3).model, cg(normal, rhs, start, maxiter=3, M=jacobi)[0]) < 1e-12
    whole, rough = solve(iterations=50, tol=1e-12), solve(iterations=50, tol=0.01)
    assert whole.converged and misfit(whole.model, np.linalg.solve(normal, rhs)) < 1e-10
    assert rough.history[-1] <= 0.01 * rough.history[0] < rough.history[-2]
    assert len(solve(iterations=50, callback=lambda state: state.iteration == 2).history) == 2


def test_the_truncated_svd_is_a_pseudo_inverse():
    matrix, data, _ = problem()
    values = np.linalg.svd(matrix, compute_uv=False)
    expected = np.linalg.pinv(matrix, values[4:6].mean() / values[0]) @ data
    assert misfit(truncated_svd(Matrix(matrix), data, 5).model, expected) < 1e-12


@pytest.mark.parametrize(("weights", "loss"), [(huber_weights, "huber"), (hybrid_weights, "soft_l1")])
def test_irls_finds_scipys_robust_fit(weights, loss):
    matrix, noise, truth = problem(80)
    data = matrix @ truth + 0.05 * noise + 30 * (np.arange(80) % 9 == 0)
    solver = partial(cgls, iterations=50, tol=1e-12)
    solution = irls(
        Matrix(matrix), data, solver, rounds=300, data_weights=lambda r: weights(r, 0.1) ** 0.5, tol=1e-9
    )
    peer = optimize.least_squares(lambda m: matrix @ m - data, truth, loss=loss, f_scale=0.1, ftol=1e-14).x
    assert solution.converged and misfit(solution.model, peer) < 1e-5
    assert misfit(solution.model, truth) < 0.03 < 0.5 < misfit(solver(Matrix(matrix), data).model, truth)
    np.testing.assert_allclose(solution.residual, data - matrix @ solution.model)


def test_irls_finds_the_sparse_model_that_basis_pursuit_does():
    matrix = problem(25, 60)[0]
    data = matrix[:, [3, 20, 41]] @ [1, -2, 1.5]
    halves = optimize.linprog(np.ones(120), A_eq=np.hstack([matrix, -matrix]), b_eq=data).x
    solver, rounds = partial(cgls, iterations=200, tol=1e-10), []
    solution = irls(
        Matrix(matrix),
        data,
        solver,
        rounds=30,
        model_weights=lambda model: np.sqrt(np.abs(model) + 1e-8),
        callback=lambda state: rounds.append(state.iteration),
    )
    sparsest = halves[:60] - halves[60:]
    assert (
        misfit(solution.model, sparsest) < 1e-3 < 0.5 < misfit(solver(Matrix(matrix), data).model, sparsest)
    )
    assert rounds == list(range(1, 31)) and len(solution.history) == 30


@pytest.mark.parametrize("noise", [0.3, 3])
def test_cross_validation_finds_about_the_best_damping(noise):
    matrix, errors, truth = problem(400, 200)
    matrix /= 200**0.5
    data = matrix @ truth + noise * errors

    def residuals_of(damping, is_fitted):
        return (
            data
            - matrix @ cgls(Matrix(matrix[is_fitted]), data[is_fitted], iterations=99, damping=damping).model
        )

    chosen = cross_validate(residuals_of, 400, (10.0 ** np.arange(3, -3.1, -0.5)).tolist())
    assert noise**2 / 4 < chosen < 4 * noise**2  # the Bayesian optimum is the ratio of the variances
