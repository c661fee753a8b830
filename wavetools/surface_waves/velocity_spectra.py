"""Dispersion images by SPAC, beamforming, the phase shift and FTAN: a score for each trial velocity."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.geometry.gathers import group_traces
from wavetools.signal.edges import fast_size

_FWHM = 2.355  # a Gaussian's full width at half its height, in standard deviations

# The score of each trial velocity at one frequency, for each column of weights on the traces.
Score = Callable[[np.ndarray], np.ndarray]


class Gather(NamedTuple):
    """The live traces that one dispersion image is made of."""

    traces: np.ndarray
    separations: np.ndarray  # from source to receiver, east and north
    distances: np.ndarray
    shots: np.ndarray | None  # of each trace, if the sources are real: their phases are unrelated
    is_horizontal: bool  # radial or transverse motion, whose coherency is J0 − J2


def _spectra(gather: Gather, time: Axis, f: np.ndarray, bandwidth: float) -> np.ndarray:
    """Fourier-transform to ``(frequencies, traces)``, smoothed over the bandwidth by Gaussian lag windows."""
    lag_windows = np.exp(-2 * (np.pi * bandwidth / _FWHM * f[:, None] * time.values) ** 2)
    return (lag_windows * np.exp(-2j * np.pi * f[:, None] * time.values)) @ gather.traces.T


def _folded(gather: Gather, time: Axis) -> Gather:
    """Add a correlation's two sides together, after zero lag. Other traces stay as they are."""
    if gather.shots is not None or abs(time.start + time.end) > time.step / 2:
        return gather
    return gather._replace(traces=(gather.traces + gather.traces[:, ::-1]) * (time.values > 0))


def _spac(
    gather: Gather, time: Axis, f: np.ndarray, velocities: np.ndarray, bandwidth: float | None
) -> Iterator[Score]:
    """Spatial autocorrelation (SPAC): the spectra's correlation coefficient with the Bessel function.

    So no amplitude need be known.
    """
    from scipy.special import j0, j1

    kept = gather.distances > 0  # an autocorrelation also holds its sensor's own noise

    def score(observed: np.ndarray, model: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weights = weights[kept]
        return (model * observed) @ weights / np.sqrt((model**2 @ weights) * (observed**2 @ weights) + 1e-300)

    spectra = _spectra(gather, time, f, 0.02 if bandwidth is None else bandwidth).real[:, kept]
    for frequency, observed in zip(f, spectra, strict=True):
        kr = 2 * np.pi * frequency * gather.distances[kept] / velocities[:, None]
        model = 2 * (j0(kr) - j1(kr) / kr) if gather.is_horizontal else j0(kr)
        yield partial(score, observed, model)


def _beam(
    gather: Gather, time: Axis, f: np.ndarray, velocities: np.ndarray, bandwidth: float | None
) -> Iterator[Score]:
    """Beamforming of cross-correlations: each velocity's beam, at the azimuth where that is strongest."""
    azimuths = np.radians(np.arange(0, 360, 2))
    projections = gather.separations @ np.array([np.sin(azimuths), np.cos(azimuths)])  # (traces, azimuths)
    spectra = _spectra(gather, time, f, 0.02 if bandwidth is None else bandwidth) * (gather.distances > 0)
    spectra /= np.abs(spectra).mean(axis=1, keepdims=True) + 1e-300
    # The beams depend only on the wavenumber, so one table of them serves every frequency.
    dk = np.pi / 4 / gather.distances.max()
    k_indices = np.minimum(np.rint(2 * np.pi * f[:, None] / velocities / dk), 1000).astype(int)
    best_azimuth = np.zeros((k_indices.max() + 1, len(f)), int)
    for k_index in np.unique(k_indices):
        steering = np.exp(1j * (k_index * dk * projections).astype(np.float32))
        best_azimuth[k_index] = (spectra @ steering).real.argmax(axis=1)
    for row, frequency in enumerate(f):
        phases = (
            2 * np.pi * frequency / velocities[:, None] * projections.T[best_azimuth[k_indices[row], row]]
        )
        terms = (spectra[row] * np.exp(1j * phases)).real / len(projections)
        yield partial(np.matmul, terms)


def _phase_shift(
    gather: Gather, time: Axis, f: np.ndarray, velocities: np.ndarray, bandwidth: float | None
) -> Iterator[Score]:
    """The phase-shift method of MASW: a slant stack of unit-amplitude spectra, shot by shot."""
    shots = [slice(None)] if gather.shots is None else group_traces([gather.shots])

    def score(terms: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.sum([np.abs(terms[:, shot] @ weights[shot]) for shot in shots], axis=0) / len(weights)

    spectra = _spectra(_folded(gather, time), time, f, bandwidth or 0.0)
    for frequency, observed in zip(f, spectra, strict=True):
        phasors = observed / (np.abs(observed) + 1e-300)
        yield partial(
            score, phasors * np.exp(2j * np.pi * frequency * gather.distances / velocities[:, None])
        )


def _ftan(
    gather: Gather, time: Axis, f: np.ndarray, velocities: np.ndarray, bandwidth: float | None
) -> Iterator[Score]:
    """Frequency-time analysis (FTAN): one trace's Hilbert envelope after each narrow Gaussian filter."""
    size = fast_size(2 * time.size)
    spectrum = np.fft.rfft(_folded(gather, time).traces[0], size)
    all_f = np.fft.rfftfreq(size, time.step)
    times = time.start + time.step / 4 * np.arange(4 * time.size)
    for frequency in f:
        filtered = spectrum * np.exp(-0.5 * ((all_f / frequency - 1) * _FWHM / (bandwidth or 0.35)) ** 2)
        envelope = np.abs(np.fft.ifft(filtered, 4 * size))[: len(times)]
        amplitudes = np.interp(gather.distances[0] / velocities, times, envelope, left=0, right=0)
        yield partial(np.multiply, amplitudes[:, None] / (amplitudes.max() + 1e-300))


SCORES = {"spac": _spac, "beam": _beam, "phase-shift": _phase_shift, "ftan": _ftan}
