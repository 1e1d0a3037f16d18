"""How many degrees a grid can carry: the rules behind Table 1 of Sahoo, Guinness and Reich."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

import simstudy
from simstudy_spatial.data.grid import Grid
from simstudy_spatial.numerics.waves import IndependentWaves
from simstudy_sphere.generators.harmonic import SphereIsotropic
from simstudy_sphere.numerics import harmonics

MIN_CORRELATION = 0.999
LARGEST_FACTORIAL = 170  # that a double holds


class _Overflowing(SphereIsotropic):
    """The field of code that normalises by √((l − m)!/(l + m)!), which is zero where that overflows."""

    def _loadings(self, m: int) -> np.ndarray:
        degrees = np.arange(m, self.max_degree + 1)
        return np.asarray(super()._loadings(m) * (degrees + m <= LARGEST_FACTORIAL))


def fitted_variances(field: SphereIsotropic, fit_degree: int) -> np.ndarray:
    """Var(â_lm) as (degree, order), exactly: C_l plus what aliasing from higher degrees adds."""
    sampler = field.sampler
    assert isinstance(sampler, IndependentWaves)
    variances = np.zeros((fit_degree + 1, fit_degree + 1))
    for m, operator in enumerate(harmonics.fit_operators(field.grid, fit_degree)):
        variances[m:, m] = ((operator @ sampler.factors[m]) ** 2).sum(axis=1)
    return variances


def accuracy(field: SphereIsotropic, fit_degree: int, *, pooled: bool) -> np.ndarray:
    """r_l, the correlation between true and fitted coefficients, for l = 0…fit_degree.

    The paper's formula averages over the orders of degree l. `pooled` takes one correlation over
    all the coefficients up to l. Aliasing is independent of a_lm, so Corr = √(C_l / Var(â_lm)).
    """
    variances, power = fitted_variances(field, fit_degree), field.power()[: fit_degree + 1]
    copies = np.tril(np.full(variances.shape, 2.0))  # a cosine and a sine for each order but 0
    copies[:, 0] = 1
    if pooled:
        return np.asarray(
            np.sqrt(np.cumsum(copies.sum(1) * power) / np.cumsum((copies * variances).sum(1)))
        )
    correlations = np.sqrt(power[:, None] / np.where(copies > 0, variances, 1))
    return np.asarray((copies * correlations).sum(1) / copies.sum(1))


@simstudy.register("sh_fit_degree")
@dataclass(frozen=True)
class ShFitDegree(simstudy.Calculation):
    """l_reg: the highest degree that a grid fits stably.

    Parameters
    ----------
    n_lat, n_lon : int
        The numbers of latitudes and longitudes of the global grid.
    overflow : bool
        Set the harmonics with l + m > 170 to zero, as an overflow of factorials would.

    Examples
    --------
    >>> int(ShFitDegree(n_lat=20, n_lon=50).compute())
    18
    """

    revision = 1

    n_lat: int = 20
    n_lon: int = 50
    overflow: bool = False

    def compute(self) -> float:
        """The largest degree at which S'WS has an eigenvalue ratio above 0.001."""
        degree = harmonics.fit_degree_rule(Grid.with_poles(self.n_lat, self.n_lon))
        # A harmonic that is zero makes the matrix singular. The first has l = m = 86.
        return min(degree, LARGEST_FACTORIAL // 2) if self.overflow else degree


@simstudy.register("sh_accurate_degree")
@dataclass(frozen=True)
class ShAccurateDegree(simstudy.Calculation):
    """l_corr: the highest degree whose coefficients a grid recovers accurately.

    Parameters
    ----------
    n_lat, n_lon : int
        The numbers of latitudes and longitudes of the global grid.
    decay : float
        The p in the field's spectrum C_l = l^−p.
    fit_degree : int, optional
        The highest degree that is fitted; by default the highest stable one.
    rule : str
        Whether accuracy is judged for each degree alone, or pooled over all degrees up to it.
    overflow : bool
        Simulate without the harmonics with l + m > 170, as an overflow of factorials would.

    Examples
    --------
    >>> bool(ShAccurateDegree(n_lat=20, n_lon=50).compute() < 18)
    True
    """

    revision = 1

    n_lat: int = 20
    n_lon: int = 50
    decay: float = 2.0
    fit_degree: int | None = None
    rule: Literal["by_degree", "pooled"] = "by_degree"
    overflow: bool = False

    def compute(self) -> float:
        """The largest l with r_l > 0.999, or −1 if there is none."""
        field = (_Overflowing if self.overflow else SphereIsotropic)(
            self.n_lat, self.n_lon, decay=self.decay
        )
        fit_degree = harmonics.checked_fit_degree(field.grid, self.fit_degree)
        accurate = accuracy(field, fit_degree, pooled=self.rule == "pooled") > MIN_CORRELATION
        return int(np.flatnonzero(accurate).max(initial=-1))
