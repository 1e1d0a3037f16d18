"""Claims that a paper makes in words or figures, checked as inequalities."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require, unknown
from simstudy.reproduce.evidence import FIGURE_KEYS, Evidence, is_rate
from simstudy.reproduce.gross import with_odds_times
from simstudy.reproduce.verdict import Outcome, Verdict, is_usable, outcome_of
from simstudy.results.text import varying

# Cells, and the weights that combine their rates into the quantity that a claim bounds.
Contrast = tuple[pd.DataFrame, Any]
# A claim agrees only if its 95% interval rules out a gross breach of each bound. For a rate, that is
# half or twice the bound's odds. For a difference of rates, it is this much beyond the bound.
GROSS_DIFFERENCE = 0.05


@dataclass(frozen=True)
class Claim:
    """An inequality on the figures that `where` picks: rejection rates, unless it names a `measure`.

    By default each figure must lie within the bounds. With `minus`, each difference from a cell of
    that selection must, among cells equal in `matched_on`. With `rises_with`, each step up in that
    column must not lower the figure, and the steps together must clearly raise it. `mean` bounds the
    average in place of each. With `clearly`, a bound must be met beyond Monte Carlo error.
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

    def contrasts(self, select: Callable[[Mapping[str, Any]], pd.DataFrame]) -> list[Contrast]:
        """The figures or differences that the claim is about, among those that `select` gives."""
        table = cells = select(self.where)
        if strange := {self.rises_with or "scenario", *self.matched_on} - set(cells.columns):
            raise unknown("column of the summary", min(strange), cells.columns)
        if self.rises_with:
            pairs = list(self._steps(cells))
        elif self.minus is not None:
            others = select({k: v for k, v in self.where.items() if k in FIGURE_KEYS} | self.minus)
            table = pd.concat([cells, others.drop(cells.index, errors="ignore")])
            on = list(self.matched_on)
            on += [key for key in FIGURE_KEYS if key in cells and key not in {*self.minus, *on}]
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
        others += [key for key in FIGURE_KEYS if key in cells and key != self.rises_with]
        for _, curve in cells.groupby(others, dropna=False):
            yield from itertools.pairwise(curve.sort_values(self.rises_with, ascending=False).index)


def judge_claim(claim: Claim, evidence: Evidence, alpha: float) -> Verdict:
    """Check one claim, raising a false alarm with probability at most about `alpha`."""
    contrasts = claim.contrasts(evidence.select)
    cells = pd.concat([rows for rows, _ in contrasts])
    if not is_usable(cells).all():
        return Verdict("claim", claim.says, "differs", remark="too many replicates failed")
    average = (cells, np.concatenate([weights for _, weights in contrasts]) / len(contrasts))
    mean, se = evidence.contrast(*average)
    low = 0.0 if claim.rises_with and claim.at_least is None else claim.at_least
    # Each bound as (sign, bound), such that sign × (value − bound) must not be negative.
    bounds = [(sign, bound) for sign, bound in ((1, low), (-1, claim.at_most)) if bound is not None]
    checked = [_Quantity(each, evidence) for each in ([average] if claim.mean else contrasts)]
    tail = alpha / (len(checked) * len(bounds))
    outcomes = [_judged(each, *bound, claim, tail) for each in checked for bound in bounds]
    if claim.rises_with and "differs" not in outcomes:  # then the whole rise decides
        outcomes = [
            _clearly(_Quantity(average, evidence), 1, 0, GROSS_DIFFERENCE / len(cells), alpha)
        ]
    outcome: Outcome = "agrees"
    if "differs" in outcomes:
        outcome = "differs"
    elif "inconclusive" in outcomes:
        outcome = "inconclusive"
    remark = _in_words(claim, [each.value for each in checked], len(contrasts), bounds)
    reason = claim.known["reason"] if claim.known else ""
    if claim.known:
        gap = abs(mean - claim.known["value"]) / np.hypot(se, claim.known["se"])
        outcome = outcome_of(gap <= stats.norm.isf(alpha / 2), known=True)
        remark += f"; held to our {claim.known['value']:g}: {reason}"
    elif outcome == "inconclusive":
        remark += "; more replicates are needed to decide"
    return Verdict("claim", claim.says, outcome, None, mean, se, remark, reason=reason)


class _Quantity:
    """A contrast with its confidence limits: exact for one rate, and otherwise normal."""

    def __init__(self, contrast: Contrast, evidence: Evidence) -> None:
        figures, weights = contrast
        self.value, self.se = evidence.contrast(figures, weights)
        self.of_rates, self.is_difference = bool(is_rate(figures).all()), min(weights) < 0
        self.count = int(figures["valid"].iloc[0]) if self.of_rates and len(figures) == 1 else None

    def limit(self, side: int, tail: float, value: float | None = None) -> float:
        """The upper limit for side=1 and the lower for −1; also for another observed value."""
        value = self.value if value is None else value
        if self.count is None:
            return float(value + side * stats.norm.isf(tail) * self.se)
        limits = stats.binomtest(round(value * self.count), self.count).proportion_ci(1 - 2 * tail)
        return float(limits.high if side > 0 else limits.low)


def _margin(quantity: _Quantity, sign: int, bound: float, claim: Claim) -> float:
    """How far beyond a bound a gross breach begins."""
    if quantity.of_rates and quantity.is_difference:
        return GROSS_DIFFERENCE
    if quantity.of_rates and 0 <= bound <= 1:
        return abs(with_odds_times(bound, 2.0**-sign) - bound)
    if claim.at_least is not None and claim.at_most is not None:
        return (claim.at_most - claim.at_least) / 2
    return 0.0  # a measure has no natural scale, so the bound itself must be shown


def _judged(quantity: _Quantity, sign: int, bound: float, claim: Claim, tail: float) -> Outcome:
    margin = _margin(quantity, sign, bound, claim)
    if claim.clearly:
        return _clearly(quantity, sign, bound, margin, tail)
    if sign * (quantity.limit(sign, tail) - bound) < 0:
        return "differs"
    worst = sign * (quantity.limit(-sign, 0.025) - bound)
    could_refute = True
    if quantity.of_rates and not quantity.is_difference:  # by rejecting never, or always
        could_refute = sign * (quantity.limit(sign, tail, 0.0 if sign > 0 else 1.0) - bound) < 0
    return "agrees" if worst >= 0 or (could_refute and worst >= -margin) else "inconclusive"


def _clearly(quantity: _Quantity, sign: int, bound: float, margin: float, tail: float) -> Outcome:
    """It differs if it is broken, or if the replicates show that it is met by no margin that matters."""
    if sign * (quantity.limit(-sign, tail) - bound) > 0:
        return "agrees"
    return "differs" if sign * (quantity.limit(sign, tail) - bound) < margin else "inconclusive"


def _in_words(
    claim: Claim, values: list[float], count: int, bounds: list[tuple[int, float]]
) -> str:
    if claim.rises_with:
        noun = "step"
    elif claim.minus is not None:
        noun = "difference"
    else:
        noun = "value" if {"measure", "estimand"} & claim.where.keys() else "rate"
    spread = "mean" if claim.mean else f"from {min(values):.3f} to {max(values):.3f}"
    checks = f"{count} {noun}s, {spread}" if count > 1 else f"one {noun}"
    limits = " and ".join(
        f"at {'least' if sign > 0 else 'most'} {bound:g}" for sign, bound in bounds
    )
    return f"{checks}; must be {'clearly ' if claim.clearly else ''}{limits}"
