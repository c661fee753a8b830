import numpy as np
import pytest

NEW = "wt-velocity --shape 61,41 --spacing 10"


def test_every_feature_lands_where_it_is_put(sh):
    cube = sh.cube(
        f"{NEW} --origin -300,0 --velocity 1600 --layer 305:2500:1 --salt -150,150:80,60 "
        "--body 100,100:30:3000 --polygon 200:20,280:20,240:120/3500 --anomaly 0,0:10:-100"
    )
    at = {(-300, 0): 1600, (0, 400): 2595, (-150, 150): 4500, (100, 100): 3000, (240, 50): 3500, (0, 0): 1500}
    assert {place: cube.data[place[0] // 10 + 30, place[1] // 10] for place in at} == at
    assert cube.attrs == {"label": "Velocity", "units": "m/s"}


@pytest.mark.long
def test_it_adds_to_a_model_on_stdin(sh):
    piped = sh.cube(f"{NEW} --layer 200:2500 | wt-velocity --fault 300:60:50")
    np.testing.assert_array_equal(piped.data, sh.cube(f"{NEW} --fault 300:60:50 --layer 200:2500").data)


@pytest.mark.long
def test_randomness_follows_the_seed(sh):
    first, again, other = (sh.cube(f"{NEW} --random 0.05:50 --seed {seed}").data for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-velocity --shape 100000,100000,10000 --spacing 1", "of memory"),
        ("wt-velocity --shape 9,9", "needs --shape and --spacing"),
        ("wt-velocity --shape 9 --spacing 1", "NX,NZ"),
        (f"{NEW} --layer 200", "give DEPTHS:V[:GRADIENT]"),
        (f"{NEW} --salt 1,2,3:50", "give X,Z"),
        (f"{NEW} --random 5:50", "0.05 is 5%"),
        (f"{NEW} --fault 100:0:5", "cannot dip"),
    ],
)
def test_bad_requests_get_one_line(sh, command, words):
    assert words in sh.refuses(command)
