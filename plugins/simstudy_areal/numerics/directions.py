"""Anisotropy functions f(ω), and the bases in which the tests estimate them. ω is in radians."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simstudy.toolkit import require

# A function that the others explain up to this root mean square is aliased on these links.
ALIASED = 1e-3


def _offset(omega: np.ndarray, kappa: float) -> np.ndarray:
    return np.asarray((omega - kappa + np.pi) % (2 * np.pi) - np.pi)


def bump(omega: np.ndarray, kappa: float = np.pi / 2) -> np.ndarray:
    """exp(−2(ω − κ)²) of equation (17), with ω − κ taken round the circle.

    Parameters
    ----------
    omega : array
        Directions, in radians anticlockwise from east.
    kappa : float
        The central direction, in radians.

    Returns
    -------
    array
        One value for each direction.

    Examples
    --------
    >>> bump(np.array([np.pi / 2]))
    array([1.])
    """
    return np.asarray(np.exp(-2 * _offset(omega, kappa) ** 2))


def step(omega: np.ndarray, kappa: float = np.pi / 2) -> np.ndarray:
    """The indicator of ``|ω − κ| < π/4``, of equation (18).

    Parameters
    ----------
    omega : array
        Directions, in radians anticlockwise from east.
    kappa : float
        The central direction, in radians.

    Returns
    -------
    array
        One value for each direction.

    Examples
    --------
    >>> step(np.array([0, np.pi / 2]))
    array([0., 1.])
    """
    return np.asarray(np.abs(_offset(omega, kappa)) < np.pi / 4 - 1e-9, float)


@dataclass(frozen=True)
class Harmonics:
    """Terms of the Fourier series (14): rho is 1, c2 is cos 2ω and s2 is sin 2ω."""

    names: tuple[str, ...]

    def __post_init__(self) -> None:
        for name in self.names:
            require(
                re.fullmatch(r"rho|[cs][1-9]\d?", name),
                f"A term is written like c2 or s1, not '{name}'.",
            )

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        """Each function at each angle: (function, angle)."""
        waves = {"c": np.cos, "s": np.sin}
        rows = [
            np.ones_like(omega) if n == "rho" else waves[n[0]](int(n[1:]) * omega)
            for n in self.names
        ]
        return np.reshape(rows, (len(rows), len(omega)))

    def symmetric(self) -> "Harmonics":
        """The terms with f(ω + π) = f(ω)."""
        return Harmonics(tuple(n for n in self.names if n == "rho" or int(n[1:]) % 2 == 0))


@dataclass(frozen=True)
class Sectors:
    """The indicators of `count` equal sectors, the first of which starts at `angle` (ψ, degrees)."""

    count: int
    angle: float
    paired: bool = False  # opposite sectors are one

    @property
    def names(self) -> tuple[str, ...]:
        """sector1, sector2, …, anticlockwise."""
        return tuple(f"sector{r + 1}" for r in range(self.count // (1 + self.paired)))

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        """Each function at each angle: (function, angle)."""
        # On a lattice, neighbours lie on the boundaries, where rounding must not decide.
        index = np.floor((omega - np.radians(self.angle)) * self.count / (2 * np.pi) + 1e-9)
        return np.asarray(index % len(self.names) == np.arange(len(self.names))[:, None], float)

    def symmetric(self) -> "Sectors":
        """The step functions with f(ω + π) = f(ω)."""
        require(self.count % 2 == 0, f"Symmetry needs an even number of sectors, not {self.count}.")
        return Sectors(self.count, self.angle, paired=True)


Basis = Harmonics | Sectors


def independent_rows(rows: np.ndarray, floors: np.ndarray | float) -> list[int]:
    """The rows whose distance from the span of the earlier ones exceeds their floor."""
    kept: list[int] = []
    units = np.empty(rows.shape)
    for index, (row, floor) in enumerate(
        zip(rows, np.broadcast_to(floors, len(rows)), strict=True)
    ):
        span = units[: len(kept)]
        for _ in range(2):  # the second pass takes out the rounding of the first
            row = row - (span @ row) @ span
        if (length := np.linalg.norm(row)) > floor:
            units[len(kept)] = row / length
            kept.append(index)
    return kept


@dataclass(frozen=True)
class StepApproximation:
    """What a q-ABE model keeps of f. Norms are mean squares over the circle.

    Parameters
    ----------
    heights : array
        The mean of f in each sector.
    error : float
        The norm of f less the step function.
    anisotropy : float
        The norm of f less its mean.

    Examples
    --------
    >>> len(step_approximation(bump, sectors=4).heights)
    4
    """

    heights: np.ndarray  # ρ_r of equation (10)
    error: float  # ‖f − f̃‖²
    anisotropy: float  # ‖f − c₀‖²

    @property
    def share(self) -> float:
        """The part of f's anisotropy that the sectors see, by equation (11)."""
        return 1 - self.error / self.anisotropy if self.anisotropy > 1e-24 else 1.0


def step_approximation(
    f: Callable[[np.ndarray], np.ndarray], sectors: int, angle: float = 0.0
) -> StepApproximation:
    """Theorem 1's approximation of f by a step function, for choosing the sectors of `qabe`.

    Parameters
    ----------
    f : callable
        The dependence, as a function of directions in radians.
    sectors : int
        Their number (q).
    angle : float
        Where the first starts (ψ), in degrees.

    Returns
    -------
    StepApproximation

    Examples
    --------
    >>> round(step_approximation(step, sectors=4, angle=45).share, 2)
    1.0
    """
    require(1 <= sectors <= 360, f"sectors must be from 1 to 360, not {sectors}.")
    points = 7200 * sectors
    omega = (np.radians(angle) + (np.arange(points) + 0.5) * 2 * np.pi / points) % (2 * np.pi)
    values = np.broadcast_to(f(omega), points).reshape(sectors, -1)
    return StepApproximation(
        values.mean(axis=1), float(values.var(axis=1).mean()), float(values.var())
    )
