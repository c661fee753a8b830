from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert, resample
from scipy.signal.windows import tukey

from closed_forms import point_source
from support import grid, misfit, traces
from wavetools import (
    ModelBuilder,
    WavetoolsError,
    WavetoolsWarning,
    lay_out,
    migrate,
    model_shots,
    mute,
    smooth,
)
from wavetools.geometry.spacing import receiver_weights

V, FREQ = 2000.0, 15.0


def mirror_records(geometry, depth, coefficient, ndim, tmax=0.8, dt=0.004, start=0.0):
    """A flat reflector's echo in closed form, so that the data owe nothing to the propagator."""
    g = geometry
    distances = np.sqrt(
        (g["gx"] - g["sx"]) ** 2 + (g["gy"] - g["sy"]) ** 2 + (2 * depth - g["sz"] - g["gz"]) ** 2
    )
    unique, which = np.unique(distances, return_inverse=True)
    values = point_source(unique, np.arange(start, tmax, dt), FREQ, V, ndim)[which]
    return traces(coefficient * values, dt, start, **geometry)


def event(trace, spacing, depth):
    """The depth and signed height of the largest peak, and the phase in degrees at the true depth."""
    analytic = hilbert(resample(trace, 40 * len(trace)))
    peak = np.abs(analytic.real).argmax()
    height = analytic[peak].real
    return peak * spacing / 40, height, np.degrees(np.angle(height * analytic[round(40 * depth / spacing)]))


@pytest.mark.parametrize("method", ["reflectivity", "correlation"])
@pytest.mark.parametrize(("depth", "coefficient"), [(400, 0.1), (433, -0.2)])
def test_a_flat_reflector_has_its_depth_phase_sign_and_size(depth, coefficient, method, record_property):
    records = mirror_records(lay_out([700, 800, 900], np.arange(0, 1601, 20), 10, 15), depth, coefficient, 2)
    image = migrate(records, grid(np.full((161, 71), V)), freq=FREQ, method=method, damping=1e-6)
    found, height, phase = event(image.data[80], 10, depth)
    record_property("event", (found - depth, height / coefficient, phase))
    assert abs(found - depth) < 2 and abs(phase) < 10
    assert height == pytest.approx(coefficient, rel=0.1)


@pytest.mark.long
def test_a_flat_reflector_in_3d(record_property):
    spread = np.arange(0, 1681, 28)  # several Fresnel zones wide
    geometry = lay_out(840, spread, 6, 6, shots_y=840, receivers_y=spread)
    records = mirror_records(geometry, 400, 0.1, 3, tmax=0.8)
    # Under the middle of a square spread, with no other shot to cancel them, its four edges would focus.
    records.data *= np.outer(*[tukey(len(spread), 0.6)] * 2).reshape(-1, 1)
    image = migrate(records, grid(np.full((141, 141, 48), V), 12), freq=FREQ, damping=1e-6)
    found, height, phase = event(image.data[70, 70], 12, 400)
    record_property("event", (found - 400, height / 0.1, phase))
    assert abs(found - 400) < 3 and abs(phase) < 15
    assert height == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("below", [2400, 1700])
def test_modelled_data_image_positive_where_impedance_rises(below, free_surface):
    model = ModelBuilder.uniform((161, 81), 10, velocity=V).layer(500, below).cube
    options = {"freq": FREQ, "free_surface": free_surface}
    shots = model_shots(model, lay_out([600, 800, 1000], np.arange(0, 1601, 10), 20, 20), tmax=0.9, **options)
    image = migrate(mute(shots, velocity=V), grid(np.full((161, 81), V)), **options)
    found, height, phase = event(image.data[80], 10, 500)
    assert abs(found - 500) < 3 and abs(phase) < 15 and np.sign(height) == np.sign(below - V)


@pytest.mark.long
def test_haze_is_removed_when_the_migration_model_has_a_sharp_contrast():
    model = ModelBuilder.uniform((161, 81), 10, velocity=V).layer(550, 4000).cube
    shots = model_shots(
        model, lay_out(np.arange(200, 1401, 200), np.arange(0, 1601, 10)), freq=FREQ, tmax=1.2
    )
    records = mute(shots.load(), velocity=V)
    haze = {}
    for method in ("reflectivity", "correlation"):
        image = migrate(records, model, freq=FREQ, method=method)
        haze[method] = (
            np.abs(smooth(image, 100).data[50:110, 15:40]).mean() / np.abs(image.data[50:110, 50:60]).max()
        )
    assert haze["reflectivity"] < 0.01 < 0.1 < haze["correlation"], haze


def test_illumination_evens_out_depth():
    geometry = lay_out([1100, 1200, 1300], np.arange(0, 2401, 20))
    shallow, deep = (mirror_records(geometry, depth, 0.1, 2, tmax=1.3) for depth in (300, 900))
    records, model = replace(shallow, data=shallow.data + deep.data), grid(np.full((241, 111), V))
    raw, even = (migrate(records, model, freq=FREQ, illumination=on).data[120] for on in (False, True))
    assert raw[90] / raw[30] < 0.45 and even[90] / even[30] == pytest.approx(1, abs=0.12)


@pytest.fixture(scope="module")
def small():
    records = mirror_records(lay_out([500, 600, 700], np.arange(300, 901, 20)), 300, 0.1, 2, tmax=0.6)
    model = grid(np.full((181, 51), V))
    return records, model, migrate(records, model, freq=FREQ, threads=1).data


@pytest.mark.parametrize(("threads", "memory"), [(2, None), (5, None), (1, 2e6), (2, 2.5e6), (2, 4e6)])
def test_threads_and_memory_change_no_sample(small, threads, memory):
    records, model, expected = small
    np.testing.assert_array_equal(
        migrate(records, model, freq=FREQ, threads=threads, memory=memory).data, expected
    )


def test_scant_memory_costs_a_warning_and_no_sample(small):
    records, model, expected = small
    with pytest.warns(WavetoolsWarning, match="times over; raise memory"):
        image = migrate(records, model, freq=FREQ, threads=1, memory=1.9e6)
    np.testing.assert_array_equal(image.data, expected)


def test_too_little_memory_is_refused(small):
    with pytest.raises(WavetoolsError, match="raise memory"):
        migrate(*small[:2], freq=FREQ, memory=1e5)


def test_traces_may_come_in_any_order(small):
    records, model, expected = small
    order = np.random.default_rng(0).permutation(records.trace_count)
    shuffled = traces(
        records.data[order], **{name: values[order] for name, values in records.headers.items()}
    )
    assert misfit(migrate(shuffled.stream(), model, freq=FREQ).data, expected) < 1e-4


@pytest.mark.parametrize(("dt", "start"), [(0.001, 0.0), (0.008, 0.1), (0.004, -0.3)])
def test_sampling_and_recording_delay_do_not_matter(small, dt, start):
    records = mirror_records(small[0].headers, 300, 0.1, 2, 0.6, dt, start)
    assert misfit(migrate(records, small[1], freq=FREQ).data, small[2]) < 0.01


def test_an_aperture_cuts_the_image_off_and_leaves_the_middle(small):
    records, model, _ = small
    whole, limited = (
        migrate(records, model, freq=FREQ, aperture=a, illumination=False).data for a in (None, 150)
    )
    assert not limited[:15].any() and not limited[106:].any() and whole[106:].any()
    assert misfit(limited[30:91], whole[30:91]) < 0.01


def test_the_frequency_comes_from_the_data(small):
    assert misfit(migrate(*small[:2]).data, small[2]) < 0.15


def test_uneven_receivers_are_weighted_by_their_spacing(small):
    uneven = np.concatenate([np.arange(300, 600, 8), np.arange(600, 901, 20)])
    records = mirror_records(lay_out([500, 600, 700], uneven), 300, 0.1, 2, tmax=0.6)
    assert misfit(migrate(records, small[1], freq=FREQ).data, small[2]) < 0.05


def test_receiver_areas_on_a_grid_and_on_a_line():
    axes = grid(np.ones((2, 2, 2))).axes
    y, x = (a.ravel() for a in np.meshgrid(50.0 * np.arange(5), 12.5 * np.arange(9), indexing="ij"))
    np.testing.assert_allclose(receiver_weights(axes, np.c_[y, x, 0 * x]).reshape(5, 9)[1:-1, 1:-1], 625)
    np.testing.assert_allclose(receiver_weights(axes, np.c_[0 * x, 0 * x, x][:9]), 12.5**2)
