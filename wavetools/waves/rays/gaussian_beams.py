"""Gaussian beams in a smooth 2D model (Červený, Popov and Pšenčík, 1982)."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from wavetools.cube import Cube


class Beam(NamedTuple):
    """One Gaussian beam, whose field is ``amplitudes exp(−iω delays)`` on these cells.

    The cells are numbered in the flattened model. The delays are complex.
    """

    cells: np.ndarray
    amplitudes: np.ndarray
    delays: np.ndarray


_X, _Z, _ANGLE, _TIME, _Q, _P = range(6)  # a ray's state


class Beams:
    """Kinematic and dynamic ray tracing in a smooth 2D model, and the Gaussian beams around the rays."""

    def __init__(self, velocity: Cube) -> None:
        self._steps = np.array([axis.step for axis in velocity.axes])
        c = velocity.data.astype(float)
        cx, cz = np.gradient(c, *self._steps)
        cxx, cxz = np.gradient(cx, *self._steps)
        czz = np.gradient(cz, self._steps[1], axis=1)
        self._tables = [c, cx, cz, cxx, cxz, czz]
        coordinates = np.meshgrid(*(axis.values for axis in velocity.axes), indexing="ij")
        self._nodes = np.stack(coordinates, -1).reshape(-1, 2)

    def _interpolate(self, places: np.ndarray, count: int = 6) -> list[np.ndarray]:
        """The first ``count`` of the velocity and its derivatives at ``(points, 2)``, bilinearly."""
        cells = ((places - self._nodes[0]) / self._steps).T
        return [map_coordinates(table, cells, order=1, mode="nearest") for table in self._tables[:count]]

    def speeds(self, places: np.ndarray) -> np.ndarray:
        return self._interpolate(places, 1)[0]

    def _ray_equations(self, state: np.ndarray) -> np.ndarray:
        """The derivative of the rays' states along their length."""
        c, cx, cz, cxx, cxz, czz = self._interpolate(state[:2].real.T)
        sine, cosine = np.sin(state[_ANGLE].real), np.cos(state[_ANGLE].real)
        curvature = (cz * sine - cx * cosine) / c
        cnn = cxx * cosine**2 - 2 * cxz * sine * cosine + czz * sine**2  # across the ray
        return np.array([sine, cosine, curvature, 1 / c, c * state[_P], -cnn / c**2 * state[_Q]])

    def rays(self, places: np.ndarray, angles: np.ndarray, width: float, freq: float) -> np.ndarray:
        """Trace rays by the midpoint rule: ``(rays, steps, [x, z, angle, time, Q, P])``, a cell apart.

        Angles are from straight down towards x.

        At ``freq`` a beam starts with flat fronts, and falls to ``exp(−1/2)`` at ``width`` from its ray.
        """
        c = self.speeds(places)
        step = self._steps.min()
        low, high = self._nodes[0], self._nodes[-1]
        state = np.array([*places.T, angles, 0 * c, 2 * np.pi * freq * width**2 / c, -1j / c])
        states = [state]
        for _ in range(int(1.3 * np.linalg.norm(high - low) / step)):
            midpoint = state + step / 2 * self._ray_equations(state)
            state = state + step * self._ray_equations(midpoint)
            states.append(state)
            ends = state[:2].real.T
            is_outside = ((ends < low - 3 * width) | (ends > high + 3 * width)).any(axis=1)
            if is_outside.all():
                break
        return np.array(states).transpose(2, 0, 1)

    def beam(self, ray: np.ndarray, lowest: float) -> Beam:
        """The paraxial Gaussian beam around a ray, where it is above 1% at this frequency. It starts at 1."""
        ray = ray[: int(np.argmax(np.r_[np.cos(ray[:, _ANGLE].real) < 0, True]))]  # until it turns
        nearest = KDTree(ray[::4, :2].real).query(self._nodes)[1] * 4
        x, z, angle, time = ray[nearest, :4].real.T
        c = self.speeds(ray[:, :2].real)
        # Ray-centred coordinates, from each cell's nearest point of the ray.
        offsets = self._nodes - np.column_stack([x, z])
        along = offsets[:, 0] * np.sin(angle) + offsets[:, 1] * np.cos(angle)
        across = offsets[:, 0] * np.cos(angle) - offsets[:, 1] * np.sin(angle)
        q = ray[nearest, _Q] + c[nearest] * ray[nearest, _P] * along
        delays = time + along / c[nearest] + ray[nearest, _P] / q * across**2 / 2
        cells = np.flatnonzero(
            (2 * np.pi * lowest * delays.imag > -4.6)
            & (np.abs(along) < 4 * self._steps.min())
            & (self._nodes[:, 1] >= ray[0, _Z].real)
        )
        q_phase = np.unwrap(np.angle(ray[:, _Q]))[nearest] + np.angle(q / ray[nearest, _Q])
        amplitudes = np.sqrt(c[nearest] / c[0] * np.abs(ray[0, _Q] / q)) * np.exp(-0.5j * q_phase)
        return Beam(cells, amplitudes[cells], delays[cells])
