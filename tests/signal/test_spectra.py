import numpy as np
import pytest
from scipy import signal

import wavetools as wt
from closed_forms import ricker
from support import misfit, streamed, traces
from wavetools import WavetoolsError

T = 0.004 * np.arange(1000)
NOISE = np.random.default_rng(0).normal(size=(7, 1000))


def ricker_spectrum(f, freq):
    return 2 * f**2 / (np.sqrt(np.pi) * freq**3) * np.exp(-((f / freq) ** 2))


@pytest.mark.parametrize("dt", [0.001, 0.004])
def test_the_transform_of_a_ricker_wavelet(dt):
    t = dt * np.arange(round(1 / dt)) - 0.3
    cube = traces([ricker(t - 0.1, 20), 0 * t], dt, -0.3)
    average, each = wt.spectrum(cube), wt.spectrum(cube, method="each", output="complex").load()
    f = average.axis("f").values
    assert misfit(average.data, ricker_spectrum(f, 20)) < 1e-5
    assert np.abs(each.data[0] - ricker_spectrum(f, 20) * np.exp(-0.2j * np.pi * f)).max() < 1e-7


def test_power_agrees_with_scipy():
    found = wt.spectrum(streamed(traces(NOISE)), output="power", window=0.4)
    np.testing.assert_allclose(
        found.data, signal.welch(NOISE, 250, np.hanning(102)[1:-1])[1].mean(axis=0), 1e-5
    )
    each = wt.spectrum(traces(NOISE), method="each", output="power").load()
    np.testing.assert_allclose(each.data.sum(axis=1) * each.axis("f").step, (NOISE**2).mean(axis=1), 1e-5)


@pytest.mark.parametrize("window", [None, 0.4])
def test_gaps_do_not_show_in_the_power(window):
    cube = traces(np.where((T > 1.001) & (T < 3.001), 0, 1000 + NOISE), gaps="1.001:3.001")
    found = wt.spectrum(cube, output="power", window=window)
    assert found.data.sum() * found.axis("f").step == pytest.approx(1, abs=0.06)


def test_a_spectrogram_follows_a_sweep():
    found = wt.spectrum(traces([np.sin(2 * np.pi * (10 + 10 * T) * T)] * 2), method="spectrogram")
    ridge = found.axis("f").values[found.data.argmax(axis=0)]
    np.testing.assert_allclose(ridge, 10 + 20 * found.axis("t").values, atol=found.axis("f").step)


@pytest.mark.parametrize("jitter", [0, 4])
def test_a_plane_wave_lies_on_its_line_in_f_k(jitter):
    x = 10.0 * np.arange(64) + jitter * np.random.default_rng(0).uniform(-1, 1, 64)
    found = wt.spectrum(traces(ricker(T - 1 - x[:, None] / 1500, 20), offset=x), method="fk")
    f, k = found.axis("f").values[40:160], found.axis("kx")
    np.testing.assert_allclose(k.values[found.data[:, 40:160].argmax(axis=0)], f / 1500, atol=k.step)


def test_wavelets_against_their_formulas():
    made = wt.make_wavelet(freq=25, delay=0.1)
    t = made.axis("t").values - 0.1
    assert t[0] == pytest.approx(-t[-1]) and np.abs(made.data[0] - ricker(t, 25)).max() < 1e-6
    turned = wt.make_wavelet(freq=25, phase=90, length=2).data[0]
    assert misfit(turned, -signal.hilbert(wt.make_wavelet(freq=25, length=2).data[0]).imag) < 1e-3
    ormsby = wt.make_wavelet(band=(5, 10, 40, 60), dt=0.002)
    t = ormsby.axis("t").values
    exact = sum(
        w * (f * np.sinc(f * t)) ** 2 for w, f in ((1 / 5, 5), (-1 / 5, 10), (-1 / 20, 40), (1 / 20, 60))
    )
    assert np.abs(ormsby.data[0] - exact / exact.max()).max() < 0.005


def test_a_correlated_sweep_is_the_klauder_wavelet():
    options = {"band": (8, 60), "sweep_length": 4, "dt": 0.002}
    sweep, klauder = wt.make_wavelet("sweep", **options), wt.make_wavelet("klauder", length=0.8, **options)
    record = wt.convolve(traces([np.arange(3000) == 500], 0.002), sweep)
    pulse = wt.convolve(record, sweep, correlate=True).data[0, 400:601]
    assert misfit(pulse / pulse[100], klauder.data[0, 100:301]) < 1e-4


def test_minimum_phase_keeps_the_spectrum_and_brings_the_energy_forward():
    zero, causal = (wt.make_wavelet(freq=25, length=0.6, phase=phase) for phase in (0, "minimum"))
    assert causal.axis("t").start == 0 and misfit(wt.spectrum(causal).data, wt.spectrum(zero).data) < 0.01
    energy = np.cumsum(causal.data[0] ** 2)
    assert energy[causal.axis("t").values <= 0.1][-1] > 0.99 * energy[-1]


def test_a_wavelet_is_estimated_from_white_reflectivity():
    cube = wt.convolve(
        traces(np.random.default_rng(1).normal(size=(100, 1000))), wt.make_wavelet(freq=20, dt=0.004)
    )
    found = wt.estimate_wavelet(cube)
    assert misfit(found.data[0], ricker(found.axis("t").values, 20)) < 0.04


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wt.make_wavelet("ormsby", freq=20), "by band alone"),
        (lambda: wt.make_wavelet(band=(5, None)), "open at the top"),
        (lambda: wt.spectrum(traces(NOISE), window=400), "give it in s"),
        (lambda: wt.spectrum(traces(NOISE), output="phase"), 'method="each"'),
        (lambda: wt.spectrum(traces(0 * NOISE)), "dead"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(WavetoolsError, match=words):
        call()
