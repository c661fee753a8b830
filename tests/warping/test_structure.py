"""Slopes, horizons, flattening and slip, against images whose structure is known."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

import wavetools as wt
from support import grid, misfit, traces
from wavetools import WavetoolsError
from wavetools.warping import dips
from wavetools.warping.surfaces import Integrator, through

Y, X, Z = np.ogrid[:31, :45, :90]
FOLD = 4 * np.sin(X / 9) * np.cos(Y / 12)


def beds(z, seed=1):
    random = np.random.default_rng(seed)
    waves = zip(random.uniform(0.3, 0.8, 12), random.uniform(0, 7, 12), strict=True)
    return 3 * np.cos(0.5 * (z - 45)) + 0.4 * sum(np.cos(k * z + phase) for k, phase in waves)


def test_the_slopes_of_a_plane_in_its_units_and_to_its_edges():
    image = grid(beds(Z - 0.6 * X + 0.3 * Y), (25, 12.5, 4))
    expected = {"slope": 0.192, "magnitude": np.hypot(0.192, 0.048), "azimuth": 104.04, "planarity": 1}
    for output, value in expected.items():
        np.testing.assert_allclose(wt.dips(image, output=output).data, value, 0.02)
    np.testing.assert_allclose(wt.dips(image, along="y").data, -0.048, 0.02)
    line = beds(Z + 1.5 * X)[0]
    line[20], line[30:, :25] = 0, 0
    np.testing.assert_allclose(wt.dips(traces(line, cdp=2 * np.arange(45))).data[line != 0], -0.003, 0.04)


def test_slabs_leave_no_seam(monkeypatch):
    volume = np.random.default_rng(0).standard_normal((1, 300, 20), np.float32)
    whole = dips.find_slopes(volume, 2, 2)
    monkeypatch.setattr(dips, "_SLAB", 1)
    np.testing.assert_array_equal(dips.find_slopes(volume, 2, 2), whole)


@pytest.mark.parametrize("stiffness", [0, 1, 30])
def test_slopes_integrate_to_their_surface(stiffness):
    (y, x), k = np.indices((9, 160)), 2 * np.pi / 40
    integrate = Integrator(np.ones(x.shape, bool), stiffness)
    assert np.ptp(integrate(0.2 + 0 * x, 0 * x - 0.7, 0.0 * x) - (0.2 * y - 0.7 * x)) < 1e-6
    wave = integrate(0.0 * x, k * np.cos(k * x), 0.0 * x)[4, 40:120]
    assert np.ptp(wave) / 2 == pytest.approx(1 / (1 + stiffness * k**2), rel=0.02)


def test_the_tie_is_a_thin_plate_or_for_points_in_a_line_is_straight():
    points, values = np.array([[1, 2], [8, 3], [4, 9], [7, 7]]), np.array([1.0, -2, 0.5, 3])
    np.testing.assert_allclose(through(points, values, (10, 10))[*points.T], values, atol=1e-9)
    assert through(points, values, (10, 10))[5, 5] == pytest.approx(
        RBFInterpolator(points, values)([[5, 5]])[0]
    )
    assert through(np.array([[0, 0], [4, 4], [8, 8]]), np.array([0.0, 4, 0]), (10, 10))[
        2, 4
    ] == pytest.approx(3)


def test_horizons_follow_folds_from_one_point_and_meet_every_point():
    image, top = grid(beds(Z - FOLD), 1), 45 + FOLD[..., 0]
    assert np.abs(wt.pick_horizons(image, np.array([[15, 22, top[15, 22]]])).cube().data - top).mean() < 0.25
    points = {
        "x": np.array([3, 40, 20, 10]),
        "y": np.array([3, 5, 28, 10]),
        "horizon": np.array(list("aaab")),
    }
    points["depth"] = top[points["y"], points["x"]] + [0.5, 0, -0.5, 20]
    found = wt.pick_horizons(image, points)
    np.testing.assert_allclose(
        found.cube().data[[0, 0, 0, 1], points["y"], points["x"]], points["depth"], 1e-6
    )
    assert np.abs(found.cube().data[1] - top - 20).mean() < 0.25 and len(found.table()["z"]) == 2 * top.size


def test_snapping_finds_the_peak_on_shuffled_traces_with_holes():
    kept = np.random.default_rng(0).permutation(31 * 45)[:1380]
    y, x = np.divmod(kept, 45)
    image = traces(
        np.cos(0.5 * (Z - 45 - FOLD)).reshape(-1, 90)[kept],
        iline=y + 7,
        xline=2 * x,
        cdpx=25.0 * x,
        cdpy=25.0 * y,
    )
    found = wt.pick_horizons(
        image, {"x": np.array([3.0]), "y": np.array([2.0]), "t": np.array([0.187])}, snap="peak"
    )
    table = found.table()
    assert np.abs(table["t"] / 0.004 - 45 - FOLD[table["iline"] - 7, table["xline"] // 2, 0]).max() < 0.1
    assert len(table["t"]) == 1380 and table["amplitude"].min() > 0.99
    assert (found.flattened().load().data[:, 39:53].argmax(axis=1) == round(6 + FOLD.mean())).all()


def test_flattening_undoes_folds_that_grow_with_depth():
    relief = (FOLD - FOLD.mean()) / 90
    image = grid(beds(Z / (1 + relief)), 1)
    shifts = wt.flatten(image, shifts=True)
    assert np.sqrt(np.mean((shifts.data - Z * relief)[..., 8:80] ** 2)) < 0.2
    np.testing.assert_allclose(flat := wt.flatten(image).data, wt.apply_shifts(image, shifts).data, atol=0.01)
    assert misfit(flat[..., 8:80], beds(Z + 0 * FOLD)[..., 8:80]) < 0.1


@pytest.mark.long_after_first
@pytest.mark.parametrize("method", ["warp", "search"])
def test_a_constant_slip_between_dipping_beds(method):
    x, z = np.ogrid[:60, :200]
    image = grid(
        beds(z - 0.5 * x - 7.5 * (x < 20 + z / 10), 3)
        - 3 * np.cos(0.5 * (z - 45 - 0.5 * x - 7.5 * (x < 20 + z / 10))),
        1,
    )
    slip = wt.fault_slip(image, np.array([[22, 20], [38, 180]]), (-20, 20), method=method, clearance=2)
    assert np.abs(slip.data[25:170] - 7.5 * (1 - 0.05) ** -1).mean() < 0.25


def test_slip_along_strike_either_way_round_and_undone():
    throw = 2 + Y / 6
    volume = beds(Z - throw * (X < 15 + Y / 3))
    points = np.array([[0, 15, 10], [0, 15, 80], [30, 25, 10], [30, 25, 80]])
    for image, fault in (grid(volume, 1), points), (grid(volume.swapaxes(0, 1), 1), points[:, [1, 0, 2]]):
        assert np.abs(wt.fault_slip(image, fault, (-3, 9)).data - throw[:, 0])[:, 15:70].max() < 0.3
    restored = wt.fault_slip(grid(volume, 1), points, (-3, 9), output="restored").data
    assert misfit(restored[..., 15:70], beds(Z + 0 * FOLD)[..., 15:70]) < 0.07


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (np.array([[5.0, 40]]), "give y,x,z for each"),
        (np.array([[5.0, 5, 400]]), "z = 400, outside"),
        ({"x": np.ones(1), "z": np.ones(1)}, "no column of numbers named y"),
        (np.array([[5.0, 5, 40], [5, 5, 60]]), "on one trace"),
    ],
)
def test_bad_points_are_explained(points, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.pick_horizons(grid(beds(Z - FOLD), 1), points)


def test_dead_traces_and_thin_images_still_have_slopes():
    image = beds(Z[0] - 0.5 * X[0]) + 25
    image[::4] = 0
    assert np.median(wt.dips(traces(image)).data) == pytest.approx(0.002, rel=0.05)
    assert np.median(wt.dips(grid(beds(Z - 0.5 * Y[:2] + 0 * X), 1), along="y").data) == pytest.approx(
        0.5, rel=0.05
    )
    image[::2] = 0
    with pytest.raises(WavetoolsError, match="no two live traces"):
        wt.dips(traces(image))


@pytest.mark.parametrize("lines", [[2], [0, 4]])
def test_a_dipping_fault_picked_on_few_lines(lines):
    image = grid(beds(Z - 4.0 * (X < 15 + Z / 9) + 0 * Y[:5]), 1)
    slip = wt.fault_slip(image, np.array([[y, 15 + z / 9, z] for y in lines for z in (0, 89)]), (-6, 6))
    assert slip.axes[0].name == "y" and np.median(slip.data) == pytest.approx(4, abs=0.3)
