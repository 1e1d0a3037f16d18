"""The autoregressions of the paper's simulation study (section 4), and fitted ones."""

import functools
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_areal.areas import MAX_AREAS, ArealData, Areas, row_standardised
from simstudy_areal.numerics import directions
from simstudy_areal.numerics.contiguity import of_lattice, of_polygons


@functools.lru_cache(maxsize=2)
def lattice(rows: int, columns: int, seed: int) -> Areas:
    """Section 4.1: rook neighbours with Beta(2, 0.8) weights, and one regressor with no constant."""
    import shapely

    rng = simstudy.stream("lattice", seed)
    north, east = np.divmod(np.arange(rows * columns, dtype=float), columns)
    coords = np.column_stack([east, north])
    weights = of_lattice(coords, queen=False)
    weights.data = rng.beta(2, 0.8, weights.nnz)
    squares = shapely.box(east - 0.5, north - 0.5, east + 0.5, north + 0.5)
    x = rng.standard_normal((len(coords), 1))
    return Areas(row_standardised(weights), coords, x, ("x",), range(len(coords)), polygons=squares)


@functools.lru_cache(maxsize=2)
def tessellation(cells: int, seed: int) -> Areas:
    """Section 4.2: Voronoi cells of the unit square, with neighbours weighted by their areas."""
    rng = simstudy.stream("voronoi", seed)
    return cells_around(rng.random((cells, 2)), rng)


def cells_around(points: np.ndarray, rng: np.random.Generator) -> Areas:
    """The Voronoi cells of points in the unit square, with a constant and one normal regressor."""
    import shapely

    cells, square = len(points), shapely.box(0, 0, 1, 1)
    diagram = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=square)
    polygons = shapely.intersection(shapely.get_parts(diagram), square)
    # Rounded, so that two cells have the very same vertex where the square cuts their edge.
    polygons = shapely.transform(polygons, lambda points: points.round(10))
    coords = shapely.get_coordinates(shapely.centroid(polygons))
    order = np.lexsort(coords.T)  # the library's own order may change with its version
    polygons, coords = polygons[order], coords[order]
    weights = of_polygons(polygons, queen=True) @ scipy.sparse.diags_array(shapely.area(polygons))
    x = np.column_stack([np.ones(cells), rng.standard_normal(cells)])
    return Areas(
        row_standardised(weights), coords, x, ("Intercept", "x"), range(cells), polygons=polygons
    )


def response(solve: Any, mean: np.ndarray, errors: np.ndarray, process: str) -> np.ndarray:
    """y, where the dependence acts on the errors, or else on the response."""
    return np.asarray(mean + solve(errors) if process == "error" else solve(mean + errors))


@dataclass(frozen=True)
class _Sar(simstudy.Generator):
    """What the autoregressions share.

    Parameters
    ----------
    alpha : float
        The strength (α) of the anisotropy: f(ω) gains alpha·shape(ω − kappa).
    shape : str
        The bump (17) or the step (18).
    kappa : float
        The direction (κ) of that shape, in degrees anticlockwise from east.
    cosines, sines : list of float
        f(ω) gains these multiples of cos mω and sin mω, for m = 1, 2 and so on.
    sigma : float
        The errors' standard deviation.
    errors : str
        Their law: normal, Student's t₅, or a centred exponential.
    process : str
        Whether the dependence acts on the response (lag) or on the errors.
    design_seed : int
        Fixes the areas, weights and regressors, which all data sets share.
    """

    makes = ArealData
    directions: ClassVar[np.ndarray]  # equally spaced angles that stand for those of the links

    alpha: float = 0.0
    shape: Literal["bump", "step"] = "bump"
    kappa: float = 90.0
    cosines: tuple[float, ...] = ()
    sines: tuple[float, ...] = ()
    sigma: float = 1.0
    errors: Literal["normal", "heavy_tailed", "skewed"] = "normal"
    process: Literal["lag", "error"] = "lag"
    design_seed: int = 0

    def __post_init__(self) -> None:
        require(0 < self.sigma < np.inf, f"sigma must be positive, not {self.sigma}.")
        require(np.isfinite(self.f(self.directions)).all(), "the parameters of f must be finite.")

    @abstractmethod
    def _areas(self) -> Areas: ...

    @abstractmethod
    def _base(self, omega: np.ndarray) -> np.ndarray: ...

    def f(self, omega: np.ndarray) -> np.ndarray:
        """The anisotropy function, at angles in radians."""
        shape = directions.bump if self.shape == "bump" else directions.step
        total = self._base(omega) + self.alpha * shape(omega, np.radians(self.kappa))
        for wave, coefficients in ((np.cos, self.cosines), (np.sin, self.sines)):
            total += sum(c * wave(m * omega) for m, c in enumerate(coefficients, 1))
        return np.asarray(total)

    def design(self) -> Areas:
        """The cells, W and X, which `design_seed` fixes."""
        areas = self._areas()
        if np.abs(f := self.f(areas.angles)).max() >= 1:
            radius = areas.spectral_radius(f)
            require(
                radius < 1 - 1e-9,
                f"the process is not stable: F ⊙ W has spectral radius {radius:.3f}. Keep |f| below 1.",
            )
        return areas

    @cached_property
    def _process(self) -> tuple[Areas, Any, np.ndarray]:
        areas = self.design()
        return areas, areas.solver(self.f(areas.angles)), areas.x.sum(axis=1)

    def sample(self, rng: np.random.Generator) -> ArealData:
        """One response. Every coefficient in β is 1."""
        areas, solve, mean = self._process
        if self.errors == "heavy_tailed":
            noise = rng.standard_t(5, len(areas)) * np.sqrt(3 / 5)
        elif self.errors == "skewed":
            noise = rng.standard_exponential(len(areas)) - 1
        else:
            noise = rng.standard_normal(len(areas))
        return ArealData(response(solve, mean, self.sigma * noise, self.process), areas)

    def properties(self) -> set[str]:
        """Which of isotropy, symmetry and no_dependence hold."""
        f = self.f(self.directions)
        gaps = {"isotropy": f - f[0], "symmetry": f - np.roll(f, len(f) // 2), "no_dependence": f}
        return {name for name, gap in gaps.items() if np.abs(gap).max() < 1e-12}

    def truth(self) -> dict[str, float]:
        """The first Fourier coefficients of f, as far as the design can tell them apart."""
        basis = directions.Harmonics(("rho", *(f"{w}{m}" for m in range(1, 7) for w in "cs")))
        functions = basis(self.directions)
        kept = directions.independent_rows(functions, directions.ALIASED)
        values = functions @ self.f(self.directions) / np.maximum((functions**2).sum(axis=1), 1)
        return {basis.names[index]: round(float(values[index]), 12) for index in kept}


@simstudy.register("lattice_sar")
@dataclass(frozen=True)
class LatticeSar(_Sar):
    """An autoregression on a rook lattice with random weights (section 4.1).

    The dependence on a neighbour in the direction ω is f(ω).

    Parameters
    ----------
    rho_vertical : float
        f to the north and south.
    rho_horizontal : float
        f to the east and west.
    rows, columns : int
        The size of the lattice.

    Examples
    --------
    >>> LatticeSar(rho_vertical=0.4).sample(simstudy.stream(0)).y.shape
    (400,)
    """

    revision = 1
    directions = np.arange(4) * np.pi / 2

    rho_vertical: float = 0.0
    rho_horizontal: float = 0.0
    rows: int = 20
    columns: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            min(self.rows, self.columns) >= 3 and self.rows * self.columns <= MAX_AREAS,
            f"rows and columns must be at least 3, with at most {MAX_AREAS:,} cells in all.",
        )

    def _areas(self) -> Areas:
        return lattice(self.rows, self.columns, self.design_seed)

    def _base(self, omega: np.ndarray) -> np.ndarray:
        return np.where(np.abs(np.sin(omega)) > 0.5, self.rho_vertical, self.rho_horizontal)

    def derived(self) -> dict[str, float]:
        """``|ρ₁ − ρ₂|``, the horizontal axis of Figure 6."""
        return {"gap": round(abs(self.rho_vertical - self.rho_horizontal), 12)}


@simstudy.register("voronoi_sar")
@dataclass(frozen=True)
class VoronoiSar(_Sar):
    """An autoregression on random Voronoi cells of the unit square (section 4.2).

    The dependence on a neighbour in the direction ω is f(ω).

    Parameters
    ----------
    rho : float
        The constant part (ρ) of f.
    cells : int
        The number of areas.

    Examples
    --------
    >>> VoronoiSar(cells=50, alpha=0.5).sample(simstudy.stream(0)).y.shape
    (50,)
    """

    revision = 1
    directions = (np.arange(3600) + 0.5) * np.pi / 1800

    rho: float = 0.1
    cells: int = 400

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            10 <= self.cells <= MAX_AREAS,
            f"cells must be from 10 to {MAX_AREAS:,}, not {self.cells}.",
        )

    def _areas(self) -> Areas:
        return tessellation(self.cells, self.design_seed)

    def _base(self, omega: np.ndarray) -> np.ndarray:
        return np.full(len(omega), self.rho)
