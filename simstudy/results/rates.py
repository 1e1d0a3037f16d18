"""Rejection rates with their Monte Carlo error, one row per cell."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.plugin.labels import spell
from simstudy.results.outcomes import decisions_in
from simstudy.results.rows import Rows
from simstudy.run.decisions import rejections
from simstudy.run.intervals import wilson
from simstudy.run.messages import DECLINED, NUMBER
from simstudy.store.catalogue import Catalogue
from simstudy.store.records import RunRecord
from simstudy.study.cells import CellKey, Plan


def design(catalogue: Catalogue, cells: Sequence[CellKey]) -> pd.DataFrame:
    """What each cell is: its labels, its plugins' names, a column per parameter, and its kind."""
    columns: dict[str, Any] = {"scenario": [s for s, _ in cells], "method": [m for _, m in cells]}
    sides = {
        "generator": [catalogue.scenarios[scenario] for scenario, _ in cells],
        "test": [catalogue.methods[method] for _, method in cells],
    }
    columns |= {side: [record["name"] for record in records] for side, records in sides.items()}
    names = _readable_names(catalogue)
    for side, records in sides.items():
        for key in dict.fromkeys(key for record in records for key in record["parameters"]):
            values = [record["parameters"].get(key) for record in records]
            shown = [
                names.get(value, value) if isinstance(value, str) else value for value in values
            ]
            columns[f"{side}.{key}"] = _column(shown)
    for key in dict.fromkeys(key for record in sides["generator"] for key in record["derived"]):
        columns[f"derived.{key}"] = [r["derived"].get(key, np.nan) for r in sides["generator"]]
    columns["kind"] = [
        "estimate" if record["role"] == "estimator" else catalogue.kind(key)
        for key, record in zip(cells, sides["test"], strict=True)
    ]
    return pd.DataFrame(columns)


def _readable_names(catalogue: Catalogue) -> dict[str, str]:
    """For the digests of objects among the parameters. Objects with the same name keep their digests."""
    names = {}
    for record in (*catalogue.scenarios.values(), *catalogue.methods.values()):
        for key, name in record.get("readable", {}).items():
            names[str(record["parameters"][key])] = name
    uses = Counter(names.values())
    return {digest: name for digest, name in names.items() if uses[name] == 1}


def design_of(plan: Plan) -> pd.DataFrame:
    """`design` for a study that has not run."""
    catalogue = Catalogue(plan.study.settings.seed)
    catalogue.add(RunRecord.of(plan))
    return design(catalogue, plan.keys())


def _column(values: list[Any]) -> Any:
    """Parameter values in a type that Parquet holds: numbers, flags, or else text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pd.array(values, "boolean") if None in values else values
    if kinds <= {int, float} and all(type(v) is not int or abs(v) < 2**53 for v in values):
        return np.array(values, int if kinds == {int} and None not in values else float)
    return [value if value is None or isinstance(value, str) else spell(value) for value in values]


def counts(
    rows: Rows, cells: Sequence[CellKey], level: float, catalogue: Catalogue
) -> pd.DataFrame:
    """For each cell, how many of its replicates are of each sort. `tests` are those that decide."""
    position, own_levels = {key: index for index, key in enumerate(cells)}, catalogue.levels
    resamples = np.zeros((len(cells) + 1, 2))  # their sum, and the replicates that have any
    totals = np.zeros(
        (len(cells) + 1, len(_COUNTED) + 1), np.int64
    )  # the last row is for other cells
    columns = ["statistic", "pvalue", "rejected", "error", "warnings", "resamples"]
    for keys, starts, table in rows.scan_whole(columns):
        pvalue, decision = table["pvalue"].to_numpy(), decisions_in(table)
        lengths = np.diff(starts, append=len(table))
        rejected = pvalue <= level, pvalue <= 1
        if decision is not None:
            is_own_level = np.repeat([own_levels.get(key) == level for key in keys], lengths)
            found = rejections(pvalue, decision, level, is_own_level=is_own_level)
            rejected = found == 1, found <= 1
        marks = [_is_set(table[name]) for name in ("error", "warnings", "rejected")]
        is_bare = np.zeros(0, bool)
        if table["pvalue"].null_count > table["statistic"].null_count:
            is_bare = _is_set(table["statistic"]) & np.isnan(pvalue)
        is_declined = np.zeros(len(table) * bool(len(marks[1])), bool)
        if len(is_declined):
            is_declined = np.asarray(
                pc.match_substring_regex(table["warnings"], _IS_DECLINED).fill_null(False)
            )
            marks[1] = marks[1] & ~is_declined
        is_alone = np.isnan(pvalue) & ~np.isnan(decision) if decision is not None else is_bare[:0]
        marks += [is_bare, *rejected, pvalue == 0, pvalue == 1, is_declined, is_alone]
        ends = [*starts, len(table)]
        found_in = [np.diff(np.searchsorted(np.flatnonzero(mark), ends)) for mark in marks]
        np.add.at(
            totals, [position.get(key, -1) for key in keys], np.transpose([lengths, *found_in])
        )
        if table["resamples"].null_count < len(table):
            drawn = table["resamples"].fill_null(0).to_numpy()
            sums = np.add.reduceat(np.transpose([drawn, drawn > 0]), starts)
            np.add.at(resamples, [position.get(key, -1) for key in keys], sums)
    counted = pd.DataFrame(totals[:-1], columns=["replicates", *_COUNTED])
    if resamples[:-1].any():
        counted["resamples"] = resamples[:-1, 0] / np.where(
            resamples[:-1, 1], resamples[:-1, 1], np.nan
        )
    # At another level, the replicates that gave no decision are no fair sample of the cell.
    is_other_level = np.array([own_levels.get(key) != level for key in cells], bool)
    is_unsettled = np.array([not catalogue.has_rates_at(key[1], level) for key in cells], bool)
    has_no_rate = is_unsettled | (is_other_level & (counted["decisions"] > 0))
    counted.loc[has_no_rate, ["rejections", "tests"]] = 0
    return counted


_COUNTED = (
    "failures",
    "warnings",
    "decisions",
    "statistics",
    "rejections",
    "tests",
    "zeros",
    "ones",
    "declined",
    "decisions_alone",
)
_IS_DECLINED = f"(?m)^{DECLINED}"


def _is_set(column: pa.ChunkedArray) -> np.ndarray:
    if column.null_count == len(column):
        return np.zeros(0, bool)
    return np.asarray(pc.is_valid(column))


def summarise(
    counted: pd.DataFrame, catalogue: Catalogue, cells: Sequence[CellKey], level: float
) -> pd.DataFrame:
    """The summary table, from `counts`. Failures count on neither side, and declines as not rejecting."""
    total, failures, warned, tested, rejecting = (
        counted[name].to_numpy()
        for name in ("replicates", "failures", "warnings", "tests", "rejections")
    )
    table = design(catalogue, cells)
    # Only its results show whether a function is a test, and whether an estimator is one too.
    signs = counted.filter(["tests", "decisions", "statistics", "resamples"])
    is_test = (signs.sum(axis=1) > 0).to_numpy()
    table.loc[~is_test & (total > failures), "kind"] = "estimate"
    table.loc[is_test, "kind"] = [catalogue.kind(key) for key in itertools.compress(cells, is_test)]
    valid = np.where(tested > 0, tested, np.nan)
    rate = rejecting / valid
    low, high = wilson(rejecting, valid)
    return table.assign(
        level=level,
        replicates=total,
        failures=failures,
        warnings=warned,
        rejections=rejecting,
        rejection_rate=rate,
        mc_se=np.sqrt(rate * (1 - rate) / valid),
        ci_low=low,
        ci_high=high,
        pvalues=tested,
        declined=counted["declined"].to_numpy(),
        **counted.filter(["resamples"]),
    )


def with_error(summary: pd.DataFrame, row: int, mc_se: float) -> None:
    """Give a rate an SE other than the binomial one, and the interval of a binomial with that SE."""
    summary.loc[row, "mc_se"] = mc_se
    count = effective_counts(summary.loc[[row]])
    low, high = wilson(summary.loc[row, "rejection_rate"] * count, count)
    summary.loc[row, ["ci_low", "ci_high"]] = low[0], high[0]


def effective_counts(summary: pd.DataFrame) -> np.ndarray:
    """For each rate, the independent replicates that would give its SE. As a rule those are its own."""
    rate, error = summary["rejection_rate"].to_numpy(), summary["mc_se"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        counts = np.round(rate * (1 - rate) / error**2)
    return np.asarray(np.where((counts > 0) & np.isfinite(counts), counts, summary["pvalues"]))


def messages(rows: Rows, cells: Sequence[CellKey], column: str) -> pd.DataFrame:
    """Each distinct message in the column `error` or `warnings`, with its count and first case.

    Warnings that differ only in their numbers count as one.
    """
    wanted = set(cells)
    count: Counter[tuple[str, str, str]] = Counter()
    first: dict[tuple[str, str, str], tuple[int, str]] = {}
    for key, table in rows.scan([column]):
        if key in wanted and table[column].null_count < len(table):
            table = table.drop_null().sort_by("replicate")
            kinds = table[column]
            if column == "warnings":
                kinds = pc.replace_substring_regex(kinds, NUMBER, "#")
            groups = table.append_column("kind", kinds).group_by("kind", use_threads=False)
            found = groups.aggregate(
                [("replicate", "min"), ("replicate", "count"), (column, "first")]
            )
            for group in found.to_pylist():
                entry, case = (
                    (*key, group["kind"]),
                    (group["replicate_min"], group[f"{column}_first"]),
                )
                count[entry] += group["replicate_count"]
                first[entry] = min(first.get(entry, case), case)
    listed = [
        (*entry[:2], first[entry][1], count[entry], first[entry][0])
        for entry in sorted(count, key=lambda e: (-count[e], first[e][0], e))
    ]
    return pd.DataFrame(
        listed, columns=["scenario", "method", "message", "count", "first_replicate"]
    )
