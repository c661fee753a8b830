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

_WIDTH, _REACH = 0.76, 1.5  # of the Gaussian and of its cut, in nodes


def column(table: Mapping[str, np.ndarray], *names: str, required: bool = False) -> np.ndarray:
    """The first of these that the table has, or else zeros."""
    for name in names:
        if name in table and not is_text(values := np.asarray(table[name])):
            return values.astype(float).ravel()
    if required or not table:
        raise WavetoolsError(
            f"the input has no numbers named {' or '.join(names)}; give what wt-pick or wt-dvv writes"
        )
    return np.zeros(np.size(next(iter(table.values()))))


@dataclass(frozen=True)
class MapGrid:
    y: Axis
    x: Axis

    @classmethod
    def around(cls, places: np.ndarray, spacing: float | None, count: int) -> Self:
        """By default with a few nodes for each of ``count`` measurements, up to 60 across."""
        step = spacing or float(f"{np.ptp(places, axis=0).max() / np.clip(1.5 * count**0.5, 8, 60):.2g}")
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
        if [axis.name for axis in cube.axes] != ["y", "x"] or not math.isclose(
            *(a.step for a in cube.axes), rel_tol=1e-6
        ):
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
        return np.stack(np.meshgrid(self.x.values, self.y.values), -1).reshape(-1, 2)

    def holds(self, places: np.ndarray) -> bool:
        return bool(((places >= [self.x.start, self.y.start]) & (places <= [self.x.end, self.y.end])).all())

    def weights(self, places: np.ndarray) -> sparse.csr_array:
        """Of the nodes around each place; they add up to 1."""
        cells = np.clip(
            (places - [self.x.start, self.y.start]) / self.step, 0, np.subtract(self.shape[::-1], 1)
        )
        near = np.rint(cells)[:, None] + np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), -1).reshape(-1, 2)
        distances = np.linalg.norm(near - cells[:, None], axis=2)
        is_used = (distances <= _REACH) & ((near >= 0) & (near < self.shape[::-1])).all(axis=2)
        values = np.exp(-0.5 * (distances / _WIDTH) ** 2) * is_used
        values /= values.sum(axis=1, keepdims=True)
        numbers = (near @ [1, self.x.size]).astype(np.int64)
        return sparse.csr_array(
            (values[is_used], (np.nonzero(is_used)[0], numbers[is_used])),
            (len(places), math.prod(self.shape)),
        )

    def cube(self, values: np.ndarray, label: str, units: str, attrs: Mapping[str, Any]) -> Cube:
        return Cube(
            values.reshape(self.shape),
            [self.y, self.x],
            attrs={"label": label, **({"units": units} if units else {}), **attrs},
        )
