"""Maximum likelihood and ordinary kriging on the sphere, for four families of covariance."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

import simstudy
from simstudy.toolkit import require, unknown
from simstudy_spatial.data.field import filled
from simstudy_spatial.data.points import checked_sites
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import Pairs, jun_stein

Name = Literal["isotropic", "separable", "product", "jun_stein"]
RANGES = (np.log(1e-7), np.log(1e3))
NUGGETS = (np.log(1e-8), np.log(1e4))


@dataclass(frozen=True)
class Family:
    """A covariance up to its scale. θ holds the logarithms of the ranges, then the other parameters."""

    ranges: tuple[str, ...]
    shape: Callable[[Pairs, np.ndarray], np.ndarray]
    others: tuple[str, ...] = ()
    starts: tuple[tuple[float, ...], ...] = ((),)


def _jun_stein(pairs: Pairs, theta: np.ndarray) -> np.ndarray:
    scale = np.exp(theta[0])
    return jun_stein(pairs, scale, np.r_[1, theta[1:4]] * scale, theta[4:8] * scale)


FAMILIES = {
    "isotropic": Family(("range",), lambda p, theta: np.exp(p.arc * -np.exp(-theta[0]))),
    # Equation (8) of Venet and Fassò, which has no one value at a pole, and their (9).
    "separable": Family(
        ("longitude_range", "latitude_range"),
        lambda p, theta: np.exp(
            p.in_longitude * -np.exp(-theta[0]) - p.in_latitude * np.exp(-theta[1])
        ),
    ),
    "product": Family(
        ("range", "latitude_range"),
        lambda p, theta: np.exp(p.arc * -np.exp(-theta[0]) - p.in_latitude * np.exp(-theta[1])),
    ),
    "jun_stein": Family(
        ("matern_range",),
        _jun_stein,
        ("a1", "a2", "a3", "b0", "b1", "b2", "b3"),
        ((0, 0, 0, 0.5, 0, 0, 0), (0, 0, 0, -0.5, 0, 0, 0)),
    ),
}


class _Likelihood:
    """With the constant mean and the scale profiled out. A nugget is a share of that scale."""

    def __init__(
        self, family: Family, nugget: bool, places: tuple[np.ndarray, np.ndarray], y: np.ndarray
    ) -> None:
        self.family = family
        self.nugget = nugget
        self.y = y
        self.pairs = Pairs.between(places, places)

    def matrix(self, theta: np.ndarray) -> np.ndarray:
        matrix = self.family.shape(self.pairs, theta)
        matrix.flat[:: len(matrix) + 1] += np.exp(theta[-1]) if self.nugget else 1e-12
        return matrix

    def solve(self, matrix: np.ndarray) -> tuple[float, np.ndarray, float, float, np.ndarray]:
        """The log-likelihood, the Cholesky factor, the mean, the scale, and K⁻¹(y − mean)."""
        from scipy import linalg

        factor, n = linalg.cholesky(matrix, lower=True, check_finite=False), len(self.y)
        ones, y = linalg.cho_solve(
            (factor, True), np.column_stack([np.ones(n), self.y]), check_finite=False
        ).T
        mean = y.sum() / ones.sum()
        weights = y - mean * ones
        scale = (self.y - mean) @ weights / n
        return (
            -n / 2 * (np.log(2 * np.pi * scale) + 1) - np.log(np.diag(factor)).sum(),
            factor,
            mean,
            scale,
            weights,
        )

    def descent(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log-likelihood, and its gradient ½·tr((K⁻¹ − αα′/scale)·∂K), for each site."""
        from scipy.linalg import lapack

        matrix = self.matrix(theta)
        value, factor, _, scale, weights = self.solve(matrix)
        inverse = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
        pull = (inverse + np.tril(inverse, -1).T - np.outer(weights, weights / scale)) / 2
        # The range comes last, since its step discards what the other parameters reuse.
        slopes = [
            np.vdot(pull, self.matrix(theta + step) - matrix) / 1e-7
            for step in 1e-7 * np.eye(len(theta))[::-1]
        ]
        return -value / len(self.y), np.array(slopes[::-1]) / len(self.y)


class Kriging:
    """A Gaussian field with a constant mean, fitted by maximum likelihood.

    Parameters
    ----------
    lat, lon : array
        The places, in degrees.
    values : array
        One value at each.
    covariance : str
        "isotropic" (exponential), "separable" in latitude and longitude, their "product" (9), or
        "jun_stein" with A and B of degree 3. Ranges are in radians.
    nugget : bool
        Also fit a variance that is independent from place to place.

    Examples
    --------
    >>> field = simstudy.create("sphere_product", sites=60, times=1).sample(simstudy.stream(0))
    >>> model = Kriging(field.lat, field.lon, field.values[0])
    >>> means, variances = model.predict([10, 20], [0, 0])
    >>> means.shape
    (2,)
    """

    def __init__(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        values: ArrayLike,
        covariance: Name = "product",
        *,
        nugget: bool = False,
    ) -> None:
        from scipy import optimize

        if covariance not in FAMILIES:
            raise unknown("covariance", covariance, FAMILIES)
        self.places = checked_sites(lat, lon)
        self.family = FAMILIES[covariance]
        y = filled(values)
        require(
            y.shape == self.places[0].shape and np.isfinite(y).all(),
            "kriging needs one finite value for each place.",
        )
        require(
            len(y) >= 15 and np.ptp(y), "kriging needs at least 15 places, with values that vary."
        )
        gaussian.require_memory(
            f"kriging from {len(y):,} places", 24 * len(y) ** 2, "Use fewer places."
        )
        self._likelihood = likelihood = _Likelihood(self.family, nugget, self.places, y - y.mean())
        require(
            nugget or np.sum(likelihood.pairs.chord < 1e-9) == len(y),
            "some places coincide, as all longitudes do at a pole. Keep one of each, or add a nugget.",
        )
        count = len(self.family.ranges)
        extent = min(1.0, likelihood.pairs.chord.max())
        nugget_start, nugget_bounds = ([-3.0], [NUGGETS]) if nugget else ([], [])
        starts = [
            np.r_[[np.log(r * extent)] * count, other, nugget_start]
            for r, other in itertools.product((0.1, 0.4, 1.6), self.family.starts)
        ]
        self._bounds: np.ndarray = np.array(
            [RANGES] * count + [(-100, 100)] * len(self.family.others) + nugget_bounds
        )
        try:
            start = max(starts, key=lambda theta: likelihood.solve(likelihood.matrix(theta))[0])
            found = optimize.minimize(
                likelihood.descent,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=self._bounds,
                options={"gtol": 1e-5, "ftol": 1e-10, "maxiter": 300},
            )
        except np.linalg.LinAlgError:
            raise simstudy.UsageError(
                "the covariance matrix became singular. Add a nugget."
            ) from None
        self._theta = found.x
        require(
            found.success or np.abs(found.jac[self._free]).max(initial=0) < 1e-3,
            "the likelihood did not converge. Add a nugget, or try another covariance.",
        )
        self.log_likelihood, self._factor, mean, self.variance, self._weights = likelihood.solve(
            likelihood.matrix(found.x)
        )
        self.mean = float(mean + y.mean())
        self.nugget = float(self.variance * np.exp(found.x[-1])) if nugget else 0.0

    @property
    def _free(self) -> np.ndarray:
        return np.asarray(np.abs(self._theta[:, None] - self._bounds).min(axis=1) > 1e-2)

    @property
    def parameters(self) -> dict[str, float]:
        """The ranges, and any other parameters of the covariance's shape."""
        count = len(self.family.ranges)
        values = np.r_[np.exp(self._theta[:count]), self._theta[count:]].tolist()
        return dict(zip(self.family.ranges + self.family.others, values, strict=False))

    @cached_property
    def log_range_errors(self) -> dict[str, float]:
        """Standard errors of the logarithms, by the observed information; none at a bound."""
        free, descent = self._free, self._likelihood.descent
        steps = 1e-2 * np.eye(len(free))[free]
        rows = [
            (descent(self._theta + s)[1] - descent(self._theta - s)[1])[free] / 2e-2 for s in steps
        ]
        information = len(self._weights) * (rows + np.transpose(rows)) / 2
        if not rows or np.linalg.eigvalsh(information).min() <= 0:
            return {}
        errors = np.sqrt(np.diag(np.linalg.inv(information))).tolist()
        return dict(
            zip(
                np.array(self.family.ranges)[free[: len(self.family.ranges)]].tolist(),
                errors,
                strict=False,
            )
        )

    def predict(self, lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of a new observation at each place. The arrays broadcast.

        The variance counts the nugget and the error of the mean, but not that of the ranges.
        """
        from scipy.linalg import solve_triangular

        lat, lon = np.broadcast_arrays(lat, lon)
        new, step = checked_sites(lat.ravel(), lon.ravel()), max(1, 10**6 // len(self._weights))
        ones = solve_triangular(self._factor, np.ones(len(self._weights)), lower=True)
        means, variances = np.empty((2, lat.size))
        for start in range(0, lat.size, step):
            part = slice(start, start + step)
            cross = self.family.shape(
                Pairs.between([axis[part] for axis in new], self.places), self._theta
            )
            means[part] = self.mean + cross @ self._weights
            white = solve_triangular(
                self._factor, cross.T, lower=True, overwrite_b=True, check_finite=False
            ).T
            prior = self.family.shape(Pairs(new[0][part], new[0][part], 0.0), self._theta)
            variances[part] = (
                prior - np.vecdot(white, white) + (1 - white @ ones) ** 2 / (ones @ ones)
            )
        return means.reshape(lat.shape), (
            self.variance * np.maximum(variances, 0) + self.nugget
        ).reshape(lat.shape)
