"""Python refuses what the imaging and mapping programs refuse, each in its spelling."""

import re

import numpy as np
import pytest

import wavetools as wt
from support import grid, traces

VP = grid(np.full((24, 16), 2000.0))
SHOT = traces(np.random.default_rng(0).standard_normal((6, 40)), sx=50.0, gx=np.arange(20.0, 240, 40))
SX, SY, GX, GY = 500.0 * np.indices((3, 3, 3, 3)).reshape(4, -1)
PICKS = {"sx": SX, "sy": SY, "gx": GX, "gy": GY, "t": np.hypot(GX - SX, GY - SY) / 1500}
CALLS = {
    "rtm": lambda **keywords: wt.migrate(SHOT, VP, freq=15, **keywords),
    "kirchhoff": lambda **keywords: wt.kirchhoff(SHOT, VP, **keywords),
    "born": lambda **keywords: wt.born_operator(VP, SHOT, **keywords),
    "angle": lambda **keywords: wt.angle_gathers(VP, **keywords),
    "tomo": lambda **keywords: wt.surface_wave_map(PICKS, **keywords),
}


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("rtm", {"lit_from": "above"}, "lit_from has no effect alone; add max_lag"),
        ("rtm", {"max_offset": 20, "lag_step": 0.01}, "lag_step has no effect alone; add max_lag"),
        (
            "rtm",
            {"iterations": 2, "illumination": False},
            "illumination=False has no effect with the adjoint",
        ),
        ("rtm", {"method": "adjoint", "aperture": 0}, "aperture has no effect with the adjoint"),
        ("rtm", {"method": "division", "illumination": False}, 'no effect with method="division"'),
        ("rtm", {"illumination": False, "damping": 1}, "damping has no effect with illumination=False"),
        ("rtm", {"damping": 0}, "would divide by zero"),
        ("rtm", {"max_lag": 0.02, "at": [[50, 50]], "lit_from": "above"}, "lit_from needs time-lag gathers"),
        ("rtm", {"q": 50}, "leave out q"),
        ("rtm", {"densty": 2000}, "did you mean density?"),
        ("kirchhoff", {"iterations": -1}, "iterations=-1 is negative"),
        ("kirchhoff", {"table_spacing": 0}, "table_spacing=0 is not positive"),
        ("kirchhoff", {"apperture": 100}, "did you mean aperture?"),
        ("born", {"ordre": 4}, "did you mean order?"),
        ("angle", {"velocity": 2}, "velocity=2 is too low to be in m/s"),
        ("tomo", {"velocity": VP, "spacing": 100}, "spacing has no effect with a starting map"),
        ("tomo", {"rank": 5, "damping": 1}, "rank and damping both smooth the map"),
    ],
)
def test_python_refuses(name, keywords, words):
    with pytest.raises(wt.WavetoolsError, match=re.escape(words)):
        CALLS[name](**keywords)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-rtm --velocity no.h5 --iterations 2 --pack", "--pack has no effect with the adjoint"),
        ("wt-kirchhoff --velocity no.h5 --adjoint --like no.h5 --iterations 2", "--iterations has no effect"),
        ("wt-tomo --velocity no.h5 --spacing 100", "--spacing has no effect with a starting map"),
    ],
)
def test_programs_refuse_before_they_open_a_file(sh, command, words):
    assert words in sh.refuses(f"{command} no.h5")


@pytest.mark.parametrize(
    ("name", "usual", "idle"),
    [
        ("rtm", {"method": "adjoint"}, {"illumination": True, "damping": 0.01, "pack": True, "q": None}),
        ("rtm", {"method": "adjoint"}, {"illumination": False, "pack": False}),
        ("rtm", {"max_lag": 0.02}, {"lag_step": 0, "max_depth_offset": 0}),
        ("kirchhoff", {}, {"aperture": np.inf, "threads": 0}),
        ("tomo", {"damping": 1}, {"spacing": 0, "freq": 0}),
    ],
)
def test_defaults_and_values_that_stand_for_them_are_taken(name, usual, idle):
    np.testing.assert_array_equal(CALLS[name](**usual, **idle).data, CALLS[name](**usual).data)
