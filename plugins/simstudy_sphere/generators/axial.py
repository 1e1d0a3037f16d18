"""What the axially symmetric generators share: their places, and their time steps."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import GridDesign, GridField, require_fits
from simstudy_spatial.data.grid import Grid, require_global_size
from simstudy_spatial.data.points import PointField, checked_sites, random_sites
from simstudy_spatial.numerics import gaussian


@dataclass(frozen=True, kw_only=True)
class AxialField(simstudy.Generator):
    """A field on a global grid or at scattered places, with independent or AR(1) time steps.

    Parameters
    ----------
    n_lat, n_lon : int
        The numbers of latitudes and longitudes of the global grid.
    sites : int, optional
        Use so many scattered places instead of the grid.
    design_seed : int
        Fixes where those places lie.
    times : int
        The number of time steps.
    ar1 : bool
        Let Z_t = ar1_coefficient·Z_{t−1} + e_t, where e has the covariance. Otherwise the time steps
        are independent.
    ar1_coefficient : float
        That coefficient, between −1 and 1.
    """

    n_lat: int = 20
    n_lon: int = 50
    sites: int | None = None
    design_seed: int = 0
    times: int = 360
    ar1: bool = False
    ar1_coefficient: float = 0.5

    def __post_init__(self) -> None:
        require_global_size(self.n_lat, self.n_lon)
        require(
            self.times >= 1 and (self.sites is None or self.sites >= 1),
            "times and sites must be at least 1.",
        )
        require(
            abs(self.ar1_coefficient) < 1,
            f"ar1_coefficient must lie between −1 and 1, not {self.ar1_coefficient}.",
        )
        require_fits(self.times, *((self.sites, 1) if self.sites else (self.n_lat, self.n_lon)))

    @property
    def makes(self) -> type:
        """Scattered values if `sites` is given, and otherwise a grid."""
        return PointField if self.sites else GridField

    @cached_property
    def grid(self) -> Grid:
        """Latitudes from pole to pole, and longitudes from 0."""
        return Grid.with_poles(self.n_lat, self.n_lon)

    def design(self) -> GridDesign | None:
        """Any grid, and the number of time steps."""
        return None if self.sites else GridDesign(self.grid, self.times)

    @abstractmethod
    def _on_grid(self) -> gaussian.GridSampler: ...

    @abstractmethod
    def _at(self, lat: np.ndarray, lon: np.ndarray) -> gaussian.Root: ...

    @cached_property
    def _grid_sampler(self) -> gaussian.GridSampler:
        return self._on_grid()

    @cached_property
    def _scattered(self) -> tuple[gaussian.Root, np.ndarray, np.ndarray]:
        lat, lon = random_sites(self.sites or 0, simstudy.stream("sites", self.design_seed))
        return self._at(lat, lon), lat, lon

    def _points(
        self, root: gaussian.Root, lat: np.ndarray, lon: np.ndarray, rng: np.random.Generator
    ) -> PointField:
        return PointField(
            gaussian.in_time(root(rng, self.times), self.ar1 * self.ar1_coefficient).T, lat, lon
        )

    def sample(self, rng: np.random.Generator) -> GridField | PointField:
        """One field of `times` steps. Under `ar1` the covariance is that of the innovations."""
        if self.sites:
            return self._points(*self._scattered, rng)
        return self._grid_sampler(rng, self.times, self.ar1 * self.ar1_coefficient)

    def sample_at(self, lat: ArrayLike, lon: ArrayLike, rng: np.random.Generator) -> PointField:
        """One field at places of your own, in degrees."""
        places = checked_sites(lat, lon)
        return self._points(self._at(*places), *places, rng)
