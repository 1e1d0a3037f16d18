"""From a record to a p-value: which ways of cutting it must agree, and when it is declined."""

from typing import NamedTuple

import numpy as np

import simstudy
from simstudy_covariance.methods.records import Record
from simstudy_covariance.numerics import blocks, flips, memory
from simstudy_covariance.numerics.axial import Axial
from simstudy_covariance.numerics.drift import drift_pvalue
from simstudy_covariance.numerics.folds import Folds
from simstudy_covariance.numerics.instruments import Instruments
from simstudy_covariance.numerics.isotropic import Isotropic

Model = Isotropic | Instruments | Axial

# These limits were chosen by simulation. The independent stretches that a record needs:
FEWEST, FEWEST_WITH_SPELLS, FEWEST_WITH_DRIFT = 5, 30, 20
DRIFT_CHANCE = 0.005
LASTING = 0.15  # the lag correlation from which a drift could matter
# With this many independent stretches, the running means mix in little of the lags.
PLENTY, PLENTY_WITH_DRIFT = 30, 50
SAMPLED_SITES = 100
# Extreme values move the fitted gains, and all blocks share that error. It widens the statistic's
# spread by the share OF_GAINS / (independent stretches).
OF_GAINS, MOST_WIDENING = 12, 2.0


class Memory(NamedTuple):
    """How long a record's patterns last."""

    rho: float
    is_long: bool  # whether the record is worth plenty of independent stretches
    widening: float  # of the statistic's spread, for the error of fitted gains


class Judgement(NamedTuple):
    """The blocks' inner products, in all and by part, and what the flips make of them."""

    pvalue: float
    pvalues: dict[str, float]
    parts: dict[str, np.ndarray]
    whole: np.ndarray
    rho: float = 0.0  # of the AR(1) filter

    @property
    def statistic(self) -> float:
        """The largest of the parts' sums, over its standard deviation."""
        return max(map(flips.standardised, self.parts.values()))


def memory_of(record: Record, cut: Folds, model: Model, *, less_space_mean: bool) -> Memory:
    """A record that is too short for its memory is declined, whatever its p-value would be."""
    some = slice(None, None, -(-len(record.y) // SAMPLED_SITES))
    anomalies = cut.means.taken_from(record.values[:, some])
    anomalies = anomalies[~np.isnan(anomalies).all(axis=1)]
    if less_space_mean:
        anomalies = anomalies - np.nanmean(anomalies, axis=1, keepdims=True)
    scores = memory.standardised(anomalies)
    series = memory.leading_series(scores)
    rho = memory.lag_correlation(series)
    needed, plenty, trait = FEWEST, PLENTY, "changes slowly"
    # A spell raises one site's variance in two folds at once. Unequal instruments allow for that.
    has_extremes = memory.has_extremes(scores)
    slowest = max(rho, memory.slow_correlation(scores)) if has_extremes else rho
    has_spells = has_extremes and slowest > LASTING and not isinstance(model, Instruments)
    if has_spells:
        rho, needed, trait = slowest, FEWEST_WITH_SPELLS, "has long spells of extreme values"
    # A drift to the east leaves a field axially symmetric.
    if (
        not isinstance(model, Axial)
        and drift_pvalue(scores, record.sites.some(some)) < DRIFT_CHANCE
    ):
        rho = max(rho, memory.returning_correlation(series))
        needed, plenty, trait = (
            max(needed, FEWEST_WITH_DRIFT),
            PLENTY_WITH_DRIFT,
            "drifts and changes slowly",
        )
    stretches = memory.independent_stretches(len(scores), rho)
    if stretches < needed:
        other = ", or values that are less skewed, such as their logarithms" if has_spells else ""
        raise simstudy.Declined(
            f"the field {trait}. Its {len(scores):,} steps are worth {int(stretches)} independent "
            f"ones, and chance would pass for anisotropy with fewer than {needed}. It needs a record "
            f"at least {np.ceil(10 * needed / max(stretches, 1)) / 10:.1f} times as long{other}."
        )
    widening = 1.0
    if has_extremes and isinstance(model, Instruments) and model.with_gains:
        fewest = min(stretches, memory.independent_stretches(len(scores), slowest))
        widening = min(1 + OF_GAINS / fewest, MOST_WIDENING)
    return Memory(rho, stretches >= plenty, widening)


def judged(
    values: np.ndarray, cut: Folds, model: Model, lasting: Memory, *, correlation: bool
) -> Judgement:
    """The test after an AR(1) filter; or a test without one, if that rejects less clearly.

    The filter makes the blocks of a slow field independent. But it mixes in the lagged covariance,
    which has a direction if the field drifts. A drift can be too weak to see and still mislead, so a
    lasting field must also depart from the null without the filter.
    """
    patterns: np.ndarray | None = model.patterns
    if isinstance(model, Instruments):
        if model.with_gains:  # their fit then starts near the answer
            values = values / blocks.mean_deviation(np.concatenate(cut.residuals(values)))
    elif not correlation and not np.isnan(
        values.sum()
    ):  # all is linear, and quicker on the patterns
        values, patterns = values @ model.patterns, None

    unfiltered = blocks.in_folds(values, cut, 0, correlation=correlation)
    rho = blocks.persistence(unfiltered, patterns, model.rough_whitening)
    ways = [blocks.in_folds(values, cut, rho, correlation=correlation)]
    if max(lasting.rho, abs(rho)) > LASTING and not isinstance(model, Axial):
        other = None
        if not lasting.is_long:
            other = blocks.as_differences(values, cut, correlation=correlation)
        ways.append(other or unfiltered)
    found = [_judged(way, patterns, model, lasting.widening) for way in ways]
    return max(found, key=lambda each: each.pvalue)._replace(rho=rho)


def _judged(
    cut: blocks.Blocks, patterns: np.ndarray | None, model: Model, widening: float
) -> Judgement:
    sums = cut.sums_of_squares(patterns)
    if isinstance(model, Instruments):
        # One extreme step would move the fitted gains, and every block would share that error.
        tame = cut.clipped().sums_of_squares(patterns) if model.with_gains else sums
        products = model.products(sums, tame.sum(axis=0))
    else:
        products = model.products(sums)
    inflation = flips.inflation(products["any"], cut.stretch_of_each) ** cut.caution
    parts = {name: part * cut.apart for name, part in products.items()}
    whole = parts.pop("whole")
    return Judgement(*flips.pvalues(parts, inflation * widening), parts, whole)
