"""The warping programs through real pipes."""

import csv

import numpy as np
import pytest

from support import misfit, traces

X, T = np.ogrid[:30, :150]
TOP = 60 + 4 * np.sin(X[:, 0] / 8)


@pytest.fixture
def sh(sh):
    for name, late in ("base", 0), ("monitor", 0.3):
        t = T - late - TOP[:, None]
        sh.put(f"{name}.sgy", traces(np.cos(0.5 * t) + 0.5 * np.cos(0.31 * t), cdp=100 + 2 * X[:, 0]))
    return sh


@pytest.mark.long
def test_a_time_lapse_pair_from_segy_in_any_order(sh):
    sh("wt-sort --by -cdp monitor.sgy | wt-warp reference=base.sgy shifts=-0.008:0.008 -o shifts.sgy")
    assert np.abs(sh.get("shifts.sgy").data - 0.0012)[:, 10:-10].max() < 1e-4
    warped = sh.cube("wt-warp --apply shifts.sgy < monitor.sgy")
    assert misfit(warped.data[:, 10:-10], sh.get("base.sgy").data[:, 10:-10]) < 0.01
    assert "sit on their upper bound" in sh.warns(
        "wt-warp --reference base.sgy --shifts -0.004:0.0008 monitor.sgy"
    )


def test_named_horizons_from_a_spreadsheet(sh):
    (sh.folder / "points.csv").write_text(
        "\ufeffHorizon;CDP;Time (ms)\r\n=Top, sand;100;240\r\nBase;100;340,5\r\n"
    )
    rows = list(
        csv.DictReader(
            sh("wt-horizon --points points.csv --snap peak --picks - base.sgy").decode().splitlines()
        )
    )
    assert [row["horizon"] for row in rows[::30]] == ["'=Top, sand", "Base"]
    assert np.abs([float(row["t"]) / 0.004 for row in rows[:30]] - TOP).max() < 0.1


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-warp monitor.sgy", "--reference"),
        ("wt-warp --reference base.sgy monitor.sgy", "--shifts"),
        ("wt-warp --apply base.sgy --strain 0:1 monitor.sgy", "--strain has no effect"),
        ("wt-window cdp=104: monitor.sgy | wt-warp --reference base.sgy --shifts 0:0.01", "cdp = 100"),
        ("wt-horizon --point 100,240 base.sgy", "t = 240, outside"),
        ("wt-dip --output azimuth base.sgy", "3D"),
        ("wt-slip --point 120,0.2 base.sgy", "--shifts"),
    ],
)
def test_bad_input_gets_one_line(sh, command, words):
    assert words in sh.refuses(command)
