"""The marks for missing values that xarray leaves: valid ranges, flags and default fills."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.data.screening import without_fill

# NetCDF's conventions give bytes none, since all 256 of their values are often used.
_DEFAULT_FILLS = {
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "int64": -9223372036854775806,
    "uint64": 18446744073709551614,
}


class Mask:
    """Makes one variable's marks NaN. Its first values decide which of its attributes apply."""

    def __init__(self, variable: Any, fills: Sequence[float]) -> None:
        self.name, self.attributes, self.packing = variable.name, variable.attrs, variable.encoding
        self.fills = fills
        self.scale = float(np.ravel(self.packing.get("scale_factor", 1))[0])
        self.offset = float(np.ravel(self.packing.get("add_offset", 0))[0])
        self.stored = np.dtype(self.packing.get("dtype", variable.dtype))
        self.slack = abs(self.scale) / 2 if self.stored.kind in "iu" else 0.0
        self.limits, self.marks = (-np.inf, np.inf), list[float]()
        self.notes: list[str] = list(self.packing.get("remarks", ()))
        # A doubt about what marks missing data ends once the user has said what does.
        require(fills or "doubt" not in self.packing, self.packing.get("doubt", ""))
        self._decided = False

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """The values, changed in place."""
        if not self._decided:
            self._decide(values)
        marked = self._marked(values) | self._outside(values, self.limits)
        if not self._decided and marked.any():
            self.notes.append(
                f"Values of {self.name} that are flags, fill values or outside its valid range count as "
                "missing."
            )
        self._decided = True
        values[marked] = np.nan
        return without_fill(values, self.fills)

    def _numbers(self, value: Any) -> np.ndarray:
        array = np.ravel(value)
        if array.dtype.kind == "i" and str(self.packing.get("_Unsigned")).lower() == "true":
            array = np.where(array < 0, array.astype(float) + 256.0**self.stored.itemsize, array)
        return array.astype(float) if array.dtype.kind in "fiu" else np.empty(0)

    def _marked(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros(values.shape, bool)
        for mark in self.marks:
            found |= np.abs(values - mark) <= max(self.slack, 1e-7 * abs(mark))
        return found

    def _outside(self, values: np.ndarray, limits: tuple[float, float]) -> Any:
        if limits == (-np.inf, np.inf):
            return False
        low, high = limits
        return (values < low - max(self.slack, 1e-6 * abs(low))) | (
            values > high + max(self.slack, 1e-6 * abs(high))
        )

    def _decide(self, values: np.ndarray) -> None:
        self._choose_limits(values)
        flags = self._numbers(self.attributes.get("flag_values", [])) * self.scale + self.offset
        if self.limits != (-np.inf, np.inf):
            flags = flags[self._outside(flags, self.limits)]
        self.marks = list(flags)
        if len(flags) and (self._marked(values) | np.isnan(values)).all():
            self.marks = []  # the flags are the data, as in a map of land cover
        if self.packing.get("has_default_fill") and self.stored.name in _DEFAULT_FILLS:
            default = self._numbers(np.array(_DEFAULT_FILLS[self.stored.name], self.stored))
            self.marks.append(default[0] * self.scale + self.offset)

    def _choose_limits(self, values: np.ndarray) -> None:
        ends = [self.attributes.get("valid_min"), self.attributes.get("valid_max")]
        if np.size(self.attributes.get("valid_range")) == 2:
            ends = list(self.attributes["valid_range"])
        given = np.array(
            [
                next(iter(self._numbers(end)), side)
                for end, side in zip(ends, (-np.inf, np.inf), strict=True)
            ]
        )
        if not np.isfinite(given).any():
            return
        # CF says that the range is packed. Many files give it unpacked, as floats.
        readings = [given * self.scale + self.offset]
        if self.stored.kind in "iu" and any(np.asarray(end).dtype.kind == "f" for end in ends):
            readings = [*readings, given] if np.array_equal(given, given.round()) else [given]
        for reading in readings:
            limits = float(reading.min()), float(reading.max())
            outside = values[self._outside(values, limits)]
            are_data = len(np.unique(outside[:100_000])) > 20  # and not a few codes
            if not are_data or len(outside) < np.count_nonzero(~np.isnan(values)) / 2:
                self.limits = limits
                if are_data:
                    self.notes.append(
                        f"{len(outside):,} values of {self.name} lie outside its valid range, {limits[0]:g} "
                        f"to {limits[1]:g}, and count as missing."
                    )
                return
        self.notes.append(
            f"The valid range of {self.name} is ignored, since most of its values lie outside it."
        )
