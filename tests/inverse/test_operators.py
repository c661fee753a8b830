"""Operators and their algebra against dense matrices; the public ones in SciPy and PyLops."""

import numpy as np
import pylops
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import rosen_der
from scipy.sparse.linalg import LinearOperator, lsqr

import wavetools as wt
from support import grid, misfit, streamed, traces
from wavetools.inverse import regularization
from wavetools.inverse.checks import gradient_test
from wavetools.inverse.operators import Diagonal, HStack, Matrix, Restriction, VStack, identity

SHAPES = st.lists(st.integers(2, 5), min_size=1, max_size=3).map(tuple)


def draw(random, shape, dtype):
    values = random.standard_normal(shape)
    return (values + 1j * random.standard_normal(shape) if dtype == "c8" else values).astype(dtype)


@given(st.integers(1, 6), st.integers(1, 6), st.integers(1, 6), st.sampled_from(["f4", "f8", "c8"]))
def test_the_algebra_is_that_of_matrices(rows, inner, columns, dtype):
    random = np.random.default_rng(rows + 7 * inner)
    a, b, c = (draw(random, shape, dtype) for shape in [(rows, inner), (inner, columns), (rows, inner)])
    weights = draw(random, rows, dtype)
    A, B, C = Matrix(a), Matrix(sparse.csr_array(b)), Matrix(c)
    for operator, expected in [
        (A @ B, a @ b),
        (A + C, a + c),
        (np.float32(3) * A, 3 * a),
        ((Diagonal(weights) @ A).H, (weights[:, None] * a).conj().T),
        (VStack([A, 2 * identity([inner], dtype), B.H]), np.vstack([a, 2 * np.eye(inner), b.conj().T])),
        (HStack([A, C @ B]), np.hstack([a, c @ b])),
        (Restriction([rows], slice(0, None, 2), dtype=dtype) @ A, a[::2]),
    ]:
        assert (
            operator.dtype == dtype
            and operator.forward(draw(random, operator.model_shape, dtype)).dtype == dtype
        )
        np.testing.assert_allclose(operator.to_dense(), expected, atol=1e-5)
        np.testing.assert_allclose(operator.H.to_dense(), expected.conj().T, atol=1e-5)


def test_shapes_that_do_not_meet_are_refused():
    one, other = identity([2, 3]), identity([3, 2])
    for combine in (lambda: one @ other, lambda: one + other, lambda: VStack([one, other])):
        with pytest.raises(ValueError, match=r"\(3, 2\) and \(2, 3\)"):
            combine()


@given(SHAPES, st.floats(0.3, 4))
def test_the_regularisers_are_pylopss_and_have_their_adjoints(shape, sigma):
    model = draw(np.random.default_rng(0), shape, "f8")
    gradient = regularization.gradient(shape, float)
    differences = [regularization.first_difference(shape, axis, float) for axis in range(len(shape))]
    for axis, difference in enumerate(differences):
        peer = pylops.FirstDerivative(shape, axis, kind="forward") @ model
        np.testing.assert_allclose(difference.forward(model), np.delete(peer, -1, axis))
    np.testing.assert_array_equal(gradient.to_dense(), VStack(differences).to_dense())
    laplacian = regularization.laplacian(shape, float)
    padded = np.pad(model, 1)
    peer = sum(pylops.SecondDerivative(padded.shape, axis) @ padded for axis in range(len(shape)))
    np.testing.assert_allclose(laplacian.forward(model), peer[(slice(1, -1),) * len(shape)], atol=1e-12)
    smoothing = regularization.smoothing(shape, sigma, float)
    np.testing.assert_allclose(smoothing.forward(np.ones(shape)), 1)
    assert max(map(wt.dot_test, (gradient, laplacian, smoothing, *differences))) < 1e-12


def test_the_gradient_test_tells_right_from_nearly_right():
    def rosenbrock(m):
        return np.sum(100 * (m[1:] - m[:-1] ** 2) ** 2 + (1 - m[:-1]) ** 2)

    model, step = np.random.default_rng(0).uniform(-1, 1, (2, 8))
    assert gradient_test(rosenbrock, rosen_der(model), model, 0.3 * step) < 1e-12
    assert gradient_test(rosenbrock, 1.01 * rosen_der(model), model, 0.3 * step) == pytest.approx(
        0.01, rel=0.02
    )
    assert np.isnan(gradient_test(rosenbrock, rosen_der(model), model, 0 * step))


VELOCITY = grid(np.full((24, 16), 2000.0))
SOURCES, RECEIVERS = np.repeat([50.0, 170.0], 6), np.tile(np.arange(20.0, 240, 40), 2)
SHOTS = traces(
    np.random.default_rng(0).standard_normal((12, 40)), sx=SOURCES, gx=RECEIVERS, fldr=np.repeat([1, 2], 6)
)
PUBLIC = {
    "born": lambda kind: wt.born_operator(kind(VELOCITY), kind(SHOTS), freq=15, threads=1),
    "kirchhoff": lambda kind: wt.kirchhoff_operator(kind(VELOCITY), kind(SHOTS), threads=1),
    "radon": lambda kind: wt.radon_operator(kind(SHOTS), "linear", np.linspace(-3e-4, 3e-4, 7)),
    "convolution": lambda kind: wt.convolution_operator(kind(SHOTS), 2, 5),
}


def test_born_gives_the_gradient_of_a_waveform_misfit():
    """The adjoint-state gradient, against differences of the full, nonlinear modelling."""

    def modelled(values):
        return wt.model_shots(grid(values), SHOTS, freq=15, tmax=0.3, time_step=0.001, threads=1).load()

    bump = np.zeros(VELOCITY.shape)
    bump[8:16, 6:12] = np.outer(np.hanning(8), np.hanning(6))
    observed, start = modelled(VELOCITY.data + 100 * bump), modelled(VELOCITY.data)
    born = wt.born_operator(VELOCITY, start, freq=15, time_step=0.001)
    gradient = (born.H @ (start.data - observed.data).ravel()).reshape(VELOCITY.shape)

    def objective(values):
        return np.square(modelled(values).data - observed.data, dtype=float).sum() / 2

    assert gradient_test(objective, gradient, VELOCITY.data, -20 * bump) < 0.01


@pytest.mark.parametrize("name", PUBLIC)
def test_public_operators_take_streams_and_work_with_pylops(name):
    operator, random = PUBLIC[name](streamed), np.random.default_rng(1)
    rows, columns = operator.shape
    model, weights = random.standard_normal(columns), random.uniform(1, 2, rows)
    data = PUBLIC[name](lambda cube: cube) @ model
    assert isinstance(operator, LinearOperator) and np.array_equal(operator @ model, data)
    difference, diagonal = pylops.FirstDerivative(columns), pylops.Diagonal(weights)
    for combined, expected in [
        (pylops.VStack([operator, 2 * operator]), np.r_[data, 2 * data]),
        (pylops.VStack([-operator, operator.H.H / 2, operator.T.T]), np.r_[-data, data / 2, data]),
        (pylops.VStack([operator @ difference]), operator @ (difference @ model)),
        (diagonal @ operator, weights * data),
        (diagonal * operator + operator, (weights + 1) * data),
        (operator - diagonal @ operator, (1 - weights) * data),
        (operator.H @ diagonal @ operator, operator.H @ (weights * data)),
    ]:
        assert misfit(combined @ model, expected) < 1e-5
    stack = pylops.VStack([diagonal @ operator, np.abs(data).max() * difference])
    assert wt.dot_test(stack) < 1e-4 and wt.dot_test(pylops.HStack([operator, operator])) < 1e-4
    assert np.allclose(operator @ (1j * model), 1j * data)
    peer = pylops.optimization.basic.cgls(operator, data, niter=2, tol=0)[0]
    assert misfit(peer, lsqr(operator, data, iter_lim=2, atol=0, btol=0)[0]) < 1e-3


@pytest.mark.parametrize("solver", ["fista", "omp"])
def test_pylopss_sparse_solvers_find_a_spike(solver):
    operator = PUBLIC["radon"](streamed)
    spike = np.eye(operator.shape[1])[5 * 40 + 20]
    options = {"fista": {"niter": 30, "eps": 0.5}, "omp": {"niter_outer": 1}}[solver]
    found = getattr(pylops.optimization.sparsity, solver)(operator, operator @ spike, **options)[0]
    assert found.argmax() == spike.argmax()
