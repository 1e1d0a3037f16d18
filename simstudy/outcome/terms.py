"""A table with a row for each term, under the headings that R, broom, statsmodels or lifelines give."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import Caution, UsageError, listing
from simstudy.outcome.names import UNNAMED, term_name
from simstudy.plugin.contract import Estimate
from simstudy.plugin.headings import LIKE_A_LIMIT, meaning_of


class Unreadable(UsageError):
    """A method returned something that is no result. No smaller batch can mend that."""


def fields_among(headings: Sequence[Any]) -> dict[str, Any]:
    """The heading of each field that has one."""
    found: dict[str, Any] = {}
    for heading in headings:
        field = meaning_of(heading)[0]
        # Beside the usual SE, R's coxph has a robust one only if that was asked for.
        if field in found and str(heading) != "robust se":
            raise Unreadable(
                f"the columns {found[field]} and {heading} may both be the {field}. Drop one"
            )
        if field:
            found[field] = heading
    return found


def is_table_of_terms(headings: Sequence[Any]) -> bool:
    """Whether these are the headings of estimates or their limits."""
    fields = {meaning_of(heading)[0] for heading in headings}
    return "value" in fields or {"low", "high"} <= fields


def from_table(columns: Mapping[Any, Any], index: Sequence[Any] | None) -> dict[str, Estimate]:
    """An estimate for each row. `index` has the terms, unless a column does."""
    headings = fields_among(list(columns))
    if "term" in headings:
        index = list(columns[headings.pop("term")])
    numbers = {field: _numbers(columns[heading], heading) for field, heading in headings.items()}
    count = len(next(iter(numbers.values())))
    if "low" in headings and (confidence := meaning_of(headings["low"])[1]):
        numbers["confidence"] = np.full(count, confidence)
    unread = [str(h) for h in columns if h not in headings.values() and LIKE_A_LIMIT.search(str(h))]
    if unread and not {"low", "high"} & headings.keys():
        text = f"{listing(unread)} are not read as limits. If they are, call them low and high."
        warnings.warn(Caution(text), stacklevel=2)

    if index is not None:
        names = [term_name(label) for label in index]
    else:
        names = [UNNAMED] if count == 1 else [f"beta[{row}]" for row in range(count)]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise Unreadable(f"the term {repeated} has several rows. Give each a name of its own")
    return {
        name: Estimate(**{field: values[row] for field, values in numbers.items()})
        for row, name in enumerate(names)
    }


def _numbers(column: Any, heading: object) -> np.ndarray:
    if getattr(column, "dtype", None) in (np.float64, np.float32):
        return np.asarray(column)
    try:
        is_missing = [x is None or str(x) in ("", "<NA>") for x in column]
        return np.array(
            [np.nan if gap else x for x, gap in zip(column, is_missing, strict=True)], float
        )
    except (TypeError, ValueError):
        raise Unreadable(f"the column {heading} must hold numbers") from None
