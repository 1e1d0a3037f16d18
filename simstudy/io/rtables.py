"""The tables in R's files."""

import functools
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import listing, require
from simstudy.io import rspatial
from simstudy.io.archives import unpacked_by_content
from simstudy.io.rcolumns import VECTORS, Columns, column_names, numbers
from simstudy.io.rformat import RObject, objects_in
from simstudy.io.table import Table, chosen_layer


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
