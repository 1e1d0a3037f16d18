"""Weights made by a rule or given by the user, with a word on whatever is doubtful in them."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from simstudy import UsageError
from simstudy.toolkit import listing, option
from simstudy_areal.numerics import contiguity
from simstudy_spatial.data.grid import unit_vectors


@dataclass(frozen=True)
class Map:
    """The areas in their final order, and the lists to which remarks on them are added."""

    points: np.ndarray
    polygons: Any
    geographic: bool
    labels: np.ndarray
    notes: list[str]
    cautions: list[str]


def by_rule(rule: str, areas: Map, snap: float | None) -> Any:
    """The weights queen, rook or knn:K."""
    if rule.startswith("knn"):
        matrix, ties = contiguity.nearest(areas.points, int(rule[4:]), geographic=areas.geographic)
        if ties:
            areas.cautions.append(
                f"{ties} areas have a tie for their last neighbour, and breaking it may favour a "
                "direction. On a lattice, use rook or queen."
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
    if gained := max(matrix.nnz - corners.links(queen=queen, snap=0).nnz, 0):
        areas.notes.append(
            f"Corners within {snap or corners.usual_snap:.2g} of each other are joined, which adds "
            f"{gained:,} links. {option('snap')} sets that distance."
        )
    if snap is None:
        reach = float(f"{0.01 * contiguity.typical_size(polygons):.1g}")
        sample = np.arange(0, len(polygons), len(polygons) // 200 + 1)
        near = contiguity.within(polygons, reach, sample).nnz
        linked = (matrix if queen else corners.links(queen=True))[sample].nnz
        if linked < 0.85 * near:
            areas.cautions.append(
                f"{1 - linked / near:.0%} of the polygons that touch or nearly touch share no corner, and "
                f"are not neighbours. To join them, add {option('snap', float(f'{reach:g}'))}."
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
    if are_distances and from_gwt:
        links.data[:] = 1
        areas.cautions.append(
            "The weights grow with distance, so they are taken to be the distances that GeoDa writes. "
            "Each link counts as 1."
        )
    elif are_distances:
        areas.cautions.append(
            "The weights grow with distance. If they are distances, give ones instead."
        )
    spread = np.sqrt(spaces[0].var(axis=0).sum())
    if links.nnz and len(areas.points) >= 30 and np.median(lengths[0]) > 0.75 * spread:
        areas.cautions.append(
            "Neighbours lie about as far apart as any two areas. Check that the ids are the right ones."
        )
    return links.tocsr()


def without_coincident(matrix: Any, areas: Map) -> Any:
    """Rows at one point have no direction between them, so they cannot be each other's neighbours."""
    again = np.flatnonzero((np.diff(areas.points, axis=0) == 0).all(axis=1))
    if not len(again):
        return matrix
    pairs = listing([f"{areas.labels[i]} and {areas.labels[i + 1]}" for i in again], 5)
    areas.cautions.append(
        f"These rows lie at the same point, so there is no direction between them: {pairs}. They are "
        "kept, but are not each other's neighbours."
    )
    links = scipy.sparse.coo_array(matrix)
    apart = (areas.points[links.row] != areas.points[links.col]).any(axis=1)
    return contiguity.from_links(
        len(areas.points), links.row[apart], links.col[apart], links.data[apart]
    )
