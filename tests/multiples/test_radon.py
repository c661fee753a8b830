"""The Radon transforms against closed forms and dense solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavetools as wt
from marine import RMS, gather, parts, score
from support import misfit, traces
from wavetools import Axis, Cube, WavetoolsError
from wavetools.signal.radon_operators import FrequencyRadon
from wavetools.signal.wavelets import ricker

T, X = 0.004 * np.arange(250), np.sort(np.random.default_rng(0).uniform(50, 2000, 40))[:, None]
RANGES = {
    "linear": np.linspace(-2e-4, 4e-4, 61),
    "parabolic": np.linspace(-0.1, 0.3, 81),
    "hyperbolic": np.linspace(2000, 6000, 41),
}
EVENTS = {
    "linear": (40, 0.4 + 2e-4 * X),
    "parabolic": (50, 0.4 + 0.15 * (X / X.max()) ** 2),
    "hyperbolic": (10, np.hypot(0.4, X / 3000)),
}


@pytest.mark.kernels
@given(
    st.sampled_from(list(RANGES)), st.integers(2, 7), st.integers(30, 60), st.sampled_from([0, 0.1, -0.03])
)
def test_every_operator_has_its_adjoint(curve, count, length, start):
    like = traces(
        np.zeros((count, length)), start=start, offset=np.random.default_rng(count).uniform(-300, 300, count)
    )
    assert wt.dot_test(wt.radon_operator(like, curve, RANGES[curve][::9])) < 1e-5


@pytest.mark.parametrize("curve", RANGES)
def test_an_event_and_its_point(curve):
    (row, times), options = EVENTS[curve], {"curve": curve, "values": RANGES[curve]}
    data, shares = traces(ricker(T - times, 20), offset=X[:, 0]), []
    for method in "adjoint", "least-squares", "sparse":
        panel = wt.radon(data, method=method, **options)
        assert np.unravel_index(panel.data.argmax(), panel.shape) == (row, 100)
        shares.append(np.sum(panel.data[row - 1 : row + 2] ** 2) / np.sum(panel.data**2))
        assert method == "adjoint" or misfit(wt.inverse_radon(panel, data).data, data.data) < 0.1
    assert shares[2] > max(0.8, *shares[:2])


def test_the_toeplitz_solution_is_the_dense_one():
    operator, data = (
        FrequencyRadon(Axis("t", T), X[:, 0], RANGES["linear"], 125),
        ricker(T - EVENTS["linear"][1], 20).astype("f4"),
    )
    f = np.fft.rfftfreq(operator.fft.size, 0.004)
    matrices = np.exp(-2j * np.pi * f[:, None, None] * X * RANGES["linear"])
    back = matrices.conj().swapaxes(1, 2)
    spectra = np.linalg.solve(
        back @ matrices + 0.4 * np.eye(61), back @ np.fft.rfft(data, operator.fft.size).T[..., None]
    )
    assert misfit(operator.solve(data, 0.01), np.fft.irfft(spectra[..., 0].T)[:, :250]) < 1e-3


def test_late_parabolas_are_removed_from_each_gather_in_any_order(record_property):
    primary, multiple = (
        ricker(T - 0.4 + 0 * X, 25) * (1 - X / 6000),
        ricker(T - 0.39 - 0.15 * (X / X.max()) ** 2, 25),
    )
    data = np.array([primary + multiple, primary - multiple]).swapaxes(0, 1).reshape(80, -1)
    data[10], data[60:, :30] = 0, 0
    line, errors = traces(data, offset=X[:, 0].repeat(2), cdp=np.arange(80) % 2), []
    for method in "least-squares", "sparse":
        found = wt.radon(line, values=RANGES["parabolic"], reject=(0.06, None), method=method).data
        assert not found[10].any() and not found[60:, :30].any()
        errors.append(misfit(np.delete(found, 10, 0), np.delete(primary.repeat(2, 0), 10, 0)))
    record_property("errors", errors)
    assert errors[0] < 0.3 and errors[1] < 0.1


@pytest.mark.long
def test_hyperbolas_slower_than_the_primaries_are_removed(record_property):
    primaries, multiples = parts()
    found = wt.radon(gather(primaries + multiples), "hyperbolic", rms_velocity=RMS, method="sparse")
    record_property("figures", figures := score(found.data, primaries, multiples))
    assert figures[0] > 8 and abs(figures[1] - 1) < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"values": [0, 100, 200]}, "give it in s"),
        ({"reject": (2, None)}, "none of the curves"),
        ({"output": "multiples"}, "give reject"),
    ],
)
def test_impossible_requests_are_explained(options, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.radon(Cube(np.ones((40, 250)), [Axis("offset", X[:, 0]), Axis("t", T)]), **options)


def test_the_default_demultiple_of_a_coarse_gather_and_panels_in_another_order():
    flat, late = ricker(T - 0.3 + 0 * X, 25), ricker(T - 0.5 - 0.2 * (X / X.max()) ** 2, 25)
    assert misfit(wt.radon(gather(flat + late, X[:, 0]), reject=(0.08, None)).data, flat) < 0.1
    lines = [
        traces(np.vstack(pair), offset=np.tile(X[:, 0], 2), cdp=np.repeat(cdps, len(X)))
        for pair, cdps in (((flat, late), (1, 2)), ((late, flat), (2, 1)))
    ]
    assert misfit(wt.inverse_radon(wt.radon(lines[0]), lines[1]).data, lines[1].data) < 0.2
