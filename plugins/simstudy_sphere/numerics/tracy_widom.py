"""The Tracy–Widom law of order 1.

F₁(s) is the Fredholm determinant of the kernel Ai(s + (x + y)/2)/2 on (0, ∞). It is computed by
Gauss–Legendre quadrature, and log(−log F₁) is interpolated so that both tails keep their accuracy.
"""

import functools
import math

import numpy as np
from numpy.polynomial import Chebyshev

LEFT, RIGHT = -8.0, 10.0


def log_cdf_by_quadrature(s: float, points: int = 60) -> float:
    """log F₁(s), for s from −8 up."""
    from scipy import special

    nodes, weights = special.roots_legendre(points)
    # Far enough that Ai has fallen by a factor e⁻³⁶ along the kernel's diagonal.
    length = (max(s, 0) ** 1.5 + 54) ** (2 / 3) - s
    x, root = (nodes + 1) * length, np.sqrt(weights * length)
    upper = np.triu_indices(points)
    kernel = np.zeros((points, points))
    kernel[upper] = special.airy(s + (x[upper[0]] + x[upper[1]]) / 2)[0] / 2
    return float(np.log1p(-np.linalg.eigvalsh(root[:, None] * kernel * root, "U")).sum())


@functools.cache
def _curve() -> Chebyshev:
    def exact(points: np.ndarray) -> np.ndarray:
        return np.log([-log_cdf_by_quadrature(s) for s in points])

    return Chebyshev.interpolate(exact, 70, domain=[LEFT, RIGHT])


def _left_tail(s: float) -> float:
    return float(-(abs(s) ** 3) / 24 - abs(s) ** 1.5 / (3 * math.sqrt(2)) - math.log(abs(s)) / 16)


def _right_tail(s: float) -> float:
    """The log of the kernel's trace, ½∫Ai from s on, by its expansion (up to a constant)."""
    z = 2 / 3 * s**1.5
    return float(-z - 0.75 * math.log(s) + math.log1p(-41 / (72 * z) + 9241 / (10368 * z * z)))


def _log_cdf(s: float) -> float:
    if s < LEFT:
        return _log_cdf(LEFT) + _left_tail(max(s, -1e3)) - _left_tail(LEFT)
    if s > RIGHT:
        return _log_cdf(RIGHT) * math.exp(_right_tail(min(s, 1e3)) - _right_tail(RIGHT))
    return -math.exp(_curve()(s))


def cdf(s: float) -> float:
    """F₁(s)."""
    return math.exp(_log_cdf(s))


def sf(s: float) -> float:
    """1 − F₁(s). It underflows to 0 beyond s ≈ 107."""
    return abs(math.expm1(_log_cdf(s)))


def ppf(probability: float) -> float:
    """The s with F₁(s) = probability."""
    from scipy import optimize

    if not 0 < probability < 1:
        raise ValueError(f"A quantile needs a probability between 0 and 1, not {probability}.")
    return float(optimize.brentq(lambda s: _log_cdf(s) - math.log(probability), -30, 30))
