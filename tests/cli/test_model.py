import h5py
import numpy as np
import pytest
import segyio
import xarray

from closed_forms import point_source, ricker
from support import grid, misfit, traces

SURVEY = "--shots 100:300:200 --source-depth 15 --receivers 0:400:25 --receiver-depth 133"
SURVEY += " --freq 15 --tmax 0.4"


@pytest.fixture
def sh(sh):
    sh.put("vp.h5", grid(np.full((41, 31), 2000.0)))
    return sh


def test_gathers_through_a_pipe_have_the_closed_form_and_their_headers(sh):
    sh(f"cat vp.h5 | wt-model {SURVEY} --dt 0.002 | cat > shots.h5")
    with h5py.File(sh.folder / "shots.h5") as file:
        headers = {name: values[...] for name, values in file["headers"].items()}
        assert (file["data"].dtype, file["data"].shape, file["t"][-1]) == (np.float32, (34, 201), 0.4)
        distances = np.hypot(headers["offset"], 118)
        assert misfit(file["data"], point_source(distances, file["t"][...], 15, 2000, 2)) < 0.01
        assert file.attrs["history"].startswith("wt-model --shots 100:300:200")
    np.testing.assert_array_equal(headers["offset"], headers["gx"] - headers["sx"])
    last = {name: values[-1] for name, values in headers.items()}
    assert last == {"fldr": 2, "tracf": 17, "sx": 300, "sz": 15, "gx": 400, "gz": 133, "offset": 100}
    with xarray.open_dataset(sh.folder / "shots.h5", engine="h5netcdf") as opened:
        assert opened["data"].dims == ("trace", "t")


def test_segyio_finds_the_coordinates(sh):
    sh("wt-model --shots 100.25 --receivers 12.5,337.75 --receiver-depth 7.5 --dt 0.002 -o a.sgy < vp.h5")
    with segyio.open(sh.folder / "a.sgy", ignore_geometry=True) as file:
        header, field = file.header[1], segyio.TraceField
        scale, lift = (
            s if (s := header[f]) > 0 else -1 / s for f in (field.SourceGroupScalar, field.ElevationScalar)
        )
        assert (header[field.SourceX] * scale, header[field.GroupX] * scale) == pytest.approx(
            (100.25, 337.75)
        )
        assert (header[field.ReceiverGroupElevation] * lift, segyio.dt(file)) == pytest.approx((-7.5, 2000))


def test_the_shortest_command_is_a_good_one(sh):
    cube = sh.cube("wt-model vp.h5")
    assert (cube.trace_count, cube.header("sx")[0], cube.axis("t").step) == (41, 200, 0.005)
    assert misfit(cube.data[0], point_source(200, cube.axis("t").values, 16, 2000, 2)[0]) < 0.01


@pytest.mark.long
def test_threads_change_no_sample(sh):
    one, three = (sh.cube(f"wt-model {SURVEY} --threads {n} < vp.h5").data for n in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_a_streamer_moves_and_stops_at_the_edge(sh):
    cube = sh.cube("wt-model --shots 100,300 --offsets -200:-50:50 --tmax 0.1 < vp.h5")
    assert cube.header("gx").tolist() == [0, 50, 100, 150, 200, 250]


def test_a_range_of_depths_is_a_well(sh):
    cube = sh.cube("wt-model --receivers 300 --receiver-depth 100:300:100 --tmax 0.1 < vp.h5")
    assert cube.header("gz").tolist() == [100, 200, 300]


@pytest.mark.long
def test_any_layout_in_3d_from_a_table_or_from_traces(sh):
    sh.put("cube.h5", grid(np.full((21, 26, 18), 2000.0)))
    rows = ["gz,gy,gx,sz,sy,sx", "50,190,240,10,20,30", "5,10,20,100,150,200", "165,0,33,10,20,30"]
    (sh.folder / "layout.csv").write_text("\n".join(rows))
    sh("wt-model --geometry layout.csv --freq 15 --tmax 0.3 < cube.h5 > a.h5")
    cube = sh.get("a.h5")
    assert (cube.header("gx").tolist(), cube.header("fldr").tolist()) == ([240, 33, 20], [1, 1, 2])
    distances = np.linalg.norm([cube.header(f"g{n}") - cube.header(f"s{n}") for n in "xyz"], axis=0)
    assert misfit(cube.data, point_source(distances, cube.axis("t").values, 15, 2000, 3)) < 0.01
    again = sh.cube("wt-model --geometry a.h5 --freq 15 --tmax 0.3 < cube.h5")
    np.testing.assert_array_equal(again.data, cube.data)


@pytest.mark.long
def test_wavelet_snapshots_and_born(sh):
    sh.put("w.h5", traces([-2 * ricker(0.002 * np.arange(-60, 61), 15)], 0.002, -0.12))
    given, built_in = (
        sh.cube(f"wt-model --tmax 0.3 --dt 0.004 {w} < vp.h5") for w in ("--wavelet w.h5", "--freq 15")
    )
    assert misfit(given.data, -2 * built_in.data) < 1e-3
    assert sh.cube("wt-model --snapshots 0:0.2:0.1 < vp.h5").shape == (1, 3, 41, 31)
    sh("wt-velocity --shape 41,31 --spacing 10 --velocity 0 --anomaly 200,250:5:50 > dv.h5")
    echo = sh.cube("wt-model --born dv.h5 --receivers 200 --tmax 0.5 < vp.h5")
    assert echo.axis("t").values[np.abs(echo.data).argmax()] == pytest.approx(0.25, abs=0.02)


def test_a_coarse_grid_gets_a_warning_with_the_spacing_needed(sh):
    assert "use a spacing of 4 m" in sh.warns("wt-model --freq 40 --tmax 0.1 < vp.h5")


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("value", "words"),
    [
        (np.nan, "NaN at x = 30 m, z = 40 m"),
        (0, "0 at x = 30 m"),
        (-5, "-5 at"),
        (np.inf, "inf at"),
        (1e30, "reaches"),
    ],
)
def test_a_bad_velocity_is_refused_with_its_place(sh, value, words):
    model = sh.get("vp.h5")
    model.data[3, 4] = value
    sh.put("vp.h5", model)
    assert words in sh.refuses("wt-model -o out.h5 < vp.h5")
    assert sorted(path.name for path in sh.folder.iterdir()) == ["vp.h5"]


@pytest.mark.long
def test_kilometres_per_second_are_noticed_and_the_advice_works(sh):
    sh.put("km.h5", grid(np.full((41, 31), 2.0)))
    assert "wt-convert --units km/s" in sh.refuses("wt-model < km.h5")
    np.testing.assert_array_equal(
        sh.cube("wt-convert --units km/s < km.h5 | wt-model").data, sh.cube("wt-model vp.h5").data
    )


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--shots 401", "source at x = 401 m, z = 0 m is outside the model, which covers x = 0 to 400 m"),
        ("--shots 900 --offsets 0:50:10", "source at x = 900"),
        ("--source-depth -1", "source at"),
        ("--receivers 0:500:50", "receiver at x = 450 m, z = 0 m (and 1 more)"),
        ("--order 7", "even order"),
        ("--time-step 0.003", "at most 0.00271"),
        ("--dt 4 --tmax 1", "in seconds"),
        ("--shots-y 5", "2D"),
        ("--geometry vp.h5 --shots 5", "give one"),
        ("--snapshots 0.2,0.1", "increase"),
        ("--boundary 1000000", "of memory"),
        ("--tmax 1e12", "of memory"),
        ("--shots 0:400:1e-4 --receivers 0:400:1e-3", "of memory"),
    ],
)
def test_impossible_requests_get_one_line(sh, options, words):
    assert words in sh.refuses(f"wt-model {options} < vp.h5")


def test_a_grid_too_large_for_memory_is_refused_unread(sh):
    with h5py.File(sh.folder / "huge.h5", "w") as file:
        data = file.create_dataset("data", (50_000, 50_000, 2000), "f4", chunks=(8, 8, 100), fillvalue=2000)
        for dimension, name, size in zip(data.dims, "yxz", data.shape, strict=True):
            file[name] = 10.0 * np.arange(size)
            dimension.attach_scale(file[name])
    assert "needs 20 TB of memory" in sh.refuses("wt-model --receivers 0 --receivers-y 0 huge.h5")


@pytest.mark.long
def test_traces_are_not_a_model(sh):
    assert "not x and z in metres" in sh.refuses("wt-model --tmax 0.1 vp.h5 > a.h5; wt-model a.h5")
