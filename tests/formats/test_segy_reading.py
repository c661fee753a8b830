import struct

import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st

import wavetools
from formats.segy_files import REVISION_2, ROWS, packed, read, segy
from support import traces
from wavetools import WavetoolsError, WavetoolsWarning

orders = pytest.mark.parametrize("order", "<>")


@orders
@pytest.mark.parametrize(
    ("code", "type"),
    [(2, "i4"), (3, "i2"), (5, "f4"), (6, "f8"), (7, "i3"), (8, "i1"),
     (9, "i8"), (10, "u4"), (11, "u2"), (12, "u8"), (15, "u3"), (16, "u1")],
)  # fmt: skip
def test_every_sample_format(code, type, order):
    size, signed = int(type[1]), type[0] != "u"
    values = [0, 1, -100, -(2 ** (8 * size - 1))] if signed else [0, 1, 200, 2 ** (8 * size) - 1]
    if type[0] == "f":
        stored = np.array(values, order + type).tobytes()
    else:
        stored = b"".join(
            v.to_bytes(size, "big" if order == ">" else "little", signed=signed) for v in values
        )
    cube = read(segy(3 * [(4, stored)], order, code))
    np.testing.assert_array_equal(cube.data, np.array(3 * [values], float).astype(np.float32))


def test_fixed_point_with_gain():
    assert read(segy([(2, bytes([0, 2, 0, 10, 0, 0, 0x80, 3]))], code=4)).data.tolist() == [[2.5, -3]]


@given(st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=200), st.sampled_from("<>"))
@pytest.mark.filterwarnings("ignore:some ibm samples")
@pytest.mark.kernels
def test_any_ibm_word_matches_the_definition(words, order):
    words += [0xC276A000, 0x42000001, 0x21100000, 0x1C000001, 0x60FFFFFF, 0x7F000000]
    exact = [(-1) ** (w >> 31) * (w & 0xFFFFFF) / 2**24 * 16.0 ** ((w >> 24 & 127) - 64) for w in words]
    cube = read(segy([(len(words), np.array(words, order + "u4").tobytes())], order, code=1))
    with np.errstate(over="ignore"):
        np.testing.assert_array_equal(cube.data[0], np.float32(exact))


def test_ibm_beyond_float32_is_reported_and_a_wrong_format_code_can_be_overridden():
    with pytest.warns(WavetoolsWarning, match="too large for float32"):
        read(segy([(1, b"\x7f\xff\xff\xff")], code=1))
    np.testing.assert_array_equal(read(segy(ROWS, code=1), dtype="float32").data, ROWS)
    with pytest.raises(WavetoolsError, match=r"sample format 0.*--dtype"):
        read(segy(ROWS, code=0))


@orders
@pytest.mark.parametrize(("units", "metres"), [(1, 1), (2, 0.3048)])
def test_scalars_feet_and_depths(order, units, metres):
    fields = {37: ("i", 100), 41: ("i", 30), 45: ("i", 50), 49: ("i", 80), 69: ("h", -10), 73: ("i", 1234)}
    fields |= {99: ("h", 125), 109: ("h", -1005), 215: ("h", -10)}
    headers = [fields | {71: ("h", scalar)} for scalar in (-100, 0, 1, 10)]
    cube = read(segy(ROWS, order, binary={3255: ("h", units)}, headers=headers))
    np.testing.assert_allclose(cube.headers["sx"], metres * np.array([12.34, 1234, 1234, 12340]), rtol=1e-15)
    found = [cube.headers[name][0] for name in ("offset", "sz", "gz", "sstat")]
    assert found == pytest.approx([100 * metres, 3 * metres, -3 * metres, 0.0125])
    assert (cube.axis("t").start, cube.axis("t").step) == (-0.1005, 0.002)


def test_unstated_feet_and_angles():
    assert read(segy(ROWS, headers=4 * [{37: ("i", 1000)}]), length_units="ft").headers["offset"][0] == 304.8
    with pytest.warns(WavetoolsWarning, match="angles"):
        cube = read(segy(ROWS, binary={3255: ("h", 2)}, headers=4 * [{73: ("i", 3600), 89: ("h", 2)}]))
    assert cube.headers["sx"][0] == 3600


@orders
@pytest.mark.parametrize(
    ("binary", "header"),
    [
        ({3221: ("H", 0)}, {}),
        ({3221: ("H", 999)}, {}),
        ({3221: ("H", 80)}, {}),  # exactly two traces
        ({3221: ("H", 220)}, {}),  # exactly the file
        ({}, {115: ("H", 0), 117: ("H", 0)}),
        ({}, {115: ("H", 80)}),
        ({}, {115: ("H", 7)}),
        ({3217: ("h", 0)}, {}),
        ({3217: ("h", -2)}, {}),
        ({}, {117: ("h", -2), 215: ("h", 77)}),
        ({3501: ("H", 0x4040), 3505: ("h", 0x4040), 3507: ("h", 0x4040), 3273: ("d", 7.0)}, {}),
        ({3501: ("B", 2), 3507: ("h", 3), 3269: ("i", 5), 3529: ("i", 9)}, {}),
    ],
)
def test_a_count_or_interval_that_is_missing_or_wrong_in_one_place(binary, header, order):
    cube = read(segy(ROWS, order, binary=binary, headers=4 * [header]))
    np.testing.assert_array_equal(cube.data, ROWS)
    assert cube.axis("t").step == 0.002


def test_intervals_that_disagree_or_are_missing_are_reported():
    raw = segy(ROWS, binary={3217: ("h", 4000)})
    with pytest.warns(WavetoolsWarning, match="4000 µs in its binary header and 2000"):
        assert read(raw).axis("t").step == 0.004
    assert read(raw, dt=0.001).axis("t").step == 0.001
    with pytest.warns(WavetoolsWarning, match="no sample interval"):
        assert read(segy(ROWS, binary={3217: ("h", 0)}, headers=4 * [{117: ("h", 0)}])).axes[1].units == ""


@pytest.mark.parametrize("codec", ["cp037", "ascii"])
@pytest.mark.parametrize("count", [2, -1, 0])
def test_extended_text(codec, count):
    records = ("((Notes)) one".ljust(3200) + "((SEG: EndText))".ljust(3200)).encode(codec)
    cube = read(segy(ROWS, binary={3505: ("h", count)}, codec=codec, extended=records))
    np.testing.assert_array_equal(cube.data, ROWS)
    assert cube.attrs["segy_text"].startswith("C 1 LINE 1 OF A TEST\nC 2")


@pytest.mark.parametrize("text", ["\0" * 3200, " " * 3200, "\x97\x01" * 1600])
def test_text_that_says_nothing(text):
    np.testing.assert_array_equal(read(segy(ROWS, text=text, codec="latin-1")).data, ROWS)


@orders
def test_revision_2(order):
    extension = packed(232, {17: ("q", 2**40), 97: ("d", 1234.56789), 41: ("d", 6.5)}, order) + b"SEG00001"
    binary = REVISION_2 | {3507: ("h", 2), 3273: ("d", 62.5), 3529: ("i", 1), 3513: ("Q", 4)}
    raw = segy(
        ROWS,
        order,
        binary=binary,
        headers=4 * [{73: ("i", 9), 81: ("i", 8)}],
        extra=4 * [extension + 240 * b"x"],
    )
    cube = read(raw + b"trailer".ljust(3200))
    np.testing.assert_array_equal(cube.data, ROWS)
    assert [cube.headers[name][3] for name in ("fldr", "sx", "gx", "gz")] == [2**40, 1234.56789, 8, 6.5]
    assert cube.axis("t").step == 62.5e-6


@pytest.mark.parametrize("su", [False, True])
@pytest.mark.parametrize("lengths", [(5, 9, 3), (9, 9, 4), (6, 6, 6, 6, 6, 5, 7, 6, 6, 6, 6, 6, 6, 6, 6, 6)])
def test_traces_of_unequal_length(lengths, su):
    raw = segy([np.arange(1.0, n + 1) for n in lengths])[3600 * su :]
    with pytest.warns(WavetoolsWarning, match="padded"):
        cube = read(raw)
    assert cube.data.tolist() == [[*range(1, n + 1)] + [0] * (max(lengths) - n) for n in lengths]
    assert tuple(cube.headers["ns"]) == lengths
    with pytest.raises(WavetoolsError, match=f"{len(lengths) - 1} whole traces"):
        read(raw[:-3])


def test_delays_that_differ_are_reported_or_aligned():
    raw = segy([[1, 2], [3, 4]], headers=[{109: ("h", 14)}, {109: ("h", 10)}])
    with pytest.warns(WavetoolsWarning, match="--align"):
        assert read(raw).headers["delay"] == pytest.approx([0.004, 0])
    cube = read(raw, align=True)
    assert (cube.data.tolist(), cube.axis("t").start) == ([[0, 0, 1, 2], [3, 4, 0, 0]], 0.01)


def test_headers_at_other_bytes():
    raw = segy(ROWS, headers=4 * [{9: ("i", 7), 22: ("h", -3), 71: ("h", -10), 201: ("f", 25.0)}])
    cube = read(raw, header={"iline": 9, "xline": "22:int16", "cdpx": "201:float32"})
    assert [cube.headers[name][0] for name in ("iline", "xline", "cdpx")] == [7, -3, 2.5]
    for place in (0, 238, "nine", "9:text"):
        with pytest.raises(WavetoolsError, match="; give"):
            read(raw, header={"iline": place})


@pytest.mark.parametrize("by_crossline", [False, True])
def test_a_volume_with_gaps_and_decreasing_lines(by_crossline):
    cells = [(i, x) for i in (16, 12, 10) for x in (7, 6, 5) if (i, x) != (12, 6)]
    cells.sort(key=lambda cell: by_crossline * cell[1])
    headers = [{9: ("i", i), 21: ("i", x), 73: ("i", i * x)} for i, x in cells]
    raw = segy([[i, x] for i, x in cells], headers=headers)
    cube = read(raw, header={"iline": 9, "xline": 21}, volume=True)
    assert [axis.values.tolist() for axis in cube.axes[:2]] == [[10, 12, 14, 16], [5, 6, 7]]
    expected = np.array(
        [[[i, x] if (i, x) in cells else [0, 0] for x in (5, 6, 7)] for i in (10, 12, 14, 16)]
    )
    np.testing.assert_array_equal(cube.data, expected)
    np.testing.assert_array_equal(cube.headers["sx"], expected.prod(axis=2))
    np.testing.assert_array_equal(cube.headers["trid"] == 2, expected[..., 0] == 0)
    with pytest.raises(WavetoolsError, match="no inline or crossline numbers"):
        read(raw, volume=True)
    with pytest.raises(WavetoolsError, match="3 traces at inline 16"):
        read(raw, header={"iline": 9}, volume=True)


def test_every_truncation_is_refused_with_its_count_and_can_be_salvaged():
    raw = segy(ROWS)
    for length in range(3601, len(raw), 11):
        whole, rest = divmod(length - 3600, 280)
        if rest:
            with pytest.raises(WavetoolsError, match=f"truncated.* {whole} whole traces"):
                read(raw[:length])
    for length in (100, 3200, 3599):
        with pytest.raises(WavetoolsError, match="truncated"):
            read(raw[:length])
    with pytest.warns(WavetoolsWarning, match="3 whole traces"):
        np.testing.assert_array_equal(read(raw[:-1], salvage=True).data, ROWS[:3])


@pytest.mark.parametrize(
    ("binary", "extended", "message"),
    [
        (REVISION_2 | {3221: ("H", 0), 3269: ("I", 2**31)}, b"", "2147483648 samples"),
        (REVISION_2 | {3513: ("Q", 2**60)}, b"", "4 whole traces of"),
        ({3505: ("h", 30000)}, 3200 * b" ", "30000 extended text headers"),
        ({3221: ("H", 0)}, b"", "no number of samples"),
    ],
)
def test_a_claim_beyond_the_file_is_refused(binary, extended, message):
    with pytest.raises(WavetoolsError, match=message):
        read(segy(ROWS, binary=binary, headers=4 * [{115: ("H", 0)}], extended=extended))


@orders
@pytest.mark.parametrize("length", [1, 257, 1028, 1024])
@pytest.mark.parametrize("count", [1, 3])
def test_su_in_either_byte_order(order, length, count):
    rows = np.random.default_rng(0).normal(size=(count, length)).astype(np.float32)
    np.testing.assert_array_equal(read(segy(rows, order)[3600:]).data, rows)


def test_su_depth_sections_and_bytes_left_by_segyread():
    grid = {29: ("h", 130), 117: ("H", 0), 181: ("f", 0.1), 185: ("f", 50), 189: ("f", 25), 193: ("f", 1e3)}
    cube = read(segy(ROWS, headers=4 * [grid])[3600:])
    assert [(axis.name, axis.start, axis.step) for axis in cube.axes] == [("x", 1000, 25), ("z", 50, 0.1)]
    cube = read(segy(ROWS, headers=4 * [{181: ("i", 6201972), 189: ("i", 111)}])[3600:])
    assert (cube.headers["cdpx"][0], cube.headers["iline"][0], cube.axis("t").step) == (6201972, 111, 0.002)


def test_su_whose_samples_imitate_a_segy_format_code():
    raw = bytearray(segy(np.zeros((3, 1000)))[3600:])
    struct.pack_into(">hxxh", raw, 3220, 10, 1)
    assert read(bytes(raw)).shape == (3, 1000)


def test_the_gap_size_of_a_spread_is_not_a_list_of_missing_samples(tmp_path):
    wavetools.write(path := tmp_path / "a.sgy", traces(np.ones((3, 20))))
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for header in file.header:
            header[segyio.TraceField.GapSize] = 3
    cube = wavetools.read(path)
    assert cube.header("gap_size").tolist() == [3, 3, 3] and not wavetools.missing_samples(cube).any()
    with pytest.warns(WavetoolsWarning, match="no place for the headers gaps"):
        wavetools.write(path, traces(np.ones((2, 20)), gaps=np.array(["0.01:0.02", ""])))
    assert wavetools.read(path).shape == (2, 20)
