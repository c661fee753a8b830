"""The length of line, or the area, that each point of an array stands for in a sum over it."""

import numpy as np


def quadrature_weights(places: np.ndarray) -> np.ndarray:
    """For points ``(n, 3)``, which may repeat.

    On a regular line or grid it is the cell's size, at the rim too.
    """
    distinct, which = np.unique(places.round(3), axis=0, return_inverse=True)
    if len(distinct) < 2:
        return np.ones(len(places))
    centred = distinct - distinct.mean(axis=0)
    _, extents, directions = np.linalg.svd(centred, full_matrices=False)
    flat = centred @ directions[:2].T
    if extents[1] < 0.02 * extents[0]:
        order = np.argsort(flat[:, 0])
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(distinct[order], axis=0), axis=1))]
        return np.gradient(along)[np.argsort(order)][which.ravel()]
    return (_areas(flat) if is_areal(distinct) else _lengths(distinct))[which.ravel()]


def is_areal(places: np.ndarray) -> bool:
    """Whether distinct points cover a surface, and do not only wind along a line."""
    from scipy.spatial import KDTree

    if len(places) < 4:
        return False
    whole = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    near = places[KDTree(places).query(places, min(len(places), int(np.clip(len(places) // 6, 9, 25))))[1]]
    extents = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(whole[1] >= 0.02 * whole[0] and np.median(extents[:, 1] / extents[:, 0]) > 0.3)


def _lengths(places: np.ndarray) -> np.ndarray:
    """Half the way to the nearest point on each side."""
    from scipy.spatial import KDTree

    distances, near = KDTree(places).query(places, min(len(places), 9))
    steps = places[near[:, 1:]] - places[:, None]
    beyond = np.where(np.einsum("nkx,nx->nk", steps, steps[:, 0]) < 0, distances[:, 1:], np.inf).min(axis=1)
    return (distances[:, 1] + np.where(np.isfinite(beyond), beyond, distances[:, 1])) / 2


def _areas(places: np.ndarray) -> np.ndarray:
    """Voronoi cells. Those on the rim are closed by the mirror images of their neighbours."""
    from scipy.spatial import Delaunay, KDTree, Voronoi

    mesh, tree = Delaunay(places), KDTree(places)
    starts, neighbours = mesh.vertex_neighbor_vertices
    owners = np.repeat(np.arange(len(places)), np.diff(starts))
    ghosts, usual = 2 * places[owners] - places[neighbours], np.median(tree.query(places, 2)[0][:, 1])
    ghosts = ghosts[(mesh.find_simplex(ghosts, tol=1e-6) < 0) & (tree.query(ghosts)[0] > 0.6 * usual)]
    cells = Voronoi(np.vstack([places, np.unique(ghosts.round(3), axis=0)]))
    ends, corners = cells.ridge_points, np.array(cells.ridge_vertices)
    triangles = np.linalg.norm(np.subtract(*cells.points[ends.T]), axis=1) / 4
    triangles *= np.where(
        (corners < 0).any(axis=1), np.inf, np.linalg.norm(np.subtract(*cells.vertices[corners.T]), axis=1)
    )
    areas = np.bincount(ends.ravel(), triangles.repeat(2))[: len(places)]
    return np.where(
        np.isfinite(areas), np.minimum(areas, 6 * np.median(areas)), np.median(areas[np.isfinite(areas)])
    )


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
