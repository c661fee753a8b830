import numpy as np
import pytest

from support import grid, misfit, traces

MODEL = "wt-model --shots 300:700:200 --receivers 0:1000:20 --source-depth 10 --receiver-depth 10"
MODEL += " --freq 15 --tmax 0.7"


@pytest.fixture
def sh(sh):
    sh.put("vp.h5", grid(np.where(np.arange(61) < 40, 2000.0, 2400.0) * np.ones((101, 1))))
    return sh


@pytest.mark.long
def test_the_main_pipe_images_a_reflector_by_any_format_threads_and_memory(sh):
    sh("wt-smooth --radius 50 --slowness < vp.h5 > smooth.h5")
    sh(f"{MODEL} < vp.h5 | wt-mute --velocity 2000 > a.h5")
    migrate = "wt-rtm --velocity smooth.h5 --freq 15"
    image = sh.cube(f"cat a.h5 | {migrate} --threads 1")
    assert [(axis.name, axis.step) for axis in image.axes] == [("x", 10), ("z", 10)]
    assert 15 + image.data[50, 15:].argmax() in (39, 40)
    assert [line.split()[0] for line in image.history] == ["wt-model", "wt-mute", "wt-rtm"]
    np.testing.assert_array_equal(sh.cube(f"{migrate} --threads 2 --memory 3M a.h5").data, image.data)
    for format in ("segy", "su"):
        assert misfit(sh.cube(f"wt-convert --format {format} a.h5 | {migrate}").data, image.data) < 1e-6


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("headers", "value", "options", "words"),
    [
        ({}, 1, "", "no source or receiver positions"),
        ({"sx": 5000, "gx": 0}, 1, "", "source at x = 5000 m"),
        ({"sx": 0, "gx": np.nan}, 1, "", "receiver at x = nan m"),
        ({"sx": 0, "gx": 10}, np.nan, "--freq 15", "NaN at trace = 0"),
        ({"sx": 0, "gx": 10}, 0, "", "give --freq"),
        ({"sx": 0, "gx": 10}, 1, "--freq 15 --memory 10k", "raise --memory"),
        ({"sx": 0, "gx": 10}, 1, "--memory 500", "such as 500M"),
    ],
)
def test_bad_records_get_one_line(sh, headers, value, options, words):
    sh.put("a.h5", traces(np.full((2, 50), value), **headers))
    assert words in sh.refuses(f"wt-rtm --velocity vp.h5 {options} < a.h5")


def test_a_model_is_not_records(sh):
    assert "not time" in sh.refuses("wt-rtm --velocity vp.h5 < vp.h5")


@pytest.mark.long
def test_no_image_is_made_from_part_of_a_survey(sh):
    sh(f"{MODEL} < vp.h5 > a.h5")
    assert "truncated" in sh.refuses("head -c -1 a.h5 | wt-rtm --velocity vp.h5 -o image.h5")
    assert not (sh.folder / "image.h5").exists()
