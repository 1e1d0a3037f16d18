"""Each cell's p-values, held as plain arrays."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.plan.cells import CellKey
from simstudy.store import parts


class Pvalues(NamedTuple):
    """Those of one cell's replicates that did not fail."""

    replicate: np.ndarray
    pvalue: np.ndarray


def read_pvalues(files: Sequence[Path], cells: Sequence[CellKey]) -> dict[CellKey, Pvalues]:
    """12 bytes for each stored replicate of these cells."""
    wanted, pieces = set(cells), defaultdict(list)
    for key, rows in parts.scan(files, ["replicate", "pvalue"]):
        if key in wanted:
            pvalue = rows["pvalue"].to_numpy()
            valid = ~np.isnan(pvalue)
            pieces[key].append(
                (rows["replicate"].to_numpy()[valid].astype(np.int32), pvalue[valid])
            )
    empty = (np.empty(0, np.int32), np.empty(0))
    return {
        key: Pvalues(*map(np.concatenate, zip(empty, *pieces.pop(key, ()), strict=True)))
        for key in cells
    }


def aligned(cells: Sequence[Pvalues], level: float) -> tuple[np.ndarray, np.ndarray]:
    """Whether each cell rejected, and whether it has a result: both (cell, replicate)."""
    length = 1 + max(int(cell.replicate.max(initial=-1)) for cell in cells)
    rejected, valid = np.zeros((2, len(cells), length), bool)
    for row, cell in enumerate(cells):
        rejected[row, cell.replicate], valid[row, cell.replicate] = cell.pvalue <= level, True
    return rejected, valid
