"""The outcome of one check, and the error rate that all of a reproduction's checks share."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

# A right implementation fails a whole reproduction at most this often.
FALSE_ALARM = 0.01
# A cell in which more than this share of replicates failed is no evidence of anything.
FAILURES_ALLOWED = 0.01

Outcome = Literal["agrees", "differs", "known difference", "inconclusive", "not run", "not printed"]


def outcome_of(close: object, *, known: bool) -> Outcome:
    """A known difference is held to our own recorded value, and never counts as agreeing."""
    if not close:
        return "differs"
    return "known difference" if known else "agrees"


def is_usable(cells: pd.DataFrame) -> pd.Series:
    """Which of these cells of `Evidence` have few enough failures."""
    return (cells["failures"] <= FAILURES_ALLOWED * cells["replicates"]) & (cells["valid"] > 0)


@dataclass(frozen=True)
class Verdict:
    """One published cell, number or claim beside ours; or the figure of a method that the paper lacks."""

    check: Literal["cell", "pooled", "calculation", "claim", "rival"]
    what: str
    verdict: Outcome
    published: float | None = None
    ours: float | None = None
    se: float | None = None
    remark: str = ""
    scenario: str | None = None
    method: str | None = None
    measure: str = "rejection_rate"
    place: str = ""  # in the paper's table, as JSON: the headings of its `row` and of its `column`
    reason: str = ""  # of a known difference. The remark ends with it
    failures: int = 0
