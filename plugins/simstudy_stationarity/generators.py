"""The field on the sphere of the paper's simulation studies (section 4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import GridDesign, GridField, require_fits
from simstudy_spatial.data.grid import Grid
from simstudy_spatial.data.hypotheses import AXIAL, ISOTROPIC
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import (
    EARTH_RADIUS,
    Pairs,
    correlation,
    jun_stein,
)

# The Legendre coefficients of A and B in (4.3).
A, B = (1, 0.5, 1, -0.5), (1, -2, -1, 0.05)


@simstudy.register("sphere_var1")
@dataclass(frozen=True)
class SphereVar1(simstudy.Generator):
    """Z_t = rho·Z_{t−1} + e_t on a regional or global grid, from a stationary start (section 4.2).

    Parameters
    ----------
    innovation : str
        The law of e. exponential has the covariance exp(−chord/range), and jun_stein is the axially
        symmetric field (4.3).
    n_lat, n_lon : int
        The numbers of latitudes and longitudes.
    lat_range, lon_range : [float, float]
        The grid's ends in degrees. For the globe, give [-90,90] and [0,360].
    times : int
        The number of time steps.
    rho : float
        The AR(1) coefficient.
    range : float
        The range of the exponential covariance, in km.
    errors : str
        With heavy_tailed, e is multivariate t₅ with the same covariance.
    bivariate : bool
        Add a second variable with the same law.
    cross_correlation : float
        Its correlation with the first.

    Examples
    --------
    >>> SphereVar1(times=50).sample(simstudy.stream(0)).values.shape
    (50, 11, 11)
    """

    revision = 1
    makes = GridField
    innovation: Literal["exponential", "jun_stein"] = "exponential"
    n_lat: int = 11
    n_lon: int = 11
    lat_range: tuple[float, float] = (-50.0, 40.0)
    lon_range: tuple[float, float] = (0.0, 180.0)
    times: int = 400
    rho: float = 0.4
    range: float = 1000.0
    errors: Literal["normal", "heavy_tailed"] = "normal"
    bivariate: bool = False
    cross_correlation: float = 0.5

    def __post_init__(self) -> None:
        require(
            min(self.n_lat, self.n_lon, self.times) >= 1,
            "n_lat, n_lon and times must be at least 1.",
        )
        require(
            -90 <= self.lat_range[0] < self.lat_range[1] <= 90,
            f"lat_range must rise within ±90°, not {self.lat_range}.",
        )
        require(
            0 < self.lon_range[1] - self.lon_range[0] <= 360,
            f"lon_range must rise by at most 360°, not {self.lon_range}.",
        )
        require(abs(self.rho) < 1, f"rho must lie between −1 and 1, not {self.rho}.")
        require(0 < self.range < np.inf, f"range is a positive distance in km, not {self.range}.")
        require(
            abs(self.cross_correlation) <= 1,
            f"cross_correlation must be from −1 to 1, not {self.cross_correlation}.",
        )
        require_fits(self.times, self.n_lat, self.n_lon)
        gaussian.require_grid(self.grid)

    @cached_property
    def grid(self) -> Grid:
        """Equally spaced. A whole circle of longitudes does not repeat its first."""
        lon = np.linspace(
            *self.lon_range, self.n_lon, endpoint=self.lon_range[1] - self.lon_range[0] < 360
        )
        return Grid(tuple(np.linspace(*self.lat_range, self.n_lat)), tuple(lon))

    def design(self) -> GridDesign:
        """The grid, and the numbers of time steps and variables."""
        return GridDesign(self.grid, self.times, 1 + self.bivariate)

    def covariance(self, pairs: Pairs) -> np.ndarray:
        """Of the innovations."""
        scale = self.range / EARTH_RADIUS
        if self.innovation == "jun_stein":
            return jun_stein(pairs, scale, A, B)
        return correlation("exponential", pairs.chord / scale)

    @cached_property
    def _draw(self) -> gaussian.GridSampler:
        return gaussian.on_sphere(self.covariance, self.grid)

    def sample(self, rng: np.random.Generator) -> GridField:
        """One field of `times` steps."""
        scales = (
            np.sqrt(3 / rng.chisquare(5, self.times)) if self.errors == "heavy_tailed" else None
        )
        field = self._draw(rng, self.times, self.rho, scales)
        if not self.bivariate:
            return field
        other, c = self._draw(rng, self.times, self.rho, scales).values, self.cross_correlation
        return GridField.on(self.grid, field.values, c * field.values + np.sqrt(1 - c**2) * other)

    def properties(self) -> frozenset[str]:
        """Axial symmetry, and isotropy with exponential innovations."""
        return AXIAL if self.innovation == "jun_stein" else ISOTROPIC
