"""Claims that a paper makes in words or figures, checked as inequalities."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require, unknown
from simstudy.reproduction.evidence import Evidence
from simstudy.reproduction.verdict import Verdict, is_usable, outcome_of
from simstudy.summary.selection import select
from simstudy.summary.text import varying

# Cells, and the weights that combine their rates into the quantity that a claim bounds.
Contrast = tuple[pd.DataFrame, Any]


@dataclass(frozen=True)
class Claim:
    """An inequality on the rates of the cells that `where` picks.

    By default each rate must lie within the bounds. With `minus`, each difference from a cell of
    that selection must, among cells equal in `matched_on`. With `rises_with`, each step up in that
    column must not lower the rate, and the steps together must clearly raise it. `mean` bounds the
    average in place of each. A bound fails only if it is broken beyond Monte Carlo error; with
    `clearly` it must instead be met beyond that error.
    """

    says: str
    where: dict[str, Any] = field(default_factory=dict)
    at_least: float | None = None
    at_most: float | None = None
    minus: dict[str, Any] | None = None
    matched_on: tuple[str, ...] = ("scenario",)
    rises_with: str | None = None
    mean: bool = False
    clearly: bool = False
    quick: bool = True  # false if --quick leaves out the cells or replicates that it needs
    known: dict[str, Any] | None = None  # `reason`, and the `value` and `se` of our own mean

    def __post_init__(self) -> None:
        require(
            self.rises_with or self.at_least is not None or self.at_most is not None,
            "it needs at_least, at_most or rises_with.",
        )
        require(
            self.known is None or self.known.keys() == {"reason", "value", "se"},
            "`known` needs exactly reason, value and se.",
        )

    def contrasts(self, table: pd.DataFrame) -> list[Contrast]:
        """The rates or differences that the claim is about."""
        cells = select(table, self.where)
        for column in {self.rises_with or "scenario", *self.matched_on} - set(table.columns):
            raise unknown("column of the summary", column, table.columns)
        if self.rises_with:
            pairs = list(self._steps(cells))
        elif self.minus is not None:
            others = select(table, self.minus)
            on = list(self.matched_on)
            joined = cells[on].reset_index().merge(others[on].reset_index(), on=on)
            pairs = [
                (a, b) for a, b in zip(joined["index_x"], joined["index_y"], strict=True) if a != b
            ]
        else:
            pairs = [(index,) for index in cells.index]
        require(pairs, f"The claim '{self.says}' picks no cells of the study. Check its `where`.")
        return [(table.loc[list(pair)], [1, -1][: len(pair)]) for pair in pairs]

    def _steps(self, cells: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
        others = [column for column in varying(cells) if column != self.rises_with] or ["test"]
        for _, curve in cells.groupby(others, dropna=False):
            yield from itertools.pairwise(curve.sort_values(self.rises_with, ascending=False).index)


def judge_claim(claim: Claim, evidence: Evidence, alpha: float) -> Verdict:
    """Check one claim, raising a false alarm with probability at most about `alpha`."""
    contrasts = claim.contrasts(evidence.cells)
    cells = pd.concat([rows for rows, _ in contrasts])
    if not is_usable(cells).all():
        return Verdict("claim", claim.says, "differs", remark="too many replicates failed")
    average = (cells, np.concatenate([weights for _, weights in contrasts]) / len(contrasts))
    mean, se = evidence.contrast(*average)
    checked = [average] if claim.mean else contrasts
    low = claim.at_least if claim.at_least is not None or not claim.rises_with else 0.0
    tail = alpha / (len(checked) * ((low is not None) + (claim.at_most is not None)))
    values, holds = [], True
    for contrast in checked:
        value, lower, upper = _interval(contrast, evidence, tail)
        lower, upper = (upper, lower) if claim.clearly else (lower, upper)
        holds &= (low is None or upper >= low) and (claim.at_most is None or lower <= claim.at_most)
        values.append(value)
    if claim.rises_with:
        holds &= mean > stats.norm.isf(alpha) * se
    noun = "step" if claim.rises_with else "rate" if claim.minus is None else "difference"
    bounds = [f"at least {low:g}"] if low is not None else []
    bounds += [f"at most {claim.at_most:g}"] if claim.at_most is not None else []
    spread = "mean" if claim.mean else f"from {min(values):.3f} to {max(values):.3f}"
    checks = f"{len(contrasts)} {noun}s, {spread}" if len(contrasts) > 1 else f"one {noun}"
    remark = f"{checks}; must be {'clearly ' * claim.clearly}{' and '.join(bounds)}"
    if claim.known:
        gap = abs(mean - claim.known["value"]) / np.hypot(se, claim.known["se"])
        holds = gap <= stats.norm.isf(alpha / 2)
        remark += f"; held to our {claim.known['value']:g}: {claim.known['reason']}"
    return Verdict(
        "claim", claim.says, outcome_of(holds, known=bool(claim.known)), None, mean, se, remark
    )


def _interval(contrast: Contrast, evidence: Evidence, tail: float) -> tuple[float, float, float]:
    """A contrast and its confidence limits: exact for one rate, and otherwise normal."""
    cells = contrast[0]
    if len(cells) == 1:
        test = stats.binomtest(int(cells["rejections"].iloc[0]), int(cells["valid"].iloc[0]))
        return (test.statistic, *test.proportion_ci(1 - 2 * tail))
    value, se = evidence.contrast(*contrast)
    return value, value - stats.norm.isf(tail) * se, value + stats.norm.isf(tail) * se
