"""The spatial objects of sf, sp, spacetime, geoR and spatstat as columns, with shapes as well-known text."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from simstudy.errors import require
from simstudy.io.rcolumns import Columns, column_names, numbers
from simstudy.io.rformat import RObject

Rings = Sequence[np.ndarray]  # a polygon's outline, and then its holes


def reader_for(stored: RObject) -> Callable[[RObject], Columns] | None:
    """The function that makes columns of this object, if it is a spatial one."""
    parts = stored.parts.keys()
    if "sf" in stored.classes:
        return _of_sf
    if "ppp" in stored.classes:
        return _of_ppp
    if stored.kind == "S4" and "data" in parts and parts & {"coords", "grid", "polygons"}:
        return _of_sp
    if stored.kind == "S4" and set(stored.classes) & {"STFDF", "STSDF", "STIDF"}:
        return _of_spacetime
    if {"coords", "data"} <= parts and len(stored.parts["coords"].texts("dim")) == 2:
        return _of_geodata
    return None


def _of_sf(stored: RObject) -> Columns:
    found, (active,) = Columns(), stored.texts("sf_column")
    for name, column in stored.parts.items():
        if name != active:
            found.add(name, column)
    shapes = stored.parts[active]
    if kinds := {each.classes[1] for each in shapes.value} - {"POINT", "POLYGON", "MULTIPOLYGON"}:
        found.left_out.append(f"the shapes, which include a {min(kinds).lower()}")
        return found
    found.put("geometry", np.array([_sf_shape(each) for each in shapes.value], object))
    crs = shapes.attributes["crs"].parts  # sf before 0.9 kept a proj4string
    found.crs = crs["wkt" if "wkt" in crs else "proj4string"].value[0] or ""
    return found


def _sf_shape(shape: RObject) -> str | None:
    if shape.classes[1] == "POINT":
        return _point(shape.value[: 3 if "Z" in shape.classes[0] else 2])
    polygons = [shape] if shape.classes[1] == "POLYGON" else shape.value
    return _polygons([[numbers(ring) for ring in each.value] for each in polygons if each.value])


def _of_sp(stored: RObject) -> Columns:
    found = Columns(crs=_sp_crs(stored))
    found.add("", stored.parts["data"], prefix="")
    found.put("geometry", _sp_shapes(stored))
    return found


def _of_spacetime(stored: RObject) -> Columns:
    """A row for each pair of a place and a time that has a record."""
    slots, places = stored.parts, stored.parts["sp"]
    require(
        places.parts.keys() & {"coords", "grid", "polygons"},
        "The places are lines, and only points and polygons are read. Save their centres.",
    )
    found = Columns(crs=_sp_crs(places))
    shapes, stamps = _sp_shapes(places), found.clock_times(slots["time"].attributes["index"])
    if "STFDF" in stored.classes:  # full: all the places, at one time after another
        time, place = np.divmod(np.arange(len(shapes) * len(stamps)), len(shapes))
    elif "STSDF" in stored.classes:  # sparse: each row numbers its place and its time, from 1
        place, time = numbers(slots["index"]).astype(int).T - 1
    else:  # irregular: each row has its own
        place = time = np.arange(len(shapes))
    found.put("time", stamps[time])
    found.add("", slots["data"], prefix="")
    found.put("geometry", shapes[place])
    if "data" in places.parts:
        found.left_out += places.parts["data"].texts("names")
    return found


def _sp_shapes(stored: RObject) -> np.ndarray:
    slots = stored.parts
    if "polygons" in slots:
        return np.array([_polygons(_sp_polygons(each)) for each in slots["polygons"].value], object)
    # A full grid of an old version has coords too, but only those of two corners.
    is_grid = "grid" in slots and "Pixels" not in stored.classes[0]
    points = _cell_centres(slots["grid"]) if is_grid else numbers(slots["coords"])
    return np.array([_point(point) for point in points[:, :3]], object)


def _sp_crs(stored: RObject) -> str:
    crs = stored.parts["proj4string"]
    text: str = (crs.texts("comment") or crs.texts("projargs"))[0] or ""
    # Old objects start with a code in a form that PROJ warns of. The rest only spells the code out.
    code = re.match(r"(?i)\s*\+init=(epsg:\d+)", text)
    return code[1] if code else text


def _cell_centres(grid: RObject) -> np.ndarray:
    """sp counts a grid's cells row by row, from the top left."""
    first, step, counts = (
        numbers(grid.parts[name]) for name in ("cellcentre.offset", "cellsize", "cells.dim")
    )
    x, y = (first[axis] + step[axis] * np.arange(counts[axis]) for axis in (0, 1))
    return np.column_stack([each.ravel() for each in np.meshgrid(x, y[::-1])])


def _sp_polygons(area: RObject) -> list[Rings]:
    """sp lists an area's rings in any order. A hole goes to the smallest outline around it."""
    outlines, holes = [], []
    for ring in area.parts["Polygons"].value:
        points = numbers(ring.parts["coords"])
        if ring.parts["hole"].value[0]:
            holes.append(points)
        else:
            outlines.append(points)
    polygons = [[each] for each in sorted(outlines, key=lambda each: np.ptp(each, axis=0).prod())]
    for hole in holes:
        around = [rings for rings in polygons if _encloses(rings[0], hole)]
        if around:
            around[0].append(hole)
        else:  # it is wrongly marked
            polygons.append([hole])
    return list(polygons)


def _encloses(outline: np.ndarray, ring: np.ndarray) -> bool:
    from matplotlib.path import Path

    return bool(Path(outline).contains_points(ring).mean() > 0.5)


def _of_geodata(stored: RObject) -> Columns:
    found, parts = Columns(), stored.parts
    names = column_names(parts["coords"])
    is_named = [name.lower()[:3] for name in names] == ["lon", "lat"]
    for name, values in zip(names if is_named else "xy", numbers(parts["coords"]).T, strict=False):
        found.put(name, values)
    for name, part in parts.items():
        if name in ("data", "covariate"):
            found.add(name, part, prefix="")
        elif name != "coords":
            found.left_out.append(name)
    return found


def _of_ppp(stored: RObject) -> Columns:
    found = Columns()
    for name in ("x", "y", "marks"):
        if name in stored.parts:
            found.add(name, stored.parts[name], prefix="")
    return found


def _point(coordinates: np.ndarray) -> str | None:
    if np.isnan(coordinates[:2]).any():
        return None
    known = [repr(float(each)) for each in coordinates if not np.isnan(each)]
    return f"POINT {'Z ' if len(known) == 3 else ''}({' '.join(known)})"


def _polygons(polygons: Sequence[Rings]) -> str | None:
    def bracketed(texts: list[str]) -> str:
        return f"({', '.join(texts)})"

    def of_ring(ring: np.ndarray) -> str:
        return bracketed([f"{x!r} {y!r}" for x, y in ring[:, :2].tolist()])

    texts = [bracketed([of_ring(ring) for ring in rings]) for rings in polygons]
    return f"MULTIPOLYGON {bracketed(texts)}" if texts else None
