"""A test of isotropy for one field on the plane. The method is this project's own."""

import functools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.cautions import CovariatesUnused
from simstudy_spatial.data.field import Field, GridDesign
from simstudy_spatial.data.points import PointDesign
from simstudy_spatial.numerics.scores import normal_scores, sandwich_statistic
from simstudy_stationarity.methods import planar_display
from simstudy_stationarity.methods.scattered import require_one_field, spacing_of, with_covariates
from simstudy_stationarity.numerics import matern, stretch, transform
from simstudy_stationarity.numerics.matern import Candidates, Model, Patch, Score
from simstudy_stationarity.points import FittedMatern

FEWEST_IN_A_PATCH = 10  # beyond its regressors
STRETCH_PATCHES = 12
# Normal scores bend a covariate's effect a little, and the linear fit leaves that bend behind. Beside
# so strong an effect it can pass for anisotropy; see `Analysis.strength_of_covariates`.
STRONG_COVARIATES = 2.0
MOST_TIED = 0.1  # a share of the sites. No scale undoes a floor, such as a limit of detection
STRAIGHTENINGS = 2  # the scale and the model are fitted in turn, so many times


@functools.lru_cache(maxsize=2)
def _set_up(points: bytes, covariates: bytes, careful: bool) -> tuple[Patch, Candidates]:
    """For sites that make one patch. A study draws many fields on them."""
    places = np.frombuffer(points).reshape(-1, 2)
    patch = Patch(places, np.frombuffer(covariates).reshape(len(places), -1))
    spacing_of(places)  # which refuses sites on one line
    return patch, Candidates([patch], careful=careful)


_kept_score = functools.lru_cache(maxsize=64)(Score)


class Analysis:
    """One field's normal scores, in patches, with the isotropic model that fits them best."""

    def __init__(self, data: Field, careful: bool = False) -> None:
        self.points, self.values, self.covariates = with_covariates(data)
        require(np.ptp(self.values) > 0, "all the values are equal.")
        self.z = normal_scores(self.values)
        fewest = FEWEST_IN_A_PATCH + 3 + self.covariates.shape[1]
        self.indices = [
            index
            for index in matern.patches_of(self.points, self.z)
            if len(index) >= fewest
            and np.ptp(self.z[index]) > 0
            and np.ptp(self.points[index], axis=0).any()
        ]
        require(self.indices, "it needs more sites whose values differ, or fewer covariates.")
        self.is_one_patch = len(self.z) <= matern.MOST_IN_ONE
        if self.is_one_patch:
            self._patch, candidates = _set_up(
                self.points.tobytes(), self.covariates.tobytes(), careful
            )
        else:
            spacing_of(self.points)
            candidates = Candidates(self.some(matern.FITTED_PATCHES)[0], careful=careful)
        patches, values = self.some(matern.FITTED_PATCHES)
        left = sum(
            np.sum((z - p.regressors @ (z @ p.regressors)) ** 2)
            for p, z in zip(patches, values, strict=True)
        )
        require(left > 1e-16 * len(self.z), "a trend and the covariates fit the values exactly.")
        self.model = candidates.best(values)
        self.is_straightened = careful and self.covariates.size > 0
        if self.is_straightened:
            for _ in range(STRAIGHTENINGS):
                self.z = self._straightened()
                self.model = candidates.best(self.some(matern.FITTED_PATCHES)[1])

    def _straightened(self) -> np.ndarray:
        """The values on the scale that the present model fits best."""
        used = np.sort(np.concatenate(self.indices))
        patches = ((np.searchsorted(used, index), self._patch_at(index)) for index in self.indices)
        values = self.values[used]
        found = transform.straightened(normal_scores(values), patches, self.model)
        # Sites that are in no patch take their place on the same scale.
        return np.asarray(np.interp(self.values, np.sort(values), np.sort(found)))

    def _patch_at(self, index: np.ndarray) -> Patch:
        return (
            self._patch if self.is_one_patch else Patch(self.points[index], self.covariates[index])
        )

    def some(self, count: int) -> tuple[list[Patch], list[np.ndarray]]:
        """At most so many patches, and their normal scores."""
        chosen = matern.evenly(self.indices, count)
        return list(map(self._patch_at, chosen)), [self.z[index] for index in chosen]

    def statistic(self) -> tuple[float, int]:
        """The statistic, and its degrees of freedom."""
        score_of: Any = _kept_score if self.is_one_patch else Score
        found = [
            score_of(self._patch_at(index), self.model).of(self.z[index]) for index in self.indices
        ]
        return sandwich_statistic(*(np.sum(each, axis=0) for each in zip(*found, strict=True)))

    def strength_of_covariates(self) -> float:
        """The variance that they explain, over that of what a site's neighbours cannot predict."""
        (patch,), (z,) = self.some(1)
        bare = Patch(patch.points, patch.covariates[:, :0])
        left_without = np.sum(bare.whitened_residuals(z, self.model) ** 2)
        left_with = np.sum(patch.whitened_residuals(z, self.model) ** 2)
        return float(left_without / left_with - 1)

    @cached_property
    def stretches(self) -> list[stretch.Stretch]:
        """The anisotropic fit for each smoothness."""
        patches, values = self.some(STRETCH_PATCHES)
        if self.model.smoothness == matern.WAVE:
            return [stretch.fitted(patches, values, self.model, matern.WAVE)]
        return [stretch.fitted(patches, values, self.model, nu) for nu in matern.SMOOTHNESSES]

    @property
    def stretch(self) -> stretch.Stretch:
        """The one that fits best."""
        return min(self.stretches, key=lambda fit: fit.deviance)

    def null_model(self, most: int | None = None) -> FittedMatern:
        """On all the sites, or on whole patches with about so many in all."""
        index = np.arange(len(self.z))
        if most is not None and len(index) > most:
            index = np.concatenate(self.indices[: most // matern.MOST_IN_A_PATCH])
        # Rounded, so that the simulated fields do not depend on the last digits of the fit.
        model = Model(*(float(f"{value:.4g}") for value in self.model))
        scores = self.z[index] if self.is_straightened else None
        return FittedMatern(
            self.points[index], self.values[index], self.covariates[index], model, scores
        )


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
        Try more and shorter waves, and fit the scale on which any covariates add to the field. That
        takes longer, but holds the level with strong covariates, and with a hole effect on a grid.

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
        """Look for a hole effect, and for covariates that outweigh the field."""
        analysis = _analysis_of(data, self.careful)
        return [*self._of_waves(analysis), *self._of_covariates(analysis)]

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

    def _of_covariates(self, analysis: Analysis) -> list[str]:
        if not analysis.covariates.size or analysis.strength_of_covariates() <= STRONG_COVARIATES:
            return []
        text = (
            "The covariates explain more than the field's own change from site to site. Their pattern "
            "can then pass for anisotropy"
        )
        if not self.careful:
            return [f"{text}, even nine times in ten. Add test.careful=true."]
        _, counts = np.unique(analysis.values, return_counts=True)
        if counts.max() > MOST_TIED * len(analysis.values):
            return [f"{text} where so many values are equal. Distrust a small p-value."]
        return []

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
