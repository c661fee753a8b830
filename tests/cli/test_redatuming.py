"""The redatuming programs through real pipes."""

import numpy as np
import pytest

import wavetools as wt
from closed_forms import ricker
from gathers import DT, array, layered_response, reflected, spread
from support import misfit, traces

X = 20.0 * np.arange(8)


@pytest.fixture
def sh(sh):
    down = np.zeros((30, 8, 200))
    down[..., :100] = np.random.default_rng(0).standard_normal((30, 8, 100))
    sh.put("down.h5", spread(down, X))
    sh.put("up.h5", spread(reflected(layered_response(X, X, 90), down, np.full(8, 20.0)), X))
    return sh


@pytest.mark.long
def test_shuffled_segy_gives_the_response_and_the_response_gives_the_data(sh):
    sh("wt-sort --by 'sin(trace)' up.h5 --format segy | wt-mdd incident=down.h5 max-lag=0.356 -o r.h5")
    assert misfit(array(sh.get("r.h5")), layered_response(X, X, 90)) < 0.02
    assert misfit(sh.cube("wt-mdd --apply r.h5 < down.h5").data, sh.get("up.h5").data) < 0.02


@pytest.mark.long
def test_both_fields_may_stay_in_one_file(sh):
    for way in ("up", "down"):
        sh(f"""wt-headers --set "part='{way}'" {way}.h5 -o {way}.h5""")
    sh("wt-cat up.h5 down.h5 -o both.h5")
    response = array(sh.cube("wt-mdd --incident both.h5 --max-lag 0.356 both.h5"))
    assert misfit(response, layered_response(X, X, 90)) < 0.02
    assert "swapped" in sh.warns("wt-mdd --incident up.h5 down.h5 > r.h5")


def test_the_split_of_a_vertical_wave_from_two_files(sh):
    wave = np.tile(np.sinc(0.3 * (np.arange(100) - 50)) ** 3, (1, 8, 1))
    sh.put("p.h5", spread(wave, X)), sh.put("vz.h5", spread(-wave / 1.5e6, X))
    parts = sh.cube("wt-decomp --velocity 1500 --slowness 0 --vz vz.h5 < p.h5")
    assert misfit(parts.data[parts.header("part") == "up"], wave[0]) < 1e-3
    assert np.abs(parts.data[parts.header("part") == "down"]).max() < 1e-3


def test_scattered_receivers_take_a_damping_with_no_method_named(sh):
    x, y = wt.array_layout("spiral", 30, aperture=200).T
    wave = np.tile(ricker(DT * (np.arange(100) - 50), 20), (30, 1))
    names = np.repeat(["p", "vz"], 30)
    sh.put("a.h5", traces(np.r_[wave, -wave / 1.5e6], gx=np.tile(x, 2), gy=np.tile(y, 2), component=names))
    assert misfit(sh.cube("wt-decomp --velocity 1500 --damping 0 --part up a.h5").data, wave) < 0.01
    assert "--damping has no effect" in sh.refuses("wt-decomp --velocity 1500 --method f-k --damping 0 a.h5")


def test_predictive_deconvolution_removes_a_reverberation(sh):
    ringing = np.zeros((1, 600))
    ringing[0, 10::25] = (-0.6) ** np.arange(24)
    sh.put("a.h5", traces(ringing, DT))
    assert misfit(sh.cube("wt-decon --gap 0.08 --length 0.04 < a.h5").data, np.eye(600)[10:11]) < 0.01


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wt-mdd up.h5", "--incident"),
        ("wt-window fldr=2: up.h5 | wt-mdd --incident down.h5", "source"),
        ("wt-resample --dt 0.008 up.h5 | wt-mdd --incident down.h5", "0.008"),
        ("wt-mdd --incident down.h5 --keep-sum 0.9 up.h5", "--method svd"),
        ("wt-mdd --apply down.h5 --damping 0.1 up.h5", "--damping"),
        ("wt-marchenko --velocity 2000 --at-depth 100 up.h5", "a source at every receiver"),
        (
            "wt-mdd --incident down.h5 up.h5 | wt-math '1e4*a' | wt-marchenko --velocity 2000 --at-depth 200",
            "badly scaled",
        ),
        ("wt-decomp --velocity 1500 up.h5", "vertical velocity"),
        ("wt-beam up.h5", "--velocity"),
        ("wt-decon --method blind up.h5", "--times"),
        ("wt-decon --method blind --times 0:1 --keep 2 missing.h5", "--keep and --step are fractions"),
        ("wt-decon --step 0.5 missing.h5", "--step has no effect with --method spiking"),
        ("wt-decon --output wavelets missing.h5", "--method spiking has no wavelets"),
        ("wt-mdd --incident down.h5 --overlap 0.2 missing.h5", "--overlap has no effect alone; add --window"),
        ("wt-mdd --incident down.h5 --gate 0 missing.h5", "not positive"),
        ("wt-decomp --velocity 1500 --p-times 0:1 missing.h5", "--p-times has no effect alone; add --vs"),
        ("wt-marchenko --shot-taper 0.7 missing.h5", "--shot-taper is a fraction"),
        ("wt-beam --damping 0.1 missing.h5", "--damping has no effect alone; add --deconvolve"),
    ],
)
def test_bad_input_gets_one_line(sh, command, words):
    assert words in sh.refuses(command)
