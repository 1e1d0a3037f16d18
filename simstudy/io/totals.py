"""Rows of totals, as a spreadsheet has them under its data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import listing
from simstudy.io.numbers import with_numbers
from simstudy.io.table import Table

MOST_ROWS = 6  # of totals, means and the like
FEWEST_ABOVE, FEWEST_ABOVE_WITHOUT_A_LABEL = 2, 5
_LABEL = (
    r"(?i)((grand|sub)[ -]?)?totals?|sum(me|ma)?|gesamt|totaal|totale|all|overall|mean|average|avg"
    r"|mittel(wert)?|moyenne|median|min(imum)?|max(imum)?|sd|st\.? ?d(ev)?\.?|count|n"
)
_SUMMARIES = "sum", "mean", "median", "min", "max", "std", "count"


def without_totals(table: Table) -> Table:
    """Without the last rows, if their numbers sum up those above them.

    A label such as "Total" or "mean" could also be a value, so the numbers must agree with it.
    """
    frame = table.frame
    for count in range(min(MOST_ROWS, len(frame) - FEWEST_ABOVE), 0, -1):
        last = frame.iloc[-count:]
        labelled = [_is_labelled(row) for _, row in last.iterrows()]
        if not (all(labelled) or (count == 1 and len(frame) > FEWEST_ABOVE_WITHOUT_A_LABEL)):
            continue
        above = frame.iloc[:-count]
        if all(_sums_up(last.iloc[row], above, labelled[row]) for row in range(count)):
            notes = [
                *table.notes,
                f"The totals in {table.row_word} {listing(list(last.index))} are left out.",
            ]
            spellings = {name: column.iloc[:-count] for name, column in table.spellings.items()}
            return replace(table, frame=as_before(above), notes=notes, spellings=spellings)
    return table


def as_before(frame: Any) -> Any:
    """The columns with the types that they would have without the labels and means of totals."""
    frame = frame.copy()
    for position, (_, column) in enumerate(frame.items()):
        if pd.api.types.infer_dtype(column) == "string":
            frame.isetitem(position, with_numbers(column.to_frame(), []).iloc[:, 0])
        elif column.dtype.kind == "f" and (column % 1 == 0).all():
            frame.isetitem(position, column.astype(int))
    return frame


def _is_labelled(row: Any) -> bool:
    texts = pd.Series([cell for cell in row if isinstance(cell, str)], dtype=str)
    return bool(texts.str.rstrip(": ").str.fullmatch(_LABEL).any())


def _sums_up(row: Any, above: Any, is_labelled: bool) -> bool:
    """Whether each number in the row is its column's sum; or with a label, any usual summary of it."""
    telling = 0
    for position, cell in enumerate(row):
        value = pd.to_numeric(cell, errors="coerce") if np.isscalar(cell) else np.nan
        if pd.isna(value) or isinstance(cell, bool | np.bool_):
            continue
        column = pd.to_numeric(above.iloc[:, position], errors="coerce").astype(float)
        # The last digit that is written may be rounded, and so may those of the terms.
        decimals = len(f"{value:.10g}".partition(".")[2])
        slack = 0.51 * 10.0**-decimals + 1e-4 * abs(value)
        summaries = _SUMMARIES if is_labelled else _SUMMARIES[:1]
        agreeing = [name for name in summaries if abs(getattr(column, name)() - value) <= slack]
        if not agreeing:
            return False
        # A number that stands above as well may just be one more row of a design.
        telling += "sum" in agreeing and column.abs().gt(0).sum() > 1 and value not in set(column)
        telling += is_labelled and column.nunique() > FEWEST_ABOVE_WITHOUT_A_LABEL * 2
    return telling >= (1 if is_labelled else 2)
