"""Columns that an import does not use, although they look like factors of the design."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require
from simstudy.results.import_columns import Source
from simstudy.results.import_rows import Group, Keys

MOST_VALUES, FEWEST_ROWS = 20, 5  # of a factor; and for each of its values in one cell
MOST_COMPARED = 20_000  # rows
CHANCE = 1e-4


def check_unused(
    source: Source, used: Collection[Any], keys: Keys, groups: Sequence[Group]
) -> None:
    """Refuse to pool rows whose results differ by a factor. Of any other factor, leave a note.

    A factor has few values within a cell, and each of them equally often or in one stretch of rows.
    """
    group = groups[0]
    cell = keys.scenario == keys.scenario[0]
    cell &= (group.method == group.method[0]) & (keys.estimand == keys.estimand[0])
    rows = np.flatnonzero(cell)
    for name in source.frame.columns.difference(list(used), sort=False):
        codes = pd.factorize(source.frame[name].iloc[rows], use_na_sentinel=False)[0]
        counts = np.bincount(codes)
        is_regular = not np.ptp(counts) or (np.diff(codes) >= 0).all()
        if not (1 < len(counts) <= MOST_VALUES and counts.min() >= FEWEST_ROWS and is_regular):
            continue
        results = [own[rows] for each in groups for own in (each.fields | each.metrics).values()]
        require(
            not any(_differs(codes, values) for values in results),
            f"The results differ by {name}, which is not used, so its {len(counts)} values would be "
            f"pooled. Name it as a scenario, the method or the estimand. To pool them, name it with "
            "the column that numbers the replicates, or drop it.",
        )
        source.notes.append(
            f"The column {name} is not used, so its {len(counts)} values are pooled."
        )


def _differs(codes: np.ndarray, values: np.ndarray) -> bool:
    """Whether the values' level or spread differs between the codes, beyond chance."""
    kept = np.flatnonzero(np.isfinite(values))
    kept = kept[:: len(kept) // MOST_COMPARED + 1]
    codes, values = codes[kept], values[kept]
    if len(np.unique(codes)) < 2:
        return False
    for figures in (values, np.abs(values - np.median(values))):
        samples = [figures[codes == code] for code in np.unique(codes)]
        if np.ptp(figures) and stats.kruskal(*samples).pvalue < CHANCE:
            return True
    return False
