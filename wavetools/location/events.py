"""Located events, their uncertainties, and the catalogue that is made of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from wavetools.axis import Axis
from wavetools.location.earth import Earth, Grid
from wavetools.location.network import Network, Stretch

CONFIDENCE = 0.9


@dataclass
class Event:
    """A hypocentre and its origin ``time``, which counts from the beginning of its ``stretch``.

    The ``covariance`` is of the point, and then the time. ``extra_columns`` go into the catalogue.
    """

    stretch: Stretch
    point: np.ndarray
    time: float
    covariance: np.ndarray
    score: float
    stations: int
    extra_columns: dict[str, float] = field(default_factory=dict)
    signature: np.ndarray | None = None
    snapshot: np.ndarray | None = None


@dataclass
class Findings:
    """The events that a method found, and the output's ``cube`` on ``axes``, unless the events hold that."""

    grid: Grid
    events: list[Event]
    label: str
    cube: np.ndarray | None = None
    axes: Sequence[Axis] = ()
    attrs: dict[str, float] = field(default_factory=dict)


def confidence_radius(covariance: np.ndarray) -> float:
    """The radius of the sphere that holds `CONFIDENCE` of a Gaussian, by Monte Carlo."""
    variances = np.maximum(np.linalg.eigvalsh(covariance), 0)
    draws = np.square(np.random.default_rng(0).standard_normal((20_000, len(variances))))
    return float(np.sqrt(np.quantile(draws @ variances, CONFIDENCE)))


def jackknife(replicates: np.ndarray) -> np.ndarray:
    """The jackknife covariance of an estimate, from replicates that each leave out one group of the data."""
    deviations = replicates - replicates.mean(axis=0)
    return deviations.T @ deviations * (len(deviations) - 1) / len(deviations)


def signature_axis(duration: float, dt: float) -> Axis:
    """The times of a source signature, from ``duration`` before the origin time to as long after it."""
    half = math.ceil(duration / dt)
    return Axis.regular("t", 2 * half + 1, dt, -half * dt)


def rounded(values: Sequence[float] | np.ndarray, digits: int) -> np.ndarray:
    """Round to so many significant digits."""
    return np.array([float(f"{value:.{digits}g}") for value in values])


def catalog_of(
    found: Findings, network: Network, earth: Earth, projection: str | None
) -> dict[str, np.ndarray]:
    """The catalogue's columns, with a row for each event."""
    events, ndim = found.events, earth.ndim
    points = np.tile([0, earth.mean_y, 0], (len(events), 1))
    errors = np.zeros((len(events), 4))
    for row, event in enumerate(events):
        points[row, earth.columns] = event.point
        errors[row, [*earth.columns, 3]] = np.sqrt(np.diag(event.covariance))
    panel_times = np.reshape([event.stretch.place(event.time) for event in events], (-1, 2))
    decimals = 5 - int(np.floor(np.log10(np.diff(found.grid.limits, axis=0).max() or 1)))
    columns = {
        "event": np.arange(1, len(events) + 1),
        **dict(zip("xyz", points.round(decimals).T + 0.0, strict=True)),
    }
    columns["time"] = panel_times[:, 1].round(2 - int(np.floor(np.log10(network.dt)))) + 0.0
    columns |= {
        f"{name}_error": rounded(column, 3) for name, column in zip([*"xyz", "time"], errors.T, strict=True)
    }
    columns |= {
        "uncertainty": rounded([confidence_radius(event.covariance[:ndim, :ndim]) for event in events], 3),
        "score": rounded([event.score for event in events], 3),
        "edge": np.array([found.grid.is_on_edge(event.point) for event in events], int),
        "stations": np.array([event.stations for event in events], int),
        "fldr": panel_times[:, 0].astype(int),
    }
    if projection:
        from wavetools.geometry.projection import to_geographic

        longitude, latitude = to_geographic(projection, *points.T[:2])
        columns |= {"latitude": latitude.round(7), "longitude": longitude.round(7)}
    if network.is_dated:
        moments = (
            datetime.fromtimestamp(0, UTC) + timedelta(seconds=event.stretch.begin + event.time)
            for event in events
        )
        columns["utc"] = np.array([f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z" for moment in moments], str)
    for name in events[0].extra_columns if events else ():
        columns[name] = rounded([event.extra_columns[name] for event in events], 4)
    return columns
