"""A fitted model with its uncertainty, and the score statistic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from simstudy_areal.numerics.determinant import Determinant
from simstudy_areal.numerics.likelihood import Likelihood, Maximum, NotConverged


@dataclass(frozen=True)
class Fit:
    """Maximum likelihood estimates, as a test's method `fit` gives them.

    Standard errors come from the observed information.

    Parameters
    ----------
    likelihood : Likelihood
        The model on one data set.
    maximum : Maximum
        Where it is highest.

    Examples
    --------
    >>> data = simstudy.create("voronoi_sar", cells=100, alpha=0.8).sample(simstudy.stream(0))
    >>> bool(simstudy.create("fd").fit(data).spectral_radius < 1)
    True
    """

    likelihood: Likelihood
    maximum: Maximum

    @property
    def log_likelihood(self) -> float:
        """At its maximum."""
        return self.maximum.log_likelihood

    @property
    def coefficients(self) -> dict[str, float]:
        """The coefficients of f, without aliased terms and empty sectors."""
        return dict(zip(self.likelihood.model.names, self.maximum.theta.tolist(), strict=True))

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of `coefficients`."""
        theta, likelihood = self.maximum.theta, self.likelihood
        information = likelihood.expand(self.maximum.near)[2] + likelihood.determinant_curvature(
            theta
        )
        if np.linalg.eigvalsh(information).min() <= 0:
            raise NotConverged("it is flat, or has a saddle")
        return np.linalg.inv(information)

    @property
    def standard_errors(self) -> dict[str, float]:
        """Of `coefficients`."""
        return dict(zip(self.coefficients, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def errors(self) -> np.ndarray:
        """Each area's residual."""
        return np.asarray(self.likelihood.regression(self.maximum.theta).errors)

    @property
    def sigma(self) -> float:
        """The errors' standard deviation."""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def regressors(self) -> dict[str, tuple[float, float]]:
        """β and its standard error, for each regressor."""
        beta, _, gram, slopes = self.likelihood.regression(self.maximum.theta)
        back = np.linalg.inv(self.likelihood.model.r)
        covariance = self.sigma**2 * np.linalg.inv(gram) + slopes.T @ self.covariance @ slopes
        pairs = zip(
            (back @ beta).tolist(),
            np.sqrt(np.diag(back @ covariance @ back.T)).tolist(),
            strict=True,
        )
        return dict(zip(self.likelihood.model.x_names, pairs, strict=True))

    @property
    def mean(self) -> np.ndarray:
        """Xβ."""
        return np.asarray(
            self.likelihood.model.q @ self.likelihood.regression(self.maximum.theta).beta
        )

    @property
    def on_links(self) -> np.ndarray:
        """The estimate of f for each link."""
        return np.asarray(self.maximum.theta @ self.likelihood.model.functions)

    @cached_property
    def spectral_radius(self) -> float:
        """Of the fitted F ⊙ W. From 1 up, the fitted process is not stable."""
        return self.likelihood.model.areas.spectral_radius(self.on_links)

    def curve(
        self, omega: np.ndarray, confidence: float = 0.95
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The estimate of f at these angles (radians), and its pointwise lower and upper limits."""
        model = self.likelihood.model
        functions = model.basis(np.asarray(omega, float))[model.kept]
        f = np.where(functions.any(axis=0), self.maximum.theta @ functions, np.nan)
        half = scipy.special.ndtri((1 + confidence) / 2) * np.sqrt(
            (functions * (self.covariance @ functions)).sum(0)
        )
        return f, f - half, f + half


def score_statistic(likelihood: Likelihood, theta: np.ndarray) -> float:
    """s′I⁻¹s at the restricted estimate θ, with the expected information I."""
    model, n = likelihood.model, likelihood.n
    _, score, _, traces = likelihood.expand(likelihood.at(theta))
    f = theta @ model.functions
    information = likelihood.determinant_curvature(theta) - 2 * np.outer(traces, traces) / n
    information += _transposed_traces(likelihood, f)
    if model.kind != "error":
        beta, errors, *_ = likelihood.regression(theta)
        lags = model.lags(model.areas.solver(f)(model.q @ beta))[1:]
        lags = lags - lags @ model.q @ model.q.T
        information += lags @ lags.T / np.mean(errors**2)
    return float(score @ np.linalg.solve(information, score))


def _transposed_traces(likelihood: Likelihood, f: np.ndarray) -> np.ndarray:
    """tr(C_r′C_s) = tr(W_r′W_s (A′A)⁻¹), for which the inverse on the pattern of A′A is enough."""
    model, identity = likelihood.model, scipy.sparse.eye_array(likelihood.n)

    def prepare() -> tuple[tuple[np.ndarray, np.ndarray], Determinant, np.ndarray]:
        reach = identity + model.areas.weights
        pattern = (reach.T @ reach).nonzero()
        products = [[(a.T @ b).tocsr()[pattern] for b in model.matrices] for a in model.matrices]
        return pattern, Determinant(likelihood.n, *pattern), np.array(products)

    pattern, determinant, products = model.areas.once(("score", model.basis), prepare)
    a = identity - model.areas.matrix(f)
    log_det, inverse = determinant((identity - a.T @ a).tocsr()[pattern])
    if log_det == -np.inf:
        raise NotConverged("the restricted fit is at the edge of the admissible region")
    return np.asarray(products @ inverse)
