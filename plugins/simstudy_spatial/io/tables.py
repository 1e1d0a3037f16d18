"""Tables that may have shapes in them."""

import io
import json
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import simstudy
from simstudy import Table as Table
from simstudy import UsageError, listing, read_text, require, unknown

SHAPES = (".shp", ".gpkg", ".geojson", ".json", ".zip", ".fgb")


def read_table(path: Path, layer: str | None = None) -> Table:
    """The table in a file. `layer` picks one of several layers or sheets."""
    suffix = path.suffix.lower()
    require(suffix not in (".dbf", ".shx"), f"{suffix} files are not read. Give the .shp file.")
    if suffix not in (*SHAPES, ".parquet", ".pq", ".geoparquet"):
        return simstudy.read_table(path, layer)
    require(path.stat().st_size, f"{path} is empty.")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and metadata
            return _shapes(path, layer) if suffix in SHAPES else _parquet(path)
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
        listed = len(json.loads(source.getvalue(), strict=False).get("features", ()))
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
