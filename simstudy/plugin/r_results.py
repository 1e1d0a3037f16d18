"""What an R function returned, as the Python value that means the same."""

import math
import warnings
from typing import Any

import numpy as np

from simstudy.errors import Slip, UsageError, listing
from simstudy.plugin import headings
from simstudy.plugin.contract import Estimate, Result
from simstudy.plugin.r_session import session

_WHAT_TO_RETURN = (
    "the R function must return a p-value, TRUE or FALSE, a test, a fit, a table of terms, a list with "
    "p.value or estimate, or named numbers"
)


def from_r(plain: Any) -> Any:
    """From what `as_plain` in `session.R` gives: a kind, its content, and any names."""
    (kind,), content, labels = plain
    names = None if labels is session().r.NULL else list(labels)
    if kind == "table":
        return _of_table(dict(zip(content.names, map(list, content), strict=True)), names)
    if kind == "parts":
        names = list(content.names) if len(content) else []
        return _of_parts(dict(zip(names, map(_part, content), strict=True)))
    if kind == "other" or len(content) != 1:
        raise UsageError(_WHAT_TO_RETURN)
    return bool(content[0]) if kind == "flags" and not math.isnan(content[0]) else content[0]


def _part(plain: Any) -> Any:
    (kind,), content, labels = plain
    if kind != "numbers":
        return from_r(plain)
    if len(content) == 1:
        return content[0]
    if labels is session().r.NULL or len(set(labels)) < len(labels):
        return np.array(list(content))
    import pandas as pd

    return pd.Series(list(content), list(labels))


def _of_table(columns: dict[str, list[Any]], terms: list[str] | None) -> Any:
    import pandas as pd

    table = pd.DataFrame(columns, terms)
    has_term = any(headings.meaning_of(heading)[0] == "term" for heading in columns)
    if len(table) == 1 and terms is None and not has_term:  # as broom gives a test
        return _of_parts({k: v[0] for k, v in columns.items() if isinstance(v[0], float)})
    return table if has_term or terms is None else table.assign(term=terms)


def _of_parts(parts: dict[str, Any]) -> Any:
    """A list with names: one estimate, one test, or else metrics and several results."""
    numbers = {k: v for k, v in parts.items() if isinstance(v, float) or hasattr(v, "dtype")}
    fields: dict[str, Any] = {}
    unread = []
    for name, value in numbers.items():
        field = headings.meaning_of(name)[0]
        if name in ("conf.int", "ci", "confint") and np.size(value) % 2 == 0:
            low, high = np.reshape(np.asarray(value), (2, -1))  # a matrix comes column by column
            fields |= (
                {"low": low[0], "high": high[0]} if len(low) == 1 else {"low": low, "high": high}
            )
        elif field in (None, "term") or field in fields or name in ("p", "parameter"):
            unread.append(name)
        else:
            fields[field] = value
    pvalue = numbers.get("p.value", numbers.get("pvalue"))
    is_test = isinstance(pvalue, float)
    has_limits = bool(fields.keys() & {"low", "high"})
    is_estimate = "estimate" in numbers and (has_limits or "se" in fields or is_test)
    if not (is_estimate or is_test or "conf.int" in numbers):
        kept = {k: v for k, v in parts.items() if k not in numbers or np.size(v)}
        if not kept:
            raise UsageError(_WHAT_TO_RETURN)
        return kept
    if not has_limits and (likely := list(filter(headings.LIKE_A_LIMIT.search, unread))):
        text = f"{listing(likely)} may be limits. If they are, call them low and high. If not, drop them."
        warnings.warn(Slip(text), stacklevel=2)
    statistic = numbers.get("statistic", math.nan)
    statistic = statistic if isinstance(statistic, float) else math.nan
    if not is_test or ("se" in fields and "statistic" not in numbers):
        return Estimate(**fields)
    assert pvalue is not None
    if math.isnan(pvalue) or not (has_limits or "se" in fields):
        return Result(statistic, pvalue)
    return Result(statistic, pvalue, estimates={"estimate": Estimate(**fields)})
