"""The profile log-likelihood −n/2·(log(2πS/n) + 1) + log det A, and its maximum.

S(θ) is the least sum of squared errors over β.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_areal.numerics.model import Model

MAX_STEPS = 100
# The climb ends when a Newton step would gain less log-likelihood than this.
TOLERANCE = 1e-8


@functools.cache
def _newton() -> Any:
    from simstudy_areal.numerics import newton  # numba is slow to load

    return newton


class NotConverged(simstudy.UsageError):
    """No maximum was found inside the admissible region."""

    def __init__(self, cause: str) -> None:
        super().__init__(
            f"the likelihood did not converge: {cause}. Try fewer harmonics or sectors, or another model."
        )


class Point(NamedTuple):
    """Coefficients θ, with log det A, and A⁻¹ transposed on the links."""

    theta: np.ndarray
    log_det: float
    inverse: np.ndarray


class Maximum(NamedTuple):
    """The estimate, and the last point evaluated, which is one tiny Newton step away."""

    theta: np.ndarray
    log_likelihood: float
    near: Point


class Regression(NamedTuple):
    """At some θ, in terms of the orthonormalised regressors Q."""

    beta: np.ndarray
    errors: np.ndarray
    gram: np.ndarray  # of the regressors as they enter the errors
    slopes: np.ndarray  # dβ/dθ: (term, regressor)


class Likelihood:
    """Of a model, given the response."""

    def __init__(self, model: Model, y: np.ndarray) -> None:
        self.model, self.n = model, len(y)
        if model.kind == "error":
            self._fitted = y @ model.q
            self._z = model.lags(y - model.q @ self._fitted)
        else:
            lags = model.lags(y)
            self._fitted = lags @ model.q
            self._z = lags - self._fitted @ model.q.T
        self._gram = self._z[1:] @ self._z[1:].T
        require(
            self._z[0] @ self._z[0] > 1e-24 * (y @ y),
            "the regressors explain the response exactly, or it is constant. Check the formula.",
        )

    def regression(self, theta: np.ndarray) -> Regression:
        """Least squares for β."""
        c = np.concatenate([[1.0], -theta])
        if self.model.kind != "error":
            return Regression(
                c @ self._fitted, c @ self._z, np.eye(self.model.q.shape[1]), -self._fitted[1:]
            )
        lagged = self.model.lagged_q
        filtered = np.tensordot(c, lagged, 1)
        gram = filtered.T @ filtered
        beta = np.linalg.solve(gram, c @ self._z @ filtered)
        lags = self._z - lagged @ beta
        errors = c @ lags
        cross = lags[1:] @ filtered + errors @ lagged[1:]
        return Regression(self._fitted + beta, errors, gram, -np.linalg.solve(gram, cross.T).T)

    def _squares(self, theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """S, −S′/2 and S″/2."""
        if self.model.kind != "error":
            total, pull = _newton().lag_squares(self._z, theta)
            return total, pull, self._gram
        beta, errors, regressors, slopes = self.regression(theta)
        lags = self._z[1:] - self.model.lagged_q[1:] @ (beta - self._fitted)
        gram = lags @ lags.T - slopes @ regressors @ slopes.T
        return float(errors @ errors), lags @ errors, gram

    def at(self, theta: np.ndarray) -> Point:
        """The determinant's part of the likelihood, which is the costly one."""
        if not any(theta.tolist()):
            return Point(theta, 0.0, np.zeros(self.model.values.shape[1]))
        return Point(theta, *self.model.determinant(theta.dot(self.model.values)))

    def expand(self, point: Point) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient, minus the Hessian of its S term, and tr(W_r A⁻¹)."""
        total, pull, gram = self._squares(point.theta)
        require(total > 0, "the model fits the response exactly, which leaves nothing to test.")
        value = point.log_det - self.n / 2 * (math.log(2 * math.pi * total / self.n) + 1)
        traces = self.model.values.dot(point.inverse)
        gradient, curvature = _newton().derivatives(self.n, total, pull, gram, traces)
        return value, gradient, curvature, traces

    def determinant_curvature(self, theta: np.ndarray) -> np.ndarray:
        """tr(C_r C_s), with C_r = W_r A⁻¹: central differences of the exact gradient."""
        h = 2e-6 * self.model.longest_step
        rows = []
        for shift in h * np.eye(len(theta)):
            ahead, behind = self.at(theta + shift), self.at(theta - shift)
            if min(ahead.log_det, behind.log_det) == -math.inf:
                raise NotConverged("it rises up to the edge of the admissible region")
            rows.append(self.model.values @ (ahead.inverse - behind.inverse) / (2 * h))
        return np.asarray((rows + np.transpose(rows)) / 2)

    def maximise(self, start: Point | None = None, tolerance: float = TOLERANCE) -> Maximum:
        """Newton's method, with the determinant's Hessian learnt from its gradients (SR1)."""
        point = start or self.at(np.zeros(len(self.model.names)))
        value, gradient, curvature, traces = self.expand(point)
        if not len(point.theta):
            return Maximum(point.theta, value, point)
        learnt, exact = self.model.traces, False
        for _ in range(MAX_STEPS):
            step, gain = _newton().newton_step(curvature, learnt, gradient)
            indefinite = math.isnan(gain)
            if indefinite and not exact:
                learnt, exact = self.determinant_curvature(point.theta), True
                continue
            if indefinite:
                sizes, axes = np.linalg.eigh(curvature + learnt)
                step = axes @ (gradient @ axes / np.maximum(np.abs(sizes), 1e-8))
                gain = float(gradient @ step) / 2
            if gain < tolerance:
                if indefinite:
                    raise NotConverged("it is flat, or has a saddle")
                return Maximum(point.theta + step, value + gain, point)
            if (length := max(map(abs, step.tolist()))) > self.model.longest_step:
                step *= self.model.longest_step / length
            point, step, (value, gradient, curvature, after) = self._climb(point, value, step)
            learnt, traces, exact = _newton().learn(learnt, step, after - traces), after, False
        raise NotConverged(f"it still rose after {MAX_STEPS} steps")

    def _climb(
        self, point: Point, value: float, step: np.ndarray
    ) -> tuple[Point, np.ndarray, tuple[float, np.ndarray, np.ndarray, np.ndarray]]:
        """Halve a step until it is admissible, and the likelihood falls by no more than rounding."""
        for _ in range(40):
            trial = self.at(point.theta + step)
            if (
                trial.log_det > -math.inf
                and (expansion := self.expand(trial))[0] >= value - 1e-13 * self.n
            ):
                return trial, step, expansion
            step = step / 2
        raise NotConverged("it rises up to the edge of the admissible region")
