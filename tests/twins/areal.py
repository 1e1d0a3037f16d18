"""The directional autoregression with dense matrices and a general optimiser."""

import numpy as np
from scipy import optimize


def matrices(data, basis):
    """W_r for each function of the basis."""
    x, y = data.areas.coords.T
    angles = np.arctan2(y - y[:, None], x - x[:, None])
    functions = basis(angles.ravel()).reshape(-1, *angles.shape)
    return functions * data.areas.weights.toarray()


def log_likelihood(theta, data, w, model):
    y, x, n = data.y, data.areas.x, len(data.y)
    a = np.eye(n) - np.tensordot(theta, w, 1)
    if model == "durbin":
        x = np.column_stack([x, data.areas.weights @ x[:, 1:]])
    x = a @ x if model == "error" else x
    errors = a @ y - x @ np.linalg.lstsq(x, a @ y)[0]
    return np.linalg.slogdet(a)[1] - n / 2 * (np.log(2 * np.pi * errors @ errors / n) + 1)


def maximum(data, basis, model, start):
    w = matrices(data, basis)
    found = optimize.minimize(
        lambda theta: -log_likelihood(theta, data, w, model),
        start,
        method="Nelder-Mead",
        options={
            "xatol": 1e-9,
            "fatol": 1e-11,
            "maxiter": 20_000,
            "initial_simplex": start + np.vstack([0 * start, -1e-3 * np.eye(len(start))]),
        },
    )
    return found.x, -found.fun


def score(data, w, theta):
    """The lag model's score statistic, at the restricted estimate theta."""
    y, x, n = data.y, data.areas.x, len(data.y)
    a = np.eye(n) - np.tensordot(theta, w, 1)
    residuals = np.eye(n) - x @ np.linalg.pinv(x)
    errors = residuals @ a @ y
    variance, mean = errors @ errors / n, a @ y - errors
    c = w @ np.linalg.inv(a)
    traces = np.trace(c, axis1=1, axis2=2)
    s = w @ y @ errors / variance - traces
    information = (
        np.einsum("rij,sji->rs", c, c)
        + np.einsum("rij,sij->rs", c, c)
        - 2 * np.outer(traces, traces) / n
        + (c @ mean) @ residuals @ (c @ mean).T / variance
    )
    return s @ np.linalg.solve(information, s)
