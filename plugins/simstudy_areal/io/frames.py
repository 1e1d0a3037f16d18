"""From a table, a formula and weights to areal data, with every doubtful row named."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx
import numpy as np
import pandas as pd
import scipy

from simstudy import Reading, UsageError
from simstudy.toolkit import listing, option, require
from simstudy_areal.areas import MAX_AREAS, ArealData, Areas, row_standardised
from simstudy_areal.io import formulas, neighbours
from simstudy_areal.io.weights import Network, by_id, by_order, keys_of, network_from
from simstudy_spatial.data import doubts, screening
from simstudy_spatial.io import columns, layers, planes, tables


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
    snap: float | None = None,
    fill: float | Sequence[float] | None = None,
    match: str | None = None,
    crs: Any = None,
    spacing: str | Sequence[float] | None = None,
) -> Reading:
    """See `ArealData.from_frame`. With another `row_word`, the index counts lines and holds no ids."""
    require(
        islands in (None, "keep", "drop"),
        f"{option('islands')} takes keep or drop, not '{islands}'.",
    )
    require(missing in (None, "drop"), f"{option('missing')} takes only drop, not '{missing}'.")
    require(match in (None, "order"), f"{option('match')} takes only order, not '{match}'.")
    require(
        snap is None or 0 <= snap < np.inf,
        f"{option('snap')} is a distance in the map's units, not {snap}.",
    )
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
    rows_named = np.array([f"{row_word} {name}" for name in frame.index])
    points, polygons, geographic, origin, doubt = _positions(
        frame, coords, crs, spacing, rows_named
    )
    in_formula = [name for name in frame if re.search(rf"\b{re.escape(str(name))}\b", formula)]
    layers.require_one_map(frame, points @ [1, 1j], in_formula)
    id = _ids(frame, weights, network, id, match)
    ids = np.array(list(frame[columns.named(frame, id)] if id else frame.index), object)
    require(
        not pd.isna(ids).any(),
        f"The id is missing in {row_word} {listing(list(frame.index[pd.isna(ids)]))}.",
    )
    if id:
        keys_of(list(ids), "the table")
    labels = np.array([str(name) if id else f"{row_word} {name}" for name in ids])
    matrix = None
    if network and match:
        matrix = by_order(network, len(frame))
    elif network:
        matrix = by_id(network, list(ids), spare_allowed=bool(missing))
        if not id:
            matrix = _by_index_or_position(network, matrix, list(ids), points)
    elif not rule:
        matrix = scipy.sparse.csr_array(weights)
        require(
            matrix.shape == (len(frame),) * 2,
            f"The weights have shape {matrix.shape}, but there are {len(frame)} rows.",
        )

    notes: list[str] = []
    frame = _without_marks(frame, formula, labels, [] if fill is None else list(np.ravel(fill)))
    gaps = formulas.gaps(frame, formula, labels) | {"the position": np.isnan(points).any(axis=1)}
    named = "; ".join(
        f"{name} for {listing(list(labels[gap]))}" for name, gap in gaps.items() if gap.any()
    )
    require(
        missing or not named,
        f"Values are missing: {named}. Fill them in, or add {option('missing', 'drop')}.",
        {"missing": "drop"},
    )
    rows = np.flatnonzero(~np.any(list(gaps.values()), axis=0))
    if named:
        notes.append(f"Dropped {len(frame) - len(rows)} rows with missing values: {named}.")
    require(
        len(rows) >= 3, f"Only {len(rows)} rows have no missing value. Check the formula's columns."
    )
    # In an order of their own, so that that of the file cannot matter even to a bootstrap.
    rows = rows[
        np.lexsort(
            [
                *formulas.numeric_variables(frame.iloc[rows], formula, labels[rows]).values(),
                *points[rows].T,
            ]
        )
    ]
    _require_no_copies(frame.iloc[rows], points[rows], labels[rows])
    own = neighbours.Map(
        points[rows],
        None if polygons is None else polygons[rows],
        geographic,
        labels[rows],
        notes,
    )
    if rule:
        matrix = neighbours.by_rule(rule, own, snap)
    else:
        from_gwt = isinstance(weights, str | Path) and str(weights).lower().endswith(".gwt")
        matrix = neighbours.checked(matrix[rows][:, rows], own, from_gwt=from_gwt)  # type: ignore[index]
    matrix = neighbours.without_coincident(matrix, own)
    while len(alone := np.flatnonzero(np.diff(matrix.indptr) == 0)):
        require(
            matrix.nnz,
            "No area has a neighbour. Choose other weights, such as knn:6.",
            {"weights": "knn:6"},
        )
        count = "1 area has" if len(alone) == 1 else f"{len(alone)} areas have"
        named = f"{count} no neighbour: {listing(list(labels[rows[alone]]))}."
        if not islands:
            raise UsageError(
                f"{named} Such areas can change the result greatly. Choose {option('islands', 'drop')}, or "
                f"{option('islands', 'keep')} for rows of zeros in W.",
                choices=[{"islands": "drop"}, {"islands": "keep"}],
            )
        notes.append(f"{named} Such areas are {'kept' if islands == 'keep' else 'dropped'}.")
        if islands == "keep":
            break
        keep = np.delete(np.arange(len(rows)), alone)
        rows, matrix = rows[keep], matrix[keep][:, keep]

    y, x, names = formulas.evaluate(frame.iloc[rows], formula, labels[rows])
    if single := [
        name for name, count in zip(names, np.count_nonzero(x, axis=0), strict=True) if count == 1
    ]:
        notes.append(f"These regressors are zero in all rows but one: {listing(single)}.")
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
    vars(areas).update(_source=(rows, len(frame)), _doubt=doubt)
    pieces = networkx.number_connected_components(networkx.from_scipy_sparse_array(matrix))
    source = rule or (
        Path(weights).name if isinstance(weights, str | Path) else type(weights).__name__
    )
    if network and (match or id):
        source += f", matched by {'row order' if match else id}"
    if standardise:
        source += ", row-standardised"
    groups = f", {pieces} separate groups" if pieces > 1 else ""
    notes += [
        f"Weights: {source}; {len(rows):,} areas, {matrix.nnz:,} links{groups}.",
        f"Directions: {'local bearings' if geographic else 'planar angles'} between {origin}.",
    ]
    return Reading(ArealData(y, areas, order="areas"), notes)


def _ids(
    frame: Any, weights: Any, network: Network | None, id: str | None, match: str | None
) -> str | None:
    """The column with the ids. A weights file needs one, unless it is matched by order."""
    if id or match or not network or not isinstance(weights, str | Path):
        return id
    if named := columns.find(frame, network.id_column or ""):
        return str(named)
    theirs = set(map(columns.id_key, network.ids))
    fitting = [
        name
        for name in frame.columns
        if frame[name].dtype.name != "geometry" and set(map(columns.id_key, frame[name])) >= theirs
    ]
    raise UsageError(
        f"Add {option('id', 'COLUMN')}: the column that holds the ids of {Path(weights).name}, such as "
        f"{listing(network.ids, 3)}. If they count the table's rows, add "
        f"{option('match', 'order')} instead.",
        fix={"id": str(fitting[0])} if fitting else {"match": "order"},
    )


def _positions(
    frame: Any, coords: str | Sequence[str] | None, crs: Any, spacing: Any, labels: np.ndarray
) -> tuple[np.ndarray, Any, bool, str, doubts.Doubt | None]:
    """The points, any polygons, whether they are longitudes and latitudes, their origin, and any doubt."""
    import shapely

    shapes = np.asarray(frame.geometry) if tables.has_shapes(frame) else None
    is_polygon = shapes is not None and np.all(np.isin(shapely.get_type_id(shapes), (-1, 3, 6)))
    polygons = shapes if is_polygon else None
    if (
        coords
        or shapes is None
        or (frame.attrs.get("from_text") and columns.usual_coordinates(frame))
    ):
        names = columns.coordinates(frame, coords)
        x, y, geographic = columns.positions(frame, names, labels)
        are_degrees = not np.any(np.abs(y) > 90)
        geographic = tables.is_geographic(crs) or (geographic and are_degrees)
        points, origin = np.column_stack([x, y]), f"the points ({', '.join(names)})"
        counts_cells = planes.are_counters(names, x, y)
        is_known = planes.are_named_as_lengths(names)
    else:
        geographic = tables.is_geographic(crs or frame.crs)
        points, origin = tables.centres(frame, geographic=geographic), "centroids"
        is_known, counts_cells = bool(frame.crs), False
    doubt = None
    if spacing:
        require(not geographic, f"{option('spacing')} is for rows and columns, not for degrees.")
        points = points * planes.spacing_from(spacing)
    elif counts_cells:
        doubt = doubts.of_counters("spacing=(dx, dy)")
    elif not (geographic or crs or is_known):
        placed = points[~np.isnan(points).any(axis=1)]
        doubt = doubts.of_degrees(placed[:, 1], placed[:, 0])
    return points, polygons, geographic, origin, doubt


def _by_index_or_position(
    network: Network, by_index: Any, index: list[Any], points: np.ndarray
) -> Any:
    """Ids 0, 1, … may be a table's index, or count its rows as libpysal's do by default.

    Where those differ, the map decides: only the right reading makes near areas neighbours.
    """
    counted = list(map(str, range(len(index))))
    if keys_of(index, "the table") == counted or set(keys_of(network.ids, "the weights")) != set(
        counted
    ):
        return by_index
    readings = by_index, by_id(network, counted, spare_allowed=False)
    lengths = []
    for links in map(scipy.sparse.coo_array, readings):
        lengths.append(np.nanmean(np.linalg.norm(points[links.row] - points[links.col], axis=1)))
    require(
        abs(lengths[0] - lengths[1]) > 0.02 * min(lengths) or (readings[0] != readings[1]).nnz == 0,
        "The weights' ids 0, 1, … could be the table's index, or could count its rows, and the two "
        f"differ. If they count the rows, add {option('match', 'order')}. Otherwise make the index a "
        f"column, and name it with {option('id')}.",
    )
    return readings[int(np.argmin(lengths))]


def _without_marks(frame: Any, formula: str, labels: np.ndarray, fills: Sequence[float]) -> Any:
    """With `fills` as missing values. An undeclared mark is refused."""
    for name, values in formulas.numeric_variables(frame, formula, labels).items():
        cleaned = screening.without_fill(values.copy(), fills, f" of {name}")
        screening.require_no_mark(cleaned, fills, f" of {name}")
        if np.isnan(cleaned).sum() > np.isnan(values).sum():
            frame = frame.copy()
            frame[columns.named(frame, name)] = cleaned
    return frame


def _require_no_copies(frame: Any, points: np.ndarray, labels: np.ndarray) -> None:
    again = np.flatnonzero((np.diff(points, axis=0) == 0).all(axis=1))
    copies = [
        f"{labels[i]} and {labels[i + 1]}" for i in again if frame.iloc[i].equals(frame.iloc[i + 1])
    ]
    require(
        not copies,
        f"These rows lie at the same point and are alike in every column: {listing(copies, 5)}. Delete "
        "the repeats, or give the rows ids.",
    )
