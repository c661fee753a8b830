"""Python refuses, in its own spelling, what the programs refuse."""

import re

import numpy as np
import pytest

import wavetools as wt
from support import traces

RECORDS = traces(np.random.default_rng(0).standard_normal((3, 200)), 0.1, gx=np.array([0, 500, 1e3]))
RULE = wt.BodyWaves(2000)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"damping": 5, "stack_power": 9}, "damping has no effect with plain correlation"),
        ({"divide": "stack"}, "divide has no effect with plain correlation"),
        ({"stack_power": 9}, "stack_power has no effect with a linear stack"),
        ({"normalize": "one-bit", "normalize_length": 2}, "normalize_length has no effect"),
        ({"water_level": 0.1}, "add whiten or whiten_width"),
        ({"between_events": True}, "between_events has no effect alone; add events"),
        ({"method": "coherence", "divide": "stack", "stack": "sum"}, 'no windows for stack="sum"'),
        ({"method": "coherence", "damping": -1}, "damping=-1 is negative"),
        ({"stack_step": 5}, "add stack_length"),
        ({"overlap": 0.5}, "overlap and max_gap are about windows; add window"),
        ({"potentials": [2000]}, "potentials is VP,VS"),
        ({"body_waves": wt.BodyWaves(2000, slowest=3000)}, "lower body_waves.slowest"),
    ],
)
def test_correlate_refuses(keywords, words):
    with pytest.raises(wt.WavetoolsError, match=re.escape(words)):
        wt.correlate(RECORDS, 1, **keywords)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wt.diagnose(RECORDS, RULE, water_level=0.1), "add whiten or whiten_width"),
        (lambda: wt.diagnose(RECORDS, RULE, whitten=True), "did you mean whiten?"),
        (lambda: wt.BodyWaves(2.0), "too low to be in m/s"),
        (lambda: wt.StationaryPairs((0, 7000, 0), 1, (1500,)), "give two numbers"),
        (lambda: wt.array_response(np.eye(2), "map", freq=5), 'freq has no effect with output="map"'),
        (lambda: wt.array_layout("line", 5, spacing=-1), "spacing=-1 is not positive"),
        (lambda: wt.find_azimuths(RECORDS, velocity=3), "velocity=3 is too low"),
        (lambda: wt.passive_records(RECORDS, 10, burst=-1), "burst=-1 is not positive"),
        (lambda: wt.correlate_offsets(RECORDS, 1, [-5]), "max_offset=-5 is negative"),
    ],
)
def test_the_others_refuse(call, words):
    with pytest.raises(wt.WavetoolsError, match=re.escape(words)):
        call()


def test_defaults_spelled_out_and_zeros_for_none_are_accepted():
    idle = {"divide": "window", "stack_power": 2, "water_level": 0.001, "event_span": [0, 300]}
    found = wt.correlate(RECORDS, 1, reject_bursts=0, stack_step=0, max_distance=np.inf, **idle)
    assert np.array_equal(found.data, wt.correlate(RECORDS, 1).data)
