"""Areal data from and to DataFrames, and to files."""

import warnings
from pathlib import Path
from typing import Any

from simstudy.toolkit import require
from simstudy_areal.areas import ArealData


def from_frame(frame: Any, formula: str, weights: Any, **options: Any) -> ArealData:
    """See `ArealData.from_frame`."""
    from simstudy_areal.io import frames

    data: ArealData = frames.from_frame(frame, formula, weights, **options).data
    return data


def to_frame(data: ArealData) -> Any:
    """See `ArealData.to_frame`."""
    import geopandas

    areas = data.areas
    shapes = geopandas.points_from_xy(*areas.coords.T) if areas.polygons is None else areas.polygons
    columns = {
        "id": list(areas.ids),
        "y": data.y,
        **dict(zip(areas.names, areas.x.T, strict=True)),
    }
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=4326 if areas.geographic else None)


def save(data: ArealData, path: Path) -> None:
    """See `ArealData.save`."""
    require(
        path.suffix in (".gpkg", ".png", ".pdf"), "areas can be written as .gpkg, .png or .pdf."
    )
    if path.suffix == ".gpkg":
        with warnings.catch_warnings(action="ignore"):  # that there is no CRS
            data.to_frame().to_file(path)
        ids = data.areas.ids
        links = zip(*data.areas.links, data.areas.weights.data, strict=True)
        lines = [
            f"0 {len(ids)} areas id",
            *(f"{ids[k]} {ids[h]} {w:.17g}" for k, h, w in links),
        ]
        path.with_suffix(".gwt").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    data.to_frame().plot("y", ax=figure.add_subplot(), legend=True)
    figure.savefig(path, dpi=150)
