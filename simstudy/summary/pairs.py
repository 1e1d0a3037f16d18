"""Differences between methods on the data sets that they shared."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require, unknown
from simstudy.intervals import Z95
from simstudy.plan.cells import CellKey
from simstudy.summary import measures
from simstudy.summary.estimates import Estimated, Sample, completed, shared
from simstudy.summary.outcomes import Pvalues, aligned

MAX_PAIRS = 10**6
RATE = "rejection_rate"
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


def paired_measure(first: Sample, second: Sample, measure: str) -> tuple[Any, ...] | None:
    """On the replicates usable in both: their count, the difference, its SE, limits and p-value."""
    one, two = measures.usable(first, measure), measures.usable(second, measure)
    if not one or not two:
        return None
    one, two = shared(one, two)
    n = len(one["replicate"])
    if (
        n < 2
        or not (a := measures.value_of(one, measure))
        or not (b := measures.value_of(two, measure))
    ):
        return None
    if measure in measures.RATES:
        gains, losses = np.count_nonzero(a.terms > b.terms), np.count_nonzero(a.terms < b.terms)
        return n, *map(float, paired_rates(np.array(gains), np.array(losses), np.array(n)))
    if not np.isfinite([a.estimate, b.estimate]).all():
        return None
    difference, se = a.estimate - b.estimate, measures.average(a.terms - b.terms).mc_se
    if np.allclose(a.terms, b.terms, rtol=1e-12, atol=0) and np.isclose(
        a.estimate, b.estimate, 1e-12, 0
    ):
        difference, se = 0.0, 0.0  # one estimate computed in two ways
    half = stats.t.isf(0.025, n - 1) * se
    pvalue = 2 * stats.t.sf(abs(difference) / se, n - 1) if se else float(not difference)
    return n, difference, se, difference - half, difference + half, pvalue


def _quantities(name: str, has_truth: bool, wanted: Sequence[str] | None) -> dict[str, str]:
    """What is compared for one estimand: the measure behind each quantity."""
    if wanted is None:
        return {f"squared error of {name}": "mse"} if has_truth else {name: "mean"}
    found = {f"{measure} of {name}": measure for measure in wanted if measure in measures.MEASURES}
    return found | {name: "mean"} if name in wanted and name not in measures.MEASURES else found


def _of_estimators(
    scenario: str,
    methods: list[str],
    estimated: Estimated,
    level: float,
    versus: str | None,
    wanted: Sequence[str] | None,
) -> Iterator[tuple[Any, ...]]:
    for i, j in _pairs(methods, versus):
        first, second = estimated[scenario, methods[i]], estimated[scenario, methods[j]]
        for name in (name for name in first if name in second):
            one, two = completed(first[name], level), completed(second[name], level)
            for quantity, measure in _quantities(
                name, "truth" in one and "truth" in two, wanted
            ).items():
                if figures := paired_measure(one, two, measure):
                    yield scenario, methods[i], methods[j], quantity, *figures


def _by_scenario(cells: Iterable[CellKey]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for scenario, method in cells:
        groups[scenario].append(method)
    return groups


def differences(
    design: pd.DataFrame,
    pvalues: Mapping[CellKey, Pvalues],
    estimated: Estimated,
    level: float,
    versus: str | None,
    wanted: Sequence[str] | None,
) -> pd.DataFrame:
    """A row for each scenario, pair of methods and quantity: `method` less `versus`."""
    if versus is not None and versus not in set(design["method"]):
        raise unknown("method", versus, set(design["method"]))
    known = [RATE, *measures.MEASURES, *{name for found in estimated.values() for name in found}]
    if wanted is not None and "all" in wanted:
        wanted = [RATE, *measures.MEASURES]
    if strange := [name for name in wanted or () if name not in known]:
        raise unknown("measure or metric", strange[0], known)
    tests = _by_scenario(key for key, cell in pvalues.items() if len(cell.pvalue))
    estimators = _by_scenario(estimated)
    count = sum(math.comb(len(methods), 2) for methods in [*tests.values(), *estimators.values()])
    require(
        versus or count <= MAX_PAIRS,
        f"There are {count:,} pairs; the limit is {MAX_PAIRS:,}. Name one method to compare with.",
    )
    rows: list[tuple[Any, ...]] = []
    if wanted is None or RATE in wanted:
        for scenario, methods in tests.items():
            rows += _of_tests(scenario, methods, pvalues, level, versus)
    for scenario, methods in estimators.items():
        rows += _of_estimators(scenario, methods, estimated, level, versus, wanted)
    table = pd.DataFrame(rows, columns=COLUMNS)
    return design.merge(table, on=COLUMNS[:2]) if rows else table
