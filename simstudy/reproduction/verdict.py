"""The outcome of one check, and the error rate that all of a reproduction's checks share."""

from dataclasses import dataclass
from typing import Literal

# A right implementation fails a whole reproduction at most this often.
FALSE_ALARM = 0.01
# A cell in which more than this share of replicates failed is no evidence of anything.
FAILURES_ALLOWED = 0.01

Outcome = Literal["agrees", "differs", "known difference", "not run"]


@dataclass(frozen=True)
class Verdict:
    """One published cell, number or claim beside ours."""

    check: Literal["cell", "pooled", "calculation", "claim"]
    what: str
    verdict: Outcome
    published: float | None = None
    ours: float | None = None
    se: float | None = None
    remark: str = ""
    scenario: str | None = None
    method: str | None = None
