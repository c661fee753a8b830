"""Python refuses what wt-locate refuses, in its own spelling."""

import numpy as np
import pytest

import quakes
import wavetools as wt


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("flags", "keywords", "command_says", "python_says"),
    [
        (
            "--method music --sta 0.1",
            {"method": "music", "sta": 0.1},
            "--sta has no effect",
            '^sta .* method="music"',
        ),
        ("--dt 0.01", {"dt": 0.01}, "--dt has no effect", '^dt .* method="time-reversal"'),
        (
            "--method stack --no-refine",
            {"method": "stack", "refine": False},
            "--no-refine has",
            "^refine=False has",
        ),
        ("--mode s", {"mode": "s"}, "give --vs", "give vs"),
        ("--spacing -5", {"spacing": -5}, "--spacing -5", "^spacing=-5 is negative"),
        ("--max-events 1.5", {"max_events": 1.5}, "not a whole number", "^max_events=1.5 is not a whole"),
    ],
)
def test_both_refuse(sh, flags, keywords, command_says, python_says):
    records = quakes.sound(2)
    sh.put("records.h5", records)
    assert command_says in sh.refuses(f"wt-locate --velocity 3000 {flags} records.h5")
    with pytest.raises(wt.WavetoolsError, match=python_says):
        wt.locate(records, 3000, **keywords)


@pytest.mark.long
def test_a_tables_vs_counts_as_given_and_zero_as_not(sh):
    sh.put("records.h5", quakes.quake(2, np.eye(2)))
    (sh.folder / "rock.csv").write_text("depth,vp,vs\n0,3000,1730\n2000,3000,1730\n")
    command = "wt-locate records.h5 --velocity rock.csv --region 500:700,500:700 --band 4:12 --mode p"
    focus = sh.cube(command)
    x, z = np.unravel_index(focus.data.argmax(), focus.shape)
    peak = focus.axis("x").values[x], focus.axis("z").values[z]
    assert peak == pytest.approx(quakes.SOURCES[2][::2], abs=quakes.WAVELENGTH / 4)
    assert "give --vs" in sh.refuses(f"{command} --vs 0")
