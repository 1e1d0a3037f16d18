"""The nominal level at which a test rejects at a given rate: a quantile of its p-values."""

import numpy as np
from scipy import stats

from simstudy.errors import UsageError, require
from simstudy.results.sizes import FEWEST_IN_TAIL
from simstudy.run.intervals import Z95
from simstudy.search.crossing import Crossing
from simstudy.search.curves import Curve
from simstudy.search.rounds import Steps, key_of, shown_methods
from simstudy.search.targets import Measure, MonteCarloEstimate, Part
from simstudy.study.regions import Between


def level_for(
    curve: Curve, within: Between, measure: Measure, target: float
) -> Steps[dict[Part, Crossing]]:
    """For each of the method's tests, the largest level whose rate is at most the target."""
    fewest = int(np.ceil(2 * FEWEST_IN_TAIL / min(target, 1 - target)))
    require(
        curve.replicates >= fewest, f"A target of {target:g} needs replicates={fewest} or more."
    )
    cell = curve.cell({}, curve.replicates)
    require(
        cell and measure.suits(cell),
        f"{curve.names[0]} has no {measure.words}, by what `null` or the plugins say of it.",
    )
    assert cell
    results = yield [cell]
    key, found = key_of(cell), {}
    for method in shown_methods(results, key):
        require(
            method not in results._stopped, f"To solve for its level, give {method} stop=False."
        )
        replicate, pvalues = results.pvalues[key[0], method]
        pvalues = np.sort(pvalues[replicate < curve.replicates])
        require(
            method not in results._partly_decided or not len(pvalues),
            f"{method} gives decisions without p-values in some replicates, so it has no other level.",
        )
        if not len(pvalues):
            continue
        # A failed fit rejects at no level.
        pvalues = np.append(pvalues, np.full(curve.replicates - len(pvalues), np.inf))
        # So many p-values lie below the true level, and within these limits 95 times in 100.
        fewest_below, most_below = stats.binom.interval(0.95, len(pvalues), target)
        counts = int(target * len(pvalues)), int(fewest_below), int(most_below) + 1
        value, low, high = (_largest_level(pvalues, count) for count in counts)
        require(
            value > 0 and within.low <= value <= within.high,
            f"{method} reaches the rate {target:g} at the level {value:.3g}, which is outside the "
            "range. Widen it. A test whose smallest p-value is too frequent has no such level.",
        )
        remarks = []
        if (rate := np.mean(pvalues <= value)) < target - 2 / len(pvalues):
            remarks.append(
                f"The p-values of {method} are discrete. Its rate is {rate:.3g} at this level, and "
                f"above {target:g} at its next p-value."
            )
        figures = {
            level: MonteCarloEstimate.of_rate(pvalues <= level)
            for level in np.linspace(value / 4, 2 * value, 8)
        }
        error = (high - low) / (2 * Z95)
        cells = [(key[0], method)]
        found[Part(method.removeprefix(key[1]))] = Crossing(
            value, low, high, error, figures, cells, remarks
        )
    if not found:
        raise UsageError(f"A level needs p-values. {measure.why_none(results, [key])}")
    return found


def _largest_level(pvalues: np.ndarray, count: int) -> float:
    """The largest of these sorted p-values at which at most so many reject, or else 0."""
    if count >= len(pvalues):
        return min(float(pvalues[-1]), 1.0)
    below = np.searchsorted(pvalues, pvalues[count])  # ties reject together
    return float(pvalues[below - 1]) if below else 0.0
