"""The programs agree with one another: in their names, in what they refuse, and in how they treat headers."""

import collections
import csv
import io

import click
import numpy as np
import pytest

import wavetools as wt
from support import grid, misfit, traces
from wavetools.cli.index import programs
from wavetools.signal.wavelets import ricker

T, X = 0.004 * np.arange(300), 50.0 * np.arange(1, 25)
GATHER = ricker(T - np.hypot(0.5, X[:, None] / 2000), 25)


@pytest.fixture
def sh(sh):
    sh.put("vp.h5", grid(np.full((41, 31), 2000.0)))
    sh.put("a.h5", traces(GATHER, sx=0.0, gx=X))
    return sh


def rows(text):
    return list(csv.DictReader(io.StringIO(text.decode())))


def test_a_name_is_a_switch_everywhere_or_nowhere():
    kinds = collections.defaultdict(set)
    for command in programs():
        for option in command.params:
            if isinstance(option, click.Option):
                kinds[option.opts[-1]].add(option.is_flag)
    # wt-smooth's is the quantity that is smoothed, and the others' its value.
    assert [name for name, found in kinds.items() if len(found) > 1] == ["--slowness"]


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-spectrum a.h5 --output b.h5", "name a file with -o"),
        ("wt-spectrum a.h5 -o b.png", "pipe it into wt-plot"),
        ("wt-pick a.h5 -o b.csv", "cannot be written as .csv"),
        ("wt-rtm --velocity 2000 a.h5", "make a model with wt-velocity"),
        ("wt-predict --velocity 1.5 a.h5", "give it in m/s"),
        ("wt-marchenko --velocity 1.8 --at-depth 100 a.h5", "give it in m/s"),
        ("wt-mute --velocity 2000 --taper 50 a.h5", "give it in s"),
        ("wt-mute --picks 0.2:0,0.8:1000 a.h5", "OFFSET:TIME"),
        ("wt-nmo --velocity 2000 --taper 20 a.h5", "axis t (300 samples, 0 to 1.196 s); give it in s"),
        ("wt-gain --pclip 0.99 a.h5", "such as 99"),
        ("wt-decon --times 200:800 a.h5", "lies outside"),
        ("wt-velocity --shape 11,51 --spacing 10 --gradient -5", "would fall to -1000"),
        ("wt-sort a.h5", "bin them"),
        ("wt-radon --rms-velocity 2000 --margin 5 a.h5", "fraction"),
        ("wt-radon --margin 0.2 a.h5", "--margin has no effect alone; add --rms-velocity"),
        ("wt-model --method layered --no-skip vp.h5", "--no-skip has no effect with --method layered"),
        ("wt-predict --method internal --aperture 0.5 a.h5", "--aperture has no effect"),
    ],
)
def test_a_likely_slip_gets_one_line(sh, command, words):
    assert words in sh.refuses(command)
    assert sorted(path.name for path in sh.folder.iterdir()) == ["a.h5", "vp.h5"]


@pytest.mark.long
def test_tables_go_to_stdout_and_on_to_other_programs(sh):
    (pick,) = rows(sh("wt-vscan --picks - a.h5"))
    assert (float(pick["time"]), float(pick["velocity"])) == pytest.approx((0.5, 2000), rel=0.01)
    assert [float(row["misfit"]) for row in rows(sh("wt-math 2*a a.h5 | wt-compare a.h5 --export -"))] == [
        1
    ] * 24
    muted = sh.cube("wt-pick --picks picks.csv a.h5 > b.h5; wt-mute --picks picks.csv --taper 0 b.h5")
    np.testing.assert_allclose(T[(muted.data != 0).argmax(axis=1)], np.hypot(0.5, X / 2000), atol=0.0045)
    assert sh.cube("echo $'sx,sz\\n100,50' > s.csv; wt-traveltime --geometry s.csv vp.h5").data[0, 10, 5] == 0


@pytest.mark.long
def test_traces_in_another_order_are_noticed(sh):
    assert "different orders" in sh.warns("wt-sort --by -gx a.h5 | wt-compare a.h5")
    assert "different orders" in sh.warns("wt-sort --by -gx a.h5 | wt-math a-b a.h5 > b.h5")
    assert "NaN" in sh.warns("wt-math 'where(trace == 3, nan, a)' a.h5 2> /dev/null | wt-pick > b.h5")


def test_components_are_not_mixed_in_a_gather():
    both = traces(
        np.vstack([GATHER, -3 * GATHER]), offset=np.tile(X, 2), cdp=7, component=np.repeat(["vx", "vz"], 24)
    )
    stacked = wt.stack(both, method="sum")
    assert stacked.header("component").tolist() == ["vx", "vz"]
    assert misfit(stacked.data[1], -3 * stacked.data[0]) < 1e-6
    alone = wt.fk_filter(traces(GATHER, offset=X), reject=(None, 3000)).data
    assert misfit(wt.fk_filter(both, reject=(None, 3000)).data, np.vstack([alone, -3 * alone])) < 1e-5


def test_deconvolution_by_gather_keeps_the_order():
    data = traces(np.random.default_rng(0).normal(size=(6, 200)), fldr=np.array([2, 1] * 3))
    found = wt.deconvolve(data, by="fldr")
    assert found.header("fldr").tolist() == [2, 1] * 3
    np.testing.assert_array_equal(found.data[1::2], wt.deconvolve(traces(data.data[1::2]), by="all").data)
