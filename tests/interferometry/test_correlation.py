"""Correlation against sums written out in full, and against closed forms."""

import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.special import j0

import wavetools as wt
from support import misfit, streamed, traces
from wavetools import WavetoolsError, WavetoolsWarning, kernels
from wavetools.interferometry import window_spectra

PLAIN = {"detrend": "none", "window_taper": 0}


def noise(count=3, length=400, seed=0, dt=0.1, **headers):
    values = np.random.default_rng(seed).standard_normal((count, length))
    usual = {"gx": 100.0 * np.arange(count), "station": np.array([f"S{n}" for n in range(count)])}
    return traces(values, dt, **(usual | headers))


def direct(a, b, lags):
    return np.correlate(np.pad(b.astype(float), lags), a.astype(float), "valid")


def windowed(data, lags, length, hop=None, live=lambda a, b, first: True):
    starts = range(0, data.shape[1] - length + 1, hop or length)
    return np.array(
        [
            np.mean(
                [
                    direct(data[a, n : n + length], data[b, n : n + length], lags)
                    for n in starts
                    if live(a, b, n)
                ],
                axis=0,
            )
            for a in range(len(data))
            for b in range(len(data))
        ]
    )


@pytest.mark.long
@pytest.mark.kernels
@pytest.mark.parametrize("instructions", kernels.instruction_sets())
@given(
    st.integers(2, 19), st.integers(20, 90), st.integers(0, 19), st.integers(1, 40), st.sampled_from([0, 0.5])
)
def test_every_pair_is_the_sum_written_out(instructions, count, length, lags, windows, overlap):
    records = noise(count, length * windows + 7)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WAVETOOLS_SIMD", instructions)
        found = wt.correlate(records, lags * 0.1, window=length * 0.1, overlap=overlap, **PLAIN)
    assert misfit(found.data, windowed(records.data, lags, length, round(length * (1 - overlap)))) < 1e-5
    assert found.axis("t").values[[0, -1]] == pytest.approx([-0.1 * lags, 0.1 * lags])


@pytest.mark.kernels
@pytest.mark.parametrize(
    "options", [{}, {"band": (1, 3), "whiten": True}, {"method": "coherence"}, {"method": "deconvolution"}]
)
def test_cutting_long_windows_into_segments_changes_nothing(options, monkeypatch):
    records, used = noise(40, 6000), []
    call = window_spectra.Segments.__call__
    monkeypatch.setattr(window_spectra.Segments, "__call__", lambda *args: used.append(1) or call(*args))
    quick = wt.correlate(records, 2, **options)
    assert used
    used.clear()
    few = wt.correlate(records, 2, sources={"station": "S3"}, receivers={"station": "S7"}, **options)
    assert not used and misfit(quick.data[3 * 40 + 7], few.data[0]) < 2e-5


@pytest.mark.parametrize(
    ("method", "divide"),
    [("correlation", "window"), *itertools.product(["coherence", "deconvolution"], ["window", "stack"])],
)
def test_a_positive_lag_is_travel_from_source_to_receiver(method, divide):
    wave = np.random.default_rng(0).standard_normal(4013)
    records = traces(
        [wave[13:], 0.5 * wave[:-13]],
        0.1,
        gx=np.array([0, 700.0]),
        gy=np.array([5, 5.0]),
        station=np.array(["A", "B"]),
    )
    found = wt.correlate(records, 3, window=40, method=method, divide=divide)
    assert found.axis("t").values[found.data.argmax(axis=1)] == pytest.approx([0, 1.3, -1.3, 0])
    assert found.header("source_station").tolist() == list("AABB") and found.header(
        "station"
    ).tolist() == list("ABAB")
    assert found.header("offset").tolist() == [0, 700, -700, 0] and found.header("fldr").tolist() == [
        1,
        1,
        2,
        2,
    ]
    if method != "correlation":
        assert found.data[1].max() == pytest.approx(0.5 if method == "deconvolution" else 1, rel=0.12)


@pytest.mark.parametrize("method", ["coherence", "deconvolution"])
def test_averaging_first_gives_scipys_estimates(method):
    records = noise(2, 64 * 50)
    records.data[1] += signal.lfilter([0, 1, -0.5], 1, records.data[0])
    found = wt.correlate(
        records, 3.1, window=6.4, method=method, divide="stack", damping=0, pairs="unique", **PLAIN
    )
    welch = {
        "window": "boxcar",
        "nperseg": 64,
        "noverlap": 0,
        "nfft": 160,
        "detrend": False,
        "return_onesided": False,
    }
    (_, cross), (_, one), (_, other) = (
        signal.csd(*records.data[rows], **welch) for rows in ([0, 1], [0, 0], [1, 1])
    )
    expected = np.fft.ifft(cross / (one if method == "deconvolution" else np.sqrt(one * other))).real
    assert misfit(found.data[0], expected[np.arange(-31, 32)]) < 1e-4


def test_noise_from_all_sides_gives_a_bessel_function():
    t, angles = 0.1 * np.arange(60), np.pi * (np.arange(40) + 0.5) / 40
    delays = np.outer(np.cos(angles), [0, 1]).reshape(-1, 1)
    waves = traces(
        np.exp(-(((t - 3 - delays) / 0.15) ** 2)), 0.1, gx=np.tile([0, 1e3], 40), fldr=np.arange(80) // 2
    )
    found = wt.correlate(
        wt.passive_records(waves, 40000), 8, window=80, method="coherence", divide="stack", damping=0
    )
    f = np.linspace(0.2, 3, 50)
    assert (
        np.abs(
            np.cos(2 * np.pi * np.outer(f, found.axis("t").values)) @ found.data[1] - j0(2 * np.pi * f)
        ).max()
        < 0.05
    )


def test_gaps_are_skipped_and_counted_for_each_pair():
    records = noise(gaps=np.array(["", "4.9:6,22:31", ""]))
    records.data[wt.missing_samples(records)] = 0
    with pytest.warns(WavetoolsWarning, match="4 of 24 windows touch a gap .* S1"):
        found = wt.correlate(records, 1, window=5, **PLAIN)
    expected = windowed(
        records.data, 10, 50, live=lambda a, b, first: 1 not in (a, b) or first not in (50, 200, 250, 300)
    )
    assert misfit(found.data, expected) < 1e-5 and found.attrs["windows_in_gaps"] == 4
    assert found.header("fold")[:3].tolist() == [8, 4, 8] and found.header("skipped")[:3].tolist() == [
        0,
        4,
        0,
    ]
    with pytest.warns(WavetoolsWarning, match="2 of 24"):
        assert wt.correlate(records, 1, window=5, max_gap=0.3).header("fold")[1] == 6


EVERY_PATH = [
    {},
    {"method": "coherence"},
    {"method": "deconvolution", "divide": "stack"},
    {"stack": "phase-weighted"},
    {"normalize": "running", "whiten": True, "band": (1, 3), "reject_bursts": 8},
]


@pytest.mark.parametrize("options", EVERY_PATH)
@pytest.mark.parametrize("value", [0, 7, np.nan, np.inf, 1e30])
def test_one_bad_station_spoils_no_other(value, options):
    records = noise(4)
    good = wt.correlate(wt.window(records, {"station": ["S0", "S1", "S3"]}), 1, window=5, **options)
    records.data[2] = value
    with pytest.warns(WavetoolsWarning, match="S2 is dead"):
        found = wt.correlate(records, 1, window=5, **options)
    is_bad = (found.header("station") == "S2") | (found.header("source_station") == "S2")
    assert misfit(found.data[~is_bad], good.data) < 1e-6
    assert not found.data[is_bad].any() and not found.header("fold")[is_bad].any()


def test_a_nan_costs_only_its_window():
    records = noise()
    records.data[1, 77] = np.nan
    with pytest.warns(WavetoolsWarning, match="1 of 24 windows are constant or not finite"):
        found = wt.correlate(records, 1, window=5)
    assert np.isfinite(found.data).all() and found.header("fold")[:3].tolist() == [8, 7, 8]


@pytest.mark.parametrize("window", [None, 20])
@pytest.mark.parametrize("late", [7.0, 7.04])
def test_traces_are_aligned_by_their_start(late, window):
    def wave(t):
        return sum(np.sin(w * t + w**2) for w in np.linspace(2, 9, 60) ** 1.01)

    t = 0.1 * np.arange(2000)
    records = traces([wave(t), wave(t + late - 1.5)], 0.1, gx=np.array([0, 9.0]), start=0.0)
    records.headers = {**records.headers, "start": 1.6e9 + np.array([0, late])}
    with warnings.catch_warnings(action="ignore"):
        found = wt.correlate(records, 3, window=window, pairs="unique")
    assert wt.pick_arrivals(found, method="peak")["pick"] == pytest.approx([1.5], abs=0.003)


@pytest.mark.parametrize("window", [None, 5])
@pytest.mark.parametrize(
    "apart", [{"gaps": np.array(["19.9:40", "-1:20", ""])}, {"fldr": np.array([1, 2, 1])}]
)
def test_stations_that_never_overlap_are_named(apart, window):
    records = noise(**apart)
    with pytest.warns(WavetoolsWarning) as caught:
        found = wt.correlate(records, 1, window=window)
    assert any("never overlap in time (S0 with S1" in str(each.message) for each in caught)
    assert not found.data[1].any() and found.data[2].any()
    with pytest.raises(WavetoolsError, match="never overlap"):
        wt.correlate(wt.window(records, {"station": ["S0", "S1"]}), 1, window=window)


@pytest.mark.long_after_first
@pytest.mark.parametrize("options", EVERY_PATH)
def test_threads_blocks_and_memory_change_nothing(options, monkeypatch):
    records = noise(
        60,
        3000,
        fldr=np.arange(60) // 20,
        gx=10.0 * (np.arange(60) % 20),
        station=(np.arange(60) % 20).astype(str),
    )
    usual = wt.correlate(records, 1, window=20, threads=1, **options)
    assert np.array_equal(
        wt.correlate(streamed(records), 1, window=20, threads=3, **options).load().data, usual.data
    )
    monkeypatch.setattr(window_spectra, "_MIN_BATCH_BYTES", 1)
    for memory in 2e4, 3e5:
        assert (
            misfit(
                wt.correlate(streamed(records), 1, window=20, memory=memory, **options).load().data,
                usual.data,
            )
            < 1e-5
        )


def test_shots_are_stacked_whatever_their_order_and_spread():
    shots = traces(
        np.random.default_rng(0).standard_normal((12, 50)),
        sx=np.arange(12) // 3 * 50.0,
        gz=np.arange(12) % 3 * 10.0,
    )
    order = np.array([11, 0, 4, 8, 1, 3, 2, 7, 9, 6, 10])  # the second shot lacks the deepest receiver
    mixed = traces(shots.data[order], **{name: values[order] for name, values in shots.headers.items()})
    found = wt.correlate(
        streamed(mixed), 0.04, sources={"gz": 0}, receivers={"gz": 20}, stack="sum", **PLAIN
    ).load()
    assert misfit(found.data[0], sum(direct(shots.data[n], shots.data[n + 2], 10) for n in (0, 6, 9))) < 1e-5
    assert (found.header("fold")[0], found.header("sz")[0], found.header("gz")[0]) == (3, 0, 20)


def test_choices_of_pairs_and_sides():
    records = noise(5)
    whole = wt.correlate(records, 1)
    source, receiver = np.divmod(np.arange(25), 5)
    for options, kept in (
        ({"pairs": "auto"}, source == receiver),
        ({"pairs": "cross"}, source != receiver),
        ({"pairs": "unique"}, source < receiver),
        ({"pairs": "unique", "sources": {"station": "S3"}}, (source == 3) & (receiver != 3)),
        ({"min_distance": 200, "max_distance": 300}, np.isin(abs(source - receiver), [2, 3])),
        (
            {"sources": {"gx": slice(50, 250)}, "receivers": {"trace": [0]}},
            np.isin(source, [1, 2]) & (receiver == 0),
        ),
    ):
        assert misfit(wt.correlate(records, 1, **options).data, whole.data[kept]) < 1e-6
    causal, acausal = whole.data[:, 10:], whole.data[:, 10::-1]
    for side, expected in ("causal", causal), ("acausal", acausal), ("symmetric", (causal + acausal) / 2):
        found = wt.correlate(records, 1, side=side)
        assert np.array_equal(found.data, expected) and found.axis("t").start == 0


def test_sliding_stacks_are_the_means_of_their_windows():
    records = noise(2, 1200)
    records.headers = {**records.headers, "start": np.full(2, 1e9)}
    each = wt.correlate(records, 1, window=10, pairs="unique", stack_by="window")
    found = wt.correlate(records, 1, window=10, pairs="unique", stack_length=40, stack_step=20)
    assert misfit(found.data, [each.data[n : n + 4].mean(axis=0) for n in range(0, 9, 2)]) < 1e-6
    assert found.header("start").tolist() == (1e9 + 20 * np.arange(5)).tolist()


def test_the_phase_weighted_stack_is_the_formula():
    records = noise(2, 4000)
    records.data[1, 5:] += 0.3 * records.data[0, :-5]
    options = {"window": 20, "pairs": "unique", "band": (1, 3)}
    analytic = signal.hilbert(wt.correlate(records, 19.9, stack_by="window", **options).data)
    expected = analytic.real.mean(axis=0) * np.abs(np.mean(analytic / np.abs(analytic), axis=0)) ** 2
    assert (
        misfit(wt.correlate(records, 3, stack="phase-weighted", **options).data[0], expected[169:230]) < 0.01
    )


def test_one_bit_follows_the_arcsine_law():
    records = noise(2, 200_000)
    records.data[1] = 0.6 * records.data[0] + 0.8 * records.data[1]
    found = wt.correlate(records, 0, normalize="one-bit")
    assert found.data[1, 0] / found.data[0, 0] == pytest.approx(2 / np.pi * np.arcsin(0.6), abs=0.01)


@pytest.mark.parametrize(
    "options",
    [{"normalize": kind, "normalize_length": 3} for kind in ("running", "agc")]
    + [{"normalize": kind} for kind in ("one-bit", "window")]
    + [{"reject_bursts": 8}, {"events": [1010.0], "event_span": (0, 20), "between_events": True}],
)
def test_an_earthquake_is_suppressed(options):
    records, quake = noise(2, 20000), 100 * np.random.default_rng(1).standard_normal(100)
    records.data[1, 5:] += records.data[0, :-5]
    records.data[0, 10110:10210] += quake
    records.data[1, 10100:10200] += quake
    assert wt.correlate(records, 2, window=50).data[1].argmax() == 10
    assert wt.correlate(records, 2, window=50, **options).data[1].argmax() == 25


def test_whitening_flattens_a_red_spectrum():
    records = noise(1, 40000)
    records.data[:] = signal.lfilter([1], [1, -0.95], records.data)
    assert (
        wt.correlate(records, 5, window=200, side="causal").data[0, 1]
        > 0.9 * wt.correlate(records, 0, window=200).data[0, 0]
    )
    found = wt.correlate(records, 5, window=200, side="causal", whiten_width=0.05).data[0]
    assert np.abs(found[1:]).max() < 0.03 * found[0]


def three_components(azimuths):
    """The same motion of three stations, on sensors that are turned by these angles."""
    motion = np.random.default_rng(0).standard_normal((3, 3, 1000))
    angles = np.radians(np.array(azimuths)[:, None] + [0, 90])
    level = np.cos(angles)[..., None] * motion[:, :1] + np.sin(angles)[..., None] * motion[:, 1:2]
    headers = {
        "gx": np.repeat([0.0, 300, -200], 3),
        "gy": np.repeat([0.0, 400, 100], 3),
        "station": np.repeat(list("ABC"), 3),
    }
    headers |= {
        "component": np.tile(list("12Z"), 3),
        "azimuth": np.column_stack([np.degrees(angles), [np.nan] * 3]).ravel(),
    }
    return motion, traces(np.concatenate([level, motion[:, 2:]], axis=1).reshape(9, -1), 0.1, **headers)


@pytest.mark.parametrize("options", [*EVERY_PATH[:4], {"method": "deconvolution"}])
@pytest.mark.parametrize("ends", [(0, 1), (2, 0)])
def test_rotation_is_that_of_the_records(ends, options):
    motion, records = three_components([20, 135, 300])
    east, north = (np.diff(records.header(name)[::3][list(ends)])[0] for name in ("gx", "gy"))
    turned = (
        np.array([[north, east, 0], [-east, north, 0], [0, 0, np.hypot(east, north)]])
        / np.hypot(east, north)
        @ motion[list(ends)]
    )
    by_hand = traces(turned.reshape(6, -1), 0.1, gx=np.repeat([0.0, 1], 3), component=np.tile(list("RTZ"), 2))
    wanted = {"components": ["RR", "RT", "TT", "ZR", "TZ"], "window": 20, **options}
    expected = wt.correlate(by_hand, 1, sources={"gx": 0}, receivers={"gx": 1}, **wanted)
    found = wt.window(
        wt.correlate(records, 1, **wanted), {"source_station": "ABC"[ends[0]], "station": "ABC"[ends[1]]}
    )
    assert (
        misfit(*(wt.sort(each, by=["source_component", "component"]).data for each in (found, expected)))
        < 1e-4
    )


@pytest.mark.parametrize("kind", ["one-bit", "running", "agc"])
def test_normalised_and_whitened_results_do_not_depend_on_how_a_sensor_was_turned(kind):
    options = {"rotate": True, "normalize": kind, "whiten": True, "band": (1, 3), "window": 20}
    one, other = (
        wt.correlate(three_components(angles)[1], 1, **options) for angles in ([0, 0, 0], [20, 135, 300])
    )
    assert misfit(one.data, other.data) < 1e-4 and set(one.header("component")) == set("RTZ")


def test_sensors_that_point_different_ways_get_a_warning():
    with pytest.warns(WavetoolsWarning, match="point in different directions"):
        wt.correlate(three_components([0, 180, 0])[1], 1)


@pytest.mark.parametrize("scale", [1e-12, 1e9])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "coherence"},
        {"method": "deconvolution"},
        {"method": "coherence", "divide": "stack"},
        {"whiten": True},
    ],
)
def test_units_and_offsets_of_counts_do_not_matter(options, scale):
    records = noise()
    usual = wt.correlate(records, 1, window=10, **options)
    records.data[:] = (records.data + 300) * scale
    assert misfit(wt.correlate(records, 1, window=10, **options).data, usual.data) < 1e-3
