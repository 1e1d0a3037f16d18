"""Gaussian fields at scattered sites on the plane."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_planar.lattices import PlaneStationary
from simstudy_planar.numerics import matern
from simstudy_planar.numerics.patches import Patch, patch_of
from simstudy_spatial.data.points import PointDesign, PointField
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import Family, correlation


@simstudy.register("plane_scattered")
@dataclass(frozen=True)
class PlaneScattered(simstudy.Generator):
    """A stationary Gaussian field of variance 1, at sites drawn uniformly in a rectangle.

    Parameters
    ----------
    sites : int
        The number of sites. Each data set has new ones.
    width, height : float
        The rectangle's sides along x and y.
    covariance : {"exponential", "matern", "spherical"}
        The family of the covariance.
    range : float
        Its scale along `angle`, in the units of the rectangle.
    smoothness : float
        The ν of the Matérn family.
    anisotropy : float
        Across `angle`, the range is shorter by this factor.
    angle : float
        In degrees anticlockwise from x.
    nugget : float
        The share of the variance that is independent from site to site.

    Examples
    --------
    >>> PlaneScattered(sites=50).sample(simstudy.stream(0))
    PointField(1 time steps at 50 places on the plane)
    """

    revision = 1
    makes = PointField
    sites: int = 300
    width: float = 16.0
    height: float = 10.0
    covariance: Family = "exponential"
    range: float = 2.0
    smoothness: float = 1.5
    anisotropy: float = 1.0
    angle: float = 0.0
    nugget: float = 0.0

    def __post_init__(self) -> None:
        require(self.sites >= 2, f"sites must be at least 2, not {self.sites}.")
        require(
            0 < self.width < np.inf and 0 < self.height < np.inf,
            "width and height must be positive.",
        )
        require(0 <= self.nugget <= 1, f"nugget is a share from 0 to 1, not {self.nugget}.")
        gaussian.require_dense(self.sites)
        self._law()

    def _law(self) -> PlaneStationary:
        names = ("covariance", "range", "smoothness", "anisotropy", "angle")
        return PlaneStationary(**{name: getattr(self, name) for name in names})

    def design(self) -> PointDesign:
        """The number of sites."""
        return PointDesign(self.sites, 1, spherical=False)

    def sample(self, rng: np.random.Generator) -> PointField:
        """One field, at new sites."""
        x, y = rng.uniform(0, self.width, self.sites), rng.uniform(0, self.height, self.sites)
        at_lag = self._law().at_lag
        root = gaussian.DenseRoot(
            self.sites, lambda rows: at_lag(x[rows, None] - x, y[rows, None] - y)
        )
        values = np.sqrt(1 - self.nugget) * root(rng, 1)[:, 0]
        values += np.sqrt(self.nugget) * rng.standard_normal(self.sites)
        return PointField(values, y, x, spherical=False)

    def properties(self) -> frozenset[str]:
        """Those of the same covariance on a lattice."""
        return self._law().properties()


@dataclass(frozen=True, eq=False)
class FittedPoints(simstudy.Generator):
    """An isotropic exponential covariance with a nugget, at a user's sites."""

    makes = PointField
    points: np.ndarray
    sill: float  # the share of the variance that is not nugget
    range: float

    @classmethod
    def to(cls, points: np.ndarray, values: np.ndarray) -> "FittedPoints":
        """By weighted least squares on the semivariogram, up to a third of the largest distance."""
        gaussian.require_dense(len(values))
        some = slice(None, None, len(values) // 2000 + 1)
        distances = scipy.spatial.distance.pdist(points[some])
        halves = scipy.spatial.distance.pdist(values[some, None] / values.std(), "sqeuclidean") / 2
        edges = np.linspace(0, 1, 16) ** 1.5 * distances.max() / 3
        counts, lags, gammas = (
            np.histogram(distances, edges, weights=w)[0] for w in (None, distances, halves)
        )
        used = (counts > 0) & (gammas > 0)
        require(used.sum() >= 3, "too few pairs of sites are close enough to fit a null model.")
        counts, lags, gammas = counts[used], lags[used] / counts[used], gammas[used] / counts[used]

        def residuals(logs: np.ndarray) -> np.ndarray:
            nugget, partial, scale = np.exp(logs)
            model = nugget + partial * (1 - np.exp(-lags / (scale * edges[-1])))
            return np.asarray(np.sqrt(counts) * np.log(gammas / model))

        fit = scipy.optimize.least_squares(residuals, np.log([0.1, 1, 0.3]), bounds=(-8, 3))
        nugget, partial, scale = np.exp(fit.x)
        return cls(
            points, round(float(partial / (nugget + partial)), 4), float(f"{scale * edges[-1]:.4g}")
        )

    @cached_property
    def _root(self) -> gaussian.DenseRoot:
        def rows(index: slice) -> np.ndarray:
            distances = scipy.spatial.distance.cdist(self.points[index], self.points)
            return correlation("exponential", distances / self.range)

        return gaussian.DenseRoot(len(self.points), rows, steady=True)

    def sample(self, rng: np.random.Generator) -> PointField:
        """One field."""
        values = np.sqrt(self.sill) * self._root(rng, 1)[:, 0]
        values += np.sqrt(1 - self.sill) * rng.standard_normal(len(values))
        return PointField(values, self.points[:, 1], self.points[:, 0], spherical=False)

    def properties(self) -> frozenset[str]:
        """Isotropy."""
        return frozenset({"isotropy"})


@dataclass(frozen=True, eq=False)
class FittedMatern(simstudy.Generator):
    """The best isotropic field at a user's sites, with the data's trend and their very values."""

    makes = PointField
    points: np.ndarray
    values: np.ndarray
    covariates: np.ndarray
    model: matern.Model
    scores: np.ndarray  # the values, on the scale on which the model was fitted

    @cached_property
    def patch(self) -> Patch:
        """All its sites."""
        gaussian.require_dense(len(self.values))
        return patch_of(self.points, self.covariates)

    @cached_property
    def _law(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the scores, and a root of their covariance."""
        smoothness, reach, nugget = self.model
        covariance = self.patch.matrix(lambda d: matern.correlation(d / reach, smoothness))
        # Unlike a pivoted factor, Cholesky's own does not jump with the last digits of the matrix.
        root = np.linalg.cholesky(covariance + nugget * np.eye(len(covariance)))
        columns = np.column_stack([self.scores, self.patch.regressors])
        white = scipy.linalg.solve_triangular(root, columns, lower=True)
        beta, squares, *_ = np.linalg.lstsq(white[:, 1:], white[:, 0])
        return self.patch.regressors @ beta, root * np.sqrt(
            squares.sum() / (len(white) - len(beta))
        )

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The data's values, in the order of a simulated field's."""
        mean, root = self._law
        ranks = np.argsort(np.argsort(mean + root @ rng.standard_normal(len(mean))))
        return np.asarray(np.sort(self.values)[ranks])

    def sample(self, rng: np.random.Generator) -> PointField:
        """One field."""
        x, y, *z = self.points.T
        if z:  # unit vectors
            y, x = np.degrees(np.arcsin(z[0].clip(-1, 1))), np.degrees(np.arctan2(y, x))
        return PointField(self.draw(rng), y, x, spherical=bool(z), covariates=self.covariates.T)

    def properties(self) -> frozenset[str]:
        """Isotropy."""
        return frozenset({"isotropy"})
