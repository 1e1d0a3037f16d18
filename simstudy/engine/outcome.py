"""Turning what a method returned into a row of the store."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import UsageError
from simstudy.plugin.contract import Details, Estimates, Estimator, Method, Result


class Row(NamedTuple):
    """The store's columns after `scenario` and `method`."""

    replicate: int
    statistic: float | None = None
    pvalue: float | None = None
    error: str | None = None
    warnings: str | None = None
    details: str | None = None
    estimates: list[tuple[str, float, float | None, float | None, float | None]] | None = None


def to_row(method: Method, outcome: object, replicate: int) -> Row:
    """The row for a valid outcome; UsageError for any other."""
    expected = Estimates if isinstance(method, Estimator) else Result
    if not isinstance(outcome, Result | Estimates) or not isinstance(outcome, expected):
        raise UsageError(
            f"run() returned {type(outcome).__name__}, not simstudy.{expected.__name__}"
        )
    kept = outcome.details.stored if isinstance(outcome.details, Details) else outcome.details
    details = json.dumps(jsonable(kept)) if kept else None
    if isinstance(outcome, Result):
        statistic, pvalue = float(outcome.statistic), float(outcome.pvalue)
        if math.isnan(pvalue) or math.isnan(statistic):
            raise UsageError(f"the {'p-value' if math.isnan(pvalue) else 'statistic'} is NaN")
        if not 0 <= pvalue <= 1:
            raise UsageError(f"the p-value {pvalue} is outside [0, 1]")
        return Row(replicate, statistic, pvalue, details=details)
    if not outcome.estimates:
        raise UsageError("run() returned no estimates")
    estimates = []
    for name, e in outcome.estimates.items():
        se, low, high = (None if x is None else float(x) for x in (e.se, e.low, e.high))
        if not math.isfinite(e.value) or any(math.isnan(x or 0) for x in (se, low, high)):
            raise UsageError(f"the estimate of {name} is not a finite number: {e}")
        if (se or 0) < 0 or (low is not None and high is not None and low > high):
            raise UsageError(
                f"the estimate of {name} has a negative SE, or limits in the wrong order: {e}"
            )
        if (low is None) != (high is None):  # a one-sided interval
            low, high = -math.inf if low is None else low, math.inf if high is None else high
        estimates.append((str(name), float(e.value), se, low, high))
    return Row(replicate, details=details, estimates=estimates)


def jsonable(value: Any) -> Any:
    """`value` as strict JSON data, in which a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return str(value)
