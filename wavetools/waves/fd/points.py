"""Sources and receivers anywhere, by Kaiser-windowed sinc interpolation (Hicks, 2002)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from wavetools.waves.fd.mesh import Mesh

TAPS = 8  # WT_TAPS in coupling.h
_KAISER_BETA = 6.31  # errors near 0.1% down to four points per wavelength
_CONTACT = np.dtype(
    [*((name, np.int32) for name in ("point", "field", "depth", "taps")), ("weight", np.float32)]
)


def sinc_weights(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Kaiser-windowed sinc weights: for each fractional index, the first of `TAPS` cells, and the taps."""
    nearest = np.round(cells)
    cells = np.where(np.abs(cells - nearest) < 1e-6, nearest, cells)
    first = np.floor(cells).astype(int) - (TAPS // 2 - 1)
    distance = first[:, None] + np.arange(TAPS) - cells[:, None]
    kaiser = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distance / TAPS) ** 2))
    weights = np.sinc(distance) * kaiser / np.i0(_KAISER_BETA)
    return first, np.where((cells == nearest)[:, None], distance == 0, weights)


def derivative_weights(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares weights of the first derivative per cell, laid out as `sinc_weights` are.

    They are fitted down to four points per wavelength.
    """
    first = np.floor(cells).astype(int) - (TAPS // 2 - 1)
    k = np.linspace(-1, 1, 40) * np.pi / 2
    fit = np.linalg.pinv(np.exp(1j * np.outer(k, np.arange(TAPS))) / k[:, None])
    return first, (1j * np.exp(1j * np.outer(cells - first, k)) @ fit.T).real


def _fold_at_surface(
    first: np.ndarray, weights: np.ndarray, ahead: bool, sign: float
) -> tuple[np.ndarray, np.ndarray]:
    """The method of images: move the weights above a free surface to the cells that they mirror."""
    depths = first[:, None] + np.arange(TAPS)
    first = np.maximum(first, 0)
    images = np.where(depths < 0, -depths - ahead, depths)
    signs = np.where(depths < 0, sign, 1)
    if sign < 0 and not ahead:  # an odd field is zero on the surface itself
        signs[depths == 0] = 0
    folded = np.zeros_like(weights)
    np.add.at(folded, (np.arange(len(first))[:, None], images - first[:, None]), signs * weights)
    return first, folded


def _one_sided(cells: np.ndarray, derivative: int, top: float, bias: Sequence[float]) -> np.ndarray:
    """One-sided cubic interpolation, for points too near the surface to have `TAPS` cells around them.

    The weights give the value, or the first ``derivative``, of the cubic through the four nearest cells.
    Cell n is off by ``bias[n]`` times the slope at the surface, whose index is ``top``.
    """
    nodes = np.maximum(np.floor(cells).astype(int) - 1, 0)[:, None] + np.arange(4)
    powers = (nodes - cells[:, None])[:, None, :] ** np.arange(4)[:, None]
    slopes = np.arange(4) * (top - cells[:, None]) ** np.array([0, 0, 1, 2])
    powers += slopes[:, :, None] * np.pad(np.array(bias, float), (0, TAPS))[nodes][:, None, :]
    weights = np.zeros((len(cells), TAPS))
    np.put_along_axis(weights, nodes, np.linalg.inv(powers)[:, :, derivative], 1)
    return weights


class Patches(NamedTuple):
    """Interpolation weights in one field: `TAPS` cells from ``depth``, in each row that a point touches."""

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
    """Separable interpolators: each point's rows and their weights; its first cell along them and its taps.

    ``cells`` is ``(points, ndim)``, in fractional indices of the model. The field lies half a cell ``ahead``
    on some axes, and may be differentiated ``along`` one. About a free surface it is even or odd by ``sign``,
    except at the points where it is only ``smooth``.
    """
    count = len(cells)
    depth_axis = mesh.ndim - 1
    places = cells + np.array(mesh.corner) - np.array(ahead[: mesh.ndim]) / 2

    def weights_along(axis: int) -> tuple[np.ndarray, np.ndarray]:
        return derivative_weights(places[:, axis]) if axis == along else sinc_weights(places[:, axis])

    rows = np.zeros((count, 1), np.int32)
    weights = np.ones((count, 1), np.float32)
    for axis in range(depth_axis):
        first, factors = weights_along(axis)
        indices = (first[:, None] + np.arange(TAPS)).astype(np.int32)
        rows = (rows[:, :, None] * mesh.shape[axis] + indices[:, None]).reshape(count, -1)
        weights = (weights[:, :, None] * factors[:, None].astype(np.float32)).reshape(count, -1)
    depths, taps = weights_along(depth_axis)
    if mesh.free_surface:
        is_one_sided = (depths < 0) & (False if smooth is None else smooth)
        depths, taps = _fold_at_surface(depths, taps, ahead[depth_axis], sign)
        derivative = int(along == depth_axis)
        top = -ahead[depth_axis] / 2
        taps[is_one_sided] = _one_sided(places[is_one_sided, depth_axis], derivative, top, bias)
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
        """Interpolate a field on the nodes that is zero at a free surface. A point's rows share its taps."""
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
        """Join the patches of ``count`` points, which may lie in several fields."""
        point = np.concatenate([patch.point for patch in patches])
        row = np.concatenate([patch.row for patch in patches])
        depth = np.concatenate([patch.depth for patch in patches])
        weights = np.concatenate([patch.weights for patch in patches])
        field = np.concatenate([np.full(len(patch.row), patch.field) for patch in patches])
        columns = {"point": point, "field": field, "depth": depth, "taps": np.arange(len(row)), "weight": 1}
        return cls(count, *_by_row(mesh, row, columns), weights.astype(np.float32), stage)

    @staticmethod
    def memory(count: int, ndim: int) -> int:
        """The most bytes that `at` takes for so many points."""
        return count * (96 * TAPS ** (ndim - 1) + 64 * TAPS)


def _by_row(mesh: Mesh, rows: np.ndarray, columns: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Sort contacts into compressed sparse rows (CSR): where each row starts, and the contacts."""
    contacts = np.empty(len(rows), _CONTACT)
    order = np.argsort(rows, kind="stable")
    for name, values in columns.items():
        contacts[name] = values
    row_start = np.searchsorted(rows[order], np.arange(mesh.cell_count // mesh.shape[-1] + 1))
    return row_start.astype(np.int64), contacts[order]
