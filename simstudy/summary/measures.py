"""How well estimators do, with Monte Carlo errors as in Morris, White and Crowther (2019)."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import unknown
from simstudy.intervals import Z95
from simstudy.store.parts import KEYS
from simstudy.summary.estimates import Estimated, Sample, completed, shared, taken

COLUMNS = [*KEYS, "estimand", "truth", "measure", "estimate", "mc_se", "replicates", "undefined"]


class Value(NamedTuple):
    """A measure and its Monte Carlo SE.

    To first order it varies as the mean of `terms`, one for each replicate. Those give the SE of a
    difference between two methods on the same data sets.
    """

    estimate: float
    mc_se: float
    terms: np.ndarray


def average(values: np.ndarray) -> Value:
    """The mean and its standard error."""
    if len(values) < 2:
        error = np.nan
    elif np.ptp(values) <= 1e-14 * abs(values[0]):  # equal, but for rounding
        error = 0.0
    else:
        error = values.std(ddof=1) / np.sqrt(len(values))
    return Value(float(values.mean()), float(error), values)


def _root_mean(squares: np.ndarray) -> Value:
    mean, error, _ = average(squares)
    slope = 1 / (2 * mean**0.5) if mean else 0.0
    return Value(mean**0.5, error * slope, squares * slope)


def _rate(happened: np.ndarray) -> Value:
    rate = float(happened.mean())
    return Value(rate, (rate * (1 - rate) / len(happened)) ** 0.5, happened.astype(float))


def _errors(sample: Sample) -> np.ndarray:
    return np.asarray(sample["value"] - sample["truth"])


def _deviations(sample: Sample) -> np.ndarray:
    """From the mean. Where the truth varies, its own spread is not the estimator's."""
    varies = "truth" in sample and np.ptp(sample["truth"]) > 0
    values = _errors(sample) if varies else sample["value"]
    return np.asarray(values - values.mean())


def _empirical_se(sample: Sample) -> Value | None:
    """For normal estimates its error is the usual SD/√(2(n − 1)). It also holds for others."""
    n = len(sample["value"])
    return _root_mean(_deviations(sample) ** 2 * n / (n - 1)) if n > 1 else None


def _median(sample: Sample) -> Value:
    """Its error is from the order statistics that give 95% limits (McKean and Schrader, 1984)."""
    values, n = sample["value"], len(sample["value"])
    reach = min(Z95 / (2 * n**0.5), 0.5)
    low, median, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    slope = (high - low) / (2 * reach)
    error = slope / (2 * n**0.5) if n > 1 else np.nan
    return Value(float(median), float(error), slope * (values > median))


def _relative_bias(sample: Sample) -> Value | None:
    return average(_errors(sample) / sample["truth"]) if sample["truth"].all() else None


def _relative_se_error(sample: Sample) -> Value | None:
    """In percent. Its error is rsimsum's, which takes the estimates to be normal."""
    model, empirical = _root_mean(sample["se"] ** 2), _empirical_se(sample)
    if empirical is None or not empirical.estimate or not model.estimate:
        return None
    percent, n = 100 * model.estimate / empirical.estimate, len(sample["se"])
    error = percent * np.sqrt((model.mc_se / model.estimate) ** 2 + 1 / (2 * (n - 1)))
    terms = percent * (model.terms / model.estimate - empirical.terms / empirical.estimate)
    return Value(percent - 100, float(error), terms)


def _covers(sample: Sample, target: np.ndarray) -> Value:
    return _rate((sample["low"] <= target) & (target <= sample["high"]))


# For each measure: the columns that a replicate needs in order to count, and how it is computed.
MEASURES: dict[str, tuple[list[str], Callable[[Sample], Value | None]]] = {
    "mean": (["value"], lambda s: average(s["value"])),
    "bias": (["value", "truth"], lambda s: average(_errors(s))),
    "empirical_se": (["value"], _empirical_se),
    "rmse": (["value", "truth"], lambda s: _root_mean(_errors(s) ** 2)),
    "model_se": (["value", "se"], lambda s: _root_mean(s["se"] ** 2)),
    "coverage": (["low", "truth"], lambda s: _covers(s, s["truth"])),
    "median": (["value"], _median),
    "relative_bias": (["value", "truth"], _relative_bias),
    "mse": (["value", "truth"], lambda s: average(_errors(s) ** 2)),
    "relative_se_error": (["value", "se"], _relative_se_error),
    "bias_eliminated_coverage": (
        ["value", "low"],
        lambda s: _covers(s, s["value"] - _deviations(s)),
    ),
    "interval_width": (["low"], lambda s: average(s["high"] - s["low"])),
    "power": (["rejected"], lambda s: _rate(s["rejected"])),
}
RATES = ("coverage", "bias_eliminated_coverage", "power")
# Those that a table shows unless others are asked for.
MAIN = ("mean", "bias", "empirical_se", "model_se", "rmse", "coverage", "power")


def usable(sample: Sample, measure: str) -> Sample | None:
    """The replicates of a completed sample that count for a measure, if there are any."""
    needs = MEASURES[measure][0]
    if not sample.keys() >= set(needs):
        return None
    defined = ~np.any([np.isnan(sample[field]) for field in needs], axis=0)
    if defined.all():
        return sample
    return taken(sample, defined) if defined.any() else None


def value_of(sample: Sample, measure: str) -> Value | None:
    """A measure from its usable replicates."""
    with np.errstate(invalid="ignore"):  # an infinite SE or width gives a measure without an error
        return MEASURES[measure][1](sample)


def performance(sample: Sample, level: float) -> Iterator[tuple[str, float, float, int]]:
    """Each measure that can be had: its name, estimate, Monte Carlo SE, and replicates used."""
    sample = completed(sample, level)
    if "value" not in sample:
        yield "mean", np.nan, np.nan, 0
    for measure in MEASURES:
        if (own := usable(sample, measure)) and (value := value_of(own, measure)):
            yield measure, value.estimate, value.mc_se, len(own["replicate"])


def _truth(sample: Sample) -> float:
    """The true value, or its mean if it varies."""
    known = sample["truth"][~np.isnan(sample["truth"])] if "truth" in sample else np.empty(0)
    if not len(known):
        return np.nan
    return float(np.mean(known) if np.ptp(known) else known[0])


def _table(design: pd.DataFrame, rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=COLUMNS)
    return design.merge(table, on=KEYS) if rows else table


def measures(design: pd.DataFrame, estimated: Estimated, level: float) -> pd.DataFrame:
    """A row for each cell, estimand and measure."""
    rows = []
    for key, found in estimated.items():
        for name, sample in found.items():
            truth, total = _truth(sample), len(sample["replicate"])
            rows += [
                (*key, name, truth, *row, total - row[-1]) for row in performance(sample, level)
            ]
    return _table(design, rows)


def relative_precision(design: pd.DataFrame, estimated: Estimated, versus: str) -> pd.DataFrame:
    """100 × (variance of `versus` / a method's variance − 1), on the replicates that both have.

    Its error is rsimsum's, which takes the estimates to be normal.
    """
    if versus not in {method for _, method in estimated}:
        raise unknown("estimator", versus, {method for _, method in estimated})
    rows = []
    for (scenario, method), found in estimated.items():
        for name, reference in estimated.get((scenario, versus), {}).items():
            own, other = usable(found.get(name, {}), "mean"), usable(reference, "mean")
            if not own or not other:
                continue
            own, other = shared(own, other)
            n = len(own["value"])
            if n < 2 or not np.ptp(own["value"]) or not np.ptp(other["value"]):
                continue
            covariance = np.cov(_deviations(own), _deviations(other))
            ratio = covariance[1, 1] / covariance[0, 0]
            unexplained = max(1 - covariance[0, 1] ** 2 / (covariance[0, 0] * covariance[1, 1]), 0)
            gain, error = 100 * (ratio - 1), 200 * ratio * np.sqrt(unexplained / (n - 1))
            if method == versus:
                gain, error = 0.0, 0.0
            undefined = len(found[name]["value"]) - n
            rows.append(
                (
                    scenario,
                    method,
                    name,
                    _truth(own),
                    "relative_precision",
                    gain,
                    error,
                    n,
                    undefined,
                )
            )
    return _table(design, rows)
