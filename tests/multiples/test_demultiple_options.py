"""The functions refuse what their programs refuse, and name keywords where those name options."""

import re

import numpy as np
import pytest

import wavetools as wt
from support import traces

DATA = traces(np.random.default_rng(0).standard_normal((8, 64)), offset=50.0 * np.arange(8))
PEF = traces(np.array([[1, -0.5]]))


@pytest.mark.parametrize(
    ("name", "keywords", "words"),
    [
        ("radon", {"margin": 0.1}, "margin has no effect alone; add rms_velocity"),
        ("radon", {"after": 0.1}, "add reject or rms_velocity"),
        ("radon", {"method": "adjoint", "damping": 1}, 'damping has no effect with method="adjoint"'),
        ("radon", {"curve": "linear", "reference_offset": 9}, "reference_offset has no effect with linear"),
        ("radon", {"artifacts": "filter"}, 'give curve="hyperbolic"'),
        ("radon_operator", {"curve": "cubic"}, "there is no curve cubic"),
        ("subtract", {"noise": DATA, "knee": 0.1}, 'knee has no effect with method="l2"'),
        ("subtract", {"noise": DATA, "damping": -1}, "damping=-1 is negative"),
        ("separate", {"noise": DATA, "iterations": 5}, 'iterations has no effect with method="filtering"'),
        ("separate", {}, "give noise or noise_filter"),
        ("estimate_pef", {"recipe": "division"}, "recipe has no effect alone; add noise"),
        ("apply_pef", {"filter": PEF, "window": 0.1}, "window has no effect with filter"),
        ("apply_pef", {"inverse": True}, "inverse has no effect alone; add filter"),
        ("remove_arrival", {"velocity": 1.5}, "velocity=1.5 is too low"),
        ("remove_water_multiples", {"velocity": 1500, "reflectivity": 2}, "give a reflectivity under 1"),
        ("pick_sea_floor", {"water_velocity": 1.5}, "no velocity of water"),
        ("predict_multiples", {"damping": 2}, 'damping has no effect with method="surface"'),
        ("fk_filter", {}, "give either keep or reject"),
    ],
)
def test_python_refuses_what_the_command_refuses(name, keywords, words):
    with pytest.raises(wt.WavetoolsError, match=re.escape(words)):
        getattr(wt, name)(DATA, **keywords)


def test_an_idle_default_may_be_spelled_out():
    spelled = wt.subtract(DATA, DATA, knee=0.01, iterations=10, signal_shape=[2, 5], signal_filter=None)
    np.testing.assert_array_equal(spelled.data, wt.subtract(DATA, DATA).data)
