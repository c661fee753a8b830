"""Focal depth from the depth phase (pP or sS) in the stacked autocorrelations of an event's records.

After Lu (2008).
"""

from typing import NamedTuple

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.location.earth import Bounds, Property, is_model, require_physical, values_at
from wavetools.location.event_band import Passband, gaps_filled
from wavetools.location.events import rounded
from wavetools.location.network import Network
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.peaks import parabolic_peak
from wavetools.signal.tapers import cosine_taper


def echo_depths(lags: np.ndarray, velocity: Property, slowness: float) -> np.ndarray:
    """Convert a depth phase's lags to depths below z = 0; a lag is twice the integral of ``√(1/v² − p²)``."""
    fastest = float(np.max(velocity.data if isinstance(velocity, Cube) else velocity))
    z = np.linspace(0, fastest * lags[-1], 20_001)
    vertical_slowness_squared = values_at(velocity, (z[1:, None] + z[:-1, None]) / 2) ** -2 - slowness**2
    if vertical_slowness_squared[0] <= 0:
        raise WavetoolsError(f"no wave there has a slowness of {slowness:g}; give it in s/m")
    if not isinstance(velocity, Cube):
        return lags / (2 * np.sqrt(vertical_slowness_squared[0]))
    is_reached = np.minimum.accumulate(vertical_slowness_squared) > 0  # above the ray's turning point
    two_way_times = np.r_[0, np.cumsum(2 * z[1] * np.sqrt(vertical_slowness_squared[is_reached]))]
    return np.interp(lags[lags <= two_way_times[-1]], two_way_times, z[: len(two_way_times)])


def _autocorrelations(records: np.ndarray, dt: float, band: Passband) -> np.ndarray:
    """Analytic autocorrelations in the band, from lag 0, where each is 1."""
    length = records.shape[1]
    samples = np.arange(length)
    size = fast_size(2 * length)
    taper = cosine_taper(np.minimum(samples, samples[::-1]) * dt / band.period)
    response = bands.trapezoid(np.fft.rfftfreq(size, dt), band.corners)
    spectra = np.fft.rfft(gaps_filled(records) * taper, size) * response
    correlations = np.fft.ifft(np.square(np.abs(spectra)), size)[:, : length // 2]
    return correlations / correlations[:, :1].real


class _Echo(NamedTuple):
    """The depth phase, as the peak of the stack's envelope. Lags are in samples."""

    first: int  # the shortest lag that was searched
    peak: int
    background: float  # what the peak's height counts from
    score: float


def _find_echo(
    correlations: np.ndarray, envelope: np.ndarray, shortest: int, band: Passband, dt: float, envelopes: bool
) -> _Echo:
    """The envelope's peak beyond the main lobe and the ``shortest`` lag, and its signal-to-noise ratio."""
    from scipy.ndimage import uniform_filter1d

    count = len(correlations)
    lobe_end = int(np.r_[(np.diff(envelope) > 0) & (envelope[:-1] < 0.5), True].argmax())
    first = max(lobe_end, shortest)
    if first > len(envelope) - 3:
        raise WavetoolsError(
            "those depths are within the pulse at lag 0, or beyond the record; widen --region or --band"
        )
    peak = first + int(envelope[first:].argmax())
    if count > 3:  # the noise is greater at short lags, and the stations' scatter shows by how much
        variance = correlations.var(axis=0, ddof=1) / count / (1 if envelopes else 2)
        noise = np.sqrt(uniform_filter1d(variance[lobe_end:], round(8 * band.period / dt))[peak - lobe_end])
    else:  # as Rayleigh's distribution has it
        noise = float(np.median(envelope[first:])) / 1.177 * (0.655 / np.sqrt(count) if envelopes else 1)
    background = 0.0
    if envelopes:
        reach = round(6 * band.period / dt)
        background = float(np.median(envelope[max(first, peak - reach) : peak + reach]))
    score = (envelope[peak] - background) / (noise + 1e-3 * envelope[peak])
    return _Echo(first, peak, background, score)


def _measure_depth(
    correlations: np.ndarray, envelope: np.ndarray, echo: _Echo, depths: np.ndarray, dt: float
) -> dict[str, float]:
    """An echo's row of the catalogue. The error is from a Bayesian bootstrap of the stations."""
    first, peak, count = echo.first, echo.peak, len(correlations)
    half_height = (envelope[peak] + echo.background) / 2
    ends = [
        peak + sign * (np.r_[envelope[peak::sign] < half_height, True].argmax() - 0.5) for sign in (-1, 1)
    ]
    lag = first + parabolic_peak(envelope[first:])
    weights = np.random.default_rng(0).exponential(size=(200, count))
    near = slice(max(int(ends[0]), first), int(ends[1]) + 2)
    replicate_lags = [near.start + parabolic_peak(row) for row in np.abs(weights @ correlations[:, near])]
    z, z_low, z_high, *replicates = np.interp([lag, *ends, *replicate_lags], np.arange(len(depths)), depths)
    if count > 3:
        error = np.hypot(np.std(replicates), 0.05 * (depths[1] - depths[0]))
    else:
        error = (z_high - z_low) / 2.355  # a Gaussian's full width at half maximum
    return {
        "z": z,
        "lag": lag * dt,
        "z_error": error,
        "uncertainty": 1.645 * error,
        "z_low": z_low,
        "z_high": z_high,
        "score": echo.score,
        "edge": peak in (first, len(depths) - 1),
        "stations": count,
    }


def _catalog(rows: list[dict[str, float]]) -> dict[str, np.ndarray]:
    digits = {"z": 5, "lag": 5, "z_error": 3, "uncertainty": 3, "z_low": 3, "z_high": 3, "score": 3}
    catalog = {"event": np.arange(1, len(rows) + 1)}
    catalog |= {name: rounded([row[name] for row in rows], count) for name, count in digits.items()}
    return catalog | {
        name: np.array([row[name] for row in rows], int) for name in ("edge", "stations", "fldr")
    }


def focal_depths(
    network: Network,
    band: Passband,
    velocity: Property,
    region: Bounds | None,
    slowness: float,
    envelopes: bool,
    threshold: float,
) -> tuple[dict[str, np.ndarray], np.ndarray, list[Axis]]:
    """Focal depths by autocorrelation: the catalogue, each panel's envelope against depth, and its axes."""
    if is_model(velocity):
        raise WavetoolsError("a focal depth takes the velocity above the source; give a number or a table")
    dt = network.dt
    lags = dt * np.arange(min(stretch.length for stretch in network.stretches) // 2)
    depths = echo_depths(lags, require_physical(velocity, "the velocity"), slowness)
    low, high = region[-1] if region else (0, np.inf)
    depths = depths[: np.searchsorted(depths, high, "right")]
    shortest_lag = int(np.searchsorted(depths, low))
    rows, images = [], []
    for stretch in network.stretches:
        records = network.read(stretch)
        records = records[~np.isnan(records).all(axis=1)]
        if not len(records):
            images.append(np.zeros(len(depths)))
            continue
        correlations = _autocorrelations(records, dt, band)[:, : len(depths)]
        if envelopes:
            correlations = np.abs(correlations)
        envelope = np.abs(correlations.mean(axis=0))
        images.append(envelope)
        echo = _find_echo(correlations, envelope, shortest_lag, band, dt, envelopes)
        if echo.score < threshold:
            continue
        row = _measure_depth(correlations, envelope, echo, depths, dt)
        rows.append(row | {"fldr": stretch.panels[0].fldr})
    z = Axis.regular("z", len(depths), depths[-1] / (len(depths) - 1))
    resampled = np.array([np.interp(z.values, depths, image) for image in images])
    return _catalog(rows), resampled, [network.panel_axis, z]
