"""Gathering what a method returns, for one replicate or a batch at a time, into `Outcomes`."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.outcome.details import details_of_one, jsonable, stored_details
from simstudy.outcome.outcomes import Columns, Entries, Outcomes, blank, joined_columns
from simstudy.outcome.reading import WHAT_TO_RETURN, Unreadable, read
from simstudy.outcome.schema import Failure
from simstudy.outcome.truths import truth_for
from simstudy.outcome.validity import IS_TESTED, validated
from simstudy.plugin.contract import Estimate, Estimates, Estimator, Method, Result

_TEXTS = ("error", "failure", "warnings", "details")
# Turns a returned value into a float, or into one for each replicate of a batch. It is told what
# the value is, for its error, and whether one number may serve a whole batch.
Convert = Callable[[Any, str, bool], Any]
Fields = dict[str, Any]


class Collector:
    """One method's results, failures and warnings.

    Numbers are copied at once, since a method may use its arrays again.
    """

    def __init__(self, method: Method) -> None:
        self.method = method
        self._takes_bare_pvalues = not isinstance(method, Estimator)
        # From single replicates, by their numbers: each column, and their estimands.
        self._cells: dict[str, dict[int, Any]] = defaultdict(dict)
        self._pvalues = self._cells["pvalue"]
        self._estimands: dict[int, list[Fields]] = {}
        # From batches, by their first replicates: all of these, their columns and their estimands.
        self._batches: dict[int, tuple[np.ndarray, Fields, list[Fields]]] = {}

    def add(self, number: int, returned: Any, truths: Mapping[str, Any]) -> None:
        """Take in one replicate's result, or raise `Unreadable`."""
        if isinstance(returned, float) and self._takes_bare_pvalues:  # as `read` has it, but quick
            self._pvalues[number] = returned
            return
        outcome = read(self.method, returned)
        columns, estimands = _fields_of(outcome, truths, _one_number)
        if outcome.details and (details := stored_details(outcome.details)):
            columns["details"] = json.dumps(jsonable(details))
        for name, value in columns.items():
            self._cells[name][number] = value
        if estimands:
            self._estimands[number] = estimands

    def add_batch(self, numbers: np.ndarray, returned: Any, truths: Mapping[str, Any]) -> None:
        """Take in the results of these replicates, or raise `Unreadable`."""
        outcome, count = read(self.method, returned), len(numbers)
        columns, estimands = _fields_of(outcome, truths, _numbers_for(count))
        if details := stored_details(outcome.details):
            each = [details_of_one(details, index, count) for index in range(count)]
            columns["details"] = np.array([json.dumps(jsonable(one)) for one in each], object)
        self._batches[int(numbers[0])] = numbers, columns, estimands

    def fail(self, number: int, kind: Failure, error: str) -> None:
        """Record that a replicate has no result."""
        self._cells["failure"][number] = kind.value
        self._cells["error"][number] = error

    def warn(self, number: int, messages: Sequence[str], *, first: bool = False) -> None:
        """Record a replicate's warnings, after those that it has or before them."""
        if messages:
            earlier = self._cells["warnings"].get(number, ())
            together = (*messages, *earlier) if first else (*earlier, *messages)
            self._cells["warnings"][number] = tuple(dict.fromkeys(together))

    def outcomes(self, span: range) -> Outcomes:
        """The rows of these replicates."""
        columns: Columns = {}

        def put(name: str, numbers: np.ndarray, values: np.ndarray) -> None:
            if len(numbers) == len(span) and name not in columns and _counts_up(numbers, span):
                columns[name] = values
                return
            if name not in columns:
                columns[name] = blank(len(span), is_text=name in _TEXTS)
            wanted = (span.start <= numbers) & (numbers < span.stop)
            columns[name][numbers[wanted] - span.start] = values[wanted]

        for name, cells in self._cells.items():
            if cells:
                put(name, np.fromiter(cells, int, len(cells)), _column(name, cells))
        if batches := list(self._batches.values()):
            numbers = np.concatenate([batch[0] for batch in batches])
            counts = [len(batch[0]) for batch in batches]
            for name, values in joined_columns([batch[1] for batch in batches], counts).items():
                put(name, numbers, values)
        return validated(Outcomes(np.arange(span.start, span.stop), columns, self._entries(span)))

    def _entries(self, span: range) -> Entries | None:
        pieces = [_batch_entries(n, each) for n, _, each in self._batches.values() if each]
        if self._estimands:
            pieces.append(_single_entries(self._estimands))
        if not pieces:
            return None
        rows = np.concatenate([numbers for numbers, _ in pieces]) - span.start
        counts = [len(numbers) for numbers, _ in pieces]
        entries = Entries(rows, joined_columns([columns for _, columns in pieces], counts))
        if rows[0] < 0 or rows[-1] >= len(span):
            entries = entries.take((rows >= 0) & (rows < len(span)))
        return entries


def _counts_up(numbers: np.ndarray, span: range) -> bool:
    return numbers.tobytes() == np.arange(span.start, span.stop).tobytes()


def _column(name: str, cells: dict[int, Any]) -> np.ndarray:
    if name == "warnings":
        return np.array(["\n".join(messages) for messages in cells.values()], object)
    return np.fromiter(cells.values(), object if name in _TEXTS else float, len(cells))


def _single_entries(estimands: dict[int, list[Fields]]) -> tuple[np.ndarray, Columns]:
    numbers = np.repeat(list(estimands), [len(each) for each in estimands.values()])
    entries = [fields for each in estimands.values() for fields in each]
    columns = {"estimand": np.array([fields["estimand"] for fields in entries], object)}
    for name in set().union(*entries) - {"estimand"}:
        columns[name] = np.array([fields.get(name, math.nan) for fields in entries], float)
    return numbers, columns


def _batch_entries(numbers: np.ndarray, estimands: list[Fields]) -> tuple[np.ndarray, Columns]:
    names = np.array([fields["estimand"] for fields in estimands], object)
    columns = {"estimand": np.tile(names, len(numbers))}
    for name in set().union(*estimands) - {"estimand"}:
        table = np.empty((len(numbers), len(estimands)))
        for position, fields in enumerate(estimands):
            table[:, position] = fields.get(name, math.nan)
        columns[name] = table.ravel()
    return np.repeat(numbers, len(estimands)), columns


def _fields_of(
    outcome: Result | Estimates, truths: Mapping[str, Any], convert: Convert
) -> tuple[Fields, list[Fields]]:
    """The numbers of a row, and those of each of its estimands."""
    if isinstance(outcome, Result):
        columns = {"pvalue": convert(outcome.pvalue, "the p-value", False)}
        try:
            columns["statistic"] = convert(outcome.statistic, "the statistic", True)
        except Unreadable:
            if np.size(outcome.statistic) == 1:
                raise  # while several statistics are only left out, as a missing one is
        return columns, []
    if not outcome.estimates:
        raise Unreadable("run() returned no estimates")
    alone = len(outcome.estimates) == 1
    estimands = []
    for name, estimate in outcome.estimates.items():
        fields: Fields = {"estimand": name}
        for field, value in vars(estimate).items():
            if value is not None:
                fields[field] = convert(value, name, field != "value")
        if truths and "truth" not in fields:
            truth = truth_for(name, truths, alone=alone)
            if truth is not None and not isinstance(truth, Mapping):
                fields["truth"] = convert(truth, name, True)
        if ("low" in fields) != ("high" in fields):  # a one-sided interval
            fields = {"low": -math.inf, "high": math.inf} | fields
        if "pvalue" in fields:
            fields[IS_TESTED] = 1.0
        estimands.append(fields)
    return {}, estimands


def _one_number(value: Any, what: str, may_be_shared: bool) -> float:
    """NaN for a value that is missing."""
    if isinstance(value, float | int):
        return float(value)
    try:
        return float(_as_floats(value).item())
    except (TypeError, ValueError):
        found = (
            f"of shape {value.shape}" if hasattr(value, "shape") else f"a {type(value).__name__}"
        )
        raise Unreadable(f"{what} must be one number, but is {found}. {WHAT_TO_RETURN}") from None


def _numbers_for(count: int) -> Convert:
    def convert(value: Any, what: str, may_be_shared: bool) -> np.ndarray:
        try:
            array = _as_floats(value)
        except (TypeError, ValueError):
            raise Unreadable(f"{what} must be numbers. {WHAT_TO_RETURN}") from None
        if array.shape in ((count,), (count, 1)):
            return array.reshape(count)
        if not array.ndim and (may_be_shared or count == 1):
            return np.full(count, array)
        raise Unreadable(
            f"a batched method must give one value for each replicate, but {what} has shape "
            f"{array.shape} for a batch of {count}. The first axis counts the replicates: is axis=-1 "
            "missing?"
        )

    return convert


def _as_floats(value: Any) -> np.ndarray:
    """A new array, in which whatever is masked or missing is NaN."""
    if np.ma.isMaskedArray(value):
        return np.array(np.ma.filled(np.ma.asarray(value, float), np.nan))
    if type(value).__name__ == "NAType":  # that of pandas
        return np.array(np.nan)
    if np.iscomplexobj(value):
        raise TypeError
    return np.array(value, float)


def outcome_of_one(outcome: Result | Estimates, index: int, count: int) -> Result | Estimates:
    """One replicate's share of what a batched method returned."""
    convert = _numbers_for(count)
    details = details_of_one(outcome.details, index, count)
    if isinstance(outcome, Result):
        columns, _ = _fields_of(outcome, {}, convert)
        return Result(**{name: values[index] for name, values in columns.items()}, details=details)
    estimates = {}
    for name, estimate in outcome.estimates.items():
        given = {field: value for field, value in vars(estimate).items() if value is not None}
        estimates[name] = Estimate(**{f: convert(v, name, True)[index] for f, v in given.items()})
    return Estimates(estimates, details)
