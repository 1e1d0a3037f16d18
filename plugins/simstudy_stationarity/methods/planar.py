"""A test of isotropy for one field on the plane. The method is this project's own."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy_spatial.data.cautions import CovariatesUnused
from simstudy_spatial.data.field import Field, GridDesign
from simstudy_spatial.data.points import PointDesign
from simstudy_spatial.numerics.scores import normal_scores
from simstudy_stationarity.methods import planar_display
from simstudy_stationarity.methods.planar_analysis import Analysis
from simstudy_stationarity.methods.scattered import require_one_field, with_covariates
from simstudy_stationarity.numerics import matern

# Normal scores bend a trend or a covariate's effect a little, and the linear fit leaves that bend behind.
# It can pass for anisotropy where little else is left. These limits were chosen by simulation.
STRONG_COVARIATES = 2.0  # see `Analysis.strength_of_covariates`
STRONG_TREND = 0.6  # see `Analysis.share_of_trend`
LEAST_ERROR = 0.07  # see `Analysis.error_of_prediction`
LEAST_ERROR_WITH_COVARIATES = 0.17
LEAST_ERROR_WITH_STRONG_TREND = 0.25
LEAST_ERROR_IF_CAREFUL = 0.045
MOST_TIED = 0.1  # a share of the sites. No scale undoes a floor, such as a limit of detection


@functools.lru_cache(maxsize=1)
def _analysis_of(data: Field, careful: bool) -> Analysis:
    """Kept, since the details, the checks and the plot all need it."""
    return Analysis(data, careful)


@simstudy.register("planar_isotropy", replaceable=True)
@dataclass(frozen=True)
class PlanarIsotropy(simstudy.HypothesisTest):
    """Isotropy of one field at any sites or on a grid, also if it is skewed, patchy or has a trend.

    It is a score test for a stretch of the isotropic model, Matérn or a wave, that fits the normal
    scores best. A linear trend, and the field's covariates, are taken out. In the details, `ratio`
    says how many times farther the correlation reaches along `angle`, in degrees anticlockwise from x.
    Each has a 95% interval. A study does not compute them.

    Parameters
    ----------
    careful : bool
        Try more and shorter waves, and fit the scale on which the trend and the covariates add to a
        Gaussian field. That takes longer, but holds the level better with strong covariates, on a
        smooth field, and with a hole effect on a grid.

    Examples
    --------
    >>> field = simstudy.create("hard_plane", stretch=4, sites=80).sample(simstudy.stream(0))
    >>> simstudy.apply(PlanarIsotropy(), field).details["ratio"] > 1.5
    True
    """

    revision = 1
    takes = Field
    null = "isotropy"

    careful: bool = False

    def check(self, design: GridDesign | PointDesign) -> None:
        """Refuse several time steps."""
        require_one_field(design)

    def check_data(self, data: Field) -> None:
        """Refuse too few sites, and too large a part of the sphere."""
        with_covariates(data)

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one field. No random numbers are used."""
        analysis = _analysis_of(data, self.careful)
        statistic, df = analysis.statistic()
        details = simstudy.Details(
            {"df": df},
            sites=lambda: sum(map(len, analysis.indices)),
            ratio=lambda: analysis.stretch.ratio,
            ratio_interval=lambda: analysis.stretch.ratio_interval,
            angle=lambda: analysis.stretch.angle,
            angle_interval=lambda: analysis.stretch.angle_interval,
            smoothness=lambda: analysis.stretch.smoothness,
            by_smoothness=lambda: [fit._asdict() for fit in analysis.stretches],
        )
        return simstudy.Result(statistic, float(scipy.special.chdtrc(df, statistic)), details)

    def check_assumptions(self, data: Field) -> list[str]:
        """Look for a hole effect, and for values whose normal scores could mislead."""
        analysis = _analysis_of(data, self.careful)
        return [*self._of_waves(analysis), *self._of_scores(analysis)]

    def _of_waves(self, analysis: Analysis) -> list[str]:
        if analysis.model.smoothness != matern.WAVE:
            return []
        text = (
            "The correlation seems to swing below zero, as in a field of waves or evenly spaced patches. "
            "The other planar tests do not allow for such a hole effect. This one allows for one shape "
            "of wave, and may reject too often with another."
        )
        if not self.careful:
            text += " On a grid that barely resolves the waves, add test.careful=true."
        return [text]

    def _of_scores(self, analysis: Analysis) -> list[str]:
        has_covariates = analysis.covariates.size > 0
        _, counts = np.unique(analysis.values, return_counts=True)
        if has_covariates and counts.max() > MOST_TIED * len(analysis.values):
            return [
                "Many values are equal, as at a limit of detection. The covariates' pattern can then "
                "pass for anisotropy, so distrust a small p-value."
            ]

        advice = "Distrust a small p-value." if self.careful else "Add test.careful=true."
        is_bent = has_covariates and not self.careful
        if is_bent and analysis.strength_of_covariates() > STRONG_COVARIATES:
            return [
                "The covariates explain far more than the field's own change from site to site. "
                f"Their pattern can then pass for anisotropy. {advice}"
            ]
        if analysis.error_of_prediction() < self._least_error(analysis):
            return [
                "Each value can nearly be predicted from the others, as on a very smooth field or a "
                f"steep trend. The test can then reject far too often. {advice}"
            ]
        return []

    def _least_error(self, analysis: Analysis) -> float:
        """The error of prediction below which the level may not hold."""
        if self.careful:
            return LEAST_ERROR_IF_CAREFUL
        if analysis.share_of_trend() > STRONG_TREND:
            return LEAST_ERROR_WITH_STRONG_TREND
        return LEAST_ERROR_WITH_COVARIATES if analysis.covariates.size else LEAST_ERROR

    def is_affected_by(self, data: Field, caution: str) -> bool:
        """It is the one test that uses covariates."""
        return not isinstance(caution, CovariatesUnused)

    def null_model(self, data: Field) -> simstudy.Generator:
        """The best isotropic field on the same sites, with the data's trend and values."""
        return _analysis_of(data, self.careful).null_model()

    def explain(self, data: Field, result: simstudy.Result) -> str:
        """How much farther the correlation reaches, and in which direction."""
        return planar_display.explain(result, is_mapped=data.is_spherical and data.located is None)

    def plot(self, data: Field, result: simstudy.Result, figure: Any) -> None:
        """The field, and its directional variograms inside their envelope under isotropy."""
        analysis = _analysis_of(data, self.careful)
        null = analysis.null_model(planar_display.MOST_SITES)
        planar_display.plot(analysis.points, normal_scores(analysis.values), null, result, figure)
