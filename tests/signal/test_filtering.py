import numpy as np
import pytest
from scipy import signal

import wavetools as wt
from closed_forms import ricker
from support import misfit, streamed, traces
from wavetools import WavetoolsError
from wavetools.signal.edges import fast_size

DT = 0.002
T = DT * np.arange(4000)
SPIKE = traces([np.arange(4000) == 2000], DT)


def response(cube, frequencies):
    """Of a filtered spike at 4 s."""
    return np.exp(-2j * np.pi * np.outer(frequencies, T - 4)) @ cube.data[0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"band": (10, 40)}, {4: 0, 7.5: 0.5, 10.5: 1, 39: 1, 45: 0.5, 51: 0, 200: 0}),
        ({"band": (4, 12, 60, 90)}, {3: 0, 8: 0.5, 30: 1, 75: 0.5, 91: 0}),
        ({"band": (None, 40)}, {0: 1, 39: 1, 51: 0}),
        ({"band": (10, None)}, {0: 0, 11: 1, 250: 1}),
        ({"notch": (50, 150)}, {47: 1, 49: 0.5, 49.7: 0, 50: 0, 53: 1, 150: 0}),
    ],
)
def test_responses_are_real_and_as_stated(options, expected):
    found = response(wt.filter_traces(SPIKE, **options), list(expected))
    np.testing.assert_allclose(found, list(expected.values()), atol=2e-3)


def test_butterworth_agrees_with_scipy_in_amplitude_and_when_causal_in_phase():
    f = np.arange(5.0, 60)
    analog = signal.freqs(*signal.butter(4, 30, analog=True), f)[1]
    np.testing.assert_allclose(
        response(wt.filter_traces(SPIKE, (None, 30), order=4), f), np.abs(analog), atol=1e-4
    )
    causal = wt.filter_traces(SPIKE, (None, 30), order=4, phase="minimum")
    assert np.abs(causal.data[0, :2000]).max() < 1e-6
    np.testing.assert_allclose(np.abs(response(causal, f)), np.abs(analog), atol=1e-3)
    delay = np.unwrap(np.angle(response(causal, f) / analog)) / (2 * np.pi * f)
    assert np.ptp(delay) < 0.05 * DT  # the flank above the Nyquist frequency adds a constant delay


def test_a_causal_band_keeps_its_amplitudes():
    found = response(wt.filter_traces(SPIKE, (10, 40), phase="minimum"), [3, 12, 25, 38, 60])
    np.testing.assert_allclose(np.abs(found), [0, 1, 1, 1, 0], atol=0.01)


def test_nothing_wraps_round():
    result = wt.filter_traces(traces([np.arange(1000) == 999], DT), (5, 40)).data[0]
    assert np.abs(result[:300]).max() < 2e-3 * result.max()


def test_an_offset_rings_neither_at_the_ends_nor_at_a_gap():
    wave = np.sin(2 * np.pi * 20 * T)
    missing = (T > 3.001) & (T < 4.001)
    cube = traces([np.where(missing, 0, 5000 + wave)], DT, gaps="3.001:4.001")
    result = wt.filter_traces(cube, (5, 40)).data[0]
    assert not result[missing].any() and np.abs(result - wave)[~missing].max() < 0.6
    np.testing.assert_allclose(wt.filter_traces(cube, (None, 5)).data[0, ~missing], 5000, atol=0.3)


def test_it_is_linear_on_waves_and_the_same_on_any_threads():
    a, b = np.random.default_rng(0).normal(size=(2, 40, 500))
    one, two, both = (wt.filter_traces(traces(x), (5, 40), threads=1).data for x in (a, b, a + b))
    assert misfit(one + two, both) < 1e-6
    np.testing.assert_array_equal(
        wt.filter_traces(streamed(traces(a), 16), (5, 40), threads=3).load().data, one
    )


@pytest.mark.parametrize("first", [-7, 0, 5])
def test_convolution_and_correlation_against_numpy(first):
    rng = np.random.default_rng(1)
    data, wavelet = rng.normal(size=60), rng.normal(size=15)
    matrix = np.array(
        [[wavelet[i - j - first] if 0 <= i - j - first < 15 else 0 for j in range(60)] for i in range(60)]
    )
    given = traces([data], start=1), traces([wavelet], start=first * 0.004)
    assert misfit(wt.convolve(*given).data[0], matrix @ data) < 1e-6
    assert misfit(wt.convolve(*given, correlate=True).data[0], matrix.T @ data) < 1e-6


def test_fast_sizes():
    for least in range(1, 3000, 7):
        size = fast_size(least)
        assert least <= size <= 1.2 * least + 4 and size % 2 == 0 and 30**12 % size == 0


def plane_waves(x, *velocities):
    t = 0.004 * np.arange(500)
    return sum(ricker(t - 1 - (x[:, None] - 300) / v, 15) for v in velocities)


@pytest.mark.parametrize("layout", ["even", "holes", "scattered"])
def test_a_fan_parts_slow_events_from_fast_ones(layout):
    rng = np.random.default_rng(0)
    x = {
        "even": 5.0 * np.arange(120),
        "holes": np.delete(5.0 * np.arange(120), [20, 21, 22, 47, 60, 61, 85, 90]),
        "scattered": 5.0 * np.arange(120) + rng.uniform(-2.5, 2.5, 120),
    }[layout]
    x = rng.permutation(x)
    fast, slow, inner = plane_waves(x, 4000), plane_waves(x, 500, -600), np.abs(x - 300) < 220
    cube = traces(fast + slow, offset=x)
    assert misfit(wt.fk_filter(cube, reject=(None, 1000)).data[inner], fast[inner]) < 0.12
    assert misfit(wt.fk_filter(cube, keep=(None, 1000)).data[inner], slow[inner]) < 0.12
    one_way = wt.fk_filter(cube, reject=(None, 1000), direction="positive").data
    assert misfit(one_way[inner], plane_waves(x, 4000, -600)[inner]) < 0.12
    np.testing.assert_allclose(wt.fk_filter(cube, keep=(0, None)).data, cube.data, atol=1e-6)


def test_gathers_are_filtered_apart_and_return_in_their_order():
    x = 5.0 * np.arange(60)
    shots = [traces(plane_waves(x, v), gx=x, sx=0, fldr=n) for n, v in enumerate((500, 4000))]
    alone = wt.concatenate([wt.fk_filter(shot, reject=(None, 1000)) for shot in shots])
    mixed = wt.fk_filter(streamed(wt.sort(wt.concatenate(shots), "gx")), reject=(None, 1000)).load()
    np.testing.assert_array_equal(mixed.data, wt.sort(alone, "gx").data)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: wt.filter_traces(c, (40, 5)), "out of order"),
        (lambda c: wt.filter_traces(c, (300, 400)), "Nyquist frequency of 125"),
        (lambda c: wt.filter_traces(c, notch=200), "outside 0 to 125"),
        (lambda c: wt.filter_traces(traces([[0, np.nan, 0]]), (5, 40)), "NaN at trace = 0, t = 0.004"),
        (lambda c: wt.convolve(c, traces([[1, 2]], DT)), "wt-resample --dt 0.004"),
        (lambda c: wt.fk_filter(c, reject=(None, 900)), "no distinct positions"),
        (lambda c: wt.fk_filter(c, reject=(None, 0.9)), "m/s"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(WavetoolsError, match=words):
        call(traces(np.ones((8, 50))))
