"""Finding the variable and its axes in a NetCDF file."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from simstudy import UsageError, listing, require, unknown
from simstudy_spatial.data.coordinates import Arrangement, arrange
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.streamed import StreamedField
from simstudy_spatial.io import timeaxis
from simstudy_spatial.io.diagnosis import without_fill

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
                path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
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
    if attributes.get("standard_name") in ("grid_latitude", "grid_longitude"):  # a rotated pole
        return "y" if attributes["standard_name"] == "grid_latitude" else "x"
    for role, (names, units) in _AXES.items():
        if attributes.get("standard_name") in names or re.match(units, attributes.get("units", "")):
            return role
    for role, (names, _) in _AXES.items():
        if name.lower() in names or attributes.get("long_name") in names:
            return role
    degrees = attributes.get("units", "").startswith("deg")
    return {"t": "time", "y": "lat" if degrees else "y", "x": "lon" if degrees else "x"}.get(
        attributes.get("axis", "")
    )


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
            # Without a coordinate, steps in time and in the plane are simply counted.
            for role in ("time", "y", "x"):
                if str(dimension).lower() in _AXES[role][0]:
                    found.setdefault(role, dataset[dimension])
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


def _options(variable: Any, dimension: str) -> list[str]:
    return [
        f"{v:.7g}" if isinstance(v, int | float) else str(v)
        for v in variable[dimension].values.tolist()
    ]


def stations_in(dataset: Any, name: str | None) -> Any:
    """A long table of time, lat, lon and the variable, if the file holds stations; else None."""
    roles = {_role(key, dataset[key]): key for key, v in dataset.variables.items() if v.ndim == 1}
    if (
        not {"lat", "lon"} <= roles.keys()
        or dataset[roles["lat"]].dims != dataset[roles["lon"]].dims
    ):
        return None
    names = {roles[role]: role for role in ("lat", "lon", "time") if role in roles}
    dimensions = {dataset[key].dims[0] for key in names}
    fields = [
        key
        for key, v in dataset.data_vars.items()
        if set(v.dims) == dimensions and key not in names
    ]
    if name and name not in fields:
        raise unknown("variable", name, fields)
    frame = dataset[[*names, *([name] if name else fields)]].to_dataframe().reset_index()
    return frame[[*names, *([name] if name else fields)]].rename(columns=names)


def _selected(variable: Any, select: Mapping[str, str]) -> Any:
    for dimension, wanted in select.items():
        if dimension not in variable.dims:
            raise unknown(f"dimension of {variable.name}", dimension, variable.dims)
        options = _options(variable, dimension)
        numeric = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", wanted)
        wanted = f"{float(wanted):.7g}" if numeric and wanted not in options else wanted
        if wanted not in options and (dates := timeaxis.as_dates(variable[dimension])):
            options = [date[: max(len(wanted), 7)] for date in dates]
        require(
            options.count(wanted) == 1,
            f"{dimension}={wanted} does not pick one value. Choose from: {listing(options, 40)}.",
        )
        variable = variable.isel({dimension: options.index(wanted)})
    return variable


@dataclass(frozen=True)
class _Stored:
    """One file's part of a field, not yet read."""

    variable: Any
    dimensions: list[str]  # any time, then rows and columns
    time: Any
    layout: Arrangement

    def read(self, steps: np.ndarray, fills: Sequence[float]) -> np.ndarray:
        variable = self.variable
        if len(self.dimensions) == 3:
            unbroken = np.array_equal(steps, np.arange(steps[0], steps[0] + len(steps)))
            variable = variable.isel(
                {self.dimensions[0]: slice(steps[0], steps[-1] + 1) if unbroken else steps}
            )
        try:
            stored = variable.compute().transpose(*self.dimensions).values
        except (OSError, RuntimeError) as error:
            raise UsageError(
                f"{variable.name} cannot be read ({error}). The file may be damaged."
            ) from error
        return self.layout.apply(
            _masked(np.array(stored, float, ndmin=3, order="C"), variable, fills)
        )


def _masked(values: np.ndarray, variable: Any, fills: Sequence[float]) -> np.ndarray:
    """The marks that xarray leaves: values outside `valid_range`, and the default fill of integers."""
    attributes, packing = variable.attrs, variable.encoding
    scale, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
    limits = attributes.get(
        "valid_range", [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    )
    if (
        np.shape(limits) == (2,)
        and np.asarray(limits).dtype.kind in "fiu"
        and np.isfinite(limits).any()
    ):
        low, high = sorted(
            float(x) * scale + offset if isinstance(x, np.integer) else float(x) for x in limits
        )
        outside = (values < low - 1e-6 * abs(low)) | (values > high + 1e-6 * abs(high))
        # With more such values, the attribute dates from before some processing.
        if len(np.unique(values[outside])) <= 3:
            values[outside] = np.nan
    default = {"int16": -32767, "int32": -2147483647}.get(str(packing.get("dtype")), np.nan)
    return without_fill(values, fills, default * scale + offset)


def _stored(dataset: Any, name: str | None, select: Mapping[str, str]) -> _Stored:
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
    extras = {d: _options(variable, d) for d in variable.dims if d not in dimensions}
    if open_ := {d: options for d, options in extras.items() if len(options) != 1}:
        raise UsageError(
            f"{variable.name} also varies with "
            f"{'; '.join(f'{d}: {listing(o, 40)}' for d, o in open_.items())}. Choose with "
            f"--select {','.join(f'{d}={listing(o[:1])}' for d, o in open_.items())}. If one of "
            f"them is time, give its coordinate the attribute axis = T."
        )
    require(variable.size, f"{variable.name} has no time steps.")
    lat, lon = (_degrees(axes[role]) if spherical else axes[role].values for role in roles[-2:])
    scalars = [c for key, c in variable.coords.items() if not c.dims and _role(key, c) == "time"]
    time = axes["time"] if "time" in axes else next(iter(scalars), None)
    return _Stored(
        variable.isel(dict.fromkeys(extras, 0)),
        dimensions,
        time,
        arrange(lat, lon, spherical=spherical),
    )


def _degrees(coordinate: Any) -> np.ndarray:
    values = np.asarray(coordinate.values, float)
    return np.degrees(values) if str(coordinate.attrs.get("units")).startswith("rad") else values


def field_from(
    datasets: Sequence[Any],
    name: str | None,
    select: Mapping[str, str],
    fills: Sequence[float] = (),
) -> tuple[GridField, str, list[str]]:
    """The field in files that follow each other in time, its variable's name, and cautions."""
    files = [_stored(dataset, name, select) for dataset in datasets]
    grid, first = files[0].layout.grid, files[0].variable
    for other in files[1:]:
        theirs = other.layout.grid
        same = grid.shape == theirs.shape and np.allclose(
            grid.rows + grid.columns, theirs.rows + theirs.columns, 1e-6, 1e-4
        )
        require(
            same, f"The files have different grids: a {grid} and a {theirs}. Regrid them to one."
        )
        kinds = [f"{v.name} in {v.attrs.get('units', 'no units')}" for v in (first, other.variable)]
        require(
            kinds[0] == kinds[1],
            f"The files hold different things: {' and '.join(kinds)}. Give one variable's files.",
        )
    lengths = [
        file.variable.size // file.variable[file.dimensions[-1]].size // grid.shape[0]
        for file in files
    ]
    timed = all(file.time is not None for file in files)
    require(
        timed or len(files) == 1, "Several files need a time coordinate each, to be put in order."
    )
    order, cautions = timeaxis.in_order(
        timeaxis.from_axes([file.time for file in files]) if timed else np.zeros(1)
    )
    source = np.repeat(np.arange(len(files)), lengths)[order]
    position = np.concatenate([np.arange(length) for length in lengths])[order]

    def read(start: int, stop: int) -> np.ndarray:
        pieces = np.split(np.arange(start, stop), np.flatnonzero(np.diff(source[start:stop])) + 1)
        parts = [files[source[p[0]]].read(position[p], fills) for p in pieces]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    return StreamedField(grid, len(order), read).held_if_small(), str(first.name), cautions
