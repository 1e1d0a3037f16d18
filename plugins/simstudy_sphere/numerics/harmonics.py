"""Real Schmidt semi-normalised harmonics, and their weighted least-squares fit on a grid.

The harmonics of degree l are S_lm(lat)·cos(m·lon) and S_lm(lat)·sin(m·lon). Independent
coefficients of variance C_l give the covariance Σ C_l P_l(cos distance). With equally spaced
longitudes, the fit (3.2) of Sahoo, Guinness and Reich separates into one small problem per order.
"""

import bisect
import functools

import numpy as np

from simstudy.toolkit import freeze, require
from simstudy_spatial.data.grid import Grid

MIN_CONDITION = 0.001
# Finer grids could be fitted further, at a great cost and with no effect on testable degrees.
MAX_DEFAULT_FIT_DEGREE = 180
MAX_DEGREE = 1000


@functools.lru_cache(maxsize=3)
def legendre(
    latitudes: tuple[float, ...], max_degree: int, max_order: int = MAX_DEGREE
) -> list[np.ndarray]:
    """For each order m up to `max_order`, the array (latitude, degree m…max_degree) of S_lm."""
    from pyshtools.legendre import PlmSchmidt

    degrees = np.arange(max_degree + 1)
    orders = [(degrees * (degrees + 1) // 2)[m:] + m for m in degrees[: max_order + 1]]
    wanted = np.concatenate(orders)
    table = np.array([PlmSchmidt(max_degree, z)[wanted] for z in np.sin(np.radians(latitudes))])
    blocks = np.split(table, np.cumsum([len(order) for order in orders[:-1]], dtype=int), axis=1)
    return freeze([np.ascontiguousarray(block) for block in blocks])


def highest_degree(grid: Grid) -> int:
    """The degree beyond which some harmonics coincide on the grid."""
    n_lat, n_lon = grid.shape
    # Orders from 1 up vanish at a pole, so that only the other rows determine them.
    return min(n_lat - 1, int(np.sum(np.abs(grid.lat) < 90)), (n_lon - 1) // 2, MAX_DEGREE)


def _weighted(grid: Grid, degree: int) -> list[np.ndarray]:
    root = np.sqrt(grid.row_areas())[:, None]
    return [root * functions for functions in legendre(grid.rows, degree)]


@functools.lru_cache(maxsize=16)
def fit_degree_rule(grid: Grid) -> int:
    """l_reg: the largest degree at which S'WS has an eigenvalue ratio above 0.001."""
    top = min(highest_degree(grid), MAX_DEFAULT_FIT_DEGREE)
    # Going round the circle halves the mean square of a harmonic with m > 0.
    blocks = [b.T @ b * (0.5 if m else 1) for m, b in enumerate(_weighted(grid, top))]

    def unstable(degree: int) -> bool:
        parts = [b[: degree + 1 - m, : degree + 1 - m] for m, b in enumerate(blocks[: degree + 1])]
        eigenvalues = np.concatenate([np.linalg.eigvalsh(part) for part in parts])
        return bool(eigenvalues.min() <= MIN_CONDITION * eigenvalues.max())

    return bisect.bisect_left(range(top + 1), True, key=unstable) - 1


@functools.lru_cache(maxsize=4)
def fit_operators(grid: Grid, fit_degree: int) -> list[np.ndarray]:
    """For each order m, the matrix (degree m…fit_degree, latitude) from amplitudes to coefficients."""
    root = np.sqrt(grid.row_areas())
    return freeze([np.linalg.pinv(block) * root for block in _weighted(grid, fit_degree)])


def checked_fit_degree(grid: Grid, fit_degree: int | None) -> int:
    """`fit_degree` if the grid resolves it, and by default l_reg."""
    if fit_degree is None:
        return fit_degree_rule(grid)
    require(
        0 <= fit_degree <= highest_degree(grid),
        f"fit_degree={fit_degree} is beyond what a {grid.shape[0]} × {grid.shape[1]} grid resolves. "
        f"Use {highest_degree(grid)} or less, or a finer grid.",
    )
    return fit_degree
