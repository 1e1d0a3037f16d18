"""Exact sampling of axially symmetric fields on a grid, one longitudinal wavenumber at a time.

On n_lon longitudes, order m cannot be told from the wavenumber k = ±m mod n_lon. Folding all such
orders into the covariance of k keeps every bit of aliasing, and takes no more normals than the grid
has cells.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy_spatial.data.field import GridField
from simstudy_spatial.numerics.waves import LinearWaves, WaveField, fourier_basis


def aliases(k: int, n_lon: int, max_degree: int) -> list[int]:
    """The orders that look like wavenumber k on n_lon longitudes."""
    return [m for m in range(max_degree + 1) if k in (m % n_lon, -m % n_lon)]


def compress(loadings: np.ndarray) -> np.ndarray:
    """A factor with the same L·L′ and at most as many columns as rows. L·L′ may be singular."""
    rows, columns = loadings.shape
    if columns <= rows:
        return loadings
    return np.ascontiguousarray(np.transpose(np.linalg.qr(loadings.T, mode="r")))


@dataclass(frozen=True)
class Order:
    """The coefficients of one order: how they show on the grid, and their joint law."""

    loadings: np.ndarray  # (row, degree)
    rho: np.ndarray  # each one's AR(1) coefficient
    correlation: np.ndarray | None  # of their innovations; None for the identity

    @cached_property
    def roots(self) -> tuple[np.ndarray, np.ndarray]:
        """Square roots of the innovations' correlation, and of the stationary covariance."""
        correlation = np.eye(len(self.rho)) if self.correlation is None else self.correlation
        stationary = correlation / (1 - np.outer(self.rho, self.rho))
        return np.linalg.cholesky(correlation), np.linalg.cholesky(stationary)

    def draw(self, rng: np.random.Generator, times: int) -> np.ndarray:
        """Stationary AR(1) coefficients of unit innovation variance: (2, degree, time)."""
        from simstudy_spatial.numerics.recursion import autoregress

        series = normals = rng.standard_normal((2, len(self.rho), times))
        if self.correlation is None:
            series[:, :, 0] /= np.sqrt(1 - self.rho**2)
        else:
            series = self.roots[0] @ normals
            series[:, :, 0] = normals[:, :, 0] @ self.roots[1].T
        autoregress(series, self.rho)
        return series


def by_wavenumber(order: Callable[[int], Order], n_lon: int, max_degree: int) -> list[list[Order]]:
    """`order(m)` for the aliases of each wavenumber."""
    return [list(map(order, aliases(k, n_lon, max_degree))) for k in range(n_lon // 2 + 1)]


@dataclass(frozen=True)
class AutoregressiveWaves(LinearWaves):
    """Each coefficient has its own AR(1) dependence, so that aliases cannot be folded in advance."""

    orders: list[list[Order]]  # by wavenumber
    rows: int
    times: int

    def __call__(self, k: int, rng: np.random.Generator) -> np.ndarray:
        return self.draw(k, self.loadings(k), self.rows, rng)

    def loadings(self, k: int) -> list[np.ndarray]:
        """Those of each order that looks like k."""
        return [order.loadings for order in self.orders[k]]

    def draw(
        self, k: int, loadings: list[np.ndarray], rows: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The sum over those orders."""
        wave = np.zeros((2, rows, self.times))
        for each, order in zip(loadings, self.orders[k], strict=True):
            wave += each @ order.draw(rng, self.times)
        return wave


def mosaic(pair: WaveField, mask: np.ndarray) -> GridField:
    """One field where `mask` (row, column) holds, and another elsewhere.

    `pair` draws both at once, with the rows of the first above those of the second.
    """
    n_lat, n_lon = mask.shape
    waves, basis = pair.waves(), fourier_basis(n_lon)
    values = np.empty((pair.times, n_lat, n_lon))
    for row, inside in enumerate(mask):
        line = np.empty((n_lon, pair.times))
        line[inside] = basis[inside] @ waves[:, row]
        line[~inside] = basis[~inside] @ waves[:, n_lat + row]
        values[:, row] = line.T
    return GridField.on(pair.grid, values)
