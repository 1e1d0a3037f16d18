"""A design, in any of its forms, as rows of a generator's parameters."""

import itertools
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from simstudy.errors import UsageError, listing, require
from simstudy.plugin.parameters import require_few

Row = dict[str, Any]


def rows_of(design: Any) -> list[Row]:
    """Cross a mapping of lists, or take the rows of a DataFrame, a list of mappings or a file.

    Each value of a row is one value, never a sweep. An empty cell leaves its parameter's default.
    """
    if design is None:
        return [{}]
    rows: Any
    if isinstance(design, str | Path):
        rows = _from_file(design)
    elif hasattr(design, "columns"):
        rows = _from_frame(design)
    elif isinstance(design, Mapping):
        rows = _crossed(design)
    else:
        rows = list(design) if isinstance(design, Iterable) else [design]
    require(
        all(isinstance(row, Mapping) for row in rows),
        "design must be a mapping of lists, such as {'n': [10, 20]}, or rows: a DataFrame, a list of "
        "mappings or a CSV file.",
    )
    require(rows, "The design has no rows.")
    require_few(len(rows), "rows of the design")
    return [
        {str(key).removeprefix("generator."): _single(value) for key, value in row.items()}
        for row in rows
    ]


def _crossed(design: Mapping[str, Any]) -> list[Row]:
    lists = {}
    for key, values in design.items():
        several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        lists[key] = list(itertools.islice(values, 10**6)) if several else [values]
        require(lists[key], f"The design's {key} is an empty list. Give at least one value.")
    require_few(math.prod(map(len, lists.values())), "rows of the design")
    return [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]


def _single(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(map(_single, value))
    return value.item() if isinstance(value, np.generic) else value


def _from_frame(frame: Any) -> list[Row]:
    repeated = list(frame.columns[frame.columns.duplicated()])
    require(not repeated, f"The design has several columns called {listing(repeated)}. Keep one.")
    rows = zip(frame.to_dict("records"), frame.isna().to_dict("records"), strict=True)
    return [{key: value for key, value in row.items() if not empty[key]} for row, empty in rows]


def _from_file(path: str | Path) -> list[Row]:
    from simstudy.files.tables import read_table

    table = read_table(path, missing=("", "na", "n/a", "#n/a"))
    # R and pandas write the rows' numbers in a first column without a heading.
    frame = table.frame.drop(
        columns=[c for c in table.frame.columns if str(c).startswith("unnamed")]
    )
    rows = _from_frame(frame)
    for number, row in zip(frame.index, rows, strict=True):
        for key, cell in row.items():
            if isinstance(cell, str):
                row[key] = _from_text(cell, f"{key} in {table.row_word} {number} of {path}")
    return rows


def _from_text(cell: str, where: str) -> Any:
    """A cell of a column that is not all numbers."""
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    if cell.startswith(("[", "(")):
        try:
            return yaml.safe_load(cell.replace("(", "[").replace(")", "]"))
        except yaml.YAMLError:
            raise UsageError(f"Cannot read {where}. Write a list like [4, 8, 10].") from None
    try:
        return int(cell) if cell.lstrip("+-").isdigit() else float(cell)
    except ValueError:
        require(
            cell.strip("+-−0123456789.,% '$€"),
            f"{where} is '{cell}', which is not plainly a number. Write it like 1234.5.",
        )
        return cell
