"""The numbers in a `Result` or in `Estimates`: of one replicate, or of each in a batch.

`count` is the size of the batch, or None for one replicate. A number is then a float, or an array with
one for each replicate. Whatever is missing or masked is NaN.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simstudy.io.rounding import as_written
from simstudy.plugin.contract import Estimate, Estimates, NotGiven, Result
from simstudy.plugin.resampling import OneResample
from simstudy.run import draws, families
from simstudy.run.details import details_of_one
from simstudy.run.reading import WHAT_TO_RETURN
from simstudy.run.terms import Unreadable
from simstudy.run.validity import HAS_NO_VALUE, IS_STATISTIC, IS_TESTED
from simstudy.store.schema import FIELDS, TEST_FIELDS
from simstudy.study import estimands as names

# These are compared with a level or a truth, where the rounding of single precision would decide.
_COMPARED = ("pvalue", "low", "high", "truth", "null", "confidence")


FAMILY = "family"  # the name of one that a method leaves unnamed


class Numbers(NamedTuple):
    """Those of a row by column; and by field, a list with a number for each of its entries."""

    columns: dict[str, Any]
    entries: dict[str, list[Any]]


def numbers_of(
    outcome: Result | Estimates, truths: Mapping[str, Any], count: int | None
) -> Numbers:
    """Raise `Unreadable` if a number is none, or has the wrong shape.

    The entries of estimates with draws have those as the field `draws`, for `add_ranks`.
    """
    tests = getattr(outcome, "tests", {})
    if isinstance(outcome, Result) and families.is_family(outcome, count):
        found, tests = Numbers({}, {}), {FAMILY: outcome}
    elif isinstance(outcome, Result):
        found = Numbers(_of_test(outcome, count), {})
        if not outcome.estimates:
            return found
    elif outcome.estimates or outcome.tests:
        found = Numbers({}, {})
    else:
        raise Unreadable("run() returned no estimates")
    for name, estimate in outcome.estimates.items():
        _append(found.entries, *_of_estimate(name, estimate, count))
    if truths and found.entries:
        _add_truths(found.entries, truths, count)
    for name, test in tests.items():
        _append(found.entries, [name], {k: [v] for k, v in _of_test(test, count).items()})
    estimands = found.entries.get("estimand", [])
    if len(set(estimands)) < len(estimands):
        repeated = next(name for name in estimands if estimands.count(name) > 1)
        raise Unreadable(f"two estimands are called {repeated}. Rename one")
    if not estimands:
        raise Unreadable("run() returned no estimates")
    return found


def _of_test(test: Result, count: int | None) -> dict[str, Any]:
    if families.is_family(test, count):
        try:
            values = _as_floats(families.members(test), "pvalue")
        except (TypeError, ValueError):
            raise Unreadable("a family must be an array of p-values or of decisions") from None
        return families.fields_of(test, values, count)
    columns = {}
    if not isinstance(test.pvalue, NotGiven):
        columns["pvalue"] = _number(
            test.pvalue, "pvalue", "the p-value", count, may_be_shared=False
        )
    if test.rejected is not None:
        columns["rejected"] = _number(
            test.rejected, "rejected", "rejected", count, may_be_shared=False
        )
    if not columns:
        statistic = _number(
            test.statistic, "statistic", "the statistic", count, may_be_shared=False
        )
        columns = {"statistic": statistic, IS_STATISTIC: np.ones(count) if count else 1.0}
        if isinstance(test, OneResample):
            columns |= {"resampled": test.resampled, "resamples": 1.0}
        return columns
    if test.resamples is not None:
        columns["resamples"] = _number(test.resamples, "resamples", "resamples", count)
    try:
        columns["statistic"] = _number(test.statistic, "statistic", "the statistic", count)
    except Unreadable:
        if np.size(test.statistic) == 1:
            raise  # while several statistics are only left out, as a missing one is
    return columns


def _of_estimate(
    name: str, estimate: Estimate, count: int | None
) -> tuple[list[str], dict[str, list[Any]]]:
    """The names of its estimands, and their fields."""
    if _is_text(estimate.value, count):
        texts = np.asarray(estimate.value, str).astype(object)[()]
        return [name], {"text": [texts], "value": [1.0]}
    of_elements = None
    if estimate.draws is not None:
        estimate, of_elements = draws.summarised(estimate, count)
    given = {field: value for field, value in vars(estimate).items() if value is not None}
    has_no_value = isinstance(given.get("value", NotGiven()), NotGiven)
    if has_no_value:
        given.pop("value", None)
    first = given.get("value", given.get("low", given.get("high")))
    if _is_vector(first, count):
        estimands = names.element_names(name, first, in_batch=bool(count))
        fields = {f: _elements(value, f, name, first, count) for f, value in given.items()}
    else:
        estimands = [name]
        fields = {
            field: [_number(value, field, name, count, may_be_shared=field != "value")]
            for field, value in given.items()
        }
    if ("low" in fields) != ("high" in fields):  # a one-sided interval
        fields.setdefault("low", [-math.inf] * len(estimands))
        fields.setdefault("high", [math.inf] * len(estimands))
    if "pvalue" in fields:
        fields[IS_TESTED] = [1.0] * len(estimands)
    if has_no_value:
        fields[HAS_NO_VALUE] = [1.0] * len(estimands)
    if of_elements:
        fields["draws"] = of_elements
    return estimands, fields


def _is_text(value: Any, count: int | None) -> bool:
    """Whether a metric is text, such as the reason why a trial stopped."""
    if count is None or isinstance(value, float):
        return isinstance(value, str)
    return np.shape(value) == (count,) and all(isinstance(each, str) for each in value)


def add_ranks(entries: dict[str, list[Any]], known: Mapping[str, float], number: int) -> None:
    """Put the truth's rank in the place of any draws. `known` are the truths of the whole scenario."""
    estimands, all_draws = entries["estimand"], entries.pop("draws")
    kinds = zip(estimands, entries["value"], strict=True)
    belongs = names.matched(
        tuple(name for name, value in kinds if value is not math.nan), tuple(known)
    )
    for field in ("draw_count", "rank", "ranked_truth"):
        entries[field] = [math.nan] * len(estimands)
    for position, (name, own) in enumerate(zip(estimands, all_draws, strict=True)):
        if own is math.nan:
            continue
        truth = entries["truth"][position] if "truth" in entries else math.nan
        if truth is math.nan and name in belongs:
            truth = known[belongs[name]]
        entries["draw_count"][position], entries["ranked_truth"][position] = own.shape[-1], truth
        entries["rank"][position] = draws.rank_among(own, truth, (number, name))


def _append(
    entries: dict[str, list[Any]], estimands: list[str], fields: dict[str, list[Any]]
) -> None:
    """Add entries. A field that only the old ones have, or only the new, is NaN in the others."""
    before = len(entries.setdefault("estimand", []))
    entries["estimand"] += estimands
    for field, values in fields.items():
        entries.setdefault(field, [math.nan] * before).extend(values)
    if len(fields) + 1 < len(entries):
        for values in entries.values():
            values.extend([math.nan] * (before + len(estimands) - len(values)))


def _add_truths(
    entries: dict[str, list[Any]], truths: Mapping[str, Any], count: int | None
) -> None:
    """The data set's truths, for the estimands that do not state their own."""
    estimands = entries["estimand"]
    belongs = names.matched(tuple(estimands), tuple(truths))
    own = entries.setdefault("truth", [math.nan] * len(estimands))
    for position, name in enumerate(estimands):
        if name in belongs and own[position] is math.nan:
            own[position] = _number(truths[belongs[name]], "truth", name, count)


def _is_vector(value: Any, count: int | None) -> bool:
    if isinstance(value, float | int | str) or not hasattr(value, "__len__"):
        return False
    try:
        shape = np.shape(value)
    except ValueError:  # it is ragged
        return False
    if count is None:
        return math.prod(shape) != 1 and not hasattr(value, "pvalue")
    return shape[:1] == (count,) and math.prod(shape) != count


def _elements(value: Any, field: str, name: str, first: Any, count: int | None) -> list[Any]:
    """One field for each element of the vector `first`. Labels are matched, not taken to be in order."""
    wanted = names.labels_of(first, in_batch=bool(count))
    if wanted is not None and hasattr(value, "iloc") and not value.axes[-1].equals(wanted):
        if set(wanted) <= set(value.axes[-1]):
            value = value[wanted]
        elif value.ndim == first.ndim:
            raise Unreadable(f"the {field} of {name} has other labels than its value")
    shape = np.shape(first)
    try:
        array = _as_floats(value, field)
        if count and array.shape == (count,):
            if shape[1:] == (count,):
                raise ValueError  # it may be one for each replicate, or one for each element
            array = array.reshape(count, *[1] * (len(shape) - 1))
        array = np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        raise Unreadable(f"the {field} of {name} must be numbers of shape {shape}") from None
    return list(array.reshape(count, -1).T) if count else list(array.ravel().tolist())


def _number(
    value: Any, field: str, what: str, count: int | None, *, may_be_shared: bool = True
) -> Any:
    """With `may_be_shared`, one number may serve a whole batch."""
    if count is None:
        if isinstance(value, float | int):
            return float(value)
        try:
            return float(_as_floats(value, field).item())
        except (TypeError, ValueError):
            shape = getattr(value, "shape", None)
            found = f"a {type(value).__name__}" if shape is None else f"of shape {shape}"
            raise Unreadable(
                f"{what} must be one number, but is {found}. {WHAT_TO_RETURN}"
            ) from None
    try:
        array = _as_floats(value, field)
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


def _as_floats(value: Any, field: str) -> np.ndarray:
    """A new array."""
    if np.ma.isMaskedArray(value):
        return np.where(np.ma.getmaskarray(value), np.nan, _as_floats(np.ma.getdata(value), field))
    if type(value).__name__ == "NAType":  # that of pandas
        return np.array(np.nan)
    if np.iscomplexobj(value):
        raise TypeError
    if field in _COMPARED and getattr(value, "dtype", None) in (np.float32, np.float16):
        return as_written(np.asarray(value))
    if hasattr(value, "iloc"):
        return np.array(value.to_numpy(float, na_value=np.nan))
    return np.array(value, float)


def outcome_of_one(outcome: Result | Estimates, index: int, count: int) -> Result | Estimates:
    """One replicate's share of what a batched method returned."""
    details = details_of_one(outcome.details, index, count)
    if isinstance(outcome, Result) and families.is_family(outcome, count):
        field = "pvalue" if outcome.rejected is None else "rejected"
        return Result(**{field: np.asarray(families.members(outcome))[index]}, details=details)
    columns, entries = numbers_of(outcome, {}, count)
    entries.pop("draws", None)
    picked = {
        field: [np.take(v, index, mode="clip") for v in each] for field, each in entries.items()
    }
    numbers = Numbers({name: values[index] for name, values in columns.items()}, picked)
    return _as_outcome(numbers, outcome, details)


def with_single_estimands(outcome: Result | Estimates) -> Result | Estimates:
    """One replicate's outcome, with an `Estimate` for each element of a vector."""
    if not any(
        _is_vector(e.value, None) or _is_vector(e.low, None) or e.draws is not None
        for e in outcome.estimates.values()
    ):
        return outcome
    return _as_outcome(numbers_of(outcome, {}, None), outcome, outcome.details)


def _as_outcome(numbers: Numbers, like: Result | Estimates, details: Any) -> Result | Estimates:
    def as_test(fields: Mapping[str, Any], **more: Any) -> Result:
        given = {name: fields[name] for name in TEST_FIELDS if name in fields}
        if given.get("rejected") in (0, 1):
            given["rejected"] = bool(given["rejected"])
        return Result(**given, **more)

    estimates, tests = {}, {}
    for position, name in enumerate(map(str, numbers.entries.get("estimand", ()))):
        fields = {field: values[position] for field, values in numbers.entries.items()}
        if isinstance(fields.get("text"), str):
            estimates[name] = Estimate(fields["text"])
            continue
        if not math.isnan(fields.get("hypotheses", math.nan)):  # a family stays as it was returned
            tests[name] = getattr(like, "tests", {}).get(name, like)
            continue
        fields = {f: v for f, v in fields.items() if isinstance(v, float) and not math.isnan(v)}
        if name in getattr(like, "tests", ()):
            tests[name] = as_test(
                fields if IS_STATISTIC in fields else {"pvalue": math.nan} | fields
            )
        else:
            fields = fields if HAS_NO_VALUE in fields else {"value": math.nan} | fields
            estimates[name] = Estimate(**{f: fields[f] for f in FIELDS if f in fields})
    if FAMILY in tests and isinstance(like, Result):
        return replace(like, estimates=estimates)
    if isinstance(like, Result):
        return as_test(numbers.columns, details=details, estimates=estimates)
    return Estimates(estimates, details, tests=tests)
