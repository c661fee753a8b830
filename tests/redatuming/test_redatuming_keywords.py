"""Python refuses what the redatuming programs refuse, and names keywords in place of options."""

import numpy as np
import pytest

import wavetools as wt
from gathers import spread

FIELD = spread(np.random.default_rng(0).standard_normal((8, 5, 40)), 20.0 * np.arange(5))


@pytest.mark.parametrize(
    ("function", "arguments", "keywords", "words"),
    [
        ("deconvolve_gathers", [FIELD], {"overlap": 0.2}, "overlap has no effect alone; add window"),
        ("deconvolve_gathers", [FIELD], {"keep_sum": 0.9}, 'keep_sum and keep_above are for method="svd"'),
        ("deconvolve_gathers", [FIELD], {"damping": -1}, "damping=-1 is negative"),
        ("deconvolve_gathers", [FIELD], {"method": "iterative", "velocity": 1.5}, "give it in m/s"),
        ("deconvolve_gathers", [], {}, "give incident, or at a free surface form"),
        ("decompose", [1500], {"method": "f-k", "damping": 0}, 'damping has no effect with method="f-k"'),
        ("decompose", [1500], {"method": "finite-element", "max_angle": 60}, "max_angle has no effect"),
        ("decompose", [1500], {"vs": 800, "vz": FIELD}, "vz has no effect with vs"),
        ("decompose", [1500], {"receiver_depth": 10}, "receiver_depth has no effect alone; add vs"),
        ("marchenko", [2000], {"shot_taper": 0.7}, "shot_taper is a fraction"),
        ("marchenko", [2.0], {"at_depth": 100}, "give it in m/s"),
        ("migrate_events", [None], {"damping": 0.1}, "damping has no effect alone; add deconvolve"),
        ("migrate_events", [None], {"method": "one-way", "beam_width": 90}, "beam_width has no effect"),
        ("migrate_events", [None], {"every": 0}, "every=0 is not positive"),
        ("blind_deconvolution", [(0, 0.1)], {"keep": 2}, "keep and step are fractions"),
        ("remove_direct_events", [2000], {"gaet": 0.1}, "did you mean gate"),
    ],
)
def test_a_keyword_that_is_idle_or_out_of_range_is_refused(function, arguments, keywords, words):
    with pytest.raises(wt.WavetoolsError, match=words) as refusal:
        getattr(wt, function)(FIELD, *arguments, **keywords)
    assert "--" not in str(refusal.value)


def test_zero_and_a_default_spelled_out_change_nothing():
    spelled = wt.deconvolve_gathers(FIELD, FIELD, overlap=0.5, gate=0, velocity=0, iterations=0, keep_sum=0)
    assert np.array_equal(spelled.data, wt.deconvolve_gathers(FIELD, FIELD).data)
