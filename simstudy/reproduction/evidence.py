"""Our side of a reproduction: the cells' rates, and their joint error."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simstudy.plan.cells import CellKey
from simstudy.summary.results import Results


class Evidence:
    """The rates of a finished study, and their covariance through shared data sets."""

    def __init__(self, results: Results) -> None:
        self.results = results
        summary = results.summary
        self.cells = summary.assign(valid=summary["pvalues"])

    @cached_property
    def _rejected(self) -> dict[CellKey, pd.Series]:
        level = self.results.level
        return {
            key: pd.Series(cell.pvalue <= level, cell.replicate, float)
            for key, cell in self.results.pvalues.items()
        }

    def variance(self, cells: pd.DataFrame, weights: np.ndarray) -> float:
        """The variance of Σ weight × (a cell's standardised error), from their correlations."""
        total = 0.0
        for scenario, rows in cells.assign(weight=weights).groupby("scenario"):
            weight = rows.groupby("method")["weight"].sum()
            outcomes = pd.DataFrame({m: self._rejected[scenario, m] for m in weight.index})
            correlation = outcomes.corr().fillna(0).to_numpy(copy=True)
            # Shrunk a little, so that cells that agreed in every replicate can still differ.
            correlation *= 1 - 2 / (len(outcomes) + 2)
            np.fill_diagonal(correlation, 1)
            total += float(weight.to_numpy() @ correlation @ weight.to_numpy())
        return max(total, 0.0)

    def contrast(self, cells: pd.DataFrame, weights: Any) -> tuple[float, float]:
        """Σ weight × rate, and its standard error (Agresti–Coull, so never zero)."""
        weights = np.broadcast_to(np.asarray(weights, float), len(cells))
        valid = cells["valid"].to_numpy()
        centre = (cells["rejections"].to_numpy() + 2) / (valid + 4)
        errors = weights * np.sqrt(centre * (1 - centre) / valid)
        value = float(weights @ cells["rejection_rate"].to_numpy())
        return value, self.variance(cells, errors) ** 0.5
