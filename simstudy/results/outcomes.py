"""Each cell's p-values, decisions and statistics, held as plain arrays."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from simstudy.results.rows import Rows
from simstudy.run.decisions import rejections
from simstudy.study.cells import CellKey


class Pvalues(NamedTuple):
    """Those of one cell's replicates that did not fail."""

    replicate: np.ndarray
    pvalue: np.ndarray


class Decisions(NamedTuple):
    """Whether each replicate of one cell rejects, where that is known."""

    replicate: np.ndarray
    rejected: np.ndarray


def read_column(rows: Rows, cells: Sequence[CellKey], column: str) -> dict[CellKey, Pvalues]:
    """The replicates that have a number in this column. That takes 12 bytes for each."""
    found = _read(rows, cells, [column], lambda _, table: table[column].to_numpy(), float)
    return {key: Pvalues(*arrays) for key, arrays in found.items()}


def read_decisions(
    rows: Rows, cells: Sequence[CellKey], level: float, own_levels: Mapping[CellKey, float]
) -> dict[CellKey, Decisions]:
    """From the p-values, or else the methods' own decisions."""

    def decide(key: CellKey, table: pa.Table) -> np.ndarray:
        is_own_level = own_levels[key] == level
        return rejections(
            table["pvalue"].to_numpy(), decisions_in(table), level, is_own_level=is_own_level
        )

    found = _read(rows, cells, ["pvalue", "rejected"], decide, bool)
    return {key: Decisions(*arrays) for key, arrays in found.items()}


def decisions_in(table: pa.Table) -> np.ndarray | None:
    """The column `rejected` as floats, or None if it is empty."""
    if table["rejected"].null_count == len(table):
        return None
    return np.asarray(table["rejected"].cast(pa.float64()).to_numpy())


def _read(
    rows: Rows,
    cells: Sequence[CellKey],
    columns: list[str],
    numbers: Callable[[CellKey, pa.Table], np.ndarray],
    kind: type,
) -> dict[CellKey, list[np.ndarray]]:
    wanted, pieces = set(cells), defaultdict(list)
    for key, table in rows.scan(columns) if cells else ():
        if key in wanted:
            values = numbers(key, table)
            valid = ~np.isnan(values)
            replicates = table["replicate"].to_numpy()[valid].astype(np.int32)
            pieces[key].append((replicates, values[valid].astype(kind, copy=False)))
    empty: tuple[np.ndarray, ...] = (np.empty(0, np.int32), np.empty(0, kind))
    return {
        key: [np.concatenate(arrays) for arrays in zip(empty, *pieces.pop(key, ()), strict=True)]
        for key in cells
    }


def aligned(cells: Sequence[Decisions]) -> tuple[np.ndarray, np.ndarray]:
    """Whether each cell rejected, and whether it has a result: both (cell, replicate)."""
    length = 1 + max(int(cell.replicate.max(initial=-1)) for cell in cells)
    rejected, valid = np.zeros((2, len(cells), length), bool)
    for row, cell in enumerate(cells):
        rejected[row, cell.replicate], valid[row, cell.replicate] = cell.rejected, True
    return rejected, valid
