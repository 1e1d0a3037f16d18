"""When a test rejects."""

import numpy as np


def rejections(
    pvalue: np.ndarray,
    decision: np.ndarray | None,
    level: float,
    *,
    is_own_level: bool | np.ndarray = True,
) -> np.ndarray:
    """1 where a replicate rejects, 0 where it does not, and NaN where that is unknown.

    A method's own decision comes before its p-value, and says nothing about another level.
    """
    found = np.where(np.isnan(pvalue), np.nan, pvalue <= level)
    if decision is None:
        return found
    return np.where(np.isnan(decision), found, np.where(is_own_level, decision, np.nan))
