"""Writing imported results as a store that no run can add to."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.engine.outcome import table_of
from simstudy.identity import packages
from simstudy.plan.cells import CellKey
from simstudy.store import layout, parts
from simstudy.store.writer import FLUSH_ROWS, save_run

NO_RESULT = "the imported table has no result"


def pvalue_rows(replicate: np.ndarray, pvalue: np.ndarray) -> pa.Table:
    """A row for each p-value. A missing one is a failure."""
    return table_of(
        replicate, pvalue=pa.array(pvalue, from_pandas=True), error=_errors(np.isnan(pvalue))
    )


def estimate_rows(
    replicate: np.ndarray, estimand: pa.Array, fields: Mapping[str, np.ndarray]
) -> pa.Table:
    """From entries in the order of their replicates. A replicate without any number is a failure."""
    fields = {"value": np.full(len(replicate), np.nan), **fields}
    defined = np.isfinite(fields["value"])
    for key in fields.keys() - {"pvalue", "truth"}:
        fields[key] = np.where(defined, fields[key], np.nan)
    pvalue = fields.get("pvalue", np.full(len(replicate), np.nan))
    starts = np.flatnonzero(np.diff(replicate, prepend=-1))
    failed = ~np.logical_or.reduceat(defined | ~np.isnan(pvalue), starts)
    arrays = [
        pa.array(fields[f], from_pandas=True)
        if f in fields
        else pa.nulls(len(replicate), pa.float64())
        for f in layout.FIELDS
    ]
    entries = pa.StructArray.from_arrays([estimand, *arrays], fields=list(layout.ESTIMATE))
    counts = np.diff(starts, append=len(replicate))
    offsets = np.r_[0, np.cumsum(counts * ~failed)].astype(np.int32)
    kept = entries.filter(np.repeat(~failed, counts))
    columns = {
        "estimates": pa.ListArray.from_arrays(offsets, kept, mask=pa.array(failed)),
        "error": _errors(failed),
    }
    if len(estimand.filter(~np.isnan(pvalue)).unique()) == 1:  # then the method is also a test
        columns["pvalue"] = pa.array(np.fmax.reduceat(pvalue, starts), from_pandas=True)
    return table_of(replicate[starts], **columns)


def _errors(failed: np.ndarray) -> pa.Array:
    return pa.array([NO_RESULT]).take(pa.array(np.zeros(len(failed), np.int8), mask=~failed))


def write_store(
    root: Path,
    pieces: Iterable[tuple[CellKey, pa.Table]],
    scenarios: Mapping[str, Mapping[str, Any]],
    said: Mapping[str, Any],
    level: float,
    origin: str,
    notes: Sequence[str],
) -> None:
    """The header comes last, so that an import which is cut short cannot pass for a whole one."""
    cells: dict[str, dict[str, None]] = {}
    waiting: list[tuple[CellKey, pa.Table]] = []
    rows_waiting = 0
    for key, rows in pieces:
        cells.setdefault(key[0], {})[key[1]] = None
        for start in range(0, len(rows), FLUSH_ROWS):
            waiting.append((key, rows.slice(start, FLUSH_ROWS)))
            rows_waiting += len(waiting[-1][1])
            if rows_waiting >= FLUSH_ROWS:
                parts.write_part(root / "replicates", parts.joined(waiting), Counter())
                waiting, rows_waiting = [], 0
    if waiting:
        parts.write_part(root / "replicates", parts.joined(waiting), Counter())
    methods = list(dict.fromkeys(method for found in cells.values() for method in found))
    unknown: dict[str, Any] = {"code": "imported", "properties": None, "truth": {}, "derived": {}}
    first_note = f"These results were imported from {origin}. No run can resume or replay them."
    run = {
        "id": layout.unique_name(),
        "imported": origin,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": 0,
        "config": {"level": level, "experiment": None},
        "versions": packages.versions(["simstudy"]),
        "cells": {scenario: list(found) for scenario, found in cells.items()},
        "said": said,
        "notes": dict.fromkeys([first_note, *notes], methods),
        "scenarios": {
            label: {"name": "imported", "role": "generator", "parameters": values, **unknown}
            for label, values in scenarios.items()
        },
        "methods": {
            name: {
                "name": name,
                "role": "test",
                "function": True,
                "parameters": {},
                "code": "imported",
            }
            for name in methods
        },
    }
    save_run(root, run)
    layout.create(root, seed=0)
