"""A rectangular grid on the sphere or the plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.toolkit import require

# Coordinates stored as float32, or printed to a few decimals, are this far out, in grid steps.
JITTER = 0.01


def is_even(coordinates: np.ndarray) -> bool:
    """Whether coordinates are equally spaced."""
    ideal = np.linspace(coordinates[0], coordinates[-1], len(coordinates))
    return len(ideal) < 3 or bool(
        np.abs(coordinates - ideal).max() <= JITTER * (ideal[1] - ideal[0])
    )


def unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Points given in degrees, on the unit sphere: (…, 3)."""
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def map_scales(y: np.ndarray, x: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """At a sample of a grid's cells, the largest and the smallest scale of its map: (cell, 2).

    `y` and `x` are its axes, and `lat` and `lon` (row, column) are where its cells lie on the sphere.
    """
    if min(lat.shape) < 2:
        return np.empty((0, 2))
    rows, columns = np.ix_(*(np.linspace(0, n - 2, min(n - 1, 30)).astype(int) for n in lat.shape))
    with np.errstate(invalid="ignore", divide="ignore"):
        here, north, east = (
            unit_vectors(lat[rows + i, columns + j], lon[rows + i, columns + j])
            for i, j in ((0, 0), (1, 0), (0, 1))
        )
        steps = (north - here) / np.diff(y)[rows, None], (east - here) / np.diff(x)[columns, None]
        jacobians = np.stack(steps, axis=-1).reshape(-1, 3, 2)
        return np.linalg.svd(jacobians[np.isfinite(jacobians).all(axis=(1, 2))], compute_uv=False)


def require_global_size(n_lat: int, n_lon: int) -> None:
    """Refuse a grid too small to cover the globe."""
    require(min(n_lat, n_lon) >= 3, f"n_lat and n_lon must be at least 3, not {n_lat} and {n_lon}.")


@dataclass(frozen=True)
class Grid:
    """The rows and columns of a grid.

    Parameters
    ----------
    rows, columns : tuple of float
        Ascending latitudes and longitudes in degrees, or y and x.
    spherical : bool
        Whether they are degrees.

    Examples
    --------
    >>> Grid((40.0, 50.0), (0.0, 10.0, 20.0)).shape
    (2, 3)
    """

    rows: tuple[float, ...]
    columns: tuple[float, ...]
    spherical: bool = True

    def __post_init__(self) -> None:
        for name in ("rows", "columns"):
            values = tuple(map(float, getattr(self, name)))
            object.__setattr__(self, name, values)
            require(
                values and np.all(np.diff(values) > 0), f"A grid's {name} must ascend strictly."
            )
        require(
            not self.spherical or (self.rows[0] >= -90 and self.rows[-1] <= 90),
            f"Latitudes run from {self.rows[0]:g} to {self.rows[-1]:g}, beyond ±90°. Give degrees "
            "north, and check that latitude and longitude are not swapped.",
        )

    @classmethod
    def with_poles(cls, n_lat: int, n_lon: int) -> "Grid":
        """The global grid with equally spaced latitudes from pole to pole, and longitudes from 0."""
        return cls(tuple(np.linspace(-90, 90, n_lat)), tuple(np.arange(n_lon) * 360 / n_lon))

    @property
    def lat(self) -> np.ndarray:
        """The rows' coordinates."""
        return np.array(self.rows)

    @property
    def lon(self) -> np.ndarray:
        """The columns' coordinates."""
        return np.array(self.columns)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self.rows), len(self.columns)

    @cached_property
    def wraps(self) -> bool:
        """Whether the longitudes are equally spaced round the whole circle."""
        return (
            self.spherical
            and len(self.columns) > 2
            and is_even(np.append(self.lon, self.columns[0] + 360))
        )

    @cached_property
    def is_global(self) -> bool:
        """Whether the grid wraps, has no gap between rows, and is within a step of both poles."""
        steps = np.diff(self.rows)
        if not self.wraps or len(steps) == 0 or steps.max() > 1.9 * np.median(steps):
            return False
        return bool(max(self.rows[0] + 90, 90 - self.rows[-1]) <= (1 + JITTER) * steps.max())

    def row_areas(self) -> np.ndarray:
        """Each row's share of the grid's area. Cells end midway between rows, or at a pole."""
        lat = self.lat
        if not self.spherical or len(lat) == 1:
            return np.full(len(lat), 1 / len(lat))
        ends = (-90, 90) if self.is_global else (1.5 * lat[[0, -1]] - 0.5 * lat[[1, -2]])
        edges = np.clip([ends[0], *(lat[1:] + lat[:-1]) / 2, ends[1]], -90, 90)
        areas = np.diff(np.sin(np.radians(edges)))
        return np.asarray(areas / areas.sum())

    def __str__(self) -> str:
        kind = "regional" if self.spherical else "planar"
        if self.is_global:
            kind = "global"
        y, x = ("latitude", "longitude") if self.spherical else ("y", "x")
        return (
            f"{kind} {len(self.rows)} × {len(self.columns)} grid ({y} {self.rows[0]:g} to "
            f"{self.rows[-1]:g}, {x} {self.columns[0]:g} to {self.columns[-1]:g})"
        )
