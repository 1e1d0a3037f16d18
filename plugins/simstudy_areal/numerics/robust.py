"""A score test of isotropy with a sandwich variance. It needs no determinant and no iteration.

Under isotropy, the product of two neighbours' residuals does not depend on the direction of their
link, once all else that affects it has been regressed out: the link's weight, the paths that join
the two areas, and its length.
"""

from typing import Any, NamedTuple

import numpy as np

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
        return np.column_stack([np.ones(len(first)), weight, *paths, hat, *of_length])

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

    def score(self, fit: Residuals, *, careful: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """g and its variance T′T, where T has a row for each link and for each area.

        A careful variance also allows for dependence between links.
        """
        u, products = self.products(fit)
        of_links = self.waves * products[:, None]
        of_areas = (self.lagged @ (fit.beta / fit.errors.std()) * u).T
        score, variance = of_areas.sum(axis=0), of_areas.T @ of_areas
        score[:2] += of_links.sum(axis=0)
        variance[:2, :2] += of_links.T @ of_links
        if careful:
            variance[:2, :2] += self._shared_variance(of_links, len(u))
        return score, variance

    def _shared_variance(self, of_links: np.ndarray, areas: int) -> np.ndarray:
        """What the variance of g gains from each pair of links that have an area in common."""
        at_areas = np.zeros((areas, 2))
        np.add.at(at_areas, self.links.first, of_links)
        np.add.at(at_areas, self.links.second, of_links)
        # The first term also pairs each link with itself, once at each of its ends.
        shared = at_areas.T @ at_areas - 2 * of_links.T @ of_links
        # This estimate is noisy, so it may only widen the variance.
        sizes, vectors = np.linalg.eigh(shared)
        return np.asarray(vectors * np.maximum(sizes, 0) @ vectors.T)
