"""dv/v from codas that are stretched analytically."""

import warnings

import numpy as np
import pytest

import wavetools as wt
from support import traces
from wavetools import WavetoolsError, WavetoolsWarning

METHODS = ["stretching", "cross-spectrum"]


def codas(changes, late=0.0, band=(2, 5), two_sided=False, **headers):
    t = 0.05 * np.arange(-300 * two_sided, 300)
    f, phase = np.random.default_rng(0).uniform((band[0], 0), (band[1], 7), (80, 2)).T
    times = (t - np.reshape(late, (-1, 1))) * (1 + np.reshape(changes, (-1, 1)))
    return traces(
        np.sin(2 * np.pi * f * times[..., None] + phase).sum(-1) * np.exp(-np.abs(times) / 8),
        0.05,
        t[0],
        **headers,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reference", ["first", "previous", 1, "file", "mean"])
def test_known_stretches_come_back(method, reference, record_property):
    changes = np.array([0, 2e-4, -2e-4, 2e-3, -2e-3, 0.0037, 0.02, -0.015])
    found = wt.velocity_changes(
        codas(changes), times=(2, 10), method=method, reference=codas(0) if reference == "file" else reference
    )
    error = np.abs((1 + found.dvv[0]) / (1 + found.dvv[0, 0]) - 1 - changes).max()
    record_property("error", error)
    assert error < 1e-5 and found.correlation.min() > 0.999


@pytest.mark.long_after_first
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("snr", [2, 10])
def test_stated_errors_match_the_scatter(method, snr, record_property):
    days = wt.add_noise(codas(np.full(150, 0.003)), snr=snr, band=(2, 5))
    found = wt.velocity_changes(days, times=(2, 12), method=method, reference=codas(0))
    ratio = np.sqrt(np.mean((found.dvv - 0.003) ** 2) / np.mean(found.error**2))
    record_property("ratio", ratio)
    assert 0.7 < ratio < 1.4


def test_the_mean_of_a_few_noisy_traces_does_not_shrink_their_changes():
    changes = np.tile([-1e-3, 1e-3], 80)
    days = wt.add_noise(codas(changes, gx=np.arange(160) // 4), snr=1.5, band=(2, 5))
    found = wt.velocity_changes(days, times=(2, 12), max_change=0.01)
    assert np.mean(found.dvv.ravel() / changes) == pytest.approx(1, abs=0.1)


def test_a_clock_error_is_told_from_a_change():
    days = codas([0, 0.004, 0.004], late=[0, 0, 0.03], two_sided=True)
    found = wt.velocity_changes(days, times=(2, 10), method="cross-spectrum", reference="first")
    assert found.dvv[0] == pytest.approx([0, 0.004, 0.004], abs=2e-5) and found.clock[0] == pytest.approx(
        [0, 0, 0.03], abs=1e-4
    )


def test_tracking_does_not_skip_cycles():
    changes = np.linspace(0, 0.03, 40)
    days, options = (
        wt.add_noise(codas(changes, band=(4.8, 5.2)), snr=0.7, band=(4, 6)),
        {"times": (7, 9), "reference": codas(0, band=(4.8, 5.2))},
    )
    with warnings.catch_warnings(action="ignore"):
        tracked, free = (
            wt.velocity_changes(days, max_change=0.07, track=track, **options) for track in (True, False)
        )
    half_cycle = 0.5 / (5 * 8)
    assert np.mean(np.abs(tracked.dvv - changes) < half_cycle) >= 0.95
    assert np.mean(np.abs(free.dvv - changes) < half_cycle) < 0.6


@pytest.mark.parametrize("reference", ["first", "previous", "mean"])
@pytest.mark.parametrize("ruin", ["noise", 0, np.nan])
def test_a_ruined_trace_is_missing_and_spoils_no_other(ruin, reference):
    changes = 0.001 * np.arange(6)
    days = codas(changes)
    days.data[[0, 3]] = 50 * np.random.default_rng(1).standard_normal((2, 300)) if ruin == "noise" else ruin
    found = wt.velocity_changes(days, times=(2, 10), reference=reference, min_correlation=0.7).dvv[0]
    assert np.isnan(found[[0, 3]]).all()
    assert ((1 + found) / (1 + found[1]))[[2, 4, 5]] == pytest.approx(
        (1 + changes[[2, 4, 5]]) / 1.001, abs=1e-5
    )


def test_series_are_told_apart_and_dated():
    day, station = np.array([2, 0, 1, 3, 0, 3, 1]), np.array(list("AAAABBB"))
    days = codas(np.where(station == "A", 0.002, -0.004) * (day > 1), station=station)
    days.headers = {**days.headers, "start": 86400.0 * (20000 + day), "duration": np.full(7, 86400.0)}
    found = wt.velocity_changes(days, times=(2, 10), reference="first").around(86400 * 20002)
    assert found.cube().axis("day").values.tolist() == [0.5, 1.5, 2.5, 3.5] and np.isnan(found.dvv[1, 2])
    assert found.headers["step"] == pytest.approx([0.002, -0.004], abs=1e-5)
    assert found.table()["utc"][0] == "2024-10-04T12:00:00Z" and len(found.table()["dvv"]) == 7


def test_a_change_beyond_the_search_is_not_reported_as_its_limit():
    with pytest.warns(WavetoolsWarning, match="limit of the search"):
        found = wt.velocity_changes(codas([0, 0.012]), times=(2, 8), reference="first", max_change=0.01)
    assert np.isnan(found.dvv[0, 1])
    with pytest.raises(WavetoolsError, match="do not lie within"):
        wt.velocity_changes(codas([0, 0]), times=(2, 40))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"window": 2}, 'window is for method="cross-spectrum"'),
        ({"track": True, "reference": "previous"}, "^track follows"),
        ({"velocity": 3}, "velocity=3 is too low"),
        ({"max_change": 5}, "max_change=5 is not a fraction"),
    ],
)
def test_python_refuses_what_the_command_refuses(keywords, words):
    with pytest.raises(WavetoolsError, match=words):
        wt.velocity_changes(codas([0, 0]), **keywords)
