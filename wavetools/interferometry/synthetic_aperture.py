"""Synthetic-aperture interferometry: isotropic noise from one-sided noise (Snieder and Sawazaki, 2013).

A plane wave gives the pair at ``R`` the phase ``−k · R``. Two pairs that are not in line fix ``k`` at each
frequency, and so the phase of a pair at any distance and azimuth.
"""

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import checked
from wavetools.core.domains import BAND, NON_NEGATIVE, WHOLE
from wavetools.cube import Cube, Stream, require_finite, require_time
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import positions_of
from wavetools.geometry.gathers import gathers, groups_by
from wavetools.geometry.horizontals import bearing
from wavetools.geometry.live import live_traces
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size

_KEPT_HEADERS = ("fldr", "sx", "sy", "sz", "source_station", "source_component", "stack", "start", "duration")


@checked(aliases={"--side": "correlate's side"}, distance=NON_NEGATIVE, band=BAND, azimuths=WHOLE)
def synthetic_aperture(
    correlations: Cube | Stream,
    distance: float,
    *,
    band: bands.Band | None = None,
    azimuths: int | None = None,
) -> Cube:
    """Synthesise the cross-coherence that isotropic noise would give, from noise that comes one way.

    For each virtual source, it is the trace at ``distance`` averaged over azimuth, whose spectrum is
    ``J0(k R)``. With more than two receivers, ``k`` is fitted by least squares.

    Parameters
    ----------
    correlations
        ``(trace, t)`` with lags of both signs, averaged before any division. ``fldr`` numbers the virtual
        sources, at ``sx`` and ``sy``. Each needs two receivers, at ``gx`` and ``gy``, not in line with it.
    distance
        The distance R from the virtual source, in m.
    band
        Band-pass to these frequencies, in Hz: two corners, or four with the tapers.
    azimuths
        Give this many traces around the circle. Default: their mean.

    Returns
    -------
    Cube
        ``(trace, t)``, at the same lags. The headers ``velocity`` and ``bearing`` give the wave's mean phase
        velocity in m/s, and where it is going in degrees.

    Examples
    --------
    A wave that reaches 600 m east in 0.12 s, and 600 m north in 0.16 s, travels at 3000 m/s:

    >>> import numpy as np
    >>> import wavetools as wt
    >>> t, places = wt.Axis.regular("t", 201, 0.01, -1.0), 600 * np.eye(2)
    >>> peaks = np.exp(-(((t.values - np.array([[0.12], [0.16]])) / 0.02) ** 2))
    >>> pairs = wt.Cube(peaks, [wt.Axis.regular("trace", 2), t], {"gx": places[0], "gy": places[1]})
    >>> trace = wt.synthetic_aperture(pairs, 1500, band=(2, 20))
    >>> print(f"{trace.header('velocity')[0]:.0f} m/s, towards {trace.header('bearing')[0]:.0f}")
    3000 m/s, towards 37
    """
    from scipy.special import j0

    time = require_time(correlations)
    if not time.start < 0 < time.end:
        raise WavetoolsError("the synthetic aperture needs lags of both signs; leave out --side")
    size = fast_size(4 * time.size)
    f = np.fft.rfftfreq(size, time.step)
    response = bands.trapezoid(f, checked_band(band, time.step))
    sources = positions_of(correlations, ("sx", "sy", "sz"))
    groups = groups_by(correlations, ["fldr"] if correlations.has("fldr") else [])
    separations = (positions_of(correlations) - sources)[:, :2]
    is_apart = np.isfinite(separations).all(axis=1) & separations.any(axis=1)
    angles = np.arange(azimuths or 1) * 360 / (azimuths or 1)
    directions = np.column_stack([np.sin(np.radians(angles)), np.cos(np.radians(angles))])
    traces, slownesses = [], []
    for members, gather in zip(groups, gathers(require_finite(correlations), groups), strict=True):
        kept = live_traces(gather) & is_apart[members]
        baselines = separations[members][kept]
        _require_triangle(baselines)
        spectra = np.fft.rfft(gather[kept], size) * np.exp(-2j * np.pi * f * time.start)
        weight = np.abs(spectra).min(axis=0) * response
        wavenumber = np.linalg.pinv(baselines) @ -_unwrapped_phases(spectra, f, response, time.step)
        slownesses.append(wavenumber @ (weight * f) / (2 * np.pi * (weight @ f**2)))
        if azimuths:
            coherency = np.exp(-1j * distance * directions @ wavenumber)
        else:
            coherency = j0(distance * np.hypot(*wavenumber))[None]
        traces.append(
            np.fft.irfft(coherency * response * np.exp(2j * np.pi * f * time.start))[:, : time.size]
        )
    first = np.repeat([members[0] for members in groups], len(angles))
    slowness = np.repeat(slownesses, len(angles), axis=0)
    headers = {name: correlations.header(name)[first] for name in _KEPT_HEADERS if correlations.has(name)}
    headers |= {"velocity": 1 / np.hypot(*slowness.T), "bearing": bearing(slowness)}
    headers |= dict.fromkeys(("offset", "distance"), np.full(len(first), float(distance)))
    if azimuths:
        headers["azimuth"] = np.tile(angles, len(groups))
    axes = [Axis.regular("trace", len(first)), time]
    return Cube(np.concatenate(traces), axes, headers, correlations.history, {"label": "Coherence"})


def _require_triangle(baselines: np.ndarray) -> None:
    extents = np.linalg.svd(baselines, compute_uv=False) if len(baselines) > 1 else np.ones(1)
    if len(extents) < 2 or extents[1] < 0.05 * extents[0]:
        raise WavetoolsError(
            "the live stations are fewer than three or in line, so the waves' direction cannot be found; "
            "give three that form a triangle"
        )


def _unwrapped_phases(spectra: np.ndarray, f: np.ndarray, response: np.ndarray, dt: float) -> np.ndarray:
    """Unwrap the phases. Each peak's delay is taken out first, since the band may not reach down to 0 Hz."""
    size = 2 * (len(f) - 1)
    whitened = spectra / (np.abs(spectra) + 1e-3 * np.abs(spectra).max(axis=1, keepdims=True)) * response
    peaks = np.fft.irfft(whitened, 4 * size).argmax(axis=1)
    delays = ((peaks + 2 * size) % (4 * size) - 2 * size)[:, None] * dt / 4
    residual = np.unwrap(np.angle(spectra * np.exp(2j * np.pi * f * delays)), axis=1)
    # Whole cycles are counted where the band begins to be strong, which is where they are least in doubt.
    cumulative = np.cumsum(np.abs(whitened), axis=1)
    low = np.abs(whitened) * (cumulative < 0.1 * cumulative[:, -1:])
    cycles = np.rint((residual * low).sum(axis=1) / low.sum(axis=1) / (2 * np.pi))[:, None]
    return residual - 2 * np.pi * (cycles + f * delays)
