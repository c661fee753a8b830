"""Traveltimes between sensors and any points of the region."""

from collections.abc import Callable

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.geometry.model_grid import to_cells
from wavetools.jobs.blocks import map_in_order
from wavetools.location.earth import Earth, Property, on_grid

Traveltimes = Callable[[np.ndarray], np.ndarray]  # from (points, ndim) to (points, sensors)


def distances(points: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(np.square(a[:, None] - b) for a, b in zip(points.T, sensors.T, strict=True)))


def _without_fluids(speed: Property, earth: Earth, axes: list[Axis]) -> Cube:
    """A velocity on a grid, with no zeros: S waves that meet a fluid are taken to cross it as P waves."""
    cube = on_grid(speed, axes)
    if cube.data.all():
        return cube
    return Cube(np.where(cube.data > 0, cube.data, on_grid(earth.velocity, axes).data), axes)


def _profile_axes(earth: Earth, profile: Cube, sensors: np.ndarray) -> list[Axis]:
    """Offset and depth for a 1D profile's tables, deep enough for turning rays."""
    depths = np.r_[sensors[:, -1], earth.limits[:, -1]]
    offsets = np.abs(earth.limits[:, None, :-1] - sensors[:, :-1]).max(axis=0)
    width = float(np.linalg.norm(offsets, axis=1).max())
    bottom = max(depths.max(), min(profile.axes[0].end, depths.max() + width / 4))
    height = bottom - depths.min()
    step = max(np.sqrt(max(width, 1e-6) * height / 4e4), width / 1500, height / 1500)
    if not step:
        raise WavetoolsError("the stations and the region are all at one place; check them")
    return [
        Axis.regular("x", int(width / step) + 3, step),
        Axis.regular("z", int(height / step) + 3, step, depths.min()),
    ]


def traveltime_tables(earth: Earth, speed: Property, sensors: np.ndarray, threads: int | None) -> Traveltimes:
    """Traveltimes by straight rays for a number; else by eikonal tables from each sensor, or each depth."""
    if not isinstance(speed, Cube):
        return lambda points: distances(points, sensors) / speed
    from scipy.ndimage import map_coordinates

    from wavetools.waves.rays.traveltimes import mean_slowness

    window: tuple[slice, ...]
    is_flat = len(speed.axes) == 1
    if is_flat:
        axes = _profile_axes(earth, speed, sensors)
        levels, table_of_sensor = np.unique(sensors[:, -1], return_inverse=True)
        sources = np.column_stack([0 * levels, levels])
        window = slice(0, None), slice(0, None)
    else:
        axes = list(speed.axes)
        sources, table_of_sensor = sensors, np.arange(len(sensors))
        window = tuple(slice(max(int(a) - 1, 0), int(b) + 3) for a, b in to_cells(axes, earth.limits).T)
    model = _without_fluids(speed, earth, axes)
    require_memory(
        4 * len(sources) * model.data[window].size,
        "the traveltime tables",
        "give a smaller --region, or a coarser model",
    )
    tables = np.array(
        list(map_in_order(lambda place: mean_slowness(model, place)[window].copy(), sources, threads))
    )

    def at(points: np.ndarray) -> np.ndarray:
        if is_flat:
            places = [distances(points[:, :-1], sensors[:, :-1]), points[:, -1:]]
        else:
            places = list(points.T[..., None])
        cells = [
            (place - axis.start) / axis.step - part.start
            for place, axis, part in zip(places, axes, window, strict=True)
        ]
        slowness = map_coordinates(
            tables, np.broadcast_arrays(table_of_sensor, *cells), order=1, mode="nearest"
        )
        return slowness * distances(points, sensors)

    return at


def paraxial_traveltimes(
    earth: Earth,
    speed: Property,
    sensors: np.ndarray,
    centre: np.ndarray,
    axes: list[Axis],
    threads: int | None,
) -> Traveltimes:
    """Paraxial traveltimes near one point, from a few eikonal solutions there instead of one for each sensor.

    Each wave arrives along its true ray, with the curvature of one that came straight.
    """
    if not isinstance(speed, Cube):
        return traveltime_tables(earth, speed, sensors, threads)
    from scipy.ndimage import map_coordinates

    from wavetools.waves.rays.traveltimes import mean_slowness

    model = _without_fluids(speed, earth, axes)
    steps = np.array([axis.step for axis in axes])
    middle = np.array([axis.start + axis.end for axis in axes]) / 2
    steps = steps * np.where(centre > middle, -1, 1)
    places = centre + np.vstack([0 * steps, np.diag(steps)])
    cells = to_cells(axes, sensors).T

    def at_sensors(place: np.ndarray) -> np.ndarray:
        return map_coordinates(mean_slowness(model, place), cells, order=1, mode="nearest")

    slowness = np.array(list(map_in_order(at_sensors, places, threads)), float)
    ranges = np.maximum(distances(places, sensors)[0], 1e-9)
    straight = slowness[0][:, None] * (centre - sensors) / ranges[:, None]
    gradients = straight + (ranges * (slowness[1:] - slowness[0])).T / steps
    local_slowness = np.linalg.norm(gradients, axis=1) + 1e-30
    virtual_sensors = centre - gradients * (ranges / local_slowness)[:, None]
    return lambda points: (
        slowness[0] * ranges + local_slowness * (distances(points, virtual_sensors) - ranges)
    )
