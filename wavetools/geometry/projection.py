"""Map projections, between longitude and latitude on WGS 84 and metres east and north."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavetools.core.checker import checked
from wavetools.core.extras import optional
from wavetools.cube import Cube, Stream
from wavetools.errors import WavetoolsError


def choose_projection(asked: str | None, places: Sequence[tuple[float, float]]) -> str | None:
    """The map projection for these longitudes and latitudes.

    It is what was asked for, their UTM zone for ``utm``, or else an azimuthal equidistant map centred on
    them.
    """
    if asked is not None and asked.lower() != "utm":
        _transformer(asked)
        return asked
    if not places:
        if asked:
            raise WavetoolsError("the stations have no longitude to choose a UTM zone by; give its EPSG code")
        return None
    longitudes, latitudes = np.radians(sorted(set(places))).T
    # The centre is a mean of unit vectors, which is right across the date line too.
    equatorial = (np.cos(latitudes) * np.exp(1j * longitudes)).sum()
    polar = np.sin(latitudes).sum()
    longitude, latitude = np.degrees([np.angle(equatorial), np.arctan2(polar, abs(equatorial))])
    if asked:
        first_zone = 32601 if latitude >= 0 else 32701
        return f"EPSG:{first_zone + int((longitude + 180) // 6) % 60}"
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
    """Project a longitude and a latitude, in degrees, to metres east and north."""
    x, y = _transformer(projection).transform(longitude, latitude)
    if not np.isfinite([x, y]).all():
        raise WavetoolsError(
            f"longitude {longitude:g}, latitude {latitude:g} is off the map; check it and --projection"
        )
    return x, y


@checked()
def to_geographic(
    projection: str | Cube | Stream, x: ArrayLike, y: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Convert map coordinates back to longitude and latitude on WGS 84, by the inverse projection.

    It needs the extra ``stations``.

    Parameters
    ----------
    projection
        A cube that came from station records, or its attribute ``projection``: an EPSG code or a PROJ string
        of a map in metres.
    x, y
        The positions east and north on that map, in m, of any shapes that broadcast together.

    Returns
    -------
    longitude, latitude : ndarray
        In degrees east and north, with the shape of the positions.

    Examples
    --------
    UTM zone 33 has its central meridian, 15° E, at an easting of 500 km:

    >>> import wavetools as wt
    >>> longitude, latitude = wt.to_geographic("EPSG:32633", 500_000, 0)
    >>> print(f"{longitude:.4f} {latitude:.4f}")
    15.0000 0.0000
    """
    if not isinstance(projection, str):
        if "projection" not in projection.attrs:
            raise WavetoolsError(
                "the cube has no projection; "
                "convert its records with latitudes, or with wt-convert --projection"
            )
        projection = str(projection.attrs["projection"])
    east, north = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    longitude, latitude = _transformer(projection).transform(
        east.ravel().tolist(), north.ravel().tolist(), direction="INVERSE"
    )
    return np.reshape(longitude, east.shape), np.reshape(latitude, east.shape)
