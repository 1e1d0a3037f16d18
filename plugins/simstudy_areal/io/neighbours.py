"""Weights made by a rule or given by the user."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from simstudy import UsageError
from simstudy.toolkit import listing, option, require
from simstudy_areal.numerics import contiguity
from simstudy_spatial.data.grid import unit_vectors

FAR = 0.9  # see `reach_of`. Between random rows it is about 1.2


@dataclass(frozen=True)
class Map:
    """The areas in their final order, and the list to which remarks on them are added."""

    points: np.ndarray
    polygons: Any
    geographic: bool
    labels: np.ndarray
    notes: list[str]


def by_rule(rule: str, areas: Map, snap: float | None) -> Any:
    """The weights queen, rook or knn:K."""
    if rule.startswith("knn"):
        matrix, ties = contiguity.nearest(areas.points, int(rule[4:]), geographic=areas.geographic)
        if ties:
            areas.notes.append(
                f"{ties} areas have a tie for their last neighbour, and get all that tie."
            )
        return matrix
    if areas.polygons is None:
        return contiguity.of_lattice(areas.points, queen=rule == "queen")
    return _touching(areas, rule == "queen", snap)


def _touching(areas: Map, queen: bool, snap: float | None) -> Any:
    polygons, corners = areas.polygons, contiguity.Corners(areas.polygons)
    matrix = corners.links(queen=queen, snap=snap)
    if snap and queen:  # also where a corner meets the middle of an edge
        matrix = matrix.maximum(contiguity.within(polygons, snap, np.arange(len(polygons))))
    if snap is None:
        reach = float(f"{0.01 * contiguity.typical_size(polygons):.1g}")
        sample = np.arange(0, len(polygons), len(polygons) // 200 + 1)
        near = contiguity.within(polygons, reach, sample).nnz
        linked = (matrix if queen else corners.links(queen=True))[sample].nnz
        if linked < 0.85 * near:
            # Many polygons touch, or nearly do, without sharing a corner.
            return _touching(areas, queen, reach)
    if gained := max(matrix.nnz - corners.links(queen=queen, snap=0).nnz, 0):
        areas.notes.append(
            f"Corners within {snap or corners.usual_snap:.2g} of each other are joined, which adds "
            f"{gained:,} links. {option('snap')} sets that distance."
        )
    return matrix


def checked(matrix: Any, areas: Map, *, from_gwt: bool) -> Any:
    """The user's own weights. Distances in a .gwt file become ones."""
    links = scipy.sparse.coo_array(matrix, dtype=float)
    for bad, problem in (
        (~(np.isfinite(links.data) & (links.data >= 0)), "have negative or missing weights"),
        ((links.row == links.col) & (links.data != 0), "are their own neighbours"),
    ):
        if bad.any():
            raise UsageError(
                f"These areas {problem}: {listing(list(areas.labels[np.unique(links.row[bad])]))}. "
                "Remove those links."
            )
    links.eliminate_zeros()
    spaces = [areas.points]  # GeoDa may have measured in raw degrees
    if areas.geographic or np.abs(areas.points[:, 1]).max() <= 90:
        spaces.insert(0 if areas.geographic else 1, unit_vectors(*areas.points.T[::-1]))
    lengths = [np.linalg.norm(points[links.row] - points[links.col], axis=1) for points in spaces]
    with warnings.catch_warnings(action="ignore"):  # equal weights have no correlation
        are_distances = links.nnz and any(
            np.corrcoef(each, links.data)[0, 1] > 0.9 for each in lengths
        )
    if are_distances:
        require(
            from_gwt,
            "The weights grow with distance, so they seem to be distances. Give ones instead, or weights "
            "that fall with distance.",
        )
        links.data[:] = 1
        areas.notes.append(
            "The weights are the distances that GeoDa writes, so each link counts as 1."
        )
    require(
        len(areas.points) < 30 or not links.nnz or reach_of(links, spaces[0]) < FAR,
        "Neighbours lie about as far apart as any two areas, so the weights seem to belong to other "
        f"rows. Check {option('id')}, or let the positions give the weights: queen or knn:K.",
    )
    return links.tocsr()


def reach_of(matrix: Any, points: np.ndarray) -> float:
    """The weighted median length of the links, over the points' spread about their centre."""
    links = scipy.sparse.coo_array(matrix, dtype=float)
    lengths = np.linalg.norm(points[links.row] - points[links.col], axis=1)
    placed = np.isfinite(lengths)
    median = np.quantile(
        lengths[placed], 0.5, weights=np.abs(links.data[placed]), method="inverted_cdf"
    )
    return float(median / np.sqrt(np.nanvar(points, axis=0).sum()))


def without_coincident(matrix: Any, areas: Map) -> Any:
    """Rows at one point have no direction between them, so they cannot be each other's neighbours."""
    again = np.flatnonzero((np.diff(areas.points, axis=0) == 0).all(axis=1))
    if not len(again):
        return matrix
    pairs = listing([f"{areas.labels[i]} and {areas.labels[i + 1]}" for i in again], 5)
    areas.notes.append(
        f"These rows lie at the same point, so there is no direction between them: {pairs}. They are "
        "kept, but are not each other's neighbours."
    )
    links = scipy.sparse.coo_array(matrix)
    apart = (areas.points[links.row] != areas.points[links.col]).any(axis=1)
    return contiguity.from_links(
        len(areas.points), links.row[apart], links.col[apart], links.data[apart]
    )
