"""Predicted multiples against their sums written out, and against waves modelled with and without a
free surface."""

import numpy as np
import pytest

import wavetools as wt
from support import grid, misfit, traces
from wavetools import Cube, WavetoolsError
from wavetools.signal.analytic import envelope
from wavetools.signal.tapers import cosine_taper
from wavetools.signal.wavelets import ricker


def test_the_internal_sum_written_out():
    values = np.random.default_rng(0).standard_normal((13, 13, 32))
    values += values.swapaxes(0, 1)
    s, g = 10.0 * np.indices((13, 13)).reshape(2, -1)
    found = wt.predict_multiples(traces(values.reshape(-1, 32), sx=s, gx=g), method="internal").data[12]
    u, inner = np.fft.rfft(values, 96), range(3, 10)
    over = u.conj() / (np.abs(u) ** 2 + np.mean(np.abs(u) ** 2, axis=2, keepdims=True))
    fade = {k: cosine_taper(np.array(1 - abs(k - 6) / 3.5)) for k in inner}
    expected = sum(fade[f] * fade[g] * u[0, g] * u[f, 12] * over[f, g] for f in inner for g in inner) / 7
    assert misfit(found, np.fft.irfft(expected)[:32]) < 1e-5


def test_one_gather_at_any_azimuth_and_start_stands_for_a_flat_earth():
    t, offsets = 0.1 + 0.004 * np.arange(330), np.arange(130, 1000, 15.0)
    data = traces(
        ricker(t - np.hypot(0.4, offsets[:, None] / 1500), 20),
        start=0.1,
        sx=5e5,
        sy=4e6,
        gx=5e5 - 0.6 * offsets,
        gy=4e6 + 0.8 * offsets,
    )
    peaks = t[envelope(wt.predict_multiples(data).data).argmax(axis=1)]
    assert np.abs(peaks - np.hypot(0.8, offsets / 1500)).max() < 0.005


@pytest.mark.long
def test_a_streamer_over_a_dipping_sea_floor(record_property):
    """The model without a surface has mirror images of the sources and the receivers, for the ghosts."""
    (x, z), shots, offsets = (
        np.ogrid[0:2401:10, -40:701:10],
        np.arange(100, 1661, 40.0),
        np.arange(60, 701, 20.0),
    )
    floor, base = (
        np.clip((z - 200 - 0.07 * x) / 10 + 0.5, 0, 1),
        np.clip((z - 600 + 0.03 * x) / 10 + 0.5, 0, 1),
    )
    vp, density = 1500 + 250 * floor + 400 * base, 1000 + 700 * floor + 400 * base
    sx, gx = shots.repeat(len(offsets)), np.add.outer(shots, offsets).ravel()

    def model(top, source, depths, **options):
        velocity, weight = (grid(values[:, z[0] >= top], 10, (0, top)) for values in (vp, density))
        places = {
            "sx": np.tile(sx, len(depths)),
            "gx": np.tile(gx, len(depths)),
            "gz": np.repeat(depths, len(sx)),
        }
        records = wt.model_shots(
            velocity,
            places | {"sz": source + 0 * places["sx"]},
            density=weight,
            freq=12,
            tmax=1.4,
            dt=0.008,
            **options,
        ).load()
        return wt.mute(wt.sort(records, "-gz,sx,gx"), velocity=1500, delay=0.07, taper=0.03)

    data = model(0, 10, [10], free_surface=True)
    truth = np.subtract(*np.split(model(-40, 10, [10, -10]).data - model(-40, -10, [10, -10]).data, 2))
    inner = (sx > 250) & (sx < 1000)  # whose bounces are all within the line
    first = wt.subtract(data, wt.predict_multiples(data))
    second = wt.subtract(data, wt.predict_multiples(data, primaries=first))
    record_property(
        "gains",
        gains := [
            -20 * np.log10(misfit((data.data - found.data)[inner], (data.data - truth)[inner]))
            for found in (first, second)
        ],
    )
    assert min(gains) >= 10


def test_an_areal_survey_is_refused():
    y, x = 25.0 * np.indices((6, 6)).reshape(2, -1)
    with pytest.raises(WavetoolsError, match="cover an area"):
        wt.predict_multiples(Cube(np.ones((36, 9)), traces(np.ones((36, 9))).axes, {"gx": x, "gy": y}))
