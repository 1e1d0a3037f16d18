"""Turning what a method returned into a row of the store."""

import dataclasses
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from simstudy.errors import UsageError, listing
from simstudy.plugin.contract import Details, Estimate, Estimates, Estimator, Method, Result
from simstudy.store.layout import SCHEMA

ROW_SCHEMA = pa.schema(list(SCHEMA)[2:])


class Row(NamedTuple):
    """The store's columns after `scenario` and `method`."""

    replicate: int
    statistic: float | None = None
    pvalue: float | None = None
    error: str | None = None
    warnings: str | None = None
    details: str | None = None
    estimates: list[tuple[Any, ...]] | None = None  # each as in `layout.ESTIMATE`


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
        pvalue = _number(outcome.pvalue)
        if pvalue is None:
            raise UsageError("the p-value is NaN")
        if not 0 <= pvalue <= 1:
            raise UsageError(f"the p-value {pvalue} is outside [0, 1]")
        return Row(replicate, _number(outcome.statistic), pvalue, details=details)
    if not outcome.estimates:
        raise UsageError("run() returned no estimates")
    estimates = [_estimate(str(name), each) for name, each in outcome.estimates.items()]
    if all(value is None for _, value, *_ in estimates):
        names = listing([name for name, *_ in estimates], 3)
        raise UsageError(f"the estimate of {names} is not a finite number")
    return Row(replicate, details=details, estimates=estimates)


def _number(value: Any) -> float | None:
    """A float, or None for one that is missing."""
    number = math.nan if value is None else float(value)
    return None if math.isnan(number) else number


def _estimate(name: str, estimate: Estimate) -> tuple[Any, ...]:
    """An entry of the column `estimates`, in which whatever is undefined is null."""
    value, se, low, high = map(_number, (estimate.value, estimate.se, estimate.low, estimate.high))
    if value is None or math.isinf(value):
        return name, None, None, None, None
    if (se or 0) < 0 or (low is not None and high is not None and low > high):
        raise UsageError(f"the estimate of {name} has a negative SE, or limits in the wrong order")
    if estimate.low is None and high is not None:  # a one-sided interval
        low = -math.inf
    elif estimate.high is None and low is not None:
        high = math.inf
    elif low is None or high is None:
        low = high = None
    return name, value, se, low, high


def to_table(rows: Sequence[Row]) -> pa.Table:
    """Rows of one cell as an Arrow table."""
    columns = zip(zip(*rows, strict=True), ROW_SCHEMA.types, strict=True)
    return pa.Table.from_arrays([pa.array(c, kind) for c, kind in columns], schema=ROW_SCHEMA)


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
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(jsonable, value), key=str)
    if hasattr(value, "iloc"):
        return _of_pandas(value)
    if hasattr(value, "toarray") or hasattr(value, "__array__"):
        return jsonable(value.toarray() if hasattr(value, "toarray") else np.asarray(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        return str(value)


def _of_pandas(table: Any) -> Any:
    """A Series as a list, or by its labels if it has any. A DataFrame by its columns."""
    keys = table.columns if table.ndim == 2 else table.index
    items = [column for _, column in table.items()]
    if table.ndim == 1 and list(keys) == list(range(len(keys))):
        return jsonable(items)
    if len(set(map(str, keys))) < len(keys):
        return {"labels": jsonable(list(keys)), "values": jsonable(items)}
    return jsonable(dict(zip(keys, items, strict=True)))
