"""Turning what a batched method returned into rows, a whole column at a time."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.engine.outcome import Row, normalised, table_of, to_row, to_table
from simstudy.errors import UsageError
from simstudy.plan.sayings import truth_for
from simstudy.plugin.contract import Estimate, Estimates, Method, Result
from simstudy.store.layout import ESTIMATE, FIELDS


class WrongShape(UsageError):
    """A batched method did not give one value for each replicate. No smaller batch can mend that."""


def _column(value: Any, count: int, what: str, *, shared: bool = True) -> Any:
    """One float for each replicate. With `shared`, one number may serve for them all."""
    if value is None:
        return None
    array = (
        np.ma.filled(np.ma.asarray(value, float), np.nan)
        if np.ma.isMA(value)
        else np.asarray(value, float)
    )
    if array.shape in ((count,), (count, 1)):
        return array.reshape(count)
    if shared and not array.ndim:
        return np.full(count, array)
    raise WrongShape(
        f"a batched method must give one value for each replicate, but {what} has shape {array.shape} "
        f"for a batch of {count}. The first axis counts the replicates: is axis=-1 missing?"
    )


def in_columns(
    method: Method, outcome: Any, count: int, truths: Mapping[str, Any]
) -> Result | Estimates:
    """A batched method's outcome, with an array of `count` floats in each field that it has."""
    try:
        found = normalised(method, outcome)
    except UsageError as error:
        raise WrongShape(str(error)) from None
    if isinstance(found, Result):
        pvalue = _column(found.pvalue, count, "the p-value", shared=False)
        statistic = found.statistic if np.size(found.statistic) in (1, count) else np.nan
        return Result(_column(statistic, count, "the statistic"), pvalue, found.details)
    estimates = {}
    for name, each in found.estimates.items():
        each = each if isinstance(each, Estimate) else Estimate(each)
        if each.truth is None:
            truth = truth_for(name, truths, alone=len(found.estimates) == 1)
            each = dataclasses.replace(each, truth=truth)
        fields = (_column(getattr(each, f), count, name, shared=f != "value") for f in FIELDS)
        estimates[str(name)] = Estimate(*fields)
    return Estimates(estimates, found.details)


def one_of(outcome: Result | Estimates, index: int, count: int) -> Result | Estimates:
    """One replicate's outcome, from what `in_columns` gave."""
    details = {
        key: value[index] if np.shape(value)[:1] == (count,) else value
        for key, value in outcome.details.items()
    }
    if isinstance(outcome, Result):
        return Result(outcome.statistic[index], outcome.pvalue[index], details)  # type: ignore[index]
    estimates = {
        name: Estimate(**{key: x[index] for key, x in vars(each).items() if x is not None})
        for name, each in outcome.estimates.items()
    }
    return Estimates(estimates, details)


def _floats(values: Any, count: int) -> pa.Array:
    """NaN becomes null."""
    if values is None:
        return pa.nulls(count, pa.float64())
    return pa.array(values, from_pandas=bool(np.isnan(values).any()))


def to_rows(method: Method, outcome: Result | Estimates, numbers: np.ndarray) -> pa.Table:
    """The rows of these replicates. Those with anything unusual in them go through `to_row`."""
    count = len(numbers)
    if isinstance(outcome, Result):
        plain = np.asarray((outcome.pvalue >= 0) & (outcome.pvalue <= 1))
        columns = {key: _floats(getattr(outcome, key), count) for key in ("statistic", "pvalue")}
    else:
        plain, columns = _of_estimates(outcome.estimates, count)
    table = table_of(numbers, **columns)
    if plain.all() and not outcome.details:
        return table
    unusual = np.flatnonzero(~plain | bool(outcome.details))
    rows = []
    for index in unusual.tolist():
        try:
            rows.append(to_row(method, one_of(outcome, index, count), int(numbers[index])))
        except UsageError as error:
            rows.append(Row(int(numbers[index]), error=str(error)))
    order = np.arange(count)
    order[unusual] = count + np.arange(len(rows))
    return pa.concat_tables([table, to_table(rows)]).take(order)


def _of_estimates(estimates: Mapping[str, Any], count: int) -> tuple[np.ndarray, dict[str, Any]]:
    width = len(estimates)
    if not width:
        return np.zeros(count, bool), {}
    fields: dict[str, Any] = {}
    for name in FIELDS:
        given = [getattr(each, name) for each in estimates.values()]
        if any(column is not None for column in given):
            fields[name] = np.column_stack(
                [np.full(count, np.nan) if c is None else c for c in given]
            )
    value, se, low, high, pvalue = (fields.get(name, np.nan) for name in FIELDS[:5])
    wrong = np.isinf(value) | (se < 0) | (low > high) | (pvalue < 0) | (pvalue > 1)
    wrong |= np.isnan(low) != np.isnan(high)
    wrong |= np.isnan(value) & ~(np.isnan(se) & np.isnan(low))
    names = pa.array(list(estimates)).take(np.tile(np.arange(width), count))
    arrays = [_floats(fields[f].ravel() if f in fields else None, count * width) for f in FIELDS]
    entries = pa.StructArray.from_arrays([names, *arrays], fields=list(ESTIMATE))
    columns = {
        "estimates": pa.ListArray.from_arrays(np.arange(count + 1, dtype=np.int32) * width, entries)
    }
    tested = [each.pvalue for each in estimates.values() if each.pvalue is not None]
    if len(tested) == 1:
        columns["pvalue"] = _floats(tested[0], count)
    return ~wrong.any(axis=1) & ~np.isnan(value).all(axis=1), columns
