"""Every method of location against closed forms, and against waves modelled on another grid."""

import numpy as np
import pytest

import quakes
import wavetools as wt
from closed_forms import ricker
from quakes import FREQ, LINE, ORIGIN, SOURCES, VP, VS, WAVELENGTH, miss, noisy
from support import misfit
from wavetools import WavetoolsError, WavetoolsWarning
from wavetools.location.events import confidence_radius
from wavetools.location.maxima import mpsnr
from wavetools.location.reversal import equalised
from wavetools.location.signatures import inverse_grams

METHODS = ["stack", "time-reversal", "deconvolution", "whitening", "signature", "backus-gilbert", "music"]
NEAR = [(400, 800), (400, 850)]


def is_close(catalog, source, origin=ORIGIN, wavelength=WAVELENGTH, row=0):
    error = miss(catalog, source, origin, row)
    return np.linalg.norm(error[:3]) < wavelength / 4 and abs(error[3]) < 1 / FREQ / 4


@pytest.fixture(scope="module")
def sound():
    return quakes.sound(2)


def layers(spacing, scale=1.0):
    shape = round(1400 / spacing) + 1, round(1000 / spacing) + 1
    return (
        wt.ModelBuilder.uniform(shape, spacing, velocity=2400 * scale, gradient=0.4 * scale)
        .layer([300, 380, 330], 3100 * scale)
        .cube
    )


def modelled(**options):
    geometry = dict(zip(("gx", "gz"), LINE.T[::2], strict=True)) | {
        "sx": np.full(len(LINE), SOURCES[2][0]),
        "sz": np.full(len(LINE), SOURCES[2][2]),
    }
    return wt.model_shots(layers(6.25), geometry, freq=FREQ, tmax=0.9, dt=quakes.DT, **options).load()


@pytest.fixture(scope="module")
def fine():
    return modelled()


@pytest.mark.long_after_first
@pytest.mark.parametrize("method", METHODS)
def test_sound_in_noise(method, sound, fine, record_property):
    for records, velocity, origin in (sound, VP, ORIGIN), (fine, layers(12.5), 0):
        catalog, focus = wt.locate(noisy(records, 0), velocity, method=method, region=NEAR)
        record_property(f"error-{origin}", miss(catalog, SOURCES[2], origin))
        assert len(catalog["x"]) == 1 and is_close(catalog, SOURCES[2], origin) and not catalog["edge"][0]
        peak = [
            axis.values[n]
            for axis, n in zip(focus.axes, np.unravel_index(focus.data.argmax(), focus.shape), strict=True)
        ]
        assert np.linalg.norm(peak - SOURCES[2][::2]) < WAVELENGTH / 4


@pytest.mark.long
@pytest.mark.parametrize("method", ["time-reversal", "signature", "music"])
def test_sound_in_three_dimensions(method):
    region = [(400, 600), (450, 650), (300, 550)]
    assert is_close(
        wt.locate(
            noisy(quakes.sound(3), 0),
            VP,
            method=method,
            region=region,
            spacing=None if method == "time-reversal" else 40,
        ).catalog,
        SOURCES[3],
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "moment"),
    [
        ("time-reversal", (1, 1, 0)),
        ("time-reversal", (0.6, -0.6, 0.8)),
        ("deconvolution", (0.6, -0.6, 0.8)),
        ("stack", (0.6, -0.6, 0.8)),
    ],
)
def test_elastic_waves_in_noise(method, moment, record_property):
    tensor = np.array([[moment[0], moment[2]], [moment[2], moment[1]]], float)
    cases = [(modelled(vs=layers(6.25, 0.6), moment=moment), layers(8, 1), layers(8, 0.6), 0)]
    for records, vp, vs, origin in [*cases, (quakes.quake(2, tensor), VP, VS, ORIGIN)]:
        catalog = wt.locate(noisy(records, 0), vp, vs=vs, method=method, region=NEAR).catalog
        record_property(
            f"error-{origin}", miss(catalog, SOURCES[2], origin, row := catalog["score"].argmax())
        )
        assert is_close(catalog, SOURCES[2], origin, VS / FREQ, row)
        if method != "stack":
            found = np.array([catalog[name][0] for name in ("mxx", "mzz", "mxz")])
            assert abs(found * [1, 1, 2] @ moment) / np.linalg.norm(tensor) > 0.98


@pytest.mark.long
@pytest.mark.parametrize("method", ["stack", "time-reversal"])
def test_the_uncertainty_covers_as_often_as_it_claims(method, sound, record_property):
    clean = np.tile(sound.data, (50, 1))
    draws = quakes.on(np.tile(LINE, (50, 1)), clean, fldr=np.arange(50).repeat(len(LINE)))
    catalog = wt.locate(noisy(draws, 0), VP, method=method, region=NEAR).catalog
    errors = np.array([miss(catalog, SOURCES[2], row=row) for row in range(50)])
    within = (np.abs(errors) <= np.transpose([catalog[f"{name}_error"] for name in ("x", "y", "z", "time")]))[
        :, [0, 2, 3]
    ].mean()
    covered = (np.linalg.norm(errors[:, :3], axis=1) <= catalog["uncertainty"]).mean()
    record_property(
        "shares", [covered, within, np.linalg.norm(errors[:, :3], axis=1).max(), np.abs(errors[:, 3]).max()]
    )
    # Binomial limits at about 99% for 0.90 and 0.68.
    assert list(catalog["fldr"]) == list(range(50)) and 0.78 <= covered < 1 and 0.55 <= within <= 0.82


@pytest.mark.long_after_first
@pytest.mark.parametrize("method", METHODS)
def test_noise_alone_and_spoilt_channels(method, sound):
    options = {"method": method, "region": NEAR, "freq": FREQ} | (
        {"spacing": 40} if method in METHODS[4:] else {}
    )
    assert not len(wt.locate(wt.add_noise(sound, band=(5, 32), alone=True), VP, **options).catalog["x"])
    records = noisy(sound, 1)
    catalog = wt.locate(records, VP, **options).catalog
    records.data[4], records.data[11] = 0, -records.data[11]
    with pytest.warns(WavetoolsWarning, match="trace 4 is dead"):
        spoilt = wt.locate(records, VP, **options).catalog
    assert np.linalg.norm([spoilt[name] - catalog[name] for name in "xz"]) < catalog["uncertainty"][0]


@pytest.mark.parametrize("method", ["stack", "time-reversal", "signature"])
def test_a_focus_on_the_edge_is_flagged(method, sound):
    with pytest.warns(WavetoolsWarning, match="on the edge"):
        catalog = wt.locate(noisy(sound, 0), VP, method=method, region=[(400, 800), (300, 560)]).catalog
    assert catalog["edge"][0] == 1 and catalog["z"][0] > 540


@pytest.mark.parametrize("method", ["time-reversal", "signature"])
def test_two_events_and_their_true_signatures(method, sound):
    other = np.array([720.0, 0, 480])
    both = quakes.on(LINE, 1e-9 * (sound.data - 0.3 * quakes.sound(2, other, 0.6).data))
    catalog, signatures = wt.locate(
        noisy(both, 0, 10), VP, method=method, region=NEAR, max_events=3, band=(2, 40), output="signature"
    )
    assert len(catalog["x"]) == 2 and is_close(catalog, SOURCES[2]) and is_close(catalog, other, 0.6, row=1)
    assert misfit(signatures.data, 1e-9 * np.outer([1, -0.3], ricker(signatures.axes[1].values, FREQ))) < 0.1


@pytest.mark.long
def test_sensors_at_any_azimuth_and_map_coordinates():
    records, random = quakes.quake(3), np.random.default_rng(0)
    east, north, down = records.data.reshape(-1, 3, len(quakes.T)).swapaxes(0, 1)
    turn = random.uniform(0, 6, (len(east), 1))
    data = np.stack(
        [east * np.sin(turn) + north * np.cos(turn), east * np.cos(turn) - north * np.sin(turn), -down], 1
    )
    shift, region = np.array([5e5, 7e6, 0]), np.array([(420, 560), (500, 640), (340, 480)])
    azimuths = np.degrees(turn + np.array([0, np.pi / 2, np.nan])).ravel()
    turned = quakes.on(
        quakes.PATCH.repeat(3, axis=0) + shift,
        data.reshape(len(azimuths), -1),
        component=np.tile([*"12Z"], len(east)),
        azimuth=azimuths,
    )
    catalog = wt.locate(
        noisy(turned, 0), VP, vs=VS, region=(region + shift[:, None]).tolist(), band=(4, 14), freq=12
    ).catalog
    found = np.array(
        [catalog[f"m{name}"][0] for name in ("xx", "xy", "xz", "xy", "yy", "yz", "xz", "yz", "zz")]
    )
    assert (
        is_close(catalog, SOURCES[3] + shift, wavelength=VS / FREQ)
        and abs(found @ quakes.COUPLES[3].ravel()) > 0.98 * 2**0.5
    )


def test_correlation_with_greens_functions_is_back_propagation(sound):
    options = {"region": [(587, 587), (613, 613)], "output": "field", "band": (3, 35)}
    sent, summed = (
        wt.locate(sound, VP, **options, **extra).cube
        for extra in ({"spacing": 10}, {"method": "signature", "condition": "correlation"})
    )
    exact = np.interp(sent.axis("t").values, summed.axis("t").values, summed.data.ravel())
    assert np.corrcoef(sent.data.ravel(), exact)[0, 1] > 0.99


def test_optimal_weights_are_the_dense_solution():
    random = np.random.default_rng(0)
    green = random.standard_normal((1, 60, 5)) + 1j * random.standard_normal((1, 60, 5))
    weights = green[0, 17].conj() @ inverse_grams(green, 0, np.ones(60))[0]
    assert misfit(np.abs(weights - np.linalg.lstsq(green[0], np.eye(60)[17])[0]) + 1, np.ones(5)) < 1e-8


def test_deconvolution_lies_between_an_inverse_and_time_reversal():
    data = np.fft.rfft(np.random.default_rng(0).standard_normal((3, 64)))
    product = equalised(data, "deconvolution", 0.3).conj() * data
    assert np.abs(product.imag).max() < 1e-12 and product.real.min() >= 0 and product.real.max() < 1
    assert abs(np.corrcoef(equalised(data, "deconvolution", 1e6)[0], data[0])[0, 1]) > 0.9999


def test_the_measures_of_a_focus():
    for level, decibels in (0.05, 26), (0.1, 20):
        image = level * np.random.default_rng(0).standard_normal((100, 100))
        image[30, 60] = 1
        assert mpsnr(image)[0] == pytest.approx(decibels, abs=0.3)
    assert confidence_radius(np.diag([4.0, 0, 0])) == pytest.approx(
        2 * 1.645, rel=0.02
    ) and confidence_radius(np.eye(3)) == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"velocity": 3.0}, "SI units"),
        ({"vs": 3500}, "Vs is not under"),
        ({"region": [(0, 1)]}, "does not suit"),
        ({"velocity": layers(50), "region": [(0, 9000), (0, 100)]}, "beyond the model"),
        ({"velocity": wt.ModelBuilder.uniform((20, 20), 10).cube}, "a station at x ="),
        ({"sta": 0.1}, "^sta has no effect"),
        ({"method": "stack", "sta": 0.1, "lta": 0.05}, "must be longer"),
        ({"method": "music", "output": "field"}, "has no field"),
        ({"band": (200, 300)}, "Nyquist"),
        ({"degrees": True}, "had latitudes"),
        ({"duration": 50}, "longer than the records"),
        ({"free_surface": True, "region": [(200, 900), (-100, 900)]}, "above the free surface"),
        ({"min_distance": 1e4}, "too near the stations"),
        ({"method": "sat"}, "sources' coordinates"),
    ],
)
def test_refusals(options, words, sound):
    with pytest.raises(WavetoolsError, match=words):
        wt.locate(sound, **{"velocity": VP, **options})


def test_padding_and_what_a_subtraction_leaves_are_no_events(sound):
    noise = wt.add_noise(sound, band=(5, 32), alone=True)
    noise.data[:, 110:] = 0
    assert not len(wt.locate(noise, VP, region=NEAR, freq=FREQ).catalog["x"])
    assert len(wt.locate(sound, VP, region=NEAR, max_events=3).catalog["x"]) == 1


def test_one_well_and_an_oblique_line_are_noticed(sound):
    with pytest.warns(WavetoolsWarning, match="wrong side"):
        wt.locate(
            quakes.on(LINE[18:], sound.data[18:]),
            VP,
            region=[(400, 2200), (613, 613)],
            method="music",
            threshold=1e9,
        )
    with pytest.raises(WavetoolsError, match="spread in y"):
        wt.locate(quakes.on(LINE + 0.3 * LINE[:, :1] * [0, 1, 0], sound.data), VP, region=NEAR)
