"""Our side of a reproduction: rates and measures, and their joint error."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require, unknown
from simstudy.results import estimates, measures
from simstudy.results.pairs import RATE
from simstudy.results.results import Results
from simstudy.results.selection import select

# The keys that choose among the figures of one cell.
FIGURE_KEYS = ("level", "estimand", "measure")
# The measures of a reproduction that holds solved values, or critical values.
SOLVED, CRITICAL = "solved_value", "critical_value"


def of_cell(where: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a selection that picks cells. An unknown measure is refused."""
    for measure in np.atleast_1d(where.get("measure", RATE)):
        if measure not in (RATE, SOLVED, CRITICAL, *measures.MEASURES):
            raise unknown("measure", measure, (RATE, *measures.MEASURES))
    return {key: value for key, value in where.items() if key not in FIGURE_KEYS}


def levels_in(selections: Iterable[Mapping[str, Any]]) -> set[float]:
    """The significance levels that these selections name."""
    return {float(level) for where in selections for level in np.atleast_1d(where.get("level", []))}


class Evidence:
    """The figures of a finished study, and their covariance through shared data sets.

    `figures` has a row for each cell, level, estimand and measure, with its `estimate`, its `mc_se`
    and its number of `valid` replicates.
    """

    def __init__(self, results: Results, levels: Iterable[float] = ()) -> None:
        require(
            not results._warped.signs,
            "A reproduction needs independent replicates, and those at warp speed share their critical "
            "value. Run it with warp_speed=False.",
        )
        self.results, tables = results, []
        self._at_level = {level: results.at_level(level) for level in levels} | {
            results.level: results
        }
        for own in self._at_level.values():
            rates = own.summary.assign(estimand="", measure=RATE)
            tables.append(rates.assign(estimate=rates["rejection_rate"], valid=rates["pvalues"]))
            if len(own.measures):
                counts = rates[["scenario", "method", "level", "replicates", "failures"]]
                table = own.measures.rename(columns={"replicates": "valid"}).merge(counts)
                tables.append(
                    table.assign(is_yes_no=list(map(self._is_yes_no, table.itertuples())))
                )
        self.figures = pd.concat(tables, ignore_index=True)

    def _is_yes_no(self, row: Any) -> bool:
        """Whether a figure is the mean of a metric that is only ever true or false."""
        if row.measure != "mean":
            return False
        sample = self.results._estimated[row.scenario, row.method][row.estimand]
        values = sample["value"][~np.isnan(sample["value"])]
        return bool(np.isin(values, (0, 1)).all())

    def keep_to(self, methods: set[str] | None) -> None:
        """Let selections find only these methods, if any are given. `all_figures` has the others too."""
        self.all_figures, self.figures = self.figures, of_methods(self.figures, methods)

    def select(self, where: Mapping[str, Any]) -> pd.DataFrame:
        """By default the rejection rate, or an estimand's mean, at the study's own level."""
        defaults = {"level": self.results.level, "measure": "mean" if "estimand" in where else RATE}
        return select(self.figures, defaults | dict(where))

    def _terms(self, row: Any) -> pd.Series:
        """By replicate, the values whose mean varies as this figure does."""
        key = row.scenario, row.method
        if row.measure == RATE:
            cell = self._at_level[row.level]._decisions[key]
            return pd.Series(cell.rejected, cell.replicate, float)
        sample = estimates.completed(
            self._at_level[row.level]._estimated[key][row.estimand], row.level
        )
        usable = measures.usable(sample, row.measure)
        value = usable and measures.value_of(usable, row.measure)
        return pd.Series(value.terms, usable["replicate"]) if usable and value else pd.Series()

    def variance(self, figures: pd.DataFrame, weights: np.ndarray) -> float:
        """The variance of Σ weight × (a figure's standardised error), from their correlations."""
        total = 0.0
        draws = list(map(self.results.catalogue.first_draws, figures["scenario"]))
        for _, rows in figures.assign(weight=weights, draws=draws).groupby("draws"):
            groups = rows.groupby(["scenario", "method", *FIGURE_KEYS], sort=False)
            weight = groups["weight"].sum().to_numpy()
            terms = pd.concat(
                map(self._terms, groups.head(1).itertuples()), axis=1, ignore_index=True
            )
            correlation = terms.corr().fillna(0).to_numpy(copy=True)
            # Shrunk a little, so that cells that agreed in every replicate can still differ.
            correlation *= 1 - 2 / (len(terms) + 2)
            np.fill_diagonal(correlation, 1)
            total += float(weight @ correlation @ weight)
        return max(total, 0.0)

    def errors(self, figures: pd.DataFrame) -> np.ndarray:
        """The SE of each figure. A rate's is Agresti and Coull's, and so never zero."""
        valid, values = figures["valid"].to_numpy(), figures["estimate"].to_numpy()
        centre = (values.clip(0, 1) * valid + 2) / (valid + 4)
        of_rates = np.sqrt(centre * (1 - centre) / valid)
        return np.asarray(np.where(is_rate(figures), of_rates, figures["mc_se"]))

    def contrast(self, figures: pd.DataFrame, weights: Any) -> tuple[float, float]:
        """Σ weight × figure, and its standard error."""
        weights = np.broadcast_to(np.asarray(weights, float), len(figures))
        variance = self.variance(figures, weights * self.errors(figures))
        return float(weights @ figures["estimate"].to_numpy()), variance**0.5

    def mean(self, figures: pd.DataFrame) -> tuple[float, float]:
        """One figure, or the average of several, with its standard error."""
        if len(figures) > 1 or (figures["mc_se"].iloc[0] == 0 and is_rate(figures).all()):
            return self.contrast(figures, 1 / len(figures))
        return float(figures["estimate"].iloc[0]), float(figures["mc_se"].iloc[0])


def of_methods(cells: pd.DataFrame, methods: set[str] | None) -> pd.DataFrame:
    """The rows of these methods, or all. One of a method's several tests is called "method: test"."""
    if methods is None:
        return cells
    of_tests = tuple(f"{method}: " for method in methods)
    return cells[cells["method"].isin(methods) | cells["method"].str.startswith(of_tests)]


def is_rate(figures: pd.DataFrame) -> pd.Series:
    """Which figures are shares of their replicates."""
    found = figures["measure"].isin([RATE, *measures.RATES])
    return found | figures["is_yes_no"].eq(True) if "is_yes_no" in figures else found
