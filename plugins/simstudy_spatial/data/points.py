"""A field at scattered places on the sphere."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import simstudy
from simstudy import require
from simstudy_spatial.data.field import Field, filled


def random_sites(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes, in degrees, of places drawn evenly by area."""
    return np.degrees(np.arcsin(rng.uniform(-1, 1, count))), rng.uniform(0, 360, count)


def checked_sites(lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Places in degrees, as two lists of floats."""
    lat, lon = np.array(filled(lat), ndmin=1), np.array(filled(lon), ndmin=1)
    require(
        lat.ndim == 1 and lat.shape == lon.shape,
        f"Give one latitude and one longitude for each place, not shapes {lat.shape} and {lon.shape}.",
    )
    require(
        np.all(np.abs(lat) <= 90) and np.isfinite(lon).all(),
        "Latitudes must lie within ±90°, and longitudes be numbers. Check that they are not swapped.",
    )
    return lat, lon


class PointField(Field):
    """Values of shape (time, place), at `lat` and `lon` in degrees."""

    def __init__(self, values: ArrayLike, lat: ArrayLike, lon: ArrayLike) -> None:
        self.lat, self.lon = simstudy.freeze(checked_sites(lat, lon))
        self.values: np.ndarray = simstudy.freeze(np.array(filled(values), ndmin=2))
        require(
            self.values.shape[1:] == self.lat.shape,
            f"The values have shape {np.shape(values)}, but there are {len(self.lat)} places.",
        )

    def sites(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The places that have a first value, all of equal weight."""
        kept = ~np.isnan(self.values[0])
        return self.lat[kept], self.lon[kept], np.ones(kept.sum()), self.values[0, kept]

    def save(self, path: Path) -> None:
        """Write a long table (.csv), or a map of the first time step (.png, .pdf)."""
        self.formats.save_points(self, path)
