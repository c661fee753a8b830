"""Warping against known shifts. Signals are sums of sinusoids, so that no interpolator is shared."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from scipy.signal import resample

import wavetools as wt
from support import misfit, streamed, traces
from wavetools import Axis, Cube, WavetoolsError, WavetoolsWarning

DT, T = 0.004, np.arange(301.0)


def signal(samples, seed=0, freq=0.1):
    random = np.random.default_rng(seed)
    waves = zip(freq * random.uniform(0.4, 1.6, 40), random.uniform(0, 7, 40), strict=True)
    return sum(np.cos(2 * np.pi * f * samples + phase) for f, phase in waves)


def pair(shifts, **headers):
    """g and f, as lists of traces over a gently dipping earth."""
    shifts = shifts.reshape(-1, len(T))
    dip = 0.3 * (np.arange(len(shifts)) % 25)[:, None]
    return traces(signal(T + dip), **headers), traces(signal(T + dip + shifts), **headers)


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


LINE = 3 * np.sin(T / 50) * np.cos(np.arange(25) / 15)[:, None] + 0.37
VOLUME = LINE * np.linspace(0.5, 1, 12)[:, None, None]
GRID = {"iline": 100 + 2 * np.arange(12).repeat(25), "xline": np.tile(np.arange(25), 12)}
BOUNDS = (-0.02, 0.02)


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({}, 0.06),
        ({"interpolation": "spline", "norm": "l1", "agc": 0}, 0.05),
        ({"knots": "aligned", "interpolation": "monotone"}, 0.1),
        ({"lateral_spacing": 0, "spacing": 0.08}, 0.06),
        ({"iterations": 0, "subdivide": 1}, 0.4),
        ({"method": "classic"}, 0.5),
        ({"method": "classic", "lateral_spacing": 1, "subdivide": 4}, 0.25),
    ],
)
def test_a_volume_of_known_shifts(options, limit):
    assert rms(wt.warp(*pair(VOLUME, **GRID), BOUNDS, **options).data / DT - VOLUME.reshape(300, -1)) < limit


def test_order_holes_threads_memory_and_scale_change_nothing():
    g, f = (wt.window(image, where="iline + xline > 105") for image in pair(VOLUME, **GRID))
    expected = wt.warp(g, f, BOUNDS, threads=1)
    assert rms(expected.data / DT - VOLUME.reshape(300, -1)[GRID["iline"] + GRID["xline"] > 105]) < 0.06
    found = wt.warp(
        streamed(wt.sort(g, "xline")), streamed(wt.sort(f, "-iline")), BOUNDS, threads=2, memory=1e4
    ).load()
    np.testing.assert_array_equal(wt.sort(found, "iline,xline").data, expected.data)
    faint = Cube(g.data * 1e-25, g.axes, g.headers)
    np.testing.assert_allclose(wt.warp(faint, f, BOUNDS).data, expected.data, atol=0.02 * DT)


def test_gathers_are_warped_apart_or_averaged():
    shifts = np.repeat([[2.3], [-1.6]], 8, axis=0) + 0 * T
    for average in False, True:
        found = wt.warp(*pair(shifts, cdp=np.repeat([5, 6], 8)), BOUNDS, by="cdp", average=average)
        assert rms(found.data / DT - shifts) < 0.03


@pytest.mark.parametrize(("dt", "start"), [(0.004, 0), (0.002, 0), (0.005, -0.013)])
def test_a_constant_vpvs_at_any_sampling(dt, start):
    f, times = traces([signal(T)]), start + np.arange(0, 2.1, dt)
    g = traces([signal(times / DT / 1.5)], dt, start)
    found = {
        name: wt.warp(g, f, vpvs=(1.4, 2.5), output=name).data[0] for name in ("shifts", "vpvs", "warped")
    }
    assert np.abs(found["shifts"] / DT - T / 2).max() < 0.3 and np.abs(found["vpvs"] - 2).max() < 0.04
    assert misfit(found["warped"][10:], f.data[0, 10:]) < 0.03


def test_the_strain_is_held_and_shifts_on_their_bounds_are_reported():
    strain = wt.warp(*pair(LINE), BOUNDS, strain=(-0.03, 0.04), output="strain").data
    assert (strain.min(), strain.max()) == pytest.approx((-0.03, 0.04), abs=1e-5)
    with pytest.warns(WavetoolsWarning, match="sit on their upper bound, 0.008"):
        wt.warp(*pair(LINE), (-0.02, 0.008))


def test_dead_traces_and_mutes_take_their_neighbours_shifts():
    g, f = pair(LINE)
    g.data[[7, 8]], f.data[20], f.data[10:14, :80], g.data[10:14, :80] = 0, 0, 0, 0
    with pytest.warns(WavetoolsWarning, match="3 of 25 traces are dead"):
        assert np.abs(wt.warp(g, f, BOUNDS).data / DT - LINE)[:, 5:-5].max() < 0.3


def test_shifts_are_applied_and_undone():
    g, f = pair(LINE)
    warped = wt.apply_shifts(g, shifts := traces(LINE * DT))
    assert misfit(warped.data[:, 12:-12], f.data[:, 12:-12]) < 2e-3
    assert misfit(wt.apply_shifts(warped, shifts, inverse=True).data[:, 20:280], g.data[:, 20:280]) < 3e-3
    cosine_taper = wt.apply_shifts(traces([T, 2 * T]), traces([0.5 * DT + 0 * T]), linear=True)
    np.testing.assert_allclose(cosine_taper.data[1], 2 * np.minimum(T + 0.5, 300), 1e-6)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (None, {"strain": (0.2, 0.5)}, "admit no path"),
        (None, {"strain": (0.2, 0.75), "method": "classic"}, "no whole change of lag"),
        (None, {"strain": (-0.2, 0.2), "method": "classic"}, "no whole change of lag"),
        (None, {"shifts": (-10, 10)}, "not in samples or ms"),
        (lambda g: wt.window(g, where="xline < 24"), {}, "only the reference has a trace at xline = 24"),
        (lambda g: traces(g.data[:20]), {}, "has 25 traces and the input 20"),
        (lambda g: traces(0 * g.data), {}, "every trace is dead"),
        (lambda g: Cube(g.data, [g.axes[0], Axis("z", T)]), {}, "both in time"),
    ],
)
def test_impossible_requests_are_explained(change, options, words):
    g, f = pair(LINE, xline=np.arange(25))
    with pytest.raises(WavetoolsError, match=words):
        wt.warp(change(g) if change else g, f, **{"shifts": BOUNDS} | options)


@pytest.mark.long_after_first
@pytest.mark.parametrize(("size", "snr", "limit"), [(10, 2, 0.3), (0.2, None, 0.03)])
def test_penobscot(data, size, snr, limit, record_property):
    g = wt.read(data / "images/penobscot_xl1155.sgy")
    x, t = np.indices(g.shape)
    true = size * np.sin(2 * np.pi * t / 700 + 0.5) * np.cos(2 * np.pi * x / 500)
    fine = resample(np.pad(g.data, [(0, 0), (0, 99)]), 8 * 1600, axis=1)
    f = Cube(map_coordinates(fine, [x, 8 * (t + true)], order=1), g.axes, g.headers)
    is_live = g.data != 0
    if snr:
        f, g = (wt.add_noise(image, snr=snr, band=(8, 50), seed=seed) for seed, image in enumerate((f, g)))
    errors = wt.warp(g, f, (-0.06, 0.06) if snr else (-0.008, 0.008)).data / DT - true
    record_property("errors", [rms(errors[is_live]), rms(errors)])
    assert rms(errors[is_live]) < limit


def test_gathers_are_paired_by_offset_and_shifts_in_ms_are_refused():
    g, f = pair(np.full((12, len(T)), 1.5), offset=25.0 * np.arange(12))
    turned = traces(g.data[::-1], offset=g.header("offset")[::-1])
    assert np.array_equal(wt.warp(turned, f, (-0.02, 0.02)).data, wt.warp(g, f, (-0.02, 0.02)).data)
    with pytest.raises(WavetoolsError, match="off the record"):
        wt.apply_shifts(g, traces(np.full((1, len(T)), 6.0)))
