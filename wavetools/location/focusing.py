"""Location by a coherent focus, as a matching pursuit in each panel: focus, fit, subtract and repeat."""

from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.location.events import Event, Findings
from wavetools.location.fitting import WaveformFitter
from wavetools.location.maxima import image_peak
from wavetools.location.methods import Settings
from wavetools.location.network import Network, Stretch
from wavetools.location.record_spectra import Spectra
from wavetools.location.reversal import TimeReversal
from wavetools.location.signatures import SignatureImaging
from wavetools.location.subspace import Music
from wavetools.location.times import distances

_DAMPINGS = 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0


def best_damping(reversal: TimeReversal, data: np.ndarray, weights: np.ndarray, wavelength: float) -> float:
    """The water level that puts the greatest share of the field's energy in the main lobe of its focus."""
    points, shares = reversal.grid.points, []
    for damping in _DAMPINGS:
        reversal.damping = damping
        image, times = reversal.focus(data, weights)
        peak = [image.argmax()]
        energy = np.square(reversal.field(data, weights, times.ravel()[peak]), dtype=float).ravel()
        is_in_lobe = distances(points[peak], points)[0] < wavelength / 3
        shares.append(energy[is_in_lobe].sum() / energy.sum())
    return _DAMPINGS[int(np.argmax(shares))]


def _search_stretch(
    stretch: Stretch,
    spectra: Spectra,
    focuser: TimeReversal | SignatureImaging | Music,
    fitter: WaveformFitter,
    settings: Settings,
    attrs: dict[str, float],
) -> tuple[list[Event], np.ndarray]:
    """One stretch's events, and its first image or wavefield. A damping that it chose goes in ``attrs``."""
    grid, output = focuser.grid, settings.output
    wavefields: Any = focuser  # MUSIC has none, and is never asked
    residual, weights, unit, is_recorded = spectra.of(stretch)
    stations = len(np.unique(spectra.sensors[weights > 0]))
    cube = np.zeros((len(wavefields.times), *grid.shape) if output == "field" else grid.shape, np.float32)
    if stations <= len(grid.axes):
        return [], cube
    if settings.damping == "auto" and isinstance(focuser, TimeReversal):
        attrs["damping"] = focuser.damping = best_damping(focuser, residual, weights, spectra.wavelength)
    scale = unit if isinstance(focuser, SignatureImaging) else 1
    events, strongest = [], 0.0
    for number in range(settings.max_events or 1):
        image, times = focuser.focus(residual, weights)
        if number == 0 and output == "field":
            cube = scale * wavefields.field(residual, weights, wavefields.times)
        elif number == 0:
            cube = image / (image.max() or 1)
        point, widths = image_peak(image, grid)
        time = float(times.ravel()[image.argmax()])
        if settings.refine:
            fit = fitter(residual, weights, is_recorded, point, time)
            # What a subtraction leaves counts as noise, and so does rounding.
            noise = np.linalg.norm([fit.noise, 0.015 * strongest, 1e-3 * fit.height, 1e-100])
            strongest = max(strongest, fit.height)
            event = Event(stretch, fit.point, fit.time, fit.covariance, float(fit.height / noise), stations)
            event.extra_columns = fit.moment
            event.signature = unit * fit.signature
        else:  # most nodes' peaks are those of noise, about 3 deviations high
            score = 3 * image.max() / (np.median(image[image > 0]) if image.any() else 1)
            covariance = np.diag(np.r_[widths, spectra.band.period / 4] ** 2)
            event = Event(stretch, point, time, covariance, score, stations)
        if event.score < settings.least_score:
            break
        if output == "snapshot":
            event.snapshot = scale * wavefields.field(residual, weights, np.array([event.time]))[0]
        events.append(event)
        if settings.refine:
            residual = residual - fit.predicted
    return sorted(events, key=lambda event: event.time), cube


def focus_events(
    network: Network,
    spectra: Spectra,
    focuser: TimeReversal | SignatureImaging | Music,
    fitter: WaveformFitter,
    settings: Settings,
) -> Findings:
    """The events of every stretch, and the output that was asked for."""
    grid, output = focuser.grid, settings.output
    wavefields: Any = focuser
    if output == "field":
        require_memory(
            24 * len(wavefields.times) * len(grid.points) * len(network.stretches),
            "the field at every time",
            "give a smaller --region",
        )
    events, cubes = [], []
    attrs: dict[str, float] = {}
    for stretch in network.stretches:
        found, cube = _search_stretch(stretch, spectra, focuser, fitter, settings, attrs)
        events += found
        cubes.append(cube)
        if settings.progress:
            settings.progress(len(cubes) / len(network.stretches))
    if output == "signature":
        return Findings(grid, events, "Amplitude", None, [fitter.lags], attrs)
    axes = [network.panel_axis, *grid.axes]
    if output == "field":
        axes.insert(1, Axis("t", network.stretches[0].panels[0].time + wavefields.times))
    return Findings(grid, events, "Focus" if output == "focus" else "Amplitude", np.array(cubes), axes, attrs)
