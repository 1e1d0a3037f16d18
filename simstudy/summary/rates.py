"""Rejection rates with their Monte Carlo error, one row per cell."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.intervals import wilson
from simstudy.plan.cells import CellKey, Plan
from simstudy.plugin.parameters import spell
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue, run_record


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
    catalogue.add(run_record(plan))
    return design(catalogue, plan.keys())


def _column(values: list[Any]) -> Any:
    """Parameter values in a type that Parquet holds: numbers, flags, or else text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pd.array(values, "boolean") if None in values else values
    if kinds <= {int, float} and all(type(v) is not int or abs(v) < 2**53 for v in values):
        return np.array(values, int if kinds == {int} and None not in values else float)
    return [value if value is None or isinstance(value, str) else spell(value) for value in values]


def summarise(
    files: Sequence[Path], catalogue: Catalogue, cells: Sequence[CellKey], level: float
) -> pd.DataFrame:
    """The summary table. A test rejects where p ≤ level; failures count on neither side."""
    counts: dict[CellKey, np.ndarray] = defaultdict(lambda: np.zeros(5, np.int64))
    for key, rows in parts.scan(files, ["pvalue", "error", "warnings"]):
        rejections = np.count_nonzero(rows["pvalue"].to_numpy() <= level)
        present = [len(rows) - rows[name].null_count for name in ("error", "warnings", "pvalue")]
        counts[key] += (len(rows), *present, rejections)
    total, failures, warned, tested, rejections = np.reshape(
        [counts[key] for key in cells], (-1, 5)
    ).T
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
