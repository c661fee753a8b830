"""Raw and ASCII grids, .npy and RSF, and the options that describe them."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavetools
from formats.segy_files import read
from support import encoded, grid, traces
from wavetools import Axis, Cube, WavetoolsError, WavetoolsWarning

VALUES = np.arange(1.0, 13).reshape(3, 4) * 1.25
RAW = VALUES.astype("<f4").tobytes()


def sampling(cube):
    return [(axis.name, axis.start, axis.step, axis.units) for axis in cube.axes]


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_a_raw_grid_becomes_a_model_in_si():
    cube = read(RAW, shape=(3, 4), spacing=(7.5, 5), origin=(100, 0), units="km/s")
    np.testing.assert_array_equal(cube.data, 1000 * VALUES)
    assert sampling(cube) == [("x", 100, 7.5, "m"), ("z", 0, 5, "m")]
    assert cube.attrs == {"label": "Velocity", "units": "m/s"}
    assert [axis.units for axis in read(RAW, shape=(3, 4)).axes] == ["", ""]


def test_raw_types_byte_orders_and_leading_bytes():
    raw = b"junk!" + (4 * VALUES).astype(">i2").tobytes()
    np.testing.assert_array_equal(
        read(raw, shape=(3, 4), dtype="int16", byte_order="big", skip_bytes=5).data, 4 * VALUES
    )
    with pytest.warns(WavetoolsWarning, match='byte_order="big"'):
        read(VALUES.astype(">f4").tobytes(), shape=(3, 4))


@pytest.mark.parametrize("value", [0, 2.0, 1500, 2000.5])
def test_a_constant_grid_is_not_taken_for_traces(value):
    raw = np.full(100_000, value, "<f4").tobytes()
    with pytest.raises(WavetoolsError, match="--shape NX,NZ"):
        read(raw)
    with pytest.raises(WavetoolsError, match=r"400000 bytes.*try shape 500,200"):
        read(raw, shape=(499, 200))


def test_a_reversed_shape_is_noticed():
    layers = np.broadcast_to(1500 + np.arange(50.0) ** 2, (173, 50)).astype("<f4").tobytes()
    with pytest.warns(WavetoolsWarning, match="as shape 173,50"):
        read(layers, shape=(50, 173))
    read(layers, shape=(173, 50))


@pytest.mark.parametrize("names", ["zxy", "xyz", "yzx", "zyx", "yxz"])
def test_axes_are_turned_to_the_usual_order(names):
    model = np.arange(24.0).reshape(2, 3, 4)
    stored = model.transpose(["yxz".index(name) for name in names])
    cube = read(
        npy(stored.copy()), axes=list(names), spacing=[{"y": 1, "x": 2, "z": 3}[name] for name in names]
    )
    np.testing.assert_array_equal(cube.data, model)
    assert [(axis.name, axis.step) for axis in cube.axes] == [("y", 1), ("x", 2), ("z", 3)]


def test_options_change_only_what_they_name():
    model = encoded(grid(VALUES, 10, 50))
    assert sampling(read(model, spacing=5)) == [("x", 50, 5, "m"), ("z", 50, 5, "m")]
    assert sampling(read(model, origin=(1, 2))) == [("x", 1, 10, "m"), ("z", 2, 10, "m")]
    assert sampling(read(npy(VALUES), dt=0.004)) == [("trace", 0, 1, ""), ("t", 0, 0.004, "s")]
    assert sampling(read(npy(VALUES), axes="t,x", dt=0.002, spacing=25)) == [
        ("x", 0, 25, "m"),
        ("t", 0, 0.002, "s"),
    ]
    folded = read(encoded(traces(np.ones((6, 2)), gx=np.arange(6))), shape=(2, 3, 2), spacing=10)
    assert folded.headers["gx"].tolist() == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (4, 3)}, "in axes z,x"),
        ({"shape": (5, 4)}, "try shape 3,4"),
        ({"spacing": (1, 2, 3)}, "3 values"),
        ({"spacing": 0}, "spacing of 0"),
        ({"axes": "x,z"}, "give spacing"),
        ({"axes": "x,t", "spacing": 5}, "give dt"),
        ({"axes": "x,x", "spacing": 5}, "name of its own"),
        ({"units": "furlongs"}, "km/s"),
        ({"shape": (0, 4)}, "not a shape"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(WavetoolsError, match=message):
        read(npy(VALUES), **options)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2\n-3 4e2\n",
        "Model 7 of the survey\n\n# vp\n1.5, 2,\r\n\r\n-3, 4D2 # deep\r\n",
        "a;b\n1,5;2\n;\n\N{MINUS SIGN}3;400\n",
        '"1,5"\t"2"\n"-3"\t"400"',
        "1,5 2\n-3 400,0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_ascii_grids(text, encoding):
    assert read(text.encode(encoding)).data.tolist() == [[1.5, 2], [-3, 400]]


def test_wrapped_ascii_needs_a_shape():
    assert read(b"1 2 3 4\n5 6\n", shape=(2, 3)).data.tolist() == [[1, 2, 3], [4, 5, 6]]
    for text, message in [
        (b"1 2 3 4\n5 6\n", "2 on line 2"),
        (b"1,2,3\n4,,6\n", "line 2, has an empty cell"),
        (b"1 x 3 4\n5 6 7 8\n", "line 1, has 'x'"),
        (b"1 x\n5 6\n7 8\n", "line 1, has 'x'"),
        (b"1,500;2,000\n", "decimals or for thousands"),
        (b"Dear reader\n", "not a grid"),
    ]:
        with pytest.raises(WavetoolsError, match=message):
            read(text)


@given(
    st.lists(st.integers(1, 5), min_size=1, max_size=4),
    st.sampled_from(["<f4", ">f8", "<f2", ">i2", "u1", "?", ">c16"]),
    st.sampled_from("CF"),
)
def test_npy_agrees_with_numpy(shape, dtype, order):
    array = np.array(np.random.default_rng(0).integers(0, 99, shape), dtype, order=order)
    cube = read(npy(array))
    np.testing.assert_array_equal(cube.data, array)
    np.testing.assert_array_equal(np.load(io.BytesIO(encoded(cube, "npy"))), cube.data, strict=True)


def test_npy_is_never_unpickled():
    with pytest.raises(WavetoolsError, match="array of numbers"):
        read(npy(np.array([{}], object)))


@given(
    st.lists(st.integers(1, 5), min_size=1, max_size=4), st.booleans(), st.floats(1e-6, 1e6), st.floats(-9, 9)
)
def test_rsf_comes_back(shape, is_complex, step, start):
    data = np.random.default_rng(0).normal(size=shape) * (1 + 2j if is_complex else 1)
    axes = [
        Axis.regular(name, size, step, start)
        for name, size in zip(("p", "offset", "x", "t"), shape, strict=False)
    ]
    cube = Cube(data, axes, {}, ["wt-a --b n1=9"], {"label": 'say " n1=7\n', "units": "m/s"})
    back = read(encoded(cube, "rsf"))
    np.testing.assert_array_equal(back.data, cube.data, strict=True)
    assert all(
        a.matches(b) and (a.name, a.units) == (b.name, b.units) for a, b in zip(axes, back.axes, strict=True)
    )
    assert (back.history, back.attrs) == (cube.history, {"label": "say ' n1=7", "units": "m/s"})


@pytest.mark.parametrize(
    ("form", "samples"),
    [
        ("native_float", RAW),
        ("xdr_float", VALUES.astype(">f4").tobytes()),
        ("native_double", VALUES.tobytes()),
        ("ascii_float", " ".join(map(str, VALUES.flat)).encode()),
    ],
)
def test_rsf_in_one_file_or_two(tmp_path, form, samples):
    header = (
        "sfspike\tdir:\tme@host\n n1=9 d1=4 unit1=ms n3=1\n# n2=8\n"
        f'n1 = 4 n2=3 d2=0.025 o2=1 label2="Offset" unit2=km label= data_format="{form}"\n'
    )
    (tmp_path / "a.rsf").write_text(header + 'in="/gone/a.rsf@"')
    (tmp_path / "a.rsf@").write_bytes(samples)
    for cube in wavetools.read(tmp_path / "a.rsf"), read(header.encode() + b'in="stdin"\n\f\f\4' + samples):
        np.testing.assert_array_equal(cube.data, VALUES)
        assert sampling(cube) == [("offset", 1000, 25, "m"), ("t", 0, 0.004, "s")]
    (tmp_path / "a.rsf@").unlink()
    with pytest.raises(WavetoolsError, match=r"/gone/a\.rsf@, which is missing"):
        wavetools.read(tmp_path / "a.rsf")


def test_rsf_lengths_without_units_are_not_guessed():
    raw = b"n1=4 d1=0.01 label1=Depth n2=3 d2=0.02\n\f\f\4" + RAW
    assert sampling(read(raw)) == [("axis0", 0, 0.02, ""), ("z", 0, 0.01, "")]
    assert sampling(read(raw, length_units="km")) == [("x", 0, 20, "m"), ("z", 0, 10, "m")]


def test_rsf_sizes_that_do_not_match_the_samples():
    with pytest.raises(WavetoolsError, match="truncated"):
        read(b"n1=4000000000 n2=4000000000\n\f\f\4" + RAW)
    with pytest.warns(WavetoolsWarning, match="goes on after"):
        read(b"n1=4 n2=2\n\f\f\4" + RAW)
    with pytest.warns(WavetoolsWarning, match="trace headers"):
        encoded(traces(VALUES, gx=1.0), "rsf")


def test_rsf_half_offsets_become_offsets():
    head = b'n1=1 n2=3 o2=0.1 d2=0.025 label2="Half-offset" unit2=km data_format=native_float in=stdin\n'
    with pytest.warns(WavetoolsWarning, match="doubled"):
        cube = read(head + b"\x0c\x0c\x04" + bytes(12))
    assert cube.axis("offset").values.tolist() == [200, 250, 300]
