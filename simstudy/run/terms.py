"""A table with a row for each term, under the headings that R, broom, statsmodels or lifelines give."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # whose parts load on first use

from simstudy.errors import Slip, UsageError, listing
from simstudy.plugin.contract import Estimate
from simstudy.plugin.headings import LIKE_A_LIMIT, meaning_of
from simstudy.study.estimands import UNNAMED, term_name

LARGEST_DF = 1e5  # beyond it, Student's t is the normal distribution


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
    if {"value", "se", "pvalue"} <= numbers.keys() and not numbers.keys() & {"df", "low"}:
        numbers |= _degrees_of_freedom(numbers, columns)
    unread = [str(h) for h in columns if h not in headings.values() and LIKE_A_LIMIT.search(str(h))]
    if unread and not {"low", "high"} & headings.keys():
        text = f"{listing(unread)} may be limits. If they are, call them low and high. If not, drop them."
        warnings.warn(Slip(text), stacklevel=2)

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


def _degrees_of_freedom(
    numbers: Mapping[str, np.ndarray], headings: Iterable[Any]
) -> dict[str, np.ndarray]:
    """The `df` of a table whose p-values are those of Student's t. R's summaries do not print it."""
    with np.errstate(all="ignore"):
        t = np.abs(numbers["value"] / numbers["se"])
        df = scipy.special.stdtridf(numbers["pvalue"] / 2, -t)
        df[~((df > 0.5) & (df < LARGEST_DF) & (t > 1e-3) & (numbers["pvalue"] > 1e-250))] = np.nan
    known = df[~np.isnan(df)]
    # Without a heading that says so, whole degrees of freedom show that the p-values are Student's.
    says_t = any(re.search(r"\|t\||^t[ ._-]?(value|stat)", str(h), re.IGNORECASE) for h in headings)
    is_whole = np.allclose(known, known.round(), rtol=0, atol=1e-3)
    if not len(known) or not (says_t or is_whole):
        return {}
    df = np.where(np.isnan(df), np.median(known), df)
    return {"df": df.round() if is_whole else df}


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
