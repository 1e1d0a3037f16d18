"""Finding a table's columns by name, and taking numbers from them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError, listing, require, unknown

SPHERICAL = (("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("lng", "lat"))
PLANAR = (("col", "row"), ("column", "row"), ("easting", "northing"), ("x", "y"))


def _key(name: object) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", str(name)).strip().casefold())


def find(frame: Any, name: str) -> Any:
    """The column with this name, or the one that differs from it only in case and spacing."""
    exact = [column for column in frame.columns if column == name]
    found = exact or [column for column in frame.columns if _key(column) == _key(name)]
    require(
        len(found) < 2,
        f"Several columns are called '{name}': {listing(found)}. Rename all but one.",
    )
    return found[0] if found else None


def named(frame: Any, name: str) -> Any:
    """Like `find`, but the column must exist."""
    if (column := find(frame, name)) is None:
        raise unknown("column", name, frame.columns)
    return column


def usual_coordinates(frame: Any) -> list[Any] | None:
    """The eastward and northward columns, if they have usual names."""
    pairs = ([find(frame, name) for name in pair] for pair in (*SPHERICAL, *PLANAR))
    return next((pair for pair in pairs if None not in pair), None)


def coordinates(frame: Any, given: str | Sequence[str] | None) -> list[Any]:
    """The eastward and northward columns: those given, or else those with usual names."""
    if not given:
        pair = usual_coordinates(frame)
        require(
            pair,
            f"Add --coords X,Y: the columns with the positions, from {listing(list(frame.columns), 30)}.",
        )
        return pair or []
    names = given.split(",") if isinstance(given, str) else list(given)
    require(
        len(set(names)) == len(names) == 2,
        f"--coords takes two columns, such as lon,lat, not '{given}'.",
    )
    require(
        tuple(map(_key, names))[::-1] not in SPHERICAL,
        f"--coords takes the eastward column first. Write {names[1]},{names[0]}.",
    )
    return [named(frame, name) for name in names]


def are_spherical(names: Sequence[Any]) -> bool:
    """Whether these coordinate columns are named as longitude and latitude."""
    return tuple(map(_key, names)) in SPHERICAL


def is_numeric(column: Any) -> bool:
    """Whether a column holds numbers, or text that mostly looks like numbers."""
    if pd.api.types.is_numeric_dtype(column):
        return True
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    text = column.dropna().astype(str)
    codes = text.str.fullmatch(r"\d+").all() and text.str.match(r"0\d").any()
    return bool(not codes and text.str.fullmatch(r"\W{0,2}\d[\d\s.,'eE+-]*\W?").mean() > 0.5)


def numbers(frame: Any, name: Any, labels: Sequence[str] | np.ndarray) -> np.ndarray:
    """A column as floats, with NaN where it is empty. `labels` name the rows in a message."""
    column = frame[name]
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = np.flatnonzero((np.isnan(values) & column.notna().to_numpy()) | np.isinf(values))
    if len(bad):
        cases = listing([f"'{column.iloc[i]}' in {labels[i]}" for i in bad[:1000]], 3)
        raise UsageError(
            f"The column {name} has {len(bad)} values that are not plainly numbers: {cases}. Write "
            "numbers like 1234.5, with no units or grouping, and leave missing ones empty."
        )
    return np.asarray(values)
