"""The rules that say which outcomes count, for plain methods, batches and imports alike."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from simstudy.errors import listing
from simstudy.store.outcomes import Columns, Entries, Outcomes, blank
from simstudy.store.schema import Failure

# What a failed replicate keeps.
_OF_FAILURES = ("error", "failure", "warnings")
# These are missing without the estimate that they describe.
_OF_THE_VALUE = ("value", "se", "low", "high", "df")
# Beside the fields of an entry: whether its method gives it a p-value, even if that is NaN here.
IS_TESTED = "is_tested"
# And whether a method left a number out on purpose, so that its NaN is no failure.
HAS_NO_VALUE = "has_no_value"
IS_STATISTIC = "is_statistic"  # without a p-value or a decision
_NOT_STORED = (IS_TESTED, HAS_NO_VALUE, IS_STATISTIC)


class Impossible(NamedTuple):
    """A rule for one field, and the rows that break it."""

    field: str
    problem: str
    rows: np.ndarray


def impossible(fields: Mapping[str, np.ndarray]) -> Iterator[Impossible]:
    """The values that no sound method gives."""
    if "pvalue" in fields:
        outside = (fields["pvalue"] < 0) | (fields["pvalue"] > 1)
        yield Impossible("pvalue", "is outside [0, 1]", outside)
    if "se" in fields:
        yield Impossible("se", "is negative", fields["se"] < 0)
    if "low" in fields and "high" in fields:
        yield Impossible("low", "is above high", fields["low"] > fields["high"])
    if "confidence" in fields:
        outside = (fields["confidence"] <= 0) | (fields["confidence"] >= 1)
        yield Impossible("confidence", "is not between 0 and 1", outside)
    for name in fields.keys() & {"rejected", "converged"}:
        is_other = ~np.isin(fields[name], (0, 1)) & ~np.isnan(fields[name])
        yield Impossible(name, "is neither true nor false", is_other)


def validated(outcomes: Outcomes, undefined: str | None = None) -> Outcomes:
    """The outcomes as they are stored. A replicate without a valid result becomes a failure.

    `undefined` is the error of a replicate that has no number at all, in place of the usual ones.
    """
    pvalue = outcomes.columns.get("pvalue")
    is_plain = outcomes.entries is None and "rejected" not in outcomes.columns
    if is_plain and pvalue is not None and ((pvalue >= 0) & (pvalue <= 1)).all():
        return outcomes

    columns, entries = dict(outcomes.columns), outcomes.entries
    failures = _Failures(outcomes)
    _check_tests(outcomes, failures, undefined)
    if entries is not None:
        entries = Entries(entries.row, _without_loose_ends(entries.columns))
        _check_estimates(entries, _has_test(columns, len(outcomes)), failures, undefined)
        _take_over_pvalue(entries, columns, len(outcomes))
    for name in _NOT_STORED:
        columns.pop(name, None)
        if entries is not None:
            entries.columns.pop(name, None)
    if not failures.failed.any():
        return Outcomes(outcomes.replicate, columns, entries)

    for name in columns.keys() - _OF_FAILURES:
        nothing = None if columns[name].dtype.hasobject else np.nan
        columns[name] = np.where(failures.failed, nothing, columns[name])  # type: ignore[arg-type]
    if entries is not None:
        entries = entries.take(~failures.failed[entries.row])
    columns |= {"error": failures.error, "failure": failures.kind}
    return Outcomes(outcomes.replicate, columns, entries)


class _Failures:
    """The failed rows so far. Each keeps the first reason that is found."""

    def __init__(self, outcomes: Outcomes) -> None:
        self.failed = outcomes.failed()
        self.error = blank(len(outcomes), is_text=True)
        self.kind = blank(len(outcomes), is_text=True)
        if "failure" in outcomes.columns:
            self.error[:] = outcomes.columns["error"]
            self.kind[:] = outcomes.columns["failure"]

    def add(self, rows: np.ndarray, kind: Failure, error: str | list[str]) -> None:
        is_new = ~self.failed[rows]
        self.error[rows[is_new]] = error if isinstance(error, str) else np.array(error)[is_new]
        self.kind[rows[is_new]] = kind.value
        self.failed[rows] = True


def _has(columns: Mapping[str, np.ndarray], count: int, *names: str) -> np.ndarray:
    """Which rows have a number in any of these columns."""
    found = np.zeros(count, bool)
    for name in columns.keys() & names:
        found |= ~np.isnan(columns[name])
    return found


def _has_test(columns: Mapping[str, np.ndarray], count: int) -> np.ndarray:
    is_statistic = _has(columns, count, IS_STATISTIC) & _has(columns, count, "statistic")
    return np.asarray(_has(columns, count, "pvalue", "rejected") | is_statistic)


def _check_tests(outcomes: Outcomes, failures: _Failures, undefined: str | None) -> None:
    """A row without estimates needs a p-value or a decision, unless it is to be a statistic alone."""
    lacking = ~_has_test(outcomes.columns, len(outcomes)) & ~outcomes.has_estimates()
    is_statistic = lacking & _has(outcomes.columns, len(outcomes), IS_STATISTIC)
    failures.add(np.flatnonzero(is_statistic), Failure.UNDEFINED, "the statistic is NaN")
    what = "the p-value is NaN" if "rejected" not in outcomes.columns else "the decision is missing"
    failures.add(np.flatnonzero(lacking), Failure.UNDEFINED, undefined or what)
    for rule in impossible(outcomes.columns):
        values = outcomes.columns[rule.field][rule.rows].tolist()
        failures.add(np.flatnonzero(rule.rows), Failure.ERROR, [_error(rule, x) for x in values])


def _error(rule: Impossible, value: float) -> str:
    if rule.field == "pvalue":
        return f"the p-value {value} {rule.problem}"
    return f"{rule.field}={value} {rule.problem}"


def _without_loose_ends(columns: Columns) -> Columns:
    """An undefined estimate has no SE or limits, and a limit needs the other one.

    An infinite estimate is defined.
    """
    columns, count = dict(columns), len(columns["estimand"])
    is_undefined = ~_has(columns, count, "value", HAS_NO_VALUE)
    if is_undefined.any():
        for name in columns.keys() & _OF_THE_VALUE:
            columns[name] = np.where(is_undefined, np.nan, columns[name])
    if "statistic" in columns:  # of one of several tests, which has failed without its p-value
        columns["statistic"] = np.where(_has_test(columns, count), columns["statistic"], np.nan)
    if "low" in columns or "high" in columns:
        low, high = columns.get("low", np.nan), columns.get("high", np.nan)
        is_halved = np.isnan(low) | np.isnan(high)
        columns["low"] = np.where(is_halved, np.nan, low)
        columns["high"] = np.where(is_halved, np.nan, high)
    return columns


def _check_estimates(
    entries: Entries, is_test: np.ndarray, failures: _Failures, undefined: str | None
) -> None:
    """No estimand may be impossible, and at least one must have a number unless the row `is_test`."""
    names = entries.columns["estimand"]
    for rule in impossible(entries.columns):
        if rule.field not in ("se", "low"):
            errors = [_error(rule, x) for x in entries.columns[rule.field][rule.rows].tolist()]
        else:
            errors = [
                f"the estimate of {name} has a negative SE, or limits in the wrong order"
                for name in names[rule.rows]
            ]
        failures.add(entries.row[rule.rows], Failure.ERROR, errors)

    has_number = _has(
        entries.columns, len(names), "value", "low", "pvalue", "statistic", "rejected", "hypotheses"
    )
    if has_number.all():
        return
    empty = np.setdiff1d(entries.row, entries.row[has_number])
    empty = empty[~is_test[empty]]
    starts, stops = np.searchsorted(entries.row, [empty, empty + 1]).tolist()
    errors = [
        undefined or f"the estimate of {listing(list(names[start:stop]), 3)} is not a finite number"
        for start, stop in zip(starts, stops, strict=True)
    ]
    failures.add(empty, Failure.UNDEFINED, errors)


def _take_over_pvalue(entries: Entries, columns: Columns, count: int) -> None:
    """A method with exactly one p-value among its estimates is also a test."""
    if IS_TESTED not in entries.columns:
        return
    tested = entries.take(entries.columns[IS_TESTED] == 1)
    tested = tested.take(np.bincount(tested.row, minlength=count)[tested.row] == 1)
    pvalue = np.array(columns.get("pvalue", blank(count, is_text=False)))
    tested = tested.take(np.isnan(pvalue[tested.row]))
    pvalue[tested.row] = tested.columns["pvalue"]
    columns["pvalue"] = pvalue
