"""Gathers, wiggles and graphs: which traces are chosen, and where they stand."""

import tracemalloc

import numpy as np
import pytest

import wavetools
from support import grid, traces
from wavetools import Axis, Cube, Stream, WavetoolsError, WavetoolsWarning
from wavetools.plotting import plot


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype("f4")


def survey(shots=9, receivers=80):
    number, channel = np.mgrid[:shots, :receivers].reshape(2, -1)
    sx, gx = 100.0 * number, 10.0 * channel
    return traces(noise(len(sx), 50), fldr=number + 1, sx=sx, gx=gx, offset=gx - sx, tracf=channel + 1)


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


def test_a_few_shots_are_shown_against_receiver_position():
    shots = survey()
    figure = plot(shots)
    assert titles(figure) == ["(a) Shot 2, x = 100 m", "(b) Shot 5, x = 400 m", "(c) Shot 8, x = 700 m"]
    middle = figure.axes[1]
    np.testing.assert_array_equal(middle.images[0].get_array().T, shots.data[320:400])
    assert (middle.get_xlabel(), middle.get_xlim()) == ("Receiver x (m)", (-5, 795))
    assert middle.get_ylabel() == "Time (s)" and middle.yaxis_inverted()


def test_components_get_panels_and_pressure_its_own_clip():
    data = noise(3, 80, 50) * np.float32([1e6, 1, 0.1])[:, None, None]
    names, gx = np.repeat(["p", "vx", "vz"], 80), np.tile(10.0 * np.arange(80), 3)
    shot = traces(data.reshape(240, 50), component=names, gx=gx)
    figure = plot(shot)
    assert titles(figure) == ["(a) Component p", "(b) Component vx", "(c) Component vz"]
    np.testing.assert_array_equal(figure.axes[2].images[0].get_array().T, data[2])
    p, vx, vz = (axes.images[0].get_clim()[1] for axes in figure.axes)
    assert p > 1e6 and vx == vz < 4
    assert len(plot(shot, against="trace").axes) == 1


def test_gathers_header_and_window_can_be_chosen():
    shots = survey()
    (axes,) = plot(shots, select={"fldr": 3, "t": slice(0.02, 0.1)}, against="offset").axes
    np.testing.assert_array_equal(axes.images[0].get_array().T, shots.data[160:240, 5:26])
    assert (axes.get_xlim(), axes.get_title()) == ((-205, 595), "Shot 3, x = 200 m")
    (axes,) = plot(shots, by="gx", select={"gx": 302}, style="image").axes
    np.testing.assert_array_equal(axes.images[0].get_array().T, shots.data[30::80])
    assert (axes.get_xlabel(), axes.get_title()) == ("Source x (m)", "gx = 300 m")


LINE = np.arange(70.0)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("headers", "label"),
    [
        ({"gx": 500, "gz": 5 * LINE, "offset": 500}, "Receiver depth (m)"),
        ({"sx": -LINE, "gx": LINE, "offset": 2 * LINE, "fldr": LINE, "cdp": 7}, "Offset (m)"),
        ({"sx": LINE, "gx": LINE, "cdp": LINE}, "CDP"),
        ({"gx": 6e5 + LINE, "sx": 6e5, "offset": LINE}, "Offset (m)"),
        ({"gx": LINE * 3 % 70}, "Receiver x (m)"),
        ({"gx": LINE % 10, "gy": LINE // 10, "fldr": 1}, "Trace"),
        ({}, "Trace"),
    ],
)
def test_the_header_that_varies_is_found(headers, label):
    assert [axes.get_xlabel() for axes in plot(traces(noise(70, 9), **headers)).axes] == [label]


def test_a_gap_in_the_spread_stays_blank():
    gx = np.r_[0:400:10, 700:1000:10]
    image = plot(traces(noise(70, 9), gx=gx)).axes[0].images[0]
    x = np.linspace(*image.get_extent()[:2], image.get_array().shape[1])
    blank = x[image.get_array().mask.all(axis=0)]
    assert (blank.min(), blank.max()) == pytest.approx((395, 695), abs=1)


def test_traces_in_one_place_are_averaged_with_a_warning():
    values = noise(140, 9)
    with pytest.warns(WavetoolsWarning, match="same gx are averaged"):
        axes = plot(traces(values, gx=np.tile(LINE, 2)), against="gx").axes[0]
    np.testing.assert_allclose(axes.images[0].get_array().T, (values[:70] + values[70:]) / 2, atol=1e-6)


@pytest.mark.parametrize("floor", [0, 1e-12])
def test_clip_ignores_what_is_muted(floor):
    values = floor * noise(400, 500)
    values[:20, :40] = noise(20, 40)
    clip = plot(traces(values)).axes[0].images[0].get_clim()[1]
    assert clip == pytest.approx(np.percentile(np.abs(values[:20, :40]), 99), rel=0.01)


def test_first_arrivals_do_not_hide_an_ungained_gather():
    values = noise(100, 500)
    values[:, :20] *= 1000
    assert 3 < plot(traces(values)).axes[0].images[0].get_clim()[1] < 15
    assert plot(traces(values), pclip=99).axes[0].images[0].get_clim()[1] > 1000


def test_wiggles_stand_at_their_coordinates_and_fill_positive_lobes():
    values = np.zeros((7, 20))
    values[3, 10:12] = 2, -2
    gx = np.array([0, 10, 20, 35, 45, 55, 90])
    fill, lines = plot(traces(values, gx=gx), clip=2).axes[0].collections
    assert [line[0, 0] for line in lines.get_segments()] == list(gx)
    assert lines.get_segments()[3][10:12].tolist() == [[45, 0.04], [25, 0.044]]
    outline = fill.get_paths()[3].vertices
    assert (outline[:, 0].min(), outline[:, 0].max()) == (35, 45)
    assert np.isclose(outline, [35, 0.042]).all(axis=1).any()  # the zero crossing


def test_thinned_wiggles_say_so():
    axes = plot(survey(1, 800), style="wiggle").axes[0]
    assert axes.get_xlabel() == "Receiver x (m), 1 trace in 5"
    assert len(axes.collections[1].get_segments()) == 160


def test_record_section_has_time_across_and_stations_down():
    axes = plot(traces(noise(6, 30), station=np.array(list("ABCDEF"))), against="t").axes[0]
    assert axes.get_xlabel() == "Time (s)"
    assert [label.get_text() for label in axes.get_yticklabels()] == list("ABCDEF")


def test_a_few_traces_are_curves_with_a_legend():
    values = noise(3, 60)
    axes = plot(traces(values, station=np.array(["_A", "$B$", "C"]))).axes[0]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_A", "$B$", "C"]
    np.testing.assert_array_equal([line.get_ydata() for line in axes.lines], values)


def test_profiles_of_two_models_share_a_graph_with_depth_down():
    values = noise(20, 40)
    (axes,) = plot(grid(values), grid(2 * values), select={"x": 50}, title=["True", "Found"]).axes
    np.testing.assert_array_equal(axes.lines[1].get_xdata(), 2 * values[5])
    assert (axes.get_ylim(), axes.get_title()) == ((390, 0), "x = 50 m")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["True", "Found"]


def test_a_long_curve_keeps_its_peaks():
    values = np.zeros(1_000_000)
    values[[123_457, 800_001]] = 3, -2
    t, drawn = plot(Cube(values, [Axis.regular("t", len(values), 0.001)])).axes[0].lines[0].get_data()
    assert len(t) < 10_000 and (drawn.max(), drawn.min()) == (3, -2)
    assert t[drawn.argmax()] == pytest.approx(123.457, abs=0.25)


@pytest.mark.long
@pytest.mark.parametrize("gather", [500, None])
def test_a_large_stream_is_read_to_its_end_but_not_held(gather):
    block, count = noise(250, 1000), 600  # 600 MB
    blocks = (block for _ in range(count))
    headers = {"fldr": np.arange(250 * count) // gather} if gather else {}
    stream = Stream(blocks, [Axis.regular("trace", 250 * count), Axis.regular("t", 1000)], headers)
    tracemalloc.start()
    plot(stream)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6 and next(blocks, None) is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"select": {"fldr": 12}}, "no fldr = 12; choose from 1 to 9"),
        ({"select": {"fldr": 2.5}}, "no fldr = 2.5"),
        ({"select": {"t": slice(5, 6)}}, "no t lies in 5:6"),
        ({"against": "depth"}, "no axis or header depth; choose among trace, t, fldr"),
        ({"slices": {"t": 0.1}}, "needs a 3D cube"),
        ({"by": "gx", "select": {"gx": 10 * LINE}}, "70 panels"),
        ({"title": ["a", "b"]}, "2 titles"),
        ({"cmap": "virdis"}, "did you mean viridis"),
        ({"clip": 1, "pclip": 90}, "give one of them"),
        ({"size": (3, 3), "title": "long " * 40}, "no room"),
        ({"dpi": 1e5}, "too large"),
    ],
)
def test_impossible_requests_are_refused(options, words):
    with pytest.raises(WavetoolsError, match=words):
        plot(survey(), **options)


@pytest.mark.parametrize(
    ("file", "labels"),
    [
        ("gathers/gom_cdp_nmo.su", ["Offset (m)"]),
        ("gathers/ozdata.16", ["Channel"]),
        ("images/penobscot_xl1155.sgy", ["Inline"]),
        ("formats/segy/f3.sgy", ["Crossline", "Crossline", "Inline"]),
    ],
)
@pytest.mark.filterwarnings("ignore::wavetools.errors.WavetoolsWarning")
def test_field_files_get_their_natural_axes(data, file, labels):
    assert [axes.get_xlabel() for axes in plot(wavetools.read(data / file)).axes] == labels


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"style": "wiggle", "cmap": "gray"}, '^cmap has no effect with style="wiggle"'),
        ({"clip": 1, "pclip": 95}, "^clip and pclip both set the clip"),
        ({"columns": 1.5}, "^columns=1.5 is not a whole number"),
        ({"aspect": 0}, "^aspect=0 is not positive"),
        ({"colourbar": True}, "did you mean colorbar"),
    ],
)
def test_python_refuses_what_the_command_refuses(options, words):
    with pytest.raises(WavetoolsError, match=words):
        plot(survey(), **options)
