"""Windows, sorts, transposes and joins against NumPy's indexing."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wavetools as wt
from support import numbered_cube, streamed, traces
from wavetools import WavetoolsError
from wavetools.core.reordering import in_order

shapes = st.lists(st.integers(1, 6), min_size=1, max_size=4).map(tuple)
memories = st.sampled_from([None, 1, 50, 300])


@pytest.fixture
def shots():
    fldr, tracf = np.divmod(np.arange(24), 6)
    sx, gx = 100.0 * fldr, 100.0 * fldr + 50 * tracf - 100
    station = np.array(["A1", "A2", "B1", "007", "=x", "é"])[tracf]
    return traces(np.arange(24 * 50).reshape(24, 50), fldr=2 * fldr + 1, sx=sx, gx=gx, station=station)


def numbers(cube):
    return (cube.load().data[..., 0] // 50).astype(int).ravel().tolist()


@given(st.data(), st.integers(1, 40), memories, st.integers(1, 9))
def test_any_traces_in_any_order_within_any_memory(data, count, memory, height):
    cube = numbered_cube((count, 5))
    order = np.array(data.draw(st.permutations(range(count)))[: data.draw(st.integers(1, count))])
    np.testing.assert_array_equal(
        np.vstack(list(in_order(streamed(cube, height), order, memory))), cube.data[order]
    )


@given(st.data(), shapes, memories)
def test_any_transpose_within_any_memory(data, shape, memory):
    cube = numbered_cube(shape, key=np.arange(np.prod(shape[:-1], dtype=int)).reshape(shape[:-1]))
    order = data.draw(st.permutations(range(len(shape))))
    flipped = data.draw(st.sets(st.sampled_from(range(len(shape)))))
    names = [axis.name for axis in cube.axes]
    result = wt.transpose(
        streamed(cube), [names[n] for n in order], reverse=[names[n] for n in flipped], memory=memory
    ).load()
    np.testing.assert_array_equal(result.data, np.flip(cube.data, tuple(flipped)).transpose(order))
    for n, axis in zip(order, result.axes, strict=True):
        np.testing.assert_array_equal(axis.values, cube.axes[n].values[:: -1 if n in flipped else 1])
    if order[-1] == len(shape) - 1:
        np.testing.assert_array_equal(result.headers["key"], result.data[..., 0] // shape[-1])
    else:
        assert not result.headers


def test_two_axes_change_places():
    cube = numbered_cube((2, 3, 4))
    assert wt.transpose(cube).shape == (2, 4, 3) and wt.transpose(cube, ["y", "z"]).shape == (4, 3, 2)


@given(st.data(), shapes)
def test_any_window_by_index_or_by_value(data, shape):
    cube, slices, index, select = numbered_cube(shape), [], {}, {}
    for axis in cube.axes:
        first = data.draw(st.integers(0, axis.size - 1))
        last, step = data.draw(st.integers(first, axis.size - 1)), data.draw(st.integers(1, 3))
        slices.append(slice(first, last + 1, step))
        index[axis.name] = slice(first, last - axis.size, step)
        select[axis.name] = slice(axis.values[first], axis.values[last], 10 * step)
    for result in wt.window(streamed(cube), index=index).load(), wt.window(cube, select):
        np.testing.assert_array_equal(result.data, cube.data[tuple(slices)])
        for new, old, part in zip(result.axes, cube.axes, slices, strict=True):
            np.testing.assert_array_equal(new.values, old.values[part])


@pytest.mark.parametrize(
    ("select", "where", "expected"),
    [
        ({"fldr": 3}, None, range(6, 12)),
        ({"fldr": slice(0, 1e9, 3)}, None, range(6, 12)),
        ({"fldr": slice(6, None), "offset": slice(None, 0)}, None, [18, 19, 20]),
        ({"station": "A*", "fldr": [1, 7]}, None, [0, 1, 18, 19]),
        ({"station": "007", "cdpx": slice(100, 300)}, None, [9, 15]),
        ({}, "abs(offset) > 100 and station != 'A1' & trace < 12", [5, 11]),
    ],
)
def test_windows_by_header(shots, select, where, expected):
    result = wt.window(streamed(shots), select, where=where).load()
    assert numbers(result) == list(expected) and result.axis("trace").values.tolist() == list(
        range(len(expected))
    )
    np.testing.assert_array_equal(result.headers["station"], shots.headers["station"][list(expected)])


def test_times_that_floats_cannot_hold_are_included(shots):
    assert wt.window(shots, {"t": slice(0.036, 0.172)}).shape == (24, 35)
    assert wt.window(shots, {"t": 0.0371}).axis("t").start == pytest.approx(0.036)


def test_a_grid_becomes_a_list_only_if_it_must():
    cube = numbered_cube((3, 4, 2))
    assert wt.window(cube, where="x > 110").shape == (3, 2, 2)
    diagonal = wt.window(cube, where="x == y")
    assert diagonal.shape == (3, 2) and diagonal.headers["x"].tolist() == [100, 110, 120]
    plan = wt.window(cube, {"z": 110}, squeeze=True)
    np.testing.assert_array_equal(plan.data, cube.data[..., 1])
    assert wt.window(cube, {"y": 110}, squeeze=True).header("y").tolist() == [110] * 4


def test_a_file_is_not_read_where_nothing_is_wanted(tmp_path, monkeypatch):
    from wavetools.formats.source import Source

    cube = numbered_cube((4000, 500))
    wt.write(tmp_path / "a.h5", cube)
    stream, read_into, read = wt.read_stream(tmp_path / "a.h5"), Source.read_into, []
    monkeypatch.setattr(
        Source, "read_into", lambda self, at, buffer: read.append(len(buffer)) or read_into(self, at, buffer)
    )
    wanted = [5, 6, 9, 2000, 3999]
    np.testing.assert_array_equal(wt.window(stream, index={"x": wanted}).load().data, cube.data[wanted])
    assert sum(read) < 20_000


@pytest.mark.parametrize("memory", [None, 500])
def test_sorting(shots, memory):
    at = {name: shots.header(name).tolist() for name in shots.headers}
    offset = np.subtract(at["gx"], at["sx"])
    for by, key in {
        "gx,-sx": lambda n: (at["gx"][n], -at["sx"][n]),
        "max(abs(offset), 50), cdpx": lambda n: (max(abs(offset[n]), 50), at["sx"][n] + at["gx"][n]),
        "station": lambda n: at["station"][n],
    }.items():
        result = wt.sort(streamed(shots), by, memory=memory).load()
        assert numbers(result) == sorted(range(24), key=key)
        np.testing.assert_array_equal(result.headers["gx"], shots.headers["gx"][numbers(result)])
    assert wt.sort(shots, "-station").headers["station"][[0, -1]].tolist() == ["é", "007"]


@given(st.data(), shapes)
def test_a_cube_cut_anywhere_joins_up_again(data, shape):
    cube = numbered_cube(shape, key=np.arange(np.prod(shape[:-1], dtype=int)).reshape(shape[:-1]))
    axis = data.draw(st.sampled_from(cube.axes))
    cuts = sorted({0, axis.size, *data.draw(st.lists(st.integers(0, axis.size), max_size=3))})
    parts = [
        wt.window(streamed(cube), index={axis.name: slice(a, b - 1)}) for a, b in itertools.pairwise(cuts)
    ]
    joined = wt.concatenate(parts, axis.name).load()
    np.testing.assert_array_equal(joined.data, cube.data)
    np.testing.assert_array_equal(joined.headers["key"], cube.headers["key"])
    assert all(map(wt.Axis.matches, joined.axes, cube.axes))


def test_joining_unlike_headers_and_new_axes(shots):
    bare = traces(np.ones((2, 50)), cdp=7)
    joined = wt.concatenate([shots, bare], number="fldr")
    assert [joined.headers[name][-3:].tolist() for name in ("station", "cdp", "fldr")] == [
        ["é", "", ""],
        [0, 7, 7],
        [1, 2, 2],
    ]
    assert wt.concatenate([bare, bare], "t").axis("t").end == pytest.approx(99 * 0.004)
    by_shot = wt.concatenate([wt.window(shots, {"fldr": n}) for n in (3, 7)], "fldr")
    assert by_shot.shape == (2, 6, 50) and by_shot.axis("fldr").values.tolist() == [3, 7]


def test_records_joined_in_time_keep_their_gaps_in_place():
    day = traces(np.ones((1, 10)), dt=1, start=0, gaps="2:5")
    late = traces(np.ones((1, 10)), dt=1, gaps="-1:1,8:99")
    day.headers["start"], late.headers["start"] = np.array([1000.0]), np.array([1010.0])
    assert np.flatnonzero(
        wt.missing_samples(
            wt.concatenate(
                [
                    day,
                    late,
                ],
                "t",
            )
        )
    ).tolist() == [3, 4, 10, 19]
    with pytest.raises(WavetoolsError, match="miss each other by 20 s"):
        wt.concatenate([late, day], "t")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: wt.window(s, {"fldr": 4}), "no fldr = 4"),
        (lambda s: wt.window(s, {"t": slice(5, None)}), "no t lies in 5:"),
        (lambda s: wt.window(s, {"ofset": 0}), "did you mean offset"),
        (lambda s: wt.window(s, index={"t": 50}), "count from 0 to 49"),
        (lambda s: wt.window(s, where="sx < 0"), "nothing meets"),
        (lambda s: wt.sort(s, "cdp"), "no axis or header cdp"),
        (lambda s: wt.transpose(s, ["t", "t"]), "does not order"),
        (lambda s: wt.concatenate([s, traces(np.ones((1, 50)), dt=0.002)]), "wt-resample --like"),
        (lambda s: wt.concatenate([s, traces(np.ones((1, 50)), station=1)]), "text in one input"),
    ],
)
def test_refusals(shots, call, words):
    with pytest.raises(WavetoolsError, match=words):
        call(shots)


def test_joined_traces_without_an_offset_header_keep_their_offsets():
    stated, placed = traces([[1]], offset=75.0, cdpx=5.0), traces([[2]], sx=100.0, gx=40.0)
    headers = wt.concatenate([stated, placed]).headers
    assert headers["offset"].tolist() == [75, -60] and headers["cdpx"].tolist() == [5, 70]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: wt.transpose(s, ["t", "t"]), "^axes does not order"),
        (lambda s: wt.concatenate([s, s], "time"), "give axis t$"),
        (lambda s: wt.concatenate([s, s], "t", number="fldr"), "leave out number$"),
        (lambda s: wt.sort(s, "trace", memory=-1), "^memory=-1 is negative"),
        (lambda s: wt.window(s, sqeeze=True), "did you mean squeeze"),
        (lambda s: wt.evaluate("a", {"a": s}, threads=1.5), "^threads=1.5 is not a whole number"),
        (lambda s: wt.window(s, where="(trace --memory 1"), "--memory 1' is not an expression"),
        (lambda s: wt.lay_out([0, np.nan], 0), "^shots=nan is not a number"),
    ],
)
def test_python_is_refused_in_its_spelling(call, words):
    with pytest.raises(WavetoolsError, match=words):
        call(traces(np.ones((2, 5))))
