"""Modelled traces against closed forms, with no scaling or shifting."""

import numpy as np
import pytest

from closed_forms import point_source, ricker
from support import grid, misfit, traces
from wavetools import WavetoolsWarning, lay_out, model_shots, model_snapshots

V, FREQ = 2000.0, 20.0
WAVELENGTH = V / FREQ
SPACING = WAVELENGTH / 2.5 / 5  # five points per shortest wavelength


def record(model, source, receivers, **options):
    """Positions are in the order of the model's axes."""
    names = "yxz"[-len(source) :]
    geometry = {f"s{name}": value for name, value in zip(names, source, strict=True)}
    geometry |= {f"g{name}": column for name, column in zip(names, np.transpose(receivers), strict=True)}
    cube = model_shots(model, geometry, **({"freq": FREQ, "dt": 0.002} | options)).load()
    return cube.data, cube.axis("t").values


def worst(result, truth):
    return max(map(misfit, result, truth))


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("shape", "wavelengths", "directions"),
    [
        ((265, 265), 20, [(1, 0), (6, 1), (2, 1), (1, 1), (1, 4), (0, 1)]),
        ((112, 112, 112), 8, [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 1, 1), (1, 3, 2)]),
    ],
    ids=["2D", "3D"],
)
def test_distant_off_grid_traces_match_the_closed_form(shape, wavelengths, directions, record_property):
    source, distance = np.array([53.1, 60.0, 77.7])[-len(shape) :], wavelengths * WAVELENGTH
    receivers = source + distance * np.array(directions) / np.linalg.norm(directions, axis=1)[:, None]
    data, t = record(grid(np.full(shape, V), SPACING), source, receivers, tmax=distance / V + 0.15)
    error = worst(data, point_source([distance] * len(data), t, FREQ, V, len(shape)))
    record_property("error", error)
    assert error < 0.02


def test_the_error_does_not_depend_on_the_time_step():
    model = grid(np.full((200, 30), V), SPACING)
    runs = [record(model, (20, 100), [(1500, 130)], tmax=0.9, time_step=step)[0] for step in (None, 0.0005)]
    assert misfit(*runs) < 1e-3


def test_a_record_that_ends_on_an_arrival_is_right_to_its_last_sample():
    data, t = record(grid(np.full((90, 30), V), SPACING), (20, 100), [(620, 100)], tmax=0.3)
    truth = point_source(600, t, FREQ, V, 2)
    assert np.abs(data - truth).max() < 0.005 * np.abs(truth).max()


@pytest.mark.parametrize("spacing", [(8, 5), (4.4, 7), (8, 6, 5)])
def test_cells_need_not_be_square_nor_start_at_zero(spacing):
    ndim = len(spacing)
    origin = np.array([6.2e6, -5.1e5, -120.0])[-ndim:]
    model = grid(np.full([int(260 / h) for h in spacing], V), spacing, origin)
    receivers = origin + np.random.default_rng(0).uniform(100, 240, (5, ndim))
    data, t = record(model, origin + 13.3, receivers, tmax=0.3)
    distances = np.linalg.norm(receivers - origin - 13.3, axis=1)
    assert worst(data, point_source(distances, t, FREQ, V, ndim)) < 0.005


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("depth", [3.0, 8.0, 45.5])
def test_a_free_surface_is_a_negative_image(ndim, depth):
    source = np.array([100.0, 41.0, depth])[-ndim:]
    receivers = np.array([(130, 290, 2.5), (10, 250, 21.0), (90, 60, 200.0)])[:, -ndim:]
    data, t = record(grid(np.full((40,) * ndim, V), SPACING), source, receivers, tmax=0.3, free_surface=True)
    image = source * np.array([1, 1, -1])[-ndim:]
    direct, ghost = (
        point_source(np.linalg.norm(receivers - s, axis=1), t, FREQ, V, ndim) for s in (source, image)
    )
    assert worst(data, direct - ghost) < 0.02


def test_points_on_the_corners_of_the_model():
    data, t = record(grid(np.full((51, 31), V), SPACING), (0, 0), [(400, 240), (400, 0), (0, 240)], tmax=0.4)
    assert worst(data, point_source([np.hypot(400, 240), 400, 240], t, FREQ, V, 2)) < 0.005


@pytest.mark.filterwarnings("ignore:the 8 m grid")
def test_higher_orders_are_more_accurate():
    errors = []
    for order in (2, 4, 6, 8, 12, 16):
        data, t = record(
            grid(np.full((270, 20), V), SPACING), (40, 80), [(2040, 80)], tmax=1.2, order=order, boundary=30
        )
        errors.append(misfit(data, point_source(2000, t, FREQ, V, 2)))
    assert errors[0] > 0.5 and errors[-1] < 0.001
    assert (np.diff(errors[:-1]) < 0).all(), errors


def test_a_reflection_has_its_coefficient_and_its_time():
    model = np.where(np.arange(220) < 150, V, 3000.0) * np.ones((120, 1))  # the interface is at 598 m
    with_it, t = record(grid(model, 4), (240, 20), [(240, 20)], tmax=0.75)
    without, _ = record(grid(np.full(model.shape, V), 4), (240, 20), [(240, 20)], tmax=0.75)
    late = t > 0.4
    assert misfit((with_it - without)[:, late], 0.2 * point_source(2 * 578, t[late], FREQ, V, 2)) < 0.04


@pytest.mark.parametrize("free_surface", [False, True])
def test_reciprocity_in_a_rough_medium(free_surface):
    model = grid(np.random.default_rng(0).uniform(2000, 4000, (70, 50)), SPACING)
    a, b = (3.0, 5.0), (551.0, 391.5)
    there, back = (
        record(model, *ends, tmax=1, free_surface=free_surface)[0] for ends in ((a, [b]), (b, [a]))
    )
    assert misfit(there, back) < 1e-4


@pytest.mark.parametrize(("start", "peak"), [(0.0, 0.1), (-0.5, -0.05), (0.2, 0.31)])
def test_a_wavelet_keeps_its_own_time_axis(start, peak):
    times = start + 0.004 * np.arange(200)
    wavelet = traces([3 * ricker(times - peak, FREQ)], 0.004, start)
    data, t = record(
        grid(np.full((70, 30), V), SPACING), (20, 99), [(520, 99)], tmax=0.8, freq=None, wavelet=wavelet
    )
    assert misfit(data, 3 * point_source(500, t - peak, FREQ, V, 2)) < 0.005


def test_a_coarse_output_is_filtered_and_not_aliased():
    model = grid(np.full((70, 30), V), SPACING)
    with pytest.warns(WavetoolsWarning, match="Nyquist"):
        coarse, _ = record(model, (20, 99), [(520, 99)], tmax=1.6, dt=0.016)
    fine, _ = record(model, (20, 99), [(520, 99)], tmax=1.6, dt=0.002)
    low = slice(5, 40)  # up to 25 Hz, of 31
    assert (
        misfit(np.abs(8 * np.fft.rfft(coarse[0, :100])[low]), np.abs(np.fft.rfft(fine[0, :800])[low])) < 0.03
    )


def test_snapshots_are_the_wavefield_at_their_times():
    model, times = grid(np.full((61, 51), V), SPACING), [-0.2, 0.0807, 0.1]
    cube = model_snapshots(model, lay_out([243, 100], 0, 197), times, freq=FREQ).load()
    assert [axis.name for axis in cube.axes] == ["fldr", "t", "x", "z"] and cube.shape == (2, 3, 61, 51)
    assert not cube.data[:, 0].any()
    distances = np.hypot(cube.axis("x").values - 243, 200 - 197)
    far = distances > 40
    assert (
        misfit(cube.data[0, 1:, far, 25], point_source(distances[far], np.array(times[1:]), FREQ, V, 2))
        < 0.03
    )
