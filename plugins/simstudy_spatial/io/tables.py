"""Tables that may have shapes in them."""

import io
import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simstudy
from simstudy.toolkit import Table as Table
from simstudy.toolkit import (
    chosen_layer,
    listing,
    read_text,
    reading_as,
    require,
    unpacked,
)
from simstudy_spatial.data.doubts import PLANE
from simstudy_spatial.io import columns, layers, variables
from simstudy_spatial.io.places import crs_of

_WKT = r"(?i)(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|POLYGON)\s*Z?\s*\(.*)"
SHAPES = {
    **dict.fromkeys((".shp", ".zip"), "shapefile"),
    **dict.fromkeys((".geojson", ".json"), "GeoJSON"),
    ".gpkg": "GeoPackage",
    ".sqlite": "SQLite",
    ".fgb": "FlatGeobuf",
}


def read_table(path: Path, layer: str | None = None) -> Table:
    """The table in a file. `layer` picks one of several layers or sheets."""
    path = unpacked(path, is_table=True)
    suffix = path.suffix.lower()
    require(suffix not in (".dbf", ".shx"), f"{suffix} files are not read. Give the .shp file.")
    if suffix in (".parquet", ".pq", ".geoparquet"):
        kind = "Parquet"
    elif not (kind := SHAPES.get(suffix, "")):
        return _with_text_shapes(_without_totals(simstudy.toolkit.read_table(path, layer)))
    with reading_as(kind, path) as warned:
        require(path.stat().st_size, f"{path} is empty.")
        table = (
            _with_text_shapes(_without_totals(_parquet(path)))
            if kind == "Parquet"
            else _shapes(path, layer)
        )
    return replace(table, notes=[*table.notes, *warned])


def _without_totals(table: Table) -> Table:
    notes = list(table.notes)
    return replace(
        table, frame=layers.without_totals(table.frame, table.row_word, notes), notes=notes
    )


def _shapes(path: Path, layer: str | None) -> Table:
    import geopandas

    source: Any = path.absolute()
    listed = 0
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            inside = [
                n
                for n in archive.namelist()
                if n.lower().endswith((".shp", ".gpkg")) and "__MACOSX" not in n
            ]
        source, layer = f"/vsizip/{source}/{chosen_layer('shapefile', inside, layer)}", None
    elif path.suffix.lower() in (".json", ".geojson"):
        source = io.BytesIO(read_text(path).encode())
        content = json.loads(source.getvalue(), strict=False)
        require(  # Esri's JSON has features, but no type
            isinstance(content, dict) and ("type" in content or "features" in content),
            f"{path} is JSON, but not GeoJSON. Export it as CSV, Excel (.xlsx) or Parquet.",
        )
        listed = len(content.get("features", ()))
    layer = chosen_layer("layer", list(geopandas.list_layers(source)["name"]), layer)
    frame = geopandas.read_file(source, layer=None if isinstance(source, io.BytesIO) else layer)
    require(
        len(frame) >= listed,
        f"Only {len(frame)} of the {listed} features in {path} are valid. Export it again.",
    )
    if (
        isinstance(source, io.BytesIO)
        and frame.crs
        and frame.crs.is_geographic
        and abs(frame.total_bounds[1::2]).max() > 90
    ):
        frame = frame.set_crs(None, allow_override=True)  # GeoJSON claims degrees by default
    return Table.counting(_with_heights(frame), "feature")


def _with_heights(frame: Any) -> Any:
    """The third coordinate of points, as in a survey of heights or depths, becomes a column."""
    are_points = has_shapes(frame) and frame.geom_type.eq("Point").all()
    if not are_points or frame.geometry.z.nunique() < 2 or variables.POINT_Z in frame:
        return frame
    return frame.assign(**{variables.POINT_Z: frame.geometry.z})


def _parquet(path: Path) -> Table:
    import geopandas
    import pyarrow.parquet as pq

    frame = (geopandas if b"geo" in (pq.read_schema(path).metadata or {}) else pd).read_parquet(
        path
    )
    return Table.counting(frame.reset_index(drop=frame.index.names == [None]), "row")


def has_shapes(frame: Any) -> bool:
    """Whether this is a GeoDataFrame with a geometry."""
    return bool(getattr(frame, "active_geometry_name", None))


def is_geographic(crs: Any) -> bool:
    """Whether a coordinate system is given, and is one of longitude and latitude."""
    return bool(crs and not (isinstance(crs, str) and crs == PLANE) and crs_of(crs).is_geographic)


def _with_text_shapes(table: Table) -> Table:
    """A column of well-known text, such as POINT (1 2), becomes the geometry."""
    frame = table.frame
    for name, column in () if has_shapes(frame) else frame.items():
        first = next(iter(column.dropna()), None)
        if isinstance(first, str) and (found := re.match(_WKT, first)):
            import geopandas
            import shapely

            texts = column.str.replace(r"(?i)^SRID=\d+;", "", regex=True).to_numpy(
                object, na_value=None
            )
            shapes = shapely.from_wkt(texts, on_invalid="ignore")
            broken = list(frame.index[pd.isna(shapes) & column.notna().to_numpy()])
            require(
                not broken,
                f"The shape in {table.row_word} {listing(broken)} is not valid WKT. Export it again.",
            )
            crs = int(found[1]) if found[1] else crs_of(table.crs) if table.crs else None
            frame = geopandas.GeoDataFrame(frame.drop(columns=name), geometry=shapes, crs=crs)
            frame = _with_heights(frame)
            # R's objects have shapes of their own, as a shapefile has.
            frame.attrs["from_text"] = table.crs is None
            return replace(table, frame=frame)
    return table


def centres(frame: Any, *, geographic: bool) -> np.ndarray:
    """The centroids of a GeoDataFrame's shapes, (row, 2), which are NaN where a shape is missing."""
    import shapely

    shapes = np.array(frame.geometry, object)
    shapes[shapely.is_empty(shapes)] = None
    if geographic:  # an area that straddles the date line must not have its centroid opposite
        west, _, east, _ = shapely.bounds(shapes).T
        split = east - west > 180
        shapes[split] = shapely.transform(
            shapes[split], lambda p: np.column_stack([p[:, 0] % 360, p[:, 1]])
        )
    points = shapely.centroid(shapes)
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def with_centres(table: Table, coords: str | None, crs: str | None) -> Table:
    """A table whose positions are in its geometry alone gets them as columns."""
    frame = table.frame
    if not has_shapes(frame) or coords:
        return table
    geographic = is_geographic(crs or frame.crs)
    x, y = centres(frame, geographic=geographic).T
    named = columns.usual_coordinates(frame)
    if named and not _are_variables(frame, named, x, y):
        return table
    placed = {"lon": x, "lat": y} if geographic else {"easting": x, "northing": y}
    plain = pd.DataFrame(frame.drop(columns=frame.active_geometry_name)).assign(**placed)
    kind = "points" if frame.geom_type.eq("Point").all() else "shapes' centroids"
    return replace(table, frame=plain, notes=[*table.notes, f"The positions are the {kind}."])


def _are_variables(frame: Any, names: list[Any], x: np.ndarray, y: np.ndarray) -> bool:
    """Whether columns called x and y have nothing to do with the shapes, as in a regression."""
    if [str(name).lower() for name in names] != ["x", "y"]:
        return False
    values = [pd.to_numeric(frame[name], errors="coerce").to_numpy(float) for name in names]
    return not all(variables.follows_position(each, x, y, 0.1) for each in values)
