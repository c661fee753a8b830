"""Multichannel blind deconvolution of teleseisms (Behm, 2013).

At each frequency the record of event n at station m is ``W_n (1 − R_m)``: a wavelet, less its echo from the
free surface and the reflectors. Any factor can move between the two, so what all the stations share is set by
the starting wavelets and by keeping the steps small.
"""

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.spreads import Spread
from wavetools.jobs.blocks import map_in_order
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import ramp


def linearised(
    data: np.ndarray, is_live: np.ndarray, wavelets: np.ndarray, echoes: np.ndarray, ties: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal matrix and the right-hand side for a step in ``(W, R)``, at one frequency.

    ``ties`` is the quadratic form of the penalty on the differences between neighbours.
    """
    passed, count = 1 - echoes, len(wavelets)
    residual = (data - np.outer(wavelets, passed)) * is_live
    mixed = -np.outer(wavelets, passed.conj()) * is_live
    normal = np.diag(np.r_[is_live @ np.abs(passed) ** 2, np.abs(wavelets) ** 2 @ is_live]).astype(complex)
    normal[:count, count:], normal[count:, :count] = mixed, mixed.conj().T
    normal[count:, count:] += ties
    return normal, np.r_[residual @ passed.conj(), -wavelets.conj() @ residual - ties @ echoes]


def blind_deconvolution(
    records: Cube | Stream,
    times: tuple[float, float],
    *,
    band: bands.Band | None = None,
    iterations: int = 30,
    step: float = 0.2,
    damping: float = 0.01,
    continuity: float = 0.0,
    source_weight: float = 0.15,
    keep: float = 1.0,
    wavelets: bool = False,
    threads: int | None = None,
) -> Cube:
    """Each station's reflectivity, from events that are aligned on their onsets.

    Parameters
    ----------
    times
        The mean of each event over these times is its starting wavelet. They must end before the first
        reflection.
    iterations, step
        Of Gauss and Newton's method, and the fraction of each step that is taken. With none, each trace is
        divided by the starting wavelet and the events are stacked.
    damping
        Eigenvalues below this fraction of the greatest are dropped. It is also the water level of the
        division.
    continuity
        The weight of the differences between neighbouring stations, against the data's.
    source_weight
        How freely the wavelets change, beside the reflectivity.
    keep
        The fraction of each event's singular values that is kept first, against slow, dipping waves.
    wavelets
        Give each event's wavelet instead.
    """
    spread = Spread(records)
    data = spread.load().astype(float)
    time = spread.time
    events, stations = spread.table.shape
    inside = (time.values >= times[0]) & (time.values <= times[1])
    if len(set(spread.components)) > 1 or stations < 2 or inside.sum() < 4 or not data[..., inside].any():
        raise WavetoolsError(
            "blind deconvolution needs one component at two stations or more, with wavelets within "
            "--times; check them"
        )
    if not (0 < keep <= 1 and 0 < step <= 1):
        raise WavetoolsError("--keep and --step are fractions; give values up to 1")
    is_live = np.count_nonzero(data, axis=2) > 0
    for gather, live in zip(data, is_live, strict=True):
        if keep < 1:
            left, values, right = np.linalg.svd(gather, full_matrices=False)
            gather[:] = (
                (left * values * (np.arange(len(values)) < max(round(keep * len(values)), 1)))
                @ right
                * live[:, None]
            )
    first = data.sum(axis=1) / np.maximum(is_live.sum(axis=1, keepdims=True), 1)
    first *= (
        ramp(
            np.minimum(time.values - times[0], times[1] - time.values) / (0.1 * (times[1] - times[0])) + 0.01
        )
        * inside
    )
    sizes = np.abs(first).max(axis=1, keepdims=True) + 1e-300
    size = fast_size(2 * time.size)
    shape = bands.trapezoid(np.fft.rfftfreq(size, time.step), checked_band(band, time.step))
    spectra = np.fft.rfft(data / sizes[..., None], size).transpose(2, 0, 1)
    starts = np.fft.rfft(first / sizes, size).T
    power = np.square(np.abs(starts)).sum(axis=1)
    floor = damping * power[shape > 0].max()
    ties = continuity**2 * _neighbours(spread.positions)

    def solve(number: int) -> tuple[np.ndarray, np.ndarray]:
        own, sources, echoes = spectra[number], starts[number], np.zeros(stations, complex)
        if not iterations:
            rest = (own - sources[:, None]) * is_live
            return sources, -(sources.conj() / (np.abs(sources) ** 2 + floor / events)) @ rest / np.maximum(
                is_live.sum(axis=0), 1
            )
        scales = np.r_[np.full(events, source_weight * (power[number] / stations) ** 0.5), np.ones(stations)]
        for _ in range(iterations):
            normal, pull = linearised(own, is_live, sources, echoes, ties * (power[number] + floor))
            values, vectors = np.linalg.eigh(normal * np.outer(scales, scales))
            kept = values > damping * values[-1] / (1 + 4 * continuity**2)
            change = (
                step
                * scales
                * (vectors[:, kept] @ (vectors[:, kept].conj().T @ (scales * pull) / values[kept]))
            )
            sources, echoes = sources + change[:events], echoes + change[events:]
        return sources, echoes * power[number] / (power[number] + floor)

    heard = np.flatnonzero((shape > 0) & (power > 1e-3 * floor))
    results = np.zeros((len(shape), events if wavelets else stations), complex)
    results[heard] = [
        pair[0 if wavelets else 1] for pair in map_in_order(solve, heard.tolist(), threads, matrices=True)
    ]
    traces = np.fft.irfft(results.T * shape)[:, : time.size]
    if wavelets:
        return Cube(
            traces * sizes,
            [Axis.regular("trace", events), time],
            spread.source_headers(),
            records.history,
            records.attrs,
        )
    peak = np.fft.irfft(shape * power / (power + floor))[0]  # of a spike, so that peaks are coefficients
    axes = [Axis.regular("trace", stations), Axis.regular("t", time.size, time.step)]
    return Cube(traces / peak, axes, spread.channel_headers("g"), records.history, {"label": "Reflectivity"})


def _neighbours(places: np.ndarray) -> np.ndarray:
    """The Laplacian of the graph that joins each station to its two nearest, more weakly where they are
    far."""
    from scipy.spatial import KDTree

    distances, near = KDTree(places).query(places, min(3, len(places)))
    links = np.zeros((len(places), len(places)))
    usual = np.median(distances[:, 1]) or 1.0
    np.put_along_axis(links, near[:, 1:], usual / np.maximum(distances[:, 1:], usual), 1)
    links = np.maximum(links, links.T) * (1 - np.eye(len(places)))
    return np.diag(links.sum(axis=1)) - links
