"""The tables in R's files."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import listing, require
from simstudy.io import rspatial
from simstudy.io.archives import unpacked_by_content
from simstudy.io.rcolumns import VECTORS, Columns, column_names, numbers
from simstudy.io.rformat import RObject, objects_in
from simstudy.io.table import Table, chosen_layer

_POSITION = re.compile(r"(?i)[xy]|lon(g|gitude)?|lat(itude)?")


def from_r(path: Path, layer: str | None) -> Table:
    """A data frame, a matrix with named columns, a spatial object or a list of columns. R is not started."""
    with unpacked_by_content(path).open("rb") as file:
        objects = objects_in(file, path.stem)
    tables: dict[str, Callable[[], Columns]] = {}
    unread = {}
    for name, stored in objects.items():
        found = dict(_tables_in(name, stored, alone=len(objects) == 1))
        tables |= found
        if not found:
            unread[name] = stored
    for prefix, parts in [
        ("", objects),
        *(
            (f"{n}$", each.parts)
            for n, each in objects.items()
            if each.kind == "list" and not each.classes
        ),
    ]:
        for places, name, joined in _values_at_places(parts):
            if len(joined.args[0].values) == 2:  # positions alone are no table of data
                tables.pop(places, None)
                tables.pop(prefix + places, None)
                unread.pop(places, None)
            tables.pop(name, None)
            tables[prefix + name] = joined
            unread.pop(prefix[:-1] or name, None)
    if not tables:  # beside a real table, a plain list is more likely to hold settings or results
        for name, stored in objects.items():
            if reader := _reader_for_list(stored):
                tables[name] = functools.partial(reader, unread.pop(name))
    others = [
        f"{name} ({stored.classes[0]})" if stored.classes else name
        for name, stored in unread.items()
    ]
    require(
        tables,
        f"{path} holds no table, and no points or polygons with data: only {listing(others) or 'NULL'}. "
        "In R, put the values in a data.frame, and save that with saveRDS.",
    )
    columns = tables[chosen_layer("data frame", list(tables), layer)]()
    notes = [f"Left out {listing(others)}: no tables."] if others else []
    if any(len(stored.texts("dim")) > 1 for stored in unread.values()):
        notes.append("To use an array, save it as a data.frame with a row for each place and time.")
    table = Table.counting(pd.DataFrame(columns.values), "row")
    return replace(table, notes=[*notes, *columns.notes], crs=columns.crs)


def _tables_in(
    name: str, stored: RObject, *, alone: bool
) -> Iterator[tuple[str, Callable[[], Columns]]]:
    """The object itself if it is a table, or else the tables in a plain list."""
    if reader := _reader_for(stored):
        yield name, functools.partial(reader, stored)
    elif stored.kind == "list" and (alone or not stored.classes):
        for key, part in stored.parts.items():
            if reader := _reader_for(part):
                yield key if alone else f"{name}${key}", functools.partial(reader, part)


def _values_at_places(
    parts: dict[str, RObject],
) -> Iterator[tuple[str, str, functools.partial[Columns]]]:
    """Each vector or matrix that has a value, or a series, for each row of the one table of positions.

    Gives the names of both, and their reader. A square matrix could be read either way, and is left.
    """
    positions = {
        name: found for name, part in parts.items() if (found := _positions_in(name, part))
    }
    if len(positions) != 1:
        return
    ((places, columns),) = positions.items()
    count = len(next(iter(columns.values.values())))
    fitting = {}
    for name, part in parts.items():
        shape = part.texts("dim") or [len(part.value)] if part.kind in ("integer", "double") else []
        if (
            name != places
            and len(shape) <= 2
            and shape.count(count) == 1
            and "factor" not in part.classes
        ):
            fitting[name] = numbers(part)
    vectors = {name: each.ravel() for name, each in fitting.items() if each.size == count}
    for name, values in fitting.items():
        if name not in vectors:
            series = values.T if values.shape[0] == count else values
            yield places, name, functools.partial(_in_rows, columns, {name: series})
    if vectors and len(vectors) == len(fitting) and len(columns.values) == 2:
        yield places, next(iter(vectors)), functools.partial(_in_rows, columns, vectors)


def _positions_in(name: str, stored: RObject) -> Columns | None:
    """A matrix of two columns with a name such as loc, or a table with headings such as lon and lat."""
    is_pairs = stored.kind in ("integer", "double") and stored.texts("dim")[1:] == [2]
    if is_pairs and not column_names(stored):
        is_degrees = re.search(r"(?i)lon.?lat", name)
        if not (is_degrees or re.search(r"(?i)loc|coord|^xy?$|site|station", name)):
            return None
        return Columns(
            dict(zip(("lon", "lat") if is_degrees else "xy", numbers(stored).T, strict=True))
        )
    if "data.frame" not in stored.classes and not is_pairs:
        return None
    headings = column_names(stored) if is_pairs else list(stored.parts)
    places = [each for each in headings if _POSITION.fullmatch(each)]
    return _of_frame(stored) if len(places) == 2 and len(headings) <= 4 else None


def _in_rows(positions: Columns, variables: dict[str, np.ndarray]) -> Columns:
    """A long table, from variables of shape (place,) or (time, place)."""
    first = np.atleast_2d(next(iter(variables.values())))
    times, count = first.shape
    columns: dict[str, Any] = {"time": np.arange(times).repeat(count) + 1} if times > 1 else {}
    for name, values in positions.values.items():
        if times == 1 or _POSITION.fullmatch(name):
            columns[name] = np.tile(values, times)
    for name, values in variables.items():
        columns["values" if name in columns else name] = values.ravel()
    return Columns(columns)


def _reader_for(stored: RObject) -> Callable[[RObject], Columns] | None:
    if reader := rspatial.reader_for(stored):
        return reader
    return _of_frame if "data.frame" in stored.classes or _is_named_matrix(stored) else None


def _is_named_matrix(stored: RObject) -> bool:
    return stored.kind in VECTORS and bool(column_names(stored))


def _of_frame(stored: RObject) -> Columns:
    found = Columns()
    found.add("", stored, prefix="")
    return found


def _reader_for_list(stored: RObject) -> Callable[[RObject], Columns] | None:
    if stored.kind != "list" or stored.classes:
        return None
    if _is_image(stored):
        return _of_image
    return _of_vectors if _columns_in(stored) else None


def _is_image(stored: RObject) -> bool:
    """Whether it is what R's `image` draws: z has a row for each x, and a column for each y."""
    parts = stored.parts
    if not all(name in parts and parts[name].kind in ("integer", "double") for name in "xyz"):
        return False
    return parts["z"].texts("dim") == [len(parts["x"].value), len(parts["y"].value)]


def _of_image(stored: RObject) -> Columns:
    x, y, z = (numbers(stored.parts[name]) for name in "xyz")
    x, y = np.meshgrid(x, y, indexing="ij")
    left_out = [name for name in stored.parts if name not in ("x", "y", "z")]
    return Columns({"x": x.ravel(), "y": y.ravel(), "z": z.ravel()}, left_out)


def _columns_in(stored: RObject) -> list[str]:
    """The names of a list's vectors that share a length. There are none if two lengths are shared."""
    lengths = {
        name: len(part.value)
        for name, part in stored.parts.items()
        if part.kind in VECTORS and not part.texts("dim") and len(part.value) > 1
    }
    shared = [length for length, count in Counter(lengths.values()).items() if count > 1]
    return [name for name, length in lengths.items() if shared == [length]]


def _of_vectors(stored: RObject) -> Columns:
    found, names = Columns(), _columns_in(stored)
    for name, part in stored.parts.items():
        if name in names:
            found.add(name, part)
        else:
            found.left_out.append(name)
    return found
