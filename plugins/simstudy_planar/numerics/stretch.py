"""A geometric stretch, and its estimate by restricted maximum likelihood.

A stretch is (a, b) = log(ratio)·(cos 2φ, sin 2φ), where the correlation reaches `ratio` times farther
along the angle φ than across it. That is smooth at isotropy, where φ means nothing.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from simstudy_planar.numerics.matern import NUGGETS, Model, with_slope
from simstudy_planar.numerics.patches import Patch, symmetric

LARGEST_LOG_RATIO = 3.0


def undoing(stretch: np.ndarray) -> np.ndarray:
    """The matrix M for which a field with this stretch is isotropic at `points @ M`. It keeps areas."""
    a, b = stretch
    return np.asarray(scipy.linalg.expm(-np.array([[a, b], [b, -a]]) / 2))


def undone_by(matrix: np.ndarray) -> np.ndarray:
    """The stretch that this matrix undoes, whatever turn it adds."""
    sizes, vectors = np.linalg.eigh(matrix @ matrix.T)
    return np.asarray(-(vectors * np.log(sizes) @ vectors.T)[0])


def covariance_of(
    patch: Patch, theta: np.ndarray, smoothness: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Σ, and its derivative by each of a, b, the log of the range and the log of the nugget."""
    a, b, log_range, log_nugget = theta
    stretched, *slopes = patch.stretched(a, b)  # the squared distances
    correlation, by_range = with_slope(np.sqrt(stretched) / np.exp(log_range), smoothness)
    by_a, by_b = slopes * (-by_range / (2 * np.where(stretched > 0, stretched, 1)))
    nugget = np.exp(log_nugget) * np.eye(len(patch.points))
    return symmetric(correlation, 1) + nugget, [*map(symmetric, (by_a, by_b, by_range)), nugget]


def projection_of(regressors: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, float]:
    """P = Σ⁻¹ less its part along the regressors, and the log determinants."""
    factor = scipy.linalg.cho_factor(covariance, check_finite=False)
    inverse = np.triu(scipy.linalg.lapack.dpotri(factor[0])[0])
    inverse += np.triu(inverse, 1).T
    weighted = inverse @ regressors
    gram = regressors.T @ weighted
    log_det = 2 * np.log(np.diag(factor[0])).sum() + np.linalg.slogdet(gram)[1]
    return inverse - weighted @ np.linalg.solve(gram, weighted.T), float(log_det)


def deviance(
    theta: np.ndarray, patches: Sequence[Patch], values: Sequence[np.ndarray], smoothness: float
) -> tuple[float, np.ndarray]:
    """−2 times the restricted log-likelihood at the best variances, and its gradient."""
    total, gradient = 0.0, np.zeros(4)
    for patch, z in zip(patches, values, strict=True):
        covariance, derivatives = covariance_of(patch, theta, smoothness)
        projection, log_det = projection_of(patch.regressors, covariance)
        z = z - patch.regressors @ (z @ patch.regressors)
        u, freedom = projection @ z, patch.freedom
        total += freedom * np.log(z @ u) + log_det
        gradient += [np.vdot(projection, d) - freedom * (u @ d @ u) / (z @ u) for d in derivatives]
    return total, gradient


def fitted(
    patches: Sequence[Patch], values: Sequence[np.ndarray], start: Model
) -> tuple[np.ndarray, Model]:
    """The stretch, and the isotropic model once it is undone. The smoothness stays that of `start`."""
    log_range, log_nuggets = np.log(start.range), np.log([NUGGETS[0], NUGGETS[-1]])
    fit = scipy.optimize.minimize(
        deviance,
        np.array([0, 0, log_range, np.log(start.nugget)]),
        (patches, values, start.smoothness),
        "L-BFGS-B",
        jac=True,
        bounds=[(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)] * 2
        + [(log_range - 2, log_range + 2), tuple(log_nuggets)],
        options={"ftol": 1e-6},
    )
    return fit.x[:2], Model(start.smoothness, *np.exp(fit.x[2:]).tolist())
