"""Irregular stations, binned to a grid (Jun and Genton, section 3.2)."""

import numpy as np
from numpy.typing import ArrayLike

from simstudy.toolkit import require
from simstudy_spatial.data.field import GridField, filled, require_fits


def unwrapped(lon: np.ndarray) -> np.ndarray:
    """Longitudes that rise from the end of their widest gap, so that a region is in one piece."""
    distinct = np.unique(lon % 360)
    gaps = np.diff(distinct, prepend=distinct[-1] - 360)
    start = distinct[np.argmax(gaps > 0.99 * gaps.max())]
    return np.asarray(lon % 360 + 360 * (lon % 360 < start))


def cells(
    values: np.ndarray, size: float, *, latitude: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The centres of cells whose edges are multiples of `size`, and each value's cell."""
    require(0 < size < np.inf, f"A cell's size must be positive, not {size}.")
    require(
        np.ptp(values) / size < 10**6,
        f"Cells of size {size:g} are too small for these coordinates.",
    )
    index = np.floor((np.minimum(values, 90 - 1e-6) if latitude else values) / size + 1e-9).astype(
        int
    )
    centres = (np.arange(index.min(), index.max() + 1) + 0.5) * size
    return np.clip(centres, -90, 90) if latitude else centres, index - index.min()


def binned_axes(
    lat: np.ndarray, lon: np.ndarray, size: float, *, spherical: bool
) -> list[tuple[np.ndarray, np.ndarray]]:
    """`cells` for the rows and for the columns."""
    if spherical:
        require(np.abs(lat).max() <= 90, "Some latitudes lie beyond ±90°. Check the coordinates.")
        lon = unwrapped((np.floor(lon % 360 / size + 1e-9) + 0.5) * size) if size > 0 else lon
    return [cells(lat, size, latitude=spherical), cells(lon, size)]


def cell_means(
    values: np.ndarray, index: tuple[np.ndarray, ...], shape: tuple[int, ...]
) -> np.ndarray:
    """The mean of the values that fall in each (time, row, column), or NaN."""
    require_fits(*shape)
    present = ~np.isnan(values)
    flat = np.ravel_multi_index(np.broadcast_arrays(*index), shape)[present]
    sums, counts = (np.bincount(flat, w, int(np.prod(shape))) for w in (values[present], None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(shape)


def bin_stations(
    values: ArrayLike, lat: ArrayLike, lon: ArrayLike, size: float, *, spherical: bool = True
) -> GridField:
    """Average stations within the cells of a grid.

    Take out each station's own mean first. Otherwise one that opens or closes makes its cell jump.

    Parameters
    ----------
    values : array of shape (time, station)
        NaN marks a missing value.
    lat, lon : array
        The stations' positions in degrees.
    size : float
        A cell's side, in the units of the positions.
    spherical : bool
        If false, `lat` and `lon` are y and x on a plane.

    Returns
    -------
    GridField
        Empty cells are missing.

    Examples
    --------
    >>> bin_stations([[1.0, 3.0]], lat=[51, 52], lon=[1, 2], size=5).values
    array([[[2.]]])
    """
    array = np.array(filled(values), ndmin=2)
    lat, lon = np.asarray(lat, float), np.asarray(lon, float)
    require(
        lat.shape == lon.shape == array.shape[1:] and np.isfinite(lat + lon).all(),
        "Give values of shape (time, station), and one latitude and longitude for each station.",
    )
    (rows, row), (columns, column) = binned_axes(lat, lon, size, spherical=spherical)
    index = (np.arange(len(array))[:, None], row, column)
    return GridField(
        cell_means(array, index, (len(array), len(rows), len(columns))),
        rows,
        columns,
        spherical=spherical,
    )
