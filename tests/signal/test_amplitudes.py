"""Gain, noise, stacks and comparisons, against plain loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import wavetools as wt
from support import misfit, numbered_cube, streamed, traces
from wavetools import WavetoolsError
from wavetools.signal.running import window_sums

DATA = np.random.default_rng(0).normal(size=(12, 200)).astype(np.float32)
MUTED = np.where(np.arange(200) < 10 * np.arange(12)[:, None], 0, DATA)
T = 0.004 * np.arange(200)


@given(st.integers(1, 30), st.integers(0, 40))
def test_window_sums(length, half):
    values = np.arange(2.0 * length).reshape(2, -1) ** 2
    expected = [[row[max(i - half, 0) : i + half + 1].sum() for i in range(length)] for row in values]
    np.testing.assert_array_equal(window_sums(values, half), expected)


def test_gains_in_their_order():
    cube = traces(DATA, start=0.1)
    expected = DATA * (T + 0.1) ** 1.5 * np.exp(0.3 * (T + 0.1))
    expected = np.clip(-2 * np.sign(expected) * np.abs(expected) ** 0.5, -1, 1)
    assert misfit(wt.gain(cube, tpow=1.5, epow=0.3, gpow=0.5, scale=-2, clip=1).data, expected) < 1e-6
    assert (
        misfit(wt.gain(traces(DATA, delay=0.1 * np.arange(12)), tpow=1).data[5], DATA[5] * (T + 0.5)) < 1e-6
    )
    clipped = wt.gain(traces(MUTED), pclip=90).data
    assert np.count_nonzero(clipped[10] != MUTED[10]) == 10


def test_agc_skips_mutes_and_sees_a_weak_signal_after_a_strong_one():
    data = MUTED * 1e30 * np.where(np.arange(200) < 130, 1, 1e-5)
    expected = np.zeros(data.shape)
    for n, i in zip(*np.nonzero(data), strict=True):
        near = data[n, max(i - 12, 0) : i + 13]
        expected[n, i] = data[n, i] / np.sqrt(np.mean(near[near != 0] ** 2))
    np.testing.assert_allclose(wt.gain(traces(data), agc=0.096).data, expected, 1e-5)


def test_normalisation_by_trace_gather_and_file():
    cube = traces(MUTED * np.arange(12)[:, None], fldr=np.arange(12) % 2)
    assert np.abs(wt.gain(cube, normalize="max").data).max(axis=1).tolist() == [0] + [1] * 11
    together = wt.gain(streamed(cube), normalize="rms", by="fldr").load().data
    for part in together[::2], together[1::2]:
        assert np.mean(part[part != 0] ** 2) == pytest.approx(1)
    assert misfit(wt.gain(cube, normalize="max", by="all").data, cube.data / np.abs(cube.data).max()) < 1e-6


def test_a_gap_counts_in_no_mean():
    cube = traces([[4, 6, 0, 0, 5]], dt=1, gaps="1:4")
    assert wt.gain(cube, demean=True).data.tolist() == [[-1, 1, 0, 0, 0]]
    assert not wt.add_noise(cube).data[0, 2:4].any()


@pytest.mark.parametrize(("distribution", "kurtosis"), [("gaussian", 0), ("uniform", -1.2), ("laplace", 3)])
def test_noise_has_its_level_and_its_distribution(distribution, kurtosis):
    noise = wt.add_noise(traces(np.full((200, 1000), 6)), snr=2, alone=True, distribution=distribution).data
    assert (noise.mean(), noise.std()) == pytest.approx((0, 3), abs=0.03)
    assert stats.kurtosis(noise.ravel()) == pytest.approx(kurtosis, abs=0.25)


def test_band_limited_noise_follows_only_the_seed():
    cube = traces(np.ones((300, 501)))
    noisy = wt.add_noise(cube, rms=0.5, band=(20, 40), seed=3).data
    power = (np.abs(np.fft.rfft((noisy - 1) * np.hanning(501))) ** 2).mean(axis=0)
    assert (noisy - 1).std() == pytest.approx(0.5, rel=0.02) and power[110:].max() < 1e-6 * power[60]
    np.testing.assert_array_equal(
        wt.add_noise(streamed(cube, 7), rms=0.5, band=(20, 40), seed=3).load().data, noisy
    )
    assert not np.array_equal(wt.add_noise(cube, rms=0.5, band=(20, 40), seed=4).data, noisy)


@pytest.mark.parametrize("count_zeros", [False, True])
@pytest.mark.parametrize("method", ["mean", "sum", "rms", "median"])
def test_stacks_of_unsorted_gathers(method, count_zeros):
    cdp = np.array([9, 5, 7] * 4)
    cube = traces(MUTED, cdp=cdp, sx=np.arange(12.0), gx=20.0, line=cdp * 2)
    result = wt.stack(streamed(cube), method=method, count_zeros=count_zeros, memory=2000).load()
    reduce = {"mean": np.mean, "sum": np.sum, "median": np.median, "rms": lambda x: np.sqrt(np.mean(x**2))}[
        method
    ]
    for row, key in zip(result.data, (5, 7, 9), strict=True):
        columns = [c if count_zeros else c[c != 0] for c in MUTED[cdp == key].T]
        np.testing.assert_allclose(row, [reduce(c) if len(c) else 0 for c in columns], atol=1e-6)
    headers = {name: values.tolist() for name, values in result.headers.items()}
    assert headers == {
        "cdp": [5, 7, 9],
        "gx": [20] * 3,
        "line": [10, 14, 18],
        "cdpx": [12.75, 13.25, 12.25],
        "nhs": [4] * 3,
    }


@pytest.mark.parametrize(("axis", "number"), [(None, 1), ("y", 0), ("x", 1), ("z", 2)])
def test_stacks_along_an_axis(axis, number):
    cube = numbered_cube((3, 4, 5))
    result = wt.stack(streamed(cube), axis=axis, count_zeros=True).load()
    np.testing.assert_allclose(result.data, cube.data.mean(axis=number))


def test_unbinned_shots_are_not_stacked_into_one_trace():
    with pytest.raises(WavetoolsError, match="no cdp numbers"):
        wt.stack(traces(DATA, sx=np.arange(12) // 4 * 50, gx=np.arange(12) * 25))


def test_comparisons():
    a, b = DATA.astype(float), (2 * DATA + MUTED[::-1]).astype(float)
    found = wt.compare(streamed(traces(a), 5), streamed(traces(b), 7))
    scale = np.linalg.lstsq(a.reshape(-1, 1), b.ravel())[0][0]
    assert (found.misfit, found.scale, found.scaled_misfit) == pytest.approx(
        (misfit(a, b), scale, misfit(scale * a, b))
    )
    assert found.max_difference == pytest.approx(np.abs(a - b).max())
    each = wt.compare(
        traces([[1, 0], [1, 0], [1, 0], [1, 0]]), traces([[1, 0], [-1, 0], [0, 1], [0, 0]]), each=True
    )
    np.testing.assert_allclose(each.nrms, [0, 200, 100 * 2**0.5, 200])
    np.testing.assert_allclose(each.correlation, [1, -1, 0, np.nan])
    assert wt.compare(traces([[1, 0, 3]], dt=1, gaps="0:2"), traces([[1, 2, 3]], dt=1)).misfit == 0


def test_sleipner_has_its_known_nrms(data):
    base, monitor = (wt.read(data / f"timelapse/Sleipner_{year}_il_120.npy") for year in ("94", "01"))
    assert wt.compare(monitor, base).nrms == pytest.approx(61.0, abs=0.05)


@pytest.mark.parametrize(
    "call",
    [wt.stack, wt.spectrum, wt.add_noise, lambda c: wt.gain(c, agc=0.1), lambda c: wt.resample(c, dt=0.008),
     lambda c: wt.nmo(c, 2000), wt.semblance, lambda c: wt.compare(c, c),
     lambda c: wt.fk_filter(c, keep=(900, None)),
     lambda c: wt.time_variant_filter(c, [(5, 40)], [0])],
)  # fmt: skip
def test_a_nan_is_found_and_never_spread(call):
    cube = traces(DATA.copy(), offset=25 * np.arange(12))
    cube.data[7, 100] = np.nan
    with pytest.raises(WavetoolsError, match=r"NaN at trace = 7, t = 0\.4 s"):
        call(cube)


def test_a_mute_counts_in_no_mean_and_stays_zero():
    cube = traces([[0, 0, 5, 0, 4, 0], [0] * 6])
    assert wt.gain(cube, demean=True).data.tolist() == [[0, 0, 2, -3, 1, 0], [0] * 6]
