"""Paired differences between methods, or between the values of a parameter."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import require, unknown
from simstudy.results import measures
from simstudy.results.custom import OwnMeasures
from simstudy.results.estimates import Estimated, Sample, completed, counterparts, joined, shared
from simstudy.results.outcomes import Decisions, aligned
from simstudy.results.selection import column_of, spellings
from simstudy.results.text import show
from simstudy.run.intervals import Z95
from simstudy.study.cells import CellKey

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
    keys: list[CellKey], pairs: list[tuple[int, int]], decisions: Mapping[CellKey, Decisions]
) -> Iterator[tuple[Any, ...]]:
    rejected, valid = aligned([decisions[key] for key in keys])
    only, both = np.zeros((2, len(keys), len(keys)))
    for start in range(0, valid.shape[1], 50_000):
        r, v = (a[:, start : start + 50_000].astype(float) for a in (rejected, valid))
        only, both = only + r @ (v - r).T, both + v @ v.T
    if pairs := [pair for pair in pairs if both[pair]]:
        i, j = np.transpose(pairs)
        figures = paired_rates(only[i, j], only[j, i], both[i, j])
        for a, b, *own in zip(i, j, both[i, j].astype(int), *figures, strict=True):
            yield keys[a], keys[b], "rejection rate", *own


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
    # The error of a simulated truth cancels, as far as both sides have the same one.
    of_truth = math.hypot(
        *(measures.truth_terms(one, measure) - measures.truth_terms(two, measure))
    )
    if measure in measures.RATES and "of_critical_value" not in {*one, *two}:
        gains, losses = np.count_nonzero(a.terms > b.terms), np.count_nonzero(a.terms < b.terms)
        figures = paired_rates(np.array(gains), np.array(losses), np.array(n))
        difference, se, low, high, pvalue = map(float, figures)
        if of_truth:
            se, half = math.hypot(se, of_truth), math.hypot((high - low) / 2, Z95 * of_truth)
            low, high = (low + high) / 2 - half, (low + high) / 2 + half
            pvalue = 2 * stats.norm.sf(abs(difference) / se)
        return n, difference, se, low, high, pvalue
    if not np.isfinite([a.estimate, b.estimate]).all():
        return None
    difference, se = a.estimate - b.estimate, measures.average(a.terms - b.terms).mc_se
    if np.allclose(a.terms, b.terms, rtol=1e-12, atol=0) and np.isclose(
        a.estimate, b.estimate, 1e-12, 0
    ):
        difference, se = 0.0, 0.0  # one estimate computed in two ways
    se = math.hypot(se, of_truth)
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
    first: dict[str, Sample], second: dict[str, Sample], level: float, wanted: Sequence[str] | None
) -> Iterator[tuple[Any, ...]]:
    for name, (in_first, in_second) in counterparts(first, second).items():
        one, two = completed(first[in_first], level), completed(second[in_second], level)
        has_truth = "truth" in one and "truth" in two
        own = measures.OF_FAMILIES if wanted is None and "hypotheses" in one else wanted
        for quantity, measure in _quantities(name, has_truth, own).items():
            if figures := paired_measure(one, two, measure):
                yield quantity, *figures


def _groups(design: pd.DataFrame, across: str | None) -> list[dict[CellKey, str]]:
    """The cells that are compared with each other, each with what tells it from the rest."""
    keys = list(zip(design["scenario"], design["method"], strict=True))
    if across is None:
        common, names = design[["scenario"]], design["method"]
    else:
        side = across.partition(".")[0]
        others = [c for c in design if c.partition(".")[0] == side and c != across]
        common = design[[*others, "method" if side == "generator" else "scenario"]]
        names = design[across].map(show)
    groups: dict[tuple[str, ...], dict[CellKey, str]] = defaultdict(dict)
    for key, shared_by_all, name in zip(keys, common.itertuples(index=False), names, strict=True):
        if name:
            groups[tuple(map(show, shared_by_all))][key] = name
    return list(groups.values())


def differences(
    design: pd.DataFrame,
    decisions: Mapping[CellKey, Decisions],
    estimated: Estimated,
    level: float,
    *,
    versus: Any,
    wanted: Sequence[str] | None,
    across: str | None,
    incidents: Mapping[CellKey, Sample],
    own: OwnMeasures | None,
    warped: Mapping[CellKey, Sample],
) -> pd.DataFrame:
    """A row for each pair of cells and quantity: the first cell less the one that is `versus`."""
    if across is not None:
        across = column_of(design, across)
        require(
            across.startswith(("generator.", "test.")) or across == "generator",
            f"across takes a parameter, such as shift, not {across}.",
        )
    groups = _groups(design, across)
    names = {key: name for group in groups for key, name in group.items()}
    if versus is not None:
        found = (
            spellings(versus) & set(names.values()) if across else {versus} & set(names.values())
        )
        if not found:
            raise unknown(f"value of {across}" if across else "method", versus, set(names.values()))
        versus = found.pop()
    known = [RATE, *measures.MEASURES, *{name for found in estimated.values() for name in found}]
    known += own.functions if own else ()
    if wanted is not None and "all" in wanted:
        wanted = [RATE, *measures.MEASURES]
    if strange := [name for name in wanted or () if name not in known]:
        raise unknown("measure or metric", strange[0], known)
    count = sum(math.comb(len(group), 2) for group in groups)
    require(
        versus or count <= MAX_PAIRS,
        f"There are {count:,} pairs; the limit is {MAX_PAIRS:,}. Name one method to compare with.",
    )

    def pairs_among(keys: list[CellKey]) -> list[tuple[int, int]]:
        pairs = _pairs([names[key] for key in keys], versus)
        # Along a parameter, the later value less the earlier one is the usual way round.
        return [(j, i) for i, j in pairs] if across and versus is None else pairs

    rows: list[tuple[Any, ...]] = []
    for group in groups if wanted is None or RATE in wanted else ():
        tests = [key for key in group if len(decisions[key].replicate)]
        pairs = []
        for i, j in pairs_among(tests):
            two = tests[i], tests[j]
            if warped.keys().isdisjoint(two):
                pairs.append((i, j))
                continue
            # At warp speed, the replicates of a cell are not independent decisions.
            first, second = (joined([dict(warped.get(k, decisions[k]._asdict()))]) for k in two)
            if figures := paired_measure(first, second, "power"):
                rows.append((*two, "rejection rate", *figures))
        if pairs:
            rows += _of_tests(tests, pairs, decisions)
    for group in groups:
        keys = [key for key in group if key in estimated]
        for i, j in pairs_among(keys):
            each = _of_estimators(estimated[keys[i]], estimated[keys[j]], level, wanted)
            rows += [(keys[i], keys[j], *found) for found in each]
    for group in groups:
        keys = list(group)
        for one, other in ((keys[i], keys[j]) for i, j in pairs_among(keys)) if wanted else ():
            for name in [name for name in wanted or () if name in measures.OF_CELLS]:
                pair = incidents.get(one, {}), incidents.get(other, {})
                if figures := paired_measure(*pair, name):
                    rows.append((one, other, name, *figures))
            if own:
                rows += [(one, other, *each) for each in own.differences(one, other)]
    prefix = f"{across.rpartition('.')[2]}=" if across else ""
    table = pd.DataFrame(
        [(*one, prefix + names[other], *figures) for one, other, *figures in rows], columns=COLUMNS
    )
    if across:
        table["versus_scenario"], table["versus_method"] = ([r[1][n] for r in rows] for n in (0, 1))
    return design.merge(table, on=COLUMNS[:2]) if rows else table
