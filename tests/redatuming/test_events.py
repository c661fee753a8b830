"""Beams, the migration of single events, time-lapse gathers and deconvolution."""

import numpy as np
import pytest
from scipy import signal
from scipy.special import hankel2

import wavetools as wt
from gathers import DT, array, shaped, spread
from support import grid, misfit, traces
from wavetools.redatuming.blind import linearised
from wavetools.signal.wavelets import ricker
from wavetools.waves.one_way.split_step import extrapolate
from wavetools.waves.rays.gaussian_beams import Beams

X = np.arange(2000, 4001, 50.0)
MODEL = grid(np.full((161, 81), 2000.0), 15, (1800, 0))


@pytest.mark.long
def test_a_fan_of_beams_is_the_greens_function():
    tracer, angles, omega = Beams(MODEL), np.radians(np.arange(-80, 81, 2.0)), 30 * np.pi
    field = np.zeros(MODEL.data.size, complex)
    for ray in tracer.rays(np.tile([3000.0, 0], (len(angles), 1)), angles, 200, 15):
        beam = tracer.beam(ray, 15)
        field[beam.cells] += (
            beam.amplitudes * np.exp(-1j * omega * beam.delays) * -1j / (4 * np.pi) * np.radians(2)
        )
    assert (
        abs(field.reshape(MODEL.shape)[90, 62] / (-0.25j * hankel2(0, omega / 2000 * np.hypot(150, 930))) - 1)
        < 0.03
    )


def test_rays_in_a_gradient_are_circles():
    model = grid(np.tile(1500 + 0.8 * 15 * np.arange(81), (161, 1)), 15)
    x, z = Beams(model).rays(np.array([[100.0, 0]]), np.radians([30]), 100, 10)[0, :70, :2].real.T
    assert np.hypot(x - 100 - 3750 * np.cos(np.radians(30)), z + 1875) == pytest.approx(3750, abs=0.5)


def test_extrapolation_through_a_sideways_gradient_keeps_the_eikonal_times():
    model, f = grid(np.tile(1800 + 6.0 * np.arange(161), (61, 1)).T, 10), np.arange(1, 100) * 0.5
    spectrum = (f**2 * np.exp(-((f / 15) ** 2)))[:, None]
    *_, field = extrapolate(model, 2 * np.pi * f, np.array([[800.0, 0]]), spectrum, 1)
    times = np.abs(np.fft.ifft(np.pad(field, [(1, 0), (0, 0)]), 2000, axis=0)).argmax(axis=0) * 0.001
    exact = (
        np.arccosh(1 + 0.36 * ((10 * np.arange(161) - 800) ** 2 + 600**2) / (2 * 2280 * model.data[:, 0]))
        / 0.6
    )
    assert np.abs(times - exact)[40:121].max() < 0.004


def event(x=2400.0):
    """The direct wave and the surface's echoes from reflectors of 0.3 at 500 and 900 m."""
    t = 0.008 * np.arange(330)
    rays = [
        (r, np.hypot(X - x, 2200 + 2 * depth)[:, None]) for r, depth in ((1, 0), (-0.3, 500), (-0.3, 900))
    ]
    return traces(sum(r * ricker(t - far / 2000, 12) / np.sqrt(far) for r, far in rays), 0.008, gx=X)


def test_the_beams_leave_as_the_event_arrived():
    found = wt.migrate_events(event(), MODEL, output="directions")
    assert found.header("take_off")[10:31] == pytest.approx(
        np.degrees(np.arctan((X[10:31] - 2400) / 2200)), abs=2
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "multi-beam"},
        {"method": "one-way"},
        {"deconvolve": True, "illumination": True, "form": "ballistic"},
    ],
)
def test_reflectors_are_positive_and_at_their_depths(options):
    trace = wt.migrate_events(event(), MODEL, **options).data[75]
    z = MODEL.axis("z").values
    for depth in 500, 900:
        near = np.abs(z - depth) < 150
        peak = np.abs(trace * near).argmax()
        assert trace[peak] > 0 and abs(z[peak] - depth) <= 15


@pytest.mark.long
def test_with_few_virtual_sources_beams_are_cleaner_than_all_directions(record_property):
    away = np.abs(MODEL.axis("z").values[:, None] - [500, 900]).min(axis=1) > 70
    images = [
        wt.migrate_events(event(), MODEL, method=method, every=4).data ** 2 for method in ("beam", "one-way")
    ]
    record_property("shares", shares := [image[:, away].sum() / image.sum() for image in images])
    assert shares[0] < 0.25 * shares[1]


@pytest.mark.parametrize("form", ["full-field", "ballistic"])
def test_a_changed_reflector_and_an_unchanged_one(form):
    def bounces(r):
        return np.bincount(50 * np.arange(12), (-r) ** np.arange(12), 700)

    base = spread(
        (0.4 * np.roll(np.eye(700)[0] if form == "full-field" else bounces(0.4), 50) / DT)[None, None],
        [0.0],
        [0.0],
    )
    same, changed = (traces([shaped(np.roll(bounces(r), 40), 30)], gx=0.0) for r in (0.4, 0.2))
    options = {"base": base, "form": form, "output": "gathers", "gate": 0.06}
    assert np.linalg.norm(wt.migrate_events(same, None, **options).data) < 1e-4 * np.linalg.norm(
        wt.migrate_events(same, None, state="base", **options).data
    )
    spike = shaped(wt.migrate_events(changed, None, deconvolve=True, damping=1e-8, **options).data[0], 30)
    assert spike[50] == pytest.approx(-0.2, abs=1e-3)


def test_spiking_undoes_a_minimum_phase_wavelet():
    spikes = np.random.default_rng(0).laplace(size=(8, 4000))
    data = traces(signal.lfilter([1], [1, -1.2, 0.7], spikes), fldr=np.arange(8) // 4)
    assert wt.deconvolve(data, length=0.008, damping=0, by="all", filters=True).data[0] == pytest.approx(
        [1, -1.2, 0.7], abs=0.015
    )
    assert misfit(wt.deconvolve(data, length=0.04, damping=0).data, spikes) < 0.08


def test_a_gap_removes_reverberations_and_keeps_the_wavelet_and_the_mute():
    primaries = signal.lfilter(
        [1, 0.8, 0.3], 1, np.random.default_rng(0).laplace(size=(6, 3000)) * (np.arange(3000) > 100)
    )
    data = traces(signal.lfilter([1], np.r_[1, np.zeros(49), 0.6], primaries))
    data.data[2] = 0
    found = wt.deconvolve(data, gap=0.18, length=0.04, by="all").data
    assert misfit(found[:2], primaries[:2]) < 0.06 and not found[2].any() and not found[:, :100].any()


def test_the_blind_step_follows_the_misfits_gradient():
    random = np.random.default_rng(0)
    data, point, nudge = (random.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((3, 4), (7,), (7,)))
    live, ties = random.random((3, 4)) > 0.2, np.diff(np.eye(4), axis=0)

    def residuals(at):
        return np.r_[((data - np.outer(at[:3], 1 - at[3:])) * live).ravel(), -ties @ at[3:]]

    slope = (residuals(point + 1e-6 * nudge) - residuals(point - 1e-6 * nudge)) / 2e-6
    normal, right_side = linearised(data, live, point[:3], point[3:], ties.T @ ties)
    assert np.vdot(nudge, normal @ nudge) == pytest.approx(np.vdot(slope, slope), rel=1e-6)
    assert np.vdot(nudge, right_side) == pytest.approx(-np.vdot(slope, residuals(point)), rel=1e-6)


@pytest.mark.long
def test_blind_deconvolution_finds_the_ratios_between_stations():
    random, t = np.random.default_rng(0), 0.05 * np.arange(400)
    wavelets = np.array(
        [sum(a * ricker(t - 2 - b, 1.5) for a, b in random.uniform(0, 1, (3, 2))) for _ in range(4)]
    )
    delays = 100 + 4 * np.arange(10)
    records = np.array(
        [[wavelet - 0.3 * np.roll(wavelet, delay) for delay in delays] for wavelet in wavelets]
    )
    found = wt.blind_deconvolution(
        spread(records, 100.0 * np.arange(10), dt=0.05), (0, 5), band=(0.6, 2.5), damping=1e-4
    ).data
    assert (found.argmax(axis=1) == delays).all() and found.max(axis=1) == pytest.approx(0.3, rel=0.1)
    assert (
        misfit(
            array(
                spread(
                    wt.blind_deconvolution(
                        spread(records, 100.0 * np.arange(10), dt=0.05), (0, 5), wavelets=True
                    ).data[None],
                    np.arange(4),
                )
            )[0],
            wavelets,
        )
        < 0.1
    )
