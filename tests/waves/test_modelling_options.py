"""Python refuses, in its own spelling, what wt-model and wt-velocity refuse."""

import re

import numpy as np
import pytest

import wavetools as wt
from support import grid, traces

VP = grid(np.full((15, 11), 2000.0))
SURVEY = {"sx": 30, "sz": 50, "gx": 110, "gz": 50}
SIGNALS = traces([np.hanning(40)], 0.004, sx=30, sz=50)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"method": "layered", "order": 4}, 'order has no effect with method="layered"'),
        ({"method": "layered", "skip": False}, 'skip=False has no effect with method="layered"'),
        ({"part": "up"}, 'part is for method="layered"'),
        ({"method": "layered", "part": "sideways"}, "choose among up, down"),
        ({"method": "layered", "born": VP}, 'born, signals and method="layered" do not combine'),
        ({"time_reverse": True}, "time_reverse needs the records to send back; give them as signals"),
        ({"signals": SIGNALS, "freq": 10}, "leave out freq and wavelet"),
        ({"qs": 50}, "qs and q_freq qualify the attenuation of P waves; give q too"),
        ({"q": 50, "q_freq": -1}, "q_freq=-1 is negative"),
        ({"edges": "reflecting"}, "give order=2"),
        ({"tmax": 0}, "tmax=0 is not positive"),
        ({"densty": 2000}, "did you mean density?"),
    ],
)
def test_model_shots_refuses(keywords, words):
    with pytest.raises(wt.WavetoolsError, match=re.escape(words)):
        wt.model_shots(VP, SURVEY, **keywords)


def test_a_tilt_needs_anisotropy_wherever_waves_are_propagated(sh):
    records = wt.model_shots(VP, SURVEY, tmax=0.1).load()
    for call in (
        lambda: wt.model_shots(VP, SURVEY, tilt=30),
        lambda: wt.model_snapshots(VP, SURVEY, [0.1], tilt=30),
        lambda: wt.migrate(records, VP, tilt=30),
        lambda: wt.born_operator(VP, records, tilt=30),
    ):
        with pytest.raises(wt.WavetoolsError, match=r"^tilt has no effect alone; add epsilon or delta"):
            call()
    sh.put("vp.h5", VP)
    assert "--tilt has no effect alone; add --epsilon or --delta" in sh.refuses("wt-model --tilt 30 vp.h5")


@pytest.mark.parametrize(
    ("usual", "idle"),
    [
        ({}, {"tilt": 0}),
        ({}, {"tilt": 30, "epsilon": 0}),
        ({"q": 50}, {"q_freq": 0}),
        ({"method": "layered"}, {"order": 8, "skip": True, "edges": "pml", "time_step": None}),
    ],
)
def test_defaults_and_zeros_for_none_are_accepted(usual, idle):
    plain, spelled = (wt.model_shots(VP, SURVEY, tmax=0.1, **usual, **more).load() for more in ({}, idle))
    np.testing.assert_array_equal(spelled.data, plain.data)


def test_the_builder_refuses_with_its_keywords():
    with pytest.raises(wt.WavetoolsError, match="give gradient in m/s per m"):
        wt.ModelBuilder.uniform((11, 51), 10, gradient=-5)
    with pytest.raises(wt.WavetoolsError, match="velocity=nan is not a number"):
        wt.ModelBuilder(VP).layer(50, np.nan)
