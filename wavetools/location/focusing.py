"""Events by a coherent focus, a panel at a time: focus, fit, subtract, and focus again."""

from typing import Any

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.jobs.threads import Progress
from wavetools.location.events import Event, Findings
from wavetools.location.fitting import Fitter
from wavetools.location.maxima import summit
from wavetools.location.network import Network
from wavetools.location.record_spectra import Spectra
from wavetools.location.reversal import Reversal
from wavetools.location.signatures import Conditions
from wavetools.location.subspace import Music
from wavetools.location.times import distances

_DAMPINGS = 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0


def tightest(reversal: Reversal, data: np.ndarray, weights: np.ndarray, wavelength: float) -> float:
    """The damping that puts the greatest share of the field's energy in the main lobe of its focus."""
    shares = []
    for damping in _DAMPINGS:
        reversal.damping = damping
        image, times = reversal.focus(data, weights)
        energy = np.square(
            reversal.field(data, weights, times.ravel()[[image.argmax()]]), dtype=float
        ).ravel()
        points = reversal.grid.points
        shares.append(
            energy[distances(points[[image.argmax()]], points)[0] < wavelength / 3].sum() / energy.sum()
        )
    return _DAMPINGS[int(np.argmax(shares))]


def focus_events(
    network: Network,
    spectra: Spectra,
    focuser: Reversal | Conditions | Music,
    fitter: Fitter,
    refine: bool,
    tunes: bool,
    most: int,
    threshold: float,
    output: str,
    progress: Progress | None,
) -> Findings:
    grid, events, cubes, attrs = focuser.grid, [], [], {}
    fields: Any = focuser  # MUSIC has none, and is never asked
    if output == "field":
        require_memory(
            24 * len(fields.times) * len(grid.points) * len(network.stretches),
            "the field at every time",
            "give a smaller --region",
        )
    for number, stretch in enumerate(network.stretches):
        data, weights, unit, is_recorded = spectra.of(stretch)
        strongest = 0.0
        stations, found = len(np.unique(spectra.sensors[weights > 0])), []
        cubes.append(
            np.zeros((len(fields.times), *grid.shape) if output == "field" else grid.shape, np.float32)
        )
        if tunes and stations > len(grid.axes) and isinstance(focuser, Reversal):
            attrs["damping"] = focuser.damping = tightest(focuser, data, weights, spectra.wavelength)
        scale = unit if isinstance(focuser, Conditions) else 1
        for turn in range(most if stations > len(grid.axes) else 0):
            image, times = focuser.focus(data, weights)
            if not turn:
                cubes[-1] = (
                    scale * fields.field(data, weights, fields.times)
                    if output == "field"
                    else image / (image.max() or 1)
                )
            point, widths = summit(image, grid)
            time = float(times.ravel()[image.argmax()])
            if refine:
                fit = fitter(data, weights, is_recorded, point, time)
                # What a subtraction leaves counts as noise, and so does rounding.
                score = fit.height / np.linalg.norm([fit.noise, 0.015 * strongest, 1e-3 * fit.height, 1e-100])
                strongest = max(strongest, fit.height)
                event = Event(
                    stretch,
                    fit.point,
                    fit.time,
                    fit.covariance,
                    float(score),
                    stations,
                    fit.moment,
                    unit * fit.signature,
                )
            else:  # most nodes' peaks are those of noise, about 3 deviations high
                score = 3 * image.max() / (np.median(image[image > 0]) if image.any() else 1)
                event = Event(
                    stretch,
                    point,
                    time,
                    np.diag(np.r_[widths, spectra.band.period / 4] ** 2),
                    score,
                    stations,
                )
            if event.score < threshold:
                break
            if output == "snapshot":
                event.snapshot = scale * fields.field(data, weights, np.array([event.time]))[0]
            found.append(event)
            data = data - fit.explained if refine else data
        events += sorted(found, key=lambda event: event.time)
        if progress:
            progress((number + 1) / len(network.stretches))
    if output == "signature":
        return Findings(grid, events, "Amplitude", None, [fitter.lags], attrs)
    axes = [Axis("fldr", [own.panels[0].fldr for own in network.stretches]), *grid.axes]
    if output == "field":
        axes.insert(1, Axis("t", network.stretches[0].panels[0].time + fields.times))
    return Findings(grid, events, "Focus" if output == "focus" else "Amplitude", np.array(cubes), axes, attrs)
