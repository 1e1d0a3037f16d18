"""A score test of isotropy with a sandwich variance. It needs no determinant and no iteration.

Under isotropy, the product of two neighbours' residuals does not depend on the direction of their
link, once all else that affects it has been regressed out: the link's weight, the paths that join
the two areas, and its length.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from simstudy.toolkit import require
from simstudy_areal.areas import Areas
from simstudy_areal.numerics.model import independent_columns
from simstudy_spatial.data.grid import unit_vectors
from simstudy_spatial.numerics.scores import normal_scores, span_of

LARGEST_RHO = 0.99


class Links(NamedTuple):
    """Each pair of neighbours once, with its length and its direction (radians from east)."""

    first: np.ndarray
    second: np.ndarray
    length: np.ndarray
    angle: np.ndarray


def positions_of(areas: Areas) -> np.ndarray:
    """The centred coordinates. On the sphere they are those of three dimensions."""
    points = unit_vectors(*areas.coords.T[::-1]) if areas.geographic else areas.coords
    return np.asarray(points - points.mean(axis=0))


def links_of(areas: Areas) -> Links:
    """On the sphere, a link's direction is that at its midpoint."""
    first, second = (areas.weights + areas.weights.T).nonzero()
    first, second = first[first < second], second[first < second]
    if not areas.geographic:
        east, north = (areas.coords[second] - areas.coords[first]).T
        return Links(first, second, np.hypot(east, north), np.arctan2(north, east))
    points = unit_vectors(*areas.coords.T[::-1])
    step, middle = points[second] - points[first], points[second] + points[first]
    middle /= np.linalg.norm(middle, axis=1, keepdims=True)
    east = middle[:, 0] * step[:, 1] - middle[:, 1] * step[:, 0]
    return Links(first, second, np.linalg.norm(step, axis=1), np.arctan2(step[:, 2], east))


class Residuals(NamedTuple):
    """The isotropic fit: (I − ρW)y = mean + errors."""

    rho: float
    errors: np.ndarray
    beta: np.ndarray  # of the centred regressors


class RobustScore:
    """All that depends on the areas alone. With `odd`, cos ω and sin ω are tested too."""

    def __init__(self, areas: Areas, *, odd: bool) -> None:
        self.scale = areas.weights.sum(axis=1).max()
        self.weights = weights = areas.weights / self.scale
        x = areas.x - areas.x.mean(axis=0)
        x = x[:, np.linalg.norm(x, axis=0) > 1e-10 * np.linalg.norm(areas.x, axis=0)]
        x = x[:, independent_columns(x)]
        # A trend, and the neighbours' regressors, must not pass for dependence.
        own = np.column_stack([x, np.ones(len(areas)), positions_of(areas)])
        regressors = np.column_stack([own, weights @ own])
        self.basis, triangle = np.linalg.qr(regressors[:, independent_columns(regressors)])
        require(
            len(areas) >= self.basis.shape[1] + 10,
            f"{len(areas)} areas are too few: with this model it needs {self.basis.shape[1] + 10}.",
        )
        self._to_beta = np.linalg.inv(triangle)[: x.shape[1]]

        self.links = links_of(areas)
        linked = weights + weights.T
        self._within_two_links = ((linked @ linked + linked) > 0).astype(float)
        # From each area to the middle of its neighbours. A smooth field's slope along that stays in
        # the residual, and at a map's long edges these all point the same way.
        self._offsets = weights @ positions_of(areas) - weights.sum(axis=1)[:, None] * positions_of(
            areas
        )
        ends, numbers = np.r_[self.links.first, self.links.second], np.arange(len(self.links.first))
        self._ends = scipy.sparse.csr_array(  # (area, link)
            (np.ones(len(ends)), (ends, np.tile(numbers, 2))), (len(areas), len(numbers))
        )
        self.link_weights = self._on_links(weights + weights.T)
        self.nuisance = span_of(self._nuisance_columns())
        doubled = 2 * self.links.angle
        waves = self.link_weights[:, None] * np.column_stack([np.cos(doubled), np.sin(doubled)])
        self.waves = waves - self.nuisance @ (self.nuisance.T @ waves)
        require(
            np.linalg.norm(self.waves) > 1e-6 * np.linalg.norm(waves),
            "these links cannot tell direction from distance. Use weights with more neighbours, or fd.",
        )
        # The regressors of the neighbours in each direction: (wave, area, regressor).
        multiples = (2, 1) if odd else (2,)
        functions = [wave(m * areas.angles) for m in multiples for wave in (np.cos, np.sin)]
        self.lagged = np.array(
            [self.residuals_of(areas.matrix(f) @ x / self.scale) for f in functions]
        )

    def _on_links(self, matrix: Any) -> np.ndarray:
        return np.ravel(matrix.tocsr()[self.links.first, self.links.second])

    def _nuisance_columns(self) -> np.ndarray:
        """What else the product of two residuals depends on: (link, column)."""
        w, (first, second, length, _) = self.weights, self.links
        paths = [self._on_links(m) for m in (w @ w.T, w.T @ w, w @ w + (w @ w).T)]
        hat = np.vecdot(self.basis[first], self.basis[second])
        log_length = np.log(length) - np.log(length).mean()
        ends = np.r_[first, second]
        typical = np.bincount(ends, np.tile(log_length, 2)) / np.maximum(np.bincount(ends), 1)
        relative = log_length - (typical[first] + typical[second]) / 2
        # On a lattice all lengths are equal, and their rounding must not become a regressor.
        lengths = [each * (np.abs(each).max() > 1e-7) for each in (log_length, relative)]
        weight = self.link_weights
        of_length = [weight * each**power for each in lengths for power in (1, 2)]
        offsets = np.vecdot(self._offsets[first], self._offsets[second])
        return np.column_stack([np.ones(len(first)), weight, *paths, hat, offsets, *of_length])

    def residuals_of(self, values: np.ndarray) -> np.ndarray:
        """What the regressors leave of them."""
        return np.asarray(values - self.basis @ (self.basis.T @ values))

    def fit(self, y: np.ndarray) -> Residuals:
        """ρ is the smaller root of e′We = 0, which holds whatever the errors' variances are."""
        y = y - y.mean()
        lag = self.weights @ y
        r, s = self.residuals_of(y), self.residuals_of(lag)
        require(r @ r > 1e-20 * (y @ y), "the regressors and a trend fit the response exactly.")
        wr, ws = self.weights @ r, self.weights @ s
        a, b, c = s @ ws, r @ ws + s @ wr, r @ wr
        discriminant = b**2 - 4 * a * c
        rho = 2 * c / (b + np.sqrt(discriminant)) if discriminant > 0 else b / (2 * a)
        rho = float(np.clip(rho, -LARGEST_RHO, LARGEST_RHO))
        return Residuals(rho, r - rho * s, self._to_beta @ (self.basis.T @ (y - rho * lag)))

    def products(self, fit: Residuals) -> tuple[np.ndarray, np.ndarray]:
        """The areas' scores u, and each link's uᵢuⱼ less what isotropy explains of it."""
        u = self.residuals_of(normal_scores(fit.errors))
        products = u[self.links.first] * u[self.links.second]
        return u, products - self.nuisance @ (self.nuisance.T @ products)

    def leftover(self, fit: Residuals) -> float:
        """The correlation of the residuals with their neighbours'. It is 0 unless ρ is at its limit."""
        return float(fit.errors @ (self.weights @ fit.errors) / (fit.errors @ fit.errors))

    def information(self, fit: Residuals) -> np.ndarray:
        """How far g's first two elements move, for a unit of correlation along cos 2ω and sin 2ω."""
        lagged = (self.lagged @ (fit.beta / fit.errors.std()))[:2]
        return np.asarray(
            (self.waves.T @ self.waves + lagged @ lagged.T) / self.link_weights.mean()
        )

    def score(self, fit: Residuals) -> tuple[np.ndarray, np.ndarray]:
        """g, which is a sum over the links and the areas, and its variance.

        The variance starts as the sum of the terms' squares. Where the correlation reaches far, nearby
        terms are dependent, and it is widened for that.
        """
        u, products = self.products(fit)
        first, second = self.links.first, self.links.second
        # The neighbours' regressors are alike in nearby areas. So the areas' terms are as correlated
        # as the residuals, for which the isotropic fit to their products stands in.
        lagged = (self.lagged @ (fit.beta / fit.errors.std())).T
        of_areas = lagged * u[:, None]
        expected = u[first] * u[second] - products
        across = (lagged[first].T * expected) @ lagged[second]
        score, variance = (
            of_areas.sum(axis=0),
            of_areas.T @ of_areas + _positive_part(across + across.T),
        )

        of_links = self.waves * products[:, None]
        own, at_areas = of_links.T @ of_links, self._ends @ of_links
        # Links that have an area in common. At the areas, each is also paired with itself at both ends.
        near = own + _positive_part(at_areas.T @ at_areas - 2 * own)
        # Links that are up to two links apart. Each counts half at each of its ends.
        wide = at_areas.T @ (self._within_two_links @ at_areas) / 4
        score[:2] += of_links.sum(axis=0)
        variance[:2, :2] += near + _positive_part(wide - near)
        return score, variance


def _positive_part(matrix: np.ndarray) -> np.ndarray:
    """A symmetric matrix without its negative eigenvalues. A noisy estimate may only widen a variance."""
    sizes, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(sizes, 0) @ vectors.T)
