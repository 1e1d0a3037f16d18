"""The Karhunen–Loève family of axially symmetric fields.

Alegría and Cuevas-Pacheco, Karhunen–Loève expansions for axially symmetric Gaussian processes. Their
harmonics are orthonormal, so that ξ_n = 4π·C_n/(2n + 1), and their L is colatitude.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import GridDesign
from simstudy_spatial.data.hypotheses import AXIAL, ISOTROPIC
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import Pairs
from simstudy_sphere.generators.axial import AxialField
from simstudy_sphere.numerics import harmonics, spectra, synthesis


@simstudy.register("sphere_karhunen_loeve")
@dataclass(frozen=True)
class SphereKarhunenLoeve(AxialField):
    """Axially symmetric fields from isotropy to constant parallels, reversible or not.

    The coefficients of order m have the covariance f_m(n, n′) = √(ξ_n ξ_n′)·ρ(n − n′)·λ_m between the
    degrees n and n′.

    Parameters
    ----------
    spectrum : str
        ξ_n. legendre_matern is (tau² + n²)^(−smoothness − ½), and multiquadric is (1 − delta)·deltaⁿ.
    tau : float
        The inverse range (τ) of legendre_matern.
    smoothness : float
        The smoothness (ν) of legendre_matern.
    delta : float
        The rate (δ) of multiquadric, between 0 and 1.
    order_cutoff : int, optional
        Above this order (α), λ_m is 0. With 0, each parallel is constant.
    order_decay : float
        The γ in λ_m = 1/(1 + γm²). A higher value stretches the field along the parallels.
    correlation : str
        ρ. kronecker leaves the degrees independent, and exponential is exp(−phi·abs(n − n′)).
    phi : float
        The rate (φ) of the exponential correlation.
    kappa : float
        Adds the antisymmetric part of Proposition 3.2 (κ), so that east and west differ. With
        kronecker, only a whole number has any effect.
    max_degree : int
        The highest degree simulated (N).

    Examples
    --------
    >>> SphereKarhunenLoeve(order_decay=0.1, max_degree=20).sample(simstudy.stream(0)).values.shape
    (360, 20, 50)
    """

    revision = 1

    spectrum: Literal["legendre_matern", "multiquadric"] = "legendre_matern"
    tau: float = 10.0
    smoothness: float = 1.5
    delta: float = 0.7
    order_cutoff: int | None = None
    order_decay: float = 0.0
    correlation: Literal["kronecker", "exponential"] = "kronecker"
    phi: float = 1.0
    kappa: float = 0.0
    max_degree: int = 200

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            all(0 < value < np.inf for value in (self.tau, self.smoothness, self.phi)),
            "tau, smoothness and phi must be positive.",
        )
        spectra.require_valid(self.max_degree, self.delta)
        require(
            0 <= self.order_decay < np.inf and (self.order_cutoff or 0) >= 0,
            "order_decay and order_cutoff must be 0 or more.",
        )
        require(np.isfinite(self.kappa), "kappa must be finite.")
        self._require_memory(self.sites or self.n_lat)
        least = 0.5 if self.correlation == "kronecker" else 1.5
        if self.spectrum == "legendre_matern" and self.smoothness <= least:
            warnings.warn(
                f"Proposition 3.1 needs smoothness > {least} with this correlation. The truncated "
                f"field is valid, but may not converge as max_degree grows.",
                stacklevel=2,
            )

    def _require_memory(self, places: int) -> None:
        numbers = 4 * places * (self.max_order + 1) * (self.max_degree + 1 - self.max_order / 2)
        gaussian.require_memory(
            f"the harmonics at {places:,} latitudes",
            numbers,
            "Lower max_degree or order_cutoff, or use fewer places.",
        )

    @property
    def max_order(self) -> int:
        """The highest order whose coefficients are not zero."""
        return (
            self.max_degree
            if self.order_cutoff is None
            else min(self.order_cutoff, self.max_degree)
        )

    def xi(self, max_degree: int) -> np.ndarray:
        """ξ_n up to this degree."""
        if self.spectrum == "multiquadric":
            return spectra.multiquadric(max_degree, self.delta)
        return spectra.legendre_matern(max_degree, self.tau, self.smoothness)

    def order_weights(self, max_order: int) -> np.ndarray:
        """λ_m up to this order."""
        m = np.arange(max_order + 1.0)
        return np.asarray(
            (m <= (np.inf if self.order_cutoff is None else self.order_cutoff))
            / (1 + self.order_decay * m**2)
        )

    @cached_property
    def _dependence(self) -> tuple[np.ndarray, np.ndarray]:
        """f_m and g_m over √(ξ_n ξ_n′)·λ_m. Each order takes their leading block."""
        h = np.subtract.outer(*[np.arange(self.max_degree + 1.0)] * 2)

        def rho(h: np.ndarray) -> np.ndarray:
            return np.asarray(
                h == 0 if self.correlation == "kronecker" else np.exp(-self.phi * np.abs(h)), float
            )

        return rho(h), (rho(h - self.kappa) - rho(h + self.kappa)) / 4

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray]:
        """For order 0, and for the others. Γ_m is positive semidefinite just when F − iG is."""
        f, g = self._dependence
        try:
            return np.linalg.cholesky(f), np.linalg.cholesky(f - 1j * g if g.any() else f)
        except np.linalg.LinAlgError:
            raise simstudy.UsageError(
                "Γ_m is not positive definite to working precision. Raise phi."
            ) from None

    def _scaled(self, lat: np.ndarray) -> list[np.ndarray]:
        """For each order, √(ξ_n λ_m)·P̃_nm as (latitude, degree m…), times √2 for m > 0."""
        n = np.arange(self.max_degree + 1)
        size = np.sqrt(self.xi(self.max_degree) * (2 * n + 1) / (4 * np.pi))
        functions = harmonics.legendre(tuple(lat), self.max_degree, self.max_order)
        return [
            functions[m] * (size[m:] * np.sqrt(weight))
            for m, weight in enumerate(self.order_weights(self.max_order))
        ]

    def loadings(self, lat: np.ndarray) -> list[np.ndarray]:
        """For each order m the L in its term Re(L(ξ + iη)·exp(im·lon)), with standard normal ξ, η."""
        if self.correlation == "kronecker" and not self._dependence[1].any():
            return self._scaled(lat)
        return [
            each @ self._roots[m > 0][: each.shape[1], : each.shape[1]]
            for m, each in enumerate(self._scaled(lat))
        ]

    def covariance(self, pairs: Pairs) -> np.ndarray:
        """Equation (2.6), up to `max_degree`, with Δℓ = ℓ₁ − ℓ₂."""
        (first, i), (second, j) = (
            np.unique(np.degrees(lat), return_inverse=True) for lat in (pairs.lat1, pairs.lat2)
        )
        i, j, total = i.reshape(pairs.lat1.shape), j.reshape(pairs.lat2.shape), np.zeros(())
        for m, (one, two) in enumerate(zip(self._scaled(first), self._scaled(second), strict=True)):
            f, g = ((one @ matrix[m:, m:] @ two.T)[i, j] for matrix in self._dependence)
            total = total + f * np.cos(m * pairs.turn) + g * np.sin(m * pairs.turn)
        return total

    def truncation_error(self, degree: int | None = None) -> float:
        """Equation (3.6): the squared L² error of stopping at this degree, by default `max_degree`."""
        degree = self.max_degree if degree is None else degree
        last = max(10**6, 100 * degree)
        weights = self.order_weights(last)
        terms = self.xi(last) * (2 * np.cumsum(weights) - weights[0])
        if not terms[last]:
            return float(terms[degree + 1 :].sum())
        power = np.log2(terms[last // 2] / terms[last])  # beyond that, the terms follow a power law
        return (
            float(terms[degree + 1 :].sum() + terms[last] * last / (power - 1))
            if power > 1.0001
            else np.inf
        )

    def design(self) -> GridDesign | None:
        """Any grid, and the number of time steps."""
        _ = self._roots
        return super().design()

    def _on_grid(self) -> gaussian.GridSampler:
        loadings, factors = self.loadings(self.grid.lat), []
        for k in range(self.n_lon // 2 + 1):
            # An order that looks like −k runs the other way round.
            group = [
                loadings[m] if m % self.n_lon == k else loadings[m].conj()
                for m in synthesis.aliases(k, self.n_lon, self.max_order)
            ]
            factors.append(synthesis.compress(np.hstack([np.empty((self.n_lat, 0)), *group])))
        return gaussian.from_factors(self.grid, factors)

    def _at(self, lat: np.ndarray, lon: np.ndarray) -> gaussian.Root:
        self._require_memory(len(lat))
        loadings = self.loadings(lat)

        def draw(rng: np.random.Generator, times: int) -> np.ndarray:
            total = np.zeros((len(lat), times))
            for m, factor in enumerate(loadings):
                one, two = factor @ rng.standard_normal((2, factor.shape[1], times))
                total += ((one + 1j * two) * np.exp(1j * m * np.radians(lon))[:, None]).real
            return total

        return draw

    def properties(self) -> frozenset[str]:
        """Axial symmetry, and each limit case where it holds."""
        shift = abs(self.kappa)
        kronecker = self.correlation == "kronecker"
        reversible = (
            not shift
            or not self.max_order
            or (kronecker and (shift % 1 > 0 or shift >= self.max_degree))
        )
        # Along a meridian the antisymmetric part vanishes, so that kappa does not show there.
        even = kronecker and not self.order_decay and self.max_order == self.max_degree
        limits = {
            "stationary_in_latitude": even,
            "longitudinal_reversibility": reversible,
            "longitudinal_independence": not self.max_order,
        }
        return (ISOTROPIC if even and reversible else AXIAL) | {
            name for name, holds in limits.items() if holds
        }
