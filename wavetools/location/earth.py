"""The velocity model, as a number, a 1D profile or a cube, and the search grid in it.

The coordinates of points within this package are in the order of a model's axes.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, warn
from wavetools.geometry.model_grid import (
    axis_names,
    columns_of,
    describe_extent,
    inside,
    require_same_grid,
    to_cells,
)
from wavetools.waves.medium import require_velocity

Property = Cube | float
Bounds = Sequence[tuple[float, float]]


def is_model(value: Property | None) -> bool:
    return isinstance(value, Cube) and len(value.axes) > 1


def require_physical(value: Property, what: str, least: float = 20) -> Property:
    """Refuse what is not positive and in SI units. A solid's Vs may have zeros, for its fluids."""
    if isinstance(value, Cube) and len(value.axes) == 1 and (np.diff(value.axes[0].values) <= 0).any():
        raise WavetoolsError(f"the depths of {what} do not increase; put them in order")
    values = np.asarray(value.data if isinstance(value, Cube) else value)
    is_in_range = np.isfinite(values).all() and values.min() >= 0 and values.max() >= least
    if not is_in_range or (what != "Vs" and not values.all()):
        raise WavetoolsError(
            f"{what} runs from {values.min():g} to {values.max():g}; give positive values in SI units"
        )
    return value


def values_at(value: Property, points: np.ndarray) -> np.ndarray:
    """A property at points: by linear interpolation in a profile, and from a model's nearest node."""
    if not isinstance(value, Cube):
        return np.full(points.shape[:-1], float(value))
    if len(value.axes) == 1:
        return np.interp(points[..., -1], value.axes[0].values, value.data)
    nodes = np.rint(to_cells(value.axes, points)).astype(int)
    return value.data[tuple(np.moveaxis(nodes, -1, 0))].astype(float)


def on_grid(value: Property, axes: Sequence[Axis]) -> Cube:
    """A property as a model. A profile's cell has its mean slowness, so a step need not lie on a node."""
    if isinstance(value, Cube) and len(value.axes) > 1:
        return value
    depths = axes[-1].values[:, None, None] + axes[-1].step * (np.arange(8)[:, None] - 3.5) / 8
    with np.errstate(divide="ignore"):
        column = 1 / np.mean(1 / values_at(value, depths), axis=1)
    require_memory(
        60 * math.prod(axis.size for axis in axes),
        "the model for this band",
        "lower --band, or give a smaller --region",
    )
    return Cube(np.broadcast_to(column, [axis.size for axis in axes]), axes)


@dataclass(frozen=True)
class Grid:
    """The search grid of trial points. An axis with one value is a coordinate that is known."""

    axes: Sequence[Axis]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @cached_property
    def points(self) -> np.ndarray:
        coordinates = np.meshgrid(*(axis.values for axis in self.axes), indexing="ij")
        return np.stack(coordinates, -1).reshape(-1, len(self.axes))

    @cached_property
    def limits(self) -> np.ndarray:
        return np.array([(axis.start, axis.end) for axis in self.axes]).T

    @cached_property
    def steps(self) -> np.ndarray:
        return np.diff(self.limits, axis=0)[0] / np.maximum(np.subtract(self.shape, 1), 1)

    def away_from(self, places: np.ndarray, distance: float) -> np.ndarray:
        """A flat mask of the nodes that are at least ``distance`` from all these places."""
        is_searched = np.ones(self.shape, bool)
        for place in np.unique(places, axis=0):
            box = tuple(
                slice(*np.searchsorted(axis.values, [at - distance, at + distance]))
                for axis, at in zip(self.axes, place, strict=True)
            )
            squares = [
                np.square(axis.values[part] - at)
                for axis, part, at in zip(self.axes, box, place, strict=True)
            ]
            is_searched[box] &= sum(np.ix_(*squares)) >= distance**2
        if not is_searched.any():
            raise WavetoolsError("all of the region is too near the stations; give a smaller --min-distance")
        return is_searched.ravel()

    def is_on_edge(self, point: np.ndarray) -> bool:
        return bool((np.abs(point - self.limits) < self.steps / 2).any())


class Earth:
    """The earth model, and the ``limits`` of the search: a row of low ends and one of high ends."""

    def __init__(
        self,
        velocity: Property,
        vs: Property | None,
        density: Property | None,
        stations: np.ndarray,
        region: Bounds | None,
        ndim: int | None = None,
    ) -> None:
        self.model = require_velocity(velocity) if isinstance(velocity, Cube) and is_model(velocity) else None
        self.velocity = require_physical(velocity, "the velocity")
        self.vs = None if vs is None else require_physical(vs, "Vs")
        self.density = None if density is None else require_physical(density, "the density", 1e-3)
        for value, what in (vs, "Vs"), (density, "the density"):
            if isinstance(value, Cube) and is_model(value):
                if self.model is None:
                    raise WavetoolsError(f"{what} is a model and the velocity is not; give both on one grid")
                require_same_grid(value, self.model, what)
        if self.model:
            self.ndim = len(self.model.axes)
        elif region:
            self.ndim = len(region)
        else:
            is_areal = np.ptp(stations[:, 1]) > 0.02 * np.ptp(stations, axis=0).max()
            self.ndim = ndim or (3 if is_areal else 2)
        if self.ndim not in (2, 3) or (region and len(region) != self.ndim):
            raise WavetoolsError(
                f"the region does not suit {max(2, min(self.ndim, 3))}D; "
                "give X0:X1,Z0:Z1 in 2D, and X0:X1,Y0:Y1,Z0:Z1 in 3D"
            )
        if self.ndim == 2 and np.ptp(stations[:, 1]) > 0.1 * np.ptp(stations, axis=0).max():
            raise WavetoolsError(
                "the stations spread in y, and the model or the region is 2D; "
                "give them in 3D, or set gx along the line and gy to 0"
            )
        self.columns = columns_of(self.ndim)
        self.mean_y = float(stations[:, 1].mean())  # of every event in 2D
        self.stations = stations[:, self.columns]
        self.limits = self._limits(region)
        if self.vs is not None:
            corners = np.linspace(self.limits[0], self.limits[1], 50)
            if (values_at(self.vs, corners) >= values_at(self.velocity, corners)).any():
                raise WavetoolsError("Vs is not under the P velocity; check --vs and --velocity")

    def _limits(self, region: Bounds | None) -> np.ndarray:
        if self.model and not (is_inside := inside(self.model.axes, self.stations)).all():
            place = ", ".join(
                f"{n} = {v:.10g}"
                for n, v in zip(axis_names(self.ndim), self.stations[is_inside.argmin()], strict=True)
            )
            raise WavetoolsError(
                f"a station at {place} lies outside the model, of {describe_extent(self.model.axes)}; "
                "widen the model"
            )
        if region:
            limits = np.array(region, float)[[1, 0, 2] if self.ndim == 3 else [0, 1]].T
            if not (np.isfinite(limits).all() and (limits[0] <= limits[1]).all()):
                raise WavetoolsError("the region runs backwards; give low:high for each axis")
            if self.model and not inside(self.model.axes, limits).all():
                raise WavetoolsError(
                    f"the region reaches beyond the model, of {describe_extent(self.model.axes)}; "
                    "make it smaller"
                )
            return limits
        if self.model:
            return Grid(self.model.axes).limits
        low, high = self.stations.min(axis=0), self.stations.max(axis=0)
        aperture = float((high - low).max())
        margins = np.maximum(0.2 * aperture, 0.75 * aperture - (high - low))
        return np.array([np.r_[(low - margins)[:-1], low[-1]], high + margins])

    @property
    def speeds(self) -> list[Property]:
        """The velocity of each phase: P, and S if there is one."""
        return [self.velocity] if self.vs is None else [self.velocity, self.vs]

    def median_of(self, value: Property) -> float:
        """The median of a property in the region."""
        ranges = zip(axis_names(self.ndim), self.limits.T, strict=True)
        coarse = Grid([Axis(name, np.linspace(low, high, 9)) for name, (low, high) in ranges])
        values = values_at(value, coarse.points)
        if not values.any():
            raise WavetoolsError("Vs is zero throughout the region; leave out --vs")
        return float(np.median(values[values > 0]))

    def warn_of_mirrors(self) -> None:
        """Warn of mirror ambiguity: traveltimes cannot tell the two sides of a line or plane of stations."""
        centroid = self.stations.mean(axis=0)
        eigenvalues, eigenvectors = np.linalg.eigh((self.stations - centroid).T @ (self.stations - centroid))
        corners = np.array(list(itertools.product(*self.limits.T)))
        aperture = np.ptp(self.stations, axis=0).max()
        for sides in eigenvectors[:, eigenvalues < 1e-4 * eigenvalues[-1]].T @ (corners - centroid).T:
            if min(sides.max(), -sides.min()) > 0.2 * aperture:
                return warn(
                    "the stations lie on one line or plane, and an event may be put on the wrong side of "
                    "it; give a --region on one side"
                )
        return None

    def grid(self, spacing: float | None, preferred: float, max_nodes: int) -> Grid:
        """The search grid. With no ``spacing`` it has about the ``preferred`` one, within ``max_nodes``."""
        extents = np.diff(self.limits, axis=0)[0]
        if spacing is None:
            spacing = min(preferred, extents.max() / 20) or preferred
            while np.prod(extents / spacing + 1) > max_nodes:
                spacing *= 1.03
            spacing = float(f"{spacing:.2g}")
        sizes = np.where(extents > 0, np.maximum(np.floor(extents / spacing + 1e-6) + 1, 2), 1)
        require_memory(100 * float(sizes.prod()), f"a grid at {spacing:g} m", "give a larger --spacing")
        steps = np.where(extents > 0, np.minimum(spacing, extents), spacing)
        sampling = zip(axis_names(self.ndim), sizes, steps, self.limits[0], strict=True)
        return Grid([Axis.regular(name, int(size), step, low) for name, size, step, low in sampling])

    def mesh(self, max_freq: float, free_surface: bool, spacing: float | None = None) -> Sequence[Axis]:
        """The finite-difference axes: the model's, or ones for the stations, the region and the band."""
        if self.model:
            return self.model.axes
        everything = np.vstack([self.stations, self.limits])
        low, high = everything.min(axis=0), everything.max(axis=0)
        speeds = np.concatenate([values_at(speed, np.linspace(low, high, 200)) for speed in self.speeds])
        if not spacing:
            nodes_per_wavelength = 7.2 if free_surface and self.vs else 4.6
            spacing = float(f"{speeds[speeds > 0].min() / max_freq / nodes_per_wavelength:.2g}")
        if isinstance(self.velocity, Cube):  # rays may turn below the region
            high[-1] += 0.15 * (high - low)[:-1].max()
        before = np.ceil((self.limits[0] - low) / spacing) + 1  # so that the region's corner is a node
        starts = self.limits[0] - before * spacing
        if free_surface:
            starts[-1] = self.stations[:, -1].min()
            if low[-1] < starts[-1]:
                raise WavetoolsError(
                    f"the region reaches above the free surface, at z = {starts[-1]:g} m; start it there"
                )
        return [
            Axis.regular(n, math.ceil((end - start) / spacing) + 2, spacing, start)
            for n, start, end in zip(axis_names(self.ndim), starts, high, strict=True)
        ]
