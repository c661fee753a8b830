import io
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import wavetools
from support import encoded, traces
from wavetools import Axis, Cube, Stream, WavetoolsError

words = st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=8)


@st.composite
def cubes(draw):
    shape = draw(st.lists(st.integers(1, 7), min_size=1, max_size=4))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    data = rng.normal(size=shape) * (1 + 2j if draw(st.booleans()) else 1)
    axes = [Axis(f"a{n}", rng.normal(size=size), draw(words)) for n, size in enumerate(shape)]
    pool = {
        "sx": rng.normal(size=shape[:-1]),
        "fldr": rng.integers(-9, 9, shape[:-1], np.int32),
        "station": np.full(shape[:-1], draw(words)),
    }
    headers = {name: pool[name] for name in draw(st.lists(st.sampled_from(sorted(pool)), unique=True))}
    attrs = {"label": draw(words), "note": draw(words), "gain": 2.5}
    return Cube(data, axes, headers, draw(st.lists(words.filter(bool), max_size=3)), attrs)


@given(cubes())
def test_a_cube_comes_back_whole_and_its_samples_come_last(cube):
    raw = encoded(cube)
    assert raw.endswith(cube.data.tobytes())
    back = wavetools.read(io.BytesIO(raw))
    np.testing.assert_array_equal(back.data, cube.data, strict=True)
    for ours, theirs in zip(cube.axes, back.axes, strict=True):
        assert (ours.name, ours.units, list(ours.values)) == (theirs.name, theirs.units, list(theirs.values))
    assert list(back.headers) == list(cube.headers)
    for name, values in cube.headers.items():
        np.testing.assert_array_equal(back.headers[name], values)
    assert (back.history, back.attrs) == (cube.history, cube.attrs)
    with h5py.File(io.BytesIO(raw)) as file:
        np.testing.assert_array_equal(file["data"], cube.data)
        assert file["data"].id.get_offset() + cube.data.nbytes == len(raw)


def example():
    values = np.arange(15).reshape(3, 5)
    cube = traces(values, 0.004, -0.008, gx=[10.5, 20, 30], fldr=np.int32(7), station=["A", "Bárðar", ""])
    return Cube(
        cube.data, cube.axes, cube.headers, ["wt-one", "wt-two"], {"label": "Pressure", "units": "Pa"}
    )


def test_format_version_1_still_opens():
    cube, expected = wavetools.read(Path(__file__).with_name("version1.h5")), example()
    np.testing.assert_array_equal(cube.data, expected.data)
    assert [(a.name, a.units, a.start, a.step) for a in cube.axes] == [
        ("trace", "", 0, 1),
        ("t", "s", -0.008, 0.004),
    ]
    assert {n: v.tolist() for n, v in cube.headers.items()} == {
        n: v.tolist() for n, v in expected.headers.items()
    }
    assert (cube.history, cube.attrs) == (expected.history, expected.attrs)


def test_xarray_sees_axes_units_and_headers(tmp_path):
    (tmp_path / "a.h5").write_bytes(encoded(example()))
    with xarray.open_dataset(tmp_path / "a.h5", engine="h5netcdf") as opened:
        assert opened["data"].dims == ("trace", "t")
        assert opened["data"].sel(trace=1, t=0.0) == 7
        assert (opened["t"].units, opened["data"].units, opened.wavetools_format) == ("s", "Pa", 1)
    with xarray.open_dataset(tmp_path / "a.h5", engine="h5netcdf", group="headers") as opened:
        assert opened["gx"].dims == ("trace",)


def test_equal_cubes_give_equal_bytes():
    assert encoded(example()) == encoded(wavetools.read(io.BytesIO(encoded(example()))))


def test_samples_are_not_taken_from_a_pipe_until_they_are_used():
    cube = traces(np.ones((2000, 1000)), gx=np.arange(2000.0))
    pipe = io.BytesIO(encoded(cube))
    stream = wavetools.read_stream(pipe)
    assert pipe.tell() < 100_000
    assert sum(block.sum() for block in stream.blocks()) == 2e6
    assert stream.header("gx")[-1] == 1999


def test_every_truncation_is_refused(tmp_path):
    raw = encoded(example())
    for length in [*range(8, len(raw), 97), len(raw) - 1]:
        (tmp_path / "cut.h5").write_bytes(raw[:length])
        for place in (io.BytesIO(raw[:length]), tmp_path / "cut.h5"):
            with pytest.raises(WavetoolsError, match="truncated"):
                wavetools.read(place)


def test_joined_files_are_refused_rather_than_cut_short():
    with pytest.raises(WavetoolsError, match="several cubes"):
        wavetools.read(io.BytesIO(2 * encoded(example())))


def test_a_failure_after_the_last_block_still_leaves_a_truncated_stream():
    def blocks():
        yield example().data
        raise WavetoolsError("late; failure")

    pipe = io.BytesIO()
    with pytest.raises(WavetoolsError, match="late"):
        wavetools.write(pipe, Stream(blocks(), example().axes))
    with pytest.raises(WavetoolsError, match="truncated"):
        wavetools.read(io.BytesIO(pipe.getvalue()))


def test_a_newer_format_is_refused(tmp_path):
    wavetools.write(tmp_path / "a.h5", example())
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["wavetools_format"] = 2
    with pytest.raises(WavetoolsError, match="upgrade"):
        wavetools.read(tmp_path / "a.h5")


@pytest.mark.long_after_first
@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("userblock", [0, 512])
@pytest.mark.parametrize(
    "layout", [{}, {"chunks": (7, 16), "compression": "gzip"}, {"dtype": ">f8"}, {"dtype": "i2"}]
)
def test_other_peoples_files(tmp_path, layout, userblock, piped):
    values = np.random.default_rng(1).integers(-99, 99, (300, 2000))
    path = tmp_path / "theirs.h5"
    with h5py.File(path, "w", userblock_size=userblock) as file:
        file.create_dataset("survey/amplitude", data=values, **layout)
        file["headers/gx"] = np.arange(300.0)  # after the samples
        file["headers/station"] = [f"é{n}" for n in range(300)]
    cube = wavetools.read(io.BytesIO(path.read_bytes()) if piped else path)
    np.testing.assert_array_equal(cube.data, values)
    assert (cube.headers["gx"][299], cube.headers["station"][299]) == (299, "é299")


def test_a_file_from_xarray_keeps_its_axes(tmp_path):
    coordinates = {"x": ("x", [0.0, 5.0], {"units": "m"}), "z": [0, 2, 4]}
    xarray.Dataset({"vp": (("x", "z"), np.ones((2, 3)))}, coordinates).to_netcdf(
        tmp_path / "a.nc", engine="h5netcdf"
    )
    cube = wavetools.read(tmp_path / "a.nc")
    assert [(axis.name, axis.step, axis.units) for axis in cube.axes] == [("x", 5, "m"), ("z", 2, "m")]


def test_several_arrays_need_a_choice(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["vp"], file["vs"] = np.ones((2, 3)), np.zeros((2, 3))
    with pytest.raises(WavetoolsError, match=r"--dataset among /vp, /vs"):
        wavetools.read(tmp_path / "a.h5")
    assert not wavetools.read(tmp_path / "a.h5", dataset="vs").data.any()
