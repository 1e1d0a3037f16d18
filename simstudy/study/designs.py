"""A design, in any of its forms, as rows of a generator's parameters."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import yaml

from simstudy.errors import UsageError, listing, require
from simstudy.io.rounding import as_written
from simstudy.plugin.parameters import require_few, require_shallow
from simstudy.study.regions import Between, listed

REPLICATES = "replicates"


class Row(dict[str, Any]):
    """One scenario's parameters. Each is one value, never a sweep.

    Attributes
    ----------
    is_text : bool
        Whether they come from a file or the command line, and so are to be parsed.
    replicates : int or None
        The row's own number of replicates.
    of_methods : dict
        The values of its columns `test.NAME`.
    """

    is_text: bool = False
    replicates: Any = None
    of_methods: Mapping[str, Any] = MappingProxyType({})

    @property
    def columns(self) -> dict[str, Any]:
        """Its parameters, by the names that a design gives them."""
        return dict(self) | {f"test.{key}": value for key, value in self.of_methods.items()}

    def with_values(self, values: Mapping[str, Any]) -> "Row":
        """A copy with more columns, or with other values in some."""
        other = row_of(self.columns | dict(values), self.is_text)
        other.replicates = self.replicates
        return other


def rows_of(design: Any, *, is_text: bool = False) -> list[Row]:
    """Cross a mapping of lists, or take the rows of a DataFrame, a list of mappings or a file.

    An empty cell leaves its parameter's default.
    """
    if design is None:
        return [Row()]
    rows: Any
    if isinstance(design, str | Path):
        rows, is_text = _from_file(design), True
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
    return [row if isinstance(row, Row) else row_of(row, is_text) for row in rows]


def row_of(values: Mapping[Any, Any], is_text: bool) -> Row:
    """A row from the values of its columns."""
    row = Row()
    row.is_text = is_text
    for key, value in values.items():
        require_shallow(key, value)
        if isinstance(value, Between):
            raise UsageError(
                f"The range of {key} stands in a list or a row. Give the design as a mapping, such "
                f"as {{'{key}': simstudy.between({value.low}, {value.high})}}."
            )
        if str(key).strip().lower() == REPLICATES:
            row.replicates = value
        elif str(key).startswith("test."):
            row.of_methods = {**row.of_methods, key.removeprefix("test."): value}
        else:
            row[str(key).removeprefix("generator.")] = value
    return row


def _crossed(design: Mapping[str, Any]) -> list[dict[str, Any]]:
    lists = {key: listed(key, values) for key, values in design.items()}
    require_few(math.prod(map(len, lists.values())), "rows of the design")
    return [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]


def _from_frame(frame: Any) -> list[dict[str, Any]]:
    repeated = list(frame.columns[frame.columns.duplicated()])
    require(not repeated, f"The design has several columns called {listing(repeated)}. Keep one.")
    rows = zip(frame.to_dict("records"), frame.isna().to_dict("records"), strict=True)
    return [{key: value for key, value in row.items() if not empty[key]} for row, empty in rows]


def _from_file(path: str | Path) -> list[dict[str, Any]]:
    from simstudy.io.tables import read_table

    table = read_table(path, missing=("", "na", "n/a", "#n/a"))
    # R and pandas write the rows' numbers in a first column without a heading.
    frame = table.frame.drop(
        columns=[c for c in table.frame.columns if str(c).startswith("unnamed")]
    )
    for key in frame:
        if frame[key].dtype == np.float32:  # Stata's usual type
            frame[key] = as_written(frame[key].to_numpy())
    rows = _from_frame(frame)
    # A column of whole numbers is read as floats if it has an empty cell.
    with_gaps = [key for key in frame if frame[key].dtype.kind == "f" and frame[key].isna().any()]
    whole = [key for key in with_gaps if (frame[key].dropna() % 1 == 0).all()]
    for number, row in zip(frame.index, rows, strict=True):
        for key, cell in row.items():
            if isinstance(cell, str):
                row[key] = from_text(cell, f"{key} in {table.row_word} {number} of {path}")
            elif key in whole:
                row[key] = int(cell)
    return rows


def _from_list(node: Any, where: str) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_from_list(item, where) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {_from_list(key, where): _from_list(item, where) for key, item in node.value}
    if node.style:  # in quotes
        return node.value
    require(
        not re.fullmatch(r"[-+]?(0\d+|\d+(:\d+)+)", node.value),
        f"{where} has {node.value}, which is not plainly a number. Write it like 10, or in quotes.",
    )
    words = {"null": None, "None": None, "~": None, ".inf": np.inf, "-.inf": -np.inf}
    return words[node.value] if node.value in words else from_text(node.value, where)


def from_text(cell: str, where: str) -> Any:
    """A cell of a column that is not all numbers."""
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    require(
        not re.fullmatch(r"#[A-Z/0]+[!?]", cell),
        f"{where} is the spreadsheet's error {cell}. Mend its formula, or write the value.",
    )
    if cell.startswith(("[", "(")):
        try:
            # As text, since YAML's own rules read 1e-3 as a word, 010 as 8 and 1:30 as 90.
            found = yaml.compose(cell.replace("(", "[").replace(")", "]"), yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError):
            raise UsageError(f"Cannot read {where}. Write a list like [4, 8, 10].") from None
        return _from_list(found, where)
    try:
        return int(cell) if cell.lstrip("+-").isdigit() else float(cell)
    except ValueError:
        require(
            any(c not in "+-−⁻×.,% '$€" and not c.isnumeric() for c in cell),
            f"{where} is '{cell}', which is not plainly a number. Write it like 1234.5.",
        )
        return cell
