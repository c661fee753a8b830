"""Picks, dispersion curves and maps."""

import numpy as np
import pytest
from scipy.special import hankel2, j0, jv

import wavetools as wt
from support import traces
from wavetools import WavetoolsError
from wavetools.signal.wavelets import ricker

F = np.fft.rfftfreq(1024, 0.01)[1:]
SOURCE = (F / 8) ** 2 * np.exp(-((F / 8) ** 2))


def speed(f):
    return 200 + 300 * np.exp(-f / 5)


def from_spectra(spectra, start=0.0, **headers):
    values = np.fft.irfft(np.pad(spectra * SOURCE * np.exp(2j * np.pi * F * start), [(0, 0), (1, 0)]))
    return traces(values if start > -1 else values[:, : round(-200 * start) + 1], 0.01, start, **headers)


def pairs():
    places = wt.array_layout("spiral", 12, aperture=120)
    one, other = np.triu_indices(12, 1)
    return places[other] - places[one], dict(
        zip(("sx", "sy", "gx", "gy"), [*places[one].T, *places[other].T], strict=True)
    )


@pytest.mark.long_after_first
@pytest.mark.parametrize("kind", ["spac", "radial", "beam", "phase-shift", "folded"])
def test_phase_velocity(kind, record_property):
    (steps, headers), k = pairs(), 2 * np.pi * F / speed(F)
    kr, line = (
        np.outer(np.hypot(*steps.T), k),
        np.array([20, 23, 29, 33, 41, 47, 52, 58, 66, 75, 79, 88, 95, 104.0]),
    )
    gather, method = {
        "spac": (from_spectra(j0(kr), -4, **headers), None),
        "radial": (from_spectra(j0(kr) - jv(2, kr), -4, component=np.full(66, "R"), **headers), None),
        "beam": (from_spectra(np.exp(-1j * np.outer(steps @ [0.6, -0.8], k)), -4, **headers), "beam"),
        "phase-shift": (from_spectra(hankel2(0, np.outer(line, k)), -0.5, offset=line), None),
        "folded": (from_spectra(j0(np.outer(line + 60, k)), -4, offset=line + 60, fold=1), "phase-shift"),
    }[kind]
    table = wt.dispersion(gather, method=method, band=(3, 15)).table
    error = np.abs(table["velocity"] / speed(table["f"]) - 1).max()
    record_property("error", error)
    assert len(table["f"]) == 60 and error < 0.02


def test_the_errors_of_phase_velocities_match_their_scatter():
    steps, headers = pairs()
    clean = from_spectra(j0(np.outer(np.hypot(*steps.T), 2 * np.pi * F / speed(F))), -4, **headers)
    table = wt.dispersion(
        wt.add_noise(clean, snr=1, band=(2, 20)), band=(4, 12), velocity=np.arange(150, 500)
    ).table
    assert 0.5 < np.std((table["velocity"] - speed(table["f"])) / table["velocity_error"]) < 2


def test_group_velocity():
    k = 2 * np.pi * F / speed(F)
    table = wt.dispersion(
        from_spectra(np.exp(-1j * np.outer([600, 900], k)), offset=np.array([600, 900.0])),
        method="ftan",
        band=(4, 14),
        bandwidth=0.15,
    ).table
    assert len(table["f"]) == 120
    assert table["velocity"] == pytest.approx(
        np.interp(table["f"], F, 2 * np.pi / np.gradient(k, F)), rel=0.02
    )


@pytest.mark.parametrize(("method", "sign"), [("envelope", -1), ("peak", 1), ("trough", -1), ("phase", 1)])
def test_picks_lie_between_samples(method, sign):
    x, t = np.array([-800, 300, 510, 777, 900.0]), 0.004 * np.arange(400)
    gather = traces(sign * ricker(t - 0.1 - np.abs(x[:, None]) / 1234, 30), offset=x)
    gather.data[2] = 0
    found = wt.pick_arrivals(gather, method=method, freq=30 if method == "phase" else None, fit=True)
    assert found["pick"] == pytest.approx(
        np.where(x == 510, np.nan, 0.1 + np.abs(x) / 1234), abs=1e-4, nan_ok=True
    )
    assert (found["velocity"][0], found["intercept"][0]) == pytest.approx((1234, 0.1), rel=2e-3)


def test_onsets_in_noise():
    t, starts = 0.002 * np.arange(600), np.linspace(0.3, 0.7, 20)[:, None]
    gather = wt.add_noise(
        traces(np.sin(200 * (t - starts)) * np.exp(-8 * (t - starts)) * (t > starts), 0.002), rms=0.03
    )
    assert np.abs(wt.pick_arrivals(gather, method="onset")["pick"] - starts[:, 0]).max() < 0.005


def test_windows_thresholds_and_continuity():
    x, t = 100.0 * np.arange(3, 23), 0.01 * np.arange(400)
    gather = traces(ricker(t - x[:, None] / 1000, 8), 0.01, offset=x)
    gather.data[7] += 3 * ricker(t - 1.4, 8)
    gather.data[12] = np.random.default_rng(0).standard_normal(400)
    loose = wt.pick_arrivals(gather, velocity=(600, 2000), min_snr=5)["pick"]
    assert loose[7] == pytest.approx(1.4, abs=0.01) and np.flatnonzero(np.isnan(loose)).tolist() == [12]
    assert wt.pick_arrivals(gather, velocity=(600, 2000), tolerance=0.15)["pick"][7] == pytest.approx(
        1, abs=0.01
    )


def test_q_from_ringing_and_from_two_pulses():
    t = 0.01 * np.arange(1000)
    ringing = wt.pick_arrivals(
        traces([np.sin(2 * np.pi * 1.5 * t) * np.exp(-np.pi * 1.5 * t / 12)], 0.01),
        times=(1.5, 6),
        attenuation="decay",
    )
    assert (ringing["q"][0], ringing["frequency"][0]) == pytest.approx((12, 1.5), rel=0.02)
    pulses = from_spectra(np.cosh((1j + 1 / 50) * 2 * np.pi * F * 0.3)[None], -2)
    assert wt.pick_arrivals(pulses, attenuation="ratio")["q"][0] == pytest.approx(25, rel=0.05)


def survey(velocity, noise=0.0):
    random = np.random.default_rng(0)
    one, other = random.uniform(0, 4000, (45, 2))[np.array(np.triu_indices(45, 1))] + [5e5, 4e6]
    along = one + (other - one) * ((np.arange(200) + 0.5) / 200)[:, None, None] - [5e5, 4e6]
    times = np.hypot(*(other - one).T) * np.mean(1 / velocity(along[..., 0], along[..., 1]), axis=0)
    return dict(zip(("sx", "sy", "gx", "gy"), [*one.T, *other.T], strict=True)) | {
        "t": times + noise * random.standard_normal(len(times))
    }


def blob(x, y):
    return 2000 - 400 * np.exp(-((x - 1500) ** 2 + (y - 2400) ** 2) / 800**2)


def map_error(found):
    x, y = found.axis("x").values - 5e5, found.axis("y").values[:, None] - 4e6
    return np.sqrt(
        np.mean((found.data / blob(x, y) - 1)[(np.abs(x - 2000) < 1400) & (np.abs(y - 2000) < 1400)] ** 2)
    )


@pytest.mark.long_after_first
@pytest.mark.parametrize("options", [{}, {"rank": 60, "spacing": 300}])
def test_a_map_from_noisy_picks_with_blunders(options, record_property):
    picks = survey(blob, 0.01)
    picks["t"][::40] += 0.5
    record_property("error", error := map_error(wt.surface_wave_map(picks, **options)))
    assert error < 0.015


@pytest.mark.long
def test_the_chosen_damping_is_near_the_best():
    picks = survey(blob, 0.04)
    assert map_error(wt.surface_wave_map(picks)) < 1.3 * min(
        map_error(wt.surface_wave_map(picks, damping=d)) for d in (0.1, 0.3, 1, 3, 10)
    )


@pytest.mark.long
def test_phase_differences_need_no_whole_periods():
    picks = survey(blob)
    start = wt.surface_wave_map(survey(lambda x, y: 0.97 * blob(x, y)), damping=5)
    picks["t"] += np.random.default_rng(1).integers(0, 3, len(picks["t"])) / 2 + 0.0625
    assert map_error(wt.surface_wave_map(picks, velocity=start, freq=2)) < 0.01 < 0.025 < map_error(start)


def test_kriging_honours_the_stations_and_fills_between_them():
    x, y = np.random.default_rng(0).uniform(0, 4000, (2, 80))
    assert map_error(wt.krige({"gx": x + 5e5, "gy": y + 4e6, "v": blob(x, y)}, "v")) < 0.01
    with pytest.raises(WavetoolsError, match="no numbers named step"):
        wt.krige({"gx": x, "gy": y}, "step")


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"band": (3, 15), "frequencies": [5]}, "band has no effect with frequencies"),
        ({"bandwidth": -1}, "bandwidth=-1 is negative"),
        ({"method": "spac"}, 'method="spac" needs correlations'),
    ],
)
def test_python_refuses_what_the_command_refuses(keywords, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.dispersion(traces(np.eye(3, 50), offset=np.array([10.0, 20, 30])), **keywords)
