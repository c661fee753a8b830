"""Matching filters and prediction-error filters, against the papers' numbers and dense solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.signal import convolve2d

import wavetools as wt
from support import misfit, traces
from wavetools import WavetoolsError
from wavetools.multiples import pattern_solvers
from wavetools.signal import pef
from wavetools.signal.matching import MatchingWindows, shifted
from wavetools.signal.wavelets import ricker

T, X = 0.004 * np.arange(128), np.arange(30)[:, None]


@given(st.integers(1, 40), st.integers(2, 60), st.floats(1, 50), st.floats(2, 70))
def test_the_windows_add_up_to_one(traces, samples, wide, long):
    windows = MatchingWindows((traces, samples), (wide, long))
    np.testing.assert_allclose(windows.interpolate(np.ones((len(list(windows)), 1))), 1, 1e-5)


def test_the_two_norms_against_a_dense_solver_and_a_linear_programme():
    random = np.random.default_rng(0)
    data, copies = (
        random.laplace(size=(1, 200)),
        shifted(random.standard_normal((1, 200)), np.c_[np.zeros(9, int), -4:5]),
    )
    whole, basis = MatchingWindows((1, 200), (np.inf, np.inf)), copies[:, 0].T
    np.testing.assert_allclose(
        whole.fit(data, copies, 0, threshold=1e6)[0], np.linalg.lstsq(basis, data[0])[0], atol=1e-6
    )
    best = linprog(
        np.r_[np.zeros(9), np.ones(400)],
        A_eq=np.c_[basis, np.eye(200), -np.eye(200)],
        b_eq=data[0],
        bounds=[(None, None)] * 9 + [(0, None)] * 400,
    )
    assert np.abs(data[0] - basis @ whole.fit(data, copies, 0, threshold=0.01)[0]).sum() < 1.01 * best.fun


def test_a_filter_that_varies_over_the_gather_is_found():
    noise = np.random.default_rng(0).standard_normal((60, 400))
    data = np.linspace(1, 2, 60)[:, None] * noise + np.linspace(-1, 1, 400) * np.roll(noise, 2, 1)
    data[7] = 0
    found = wt.subtract(traces(data), traces(1e-9 * noise), length=0.02, window=(10, 0.2))
    assert np.linalg.norm(found.data) < 0.05 * np.linalg.norm(data) and not found.data[7].any()


@pytest.mark.parametrize("recipe", ["filtered", "division"])
def test_the_signals_filter_from_those_of_the_data_and_the_noise(recipe):
    noise = ricker(T - 0.25 + 0 * X, 25)
    data, known = traces(noise * (1 + 1.05**X)), wt.estimate_pef(traces(noise), (2, 1))
    assert wt.estimate_pef(data, (3, 1), damping=0).data.ravel() == pytest.approx([1, -2.05, 1.05], abs=1e-3)
    assert wt.estimate_pef(data, (2, 1), noise=known, recipe=recipe, damping=0).data.ravel() == pytest.approx(
        [1, -1.05], abs=1e-3
    )


def test_convolution_its_matrix_and_division():
    random = np.random.default_rng(0)
    taps, data = (
        pef.from_taps(np.r_[1, 0.08 * random.standard_normal(12)], (3, 5)),
        random.standard_normal((9, 20)),
    )
    np.testing.assert_allclose(
        filtered := pef.convolved(data, taps), convolve2d(data, taps)[:9, 2:22], atol=1e-12
    )
    np.testing.assert_allclose(pef.matrix(taps, data.shape) @ data.ravel(), filtered.ravel(), atol=1e-12)
    divide = pef.Division(taps, data.shape)
    assert misfit(divide.forward(filtered), data) < 1e-12
    assert np.vdot(divide.forward(data), filtered) == pytest.approx(np.vdot(data, divide.adjoint(filtered)))
    with pytest.raises(WavetoolsError, match="minimum phase"):
        pef.Division(np.array([[1, -3.0]]), (1, 60))


@pytest.mark.parametrize("balance", [1, 0.1])
def test_the_two_forms_of_separation_are_the_dense_solution(balance):
    n, s = (np.array([[1, -1.96 * np.cos(w), 0.98**2]]) for w in (0.3, 1.2))
    data = np.random.default_rng(0).standard_normal((1, 60))
    a, b = (pef.matrix(taps, data.shape).toarray() for taps in (n, s))
    dense = np.linalg.solve(a.T @ a + balance**2 * b.T @ b, a.T @ a @ data[0])
    assert misfit(pattern_solvers.by_filtering(data, n, s, balance, False)[0], dense) < 1e-6
    assert misfit(pattern_solvers.by_subtraction(data, n, s, balance, 400)[0], dense) < 1e-4


@pytest.mark.parametrize("options", [{}, {"window": (16, 0.3)}, {"method": "subtraction", "damping": 1e-3}])
def test_crossing_waves_are_separated_by_a_rough_model(options, record_property):
    signal, noise = ricker(T - 0.3 + 0.003 * X, 25), 3 * ricker(T - 0.15 - 0.007 * X, 20)
    found = wt.separate(traces(signal + noise), traces(ricker(T - 0.16 - 0.007 * X, 27)), **options)
    record_property(
        "gain", gain := 20 * np.log10(np.linalg.norm(noise) / np.linalg.norm(found.data - signal))
    )
    assert gain > 15


def test_varying_filters_whiten_a_hyperbola_better_than_one():
    data = traces(ricker(T - np.hypot(0.1, 0.012 * X), 25))
    one, many = (
        np.linalg.norm(wt.apply_pef(data, shape=(2, 1 + 2 * 4), window=window, damping=0.01).data)
        for window in (None, (6, 0.2))
    )
    assert many < 0.5 * one


def test_hum_and_one_arrival_are_subtracted():
    t = 0.001 * np.arange(700)
    signal, hum = (
        ricker(t - 0.3 - 0.002 * X, 90),
        np.sin(2 * np.pi * 60 * t + X) + 0.3 * np.cos(2 * np.pi * 180 * t),
    )
    assert np.abs(wt.remove_hum(traces(hum, 0.001), 60).data).max() < 1e-5
    assert misfit(wt.remove_hum(traces(signal + hum, 0.001), 60).data, signal) ** 2 < 0.05
    arrival = traces(ricker(t - 0.1 - 10 * X / 777, 60), 0.001, offset=10 * X[:, 0])
    assert np.linalg.norm(wt.remove_arrival(arrival, 777).data) < 0.01 * np.linalg.norm(arrival.data)


def test_a_model_on_other_traces_is_refused():
    with pytest.raises(WavetoolsError, match="differ in offset, first at trace 0"):
        wt.subtract(traces(T + X, offset=X[:, 0]), traces(T + X, offset=X[::-1, 0]))


def test_what_lies_where_the_noise_is_silent_is_kept():
    early, late = (ricker(T - start - 0.002 * X, 25) for start in (0.1, 0.5))
    assert misfit(wt.separate(traces(early + late), traces(late)).data, early) < 0.05


@pytest.mark.parametrize("mains", [49.6, 50, 50.05, 50.3])
def test_hum_is_followed_off_its_nominal_frequency(mains):
    t, rng = 0.002 * np.arange(1500), np.random.default_rng(0)
    signal, phases = rng.normal(size=(12, len(t))), rng.uniform(0, 7, (2, 12, 1))
    hum = 20 * np.sin(2 * np.pi * mains * t + phases[0]) + 5 * np.sin(6 * np.pi * mains * t + phases[1])
    assert misfit(wt.remove_hum(traces(signal + hum, 0.002), 50).data, signal) < 0.1
