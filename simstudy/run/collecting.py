"""Gathering what a method returns, for one replicate or a batch at a time, into `Outcomes`."""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import Slip
from simstudy.plugin.batching import BatchOfOne
from simstudy.plugin.contract import Estimates, Estimator, Method, Result
from simstudy.run import families
from simstudy.run.details import details_of_one, jsonable, stored_details
from simstudy.run.messages import DECLINED, without_numbers
from simstudy.run.numbers import FAMILY, add_ranks, numbers_of, outcome_of_one
from simstudy.run.reading import read
from simstudy.run.validity import validated
from simstudy.store.outcomes import Columns, Entries, Outcomes, blank, joined_columns
from simstudy.store.schema import OBJECT_FIELDS, Failure

_TEXTS = ("error", "failure", "warnings", "details")
Fields = dict[str, list[Any]]  # of a row's entries; see `Numbers`
# Among the names of a method's several tests, this says that it also estimates something.
ESTIMATES_TOO = ""


def outcome_of(method: Method, returned: Any) -> Result | Estimates:
    """What a method returned for one data set."""
    if isinstance(returned, BatchOfOne):
        return outcome_in_batch(method, returned.value, 0, 1)
    return read(method, returned)


def outcome_in_batch(method: Method, returned: Any, index: int, count: int) -> Result | Estimates:
    """One replicate's share of what a method returned for a batch."""
    if _is_one_by_one(returned, count):
        return read(method, returned[index])
    return outcome_of_one(read(method, returned, is_batch=True), index, count)


def _is_one_by_one(returned: Any, count: int) -> bool:
    """Whether a batched method gave a list with a result for each replicate, such as their fits."""
    return type(returned) is list and len(returned) == count


class Collector:
    """One method's results, failures and warnings.

    Numbers are copied at once, since a method may use its arrays again.

    Attributes
    ----------
    tests : dict
        Its keys are the names of the tests, if the method gives several at a time.
    families : dict
        For each family whose hypotheses have names, those names.
    is_explicit, has_integers : bool
        Whether it has returned anything but bare numbers; and whether it has returned integers.
    """

    def __init__(self, method: Method, known_truths: Mapping[str, float] | None = None) -> None:
        self.method, self.known_truths = method, known_truths or {}
        self.families: dict[str, list[str]] = {}
        self.tests: dict[str, None] = {}
        self.is_explicit = self.has_integers = False
        self._takes_bare_pvalues = not isinstance(method, Estimator)
        # From single replicates, by their numbers: each column, and their estimands.
        self._cells: dict[str, dict[int, Any]] = defaultdict(dict)
        self._pvalues = self._cells["pvalue"]
        self._estimands: dict[int, Fields] = {}
        # From batches, by their first replicates: all of these, their columns and their estimands.
        self._batches: dict[int, tuple[np.ndarray, dict[str, Any], Fields]] = {}

    def add(self, number: int, returned: Any, truths: Mapping[str, Any]) -> None:
        """Take in one replicate's result, or raise `Unreadable`."""
        if isinstance(returned, float) and self._takes_bare_pvalues:  # as `read` has it, but quick
            self._pvalues[number] = returned
            return
        outcome = outcome_of(self.method, returned)
        self._note_form(returned.value if isinstance(returned, BatchOfOne) else returned)
        columns, estimands = numbers_of(outcome, truths, None)
        if outcome.details and (details := stored_details(outcome.details)):
            columns["details"] = json.dumps(jsonable(details))
        for name, value in columns.items():
            self._cells[name][number] = value
        if estimands:
            self._estimands[number] = estimands
            self._complete(outcome, estimands, number, None)

    def add_batch(self, numbers: np.ndarray, returned: Any, truths: Mapping[str, Any]) -> None:
        """Take in the results of these replicates, or raise `Unreadable`."""
        count = len(numbers)
        if _is_one_by_one(returned, count):
            for index, number in enumerate(numbers.tolist()):
                self.add(number, returned[index], {k: each[index] for k, each in truths.items()})
            return
        outcome = read(self.method, returned, is_batch=True)
        self._note_form(returned)
        columns, estimands = numbers_of(outcome, truths, count)
        if details := stored_details(outcome.details):
            each = [details_of_one(details, index, count) for index in range(count)]
            columns["details"] = np.array([json.dumps(jsonable(one)) for one in each], object)
        self._batches[int(numbers[0])] = numbers, columns, estimands
        self._complete(outcome, estimands, int(numbers[0]), count)

    def _note_form(self, returned: Any) -> None:
        is_bare = isinstance(returned, int | float | np.ndarray | np.generic)
        kind = np.asarray(returned).dtype.kind if is_bare else "O"
        self.is_explicit |= kind not in "iuf"
        self.has_integers |= kind in "iu"

    def _complete(
        self, outcome: Result | Estimates, entries: Fields, number: int, count: int | None
    ) -> None:
        """Rank the truth among any draws, and note the names of tests and of their hypotheses."""
        if "draws" in entries:
            add_ranks(entries, self.known_truths, number)
        if isinstance(outcome, Estimates) and outcome.tests:
            self.tests |= dict.fromkeys(outcome.tests)
            if outcome.estimates:
                self.tests[ESTIMATES_TOO] = None
        if "hypotheses" not in entries:
            return
        tests = outcome.tests if isinstance(outcome, Estimates) else {FAMILY: outcome}
        for name, test in tests.items():
            names = families.names_of(test, count) or []
            if self.families.setdefault(name, names) != names:
                warnings.warn(Slip(families.UNSTEADY_NAMES), stacklevel=2)

    def time(self, numbers: Sequence[int], seconds: float) -> None:
        """Record the time of one call. The replicates of a batch share it evenly."""
        self._cells["seconds"] |= dict.fromkeys(numbers, seconds / len(numbers))

    def fail(self, number: int, kind: Failure, error: str) -> None:
        """Record that a replicate has no result."""
        self._cells["failure"][number] = kind.value
        self._cells["error"][number] = error

    def decline(self, number: int, reason: str) -> None:
        """Record that a test declined a replicate. Its p-value is 1, and so rejects at no level."""
        self._pvalues[number], self.is_explicit = 1.0, True
        self.warn(number, [DECLINED + reason])

    def warn(self, number: int, messages: Sequence[str], *, first: bool = False) -> None:
        """Record a replicate's warnings, after those that it has or before them."""
        if messages:
            earlier = self._cells["warnings"].get(number, ())
            together = (*messages, *earlier) if first else (*earlier, *messages)
            distinct: dict[str, str] = {}
            for text in together:
                distinct.setdefault(without_numbers(text), text)
            self._cells["warnings"][number] = tuple(distinct.values())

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
        if len(pieces) > 1 and (np.diff(rows) < 0).any():
            entries = entries.take(np.argsort(rows, stable=True))
            rows = entries.row
        if rows[0] < 0 or rows[-1] >= len(span):
            entries = entries.take((rows >= 0) & (rows < len(span)))
        return entries


def _counts_up(numbers: np.ndarray, span: range) -> bool:
    return numbers.tobytes() == np.arange(span.start, span.stop).tobytes()


def _column(name: str, cells: dict[int, Any]) -> np.ndarray:
    if name == "warnings":
        return np.array(["\n".join(messages) for messages in cells.values()], object)
    return np.fromiter(cells.values(), object if name in _TEXTS else float, len(cells))


def _single_entries(estimands: dict[int, Fields]) -> tuple[np.ndarray, Columns]:
    rows = list(estimands.values())
    numbers = np.repeat(list(estimands), [len(fields["estimand"]) for fields in rows])
    columns = {}
    for name in set().union(*rows):
        values: list[Any] = []
        for fields in rows:
            values += fields.get(name) or [math.nan] * len(fields["estimand"])
        if name in OBJECT_FIELDS:
            values = [None if value is math.nan else value for value in values]
        columns[name] = np.fromiter(values, object if name in OBJECT_FIELDS else float, len(values))
    return numbers, columns


def _batch_entries(numbers: np.ndarray, estimands: Fields) -> tuple[np.ndarray, Columns]:
    names = np.array(estimands["estimand"], object)
    columns = {"estimand": np.tile(names, len(numbers))}
    for name in estimands.keys() - {"estimand"}:
        table = blank(len(numbers) * len(names), is_text=name in OBJECT_FIELDS).reshape(
            -1, len(names)
        )
        for position, values in enumerate(estimands[name]):
            if values is not math.nan:
                table[:, position] = values
        columns[name] = table.ravel()
    return np.repeat(numbers, len(names)), columns
