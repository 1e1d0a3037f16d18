"""Whether tests hold their level, and their power once they are made to."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require
from simstudy.results.nulls import effect_parameters, nearest_null
from simstudy.results.outcomes import Pvalues
from simstudy.results.rates import effective_counts
from simstudy.results.selection import select
from simstudy.run.intervals import Z95, wilson
from simstudy.store.catalogue import Catalogue
from simstudy.study.cells import CellKey

# A critical value needs at least this many null replicates on each side of it.
FEWEST_IN_TAIL = 5
TAILS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "upper": np.negative,
    "lower": np.positive,
    "both": lambda statistics: -np.abs(statistics),
}


def is_near_level(low: Any, high: Any, level: Any) -> Any:
    """Whether a size's 95% interval lies within a fifth and twice the level. Only then does it hold."""
    return (level / 5 <= low) & (high <= 2 * level)


def of_rates(
    rates: np.ndarray, counts: np.ndarray, level: Any, confidence: float = 0.99
) -> np.ndarray:
    """Whether rates of errors, each from so many replicates, hold their level, by an exact binomial test."""
    require(0.5 < confidence < 1, f"confidence must lie between 0.5 and 1, not {confidence}.")
    errors, distribution, tail = (
        np.round(rates * counts),
        stats.binom(counts, level),
        (1 - confidence) / 2,
    )
    return np.select(
        [
            distribution.sf(errors - 1) <= tail,
            distribution.cdf(errors) <= tail,
            is_near_level(*wilson(errors, counts), level),
        ],
        ["liberal", "conservative", "holds"],
        "too few replicates",
    )


def with_families(summary: pd.DataFrame, measures: pd.DataFrame) -> pd.DataFrame:
    """The summary, in which a family with a true null has its FWER as a size."""
    found = measures[measures["measure"] == "fwer"]
    if found.empty:
        return summary
    own = summary[["scenario", "method"]].reset_index().merge(found, on=["scenario", "method"])
    summary, counts = summary.copy(), own["replicates"].to_numpy()
    errors = (own["estimate"].to_numpy() * counts).round().astype(int)
    figures = {"kind": "size", "rejections": errors, "pvalues": counts}
    figures |= {"rejection_rate": own["estimate"].to_numpy(), "mc_se": own["mc_se"].to_numpy()}
    figures["ci_low"], figures["ci_high"] = wilson(errors, counts)
    for name, values in figures.items():
        summary.loc[own["index"], name] = values
    return summary.assign(
        measure=np.where(summary.index.isin(own["index"]), "fwer", "rejection_rate")
    )


def verdicts(
    summary: pd.DataFrame, pvalues: Mapping[CellKey, Pvalues], confidence: float = 0.99
) -> pd.DataFrame:
    """The size cells, with an exact binomial verdict and Kolmogorov's distance from uniformity."""
    table = summary[(summary["kind"] == "size") & summary["rejection_rate"].notna()]
    rates = table["rejection_rate"].to_numpy()
    verdict = of_rates(rates, effective_counts(table), table["level"].to_numpy(), confidence)
    distances = []
    for key in zip(table["scenario"], table["method"], strict=True):
        p = np.sort(pvalues[key].pvalue)
        gaps = np.arange(1, len(p) + 1) / len(p) - p
        # A method that gives only its decisions has no p-values.
        distances.append(max(gaps.max(), 1 / len(p) - gaps.min()) if len(p) else np.nan)
    root = np.sqrt(table["pvalues"].to_numpy(float))
    # With Stephens's (1970) correction for a finite sample.
    uniform = stats.kstwobign.sf(np.array(distances) * (root + 0.12 + 0.11 / root))
    return table.assign(verdict=verdict, ks_distance=np.array(distances), ks_pvalue=uniform)


def _power_at(size: float, null: np.ndarray, alternative: np.ndarray) -> float:
    """Power when this share of the sorted null p-values is rejected. Ties are split at random."""
    critical = null[max(int(np.ceil(size * len(null) - 1e-9)), 1) - 1]
    (below, upto), (found, also) = (
        [np.searchsorted(p, critical, side) for side in ("left", "right")]
        for p in (null, alternative)
    )
    return float(
        (found + (size * len(null) - below) / (upto - below) * (also - found)) / len(alternative)
    )


def adjusted(
    null: np.ndarray, alternative: np.ndarray, level: float, correlation: float = 0.0
) -> tuple[float, float, float, float, float]:
    """From sorted p-values: the critical one, then size-adjusted power, its SE and its 95% limits.

    The critical value's error enters as the change in power across its own 95% interval. On
    shared draws it offsets the power's own error, by the `correlation` of the two cells' rejections.
    """
    power, n = _power_at(level, null, alternative), len(alternative)
    # The number of null p-values below the true critical one is binomial, which gives two ranks.
    fewest, most = stats.binom.interval(0.95, len(null), level)
    lower, upper = (
        _power_at(min(rank / len(null), 1), null, alternative) for rank in (fewest, most + 1)
    )
    low, high = wilson(np.array(power * n), np.array(n))

    def together(own: Any, of_critical: float) -> Any:
        return np.sqrt(own**2 + of_critical**2 - 2 * correlation * own * of_critical)

    se = together(np.sqrt(power * (1 - power) / n), (upper - lower) / (2 * Z95))
    limits = (
        power - together(power - low, power - lower),
        power + together(high - power, upper - power),
    )
    return (
        float(null[int(np.ceil(level * len(null) - 1e-9)) - 1]),
        power,
        float(se),
        max(float(limits[0]), 0),
        min(float(limits[1]), 1),
    )


def _correlation(null: Pvalues, alternative: Pvalues, critical: float) -> float:
    """That of two cells' rejections, allowing for the replicates that only one of them has."""
    _, here, there = np.intersect1d(null.replicate, alternative.replicate, return_indices=True)
    one, other = (cell.pvalue <= critical for cell in (null, alternative))
    spread = one.std() * other.std() * np.sqrt(len(one) * len(other))
    together = (one[here] - one.mean()) @ (other[there] - other.mean())
    return float(np.clip(together / spread, 0, 1)) if spread else 0.0


def adjusted_power(
    catalogue: Catalogue,
    summary: pd.DataFrame,
    pvalues: Mapping[CellKey, Pvalues],
    statistics: Mapping[CellKey, Pvalues],
    null: Mapping[str, Any] | None,
    tail: str,
) -> pd.DataFrame:
    """The power cells, each judged by the critical value of its matching null scenario.

    `statistics` are those of the cells that have no p-values, and `tail` says where they reject.
    """
    require(tail in TAILS, f'tail is "upper", "lower" or "both", not {tail!r}.')
    # As with a p-value, the smallest are the most extreme.
    cells = dict(pvalues)
    cells |= {
        key: Pvalues(own.replicate, TAILS[tail](own.pvalue)) for key, own in statistics.items()
    }
    scores = {key: cell.pvalue for key, cell in cells.items()}
    nulls = summary[summary["kind"] == "size"] if null is None else select(summary, null)
    require(null is None or len(nulls), f"No cell has {null}. Check the null's parameters.")
    keys = zip(summary["scenario"], summary["method"], strict=True)
    table = summary[
        np.array([len(scores[key]) > 0 for key in keys], bool)
        & summary["kind"].isin(["power"] if null is None else ["power", "unknown"])
    ]
    table = table.drop(nulls.index, errors="ignore")
    effects = effect_parameters(catalogue, summary) if null is None else {}
    by_method = {
        method: {s: catalogue.scenarios[s] for s in rows["scenario"]}
        for method, rows in nulls.groupby("method")
    }
    ordered: dict[CellKey, np.ndarray] = {}
    rows = []
    for cell in table.itertuples():
        free = effects.get(cell.generator, set()) if null is None else None
        match = nearest_null(
            catalogue.scenarios[cell.scenario], by_method.get(cell.method, {}), free
        )
        figures: tuple[float, ...] = (np.nan,) * 5
        if (
            match
            and len(scores[match, cell.method]) * min(cell.level, 1 - cell.level) >= FEWEST_IN_TAIL
        ):
            if (match, cell.method) not in ordered:
                ordered[match, cell.method] = np.sort(scores[match, cell.method])
            own, of_null = (cell.scenario, cell.method), (match, cell.method)
            correlation = 0.0
            if catalogue.share_draws([match, cell.scenario]):
                critical = ordered[of_null][
                    int(np.ceil(cell.level * len(scores[of_null]) - 1e-9)) - 1
                ]
                correlation = _correlation(cells[of_null], cells[own], critical)
            figures = adjusted(ordered[of_null], np.sort(scores[own]), cell.level, correlation)
        if (cell.scenario, cell.method) in statistics:
            critical = figures[0] if tail == "lower" else -figures[0]
            rows.append((match, np.nan, *figures[1:], critical))
        else:
            rows.append((match, *figures, np.nan))
    columns = ["null_scenario", "critical_pvalue", "adjusted_power", "mc_se", "ci_low", "ci_high"]
    found = pd.DataFrame(rows, table.index, [*columns, "critical_statistic"])
    return table.drop(columns=columns[3:]).join(found if statistics else found[columns])
