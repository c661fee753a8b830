"""Layouts of receivers, and how well they tell directions apart (Almagro Vidal, 2017)."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, require_among

LAYOUTS = ("spiral", "square", "hexagonal", "rings", "fibonacci", "cross", "line")
OUTPUTS = ("response", "diagnosis", "pairs", "map")
_GOLDEN_ANGLE = 2 * math.pi / ((1 + math.sqrt(5)) / 2) ** 2
_SIZE = 241  # samples across a picture


def array_layout(
    kind: str, count: int, *, aperture: float | None = None, spacing: float | None = None
) -> np.ndarray:
    """The x and y of so many receivers about the origin, innermost first.

    ``aperture`` is the diameter of the circle that holds them; ``spacing``, given instead, is the least
    distance between two. A ``spiral`` is Fermat's, with the golden angle between neighbours. ``rings`` are
    evenly spaced and hold 4, 8, 12, … receivers, and ``fibonacci`` rings of even density 3, 8, 13, 21, ….
    """
    require_among("layout", kind, LAYOUTS)
    if (aperture is None) == (spacing is None) or count < 2:
        raise WavetoolsError(
            "a layout needs two receivers or more, and one size; give --aperture or --spacing"
        )
    require_memory(400 * count, f"a layout of {count} receivers", "give fewer")
    n = np.arange(count)
    if kind == "spiral":
        points = np.sqrt(n) * np.exp(1j * _GOLDEN_ANGLE * n)
    elif kind in ("square", "hexagonal"):
        side = np.arange(-(reach := math.isqrt(count) + 1), reach + 1)
        points = (side[:, None] + side * (1j if kind == "square" else np.exp(1j * np.pi / 3))).ravel()
        if kind == "square" and math.isqrt(count) ** 2 == count and count % 2 == 0:
            points += 0.5 + 0.5j
        ring = np.maximum(np.abs(points.real), np.abs(points.imag)) if kind == "square" else np.abs(points)
        points = points[np.lexsort((np.angle(points), np.abs(points).round(9), ring.round(9)))[:count]]
    elif kind in ("cross", "line"):
        arms = np.array([1, -1, 1j, -1j][: 4 if kind == "cross" else 2])
        points = np.ceil(n / len(arms)) * arms[(n - 1) % len(arms)]
        points = points - (points.mean() if kind == "line" else 0)
    else:
        points = _rings(count, kind == "fibonacci")
    places = np.column_stack([points.real, points.imag]).astype(float)
    return places * (
        aperture / 2 / np.abs(points).max() if aperture else (spacing or 0) / nearest(places).min()
    )


def _rings(count: int, is_fibonacci: bool) -> np.ndarray:
    points, sizes = [0j], [3, 8, 13] if is_fibonacci else [4, 8, 12]
    for ring in range(count):
        if len(points) == count:
            break
        sizes.append(sizes[-1] + (sizes[-2] if is_fibonacci else 4))
        size = min(sizes[ring], count - len(points))
        radius = math.sqrt(len(points) - 1 + size) if is_fibonacci else ring + 1
        points += list(radius * np.exp(2j * np.pi * np.arange(size) / size))
    return np.array(points)


def nearest(places: np.ndarray) -> np.ndarray:
    """Each receiver's distance from the next."""
    from scipy.spatial import KDTree

    return KDTree(places).query(places, 2)[0][:, 1]


def array_response(
    places: np.ndarray,
    output: str = "response",
    *,
    freq: float | None = None,
    wave: tuple[float, float] | None = None,
    slowest: float | None = None,
) -> Cube:
    """A picture of an array whose receivers are at these x and y.

    Parameters
    ----------
    output
        ``response`` is ``|Σ exp(2πi k · x)| / N`` against wavenumber in cycles per metre, or with ``freq``
        against slowness. ``diagnosis`` is the illumination diagnosis, at the receiver nearest the middle, of
        a pulse about ``freq``. ``pairs`` is the density of the pairs' wavenumbers ``1 / (2 d)``. ``map`` is
        the distance to the nearest receiver.
    wave
        The azimuth that a plane wave goes towards, and its apparent velocity. By default it comes from below.
    slowest
        The apparent velocity at the picture's edge.

    The attributes give the ``aperture``, the least ``spacing`` and the median ``usual_spacing``, and for a
    response the ``side_lobe``: the greatest value beyond the first minimum around the peak.
    """
    require_among("output", output, OUTPUTS)
    places = np.unique(np.asarray(places, float)[:, :2], axis=0)
    if len(places) < 2 or not np.isfinite(places).all():
        raise WavetoolsError("an array needs receivers at two places or more; check their coordinates")
    if freq is None and (wave or slowest or output == "diagnosis"):
        raise WavetoolsError("a slowness, a wave and a diagnosis belong to a frequency; give --freq")
    centred = places - places.mean(axis=0)
    spacing = float(np.median(nearest(places)))
    attrs: dict[str, float | str] = {
        "aperture": 2 * np.hypot(*centred.T).max(),
        "spacing": nearest(places).min(),
        "usual_spacing": spacing,
    }
    if output == "map":
        return _map(places, spacing, attrs)
    if output == "pairs":
        return _pair_density(places, spacing, attrs)
    scale = freq or 1.0
    values = np.linspace(-1, 1, _SIZE) * (1 / slowest if slowest else 1.2 / spacing / scale)
    east, north = (
        (np.sin(np.radians(wave[0])) / wave[1], np.cos(np.radians(wave[0])) / wave[1]) if wave else (0, 0)
    )
    if output == "response":
        across, up = (
            np.exp(2j * np.pi * scale * np.outer(values - own, x))
            for own, x in zip((east, north), centred.T, strict=True)
        )
        data = np.abs(across @ up.T) / len(places)
        attrs["side_lobe"] = _side_lobe(data, values - east, values - north)
    else:
        data = np.zeros((_SIZE, _SIZE))
        for x, y in places - places[np.hypot(*centred.T).argmin()]:
            cycles = scale * ((values[:, None] - east) * x + (values - north) * y)
            data += np.exp(-((np.pi * cycles / 2) ** 2)) * np.cos(2 * np.pi * cycles) / len(places)
    names, units = (("px", "py"), "s/m") if freq else (("kx", "ky"), "1/m")
    return Cube(
        data, [Axis(name, values, units) for name in names], attrs=attrs | {"label": output.capitalize()}
    )


def _side_lobe(data: np.ndarray, across: np.ndarray, up: np.ndarray) -> float:
    rings = np.rint(np.hypot(across[:, None], up) / (up[1] - up[0])).astype(int)
    highest = np.zeros(rings.max() + 1)
    np.maximum.at(highest, rings, data)
    rising = np.flatnonzero(np.diff(highest) >= 0)
    return float(highest[rising[0] :].max()) if len(rising) else 0.0


def _map(places: np.ndarray, spacing: float, attrs: dict[str, float | str]) -> Cube:
    from scipy.spatial import KDTree

    step = (np.ptp(places, axis=0).max() + 2 * spacing) / _SIZE
    x, y = (np.arange(own.min() - spacing, own.max() + spacing, step) for own in places.T)
    data = KDTree(places).query(np.stack(np.meshgrid(x, y), -1))[0]
    return Cube(data, [Axis("y", y), Axis("x", x)], attrs=attrs | {"label": "To a receiver", "units": "m"})


def _pair_density(places: np.ndarray, spacing: float, attrs: dict[str, float | str]) -> Cube:
    from scipy.ndimage import gaussian_filter

    values = np.linspace(-1, 1, _SIZE) * 0.6 / max(nearest(places).min(), spacing / 3)
    counts = np.zeros((_SIZE, _SIZE))
    edges = np.r_[values, 2 * values[-1] - values[-2]] - (values[1] - values[0]) / 2
    for number, place in enumerate(places):
        steps = np.delete(places, number, axis=0) - place
        counts += np.histogramdd(steps / (2 * np.square(steps).sum(axis=1, keepdims=True)), [edges, edges])[0]
    return Cube(
        gaussian_filter(counts, 3),
        [Axis(name, values, "1/m") for name in ("kx", "ky")],
        attrs=attrs | {"label": "Pairs"},
    )
