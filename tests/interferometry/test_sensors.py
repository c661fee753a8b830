"""Arrays, the orientation of sensors, and passive records."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import wavetools as wt
from support import misfit, streamed, traces
from wavetools import WavetoolsWarning
from wavetools.interferometry.arrays import LAYOUTS
from wavetools.signal.wavelets import ricker


@given(st.sampled_from(LAYOUTS), st.integers(2, 90))
def test_layouts_have_their_count_and_size(kind, count):
    places = wt.array_layout(kind, count, aperture=390)
    assert places.shape == (count, 2) and np.hypot(*places.T).max() == pytest.approx(195)
    assert pdist(wt.array_layout(kind, count, spacing=20)).min() == pytest.approx(20)


def test_a_square_grids_response_is_the_product_of_two_lines():
    found = wt.array_response(wt.array_layout("square", 25, spacing=75), freq=30, wave=(90, 5000))
    u, v = (
        np.pi * 30 * 75 * (found.axis(name).values - peak) + 1e-12 for name, peak in (("px", 2e-4), ("py", 0))
    )
    assert (
        np.abs(found.data - np.abs(np.outer(np.sin(5 * u) / np.sin(u), np.sin(5 * v) / np.sin(v))) / 25).max()
        < 1e-3
    )
    assert (
        found.attrs["side_lobe"]
        > 0.99
        > 0.6
        > wt.array_response(wt.array_layout("spiral", 25, aperture=390)).attrs["side_lobe"]
    )


def vsp(planted, hand=1, names=("1", "2", "Z"), shot_depth=0.0, noise=0.0):
    ways, t = np.radians(np.arange(10, 360, 30)), 0.004 * np.arange(400)
    depths = 1000 + 30.0 * np.arange(len(planted))
    shot, level, channel = np.indices((len(ways), len(planted), 3)).reshape(3, -1)
    across, up = ways[shot] + np.pi - np.radians(planted)[level], (shot_depth - depths[level]) / 1500
    motion = np.choose(channel, [np.cos(across), hand * np.sin(across), up * (-1 if names[2] == "vz" else 1)])
    data = (motion * (-1) ** shot)[:, None] * ricker(t - np.hypot(1500, 1500 * up)[:, None] / 2000, 20)
    data += noise * np.random.default_rng(0).standard_normal(data.shape)
    places = {
        "sx": 1500 * np.sin(ways[shot]),
        "sy": 1500 * np.cos(ways[shot]),
        "sz": shot_depth,
        "gz": depths[level],
    }
    return traces(data, fldr=shot, component=np.array(names)[channel], **places)


@pytest.mark.parametrize("options", [{}, {"hand": -1}, {"names": ("H1", "H2", "vz")}, {"shot_depth": 3000.0}])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_azimuths_come_back_in_every_quadrant(options, noise):
    planted = np.array([0.5, 37, 89.5, 135, 180, 250, 300])
    records = vsp(planted, noise=noise, **options)
    table = wt.find_azimuths(streamed(records))
    expected = (planted[:, None] + [0, 90 * options.get("hand", 1)]).ravel()
    assert np.abs((table["azimuth"] - expected + 180) % 360 - 180).max() < (2 if noise else 0.01)
    turned = wt.rotate(records, "source", azimuths=table)
    energy = {name: np.sum(turned.data[turned.header("component") == name] ** 2) for name in "RT"}
    assert energy["T"] / energy["R"] < (0.3 if noise else 1e-6)


def test_without_a_vertical_the_doubt_is_stated():
    with pytest.warns(WavetoolsWarning, match="180°"):
        table = wt.find_azimuths(wt.window(vsp(np.array([40.0])), {"component": ["1", "2"]}))
    assert table["azimuth"][0] % 180 == pytest.approx(40, abs=0.01)


def test_radial_and_transverse_turn_back_to_north():
    data = np.random.default_rng(0).standard_normal((3, 50))
    records = traces(data, station=np.full(3, "A"), component=np.array(["HHN", "HHE", "V"]))
    assert misfit(wt.rotate(wt.rotate(records, 30.0)).data, data) < 1e-6


def test_rotation_agrees_with_obspy():
    from obspy.signal.rotate import rotate2zne

    data = np.random.default_rng(0).standard_normal((4, 50))
    headers = {
        "station": np.array(list("AAAB")),
        "channel": np.array(["HH1", "HH2", "HHZ", "HH1"]),
        "component": np.array(list("12Z1")),
    }
    found = wt.rotate(traces(data, azimuth=np.array([33, 118, np.nan, 181]), **headers))
    vertical, north, east = rotate2zne(data[0], 33, 0, data[1], 118, 0, data[2], 0, -90)
    assert misfit(found.data, [north, east, vertical, -data[3]]) < 1e-6
    assert found.header("channel").tolist() == ["HHN", "HHE", "HHZ", "HHN"]


def test_passive_records_are_each_shot_convolved_with_its_own_noise():
    responses = np.random.default_rng(5).standard_normal((35, 2, 20))
    shots = traces(responses.reshape(70, 20), gx=np.tile([0, 5.0], 35), fldr=np.arange(70) // 2)
    found = wt.passive_records(shots, 0.004 * 150, seed=3)
    signals = [np.random.default_rng([3, n]).standard_normal(169, np.float32) for n in range(35)]
    expected = [
        sum(np.convolve(s, response, "valid") for s, response in zip(signals, responses[:, n], strict=True))
        for n in (0, 1)
    ]
    assert misfit(found.data, expected) < 1e-5


def test_the_inverse_spectrum_undoes_the_spectrum():
    cube = traces(np.random.default_rng(0).standard_normal((3, 51)), 0.004, -0.02)
    back = wt.inverse_spectrum(wt.spectrum(cube, method="each", output="complex").load())
    assert misfit(back.data, cube.data) < 1e-6 and back.axis("t").matches(cube.axis("t"))
    line = np.zeros((8, 9))
    line[5, 3] = 1
    wave = wt.inverse_spectrum(
        wt.Cube(line, [wt.Axis.regular("kx", 8, 0.01, -0.04), wt.Axis.regular("f", 9, 2)])
    )
    assert (
        misfit(
            wave.data,
            0.04 * np.cos(2 * np.pi * (6 * wave.axis("t").values - 0.01 * wave.axis("x").values[:, None])),
        )
        < 1e-5
    )
