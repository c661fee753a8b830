"""The tuned C against a plain NumPy version of the same scheme."""

import os
import signal
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import grid, misfit
from wavetools import kernels, lay_out
from wavetools.waves.fd.acoustic import Acoustic
from wavetools.waves.fd.experiment import Experiment
from wavetools.waves.fd.points import sinc_weights
from wavetools.waves.fd.propagator import Signals
from wavetools.waves.fd.scheme import Scheme
from wavetools.waves.fd.stencils import ORDERS, one_sided_factor, second_difference
from wavetools.waves.medium import Medium

pytestmark = pytest.mark.kernels


def reference(model, scheme, propagator, sources, signals, receivers):
    """Dense matrices along each axis, memory variables everywhere, float64."""
    mesh, spacing = propagator.mesh, [axis.step for axis in model.axes]
    speed = np.pad(model.data.astype(float), mesh.padding, "edge") * scheme.step(model)
    weights, taps = second_difference(scheme.order), one_sided_factor(scheme.order)

    def matrices(axis):
        n = mesh.shape[axis]
        second = sum(weights[abs(d)] * np.eye(n, k=d) for d in range(1 - len(weights), len(weights)))
        if scheme.free_surface and axis == mesh.ndim - 1:
            for i, j in np.ndindex(len(weights), len(weights)):
                second[i, j] -= weights[i + j] if j and i + j < len(weights) else 0
        return second, sum(tap * np.eye(n, k=d) for d, tap in enumerate(taps))

    def apply(matrix, field, axis):
        return np.moveaxis(np.tensordot(matrix, field, (1, axis)), 0, axis)

    def spread(position):
        factors = []
        for axis, place in enumerate(position):
            first, sinc = sinc_weights(np.array([place / spacing[axis] + mesh.corner[axis]]))
            cells, factor = first[0] + np.arange(8), np.zeros(mesh.shape[axis])
            np.add.at(factor, np.abs(cells), np.sign(cells) * sinc[0])
            factors.append(factor)
        return np.prod(np.broadcast_arrays(*np.ix_(*factors)), axis=0)

    operators = [matrices(axis) for axis in range(mesh.ndim)]
    sent, heard = np.array([spread(s) for s in sources]), np.array([spread(r) for r in receivers])
    *ratios, centre = propagator.coefficients[-4:].astype(float)
    rounding = centre - weights[0] * sum(ratios)  # white noise has a mean, which feels this last bit
    assert -2e-6 < rounding <= 0
    before, now = np.zeros((2, *mesh.shape))
    psi, zeta = np.zeros((2, mesh.ndim, *mesh.shape))
    records = []
    for amplitudes in signals:
        records.append(np.tensordot(heard, now, mesh.ndim))
        total = (np.tensordot(amplitudes, sent, 1) + rounding * now) / spacing[-1] ** 2
        for axis, (second, factor) in enumerate(operators):
            column = (2, 2, *(-1 if n == axis else 1 for n in range(mesh.ndim)))
            between, on = propagator.profiles[axis][:4, : mesh.shape[axis]].reshape(column)
            psi[axis] = between[0] * psi[axis] + between[1] * apply(factor, now, axis)
            inner = apply(second, now, axis) - apply(factor.T, psi[axis], axis)
            zeta[axis] = on[0] * zeta[axis] + on[1] * inner
            total += (inner + zeta[axis]) / spacing[axis] ** 2
        before, now = now, 2 * now - before + speed**2 * total
    return np.array(records)


def problem(shape, seed, steps, spacing=None):
    rng = np.random.default_rng(seed)
    model = grid(rng.uniform(2000, 3000, shape), spacing or rng.uniform(8, 12, len(shape)))
    ends = [axis.end for axis in model.axes]
    sources, receivers = rng.uniform(0, ends, (2, 3, len(shape)))
    return model, sources, rng.normal(size=(steps, 3)).astype(np.float32), receivers


def run(model, scheme, sources, signals, receivers, threads=1, tiling=None, stops=()):
    propagator = Acoustic(Medium(model), scheme, scheme.step(model), 15)
    propagator.tiling = tiling or propagator.tiling
    field = propagator.at_rest()
    records = Signals(propagator.points(receivers), np.zeros((len(signals), len(receivers)), np.float32))
    for until in (*stops, len(signals)):
        sent = Signals(propagator.points(sources), signals)
        propagator.advance(field, until, sources=sent, receivers=records, threads=threads)
    return propagator, records.samples, field.state


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((2, 2), None), ((23, 37), None), ((21, 35), 10), ((5, 3, 18), None), ((3, 5, 19), 10)],
)
def test_every_instruction_set_matches_the_reference(shape, spacing, order, free_surface, monkeypatch):
    scheme = Scheme(order=order, free_surface=free_surface, boundary=5)
    model, sources, signals, receivers = problem(shape, order, 90 if len(shape) == 2 else 50, spacing)
    expected = None
    for name in kernels.instruction_sets():
        monkeypatch.setenv("WAVETOOLS_SIMD", name)
        propagator, records, _ = run(model, scheme, sources, signals, receivers)
        if expected is None:
            expected = reference(model, scheme, propagator, sources, signals, receivers)
        assert misfit(records, expected) < 2e-5, name


@given(
    st.one_of(
        st.tuples(st.integers(2, 200), st.integers(2, 40)),
        st.tuples(st.integers(2, 70), *[st.integers(2, 9)] * 2),
    ),
    st.sampled_from(ORDERS),
    st.booleans(),
    st.tuples(st.integers(1, 9), st.integers(1, 20), st.integers(1, 20)),
    st.integers(2, 5),
    st.integers(1, 40),
)
def test_tiles_threads_and_pauses_change_no_bit(shape, order, free_surface, tiling, threads, pause):
    scheme = Scheme(order=order, free_surface=free_surface, boundary=4)
    model, *survey = problem(shape, 0, 41)
    _, _, plain = run(model, scheme, *survey, tiling=(1, 10**6, 10**6))
    _, records, _ = run(model, scheme, *survey, tiling=tiling, stops=[pause])
    _, threaded_records, threaded = run(model, scheme, *survey, threads, tiling, [pause])
    np.testing.assert_array_equal(threaded, plain)
    np.testing.assert_array_equal(threaded_records, records)


def quiet(shape=(200, 200)):
    model = grid(np.full(shape, 2000.0))
    propagator = Acoustic(Medium(model), Scheme(), Scheme().step(model), 15)
    return propagator, propagator.at_rest()


@pytest.mark.parametrize("threads", [1, 2])
def test_denormals_are_flushed_inside_and_only_inside(threads):
    propagator, field = quiet()
    propagator.mesh.model_cells(field.state)[100, 100] = 1
    propagator.advance(field, 40, threads=threads)
    sizes = np.abs(field.state[field.state != 0])
    assert np.finfo(np.float32).tiny <= sizes.min() < 1e-36
    assert np.float32(1e-38) * np.float32(0.01) > 0


@pytest.mark.parametrize("threads", [1, 2])
def test_python_runs_meanwhile_and_ctrl_c_ends_the_run(threads):
    """The interrupt comes from a Python thread, which could not run if the GIL were held."""
    propagator, field = quiet((600, 600))
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            propagator.advance(field, 300_000, threads=threads)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert field.step == 0


def test_arrays_of_the_wrong_size_or_type_are_refused():
    propagator, field = quiet()
    points = propagator.points(np.array([[50.0, 50.0]]))
    for samples in (np.zeros((5, 2), np.float32), np.zeros((5, 1)), np.zeros((5, 1), np.int32)):
        with pytest.raises(ValueError, match="samples"):
            propagator.advance(field, 5, receivers=Signals(points, samples))
    field.state = field.state[:-1]
    with pytest.raises(ValueError, match="state"):
        propagator.advance(field, 5)


@pytest.mark.parametrize("order", ORDERS)
def test_the_one_sided_difference_factors_the_stencil(order):
    taps, weights = one_sided_factor(order), second_difference(order)
    np.testing.assert_allclose(np.correlate(taps, taps, "full")[len(taps) - 1 :], -weights, atol=2e-6)
    assert weights[1:] @ np.arange(1, len(weights)) ** 2 == pytest.approx(1, abs=3e-5)


@given(
    st.lists(st.integers(2, 40), min_size=2, max_size=3),
    st.sampled_from([2, 8, 16]),
    st.booleans(),
    st.sampled_from([{}, {"vs": 900.0}, {"q": 50.0}]),
)
def test_a_wavefield_is_budgeted_alike_and_enough_on_every_instruction_set(shape, order, free_surface, rock):
    options = {"order": order, "free_surface": free_surface, **rock}
    experiment = Experiment.checked(grid(np.full(shape, 2000.0)), lay_out([0], [10]), 1, options)
    equation, medium, budgets = experiment.equation, experiment.medium, set()
    mesh = equation.mesh_for(medium, experiment.scheme)
    with pytest.MonkeyPatch.context() as patch:
        for name in kernels.instruction_sets():
            patch.setenv("WAVETOOLS_SIMD", name)
            budgets.add(equation.state_bytes(mesh, medium))
            assert 4 * kernels.state_size(equation._describe(mesh, medium)) <= min(budgets)
    assert len(budgets) == 1 and "portable16" in kernels.instruction_sets()
