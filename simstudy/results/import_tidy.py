"""What `Results.tidy` gave, taken back with its labels, parameters and kinds."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simstudy.results import import_columns
from simstudy.results.import_columns import Source
from simstudy.run.validity import IS_STATISTIC, IS_TESTED, validated
from simstudy.store.outcomes import Entries, Outcomes
from simstudy.store.schema import FIELDS, Failure
from simstudy.store.writer import FLUSH_ROWS
from simstudy.study.cells import CellKey

_NEEDED = ("scenario", "method", "generator", "test", "kind", "replicate", "estimand", "estimate")


def is_tidy(source: Source) -> bool:
    """Whether the table has the columns that `Results.tidy` gives."""
    return {*_NEEDED, "error"} <= set(source.frame.columns)


def records(source: Source) -> tuple[dict[str, Any], dict[str, Any]]:
    """What is known of the scenarios and of the methods, by their labels."""
    cells = source.frame.drop_duplicates(["scenario", "method"])
    found: dict[str, dict[str, Any]] = {"generator": {}, "test": {}}
    for side, label in (("generator", "scenario"), ("test", "method")):
        names = [name for name in cells if str(name).startswith(f"{side}.")]
        for name, rows in cells.groupby(label, sort=False, observed=True):
            row = rows.iloc[0]
            values = {
                n.partition(".")[2]: import_columns.plain(row[n]) for n in names if pd.notna(row[n])
            }
            record: dict[str, Any] = {"name": str(row[side]), "parameters": values}
            # Each method has a null hypothesis of its own name, which holds where it had a size.
            if rows["kind"].isin(["size", "power"]).any():
                sizes = list(map(str, rows["method"][rows["kind"] == "size"]))
                record |= {"properties": sizes} if side == "generator" else {"null": str(name)}
            found[side][str(name)] = record
    return found["generator"], found["test"]


def cells(source: Source) -> Iterator[tuple[CellKey, Outcomes]]:
    """The rows of each cell, in pieces."""
    frame = source.frame
    source.refuse(
        frame.duplicated(["scenario", "method", "replicate", "estimand"]),
        "a replicate stands for the second time. Remove the duplicate.",
    )
    numbers = source.numbers("replicate")
    source.refuse(~(numbers >= 0) | (numbers % 1 > 0), "the replicate is not a whole number.")
    groups = frame.groupby(["scenario", "method"], sort=False, observed=True).indices
    for (scenario, method), rows in sorted(groups.items(), key=lambda item: item[1][0]):
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        starts = np.unique(np.searchsorted(numbers[rows], numbers[rows][::FLUSH_ROWS]))
        for piece in np.split(rows, starts[1:]):
            own = Source(frame.iloc[piece], source.row_word)
            yield (str(scenario), str(method)), _outcomes(own)


def _outcomes(source: Source) -> Outcomes:
    numbers, first, position = np.unique(
        source.numbers("replicate").astype(np.int64), return_index=True, return_inverse=True
    )
    names = {field: "estimate" if field == "value" else field for field in FIELDS}
    fields = import_columns.checked_fields(
        source, {k: v for k, v in names.items() if v in source.frame}
    )
    is_entry = source.frame["estimand"].notna().to_numpy()
    of_rows = {
        name: source.numbers(name)[first]
        for name in ("statistic", "rejected", "seconds")
        if name in source.frame
    }
    if "rejected" in of_rows:  # only a method's own decisions are stored
        is_derived = is_entry | ~np.isnan(fields.get("pvalue", np.nan))
        of_rows["rejected"] = np.where(is_derived[first], np.nan, of_rows["rejected"])
    if "statistic" in of_rows:
        of_rows[IS_STATISTIC] = of_rows["statistic"] * 0 + 1
    if "pvalue" in fields:
        of_rows["pvalue"] = np.where(is_entry, np.nan, fields["pvalue"])[first]
        fields[IS_TESTED] = (~np.isnan(fields["pvalue"])).astype(float)
    of_rows |= {n: source.texts(n)[first] for n in ("error", "warnings") if n in source.frame}
    of_rows["failure"] = np.where(pd.isna(of_rows["error"]), None, Failure.ERROR.value)  # type: ignore[call-overload]
    entries = Entries(position, fields | {"estimand": source.texts("estimand")}).take(is_entry)
    return validated(Outcomes(numbers, of_rows, entries if is_entry.any() else None))
