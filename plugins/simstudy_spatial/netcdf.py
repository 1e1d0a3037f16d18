"""Finding the variable and its axes in a NetCDF file."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from simstudy import UsageError, listing, require, unknown
from simstudy_spatial.field import GridField, require_fits

# For each axis: its CF standard names and usual names, and a pattern for its units.
_AXES = {
    "lat": ({"latitude", "lat", "lats", "nlat"}, r"degrees?[_ ]?n(orth)?$"),
    "lon": ({"longitude", "lon", "long", "lons", "nlon"}, r"degrees?[_ ]?e(ast)?$"),
    "time": ({"time", "t", "times", "date", "valid_time", "time_counter"}, r"\w+ since "),
    "y": ({"y", "projection_y_coordinate", "northing", "row"}, "(?!)"),
    "x": ({"x", "projection_x_coordinate", "easting", "column", "col"}, "(?!)"),
}


def open_file(path: Path) -> Any:
    """The file as a lazy dataset: unpacked and masked, with times left as numbers."""
    try:
        _require_whole(path)
        with warnings.catch_warnings(action="ignore"):  # about attributes that are not used here
            return xarray.open_dataset(
                path, engine="netcdf4", decode_times=False, decode_timedelta=False
            )
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise UsageError(
            f"{path} is not a NetCDF file, or is cut short. Check the file, or copy it again."
        ) from error


def _require_whole(path: Path) -> None:
    """The NetCDF library reads the lost end of a classic file as zeros; SciPy's reader does not."""
    with path.open("rb") as file:
        classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
    if classic:
        from scipy.io import netcdf_file

        with warnings.catch_warnings(action="ignore"):
            netcdf_file(path, mmap=True).close()


def _role(name: str, variable: Any) -> str | None:
    attributes = {key: str(value).strip().lower() for key, value in variable.attrs.items()}
    if variable.dtype.kind == "M":
        return "time"
    for role, (names, units) in _AXES.items():
        if attributes.get("standard_name") in names or re.match(units, attributes.get("units", "")):
            return role
    for role, (names, _) in _AXES.items():
        if name.lower() in names or attributes.get("long_name") in names:
            return role
    return {"t": "time", "y": "y", "x": "x"}.get(attributes.get("axis", ""))


def _axes(dataset: Any, variable: Any) -> dict[str, Any]:
    """The coordinate of each axis of a variable, which need not be named like its dimension."""
    found: dict[str, Any] = {}
    for dimension in variable.dims:
        along = [name for name, v in dataset.variables.items() if v.dims == (dimension,)]
        for name in sorted(along, key=lambda name: name != dimension):
            if (role := _role(name, dataset[name])) and role not in found:
                found[role] = dataset[name]
                break
        else:
            if str(dimension).lower() in _AXES["time"][0]:
                found.setdefault("time", dataset[dimension])
    return found


def _is_field(dataset: Any, name: str) -> bool:
    axes = _axes(dataset, dataset[name]).keys()
    return dataset[name].dtype.kind in "fiu" and ({"lat", "lon"} <= axes or {"y", "x"} <= axes)


def _variable(dataset: Any, name: str | None) -> Any:
    fields = [str(key) for key in dataset.data_vars if _is_field(dataset, key)]
    if name is None:
        require(
            len(fields) < 2,
            f"The file has several fields: {listing(fields, 30)}. Choose one with --var.",
        )
    elif name not in dataset.variables:
        raise unknown("variable", name, fields or dataset.data_vars)
    require(
        name in fields if name else fields,
        f"No one-dimensional latitude and longitude (or y and x) were found for {name or 'any variable'}. "
        f"The dimensions are {listing(list(dataset[name].dims if name else dataset.dims))}. Give the "
        "coordinates the units degrees_north and degrees_east, or regrid a curvilinear grid.",
    )
    return dataset[name or fields[0]]


def _selected(variable: Any, select: Mapping[str, str]) -> Any:
    for dimension, wanted in select.items():
        if dimension not in variable.dims:
            raise unknown(f"dimension of {variable.name}", dimension, variable.dims)
        options = [
            f"{v:g}" if isinstance(v, int | float) else str(v)
            for v in variable[dimension].values.tolist()
        ]
        numeric = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", wanted)
        wanted = f"{float(wanted):g}" if numeric and wanted not in options else wanted
        require(
            options.count(wanted) == 1,
            f"{dimension}={wanted} does not pick one value. Choose from: {listing(options, 40)}.",
        )
        variable = variable.isel({dimension: options.index(wanted)})
    return variable


def field_from(
    dataset: Any, name: str | None, select: Mapping[str, str]
) -> tuple[GridField, str, list[str]]:
    """The field, its variable's name, and cautions about it."""
    variable = _selected(_variable(dataset, name), select)
    axes = _axes(dataset, variable)
    spherical = {"lat", "lon"} <= axes.keys()
    roles = [
        role for role in ("time", *(("lat", "lon") if spherical else ("y", "x"))) if role in axes
    ]
    require(
        len(roles) - ("time" in roles) == 2, "--select cannot pick a single latitude or longitude."
    )
    dimensions = [axes[role].dims[0] for role in roles]
    for extra in [dimension for dimension in variable.dims if dimension not in dimensions]:
        options = variable[extra].values.tolist()
        require(
            len(options) == 1,
            f"{variable.name} also varies with {extra}: {listing(options, 40)}. Choose one with "
            f"--select {extra}={options[0] if options else ''}.",
        )
        variable = variable.isel({extra: 0})
    require_fits(*([1, *variable.shape][-3:]))
    try:
        values = np.array(variable.transpose(*dimensions).values, float, ndmin=3)
    except (OSError, RuntimeError) as error:
        raise UsageError(
            f"{variable.name} cannot be read ({error}). The file may be damaged."
        ) from error
    # Cells that were never written hold a huge fill value, which no attribute need declare.
    values[np.abs(values) >= 0.999e20] = np.nan
    require(not np.isnan(values).all(), f"{variable.name} has no values: all are missing.")
    cautions: list[str] = []
    if "time" in axes and len(values) > 1:
        order, cautions = _time_order(axes["time"].values)
        values = values[order]
    lat, lon = (axes[role].values for role in roles[-2:])
    return GridField(values, lat, lon, spherical=spherical), str(variable.name), cautions


def _time_order(times: np.ndarray) -> tuple[np.ndarray, list[str]]:
    order = np.argsort(times, kind="stable")
    if times.dtype.kind in "US":
        return np.arange(len(times)), []
    steps = np.diff(times[order])
    require(
        np.all(steps > steps[0] * 0),
        "Some time steps have the same or a missing time stamp. Remove the repeats, or mend the time axis.",
    )
    lengths = np.asarray(steps / np.sort(steps)[(len(steps) - 1) // 2], float)
    # Months and years differ in length by less than this.
    odd = np.flatnonzero(np.abs(lengths - 1) > 0.2)
    if not len(odd):
        return order, []
    return order, [
        f"The time axis is uneven in {len(odd)} places: after step {odd[0] + 1} comes a gap of "
        f"{lengths[odd[0]]:.3g} usual steps. Lags, trends and seasons count steps, and ignore gaps."
    ]
