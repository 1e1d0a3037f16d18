"""A field's harmonic coefficients over time, computed once for all the tests that use them."""

import math
from dataclasses import dataclass

import numpy as np

import simstudy
from simstudy import require
from simstudy_spatial import GridDesign, GridField
from simstudy_sphere import harmonics

DEFAULT_DEGREE = 10
MIN_TIMES = 4


def prewhiten(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals and slopes of each row's regression on its own lag, with no intercept."""
    past, present = series[:, :-1], series[:, 1:]
    energy = np.vecdot(past, past)
    rho = np.vecdot(past, present) / np.where(energy > 0, energy, 1)
    return present - rho[:, None] * past, rho


class Projection:
    """The fit up to `fit_degree`, carried out only as far as it is asked for.

    Rows run by degree, and within one by order: m = 0, cos 1, sin 1, cos 2, … So the first (l + 1)²
    rows are the degrees up to l. The work is cut into the same pieces whatever is asked first,
    which makes each number independent of the other tests on the data set.
    """

    def __init__(self, field: GridField, fit_degree: int, whiten: bool) -> None:
        self.field, self.whiten = field, whiten
        self.operators = harmonics.fit_operators(field.grid, fit_degree)
        self.length = field.times - whiten
        self._firsts = np.arange(fit_degree + 1) ** 2
        self._rows = np.empty(((fit_degree + 1) ** 2, field.times))
        self._norms = np.empty(len(self._rows))
        self._rho = np.zeros(len(self._rows))
        self._done = 0  # degrees below this are ready

    def series(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients (or their AR(1) residuals) up to `degree`, (row, time), and their norms."""
        while self._done <= degree:
            self._advance(self._done)
            self._done += 1
        count = (degree + 1) ** 2
        return simstudy.freeze((self._rows[:count, : self.length], self._norms[:count]))

    def slopes(self, degree: int) -> np.ndarray:
        """The AR(1) coefficient that was taken out of each row."""
        return self._rho[: len(self.series(degree)[1])].copy()

    def _advance(self, degree: int) -> None:
        """Fit the order m = `degree`, which is the last that this degree needs."""
        cosines, sines = self.operators[degree] @ self.field.wavenumber(degree)
        self._rows[self._firsts[degree:] + 2 * degree] = sines
        self._rows[self._firsts[degree:] + max(2 * degree - 1, 0)] = cosines
        span = slice(degree**2, (degree + 1) ** 2)
        block = self._rows[span, : self.length]
        if self.whiten:
            block[:], self._rho[span] = prewhiten(self._rows[span])
        self._norms[span] = np.sqrt(np.vecdot(block, block))

    def require_signal(self, degree: int) -> None:
        """Refuse coefficients that are zero but for rounding: standardised, they would be noise."""
        norms = self.series(degree)[1]
        sizes = 2 * np.arange(degree + 1) + 1
        peers = np.repeat(np.maximum.reduceat(norms, self._firsts[: degree + 1]), sizes)
        empty = np.flatnonzero(norms <= np.maximum(1e-6 * peers, 1e-12 * norms.max()))
        if len(empty):
            first = math.isqrt(empty[0])
            raise simstudy.UsageError(
                f"{len(empty)} of {len(norms)} coefficients are zero but for rounding, the first at "
                f"degree {first} and order {(empty[0] - first**2 + 1) // 2}. The field has no "
                "variation there" + (f": use degree={first - 1} or less." if first > 1 else ".")
            )


@dataclass(frozen=True)
class HarmonicTest(simstudy.HypothesisTest):
    """A test on the coefficients up to `degree` of a fit up to `fit_degree`."""

    takes = GridField

    degree: int | None = None
    fit_degree: int | None = None
    prewhiten: bool = True

    def __post_init__(self) -> None:
        for name, value in (("degree", self.degree), ("fit_degree", self.fit_degree)):
            require(value is None or value >= 1, f"{name} must be at least 1, not {value}.")

    def degrees(self, design: GridDesign) -> tuple[int, int]:
        """The degrees of the test and of the fit on this design."""
        grid = design.grid
        require(
            grid.is_global,
            f"it needs the whole sphere, but the data are on a {grid}. Use a global field.",
        )
        require(
            design.times >= MIN_TIMES,
            f"it needs at least {MIN_TIMES} time steps as replication, and there are {design.times}.",
        )
        require(
            not design.incomplete,
            f"it needs a value in every cell, and {design.incomplete:,} of "
            f"{grid.shape[0] * grid.shape[1]:,} cells have gaps. Use a complete field.",
        )
        fit_degree = harmonics.checked_fit_degree(grid, self.fit_degree)
        degree = self.degree or max(1, min(DEFAULT_DEGREE, fit_degree))
        limit = (
            f"fit_degree={fit_degree}"
            if self.fit_degree
            else f"what a {grid.shape[0]} × {grid.shape[1]} grid resolves"
        )
        require(
            degree <= fit_degree,
            f"degree={degree} is beyond {limit}. Use degree={fit_degree} or less, or a finer grid.",
        )
        return degree, fit_degree

    def check(self, design: GridDesign) -> None:
        """Refuse a regional grid, too few time steps, and degrees that the grid cannot resolve."""
        self.degrees(design)

    def project(self, data: GridField) -> tuple[Projection, int, int]:
        """The data set's shared projection, and the degrees of the test and the fit."""
        degree, fit_degree = self.degrees(data.design())
        key = ("harmonic projection", fit_degree, self.prewhiten)
        projection = simstudy.shared(
            data, key, lambda: Projection(data, fit_degree, self.prewhiten)
        )
        return projection, degree, fit_degree
