"""Fields that go round the globe, held as one amplitude for each longitudinal wavenumber."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

import simstudy
from simstudy.toolkit import freeze
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.grid import Grid

# (wavenumber, stream) -> amplitudes of its cosine and sine, of shape (2, row, time)
Sampler = Callable[[int, np.random.Generator], np.ndarray]


class LinearWaves(ABC):
    """A sampler whose wave is a sum of fixed loadings times random series.

    A matrix that is applied to the wave can then go into the loadings, once for all data sets.
    """

    @abstractmethod
    def loadings(self, k: int) -> list[np.ndarray]:
        """Those of wavenumber k, each (row, series)."""

    @abstractmethod
    def draw(
        self, k: int, loadings: list[np.ndarray], rows: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The wave (2, row, time) with these loadings in place of its own."""

    @cached_property
    def _products(self) -> dict[int, tuple[np.ndarray, list[np.ndarray]]]:
        return {}

    def combined(self, k: int, matrix: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`matrix @ self(k, rng)`, without the grid's rows in between."""
        if k not in self._products or self._products[k][0] is not matrix:
            self._products[k] = matrix, [matrix @ each for each in self.loadings(k)]
        return self.draw(k, self._products[k][1], len(matrix), rng)


@dataclass(frozen=True)
class IndependentWaves(LinearWaves):
    """Independent time steps. factors[k] is a square root of wavenumber k's covariance.

    A complex factor L gives the wave Re(L(ξ + iη)·exp(ik·lon)), whose rows differ in phase.
    """

    factors: list[np.ndarray]
    times: int

    def __call__(self, k: int, rng: np.random.Generator) -> np.ndarray:
        return self.draw(k, self.loadings(k), len(self.factors[k]), rng)

    def loadings(self, k: int) -> list[np.ndarray]:
        """The one factor."""
        return [self.factors[k]]

    def draw(
        self, k: int, loadings: list[np.ndarray], rows: int, rng: np.random.Generator
    ) -> np.ndarray:
        """The factor times standard normals."""
        (factor,) = loadings
        normals = rng.standard_normal((2, factor.shape[1], self.times))
        if np.iscomplexobj(factor):
            wave = factor @ (normals[0] + 1j * normals[1])
            return np.stack([wave.real, -wave.imag])
        return np.asarray(factor @ normals)


class WaveField(GridField):
    """A field fixed by a random key. Each wavenumber is drawn from its own stream when needed.

    Phases count from the grid's first column, wherever that lies.
    """

    def __init__(self, grid: Grid, times: int, sampler: Sampler, rng: np.random.Generator) -> None:
        self.grid, self.times, self.sampler = grid, times, sampler
        self.key = rng.bytes(16).hex()
        self.missing = freeze(np.zeros(grid.shape, int))

    def wavenumber(self, k: int) -> np.ndarray:
        """The amplitudes of cos(k·lon) and sin(k·lon) in each row: (2, row, time)."""
        if self.grid.columns[0]:
            return super().wavenumber(k)
        return self._drawn(k)

    def combined(self, k: int, matrix: np.ndarray) -> np.ndarray:
        """`matrix @ wavenumber(k)`."""
        sampler, has_sine = self.sampler, 2 * k % len(self.grid.columns)
        if isinstance(sampler, LinearWaves) and has_sine and not self.grid.columns[0]:
            return sampler.combined(k, matrix, simstudy.stream(self.key, k))
        return super().combined(k, matrix)

    def _drawn(self, k: int) -> np.ndarray:
        wave = self.sampler(k, simstudy.stream(self.key, k))
        if 2 * k % len(self.grid.columns) == 0:
            wave[1] = 0  # this sine vanishes at every longitude of the grid
        return wave

    @cached_property
    def values(self) -> np.ndarray:
        """The read-only array (time, row, column)."""
        n_lat, n_lon = self.grid.shape
        spectrum = np.empty((n_lon // 2 + 1, n_lat, self.times), complex)
        for k, wave in enumerate(spectrum):
            wave.real, sine = self._drawn(k)
            np.negative(sine, out=wave.imag)
        return freeze(synthesise(spectrum, n_lon))

    def waves(self) -> np.ndarray:
        """Every wavenumber's amplitudes, in the order of `fourier_basis`: (function, row, time)."""
        return np.concatenate([self._drawn(k) for k in range(len(self.grid.columns) // 2 + 1)])


def synthesise(spectrum: np.ndarray, n_lon: int) -> np.ndarray:
    """Σ_k Re(spectrum[k]·exp(ik·lon)) as (time, row, column). The spectrum is overwritten."""
    spectrum[1 : (n_lon + 1) // 2] *= 0.5
    values = np.empty((*spectrum.shape[:0:-1], n_lon))
    step = max(1, 400 // len(values))  # so many rows keep the transposition within the cache
    for rows in (slice(start, start + step) for start in range(0, spectrum.shape[1], step)):
        np.fft.irfft(spectrum[:, rows].T, n_lon, norm="forward", out=values[:, rows])
    return values


@lru_cache(maxsize=2)
def fourier_basis(n_lon: int) -> np.ndarray:
    """cos(k·lon) and sin(k·lon) in turn, for k = 0…n_lon/2: (longitude, function)."""
    angles = 2 * np.pi / n_lon * (np.outer(np.arange(n_lon), np.arange(n_lon // 2 + 1)) % n_lon)
    return freeze(np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(n_lon, -1))
