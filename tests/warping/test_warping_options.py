"""Python refuses what the warping programs refuse, in its own spelling."""

import numpy as np
import pytest

import wavetools as wt
from support import grid

IMAGE = grid(np.sin(np.arange(60) / 2 + np.zeros((20, 1))), 1)
FUNCTIONS = {
    "wt-warp --reference image.h5 --shifts -2:2": lambda **keywords: wt.warp(
        IMAGE, IMAGE, (-2, 2), **keywords
    ),
    "wt-dip": lambda **keywords: wt.dips(IMAGE, **keywords),
    "wt-horizon --point 5,30": lambda **keywords: wt.pick_horizons(IMAGE, np.array([[5, 30]]), **keywords),
    "wt-slip --point 10,30 --shifts -2:2": lambda **keywords: wt.fault_slip(
        IMAGE, np.array([[10, 30]]), (-2, 2), **keywords
    ),
}
WARP, DIP, HORIZON, SLIP = FUNCTIONS


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "keywords", "words"),
    [
        (WARP, {"iterations": 0, "stiffness": 2}, "^stiffness has no effect with no iterations"),
        (WARP, {"method": "classic", "spacing": 4}, '^method="classic" has a knot'),
        (WARP, {"agc": -1}, "^agc=-1 is negative"),
        (DIP, {"output": "planarity", "along": "x"}, '^along has no effect with output="planarity"'),
        (HORIZON, {"snap_stiffness": 1}, "^snap_stiffness has no effect alone; add snap"),
        (SLIP, {"seed": 3}, '^seed has no effect with method="warp"'),
        (SLIP, {"method": "minimum", "spacing": 4}, '^spacing has no effect with method="minimum"'),
    ],
)
def test_both_refuse(sh, command, keywords, words):
    sh.put("image.h5", IMAGE)
    flags = {f"--{name.replace('_', '-')}": value for name, value in keywords.items()}
    message = sh.refuses(
        f"{command} image.h5 " + " ".join(f"{flag} {value}" for flag, value in flags.items())
    )
    assert list(flags)[-1] in message
    with pytest.raises(wt.WavetoolsError, match=words):
        FUNCTIONS[command](**keywords)


def test_defaults_may_be_spelled_out():
    assert not FUNCTIONS[WARP](method="classic", stiffness=1.0, knots="regular").data.any()
    assert FUNCTIONS[SLIP](method="minimum", strain=(-0.25, 0.25), seed=0, iterations=6000).shape == (60,)
