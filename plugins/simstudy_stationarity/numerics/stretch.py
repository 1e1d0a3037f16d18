"""The ratio and the angle of a geometric anisotropy, by restricted maximum likelihood.

The parameters are a and b, the log of the range, and the log of the nugget. Here
(a, b) = log(ratio)·(cos 2φ, sin 2φ), which is smooth at isotropy, where the angle φ means nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from simstudy_stationarity.numerics.matern import NUGGETS, Model, Patch, correlation, slope

LARGEST_LOG_RATIO = 3.0
Z95 = 1.959964


class Stretch(NamedTuple):
    """A fit for one smoothness. Angles are degrees anticlockwise from x, of the longest reach."""

    smoothness: float
    deviance: float
    ratio: float
    ratio_interval: list[float]
    angle: float
    angle_interval: list[float]  # it may pass 0 or 180, and spans 180° if any direction is possible
    pvalue: float  # of isotropy, by the likelihood ratio


def _covariance(
    patch: Patch, theta: np.ndarray, smoothness: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Σ, and its derivative by each parameter."""
    a, b, log_range, log_nugget = theta
    r = max(np.hypot(a, b), 1e-6)
    squares, doubled = patch.distance**2, patch.steps**2
    along, share = a * doubled.real + b * doubled.imag, np.sinh(r) / r
    stretched = np.maximum(np.cosh(r) * squares - share * along, 0)  # the squared distance
    h = np.sqrt(stretched) / np.exp(log_range)
    by_range, nugget = slope(h, smoothness), np.exp(log_nugget) * np.eye(len(h))
    by_square = -by_range / (2 * np.where(stretched > 0, stretched, 1))
    radial = share * squares - (np.cosh(r) - share) / r**2 * along
    by_ab = [
        by_square * (x * radial - share * wave)
        for x, wave in ((a, doubled.real), (b, doubled.imag))
    ]
    return correlation(h, smoothness) + nugget, [*by_ab, by_range, nugget]


def _projection(patch: Patch, covariance: np.ndarray) -> tuple[np.ndarray, float, int]:
    """P = Σ⁻¹ less its part along the regressors; the log determinants; and the degrees of freedom."""
    factor = scipy.linalg.cho_factor(covariance, check_finite=False)
    inverse = np.triu(scipy.linalg.lapack.dpotri(factor[0])[0])
    inverse += np.triu(inverse, 1).T
    weighted = inverse @ patch.regressors
    gram = patch.regressors.T @ weighted
    log_det = 2 * np.log(np.diag(factor[0])).sum() + np.linalg.slogdet(gram)[1]
    return (
        inverse - weighted @ np.linalg.solve(gram, weighted.T),
        float(log_det),
        len(inverse) - len(gram),
    )


def deviance(
    theta: np.ndarray, patches: Sequence[Patch], values: Sequence[np.ndarray], smoothness: float
) -> tuple[float, np.ndarray]:
    """−2 times the restricted log-likelihood at the best variances, and its gradient."""
    total, gradient = 0.0, np.zeros(4)
    for patch, z in zip(patches, values, strict=True):
        covariance, derivatives = _covariance(patch, theta, smoothness)
        projection, log_det, freedom = _projection(patch, covariance)
        u = projection @ z
        total += freedom * np.log(z @ u) + log_det
        gradient += [np.vdot(projection, d) - freedom * (u @ d @ u) / (z @ u) for d in derivatives]
    return total, gradient


def _information(theta: np.ndarray, patches: Sequence[Patch], smoothness: float) -> np.ndarray:
    """Fisher's, with the variance of each patch profiled out."""
    total = np.zeros((4, 4))
    for patch in patches:
        covariance, derivatives = _covariance(patch, theta, smoothness)
        projection, _, freedom = _projection(patch, covariance)
        products = projection @ np.array(derivatives)
        traces = np.trace(products, axis1=1, axis2=2)
        total += (
            np.einsum("aij,bji->ab", products, products) - np.outer(traces, traces) / freedom
        ) / 2
    return total


def fitted(
    patches: Sequence[Patch], values: Sequence[np.ndarray], start: Model, smoothness: float
) -> Stretch:
    """The fit, with Wald's 95% intervals in (a, b)."""
    first = np.array([0, 0, np.log(start.range), np.log(max(start.nugget, 0.01))])
    others = [(first[2] - 3, first[2] + 3), (np.log(NUGGETS[0]), np.log(10 * NUGGETS[-1]))]
    fits = []
    for reach in (0, LARGEST_LOG_RATIO):  # the isotropic fit, and from there the stretched one
        fits.append(
            scipy.optimize.minimize(
                deviance,
                first,
                (patches, values, smoothness),
                "L-BFGS-B",
                jac=True,
                bounds=[(-reach, reach)] * 2 + others,
                options={"ftol": 1e-7},
            )
        )
        first = fits[-1].x
    isotropic, best = fits
    covariance = np.linalg.pinv(_information(best.x, patches, smoothness), hermitian=True)[:2, :2]
    r, doubled = np.hypot(*best.x[:2]), np.arctan2(best.x[1], best.x[0])
    outward, sideways = np.array(
        [[np.cos(doubled), np.sin(doubled)], [-np.sin(doubled), np.cos(doubled)]]
    )
    radial, across = (Z95 * np.sqrt(each @ covariance @ each) for each in (outward, sideways))
    angle = float(np.degrees(doubled) / 2 % 180)
    half = float(np.degrees(np.arcsin(across / r)) / 2) if r > across else 90.0
    return Stretch(
        smoothness,
        float(best.fun),
        float(np.exp(r)),
        [float(np.exp(max(r - radial, 0))), float(np.exp(min(r + radial, 50)))],
        angle,
        [angle - half, angle + half],
        float(scipy.special.chdtrc(2, max(isotropic.fun - best.fun, 0))),
    )
