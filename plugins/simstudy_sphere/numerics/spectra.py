"""Power spectra C_l, for l = 0…max_degree."""

import numpy as np

from simstudy.toolkit import require
from simstudy_sphere.numerics.harmonics import MAX_DEGREE


def require_valid(max_degree: int, delta: float) -> None:
    """Refuse values of the two parameters that every generator with a spectrum has."""
    require(0 < delta < 1, f"delta must lie between 0 and 1, not {delta}.")
    require(
        1 <= max_degree <= MAX_DEGREE,
        f"max_degree must be from 1 to {MAX_DEGREE}, not {max_degree}.",
    )


def power_law(max_degree: int, decay: float) -> np.ndarray:
    """C_l = l^(−decay), with C_0 = 1.5, as in the simulations of Sahoo, Guinness and Reich."""
    return np.concatenate([[1.5], np.arange(1.0, max_degree + 1) ** -decay])


def legendre_matern(max_degree: int, alpha: float, smoothness: float) -> np.ndarray:
    """C_l = (α² + l²)^(−ν − ½)."""
    return np.asarray((alpha**2 + np.arange(max_degree + 1.0) ** 2) ** (-smoothness - 0.5))


def multiquadric(max_degree: int, delta: float) -> np.ndarray:
    """C_l = (1 − δ)δ^l, for the covariance (1 − δ)/√(1 + δ² − 2δ cos distance)."""
    return np.asarray((1 - delta) * delta ** np.arange(max_degree + 1.0))
