"""Who neighbours whom, as a CSR array of ones."""

import warnings
from typing import Any

import numpy as np
import scipy

from simstudy import require

# Beyond this, libpysal's loop over the vertices takes longer than the test.
MANY_POLYGONS = 20_000


def from_links(size: int, rows: Any, columns: Any, values: Any = 1.0) -> Any:
    """The weights with these entries."""
    rows, columns = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    weights = scipy.sparse.csr_array(
        (np.full(len(rows), values, float), (rows, columns)), (size, size)
    )
    weights.eliminate_zeros()
    return weights


def of_polygons(polygons: Any, *, queen: bool) -> Any:
    """Polygons that share a vertex (queen) or an edge (rook)."""
    if queen and len(polygons) > MANY_POLYGONS:
        return sharing_a_vertex(polygons)
    from libpysal import weights

    with warnings.catch_warnings(action="ignore"):  # islands get a better message later
        rule = weights.Queen if queen else weights.Rook
        found = rule.from_iterable(list(polygons), silence_warnings=True).neighbors
    rows = np.repeat(list(found), [len(others) for others in found.values()])
    return from_links(len(polygons), rows, [other for others in found.values() for other in others])


def sharing_a_vertex(polygons: Any) -> Any:
    """libpysal's queen contiguity, as one sparse product."""
    import shapely

    points, owners = shapely.get_coordinates(polygons, return_index=True)
    vertices = np.unique(points @ [1, 1j], return_inverse=True)[1]
    incidence = scipy.sparse.csr_array((np.ones(len(owners)), (owners, vertices)))
    rows, columns = (incidence @ incidence.T).nonzero()
    return from_links(len(polygons), rows[rows != columns], columns[rows != columns])


def of_lattice(coords: np.ndarray, *, queen: bool) -> Any:
    """Points one step apart on a regular lattice, which may have holes."""
    from scipy.spatial import KDTree

    from simstudy_spatial.data.coordinates import lattice_index

    index = [lattice_index(axis) for axis in coords.T]
    require(
        all(axis is not None for axis in index),
        "Queen and rook weights need polygons, or points on a regular lattice. Use --weights knn:6, "
        "or a .gal file.",
    )
    points = np.column_stack([axis[1] for axis in index if axis])
    first, second = KDTree(points).query_pairs(1.5 if queen else 1.1, output_type="ndarray").T
    return from_links(len(coords), np.r_[first, second], np.r_[second, first])


def nearest(coords: np.ndarray, count: int, *, geographic: bool) -> tuple[Any, int]:
    """Each point's `count` nearest others, and how many points have a tie for the last place."""
    from scipy.spatial import KDTree

    from simstudy_spatial.data.grid import unit_vectors

    require(1 <= count < len(coords), f"knn:K needs K from 1 to {len(coords) - 1}, not {count}.")
    require(
        count * len(coords) <= 10**8,
        f"knn:{count} makes more than 100 million links. Use fewer neighbours.",
    )
    points = unit_vectors(coords[:, 1], coords[:, 0]) if geographic else coords
    distances, others = KDTree(points).query(points, count + 2)
    ties = int(np.isclose(distances[:, -1], distances[:, -2], 1e-9, 0).sum())
    return from_links(
        len(points), np.repeat(np.arange(len(points)), count), others[:, 1:-1].ravel()
    ), ties
