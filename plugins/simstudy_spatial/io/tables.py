"""Tables that may have shapes in them."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import simstudy
from simstudy import UsageError
from simstudy.toolkit import Table as Table
from simstudy.toolkit import listing, read_text, require, unknown, unpacked
from simstudy_spatial.io import columns
from simstudy_spatial.io.places import crs_of

_WKT = r"(?i)(?:SRID=(\d+);)?\s*((?:MULTI)?(?:POINT|POLYGON)\s*Z?\s*\(.*)"
SHAPES = (".shp", ".gpkg", ".geojson", ".json", ".zip", ".fgb")


def read_table(path: Path, layer: str | None = None) -> Table:
    """The table in a file. `layer` picks one of several layers or sheets."""
    path = unpacked(path)
    suffix = path.suffix.lower()
    require(suffix not in (".dbf", ".shx"), f"{suffix} files are not read. Give the .shp file.")
    if suffix not in (*SHAPES, ".parquet", ".pq", ".geoparquet"):
        return _with_text_shapes(simstudy.toolkit.read_table(path, layer))
    require(path.stat().st_size, f"{path} is empty.")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and metadata
            return _shapes(path, layer) if suffix in SHAPES else _with_text_shapes(_parquet(path))
    except UsageError:
        raise
    except Exception as error:  # each library has its own errors for a broken file
        cause = " ".join(str(error).split())[:150]
        raise UsageError(
            f"{path} is cut short, or is not a {suffix or 'text'} file ({cause}). Save or copy it again."
        ) from error


def _choose(what: str, names: Sequence[str], wanted: str | None) -> str:
    if wanted is not None and wanted not in names:
        raise unknown(what, wanted, names)
    require(names, f"The file has no {what} with data.")
    require(
        wanted or len(names) == 1,
        f"The file has several {what}s: {listing(names)}. Choose one with --layer.",
        {"layer": names[0]},
    )
    return wanted or names[0]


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
        source, layer = f"/vsizip/{source}/{_choose('shapefile', inside, layer)}", None
    elif path.suffix.lower() in (".json", ".geojson"):
        source = io.BytesIO(read_text(path).encode())
        content = json.loads(source.getvalue(), strict=False)
        require(  # Esri's JSON has features, but no type
            isinstance(content, dict) and ("type" in content or "features" in content),
            f"{path} is JSON, but not GeoJSON. Export it as CSV, Excel (.xlsx) or Parquet.",
        )
        listed = len(content.get("features", ()))
    layer = _choose("layer", list(geopandas.list_layers(source)["name"]), layer)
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
    return Table.counting(frame, "feature")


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
    return bool(crs and crs_of(crs).is_geographic)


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
            frame = geopandas.GeoDataFrame(
                frame.drop(columns=name), geometry=shapes, crs=found[1] and int(found[1])
            )
            frame.attrs["from_text"] = True
            return Table(frame, table.row_word, table.notes)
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
    if not has_shapes(frame) or coords or columns.usual_coordinates(frame):
        return table
    geographic = is_geographic(crs or frame.crs)
    x, y = centres(frame, geographic=geographic).T
    placed = {"lon": x, "lat": y} if geographic else {"easting": x, "northing": y}
    plain = pd.DataFrame(frame.drop(columns=frame.active_geometry_name)).assign(**placed)
    return Table(plain, table.row_word, [*table.notes, "The positions are the shapes' centroids."])
