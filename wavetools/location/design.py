"""Array design by ray tracing: surface stations that see a buried target at equal take-off angles.

After Behura, Forghani and Bazargani (2013).
"""

import itertools
import math

import numpy as np

from wavetools.core.checker import checked
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.location.earth import Property, is_model, require_physical, values_at


def emergence(angles: np.ndarray, velocity: Property, depth: float) -> np.ndarray:
    """The epicentral distances at which rays reach z = 0, by their take-off angles from straight up.

    They are NaN for rays that never do. Between the depths of a profile its gradient is constant, so the rays
    are arcs.
    """
    known = velocity.axes[0].values if isinstance(velocity, Cube) else np.zeros(1)
    z = np.unique(np.r_[0, depth, known[known > 0]])
    speeds = values_at(velocity, z[:, None])
    source = int(np.searchsorted(z, depth))
    sines = np.sin(angles)[:, None] * speeds / speeds[source]  # Snell's law
    cosines = np.sqrt(np.maximum(1 - sines**2, 0))
    has_turned = sines > 1
    with np.errstate(all="ignore"):  # the distance along x through each layer, or to the turning point in it
        crossings = np.diff(z) * (sines[:, 1:] + sines[:, :-1]) / (cosines[:, 1:] + cosines[:, :-1])
        turns = np.diff(z) * cosines[:, :-1] / np.diff(sines)
    is_entered = np.cumsum(has_turned[:, source:], axis=1)[:, :-1] == 0
    legs = np.where(has_turned[:, source + 1 :], turns[:, source:], crossings[:, source:])
    descent = np.where(is_entered, legs, 0).sum(axis=1)
    round_trip = np.where(has_turned[:, source:].any(axis=1), 2 * descent, np.nan)
    below = np.where(angles > np.pi / 2, round_trip, 0)
    above = crossings[:, :source].sum(axis=1)
    return np.where(has_turned[:, :source].any(axis=1), np.nan, above + below)


def geodesic(parts: int) -> np.ndarray:
    """A geodesic sphere: the 10 parts² + 2 unit vectors of an icosahedron with each edge so divided.

    One of them is (0, 0, 1).
    """
    azimuths = np.pi / 5 * np.arange(10)
    heights = (-1.0) ** np.arange(10)
    belt = np.column_stack([2 * np.cos(azimuths), 2 * np.sin(azimuths), heights]) / math.sqrt(5)
    corners = np.vstack([[[0, 0, 1], [0, 0, -1]], belt])
    faces = [face for face in itertools.combinations(corners, 3) if (np.inner(face, face) > 0.4).all()]
    weights = np.array([(a, b, parts - a - b) for a in range(parts + 1) for b in range(parts + 1 - a)])
    points = np.vstack([weights @ np.array(face) for face in faces])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points[np.unique((points + 0.123456789).round(7), axis=0, return_index=True)[1]]


def _widest_angle(velocity: Property, depth: float, aperture: float) -> float:
    """The take-off angle of the first ray to come up at the aperture's rim, by bisection."""
    angles = np.linspace(0, np.pi, 4001)[:-1]
    offsets = emergence(angles, velocity, depth)
    first_outside = int(np.r_[~(offsets < aperture / 2), True].argmax())
    low = angles[first_outside - 1]
    high = low + angles[1]
    for _ in range(40):
        middle = (low + high) / 2
        if emergence(np.array([middle]), velocity, depth)[0] < aperture / 2:
            low = middle
        else:
            high = middle
    reach = emergence(np.array([low]), velocity, depth)[0]
    if not reach > 0.499 * aperture:
        raise WavetoolsError(
            f"the target's rays come up only within {reach:.4g} m; "
            "give a smaller --aperture, or a deeper profile"
        )
    return low


@checked()
def equal_angle_layout(
    count: int, aperture: float, depth: float, velocity: Property, *, areal: bool = True
) -> np.ndarray:
    """Design a surface array by ray tracing, so that its rays leave a buried target at equal angles.

    After Behura, Forghani and Bazargani (2013). Turning rays are included.

    Parameters
    ----------
    count
        The number of stations, 3 or more. An ``areal`` layout has the nearest count that a divided
        icosahedron gives.
    aperture
        The diameter of the circle that holds the stations, in m.
    depth
        The target's depth under the origin, in m.
    velocity
        A number in m/s, or a profile on the one axis z, as from `read_profile`.
    areal
        Cover the circle. Otherwise the stations lie along x.

    Returns
    -------
    numpy.ndarray
        ``(stations, 2)``: the x and y of each, in m.

    Examples
    --------
    Straight rays from 1000 m, 22.5° apart, come up at 1000 tan(angle):

    >>> import wavetools as wt
    >>> places = wt.equal_angle_layout(5, 2000, 1000, 3000, areal=False)
    >>> print([round(x) for x in places[:, 0]])
    [-1000, -414, 0, 414, 1000]
    """
    if is_model(velocity) or count < 3 or not (aperture > 0 and depth > 0):
        raise WavetoolsError(
            "equal angles need three stations or more, an aperture, a target below z = 0, and a velocity "
            "that changes only with depth; check them"
        )
    require_memory(4000 * count, f"a layout of {count} stations", "give fewer")
    widest = _widest_angle(require_physical(velocity, "the velocity"), depth, aperture)
    if not areal:
        angles = np.linspace(-widest, widest, count)
        x = np.sign(angles) * emergence(np.abs(angles), velocity, depth)
        return np.column_stack([x, np.zeros(count)])
    parts = math.sqrt(count / (5 * (1 - math.cos(widest))))
    require_memory(3000 * parts**2, "so narrow a cone of rays", "give a wider --aperture")
    spheres = map(geodesic, range(max(1, int(parts) - 1), int(parts) + 3))
    caps = [sphere[sphere[:, 2] >= math.cos(widest)] for sphere in spheres]
    rays = min(caps, key=lambda cap: abs(len(cap) - count))
    azimuths = np.arctan2(rays[:, 1], rays[:, 0])
    angles = np.arccos(rays[:, 2].clip(-1, 1))
    directions = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    places = emergence(angles, velocity, depth)[:, None] * directions
    return places[np.lexsort((azimuths.round(9), angles.round(9)))]
