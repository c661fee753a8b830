import json

import numpy as np
import pytest

from formats.segy_files import ROWS, TEXT, segy
from support import encoded, grid, traces
from wavetools import Axis, Cube
from wavetools.core.summary import summarize


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_statistics_over_many_blocks_match_numpy():
    values = (1e6 + np.random.default_rng(0).normal(size=(900, 1000)) + np.arange(900)[:, None] / 99).astype(
        "f4"
    )
    values[0, :3], values[700, 5] = [np.nan, np.inf, -np.inf], np.nan
    good = values[np.isfinite(values)].astype(float)
    expected = {"min": good.min(), "max": good.max(), "mean": good.mean(), "rms": np.sqrt(np.mean(good**2))}
    expected |= {"std": good.std(), "sum": good.sum(), "zeros": 0, "nan": 2, "infinite": 2}
    assert summarize(traces(values))["statistics"] == pytest.approx(expected, rel=1e-9)
    assert summarize(traces([[3 + 4j, 0]]))["statistics"]["max"] == 5


def test_json_is_valid_when_nothing_is_a_number(sh):
    axes = [Axis("x", [0, 1, 5]), Axis.regular("t", 2, 0.004)]
    headers = {"gx": [np.nan, 2, 3], "sx": np.nan, "station": ["B", "A", "B"]}
    cube = Cube(np.full((3, 2), np.nan), axes, headers, ["wt-one"], {"gain": np.array([np.inf, 1])})
    report = strict(sh("wt-info --json", encoded(cube)))
    assert (report["format"], report["history"], report["attrs"]) == ("hdf5", ["wt-one"], {"gain": [None, 1]})
    assert [axis["step"] for axis in report["axes"]] == [None, 0.004]
    assert [(h["min"], h["max"]) for h in report["headers"].values()] == [(2, 3), (None, None), ("A", "B")]
    assert (report["statistics"]["mean"], report["statistics"]["nan"]) == (None, 6)
    assert b"unevenly spaced" in sh("wt-info", encoded(cube))


def test_several_files_of_which_one_is_bad(sh):
    sh.put("a.su", traces(ROWS, gx=[0, 12.5, 25, 37.5]))
    sh.put("b.rsf", grid(ROWS))
    assert [report["format"] for report in strict(sh("wt-info --json a.su b.rsf"))] == ["su", "rsf"]
    result = sh.attempt("wt-info a.su missing b.rsf")
    assert result.returncode == 1 and result.stderr.count(b"\n") == 1
    assert b"0 to 37.5, 4 values" in result.stdout and b"10 samples, 0 to 90 m, step 10" in result.stdout


def test_a_truncated_stream_is_refused(sh):
    assert "truncated" in sh.refuses("wt-info", encoded(traces(ROWS))[:-1])


def test_text_is_shown_on_request_and_cannot_control_the_terminal(sh):
    raw = segy(ROWS, text="\x1b[2J\x9b\a" + TEXT[6:], codec="latin-1", extended=b"More".ljust(3200))
    assert b"LINE 2" not in sh("wt-info", raw)
    cube = Cube(ROWS[0], [Axis.regular("t", 10, units="\x1b[H")], {}, ["\x1b]0;x\a"], {"label": "a\rb"})
    (sh.folder / "\x1bc").write_bytes(encoded(cube))
    shown = sh("wt-info --text - ?c", raw).decode()
    assert "C 2 LINE 2 OF A TEST\n" in shown and "More\n" in shown and shown.replace("\n", "").isprintable()
