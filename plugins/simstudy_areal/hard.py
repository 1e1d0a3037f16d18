"""Areal data with the traits of real maps: unequal variances, heavy tails, trends and odd cells."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_areal.areas import ArealData, Areas, row_standardised
from simstudy_areal.generators import cells_around, lattice, response
from simstudy_areal.numerics import contiguity
from simstudy_areal.numerics.robust import links_of
from simstudy_spatial.numerics import gaussian

EXPECTED_COUNT = 3.0  # in an area of the median population
SMOOTH = 0.25  # the range of what is clustered or left out, as a share of the map's width


@functools.lru_cache(maxsize=4)
def _map(layout: str, cells: int, elongation: float, knn: int, seed: int) -> Areas:
    rng = simstudy.stream("hard areas", layout, seed)
    if layout == "lattice":
        side = round(cells**0.5)
        areas = lattice(side, side, seed)
    else:
        points = rng.random((cells, 2))
        if layout == "uneven":  # small cells in five towns, and large ones between them
            towns = rng.uniform(0.15, 0.85, (5, 2))[rng.integers(5, size=cells)]
            is_urban = rng.random((cells, 1)) < 0.6
            points = np.where(is_urban, np.abs(rng.normal(towns, 0.05)) % 1, points)
        areas = cells_around(points, rng)
    x = np.column_stack([np.ones(len(areas)), rng.standard_normal(len(areas))])
    centres = areas.coords * [elongation, 1]
    links = contiguity.nearest(centres, knn, geographic=False)[0] if knn else areas.weights
    return Areas(row_standardised(links > 0), centres, x, ("Intercept", "x"), areas.ids)


@simstudy.register("hard_areas")
@dataclass(frozen=True)
class HardAreas(simstudy.Generator):
    """Areal data with the traits of real maps, isotropic unless `even`, `odd` or `stretch` is set.

    Parameters
    ----------
    process : str
        A lag or an error autoregression; a conditional one (car); or a field whose exponential
        covariance depends on the distance between the areas' centres.
    rho : float
        The autoregressions' coefficient.
    range : float
        That of the field, in lengths of a typical link.
    errors : str
        Normal; Student's t₃; or those of a Poisson rate with about 3 events in an area.
    spread : float
        The SD of the log of the areas' populations. An error's variance is 1/population.
    clustered : bool
        Let the populations vary smoothly across the map.
    trend : float
        The SD of a linear trend that the regressors lack.
    omitted : float
        The SD of a smooth isotropic covariate that they lack. Each data set has a new one.
    even, odd : float
        The dependence on a neighbour in the direction ω gains these multiples of cos 2ω and cos ω.
    stretch : float
        How many times farther the field's correlation reaches from east to west.
    layout : str
        Voronoi cells of even or of uneven sizes, or a rook lattice.
    cells : int
        The number of areas.
    elongation : float
        How many times longer the cells are from east to west.
    knn : int
        Let each area's neighbours be so many of the nearest. With 0 they are those that it touches.
    design_seed : int
        Fixes the areas, the regressor and the populations.
    areas : Areas, optional
        In Python, a map of your own with its regressors, such as `data.areas`.

    Examples
    --------
    >>> HardAreas(errors="heavy_tailed", spread=1.3).sample(simstudy.stream(0)).y.shape
    (400,)
    """

    revision = 1
    makes = ArealData

    process: Literal["lag", "error", "car", "distance"] = "lag"
    rho: float = 0.5
    range: float = 3.0
    errors: Literal["normal", "heavy_tailed", "poisson"] = "normal"
    spread: float = 0.0
    clustered: bool = False
    trend: float = 0.0
    omitted: float = 0.0
    even: float = 0.0
    odd: float = 0.0
    stretch: float = 1.0
    layout: Literal["voronoi", "uneven", "lattice"] = "voronoi"
    cells: int = 400
    elongation: float = 1.0
    design_seed: int = 0
    areas: Areas | None = None
    knn: int = 0

    def __post_init__(self) -> None:
        require(25 <= self.cells <= 100_000, f"cells must be from 25 to 100,000, not {self.cells}.")
        require(
            abs(self.rho) + abs(self.even) / 2 + abs(self.odd) / 2 < 1,
            "the process would not be stable. Keep |rho| + |even|/2 + |odd|/2 below 1.",
        )
        require(
            all(0 < x < np.inf for x in (self.range, self.stretch, self.elongation)),
            "range, stretch and elongation must be positive.",
        )
        require(0 <= self.knn < 25, f"knn must be from 0 to 24, not {self.knn}.")
        require(0 <= self.spread <= 5, f"spread must be from 0 to 5, not {self.spread}.")
        require(np.isfinite(self.trend + self.omitted), "trend and omitted must be finite.")
        require(
            self.process in ("lag", "error") or not (self.even or self.odd),
            "even and odd are for process=lag or error.",
        )
        require(self.process == "distance" or self.stretch == 1, "stretch is for process=distance.")

    def design(self) -> Areas:
        """The cells, W and X."""
        return self.areas or _map(
            self.layout, self.cells, self.elongation, self.knn, self.design_seed
        )

    @cached_property
    def _points(self) -> np.ndarray:
        """The centres, on a plane or in three dimensions, in lengths of a typical link."""
        areas = self.design()
        points = areas.coords
        if areas.geographic:
            lon, lat = np.radians(points.T)
            turn = lon - np.angle(np.exp(1j * lon).mean())
            points = np.column_stack(
                [np.cos(lat) * np.sin(turn), np.cos(lat) * np.cos(turn), np.sin(lat)]
            )
        return np.asarray((points - points.mean(axis=0)) / np.median(links_of(areas).length))

    def _root(self, points: np.ndarray, shape: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The symmetric root of a correlation matrix, which keeps each error in its place."""
        gaussian.require_dense(len(points))
        sizes, vectors = np.linalg.eigh(shape(scipy.spatial.distance.cdist(points, points)))
        return np.asarray(vectors * np.sqrt(np.maximum(sizes, 0)) @ vectors.T)

    @cached_property
    def _smooth(self) -> np.ndarray:
        reach = SMOOTH * np.ptp(self._points, axis=0).max()
        return self._root(self._points / reach, lambda h: (1 + 3 * h + 3 * h**2) * np.exp(-3 * h))

    @cached_property
    def _populations(self) -> np.ndarray:
        logs = simstudy.stream("populations", self.design_seed).standard_normal(len(self._points))
        logs = self._smooth @ logs if self.clustered else logs
        return np.asarray(np.exp(self.spread * (logs - logs.mean()) / logs.std()))

    @cached_property
    def _dependence(self) -> Callable[[np.ndarray], np.ndarray]:
        """From independent errors to dependent ones."""
        areas = self.design()
        if self.process in ("lag", "error"):
            omega = areas.angles
            return areas.solver(self.rho + self.even * np.cos(2 * omega) + self.odd * np.cos(omega))
        if self.process == "distance":
            scales = np.r_[self.stretch, np.ones(self._points.shape[1] - 1)] * self.range
            return self._root(self._points / scales, lambda h: np.exp(-h)).__matmul__
        gaussian.require_dense(len(areas))
        adjacent = ((areas.weights + areas.weights.T) > 0).toarray()
        sizes, vectors = np.linalg.eigh(
            np.diag(np.maximum(adjacent.sum(1), 1)) - self.rho * adjacent
        )
        root: np.ndarray = vectors * np.sqrt(adjacent.sum(1).mean() / sizes) @ vectors.T
        return root.__matmul__

    def sample(self, rng: np.random.Generator) -> ArealData:
        """One response. Each regressor adds a part with SD 1."""
        areas, populations = self.design(), self._populations
        if self.errors == "poisson":
            expected = EXPECTED_COUNT * populations
            errors = (rng.poisson(expected) - expected) / np.sqrt(expected)
        elif self.errors == "heavy_tailed":
            errors = rng.standard_t(3, len(areas)) / np.sqrt(3)
        else:
            errors = rng.standard_normal(len(areas))
        mean = areas.x @ (1 / np.where(np.ptp(areas.x, axis=0) > 0, areas.x.std(axis=0), 1))
        slope = self._points[:, 0] + self._points[:, -1] / 2
        mean = mean + self.trend * slope / slope.std()
        if self.omitted:
            mean = mean + self.omitted * (self._smooth @ rng.standard_normal(len(areas)))
        acts_on = "lag" if self.process == "lag" else "error"
        y = response(self._dependence, mean, errors / np.sqrt(populations), acts_on)
        return ArealData(y, areas, order="areas")

    def properties(self) -> set[str]:
        """Which of isotropy and symmetry hold."""
        holds = {
            "isotropy": not (self.even or self.odd) and self.stretch == 1,
            "symmetry": not self.odd,
        }
        return {name for name, is_true in holds.items() if is_true}
