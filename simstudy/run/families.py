"""A family of hypotheses from one call, in the short form that the store keeps."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.errors import require
from simstudy.plugin.contract import NotGiven, Result
from simstudy.run.terms import Unreadable
from simstudy.store.outcomes import Columns, Entries
from simstudy.study import nulls
from simstudy.study.cells import CellKey, Plan
from simstudy.study.truth import nulls_in

# Of a family with more hypotheses than this, the store keeps only the p-values up to `LARGEST_KEPT`.
MOST_KEPT_WHOLE, LARGEST_KEPT = 1000, 0.25

UNSTEADY_NAMES = (
    "The hypotheses of a family have other names, or another order, from one replicate to the next, so "
    "`null` would be laid on the wrong ones. Keep one order, as with .sort_index()."
)


def members(test: Result) -> Any:
    """A test's decisions, or else its p-values."""
    if test.rejected is not None:
        return test.rejected
    return None if isinstance(test.pvalue, NotGiven) else test.pvalue


def is_family(test: Result, count: int | None) -> bool:
    """Whether a result holds several hypotheses for each replicate of a batch, or for one."""
    values = members(test)
    if values is None or isinstance(values, float | bool):
        return False
    if count is None:
        return bool(np.size(values) > 1)
    return bool(np.ndim(values) > 1 and len(values) == count and np.size(values) > count)


def names_of(test: Result, count: int | None) -> list[str] | None:
    """The names of the hypotheses, if pandas gives any other than their positions."""
    values = members(test)
    if not hasattr(values, "iloc") or values.ndim != 1 + bool(count):
        return None
    labels = values.axes[-1]
    is_counted = labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))
    return None if is_counted else list(map(str, labels))


def fields_of(test: Result, values: np.ndarray, count: int | None) -> dict[str, Any]:
    """The fields of a family's entry, from its `members` as floats. A NaN does not reject."""
    rows = values.reshape(count or 1, -1)
    size, is_decided = rows.shape[1], test.rejected is not None
    if is_decided and ((rows != 0) & (rows != 1) & ~np.isnan(rows)).any():
        raise Unreadable("each decision of a family must be true or false")
    if (rows < 0).any() or (rows > 1).any():
        raise Unreadable("each p-value of a family must lie between 0 and 1")
    positions, pvalues = np.empty((2, len(rows)), object)
    for number, row in enumerate(rows):
        is_kept = (
            row == 1 if is_decided else row <= (1 if size <= MOST_KEPT_WHOLE else LARGEST_KEPT)
        )
        positions[number] = np.flatnonzero(is_kept).astype(np.int32)
        pvalues[number] = None if is_decided else row[positions[number]]
    sizes = np.where(np.isnan(rows).all(axis=1), np.nan, size)  # which makes a failure
    fields = {"hypotheses": sizes, "positions": positions, "pvalues": pvalues}
    return fields if count else {name: each[0] for name, each in fields.items()}


def has_rates_at(size: int, level: float) -> bool:
    """Whether the store keeps all the p-values of a family that decide at this level."""
    return size <= MOST_KEPT_WHOLE or level <= LARGEST_KEPT


def counts(
    positions: np.ndarray, pvalues: np.ndarray, is_null: np.ndarray | None, level: float
) -> dict[str, np.ndarray]:
    """For each replicate its `discoveries`; and those that are false and true, where there can be any."""
    rejected = [
        at if p is None else at[p <= level] for at, p in zip(positions, pvalues, strict=True)
    ]
    found = {"discoveries": np.array(list(map(len, rejected)), float)}
    if is_null is None:
        return found
    false = np.array([np.count_nonzero(is_null[each]) for each in rejected], float)
    if is_null.any():
        found["false_discoveries"] = false
    if not is_null.all():
        found["true_discoveries"] = found["discoveries"] - false
        found["alternatives"] = np.full(len(false), float(np.count_nonzero(~is_null)))
    return found


def by_size(columns: Columns) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """The entries of one family: each size that it has, which have it, and their two lists."""
    for size in np.unique(columns["hypotheses"][~np.isnan(columns["hypotheses"])]):
        own = columns["hypotheses"] == size
        pvalues = columns.get("pvalues", np.full(len(own), None))
        yield int(size), own, columns["positions"][own], pvalues[own]


def counted(plan: Plan, key: CellKey, entries: Entries) -> list[tuple[str, dict[str, np.ndarray]]]:
    """The `counts` of each family among some new entries, at the study's level."""
    level, stated, found = plan.study.settings.level, nulls_in(plan.stated[key[0]]), []
    for test in set(entries.columns["estimand"][~np.isnan(entries.columns["hypotheses"])]):
        own = entries.take(entries.columns["estimand"] == test)
        names = nulls.names_of(key[1], plan.methods[key[1]].record["name"], test)
        for size, _, positions, pvalues in by_size(own.columns):
            require(
                has_rates_at(size, level) or pvalues[0] is None,
                f"A family of over {MOST_KEPT_WHOLE:,} p-values has rates at levels up to {LARGEST_KEPT}. "
                "Return its decisions, as simstudy.Result(rejected=…).",
            )
            labels = plan.families.get(nulls.family_key(*key, test), ())
            is_null = nulls.of_family(stated, names, labels, size)
            found.append((test, counts(positions, pvalues, is_null, level)))
    return found


def shares(counts: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each measure that these counts give, the value of each replicate. The measure is their mean."""
    found: dict[str, np.ndarray] = {}
    if "false_discoveries" in counts:
        false = counts["false_discoveries"]
        found |= {"fwer": false > 0, "fdr": false / np.maximum(counts["discoveries"], 1)}
    if "true_discoveries" in counts:
        true, most = counts["true_discoveries"], counts["alternatives"]
        found |= {"any_power": true > 0, "all_power": true == most, "mean_power": true / most}
    return found
