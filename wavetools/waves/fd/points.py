"""Sources and receivers anywhere, by Kaiser-windowed sinc interpolation (Hicks, 2002)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from wavetools.waves.fd.mesh import Mesh

TAPS = 8  # WT_TAPS in coupling.h
_WINDOW = 6.31  # errors near 0.1% down to four points per wavelength
_CONTACT = np.dtype(
    [*((name, np.int32) for name in ("point", "field", "depth", "taps")), ("weight", np.float32)]
)


def sinc_weights(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each fractional index, the first of `TAPS` cells and their weights."""
    nearest = np.round(cells)
    cells = np.where(np.abs(cells - nearest) < 1e-6, nearest, cells)
    first = np.floor(cells).astype(int) - (TAPS // 2 - 1)
    distance = first[:, None] + np.arange(TAPS) - cells[:, None]
    weights = np.sinc(distance) * np.i0(_WINDOW * np.sqrt(1 - (2 * distance / TAPS) ** 2)) / np.i0(_WINDOW)
    return first, np.where((cells == nearest)[:, None], distance == 0, weights)


def slope_weights(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Like `sinc_weights`, for the derivative per cell.

    They are fitted down to four points per wavelength.
    """
    first = np.floor(cells).astype(int) - (TAPS // 2 - 1)
    k = np.linspace(-1, 1, 40) * np.pi / 2
    fit = np.linalg.pinv(np.exp(1j * np.outer(k, np.arange(TAPS))) / k[:, None])
    return first, (1j * np.exp(1j * np.outer(cells - first, k)) @ fit.T).real


def _folded(
    first: np.ndarray, weights: np.ndarray, ahead: bool, sign: float
) -> tuple[np.ndarray, np.ndarray]:
    """Weights above a free surface count for the cells that they are images of."""
    depths = first[:, None] + np.arange(TAPS)
    first = np.maximum(first, 0)
    images = np.where(depths < 0, -depths - ahead, depths)
    signs = np.where(depths < 0, sign, np.where((depths == 0) & (sign < 0) & (not ahead), 0, 1))
    folded = np.zeros_like(weights)
    np.add.at(folded, (np.arange(len(first))[:, None], images - first[:, None]), signs * weights)
    return first, folded


def _one_sided(cells: np.ndarray, slope: bool, top: float, bias: Sequence[float]) -> np.ndarray:
    """The cubic through the four nearest cells, for points too near the surface to have `TAPS` around them.

    Cell n is off by ``bias[n]`` times the slope at the surface, whose index is ``top``.
    """
    nodes = np.maximum(np.floor(cells).astype(int) - 1, 0)[:, None] + np.arange(4)
    powers = (nodes - cells[:, None])[:, None, :] ** np.arange(4)[:, None]
    slopes = np.arange(4) * (top - cells[:, None]) ** np.array([0, 0, 1, 2])
    powers += slopes[:, :, None] * np.pad(np.array(bias, float), (0, TAPS))[nodes][:, None, :]
    weights = np.zeros((len(cells), TAPS))
    np.put_along_axis(weights, nodes, np.linalg.inv(powers)[:, :, int(slope)], 1)
    return weights


class Patches(NamedTuple):
    """For each row of the mesh that a point touches in one field, the weights of `TAPS` cells from
    ``depth``."""

    field: int
    point: np.ndarray
    row: np.ndarray
    depth: np.ndarray
    weights: np.ndarray


def interpolators(
    mesh: Mesh,
    cells: np.ndarray,
    ahead: Sequence[bool] = (False,) * 3,
    along: int | None = None,
    sign: float = -1,
    smooth: np.ndarray | None = None,
    bias: Sequence[float] = (),
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each point: the rows that it touches and their weights; the first cell along them and its taps.

    ``cells`` is ``(points, ndim)``, in fractional indices of the model. The field lies half a cell ``ahead``
    on some axes, and may be differentiated ``along`` one. About a free surface it is even or odd by ``sign``,
    except at the points where it is only ``smooth``.
    """
    count, last = len(cells), mesh.ndim - 1
    places = cells + np.array(mesh.corner) - np.array(ahead[: mesh.ndim]) / 2
    rows, weights = np.zeros((count, 1), np.int32), np.ones((count, 1), np.float32)
    for axis in range(last):
        first, part = (slope_weights if axis == along else sinc_weights)(places[:, axis])
        indices = (first[:, None] + np.arange(TAPS)).astype(np.int32)
        rows = (rows[:, :, None] * mesh.shape[axis] + indices[:, None]).reshape(count, -1)
        weights = (weights[:, :, None] * part[:, None].astype(np.float32)).reshape(count, -1)
    depths, taps = (slope_weights if along == last else sinc_weights)(places[:, last])
    if mesh.free_surface:
        near = (depths < 0) & (False if smooth is None else smooth)
        depths, taps = _folded(depths, taps, ahead[last], sign)
        taps[near] = _one_sided(places[near, last], along == last, -ahead[last] / 2, bias)
    return rows, weights, depths, taps.astype(np.float32)


@dataclass(frozen=True)
class Points:
    """Interpolators, listed by the rows of the mesh that they touch: ``wt_points`` in coupling.h."""

    count: int
    row_start: np.ndarray
    contacts: np.ndarray
    taps: np.ndarray
    stage: int = 0

    @classmethod
    def at(cls, mesh: Mesh, cells: np.ndarray) -> Self:
        """In a field on the nodes that is zero at a free surface. All of a point's rows share its taps."""
        rows, weights, depths, taps = interpolators(mesh, cells)
        point, which = np.nonzero(weights)
        columns = {
            "point": point,
            "field": 0,
            "depth": depths[point],
            "taps": point,
            "weight": weights[point, which],
        }
        return cls(len(cells), *_by_row(mesh, rows[point, which], columns), taps)

    @classmethod
    def of(cls, mesh: Mesh, count: int, stage: int, patches: Sequence[Patches]) -> Self:
        point, row, depth, weights = (np.concatenate([patch[n] for patch in patches]) for n in range(1, 5))
        field = np.concatenate([np.full(len(patch.row), patch.field) for patch in patches])
        columns = {"point": point, "field": field, "depth": depth, "taps": np.arange(len(row)), "weight": 1}
        return cls(count, *_by_row(mesh, row, columns), weights.astype(np.float32), stage)

    @staticmethod
    def memory(count: int, ndim: int) -> int:
        """Bytes at the peak of `at`."""
        return count * (96 * TAPS ** (ndim - 1) + 64 * TAPS)


def _by_row(mesh: Mesh, rows: np.ndarray, columns: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    contacts, order = np.empty(len(rows), _CONTACT), np.argsort(rows, kind="stable")
    for name, values in columns.items():
        contacts[name] = values
    row_start = np.searchsorted(rows[order], np.arange(mesh.cell_count // mesh.shape[-1] + 1))
    return row_start.astype(np.int64), contacts[order]
