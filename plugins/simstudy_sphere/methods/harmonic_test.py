"""What the tests on harmonic coefficients share: degrees, one projection, a null model, a plot."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.assumptions import broken_by
from simstudy_spatial.data.field import GridDesign, GridField
from simstudy_spatial.data.removal import time_regressors
from simstudy_spatial.numerics import traits
from simstudy_sphere.generators.fitted import FittedSpectrum, FittedTraits
from simstudy_sphere.methods import diagnostics
from simstudy_sphere.numerics import harmonics
from simstudy_sphere.numerics.projection import Projection

DEFAULT_DEGREE = 10
MIN_TIMES = 4


@dataclass(frozen=True)
class HarmonicTest(simstudy.HypothesisTest):
    """A test on the spherical harmonic coefficients of a field of mean zero.

    Parameters
    ----------
    degree : int, optional
        The highest degree that is tested (l). By default it is 10, or `fit_degree` if that is less. For
        a test of the variances it is lower on a coarse grid.
    fit_degree : int, optional
        The highest degree that is fitted (l_reg); by default the highest that the grid fits stably.
    prewhiten : bool
        Test each coefficient's AR(1) residuals, which allows for dependence in time.
    """

    takes = GridField
    blind_spot: ClassVar[str] = ""

    degree: int | None = None
    fit_degree: int | None = None
    prewhiten: bool = True

    def __post_init__(self) -> None:
        for name, value in (("degree", self.degree), ("fit_degree", self.fit_degree)):
            require(value is None or value >= 1, f"{name} must be at least 1, not {value}.")

    def default_degree(self, design: GridDesign) -> int:
        """The degree to use if none is given and the grid allows it."""
        return DEFAULT_DEGREE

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
        degree = self.degree or max(1, min(self.default_degree(design), fit_degree))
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

    def free_series(self, data: GridField) -> tuple[np.ndarray, dict[str, Any]]:
        """`Projection.free` at this test's degree, and details that describe it."""
        projection, degree, fit_degree = self.project(data)
        series = simstudy.shared(
            data,
            ("free series", degree, fit_degree, self.prewhiten),
            lambda: projection.free(degree),
        )
        return series, {
            "degree": degree,
            "fit_degree": fit_degree,
            "coefficients": len(series),
            "times": series.shape[1],
        }

    def _broken(self, data: GridField) -> tuple[bool, bool]:
        """Whether the coefficients have heavy tails, and whether they are dependent in time."""
        degree, fit_degree = self.degrees(data.design())
        # A few coefficients would show too little of either.
        looked_at = min(max(degree, DEFAULT_DEGREE), fit_degree)
        projection = Projection(data, fit_degree, self.prewhiten, highest=looked_at)
        series = projection.series(looked_at)[0][projection.skipped :]
        removed = time_regressors(series.shape[1], [*data.removed, "time_mean"], data.periods)
        if series.shape[1] < removed.shape[1] + 10:
            return False, False
        series = series - series @ removed @ removed.T
        return traits.step_scales(series) is not None, traits.is_dependent(series, removed)

    def check_assumptions(self, data: GridField) -> list[str]:
        """Look for heavy tails, a cycle or a trend, and dependence that prewhitening leaves."""
        heavy, dependent = self._broken(data)
        other = "cov_isotropy" if self.null == "isotropy" else "cov_axial"
        advice = (
            f"This test can then reject nearly any field. Use test={other}, which allows for that."
        )
        found = broken_by(data)
        if heavy and self.null == "isotropy":
            found.append(
                f"The field is not Gaussian: its tails are heavy, or its variance comes and goes. {advice}"
            )
        if dependent:
            left = "left after prewhitening" if self.prewhiten else "in this field"
            found.append(
                f"There is dependence in time {left}, as from two time scales or a cycle. {advice}"
            )
        return found

    def null_model(self, data: GridField) -> simstudy.Generator:
        """An isotropic field with the data's spectrum, and with their tails and time scales."""
        fit_degree = self.degrees(data.design())[1]
        heavy, dependent = self._broken(data)
        if heavy or dependent:
            return FittedTraits.to(data, fit_degree, heavy=heavy)
        return FittedSpectrum.to(data, fit_degree)

    def explain(self, data: GridField, result: simstudy.Result) -> str:
        """What the test cannot see."""
        return self.blind_spot

    def plot(self, data: GridField, result: simstudy.Result, figure: Any) -> None:
        """The AR(1) coefficients and spectrum, and where the covariance departs most from isotropy."""
        degree, fit_degree = self.degrees(data.design())
        diagnostics.plot(Projection(data, fit_degree, whiten=True), degree, figure)
