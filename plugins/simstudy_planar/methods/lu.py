"""The tests of symmetry of Lu and Zimmerman (2005), by the periodogram of a complete grid."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_planar.fitted import FittedExponential
from simstudy_planar.methods import assumptions
from simstudy_planar.methods.scattered import on_plane
from simstudy_spatial.data.field import GridDesign, GridField
from simstudy_spatial.data.grid import is_even
from simstudy_spatial.data.removal import remove

FEWEST_RATIOS = 3


def frequency_pairs(rows: int, columns: int, symmetry: str) -> np.ndarray:
    """The frequencies (p along x, q along y) that the symmetry makes alike: (side, 2, pair)."""
    if symmetry == "reflection":
        p, q = np.indices(((columns - 1) // 2, (rows - 1) // 2)).reshape(2, -1) + 1
        return np.array([[p, q], [-p, q]])
    g = math.gcd(rows, columns)
    p, q = np.tril_indices(g // 2 + 1, -1)
    first, second = (2 * p < g) | (q > 0), (2 * p < g) & (q > 0)
    tops = np.hstack([[p[first], q[first]], [-p[second], q[second]]])
    bottoms = np.hstack([[q[first], p[first]], [-q[second], p[second]]])
    return np.asarray(np.array([tops, bottoms]) * np.array([[columns // g], [rows // g]]))


@simstudy.register("lu_symmetry")
@dataclass(frozen=True)
class LuSymmetry(simstudy.HypothesisTest):
    """Symmetry of a stationary field on a complete planar grid (Lu and Zimmerman, 2005).

    Under the null, ratios of the periodogram at mirrored frequencies follow F(2, 2). The statistic is
    Cramér and von Mises's W. An isotropic field has both symmetries, so studies count this as a test of
    isotropy.

    Parameters
    ----------
    symmetry : {"reflection", "diagonal"}
        About the axes, or about the diagonals. The first is blind to a stretch along an axis, and the
        second to a stretch along a diagonal.

    Examples
    --------
    >>> field = simstudy.create("plane_stationary", range=8, anisotropy=3, angle=45)
    >>> simstudy.apply(LuSymmetry(), field.sample(simstudy.stream(0))).pvalue < 0.01
    True
    """

    revision = 1
    takes = GridField
    null = "isotropy"
    symmetry: Literal["reflection", "diagonal"] = "reflection"

    def check(self, design: GridDesign) -> None:
        """Refuse anything but one complete field on an even planar grid with enough frequencies."""
        grid = design.grid
        require(
            not grid.spherical,
            "it needs a planar grid. For a region of the sphere, use guan_scattered.",
        )
        require(
            design.times == 1,
            f"it takes one field, and there are {design.times} time steps. Pick one.",
        )
        require(
            not design.incomplete and is_even(grid.lat) and is_even(grid.lon),
            "it needs an even grid with a value in every cell. Use guan_isotropy or guan_scattered.",
        )
        require(
            frequency_pairs(*grid.shape, self.symmetry).shape[-1] >= FEWEST_RATIOS,
            f"a {grid} has too few pairs of frequencies. Use a larger grid; for symmetry=diagonal, one "
            "whose sides have a common factor of at least 5.",
        )
        if self.symmetry == "diagonal":
            y, x = (np.diff(axis).mean() for axis in (grid.lat, grid.lon))
            require(
                abs(y / x - 1) < 0.01,
                f"it needs square cells, but the steps are {x:g} in x and {y:g} in y.",
            )

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field. No random numbers are used."""
        values = data.values[0]
        periodogram = np.abs(np.fft.fft2(values - values.mean())) ** 2
        top, bottom = (
            periodogram[q, p] for p, q in frequency_pairs(*data.grid.shape, self.symmetry)
        )
        require(
            np.all(top + bottom > 1e-24 * periodogram.max()),
            "the field has no variation at some frequencies. Check that it is not constant or repeated.",
        )
        outcome = scipy.stats.cramervonmises(top / (top + bottom), "uniform")
        # SciPy's series loses its digits far out, where the leading term of the tail serves.
        statistic = float(outcome.statistic)
        tail = 2 * np.exp(-(np.pi**2) * statistic / 2) / (np.pi**1.5 * np.sqrt(statistic))
        pvalue = float(outcome.pvalue if statistic < 2 else tail)
        return simstudy.Result(statistic, min(pvalue, 1), {"ratios": len(top)})

    def null_model(self, data: GridField) -> simstudy.Generator:
        """An isotropic exponential field with the data's short-range dependence."""
        return FittedExponential.to(remove(data, "grand_mean"))

    def check_assumptions(self, data: GridField) -> list[str]:
        """Look for a trend, a very smooth field and skewed values."""
        points, values = on_plane(data, fewest=1)
        # Only the diagonals depend on the cells' shape.
        found = assumptions.broken(
            data, points, values, needs_distances=self.symmetry == "diagonal"
        )
        return found + assumptions.skewed(values)

    def explain(self, data: GridField, result: simstudy.Result) -> str:
        """What the test cannot see."""
        if self.symmetry == "reflection":
            return "This test is blind to a stretch along x or y. test.symmetry=diagonal sees that."
        return (
            "This test is blind to a stretch along a diagonal. test.symmetry=reflection sees that."
        )
