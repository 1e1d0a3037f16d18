"""Correlation functions of distance, and the geometry of pairs of places on the unit sphere."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.polynomial.legendre import legval
from numpy.typing import ArrayLike

Family = Literal["exponential", "matern", "spherical"]
EARTH_RADIUS = 6371.0  # km


def correlation(family: Family, h: np.ndarray, smoothness: float = 0.5) -> np.ndarray:
    """At distances h, in units of the range. Matérn is 2^(1−ν)/Γ(ν)·h^ν·K_ν(h)."""
    if family == "spherical":
        h = np.minimum(h, 1)
        return np.asarray(1 - 1.5 * h + 0.5 * h**3)
    if family == "exponential" or smoothness == 0.5:
        return np.asarray(np.exp(-h))
    from scipy import special

    far = np.maximum(h, 1e-9)
    values = (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * far**smoothness
        * special.kv(smoothness, far)
    )
    return np.where(h > 1e-9, values, 1.0)


class Pairs:
    """Pairs of places on the sphere.

    All that it gives is in radians, or in units of the sphere's radius.

    Parameters
    ----------
    lat1, lat2 : array
        Their latitudes in degrees. The arrays broadcast.
    turn : array
        The difference lon₁ − lon₂, in degrees.

    Examples
    --------
    >>> round(float(Pairs(0, 0, 90).arc), 3)
    1.571
    """

    def __init__(self, lat1: ArrayLike, lat2: ArrayLike, turn: ArrayLike) -> None:
        self.lat1, self.lat2, self.turn = (
            np.radians(np.asarray(a, float)) for a in (lat1, lat2, turn)
        )
        self._terms: tuple[float, list[np.ndarray]] = (np.nan, [])

    @classmethod
    def between(cls, first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> "Pairs":
        """Each of the first (latitudes, longitudes) with each of the second."""
        return cls(first[0][:, None], second[0], first[1][:, None] - second[1])

    @cached_property
    def chord(self) -> np.ndarray:
        """The straight distance."""
        across = np.cos(self.lat1) * np.cos(self.lat2) * np.sin(self.turn / 2) ** 2
        return np.asarray(2 * np.sqrt(np.sin(self.in_latitude / 2) ** 2 + across))

    @cached_property
    def arc(self) -> np.ndarray:
        """The great-circle distance."""
        return np.asarray(2 * np.arcsin(np.minimum(self.chord / 2, 1)))

    @cached_property
    def in_latitude(self) -> np.ndarray:
        """``|lat₁ − lat₂|``."""
        return np.asarray(np.abs(self.lat1 - self.lat2))

    @cached_property
    def in_longitude(self) -> np.ndarray:
        """The difference in longitude, the shorter way round."""
        return np.asarray(np.abs((self.turn + np.pi) % (2 * np.pi) - np.pi))

    @cached_property
    def _tangents(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """v₁·v₂ and (v₁·δ)(v₂·δ)/d, as each v is ∂x/∂lat or ∂x/∂lon, with δ = x₁ − x₂."""
        s1, c1, s2, c2 = (f(lat) for lat in (self.lat1, self.lat2) for f in (np.sin, np.cos))
        sine, cosine = np.sin(self.turn), np.cos(self.turn)
        east = c1 * c2 * sine
        first, second = (s1 * c2 * cosine - c1 * s2, east), (c2 * s1 - s2 * c1 * cosine, east)
        dots = (s1 * s2 * cosine + c1 * c2, -s1 * c2 * sine, c1 * s2 * sine, c1 * c2 * cosine)
        length = np.where(self.chord > 1e-12, self.chord, np.inf)
        return list(zip(dots, (a * b / length for a in first for b in second), strict=True))

    def derivative_terms(self, scale: float) -> list[np.ndarray]:
        """The covariances among ∂W/∂lat and ∂W/∂lon of `jun_stein`, up to its constant."""
        if self._terms[0] != scale:
            decay = np.exp(-self.chord / scale)
            self._terms = scale, [decay * (dot - along / scale) for dot, along in self._tangents]
        return self._terms[1]


def jun_stein(
    pairs: Pairs, scale: float, a: Sequence[float] | np.ndarray, b: Sequence[float] | np.ndarray
) -> np.ndarray:
    """The covariance of (A ∂/∂lat + B ∂/∂lon)W, of Jun and Stein (2008).

    W has covariance h^1.5·K_1.5(h) with h = chord/scale. A and B are the Legendre series in
    sin(lat) with coefficients `a` and `b`.
    """
    (a1, b1), (a2, b2) = (
        [legval(np.sin(lat), c) for c in (a, b)] for lat in (pairs.lat1, pairs.lat2)
    )
    aa, ab, ba, bb = pairs.derivative_terms(scale)
    constant = np.sqrt(np.pi / 2) / scale**2
    return np.asarray(constant * a1 * (aa * a2 + ab * b2) + constant * b1 * (ba * a2 + bb * b2))
