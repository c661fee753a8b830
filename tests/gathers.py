"""Fixed spreads as arrays, and the equation of deconvolution written out."""

import numpy as np
from scipy.signal import fftconvolve

from support import traces
from wavetools.signal.wavelets import ricker

DT = 0.004


def spread(values, x, sources=None, dt=DT, start=0.0, **more):
    """From (sources, receivers, time)."""
    count, width = values.shape[:2]
    sources = 7.0 * np.arange(count) + 1 if sources is None else sources
    headers = {
        "fldr": np.arange(count).repeat(width) + 1,
        "sx": np.repeat(sources, width),
        "gx": np.tile(x, count),
    }
    return traces(
        values.reshape(count * width, -1),
        dt,
        start,
        **headers,
        **{name: np.tile(column, count) for name, column in more.items()},
    )


def array(cube):
    return cube.data.reshape(len(np.unique(cube.header("fldr"))), -1, cube.shape[-1])


def shaped(values, freq=20, dt=DT):
    wavelet = ricker(dt * np.arange(-40, 41), freq)
    return fftconvolve(values, wavelet.reshape([1] * (values.ndim - 1) + [-1]), "same", axes=-1)


def reflected(response, down, shares):
    """The response is (A, B, lag)."""
    size = response.shape[2] + down.shape[2]
    spectra = np.einsum(
        "saf,a,abf->sbf", np.fft.rfft(down, size), shares * DT, np.fft.rfft(response, size), optimize=True
    )
    return np.fft.irfft(spectra, size)[..., : down.shape[2]]


def layered_response(x, targets, length):
    """Two reflectors, band-limited in time and space, and reciprocal."""
    t, offsets = DT * np.arange(length), np.subtract.outer(x, targets)[..., None]
    return sum(
        r * ricker(t - np.hypot(t0, offsets / 2500), 25) * np.exp(-((offsets / 300) ** 2))
        for r, t0 in ((0.5, 0.12), (-0.3, 0.25))
    )


def lit_unevenly(x, count, length, seed=0):
    """Point sources above the line, most of them on one side, with their own strengths, spectra and
    delays."""
    random, t = np.random.default_rng(seed), DT * np.arange(length)
    places = x.mean() + np.ptp(x) * np.where(
        random.random(count) < 0.75, random.normal(-0.4, 0.15, count), random.uniform(-0.8, 0.8, count)
    )
    distances = np.hypot(places[:, None] - x, random.uniform(150, 400, count)[:, None])[..., None]
    late, freq, strength = (
        random.uniform(*ends, (count, 1, 1)) for ends in ((0.05, 0.1), (15, 28), (0.3, 2))
    )
    a = np.square(np.pi * freq * (t - late - distances / 2500))
    return strength * (1 - 2 * a) * np.exp(-a) / np.sqrt(distances)
