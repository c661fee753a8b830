"""Build velocity models from layers, faults, bodies and random heterogeneity."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import shift

from wavetools.axis import Axis
from wavetools.core.domains import COUNTS, NUMBER, NUMBERS
from wavetools.core.machine import require_memory
from wavetools.core.options import checked
from wavetools.core.units import LEAST_SPEED
from wavetools.cube import Cube, Stream, require_finite
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.model_grid import axis_names, describe_extent, require_grid
from wavetools.waves.random_media import von_karman

Place = Sequence[float]  # in metres, in the order of the model's axes


class ModelBuilder:
    """Build a velocity model from layers, faults, salt, bodies and random media, each painted over the last.

    A cell that an edge passes through gets the mean of ``1 / v²`` over the cell, so that waves see the
    edge at its true place and a dipping one is no staircase.

    Parameters
    ----------
    model
        The velocity to start from, in m/s, on axes ``(x, z)`` or ``(y, x, z)``. It is copied. `uniform`
        starts without one.
    sharp
        Do not blend the cells that an edge passes through: give each one side's value.

    Attributes
    ----------
    cube : Cube
        The model so far, in m/s.

    Examples
    --------
    Water over sediment whose velocity rises by 0.5 m/s per m, from the sea floor at 200 m:

    >>> import wavetools as wt
    >>> builder = wt.ModelBuilder.uniform((101, 61), spacing=10).layer(200, 1800, gradient=0.5)
    >>> vp = builder.body((500, 400), 100, velocity=4500).cube
    >>> print(vp.data[0, 10], vp.data[0, 60], vp.data[50, 40])
    1500.0 2000.0 4500.0
    """

    def __init__(self, model: Cube | Stream, sharp: bool = False) -> None:
        require_grid(model, "the model")
        _require_room(model.shape)
        self.cube = require_finite(model, "the model").load()
        self._sharp = sharp
        # Coordinates are counted from the corner, for precision.
        self._coordinates = np.ix_(*(axis.values - axis.start for axis in model.axes))
        self._corner = np.array([axis.start for axis in model.axes])
        self._steps = [axis.step for axis in model.axes]

    @classmethod
    @checked(shape=COUNTS, spacing=NUMBERS, origin=NUMBERS, velocity=NUMBER, gradient=NUMBER)
    def uniform(
        cls,
        shape: Sequence[int],
        spacing: ArrayLike,
        origin: ArrayLike = 0.0,
        velocity: float = 1500.0,
        gradient: float = 0.0,
        sharp: bool = False,
    ) -> Self:
        """Start a model from a constant velocity, or from a linear gradient in depth.

        Parameters
        ----------
        shape
            The number of cells along each axis: NX,NZ or NY,NX,NZ.
        spacing
            The cell size in m: one, or one for each axis.
        origin
            The position of the first cell, in m: one, or one for each axis.
        velocity
            The velocity at the top, in m/s.
        gradient
            The velocity's rise with depth, in m/s per m.
        sharp
            Do not blend the cells that an edge passes through.

        Returns
        -------
        ModelBuilder
            A builder whose ``cube`` is on axes ``(x, z)`` or ``(y, x, z)``.
        """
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

    @checked(depths=NUMBERS, velocity=NUMBER, gradient=NUMBER)
    def layer(self, depths: ArrayLike, velocity: float, gradient: float = 0.0) -> Self:
        """Add a layer: fill all below a flat, dipping or cubic-spline interface.

        Parameters
        ----------
        depths
            The interface's depths in m, spread evenly from the first x to the last and joined by a spline:
            one is a flat interface, two a dipping one. In 3D it does not change along y.
        velocity
            The velocity just below the interface, in m/s.
        gradient
            The velocity's rise with depth below the interface, in m/s per m.

        Returns
        -------
        ModelBuilder
            This builder, for the next call.
        """
        x, z = self._coordinates[-2:]
        knots = np.atleast_1d(depths) - self._corner[-1]
        knots = np.repeat(knots, 2) if len(knots) == 1 else knots
        spline = CubicSpline(np.linspace(0, x.max(), len(knots)), knots, bc_type="natural")
        below = z - spline(x)
        cell_width = np.hypot(self._steps[-1], spline(x, 1) * self._steps[-2])
        return self._paint(below / cell_width, velocity + gradient * np.maximum(below, 0), "the layer")

    @checked(x=NUMBER, dip=NUMBER, throw=NUMBER)
    def fault(self, x: float, dip: float, throw: float) -> Self:
        """Add a planar fault: slide its hanging wall, which is all that lies above it, along the plane.

        Parameters
        ----------
        x
            Where the plane leaves the top of the model, in m.
        dip
            The plane's dip in degrees, up to 90: towards +x if positive, and -x if negative.
        throw
            How far the hanging wall drops, in m. A negative throw lifts it, which makes a reverse fault.

        Returns
        -------
        ModelBuilder
            This builder, for the next call.
        """
        if not 0 < abs(dip) <= 90:
            raise WavetoolsError(f"a fault cannot dip by {dip:g} degrees; give up to 90, negative towards -x")
        sine, cosine = math.sin(math.radians(dip)), math.cos(math.radians(dip))
        above = (self._coordinates[-2] - (x - self._corner[-2])) * sine - self._coordinates[-1] * cosine
        cell_width = math.hypot(sine * self._steps[-2], cosine * self._steps[-1])
        heave = throw * cosine / sine
        slip = [0.0] * len(self._steps)  # in cells
        slip[-2:] = heave / self._steps[-2], throw / self._steps[-1]
        moved = shift(self.cube.data, slip, order=0 if self._sharp else 1, mode="nearest")
        return self._paint(above / cell_width, moved, "the fault's upper side")

    @checked(centre=NUMBERS, radius=NUMBERS, velocity=NUMBER)
    def body(self, centre: Place, radius: ArrayLike, velocity: float) -> Self:
        """Add an ellipse, or in 3D an ellipsoid.

        Parameters
        ----------
        centre
            Its position in m: ``(x, z)`` or ``(y, x, z)``.
        radius
            Its radius in m: one, or one for each axis.
        velocity
            The velocity inside, in m/s.

        Returns
        -------
        ModelBuilder
            This builder, for the next call.
        """
        scaled = self._scaled(centre, radius, "body")
        return self._paint(self._cells_inside(1 - np.sqrt(sum(s**2 for s in scaled))), velocity, "the body")

    @checked(centre=NUMBERS, radius=NUMBERS, velocity=NUMBER)
    def salt(self, centre: Place, radius: ArrayLike, velocity: float = 4500.0, seed: int = 0) -> Self:
        """Add a salt body: a rugged cap that overhangs a narrower keel.

        Parameters
        ----------
        centre
            Its position in m: ``(x, z)`` or ``(y, x, z)``.
        radius
            The cap's rough radius in m: one, or one for each axis.
        velocity
            The salt's velocity, in m/s.
        seed
            The seed of the random numbers that shape its outline.

        Returns
        -------
        ModelBuilder
            This builder, for the next call.
        """
        *sideways, down = self._scaled(centre, radius, "salt")
        narrowing = 1 - 0.225 * (1 + np.tanh(2.5 * (down - 0.15)))
        scaled = [*(s / narrowing for s in sideways), down]
        distance = np.sqrt(sum(s**2 for s in scaled)) + 1e-12
        # The outline is roughened by a few plane waves over the directions from the centre.
        rng = np.random.default_rng(seed)
        outline = np.ones(distance.shape)
        for wavenumber in (2.0, 3.0, 4.5, 6.5, 9.0):
            direction = rng.normal(size=len(scaled))
            phase = sum(d * s for d, s in zip(direction / np.linalg.norm(direction), scaled, strict=True))
            outline += 0.16 / wavenumber * np.cos(wavenumber * phase / distance + rng.uniform(0, 2 * np.pi))
        return self._paint(self._cells_inside(1 - distance / outline), velocity, "the salt")

    @checked(velocity=NUMBER)
    def polygon(self, corners: Sequence[tuple[float, float]], velocity: float) -> Self:
        """Add a polygon, or in 3D a prism that runs along y.

        Parameters
        ----------
        corners
            Three or more tuples ``(x, z)`` in m, in their order round the outline.
        velocity
            The velocity inside, in m/s.

        Returns
        -------
        ModelBuilder
            This builder, for the next call.
        """
        if len(set(corners)) < 3:
            raise WavetoolsError("a polygon needs three corners or more; give each as X:Z")
        x, z = (at / step for at, step in zip(self._coordinates[-2:], self._steps[-2:], strict=True))
        points = (np.array(corners, float) - self._corner[-2:]) / self._steps[-2:]
        distance = np.inf
        within = np.zeros(np.broadcast_shapes(x.shape, z.shape), bool)
        for (x0, z0), (dx, dz) in zip(points, np.roll(points, -1, axis=0) - points, strict=True):
            along = np.clip(((x - x0) * dx + (z - z0) * dz) / (dx**2 + dz**2 or 1), 0, 1)
            distance = np.minimum(distance, np.hypot(x - x0 - along * dx, z - z0 - along * dz))
            if dz:  # the even-odd rule
                within ^= ((z0 > z) != (z0 + dz > z)) & (x < x0 + (z - z0) * dx / dz)
        return self._paint(np.where(within, distance, -distance), velocity, "the polygon")

    @checked(centre=NUMBERS, radius=NUMBERS, change=NUMBER)
    def anomaly(self, centre: Place, radius: ArrayLike, change: float) -> Self:
        """Add a Gaussian anomaly to the velocity.

        Parameters
        ----------
        centre
            Its position in m: ``(x, z)`` or ``(y, x, z)``.
        radius
            Its standard deviation in m: one, or one for each axis.
        change
            The change of velocity at its centre, in m/s.

        Returns
        -------
        ModelBuilder
            This builder, for the next call.
        """
        bells = (np.exp(-0.5 * s**2).astype(np.float32) for s in self._scaled(centre, radius, "anomaly"))
        self.cube.data += math.prod(bells, start=np.float32(change))
        return self

    @checked(deviation=NUMBER, length=NUMBERS, hurst=NUMBER)
    def random(self, deviation: float, length: ArrayLike, hurst: float = 0.5, seed: int = 0) -> Self:
        """Add von Kármán random heterogeneity: multiply the velocity by ``1 + deviation · n``.

        Parameters
        ----------
        deviation
            The standard deviation, as a fraction of the velocity: 0.05 is 5%.
        length
            The correlation length of the field n, in m: one, or one for each axis.
        hurst
            The Hurst exponent. 0.5 gives an exponential correlation, and less a rougher field.
        seed
            The seed of the random numbers.

        Returns
        -------
        ModelBuilder
            This builder, for the next call.
        """
        lengths = _per_axis(length, len(self._coordinates), "correlation length")
        if not (0 <= deviation < 1 and min(lengths) > 0 and hurst >= 0):
            raise WavetoolsError(
                "the random medium is impossible; give a deviation under 1 (0.05 is 5%), and positive lengths"
            )
        rng = np.random.default_rng(seed)
        self.cube.data *= 1 + deviation * von_karman(self.cube.axes, lengths, hurst, rng)
        return self

    def _scaled(self, centre: Place, radius: ArrayLike, what: str) -> list[np.ndarray]:
        """The cells' coordinates from a centre, in radii."""
        names = ",".join(axis_names(len(self._coordinates)).upper())
        if len(centre) != len(self._coordinates):
            raise WavetoolsError(f"the {what}'s centre has {len(centre)} coordinates; give {names}")
        radii = _per_axis(radius, len(self._coordinates), f"{what}'s radius")
        if min(radii) <= 0:
            raise WavetoolsError(f"the {what}'s radius is not positive; give it in metres")
        return [
            (at - c) / r for at, c, r in zip(self._coordinates, centre - self._corner, radii, strict=True)
        ]

    @staticmethod
    def _cells_inside(level: np.ndarray) -> np.ndarray:
        """The signed distance to a body's edge in cells, from a level set that is positive inside."""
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
        data[edge] = _blend(share[edge], data[edge].astype(float), new[edge])
        return self


def _blend(share: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The velocity of cells that have this share of the new one: by the mean of the squared slowness."""
    mean = share * new + (1 - share) * old  # all that can be done for a velocity change, which may be 0
    are_speeds = (old > 0) & (new > 0)
    share, old, new = share[are_speeds], old[are_speeds], new[are_speeds]
    mean[are_speeds] = (share / new**2 + (1 - share) / old**2) ** -0.5
    return mean


def _require_room(shape: Sequence[int]) -> None:
    size = " × ".join(map(str, shape))
    require_memory(48 * math.prod(shape), f"building a grid of {size}", "use a coarser or smaller model")


def _per_axis(values: ArrayLike, ndim: int, what: str) -> list[float]:
    if np.size(values) not in (1, ndim):
        names = ", ".join(axis_names(ndim))
        raise WavetoolsError(f"the {what} has {np.size(values)} values; give one, or one each for {names}")
    return np.broadcast_to(np.asarray(values, float), ndim).tolist()
