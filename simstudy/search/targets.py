"""The measure that a search is about, in some replicates of one cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import listing, require, unknown
from simstudy.results import measures
from simstudy.results.estimates import Sample, taken
from simstudy.results.pairs import RATE
from simstudy.results.results import Results
from simstudy.run.intervals import Z95, wilson
from simstudy.search.rounds import shown_methods
from simstudy.study.cells import CellKey
from simstudy.study.estimands import UNNAMED
from simstudy.study.study import Block
from simstudy.study.truth import TRUTH_TERMS, kind_of_cell

Worse = Literal["larger", "smaller", "farther"]  # the last is from zero
_POWERS_OF_FAMILIES = ("any_power", "all_power", "mean_power")
_WORSE: dict[str, Worse] = {
    **dict.fromkeys(("power", *_POWERS_OF_FAMILIES, *measures.COVERAGES), "smaller"),
    **dict.fromkeys(measures.AROUND_ZERO, "farther"),
}
_OF_TESTS = ("size", "power", RATE)
# Where more of a cell's replicates fail, the others say too little to solve for a measure.
MOST_FAILURES = 0.2


class Part(NamedTuple):
    """Which of a method's several tests or estimands is meant."""

    test: str = ""  # what follows the method's label, such as ": Welch"
    estimand: str = UNNAMED


class MonteCarloEstimate(NamedTuple):
    """A measure in one cell, from so many `replicates` of those that were `asked` for."""

    estimate: float
    mc_se: float
    replicates: int
    asked: int
    is_rate: bool
    terms: pd.Series  # by replicate; see `measures.Value`
    of_truth: np.ndarray = np.zeros(TRUTH_TERMS)  # see `measures.truth_terms`

    @classmethod
    def of_rate(cls, happened: np.ndarray) -> "MonteCarloEstimate":
        """The share of some replicates in which something happened."""
        rate, count = float(np.mean(happened)), len(happened)
        return cls(
            rate, (rate * (1 - rate) / count) ** 0.5, count, count, True, pd.Series(happened)
        )

    @property
    def lost(self) -> float:
        """The share of the replicates that failed, or gave nothing to measure."""
        return 1 - self.replicates / self.asked

    @property
    def limits(self) -> tuple[float, float]:
        """Its 95% interval; for a rate, Wilson's."""
        if not self.is_rate:
            return self.estimate - Z95 * self.mc_se, self.estimate + Z95 * self.mc_se
        rejections = np.round(self.estimate * self.replicates)
        low, high = map(float, wilson(rejections, np.asarray(self.replicates)))
        further = Z95 * math.hypot(*self.of_truth)
        if further:
            low = max(self.estimate - math.hypot(self.estimate - low, further), 0)
            high = min(self.estimate + math.hypot(high - self.estimate, further), 1)
        return float(low), float(high)


@dataclass(frozen=True)
class Measure:
    """A rejection rate, one of `MEASURES`, or the mean of a metric.

    Attributes
    ----------
    estimand : str or None
        The only estimand, or the only one of several tests, that is wanted.
    stated : str or None
        Which values are worse, if the user has said so.
    counts_failures : bool
        Whether a replicate without a result counts as not rejecting, and is not left out.
    """

    name: str
    estimand: str | None = None
    stated: Worse | None = None
    counts_failures: bool = False

    def __post_init__(self) -> None:
        require(isinstance(self.name, str), 'Name one measure, such as "coverage", or a metric.')
        if self.stated not in (None, "larger", "smaller", "farther"):
            raise unknown("value of worse", self.stated, ("larger", "smaller", "farther"))

    @property
    def is_rate(self) -> bool:
        """Whether it is a share of the replicates."""
        return self.name in (*_OF_TESTS, *measures.RATES)

    @property
    def is_neutral(self) -> bool:
        """Whether nothing says that either direction is the worse one."""
        is_judged = self.name in ("size", *measures.MEASURES) and self.name not in (
            "mean",
            "median",
        )
        return not is_judged and self.stated is None

    @property
    def worse(self) -> Worse:
        """The direction in which it gets worse."""
        return self.stated or _WORSE.get(self.name, "larger")

    @property
    def words(self) -> str:
        """Its name in a sentence."""
        is_metric = self.name not in (*_OF_TESTS, *measures.MEASURES)
        return f"mean of {self.name}" if is_metric else self.name.replace("_", " ")

    def suits(self, cell: Block) -> bool:
        """Whether a cell can have it. There is no size where the null is false, and no power elsewhere."""
        other = {"size": "power", "power": "size"}.get(self.name)
        return other is None or kind_of_cell(cell) != other

    def badness(self, values: np.ndarray) -> np.ndarray:
        """Numbers that are larger where the measure is worse."""
        if self.worse == "farther":
            return np.asarray(np.abs(values))
        return values if self.worse == "larger" else -values

    def of(self, results: Results, key: CellKey, span: range) -> dict[Part, MonteCarloEstimate]:
        """From these replicates of a cell, whatever else is stored. Where all failed, it is empty."""
        found = {}
        for part, sample, measure in self._samples(results, key):
            wanted = (span.start <= sample["replicate"]) & (sample["replicate"] < span.stop)
            usable = measures.usable(taken(sample, wanted), measure) if wanted.any() else None
            if usable and self.counts_failures and self.name in _OF_TESTS:
                rejected = np.zeros(len(span))
                rejected[usable["replicate"] - span.start] = usable["rejected"]
                usable = {"replicate": np.asarray(span), "rejected": rejected}
            elif usable and self.counts_failures and self.name in _POWERS_OF_FAMILIES:
                found_true = np.zeros(len(span))
                found_true[usable["replicate"] - span.start] = usable["true_discoveries"]
                most = np.full(len(span), usable["alternatives"].max())
                usable = {
                    "replicate": np.asarray(span),
                    "true_discoveries": found_true,
                    "alternatives": most,
                }
            if not usable or not (value := measures.value_of(usable, measure)):
                continue
            if math.isfinite(value.estimate):
                of_truth = measures.truth_terms(usable, measure)
                error = math.hypot(value.mc_se, *of_truth)
                terms = pd.Series(value.terms, usable["replicate"])
                found[part] = MonteCarloEstimate(
                    value.estimate, error, len(terms), len(span), self.is_rate, terms, of_truth
                )
        return found

    def _samples(self, results: Results, key: CellKey) -> list[tuple[Part, Sample, str]]:
        samples = []
        for method in shown_methods(results, key):
            cell, test = (key[0], method), method.removeprefix(key[1])
            estimands = list(results._estimated.get(cell, ()))
            is_tested = self.name in _OF_TESTS and len(results._decisions[cell].replicate) > 0
            if is_tested or self.name in measures.OF_CELLS:
                if not test or self.estimand in (None, test.removeprefix(": ")):
                    measure = RATE if is_tested else self.name
                    samples.append((Part(test), *results._sample(cell, UNNAMED, measure)))
                continue
            # An estimator rejects where its limits leave out the null value.
            measure = "power" if self.name in _OF_TESTS else self.name
            if measure not in measures.MEASURES:
                estimands, measure = [name for name in estimands if name == self.name], "mean"
            for name in estimands:
                if self.estimand in (None, name):
                    samples.append((Part(test, name), *results._sample(cell, name, measure)))
        return samples

    def why_none(self, results: Results, cells: Sequence[CellKey] | None = None) -> str:
        """Why these cells, or all, do not have the measure."""
        if cells is not None:
            results = Results(results.path, cells, results.level)
        if not results.cells:
            return "The method skips these scenarios."
        if (results.summary["failures"] > MOST_FAILURES * results.summary["replicates"]).any():
            worst = results.failures.iloc[0]
            return f"{worst.method} on {worst.scenario} often fails: {worst.message.rstrip('.')}."
        figures = results._figures()
        estimands = set(figures["estimand"]) - {UNNAMED}
        if self.estimand is not None and self.estimand not in estimands:
            return str(unknown("estimand", self.estimand, estimands))
        known = sorted({*figures["measure"], *estimands} - set(measures.OF_CELLS))
        return (
            f"No cell has the measure '{self.name}'. Bias and coverage need a `truth`, and a size or a "
            f"power needs a p-value, or limits and a `null`. These results have: "
            f"{listing(known, 20) or 'nothing'}."
        )
