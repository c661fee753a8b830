"""Ordinary kriging: a map of values that were measured at stations."""

import itertools
from collections.abc import Mapping

import numpy as np

from wavetools.core.checker import checked
from wavetools.core.domains import NON_NEGATIVE
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.tomography.maps import MapGrid, column

_RANGES = np.array([0.1, 0.3, 1, 3])  # of the greatest distance between stations
_NUGGETS = (1e-6, 0.03, 0.3)


@checked(spacing=NON_NEGATIVE)  # 0 stands for the default
def krige(table: Mapping[str, np.ndarray], values: str, *, spacing: float | None = None) -> Cube:
    """Map values at stations by ordinary kriging, with an exponential covariance.

    The covariance's range and nugget are chosen by leave-one-out cross-validation.

    Parameters
    ----------
    table
        Columns or headers, with the stations' places in ``gx gy`` or ``x y``, in m. If ``sx`` or ``sy``
        varies, the rows are pairs, and a pair's value lies midway between its stations.
    values
        The name of the column to map. NaNs are left out, and values at one place are averaged.
    spacing
        The distance between the map's nodes, in m. Default: a sixtieth of the stations' extent.

    Returns
    -------
    Cube
        The map on axes ``(y, x)``, in the column's units. Its attributes are the ``range`` in m, and the
        ``nugget`` as a fraction of the covariance at zero distance.

    Examples
    --------
    Midway between two stations of 10 and two of 20, the value is 15:

    >>> import wavetools as wt
    >>> table = {"gx": [0, 0, 400, 400], "gy": [0, 400, 0, 400], "depth": [10, 10, 20, 20]}
    >>> depths = wt.krige(table, "depth", spacing=100)
    >>> print(f"{wt.window(depths, {'x': 200, 'y': 200}).data.item():.1f}")
    15.0
    """
    from scipy.spatial.distance import cdist  # slow to import, and wt-tomo's tomography does without it

    places, data = _station_values(table, values)
    distances = cdist(places, places)

    def leave_one_out_error(covariance: tuple[float, float]) -> float:
        return _solve_kriging(distances, data, *covariance)[1]

    candidates = itertools.product(distances.max() * _RANGES, _NUGGETS)
    covariance_range, nugget = min(candidates, key=leave_one_out_error)
    coefficients, _ = _solve_kriging(distances, data, covariance_range, nugget)
    weights, mean = coefficients[:-1], coefficients[-1]
    grid = MapGrid.around(places, spacing, 10**4)
    rows = [
        np.exp(-cdist(nodes, places) / covariance_range) @ weights
        for nodes in np.split(grid.nodes, grid.shape[0])
    ]
    attrs = {"range": covariance_range, "nugget": nugget}
    return grid.cube(np.array(rows) + mean, values.capitalize(), "", attrs)


def _station_values(table: Mapping[str, np.ndarray], name: str) -> tuple[np.ndarray, np.ndarray]:
    """The distinct places, as rows of (x, y), and the mean of a column at each."""
    places = np.column_stack([column(table, "gx", "x"), column(table, "gy", "y")])
    sx, sy = column(table, "sx"), column(table, "sy")
    if np.ptp(sx) or np.ptp(sy):
        places = (places + np.column_stack([sx, sy])) / 2
    values = column(table, name, required=True)
    is_known = np.isfinite(values) & np.isfinite(places).all(axis=1)
    places, inverse = np.unique(places[is_known], axis=0, return_inverse=True)
    if len(places) < 3:
        raise WavetoolsError(f"{name} is known at under three places; check it, and gx and gy")
    require_memory(60 * len(places) ** 2, f"kriging {len(places)} places", "average them first")
    return places, np.bincount(inverse.ravel(), values[is_known]) / np.bincount(inverse.ravel())


def _solve_kriging(
    distances: np.ndarray, data: np.ndarray, covariance_range: float, nugget: float
) -> tuple[np.ndarray, float]:
    """Dual kriging: each station's weight and, last, the mean; and the summed squared leave-one-out error."""
    covariance = np.exp(-distances / covariance_range) + nugget * np.eye(len(distances))
    system = np.pad(covariance, (0, 1), constant_values=1)
    del covariance
    system[-1, -1] = 0
    inverse = np.linalg.inv(system)
    coefficients = inverse @ np.r_[data, 0]
    return coefficients, float(np.square(coefficients / np.diag(inverse))[:-1].sum())
