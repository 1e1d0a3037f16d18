"""The long table of figures behind each kind of table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.report.pivoting import CONTENTS, hopeless
from simstudy.results import custom
from simstudy.results.measures import MAIN
from simstudy.results.selection import of_measures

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
    if not wanted or "all" in wanted or (results.measures.empty and set(wanted) <= set(MAIN)):
        return _with_emptied(results, results.measures)
    found = of_measures(results._figures(measure), wanted)
    # The shipped measures keep their usual order, and a user's own follow.
    return _with_emptied(results, found.sort_index())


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
    return hopeless(results) or (other_level if of in ("rates", "sizes") else "") or CONTENTS[of][2]
