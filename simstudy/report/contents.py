"""The long table of figures behind each kind of table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.report.pivoting import CONTENTS, hopeless
from simstudy.results import custom, verdicts
from simstudy.results.measures import MAIN, MEASURES, OF_FAMILIES
from simstudy.results.selection import of_measures
from simstudy.run.numbers import FAMILY
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    from simstudy.results.results import Results


def content(
    results: Results,
    of: str,
    *,
    null: Mapping[str, Any] | None = None,
    tail: Any = "upper",
    versus: Any = None,
    across: str | None = None,
    over: str | Sequence[str] = (),
    measure: custom.Wanted = None,
) -> pd.DataFrame:
    """The long table behind a kind of content."""
    if of == "rates":
        reasons = results._without_rates
        rates = results.summary.assign(caution=[reasons.get(key, "") for key in results.cells])
        return rates[rates["kind"] != "estimate"].join(results.sizes()["verdict"])
    if of == "adjusted_power":
        found = results.adjusted_power(null, tail=tail)
        keys = zip(found["scenario"], found["method"], strict=True)
        why_none = results._partly_decided
        return found.assign(tail=tail, caution=[why_none.get(key[1], "") for key in keys])
    if of == "differences":
        return results.differences(versus, measure, across=across)
    if of == "sizes":
        return results.sizes()
    wanted = custom.parted(measure)[0]
    if of == "average":
        return _averages(results, over, wanted)
    if not wanted or "all" in wanted or (results.measures.empty and set(wanted) <= set(MAIN)):
        return _with_emptied(results, results.measures)
    found = of_measures(results._figures(measure), wanted)
    # The shipped measures keep their usual order, and a user's own follow.
    found = found[~found.index.duplicated()].sort_index()
    is_size = found["measure"].isin(["rejection_rate", "fwer", "fdr"])
    found["verdict"] = np.where(is_size, verdicts.verdicts(found, results.level), "")
    return _with_emptied(results, _by_own_names(results, found, wanted))


def main_measures(results: Results) -> list[str]:
    """What a table of measures shows unasked. Beside a family, each metric gets a column."""
    table = results.measures
    names = [name for name in MAIN if name in set(table["measure"])]
    if FAMILY not in set(table["estimand"]) or table["truth"].notna().any():
        return names
    metrics = table["estimand"][table["measure"] == "mean"].unique()
    return [*(name for name in names if name in OF_FAMILIES), *metrics]


def _by_own_names(results: Results, figures: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """A metric that was asked for by its name becomes a measure of that name, in its method's one row."""
    estimand = figures["estimand"]
    names = set(wanted) - MEASURES.keys()
    is_named = [name in names or name.partition("=")[0] in names for name in estimand]
    is_metric = (figures["measure"] == "mean") & np.array(is_named, bool)
    yes_no = [name for name in estimand[is_metric].unique() if _is_yes_no(results, name)]
    return figures.assign(
        measure=figures["measure"].mask(is_metric, estimand),
        estimand=estimand.mask(is_metric | (estimand == FAMILY), UNNAMED),
        is_metric=is_metric,
        is_yes_no=is_metric & estimand.isin(yes_no),
    )


def _is_yes_no(results: Results, metric: str) -> bool:
    samples = (found[metric] for found in results._estimated.values() if metric in found)
    return all(np.isin(np.nan_to_num(sample["value"]), (0, 1)).all() for sample in samples)


def _averages(results: Results, over: str | Sequence[str], wanted: Sequence[str]) -> pd.DataFrame:
    """`Results.average`, with the columns that a table of cells has."""
    found = results._average(over)
    for side in ("generator", "test", "estimand"):
        if side not in found:
            found[side] = UNNAMED if side == "estimand" else "(all)"
    if "all" not in wanted:
        usual = [name for name in ("rejection_rate", *MAIN) if name in set(found["measure"])]
        found = _by_own_names(results, of_measures(found, wanted or usual), wanted)
    scenarios, methods = zip(*(cells[0] for cells in found["behind"]), strict=True)
    of_limits = results.measures.groupby(["method", "measure"])["confidence"].first()
    return found.assign(
        scenario=scenarios,
        method=methods,
        caution=found["remark"],
        null=np.nan,
        confidence=[
            of_limits.get(key, np.nan) for key in zip(methods, found["measure"], strict=True)
        ],
        over=over if isinstance(over, str) else ", ".join(over),
    )


def _with_emptied(results: Results, figures: pd.DataFrame) -> pd.DataFrame:
    """Add blank figures for the cells that `without` has left with no replicate."""
    treated = {key for keys in results._treatments.values() for key in keys}
    is_emptied = (results.summary["replicates"] == 0) & np.array(
        [key in treated for key in results.cells]
    )
    if figures.empty or not is_emptied.any():
        return figures
    shown = figures[["estimand", "measure"]].drop_duplicates()
    blank = results._design[is_emptied].merge(shown, how="cross").assign(replicates=0, caution="")
    return pd.concat([figures, blank], ignore_index=True)


def why_not(results: Results, of: str) -> str:
    other_level = next(iter(results._without_rates.values()), "").removesuffix(".")
    if of == "adjusted_power" and results._partly_decided:
        return next(iter(results._partly_decided.values())).removesuffix(".")
    failed = hopeless(results) and f"{hopeless(results)}: see `simstudy replay`"
    return failed or (other_level if of in ("rates", "sizes") else "") or CONTENTS[of][2]
