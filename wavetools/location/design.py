"""Surface stations that see a buried target at equal angles (Behura, Forghani and Bazargani, 2013)."""

import itertools
import math

import numpy as np

from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.location.earth import Property, checked, is_model, values_at


def emergence(angles: np.ndarray, velocity: Property, depth: float) -> np.ndarray:
    """How far from a source's epicentre rays reach z = 0, by their angles from straight up.

    NaN if they never do.

    Between the depths of a profile its gradient is constant, so the rays are arcs.
    """
    known = velocity.axes[0].values if isinstance(velocity, Cube) else np.zeros(1)
    z = np.unique(np.r_[0, depth, known[known > 0]])
    speeds, source = values_at(velocity, z[:, None]), int(np.searchsorted(z, depth))
    sines = np.sin(angles)[:, None] * speeds / speeds[source]
    cosines, is_past = np.sqrt(np.maximum(1 - sines**2, 0)), sines > 1
    with np.errstate(all="ignore"):
        crossings = np.diff(z) * (sines[:, 1:] + sines[:, :-1]) / (cosines[:, 1:] + cosines[:, :-1])
        turns = np.diff(z) * cosines[:, :-1] / np.diff(sines)
    is_open = np.cumsum(is_past[:, source:], axis=1)[:, :-1] == 0
    below = np.where(
        is_open, np.where(is_past[:, source + 1 :], turns[:, source:], crossings[:, source:]), 0
    ).sum(axis=1)
    below = np.where(angles > np.pi / 2, np.where(is_past[:, source:].any(axis=1), 2 * below, np.nan), 0)
    return np.where(is_past[:, :source].any(axis=1), np.nan, crossings[:, :source].sum(axis=1) + below)


def geodesic(parts: int) -> np.ndarray:
    """The 10 parts² + 2 unit vectors of an icosahedron with each edge so divided. One is (0, 0, 1)."""
    turns, heights = np.pi / 5 * np.arange(10), (-1.0) ** np.arange(10)
    corners = np.vstack(
        [
            [[0, 0, 1], [0, 0, -1]],
            np.column_stack([2 * np.cos(turns), 2 * np.sin(turns), heights]) / math.sqrt(5),
        ]
    )
    faces = [face for face in itertools.combinations(corners, 3) if (np.inner(face, face) > 0.4).all()]
    shares = np.array([(a, b, parts - a - b) for a in range(parts + 1) for b in range(parts + 1 - a)])
    points = np.vstack([shares @ np.array(face) for face in faces])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points[np.unique((points + 0.123456789).round(7), axis=0, return_index=True)[1]]


def equal_angle_layout(
    count: int, aperture: float, depth: float, velocity: Property, *, areal: bool = True
) -> np.ndarray:
    """The x and y of stations within a circle of this diameter, over a target at this depth under the origin.

    The velocity is a number or a profile against depth. An ``areal`` layout has the count nearest to that
    asked for which a divided icosahedron gives. Otherwise the stations lie along x.
    """
    if is_model(velocity) or count < 3 or not (aperture > 0 and depth > 0):
        raise WavetoolsError(
            "equal angles need three stations or more, an aperture, a target below z = 0, and a velocity "
            "that changes only with depth; check them"
        )
    require_memory(4000 * count, f"a layout of {count} stations", "give fewer")
    angles = np.linspace(0, np.pi, 4001)[:-1]
    offsets = emergence(angles, checked(velocity, "the velocity"), depth)
    last = int(np.r_[~(offsets < aperture / 2), True].argmax())
    low, high = angles[last - 1], angles[last - 1] + angles[1]
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (
            (middle, high)
            if emergence(np.array([middle]), velocity, depth)[0] < aperture / 2
            else (low, middle)
        )
    if not (reach := emergence(np.array([low]), velocity, depth)[0]) > 0.499 * aperture:
        raise WavetoolsError(
            f"the target's rays come up only within {reach:.4g} m; "
            "give a smaller --aperture, or a deeper profile"
        )
    if not areal:
        angles = np.linspace(-low, low, count)
        return np.column_stack(
            [np.sign(angles) * emergence(np.abs(angles), velocity, depth), np.zeros(count)]
        )
    parts = math.sqrt(count / (5 * (1 - math.cos(low))))
    require_memory(3000 * parts**2, "so narrow a cone of rays", "give a wider --aperture")
    caps = [
        own[own[:, 2] >= math.cos(low)]
        for own in map(geodesic, range(max(1, int(parts) - 1), int(parts) + 3))
    ]
    rays = min(caps, key=lambda own: abs(len(own) - count))
    azimuths = np.arctan2(rays[:, 1], rays[:, 0])
    angles = np.arccos(rays[:, 2].clip(-1, 1))
    places = emergence(angles, velocity, depth)[:, None] * np.column_stack(
        [np.cos(azimuths), np.sin(azimuths)]
    )
    return places[np.lexsort((azimuths.round(9), angles.round(9)))]
