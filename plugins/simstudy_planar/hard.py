"""One field on the plane with the traits of real ones: skewness, trends, patches and awkward sites."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.points import PointDesign, PointField
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import correlation

CLUSTERS = 20
PATCH_RANGE = 0.15  # of the variance's pattern, as a share of the diameter
FLOORED = 0.3  # the share of censored values

Marginal = Literal[
    "gaussian", "lognormal", "gamma", "cubic", "share", "censored", "rounded", "counts", "binary"
]


@simstudy.register("hard_plane")
@dataclass(frozen=True)
class HardPlane(simstudy.Generator):
    """One Matérn field at fixed sites, with the traits of real ones. It is isotropic unless stretched.

    Parameters
    ----------
    layout : str
        The sites are even in a square; in 20 clusters; in an L (corner); in a diagonal band three
        times as long as it is wide; or on a square grid.
    sites : int
        Their number.
    range : float
        The distance at which the correlation is about 0.37, as a share of the sites' diameter.
    smoothness : float
        Matérn's ν; 0.5 is the exponential correlation.
    nugget : float
        The share of the variance that is independent from site to site.
    marginal : str
        What is seen of the Gaussian field z, with its trend and covariate: z itself; exp(z); the
        quantiles of a gamma distribution; z + z³/3; a share, by the logistic function; z with a floor,
        as at a limit of detection; z rounded to one decimal; Poisson counts; or whether z is above its
        median.
    trend : float
        The SD of a linear trend, over that of the field.
    patchy : float
        The SD of the log of the field's own SD, which varies smoothly. Each field has a new pattern.
    covariate : float
        The SD of the effect of a covariate that the field carries. It has stripes, and so a direction.
    hole : bool
        Let the correlation be J₀, which swings about zero.
    stretch : float
        How many times farther the correlation reaches along `angle` than across it.
    angle : float
        In degrees anticlockwise from x.
    design_seed : int
        Fixes the sites.
    points : array, optional
        In Python, sites of your own, of shape (site, 2).

    Examples
    --------
    >>> HardPlane(layout="clustered", marginal="lognormal").sample(simstudy.stream(0))
    PointField(1 time steps at 200 places on the plane)
    """

    revision = 1
    makes = PointField

    layout: Literal["even", "clustered", "corner", "band", "grid"] = "even"
    sites: int = 200
    range: float = 0.1
    smoothness: float = 0.5
    nugget: float = 0.0
    marginal: Marginal = "gaussian"
    trend: float = 0.0
    patchy: float = 0.0
    covariate: float = 0.0
    hole: bool = False
    stretch: float = 1.0
    angle: float = 30.0
    design_seed: int = 0
    points: np.ndarray | None = None

    def __post_init__(self) -> None:
        require(self.sites >= 4, f"sites must be at least 4, not {self.sites}.")
        require(
            all(0 < x < np.inf for x in (self.range, self.stretch)) and 0 < self.smoothness <= 20,
            "range, stretch and smoothness must be positive, and smoothness at most 20.",
        )
        require(0 <= self.nugget <= 1, f"nugget is a share from 0 to 1, not {self.nugget}.")
        require(0 <= self.patchy <= 5, f"patchy must be from 0 to 5, not {self.patchy}.")
        require(
            np.isfinite(self.trend + self.covariate + self.angle),
            "trend, covariate and angle must be finite.",
        )
        gaussian.require_dense(self.sites)

    @cached_property
    def _sites(self) -> np.ndarray:
        if self.points is not None:
            return np.asarray(self.points, float)
        rng = simstudy.stream("hard plane", self.design_seed)
        points = rng.random((self.sites, 2))
        if self.layout == "grid":
            side = round(self.sites**0.5)
            return np.indices((side, side), float).reshape(2, -1).T
        if self.layout == "clustered":
            return rng.normal(points[:CLUSTERS][np.arange(self.sites) % CLUSTERS], 0.025)
        if self.layout == "corner":  # one arm along each axis
            points[:, 1] *= 0.3
            points[::2] = points[::2, ::-1] * [1, 0.7] + [0, 0.3]
        return points @ [[3, 3], [-1, 1]] if self.layout == "band" else points

    def design(self) -> PointDesign:
        """The number of sites."""
        return PointDesign(len(self._sites), 1, spherical=False)

    @cached_property
    def _places(self) -> np.ndarray:
        """The centred sites as complex numbers, in units of their diameter."""
        places = (self._sites - self._sites.mean(axis=0)) @ [1, 1j]
        return np.asarray(places / scipy.spatial.distance.pdist(self._sites).max())

    def correlations(self) -> np.ndarray:
        """Of the Gaussian field, without its nugget. A stretch keeps the ranges' geometric mean."""
        turned = self._places * np.exp(-1j * np.radians(self.angle))
        turned = turned.real / self.stretch**0.5 + 1j * turned.imag * self.stretch**0.5
        h = np.abs(np.subtract.outer(turned, turned)) / self.range
        if self.hole:
            return np.asarray(scipy.special.j0(1.8 * h))
        return correlation("matern", np.sqrt(2 * self.smoothness) * h, self.smoothness)

    @cached_property
    def _root(self) -> np.ndarray:
        return root_of(
            (1 - self.nugget) * self.correlations() + self.nugget * np.eye(len(self._places))
        )

    @cached_property
    def _patch_root(self) -> np.ndarray:
        return root_of(
            np.exp(
                -((np.abs(np.subtract.outer(self._places, self._places)) / PATCH_RANGE) ** 2) / 2
            )
        )

    def sample(self, rng: np.random.Generator) -> PointField:
        """One field."""
        places = self._places
        values = self._root @ rng.standard_normal(len(places))
        if self.patchy:
            values *= np.exp(self.patchy * (self._patch_root @ rng.standard_normal(len(places))))
        values += self.trend * places.real / places.real.std()
        stripes = np.sqrt(2) * np.sin(25 * places.imag)
        values += self.covariate * stripes
        values = seen_as(self.marginal, values, rng)
        x, y = self._sites.T
        return PointField(
            values, y, x, spherical=False, covariates=[stripes] if self.covariate else ()
        )

    def properties(self) -> frozenset[str]:
        """Isotropy, of the field about its mean."""
        return frozenset({"isotropy"} if self.stretch == 1 else ())


def seen_as(marginal: Marginal, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The values that are measured of the Gaussian ones."""
    transforms: dict[str, Callable[[], np.ndarray]] = {
        "gaussian": lambda: z,
        "lognormal": lambda: np.exp(z),
        "gamma": lambda: scipy.special.gammainccinv(
            2, scipy.special.ndtr((z.mean() - z) / z.std())
        ),
        "cubic": lambda: z + z**3 / 3,
        "share": lambda: scipy.special.expit(z),
        "censored": lambda: np.maximum(z, np.quantile(z, FLOORED)),
        "rounded": lambda: z.round(1),
        "counts": lambda: rng.poisson(np.exp(np.minimum(1 + z / 2, 20))).astype(float),
        "binary": lambda: (z > np.median(z)).astype(float),
    }
    return transforms[marginal]()


def root_of(matrix: np.ndarray) -> np.ndarray:
    """Cholesky's, with a trace of nugget so that a smooth field has one."""
    return np.linalg.cholesky(matrix + 1e-8 * np.eye(len(matrix)))
