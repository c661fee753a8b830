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

Times = Callable[[np.ndarray], np.ndarray]  # from (points, ndim) to (points, sensors)


def distances(points: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(np.square(a[:, None] - b) for a, b in zip(points.T, sensors.T, strict=True)))


def _solid(speed: Property, earth: Earth, axes: list[Axis]) -> Cube:
    """S waves that meet a fluid are taken to cross it as P waves."""
    cube = on_grid(speed, axes)
    return (
        cube
        if cube.data.all()
        else Cube(np.where(cube.data > 0, cube.data, on_grid(earth.velocity, axes).data), axes)
    )


def tabled(earth: Earth, speed: Property, sensors: np.ndarray, threads: int | None) -> Times:
    """Straight rays for a number; otherwise the eikonal equation, from each sensor or each of their
    depths."""
    if not isinstance(speed, Cube):
        return lambda points: distances(points, sensors) / speed
    from scipy.ndimage import map_coordinates

    from wavetools.waves.rays.traveltimes import mean_slowness

    kept: tuple[slice, ...]
    if is_flat := len(speed.axes) == 1:
        depths = np.r_[sensors[:, -1], earth.limits[:, -1]]
        far = float(
            np.linalg.norm(np.abs(earth.limits[:, None, :-1] - sensors[:, :-1]).max(axis=0), axis=1).max()
        )
        bottom = max(depths.max(), min(speed.axes[0].end, depths.max() + far / 4))
        step = max(
            np.sqrt(max(far, 1e-6) * (bottom - depths.min()) / 4e4),
            far / 1500,
            (bottom - depths.min()) / 1500,
        )
        if not step:
            raise WavetoolsError("the stations and the region are all at one place; check them")
        axes = [
            Axis.regular("x", int(far / step) + 3, step),
            Axis.regular("z", int((bottom - depths.min()) / step) + 3, step, depths.min()),
        ]
        levels, which = np.unique(sensors[:, -1], return_inverse=True)
        sources, kept = np.column_stack([0 * levels, levels]), (slice(0, None),) * 2
    else:
        axes, sources, which = list(speed.axes), sensors, np.arange(len(sensors))
        kept = tuple(slice(max(int(a) - 1, 0), int(b) + 3) for a, b in to_cells(axes, earth.limits).T)
    model = _solid(speed, earth, axes)
    require_memory(
        4 * len(sources) * model.data[kept].size,
        "the traveltime tables",
        "give a smaller --region, or a coarser model",
    )
    tables = np.array(
        list(map_in_order(lambda place: mean_slowness(model, place)[kept].copy(), sources, threads))
    )

    def at(points: np.ndarray) -> np.ndarray:
        places = (
            [distances(points[:, :-1], sensors[:, :-1]), points[:, -1:]]
            if is_flat
            else list(points.T[..., None])
        )
        cells = [
            (place - axis.start) / axis.step - part.start
            for place, axis, part in zip(places, axes, kept, strict=True)
        ]
        slowness = map_coordinates(tables, np.broadcast_arrays(which, *cells), order=1, mode="nearest")
        return slowness * distances(points, sensors)

    return at


def around(
    earth: Earth,
    speed: Property,
    sensors: np.ndarray,
    centre: np.ndarray,
    axes: list[Axis],
    threads: int | None,
) -> Times:
    """Near one point, from a few solutions there instead of one for each sensor.

    Each wave arrives along its true ray, with the curvature of one that came straight.
    """
    if not isinstance(speed, Cube):
        return tabled(earth, speed, sensors, threads)
    from scipy.ndimage import map_coordinates

    from wavetools.waves.rays.traveltimes import mean_slowness

    model = _solid(speed, earth, axes)
    steps = np.array([axis.step for axis in axes])
    middle = np.array([axis.start + axis.end for axis in axes]) / 2
    steps = steps * np.where(centre > middle, -1, 1)
    places = centre + np.vstack([0 * steps, np.diag(steps)])
    cells = to_cells(axes, sensors).T
    slowness = list(
        map_in_order(
            lambda place: map_coordinates(mean_slowness(model, place), cells, order=1, mode="nearest"),
            places,
            threads,
        )
    )
    ranges = distances(places, sensors)
    own, reach = np.array(slowness, float), np.maximum(ranges[0], 1e-9)
    slopes = own[0][:, None] * (centre - sensors) / reach[:, None] + (reach * (own[1:] - own[0])).T / steps
    sizes = np.linalg.norm(slopes, axis=1) + 1e-30
    images = centre - slopes * (reach / sizes)[:, None]
    return lambda points: own[0] * reach + sizes * (distances(points, images) - reach)
