"""Gathers, divisions, wells, other physics and least squares in reverse-time migration."""

import numpy as np
import pytest
from scipy.signal import hilbert, resample

import wavetools as wt
from closed_forms import point_source
from imaging.test_rtm import FREQ, V, event, mirror_records
from support import grid, misfit, traces
from wavetools import WavetoolsError
from wavetools.imaging.extended import Correlator, Extension

MODEL = grid(np.full((121, 56), V))
RECORDS = mirror_records(
    wt.lay_out(np.arange(200, 1001, 50), np.arange(0, 1201, 20), 10, 10), 300, 0.1, 2, tmax=0.7
)


def depths(gather, step=10):
    return np.abs(hilbert(resample(gather, 20 * gather.shape[-1], axis=-1))).argmax(axis=-1) * step / 20


def test_the_correlator_against_its_definition():
    down, up = np.random.default_rng(0).normal(size=(2, 70, 9, 8))
    extension = Extension.checked(grid(down[0]).axes, 20, 10, 0.004, 0.002, None)
    correlator = Correlator(extension.boxes[0], (9, 8), extension, 0.004)
    for pair in zip(down[::-1], up[::-1], strict=True):
        correlator.add(*pair)
    found, d, u = correlator.result(), *(np.pad(field, 2) for field in (down, up))
    for lag, hx, hz in np.ndindex(5, 5, 3):
        shifted = np.roll(d, (lag - 2, hx - 2, hz - 1), (0, 1, 2)) * np.roll(u, (2 - hx, 1 - hz), (1, 2))
        np.testing.assert_allclose(found[lag, hx, hz], shifted.sum(axis=0)[2:-2, 2:-2], atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"method": "correlation"}, {"aperture": 100}])
def test_the_middle_of_every_gather_is_the_image(options):
    few = wt.window(RECORDS, where="sx % 300 == 0 and abs(offset) < 300")
    image, whole = (
        wt.migrate(few, MODEL, freq=FREQ, **options, **more)
        for more in ({"pack": False}, {"max_offset": 20, "max_depth_offset": 10})
    )
    assert [axis.name for axis in whole.axes] == ["x", "hx", "hz", "z"] and misfit(
        whole.data[:, 2, 1], image.data
    ) < 1e-5
    some = wt.migrate(
        few, MODEL, freq=FREQ, max_offset=20, max_lag=0.01, lag_step=0.005, at=[0, 600, 1190], **options
    )
    assert misfit(some.data[:, :, 2], whole.data[[0, 60, 119], :, 1]) < 1e-4
    points = wt.migrate(
        few, MODEL, freq=FREQ, max_offset=20, max_lag=0.01, lag_step=0.005, at=[(600, 300)], **options
    )
    assert points.header("z")[0] == 300 and misfit(points.data[0], some.data[1, ..., 30]) < 1e-4


@pytest.mark.parametrize("ratio", [1, 0.9])
def test_angle_gathers_curve_as_the_velocity_error_says(ratio):
    gathers = wt.migrate(RECORDS, grid(ratio * MODEL.data), freq=FREQ, max_offset=300, at=[600])
    angles = wt.angle_gathers(gathers, np.arange(-35, 36, 5))
    g = np.radians(angles.axis("angle").values)
    np.testing.assert_allclose(
        depths(angles.data[0]), 10 + 290 * np.sqrt(ratio**2 - np.sin(g) ** 2) / np.cos(g), atol=5
    )


@pytest.mark.parametrize("extension", [{"max_offset": 300, "at": [600]}, {"max_lag": 0.08, "at": [600]}])
def test_one_shot_lights_one_angle(extension):
    gathers = wt.migrate(wt.window(RECORDS, {"sx": 400}), MODEL, freq=FREQ, **extension)
    angles = wt.angle_gathers(gathers, velocity=MODEL if "max_lag" in extension else None)
    assert angles.axis("angle").values[np.abs(angles.data[0, :, 30]).argmax()] == pytest.approx(34.6, abs=3)


def test_vertical_offsets_give_the_angle_at_a_wall():
    gz = np.arange(0, 551, 10.0)
    wall = traces(
        0.1 * point_source(np.hypot(600, gz - 100), np.arange(0, 0.5, 0.004), FREQ, V, 2),
        sx=10,
        sz=100,
        gx=10,
        gz=gz,
    )
    gathers = wt.migrate(wall, grid(np.full((61, 56), V)), freq=FREQ, max_depth_offset=150)
    found, height, _ = event(gathers.data[:, 15, 25], 10, 310)
    assert abs(found - 310) < 5 and height > 0
    angles = wt.angle_gathers(gathers)
    assert abs(angles.axis("angle").values[angles.data[31, :, 25].argmax()]) == pytest.approx(26.6, abs=3)


def test_time_lags_tell_the_side_that_was_lit():
    options = {"freq": FREQ, "max_lag": 0.06, "lag_step": 0.004, "at": [600]}
    near = wt.window(RECORDS, {"sx": 600})
    gathers, below = wt.migrate(near, MODEL, **options), wt.migrate(near, MODEL, lit_from="below", **options)
    assert np.polyfit(gathers.axis("lag").values[11:20], depths(gathers.data[0, 11:20]), 1)[
        0
    ] == pytest.approx(-V, rel=0.1)
    assert np.linalg.norm(below.data) < 0.2 * np.linalg.norm(gathers.data)


@pytest.mark.parametrize("method", ["deconvolution", "division"])
def test_divisions_give_the_coefficient_where_they_are_not_damped(method):
    shot = wt.window(RECORDS, {"sx": 600})
    damped, masked = (
        wt.migrate(shot, MODEL, freq=FREQ, method=method, damping=1, threshold=t).data[55:66, 30].mean()
        for t in (None, 0.01)
    )
    assert masked == pytest.approx(0.1, rel=0.1) and damped < 0.07


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("physics", "components"),
    [
        ({"density": 2000}, "vz"),
        ({"density": 2000}, "p,vz"),
        ({"epsilon": 0.25, "delta": 0.1, "tilt": 30}, "p"),
        ({"vs": 1100}, "vx,vz"),
    ],
)
def test_other_physics_image_a_density_step_at_its_depth_and_sign(physics, components):
    model, geometry = grid(np.full((81, 45), V)), wt.lay_out([300, 500], np.arange(0, 801, 10), 10, 10)
    step = grid(np.where(np.arange(45) < 30, 2000, 2400) * np.ones((81, 1)))
    options = physics | {"freq": 10, "tmax": 0.65, "dt": 0.004, "components": components}
    full, direct = (
        wt.model_shots(model, geometry, **(options | {"density": rho})).load() for rho in (step, 2000)
    )
    records = wt.evaluate("a - b", {"a": full, "b": direct})
    image = wt.migrate(records, model, freq=10, damping=1e-4, **({"density": 2000} | physics))
    found, height, phase = event(image.data[40, 10:], 10, 195)
    assert abs(found - 195) < 5 and abs(phase) < 20 and 0.05 < height < 0.11


def test_a_ps_image_has_one_polarity_on_both_sides_of_a_shot():
    model, geometry = grid(np.full((101, 45), 2400)), wt.lay_out(500, np.arange(0, 1001, 10), 10, 10)
    step = grid(np.where(np.arange(45) < 30, 1300, 1450) * np.ones((101, 1)))
    full, direct = (
        wt.model_shots(model, geometry, vs=vs, freq=10, tmax=0.75, dt=0.004).load() for vs in (step, 1300)
    )
    records = wt.evaluate("a - b", {"a": full, "b": direct})
    both = wt.migrate(records, model, vs=1300, freq=10, mode="both")
    for column in 35, 65:
        found, height, phase = event(both.data[1, column, 10:], 10, 195)
        assert abs(found - 195) < 5 and abs(phase) < 25 and height > 0
    assert misfit(both.data[0], wt.migrate(records, model, vs=1300, freq=10).data) < 1e-5


def test_a_well_sees_a_flat_reflector():
    geometry = wt.lay_out(np.arange(300, 901, 150), 20, 10, np.arange(20, 281, 10))
    image = wt.migrate(mirror_records(geometry, 400, 0.1, 2), MODEL, freq=FREQ)
    found, height, _ = event(image.data[15, 30:], 10, 100)
    assert abs(found - 100) < 10 and height > 0


def test_least_squares_fits_the_data_and_sharpens_the_image():
    model, change = grid(np.full((51, 31), V)), grid(np.zeros((51, 31)))
    change.data[15:36, 18:20] = 50
    records = wt.model_shots(
        model, wt.lay_out([100, 250, 400], np.arange(0, 501, 20)), freq=FREQ, tmax=0.4, born=change
    ).load()
    one, ten = (wt.migrate(records, model, freq=FREQ, method="adjoint", iterations=n) for n in (1, 10))
    again = wt.model_shots(model, records, freq=FREQ, tmax=0.4, born=ten).load()
    assert misfit(again.data, records.data) == pytest.approx(ten.attrs["misfit"], rel=0.02)
    assert ten.attrs["misfit"] < 0.3 * one.attrs["misfit"] and misfit(ten.data, change.data) < misfit(
        one.data, change.data
    )
    image = wt.migrate(records, model, freq=FREQ, iterations=3).data[25]
    assert image.argmax() < 19 <= image.argmin()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": [600]}, "need an extension"),
        ({"max_offset": 5}, "from a cell"),
        ({"max_offset": 50, "at": [5000]}, "gather at x = 5000 m is outside"),
        ({"max_lag": 40}, "seconds"),
        ({"mode": "ps"}, "give vs"),
        ({"threshold": 0.1}, "deconvolution and division"),
        ({"iterations": 2, "epsilon": 0.1}, "constant density"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.migrate(RECORDS, MODEL, freq=FREQ, **options)
