"""The test of isotropy of Guan, Sherman and Calvin (2004), for a field on a planar lattice."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import option, require
from simstudy_planar.fitted import FittedExponential
from simstudy_planar.methods import assumptions
from simstudy_planar.methods.scattered import on_plane
from simstudy_spatial.data.field import GridDesign, GridField
from simstudy_spatial.data.grid import is_even
from simstudy_spatial.data.removal import remove
from simstudy_spatial.numerics import planar
from simstudy_spatial.numerics.products import Lag
from simstudy_spatial.numerics.variances import quadratic_form

MOST_ALIKE = 0.5  # the correlation of neighbours, beyond which its size was twice the level


@simstudy.register("guan_isotropy")
@dataclass(frozen=True)
class GuanIsotropy(simstudy.HypothesisTest):
    """Isotropy of a stationary planar field, by its semivariogram in different directions.

    Parameters
    ----------
    lags : list of [x, y]
        In steps of the grid. The first is contrasted with the second, the third with the fourth, and so
        on.
    block : int
        The variance comes from all windows of `block` × `block` sites.
    reference : str
        The statistic is compared with χ², or with the windows' own statistics.
    window : [x, y], optional
        The numbers of sites of an oblong window, which takes the place of `block`.

    Examples
    --------
    >>> field = simstudy.create("plane_stationary", range=6, anisotropy=3).sample(simstudy.stream(0))
    >>> bool(simstudy.apply(GuanIsotropy(), field).pvalue < 0.05)
    True
    """

    revision = 1
    takes = GridField
    null = "isotropy"
    lags: tuple[tuple[int, int], ...] = ((1, 0), (0, 1), (1, 1), (-1, 1))
    block: int = 4
    reference: Literal["chi_squared", "subsampling"] = "chi_squared"
    window: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        lengths = [x * x + y * y for x, y in self.lags]
        require(
            lengths and min(lengths) and lengths[::2] == lengths[1::2],
            "lags must come in pairs of equal length, such as [[1,0],[0,1]].",
        )
        require(self.block >= 2, f"block must be at least 2, not {self.block}.")
        require(
            self.window is None or (min(self.window) >= 1 and max(self.window) >= 2),
            f"window is the numbers of sites along x and y, such as [4,2], not {self.window}.",
        )

    @property
    def _window(self) -> tuple[int, int]:
        """Its rows and columns."""
        return (self.window[1], self.window[0]) if self.window else (self.block, self.block)

    @property
    def _steps(self) -> list[Lag]:
        return [(y, x, 0) for x, y in self.lags]

    def check(self, design: GridDesign) -> None:
        """Refuse anything but one field on a lattice of square cells, with room for the windows."""
        grid = design.grid
        window = f"window={list(self.window)}" if self.window else f"block={self.block}"
        require(
            not grid.spherical,
            "it needs a planar grid: steps in latitude and longitude differ in length. Use guan_scattered.",
        )
        require(
            design.times == 1,
            f"it takes one field, and there are {design.times} time steps. Pick one with "
            f"{option('select', python='an index into the values')}.",
        )
        require(
            np.all(np.greater(planar.margins(grid.shape, self._steps)[1], self._window)),
            f"a {grid} is too small for these lags and {window}. Use smaller ones.",
        )
        y, x = (np.diff(axis).mean() for axis in (grid.lat, grid.lon))
        require(
            is_even(grid.lat) and is_even(grid.lon) and abs(y / x - 1) < 0.01,
            f"it needs square cells, but the steps are about {x:g} in x and {y:g} in y. Regrid the field.",
        )

    def run(self, data: GridField, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        here, *there = planar.shifted(data.values[0], [(0, 0, 0), *self._steps])
        halves = (np.array(there) - here) ** 2 / 2
        halves += 0 * halves.sum(axis=0)  # a site that lacks one partner is left out
        contrasts = halves[::2] - halves[1::2]
        windows, size = planar.window_means(contrasts, *self._window), math.prod(self._window)
        count = int(np.sum(data.missing == 0))
        v = size / (1 - size / count) * planar.window_covariance(windows)
        statistic = count * float(quadratic_form(planar.complete(contrasts).mean(axis=1), v))
        pvalues = {
            "chi_squared": float(scipy.special.chdtrc(len(v), statistic)),
            "subsampling": float(
                np.mean(size * quadratic_form(planar.complete(windows).T, v) >= statistic)
            ),
        }
        details = {"df": len(v), "semivariogram": planar.complete(halves).mean(axis=1).tolist()}
        return simstudy.Result(
            statistic,
            pvalues[self.reference],
            details | {f"{k}_pvalue": p for k, p in pvalues.items()},
        )

    def null_model(self, data: GridField) -> simstudy.Generator:
        """An isotropic exponential field with the data's short-range dependence."""
        return FittedExponential.to(remove(data, "grand_mean"))

    def explain(self, data: GridField, result: simstudy.Result) -> str:
        """The semivariogram at each lag."""
        values = zip(self.lags, result.details["semivariogram"], strict=True)
        return "\n".join(f"semivariogram at {lag}: {value:.7g}" for lag, value in values)

    def check_assumptions(self, data: GridField) -> list[str]:
        """Look for a trend, and for dependence that is too strong for the windows."""
        return assumptions.broken(data, *on_plane(data, fewest=1), most_alike=MOST_ALIKE)

    def plot(self, data: GridField, result: simstudy.Result, figure: Any) -> None:
        """The semivariogram along the direction of each lag."""
        axes = figure.add_subplot(xlabel="distance in steps", ylabel="semivariogram")
        for index, (x, y) in enumerate(self.lags):
            multiples = np.arange(1, max(2, min(data.grid.shape) // (2 * max(abs(x), abs(y)))))
            pairs = (
                planar.shifted(data.values[0], [(0, 0, 0), (k * y, k * x, 0)])
                for k in multiples.tolist()
            )
            axes.plot(
                multiples * np.hypot(x, y),
                [np.nanmean((a - b) ** 2) / 2 for a, b in pairs],
                marker="os^vD"[index % 5],
                label=f"along ({x}, {y})",
            )
        axes.legend(frameon=False)
