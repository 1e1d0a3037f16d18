"""From a table, a formula and weights to areal data, with every doubtful row named."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx
import numpy as np
import pandas as pd
import scipy

from simstudy import Reading, UsageError, listing, require
from simstudy_areal.areas import MAX_AREAS, ArealData, Areas, row_standardised
from simstudy_areal.io import formulas
from simstudy_areal.io.weights import keys_of, match, network_from
from simstudy_areal.numerics import contiguity
from simstudy_spatial.io import columns


def from_frame(
    frame: Any,
    formula: str,
    weights: Any = "queen",
    *,
    id: str | None = None,
    coords: str | Sequence[str] | None = None,
    islands: str | None = None,
    missing: str | None = None,
    standardise: bool = True,
    row_word: str = "row",
) -> Reading:
    """See `ArealData.from_frame`. With another `row_word`, the index counts lines and holds no ids."""
    require(islands in (None, "keep", "drop"), f"--islands takes keep or drop, not '{islands}'.")
    require(missing in (None, "drop"), f"--missing takes only drop, not '{missing}'.")
    require(
        3 <= len(frame) <= MAX_AREAS,
        f"The table has {len(frame):,} rows; it needs from 3 to {MAX_AREAS:,}.",
    )
    rule = (
        weights.lower()
        if isinstance(weights, str) and re.fullmatch(r"(?i)queen|rook|knn:\d+", weights)
        else None
    )
    network = (
        None
        if rule or scipy.sparse.issparse(weights) or isinstance(weights, np.ndarray)
        else network_from(weights)
    )
    if network and not id and isinstance(weights, str | Path):
        id = columns.find(frame, network.id_column or "")
        require(
            id,
            f"Add --id COLUMN: the column that holds the ids of {Path(weights).name}, such as "
            f"{listing(network.ids, 3)}.",
        )
    ids = np.array(list(frame[columns.named(frame, id)] if id else frame.index), object)
    require(
        not pd.isna(ids).any(),
        f"The id is missing in {row_word} {listing(list(frame.index[pd.isna(ids)]))}.",
    )
    if id:
        keys_of(list(ids), "the table")
    labels = np.array([str(name) if id else f"{row_word} {name}" for name in ids])
    points, polygons, geographic, origin = _positions(frame, coords, labels)
    matrix = None
    if network:
        matrix = match(network, list(ids), spare_allowed=bool(missing))
    elif not rule:
        matrix = scipy.sparse.csr_array(weights)
        require(
            matrix.shape == (len(frame),) * 2,
            f"The weights have shape {matrix.shape}, but there are {len(frame)} rows.",
        )

    notes: list[str] = []
    cautions: list[str] = []
    gaps = formulas.gaps(frame, formula, labels) | {"the position": np.isnan(points).any(axis=1)}
    named = "; ".join(
        f"{name} for {listing(list(labels[gap]))}" for name, gap in gaps.items() if gap.any()
    )
    require(
        missing or not named, f"Values are missing: {named}. Fill them in, or add --missing drop."
    )
    rows = np.flatnonzero(~np.any(list(gaps.values()), axis=0))
    notes += [f"Dropped {len(frame) - len(rows)} rows with missing values: {named}."] * bool(named)
    require(
        len(rows) >= 3, f"Only {len(rows)} rows have no missing value. Check the formula's columns."
    )
    # In an order of their own, so that that of the file cannot matter even to a bootstrap.
    rows = rows[np.lexsort(points[rows].T)]
    _require_distinct(points[rows], labels[rows])
    if rule:
        matrix = _by_rule(
            rule, points[rows], None if polygons is None else polygons[rows], geographic, cautions
        )
    else:
        matrix = _checked(matrix[rows][:, rows], points[rows], labels[rows], cautions)  # type: ignore[index]
    while len(alone := np.flatnonzero(np.diff(matrix.indptr) == 0)):
        require(matrix.nnz, "No area has a neighbour. Choose other weights, such as knn:6.")
        named = f"{len(alone)} areas have no neighbour: {listing(list(labels[rows[alone]]))}."
        require(
            islands,
            f"{named} They can change the result greatly. Choose --islands drop, or --islands "
            "keep for rows of zeros in W.",
        )
        notes.append(f"{named} They are {'kept' if islands == 'keep' else 'dropped'}.")
        if islands == "keep":
            break
        keep = np.delete(np.arange(len(rows)), alone)
        rows, matrix = rows[keep], matrix[keep][:, keep]

    y, x, names = formulas.evaluate(frame.iloc[rows], formula, labels[rows])
    if single := [
        name for name, count in zip(names, np.count_nonzero(x, axis=0), strict=True) if count == 1
    ]:
        cautions.append(
            f"These regressors are zero in all rows but one: {listing(single)}. Is a category misspelt?"
        )
    matrix = (
        row_standardised(matrix)
        if standardise
        else scipy.sparse.csr_array(matrix, dtype=float).sorted_indices()
    )
    areas = Areas(
        matrix,
        points[rows],
        x,
        names,
        tuple(ids[rows]),
        geographic,
        None if polygons is None else polygons[rows],
    )
    pieces = networkx.number_connected_components(networkx.from_scipy_sparse_array(matrix))
    source = rule or (
        Path(weights).name if isinstance(weights, str | Path) else type(weights).__name__
    )
    notes += [
        "Weights: "
        f"{source}{f', matched by {id}' * bool(network and id)}{', row-standardised' * standardise}; "
        f"{len(rows):,} areas, {matrix.nnz:,} links{f', {pieces} separate groups' * (pieces > 1)}.",
        f"Directions: {'local bearings' if geographic else 'planar angles'} between {origin}.",
    ]
    return Reading(ArealData(y, areas), notes, cautions)


def _positions(
    frame: Any, coords: str | Sequence[str] | None, labels: np.ndarray
) -> tuple[np.ndarray, Any, bool, str]:
    """The points, any polygons, whether they are longitudes and latitudes, and their origin."""
    import shapely

    shapes = np.asarray(frame.geometry) if getattr(frame, "active_geometry_name", None) else None
    is_polygon = shapes is not None and np.all(np.isin(shapely.get_type_id(shapes), (-1, 3, 6)))
    polygons = shapes if is_polygon else None
    if coords or shapes is None:
        names = columns.coordinates(frame, coords)
        points = np.column_stack([columns.numbers(frame, name, labels) for name in names])
        return points, polygons, False, f"the points ({', '.join(names)})"
    geographic = bool(frame.crs and frame.crs.is_geographic)
    shapes = np.where(shapely.is_empty(shapes), None, shapes)  # type: ignore[call-overload]
    if geographic:  # an area that straddles the date line must not have its centroid opposite
        west, _, east, _ = shapely.bounds(shapes).T
        split = east - west > 180
        shapes[split] = shapely.transform(
            shapes[split], lambda p: np.column_stack([p[:, 0] % 360, p[:, 1]])
        )
    centres = shapely.centroid(shapes)
    return (
        np.column_stack([shapely.get_x(centres), shapely.get_y(centres)]),
        polygons,
        geographic,
        "centroids",
    )


def _require_distinct(points: np.ndarray, labels: np.ndarray) -> None:
    again = np.flatnonzero((np.diff(points, axis=0) == 0).all(axis=1))
    require(
        not len(again),
        f"These rows lie at the same point, so there is no direction between them: "
        f"{listing([f'{labels[i]} and {labels[i + 1]}' for i in again], 5)}. Merge or move them.",
    )


def _by_rule(
    rule: str, points: np.ndarray, polygons: Any, geographic: bool, cautions: list[str]
) -> Any:
    if rule.startswith("knn"):
        matrix, ties = contiguity.nearest(points, int(rule[4:]), geographic=geographic)
        if ties:
            cautions.append(
                f"{ties} areas have a tie for their last neighbour, and breaking it may favour a "
                "direction. On a lattice, use rook or queen."
            )
        return matrix
    if polygons is None:
        return contiguity.of_lattice(points, queen=rule == "queen")
    return contiguity.of_polygons(polygons, queen=rule == "queen")


def _checked(matrix: Any, points: np.ndarray, labels: np.ndarray, cautions: list[str]) -> Any:
    links = scipy.sparse.coo_array(matrix, dtype=float)
    for bad, problem in (
        (~(np.isfinite(links.data) & (links.data >= 0)), "have negative or missing weights"),
        ((links.row == links.col) & (links.data != 0), "are their own neighbours"),
    ):
        if bad.any():
            raise UsageError(
                f"These areas {problem}: {listing(list(labels[np.unique(links.row[bad])]))}. "
                "Remove those links."
            )
    links.eliminate_zeros()
    lengths = np.linalg.norm(points[links.row] - points[links.col], axis=1)
    with warnings.catch_warnings(action="ignore"):  # equal weights have no correlation
        if links.nnz and np.corrcoef(lengths, links.data)[0, 1] > 0.95:
            cautions.append(
                "The weights grow with distance. If they are distances, as GeoDa writes them, "
                "use a .gal file or knn:K."
            )
    if (
        links.nnz
        and len(points) >= 30
        and np.median(lengths) > 0.75 * np.sqrt(points.var(axis=0).sum())
    ):
        cautions.append(
            "Neighbours lie about as far apart as any two areas. Check that the ids are the right ones."
        )
    return links.tocsr()
