"""Critical values: the quantiles of a statistic under the null, and their limit as a sample grows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require
from simstudy.results import text
from simstudy.results.measures import quantiles
from simstudy.results.outcomes import Pvalues
from simstudy.results.selection import column_of
from simstudy.results.sizes import FEWEST_IN_TAIL
from simstudy.run.intervals import Z95
from simstudy.study.cells import CellKey

MISFIT = 1e-4


def critical_values(
    design: pd.DataFrame, statistics: Mapping[CellKey, Pvalues], levels: Sequence[float]
) -> pd.DataFrame:
    """A row for each cell and level. Its 95% limits are order statistics, and its SE is from them."""
    require(
        len(levels) and all(0 < level < 1 for level in levels),
        "Give levels between 0 and 1, such as [0.05] for the lower tail or [0.95] for the upper.",
    )
    rows = []
    for key, (_, values) in statistics.items():
        for level in levels if len(values) else ():
            figures: tuple[float, ...] = (np.nan,) * 4
            if len(values) * min(level, 1 - level) >= FEWEST_IN_TAIL:
                figures = _quantile(np.sort(values), level)
            rows.append((*key, level, *figures, len(values)))
    require(
        rows,
        "Critical values need a statistic in a scenario whose null holds. Return "
        "simstudy.Result(statistic=…), and say where it holds with null=.",
    )
    columns = ["scenario", "method", "level", "value", "mc_se", "ci_low", "ci_high", "replicates"]
    return design.merge(pd.DataFrame(rows, columns=columns), on=columns[:2])


def _quantile(ordered: np.ndarray, level: float) -> tuple[float, ...]:
    """The value, its SE and its limits. Among ties the value moves in jumps, and has no SE."""
    count = len(ordered)
    reach = Z95 * np.sqrt(level * (1 - level) / count)
    below, value, above = quantiles(ordered, [level - reach, level, level + reach])
    fewest, most = stats.binom.interval(0.95, count, level)
    near = ordered[max(int(fewest) - 1, 0) : int(most) + 1]
    is_discrete = len(np.unique(near)) < len(near) / 2
    return value, np.nan if is_discrete else (above - below) / (2 * Z95), near[0], near[-1]


def with_limits(table: pd.DataFrame, size: str) -> pd.DataFrame:
    """Add a row at n = ∞ to each series: β₀ in a weighted cubic in 1/n, as MacKinnon (2010) has it.

    A quadratic has a smaller SE, but can be off by more than that where its misfit does not yet show.
    """
    size = column_of(table, size)
    require(
        table[size].dtype.kind in "fi" and (table[size] > 0).all(),
        f"{size} must be a positive number in every cell, such as a sample size.",
    )
    others = [name for name in text.varying(table) if name != size]
    limits = []
    for _, rows in table.groupby([*others, "level"], sort=False, dropna=False):
        rows = rows[rows["mc_se"] > 0]
        require(
            rows[size].nunique() >= 4,
            f"A limit needs four or more values of {size} whose critical values have an SE. Add values "
            "or replicates. That of a discrete statistic may have none.",
        )
        value, error, pvalue = _extrapolated(rows, size, degree=3)
        if len(rows) == 4:  # a cubic fits any four, so ask whether the curve is even simpler
            pvalue = _extrapolated(rows, size, degree=2)[2]
        if pvalue < MISFIT:  # the curve is no such polynomial, so it says nothing of the limit
            value = error = np.nan
        limit = {
            size: np.inf,
            "scenario": "the limit",
            "value": value,
            "mc_se": error,
            "ci_low": value - Z95 * error,
            "ci_high": value + Z95 * error,
            "replicates": rows["replicates"].sum(),
            "fit_pvalue": pvalue,
        }
        limits.append(rows.iloc[:1].assign(**limit))
    return pd.concat([table, *limits], ignore_index=True)


def _extrapolated(rows: pd.DataFrame, size: str, degree: int) -> tuple[float, float, float]:
    """The intercept of a weighted polynomial in 1/n, its SE, and the p-value of the fit."""
    values, errors, sizes = rows[["value", "mc_se", size]].to_numpy(float).T
    terms = np.vander(sizes.min() / sizes, degree + 1, increasing=True)
    weights = np.linalg.pinv(terms / errors[:, None]) / errors
    fit = weights @ values
    misfit = np.sum(((values - terms @ fit) / errors) ** 2)
    pvalue = stats.chi2.sf(misfit, len(rows) - degree - 1)
    return float(fit[0]), float(np.linalg.norm(weights[0] * errors)), float(pvalue)
