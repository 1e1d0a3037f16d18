"""Turning what a method returned into a row of the store."""

import dataclasses
import functools
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from simstudy.errors import UsageError, listing
from simstudy.plan.sayings import UNNAMED, truth_for
from simstudy.plugin.contract import Details, Estimate, Estimates, Estimator, Method, Result
from simstudy.plugin.functions import FunctionPlugin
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


SKIPPED = "Skipped: "  # how the error of a method that raised `Skip` begins
_RETURN = (
    "Return a p-value, anything with .pvalue, a simstudy.Estimate, or a mapping of names to numbers, "
    'such as {"rejected": p < 0.05}'
)


def normalised(method: Method, outcome: Any) -> Result | Estimates:
    """Whatever a method returned, as a `Result` or `Estimates`; UsageError if it is neither."""
    found: Result | Estimates | None = None
    if isinstance(outcome, Result | Estimates):
        found = outcome
    elif isinstance(outcome, Estimate):
        found = Estimates({UNNAMED: outcome})
    elif hasattr(outcome, "pvalue") and not hasattr(outcome, "iloc"):
        found = Result(getattr(outcome, "statistic", math.nan), outcome.pvalue)
    elif isinstance(outcome, Mapping) or (hasattr(outcome, "iloc") and not _is_counted(outcome)):
        named = {str(k): v if isinstance(v, Estimate) else Estimate(v) for k, v in outcome.items()}
        found = Estimates(named)
    elif (isinstance(outcome, int | float) or hasattr(outcome, "dtype")) and np.asarray(
        outcome
    ).dtype.kind in "fiu":
        found = Result(math.nan, outcome)
    if isinstance(method, FunctionPlugin):
        if found is None:
            raise UsageError(f"the method returned {type(outcome).__name__}. {_RETURN}")
        return found
    expected = Estimates if isinstance(method, Estimator) else Result
    if not isinstance(found, expected):
        raise UsageError(
            f"run() returned {type(outcome).__name__}, not simstudy.{expected.__name__}"
        )
    return found


def _is_counted(table: Any) -> bool:
    """Whether this is a Series whose labels are numbers, and so not the names of metrics."""
    return bool(table.ndim == 1 and table.index.dtype.kind in "iu")


def to_row(
    method: Method, outcome: object, replicate: int, truths: Mapping[str, Any] | None = None
) -> Row:
    """The row for a valid outcome; UsageError for any other. `truths` belong to this data set."""
    outcome = normalised(method, outcome)
    kept = outcome.details.stored if isinstance(outcome.details, Details) else outcome.details
    details = json.dumps(jsonable(kept)) if kept else None
    if isinstance(outcome, Result):
        pvalue = _pvalue(outcome.pvalue)
        if pvalue is None:
            raise UsageError("the p-value is NaN")
        statistic = outcome.statistic if np.size(outcome.statistic) == 1 else None
        return Row(replicate, _number(statistic, "the statistic"), pvalue, details=details)
    if not outcome.estimates:
        raise UsageError("run() returned no estimates")
    alone = len(outcome.estimates) == 1
    estimates = [
        _estimate(str(name), each, truths and truth_for(name, truths, alone=alone))
        for name, each in outcome.estimates.items()
    ]
    if all(entry[1] is None and entry[5] is None for entry in estimates):
        names = listing([name for name, *_ in estimates], 3)
        raise UsageError(f"the estimate of {names} is not a finite number")
    # With one p-value among its estimates, a method is also a test.
    tested = [
        entry[5]
        for entry, each in zip(estimates, outcome.estimates.values(), strict=True)
        if getattr(each, "pvalue", None) is not None
    ]
    return Row(
        replicate, None, tested[0] if len(tested) == 1 else None, None, None, details, estimates
    )


def _number(value: Any, what: str) -> float | None:
    """A float, or None for one that is missing."""
    if value is None:
        return None
    try:
        number = float(value if isinstance(value, float) else np.asarray(value).item())
    except (TypeError, ValueError):
        found = (
            f"of shape {value.shape}" if hasattr(value, "shape") else f"a {type(value).__name__}"
        )
        raise UsageError(f"{what} must be one number, but is {found}. {_RETURN}") from None
    return None if math.isnan(number) else number


def _pvalue(value: Any) -> float | None:
    pvalue = _number(value, "the p-value")
    if pvalue is not None and not 0 <= pvalue <= 1:
        raise UsageError(f"the p-value {pvalue} is outside [0, 1]")
    return pvalue


def _estimate(name: str, estimate: Any, truth: Any) -> tuple[Any, ...]:
    """An entry of the column `estimates`, in which whatever is undefined is null."""
    e = estimate if isinstance(estimate, Estimate) else Estimate(estimate)
    if e.truth is not None:
        truth = e.truth
    elif isinstance(truth, Mapping):
        truth = None
    value, se, low, high, df, truth = (
        _number(x, name) for x in (e.value, e.se, e.low, e.high, e.df, truth)
    )
    if value is None or math.isinf(value):
        return name, None, None, None, None, _pvalue(e.pvalue), None, truth
    if (se or 0) < 0 or (low is not None and high is not None and low > high):
        raise UsageError(f"the estimate of {name} has a negative SE, or limits in the wrong order")
    if e.low is None and high is not None:  # a one-sided interval
        low = -math.inf
    elif e.high is None and low is not None:
        high = math.inf
    elif low is None or high is None:
        low = high = None
    return name, value, se, low, high, _pvalue(e.pvalue), df, truth


def table_of(numbers: np.ndarray, **columns: Any) -> pa.Table:
    """Rows of one cell from whole columns. Those that are not given are null."""
    given = {"replicate": pa.array(numbers, pa.int64()), **columns}
    arrays = [
        given[f.name] if f.name in given else _nulls(f.type, len(numbers)) for f in ROW_SCHEMA
    ]
    return pa.Table.from_arrays(arrays, schema=ROW_SCHEMA)


@functools.lru_cache(maxsize=32)
def _nulls(kind: pa.DataType, count: int) -> pa.Array:
    return pa.nulls(count, kind)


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
