"""The isotropic correlations among which `planar_isotropy` chooses: Matérn's, and a damped wave."""

from typing import NamedTuple

import numpy as np
import scipy

# Multiples of ½ need no Bessel function of a general order, which would take ten times as long.
SMOOTHNESSES = (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.5)
# In the place of a smoothness, this stands for a hole effect: the correlation J₀, slightly damped.
WAVE, WAVE_DAMPING = 0.0, 1 / 20
WAVE_ON_GLOBE = -1.0  # sin(h)/h, since J₀ of a chord is no covariance
WAVES = WAVE, WAVE_ON_GLOBE
NUGGETS = np.geomspace(1e-8, 4, 20)  # in units of the sill


class Model(NamedTuple):
    """An isotropic covariance, up to its size."""

    smoothness: float
    range: float
    nugget: float


def _matern(u: np.ndarray, nu: float) -> tuple[np.ndarray, np.ndarray]:
    """m_ν(u) = 2^(1−ν) u^ν K_ν(u) / Γ(ν), and its slope −u·m_ν′(u), for ν = ½, 1, 3/2, …

    Bessel's recurrence gives m_(ν+1) = m_ν + slope_ν / 2ν, and slope_(ν+1) = u² m_ν / 2ν.
    """
    if nu % 1:
        order, value = 0.5, np.exp(-u)
        slope = u * value
    else:
        u = np.maximum(u, 1e-150)  # K₀ and K₁ are infinite at 0
        order, value, slope = 1.0, u * scipy.special.k1(u), u**2 * scipy.special.k0(u)
    while order < nu:
        value, slope = value + slope / (2 * order), u**2 * value / (2 * order)
        order += 1
    return value, slope


def with_slope(h: np.ndarray, smoothness: float) -> tuple[np.ndarray, np.ndarray]:
    """The correlation at distances h in units of the range, and its derivative by log(range)."""
    if smoothness not in WAVES:
        return _matern(np.sqrt(2 * smoothness) * h, smoothness)
    value, damping = correlation(h, smoothness), np.exp(-WAVE_DAMPING * h)
    falling = h * scipy.special.j1(h) if smoothness == WAVE else np.sinc(h / np.pi) - np.cos(h)
    return value, falling * damping + h * WAVE_DAMPING * value


def correlation(h: np.ndarray, smoothness: float) -> np.ndarray:
    """The correlation at distances h in units of the range. ν is a multiple of ½, or one of `WAVES`."""
    if smoothness in WAVES:
        wave = scipy.special.j0(h) if smoothness == WAVE else np.sinc(h / np.pi)
        return np.asarray(wave * np.exp(-WAVE_DAMPING * h))
    return with_slope(h, smoothness)[0]


def by_smoothness(h: np.ndarray, smoothness: float) -> list[np.ndarray]:
    """How the correlation changes when the field is a little smoother, and a little rougher.

    These are exact correlations, since whitening would magnify the error of any interpolation.
    """
    if smoothness in WAVES:
        return [h * correlation(h, smoothness)]  # its damping
    own = correlation(h, smoothness)
    return [correlation(h, nu) - own for nu in (smoothness - 0.5, smoothness + 0.5) if nu > 0]
