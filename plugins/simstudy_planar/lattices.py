"""Fields on a planar lattice, as in section 4 of Jun and Genton (2012)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import GridDesign, GridField, require_fits
from simstudy_spatial.data.grid import Grid
from simstudy_spatial.data.hypotheses import STATIONARY
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import (
    Family,
    correlation,
)


@dataclass(frozen=True)
class _Plane(simstudy.Generator):
    """What the fields on a planar lattice share.

    Parameters
    ----------
    rows : int
        The number (n) of values of y.
    columns : int, optional
        The number of values of x; by default twice `rows`.
    times : int
        The number of independent time steps.
    """

    makes = GridField
    rows: int = 20
    columns: int | None = None
    times: int = 1

    def __post_init__(self) -> None:
        columns = 2 * self.rows if self.columns is None else self.columns
        require(
            min(self.rows, columns) >= 2 and self.times >= 1,
            "rows and columns must be at least 2, and times at least 1.",
        )
        require_fits(self.times, self.rows, columns)

    @cached_property
    def grid(self) -> Grid:
        """y and x count from 1."""
        y, x = (tuple(np.arange(1.0, n + 1)) for n in (self.rows, self.columns or 2 * self.rows))
        return Grid(y, x, spherical=False)

    def design(self) -> GridDesign:
        """The grid and the number of time steps."""
        return GridDesign(self.grid, self.times)


@simstudy.register("plane_stationary")
@dataclass(frozen=True)
class PlaneStationary(_Plane):
    """A stationary Gaussian field of variance 1 on a lattice, such as the spherical model (4.1).

    Parameters
    ----------
    covariance : str
        The family of the covariance.
    range : float
        Its scale (m) along `angle`, in steps of the lattice.
    smoothness : float
        The ν of the Matérn family.
    anisotropy : float
        Across `angle`, the range is shorter by this factor.
    angle : float
        In degrees anticlockwise from x.

    Examples
    --------
    >>> PlaneStationary(anisotropy=2).sample(simstudy.stream(0)).values.shape
    (1, 20, 40)
    """

    revision = 1

    covariance: Family = "spherical"
    range: float = 2.0
    smoothness: float = 1.5
    anisotropy: float = 1.0
    angle: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            0 < self.range < np.inf and 0 < self.anisotropy < np.inf,
            "range and anisotropy must be positive.",
        )
        require(
            0 < self.smoothness <= 20,
            f"smoothness must be positive and at most 20, not {self.smoothness}.",
        )
        require(abs(self.angle) <= 360, f"angle is in degrees, from −360 to 360, not {self.angle}.")
        gaussian.require_memory(
            "the embedding of this lattice",
            20 * len(self.grid.rows) * len(self.grid.columns),
            "Use fewer cells.",
        )

    def at_lag(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The covariance at these steps."""
        cosine, sine = np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))
        distance = np.hypot(cosine * x + sine * y, self.anisotropy * (cosine * y - sine * x))
        return correlation(self.covariance, distance / self.range, self.smoothness)

    @cached_property
    def _draw(self) -> gaussian.GridSampler:
        return gaussian.on_plane(self.at_lag, self.grid)

    def design(self) -> GridDesign:
        """The grid and the number of time steps. A long range may need a matrix too large."""
        if len(self.grid.rows) * len(self.grid.columns) > 10**4:
            gaussian.on_plane(self.at_lag, self.grid)
        return super().design()

    def sample(self, rng: np.random.Generator) -> GridField:
        """One field."""
        return self._draw(rng, self.times)

    def properties(self) -> frozenset[str]:
        """Stationarity, and isotropy at anisotropy = 1."""
        return STATIONARY | {"isotropy"} if self.anisotropy == 1 else STATIONARY


@simstudy.register("plane_paciorek")
@dataclass(frozen=True)
class PlanePaciorek(_Plane):
    """The non-stationary Gaussian field (4.2) on a lattice, after Paciorek and Schervish.

    Examples
    --------
    >>> PlanePaciorek(rows=10).sample(simstudy.stream(0)).values.shape
    (1, 10, 20)
    """

    revision = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        gaussian.require_dense(len(self.grid.rows) * len(self.grid.columns))

    def covariance_rows(self, part: slice) -> np.ndarray:
        """These rows of the covariance matrix of the cells, which are counted row by row."""
        x, y = (a.ravel() for a in np.meshgrid(self.grid.lon, self.grid.lat))
        g1, g2 = np.log(x / x.max()), (x / x.max()) ** 2 + (y / y.max()) ** 2
        kernels = (g1**2 + g2**2 / 2, g1 * g2 / 2, g2**2 + g1**2 / 2)  # ΓΛΓ′
        root = np.sqrt((g1**2 + g2**2) / np.sqrt(2))  # |Σ|^¼
        xx, xy, yy = ((entry[part, None] + entry) / 2 for entry in kernels)
        dx, dy, determinant = x[part, None] - x, y[part, None] - y, xx * yy - xy**2
        q = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / determinant
        return np.asarray(root[part, None] * root / np.sqrt(determinant) * np.exp(-np.sqrt(q)))

    @cached_property
    def _draw(self) -> gaussian.GridSampler:
        size = len(self.grid.rows) * len(self.grid.columns)
        return gaussian.from_root(self.grid, gaussian.DenseRoot(size, self.covariance_rows))

    def sample(self, rng: np.random.Generator) -> GridField:
        """One field."""
        return self._draw(rng, self.times)

    def properties(self) -> frozenset[str]:
        """Nothing in space."""
        return frozenset({"stationary_in_time"})
