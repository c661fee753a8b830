"""Scatterers, focal depths and the design of arrays, against closed forms."""

import numpy as np
import pytest
from scipy.special import hankel2

import wavetools as wt
from closed_forms import ricker
from support import traces
from wavetools import Axis, Cube, WavetoolsError
from wavetools.location.depth import echo_depths
from wavetools.location.design import emergence, geodesic

TARGETS, X = np.array([[-120.0, 500], [130, 640]]), np.arange(-250, 251, 50.0)
BOX = [(-250, 250), (400, 750)]


def echoes(strengths=(1, 0.5)):
    """The response matrix of point scatterers at 1500 m/s, with a wavelength of 60 m."""
    omega = 2 * np.pi * np.fft.rfftfreq(1024, 0.004)[1:]
    green = hankel2(0, np.hypot(X - TARGETS[:, :1], TARGETS[:, 1:])[..., None] * omega / 1500) / 4j
    wavelet = np.fft.rfft(np.fft.ifftshift(ricker(0.004 * np.arange(-512, 512), 25)))[1:]
    spectra = np.einsum("j,jpf,jqf->pqf", strengths, green, green).reshape(-1, 512) * wavelet * omega
    return traces(
        np.fft.irfft(np.pad(spectra, [(0, 0), (1, 0)]))[:, 100:300],
        start=0.4,
        sx=X.repeat(11),
        gx=np.tile(X, 11),
        fldr=np.arange(11).repeat(11),
    )


@pytest.mark.long_after_first
@pytest.mark.parametrize(
    ("method", "limit"), [("music", 2), ("doa", 2), ("sat", 2), ("backus-gilbert", 15), ("signature", 15)]
)
def test_scatterers_in_uniform_water(method, limit):
    options = {"method": method, "scattered": True, "region": BOX, "max_events": 2, "spacing": 12, "freq": 25}
    catalog = wt.locate(echoes(), 1500, **options).catalog
    found = np.column_stack([catalog["x"], catalog["z"]])
    assert np.linalg.norm(found[found[:, 0].argsort()] - TARGETS, axis=1).max() < limit
    assert not len(wt.locate(wt.add_noise(echoes(), alone=True), 1500, **options).catalog["x"])


@pytest.mark.long
def test_a_scatterer_in_noise_lies_within_its_uncertainty(record_property):
    shots, options = (
        echoes((1, 0)),
        {"method": "sat", "region": [(-170, -70), (440, 560)], "spacing": 20, "band": (12, 40), "freq": 25},
    )
    found = [
        wt.locate(wt.add_noise(shots, snr=1, band=(8, 55), seed=seed), 1500, threads=1, **options).catalog
        for seed in range(20)
    ]
    errors = np.array([np.hypot(catalog["x"][0] + 120, catalog["z"][0] - 500) for catalog in found])
    record_property(
        "errors",
        [errors.max(), covered := np.mean(errors < [catalog["uncertainty"][0] for catalog in found])],
    )
    assert errors.max() < 15 and covered >= 0.7


def doublets(lag, signs, seed=0):
    random, t = np.random.default_rng(seed), 0.02 * np.arange(2000)
    paths = np.fft.rfft(random.standard_normal((20, 2000)) * np.exp(-t / 8), 4096)
    source = np.fft.rfft(ricker(t - 1, 2) + np.reshape(signs, (-1, 1)) * ricker(t - 1 - lag, 2), 4096)
    return wt.add_noise(traces(np.fft.irfft(paths * source)[:, :2000], 0.02), snr=5)


@pytest.mark.parametrize(
    ("signs", "options"),
    [(0.4, {}), (-0.4, {"slowness": 1 / 8000}), (np.resize([0.7, -0.7], 20), {"envelopes": True})],
)
def test_a_focal_depth(signs, options):
    cosine = np.sqrt(1 - (5500 * options.get("slowness", 0)) ** 2)
    catalog = wt.locate(doublets(2 * 10_000 * cosine / 5500, signs), 5500, method="depth", **options).catalog
    assert catalog["z_low"][0] < 10_000 < catalog["z_high"][0] and catalog["z"][0] == pytest.approx(
        10_000, abs=275
    )
    assert not len(wt.locate(doublets(3, 0), 5500, method="depth", **options).catalog["z"])


def test_the_echo_of_a_gradient():
    profile = Cube([4000, 9000], [Axis("z", [0, 50_000])])
    assert echo_depths(np.array([0, 3.0]), profile, 0)[1] == pytest.approx(40_000 * np.expm1(0.15), rel=1e-4)


GRADIENT = Cube([2000, 2000 + 1.3 * 9000], [Axis("z", [0, 9000])])


def test_equal_angles_in_a_gradient():
    x = wt.equal_angle_layout(21, 12_000, 1800, GRADIENT, areal=False)[:, 0]
    angles = np.arctan2(2 * 1.3 * x * 4340, 4340**2 - 2000**2 - (1.3 * x) ** 2)
    assert np.degrees(angles) == pytest.approx(np.linspace(-124.2, 124.2, 21), abs=0.06) and x[
        -1
    ] == pytest.approx(6000)
    assert emergence(np.array([0.5]), 3000.0, 100)[0] == pytest.approx(100 * np.tan(0.5))


def test_equal_angles_over_an_area():
    rays = geodesic(5)
    nearest = np.arccos(np.sort(rays @ rays.T)[:, -2])
    assert len(rays) == 252 and nearest.max() < 1.3 * nearest.min()
    places = wt.equal_angle_layout(200, 12_000, 1800, GRADIENT)
    assert len(places) == pytest.approx(0.78 * 252, abs=8) and np.hypot(*places.T).max() <= 6000
    with pytest.raises(WavetoolsError, match="come up only within"):
        wt.equal_angle_layout(9, 90_000, 1800, GRADIENT)
