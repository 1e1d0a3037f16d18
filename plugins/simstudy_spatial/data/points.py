"""A field at scattered places."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simstudy.toolkit import freeze, require
from simstudy_spatial.data.field import Field, GridField, filled
from simstudy_spatial.data.grid import Grid

# More places than these are the cells of a model, and have no instruments.
MOST_STATIONS = 2000


def random_sites(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes, in degrees, of places drawn evenly by area."""
    return np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(0, 360, count)


def checked_sites(
    lat: ArrayLike, lon: ArrayLike, *, spherical: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Places in degrees, as two lists of floats."""
    lat, lon = np.array(filled(lat), ndmin=1), np.array(filled(lon), ndmin=1)
    require(
        lat.ndim == 1 and lat.shape == lon.shape,
        f"Give one latitude and one longitude for each place, not shapes {lat.shape} and {lon.shape}.",
    )
    require(
        (not spherical or np.all(np.abs(lat) <= 90)) and np.isfinite(lat + lon).all(),
        "Latitudes must lie within ±90°, and longitudes be numbers. Check that they are not swapped.",
    )
    return lat, lon


@dataclass(frozen=True)
class PointDesign:
    """What a test can know of a field at scattered places before it sees the values."""

    places: int
    times: int
    spherical: bool = True


class PointField(Field):
    """Values at scattered places, such as stations.

    Parameters
    ----------
    values : array_like
        Of shape (time, place), or (place,) for a single field. NaN marks a missing value.
    lat, lon : array_like
        Each place's position in degrees, or its y and x.
    spherical : bool
        False if the positions are y and x on a plane.
    covariates : list of arrays, or DataFrame, optional
        For `planar_isotropy`. Each has a value for each place.
    fill : float or list of float, optional
        Values that mark missing data. `apply` refuses an undeclared one, unless this holds NaN.

    Examples
    --------
    >>> PointField([[1, 2, 3], [4, 5, 6]], lat=[50, 51, 53], lon=[0, 4, 1])
    PointField(2 time steps at 3 places on the sphere)
    """

    def __init__(
        self,
        values: ArrayLike,
        lat: ArrayLike,
        lon: ArrayLike,
        *,
        spherical: bool = True,
        covariates: Any = (),
        fill: float | Sequence[float] = (),
    ) -> None:
        self.fills = tuple(np.ravel(fill).tolist())
        self.lat, self.lon = freeze(checked_sites(lat, lon, spherical=spherical))
        self.values: np.ndarray = freeze(np.array(filled(values, self.fills), ndmin=2))
        self.times, self.spherical = len(self.values), spherical
        self.has_instruments = len(self.lat) <= MOST_STATIONS
        require(
            self.values.shape[1:] == self.lat.shape,
            f"The values have shape {np.shape(values)}, but there are {len(self.lat)} places.",
        )
        require(
            not np.isinf(self.values).any(), "Some values are infinite. Mark missing ones with NaN."
        )
        if len(covariates):
            columns = np.array(filled(covariates, self.fills), ndmin=2)
            if hasattr(covariates, "columns") or columns.shape[1] != len(self.lat):
                columns = columns.T  # a column for each
            self.covariates = tuple(
                PointField(each, lat, lon, spherical=spherical) for each in columns
            )

    @property
    def is_spherical(self) -> bool:
        """Whether positions are latitudes and longitudes, and not y and x."""
        return self.spherical

    def design(self) -> PointDesign:
        """The numbers of places and time steps."""
        return PointDesign(len(self.lat), self.times, self.spherical)

    def places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each place's latitude (or y), its longitude (or x), and how many time steps it lacks."""
        return self.lat, self.lon, np.isnan(self.values).sum(axis=0)

    def series(self, index: np.ndarray) -> np.ndarray:
        """The values (time, place) at these positions in `places`."""
        return self.values.take(index, 1)

    def as_grid(self) -> GridField:
        """The places as the one row of a grid, for work in which positions play no part."""
        return GridField.on(Grid((0,), tuple(range(len(self.lat))), False), self.values[:, None])

    def with_values_of(self, grid: GridField) -> "PointField":
        """The same places, with the values of this one row."""
        return self._like(
            PointField(grid.values[:, 0], self.lat, self.lon, spherical=self.spherical)
        )

    def sites(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The places that have a first value, all of equal weight."""
        require(self.spherical, "it needs places on the sphere, not on a plane.")
        kept = ~np.isnan(self.values[0])
        return self.lat[kept], self.lon[kept], np.ones(kept.sum()), self.values[0, kept]

    def __repr__(self) -> str:
        where = "sphere" if self.spherical else "plane"
        return f"PointField({self.times} time steps at {len(self.lat)} places on the {where})"

    def save(self, path: Path) -> None:
        """Write a long table (.csv), or a map of the first time step (.png, .pdf)."""
        self.formats.save_points(self, path)
