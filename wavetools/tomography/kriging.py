"""A map of values that were measured at stations."""

import itertools
from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import cdist

from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError
from wavetools.tomography.maps import MapGrid, column


def krige(table: Mapping[str, np.ndarray], values: str, *, spacing: float | None = None) -> Cube:
    """Ordinary kriging of one column, on axes ``(y, x)``. A pair's value lies midway between its stations.

    The covariance is exponential. Its ``range`` and ``nugget`` are those that best predict each station from
    the others, and are attributes of the result.
    """
    places = np.column_stack([column(table, f"g{name}", name) for name in "xy"])
    if np.ptp(column(table, "sx")) or np.ptp(column(table, "sy")):
        places = (places + np.column_stack([column(table, "sx"), column(table, "sy")])) / 2
    known = column(table, values, required=True)
    kept = np.isfinite(known) & np.isfinite(places).all(axis=1)
    places, which = np.unique(places[kept], axis=0, return_inverse=True)
    if len(places) < 3:
        raise WavetoolsError(f"{values} is known at under three places; check it, and gx and gy")
    require_memory(60 * len(places) ** 2, f"kriging {len(places)} places", "average them first")
    data = np.r_[np.bincount(which.ravel(), known[kept]) / np.bincount(which.ravel()), 0]
    apart = cdist(places, places)

    def fit(choice: tuple[float, float]) -> tuple[float, np.ndarray]:
        system = np.pad(
            np.exp(-apart / choice[0]) + choice[1] * np.eye(len(apart)), (0, 1), constant_values=1
        )
        system[-1, -1] = 0
        inverse = np.linalg.inv(system)
        weights = inverse @ data
        return float(np.square(weights / np.diag(inverse))[:-1].sum()), weights

    reach, nugget = min(
        itertools.product(apart.max() * np.array([0.1, 0.3, 1, 3]), (1e-6, 0.03, 0.3)),
        key=lambda c: fit(c)[0],
    )
    grid, weights = MapGrid.around(places, spacing, 10**4), fit((reach, nugget))[1]
    rows = [np.exp(-cdist(row, places) / reach) @ weights[:-1] for row in np.split(grid.nodes, grid.shape[0])]
    return grid.cube(
        np.array(rows) + weights[-1], values.capitalize(), "", {"range": reach, "nugget": nugget}
    )
