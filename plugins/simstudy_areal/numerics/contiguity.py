"""Who neighbours whom, as a CSR array of ones."""

from typing import Any

import numpy as np
import scipy

from simstudy.toolkit import option, require

# Corners are one if they lie within this share of a typical polygon's side.
SNAP = 1e-4


def from_links(size: int, rows: Any, columns: Any, values: Any = 1.0) -> Any:
    """The weights with these entries."""
    rows, columns = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    weights = scipy.sparse.csr_array(
        (np.full(len(rows), values, float), (rows, columns)), (size, size)
    )
    weights.eliminate_zeros()
    weights.sort_indices()  # SciPy 1.13.0 does not, and random weights are dealt out in this order
    return weights


def typical_size(polygons: Any) -> float:
    """The median side of a square with a polygon's area."""
    import shapely

    return float(np.sqrt(np.nanmedian(shapely.area(polygons))))


def of_polygons(polygons: Any, *, queen: bool, snap: float | None = None) -> Any:
    """Polygons that share a corner (queen) or an edge (rook). Corners within `snap` are one."""
    return Corners(polygons).links(queen=queen, snap=snap)


class Corners:
    """The distinct corners of some polygons, and each ring's way round them."""

    def __init__(self, polygons: Any) -> None:
        import shapely

        self.polygons = np.asarray(polygons, object)
        parts, of_part = shapely.get_parts(self.polygons, return_index=True)
        rings, of_ring = shapely.get_rings(parts, return_index=True)
        points, self.ring = shapely.get_coordinates(rings, return_index=True)
        self.owner = of_part[of_ring][self.ring]
        self.distinct, self.corner = np.unique(points @ [1, 1j], return_inverse=True)
        self.usual_snap = SNAP * typical_size(self.polygons)

    def _joined(self, snap: float) -> np.ndarray:
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        if not snap:
            return self.corner
        tree = KDTree(
            np.column_stack([self.distinct.real, self.distinct.imag]), balanced_tree=False
        )
        first, second = tree.query_pairs(snap, output_type="ndarray").T
        groups = connected_components(
            from_links(len(self.distinct), first, second), directed=False
        )[1]
        return np.asarray(groups[self.corner], np.int64)

    def links(self, *, queen: bool, snap: float | None = None) -> Any:
        """With snap=0 these are libpysal's queen and rook weights."""
        shared, owner = self._joined(self.usual_snap if snap is None else snap), self.owner
        if not queen:
            is_edge = (np.diff(self.ring) == 0) & (np.diff(shared) != 0)
            low, high = np.sort([shared[:-1][is_edge], shared[1:][is_edge]], axis=0)
            shared = np.unique(low * len(self.distinct) + high, return_inverse=True)[1]
            owner = owner[:-1][is_edge]
        shape = len(self.polygons), shared.max(initial=0) + 1
        incidence = scipy.sparse.csr_array((np.ones(len(owner)), (owner, shared)), shape)
        rows, columns = (incidence @ incidence.T).nonzero()
        return from_links(len(self.polygons), rows[rows != columns], columns[rows != columns])


def sharing_a_vertex(polygons: Any) -> Any:
    """libpysal's queen contiguity."""
    return of_polygons(polygons, queen=True, snap=0)


def within(polygons: Any, distance: float, among: np.ndarray) -> Any:
    """The polygons that lie within a distance of those in the rows `among`."""
    import shapely

    found, columns = shapely.STRtree(polygons).query(polygons[among], "dwithin", distance)
    rows = among[found]
    return from_links(len(polygons), rows[rows != columns], columns[rows != columns])


def of_lattice(coords: np.ndarray, *, queen: bool) -> Any:
    """Points one step apart on a regular lattice, which may have holes."""
    from scipy.spatial import KDTree

    from simstudy_spatial.data.coordinates import lattice_index

    index = [lattice_index(axis) for axis in coords.T]
    require(
        all(axis is not None for axis in index),
        "Queen and rook weights need polygons, or points on a regular lattice. Use "
        f"{option('weights', 'knn:6')}, or a .gal file.",
        {"weights": "knn:6"},
    )
    points = np.column_stack([axis[1] for axis in index if axis])
    first, second = KDTree(points).query_pairs(1.5 if queen else 1.1, output_type="ndarray").T
    return from_links(len(coords), np.r_[first, second], np.r_[second, first])


def nearest(coords: np.ndarray, count: int, *, geographic: bool) -> tuple[Any, int]:
    """Each point's `count` nearest others, and how many points have a tie for the last place.

    All that tie for it are taken, since any way of choosing among them would favour a direction.
    """
    from scipy.spatial import KDTree

    from simstudy_spatial.data.grid import unit_vectors

    require(1 <= count < len(coords), f"knn:K needs K from 1 to {len(coords) - 1}, not {count}.")
    require(
        count * len(coords) <= 10**8,
        f"knn:{count} makes more than 100 million links. Use fewer neighbours.",
    )
    points = unit_vectors(coords[:, 1], coords[:, 0]) if geographic else coords
    # Other points at the very same place have no direction, and are passed over.
    _, place, alike = np.unique(coords, axis=0, return_inverse=True, return_counts=True)
    alike = alike[place.ravel()]
    require(
        count + alike.max() <= len(coords),
        f"{alike.max()} rows lie at one point, which leaves too few others for knn:{count}.",
    )
    tree, firsts, seconds, ties = KDTree(points), [], [], 0
    for skipped in np.unique(alike):
        rows = np.flatnonzero(alike == skipped)
        distances, found = tree.query(points[rows], count + skipped + 1)
        is_tied = np.isclose(distances[:, -1], distances[:, -2], 1e-9, 0)
        firsts.append(rows[~is_tied].repeat(count))
        seconds.append(found[~is_tied, skipped:-1].ravel())
        tied = rows[is_tied]
        for row, near in zip(
            tied,
            tree.query_ball_point(points[tied], distances[is_tied, -1] * (1 + 1e-9)),
            strict=True,
        ):
            others = np.array(near)[(coords[near] != coords[row]).any(axis=1)]
            firsts.append(np.full(len(others), row))
            seconds.append(others)
        ties += len(tied)
    return from_links(len(points), np.concatenate(firsts), np.concatenate(seconds)), ties
