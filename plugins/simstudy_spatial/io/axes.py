"""Which variables of a dataset are coordinates, and which are fields."""

import re
from typing import Any

from simstudy import UsageError
from simstudy.toolkit import listing, unknown

# For each axis: its CF standard names and usual names, and a pattern for its units.
_AXES = {
    "lat": ({"latitude", "lat", "lats", "nlat"}, r"degrees?[_ ]?n(orth)?$"),
    "lon": ({"longitude", "lon", "long", "lons", "nlon"}, r"degrees?[_ ]?e(ast)?$"),
    "time": (
        {"time", "t", "times", "date", "valid_time", "time_counter", "timestep"},
        r"\w+ since ",
    ),
    "y": ({"y", "projection_y_coordinate", "northing", "row", "ydim", "rlat"}, "(?!)"),
    "x": ({"x", "projection_x_coordinate", "easting", "column", "col", "xdim", "rlon"}, "(?!)"),
}
# Such as nav_lat, lat2d, XLONG, TLAT, clon and gridlat_6.
_POSITION = r"(?:\w+_|grid|[xctuv])?(lat|lon)(?:itude|gitude|g)?(?:_?2d|_\w+|cell)?"
# Masks, weights, flags, cell areas and ids, which describe the grid and are no measurement.
_OF_THE_GRID = (
    r"(?i)(\w+_)?(mask|weights?|flags?|qc)(_\w+)?|\w*mask|lsm|sftlf"
    r"|(cell_?)?area(cell[ao])?|(\w+_)?id"
)


def role_of(name: Any, variable: Any) -> str | None:
    """The axis for which a variable would be the coordinate: lat, lon, y, x or time."""
    attributes = {key: str(value).strip().lower() for key, value in variable.attrs.items()}
    name, units = str(name).lower(), attributes.get("units", "")
    if variable.dtype.kind == "M":
        return "time"
    if attributes.get("standard_name") in ("grid_latitude", "grid_longitude"):  # a rotated pole
        return "y" if attributes["standard_name"] == "grid_latitude" else "x"
    for role, (names, pattern) in _AXES.items():
        if attributes.get("standard_name") in names or re.match(pattern, units):
            return role
    for role, (names, _) in _AXES.items():
        if name in names or attributes.get("long_name") in names:
            return role
    if (named := re.fullmatch(_POSITION, name)) and re.match(r"deg|rad|$", units):
        return named[1]
    degrees = units.startswith("deg")
    by_axis = {"t": "time", "y": "lat" if degrees else "y", "x": "lon" if degrees else "x"}
    return by_axis.get(attributes.get("axis", ""))


def axes_of(dataset: Any, variable: Any) -> dict[str, Any]:
    """The one-dimensional coordinate of each axis, which need not be named like its dimension."""
    found: dict[str, Any] = {}
    for dimension in variable.dims:
        along = [name for name, v in dataset.variables.items() if v.dims == (dimension,)]
        along = sorted((n for n in along if n != variable.name), key=lambda name: name != dimension)
        roles = {name: role_of(name, dataset.variables[name]) for name in along}
        if {"lat", "lon"} <= set(roles.values()):  # a list of places
            continue
        if role := next((role for role in roles.values() if role and role not in found), None):
            names = [name for name in along if roles[name] == role]
            found[role] = (
                best_time([dataset[n] for n in names]) if role == "time" else dataset[names[0]]
            )
            continue
        # Without a coordinate, steps in time and in the plane are simply counted.
        for role in ("time", "y", "x"):
            if str(dimension).lower() in _AXES[role][0]:
                found.setdefault(role, dataset[dimension])
    return found


def best_time(coordinates: list[Any]) -> Any:
    """Of several times, the first that has dates and is not that of a forecast's start."""

    def rank(coordinate: Any) -> tuple[bool, bool]:
        dated = coordinate.dtype.kind == "M" or " since " in str(coordinate.attrs.get("units"))
        return not dated, coordinate.attrs.get("standard_name") == "forecast_reference_time"

    return min(coordinates, key=rank, default=None)


def paired_positions(dataset: Any, variable: Any) -> tuple[Any, Any] | None:
    """A latitude and a longitude for each of a variable's places, on one or two of its dimensions."""
    own = str(variable.encoding.get("coordinates", variable.attrs.get("coordinates", ""))).split()
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for name in sorted(dataset.variables, key=lambda name: name not in own):
        other = dataset.variables[name]
        fits = other.dims and set(other.dims) <= set(variable.dims) and other.dtype.kind in "fiu"
        if fits and name != variable.name and (role := role_of(name, other)) in ("lat", "lon"):
            found.setdefault(other.dims, {}).setdefault(str(role), dataset[name])
    return next(((pair["lat"], pair["lon"]) for pair in found.values() if len(pair) == 2), None)


def mapping_of(dataset: Any, variable: Any) -> dict[str, Any]:
    """The attributes of a variable's CF grid mapping."""
    name = str(variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping", ""))).split(
        ":"
    )[0]
    names = [name] if name else ["crs", "spatial_ref", "rotated_pole"]
    return next((dict(dataset[n].attrs) for n in names if n in dataset.variables), {})


def is_healpix(mapping: dict[str, Any]) -> bool:
    """Whether a grid mapping is that of HEALPix."""
    return mapping.get("grid_mapping_name") == "healpix" or "healpix_nside" in mapping


def _is_field(dataset: Any, name: Any) -> bool:
    variable = dataset[name]
    if variable.dtype.kind not in "fiu" or not variable.dims:
        return False
    roles = axes_of(dataset, variable).keys()
    on_grid = {"lat", "lon"} <= roles or {"y", "x"} <= roles
    return bool(
        on_grid or paired_positions(dataset, variable) or is_healpix(mapping_of(dataset, variable))
    )


def fields_in(dataset: Any) -> list[str]:
    """The variables that have a value at each of some places."""
    linked = {
        v.attrs.get(key) for v in dataset.variables.values() for key in ("bounds", "climatology")
    }
    names = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if name not in linked
        and not re.search(r"bounds|bnds|vertices|corner", str(name))
        and role_of(name, variable) not in ("lat", "lon")
        and " since " not in str(variable.attrs.get("units"))
        and "cf_role" not in variable.attrs
        and _is_field(dataset, name)
    ]
    # Beside a field that varies in time, a list of places has such things as their heights.
    timed = [name for name in names if "time" in axes_of(dataset, dataset[name])]
    return [name for name in names if not timed or name in timed or dataset[name].ndim > 1]


def _measured(dataset: Any) -> list[str]:
    """The fields, but for those that only describe another one or the grid, if that leaves any."""
    linked = " ".join(
        str(variable.attrs.get(key, ""))
        for variable in dataset.variables.values()
        for key in ("ancillary_variables", "cell_measures", "formula_terms")
    ).split()
    fields = fields_in(dataset)
    return [
        name
        for name in fields
        if name not in linked
        and not re.fullmatch(_OF_THE_GRID, name)
        and not re.fullmatch(_OF_THE_GRID, str(dataset[name].attrs.get("standard_name")))
    ] or fields


def left_out(dataset: Any) -> list[str]:
    """A note if there is only one plausible field among several."""
    measured = _measured(dataset)
    rest = [name for name in fields_in(dataset) if name not in measured]
    return (
        [f"{measured[0]} is the only plausible variable. Left out {listing(rest)}."] if rest else []
    )


def chosen_field(dataset: Any, name: str | None) -> Any:
    """The variable with this name, or the only plausible field."""
    if name is None:
        fields = _measured(dataset)
        if len(fields) > 1:
            fullest = max(fields, key=lambda n: (dataset[n].dtype.kind == "f", dataset[n].ndim > 2))
            raise UsageError(
                f"The file has several fields: {listing(fields, 30)}. Choose one with --var.",
                fix={"var": fullest},
                choices=[{"var": field} for field in fields],
            )
        name = next(iter(fields), None)
    elif name not in dataset.variables:
        raise unknown("variable", name, fields_in(dataset) or dataset.data_vars)
    if name is None or not _is_field(dataset, name):
        raise UsageError(
            f"No latitude and longitude (or y and x) were found for {name or 'any variable'}. The "
            f"dimensions are {listing(list(dataset[name].dims if name else dataset.dims))}. Give the "
            "coordinates the units degrees_north and degrees_east."
        )
    return dataset[name]
