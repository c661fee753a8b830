"""Multichannel blind deconvolution of teleseisms (Behm, 2013).

At each frequency the record of event n at station m is ``W_n (1 − R_m)``: a wavelet, less its echo from the
free surface and the reflectors. Any factor can move between the two, so what all the stations share is set by
the starting wavelets and by keeping the steps small.
"""

from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import BAND, INTERVAL, NON_NEGATIVE, POSITIVE, WHOLE
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError
from wavetools.geometry.live import live_traces
from wavetools.geometry.spreads import Spread
from wavetools.jobs.blocks import map_in_order
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size
from wavetools.signal.tapers import cosine_taper


def linearised(
    data: np.ndarray, is_live: np.ndarray, wavelets: np.ndarray, reflectivity: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations of a Gauss-Newton step in ``(W, R)``, at one frequency.

    ``penalty`` is the quadratic form of the penalty on the differences between neighbours.
    """
    transfer, count = 1 - reflectivity, len(wavelets)
    residual = (data - np.outer(wavelets, transfer)) * is_live
    cross_terms = -np.outer(wavelets, transfer.conj()) * is_live
    hessian = np.diag(np.r_[is_live @ np.abs(transfer) ** 2, np.abs(wavelets) ** 2 @ is_live]).astype(complex)
    hessian[:count, count:], hessian[count:, :count] = cross_terms, cross_terms.conj().T
    hessian[count:, count:] += penalty
    return hessian, np.r_[residual @ transfer.conj(), -wavelets.conj() @ residual - penalty @ reflectivity]


class _Solver(NamedTuple):
    """Estimates of the wavelets and the reflectivity at one frequency, from ``(events, stations)``."""

    is_live: np.ndarray
    water_level: float
    laplacian: np.ndarray
    iterations: int
    step: float
    damping: float
    continuity: float
    source_weight: float

    def divide_and_stack(self, data: np.ndarray, wavelets: np.ndarray) -> np.ndarray:
        """The reflectivity by water-level deconvolution, stacked over the events."""
        residual = (data - wavelets[:, None]) * self.is_live
        inverses = wavelets.conj() / (np.abs(wavelets) ** 2 + self.water_level / len(wavelets))
        return -inverses @ residual / np.maximum(self.is_live.sum(axis=0), 1)

    def solve(self, data: np.ndarray, wavelets: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Newton iteration with a truncated Hessian, from wavelets of this total power."""
        if not self.iterations:
            return wavelets, self.divide_and_stack(data, wavelets)
        events, stations = data.shape
        reflectivity = np.zeros(stations, complex)
        scales = np.r_[np.full(events, self.source_weight * (power / stations) ** 0.5), np.ones(stations)]
        penalty = self.continuity**2 * self.laplacian * (power + self.water_level)
        for _ in range(self.iterations):
            hessian, right_side = linearised(data, self.is_live, wavelets, reflectivity, penalty)
            eigenvalues, eigenvectors = np.linalg.eigh(hessian * np.outer(scales, scales))
            kept = eigenvalues > self.damping * eigenvalues[-1] / (1 + 4 * self.continuity**2)
            coefficients = eigenvectors[:, kept].conj().T @ (scales * right_side) / eigenvalues[kept]
            update = self.step * scales * (eigenvectors[:, kept] @ coefficients)
            wavelets = wavelets + update[:events]
            reflectivity = reflectivity + update[events:]
        return wavelets, reflectivity * power / (power + self.water_level)


def _check_options(options: Options) -> None:
    if not (0 < options["keep"] <= 1 and 0 < options["step"] <= 1):
        raise WavetoolsError("--keep and --step are fractions; give values up to 1")


@checked(
    _check_options,
    times=INTERVAL,
    band=BAND,
    iterations=WHOLE,
    step=POSITIVE,
    damping=NON_NEGATIVE,
    continuity=NON_NEGATIVE,
    source_weight=NON_NEGATIVE,
    keep=POSITIVE,
)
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
    """Find each station's reflectivity from teleseisms, by multichannel blind deconvolution (Behm, 2013).

    Parameters
    ----------
    records
        One component, ``(trace, t)``, of events (``fldr``) that are aligned on their onsets. ``gx`` and
        ``gy`` place the stations, in m.
    times
        The mean of each event over these times, in s, is its starting wavelet. They must end before the first
        reflection.
    band
        The frequencies to solve for, in Hz: two corners, or four. Default: all.
    iterations
        The number of Gauss-Newton steps. With none, each trace is divided by the starting wavelet and the
        events are stacked.
    step
        The fraction of each step that is taken.
    damping
        The Hessian's eigenvalues below this fraction of the greatest are dropped. It is also the water level
        of the division.
    continuity
        The weight of the differences between neighbouring stations, against the data's.
    source_weight
        How freely the wavelets change, beside the reflectivity.
    keep
        The fraction of each event's singular values that is kept first, against slow, dipping waves.
    wavelets
        Give each event's wavelet instead.
    threads
        Cores to use. Default: all.

    Returns
    -------
    Cube
        ``(trace, t)``: each station's reflectivity from t = 0, whose peaks are reflection coefficients. With
        ``wavelets``, a trace for each event, in the times and the units of ``records``.

    Examples
    --------
    Three events reach four stations, under which a reflector's two-way time grows from 3 to 4.5 s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> wavelets = np.zeros((3, 80))
    >>> wavelets[:, 5:15] = np.random.default_rng(0).standard_normal((3, 10))
    >>> samples = [w - 0.3 * np.roll(w, delay) for w in wavelets for delay in (30, 35, 40, 45)]
    >>> axes = [wt.Axis.regular("trace", 12), wt.Axis.regular("t", 80, 0.1)]
    >>> headers = {"fldr": np.repeat([1, 2, 3], 4), "gx": np.tile([0.0, 100, 200, 300], 3)}
    >>> records = wt.Cube(np.array(samples), axes, headers)
    >>> reflectivity = wt.blind_deconvolution(records, times=(0, 2), iterations=10)
    >>> print(0.1 * reflectivity.data.argmax(axis=1))
    [3.  3.5 4.  4.5]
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
    is_live = live_traces(data)
    if keep < 1:
        _reduce_rank(data, is_live, keep)
    stacks = data.sum(axis=1) / np.maximum(is_live.sum(axis=1, keepdims=True), 1)
    from_ends = np.minimum(time.values - times[0], times[1] - time.values)
    stacks *= cosine_taper(from_ends / (0.1 * (times[1] - times[0])) + 0.01) * inside
    amplitudes = np.abs(stacks).max(axis=1, keepdims=True) + 1e-300
    size = fast_size(2 * time.size)
    passband = bands.trapezoid(np.fft.rfftfreq(size, time.step), checked_band(band, time.step))
    spectra = np.fft.rfft(data / amplitudes[..., None], size).transpose(2, 0, 1)
    starting_wavelets = np.fft.rfft(stacks / amplitudes, size).T
    power = np.square(np.abs(starting_wavelets)).sum(axis=1)
    water_level = damping * power[passband > 0].max()
    laplacian = _graph_laplacian(spread.positions)
    solver = _Solver(is_live, water_level, laplacian, iterations, step, damping, continuity, source_weight)

    def solve(number: int) -> np.ndarray:
        sources, reflectivity = solver.solve(spectra[number], starting_wavelets[number], power[number])
        return sources if wavelets else reflectivity

    bins = np.flatnonzero((passband > 0) & (power > 1e-3 * water_level))
    results = np.zeros((len(passband), events if wavelets else stations), complex)
    results[bins] = list(map_in_order(solve, bins.tolist(), threads, matrices=True))
    traces = np.fft.irfft(results.T * passband)[:, : time.size]
    if wavelets:
        axes = [Axis.regular("trace", events), time]
        return Cube(traces * amplitudes, axes, spread.source_headers(), records.history, records.attrs)
    # Divided by a filtered spike's peak, the peaks are reflection coefficients.
    peak = np.fft.irfft(passband * power / (power + water_level))[0]
    axes = [Axis.regular("trace", stations), Axis.regular("t", time.size, time.step)]
    return Cube(traces / peak, axes, spread.channel_headers("g"), records.history, {"label": "Reflectivity"})


def _reduce_rank(gathers: np.ndarray, is_live: np.ndarray, keep: float) -> None:
    """Filter each gather in place by a truncated SVD, which keeps this fraction of its singular values."""
    for gather, live in zip(gathers, is_live, strict=True):
        left_vectors, singular_values, right_vectors = np.linalg.svd(gather, full_matrices=False)
        rank = max(round(keep * len(singular_values)), 1)
        is_kept = np.arange(len(singular_values)) < rank
        gather[:] = (left_vectors * singular_values * is_kept) @ right_vectors * live[:, None]


def _graph_laplacian(places: np.ndarray) -> np.ndarray:
    """The Laplacian of the graph that joins each station to its two nearest, more weakly if they are far."""
    from scipy.spatial import KDTree

    distances, neighbours = KDTree(places).query(places, min(3, len(places)))
    adjacency = np.zeros((len(places), len(places)))
    spacing = np.median(distances[:, 1]) or 1.0
    np.put_along_axis(adjacency, neighbours[:, 1:], spacing / np.maximum(distances[:, 1:], spacing), 1)
    adjacency = np.maximum(adjacency, adjacency.T) * (1 - np.eye(len(places)))
    return np.diag(adjacency.sum(axis=1)) - adjacency
