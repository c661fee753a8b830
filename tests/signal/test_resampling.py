import numpy as np
import pytest

import wavetools as wt
from closed_forms import ricker
from support import grid, misfit, streamed, traces
from wavetools import WavetoolsError, WavetoolsWarning

T = 0.002 * np.arange(3000)


@pytest.mark.parametrize("dt", [0.0005, 0.0013, 0.002, 0.003, 0.004, 0.0071, 0.05])
def test_the_pass_band_is_flat_and_aliases_are_80_db_down(dt):
    nyquist = 0.5 / max(dt, 0.002)
    inside = np.linspace(0, 0.8, 9)[:, None] * nyquist
    result = wt.resample(traces(np.cos(2 * np.pi * inside * (T - 0.5) + 1), 0.002, -0.5), dt=dt)
    t = result.axis("t").values
    middle = (t > 1.2) & (t < 3.8)
    assert (t[0], result.axis("t").step) == (-0.5, dt) and T[-1] - 0.5 - dt < t[-1] < T[-1] - 0.5 + 1e-9
    assert np.abs(result.data - np.cos(2 * np.pi * inside * t + 1))[:, middle].max() < 5e-4
    if dt > 0.002:
        above = np.linspace(nyquist, 250, 30)[:, None]
        assert (
            np.abs(
                wt.resample(traces(np.cos(2 * np.pi * above * T), 0.002, -0.5), dt=dt).data[:, middle]
            ).max()
            < 1e-4
        )


def test_finer_sampling_keeps_the_samples_and_an_offset_stays_level():
    cube = traces(np.random.default_rng(0).normal(size=(5, 80)))
    np.testing.assert_array_equal(wt.resample(streamed(cube), dt=0.001).load().data[:, ::4], cube.data)
    for dt in 0.0013, 0.013:
        np.testing.assert_allclose(wt.resample(traces(np.full((1, 80), 7e3)), dt=dt).data, 7e3, 1e-6)


def test_gaps_stay_in_place_and_do_not_ring():
    missing = (T > 2.001) & (T < 3.001)
    result = wt.resample(traces([np.where(missing, 0, 900.0)], 0.002, gaps="2:3.002"), dt=0.008)
    t = result.axis("t").values
    np.testing.assert_allclose(result.data[0], np.where((t > 2.001) & (t < 3.001), 0, 900), atol=0.01)


def test_a_model_does_not_overshoot_and_an_image_is_exact():
    x, z = np.indices((21, 31)) * 10.0
    salt = wt.resample(grid(np.where(x + z > 200, 4500, 1500)), spacing=4)
    assert salt.shape == (51, 76) and salt.data.min() > 1499.99 and salt.data.max() < 4500.01
    fine = wt.resample(grid(1500 + x + 2 * z), spacing=(2.5, 4))
    np.testing.assert_allclose(
        fine.data, 1500 + fine.axis("x").values[:, None] + 2 * fine.axis("z").values, atol=0.01
    )
    image = wt.resample(grid(ricker(z - 100 - 0.5 * x, 0.012)), spacing=4)
    x, z = np.indices(image.shape) * 4.0
    assert misfit(image.data, ricker(z - 100 - 0.5 * x, 0.012)) < 0.005
    assert set(wt.resample(grid(np.eye(9)), spacing=3, method="nearest").data.flat) == {0, 1}


def test_like_another_cube():
    like = traces(np.zeros((1, 400)), 0.003, -0.1)
    t = like.axis("t").values
    result = wt.resample(traces([ricker(T[:300] - 0.3, 20)] * 2, 0.002), like=like)
    assert result.shape == (2, 400) and misfit(result.data[1], ricker(t - 0.3, 20)) < 1e-3
    with pytest.warns(WavetoolsWarning, match="beyond the model"):
        wider = wt.resample(grid(np.full((5, 5), 2000)), like=grid(np.zeros((9, 5))))
    np.testing.assert_allclose(wider.data, np.full((9, 5), 2000))


def test_uneven_picks_become_even():
    picks = wt.Cube([1500, 1500, 2500], [wt.Axis("t", [0, 0.5, 2.5])])
    np.testing.assert_allclose(
        wt.resample(picks, dt=0.5, method="linear").data, [1500, 1500, 1750, 2000, 2250, 2500]
    )


@pytest.mark.parametrize(
    ("options", "words"), [({}, "not clear"), ({"dt": 4}, "give it in s"), ({"spacing": 5}, "axes")]
)
def test_refusals(options, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.resample(traces(np.ones((2, 50))), **options)
