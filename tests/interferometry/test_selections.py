"""The papers' selections and weights."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import j0

import wavetools as wt
from support import misfit, streamed, traces
from wavetools import Axis, Cube, WavetoolsError
from wavetools.geometry.spacing import quadrature_weights
from wavetools.signal.wavelets import ricker

T, X = 0.008 * np.arange(500), 20.0 * np.arange(40)
RULE = wt.BodyWaves(1700, slowest=600)


def plane_waves(slownesses, amplitudes=1.0):
    data = np.multiply(ricker(T - 2 - np.multiply.outer(slownesses, X - 400)[..., None], 8).T, amplitudes).T
    return traces(
        data.reshape(-1, len(T)), 0.008, gx=np.tile(X, len(data)), fldr=np.arange(len(data)).repeat(len(X))
    )


@pytest.mark.parametrize("slowness", [-1.1e-3, 3e-4])
def test_the_diagnosis_of_a_plane_wave(slowness):
    found = wt.diagnose(plane_waves([slowness]), RULE, sources={"gx": 200}, band=(None, 30))
    fine = 0.0005 * np.arange(-1000, 1001)
    pulse = np.correlate(ricker(fine, 8), ricker(fine, 8), "same")
    expected = np.interp(np.outer(found.axis("p").values - slowness, X - 200), fine, pulse, 0, 0).sum(axis=1)
    assert np.abs(found.data[0] - expected / expected.max()).max() < 0.01
    assert found.header("slowness")[0] == pytest.approx(slowness, abs=found.axis("p").step)
    assert found.header("kept")[0] == (slowness > 0)


@pytest.mark.parametrize("strength", [0.5, 1.0])
def test_the_ratio_is_that_of_the_energies(strength):
    both = plane_waves([2e-4])
    both.data[:] = np.roll(both.data, -140, 1) + strength * np.roll(plane_waves([1.16e-3]).data, 130, 1)
    assert wt.diagnose(both, RULE, sources={"gx": 400}).header("ratio")[0] == pytest.approx(
        strength**-2, rel=0.1
    )


def test_selection_drops_surface_waves_and_balances_directions():
    options = {"max_lag": 1, "sources": {"gx": [200, 600]}}
    even = wt.correlate(plane_waves([-3e-4, 1e-4, 4e-4]), **options)
    crowded = plane_waves([-3e-4, 1.2e-3, 1e-4, *[4e-4] * 10], [1, 9, 1, *[1] * 9, 3])
    balanced = wt.correlate(
        streamed(crowded), body_waves=wt.BodyWaves(1700, slowest=600, balance=True), **options
    ).load()
    assert misfit(balanced.data / balanced.data.max(), even.data / even.data.max()) < 0.1
    assert (
        set(balanced.header("fold")) == {12}
        and misfit(wt.correlate(crowded, body_waves=RULE, **options).data, even.data) > 0.5
    )
    repeated = wt.correlate(
        plane_waves([-3e-4, 1e-4, *[4e-4] * 10]),
        body_waves=wt.BodyWaves(1700, slowest=600, balance=True),
        **options,
    )
    assert misfit(repeated.data, even.data) < 1e-5


def test_an_areal_array_gives_the_bearing():
    x, y = wt.array_layout("spiral", 30, aperture=800).T
    wave = traces(ricker(T - 2 - (3e-4 * x - 3e-4 * y)[:, None], 8), 0.008, gx=x, gy=y)
    found = wt.diagnose(wave, RULE, sources={"trace": 0}, band=(2, 20))
    assert found.header("bearing")[0] == pytest.approx(135, abs=3) and found.header("kept")[0]


@pytest.mark.parametrize("velocities", [None, (1500, 5000)])
def test_stationary_rays_are_the_quickest_paths(velocities):
    shot, receiver, floor = np.array([500, -2000, 20000.0]), np.array([14000, 5000, 2000.0]), 2000.0
    water, rock = velocities or (1, 1)

    def corners(values):
        (up, top, down, bounce), slope = 1000 * values.reshape(4, 2), np.tan(np.radians(8))
        depth = 9000 + slope * (bounce - [1000, 0]) @ [np.sin(1), np.cos(1)]
        return np.array([shot, [*up, floor], [*top, 0], [*down, floor], [*bounce, depth], receiver])

    def time(values):
        return np.linalg.norm(np.diff(corners(values), axis=0), axis=1) @ (
            rock / np.array([rock, water, water, rock, rock])
        )

    path = corners(
        minimize(time, np.linspace(0, 9, 8), method="BFGS", jac="3-point", options={"gtol": 1e-5}).x
    )
    rule = wt.StationaryPairs((1000, 0, 9000, 8, np.degrees(1)), 1, velocities)
    miss, bounce = rule.rays(shot, path[3] + [30, 40, 0], receiver)
    assert miss == pytest.approx(50, abs=0.05) and bounce == pytest.approx(path[4], abs=0.05)


def test_only_stationary_pairs_are_kept_for_each_earthquake():
    x, data = 500.0 * np.arange(20), np.random.default_rng(0).standard_normal((40, 60))
    records = traces(data, gx=np.tile(x, 2), gz=2000.0, sx=np.repeat([0.0, 9500], 20), sz=18000.0)
    found = wt.correlate(
        records, 0.1, stationary=wt.StationaryPairs((0, 7000, 0), 1), pairs="cross", detrend="none"
    )
    a, b = found.header("sx"), found.header("gx")
    origin = np.where(b > a, 0, 9500)
    assert len(a) == 12 and b - a == pytest.approx(2 * 5000 * (a - origin) / 20000)
    assert found.header("cdpx") == pytest.approx((a + b) / 2) and found.header("cdpz") == pytest.approx(7000)
    rows = (np.array([a, b]) / 500 + 20 * (origin > 0)).astype(int)
    assert found.data[:, 25] == pytest.approx((data[rows[0]] * data[rows[1]]).sum(axis=1), abs=1e-4)


def test_wedges_take_their_own_shots_and_turn_the_horizontals():
    ways, data = np.array([359.0, 4, 6, 14, 200]), np.random.default_rng(0).standard_normal((5, 2, 2, 40))
    sx, sy = (np.repeat(1000 * part(np.radians(ways)), 4) for part in (np.sin, np.cos))
    records = traces(
        data.reshape(20, -1),
        sx=sx,
        sy=sy,
        gz=np.tile([10.0, 10, 20, 20], 5),
        component=np.tile(["N", "E"], 10),
    )
    found = wt.correlate(
        records, 0, wedges=[0, 10, 20], components=["RR"], pairs="unique", stack="sum", detrend="none"
    )
    assert found.header("wedge").tolist() == [0, 10] and found.header("fold").tolist() == [2, 2]
    inline = np.cos(np.radians(10)) * data[2:4, :, 0] + np.sin(np.radians(10)) * data[2:4, :, 1]
    assert found.data[1, 0] == pytest.approx(np.sum(inline[:, 0] * inline[:, 1]), rel=1e-5)


def test_each_shot_stands_for_its_share_of_the_line_or_the_area():
    line = np.column_stack([[0, 10, 20, 40, 60, 70.0], np.zeros((6, 2))])
    assert quadrature_weights(line).tolist() == [10, 10, 15, 20, 15, 10]
    area = np.column_stack([np.indices((9, 9)).reshape(2, -1).T * [20, 30], np.zeros(81)]) + 0.0
    assert quadrature_weights(area @ [[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 1]]) == pytest.approx(
        600, rel=1e-3
    )
    spiral = np.pad(wt.array_layout("spiral", 200, aperture=400), [(0, 0), (0, 1)])
    assert quadrature_weights(spiral)[5:] == pytest.approx(np.pi * 200**2 / 199, rel=0.25)


@pytest.mark.parametrize("band", [None, (0.6, 3)])
def test_a_synthetic_aperture_gives_the_bessel_function(band):
    t, places = 0.05 * np.arange(-600, 601), np.array([[20000, 0], [5017, 29983]])
    delays = places @ [np.cos(np.radians(130)), np.sin(np.radians(130))] / 3000
    pairs = traces(np.exp(-(((t - delays[:, None]) / 0.1) ** 2)), 0.05, -30, gx=places[:, 0], gy=places[:, 1])
    found, f = wt.synthetic_aperture(pairs, 19730, band=band or (None, 5)), np.linspace(0.7, 2.9, 40)
    assert (
        np.abs(np.cos(2 * np.pi * np.outer(f, t)) @ found.data[0] - j0(2 * np.pi * f * 19730 / 3000)).max()
        < 1e-3
    )
    assert (found.header("bearing")[0], found.header("velocity")[0]) == pytest.approx((320, 3000), rel=1e-4)
    pairs.headers = {"gx": places[:, 0]}
    with pytest.raises(WavetoolsError, match="in line"):
        wt.synthetic_aperture(pairs, 1000)


def test_stacking_by_offset_is_the_mean_over_pairs():
    data = np.random.default_rng(0).standard_normal((5, 7, 16))
    data[2, 3] = 0
    lines, live = [0, 1, 3, 4, 7], data.any(axis=2)
    cube = Cube(data, [Axis("y", 30.0 * np.array(lines)), Axis.regular("x", 7, 10), Axis.regular("t", 16, 1)])
    found, level = wt.correlate_offsets(cube, 3, (20, 60)), data - data.mean(axis=2, keepdims=True)
    for (hy, hx), fold in np.ndenumerate(found.headers["fold"]):
        sums = [
            np.correlate(np.pad(level[b], 3), level[a], "valid")
            for a in np.ndindex(5, 7)
            for b in np.ndindex(5, 7)
            if live[a] and live[b] and (lines[b[0]] - lines[a[0]], b[1] - a[1]) == (hy - 2, hx - 2)
        ]
        assert fold == len(sums) and misfit(found.data[hy, hx], np.mean(sums, axis=0)) < 1e-5


def test_forces_on_a_cube_give_divergence_and_curl():
    from wavetools.interferometry.potentials import source_potentials

    slopes, corners = (
        np.random.default_rng(0).standard_normal((3, 3, 8)),
        1 + 4.0 * np.array(list(np.ndindex(2, 2, 2))),
    )
    places = np.vstack([corners, corners + 100]).repeat(3, axis=0)
    headers = dict(zip(("sx", "sy", "sz"), places.T, strict=True)) | {
        "source_component": np.tile(list("xyz"), 16)
    }
    data = np.einsum("sl,lnt->snt", places[::3], slopes).reshape(48, 8)
    found = source_potentials(traces(data, station=np.full(48, "A"), **headers), 2, 1).load()
    curl = [slopes[1, 2] - slopes[2, 1], slopes[2, 0] - slopes[0, 2], slopes[0, 1] - slopes[1, 0]]
    assert (
        misfit(found.data, [np.trace(slopes), *curl] * 2) < 1e-4
        and "".join(found.header("wave")) == "PSSSPSSS"
    )
