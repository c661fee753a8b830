"""Focal depth from the echo off the surface, in the stacked autocorrelations of an event's records (Lu,
2008)."""

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.location.earth import Bounds, Property, checked, is_model, values_at
from wavetools.location.event_band import Passband, bridged
from wavetools.location.events import rounded
from wavetools.location.network import Network
from wavetools.signal import bands
from wavetools.signal.edges import fast_size
from wavetools.signal.peaks import parabolic_peak
from wavetools.signal.tapers import ramp


def echo_depths(lags: np.ndarray, velocity: Property, slowness: float) -> np.ndarray:
    """Below z = 0, where the lag is twice the integral of ``√(1/v² − p²)``."""
    fastest = float(np.max(velocity.data if isinstance(velocity, Cube) else velocity))
    z = np.linspace(0, fastest * lags[-1], 20_001)
    squares = values_at(velocity, (z[1:, None] + z[:-1, None]) / 2) ** -2 - slowness**2
    if squares[0] <= 0:
        raise WavetoolsError(f"no wave there has a slowness of {slowness:g}; give it in s/m")
    if not isinstance(velocity, Cube):
        return lags / (2 * np.sqrt(squares[0]))
    reached = np.r_[0, np.cumsum(2 * z[1] * np.sqrt(squares[np.minimum.accumulate(squares) > 0]))]
    return np.interp(lags[lags <= reached[-1]], reached, z[: len(reached)])


def _autocorrelations(records: np.ndarray, dt: float, band: Passband) -> np.ndarray:
    """Analytic, from lag 0 where each is 1."""
    length, samples = records.shape[1], np.arange(records.shape[1])
    size = fast_size(2 * length)
    fade = ramp(np.minimum(samples, samples[::-1]) * dt / band.period)
    spectra = np.fft.rfft(bridged(records) * fade, size) * bands.trapezoid(
        np.fft.rfftfreq(size, dt), band.corners
    )
    own = np.fft.ifft(np.square(np.abs(spectra)), size)[:, : length // 2]
    return own / own[:, :1].real


def focal_depths(
    network: Network,
    band: Passband,
    velocity: Property,
    region: Bounds | None,
    slowness: float,
    envelopes: bool,
    threshold: float,
) -> tuple[dict[str, np.ndarray], np.ndarray, list[Axis]]:
    """The catalogue; and each panel's envelope against depth, with its axes."""
    from scipy.ndimage import uniform_filter1d

    if is_model(velocity):
        raise WavetoolsError("a focal depth takes the velocity above the source; give a number or a table")
    dt, rows, images = network.dt, [], []
    depths = echo_depths(
        dt * np.arange(min(own.length for own in network.stretches) // 2),
        checked(velocity, "the velocity"),
        slowness,
    )
    low, high = region[-1] if region else (0, np.inf)
    depths = depths[: np.searchsorted(depths, high, "right")]
    for stretch in network.stretches:
        records = network.read(stretch)
        images.append(np.zeros(len(depths)))
        if not len(records := records[~np.isnan(records).all(axis=1)]):
            continue
        own = _autocorrelations(records, dt, band)[:, : len(depths)]
        own = np.abs(own) if envelopes else own
        images[-1] = envelope = np.abs(own.mean(axis=0))
        lobe = int(
            np.r_[(np.diff(envelope) > 0) & (envelope[:-1] < 0.5), True].argmax()
        )  # the end of that at lag 0
        if (first := max(lobe, int(np.searchsorted(depths, low)))) > len(depths) - 3:
            raise WavetoolsError(
                "those depths are within the pulse at lag 0, or beyond the record; widen --region or --band"
            )
        peak = first + int(envelope[first:].argmax())
        base = float(np.median(envelope[first:]))
        level = (
            base / 1.177 * (0.655 / np.sqrt(len(own)) if envelopes else 1)
        )  # as Rayleigh's distribution has it
        if len(own) > 3:  # the noise is greater at short lags, and the stations' scatter shows by how much
            scatter = own.var(axis=0, ddof=1) / len(own) / (1 if envelopes else 2)
            level = np.sqrt(uniform_filter1d(scatter[lobe:], round(8 * band.period / dt))[peak - lobe])
        if envelopes:
            base = float(
                np.median(envelope[max(first, peak - (reach := round(6 * band.period / dt))) : peak + reach])
            )
        if (score := (envelope[peak] - envelopes * base) / (level + 1e-3 * envelope[peak])) < threshold:
            continue
        half = (envelope[peak] + envelopes * base) / 2
        ends = [peak + sign * (np.r_[envelope[peak::sign] < half, True].argmax() - 0.5) for sign in (-1, 1)]
        draws = np.random.default_rng(0).exponential(size=(200, len(own)))
        near = slice(max(int(ends[0]), first), int(ends[1]) + 2)
        places = [
            first + parabolic_peak(envelope[first:]),
            *ends,
            *(near.start + parabolic_peak(row) for row in np.abs(draws @ own[:, near])),
        ]
        z, shallowest, deepest, *others = np.interp(places, np.arange(len(depths)), depths)
        error = (
            np.hypot(np.std(others), 0.05 * (depths[1] - depths[0]))
            if len(own) > 3
            else (deepest - shallowest) / 2.355
        )
        rows.append(
            (
                z,
                places[0] * dt,
                error,
                1.645 * error,
                shallowest,
                deepest,
                score,
                peak in (first, len(depths) - 1),
                len(own),
                stretch.panels[0].fldr,
            )
        )
    names = "z", "lag", "z_error", "uncertainty", "z_low", "z_high", "score", "edge", "stations", "fldr"
    columns = dict(zip(names, np.reshape(rows, (-1, len(names))).astype(float).T, strict=True))
    catalog = {
        name: own.astype(int) if name in names[-3:] else rounded(own, 5 if name in names[:2] else 3)
        for name, own in columns.items()
    }
    even = Axis.regular("z", len(depths), depths[-1] / (len(depths) - 1))
    axes = [Axis("fldr", [own.panels[0].fldr for own in network.stretches]), even]
    return (
        {"event": np.arange(1, len(rows) + 1), **catalog},
        np.array([np.interp(even.values, depths, own) for own in images]),
        axes,
    )
