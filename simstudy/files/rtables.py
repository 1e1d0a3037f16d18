"""The tables in R's files."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from simstudy.errors import listing, require
from simstudy.files import rspatial
from simstudy.files.archives import unpacked_by_content
from simstudy.files.rcolumns import VECTORS, Columns, column_names
from simstudy.files.rformat import RObject, objects_in
from simstudy.files.table import Table, chosen_layer


def from_r(path: Path, layer: str | None) -> Table:
    """A data frame, a matrix with named columns, or a spatial object. R is not started."""
    with unpacked_by_content(path).open("rb") as file:
        objects = objects_in(file, path.stem)
    tables: dict[str, Callable[[], Columns]] = {}
    others = []
    for name, stored in objects.items():
        found = dict(_tables_in(name, stored, alone=len(objects) == 1))
        tables |= found
        if not found:
            others.append(f"{name} ({stored.classes[0]})" if stored.classes else name)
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
