"""The grid of a map, and the columns of the table that it is made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from wavetools.axis import Axis
from wavetools.core.headers import is_text
from wavetools.core.machine import require_memory
from wavetools.cube import Cube
from wavetools.errors import WavetoolsError

_SIGMA = 0.76  # of the Gaussian weights, in nodes
_RADIUS = 1.5  # at which they are cut off


def column(table: Mapping[str, np.ndarray], *names: str, required: bool = False) -> np.ndarray:
    """The first numeric column that the table has by these names, or else zeros."""
    for name in names:
        if name in table:
            values = np.asarray(table[name])
            if not is_text(values):
                return values.astype(float).ravel()
    if required or not table:
        raise WavetoolsError(
            f"the input has no numbers named {' or '.join(names)}; give what wt-pick or wt-dvv writes"
        )
    return np.zeros(np.size(next(iter(table.values()))))


@dataclass(frozen=True)
class MapGrid:
    """The nodes of a map, on square cells."""

    y: Axis
    x: Axis

    @classmethod
    def around(cls, places: np.ndarray, spacing: float | None, count: int) -> Self:
        """A grid around rows of (x, y), by default with a few nodes for each of ``count`` measurements."""
        nodes_across = np.clip(1.5 * count**0.5, 8, 60)
        step = spacing or float(f"{np.ptp(places, axis=0).max() / nodes_across:.2g}")
        low = np.floor(places.min(axis=0) / step) - 1
        high = np.ceil(places.max(axis=0) / step) + 1
        require_memory(2000 * np.prod(high - low + 1), "so fine a map", "give a larger --spacing")
        x, y = (
            Axis.regular(name, int(b - a) + 1, step, a * step)
            for name, a, b in zip("xy", low, high, strict=True)
        )
        return cls(y, x)

    @classmethod
    def of(cls, cube: Cube) -> Self:
        """The grid of a starting map."""
        is_map = [axis.name for axis in cube.axes] == ["y", "x"]
        if not (is_map and math.isclose(cube.axes[0].step, cube.axes[1].step, rel_tol=1e-6)):
            raise WavetoolsError(
                "the starting map does not have square cells on axes y and x; give one from wt-tomo"
            )
        return cls(*cube.axes)

    @property
    def step(self) -> float:
        return self.x.step

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def nodes(self) -> np.ndarray:
        """Rows of (x, y), in the order of the flattened map."""
        return np.stack(np.meshgrid(self.x.values, self.y.values), -1).reshape(-1, 2)

    def contains(self, places: np.ndarray) -> bool:
        return bool(((places >= [self.x.start, self.y.start]) & (places <= [self.x.end, self.y.end])).all())

    def weights(self, places: np.ndarray) -> sparse.csr_array:
        """Gaussian interpolation from the nodes to rows of (x, y), as a matrix whose rows add up to 1."""
        cells = np.clip(
            (places - [self.x.start, self.y.start]) / self.step, 0, np.subtract(self.shape[::-1], 1)
        )
        stencil = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), -1).reshape(-1, 2)
        neighbours = np.rint(cells)[:, None] + stencil
        distances = np.linalg.norm(neighbours - cells[:, None], axis=2)
        is_used = (distances <= _RADIUS) & ((neighbours >= 0) & (neighbours < self.shape[::-1])).all(axis=2)
        values = np.exp(-0.5 * (distances / _SIGMA) ** 2) * is_used
        values /= values.sum(axis=1, keepdims=True)
        numbers = (neighbours @ [1, self.x.size]).astype(np.int64)
        return sparse.csr_array(
            (values[is_used], (np.nonzero(is_used)[0], numbers[is_used])),
            (len(places), math.prod(self.shape)),
        )

    def cube(self, values: np.ndarray, label: str, units: str, attrs: Mapping[str, Any]) -> Cube:
        """The map of a value at each node."""
        labels = {"label": label, "units": units} if units else {"label": label}
        return Cube(values.reshape(self.shape), [self.y, self.x], attrs={**labels, **attrs})
