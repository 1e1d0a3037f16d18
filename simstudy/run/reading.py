"""What a method's return value means."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.plugin.contract import Estimate, Estimates, Estimator, Method, Result
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.headings import meaning_of
from simstudy.run import fits, terms
from simstudy.run.terms import Unreadable
from simstudy.study.estimands import UNNAMED

WHAT_TO_RETURN = (
    "Return a p-value, anything with .pvalue, a bool, a fit, a simstudy.Estimate (also for a vector of "
    "coefficients), or a mapping of names to these or to numbers"
)


def read(method: Method, returned: Any, *, is_batch: bool = False) -> Result | Estimates:
    """Whatever a method returned, as a `Result` or as `Estimates`."""
    found = _recognised(returned, is_batch)
    if (
        isinstance(returned, np.ndarray)
        and returned.ndim > is_batch
        and returned.size > (len(returned) if is_batch else 1)
    ):
        raise Unreadable(
            f"the method returned an array of shape {returned.shape}, where one number is needed. For a "
            "family of tests return simstudy.Result(pvalue=…), and for coefficients a simstudy.Estimate"
            + (". In a batch, is axis=-1 missing?" if is_batch else "")
        )
    if isinstance(method, FunctionPlugin):
        if found is None:
            raise Unreadable(f"the method returned {type(returned).__name__}. {WHAT_TO_RETURN}")
        return found
    if isinstance(method, Estimator):
        expected, fits_role = "Estimates", isinstance(found, Estimates)
    else:
        expected, fits_role = "Result", found is not None and _tests_something(found)
    if found is None or not fits_role:
        raise Unreadable(f"run() returned {type(returned).__name__}, not simstudy.{expected}")
    return found


def _tests_something(outcome: Result | Estimates) -> bool:
    if isinstance(outcome, Result) or outcome.tests:
        return True
    return any(estimate.pvalue is not None for estimate in outcome.estimates.values())


def _recognised(returned: Any, is_batch: bool) -> Result | Estimates | None:
    if isinstance(returned, Result):
        return returned
    if isinstance(returned, Estimates):
        found = _named({**returned.estimates, **returned.tests})
        return Estimates(found.estimates, returned.details, tests=found.tests)
    if isinstance(returned, Estimate):
        return Estimates({UNNAMED: returned})
    is_pandas = hasattr(returned, "iloc")
    if not is_pandas and hasattr(returned, "pvalue"):
        return Result(getattr(returned, "statistic", math.nan), returned.pvalue)
    if is_pandas and returned.ndim == 2 and not is_batch and not _is_row_of_numbers(returned):
        return _of_table(returned)
    if isinstance(returned, Mapping) or (is_pandas and not _is_counted(returned)):
        return _named(returned)
    if isinstance(returned, int | float) or hasattr(returned, "dtype"):
        kind = getattr(returned, "dtype", np.asarray(returned).dtype).kind
        if kind == "b":
            return Result(rejected=returned)
        return Result(math.nan, returned) if kind in "fiu" else None
    return _of_library(returned)


def _of_library(returned: Any) -> Result | Estimates | None:
    """What SciPy, statsmodels, lifelines and their like give."""
    if hasattr(returned, "confidence_interval") and hasattr(returned, "standard_error"):
        low, high = returned.confidence_interval  # of SciPy's bootstrap, which has no estimate
        return Estimates({UNNAMED: Estimate(se=returned.standard_error, low=low, high=high)})
    if getattr(returned, "_fields", None) == ("low", "high"):
        return Estimates({UNNAMED: Estimate(low=returned.low, high=returned.high)})
    if hasattr(returned, "p_value"):
        return Result(getattr(returned, "test_statistic", math.nan), returned.p_value)
    if (found := fits.terms_of(returned)) is not None:
        return Estimates(found)
    return Result(returned.statistic) if hasattr(returned, "statistic") else None


def _of_table(table: Any) -> Estimates:
    if (found := fits.terms_of(table)) is not None:
        return Estimates(found)
    by_field = {meaning_of(heading)[0]: column for heading, column in table.items()}
    if "pvalue" not in by_field:
        raise Unreadable(
            "a table needs a row for each term, and a column called estimate or pvalue. It may also "
            "have term, se, low and high"
        )
    statistics = table.get("statistic", np.full(len(table), math.nan))
    rows = zip(by_field.get("term", table.index), statistics, by_field["pvalue"], strict=True)
    tests = {str(name): Result(statistic, pvalue) for name, statistic, pvalue in rows}
    if len(tests) < len(table):
        raise Unreadable("several rows of the table have one name. Give each its own")
    return Estimates({}, tests=tests)


def _named(values: Any) -> Estimates:
    """A bare number, or a bool, is a metric: an estimate with nothing but its value."""
    estimates, tests = {}, {}
    for key, value in values.items():
        name = str(key)
        if isinstance(value, Estimate):
            estimates[name] = value
            continue
        is_bare = isinstance(value, int | float) or (
            hasattr(value, "dtype") and (hasattr(value, "iloc") or not hasattr(value, "pvalue"))
        )
        found = None if is_bare or _is_no_table_of_terms(value) else _recognised(value, False)
        if found is None:
            estimates[name] = Estimate(value)
        elif isinstance(found, Result):
            tests[name] = found
        else:  # a fit, say, whose terms get this name in front
            estimates |= {_within(name, term): each for term, each in found.estimates.items()}
            tests |= {_within(name, term): each for term, each in found.tests.items()}
    return Estimates(estimates, tests=tests)


def _within(name: str, term: str) -> str:
    return name if term == UNNAMED else f"{name}[{term}]"


def _is_no_table_of_terms(value: Any) -> bool:
    return hasattr(value, "columns") and not terms.is_table_of_terms(value.columns)


def _is_row_of_numbers(table: Any) -> bool:
    """Whether a table is one row of metrics, and not one term with its SE, limits or p-value."""
    if len(table) != 1 or any(isinstance(value, str) for value in table.iloc[0]):
        return False
    fields = {meaning_of(heading)[0] for heading in table.columns}
    return not ("value" in fields and fields & {"se", "low", "pvalue"})


def _is_counted(table: Any) -> bool:
    """Whether this is a Series whose labels are numbers, and so not the names of metrics."""
    return bool(table.ndim == 1 and table.index.dtype.kind in "iu")
