"""Reproductions whose printed figures are solved values or critical values, and not a cell's measures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import require, unknown
from simstudy.reproduce.evidence import CRITICAL, SOLVED, Evidence
from simstudy.results import outcomes
from simstudy.results.results import Results
from simstudy.results.selection import column_of
from simstudy.run.intervals import Z95
from simstudy.search.solving import Question, curves_for, solve_outlines
from simstudy.study.experiments import Experiment, Outlined

_QUESTION_KEYS = ("parameter", "between", "measure", "target", "estimand", "worse")


def _section(experiment: Experiment, key: str, known: tuple[str, ...]) -> dict[str, Any]:
    """Its first known key is needed."""
    section = experiment.content[key]
    require(
        isinstance(section, dict) and known[0] in section,
        f"`{key}` in {experiment.path} needs `{known[0]}`.",
    )
    if strange := section.keys() - set(known):
        raise unknown(f"key under `{key}`", min(strange), known)
    return dict(section)


def question_of(experiment: Experiment) -> Question:
    """What the experiment's `solve` asks."""
    return Question.of(**_section(experiment, "solve", _QUESTION_KEYS))


def quantiles_of(experiment: Experiment) -> dict[str, Any]:
    """The arguments of `Results.critical_values` that the experiment gives."""
    return _section(experiment, "critical_values", ("levels", "limit_in"))


def solved_cells(study: Outlined, question: Question) -> pd.DataFrame:
    """What the rows of the answer will be, before any work."""
    curves = curves_for(study.outlines, study.settings, question)
    return pd.DataFrame([curve.cell_row(curve.names[1]) for curve in curves])


def with_limits(cells: pd.DataFrame, limit_in: str | None) -> pd.DataFrame:
    """A study's cells, and those at n = ∞."""
    if limit_in is None:
        return cells
    size = column_of(cells, limit_in)
    return pd.concat([cells, cells[cells[size] == cells[size].max()].assign(**{size: np.inf})])


class Solved(Evidence):
    """Values from `solve`. Each comes from scenarios of its own, so their errors are independent."""

    def __init__(self, study: Outlined, question: Question) -> None:
        table = solve_outlines(study.outlines, study.settings, question, as_rows=True)
        self.results, count = table.results, study.settings.replicates
        self.figures = table.rename(columns={"value": "estimate"}).assign(
            # The first number to meet a target among saw teeth has an interval, but no SE.
            mc_se=table["mc_se"].fillna((table["ci_high"] - table["ci_low"]) / (2 * Z95)),
            measure=SOLVED,
            kind=SOLVED,
            level=self.results.level,
            replicates=count,
            failures=0,
            valid=np.where(table["value"].notna(), count, 0),
        )

    def _terms(self, row: Any) -> pd.Series:
        return pd.Series()


class Quantiles(Evidence):
    """Critical values. Those from the same data sets err together."""

    def __init__(self, results: Results, asked: Mapping[str, Any]) -> None:
        table = pd.DataFrame(results.critical_values(**asked))
        is_limit = ~table["scenario"].isin(results.catalogue.scenarios)
        table.loc[is_limit, "replicates"] = table.loc[~is_limit, "replicates"].max()
        table.loc[is_limit, "kind"] = "limit"  # so that they are pooled apart
        self.results = results
        self.figures = table.rename(columns={"value": "estimate"}).assign(
            measure=CRITICAL, estimand="", failures=0, valid=table["replicates"]
        )
        self._statistics = outcomes.read_column(results._rows, results.cells, "statistic")

    def _terms(self, row: Any) -> pd.Series:
        """A quantile is too high where too many statistics lie above the true one."""
        key = row.scenario, row.method
        if key not in self._statistics:  # limits err together as the values behind them do
            key = [own for own in self._statistics if own[1] == row.method][-1]
        replicates, values = self._statistics[key]
        return pd.Series(values > np.quantile(values, row.level), replicates, float)
