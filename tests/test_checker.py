"""The checker of options, and the two spellings of a message."""

import pickle

import numpy as np
import pytest

from wavetools.core.checker import checked
from wavetools.core.domains import INTERVAL, POSITIVE
from wavetools.errors import WavetoolsError, WavetoolsWarning, warn


def rules(options):
    options.only_for("method", {"keep_sum refine": ["svd"]})
    options.needs("overlap", "window times")


@checked(
    rules,
    forwards=[{"refine": True}],
    aliases={"--catalog": "times"},
    method=("damped", "svd"),
    window=POSITIVE,
    span=INTERVAL,
)
def solve(data, method="damped", *, keep_sum=None, window=None, overlap=0.5, times=None, span=(0, 1), **more):
    if isinstance(data, str):
        raise WavetoolsError(data)
    return more


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"keep_sum": 0.9}, 'keep_sum has no effect with method="damped"; leave it out'),
        ({"refine": False}, 'refine=False has no effect with method="damped"; leave it out'),
        ({"overlap": 0}, "overlap has no effect alone; add window or times"),
        ({"window": -2}, "window=-2 is not positive; give a value above 0"),
        ({"window": np.array([1, np.nan])}, "window=nan is not a number; give one such as 12.5"),
        ({"span": (2, 1)}, "span runs backwards; give its low end first"),
        ({"refine": "no"}, "refine is a switch, and any text would turn it on; give True or False"),
        ({"method": 1}, "there is no method 1; choose among damped, svd"),
        ({"refin": True}, "solve has no argument refin; did you mean refine?"),
    ],
)
def test_what_is_refused(keywords, message):
    with pytest.raises(TypeError if "refin" in keywords else WavetoolsError) as caught:
        solve(0, **keywords)
    assert str(caught.value) == message == str(pickle.loads(pickle.dumps(caught.value)))


def test_defaults_may_be_spelled_out():
    assert solve(0, "damped", keep_sum=None, overlap=np.array(0.5), span=[0, 1], refine=True) == {
        "refine": True
    }
    assert solve(0, overlap=0.2, times=np.zeros(3), window=np.inf) == {}


def test_only_the_functions_own_options_are_respelled():
    kept = "a--window.h5, --window.h5, --unknown and wt-convert --window 3 --catalog x"
    with pytest.raises(WavetoolsError) as caught:
        solve(f"{kept}; give --method svd or --method alone, --catalog or --window 1:2")
    assert str(caught.value) == f'{kept}; give method="svd" or method alone, times or window 1:2'


def test_a_warning_names_keywords_unless_it_quotes():
    with pytest.warns(WavetoolsWarning) as caught:
        warn("raise --keep-sum")
        warn("raise --keep-sum", verbatim=True)
    assert [str(warning.message) for warning in caught] == ["raise keep_sum", "raise --keep-sum"]
    assert caught[0].filename == __file__
