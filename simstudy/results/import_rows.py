"""What each row of an imported table is of, and the outcomes of each cell."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import UsageError, require
from simstudy.plugin import parameters
from simstudy.plugin.labels import spell
from simstudy.results import import_columns
from simstudy.results.import_columns import Source
from simstudy.run.validity import IS_TESTED, validated
from simstudy.store.outcomes import Entries, Outcomes, joined_columns
from simstudy.store.writer import FLUSH_ROWS
from simstudy.study import conditions
from simstudy.study.cells import CellKey
from simstudy.study.estimands import UNNAMED
from simstudy.study.truth import Values

NO_RESULT = "the imported table has no result"
_FEW = 1000  # without this hint, pandas makes room for a new value in each row


def scenarios_in(
    source: Source, names: Sequence[str]
) -> tuple[np.ndarray, dict[str, dict[str, Any]]]:
    """Each row's scenario, and the parameters of each by its label."""
    codes = np.zeros(len(source.frame), np.int32)
    for name in names:
        import_columns.check_scenario_values(source, name)
        codes = _refined(codes, source.labels(name))
    # The codes count in the order of the rows, so each new one is the largest so far.
    firsts = np.searchsorted(np.maximum.accumulate(codes), np.arange(codes.max() + 1))
    parameters.require_few(len(firsts), "scenarios")
    labels, scenarios, written = [], {}, {name: source.labels(name) for name in names}
    for row in firsts:
        values = {
            name.removeprefix("generator."): import_columns.plain(written[name].iloc[row])
            for name in names
        }
        shown = ", ".join(f"{key}={spell(value)}" for key, value in values.items())
        labels.append(f"imported({shown})" if shown else "imported")
        scenarios[labels[-1]] = values
    return pd.factorize(np.array(labels, object))[0].astype(np.int32)[codes], scenarios


def _refined(codes: np.ndarray, column: pd.Series) -> np.ndarray:
    """A code for each pair of an old code and a value of the column."""
    own, values = pd.factorize(column, use_na_sentinel=False, size_hint=_FEW)
    own += codes.astype(np.int64) * len(values)
    return np.asarray(pd.factorize(own, size_hint=_FEW)[0], np.int32)


def _counted(*keys: np.ndarray) -> np.ndarray:
    """Each row's number among the rows with the same keys, from 0."""
    order = np.lexsort(keys)
    numbers = np.empty(len(order), np.int32)
    for rows in np.split(order, np.flatnonzero(_changes(order, keys)) + 1):
        numbers[rows] = np.arange(len(rows), dtype=np.int32)
    return numbers


def _changes(order: np.ndarray, keys: Sequence[np.ndarray]) -> np.ndarray:
    """Whether each row, in this order, differs from the next in any key."""
    found = np.zeros(len(order) - 1, bool)
    for key in keys:
        ordered = key[order]
        found |= ordered[1:] != ordered[:-1]
    return found


@dataclass
class Group:
    """Columns of results, and each row's method among `names`."""

    method: np.ndarray
    names: list[str]
    fields: dict[str, np.ndarray]
    metrics: dict[str, np.ndarray]


def groups_in(
    source: Source,
    given: Mapping[str, Any],
    method: str | None,
    metrics: list[str],
    taken: set[Any],
) -> list[Group]:
    """One for a long table, and one for each method of a wide table."""
    zeros = np.zeros(len(source.frame), np.int32)
    if wide := import_columns.by_method(source, given, taken):
        require(
            not method and not metrics,
            "`method` and `metrics` are for long tables. Leave them out.",
        )
        return [
            Group(zeros, [name], import_columns.checked_fields(source, own), {})
            for name, own in wide.items()
        ]
    method = method or source.find("method")
    codes, names = (
        import_columns.codes_of(source, method, "method") if method else (zeros, ["method"])
    )
    numbers = {name: source.numbers(name) for name in metrics}
    has_flags = "converged" in source.frame and source.frame["converged"].dtype.kind == "b"
    if has_flags and "estimate" in given and "converged" not in metrics:
        given = {"converged": "converged", **given}
    return [Group(codes, names, import_columns.checked_fields(source, given), numbers)]


@dataclass
class Keys:
    """What each row is of. `order` sorts the rows by scenario, method, replicate and estimand."""

    scenario: np.ndarray
    replicate: np.ndarray
    estimand: np.ndarray
    estimands: list[str]
    order: np.ndarray

    @classmethod
    def of(
        cls,
        source: Source,
        scenario: np.ndarray,
        method: np.ndarray,
        replicate: Any,
        estimand: Any,
        is_empty: np.ndarray,
    ) -> "Keys":
        codes, names = np.zeros(len(scenario), np.int32), [UNNAMED]
        if estimand:
            codes, names = import_columns.codes_of(source, estimand, "estimand", is_empty)
        if replicate := replicate or source.find("replicate"):
            numbers = import_columns.replicate_numbers(source, replicate, scenario)
        else:
            numbers = _counted(scenario, method, codes)
            if method.any():
                source.notes.append(
                    "No column numbers the replicates, so rows are paired in their order."
                )
        order = np.lexsort((codes, numbers, method, scenario))
        repeats = ~_changes(order, (codes, numbers, method, scenario))
        if repeats.any():
            first, second = order[repeats.argmax() :][:2]
            number = source.column(np.ravel(replicate)[-1]).iloc[first]
            fix = " If each file counts anew, name the replicate as file,COLUMN."
            raise UsageError(
                f"Replicate {number} stands twice for one scenario and method: in {source.row(first)} "
                f"and {source.row(second)}. Remove the duplicate, or name the column that tells them "
                "apart as a scenario, the method or the estimand."
                + (fix if source.frame.index.nlevels > 1 else "")
            )
        return cls(scenario, numbers, codes, names, order)


def require_truths(source: Source, keys: Keys, truths: list[dict[str, float]], given: Any) -> None:
    """Where truths are given by estimand, none may be lacking."""
    if given is None or keys.estimands == [UNNAMED]:
        return
    if len(keys.estimands) > 1 or UNNAMED not in truths[0]:
        lacking = np.array([[name not in found for name in keys.estimands] for found in truths])
        source.refuse(
            lacking[keys.scenario, keys.estimand],
            "the estimand has no truth. Give a column of true values, or a mapping with each estimand.",
        )


def cells_of(group: Group, keys: Keys, labels: list[str]) -> Iterator[tuple[CellKey, Outcomes]]:
    changes = _changes(keys.order, (keys.scenario, group.method))
    for rows in np.split(keys.order, np.flatnonzero(changes) + 1):
        key = labels[keys.scenario[rows[0]]], group.names[group.method[rows[0]]]
        # In pieces of whole replicates, to keep memory low.
        numbers = keys.replicate[rows]
        for piece in np.split(rows, np.unique(np.searchsorted(numbers, numbers[::FLUSH_ROWS]))[1:]):
            yield key, _rows(group, keys, piece)


def _rows(group: Group, keys: Keys, rows: np.ndarray) -> Outcomes:
    """The outcomes in these rows of the table, which are those of one cell, in order."""
    fields = {"value" if k == "estimate" else k: values[rows] for k, values in group.fields.items()}
    if "value" not in fields and not group.metrics and keys.estimands == [UNNAMED]:
        return validated(Outcomes(keys.replicate[rows], {"pvalue": fields["pvalue"]}), NO_RESULT)
    estimands, pieces = keys.estimand[rows], []
    if "pvalue" in fields:
        fields[IS_TESTED] = np.isin(estimands, estimands[~np.isnan(fields["pvalue"])]).astype(float)
    if fields.keys() - {"truth", "confidence", "null"}:
        pieces.append(fields | {"estimand": np.array(keys.estimands, object)[estimands]})
    for name, values in group.metrics.items():
        own = [name if each == UNNAMED else f"{name} of {each}" for each in keys.estimands]
        pieces.append({"estimand": np.array(own, object)[estimands], "value": values[rows]})
    numbers, position = np.unique(keys.replicate[rows], return_inverse=True)
    entries = Entries(
        np.tile(position, len(pieces)), joined_columns(pieces, [len(rows)] * len(pieces))
    )
    return validated(
        Outcomes(numbers, {}, entries.take(np.argsort(entries.row, stable=True))), NO_RESULT
    )


def truth_by_estimand(truth: Any, values: dict[str, Any], column: str | None, keys: Keys) -> Any:
    """A formula may also use the column of the estimands."""
    if not (isinstance(truth, str) and column and re.search(rf"\b{re.escape(column)}\b", truth)):
        return truth
    return {
        name: conditions.evaluate("truth", truth, *Values(values | {column: name}, {}))
        for name in keys.estimands
    }


def require_paired(keys: Keys, group: Group) -> None:
    """Where methods have unequal numbers of rows, their order cannot say which belong together."""
    counts = pd.Series(keys.replicate).groupby([keys.scenario, group.method]).max()
    require(
        (counts.groupby(level=0).nunique() == 1).all(),
        "The methods have unequal numbers of rows, and no column numbers the replicates, so it is unknown "
        "which rows share a data set. Name such a column as `replicate`, or keep an empty row for each "
        "failed fit. If they share none, name the methods' column as a `scenario`.",
    )
