"""Least-squares Kirchhoff migration of finite-difference records, which share nothing with its operator."""

from dataclasses import replace

import numpy as np
import pytest

import wavetools as wt
from support import grid, misfit

VELOCITY = grid(np.full((121, 61), 2000.0))


@pytest.fixture(scope="module")
def records():
    """Two equal steps of density, which reflect alike at all angles; half of the traces are dead."""
    density = np.broadcast_to(np.repeat([1000.0, 1100, 1210], [25, 20, 16]), VELOCITY.shape)
    survey = wt.lay_out([250, 600, 950], np.arange(0, 1201, 20))
    layered, uniform = (
        wt.model_shots(VELOCITY, survey, freq=15, tmax=0.8, density=values).load()
        for values in (grid(density), 1000.0)
    )
    is_live = np.random.default_rng(0).uniform(size=(layered.trace_count, 1)) < 0.5
    return replace(layered, data=(layered.data - uniform.data) * is_live)


def amplitudes(image):
    """Along the two reflectors."""
    return image.data[25:96, 24:26].mean(axis=1), image.data[25:96, 44:46].mean(axis=1)


@pytest.mark.long
def test_it_fits_the_records_and_evens_out_the_acquisition(records, sh):
    sh.put("vp.h5", VELOCITY)
    sh.put("shots.h5", records)
    image = sh.cube("wt-kirchhoff --velocity vp.h5 --iterations 10 < shots.h5")
    assert image.attrs["misfit"] < 0.15
    for plain, inverted in zip(amplitudes(wt.kirchhoff(records, VELOCITY)), amplitudes(image), strict=True):
        assert inverted.std() / inverted.mean() < min(0.12, plain.std() / plain.mean() / 2)
    shallow, deep = amplitudes(image)
    assert deep.mean() / shallow.mean() == pytest.approx(1, abs=0.15)
    assert sorted(image.data[25:96].mean(axis=0).argsort()[-4:]) == [24, 25, 44, 45]


def test_a_wrong_velocity_fits_worse_and_noise_hardly_at_all(records):
    right, wrong = (wt.kirchhoff(records, grid(VELOCITY.data * f), iterations=5) for f in (1, 0.8))
    noise = replace(records, data=np.random.default_rng(1).standard_normal(records.shape))
    assert wrong.attrs["misfit"] > 2 * right.attrs["misfit"]
    assert wt.kirchhoff(noise, VELOCITY, iterations=5).attrs["misfit"] > 0.7


def test_the_scale_and_the_order_of_the_traces_do_not_matter(records):
    fractions = []
    image = wt.kirchhoff(records, VELOCITY, iterations=2, progress=fractions.append)
    assert fractions == sorted(fractions) and fractions[-1] == pytest.approx(1)
    for scale in 1e-12, 1e12:
        other = wt.sort(replace(records, data=records.data * scale), "gx")
        assert misfit(wt.kirchhoff(other, VELOCITY, iterations=2).data / scale, image.data) < 0.02


def test_a_bias_is_not_imaged_and_no_signal_has_no_misfit(records):
    is_live = records.data.any(axis=1, keepdims=True)
    biased = replace(records, data=records.data + 0.2 * records.data.max() * is_live)
    plain, other = (wt.kirchhoff(traces, VELOCITY, iterations=3) for traces in (records, biased))
    assert misfit(other.data, plain.data) < 0.02
    for level in 0, 0.3:
        with pytest.warns(wt.WavetoolsWarning, match="nothing to fit"):
            image = wt.kirchhoff(replace(records, data=0 * records.data + level), VELOCITY, iterations=2)
        assert not image.data.any() and np.isnan(image.attrs["misfit"])
