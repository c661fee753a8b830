"""Build velocity models from layers, faults, bodies and random heterogeneity."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import shift

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.model_grid import axis_names, describe_extent, require_grid
from wavetools.waves.random_media import von_karman

Place = Sequence[float]  # in metres, in the order of the model's axes


class ModelBuilder:
    """Paints on a copy of a model, each call over the last. `cube` is the result.

    A cell that an edge passes through gets the mean of ``1 / v²`` over the cell, so that waves see the
    edge at its true place and a dipping one is no staircase. ``sharp`` gives it one side's value instead.
    """

    def __init__(self, model: Cube | Stream, sharp: bool = False) -> None:
        require_grid(model, "the model")
        _require_room(model.shape)
        self.cube, self._sharp = require_finite(model, "the model").load(), sharp
        self._at = np.ix_(
            *(axis.values - axis.start for axis in model.axes)
        )  # from the corner, for precision
        self._corner = np.array([axis.start for axis in model.axes])
        self._steps = [axis.step for axis in model.axes]

    @classmethod
    def uniform(
        cls,
        shape: Sequence[int],
        spacing: ArrayLike,
        origin: ArrayLike = 0.0,
        velocity: float = 1500.0,
        gradient: float = 0.0,
        sharp: bool = False,
    ) -> Self:
        """Start from ``velocity`` at the top, rising by ``gradient`` per metre of depth."""
        if len(shape) not in (2, 3):
            raise WavetoolsError(
                f"a model cannot have {len(shape)} axes; give the shape as NX,NZ or NY,NX,NZ"
            )
        _require_room(shape)
        steps = _per_axis(spacing, len(shape), "spacing")
        starts = _per_axis(origin, len(shape), "origin")
        if min(steps) <= 0:
            raise WavetoolsError("the spacing is not positive; give it in metres")
        axes = [Axis.regular(*row) for row in zip(axis_names(len(shape)), shape, steps, starts, strict=True)]
        column = (velocity + gradient * (axes[-1].values - axes[-1].start)).astype(np.float32)
        if velocity > 0 >= column.min():
            raise WavetoolsError(
                f"the velocity would fall to {column.min():g} m/s; give --gradient in m/s per m"
            )
        attrs = {"label": "Velocity", "units": "m/s"}
        return cls(Cube(np.broadcast_to(column, shape), axes, attrs=attrs), sharp)

    def layer(self, depths: ArrayLike, velocity: float, gradient: float = 0.0) -> Self:
        """Fill all below an interface, with ``gradient`` counted from it.

        ``depths`` are spread evenly from the first x to the last and joined by a spline: one is a flat
        interface, two a dipping one.
        """
        x, z = self._at[-2:]
        knots = np.atleast_1d(depths) - self._corner[-1]
        knots = np.repeat(knots, 2) if len(knots) == 1 else knots
        spline = CubicSpline(np.linspace(0, x.max(), len(knots)), knots, bc_type="natural")
        below = z - spline(x)
        across = np.hypot(self._steps[-1], spline(x, 1) * self._steps[-2])
        return self._paint(below / across, velocity + gradient * np.maximum(below, 0), "the layer")

    def fault(self, x: float, dip: float, throw: float) -> Self:
        """Drop all that lies above a plane by ``throw``; a negative one lifts it.

        The plane leaves the top of the model at ``x`` and dips by ``dip`` degrees, towards +x if positive.
        """
        if not 0 < abs(dip) <= 90:
            raise WavetoolsError(f"a fault cannot dip by {dip:g} degrees; give up to 90, negative towards -x")
        sine, cosine = math.sin(math.radians(dip)), math.cos(math.radians(dip))
        above = (self._at[-2] - (x - self._corner[-2])) * sine - self._at[-1] * cosine
        across = math.hypot(sine * self._steps[-2], cosine * self._steps[-1])
        slip = [0.0] * (len(self._at) - 2) + [
            throw * cosine / sine / self._steps[-2],
            throw / self._steps[-1],
        ]
        moved = shift(self.cube.data, slip, order=0 if self._sharp else 1, mode="nearest")
        return self._paint(above / across, moved, "the fault's upper side")

    def body(self, centre: Place, radius: ArrayLike, velocity: float) -> Self:
        """An ellipse or ellipsoid, with one radius or one for each axis."""
        scaled = self._scaled(centre, radius, "body")
        return self._paint(self._cells_inside(1 - np.sqrt(sum(s**2 for s in scaled))), velocity, "the body")

    def salt(self, centre: Place, radius: ArrayLike, velocity: float = 4500.0, seed: int = 0) -> Self:
        """A rugged cap of about these radii, overhanging a narrower keel. ``seed`` shapes it."""
        *sideways, down = self._scaled(centre, radius, "salt")
        narrowing = 1 - 0.225 * (1 + np.tanh(2.5 * (down - 0.15)))
        scaled = [*(s / narrowing for s in sideways), down]
        distance = np.sqrt(sum(s**2 for s in scaled)) + 1e-12
        # The outline is roughened by a few plane waves over the directions from the centre.
        rng, outline = np.random.default_rng(seed), np.ones(distance.shape)
        for wavenumber in (2.0, 3.0, 4.5, 6.5, 9.0):
            direction = rng.normal(size=len(scaled))
            phase = sum(d * s for d, s in zip(direction / np.linalg.norm(direction), scaled, strict=True))
            outline += 0.16 / wavenumber * np.cos(wavenumber * phase / distance + rng.uniform(0, 2 * np.pi))
        return self._paint(self._cells_inside(1 - distance / outline), velocity, "the salt")

    def polygon(self, corners: Sequence[tuple[float, float]], velocity: float) -> Self:
        """Any outline, by its corners (x, z); in 3D it runs along y."""
        if len(set(corners)) < 3:
            raise WavetoolsError("a polygon needs three corners or more; give each as X:Z")
        x, z = (at / step for at, step in zip(self._at[-2:], self._steps[-2:], strict=True))
        points = (np.array(corners, float) - self._corner[-2:]) / self._steps[-2:]
        distance, within = np.inf, np.zeros(np.broadcast_shapes(x.shape, z.shape), bool)
        for (x0, z0), (dx, dz) in zip(points, np.roll(points, -1, axis=0) - points, strict=True):
            along = np.clip(((x - x0) * dx + (z - z0) * dz) / (dx**2 + dz**2 or 1), 0, 1)
            distance = np.minimum(distance, np.hypot(x - x0 - along * dx, z - z0 - along * dz))
            if dz:
                within ^= ((z0 > z) != (z0 + dz > z)) & (x < x0 + (z - z0) * dx / dz)
        return self._paint(np.where(within, distance, -distance), velocity, "the polygon")

    def anomaly(self, centre: Place, radius: ArrayLike, change: float) -> Self:
        """Add a Gaussian of ``change`` m/s at its peak and standard deviation ``radius``."""
        bells = (np.exp(-0.5 * s**2).astype(np.float32) for s in self._scaled(centre, radius, "anomaly"))
        self.cube.data += math.prod(bells, start=np.float32(change))
        return self

    def random(self, deviation: float, length: ArrayLike, hurst: float = 0.5, seed: int = 0) -> Self:
        """Multiply by ``1 + deviation · n``, n being a von Kármán field with these correlation lengths."""
        lengths = _per_axis(length, len(self._at), "correlation length")
        if not (0 <= deviation < 1 and min(lengths) > 0 and hurst >= 0):
            raise WavetoolsError(
                "the random medium is impossible; give a deviation under 1 (0.05 is 5%), and positive lengths"
            )
        self.cube.data *= 1 + deviation * von_karman(
            self.cube.axes, lengths, hurst, np.random.default_rng(seed)
        )
        return self

    def _scaled(self, centre: Place, radius: ArrayLike, what: str) -> list[np.ndarray]:
        """Coordinates from the centre, in radii."""
        names = ",".join(axis_names(len(self._at)).upper())
        if len(centre) != len(self._at):
            raise WavetoolsError(f"the {what}'s centre has {len(centre)} coordinates; give {names}")
        radii = _per_axis(radius, len(self._at), f"{what}'s radius")
        if min(radii) <= 0:
            raise WavetoolsError(f"the {what}'s radius is not positive; give it in metres")
        return [(at - c) / r for at, c, r in zip(self._at, centre - self._corner, radii, strict=True)]

    @staticmethod
    def _cells_inside(level: np.ndarray) -> np.ndarray:
        """From a function that is positive inside a body, the distance to its edge in cells."""
        slope = np.sqrt(sum(np.gradient(level, axis=axis) ** 2 for axis in range(level.ndim)))
        return level / np.maximum(slope, 1e-12)

    def _paint(self, depth_inside: np.ndarray, velocity: np.ndarray | float, what: str) -> Self:
        """Give ``velocity`` to the cells that lie inside, by ``depth_inside`` cells."""
        data = self.cube.data
        share: np.ndarray = depth_inside >= -1e-9 if self._sharp else np.clip(depth_inside + 0.5, 0, 1)
        share = np.broadcast_to(share, data.shape)
        new = np.broadcast_to(velocity, data.shape)
        if not share.any():
            warn(
                f"{what} touches no cell of the model ({describe_extent(self.cube.axes)}); check its position"
            )
        if 0 < np.max(velocity) < LEAST_SPEED and data.min() > 300:
            warn(f"{what} has a velocity of only {np.max(velocity):g}; give it in m/s")
        np.copyto(data, new, where=share == 1)
        edge = (share > 0) & (share < 1)
        part, old, new = share[edge], data[edge].astype(float), new[edge]
        mean = part * new + (1 - part) * old  # all that can be done for a velocity change, which may be 0
        speeds = (old > 0) & (new > 0)
        mean[speeds] = (part[speeds] / new[speeds] ** 2 + (1 - part[speeds]) / old[speeds] ** 2) ** -0.5
        data[edge] = mean
        return self


def _require_room(shape: Sequence[int]) -> None:
    size = " × ".join(map(str, shape))
    require_memory(48 * math.prod(shape), f"building a grid of {size}", "use a coarser or smaller model")


def _per_axis(values: ArrayLike, ndim: int, what: str) -> list[float]:
    if np.size(values) not in (1, ndim):
        names = ", ".join(axis_names(ndim))
        raise WavetoolsError(f"the {what} has {np.size(values)} values; give one, or one each for {names}")
    return np.broadcast_to(np.asarray(values, float), ndim).tolist()
