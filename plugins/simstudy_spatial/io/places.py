"""Where a variable's values lie: on a grid of the sphere or of a plane, or at a list of sites."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy import UsageError
from simstudy.toolkit import require
from simstudy_spatial.data.coordinates import Arrangement, arrange
from simstudy_spatial.data.doubts import PLANE
from simstudy_spatial.data.grid import map_scales
from simstudy_spatial.io import axes, rasters
from simstudy_spatial.io.lengths import metres_in

# A plane serves for a part of the sphere if its scale varies by no more than this factor.
MOST_STRETCH = 1.1


@dataclass(frozen=True)
class Places:
    """A grid has a `layout`, and sites have none. `lat` and `lon` run over `dimensions`.

    A grid on a map projection has both.
    """

    dimensions: list[str]
    layout: Arrangement | None
    lat: np.ndarray | None = None
    lon: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    has_lengths: bool = False  # whether the axes of a plane say that they are lengths
    counts_cells: bool = False  # whether they are only numbers of rows and columns


def degrees(coordinate: Any) -> np.ndarray:
    """A latitude's or longitude's values in degrees."""
    values = np.asarray(coordinate.values, float)
    return np.degrees(values) if str(coordinate.attrs.get("units")).startswith("rad") else values


def crs_of(given: Any) -> Any:
    """A pyproj coordinate system from text such as EPSG:4326."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise UsageError(
            f"Unknown coordinate system '{given}'. For longitude and latitude, write EPSG:4326, and for "
            f"lengths, {PLANE}."
        ) from None


def places_of(dataset: Any, variable: Any, crs: str | None = None) -> Places:
    """`crs` stands in for the file's own coordinate system."""
    found, mapping = axes.axes_of(dataset, variable), axes.mapping_of(dataset, variable)
    is_rotated = mapping.get("grid_mapping_name") == "rotated_latitude_longitude"
    pair = axes.paired_positions(dataset, variable)
    if {"lat", "lon"} <= found.keys():
        if not is_rotated:
            return _on_sphere(found["lat"], found["lon"])
        found |= {"y": found["lat"], "x": found["lon"]}
    if not {"y", "x"} <= found.keys():
        if pair:
            return _from_lists(list(pair[0].dims), degrees(pair[0]), degrees(pair[1]))
        require(axes.is_healpix(mapping), "--select cannot pick a single latitude or longitude.")
        return _of_healpix(variable, mapping)
    y, x = found["y"], found["x"]
    system = None if crs == PLANE else crs_of(crs) if crs else _declared(mapping, y, x)
    y = _in_unit_of(x, y)
    if system and system.is_geographic and not system.is_derived and not pair:
        if system.axis_info[0].unit_name.startswith("grad") and "units" not in x.attrs:
            y, x = 0.9 * y, 0.9 * x
        return _on_sphere(y, x)
    dimensions = [y.dims[0], x.dims[0]]
    if pair and system and not all((abs(each) <= 720).any() for each in pair):
        pair = None  # they hold only fill values, and the coordinate system gives the positions
    notes: list[str] = []
    if pair and _are_rounded(*pair):
        notes.append(
            f"{pair[0].name} and {pair[1].name} are so rounded that neighbouring cells share a "
            f"position. The positions come from {y.name} and {x.name} instead."
        )
        pair = None
    if pair and set(pair[0].dims) == set(dimensions):
        lat, lon = (degrees(each.transpose(*dimensions)) for each in pair)
    elif system and system.geodetic_crs:
        lat, lon = _unprojected(system, y, x, mapping)
        _require_known_unit(system, x)
    elif all(str(axis.attrs.get("units")).startswith("deg") for axis in (y, x)):
        return _on_sphere(y, x)  # about whatever pole
    else:
        return Places(
            dimensions,
            arrange(y.values, x.values, spherical=False),
            notes=notes,
            has_lengths=bool(system or metres_in(x.attrs.get("units"))),
            counts_cells=not {y.name, x.name} <= dataset.variables.keys(),
        )
    sites = _from_lists(dimensions, lat, lon)
    stretch = _stretch(y.values, x.values, lat, lon)
    is_map = system is not None and system.is_projected and stretch < np.inf
    if not is_map and (sites.layout or stretch > MOST_STRETCH):
        return replace(sites, notes=notes)
    return Places(
        dimensions, arrange(y.values, x.values, spherical=False), lat, lon, notes, has_lengths=True
    )


def _are_rounded(lat: Any, lon: Any) -> bool:
    """Whether positions in whole degrees put many cells where their neighbour is."""
    if lat.ndim != 2 or min(lat.shape) < 2:
        return False
    positions = np.stack([lat.values, lon.values]).astype(float)
    if not np.array_equal(positions, positions.round()):
        return False
    return any(np.all(np.diff(positions, axis=axis) == 0, axis=0).mean() > 0.1 for axis in (1, 2))


def _on_sphere(lat: Any, lon: Any) -> Places:
    return Places([lat.dims[0], lon.dims[0]], arrange(degrees(lat), degrees(lon), spherical=True))


def _from_lists(dimensions: list[str], lat: np.ndarray, lon: np.ndarray) -> Places:
    """Sites, unless each row has one latitude and each column one longitude."""
    if lat.ndim == 2 and min(lat.shape) > 1:
        for names, rows, columns in ((dimensions, lat, lon), (dimensions[::-1], lat.T, lon.T)):
            if np.ptp(rows, axis=1).max() < 1e-4 and np.ptp(columns, axis=0).max() < 1e-4:
                return Places(names, arrange(rows[:, 0], columns[0], spherical=True))
    return Places(dimensions, None, lat, lon)


def _of_healpix(variable: Any, mapping: dict[str, Any]) -> Places:
    nside = int(mapping.get("healpix_nside") or 2 ** int(mapping["refinement_level"]))
    whole = [d for d, size in variable.sizes.items() if size == 12 * nside**2]
    dimension = (whole or variable.dims)[-1]
    require(
        whole or dimension in variable.coords,
        f"{variable.name} is part of a HEALPix map, but has no coordinate with its pixels' numbers.",
    )
    order = str(mapping.get("healpix_order", mapping.get("indexing_scheme", "")))
    pixels = np.asarray(variable[dimension].values, int)
    return Places([dimension], None, *rasters.healpix_centres(pixels, nside, order))


def _in_unit_of(x: Any, y: Any) -> Any:
    """Axes in different units would stretch the plane."""
    in_x, in_y = (metres_in(axis.attrs.get("units")) for axis in (x, y))
    if not in_x or not in_y or in_x == in_y:
        return y
    return y.copy(data=y.values * (in_y / in_x)).assign_attrs(units=x.attrs["units"])


def _require_known_unit(system: Any, x: Any) -> None:
    unit = str(x.attrs.get("units", "")).strip()
    is_angle_or_nothing = unit.lower().startswith(("rad", "microrad")) or unit in ("", "1")
    require(
        not system.is_projected or is_angle_or_nothing or metres_in(unit),
        f"The unit of {x.name}, '{unit}', is no known length, so the cells cannot be placed on the earth. "
        f"Convert the axes to metres, or add --crs {PLANE} to take them as they are.",
        {"crs": PLANE},
    )


def _declared(mapping: dict[str, Any], y: Any, x: Any) -> Any:
    if not mapping:
        return None
    import pyproj

    # CF gives these in the unit of the axes, and pyproj takes them as metres. Many files give metres
    # all the same, which shows where they would otherwise reach further than round the earth.
    offsets = {
        key: (metres_in(axis.attrs.get("units")) or 1) * float(np.ravel(mapping[key])[0])
        for key, axis in (("false_easting", x), ("false_northing", y))
        if key in mapping
    }
    if all(abs(offset) < 6.5e7 for offset in offsets.values()):
        mapping = mapping | offsets

    try:
        return pyproj.CRS.from_cf(mapping)
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        return None


def _unprojected(
    system: Any, y: Any, x: Any, mapping: dict[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    import pyproj

    ground = (
        system.source_crs if system.is_geographic and system.is_derived else system.geodetic_crs
    )
    metres, unit = metres_in(x.attrs.get("units")), str(x.attrs.get("units")).lower()
    if "perspective_point_height" in mapping and unit.startswith(("rad", "microrad")):
        # A geostationary grid's axes are the angles at which the satellite scans.
        metres = float(mapping["perspective_point_height"]) * (1e-6 if "micro" in unit else 1)
    scale = (
        metres / system.axis_info[0].unit_conversion_factor if metres and system.is_projected else 1
    )
    east, north = np.meshgrid(scale * x.values.astype(float), scale * y.values.astype(float))
    lon, lat = pyproj.Transformer.from_crs(system, ground, always_xy=True).transform(east, north)
    return lat, lon


def _stretch(y: np.ndarray, x: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> float:
    """The ratio of the map's largest scale to its smallest, over all places and directions."""
    scales = map_scales(y, x, lat, lon)
    return float(scales.max() / scales.min()) if scales.size and scales.min() > 0 else np.inf
