"""Means of several figures, with Monte Carlo errors that allow for the data sets that they share."""

import math
from typing import NamedTuple

import numpy as np

from simstudy.results import measures
from simstudy.results.estimates import Sample
from simstudy.study.truth import TRUTH_TERMS


class Influence(NamedTuple):
    """A measure, and what each replicate adds to its error. The terms' squares sum to its variance.

    `of_truth` are the further terms from the error of a simulated truth.
    """

    estimate: float
    replicate: np.ndarray
    terms: np.ndarray
    of_truth: np.ndarray


def influence(sample: Sample, measure: str) -> Influence | None:
    """Of a completed sample, if the measure is defined for it."""
    own = measures.usable(sample, measure)
    if not own or not (value := measures.value_of(own, measure)):
        return None
    with np.errstate(invalid="ignore"):
        deviations = value.terms - value.terms.mean()
        size = math.sqrt(deviations @ deviations)
        terms = deviations * (value.mc_se / size if size else value.mc_se)
    return Influence(value.estimate, own["replicate"], terms, measures.truth_terms(own, measure))


class Mean:
    """The mean of one measure over some samples, which are added one at a time.

    To first order, its error is a sum with one term for each replicate number. Those terms are
    independent, whether or not the samples share data sets.
    """

    def __init__(self, measure: str) -> None:
        self.measure = measure
        self.values: list[float] = []
        self.fewest = 0  # replicates, in any of the samples
        self._terms = np.zeros(0)
        self._of_truths = np.zeros(TRUTH_TERMS)

    def add(self, sample: Sample) -> None:
        """Take in a completed sample, if the measure is defined for it."""
        if (found := influence(sample, self.measure)) is None:
            return
        numbers = found.replicate
        self.values.append(found.estimate)
        self.fewest = min(self.fewest or len(numbers), len(numbers))
        if (lacking := numbers.max() + 1 - len(self._terms)) > 0:
            self._terms = np.append(self._terms, np.zeros(lacking))
        self._terms[numbers] += found.terms
        self._of_truths += found.of_truth

    @property
    def estimate(self) -> float:
        """The mean itself."""
        return sum(self.values) / len(self.values)

    @property
    def mc_se(self) -> float:
        """Its Monte Carlo SE."""
        return float(np.linalg.norm([*self._of_truths, np.linalg.norm(self._terms)])) / len(
            self.values
        )

    def error_against(self, other: "Mean") -> float:
        """The Monte Carlo SE of the difference from another mean, on the same data sets."""
        terms = np.zeros(max(len(self._terms), len(other._terms)))
        terms[: len(self._terms)] += self._terms / len(self.values)
        terms[: len(other._terms)] -= other._terms / len(other.values)
        of_truths = self._of_truths / len(self.values) - other._of_truths / len(other.values)
        return float(np.linalg.norm([*of_truths, *terms]))
