"""Quadrature weights: the length of line, or the area, that each point of an array stands for in a sum."""

import math
from collections.abc import Sequence

import numpy as np

from wavetools.axis import Axis


def quadrature_weights(places: np.ndarray) -> np.ndarray:
    """The length or the area that each of the points ``(n, 3)`` stands for. They may repeat.

    On a regular line or grid it is the cell's size, at the rim too.
    """
    distinct, point_numbers = np.unique(places.round(3), axis=0, return_inverse=True)
    if len(distinct) < 2:
        return np.ones(len(places))
    centred = distinct - distinct.mean(axis=0)
    _, extents, directions = np.linalg.svd(centred, full_matrices=False)
    in_plane = centred @ directions[:2].T
    if extents[1] < 0.02 * extents[0]:
        order = np.argsort(in_plane[:, 0])
        arc_length = np.r_[0, np.cumsum(np.linalg.norm(np.diff(distinct[order], axis=0), axis=1))]
        return np.gradient(arc_length)[np.argsort(order)][point_numbers.ravel()]
    weights = _voronoi_areas(in_plane) if is_areal(distinct) else _line_weights(distinct)
    return weights[point_numbers.ravel()]


def is_areal(places: np.ndarray) -> bool:
    """Whether distinct points cover a surface, and do not only wind along a line."""
    from scipy.spatial import KDTree

    if len(places) < 4:
        return False
    extents = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    neighbour_count = min(len(places), int(np.clip(len(places) // 6, 9, 25)))
    neighbours = places[KDTree(places).query(places, neighbour_count)[1]]
    local_extents = np.linalg.svd(neighbours - neighbours.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(
        extents[1] >= 0.02 * extents[0] and np.median(local_extents[:, 1] / local_extents[:, 0]) > 0.3
    )


def _line_weights(places: np.ndarray) -> np.ndarray:
    """The length of a crooked line for each point: half the way to the nearest point on each side."""
    from scipy.spatial import KDTree

    distances, neighbours = KDTree(places).query(places, min(len(places), 9))
    steps = places[neighbours[:, 1:]] - places[:, None]
    is_opposite = np.einsum("nkx,nx->nk", steps, steps[:, 0]) < 0  # to the nearest neighbour
    opposite = np.where(is_opposite, distances[:, 1:], np.inf).min(axis=1)
    nearest = distances[:, 1]
    return (nearest + np.where(np.isfinite(opposite), opposite, nearest)) / 2


def _voronoi_areas(places: np.ndarray) -> np.ndarray:
    """The areas of the Voronoi cells. Those on the rim are closed by mirror images of their neighbours."""
    from scipy.spatial import Delaunay, KDTree, Voronoi

    mesh, tree = Delaunay(places), KDTree(places)
    starts, neighbours = mesh.vertex_neighbor_vertices
    centres = np.repeat(np.arange(len(places)), np.diff(starts))
    mirrored = 2 * places[centres] - places[neighbours]
    median_spacing = np.median(tree.query(places, 2)[0][:, 1])
    is_outside = mesh.find_simplex(mirrored, tol=1e-6) < 0
    mirrored = mirrored[is_outside & (tree.query(mirrored)[0] > 0.6 * median_spacing)]
    cells = Voronoi(np.vstack([places, np.unique(mirrored.round(3), axis=0)]))
    # Each ridge is the base of a triangle in both of its cells, whose height is half their separation.
    ends, corners = cells.ridge_points, np.array(cells.ridge_vertices)
    separations = np.linalg.norm(np.subtract(*cells.points[ends.T]), axis=1)
    ridge_lengths = np.linalg.norm(np.subtract(*cells.vertices[corners.T]), axis=1)
    triangles = separations / 4 * np.where((corners < 0).any(axis=1), np.inf, ridge_lengths)
    areas = np.bincount(ends.ravel(), triangles.repeat(2))[: len(places)]
    is_closed = np.isfinite(areas)
    return np.where(is_closed, np.minimum(areas, 6 * np.median(areas)), np.median(areas[is_closed]))


def regular_cells(places: np.ndarray) -> tuple[float, np.ndarray] | None:
    """The step of a grid that holds these coordinates, and each one's cell; or None if there is none."""
    distinct = np.unique(places.round(3))
    if len(distinct) == 1:
        return 1.0, np.zeros(len(places), int)
    least = np.diff(distinct).min()
    for parts in range(1, 9):
        step = np.ptp(distinct) / round(np.ptp(distinct) / least * parts)
        cells = (places - distinct[0]) / step
        if np.abs(cells - np.rint(cells)).max() < 0.05 and cells.max() < 100 * len(distinct) + 1000:
            return float(step), np.rint(cells).astype(int)
    return None


def receiver_weights(axes: Sequence[Axis], receivers: np.ndarray) -> np.ndarray:
    """Quadrature weights: the length (2D) or area (3D) that each receiver stands for in the spread.

    It follows the local spacing, so that a dense patch does not outweigh a sparse one. Gaps are not
    filled: no receiver counts for more than three times the median.
    """
    places, inverse, repeats = np.unique(receivers, axis=0, return_inverse=True, return_counts=True)
    if len(places) == 1:
        sizes = np.array([math.prod(axis.step for axis in axes[:-1])])
    elif len(axes) == 3 and (areas := _hull_cell_areas(places[:, :2])) is not None:
        sizes = areas
    else:
        longest_axis = np.ptp(places, axis=0).argmax()
        order = np.argsort(places[:, longest_axis], kind="stable")
        gaps = np.linalg.norm(np.diff(places[order], axis=0), axis=1)
        sizes = np.empty(len(places))
        sizes[order] = (np.append(gaps[0], gaps) + np.append(gaps, gaps[-1])) / 2
        if len(axes) == 3:  # a line in a 3D model stands for a strip as wide as its spacing
            sizes *= np.median(gaps)
    return (np.minimum(sizes, 3 * np.median(sizes)) / repeats)[inverse.ravel()]


def _hull_cell_areas(places: np.ndarray) -> np.ndarray | None:
    """The areas of the Voronoi cells within the points' hull; None on a line, or if two coincide."""
    from scipy import spatial

    centred = places - places.mean(axis=0)
    spread = np.linalg.svd(centred, compute_uv=False)
    if len(places) < 4 or spread[1] <= 1e-3 * spread[0] or len(np.unique(places, axis=0)) < len(places):
        return None
    triangles = spatial.Delaunay(centred).simplices
    corners = centred[triangles]
    sides = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)  # each opposite its corner
    squares = (sides**2).sum(axis=2)
    area = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0])[:, None] / 2
    # The cotangent formula, as shares of the triangle; an obtuse corner's negative share is dropped.
    pieces = np.maximum(squares * (squares.sum(axis=1, keepdims=True) - 2 * squares), 0)
    shares = pieces.sum(axis=1, keepdims=True) - pieces
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.bincount(triangles.ravel(), (area * shares).ravel(), len(places))
