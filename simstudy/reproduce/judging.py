"""How our figures are held to the published ones."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require
from simstudy.reproduce import gross
from simstudy.reproduce.evidence import FIGURE_KEYS, Evidence, is_rate
from simstudy.reproduce.published import KnownShift, Published
from simstudy.reproduce.verdict import Outcome, Verdict, is_usable, outcome_of
from simstudy.results.pairs import RATE
from simstudy.results.text import describe_cells, show

TOO_FEW = "more replicates are needed to decide"


@dataclass(frozen=True)
class Pair:
    """A published cell beside our `figures` for it: one, or those of which it is the average."""

    cell: Published
    figures: pd.DataFrame
    ours: float
    se: float

    @classmethod
    def of(cls, cell: Published, evidence: Evidence) -> "Pair":
        """Find our side of a published cell."""
        figures = evidence.select(cell.where)
        require(
            len(figures) == cell.size,
            f"The published cell {cell.where} matches {len(figures)} of the study's figures, not "
            f"{cell.size}. Check its `measure` and `estimand`.",
        )
        if not 0 <= cell.value <= 1:  # a count, of which we may have seen only zeros and ones
            figures = figures.assign(is_yes_no=False)
        return cls(cell, figures, *evidence.mean(figures))

    @cached_property
    def is_rate(self) -> bool:
        return bool(is_rate(self.figures).all())

    @cached_property
    def is_usable(self) -> bool:
        return bool(is_usable(self.figures).all())

    @cached_property
    def valid(self) -> int:
        return int(self.figures["valid"].min())

    @property
    def theirs(self) -> float:
        """The value to which we are held: of those that round to the printed one, the nearest to ours."""
        value, rounding = self.cell.reference[0], self.cell.rounding
        return value + float(np.clip(np.nan_to_num(self.ours - value), -rounding, rounding))

    @property
    def their_count(self) -> int:
        return self.cell.reference[1]

    @property
    def their_se(self) -> float:
        """By default ours, scaled to their replicates."""
        if self.cell.mc_se is None or self.cell.reason:
            return float(self.se * (self.valid / self.their_count) ** 0.5)
        return self.cell.mc_se

    @property
    def spread(self) -> float:
        """The SD of the gap between the two, if both have the same mean."""
        if not self.is_rate or len(self.figures) > 1:
            return float(np.hypot(self.se, self.their_se))
        n, m = self.valid, self.their_count
        common = (self.ours * n + self.theirs * m) / (n + m)
        return float(max(common * (1 - common) * (1 / n + 1 / m), 0) ** 0.5)

    def pvalue(self) -> float:
        """One rate gets Fisher's exact test, and any other figure a z test."""
        if self.is_rate and len(self.figures) == 1:
            own, other = round(self.ours * self.valid), round(self.theirs * self.their_count)
            counts = [[own, self.valid - own], [other, self.their_count - other]]
            return float(stats.fisher_exact(counts).pvalue)
        if not self.spread > 0:
            return float(np.isclose(self.ours, self.theirs))
        return float(2 * stats.norm.sf(abs(self.ours - self.theirs) / self.spread))

    def is_shown(self) -> bool:
        """Whether our replicates could have shown a gross difference, and show none."""
        if not self.is_rate:
            their_se = float(np.hypot(self.their_se, self.cell.rounding))
            return gross.measure_is_shown(
                self.se, self.valid, self.theirs, their_se, self.their_count
            )
        worth = 1.0 if len(self.figures) == 1 else _worth(self.ours, self.se, self.valid)
        return gross.rate_is_shown(
            self.ours, worth * self.valid, self.theirs, worth * self.their_count
        )


def _worth(mean: float, se: float, count: int) -> float:
    """To how many independent cells of `count` replicates a mean of rates is equal in precision."""
    return max(mean * (1 - mean) / se**2 / count, 1.0)


def _outcome(close: bool, *, known: bool, is_shown: bool) -> Outcome:
    return (
        "inconclusive" if close and not known and not is_shown else outcome_of(close, known=known)
    )


def judge_cells(
    published: Sequence[Published],
    evidence: Evidence,
    alpha: float,
    shift: KnownShift | None = None,
) -> Iterator[Verdict]:
    """A test of each cell, Bonferroni-corrected, and then the pooled checks.

    Half of `alpha` goes to the cells and half to the pools.
    """
    if not published:
        return
    pairs = [Pair.of(cell, evidence) for cell in published]
    for pair, what in zip(pairs, _names(pairs), strict=True):
        cell, first = pair.cell, pair.figures.iloc[0]
        close = pair.is_usable and pair.pvalue() >= alpha / 2 / len(pairs)
        outcome = _outcome(close, known=bool(cell.reason), is_shown=close and pair.is_shown())
        failures = int(pair.figures["failures"].sum())
        remarks = [f"{failures} replicates failed"] if failures else []
        if cell.reason:
            remarks.append(f"held to our {cell.known_value:.3f}: {cell.reason}")
        if outcome == "inconclusive":
            remarks.append(TOO_FEW)
        yield Verdict(
            "cell",
            what,
            outcome,
            cell.value,
            pair.ours,
            pair.se,
            "; ".join(remarks),
            first["scenario"] if cell.size == 1 else None,
            first["method"],
            first["measure"],
            json.dumps(cell.place),
            reason=cell.reason,
            failures=failures,
        )
    yield from _pooled([pair for pair in pairs if pair.is_usable], evidence, alpha / 2, shift)


def _names(pairs: list[Pair]) -> Iterator[str]:
    """What tells each cell from the others."""
    ours = pd.concat([pair.figures.iloc[:1] for pair in pairs], ignore_index=True)
    columns = describe_cells(ours)[1]
    columns |= {key: list(map(show, ours[key])) for key in FIGURE_KEYS if ours[key].nunique() > 1}
    for index, pair in enumerate(pairs):
        values = {name: each[index] for name, each in columns.items()}
        if pair.cell.over:
            values = {key: show(value) for key, value in pair.cell.where.items()}
        what = " ".join(f"{name}={value}" for name, value in values.items() if value)
        what += f", mean over {', '.join(pair.cell.over)}" if pair.cell.over else ""
        yield what or ours["method"][index]


def _pooled(
    pairs: list[Pair], evidence: Evidence, alpha: float, shift: KnownShift | None
) -> Iterator[Verdict]:
    """Sizes, powers, measures and known differences apart, so that opposite shifts cannot cancel."""
    factor = 1 + shift.share if shift else 1
    groups: dict[tuple[str, str, bool], list[Pair]] = {}
    for pair in pairs:
        first, cell = pair.figures.iloc[0], replace(pair.cell, value=pair.cell.value * factor)
        key = first["kind"], first["measure"], bool(cell.reason)
        groups.setdefault(key, []).append(replace(pair, cell=cell))
    pools = {key: groups[key] for key in sorted(groups) if len(groups[key]) > 1}
    for (kind, measure, known), pool in pools.items():
        z = _pooled_z(pool, evidence)
        weights = np.concatenate([np.full(len(p.figures), 1 / len(p.figures)) for p in pool])
        ours, se = evidence.contrast(pd.concat([p.figures for p in pool]), weights / len(pool))
        theirs = float(np.mean([pair.theirs for pair in pool]))
        is_shown = any(pair.is_shown() for pair in pool)
        if not is_shown and all(pair.is_rate for pair in pool):
            valid = min(pair.valid for pair in pool)
            worth = _worth(ours, se, valid)
            is_shown = gross.rate_is_shown(ours, worth * valid, theirs, worth * pool[0].their_count)
        what = f"mean of {len(pool)} {kind if measure == RATE else measure} cells"
        remark, reason = f"z = {z:.2f}", ""
        if shift and not known:
            theirs, reason = theirs / factor, shift.reason
            remark += f"; held to a shift of {shift.share:+.2%}: {reason}"
        close = 2 * stats.norm.sf(abs(z)) >= alpha / len(pools)
        outcome = _outcome(close, known=known or bool(reason), is_shown=is_shown)
        yield Verdict(
            "pooled",
            f"{what} (against our recorded values)" if known else what,
            outcome,
            theirs,
            ours,
            se,
            remark=f"{remark}; {TOO_FEW}" if outcome == "inconclusive" else remark,
            measure=measure,
            reason=reason,
        )


def _pooled_z(pool: list[Pair], evidence: Evidence) -> float:
    """The sum of the cells' z-scores over its SD. The paper's cells share data sets as ours do."""
    pool = [pair for pair in pool if pair.spread > 0]
    if not pool:
        return 0.0
    # A cell's standardised error is that of its one figure, or a weighted sum of those of several.
    weights = [
        [1.0] if len(p.figures) == 1 else evidence.errors(p.figures) / len(p.figures) / p.se
        for p in pool
    ]
    variance = evidence.variance(pd.concat([p.figures for p in pool]), np.concatenate(weights))
    total = sum((pair.ours - pair.theirs) / pair.spread for pair in pool)
    return float(total / np.sqrt(max(variance, len(pool))))
