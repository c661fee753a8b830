import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import grid, traces
from wavetools import WavetoolsError, smooth


def test_a_spike_becomes_a_triangle_of_that_radius_in_metres():
    spike = np.zeros((41, 61))
    spike[20, 30] = 1
    cube = grid(spike, (10, 4))
    x, z = (
        np.maximum(45 - np.abs(axis.values - centre), 0)
        for axis, centre in zip(cube.axes, (200, 120), strict=True)
    )
    np.testing.assert_allclose(smooth(cube, 45).data, np.outer(x, z) / x.sum() / z.sum(), atol=1e-8)
    assert cube.data[20, 30] == 1


@given(st.lists(st.integers(2, 12), min_size=2, max_size=3), st.floats(11, 500), st.integers(1, 3))
def test_smoothing_slowness_keeps_the_mean_traveltime(shape, radius, repeat):
    cube = grid(np.random.default_rng(0).uniform(1500, 4500, shape))
    result = smooth(cube, radius, slowness=True, repeat=repeat).data
    assert np.mean(1 / result) == pytest.approx(np.mean(1 / cube.data), rel=1e-5)
    assert np.ptp(result) < np.ptp(cube.data)


def test_one_radius_in_seconds_leaves_the_traces_apart():
    values = np.zeros((3, 50))
    values[1, 25] = 1
    assert np.count_nonzero(smooth(traces(values), 0.02).data, axis=1).tolist() == [0, 9, 0]


def test_water_stays_and_does_not_leak_down():
    cube = grid(np.where(np.arange(30) < 10, 1500, 2500) * np.ones((5, 1)))
    np.testing.assert_allclose(smooth(cube, 80, top=100).data, cube.data)


def test_a_nan_is_not_spread():
    values = np.ones((5, 6))
    values[2, 3] = np.nan
    with pytest.raises(WavetoolsError, match="NaN at x = 20 m, z = 30 m"):
        smooth(grid(values), 30)
