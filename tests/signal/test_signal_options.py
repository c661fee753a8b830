"""Python refuses what the programs refuse, in its own spelling and before they read any input."""

import numpy as np
import pytest

import wavetools as wt
from support import traces

GATHER = traces(np.random.default_rng(0).normal(size=(4, 200)), offset=[100, 200, 300, 400], cdp=1)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("command", "function", "keywords", "words"),
    [
        (
            "wt-filter notch=50 order=4",
            "filter_traces",
            {"notch": 50, "order": 4},
            "order has no .* add band",
        ),
        (
            "wt-filter band=5:40 notch-width=3",
            "filter_traces",
            {"band": (5, 40), "notch_width": 3},
            "add notch",
        ),
        ("wt-filter phase=minimum", "filter_traces", {"phase": "minimum"}, "add band or notch"),
        ("wt-filter band=5:40 phase=90", "filter_traces", {"band": (5, 40), "phase": 90}, "no phase 90"),
        (
            "wt-filter band=5:40,5:30 times=0,1 diagonals=4",
            "time_variant_filter",
            {"band": [(5, 40), (5, 30)], "times": [0, 1], "diagonals": 4},
            "diagonals must be odd",
        ),
        ("wt-gain by=cdp", "gain", {"by": "cdp"}, "`by` has no effect alone; add normalize"),
        ("wt-gain clip=-1", "gain", {"clip": -1}, "clip=-1 is not positive"),
        ("wt-gain normalize=y", "gain", {"normalize": True}, "no normalize True"),
        ("wt-mute", "mute", {}, "either velocity or picks"),
        ("wt-mute velocity=1.5", "mute", {"velocity": 1.5}, "velocity=1.5 is too low"),
        (
            "wt-nmo velocity=2000 accuracy=99999",
            "nmo",
            {"velocity": 2000, "accuracy": 99999},
            "accuracy=99999",
        ),
        ("wt-vscan stretch-mute=1.5", "pick_velocities", {"stretch_mute": 1.5}, "give percent"),
        ("wt-stack by=cdp axis=t", "stack", {"by": "cdp", "axis": "t"}, "both `by` and axis"),
        ("wt-resample dt=-1", "resample", {"dt": -1}, "dt=-1 is not positive"),
        ("wt-smooth radius=1 repeat=-1", "smooth", {"radius": 1, "repeat": -1}, "repeat=-1 is negative"),
        ("wt-spectrum along=gx", "spectrum", {"along": "gx"}, 'for method="fk"'),
        ("wt-noise rms=-1", "add_noise", {"rms": -1}, "rms=-1 is negative"),
        ("wt-noise rms=1 snr=2", "add_noise", {"rms": 1, "snr": 2}, "snr and rms both"),
        ("wt-pick by=cdp", "pick_arrivals", {"by": "cdp"}, "add fit or tolerance"),
        ("wt-pick freq=20", "pick_arrivals", {"freq": 20}, 'method="phase" and freq'),
        ("wt-decon damping=-1", "deconvolve", {"damping": -1}, "damping=-1 is negative"),
        (
            "wt-wavelet freq=20 sweep-length=4",
            "make_wavelet",
            {"freq": 20, "sweep_length": 4},
            "sweep_length has no",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("wt-") else "",
)
def test_both_refuse(sh, command, function, keywords, words):
    inputs = [] if function == "make_wavelet" else [GATHER]
    with pytest.raises(wt.WavetoolsError, match=words) as refusal:
        getattr(wt, function)(*inputs, **keywords)
    assert "--" not in str(refusal.value)
    assert "missing.h5" not in sh.refuses(f"{command} missing.h5" if inputs else command)


def test_defaults_may_be_spelled_out_and_zero_means_none():
    np.testing.assert_array_equal(
        wt.filter_traces(GATHER, (5, 40), notch=(), notch_width=2.0).data,
        wt.filter_traces(GATHER, (5, 40)).data,
    )
    np.testing.assert_array_equal(wt.deconvolve(GATHER, length=0, gap=0).data, wt.deconvolve(GATHER).data)
    np.testing.assert_array_equal(wt.smooth(GATHER, 0.02, repeat=0).data, GATHER.data)
    np.testing.assert_equal(wt.pick_arrivals(GATHER, tolerance=0, by="all"), wt.pick_arrivals(GATHER))
