from dataclasses import replace

import numpy as np
import pylops
import pytest
from scipy.sparse.linalg import LinearOperator, lsqr

from support import grid, misfit, traces
from wavetools import born_operator, dot_test, lay_out, migrate, model_shots


def random_problem(shape, seed=0, start=0.0):
    """A rough model, and three shots whose traces are shuffled and lie anywhere, edges included."""
    rng = np.random.default_rng(seed)
    model = grid(rng.uniform(1800, 3000, shape), [10, 9, 8][-len(shape) :])
    shots, headers = rng.integers(0, 3, 14), {}
    for axis in model.axes:
        headers[f"s{axis.name}"] = np.array([axis.end, 1.0, rng.uniform(0, axis.end)])[shots]
        headers[f"g{axis.name}"] = np.append(rng.uniform(0, axis.end, 12), [0.5, axis.end])
    return model, traces(np.zeros((14, 120)), 0.004, start, **headers)


@pytest.mark.long_after_first
@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize(
    ("shape", "order"), [((61, 47), 8), ((33, 20), 16), ((40, 31), 6), ((11, 14, 13), 8)]
)
def test_dot_test(shape, order, free_surface, record_property):
    model, like = random_problem(shape, order, start=0.01 * (order - 8))
    mismatch = dot_test(born_operator(model, like, freq=12, order=order, free_surface=free_surface))
    record_property("mismatch", mismatch)
    assert mismatch < 1e-4


def test_dot_test_by_pylops_and_with_checkpoints():
    model, like = random_problem((61, 47))
    operator = born_operator(model, like, freq=12, memory=0.8e6)
    np.random.seed(0)  # noqa: NPY002
    assert pylops.utils.dottest(pylops.aslinearoperator(operator), rtol=1e-4)


def test_the_dot_test_notices_a_wrong_adjoint():
    matrix = np.random.default_rng(0).normal(size=(9, 7))
    assert dot_test(LinearOperator((9, 7), matrix.dot, (1.001 * matrix.T).dot, dtype=float)) > 5e-4


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("shape", "free_surface"), [((80, 60), False), ((80, 60), True), ((24, 26, 30), False)]
)
def test_born_is_the_derivative_of_modelling(shape, free_surface):
    rng = np.random.default_rng(0)
    model = grid(2000 + 10 * np.arange(shape[-1]) * np.ones(shape))
    change = np.pad(rng.normal(size=[n - 2 for n in shape]), 1) * 8  # the edges also set the layers
    geometry = lay_out(104, np.arange(0, 240, 23), 15, 22)
    options = {"freq": 14, "tmax": 0.5, "time_step": 0.001, "free_surface": free_surface}
    up, down = (model_shots(grid(model.data + s * change), geometry, **options).load().data for s in (1, -1))
    assert (
        misfit(model_shots(model, geometry, born=grid(change), **options).load().data, (up - down) / 2)
        < 0.005
    )


def test_the_programs_functions_are_the_operator():
    model, like = random_problem((40, 30))
    rng = np.random.default_rng(1)
    records = replace(like, data=rng.normal(size=like.shape))
    image = migrate(records, model, freq=12, method="adjoint")
    np.testing.assert_array_equal(
        image.data.ravel(), born_operator(model, like, freq=12).rmatvec(records.data.ravel())
    )


def test_least_squares_with_scipy_fits_born_data():
    model, change = grid(np.full((50, 40), 2000.0)), np.zeros((50, 40))
    change[25, 22] = 100
    records = model_shots(
        model, lay_out([50, 440], np.arange(0, 490, 20)), freq=15, tmax=0.5, born=grid(change)
    ).load()
    operator = born_operator(model, records, freq=15)
    estimate = lsqr(operator, records.data.ravel(), iter_lim=15)[0]
    assert misfit(operator @ estimate, records.data.ravel()) < 0.2
    assert estimate.argmax() == change.argmax()
