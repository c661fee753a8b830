"""Gaussian beams in a smooth 2D model (Červený, Popov and Pšenčík, 1982)."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from wavetools.cube import Cube


class Beam(NamedTuple):
    """Its field is ``amplitudes exp(−iω delays)`` on these cells of the flattened model.

    The delays are complex.
    """

    cells: np.ndarray
    amplitudes: np.ndarray
    delays: np.ndarray


class Beams:
    def __init__(self, velocity: Cube) -> None:
        self._axes, speed = velocity.axes, velocity.data.astype(float)
        self._steps = np.array([axis.step for axis in self._axes])
        across, down = np.gradient(speed, *self._steps)
        self._tables = [
            speed,
            across,
            down,
            *np.gradient(across, *self._steps),
            np.gradient(down, self._steps[1], axis=1),
        ]
        self._nodes = np.stack(np.meshgrid(*(axis.values for axis in self._axes), indexing="ij"), -1).reshape(
            -1, 2
        )

    def _at(self, places: np.ndarray, count: int = 6) -> list[np.ndarray]:
        cells = ((places - self._nodes[0]) / self._steps).T
        return [map_coordinates(table, cells, order=1, mode="nearest") for table in self._tables[:count]]

    def speeds(self, places: np.ndarray) -> np.ndarray:
        return self._at(places, 1)[0]

    def rays(self, places: np.ndarray, angles: np.ndarray, width: float, freq: float) -> np.ndarray:
        """``(rays, steps, [x, z, angle, time, Q, P])``, a cell apart.

        Angles are from straight down towards x.

        At ``freq`` a beam starts with flat fronts, and falls to ``exp(−1/2)`` at ``width`` from its ray.
        """

        def slopes(state: np.ndarray) -> np.ndarray:
            c, cx, cz, cxx, cxz, czz = self._at(state[:2].real.T)
            sine, cosine = np.sin(state[2].real), np.cos(state[2].real)
            bend = cxx * cosine**2 - 2 * cxz * sine * cosine + czz * sine**2
            return np.array(
                [sine, cosine, (cz * sine - cx * cosine) / c, 1 / c, c * state[5], -bend / c**2 * state[4]]
            )

        c, step = self.speeds(places), self._steps.min()
        states = [np.array([*places.T, angles, 0 * c, 2 * np.pi * freq * width**2 / c, -1j / c])]
        for _ in range(int(1.3 * np.linalg.norm(self._nodes[-1] - self._nodes[0]) / step)):
            states.append(states[-1] + step * slopes(states[-1] + step / 2 * slopes(states[-1])))
            ends = states[-1][:2].real.T
            if ((ends < self._nodes[0] - 3 * width) | (ends > self._nodes[-1] + 3 * width)).any(axis=1).all():
                break
        return np.array(states).transpose(2, 0, 1)

    def beam(self, ray: np.ndarray, lowest: float) -> Beam:
        """Where it is above 1% at this frequency. It is 1 at its start."""
        ray = ray[: int(np.argmax(np.r_[np.cos(ray[:, 2].real) < 0, True]))]  # until it turns
        near = KDTree(ray[::4, :2].real).query(self._nodes)[1] * 4
        x, z, angle, time = ray[near, :4].real.T
        steps, c = self._nodes - np.column_stack([x, z]), self.speeds(ray[:, :2].real)
        along = steps[:, 0] * np.sin(angle) + steps[:, 1] * np.cos(angle)
        across = steps[:, 0] * np.cos(angle) - steps[:, 1] * np.sin(angle)
        q = ray[near, 4] + c[near] * ray[near, 5] * along
        delays = time + along / c[near] + ray[near, 5] / q * across**2 / 2
        cells = np.flatnonzero(
            (2 * np.pi * lowest * delays.imag > -4.6)
            & (np.abs(along) < 4 * self._steps.min())
            & (self._nodes[:, 1] >= ray[0, 1].real)
        )
        turns = np.unwrap(np.angle(ray[:, 4]))[near] + np.angle(q / ray[near, 4])
        amplitudes = np.sqrt(c[near] / c[0] * np.abs(ray[0, 4] / q)) * np.exp(-0.5j * turns)
        return Beam(cells, amplitudes[cells], delays[cells])
