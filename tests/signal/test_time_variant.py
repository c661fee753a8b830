"""Non-stationary filters against their definitions as sums (Alvarez, 2002, equations 1 and 2)."""

import numpy as np
import pytest

import wavetools as wt
from support import misfit, traces
from wavetools.signal import bands
from wavetools.signal.time_variant import DOMAINS, FORMS, circular_filter

SIZE = 300
CORNERS = np.linspace([0.01, 0.03, 0.2, 0.3], [0.02, 0.05, 0.08, 0.12], SIZE)
BANDS = [(4, 12, 90, 125), (4, 12, 30, 50)]
NOISE = traces(np.random.default_rng(0).normal(size=(8, 1024)), 0.002)


def matrix(form, domain, **options):
    return circular_filter(CORNERS, form, domain, precision=np.float64, **options)(np.eye(SIZE)).T


@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("form", FORMS)
def test_every_domain_gives_the_sum_that_defines_the_form(form, domain):
    a = np.fft.irfft(bands.trapezoid(np.fft.rfftfreq(SIZE), CORNERS))  # a[τ, u]
    t, tau = np.indices((SIZE, SIZE))
    assert np.abs(matrix(form, domain) - a[tau if form == "convolution" else t, t - tau]).max() < 1e-10


@pytest.mark.parametrize("domain", ["time", "frequency"])
def test_cut_to_a_band_combination_is_still_the_transpose_of_convolution(domain):
    convolution, combination = (matrix(form, domain, diagonals=9) for form in FORMS)
    assert (
        np.abs(convolution.T - combination).max()
        < 1e-10
        < 0.01
        < misfit(convolution, matrix(FORMS[0], domain))
    )


@pytest.mark.parametrize("domain", DOMAINS)
def test_a_constant_filter_is_the_plain_one(domain):
    varying = wt.time_variant_filter(NOISE, BANDS[:1] * 2, [0, 1], domain=domain, tolerance=0)
    assert misfit(varying.data, wt.filter_traces(NOISE, BANDS[0]).data) < 1e-3


@pytest.mark.parametrize("domain", ["time", "frequency"])
@pytest.mark.parametrize("tolerance", [0.1, 0.01, 0.001])
def test_the_tolerance_is_the_error_on_white_noise(domain, tolerance):
    exact = wt.time_variant_filter(NOISE, BANDS, [0.7, 1.4], domain="mixed").data
    cut = wt.time_variant_filter(NOISE, BANDS, [0.7, 1.4], domain=domain, tolerance=tolerance).data
    assert 0.2 * tolerance < misfit(cut, exact) < 1.3 * tolerance


def test_blocks_change_at_their_times():
    blocky = wt.time_variant_filter(NOISE, BANDS, [0, 1], blocky=True).data
    for band, part in zip(BANDS, (slice(None, 500), slice(500, None)), strict=True):
        assert misfit(blocky[:, part], wt.filter_traces(NOISE, band).data[:, part]) < 3e-3
