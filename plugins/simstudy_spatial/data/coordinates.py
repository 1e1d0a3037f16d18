"""Bringing a field's rows and columns, however they were stored, into a grid's order."""

from dataclasses import dataclass

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.data.grid import JITTER, Grid, is_even


@dataclass(frozen=True)
class Arrangement:
    """A grid, and the index in the stored array of each of its rows and columns."""

    grid: Grid
    rows: np.ndarray
    columns: np.ndarray
    repeated: tuple[tuple[int, int], ...]  # (dropped column, the column that it repeats)

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Stored values of shape (time, row, column), in the grid's order."""
        for dropped, kept in self.repeated:
            scale = np.abs(np.nan_to_num(values[..., kept])).max()
            require(
                np.allclose(
                    values[..., dropped], values[..., kept], 0, 1e-3 * scale, equal_nan=True
                ),
                f"Columns {kept} and {dropped} have the same longitude but different values. Check "
                "the longitudes, or drop one of the two.",
            )
        for axis, index in ((1, self.rows), (2, self.columns)):
            if not np.array_equal(index, np.arange(values.shape[axis])):
                values = values.take(index, axis)
        return values


def arrange(lat: np.ndarray, lon: np.ndarray, *, spherical: bool) -> Arrangement:
    """Sort the coordinates, drop a repeated cyclic column, and even out rounding errors."""
    lat, lon = np.asarray(lat, float), np.asarray(lon, float)
    for name, values in (("latitudes (y)", lat), ("longitudes (x)", lon)):
        require(
            values.ndim == 1 and len(values) and np.isfinite(values).all(),
            f"The {name} must be one list of numbers with none missing. Regrid a curvilinear grid first.",
        )
    rows = np.argsort(lat, kind="stable")
    lat = _evened(lat[rows])
    if not spherical:
        columns = np.argsort(lon, kind="stable")
        return Arrangement(Grid(tuple(lat), tuple(_evened(lon[columns])), False), rows, columns, ())
    lat = np.where(np.abs(np.abs(lat) - 90) < 1e-3, 90 * np.sign(lat), lat)
    slack = JITTER * np.median(np.diff(np.sort(lon))) if len(lon) > 1 else 0.0
    turned = (lon + slack) % 360 - slack
    columns = np.argsort(turned, kind="stable")
    again = np.flatnonzero(np.diff(turned[columns]) <= slack) + 1
    repeated = tuple((int(columns[i]), int(columns[i - 1])) for i in again)
    columns = np.delete(columns, again)
    turned = turned[columns]
    closed = np.append(turned, turned[0] + 360)
    if len(turned) > 2 and is_even(closed):
        ideal = np.arange(len(turned)) * 360 / len(turned)
        half_steps = np.mean(turned - ideal) / (ideal[1] / 2)
        exact = abs(half_steps - round(half_steps)) <= 2 * JITTER
        turned = ideal + (round(half_steps) if exact else half_steps) * ideal[1] / 2
    else:  # a region starts after its widest gap, so that it may straddle any meridian
        first = (int(np.argmax(np.diff(closed))) + 1) % len(turned)
        columns = np.roll(columns, -first)
        turned = _evened(np.concatenate([turned[first:] - 360 * (first > 0), turned[:first]]))
    return Arrangement(Grid(tuple(lat), tuple(turned)), rows, columns, repeated)


def _evened(values: np.ndarray) -> np.ndarray:
    # Gaussian latitudes are even to a hundredth of a step, and must be left as they are.
    ideal = np.linspace(values[0], values[-1], len(values))
    return ideal if np.abs(values - ideal).max() <= 4e-7 * np.abs(values).max() else values


def lattice_index(values: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The equally spaced positions that hold these values, and each one's index; None if irregular."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    if not len(gaps):
        return distinct, np.zeros(len(values), int)
    step = np.median(gaps[gaps > 2 * JITTER * gaps.max()])
    count = int(np.round(gaps / step).sum()) + 1
    if count > 2 * len(distinct):
        return None
    positions = np.linspace(distinct[0], distinct[-1], count)
    index = (values - positions[0]) / (positions[1] - positions[0])
    return (
        (positions, np.round(index).astype(int))
        if np.abs(index - np.round(index)).max() <= JITTER
        else None
    )
