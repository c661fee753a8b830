"""NMO, semblance and picks, on gathers whose answer is known."""

import numpy as np
import pytest

import wavetools as wt
from closed_forms import ricker
from support import misfit, streamed, traces
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.signal.velocity_functions import VelocityField

pytestmark = pytest.mark.kernels

DT = 0.002
T, X = DT * np.arange(1024), 25.0 * np.arange(1, 61)
EVENTS = np.array([(0.4, 1800), (0.7, 2100), (1.0, 2400), (1.3, 2700), (1.6, 3000)])
V = np.interp(T, *EVENTS.T)
ARRIVAL = np.hypot(T, X[:, None] / V)
STRETCH = 1 / np.maximum(np.gradient(ARRIVAL, DT, axis=1), 1e-9) - 1


def recorded(t, x=X, events=EVENTS):
    return sum(ricker(t - np.hypot(t0, x[:, None] / v), 25) for t0, v in events)


GATHER = traces(recorded(T), DT, offset=X)


def test_nmo_matches_the_analytic_gather():
    assert misfit(wt.nmo(GATHER, EVENTS, stretch_mute=0).data, recorded(ARRIVAL)) < 1e-3


@pytest.mark.parametrize("accuracy", [1, 2, 4, 8])
def test_the_error_is_that_of_rounding_the_shifts(accuracy):
    expected = (
        2 * np.pi * 25 * 1.25**0.5 * DT / (accuracy * 12**0.5)
    )  # a Ricker's rms frequency is √1.25 of its peak
    error = misfit(wt.nmo(GATHER, EVENTS, stretch_mute=0, accuracy=accuracy).data, recorded(ARRIVAL))
    assert error == pytest.approx(expected, rel=0.3)


def test_the_stretch_mute_and_its_taper():
    ones = traces(np.ones((60, 1024)), DT, offset=X)
    sharp, soft = (wt.nmo(ones, 2000, stretch_mute=30, taper=taper).data for taper in (0, 0.04))
    edge = X / 2000 / np.sqrt(1.3**2 - 1)
    np.testing.assert_allclose(T[(sharp != 0).argmax(axis=1)], edge, atol=DT)
    np.testing.assert_allclose(T[(soft > 0.5).argmax(axis=1)], edge + 0.02, atol=1.5 * DT)
    assert not wt.nmo(ones, EVENTS).data[STRETCH > 0.6].any()


def test_the_inverse_restores_amplitudes_and_times():
    flat = traces(recorded(ARRIVAL), DT, offset=X)
    gentle = np.where(STRETCH < 0.3, np.inf, ARRIVAL * (T < 1.7))[:, ::-1]
    earliest = np.nanmax(np.where(np.isinf(gentle), 0, gentle), axis=1)
    kept = (earliest[:, None] + 0.02) < T
    assert kept[GATHER.data > 0.9].mean() > 0.5
    assert misfit(wt.nmo(flat, EVENTS, inverse=True).data[kept], GATHER.data[kept]) < 0.005
    back = wt.nmo(wt.nmo(GATHER, EVENTS, stretch_mute=0, accuracy=16), EVENTS, inverse=True, accuracy=16)
    assert misfit(back.data[kept], GATHER.data[kept]) < 0.03


@pytest.mark.parametrize("start", [-0.1, 0.3])
def test_a_delay_and_positions_without_offsets(start):
    cube = traces(
        recorded(T + start, events=[(0.8, 2000)]), DT, start, sx=1e6, gx=1e6 - 0.6 * X, sy=5, gy=5 + 0.8 * X
    )
    flat = wt.nmo(streamed(cube), 2000).load()
    np.testing.assert_allclose(T[flat.data.argmax(axis=1)] + start, 0.8)
    assert wt.pick_velocities(cube)["velocity"] == pytest.approx([2000], abs=5)


def test_velocities_are_linear_between_places_and_level_beyond():
    line = wt.velocity_functions({"cdp": [30, 10, 10], "time": [1, 0, 2], "velocity": [3000, 1000, 2000]})
    cube = traces(np.zeros((4, 3)), dt=1, cdp=[0, 15, 30, 99])
    expected = [[1000, 1500, 2000], [1500, 1875, 2250], [3000] * 3, [3000] * 3]
    np.testing.assert_allclose(VelocityField(line, cube).at(slice(0, 4)), expected)
    iline, xline = np.array([0, 0, 10, 10, 4]), np.array([0, 10, 0, 10, 7])
    plane = wt.velocity_functions(
        {"iline": iline, "xline": xline, "time": [1] * 5, "velocity": 2000 + 10 * iline + xline}
    )
    cube = traces(np.zeros((4, 1)), iline=[3, 9, 5, 20], xline=[3, 1, -4, 20])
    np.testing.assert_allclose(VelocityField(plane, cube).at(slice(0, 4))[:, 0], [2033, 2091, 2050, 2110])
    section = wt.Cube([[2000], [3000]], [wt.Axis("x", [0, 100]), wt.Axis("t", [0])])
    assert VelocityField(section, traces(np.zeros((1, 1)), sx=0, gx=50)).at(slice(0, 1)) == 2250


def test_semblance_against_its_definition():
    trials = np.array([1700, 2100, 2750.0])
    found = wt.semblance(GATHER, trials, window=0.02, stretch_mute=0)
    for row, v in zip(found.data, trials, strict=True):
        d = recorded(np.hypot(T, X[:, None] / v))
        coherent, energy = (np.convolve(x, np.ones(11), "same") for x in (d.sum(0) ** 2, 60 * (d**2).sum(0)))
        strong = (energy > 0.01 * energy.max()) & (T < 1.75)
        np.testing.assert_allclose(row[strong], (coherent / (energy + 1e-30))[strong], atol=0.12)
    noisy = wt.add_noise(GATHER, rms=0.3, band=(5, 60))
    d = wt.nmo(noisy, 2100, stretch_mute=0).data.astype(float)
    coherent, energy = (np.convolve(x, np.ones(11), "same") for x in (d.sum(0) ** 2, 60 * (d**2).sum(0)))
    found = wt.semblance(noisy, trials, window=0.02, stretch_mute=0).data[1]
    np.testing.assert_allclose(found[:900], (coherent / energy)[:900], atol=0.003)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rms", [0, 0.7])
def test_picks_find_each_event_and_nothing_else(rms, seed):
    picks = wt.pick_velocities(wt.add_noise(GATHER, rms=rms, band=(5, 60), seed=seed))
    np.testing.assert_allclose(picks["time"], EVENTS[:, 0], atol=0.012)
    np.testing.assert_allclose(picks["velocity"], EVENTS[:, 1], rtol=0.03 if rms else 0.005)


def test_picks_pass_over_multiples_that_are_stronger_than_the_primaries():
    primaries = np.array([(0.3, 1500), (0.7, 1900), (1.0, 2200), (1.4, 2500)])
    multiples = [(0.3 * n, 1500) for n in range(2, 7)]
    data = recorded(T, events=primaries) + 1.3 * recorded(T, events=multiples)
    picks = wt.pick_velocities(wt.add_noise(traces(data, DT, offset=X), rms=0.1, band=(5, 60)))
    np.testing.assert_allclose(
        np.interp(primaries[:, 0], picks["time"], picks["velocity"]), primaries[:, 1], rtol=0.02
    )
    assert len(picks["time"]) == 4


def test_a_line_of_unsorted_gathers_from_scan_to_stack():
    parts = [
        traces(recorded(T, events=EVENTS * [1, 1 + n / 20]), DT, offset=X, cdp=10 * n + 5) for n in range(3)
    ]
    line = wt.sort(wt.concatenate([*parts, traces(np.zeros((60, 1024)), DT, offset=X, cdp=99)]), "offset")
    scan = wt.semblance(streamed(line, 50), np.arange(1500, 3600, 50), threads=2).load()
    assert scan.axis("cdp").values.tolist() == [5, 15, 25, 99] and not scan.data[3].any()
    np.testing.assert_array_equal(
        scan.data[1], wt.semblance(parts[1], np.arange(1500, 3600, 50), threads=1).data
    )
    with pytest.warns(WavetoolsWarning, match="1 of 4 gathers"):
        picks = wt.pick_velocities(line)
    section = wt.stack(wt.nmo(line, wt.velocity_functions(picks)))
    np.testing.assert_allclose(section.data[:3, np.rint(EVENTS[:, 0] / DT).astype(int)], 1, atol=0.06)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wt.nmo(GATHER, 2.0), "km/s"),
        (lambda: wt.nmo(GATHER, [(0, 1500), (800, 2000)]), "give seconds"),
        (lambda: wt.nmo(GATHER, [(1, 1500), (1, 2000)]), "repeats a time"),
        (lambda: wt.nmo(GATHER, 2000, stretch_mute=0.5), "percent"),
        (lambda: wt.nmo(traces(np.ones((2, 9))), 2000), "no offsets"),
        (lambda: wt.nmo(traces(np.ones((2, 9)), offset=5, delay=[0, 1]), 2000), "--align"),
        (lambda: wt.nmo(GATHER, wt.ModelBuilder.uniform((5, 5), 10).cube), "function of z"),
        (lambda: wt.nmo(GATHER, traces(np.full((2, 9), 2000), cdp=[1, 2])), "varies with cdp"),
        (lambda: wt.semblance(traces(np.ones((2, 9)), offset=5)), "range of offsets"),
        (lambda: wt.pick_velocities(wt.add_noise(GATHER, alone=True, band=(5, 60))), "no event"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(WavetoolsError, match=words):
        call()


def test_a_clean_model_gives_no_wild_picks():
    """The rest of the direct wave, and the flanks of a strong event, add up a little at any velocity."""
    model = wt.ModelBuilder.uniform((101, 81), 10, velocity=1800).layer(300, 2200).layer(650, 3000).cube
    shots = wt.model_shots(
        model, wt.lay_out(np.arange(0, 1001, 100), np.arange(0, 1001, 10)), tmax=1.2, method="layered"
    )
    line = wt.set_headers(wt.mute(shots.load(), velocity=1800), {"cdp": "round(cdpx/50)"})
    picks = wt.pick_velocities(wt.window(line, {"cdp": slice(7, 13)}))
    is_primary = picks["time"] < 0.9  # an internal multiple follows
    np.testing.assert_allclose(picks["time"][is_primary], [0.333, 0.651] * 7, atol=0.02)
    np.testing.assert_allclose(picks["velocity"][is_primary], [1800, 2005] * 7, rtol=0.04)
