"""Rows that are not one map: a column of time, depth or the like sets them apart, or they are totals."""

import re
from collections.abc import Container, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import listing, option

MOST_LAYERS = 12
FEWEST_IN_A_LAYER = 15  # rows
_LAYER = (
    r"(?i)(^|[\W_])(year|yr|jahr|season|month|date|time|period|wave|survey|campaign|visit|round"
    r"|depth|tiefe|level|layer|horizon)([\W_]|$)"
)
_CAMPAIGN = r"(?i)(^|[\W_])(year|yr|jahr|depth|tiefe|layer|horizon)([\W_]|$)"
_TOTAL = r"(?i)(.*\s)?(sub-?|grand )?totals?(\s.*)?:?|(sum|summe|gesamt|mean|average|all):?"


def without_totals(frame: Any, row_word: str, notes: list[str]) -> Any:
    """Without the few rows that are labelled as totals, whatever their numbers."""
    is_total = np.zeros(len(frame), bool)
    for _, column in frame.items():
        if pd.api.types.is_object_dtype(column) or pd.api.types.is_string_dtype(column):
            distinct = pd.Series(column.dropna().unique()).astype(str)
            found = column.isin(distinct[distinct.str.fullmatch(_TOTAL)]).to_numpy()
            # "total" may also be a category, of which there are then many rows.
            is_total |= found if found.mean() < 0.15 else False
    if is_total.any():
        notes.append(
            f"The totals in {row_word} {listing(list(frame.index[is_total]), 3)} are left out."
        )
    return frame[~is_total]


def require_one_map(frame: Any, place: np.ndarray, used: Container[Any] = ()) -> None:
    """Refuse rows that some column sorts into several maps. `place` is each row's position.

    Places that come again are such a sign if they are many, or if the column's name says so. Without
    any, only a few years or depths with many rows each are, unless that column is among those `used`.
    """
    is_repeated = pd.Series(place).duplicated(keep=False).to_numpy() & ~np.isnan(place)
    are_many = is_repeated.mean() > 0.4
    found = []
    for name, column in frame.items():
        if column.dtype.name == "geometry" or not pd.api.types.is_hashable(column.iloc[0]):
            continue
        counts = column.value_counts()
        is_named = bool(re.search(_LAYER, str(name)))
        if not 2 <= len(counts) <= (len(frame) / 3 if is_named else MOST_LAYERS):
            continue
        pairs = pd.DataFrame({"place": place, "layer": column.to_numpy()})[is_repeated]
        separates = is_repeated.any() and pairs.duplicated().mean() < 0.1
        is_campaign = (
            re.search(_CAMPAIGN, str(name))
            and len(counts) <= 6
            and counts.min() >= FEWEST_IN_A_LAYER
        )
        is_clear = separates and (are_many or (is_named and len(counts) <= MOST_LAYERS))
        if is_clear or (is_campaign and name not in used):
            found.append(
                (not is_named, len(counts), str(name), sorted(counts.index, key=str), separates)
            )
    if found:
        _, _, name, values, separates = min(found)
        raise _several_maps(name, values, can_be_pooled=not separates)


def _several_maps(name: str, values: Sequence[Any], *, can_be_pooled: bool) -> UsageError:
    shown = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    pick = option("select", f"{name}={shown[0]}", python=f"frame[frame[{name!r}] == {values[0]!r}]")
    pooled = " To take them as one map, delete that column." if can_be_pooled else ""
    return UsageError(
        f"The rows are not one map: the column {name} sorts them into {len(values)} ({listing(shown, 6)}). "
        f"Choose one, as with {pick}.{pooled}",
        choices=[{"select": f"{name}={value}"} for value in shown],
    )
