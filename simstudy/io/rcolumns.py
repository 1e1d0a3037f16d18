"""R's vectors, matrices and data frames as the columns of a table."""

import zoneinfo
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import listing
from simstudy.io.rformat import NA_INTEGER, RObject

VECTORS = ("logical", "integer", "double", "character")
_CLOCK_TIME = "%Y-%m-%d %H:%M:%S"
_PLAIN_CLASSES = {"AsIs", "ts", "matrix", "array", "table", "numeric", "character", "integer"}


@dataclass
class Columns:
    """The columns of one table, and what could not be put in as it is."""

    values: dict[str, Any] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    unknown_classes: list[str] = field(default_factory=list)
    crs: str | None = None
    is_in_utc: bool = False  # whether times may differ from those that R shows

    def add(self, name: str, stored: RObject, prefix: str | None = None) -> None:
        """A matrix or a data frame gives several columns, whose names start with `prefix`."""
        prefix = f"{name}." if prefix is None else prefix
        if "data.frame" in stored.classes:
            for key, column in zip(stored.texts("names"), stored.value, strict=False):
                self.add(f"{prefix}{key}", column)
        elif stored.kind not in VECTORS or len(stored.texts("dim")) > 2:
            self.left_out.append(name)
        elif len(stored.texts("dim")) == 2:
            rows, count = stored.texts("dim")
            values, names = self._vector(stored), column_names(stored)
            for i in range(count):
                own = f"{prefix}{names[i]}" if names and not prefix else f"{name}.{i + 1}"
                self.put(name if count == 1 and prefix else own, values[i * rows : (i + 1) * rows])
        else:
            self.put(name, self._vector(stored))

    def put(self, name: str, values: Any) -> None:
        """A name that comes again is numbered, as R's make.unique does."""
        unique, count = name, 0
        while unique in self.values:
            count += 1
            unique = f"{name}.{count}"
        self.values[unique] = values

    @property
    def notes(self) -> list[str]:
        """What the user should know."""
        notes = []
        if self.left_out:
            notes.append(f"Left out {listing(self.left_out)}: not one plain value for each row.")
        if classes := list(dict.fromkeys(self.unknown_classes)):
            notes.append(
                f"Values of R's class {listing(classes)} are read as the plain values that they hold."
            )
        if self.is_in_utc:
            notes.append("The times are in UTC, and R may show them in another zone.")
        return notes

    def clock_times(self, stored: RObject) -> Any:
        """Seconds since 1970 as text, in their own time zone as R shows them, or else in UTC."""
        utc = pd.to_datetime(numbers(stored).ravel("F"), unit="s")
        zone = next(iter(stored.texts("tzone")), "")
        if zone in zoneinfo.available_timezones():
            local = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
            # Where the clocks change, an hourly record would get a gap and a repeat.
            clocks_change = (local - utc).nunique() > 1
            is_once_a_day = local.normalize().nunique() == utc.nunique()
            if is_once_a_day or not clocks_change:
                return local.strftime(_CLOCK_TIME)
        self.is_in_utc = True
        return utc.strftime(_CLOCK_TIME)

    def _vector(self, stored: RObject) -> Any:
        classes = stored.classes
        if "factor" in classes:
            return _factor(stored)
        if "Date" in classes:
            # As text, like the dates in a CSV file.
            return pd.to_datetime(numbers(stored).ravel("F"), unit="D").strftime("%Y-%m-%d")
        if "POSIXct" in classes:
            return self.clock_times(stored)
        if "integer64" in classes:
            return _long_integers(stored.value)
        if not set(classes) <= _PLAIN_CLASSES:
            self.unknown_classes.append(classes[0])
        if stored.kind in ("double", "character"):
            return stored.value
        is_missing = stored.value == NA_INTEGER
        if stored.kind == "integer":
            return numbers(stored) if is_missing.any() else stored.value.astype(int)
        truths = stored.value != 0
        return np.where(is_missing, np.nan, truths.astype(object)) if is_missing.any() else truths


def column_names(matrix: RObject) -> list[str]:
    """Those of a matrix, or nothing."""
    names = matrix.texts("dimnames")
    return list(names[1].value) if len(names) == 2 and names[1].kind == "character" else []


def numbers(stored: RObject) -> np.ndarray:
    """A vector as floats, in which a missing value is NaN. A matrix keeps its shape."""
    values = np.asarray(stored.value, float)
    if stored.kind != "double":
        values[stored.value == NA_INTEGER] = np.nan
    return values.reshape(stored.texts("dim") or -1, order="F")


def _long_integers(values: np.ndarray) -> np.ndarray:
    """bit64 keeps each integer in the bytes of a double, and the lowest one marks a missing value."""
    whole = values.view(np.int64)
    is_missing = whole == np.iinfo(np.int64).min
    return np.where(is_missing, np.nan, whole) if is_missing.any() else whole


def _factor(stored: RObject) -> pd.Categorical:
    """A level that is NA, as from addNA, is a category like any other."""
    levels = ["NA" if level is None else str(level) for level in stored.texts("levels")]
    positions = np.maximum(stored.value, 0).astype(int) - 1
    return pd.Categorical.from_codes(positions, levels, ordered="ordered" in stored.classes)
