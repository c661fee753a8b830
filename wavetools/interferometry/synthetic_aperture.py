"""The correlation that noise from all sides would give, from noise from one side (Snieder and Sawazaki,
2013).

A plane wave gives the pair at ``R`` the phase ``−k · R``. Two pairs that are not in line fix ``k`` at each
frequency, and so the phase of a pair at any distance and azimuth.
"""

import numpy as np

from wavetools.axis import Axis
from wavetools.cube import Cube, Stream, require_finite, require_time
from wavetools.errors import WavetoolsError
from wavetools.geometry.channels import positions_of
from wavetools.geometry.gathers import gathers, groups_by
from wavetools.geometry.horizontals import bearing
from wavetools.signal import bands
from wavetools.signal.bands import checked_band
from wavetools.signal.edges import fast_size


def synthetic_aperture(
    correlations: Cube | Stream,
    distance: float,
    *,
    band: bands.Band | None = None,
    azimuths: int | None = None,
) -> Cube:
    """For each virtual source, the trace at ``distance`` averaged over azimuth, whose spectrum is
    ``J0(k R)``.

    ``correlations`` have lags of both signs, and were averaged before any division. With more than two
    receivers, ``k`` is fitted by least squares. ``azimuths`` asks for so many traces around the circle
    instead of their mean. The headers ``velocity`` and ``bearing`` give the wave's mean phase velocity, and
    where it is going.
    """
    from scipy.special import j0

    time = require_time(correlations)
    if not time.start < 0 < time.end:
        raise WavetoolsError("the synthetic aperture needs lags of both signs; leave out --side")
    size = fast_size(4 * time.size)
    f = np.fft.rfftfreq(size, time.step)
    response = bands.trapezoid(f, checked_band(band, time.step))
    sources = positions_of(correlations, ("sx", "sy", "sz"))
    groups = groups_by(correlations, ["fldr"] * correlations.has("fldr"))
    steps = (positions_of(correlations) - sources)[:, :2]
    angles = np.arange(azimuths or 1) * 360 / (azimuths or 1)
    traces, waves = [], []
    for members, gather in zip(groups, gathers(require_finite(correlations), groups), strict=True):
        kept = gather.any(axis=1) & np.isfinite(steps[members]).all(axis=1) & steps[members].any(axis=1)
        extents = np.linalg.svd(steps[members][kept], compute_uv=False) if kept.sum() > 1 else np.ones(1)
        if len(extents) < 2 or extents[1] < 0.05 * extents[0]:
            raise WavetoolsError(
                "the live stations are fewer than three or in line, so the waves' direction cannot be found; "
                "give three that form a triangle"
            )
        spectra = np.fft.rfft(gather[kept], size) * np.exp(-2j * np.pi * f * time.start)
        weight = np.abs(spectra).min(axis=0) * response
        wavenumber = np.linalg.pinv(steps[members][kept]) @ -_phases(spectra, f, response, time.step)
        waves.append(wavenumber @ (weight * f) / (2 * np.pi * (weight @ f**2)))
        directions = np.column_stack([np.sin(np.radians(angles)), np.cos(np.radians(angles))])
        made = (
            np.exp(-1j * distance * directions @ wavenumber)
            if azimuths
            else j0(distance * np.hypot(*wavenumber))[None]
        )
        traces.append(np.fft.irfft(made * response * np.exp(2j * np.pi * f * time.start))[:, : time.size])
    first = np.repeat([members[0] for members in groups], len(angles))
    slowness = np.repeat(waves, len(angles), axis=0)
    kept_names = (
        "fldr",
        "sx",
        "sy",
        "sz",
        "source_station",
        "source_component",
        "stack",
        "start",
        "duration",
    )
    headers = {name: correlations.header(name)[first] for name in kept_names if correlations.has(name)}
    headers |= {"velocity": 1 / np.hypot(*slowness.T), "bearing": bearing(slowness)}
    headers |= dict.fromkeys(("offset", "distance"), np.full(len(first), float(distance)))
    if azimuths:
        headers["azimuth"] = np.tile(angles, len(groups))
    axes = [Axis.regular("trace", len(first)), time]
    return Cube(np.concatenate(traces), axes, headers, correlations.history, {"label": "Coherence"})


def _phases(spectra: np.ndarray, f: np.ndarray, response: np.ndarray, dt: float) -> np.ndarray:
    """Unwrapped. The delay of each peak is taken out first, since the band may not reach down to 0 Hz."""
    size = 2 * (len(f) - 1)
    whitened = spectra / (np.abs(spectra) + 1e-3 * np.abs(spectra).max(axis=1, keepdims=True)) * response
    peaks = np.fft.irfft(whitened, 4 * size).argmax(axis=1)
    delays = ((peaks + 2 * size) % (4 * size) - 2 * size)[:, None] * dt / 4
    rest = np.unwrap(np.angle(spectra * np.exp(2j * np.pi * f * delays)), axis=1)
    # Whole turns are counted where the band begins to be strong, which is where they are least in doubt.
    strength = np.cumsum(np.abs(whitened), axis=1)
    low = np.abs(whitened) * (strength < 0.1 * strength[:, -1:])
    turns = np.rint((rest * low).sum(axis=1) / low.sum(axis=1) / (2 * np.pi))[:, None]
    return rest - 2 * np.pi * (turns + f * delays)
