"""Months in tables: by name, or as a column each, in rows that are years."""

import re
from typing import Any

import numpy as np
import pandas as pd

from simstudy.toolkit import Table
from simstudy_spatial.io import columns

_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


def number_of(text: object) -> int | None:
    """From 1 to 12, for such as Jan, SEPT., March, 4, M05 or month_6."""
    word = str(text).strip().rstrip(".").casefold()
    if found := re.fullmatch(r"(?:m|mon|month)?[ _]?0?([1-9]|1[0-2])", word):
        return int(found[1])
    named = [number for number, name in enumerate(_NAMES, 1) if name.startswith(word)]
    return named[0] if named and len(word) >= 3 else None


def as_numbers(column: Any) -> Any:
    """A column of months' names as their numbers. Any other column stays as it is."""
    numbers = {name: number_of(name) for name in column.unique()}
    return column if None in numbers.values() else column.map(numbers).astype(int)


def in_rows(table: Table, fills: tuple[float, ...]) -> Table | None:
    """If a table has years and a column for each month: one with the columns month and values."""
    frame = table.frame
    year = columns.find(frame, "year")
    headings = {name: number for name in frame.columns if (number := number_of(name))}
    has_months = columns.find(frame, "month") is not None
    if year is None or has_months or sorted(headings.values()) != list(range(1, 13)):
        return None
    first, *_, last = sorted(headings, key=headings.__getitem__)
    note = f"The columns {first} to {last} are read as the months of each year."
    return Table(_long(table, year, headings, fills), table.row_word, [*table.notes, note])


def _long(table: Table, year: Any, headings: dict[Any, int], fills: tuple[float, ...]) -> Any:
    frame = table.frame
    labels = [f"{table.row_word} {number}" for number in frame.index]
    years = columns.numbers(frame, year, labels)
    others = frame.drop(columns=list(headings)).assign(**{year: years})
    long = pd.concat(
        others.assign(month=number, values=columns.numbers(frame, name, labels))
        for name, number in headings.items()
    )
    # The first and last years are often begun late or not yet over. Those months are no gaps.
    time = 12 * long[year] + long["month"]
    present = time[(long["values"].notna() & ~np.isin(long["values"], fills)).to_numpy()]
    return long[~((time < present.min()) | (time > present.max())).to_numpy()]
