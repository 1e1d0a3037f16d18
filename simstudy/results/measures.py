"""How well estimators do, with Monte Carlo errors as in Morris, White and Crowther (2019)."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import unknown
from simstudy.results.estimates import Estimated, Sample, completed, counterparts, shared, taken
from simstudy.run import families
from simstudy.run.intervals import Z95
from simstudy.store.parts import KEYS
from simstudy.study.cells import CellKey
from simstudy.study.estimands import UNNAMED
from simstudy.study.truth import TRUTH_TERMS

COLUMNS = [*KEYS, "estimand", "truth", "measure", "estimate", "mc_se", "replicates", "undefined"]
COLUMNS += ["null", "confidence", "caution"]
USUAL_LEVEL = 0.05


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
    if len(values) < 2 or not np.isfinite(values.sum()):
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
    if np.isinf(sample["value"]).any():
        return Value(np.inf, np.nan, sample["value"])
    return _root_mean(_deviations(sample) ** 2 * n / (n - 1)) if n > 1 else None


def quantiles(values: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """As NumPy interpolates them, but also among infinite values."""
    if np.isfinite(values).all():
        return np.asarray(np.quantile(values, shares))
    ordered, positions = np.sort(values), np.multiply(shares, len(values) - 1)
    below, above = ordered[np.floor(positions).astype(int)], ordered[np.ceil(positions).astype(int)]
    with np.errstate(invalid="ignore"):
        between = below * (1 - positions % 1) + above * (positions % 1)
    return np.asarray(np.where(below == above, below, between))


def _median(sample: Sample) -> Value:
    """Its error is from the order statistics that give 95% limits (McKean and Schrader, 1984)."""
    values, n = sample["value"], len(sample["value"])
    reach = min(Z95 / (2 * n**0.5), 0.5)
    low, median, high = quantiles(values, [0.5 - reach, 0.5, 0.5 + reach])
    slope = (high - low) / (2 * reach)
    error = slope / (2 * n**0.5) if n > 1 else np.nan
    return Value(float(median), float(error), slope * (values > median))


def _median_bias(sample: Sample) -> Value:
    return _median({"value": _errors(sample)})


def _relative_bias(sample: Sample) -> Value | None:
    return average(_errors(sample) / sample["truth"]) if sample["truth"].all() else None


def _relative_se_error(sample: Sample) -> Value | None:
    """In percent."""
    model, empirical = _root_mean(sample["se"] ** 2), _empirical_se(sample)
    if empirical is None or not 0 < empirical.estimate < np.inf or not model.estimate:
        return None
    percent = 100 * model.estimate / empirical.estimate
    terms = percent * (model.terms / model.estimate - empirical.terms / empirical.estimate)
    if_normal = percent * np.sqrt((model.mc_se / model.estimate) ** 2 + 1 / (2 * (len(terms) - 1)))
    return Value(percent - 100, _error_of(terms, if_normal), terms)


def _error_of(terms: np.ndarray, if_normal: float) -> float:
    """The SE of a ratio of variances: rsimsum's for normal estimates, unless the terms refute that.

    The terms' own SE holds for any estimates but is noisy. For normal ones its SD is 1.9/√n of it.
    """
    own = average(terms).mc_se
    is_refuted = abs(own - if_normal) > 3 * 1.9 / len(terms) ** 0.5 * if_normal
    return own if is_refuted else float(if_normal)


def _covers(sample: Sample, target: np.ndarray) -> Value | None:
    if np.isnan(target).any():
        return None
    return _rate((sample["low"] <= target) & (target <= sample["high"]))


def _power(sample: Sample) -> Value:
    """At warp speed, each replicate also moves the critical value that all of them share."""
    rate = _rate(sample["rejected"])
    if "of_critical_value" not in sample:
        return rate
    terms = rate.terms + sample["of_critical_value"]
    return Value(rate.estimate, average(terms).mc_se, terms)


def _among_significant(sample: Sample, measure: str) -> Value | None:
    """Gelman and Carlin's (2014) errors of sign and of magnitude. Each is a ratio of two means."""
    null = np.nan_to_num(sample.get("null", 0.0))
    estimate, truth, is_significant = (
        sample["value"] - null,
        sample["truth"] - null,
        sample["rejected"],
    )
    if not truth.all() or is_significant.sum() < 2:
        return None
    ratios = np.where(is_significant, estimate / truth, 0)
    errors = ratios < 0 if measure == "type_s" else np.abs(ratios)
    mean = float(errors.sum() / is_significant.sum())
    terms = (errors - mean * is_significant) / is_significant.mean()
    return Value(mean, average(terms).mc_se, terms)


def _of_family(measure: str, needs: str) -> tuple[list[str], Callable[[Sample], Value]]:
    mean = _rate if measure in RATES else average
    return [needs], lambda sample: mean(families.shares(sample)[measure])


# These are of a cell's incidents, and so the same for all its estimands. A test has them too.
OF_CELLS = ("failure_rate", "warning_rate", "nonconvergence_rate", "seconds")
OF_FAMILIES = ("fwer", "fdr", "any_power", "all_power", "mean_power", "discoveries")
# Shares of the replicates, whose intervals are binomial.
RATES = (
    "coverage",
    "bias_eliminated_coverage",
    "power",
    "fwer",
    "any_power",
    "all_power",
    *OF_CELLS[:3],
)

# What an estimator should have of these is zero, or its intervals' confidence.
AROUND_ZERO = ("bias", "relative_bias", "median_bias", "relative_se_error")
COVERAGES = ("coverage", "bias_eliminated_coverage")

# For each measure: the columns that a replicate needs in order to count, and how it is computed.
MEASURES: dict[str, tuple[list[str], Callable[[Sample], Value | None]]] = {
    "mean": (["value"], lambda s: average(s["value"])),
    "bias": (["value", "truth"], lambda s: average(_errors(s))),
    "empirical_se": (["value"], _empirical_se),
    "rmse": (["value", "truth"], lambda s: _root_mean(_errors(s) ** 2)),
    "model_se": (["se"], lambda s: _root_mean(s["se"] ** 2)),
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
    "power": (["rejected"], _power),
    "type_s": (["value", "truth", "rejected"], lambda s: _among_significant(s, "type_s")),
    "type_m": (["value", "truth", "rejected"], lambda s: _among_significant(s, "type_m")),
    "fwer": _of_family("fwer", "false_discoveries"),
    "fdr": _of_family("fdr", "false_discoveries"),
    "any_power": _of_family("any_power", "true_discoveries"),
    "all_power": _of_family("all_power", "true_discoveries"),
    "mean_power": _of_family("mean_power", "true_discoveries"),
    "discoveries": (["discoveries"], lambda s: average(s["discoveries"])),
    "median_bias": (["value", "truth"], _median_bias),
    "failure_rate": (["failed"], lambda s: _rate(s["failed"])),
    "warning_rate": (["warned"], lambda s: _rate(s["warned"])),
    "nonconvergence_rate": (["unconverged"], lambda s: _rate(s["unconverged"])),
    "seconds": (["seconds"], lambda s: average(s["seconds"])),
}
_OF_LIMITS = (*COVERAGES, "interval_width")
# Those that a table shows unless others are asked for.
MAIN = ("mean", "bias", "empirical_se", "model_se", "rmse", "coverage", "power", *OF_FAMILIES)


def nominal_of(measure: str, level: float) -> float | None:
    """The value that a measure should have, where that is the same in every cell."""
    if measure in COVERAGES:
        return 1 - level
    if measure in AROUND_ZERO:
        return 0.0
    return level if measure in ("size", "rejection_rate", "fwer", "fdr") else None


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


def truth_error(sample: Sample, measure: str) -> float:
    """How far a measure moves if its simulated truth is one Monte Carlo SE higher."""
    if "truth_se" not in sample or "truth" not in MEASURES[measure][0]:
        return 0.0
    up, down = (
        value_of(sample | {"truth": sample["truth"] + sign * sample["truth_se"]}, measure)
        for sign in (1, -1)
    )
    return (up.estimate - down.estimate) / 2 if up and down else 0.0


def truth_terms(sample: Sample, measure: str) -> np.ndarray:
    """`truth_error` in independent terms. Those of several figures add up to the error of their sum."""
    if error := truth_error(sample, measure):
        return np.asarray(error * sample["truth_terms"][0])
    return np.zeros(TRUTH_TERMS)


def performance(sample: Sample, level: float) -> Iterator[tuple[str, float, float, int]]:
    """Each measure that can be had: its name, estimate, Monte Carlo SE, and replicates used."""
    sample = completed(sample, level)
    if not sample.keys() & {"value", "low", "hypotheses"}:
        yield "mean", np.nan, np.nan, 0
    for measure in MEASURES:
        if (own := usable(sample, measure)) and (value := value_of(own, measure)):
            error = math.hypot(value.mc_se, truth_error(own, measure))
            yield measure, value.estimate, error, len(own["replicate"])


def _about_limits(method: str, sample: Sample, level: float, own_level: float) -> tuple[float, str]:
    """The confidence of a sample's limits, and any caution about them."""
    has_own = ~np.isnan(sample.get("low", np.nan))
    confidence, remarks = 1 - level, []
    if "confidence" in sample and not np.isnan(sample["confidence"]).all():
        confidence = float(np.nanmean(sample["confidence"]).round(10))
    elif has_own.any() and not level == own_level == USUAL_LEVEL:
        confidence = 1 - own_level
        remarks.append(
            f"The limits of {method} are its own, and do not follow the level. It states no confidence."
        )
    if has_own.any() and (~has_own & ~np.isnan(sample["value"] + sample.get("se", np.nan))).any():
        remarks.append(f"Where {method} gave an SE but no limits, Wald's stand in.")
    return confidence, " ".join(remarks)


def _typical(sample: Sample, field: str) -> float:
    """The true value or the null value, or its mean if it varies."""
    known = sample[field][~np.isnan(sample[field])] if field in sample else np.empty(0)
    if not len(known):
        return np.nan
    return float(known[0] if (known == known[0]).all() else np.mean(known))


def as_table(design: pd.DataFrame, rows: list[tuple[Any, ...]]) -> pd.DataFrame:
    """Rows in the order of `COLUMNS`, with what describes their cells."""
    table = pd.DataFrame(rows, columns=COLUMNS)
    return design.merge(table, on=KEYS) if rows else table


def measures(
    design: pd.DataFrame,
    estimated: Estimated,
    incidents: Mapping[CellKey, Sample],
    level: float,
    own_levels: Mapping[CellKey, float],
) -> pd.DataFrame:
    """A row for each cell, estimand and measure. A cell without estimates has those of its incidents."""
    estimands: dict[str, dict[str, None]] = defaultdict(dict)
    for (_, method), found in estimated.items():
        estimands[method] |= dict.fromkeys(found)
    rows = []
    for key, happened in incidents.items():
        of_cell = [(*figure, 0, np.nan, np.nan, "") for figure in _of_incidents(happened)]
        found = estimated.get(key, {})
        for name in found or estimands[key[1]] or [UNNAMED]:
            own = list(_of_estimand(key[1], found[name], level, own_levels[key])) if found else []
            truth = _typical(found.get(name, {}), "truth")
            rows += [(*key, name, truth, *figure) for figure in (*own, *of_cell)]
    return as_table(design, rows)


def _of_incidents(sample: Sample) -> Iterator[tuple[str, float, float, int]]:
    for measure in OF_CELLS:
        if (own := usable(sample, measure)) and (value := value_of(own, measure)):
            yield measure, value.estimate, value.mc_se, len(own["replicate"])


def _of_estimand(
    method: str, sample: Sample, level: float, own_level: float
) -> Iterator[tuple[Any, ...]]:
    """The columns from `measure` on."""
    limits = _about_limits(method, sample, level, own_level)
    has_pvalues = not np.isnan(sample.get("pvalue", np.nan)).all()
    for measure, estimate, error, count in performance(sample, level):
        tests_limits = measure == "power" and not has_pvalues
        null = _typical(sample, "null") if tests_limits else np.nan
        about = limits if tests_limits or measure in _OF_LIMITS else (np.nan, "")
        yield measure, estimate, error, count, len(sample["replicate"]) - count, null, *about


def relative_precision(design: pd.DataFrame, estimated: Estimated, versus: str) -> pd.DataFrame:
    """100 × (variance of `versus` / a method's variance − 1), on the replicates that both have."""
    if versus not in {method for _, method in estimated}:
        raise unknown("estimator", versus, {method for _, method in estimated})
    rows = []
    for (scenario, method), found in estimated.items():
        reference = estimated.get((scenario, versus), {})
        for name, its_name in counterparts(found, reference).values():
            own, other = usable(found[name], "mean"), usable(reference[its_name], "mean")
            if not own or not other:
                continue
            own, other = shared(own, other)
            n = len(own["value"])
            if n < 2 or not all(0 < np.ptp(each["value"]) < np.inf for each in (own, other)):
                continue
            squares, others = _deviations(own) ** 2, _deviations(other) ** 2
            ratio = others.mean() / squares.mean()
            terms = ratio * (others / others.mean() - squares / squares.mean())
            unexplained = max(1 - np.corrcoef(_deviations(own), _deviations(other))[0, 1] ** 2, 0)
            if_normal = 2 * ratio * np.sqrt(unexplained / (n - 1))
            gain, error = 100 * (ratio - 1), 100 * _error_of(terms, if_normal)
            if method == versus:
                gain, error = 0.0, 0.0
            undefined = len(found[name]["value"]) - n
            figures = "relative_precision", gain, error, n, undefined, np.nan, np.nan, ""
            rows.append((scenario, method, name, _typical(own, "truth"), *figures))
    return as_table(design, rows)
