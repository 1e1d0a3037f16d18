"""The Gaussian fields of Sahoo, Guinness and Reich's simulation study (section 4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import GridDesign, GridField, require_fits
from simstudy_spatial.data.grid import Grid, require_global_size
from simstudy_spatial.data.hypotheses import AXIAL, ISOTROPIC
from simstudy_spatial.numerics.waves import IndependentWaves, WaveField
from simstudy_sphere.numerics import harmonics, land, spectra, synthesis


@dataclass(frozen=True)
class _HarmonicField(simstudy.Generator):
    """What the fields of Sahoo, Guinness and Reich share.

    Parameters
    ----------
    n_lat, n_lon : int
        The numbers of latitudes and longitudes of the global grid.
    times : int
        The number of time steps (T).
    decay : float
        How fast the spectrum falls with the degree (p). A higher value gives a smoother field.
    ar1 : bool
        Make each coefficient a stationary AR(1) series, with ρ_l = 0.9/√l, ρ_0 = 0.99 and innovation
        variance C_l. Otherwise the time steps are independent.
    spectrum : str
        power_law has C_l = l^−decay and C_0 = 1.5; legendre_matern has C_l = (alpha² + l²)^(−decay/2);
        multiquadric has C_l = (1 − delta)·delta^l.
    alpha : float
        The inverse range of the legendre_matern spectrum.
    delta : float
        The rate of the multiquadric spectrum, between 0 and 1.
    max_degree : int
        The highest degree simulated (l_sim). It may lie beyond what the grid resolves.
    """

    makes = GridField

    n_lat: int = 20
    n_lon: int = 50
    times: int = 360
    decay: float = 2.0
    ar1: bool = False
    spectrum: Literal["power_law", "legendre_matern", "multiquadric"] = "power_law"
    alpha: float = 1.0
    delta: float = 0.7
    max_degree: int = 150

    def __post_init__(self) -> None:
        require_global_size(self.n_lat, self.n_lon)
        require(self.times >= 1, f"times must be at least 1, not {self.times}.")
        require(
            1 < self.decay < np.inf,
            f"decay must exceed 1 for a finite variance, not {self.decay}. The paper uses 2 and 3.",
        )
        require(0 < self.alpha < np.inf, f"alpha must be positive, not {self.alpha}.")
        spectra.require_valid(self.max_degree, self.delta)
        require_fits(self.times, self.n_lat, self.n_lon)

    @cached_property
    def grid(self) -> Grid:
        """Latitudes from pole to pole, and longitudes from 0."""
        return Grid.with_poles(self.n_lat, self.n_lon)

    def design(self) -> GridDesign:
        """The grid and the number of time steps."""
        return GridDesign(self.grid, self.times)

    def power(self) -> np.ndarray:
        """C_l: the variance of each coefficient of degree l, or under `ar1` of its innovations."""
        if self.spectrum == "legendre_matern":
            return spectra.legendre_matern(self.max_degree, self.alpha, (self.decay - 1) / 2)
        if self.spectrum == "multiquadric":
            return spectra.multiquadric(self.max_degree, self.delta)
        return spectra.power_law(self.max_degree, self.decay)

    def _loadings(self, m: int) -> np.ndarray:
        """How standardised coefficients of order m show in each row: (row, degree m…)."""
        functions = harmonics.legendre(self.grid.rows, self.max_degree)[m]
        return np.asarray(functions * np.sqrt(self.power()[m:]))

    def _correlation(self, m: int) -> np.ndarray | None:
        """The correlation between the coefficients of order m, if there is any."""
        return None

    @cached_property
    def sampler(self) -> IndependentWaves | synthesis.AutoregressiveWaves:
        """What draws each wavenumber."""
        rho = np.concatenate([[0.99], 0.9 / np.sqrt(np.arange(1, self.max_degree + 1))])
        rows = len(self._loadings(0))
        orders = synthesis.by_wavenumber(
            lambda m: synthesis.Order(self._loadings(m), rho[m:], self._correlation(m)),
            self.n_lon,
            self.max_degree,
        )
        if self.ar1:
            return synthesis.AutoregressiveWaves(orders, rows, self.times)
        loadings = [
            [o.loadings if o.correlation is None else o.loadings @ o.roots[0] for o in group]
            for group in orders
        ]
        factors = [
            synthesis.compress(np.hstack([np.empty((rows, 0)), *group])) for group in loadings
        ]
        return IndependentWaves(factors, self.times)

    def sample(self, rng: np.random.Generator) -> GridField:
        """One field of `times` steps."""
        return WaveField(self.grid, self.times, self.sampler, rng)


@simstudy.register("sphere_isotropic")
@dataclass(frozen=True)
class SphereIsotropic(_HarmonicField):
    """Isotropic Gaussian fields on a global grid.

    The covariance is the sum of C_l P_l(cos distance) over the degrees l.

    Examples
    --------
    >>> SphereIsotropic(times=12).sample(simstudy.stream(0)).values.shape
    (12, 20, 50)
    """

    revision = 1

    def properties(self) -> frozenset[str]:
        """Isotropy, and all that follows from it."""
        return ISOTROPIC


@simstudy.register("sphere_axial")
@dataclass(frozen=True)
class SphereAxial(_HarmonicField):
    """Axially symmetric fields, in which the coefficients of one order are correlated.

    A coefficient is a_lm = √C_l (B_lm + e_lm), where each term has variance ½.

    Parameters
    ----------
    psi : float
        The correlation (ψ) across degrees of the B_lm of one order m. With 0 the field is isotropic.

    Examples
    --------
    >>> SphereAxial(psi=0.2).sample(simstudy.stream(0)).values.shape
    (360, 20, 50)
    """

    revision = 1

    psi: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.psi <= 1, f"psi is a correlation from 0 to 1, not {self.psi}.")

    def _correlation(self, m: int) -> np.ndarray | None:
        size = self.max_degree + 1 - m
        return (1 - self.psi / 2) * np.eye(size) + self.psi / 2 if self.psi else None

    def properties(self) -> frozenset[str]:
        """Axial symmetry, and isotropy at ψ = 0."""
        return AXIAL if self.psi else ISOTROPIC


@simstudy.register("sphere_land_ocean")
@dataclass(frozen=True)
class SphereLandOcean(_HarmonicField):
    """Fields that are smoother over the ocean than over land.

    Parameters
    ----------
    epsilon : float
        Over the ocean, degree l ≥ 1 is scaled by g_l = l^−epsilon (ε), and g_0 = 1. With 0 the field is
        isotropic.

    Examples
    --------
    >>> SphereLandOcean(epsilon=0.2, times=4).sample(simstudy.stream(0)).values.shape
    (4, 20, 50)
    """

    revision = 1

    epsilon: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.epsilon < np.inf, f"epsilon must be 0 or more, not {self.epsilon}.")

    def _loadings(self, m: int) -> np.ndarray:
        over_land = super()._loadings(m)
        damping = np.maximum(np.arange(m, self.max_degree + 1.0), 1) ** -self.epsilon
        return np.vstack([over_land, over_land * damping]) if self.epsilon else over_land

    def sample(self, rng: np.random.Generator) -> GridField:
        """One field of `times` steps."""
        pair = WaveField(self.grid, self.times, self.sampler, rng)
        return synthesis.mosaic(pair, land.is_land(self.grid)) if self.epsilon else pair

    def properties(self) -> frozenset[str]:
        """Isotropy at ε = 0."""
        return frozenset({"stationary_in_time"}) if self.epsilon else ISOTROPIC
