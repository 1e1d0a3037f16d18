"""Picking a table's cells by their parameters."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require, unknown
from simstudy.results.text import show
from simstudy.study.estimands import UNNAMED


def column_of(table: pd.DataFrame, name: str) -> str:
    """The column with this name, which may leave out `generator.` or `test.` if that is clear."""
    found = [name] if name in table else [c for c in table.columns if c.partition(".")[2] == name]
    if not found:
        raise unknown("column of the summary", name, table.columns)
    require(len(found) == 1, f"'{name}' may mean {' or '.join(found)}. Write it in full.")
    return str(found[0])


def spellings(value: Any) -> set[str]:
    """How a table may show the value that a user has given."""
    spellings = {show(value)}
    if isinstance(value, str):  # as typed on a command line
        with suppress(ValueError):
            spellings.add(show(float(value)))
        spellings |= {"null": {""}, "none": {""}, "true": {"true"}, "false": {"false"}}.get(
            value.lower(), set()
        )
    return spellings


def select(table: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows in which each column has the given value, or one of a list of values.

    A list also matches a parameter that is that very list.
    """
    keep = np.ones(len(table), bool)
    for name, wanted in where.items():
        allowed = spellings(wanted)
        if isinstance(wanted, list):
            for choice in wanted:
                allowed |= spellings(choice)
        keep &= np.array([show(value) in allowed for value in table[column_of(table, name)]], bool)
    return table[keep]


def of_measures(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The rows of these measures, in this order.

    The name of a metric stands for its mean, or for the shares of its texts.
    """
    chosen = []
    for name in dict.fromkeys(names):
        rows = table[table["measure"] == name]
        if rows.empty:
            is_named = (table["estimand"] == name) | table["estimand"].str.startswith(f"{name}=")
            rows = table[is_named & (table["measure"] == "mean")]
        if rows.empty:
            known = {*table["measure"], *table["estimand"]} - {UNNAMED}
            raise unknown("measure or metric", name, known)
        chosen.append(rows)
    return pd.concat(chosen)


def of_measure_or_kind(figures: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The rows of one measure. "size" and "power" are the rejection rates that are not of the other kind."""
    is_rate = figures["measure"] == "rejection_rate"
    if measure in ("size", "power") and is_rate.any():
        return figures[is_rate & (figures["kind"] != {"size": "power", "power": "size"}[measure])]
    return of_measures(figures, [measure])
