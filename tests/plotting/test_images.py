"""Models, images, overlays and volumes: what ends up where, and in which colour."""

import subprocess
import sys

import numpy as np
import pytest

from support import grid, traces
from wavetools import Axis, Cube, WavetoolsError
from wavetools.plotting import plot

RANDOM = np.random.default_rng


def model(values, spacing=10.0):
    cube = grid(values, spacing)
    cube.attrs = {"label": "Velocity", "units": "m/s"}
    return cube


def layers(nx=120, nz=50):
    return np.tile(np.linspace(1500, 4000, nz), (nx, 1))


def pixels(figure):
    figure.canvas.draw()
    return np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(float)


def colour_at(figure, x, y, panel=0):
    column, row = figure.axes[panel].transData.transform((x, y)).astype(int)
    return pixels(figure)[row, column]


def interior(figure):
    left, bottom, right, top = figure.axes[0].bbox.extents.astype(int)
    return pixels(figure)[bottom + 6 : top - 6, left + 6 : right - 6, 0], (left + 6, bottom + 6)


def darkest(figure):
    """The centre of the darkest spot, in the data's coordinates."""
    grey, corner = interior(figure)
    rows, columns = np.nonzero(grey <= grey.min() + 20)
    return figure.axes[0].transData.inverted().transform(np.add(corner, (columns.mean(), rows.mean())) + 0.5)


def stretch(axes):
    (x0, y0), (x1, y1) = axes.transData.transform([(0, 0), (1, 1)])
    return abs((y1 - y0) / (x1 - x0))


def test_model_has_true_scale_depth_down_and_a_labelled_bar():
    panel, bar = plot(model(layers())).axes
    assert (panel.get_xlim(), panel.get_ylim()) == ((-5, 1195), (495, -5))
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Distance (m)", "Depth (m)")
    assert (bar.get_ylabel(), bar.get_ylim()) == ("Velocity (m/s)", (1500, 4000))
    assert panel.images[0].get_cmap().name == "viridis"
    assert stretch(panel) == pytest.approx(1, rel=0.01)


def test_size_and_exaggeration():
    figure = plot(model(layers()), aspect=2, size=8.5)
    assert stretch(figure.axes[0]) == pytest.approx(2, rel=0.01)
    assert figure.get_size_inches()[0] * 2.54 == pytest.approx(8.5, abs=0.02)
    assert plot(model(layers()), size=(12, 9)).get_size_inches() * 2.54 == pytest.approx([12, 9], abs=0.02)
    assert stretch(plot(model(layers(2000, 20))).axes[0]) > 10  # true scale would be a sliver


def test_image_is_grey_with_a_symmetric_percentile_clip():
    values = RANDOM(0).normal(0.3, 1, (200, 100))
    (panel,) = plot(grid(values)).axes
    clip = np.percentile(np.abs(values), 99)
    assert panel.images[0].get_clim() == pytest.approx((-clip, clip), rel=1e-3)
    assert panel.images[0].get_cmap().name == "gray_r"
    peak = np.abs(values).max()
    assert plot(grid(values), pclip=100).axes[0].images[0].get_clim() == pytest.approx((-peak, peak))
    assert plot(grid(values), clip=(-1, 2)).axes[0].images[0].get_clim() == (-1, 2)


@pytest.mark.long_after_first
@pytest.mark.parametrize("x", [np.arange(60) * 10.0, np.arange(60)[::-1] * 10.0, np.arange(60) ** 1.5])
@pytest.mark.parametrize("z", [np.arange(40) * 10.0, np.arange(40)[::-1] * 10.0, np.arange(40) ** 1.6])
def test_spike_is_drawn_at_its_coordinates(x, z):
    values = np.zeros((60, 40))
    values[17, 29], values[40, 10] = 1, -1
    figure = plot(Cube(values, [Axis("x", x), Axis("z", z)]))
    assert darkest(figure) == pytest.approx((x[17], z[29]), abs=1.5)
    assert figure.axes[0].yaxis_inverted() and not figure.axes[0].xaxis_inverted()


@pytest.mark.long_after_first
@pytest.mark.parametrize("count", [3500, 40_000])
def test_more_traces_than_pixels_do_not_alias(count):
    fine = np.cos(2 * np.pi * np.arange(count) / 2.3)
    coarse = np.cos(2 * np.pi * np.arange(count) * 10 / count)
    contrast = [
        np.ptp(interior(plot(traces(np.tile(wave[:, None], 20)), clip=1, dpi=80))[0][:, 5:-5])
        for wave in (fine, coarse)
    ]
    assert contrast[0] < 10 and contrast[1] > 245


def test_files_share_a_scale_only_if_their_units_say_that_they_can():
    def limits(*cubes, **options):
        return [axes.images[0].get_clim() for axes in plot(*cubes, **options).axes if axes.images]

    assert limits(model(layers()), model(layers() + 500)) == [(1500, 4500)] * 2
    waves = RANDOM(1).normal(size=(50, 30))
    strong, weak = limits(grid(waves), grid(waves / 100))
    assert strong[1] == pytest.approx(100 * weak[1], rel=1e-4)
    assert len(set(limits(grid(waves), grid(waves / 100), share_clip="all"))) == 1


@pytest.mark.long
def test_overlay_shades_a_model_on_another_grid():
    velocity = np.full((41, 21), 1500.0)
    velocity[20:] = 3000
    image = np.zeros((160, 80))
    image[:, 30:34], image[:, 50:54] = 1, -1
    figure = plot(grid(image, 5), velocity=grid(velocity, 20))
    slow, fast = colour_at(figure, 370, 50), colour_at(figure, 410, 50)
    assert slow[2] > slow[1] and fast[1] > fast[2] + 80  # purple, then yellow
    assert colour_at(figure, 600, 157).max() < 50 and colour_at(figure, 200, 257).min() > 220
    assert figure.axes[1].get_ylabel() == "Velocity (m/s)"


@pytest.mark.parametrize(
    ("data", "velocity", "words"),
    [
        (traces(np.ones((99, 9))), grid(layers()), "in the same space"),
        (grid(layers()), grid(layers(), origin=9000), "does not lie under"),
        (grid(layers()), grid(np.ones((3, 4, 5))), "in the same space"),
    ],
)
def test_velocity_from_elsewhere_is_refused(data, velocity, words):
    with pytest.raises(WavetoolsError, match=words):
        plot(data, velocity=velocity)


def shown(axes):
    """The values as they stand on the page, bottom or shallowest row first."""
    return axes.images[-1].get_array().filled(np.nan)


def test_three_slices_cross_where_asked_and_keep_true_scale():
    values = RANDOM(2).uniform(1, 2, (20, 30, 16)).astype("f4")
    plan, front, side, _ = plot(grid(values), slices={"x": 52, "z": 30}).axes
    np.testing.assert_array_equal(shown(plan), values[:, :, 3])
    np.testing.assert_array_equal(shown(front), values[10].T)
    np.testing.assert_array_equal(shown(side), values[:, 5].T)
    assert [a.get_title() for a in (plan, front, side)] == ["(a) z = 30 m", "(b) y = 100 m", "(c) x = 50 m"]
    assert not plan.yaxis_inverted() and front.yaxis_inverted()
    assert [stretch(a) for a in (plan, front, side)] == pytest.approx([1, 1, 1], rel=0.015)


def test_listed_slices_are_panels():
    values = RANDOM(3).normal(size=(20, 30, 16)).astype("f4")
    first, second = plot(grid(values), select={"z": [20, 90], "x": slice(50, 200)}).axes
    np.testing.assert_array_equal(shown(second), values[:, 5:21, 9])
    assert (first.get_title(), first.get_ylabel()) == ("(a) z = 20 m", "y (m)")


def test_traces_of_a_survey_make_a_volume_with_holes():
    values = RANDOM(4).normal(size=(6, 8, 10)).astype("f4")
    iline, xline = np.mgrid[100:106, 20:28].reshape(2, -1)
    kept = RANDOM(5).permutation(np.arange(1, 48))
    survey = traces(values.reshape(48, 10)[kept], iline=iline[kept], xline=xline[kept])
    values[0, 0] = np.nan
    plan, front, _ = plot(survey, slices={"iline": 100}).axes
    np.testing.assert_array_equal(shown(plan), values[:, :, 5])
    np.testing.assert_array_equal(shown(front), values[0].T)


def test_snapshots_are_panels_that_skip_the_blank_start():
    values = RANDOM(6).normal(size=(1, 16, 30, 20)).astype("f4")
    cube = Cube(values, [Axis("fldr", [1]), Axis.regular("t", 16, 0.1), *grid(values[0, 0]).axes])
    panels = plot(cube, velocity=grid(layers())).axes[:-1]
    assert [a.get_title()[4:] for a in panels] == ["t = 0.2 s", "t = 0.6 s", "t = 1 s", "t = 1.4 s"]
    np.testing.assert_array_equal(shown(panels[1]), values[0, 6].T)
    assert len({a.images[-1].get_clim() for a in panels}) == 1


def test_complex_values_show_their_magnitude_and_holes_stay_blank():
    values = np.full((30, 20), 3 + 4j)
    values[0, 0], values[10:15, 5:10], values[20:25, 5:10] = 0, np.nan, np.inf
    figure = plot(grid(values))
    assert (figure.axes[1].get_ylabel(), figure.axes[1].get_ylim()) == ("Magnitude", (0, 5))
    assert colour_at(figure, 120, 70).min() == colour_at(figure, 220, 70).min() == 255


@pytest.mark.long_after_first
@pytest.mark.parametrize("style", [None, "image", "wiggle", "graph"])
@pytest.mark.parametrize(
    ("shape", "value"),
    [((1,), 0), ((1, 1), 2), ((9, 1), -1e-30), ((1, 9), 3e38), ((9, 8), 0), ((2, 2, 2), 5)],
)
@pytest.mark.filterwarnings("error")
def test_degenerate_cubes_are_drawn_within_finite_limits(shape, value, style):
    cube = Cube(np.full(shape, value), [Axis.regular(f"axis{n}", size) for n, size in enumerate(shape)])
    figure = plot(cube, style=style, dpi=40)
    pixels(figure)
    axes = figure.axes[0]
    assert np.isfinite(axes.viewLim.extents).all() and axes.viewLim.size.all()
    if axes.images:
        low, high = axes.images[0].get_clim()
        assert low < value < high
    elif axes.lines:
        assert axes.get_ylim()[0] < value < axes.get_ylim()[1]
    else:
        assert len(axes.collections[1].get_segments()) >= 1


@pytest.mark.filterwarnings("error")
def test_one_wild_sample_does_not_spoil_an_image():
    values = RANDOM(7).normal(size=(200, 100))
    values[50, 50] = 1e37
    figure = plot(grid(values))
    assert figure.axes[0].images[0].get_clim() == pytest.approx((-2.58, 2.58), abs=0.1)
    assert interior(figure)[0].mean() == pytest.approx(127, abs=3)


def test_nothing_finite_is_refused():
    with pytest.raises(WavetoolsError, match="no finite value"):
        plot(grid(np.full((9, 9), np.nan)))


@pytest.mark.long
def test_python_call_leaves_pyplot_and_the_settings_alone():
    script = (
        "import sys, wavetools, wavetools.plotting as p; assert 'matplotlib' not in sys.modules\n"
        "import matplotlib; before = matplotlib.rcParams['font.size']\n"
        "p.plot(wavetools.Cube([1, 2], [wavetools.Axis('t', [0, 1])]))\n"
        "assert 'matplotlib.pyplot' not in sys.modules and matplotlib.rcParams['font.size'] == before"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
