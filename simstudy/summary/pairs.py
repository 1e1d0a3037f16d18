"""Differences between methods on the data sets that they shared."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require, unknown
from simstudy.intervals import Z95
from simstudy.plan.cells import CellKey
from simstudy.store.catalogue import Catalogue
from simstudy.summary.estimates import Estimated, mean_with_error
from simstudy.summary.outcomes import Pvalues, aligned
from simstudy.summary.rates import design

MAX_PAIRS = 10**6
COLUMNS = [
    "scenario",
    "method",
    "versus",
    "quantity",
    "replicates",
    "difference",
    "mc_se",
    "ci_low",
    "ci_high",
    "pvalue",
]


def paired_rates(gains: np.ndarray, losses: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, ...]:
    """From the replicates that only the first, or only the second, rejected.

    Gives the difference, its SE, Bonett and Price's 95% limits, and McNemar's exact p-value.
    """
    difference = (gains - losses) / n
    se = np.sqrt(np.maximum((gains + losses) / n - difference**2, 0) / n)
    centre = (gains - losses) / (n + 2)
    half = Z95 * np.sqrt(((gains + losses + 2) / (n + 2) - centre**2) / (n + 2))
    pvalue = np.minimum(2 * stats.binom.cdf(np.minimum(gains, losses), gains + losses, 0.5), 1)
    return difference, se, np.maximum(centre - half, -1), np.minimum(centre + half, 1), pvalue


def _pairs(methods: Sequence[str], versus: str | None) -> list[tuple[int, int]]:
    if versus is None:
        return list(itertools.combinations(range(len(methods)), 2))
    return [
        (i, methods.index(versus))
        for i, method in enumerate(methods)
        if versus in methods and method != versus
    ]


def _of_tests(
    scenario: str,
    methods: list[str],
    pvalues: Mapping[CellKey, Pvalues],
    level: float,
    versus: str | None,
) -> Iterator[tuple[Any, ...]]:
    if not (pairs := _pairs(methods, versus)):
        return
    rejected, valid = aligned([pvalues[scenario, method] for method in methods], level)
    only, both = np.zeros((2, len(methods), len(methods)))
    for start in range(0, valid.shape[1], 50_000):
        r, v = (a[:, start : start + 50_000].astype(float) for a in (rejected, valid))
        only, both = only + r @ (v - r).T, both + v @ v.T
    if pairs := [pair for pair in pairs if both[pair]]:
        i, j = np.transpose(pairs)
        for a, b, *figures in zip(
            i,
            j,
            both[i, j].astype(int),
            *paired_rates(only[i, j], only[j, i], both[i, j]),
            strict=True,
        ):
            yield scenario, methods[a], methods[b], "rejection rate", *figures


def _of_estimators(
    scenario: str,
    methods: list[str],
    estimated: Estimated,
    truth: Mapping[str, float],
    versus: str | None,
) -> Iterator[tuple[Any, ...]]:
    for i, j in _pairs(methods, versus):
        first, second = estimated[scenario, methods[i]], estimated[scenario, methods[j]]
        for name in (name for name in first if name in second):
            _, one, two = np.intersect1d(
                first[name][0], second[name][0], assume_unique=True, return_indices=True
            )
            a, b = first[name][1, one], second[name][1, two]
            a, b = a[~np.isnan(a + b)], b[~np.isnan(a + b)]
            if len(a) > 1:
                mean, se = mean_with_error(
                    (a - truth[name]) ** 2 - (b - truth[name]) ** 2 if name in truth else a - b
                )
                law = stats.t(len(a) - 1)
                half = law.isf(0.025) * se
                pvalue = 2 * law.sf(abs(mean) / se) if se else float(not mean)
                quantity = f"squared error of {name}" if name in truth else name
                yield (
                    scenario,
                    methods[i],
                    methods[j],
                    quantity,
                    len(a),
                    mean,
                    se,
                    mean - half,
                    mean + half,
                    pvalue,
                )


def differences(
    catalogue: Catalogue,
    pvalues: Mapping[CellKey, Pvalues],
    estimated: Estimated,
    level: float,
    versus: str | None,
) -> pd.DataFrame:
    """A row for each scenario and pair of methods: `method` less `versus`."""
    if versus is not None and versus not in {method for _, method in pvalues}:
        raise unknown("method", versus, {method for _, method in pvalues})
    groups = defaultdict(list)
    for scenario, method in pvalues:
        groups[scenario, (scenario, method) in estimated].append(method)
    count = sum(len(methods) * (len(methods) - 1) // 2 for methods in groups.values())
    require(
        versus or count <= MAX_PAIRS,
        f"There are {count:,} pairs; the limit is {MAX_PAIRS:,}. Name one method to compare with.",
    )
    rows: list[tuple[Any, ...]] = []
    for (scenario, estimates), methods in groups.items():
        truth = catalogue.scenarios[scenario]["truth"]
        rows += (
            _of_estimators(scenario, methods, estimated, truth, versus)
            if estimates
            else _of_tests(scenario, methods, pvalues, level, versus)
        )
    table = pd.DataFrame(rows, columns=COLUMNS)
    return design(catalogue, list(pvalues)).merge(table, on=COLUMNS[:2]) if rows else table
