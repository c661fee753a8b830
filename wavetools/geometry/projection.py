"""Between longitude and latitude on WGS 84 and metres east and north."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.core.extras import optional
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError


def choose_projection(asked: str | None, places: Sequence[tuple[float, float]]) -> str | None:
    """What was asked for, or the UTM zone of these longitudes and latitudes, or a map centred on them."""
    if asked is not None and asked.lower() != "utm":
        _transformer(asked)
        return asked
    if not places:
        if asked:
            raise WavetoolsError("the stations have no longitude to choose a UTM zone by; give its EPSG code")
        return None
    east, north = np.radians(sorted(set(places))).T
    level, up = (
        (np.cos(north) * np.exp(1j * east)).sum(),
        np.sin(north).sum(),
    )  # as vectors, for the date line
    longitude, latitude = np.degrees([np.angle(level), np.arctan2(up, abs(level))])
    if asked:
        return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}"
    return f"+proj=aeqd +lat_0={latitude:.4f} +lon_0={longitude:.4f} +datum=WGS84 +units=m"


@cache
def _transformer(projection: str) -> Any:
    pyproj = optional("pyproj")
    try:
        system = pyproj.CRS(projection)
    except pyproj.exceptions.CRSError:
        raise WavetoolsError(
            f"there is no projection {projection}; give utm, EPSG:32633 or a PROJ string"
        ) from None
    if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
        raise WavetoolsError(f"the projection {projection} is not in metres; give one that is, such as utm")
    return pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)


def to_metres(projection: str, longitude: float, latitude: float) -> tuple[float, float]:
    x, y = _transformer(projection).transform(longitude, latitude)
    if not np.isfinite([x, y]).all():
        raise WavetoolsError(
            f"longitude {longitude:g}, latitude {latitude:g} is off the map; check it and --projection"
        )
    return x, y


def to_geographic(
    projection: str | Cube | Stream, x: ArrayLike, y: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude, in degrees, of positions in metres.

    ``projection`` is a cube that came from station records, or its attribute ``projection``.
    """
    if not isinstance(projection, str):
        if "projection" not in projection.attrs:
            raise WavetoolsError(
                "the cube has no projection; convert its records with latitudes, or with --projection"
            )
        projection = str(projection.attrs["projection"])
    east, north = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    found = _transformer(projection).transform(
        east.ravel().tolist(), north.ravel().tolist(), direction="INVERSE"
    )
    return np.reshape(found[0], east.shape), np.reshape(found[1], east.shape)
