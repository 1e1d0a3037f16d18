"""The arithmetic of one Newton step, compiled: on a few numbers NumPy's overhead would dominate."""

import numpy as np

from simstudy_areal.numerics.elimination import compiled


@compiled
def lag_squares(z: np.ndarray, theta: np.ndarray) -> tuple[float, np.ndarray]:
    """S and −S′/2 of the lag model, from the residuals z of y and its spatial lags."""
    errors, pull, total = z[0].copy(), np.empty(len(theta)), 0.0
    for r in range(len(theta)):
        for i in range(len(errors)):
            errors[i] -= theta[r] * z[r + 1, i]
    for r in range(len(theta)):
        dot = 0.0
        for i in range(len(errors)):
            dot += z[r + 1, i] * errors[i]
        pull[r] = dot
    for i in range(len(errors)):
        total += errors[i] ** 2
    return total, pull


@compiled
def derivatives(
    n: int, total: float, pull: np.ndarray, gram: np.ndarray, traces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood's gradient, and minus the Hessian of its S term."""
    gradient, curvature = np.empty(len(pull)), np.empty((len(pull), len(pull)))
    for r in range(len(pull)):
        gradient[r] = n / total * pull[r] - traces[r]
        for s in range(len(pull)):
            curvature[r, s] = n / total * (gram[r, s] - 2 * pull[r] * pull[s] / total)
    return gradient, curvature


@compiled
def newton_step(
    curvature: np.ndarray, learnt: np.ndarray, gradient: np.ndarray
) -> tuple[np.ndarray, float]:
    """The step and its expected gain; that is NaN unless curvature + learnt is positive definite."""
    size, matrix, step, gain = len(gradient), curvature + learnt, gradient.copy(), 0.0
    for k in range(size):
        if not matrix[k, k] > 0:
            return step, np.nan
        gain += step[k] ** 2 / matrix[k, k] / 2
        for i in range(k + 1, size):
            factor = matrix[i, k] / matrix[k, k]
            step[i] -= factor * step[k]
            for j in range(k + 1, size):
                matrix[i, j] -= factor * matrix[k, j]
    for k in range(size - 1, -1, -1):
        for j in range(k + 1, size):
            step[k] -= matrix[k, j] * step[j]
        step[k] /= matrix[k, k]
    return step, gain


@compiled
def learn(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The symmetric rank-one update for a step over which the gradient changed by so much."""
    surprise, updated, along, lengths = change.copy(), hessian.copy(), 0.0, np.zeros(2)
    for r in range(len(step)):
        for s in range(len(step)):
            surprise[r] -= hessian[r, s] * step[s]
        along += surprise[r] * step[r]
        lengths[0] += surprise[r] ** 2
        lengths[1] += step[r] ** 2
    if along**2 > 1e-6 * lengths[0] * lengths[1]:
        for r in range(len(step)):
            for s in range(len(step)):
                updated[r, s] += surprise[r] * surprise[s] / along
    return updated
