"""A field at scattered places on the sphere."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

import simstudy
from simstudy import require
from simstudy_spatial.field import Field, filled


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
        require(
            path.suffix in (".csv", ".png", ".pdf"), "places can be written as .csv, .png or .pdf."
        )
        if path.suffix == ".csv":
            columns = np.broadcast_arrays(
                np.arange(len(self.values))[:, None], self.lat, self.lon, self.values
            )
            np.savetxt(
                path,
                np.stack(columns, -1).reshape(-1, 4),
                "%.17g",
                ",",
                header="time,lat,lon,field",
                comments="",
            )
            return
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 4), layout="constrained")
        axes = figure.add_subplot(aspect="equal", xlabel="longitude", ylabel="latitude")
        figure.colorbar(
            axes.scatter(self.lon, self.lat, 12, self.values[0], cmap="RdBu_r"), shrink=0.8
        )
        figure.savefig(path, dpi=150)
