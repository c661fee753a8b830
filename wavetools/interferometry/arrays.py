"""Array design: layouts of receivers, and their array response function (Almagro Vidal, 2017)."""

import math

import numpy as np

from wavetools.axis import Axis
from wavetools.core.checker import Options, checked
from wavetools.core.domains import COUNT, NON_NEGATIVE, NUMBERS, POSITIVE, SPEED
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError, require_among

LAYOUTS = ("spiral", "square", "hexagonal", "rings", "fibonacci", "cross", "line")
OUTPUTS = ("response", "diagnosis", "pairs", "map")
_GOLDEN_ANGLE = 2 * math.pi / ((1 + math.sqrt(5)) / 2) ** 2
_SIZE = 241  # samples across a picture


def _check_layout(options: Options) -> None:
    require_among("layout", options["kind"], LAYOUTS)
    if (options["aperture"] is None) == (options["spacing"] is None) or options["count"] < 2:
        raise WavetoolsError(
            "a layout needs two receivers or more, and one size; give --aperture or --spacing"
        )


@checked(_check_layout, count=COUNT, aperture=POSITIVE, spacing=POSITIVE)
def array_layout(
    kind: str, count: int, *, aperture: float | None = None, spacing: float | None = None
) -> np.ndarray:
    """Lay out an array of receivers about the origin: a spiral, a grid, rings, a cross or a line.

    Parameters
    ----------
    kind
        ``"spiral"`` is Fermat's, with the golden angle between neighbours. ``"rings"`` are evenly spaced and
        hold 4, 8, 12, … receivers, and ``"fibonacci"`` rings of even density 3, 8, 13, 21, …. The others are
        ``"square"``, ``"hexagonal"``, ``"cross"`` and ``"line"``.
    count
        The number of receivers in the layout.
    aperture
        The diameter of the circle that holds the layout, in m.
    spacing
        The least distance between two receivers, in m, in place of ``aperture``.

    Returns
    -------
    ndarray
        ``(count, 2)``: x and y in m, innermost first.

    Examples
    --------
    >>> import wavetools as wt
    >>> wt.array_layout("cross", 5, spacing=10).round().astype(int).tolist()
    [[0, 0], [10, 0], [-10, 0], [0, 10], [0, -10]]
    """
    require_memory(400 * count, f"a layout of {count} receivers", "give fewer")
    n = np.arange(count)
    if kind == "spiral":
        points = np.sqrt(n) * np.exp(1j * _GOLDEN_ANGLE * n)
    elif kind in ("square", "hexagonal"):
        points = _lattice(count, kind == "square")
    elif kind in ("cross", "line"):
        arms = np.array([1, -1, 1j, -1j] if kind == "cross" else [1, -1])
        points = np.ceil(n / len(arms)) * arms[(n - 1) % len(arms)]
        if kind == "line":
            points = points - points.mean()
    else:
        points = _rings(count, kind == "fibonacci")
    places = np.column_stack([points.real, points.imag]).astype(float)
    if aperture:
        return places * (aperture / 2 / np.abs(points).max())
    return places * ((spacing or 0) / neighbour_distances(places).min())


def _lattice(count: int, is_square: bool) -> np.ndarray:
    """The innermost points of a square or hexagonal lattice, as ``x + iy``."""
    half_width = math.isqrt(count) + 1
    side = np.arange(-half_width, half_width + 1)
    second_basis = 1j if is_square else np.exp(1j * np.pi / 3)
    points = (side[:, None] + side * second_basis).ravel()
    if is_square and math.isqrt(count) ** 2 == count and count % 2 == 0:  # no receiver is in the middle
        points += 0.5 + 0.5j
    ring = np.maximum(np.abs(points.real), np.abs(points.imag)) if is_square else np.abs(points)
    return points[np.lexsort((np.angle(points), np.abs(points).round(9), ring.round(9)))[:count]]


def _rings(count: int, is_fibonacci: bool) -> np.ndarray:
    """Points on concentric rings, as ``x + iy``."""
    points = [0j]
    sizes = [3, 8, 13] if is_fibonacci else [4, 8, 12]
    for ring in range(count):
        if len(points) == count:
            break
        sizes.append(sizes[-1] + (sizes[-2] if is_fibonacci else 4))
        size = min(sizes[ring], count - len(points))
        radius = math.sqrt(len(points) - 1 + size) if is_fibonacci else ring + 1
        points += list(radius * np.exp(2j * np.pi * np.arange(size) / size))
    return np.array(points)


def neighbour_distances(places: np.ndarray) -> np.ndarray:
    """Each receiver's distance from its nearest neighbour."""
    from scipy.spatial import KDTree

    return KDTree(places).query(places, 2)[0][:, 1]


def _check_response(options: Options) -> None:
    options.only_for("output", {"freq wave slowest": ["response", "diagnosis"]})
    SPEED.check("--slowest", options["slowest"] or None)
    if options["wave"]:
        POSITIVE.check("the wave's velocity", options["wave"][1])


@checked(_check_response, output=OUTPUTS, freq=NON_NEGATIVE, wave=NUMBERS)
def array_response(
    places: np.ndarray,
    output: str = "response",
    *,
    freq: float | None = None,
    wave: tuple[float, float] | None = None,
    slowest: float | None = None,
) -> Cube:
    """Compute the array response function (beam pattern), or another picture of what an array resolves.

    Parameters
    ----------
    places
        ``(receivers, 2)``: x and y in m. Further columns are ignored.
    output
        ``"response"`` is the response to a plane wave; ``"diagnosis"`` the illumination diagnosis of a pulse;
        ``"pairs"`` the density of the pairs' wavenumbers; ``"map"`` the distance to the nearest receiver.

        The response is ``|Σ exp(2πi k · x)| / N``. The diagnosis is at the receiver nearest the middle, of a
        pulse about ``freq``. A pair's wavenumber is ``1 / (2 d)``.
    freq
        Plot against slowness at this frequency, in Hz. Default: against wavenumber.
    wave
        The azimuth that the plane wave goes towards, in degrees, and its apparent velocity, in m/s. Default:
        straight up.
    slowest
        The apparent velocity at the picture's edge, in m/s.

    Returns
    -------
    Cube
        ``(kx, ky)`` in cycles per metre, or with ``freq`` ``(px, py)`` in s/m; a map is ``(y, x)`` in m. The
        attributes give the ``aperture``, the least ``spacing`` and the median ``usual_spacing``, and for a
        response the ``side_lobe``: the greatest value beyond the first minimum around the peak.

    Examples
    --------
    A square grid aliases, so it has side lobes as high as its peak:

    >>> import wavetools as wt
    >>> response = wt.array_response(wt.array_layout("square", 25, spacing=50))
    >>> print(f"{response.attrs['side_lobe']:.2f}, {response.attrs['aperture']:.0f} m")
    1.00, 283 m
    """
    places = np.unique(np.asarray(places, float)[:, :2], axis=0)
    if len(places) < 2 or not np.isfinite(places).all():
        raise WavetoolsError("an array needs receivers at two places or more; check their coordinates")
    if freq is None and (wave or slowest or output == "diagnosis"):
        raise WavetoolsError("a slowness, a wave and a diagnosis belong to a frequency; give --freq")
    centred = places - places.mean(axis=0)
    spacing = float(np.median(neighbour_distances(places)))
    attrs: dict[str, float | str] = {
        "aperture": 2 * np.hypot(*centred.T).max(),
        "spacing": neighbour_distances(places).min(),
        "usual_spacing": spacing,
    }
    if output == "map":
        return _map(places, spacing, attrs)
    if output == "pairs":
        return _pair_density(places, spacing, attrs)
    scale = freq or 1.0
    edge = 1 / slowest if slowest else 1.2 / spacing / scale
    values = np.linspace(-1, 1, _SIZE) * edge
    from_peak_x = from_peak_y = values
    if wave:
        azimuth, velocity = np.radians(wave[0]), wave[1]
        from_peak_x = values - np.sin(azimuth) / velocity
        from_peak_y = values - np.cos(azimuth) / velocity
    if output == "response":
        steering_x = np.exp(2j * np.pi * scale * np.outer(from_peak_x, centred[:, 0]))
        steering_y = np.exp(2j * np.pi * scale * np.outer(from_peak_y, centred[:, 1]))
        data = np.abs(steering_x @ steering_y.T) / len(places)
        attrs["side_lobe"] = _side_lobe(data, from_peak_x, from_peak_y)
    else:
        data = np.zeros((_SIZE, _SIZE))
        for x, y in places - places[np.hypot(*centred.T).argmin()]:
            cycles = scale * (from_peak_x[:, None] * x + from_peak_y * y)
            data += np.exp(-((np.pi * cycles / 2) ** 2)) * np.cos(2 * np.pi * cycles) / len(places)
    names, units = (("px", "py"), "s/m") if freq else (("kx", "ky"), "1/m")
    axes = [Axis(name, values, units) for name in names]
    return Cube(data, axes, attrs=attrs | {"label": output.capitalize()})


def _side_lobe(response: np.ndarray, from_peak_x: np.ndarray, from_peak_y: np.ndarray) -> float:
    step = from_peak_y[1] - from_peak_y[0]
    rings = np.rint(np.hypot(from_peak_x[:, None], from_peak_y) / step).astype(int)
    highest = np.zeros(rings.max() + 1)
    np.maximum.at(highest, rings, response)
    rising = np.flatnonzero(np.diff(highest) >= 0)
    return float(highest[rising[0] :].max()) if len(rising) else 0.0


def _map(places: np.ndarray, spacing: float, attrs: dict[str, float | str]) -> Cube:
    from scipy.spatial import KDTree

    step = (np.ptp(places, axis=0).max() + 2 * spacing) / _SIZE
    x, y = (np.arange(column.min() - spacing, column.max() + spacing, step) for column in places.T)
    data = KDTree(places).query(np.stack(np.meshgrid(x, y), -1))[0]
    return Cube(data, [Axis("y", y), Axis("x", x)], attrs=attrs | {"label": "To a receiver", "units": "m"})


def _pair_density(places: np.ndarray, spacing: float, attrs: dict[str, float | str]) -> Cube:
    from scipy.ndimage import gaussian_filter

    values = np.linspace(-1, 1, _SIZE) * 0.6 / max(neighbour_distances(places).min(), spacing / 3)
    counts = np.zeros((_SIZE, _SIZE))
    edges = np.r_[values, 2 * values[-1] - values[-2]] - (values[1] - values[0]) / 2
    for number, place in enumerate(places):
        separations = np.delete(places, number, axis=0) - place
        wavenumbers = separations / (2 * np.square(separations).sum(axis=1, keepdims=True))
        counts += np.histogramdd(wavenumbers, [edges, edges])[0]
    return Cube(
        gaussian_filter(counts, 3),
        [Axis(name, values, "1/m") for name in ("kx", "ky")],
        attrs=attrs | {"label": "Pairs"},
    )
