"""Elastic modelling, many sources and gathers, through real pipes."""

import numpy as np
import pytest

from closed_forms import point_source, ricker
from support import grid, misfit, traces


@pytest.mark.long
def test_an_elastic_shot_is_the_same_by_both_methods(sh):
    sh("wt-velocity --shape 61,41 --spacing 10 --velocity 2400 --layer 305:3000 > vp.h5")
    sh("wt-math 'a / 1.7' < vp.h5 > vs.h5")
    shot = "wt-model --vs vs.h5 --density 2200 --direction z --freq 8 --tmax 0.6 --dt 0.004 --shots 103"
    shot += " --source-depth 60 --receivers 250:550:50 --receiver-depth 170"
    stepped, summed = (sh.cube(f"cat vp.h5 | {shot} {more} | cat") for more in ("", "--method layered"))
    assert list(stepped.header("component")) == 7 * ["vx"] + 7 * ["vz"]
    assert misfit(stepped.data, summed.data) < 0.03


def test_sources_that_sound_together_add_up(sh):
    sh.put("vp.h5", grid(np.full((61, 41), 2000.0)))
    t = 0.002 * np.arange(150)
    sh.put("two.h5", traces([ricker(t - 0.1, 14), -2 * ricker(t - 0.15, 12)], 0.002, sx=[95, 500], sz=100))
    heard = sh.cube("wt-model --signals two.h5 --receivers 300 --receiver-depth 333 --tmax 0.6 < vp.h5")
    t, (one, other) = heard.axis("t").values, np.hypot([[205], [200]], 233)
    expected = point_source(one, t - 0.1, 14, 2000, 2) - 2 * point_source(other, t - 0.15, 12, 2000, 2)
    assert misfit(heard.data, expected) < 0.01


@pytest.mark.long
def test_a_flat_reflector_is_flat_in_angle(sh):
    sh("wt-velocity --shape 101,51 --spacing 10 --velocity 2000 > vp.h5")
    sh("wt-math 'where(z > 345, 2000, 1000)' < vp.h5 > density.h5")
    gather = sh.cube(
        "wt-model --method layered --part up --density density.h5 --shots 0:1000:50 --freq 15 --tmax 0.8 < "
        "vp.h5"
        " | wt-rtm --velocity vp.h5 --freq 15 --max-offset 200 --at 500 | wt-angle --angles -30:30:10"
    )
    np.testing.assert_allclose(gather.axis("z").values[gather.data[0].argmax(axis=-1)], 345, atol=5.1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "named"),
    [("--vs fast.h5", "x = 70"), ("--density small.h5", "grid"), ("--delta 0.3", "x = 0")],
)
def test_impossible_media_are_refused(sh, options, named):
    sh.put("vp.h5", grid(np.full((21, 11), 2000.0)))
    sh.put("small.h5", grid(np.full((20, 11), 2000.0)))
    sh("wt-math 'where(x > 65 and z > 35, 1900, 1000)' < vp.h5 > fast.h5")
    assert named in sh.refuses(f"wt-model {options} < vp.h5 -o out.h5")
    assert not (sh.folder / "out.h5").exists()
