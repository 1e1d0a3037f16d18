"""What is not data in a real field: undeclared marks for missing values, and cells that never change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simstudy import UsageError
from simstudy.toolkit import option

# With either sign.
USUAL_FILLS = (
    99,
    99.9,
    99.99,
    999,
    999.9,
    999.99,
    9999,
    9999.9,
    99999,
    999999,
    32767,
    32768,
    9.99e8,
)
FEWEST_REPEATS, FEWEST_DISTINCT = 5, 20  # for any other value to count as a mark
FEWEST_STEPS = 10  # over which a cell must stay the same to count as constant
MOST_SEARCHED = 10**6  # values, for an unusual mark


def without_fill(values: np.ndarray, fills: Sequence[float], where: str = "") -> np.ndarray:
    """Make `fills` NaN, in place, and refuse a usual mark that is not among them.

    NaN among the fills turns that check off. `where` goes into the message.
    """
    for fill in fills:
        values[np.isclose(values, fill, 1e-5, 0)] = np.nan
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
    if np.abs(ends).max() >= 0.999e20 and (unwritten := _unwritten(values)).any():
        values[unwritten] = np.nan
        return without_fill(values, fills, where)
    usual = np.isclose(np.abs(ends)[:, None], USUAL_FILLS, 1e-6, 0).any(axis=1)
    for end in ends[usual & ~np.isnan(fills).any()]:
        if len(others := values[(values != end) & ~np.isnan(values)]):
            spread = np.ptp(
                np.quantile(others, [0.25, 0.75] if np.sum(values == end) > 1 else [0, 1])
            )
            if np.abs(others - end).min() > spread / 2:
                raise _undeclared(end, fills, where)
    return values


def require_no_mark(values: np.ndarray, fills: Sequence[float], where: str = "") -> None:
    """Refuse any least or greatest value that is repeated, and lies far from a smooth spread of others."""
    some = values.ravel()[:: values.size // MOST_SEARCHED + 1]
    distinct, counts = np.unique(some[~np.isnan(some)], return_counts=True)
    if np.isnan(fills).any() or len(distinct) < FEWEST_DISTINCT:
        return
    for end, others in ((0, distinct[1:]), (-1, distinct[:-1])):
        gap = np.abs(others - distinct[end]).min()
        is_far = counts[end] >= FEWEST_REPEATS and gap > 2 * np.ptp(
            np.quantile(others, [0.25, 0.75])
        )
        if is_far or (counts[end] > 1 and gap > 10 * np.ptp(others)):
            raise _undeclared(distinct[end], fills, where)


def _undeclared(value: float, fills: Sequence[float], where: str) -> UsageError:
    marks = ",".join(f"{mark:g}" for mark in (*fills, value))
    is_mark = option("fill", marks, python=f"fill=[{marks}]")
    return UsageError(
        f"The value {value:g}{where} lies far from all others, and looks like a mark for missing data. "
        f"If it is, add {is_mark}; if not, add {option('fill', 'nan', python='fill=np.nan')}.",
        fix={"fill": marks},
    )


def _unwritten(values: np.ndarray) -> np.ndarray:
    """Huge values mark what was never written, unless the data are that large, as counts of molecules are."""
    sizes = np.abs(values)
    if len(np.unique(sizes[sizes > 1e17][:100_000])) <= 20:
        return np.asarray(sizes >= 0.999e20)
    return np.asarray(
        np.isin(sizes, [1e20, float(np.float32(1e20)), np.inf])
        | np.isclose(sizes, 9.96921e36, 1e-6)
    )
