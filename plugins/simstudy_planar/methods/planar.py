"""A test of isotropy for one field on the plane. The method is this project's own."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import verdict_level
from simstudy_planar.methods import planar_display
from simstudy_planar.methods.kriging import model_for
from simstudy_planar.methods.planar_analysis import Analysis
from simstudy_planar.methods.scattered import keeps_angles, require_one_field, with_covariates
from simstudy_spatial.data.doubts import require_distances
from simstudy_spatial.data.field import Field, GridDesign
from simstudy_spatial.data.models import described
from simstudy_spatial.data.points import PointDesign
from simstudy_spatial.numerics.scores import normal_scores


@functools.lru_cache(maxsize=1)
def _analysis_of(data: Field) -> Analysis:
    """Kept, since the details, the null model and the plot all need it."""
    return Analysis.of(*with_covariates(data))


def _is_mapped(data: Field) -> bool:
    return data.is_spherical and (data.located is None or not keeps_angles(data))


@simstudy.register("planar_isotropy")
@dataclass(frozen=True)
class PlanarIsotropy(simstudy.HypothesisTest):
    """Isotropy of one field at any sites or on a grid, also if it is skewed, patchy or has a trend.

    It is a score test for a stretch of the isotropic model, Matérn or a wave, that fits best. The scale
    of the values is fitted with it. A linear trend, and the field's covariates, are taken out. It
    declines a field with many values at a floor or a ceiling, beside covariates or a strong trend.

    In the details, `ratio` says how many times farther the correlation reaches along `angle`, in
    degrees anticlockwise from x. Their intervals hold the stretches that the test does not reject.
    `model` is a Matérn model to krige with, which is isotropic unless the test rejects. A study does not
    compute these.

    Examples
    --------
    >>> field = simstudy.create("hard_plane", stretch=4, sites=80).sample(simstudy.stream(0))
    >>> simstudy.apply(PlanarIsotropy(), field).details["ratio"] > 1.5
    True
    """

    revision = 2
    takes = Field
    null = "isotropy"
    explains_details = True

    def check(self, design: GridDesign | PointDesign) -> None:
        """Refuse several time steps."""
        require_one_field(design)

    def check_data(self, data: Field) -> None:
        """Refuse too few sites, too large a part of the sphere, and positions that are no distances."""
        require_distances(data.doubt)
        with_covariates(data)

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one field. No random numbers are used."""
        analysis, level = _analysis_of(data), verdict_level()
        statistic, df = analysis.statistic
        stretch = functools.cache(lambda: analysis.stretch(level))
        pvalue = float(scipy.special.chdtrc(df, statistic))

        def model() -> dict[str, Any]:
            doubled = np.log(stretch().ratio) * np.exp(2j * np.radians(stretch().angle))
            held = np.array([doubled.real, doubled.imag]) if pvalue <= level else np.zeros(2)
            space = "map" if _is_mapped(data) else "plane"
            return model_for(analysis, held, space=space, transform=data.transform)

        details = simstudy.Details(
            {"df": df},
            sites=lambda: len(analysis.values),
            smoothness=lambda: analysis.fit.model.smoothness,
            ratio=lambda: stretch().ratio,
            ratio_interval=lambda: stretch().ratio_interval,
            angle=lambda: stretch().angle,
            angle_interval=lambda: stretch().angle_interval,
            confidence=lambda: 1 - level,
            model=model,
        )
        return simstudy.Result(statistic, pvalue, details)

    def null_model(self, data: Field) -> simstudy.Generator:
        """The best isotropic field on the same sites, with the data's trend and values."""
        return _analysis_of(data).null_model()

    def explain(self, data: Field, result: simstudy.Result) -> str:
        """How much farther the correlation reaches, and in which direction."""
        words = planar_display.explain(result, is_mapped=_is_mapped(data))
        return described(words, result.details["model"])

    def plot(self, data: Field, result: simstudy.Result, figure: Any) -> None:
        """The field, and its directional variograms inside their envelope under isotropy."""
        points, values, _ = with_covariates(data)
        null = _analysis_of(data).null_model(planar_display.MOST_SITES)
        planar_display.plot(points, normal_scores(values), null, result, figure)
