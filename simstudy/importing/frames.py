"""A table of results from anywhere, as the `Results` that a run would give."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import UsageError, require
from simstudy.files.tables import read_table
from simstudy.importing import columns, storing
from simstudy.importing.columns import Columns, Source
from simstudy.outcome.names import UNNAMED
from simstudy.outcome.outcomes import Entries, Outcomes, joined_columns
from simstudy.outcome.validity import IS_TESTED, validated
from simstudy.plan import conditions
from simstudy.plan.cells import CellKey
from simstudy.plan.statements import Values, null_and_truth_of
from simstudy.plan.study import check_level
from simstudy.plugin import parameters
from simstudy.plugin.labels import spell
from simstudy.results import Results
from simstudy.store.writer import FLUSH_ROWS

NO_RESULT = "the imported table has no result"


def from_frame(
    frame: pd.DataFrame | str | Path,
    *,
    scenario: str | Sequence[str] = (),
    method: str | None = None,
    replicate: str | None = None,
    estimate: Columns | None = None,
    se: Columns | None = None,
    low: Columns | None = None,
    high: Columns | None = None,
    pvalue: Columns | None = None,
    df: Columns | None = None,
    estimand: str | None = None,
    metrics: Sequence[str] = (),
    truth: Any = None,
    null: conditions.Formula | bool | None = None,
    level: float = 0.05,
    out: str | Path | None = None,
) -> Results:
    """Results that were computed elsewhere, ready to be tabled, plotted and reported.

    A long table has a row for each replicate and method. A wide table has a row for each replicate,
    and columns for each method. A row without a result counts as a failure.

    Parameters
    ----------
    frame : DataFrame, str or Path
        The table, or a file that `read_table` reads.
    scenario : str or list of str
        The columns that tell the scenarios apart.
    method : str, optional
        In a long table, the column of the methods' names. By default it is `method`, if there is one.
    replicate : str, optional
        The column that numbers the data sets. By default it is `replicate`, if there is one. Without
        it, each cell's rows are paired in their order.
    estimate, se, low, high, pvalue, df : str, list or mapping, optional
        The columns of results. For a wide table, give a pattern such as "theta_{method}", a mapping
        from methods to columns, or a list of columns.
    estimand : str, optional
        The column that says what is estimated, if there are several things.
    metrics : list of str
        In a long table, further columns of numbers to average.
    truth : number, str, callable or mapping, optional
        A column of true values, or anything that `run` takes.
    null : str or callable, optional
        The scenarios in which the null hypothesis holds, such as "shift == 0".
    level : float
        A test rejects where its p-value is at most this.
    out : str or Path, optional
        A new folder for the store. Without it, the store is temporary.

    Returns
    -------
    Results
        As from a run, except that nothing can be added to them or replayed.

    Examples
    --------
    >>> table = pd.DataFrame({"theta_a": [1.0, 2.0, 3.0], "theta_b": [2.0, 3.0, 4.0]})
    >>> found = from_frame(table, estimate="theta_{method}", truth=2).measures
    >>> found.query("measure == 'bias'")[["method", "estimate"]].to_dict("list")
    {'method': ['a', 'b'], 'estimate': [0.0, 1.0]}
    """
    check_level(level)
    source, origin = _source(frame)
    named = {"estimate": estimate, "se": se, "low": low, "high": high, "pvalue": pvalue, "df": df}
    given = {key: value for key, value in named.items() if value is not None}
    metrics = [metrics] if isinstance(metrics, str) else list(metrics)
    require(
        estimate is not None or (given.keys() <= {"pvalue"} and (given or metrics)),
        "Name the columns of results: an estimate, a p-value, or metrics.",
    )
    codes, scenarios = _scenarios(source, [scenario] if isinstance(scenario, str) else scenario)
    groups = _groups(source, given, method, metrics)
    if isinstance(truth, str) and source.find(truth) is not None:
        values = source.numbers(truth)
        source.refuse(
            ~np.isfinite(values), f"the truth ({truth}) is missing. Fill it in on every row."
        )
        for group in groups:
            group.fields["truth"] = values
        truth = None
    keys = _Keys.of(source, codes, groups[0].method, replicate, estimand)
    said = {
        label: null_and_truth_of(null, truth, Values(values, {}))[0]
        for label, values in scenarios.items()
    }
    _require_truths(source, keys, [said[label].get("truth", {}) for label in scenarios], truth)

    root = Path(out).expanduser().absolute() if out else Path(tempfile.mkdtemp(prefix="simstudy-"))
    require(
        not root.exists() or (root.is_dir() and not any(root.iterdir())),
        f"{root} is not empty. Imported results need a new folder: choose another.",
    )
    pieces = (piece for group in groups for piece in _cells(group, keys, list(scenarios)))
    storing.write_store(root, pieces, scenarios, said, level, origin, source.notes)
    results = Results(root)
    if out:
        results.write_summary()
    else:
        results.is_temporary = True
        weakref.finalize(results, shutil.rmtree, root, ignore_errors=True)
    return results


def _source(frame: Any) -> tuple[Source, str]:
    if isinstance(frame, str | Path):
        # "null" may well be the name of a scenario.
        table = read_table(frame, missing=("", "na", "n/a", "nan", "#n/a", "."))
        return Source(table.frame, table.row_word, list(table.notes)), Path(frame).name
    require(
        isinstance(frame, pd.DataFrame), f"Give a DataFrame or a file, not {type(frame).__name__}."
    )
    require(len(frame), "The table has no rows.")
    if all(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    return Source(frame if frame.index.is_unique else frame.reset_index(drop=True)), "a DataFrame"


def _scenarios(
    source: Source, names: Sequence[str]
) -> tuple[np.ndarray, dict[str, dict[str, Any]]]:
    """Each row's scenario, and the parameters of each by its label."""
    codes = np.zeros(len(source.frame), np.int64)
    for name in names:
        own, values = pd.factorize(source.column(name), use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    firsts = np.unique(codes, return_index=True)[1]
    parameters.require_few(len(firsts), "scenarios")
    labels, scenarios = [], {}
    for row in firsts:
        values = {
            name.removeprefix("generator."): _plain(source.column(name).iloc[row]) for name in names
        }
        shown = ", ".join(f"{key}={spell(value)}" for key, value in values.items())
        labels.append(f"imported({shown})" if shown else "imported")
        scenarios[labels[-1]] = values
    return pd.factorize(np.array(labels, object))[0].astype(np.int32)[codes], scenarios


def _plain(value: Any) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, np.float32):  # as Stata saves 0.1
        return float(str(value))
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, bool | int | float) else str(value).strip()


@dataclass
class _Group:
    """Columns of results, and each row's method among `names`."""

    method: np.ndarray
    names: list[str]
    fields: dict[str, np.ndarray]
    metrics: dict[str, np.ndarray]


def _groups(
    source: Source, given: Mapping[str, Any], method: str | None, metrics: list[str]
) -> list[_Group]:
    """One for a long table, and one for each method of a wide table."""
    zeros = np.zeros(len(source.frame), np.int32)
    if wide := columns.by_method(source, given):
        require(
            not method and not metrics,
            "`method` and `metrics` are for long tables. Leave them out.",
        )
        return [
            _Group(zeros, [name], columns.checked_fields(source, own), {})
            for name, own in wide.items()
        ]
    method = method or source.find("method")
    codes, names = columns.codes_of(source, method, "method") if method else (zeros, ["method"])
    numbers = {name: source.numbers(name) for name in metrics}
    return [_Group(codes, names, columns.checked_fields(source, given), numbers)]


@dataclass
class _Keys:
    """What each row is of. `order` sorts the rows by scenario, method, replicate and estimand."""

    scenario: np.ndarray
    replicate: np.ndarray
    estimand: np.ndarray
    estimands: list[str]
    order: np.ndarray

    @classmethod
    def of(
        cls, source: Source, scenario: np.ndarray, method: np.ndarray, replicate: Any, estimand: Any
    ) -> "_Keys":
        codes, names = np.zeros(len(scenario), np.int32), [UNNAMED]
        if estimand:
            codes, names = columns.codes_of(source, estimand, "estimand")
        if replicate := replicate or source.find("replicate"):
            numbers = columns.replicate_numbers(source, replicate, scenario)
        else:
            numbers = pd.Series(codes).groupby([scenario, method, codes]).cumcount().to_numpy()
            if method.any():
                source.notes.append(
                    "No column numbers the replicates, so rows are paired in their order."
                )
        order = np.lexsort((codes, numbers, method, scenario))
        repeats = np.all(
            [np.diff(key[order]) == 0 for key in (codes, numbers, method, scenario)], axis=0
        )
        if repeats.any():
            first, second = order[repeats.argmax() :][:2]
            raise UsageError(
                f"Replicate {source.column(replicate).iloc[first]} stands twice for one scenario and "
                f"method: in {source.row(first)} and {source.row(second)}. Remove the duplicate, or name "
                "the column that tells them apart as a scenario, the method or the estimand."
            )
        return cls(scenario, numbers, codes, names, order)


def _require_truths(
    source: Source, keys: _Keys, truths: list[dict[str, float]], given: Any
) -> None:
    """Where truths are given by estimand, none may be lacking."""
    if given is None or keys.estimands == [UNNAMED]:
        return
    if len(keys.estimands) > 1 or UNNAMED not in truths[0]:
        lacking = np.array([[name not in found for name in keys.estimands] for found in truths])
        source.refuse(
            lacking[keys.scenario, keys.estimand],
            "the estimand has no truth. Give a column of true values, or a mapping with each estimand.",
        )


def _cells(group: _Group, keys: _Keys, labels: list[str]) -> Iterator[tuple[CellKey, Outcomes]]:
    changes = np.diff(keys.scenario[keys.order]) | np.diff(group.method[keys.order])
    for rows in np.split(keys.order, np.flatnonzero(changes) + 1):
        key = labels[keys.scenario[rows[0]]], group.names[group.method[rows[0]]]
        # In pieces of whole replicates, to keep memory low.
        numbers = keys.replicate[rows]
        for piece in np.split(rows, np.unique(np.searchsorted(numbers, numbers[::FLUSH_ROWS]))[1:]):
            yield key, _rows(group, keys, piece)


def _rows(group: _Group, keys: _Keys, rows: np.ndarray) -> Outcomes:
    """The outcomes in these rows of the table, which are those of one cell, in order."""
    fields = {"value" if k == "estimate" else k: values[rows] for k, values in group.fields.items()}
    if "value" not in fields and not group.metrics and keys.estimands == [UNNAMED]:
        return validated(Outcomes(keys.replicate[rows], {"pvalue": fields["pvalue"]}), NO_RESULT)
    estimands, pieces = keys.estimand[rows], []
    if "pvalue" in fields:
        fields[IS_TESTED] = np.isin(estimands, estimands[~np.isnan(fields["pvalue"])]).astype(float)
    if fields.keys() - {"truth"}:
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
