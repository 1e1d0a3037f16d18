"""An isotropic covariance times a covariance of latitude.

Theorem 1 of Venet and Fassò.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

import simstudy
from simstudy.toolkit import require, unknown
from simstudy_spatial.data.hypotheses import AXIAL, ISOTROPIC
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import Family, Pairs, correlation
from simstudy_sphere.generators.axial import AxialField


@simstudy.register("sphere_product")
@dataclass(frozen=True)
class SphereProduct(AxialField):
    """Axially symmetric fields with covariance variance·K_iso(distance)·K_lat(lat₁, lat₂).

    With both factors exponential, this is equation (9). Distance is along the great circle, but chordal
    for a Matérn smoothness above ½, where only that is valid.

    Parameters
    ----------
    range : float
        The range of K_iso, in radians.
    latitude_range : float
        The range of K_lat, in radians. With inf the field is isotropic.
    variance : float
        The variance at each place.
    isotropic : str or callable
        The family of K_iso, or from Python any function of the great-circle distance.
    latitude : str or callable
        The family of K_lat, or from Python any function of the two latitudes in radians.
    smoothness : float
        The ν of K_iso, if that is a Matérn function.
    latitude_smoothness : float
        The ν of K_lat, if that is a Matérn function.

    Examples
    --------
    >>> SphereProduct(sites=30, times=5).sample(simstudy.stream(0)).values.shape
    (5, 30)
    """

    revision = 1

    range: float = 1.0
    latitude_range: float = 0.5
    variance: float = 1.0
    isotropic: Family | Callable[..., Any] = "exponential"
    latitude: Family | Callable[..., Any] = "exponential"
    smoothness: float = 1.5
    latitude_smoothness: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            0 < self.range < np.inf and self.latitude_range > 0,
            "range and latitude_range are positive distances in radians.",
        )
        require(0 < self.variance < np.inf, f"variance must be positive, not {self.variance}.")
        require(
            0 < self.smoothness <= 20 and 0 < self.latitude_smoothness <= 20,
            "a smoothness must be positive, and at most 20.",
        )
        for factor in (self.isotropic, self.latitude):
            if not callable(factor) and factor not in get_args(Family):
                raise unknown("covariance family", factor, get_args(Family))
        if self.sites:
            gaussian.require_dense(self.sites)
        else:
            gaussian.require_grid(self.grid)

    def covariance(self, pairs: Pairs) -> np.ndarray:
        """Equation (10)."""
        if callable(self.isotropic):
            first = self.isotropic(pairs.arc)
        else:
            distance = (
                pairs.chord if self.isotropic == "matern" and self.smoothness > 0.5 else pairs.arc
            )
            first = correlation(self.isotropic, distance / self.range, self.smoothness)
        if callable(self.latitude):
            second = self.latitude(pairs.lat1, pairs.lat2)
        else:
            second = correlation(
                self.latitude, pairs.in_latitude / self.latitude_range, self.latitude_smoothness
            )
        return np.asarray(self.variance * first * second)

    def _on_grid(self) -> gaussian.GridSampler:
        return gaussian.on_sphere(self.covariance, self.grid)

    def _at(self, lat: np.ndarray, lon: np.ndarray) -> gaussian.Root:
        return gaussian.DenseRoot.at(self.covariance, lat, lon)

    def properties(self) -> frozenset[str]:
        """Along a meridian a named family depends on the difference in latitude alone."""
        if callable(self.latitude):
            return AXIAL
        return ISOTROPIC if self.latitude_range == np.inf else AXIAL | {"stationary_in_latitude"}

    def truth(self) -> dict[str, float]:
        """The parameters of equation (9), where that is the model."""
        if (self.isotropic, self.latitude) != ("exponential", "exponential"):
            return {}
        values = {
            "range": self.range,
            "latitude_range": self.latitude_range,
            "variance": self.variance / (1 - self.ar1 * self.ar1_coefficient**2),
        }
        return {name: value for name, value in values.items() if value < np.inf}
