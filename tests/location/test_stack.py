"""The stack of onsets: its kernel against brute force, and its catalogues against known sources."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quakes
import wavetools as wt
from quakes import DT, FREQ, LINE, REGIONS, SOURCES, VP, VS, WAVELENGTH, miss, noisy
from support import streamed
from wavetools import WavetoolsWarning, kernels
from wavetools.location.onset_stack import TILE, greatest_sums

OPTIONS = {"method": "stack", "region": REGIONS[2], "threads": 1}


@pytest.mark.kernels
@given(
    st.integers(1, 1100),
    st.integers(1, 9),
    st.integers(1, 300),
    st.integers(0, 5),
    st.sampled_from(kernels.instruction_sets()),
)
def test_the_kernel_is_the_plain_sum(nodes, traces, count, first, name):
    random = np.random.default_rng(nodes)
    lags = random.integers(0, 40, (nodes, traces)).astype(np.uint16)
    onsets = random.integers(
        -3000, 3000, (traces, first + -(-count // TILE) * TILE + int(lags.max()))
    ).astype(np.int16)
    sums = sum(
        row[first + row_lags[:, None] + np.arange(count)]
        for row, row_lags in zip(onsets, lags.T, strict=True)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WAVETOOLS_SIMD", name)
        by_time, by_node = greatest_sums(onsets, lags, first, count, 1)
        with pytest.raises(ValueError, match="bad lags"):
            greatest_sums(onsets, lags, first + 1, count, 1)
    assert np.array_equal(by_time, sums.max(axis=0)) and np.array_equal(by_node, sums.max(axis=1))


@pytest.mark.long_after_first
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("kind", ["sound", "blast", "couple"])
@pytest.mark.parametrize("snr", [1, 1e4])
def test_closed_forms(ndim, kind, snr):
    records = (
        quakes.sound(ndim)
        if kind == "sound"
        else quakes.quake(ndim, np.eye(ndim) if kind == "blast" else None)
    )
    catalog = wt.locate(
        noisy(records, 0, snr), VP, vs=None if kind == "sound" else VS, method="stack", region=REGIONS[ndim]
    ).catalog
    error = miss(catalog, SOURCES[ndim])
    assert (
        len(catalog["x"]) == 1 and np.linalg.norm(error[:3]) < VS / FREQ / 4 and abs(error[3]) < 1 / FREQ / 4
    )


def continuous(seed=0, count=12_000):
    """Six events, of which two overlap, with flipped stations and red noise."""
    random, t = np.random.default_rng(seed), DT * np.arange(count)
    events = [
        (random.uniform((300, 0, 300), (1000, 0, 900)), time) for time in (0.1, 9.9, 20.0, 20.45, 31.9, 40.0)
    ]
    data = np.zeros((len(LINE), count))
    for source, time in events:
        near = slice(first := int(time / DT), first + 200)
        data[:, near] += quakes.sound(2, source, time, t[near]).data * random.choice([-1, 1], (len(LINE), 1))
    noise = 0.004 * random.standard_normal(data.shape) + 0.3 * np.sin(
        2 * t + random.uniform(0, 7, (len(LINE), 1))
    )
    return events, data + noise + 5


def test_a_continuous_record_in_panels_with_a_gap_and_a_knock():
    events, data = continuous()
    data[3, 7000:7020] += 3 * np.random.default_rng(0).standard_normal(20)
    data[5, 4000:6000], data[6, 2300:2900] = np.nan, 0
    names = np.array([f"S{n}" for n in range(len(LINE))])
    whole = quakes.on(LINE, data, station=names, start=1.4e9)
    options = {"region": REGIONS[2], "band": (5, 32), "freq": FREQ}
    catalog = wt.locate(whole, VP, **options).catalog
    assert len(catalog["x"]) == len(events)
    for row, event in enumerate(events):
        assert (np.abs(miss(catalog, *event, row)) < [WAVELENGTH / 4] * 3 + [1 / FREQ / 4]).all()
    hours = np.arange(6).repeat(len(LINE))  # an event falls across the end of the fourth
    cut = quakes.on(
        np.tile(LINE, (6, 1)),
        np.vstack(np.hsplit(data, 6)),
        station=np.tile(names, 6),
        start=1.4e9 + 8 * hours,
        fldr=hours + 1,
    )
    pieces = wt.locate(streamed(cut, 7), VP, threads=1, **options).catalog
    assert list(pieces["utc"]) == list(catalog["utc"]) and list(pieces["fldr"]) == [
        1,
        2,
        3,
        3,
        4,
        5 + (catalog["time"][-1] >= 40),
    ]
    assert np.array_equal(pieces["x"], catalog["x"]) and np.allclose(pieces["time"], catalog["time"] % 8)


@pytest.mark.long
def test_events_at_the_ends_of_blocks_are_found_once(monkeypatch):
    events, data = continuous(1)
    monkeypatch.setattr("wavetools.location.onset_stack._BLOCK", 1)
    for count in 11_000, 11_500, 12_000:
        catalog = wt.locate(quakes.on(LINE, data[:, :count]), VP, freq=FREQ, **OPTIONS).catalog
        assert catalog["time"] == pytest.approx([time for _, time in events], abs=1 / FREQ / 4)


def test_long_noise_has_no_events():
    noise = quakes.on(LINE, np.random.default_rng(0).standard_normal((len(LINE), 40_000)))
    catalog, score = wt.locate(noise, VP, freq=FREQ, output="score", **OPTIONS)
    assert not len(catalog["x"]) and 3 < score.data.max() < 6.5


def test_a_profile_and_its_model_give_the_rays_of_a_gradient():
    v0, k, source = 1800, 1.2, SOURCES[2]
    times = (
        np.arccosh(
            1
            + k**2 * np.square(LINE - source).sum(axis=1) / (2 * (v0 + k * LINE[:, 2]) * (v0 + k * source[2]))
        )
        / k
    )
    records = quakes.on(LINE, wt.signal.wavelets.ricker(quakes.T - quakes.ORIGIN - times[:, None], FREQ))
    for velocity in (
        wt.Cube([v0, v0 + 2000 * k], [wt.Axis("z", [0, 2000])]),
        wt.ModelBuilder.uniform((71, 56), 20, velocity=v0, gradient=k).cube,
    ):
        catalog, signature = wt.locate(records, velocity, output="signature", **OPTIONS)
        assert (np.abs(miss(catalog, source)) < [3, 1, 3, 0.003]).all()
        assert (
            np.corrcoef(signature.data, wt.signal.wavelets.ricker(signature.axes[0].values, FREQ))[0, 1]
            > 0.95
        )


@pytest.mark.long
def test_the_icequakes_stand_a_dead_and_a_reversed_channel(data):
    folder = data / "microseismic/iceland_icequakes"
    records = wt.read(folder / "waveforms", stations=folder / "iceland_stations.txt", elevation_units="km")
    records = wt.window(records, {"t": slice(55, 85)})
    options = {"vs": 1833, "band": (10, 124), "region": [(-700, 1000), (-700, 800), (-1400, 0)]}
    catalog = wt.locate(records, 3630, **options).catalog
    assert catalog["time"] == pytest.approx([68.388, 69.404, 70.356], abs=0.1)
    is_near = records.header("station") == "SKR02"
    records.data[is_near & (records.header("component") == "Z")] = 0
    records.data[is_near & (records.header("component") == "N")] *= -1
    with pytest.warns(WavetoolsWarning, match=r"SKR02\S*Z is dead"):
        spoilt = wt.locate(records, 3630, **options).catalog
    assert (
        np.linalg.norm([spoilt[name] - catalog[name] for name in "xyz"], axis=0) < catalog["uncertainty"]
    ).all()
