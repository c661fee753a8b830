"""The functions refuse what the commands refuse, and name their own keywords."""

import io

import pytest

import wavetools as wt


@pytest.mark.parametrize("read", [wt.read, wt.read_stream])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dt": 0}, "^dt=0 is not positive"),
        ({"shape": (4, 2.5)}, "is not a shape"),
        ({"spacing": float("nan")}, "^spacing=nan is not a number"),
        ({"skip_bytes": -4}, "^skip_bytes=-4 is negative"),
        ({"byte_order": "middle"}, "choose among little, big"),
        ({"format": "sgy"}, "choose among hdf5, segy"),
        ({"spacng": 5}, "has no argument spacng; did you mean spacing"),
    ],
)
def test_reading_refuses_what_the_command_refuses(read, options, words):
    with pytest.raises(wt.WavetoolsError, match=words):
        read(io.BytesIO(bytes(160)), **{"shape": (4, 10), **options})


@pytest.mark.parametrize(
    ("read", "table", "keyword"),
    [
        (wt.read_profile, b"depth vp\n0 1500\n2 2500\n", "depth_units"),
        (wt.read_profile, b"depth vp\n0 1.5\n2000 2.5\n", "velocity_units"),
        (wt.read_velocity, b"time velocity\n0 1500\n2000 2500\n", "time_units"),
    ],
)
def test_unmarked_units_name_the_keyword_that_gives_them(read, table, keyword):
    with pytest.raises(wt.WavetoolsError, match=f"with {keyword}$"):
        read(io.BytesIO(table))
