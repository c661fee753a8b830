import io
from dataclasses import replace

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

import wavetools
from formats.segy_files import REVISION_2, ROWS, packed, read, segy
from support import encoded, grid, traces
from wavetools import Axis, Cube, Stream, WavetoolsError, WavetoolsWarning

both = pytest.mark.parametrize("format", ["segy", "su"])
su = segyio.su


def oracle(folder, cube, format="segy"):
    (folder / "file").write_bytes(encoded(cube, format))
    if format == "su":
        return su.open(str(folder / "file"), endian="little", ignore_geometry=True)
    return segyio.open(folder / "file", ignore_geometry=True)


def value(file, field, scalar):
    factor = file.attributes(scalar)[:].astype(float)
    return file.attributes(field)[:] * np.where(factor < 0, -1 / factor, factor)


def through_hdf5(raw):
    return encoded(read(encoded(read(raw))), "segy")


@both
def test_segyio_sees_samples_times_and_coordinates(tmp_path, format):
    sx = 6_074_232.123 + np.arange(4)
    cube = traces(ROWS, 0.0005, -0.02, sx=sx, gx=-12.5, sz=[-3, 0, 7.25, 9], gz=15.5, fldr=3, offset=-50.0)
    with oracle(tmp_path, cube, format) as file:
        np.testing.assert_array_equal(file.trace.raw[:], ROWS)
        np.testing.assert_allclose(file.samples, 1000 * cube.axis("t").values)
        np.testing.assert_allclose(value(file, su.sx, su.scalco), sx, rtol=0, atol=0.005)
        np.testing.assert_allclose(value(file, su.gx, su.scalco), -12.5)
        np.testing.assert_allclose(value(file, su.sdepth, su.scalel), [0, 0, 7.25, 9])
        np.testing.assert_allclose(value(file, su.selev, su.scalel), [3, 0, 0, 0])
        np.testing.assert_allclose(value(file, su.gelev, su.scalel), -15.5)
        assert [file.header[3][key] for key in (su.fldr, su.offset, su.tracl, su.ns)] == [3, -50, 4, 10]


def test_segyio_sees_a_model_as_a_cube(tmp_path):
    model = grid(np.arange(24.0).reshape(2, 3, 4), (25, 12.5, 7.5), (1000, 500, 30))
    wavetools.write(tmp_path / "vp.sgy", model)
    with segyio.open(tmp_path / "vp.sgy") as file:
        np.testing.assert_array_equal(segyio.tools.cube(file), model.data)
        np.testing.assert_allclose(file.samples, model.axis("z").values)
        np.testing.assert_allclose(value(file, su.cdpx, su.scalco), model.header("x"))
        np.testing.assert_allclose(value(file, su.cdpy, su.scalco), model.header("y"))


@pytest.mark.long
@given(st.integers(0, 2**32), st.sampled_from([0, 1, 2]), st.sampled_from(["cp037", "ascii"]))
@pytest.mark.filterwarnings("ignore::wavetools.errors.WavetoolsWarning")
def test_any_header_bytes_survive_hdf5(seed, units, codec):
    rng = np.random.default_rng(seed)
    raw = bytearray(segy(ROWS, binary={3255: ("h", units)}, codec=codec))
    for first, last in ((3200, 3216), (3226, 3254), (3256, 3500), (3506, 3600)):
        raw[first:last] = rng.bytes(last - first)
    for start in range(3600, len(raw), 280):
        raw[start : start + 114], raw[start + 118 : start + 240] = rng.bytes(114), rng.bytes(122)
    assert through_hdf5(bytes(raw)) == raw


def revision_2(order=">"):
    extra = [
        packed(232, {1: ("q", 2**60 + n), 97: ("d", n * 0.1)}, order) + b"SEG00001" + 240 * b"x"
        for n in range(4)
    ]
    binary = REVISION_2 | {3505: ("h", -1), 3507: ("h", 2), 3513: ("Q", 4), 3521: ("Q", 6800), 3529: ("i", 1)}
    ending = b"((SEG: EndText))".ljust(3200)
    return segy(ROWS, order, 5, binary, 4 * [{73: ("i", 9)}], extra, extended=ending) + b"end".ljust(3200)


@pytest.mark.parametrize("order", "<>")
def test_revision_2_survives_hdf5_and_becomes_big_endian(order):
    assert through_hdf5(revision_2(order)) == revision_2()


def test_new_values_win_over_kept_fields():
    cube = read(revision_2())
    headers = {name: values[:3] for name, values in cube.headers.items()} | {"sx": [5.25, 0.1, 7], "sz": 2.5}
    axes = [Axis.regular("trace", 3), Axis.regular("t", 5, 0.004, 0.1)]
    changed = replace(
        cube, data=ROWS[:3, ::2], axes=axes, headers=headers, attrs=cube.attrs | {"segy_text": "New"}
    )
    back = read(encoded(changed, "segy"))
    assert (back.headers["sx"].tolist(), back.headers["sz"][0]) == ([5.25, 0.1, 7], 2.5)
    assert (back.shape, back.axis("t").start, back.axis("t").step) == ((3, 5), 0.1, 0.004)
    assert back.attrs["segy_text"] == "New"


def test_wrong_sampling_fields_are_not_written_back_once_the_axis_changes(tmp_path):
    cube = read(segy(ROWS, headers=4 * [{115: ("H", 462)}]))
    with oracle(tmp_path, cube.map(lambda block, _: block[:, ::2], Axis.regular("t", 5, 0.004))) as file:
        assert (file.header[0][su.ns], file.header[0][su.dt], file.bin[su.hns]) == (5, 4000, 5)


@given(
    st.sampled_from(["segy", "su"]),
    st.integers(0, 2**32),
    st.sampled_from([1e-9, 62.5e-6, 1 / 3000, 0.004, 0.05, 1.0]),
    st.sampled_from([0, -0.1, -0.12345, 2.5, -120]),
    st.sampled_from([1, 1e3, 2e7]),
)
@pytest.mark.filterwarnings("ignore:.*(will see|first sample)")
def test_traces_come_back(format, seed, dt, start, reach):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 6)
    headers = {name: rng.uniform(-reach, reach, count) for name in ("sx", "gy", "sz", "gz", "cdpx")}
    headers |= {name: rng.integers(-(2**31), 2**31, count) for name in ("fldr", "iline")}
    cube = traces(rng.normal(size=(count, rng.integers(2, 300))), dt, start, **headers)
    back = read(encoded(cube, format))
    np.testing.assert_array_equal(back.data, cube.data)
    assert back.axis("t").start == start
    np.testing.assert_allclose(
        np.ptp(back.axis("t").values), np.ptp(cube.axis("t").values), rtol=1e-7, atol=1e-13
    )
    for name, values in headers.items():
        np.testing.assert_allclose(back.headers[name], values, rtol=0, atol=0.01)


@pytest.mark.parametrize("format", ["segy", "su", "rsf"])
@pytest.mark.parametrize("shape", [(5, 4), (3, 5, 4), (1, 4), (1, 5, 4), (3, 1, 4)])
def test_models_come_back_with_their_axes(format, shape):
    model = grid(
        np.random.default_rng(0).normal(size=shape),
        (25, -12.5, 7.5)[-len(shape) :],
        (6e6, 0.25, -30)[-len(shape) :],
    )
    back = read(encoded(model, format))
    np.testing.assert_array_equal(back.data, model.data, strict=True)
    assert [(a.name, a.units, list(a.values)) for a in back.axes] == [
        (a.name, "m", list(a.values)) for a in model.axes
    ]
    assert not back.headers
    assert encoded(back, format) == encoded(model, format)


def test_a_regridded_segy_keeps_its_text_and_gains_axes():
    model = read(segy(ROWS), spacing=10, units="km/s")
    back = read(encoded(model, "segy"))
    assert [(axis.name, axis.step) for axis in back.axes] == [("x", 10), ("z", 10)]
    assert [back.attrs[key] for key in ("segy_text", "label", "units")] == [
        model.attrs["segy_text"],
        "Velocity",
        "m/s",
    ]


@pytest.mark.filterwarnings("ignore:SEG-Y rounds header offset")
@pytest.mark.parametrize("names", [["t"], ["offset", "t"], ["fldr", "x", "f"]])
def test_segy_describes_any_even_axes(names):
    axes = [Axis.regular(name, 3, {"t": 0.004, "fldr": 1}.get(name, 12.5)) for name in names]
    back = read(encoded(Cube(np.ones([3] * len(names)), axes), "segy"))
    assert [(a.name, a.units, a.step) for a in back.axes] == [(a.name, a.units, a.step) for a in axes]
    assert not back.headers


def test_a_description_that_another_program_has_outdated_is_ignored():
    assert read(encoded(grid(ROWS), "segy")[:-280]).axes[0].name == "trace"


def test_more_than_65535_samples(tmp_path):
    cube = traces(np.arange(140_000).reshape(2, -1))
    np.testing.assert_array_equal(read(encoded(cube, "segy")).data, cube.data)
    with oracle(tmp_path, cube) as file:
        np.testing.assert_array_equal(file.trace.raw[:], cube.data)
    with pytest.raises(WavetoolsError, match="at most 65535"):
        encoded(cube, "su")


@both
@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (traces(ROWS, offset=12.5), "rounds header offset by up to 0.5 m"),
        (traces(ROWS, sx=1e8 + 0.04), "rounds header sx by up to 0.04 m"),
        (traces(ROWS, dt=62.5e-6), "62.5.* will see 62"),
        (traces(ROWS, station="A"), "no place for the headers station"),
    ],
)
def test_nothing_is_lost_silently(format, cube, message):
    with pytest.warns(WavetoolsWarning, match=message):
        encoded(cube, format)


@both
@pytest.mark.parametrize(
    "cube",
    [
        traces(ROWS * 1j),
        traces(ROWS, sx=np.nan),
        traces(ROWS, fldr=2**31),
        traces(ROWS, gx="far"),
        traces(ROWS, dt=-0.004),
        Cube(np.ones(3), [Axis("t", [0, 1, 5])]),
    ],
)
def test_what_cannot_be_held_is_refused_before_a_byte_is_written(format, cube):
    pipe = io.BytesIO()
    with pytest.raises(WavetoolsError):
        wavetools.write(pipe, cube, format)
    assert not pipe.getvalue()


@pytest.mark.parametrize("format", ["segy", "su", "rsf", "npy"])
@pytest.mark.parametrize("sent", range(5))
def test_a_writer_that_fails_leaves_what_the_next_program_refuses(format, sent):
    def blocks():
        yield from ROWS[:sent, None]
        raise WavetoolsError("late; failure")

    pipe = io.BytesIO()
    with pytest.raises(WavetoolsError, match="late"):
        wavetools.write(pipe, Stream(blocks(), traces(ROWS).axes), format)
    with pytest.raises(WavetoolsError, match=r"truncated|empty"):
        read(pipe.getvalue())


def test_su_keeps_the_byte_order_that_it_came_in(monkeypatch):
    big, little = (
        segy(ROWS, order, headers=4 * [{189: ("f", 12.5), 221: ("h", 9)}])[3600:] for order in "><"
    )
    assert (encoded(read(big), "su"), encoded(read(little), "su")) == (big, little)
    monkeypatch.setenv("WAVETOOLS_SU_BYTE_ORDER", "big")
    assert encoded(read(little), "su") == big
