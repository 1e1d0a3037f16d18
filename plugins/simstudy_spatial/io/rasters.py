"""GeoTIFF, ASCII grids, R's rasters and HEALPix maps as xarray datasets."""

from pathlib import Path
from typing import Any

import numpy as np

from simstudy.toolkit import optional, require
from simstudy_spatial.data.field import require_fits

_DRIVERS = {"GeoTIFF": "GTiff", "ASCII grid": "AAIGrid", "R raster": "RRASTER"}
_UNSEEN = -1.6375e30  # HEALPix's mark for a missing value


def of_raster(path: Path, kind: str) -> Any:
    """The variable `values`, with the dimension `band` and the file's coordinate system."""
    import xarray

    rasterio = optional("rasterio", f"{kind} files")
    with (
        rasterio.Env(AAIGRID_DATATYPE="Float64"),
        rasterio.open(path.absolute(), driver=_DRIVERS[kind]) as file,
    ):
        require_fits(file.count, file.height, file.width)
        if kind == "R raster":  # GDAL would give zeros for the values that are lost
            size = file.count * file.height * file.width * np.dtype(file.dtypes[0]).itemsize
            cells = next(Path(name) for name in file.files if name.lower().endswith(".gri"))
            require(
                cells.stat().st_size >= size,
                f"{cells.name} is cut short. Copy or download it again.",
            )
        values = np.ma.filled(file.read(masked=True).astype(float), np.nan)
        values = values * np.reshape(file.scales, (-1, 1, 1)) + np.reshape(file.offsets, (-1, 1, 1))
        to_map, crs, pages = file.transform, file.crs, len(file.subdatasets)
        has_palette = any(meaning.name == "palette" for meaning in file.colorinterp)
    require(
        to_map.b == to_map.d == 0,
        f"{path} is turned against its map's axes. Resample it with gdalwarp.",
    )
    coordinates: dict[str, Any] = {
        "band": np.arange(1, len(values) + 1),
        "y": to_map.f + to_map.e * (np.arange(values.shape[1]) + 0.5),
        "x": to_map.c + to_map.a * (np.arange(values.shape[2]) + 0.5),
    }
    attributes = {}
    if crs:
        coordinates["crs"] = ((), 0, {"crs_wkt": crs.to_wkt()})
        attributes["grid_mapping"] = "crs"
    dataset = xarray.Dataset({"values": (("band", "y", "x"), values, attributes)}, coordinates)
    if has_palette:
        dataset["values"].encoding["refusal"] = (
            "The file has a colour table, so its values are the codes of classes or colours, and a test's "
            "answer would depend on how they are numbered. If they are measurements, save it without one."
        )
    if pages > 1:
        dataset.encoding["notes"] = [f"Only the first of the file's {pages} pictures is read."]
    return dataset


def healpix_centres(pixels: np.ndarray, nside: int, order: str) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes, in degrees, of pixels in the order "ring" or "nested"."""
    require(
        order.lower()[:4] in ("ring", "nest"),
        "The HEALPix map does not say if its order is ring or nested. Add that to the file.",
    )
    library = optional("astropy_healpix", "HEALPix maps")
    lon, lat = library.healpix_to_lonlat(
        pixels, nside, order="ring" if order[0] in "rR" else "nested"
    )
    return np.asarray(lat.deg), np.asarray(lon.deg)


def of_healpix(path: Path) -> Any:
    """A FITS table of maps, as the variable `values` with the dimension `map`."""
    import xarray

    with optional("astropy.io.fits", "FITS files").open(path, memmap=False) as file:
        tables = [part for part in file[1:] if "NSIDE" in part.header]
        require(tables, f"{path} is a FITS file without a HEALPix map. Convert it to NetCDF.")
        header = tables[0].header
        columns = {name: np.ravel(tables[0].data[name]) for name in tables[0].columns.names}
        # An integer column's mark for a missing value is given as it is stored, before any scaling.
        marks = {
            each.name: each.null * (each.bscale or 1) + (each.bzero or 0)
            for each in tables[0].columns
            if each.null is not None
        }
    scheme = header.get("INDXSCHM", "EXPLICIT" if header.get("OBJECT") == "PARTIAL" else "")
    if scheme == "EXPLICIT":
        pixels = columns.pop(next(iter(columns)))
    else:
        count = len(next(iter(columns.values())))
        is_whole = count == 12 * header["NSIDE"] ** 2
        require(
            is_whole or header.get("LASTPIX", -1) - header.get("FIRSTPIX", 0) + 1 == count,
            f"{path} has {count:,} pixels, which fits neither its NSIDE nor FIRSTPIX and LASTPIX.",
        )
        pixels = np.arange(count) + (0 if is_whole else header.get("FIRSTPIX", 0))
    values = np.array(
        [np.where(own == marks.get(name, np.nan), np.nan, own) for name, own in columns.items()],
        float,
    )
    values[np.isclose(values, header.get("BAD_DATA", _UNSEEN), 1e-5, 0)] = np.nan
    lat, lon = healpix_centres(pixels.astype(int), header["NSIDE"], header.get("ORDERING", ""))
    coordinates = {"map": list(columns), "lat": ("pixel", lat), "lon": ("pixel", lon)}
    dataset = xarray.Dataset({"values": (("map", "pixel"), values)}, coordinates)
    if len(tables) > 1:
        dataset.encoding["notes"] = [f"Only the first of the file's {len(tables)} tables is read."]
    return dataset
