"""Maps of the sphere with what makes isotropy hard to judge."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_planar.hard import Marginal, root_of, seen_as
from simstudy_spatial.data.field import Field, GridField
from simstudy_spatial.data.grid import unit_vectors
from simstudy_spatial.data.points import PointField, random_sites
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import correlation

CONTINENTS = ((45, 260), (-15, 300), (10, 20), (50, 80), (-25, 135))  # the centres of round ones


@simstudy.register("hard_globe")
@dataclass(frozen=True)
class HardGlobe(simstudy.Generator):
    """One Matérn map of the sphere, which may be skewed, masked, patchy, or have a zonal mean.

    Parameters
    ----------
    layout : str
        even: a Fibonacci spiral. grid: twice as many columns as rows, which crowd at the poles.
        continents: that grid, masked outside five round ones. stations: at random on those.
    sites : int
        About how many have a value.
    range : float
        As a chord of the unit sphere.
    smoothness : float
        Matérn's ν.
    nugget : float
        The share of the variance that is noise.
    marginal : str
        How the Gaussian values are seen, as in `hard_plane`.
    zonal : float
        The SD of a mean that varies with latitude, as the temperature does.
    patchy : float
        The SD of the log of a smooth random factor on the field.
    stretch : float
        How many times farther the correlation reaches along the polar axis.
    design_seed : int
        Fixes the stations.

    Examples
    --------
    >>> HardGlobe(marginal="lognormal").sample(simstudy.stream(0))
    PointField(1 time steps at 300 places on the sphere)
    """

    revision = 1
    makes = Field

    layout: Literal["even", "grid", "continents", "stations"] = "even"
    sites: int = 300
    range: float = 0.5
    smoothness: float = 0.5
    nugget: float = 0.0
    marginal: Marginal = "gaussian"
    zonal: float = 0.0
    patchy: float = 0.0
    stretch: float = 1.0
    design_seed: int = 0

    def __post_init__(self) -> None:
        require(self.sites >= 12, f"sites must be at least 12, not {self.sites}.")
        require(
            all(0 < x < np.inf for x in (self.range, self.stretch)) and 0 < self.smoothness <= 20,
            "range, stretch and smoothness must be positive, and smoothness at most 20.",
        )
        require(0 <= self.nugget <= 1, f"nugget is a share from 0 to 1, not {self.nugget}.")
        require(
            0 <= self.patchy <= 5 and np.isfinite(self.zonal),
            "patchy must be from 0 to 5, and zonal finite.",
        )
        gaussian.require_dense(self.sites)

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their latitudes and longitudes, which for a grid have its shape; and which have a value."""
        if self.layout == "even":
            steps = np.arange(self.sites) + 0.5
            lat, lon = np.degrees(np.arcsin(1 - 2 * steps / self.sites)), steps * 137.507764 % 360
        elif self.layout == "stations":
            lat, lon = random_sites(
                10 * self.sites, simstudy.stream("hard globe", self.design_seed)
            )
        else:
            rows = round((self.sites / (2 if self.layout == "grid" else 0.6)) ** 0.5)
            along = (np.arange(2 * rows) + 0.5) * 180 / rows
            lat, lon = np.meshgrid(along[:rows] - 90, along, indexing="ij")
        is_kept = np.ones(lat.shape, bool)
        if self.layout in ("continents", "stations"):
            heights = (
                unit_vectors(lat.ravel(), lon.ravel()) @ unit_vectors(*np.transpose(CONTINENTS)).T
            )
            is_kept = heights.max(axis=1).reshape(lat.shape) > np.cos(np.radians(30))
        if self.layout == "stations":
            return (
                lat[is_kept][: self.sites],
                lon[is_kept][: self.sites],
                is_kept[is_kept][: self.sites],
            )
        return lat, lon, is_kept

    @cached_property
    def _points(self) -> np.ndarray:
        lat, lon, is_kept = self._places
        return unit_vectors(lat[is_kept], lon[is_kept])

    @cached_property
    def _root(self) -> np.ndarray:
        squeezed = self._points / [1, 1, self.stretch]
        h = scipy.spatial.distance.cdist(squeezed, squeezed) / self.range
        matrix = correlation("matern", np.sqrt(2 * self.smoothness) * h, self.smoothness)
        return root_of((1 - self.nugget) * matrix + self.nugget * np.eye(len(h)))

    @cached_property
    def _patch_root(self) -> np.ndarray:
        return root_of(np.exp((self._points @ self._points.T - 1) / 0.5**2))

    def sample(self, rng: np.random.Generator) -> Field:
        """One map."""
        z = self._root @ rng.standard_normal(len(self._points))
        if self.patchy:
            z *= np.exp(self.patchy * (self._patch_root @ rng.standard_normal(len(z))))
        # The cosine of the latitude, which no polynomial in its sine fits exactly.
        warmth = np.hypot(*self._points.T[:2])
        z += self.zonal * (warmth - warmth.mean()) / warmth.std()
        lat, lon, is_kept = self._places
        values = np.full(lat.shape, np.nan)
        values[is_kept] = seen_as(self.marginal, z, rng)
        return (
            GridField(values, lat[:, 0], lon[0]) if lat.ndim == 2 else PointField(values, lat, lon)
        )

    def properties(self) -> frozenset[str]:
        """Isotropy, of the field about its mean."""
        return frozenset({"isotropy"} if self.stretch == 1 else ())
