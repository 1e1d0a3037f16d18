"""A table of results from anywhere, as the `Results` that a run would give."""

import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require
from simstudy.plugin.coercion import checked
from simstudy.results import (
    import_layouts,
    import_pooling,
    import_rows,
    import_storing,
    import_tidy,
)
from simstudy.results.import_columns import Columns
from simstudy.results.results import Results
from simstudy.study import conditions
from simstudy.study.study import check_level
from simstudy.study.truth import Values, null_and_truth_of


def from_frame(
    frame: pd.DataFrame | str | Path | Sequence[pd.DataFrame | str | Path],
    *,
    scenario: str | Sequence[str] = (),
    method: str | None = None,
    replicate: str | Sequence[str] | None = None,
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
    variance: Columns | None = None,
    converged: Columns | None = None,
    confidence: float | None = None,
    null_value: float | None = None,
) -> Results:
    """Results that were computed elsewhere, ready to be tabled, plotted and reported.

    A long table has a row for each replicate and method. A wide table has a row for each replicate,
    and columns for each method. A row without a result counts as a failure. What `Results.tidy`
    gives needs no names of columns.

    Parameters
    ----------
    frame : DataFrame, str, Path or list
        The table, or a file that `read_table` reads. Several are joined, and gain the column `file`.
    scenario : str or list of str
        The columns that tell the scenarios apart.
    method : str, optional
        In a long table, the column of the methods' names. By default it is `method`, if there is one.
    replicate : str or list of str, optional
        The columns, such as ["file", "i"], or the column that numbers the data sets. By default it is
        `replicate`, if there is one. Without it, each cell's rows are paired in their order.
    estimate, se, low, high, pvalue, df : str, list or mapping, optional
        The columns of results. For a wide table, give a pattern such as "theta_{method}" or
        "{method}_{estimand}", a mapping from methods to columns, or a list of columns.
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
    variance : str, list or mapping, optional
        The columns of variances, in place of `se`.
    converged : str, list or mapping, optional
        The columns that say whether each fit converged. By default it is `converged`, if that
        holds booleans.
    confidence : float, optional
        That of the limits, if it is not 1 − level.
    null_value : float, optional
        What the limits are tested against, for a power. By default it is the truth where `null` holds.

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
    source, origin = import_layouts.source_of(frame)
    require(se is None or variance is None, "Give the SEs or the variances, not both.")
    named = {"estimate": estimate, "se": se or _roots(variance), "low": low, "high": high}
    named |= {"pvalue": pvalue, "df": df, "converged": converged}
    given = {key: value for key, value in named.items() if value is not None}
    metrics = [metrics] if isinstance(metrics, str) else list(metrics)
    if not given and not metrics and import_tidy.is_tidy(source):
        require(
            not (scenario or method or replicate or estimand) and truth is None and null is None,
            "A tidy table says all of that itself. Give it alone, or name its columns of results too.",
        )
        scenarios, methods = import_tidy.records(source)
        contents = import_storing.Contents(list(import_tidy.cells(source)), scenarios, methods)
        return _stored(contents, level, origin, source.notes, out)
    require(
        estimate is not None or (given.keys() <= {"pvalue"} and (given or metrics)),
        "Name the columns of results: an estimate, a p-value, or metrics.",
    )
    names = [scenario] if isinstance(scenario, str) else list(scenario)
    others = [*names, method, estimand, truth, *metrics]
    others += [replicate] if isinstance(replicate, str) else replicate or []
    taken = {source.find(name) for name in others if isinstance(name, str)} - {None}
    if any(map(import_layouts.has_estimand, given.values())):
        require(not estimand, "The estimand is in a pattern, and so in no column. Leave one out.")
        source, given = import_layouts.stacked(source, given | {"truth": truth}, taken)
        truth, estimand = given.pop("truth"), import_layouts.ESTIMAND
    codes, scenarios = import_rows.scenarios_in(source, names)
    groups = import_rows.groups_in(source, given, method, metrics, taken)
    # A row without any result, such as a failure, needs no estimand and no truth.
    is_empty = np.all(
        [np.isnan(v) for g in groups for v in (g.fields | g.metrics).values()], axis=0
    )
    if confidence is not None:
        require(0 < confidence < 1, f"confidence lies between 0 and 1, unlike {confidence}.")
        for group in groups:
            group.fields["confidence"] = np.broadcast_to(confidence, len(codes))
    for group in groups if null_value is not None else ():
        group.fields["null"] = np.broadcast_to(checked("null_value", null_value, float), len(codes))
    if isinstance(truth, str) and source.find(truth) is not None:
        values = source.numbers(truth)
        source.refuse(
            ~np.isfinite(values) & ~is_empty,
            f"the truth ({truth}) is missing. Fill it in on every row.",
        )
        for group in groups:
            group.fields["truth"] = values
        truth = None
    keys = import_rows.Keys.of(source, codes, groups[0].method, replicate, estimand, is_empty)
    used = taken | {source.find(name) for name in given.values() if isinstance(name, str)}
    used |= {source.find(name) for name in ("file", "converged")}
    import_pooling.check_unused(source, used, keys, groups)
    said = {
        label: null_and_truth_of(
            null, import_rows.truth_by_estimand(truth, values, estimand, keys), Values(values, {})
        )[0]
        for label, values in scenarios.items()
    }
    import_rows.require_truths(
        source, keys, [said[label].get("truth", {}) for label in scenarios], truth
    )
    pieces = (
        piece for group in groups for piece in import_rows.cells_of(group, keys, list(scenarios))
    )
    records = {label: {"parameters": values} for label, values in scenarios.items()}
    contents = import_storing.Contents(pieces, records, said=said)
    if not replicate and not source.find("replicate"):
        import_rows.require_paired(keys, groups[0])
    return _stored(contents, level, origin, source.notes, out)


def _roots(variances: Columns | None) -> Columns | None:
    if variances is None or isinstance(variances, str):
        return variances and f"sqrt({variances})"
    if isinstance(variances, Mapping):
        return {method: f"sqrt({name})" for method, name in variances.items()}
    return [f"sqrt({name})" for name in variances]


def _stored(
    contents: import_storing.Contents,
    level: float,
    origin: str,
    notes: list[str],
    out: str | Path | None,
) -> Results:
    root = Path(out).expanduser().absolute() if out else Path(tempfile.mkdtemp(prefix="simstudy-"))
    require(
        not root.exists() or (root.is_dir() and not any(root.iterdir())),
        f"{root} is not empty. Imported results need a new folder: choose another.",
    )
    import_storing.write_store(root, contents, level, origin, notes)
    results = Results(root)
    if out:
        results.write_summary()
    else:
        results.is_temporary = True
        weakref.finalize(results, shutil.rmtree, root, ignore_errors=True)
    return results
