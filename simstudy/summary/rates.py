"""Rejection rates with their Monte Carlo error, one row per cell."""

import itertools
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.intervals import wilson
from simstudy.plan.cells import CellKey, Plan
from simstudy.plugin.labels import spell
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue
from simstudy.store.records import RunRecord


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


def counts(files: Sequence[Path], cells: Sequence[CellKey], level: float) -> pd.DataFrame:
    """For each cell, how many of its replicates are of each sort. A test rejects where p ≤ level."""
    names = ["replicates", "failures", "warnings", "pvalues", "rejections", "zeros", "ones"]
    position = {key: index for index, key in enumerate(cells)}
    totals = np.zeros((len(cells) + 1, len(names)), np.int64)  # the last row is for all other cells
    for keys, starts, rows in parts.scan_whole(files, ["pvalue", "error", "warnings"]):
        pvalue = rows["pvalue"].to_numpy()
        marks = [_is_set(rows["error"]), _is_set(rows["warnings"])]
        marks += [pvalue <= 1, pvalue <= level, pvalue == 0, pvalue == 1]
        found = np.zeros((len(keys), len(names)), np.int64)
        found[:, 0] = np.diff(starts, append=len(rows))
        for column, mark in enumerate(marks, 1):
            found[:, column] = np.diff(np.searchsorted(np.flatnonzero(mark), [*starts, len(rows)]))
        np.add.at(totals, [position.get(key, -1) for key in keys], found)
    return pd.DataFrame(totals[:-1], columns=names)


def _is_set(column: pa.ChunkedArray) -> np.ndarray:
    if column.null_count == len(column):
        return np.zeros(0, bool)
    return np.asarray(pc.is_valid(column))


def summarise(
    counted: pd.DataFrame, catalogue: Catalogue, cells: Sequence[CellKey], level: float
) -> pd.DataFrame:
    """The summary table, from `counts`. Failures count on neither side."""
    total, failures, warned, tested, rejections = (
        counted[name].to_numpy()
        for name in ("replicates", "failures", "warnings", "pvalues", "rejections")
    )
    table = design(catalogue, cells)
    # Only its results show whether a function is a test, and whether an estimator is one too.
    table.loc[(tested == 0) & (total > failures), "kind"] = "estimate"
    table.loc[tested > 0, "kind"] = [
        catalogue.kind(key) for key in itertools.compress(cells, tested)
    ]
    valid = np.where(tested > 0, tested, np.nan)
    rate = rejections / valid
    low, high = wilson(rejections, valid)
    return table.assign(
        level=level,
        replicates=total,
        failures=failures,
        warnings=warned,
        rejections=rejections,
        rejection_rate=rate,
        mc_se=np.sqrt(rate * (1 - rate) / valid),
        ci_low=low,
        ci_high=high,
        pvalues=tested,
    )


def messages(files: Sequence[Path], cells: Sequence[CellKey], column: str) -> pd.DataFrame:
    """Each distinct message in the column `error` or `warnings`, with its count and first case."""
    wanted = set(cells)
    count: Counter[tuple[str, str, str]] = Counter()
    first: dict[tuple[str, str, str], int] = {}
    for key, rows in parts.scan(files, ["replicate", column]):
        if key in wanted and rows[column].null_count < len(rows):
            groups = (
                rows.drop_null()
                .group_by(column)
                .aggregate([("replicate", "min"), ("replicate", "count")])
            )
            for group in groups.to_pylist():
                entry = (*key, group[column])
                count[entry] += group["replicate_count"]
                first[entry] = min(first.get(entry, group["replicate_min"]), group["replicate_min"])
    rows = [
        (*entry, count[entry], first[entry])
        for entry in sorted(count, key=lambda e: (-count[e], first[e], e))
    ]
    return pd.DataFrame(rows, columns=["scenario", "method", "message", "count", "first_replicate"])
