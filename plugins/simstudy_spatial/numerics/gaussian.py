"""Exact Gaussian sampling from a covariance function, with AR(1) dependence in time."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from simstudy.toolkit import machine_memory, require
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.grid import Grid
from simstudy_spatial.numerics.covariances import Pairs
from simstudy_spatial.numerics.waves import IndependentWaves, WaveField, synthesise

# With fewer time steps, a stream for each wavenumber would cost more than drawing them all.
FEW_STEPS = 8
JITTER = 1e-8  # a share of the variance that no test can see, but well above rounding
Covariance = Callable[[Pairs], np.ndarray]


def require_memory(what: str, numbers: float, fix: str) -> None:
    """Refuse set-up that takes over a quarter of the memory, since each worker holds its own."""
    memory = machine_memory()
    require(
        8 * numbers <= memory / 4,
        f"{what} would need {8 * numbers / 1e9:,.1f} GB in each worker, and the limit is a quarter of "
        f"this machine's {memory / 1e9:.0f} GB. {fix}",
    )


def require_dense(sites: int) -> None:
    """Refuse a covariance matrix that would not fit."""
    require_memory(f"a dense covariance of {sites:,} places", sites**2, "Use fewer places.")


def require_grid(grid: Grid) -> None:
    """Refuse a grid for which `on_sphere` would not fit."""
    n_lat, n_lon = grid.shape
    if grid.wraps:
        require_memory(
            f"the covariances of {n_lat} × {n_lon} cells",
            2 * n_lat**2 * n_lon,
            "Use a coarser grid.",
        )
    else:
        require_dense(n_lat * n_lon)


def in_time(series: np.ndarray, rho: float, scales: np.ndarray | None = None) -> np.ndarray:
    """Turn innovations (…, time), each step times its scale, into a stationary AR(1) series."""
    series = np.ascontiguousarray(series if scales is None else series * scales)
    if rho:
        from simstudy_spatial.numerics.recursion import autoregress

        series[..., 0] /= np.sqrt(1 - rho**2)
        rows = series.reshape(1, -1, series.shape[-1])
        autoregress(rows, np.full(rows.shape[1], rho))
    return series


class Root(Protocol):
    """A square root of a covariance."""

    def __call__(self, rng: np.random.Generator, times: int) -> np.ndarray:
        """Independent draws: (place, time)."""


class DenseRoot:
    """A pivoted Cholesky factor, so that places may coincide. `rows(slice)` gives the matrix.

    Rounding can change the pivots, and with them every draw. A `steady` factor has no pivots, but a
    nugget of `JITTER`. So a small change in the matrix changes its draws only a little.
    """

    def __init__(
        self, size: int, rows: Callable[[slice], np.ndarray], *, steady: bool = False
    ) -> None:
        from scipy.linalg import cholesky, lapack

        require_dense(size)
        matrix, step = np.empty((size, size)), max(1, 10**6 // size)
        for start in range(0, size, step):
            matrix[start : start + step] = rows(slice(start, start + step))
        if steady:
            matrix[np.diag_indices(size)] *= 1 + JITTER
            self.factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            self.order = np.arange(size)
        else:
            self.factor, pivots, rank, _ = lapack.dpstrf(matrix.T, lower=1, overwrite_a=1)
            self.factor[:, rank:] = 0
            self.order = np.argsort(pivots)

    @classmethod
    def at(
        cls, covariance: Covariance, lat: np.ndarray, lon: np.ndarray, *, steady: bool = False
    ) -> "DenseRoot":
        """For places on the sphere, in degrees."""

        def rows(part: slice) -> np.ndarray:
            return covariance(Pairs.between((lat[part], lon[part]), (lat, lon)))

        return cls(len(lat), rows, steady=steady)

    def __call__(self, rng: np.random.Generator, times: int) -> np.ndarray:
        """Independent draws: (place, time)."""
        from scipy.linalg import blas

        normals = rng.standard_normal((len(self.order), times))
        if times == 1:
            return np.asarray(blas.dtrmv(self.factor, normals[:, 0], lower=1)[self.order, None])
        return np.asarray(
            blas.dtrmm(1.0, self.factor, normals.T, side=1, lower=1, trans_a=1, overwrite_b=1).T[
                self.order
            ]
        )


class GridSampler(Protocol):
    """Draws fields whose innovations have a given covariance."""

    def __call__(
        self,
        rng: np.random.Generator,
        times: int,
        rho: float = 0.0,
        scales: np.ndarray | None = None,
    ) -> GridField:
        """One field; see `in_time`."""


def from_root(grid: Grid, root: Root) -> GridSampler:
    """For a root whose places are the grid's cells, row by row."""

    def draw(
        rng: np.random.Generator, times: int, rho: float = 0.0, scales: np.ndarray | None = None
    ) -> GridField:
        series = in_time(root(rng, times), rho, scales)
        return GridField.on(grid, np.ascontiguousarray(series.T).reshape(times, *grid.shape))

    return draw


def from_factors(grid: Grid, factors: list[np.ndarray]) -> GridSampler:
    """For a factor of each wavenumber, as in `IndependentWaves`."""
    edges = np.cumsum([0, *(factor.shape[1] for factor in factors)]).tolist()

    def draw(
        rng: np.random.Generator, times: int, rho: float = 0.0, scales: np.ndarray | None = None
    ) -> GridField:
        if times < FEW_STEPS:
            normals = rng.standard_normal((edges[-1], 2 * times))
            spectrum = np.empty((len(factors), grid.shape[0], times), complex)
            real = spectrum.view(float)
            for k, factor in enumerate(factors):
                part = normals[edges[k] : edges[k + 1]]
                if factor.dtype.kind == "c":
                    spectrum[k] = factor @ part.view(complex)
                elif times == 1:  # a matrix product would first copy the factor
                    real[k, :, 0], real[k, :, 1] = factor.dot(part[:, 0]), factor.dot(part[:, 1])
                else:
                    real[k] = factor @ part
            values = in_time(synthesise(spectrum, grid.shape[1]).transpose(1, 2, 0), rho, scales)
            return GridField.on(grid, np.ascontiguousarray(values.transpose(2, 0, 1)))
        waves = IndependentWaves(factors, times)
        return WaveField(grid, times, lambda k, rng: in_time(waves(k, rng), rho, scales), rng)

    return draw


def wave_factors(covariance: Covariance, grid: Grid, *, steady: bool = False) -> list[np.ndarray]:
    """Round the globe an axially symmetric covariance is block-circulant: one block per wavenumber."""
    n_lat, n_lon = grid.shape
    turns = np.arange(n_lon) * 360 / n_lon
    blocks = np.empty((n_lon // 2 + 1, n_lat, n_lat), complex)
    for row, lat in enumerate(grid.rows):
        blocks[:, row] = (
            np.fft.rfft(covariance(Pairs(lat, grid.lat, turns[:, None])), axis=0) / n_lon
        )
    rounding, factors = 1e-13 * np.abs(blocks[0]).max(), []
    for k, block in enumerate(blocks):
        sizes, axes = np.linalg.eigh(block if np.abs(block.imag).max() > rounding else block.real)
        require(
            sizes[0] > -1e4 * n_lat * rounding,
            "the covariance is not positive definite on this grid.",
        )
        kept = sizes > rounding / 100
        factor = axes[:, kept] * np.sqrt(sizes[kept] * (2 if 2 * k % n_lon else 1))
        if steady:  # the symmetric root does not depend on the eigenvectors' signs
            factor = factor @ axes[:, kept].conj().T
        factors.append(np.ascontiguousarray(factor))
    return factors


def on_sphere(covariance: Covariance, grid: Grid, *, steady: bool = False) -> GridSampler:
    """For an axially symmetric covariance on a regional or global grid. See `DenseRoot` for `steady`."""
    require_grid(grid)
    if grid.wraps:
        return from_factors(grid, wave_factors(covariance, grid, steady=steady))
    lat, lon = np.meshgrid(grid.lat, grid.lon, indexing="ij")
    return from_root(grid, DenseRoot.at(covariance, lat.ravel(), lon.ravel(), steady=steady))


def on_plane(
    covariance: Callable[[np.ndarray, np.ndarray], np.ndarray], grid: Grid, *, steady: bool = False
) -> GridSampler:
    """For a function of the steps in x and y: by circulant embedding if that is exact, else densely."""
    from scipy import fft

    rows, columns = grid.shape
    for padding in (2, 4, 8):
        shape = [fft.next_fast_len(padding * n, real=True) for n in grid.shape]
        if padding > 2 and shape[0] * shape[1] > 10**8:
            break
        y, x = (np.fft.fftfreq(n, 1 / n) for n in shape)
        spectrum = fft.rfft2(covariance(x, y[:, None])).real
        if spectrum.min() >= -1e-12 * spectrum.max():
            return from_root(
                grid, _embedded(np.sqrt(np.maximum(spectrum, 0)), shape, rows, columns)
            )
    y, x = np.divmod(np.arange(rows * columns, dtype=float), columns)
    return from_root(
        grid,
        DenseRoot(
            len(x), lambda part: covariance(x[part, None] - x, y[part, None] - y), steady=steady
        ),
    )


def _embedded(gain: np.ndarray, shape: list[int], rows: int, columns: int) -> Root:
    from scipy import fft

    def draw(rng: np.random.Generator, times: int) -> np.ndarray:
        fields = np.empty((rows, columns, times))
        for t in range(times):
            fields[..., t] = fft.irfft2(fft.rfft2(rng.standard_normal(shape)) * gain, shape)[
                :rows, :columns
            ]
        return fields.reshape(-1, times)

    return draw
