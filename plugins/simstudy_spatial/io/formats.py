"""Opening each format of gridded file as a lazy xarray dataset. No code in a file is ever run."""

import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from simstudy.toolkit import chosen_layer, listing, optional, reading_as, require, unknown
from simstudy_spatial.io import axes, classic, grib, rasters

_UNDECODED = {"decode_times": False, "decode_timedelta": False, "cache": False}


def kind_of(path: Path) -> str | None:
    """The gridded format of a file or folder, or None for what may be a table."""
    if path.is_dir():
        is_zarr = any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))
        require(is_zarr, f"{path} is a folder, but not a Zarr store. Give the files in it.")
        return "Zarr"
    with path.open("rb") as file:
        start = file.read(400)
    if start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"):
        return "NetCDF"
    if re.search(rb"GRIB...[\x01\x02]", start, re.DOTALL):  # a bulletin's heading may come first
        return "GRIB"
    if start[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        return "GeoTIFF"
    if start.startswith(b"SIMPLE  ="):
        return "FITS"
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*n(cols|rows)\s+\d", start):
        return "ASCII grid"
    if path.suffix.lower() == ".grd" and start.startswith((b"[general]", b"[georeference]")):
        return "R raster"
    if path.suffix.lower() in (".grb", ".grib", ".grb2", ".grib2"):  # behind a long heading
        return "GRIB"
    return "NetCDF" if path.suffix.lower() in (".nc", ".nc4", ".cdf") else None


def open_dataset(path: Path, var: str | None, layer: str | None, stack: ExitStack) -> Any:
    """The group of a file that holds the field: unpacked and masked, with times left as numbers."""
    kind = kind_of(path)
    require(kind, f"{path} is not a gridded file like the others. Give files of one kind.")
    with reading_as(str(kind), path) as warned:
        groups = _groups(path, str(kind))
    for dataset in groups.values():
        stack.enter_context(dataset)
    chosen = _chosen({name.strip("/"): dataset for name, dataset in groups.items()}, var, layer)
    chosen = chosen.copy()  # those of a GRIB file are kept for the next reading
    chosen.encoding["notes"] = [*chosen.encoding.get("notes", ()), *warned]
    return chosen


def _groups(path: Path, kind: str) -> dict[str, Any]:
    import xarray

    if kind == "NetCDF":
        classic.require_whole(path)
        groups = xarray.open_groups(path, engine="netcdf4", **_UNDECODED)
        for dataset in groups.values():
            for variable in dataset.variables.values():
                variable.encoding["has_default_fill"] = "_FillValue" not in variable.encoding
        return dict(groups)
    if kind == "Zarr":
        optional("zarr", "Zarr stores")
        for name in (".zarray", ".zmetadata", "zarr.json"):
            require(
                not any(map(_names_pickle, path.rglob(name))),
                f"{path} holds pickles, which could run code. Save it again with arrays of numbers.",
            )
        # Each array's own metadata are read, since a consolidated copy of them may be out of date.
        groups = dict(
            xarray.open_groups(path, engine="zarr", chunks=None, consolidated=False, **_UNDECODED)
        )
        groups = {name: _with_whole_axes(dataset) for name, dataset in groups.items()}
        _note_fills(path, groups)
        return groups
    if kind == "GRIB":
        return grib.groups_in(path, _UNDECODED)
    return {"": rasters.of_healpix(path) if kind == "FITS" else rasters.of_raster(path, kind)}


def _names_pickle(path: Path) -> bool:
    return bool(
        re.search(r'"(id|name)": "[\w.]*pickle"', json.dumps(json.loads(path.read_bytes())))
    )


def _with_whole_axes(dataset: Any) -> Any:
    """An axis has no missing values. xarray masks its 0 where that is the fill_value, as by default."""
    masked = [name for name in dataset.indexes if dataset[name].encoding.get("_FillValue") == 0]
    return dataset.assign_coords({name: dataset[name].fillna(0) for name in masked})


def _note_fills(path: Path, groups: dict[str, Any]) -> None:
    """In Zarr, fill_value is what an absent chunk holds. Only xarray's format 2 also makes it a mark."""
    root = optional("zarr", "Zarr stores").open_group(path, mode="r", use_consolidated=False)
    for group, dataset in groups.items():
        for name, variable in dataset.data_vars.items():
            array, mark = root[f"{group}/{name}".strip("/")], variable.encoding.get("_FillValue")
            if array.metadata.zarr_format == 2 and mark == 0:
                variable.encoding["remarks"] = [
                    f"Every 0 in {name} counts as missing, since that is its fill_value."
                ]
            fill = array.fill_value
            is_marked = fill is None or fill != fill or fill == mark
            if not is_marked and (absent := array.nchunks - array.nchunks_initialized) > 0:
                variable.encoding["doubt"] = (
                    f"{absent} of the {array.nchunks} chunks of {name} are absent, and would be read as "
                    f"its fill_value, {fill}. If they were lost, copy the store again, or add "
                    f"--fill={fill}. If those are its values, add --fill=nan."
                )


def _chosen(groups: dict[str, Any], var: str | None, layer: str | None) -> Any:
    if var and var.strip("/").rpartition("/")[0] in groups.keys() - {""}:
        layer = var.rpartition("/")[0]
    if len(groups) == 1 and not layer:
        return next(iter(groups.values()))
    if layer:
        if layer.strip("/") not in groups:
            raise unknown("group", layer, groups.keys() - {""})
        return _with_coordinates(layer.strip("/"), groups)
    groups = {name: _with_coordinates(name, groups) for name in groups}
    found = [
        name for name, each in groups.items() if (var in each if var else axes.fields_in(each))
    ]
    if var and not found:
        raise unknown(
            "variable", var, {name for each in groups.values() for name in axes.fields_in(each)}
        )
    if not found:
        return next(iter(groups.values()))
    if "" not in found:
        return groups[chosen_layer("group", found, None)]
    if others := [name for name in found if name]:
        groups[""].encoding["notes"] = [f"Left out the groups {listing(others)}; see --layer."]
    return groups[""]


def _with_coordinates(name: str, groups: dict[str, Any]) -> Any:
    """A group with the coordinates that it lacks, from its nearest parent or else from any other."""
    dataset = groups[name]
    for other in sorted(groups, key=lambda other: (not name.startswith(other), -len(other))):
        for key, variable in groups[other].variables.items():
            fits = all(dataset.sizes.get(d) == size for d, size in variable.sizes.items())
            is_parent = name.startswith(other)
            wanted = axes.role_of(key, variable) in ("lat", "lon") or (
                is_parent and variable.ndim < 2
            )
            if fits and wanted and key not in dataset.variables:
                dataset = dataset.assign_coords({key: variable})
    return dataset
