"""Whether tests hold their level, and their power once they are made to."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require
from simstudy.intervals import Z95, wilson
from simstudy.plan.cells import CellKey, PluginRecord
from simstudy.plugin.labels import spell
from simstudy.store.catalogue import Catalogue
from simstudy.summary.outcomes import Pvalues
from simstudy.summary.selection import select

# A critical value needs at least this many null replicates on each side of it.
FEWEST_IN_TAIL = 5


def verdicts(
    summary: pd.DataFrame, pvalues: Mapping[CellKey, Pvalues], confidence: float = 0.99
) -> pd.DataFrame:
    """The size cells, with an exact binomial verdict and Kolmogorov's distance from uniformity."""
    require(0.5 < confidence < 1, f"confidence must lie between 0.5 and 1, not {confidence}.")
    table = summary[(summary["kind"] == "size") & summary["rejection_rate"].notna()]
    law = stats.binom(table["pvalues"], table["level"])
    tail = (1 - confidence) / 2
    verdict = np.select(
        [law.sf(table["rejections"] - 1) <= tail, law.cdf(table["rejections"]) <= tail],
        ["liberal", "conservative"],
        "holds",
    )
    distances = []
    for key in zip(table["scenario"], table["method"], strict=True):
        p = np.sort(pvalues[key].pvalue)
        gaps = np.arange(1, len(p) + 1) / len(p) - p
        distances.append(max(gaps.max(), 1 / len(p) - gaps.min()))
    root = np.sqrt(table["pvalues"].to_numpy(float))
    # With Stephens's (1970) correction for a finite sample.
    uniform = stats.kstwobign.sf(np.array(distances) * (root + 0.12 + 0.11 / root))
    return table.assign(verdict=verdict, ks_distance=np.array(distances), ks_pvalue=uniform)


def _differing(one: PluginRecord, other: PluginRecord) -> frozenset[str]:
    a, b = one["parameters"], other["parameters"]
    return frozenset(
        key for key in a.keys() & b.keys() if a[key] != b[key] and spell(a[key]) != spell(b[key])
    )


def effect_parameters(catalogue: Catalogue, summary: pd.DataFrame) -> dict[str, set[str]]:
    """For each generator, the parameters that turn one of its nulls into an alternative.

    Each is, somewhere in the study, the only difference between an alternative and a null of one test.
    """
    found: dict[str, set[frozenset[str]]] = {}
    groups: set[tuple[Any, ...]] = {
        (name, *(tuple(rows["scenario"][rows["kind"] == kind][:300]) for kind in ("size", "power")))
        for (name, _), rows in summary.groupby(["generator", "method"])
    }
    for name, nulls, others in groups:
        pairs = itertools.product(nulls, others)
        found.setdefault(name, set()).update(
            _differing(catalogue.scenarios[a], catalogue.scenarios[b]) for a, b in pairs
        )
    return {name: {key for s in sets if len(s) == 1 for key in s} for name, sets in found.items()}


def _nearest_null(
    scenario: PluginRecord, nulls: Mapping[str, PluginRecord], free: set[str] | None
) -> str | None:
    """Among its generator's nulls that differ only in the parameters `free`; None allows any."""

    def distance(label: str) -> tuple[bool, int, float]:
        keys = _differing(scenario, nulls[label])
        values = (scenario["parameters"], nulls[label]["parameters"])
        gap = sum(
            abs(values[0][k] - values[1][k])
            for k in keys
            if all(isinstance(v[k], int | float) for v in values)
        )
        return nulls[label]["name"] != scenario["name"], len(keys), gap

    fitting = [
        label
        for label, null in nulls.items()
        if free is None or (null["name"] == scenario["name"] and _differing(scenario, null) <= free)
    ]
    return min(fitting, key=distance, default=None)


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
    null: np.ndarray, alternative: np.ndarray, level: float
) -> tuple[float, float, float, float, float]:
    """From sorted p-values: the critical one, then size-adjusted power, its SE and its 95% limits.

    The critical value's error enters as the change in power across the size's own interval.
    """
    power, n = _power_at(level, null, alternative), len(alternative)
    lower, upper = (
        _power_at(float(size), null, alternative)
        for size in wilson(np.array(level * len(null)), np.array(len(null)))
    )
    low, high = wilson(np.array(power * n), np.array(n))
    se = np.sqrt(power * (1 - power) / n + ((upper - lower) / (2 * Z95)) ** 2)
    limits = (
        power - np.hypot(power - low, power - lower),
        power + np.hypot(high - power, upper - power),
    )
    return (
        float(null[int(np.ceil(level * len(null) - 1e-9)) - 1]),
        power,
        float(se),
        max(float(limits[0]), 0),
        min(float(limits[1]), 1),
    )


def adjusted_power(
    catalogue: Catalogue,
    summary: pd.DataFrame,
    pvalues: Mapping[CellKey, Pvalues],
    null: Mapping[str, Any] | None,
) -> pd.DataFrame:
    """The power cells, each judged by the critical value of its matching null scenario."""
    nulls = summary[summary["kind"] == "size"] if null is None else select(summary, null)
    require(null is None or len(nulls), f"No cell has {null}. Check the null's parameters.")
    table = summary[
        summary["rejection_rate"].notna()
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
        match = _nearest_null(
            catalogue.scenarios[cell.scenario], by_method.get(cell.method, {}), free
        )
        figures: tuple[float, ...] = (np.nan,) * 5
        if (
            match
            and len(pvalues[match, cell.method].pvalue) * min(cell.level, 1 - cell.level)
            >= FEWEST_IN_TAIL
        ):
            if (match, cell.method) not in ordered:
                ordered[match, cell.method] = np.sort(pvalues[match, cell.method].pvalue)
            figures = adjusted(
                ordered[match, cell.method],
                np.sort(pvalues[cell.scenario, cell.method].pvalue),
                cell.level,
            )
        rows.append((match, *figures))
    columns = ["null_scenario", "critical_pvalue", "adjusted_power", "mc_se", "ci_low", "ci_high"]
    return table.drop(columns=columns[3:]).join(pd.DataFrame(rows, table.index, columns))
