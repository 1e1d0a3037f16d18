"""Which of a table's columns could be the measured variable."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import listing
from simstudy_spatial.io import columns

# Why a column may not be the variable. With another doubt, it is taken if there is nothing better.
_NEVER_TAKEN = _COORDINATE, _ID = "a coordinate", "an id"
_TAKEN_LAST = _TIME, _CONSTANT, _HEIGHT = "a time", "constant", "the points' height"
_VALUE_NAME = r"(?i)v|z|val(ues?)?|data|field"
_COORDINATE_NAME = r"(?i)easting|northing|coord|utm|(^|[\W_])coor([\W_]|$)"
_LIKE_AN_AXIS = r"""(?ix)
    [en] | [xy] ([\W_].* | loc | pos | \d)?  # E, x, x_km, Xloc, y2
    | .*[\W_][xy] | row | col(umn)?          # grid_x"""
_ID_NAME = r"""(?ix)
    (^ | [\W_] | poly | area | object | geo | site | station | f | o) id \d? $  # site_id, FID
    | ^id[\W_]                                # ID_1
    | _i?$                                    # ArcInfo's COUNTY_ and COUNTY_I
    | ^(key | nr\.? | no\.)$ | .no$           # Nr., PLOTNO, but not the gas NO
    | code | geocod | fips"""
_SHAPE_NAME = r"(?i)area|acres|hectares|perim(eter)?|shape_.*"
_TIME_NAME = r"(?i)time|date|year|month|day|hour"
POINT_Z = "point_z"  # the column that holds the third coordinate of points
_FEWEST_ROWS, _MOST_CODES, _SAMPLE = 12, 5, 20_000


@dataclass(frozen=True)
class Choice:
    """The variable, and what to say about how it was chosen."""

    name: Any
    notes: Sequence[str] = ()


def chosen(frame: Any, names: Sequence[Any], x: np.ndarray, y: np.ndarray) -> Choice:
    """The only plausible variable among these columns. `x` and `y` are the rows' positions."""
    numeric = [
        name
        for name in names
        if columns.is_numeric(frame[name])
        and not re.fullmatch(r"unnamed\d+", str(name))
        and frame[name].notna().any()
    ]
    if not numeric:
        raise columns.NoField("The table has no column of numbers besides its positions and times.")
    is_alone = len(numeric) == 1
    doubts = {name: doubt for name in numeric if (doubt := _doubt(frame[name], x, y, is_alone))}
    sound = [name for name in numeric if name not in doubts]
    doubtful = [name for name, doubt in doubts.items() if doubt not in _NEVER_TAKEN]
    plausible = sound or [name for name in doubtful if doubts[name] not in _TAKEN_LAST] or doubtful
    rest = listing([f"{name} ({doubts[name]})" for name in doubts if name not in plausible])
    if not plausible:
        raise columns.NoField(
            f"The table has no measured variable, only {rest}. To test one of those, name it with --var."
        )
    if len(plausible) > 1:
        richest = max(plausible, key=lambda n: (frame[n].dtype.kind == "f", frame[n].nunique()))
        raise UsageError(
            f"The table has several columns of numbers: {listing(plausible, 30)}. Choose one with --var.",
            fix={"var": str(richest)},
            choices=[{"var": str(name)} for name in plausible],
        )
    (name,) = plausible
    notes = [f"{name} is the only plausible variable. Left out {rest}."] if rest else []
    return Choice(name, notes + [f"The column {name} is {doubts.get(name)}."] * (name in doubts))


def _doubt(column: Any, x: np.ndarray, y: np.ndarray, is_alone: bool) -> str:
    """Why a column is probably not the variable, or nothing."""
    name = str(column.name)
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    is_known = np.isfinite(values) & np.isfinite(x) & np.isfinite(y)
    values, x, y = values[is_known], x[is_known], y[is_known]
    distinct, are_whole = np.unique(values), not np.any(values % 1)
    if name == POINT_Z:
        return _HEIGHT
    if columns.angle_named(name) or re.search(_COORDINATE_NAME, name):
        return _COORDINATE
    if re.fullmatch(_TIME_NAME, name):
        return _TIME
    if are_whole and re.search(_ID_NAME, name):
        return _ID
    if re.fullmatch(_SHAPE_NAME, name):
        return "a shape's size"
    if len(values) < _FEWEST_ROWS or (is_alone and re.fullmatch(_VALUE_NAME, name)):
        return ""
    if len(distinct) == 1:
        return _CONSTANT
    is_a_count = len(distinct) == len(values) == np.ptp(values) + 1
    if are_whole and (is_a_count or np.all(np.diff(values) > 0)):
        return _ID
    # A response may well be called y, so the values decide. Coordinates come in pairs.
    is_like_an_axis = bool(re.fullmatch(_LIKE_AN_AXIS, name))
    if follows_position(values, x, y, 1e-2 if is_like_an_axis else 1e-5):
        return "a function of the position" if is_alone and not is_like_an_axis else _COORDINATE
    if are_whole and len(distinct) <= _MOST_CODES:
        return f"a code with {len(distinct)} values"
    by_place = pd.Series(values).groupby([x, y])
    if by_place.ngroups < len(values) / 2 and by_place.nunique().max() == 1:
        return "constant at each place"
    return ""


def follows_position(values: np.ndarray, x: np.ndarray, y: np.ndarray, slack: float) -> bool:
    """Whether a quadratic in x and y leaves at most this share of the variance, as for another map's axis."""
    rows = np.flatnonzero(np.isfinite(values) & np.isfinite(x) & np.isfinite(y))
    rows = rows[:: len(rows) // _SAMPLE + 1]
    if len(np.unique(x[rows] + 1j * y[rows])) < _FEWEST_ROWS:
        return False
    u, v, z = (
        (each[rows] - each[rows].mean()) / (each[rows].std() or 1) for each in (x, y, values)
    )
    terms = np.column_stack([np.ones(len(z)), u, v, u * u, u * v, v * v])
    return bool(np.var(z - terms @ np.linalg.lstsq(terms, z)[0]) <= slack)
