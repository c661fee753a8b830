import sys

import numpy as np
import pytest

from formats.segy_files import ROWS, segy
from support import encoded, grid, traces


@pytest.mark.long
def test_a_raw_model_through_every_format_on_pipes(sh):
    raw = ROWS.astype("<f4").tobytes()
    cube = sh.cube(
        "wt-convert --shape 4,10 spacing=7.5 --origin -30,0 --units km/s --format segy"
        " | wt-convert --format su | wt-convert --format rsf | wt-convert",
        raw,
    )
    np.testing.assert_array_equal(cube.data, 1000 * ROWS)
    assert [(axis.name, axis.start, axis.step) for axis in cube.axes] == [("x", -30, 7.5), ("z", 0, 7.5)]
    assert "160 bytes" in sh.refuses("wt-convert --shape 5,10", raw)


def test_the_commands_that_error_messages_suggest(sh):
    sh.put("vp.h5", grid(ROWS))
    assert sh.cube("wt-convert --units km/s < vp.h5").data[0, 0] == -7500
    sh("wt-convert vp.h5 -o vp.npy")
    assert [axis.name for axis in sh.cube("wt-convert vp.npy --spacing 10").axes] == ["x", "z"]


def test_segy_comes_back_byte_for_byte_and_becomes_a_volume(sh):
    raw = segy(ROWS, headers=[{9: ("i", n // 2), 21: ("i", n % 2)} for n in range(4)])
    assert sh("wt-convert | wt-convert --format segy", raw) == raw
    assert sh.cube("wt-convert --header iline=9 header=xline=21 volume=y", raw).shape == (2, 2, 10)
    assert "NAME=BYTE" in sh.refuses("wt-convert --header 9", raw)


def test_a_truncated_file_leaves_no_output_unless_it_is_salvaged(sh):
    (sh.folder / "cut.sgy").write_bytes(segy(ROWS)[:-5])
    assert "3 whole traces" in sh.refuses("wt-convert cut.sgy -o out.h5")
    assert [path.name for path in sh.folder.iterdir()] == ["cut.sgy"]
    sh.warns("wt-convert cut.sgy --salvage -o out.h5")
    assert sh.get("out.h5").shape == (3, 10)


def test_nans_and_idle_options_are_reported(sh):
    cube = traces(np.where(ROWS > 20, np.nan, ROWS))
    errors = sh.warns("wt-convert --salvage", encoded(cube))
    assert (
        "12 samples are NaN or infinite, the first in trace 2" in errors
        and "--salvage does nothing" in errors
    )


def test_reading_hdf5_imports_no_other_format(sh):
    sh.put("a.h5", traces(ROWS))
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    script += "from wavetools.cli.convert import main; main()"
    loaded = sh(f"{sys.executable} -c '{script}' a.h5 -o b.h5").decode().split()
    unwanted = ["scipy", *(f"wavetools.formats.{name}" for name in ("segy", "su", "rsf", "raw", "regrid"))]
    assert "wavetools.formats.hdf5" in loaded and not set(unwanted) & set(loaded)


@pytest.mark.parametrize(
    "command", ["--shape 4,10 --dtype text", "--input-format su", "--dt 0", "missing.sgy"]
)
def test_bad_input_gets_one_line(sh, command):
    sh.refuses(f"wt-convert {command}", bytes(160))
