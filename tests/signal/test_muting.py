import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closed_forms import point_source, ricker
from support import traces
from wavetools import Stream, WavetoolsError, WavetoolsWarning, mute

T = 0.004 * np.arange(300)


@given(st.floats(-0.3, 0.5), st.floats(0.001, 2), st.booleans(), st.floats(-0.2, 0.2))
def test_against_the_formula(delay, taper, below, start):
    offsets = np.array([-1500.0, -10, 0, 333, 1200, 9000])
    values = np.random.default_rng(0).normal(size=(6, 300))
    result = mute(
        traces(values, start=start, offset=offsets), velocity=1500, delay=delay, taper=taper, below=below
    )
    past = T + start - (np.abs(offsets)[:, None] / 1500 + delay)
    weight = np.sin(np.pi / 2 * np.clip((-past if below else past) / taper, 0, 1)) ** 2
    np.testing.assert_allclose(result.data, values * weight, atol=1e-5)


@pytest.mark.parametrize("below", [False, True])
def test_a_sharp_mute_keeps_the_sample_on_its_line(below):
    result = mute(traces(np.ones((1, 300)), offset=600), velocity=1500, delay=0, taper=0, below=below)
    np.testing.assert_array_equal(result.data[0], np.arange(300) <= 100 if below else np.arange(300) >= 100)


@pytest.mark.parametrize("freq", [8, 12, 40])
def test_by_default_the_direct_wave_goes_and_a_reflection_stays(freq):
    offsets = np.arange(20.0, 500, 60)
    direct, reflection = (
        point_source(offsets, T, freq, 1500, 2),
        ricker(T - 0.9, freq) * np.full((8, 1), 0.003),
    )
    result = mute(traces(direct + reflection, gx=offsets), velocity=1500).data
    assert np.abs(result - reflection).max() < 0.01 * np.abs(direct).max()  # a line source's tail is long
    np.testing.assert_allclose(result[:, T > 0.75], (direct + reflection)[:, T > 0.75], rtol=1e-6)


def test_the_default_does_not_depend_on_the_blocks():
    cube = traces(np.random.default_rng(0).normal(size=(100, 300)).cumsum(axis=1), offset=np.arange(100))
    by_one = Stream((row[None] for row in cube.data), cube.axes, cube.headers)
    np.testing.assert_array_equal(mute(by_one, velocity=900).load().data, mute(cube, velocity=900).data)


def first_live(cube, **options):
    return T[(mute(cube, taper=0, **options).data != 0).argmax(axis=1)]


def test_distance_comes_from_coordinates_and_counts_depth():
    cube = traces(np.ones((2, 300)), sx=100, gx=[400, 100], gy=[400, 0], gz=[0, 800])
    np.testing.assert_allclose(first_live(cube, velocity=1000, delay=0), [0.5, 0.8])


def test_picks_are_joined_mirrored_and_held():
    cube = traces(np.ones((4, 300)), offset=[-500, 0, 500, 3000])
    np.testing.assert_allclose(first_live(cube, picks=[(1000, 0.6), (0, 0.2)]), [0.4, 0.2, 0.4, 0.6])
    np.testing.assert_allclose(first_live(cube, picks=[(-500, 1.0), (500, 0.2)]), [1.0, 0.6, 0.2, 0.2])


def test_missing_offsets_are_not_passed_over():
    with pytest.raises(WavetoolsError, match="no offsets"):
        mute(traces(np.ones((2, 9))), velocity=1500)
    with pytest.warns(WavetoolsWarning, match="every offset is zero"):
        mute(traces(np.ones((2, 9)), offset=0), velocity=1500)
