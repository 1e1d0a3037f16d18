"""Finding a table's columns by name, and taking numbers from them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import listing, require, unknown

SPHERICAL = (("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("lng", "lat"))
PLANAR = (("col", "row"), ("column", "row"), ("easting", "northing"), ("x", "y"))
_ANGLES = {
    "lon": {"lon", "long", "lng", "longitude", "longitud", "länge", "laenge"},
    "lat": {"lat", "latitude", "latitud", "breite"},
}
_PARTS = {60: {"min", "mins", "minute", "minutes"}, 3600: {"sec", "secs", "second", "seconds"}}
_SIDES = {"hem", "hemi", "hemisphere", "dir", "ns", "ew"}
_NOT_DEGREES = {
    *_PARTS[60],
    *_PARTS[3600],
    *_SIDES,
    "max",
    "km",
    "m",
    "utm",
    "rad",
    "error",
    "index",
}
_DATE = r"\d{4}-\d\d(-\d\d?)?([ T]|$)|\d{4}[./]\d\d?[./]\d|\d\d?[-./]\d\d?[-./]\d\d"
_SEXAGESIMAL = re.compile(
    r"([-+NSEW]?)\s*(\d+(?:\.\d+)?)(?:[°ºOD:\s-]+(\d+(?:\.\d+)?))?(?:['′’M:\s-]+(\d+(?:\.\d+)?))?"
    r"[°ºO'′’\"″”\s]*([NSEW]?)"
)


class NoField(UsageError):
    """A table lacks positions, or a measured variable. Among several, that only leaves this one out."""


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


def _words(name: object) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())


def angle_named(name: object) -> str | None:
    """ "lon" or "lat" for a heading such as longitude_deg, Lat (°N) or decimalLatitude."""
    words = set(_words(name))
    found = [role for role, names in _ANGLES.items() if words & names]
    return found[0] if len(found) == 1 and not words & _NOT_DEGREES else None


def usual_coordinates(frame: Any) -> list[Any] | None:
    """The eastward and northward columns, if they have usual names."""
    pairs = [[find(frame, name) for name in pair] for pair in (*SPHERICAL, *PLANAR)]
    loose = [[name for name in frame.columns if angle_named(name) == role] for role in _ANGLES]
    if all(len(names) == 1 for names in loose):
        pairs.append([names[0] for names in loose])
    return next((pair for pair in pairs if None not in pair), None)


def require_headings(frame: Any) -> None:
    """Refuse a table whose first row of data has been taken for its headings."""
    headings = pd.to_numeric(pd.Series(frame.columns), errors="coerce").to_numpy(float)
    are_counted = headings[0] in (0, 1) and np.all(np.diff(headings) == 1)  # as pandas writes them
    if np.isfinite(headings).all() and not are_counted:
        raise NoField(
            "The table has no headings, since its first row holds only numbers. Put a row above it that "
            "names the columns, such as x, y and value. A matrix needs y or lat in its top left corner."
        )


def coordinates(frame: Any, given: str | Sequence[str] | None) -> list[Any]:
    """The eastward and northward columns: those given, or else those with usual names."""
    if not given:
        if pair := usual_coordinates(frame):
            return pair
        raise NoField(
            f"Add --coords X,Y: the columns with the positions, from {listing(list(frame.columns), 30)}. "
            "If the positions are in another file, give it with --stations for a field, or after the "
            "table for areas.",
            choices=[{"coords": pair} for pair in _likely_pairs(frame)],
        )
    names = given.split(",") if isinstance(given, str) else list(given)
    require(
        len(set(names)) == len(names) == 2,
        f"--coords takes two columns, such as lon,lat, not '{given}'.",
    )
    require(
        not are_spherical(names[::-1]),
        f"--coords takes the eastward column first. Write {names[1]},{names[0]}.",
    )
    return [named(frame, name) for name in names]


def _likely_pairs(frame: Any) -> list[str]:
    """Headings that differ only as east and north do, such as Xloc,Yloc or utm_e,utm_n."""
    headings = {_key(name): name for name in frame.columns}
    swaps = {"x": "y", "east": "north", "x1": "x2", r"(?<![a-z])e(?![a-z])": "n", "rechts": "hoch"}
    return [
        f"{name},{headings[other]}"
        for key, name in headings.items()
        for east, north in swaps.items()
        if (other := re.sub(east, north, key, count=1)) != key
        and other in headings
        and not (key == "x1" or "max" in key)  # regressors, and the month of May
    ]


def are_spherical(names: Sequence[Any]) -> bool:
    """Whether these coordinate columns are named as longitude and latitude."""
    return list(map(angle_named, names)) == ["lon", "lat"]


def positions(
    frame: Any, names: Sequence[Any], labels: Sequence[str] | np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The eastward and northward coordinates, and whether they are degrees on the sphere."""
    if not are_spherical(names):
        return numbers(frame, names[0], labels), numbers(frame, names[1], labels), False
    lon, lat = (_degrees(frame, name, labels) for name in names)
    # A column such as long_coord may hold metres. One called just lon is checked later.
    is_plain = tuple(map(_key, names)) in SPHERICAL
    return lon, lat, is_plain or not (np.any(np.abs(lat) > 90) or np.any(np.abs(lon) > 360))


def parts_of(frame: Any, name: Any) -> dict[int, Any]:
    """Any columns with an angle's minutes (60), seconds (3600) and hemisphere (0)."""
    own = [c for c in frame.columns if set(_words(c)) & _ANGLES.get(str(angle_named(name)), set())]
    if any("max" in _words(column) for column in own):  # then "min" is a minimum
        return {}
    kinds = {**_PARTS, 0: _SIDES}
    return {kind: c for kind, words in kinds.items() for c in own if set(_words(c)) & words}


def _degrees(frame: Any, name: Any, labels: Sequence[str] | np.ndarray) -> np.ndarray:
    """From numbers, from text such as 52°31'N, or from columns of degrees and minutes."""
    column, parts = frame[name], parts_of(frame, name)
    if column.dtype.kind not in "fiu":
        read = {text: _from_text(text) for text in column.dropna().unique()}
        column = column.astype(object).map(read, na_action="ignore")
    values = numbers(pd.DataFrame({name: column}), name, labels)
    negative = np.signbit(values) ^ bool({"w", "west", "s", "south"} & set(_words(name)))
    if 0 in parts:
        negative = (
            frame[parts.pop(0)].astype(str).str.upper().str[0].isin(["S", "W", "-"]).to_numpy()
        )
    values = np.abs(values)
    if not np.any(values % 1 > 0):
        for divisor, part in parts.items():
            values = values + np.abs(numbers(frame, part, labels)) / divisor
    return np.asarray(np.where(negative, -values, values))


def _from_text(text: Any) -> Any:
    """Degrees, or the text itself if it is not an angle."""
    plain = str(text).strip().upper().replace("−", "-")
    found = _SEXAGESIMAL.fullmatch(plain.replace(",", ".") if "°" in plain else plain)
    if not found:
        return text
    whole, minutes, seconds = (float(part or 0) for part in found.group(2, 3, 4))
    if max(minutes, seconds) > 60:
        return text
    return (whole + minutes / 60 + seconds / 3600) * (
        -1 if set(found[1] + found[5]) & set("-SW") else 1
    )


def is_numeric(column: Any) -> bool:
    """Whether a column holds numbers, or text that mostly looks like numbers."""
    if pd.api.types.is_numeric_dtype(column):
        return True
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    text = column.dropna().astype(str)
    codes = text.str.fullmatch(r"\d+").all() and text.str.match(r"0\d").any()
    if text.str.match(_DATE).mean() > 0.5:
        return False
    return bool(not codes and text.str.fullmatch(r"\W{0,2}\d[\d\s.,'eE+-]*\W?").mean() > 0.5)


def numbers(frame: Any, name: Any, labels: Sequence[str] | np.ndarray) -> np.ndarray:
    """A column as floats, with NaN where it is empty. `labels` name the rows in a message."""
    column = frame[name]
    values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = np.flatnonzero((np.isnan(values) & column.notna().to_numpy()) | np.isinf(values))
    if len(bad):
        # A wide table's line stands here once for each of its values.
        cases = dict.fromkeys(f"'{column.iloc[i]}' in {labels[i]}" for i in bad[:1000])
        raise UsageError(
            f"The column {name} has values that are not plainly numbers: {listing(list(cases), 3)}. Write "
            "numbers like 1234.5, with no units, and leave missing ones empty."
        )
    return np.asarray(values)


def id_key(name: object) -> str:
    """An id as text in which 01003, 1003 and 1003.0 are the same."""
    return re.sub(r"^0*(\d+?)(\.0+)?$", r"\1", str(name).strip())
