"""The scale and the isotropic model that are fitted to one field, and what follows from them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_planar.methods.scattered import spacing_of
from simstudy_planar.numerics import inversion, patches, scales, score, stretch
from simstudy_planar.numerics.matern import NUGGETS, Model
from simstudy_planar.numerics.patches import Patch, patch_of
from simstudy_planar.numerics.score import Score
from simstudy_planar.numerics.spectra import Spectra, shapes_for
from simstudy_planar.points import FittedMatern

FEWEST_IN_A_PATCH = 10  # beyond its regressors
FITTED_PATCHES = 4  # so many choose the scale and the model for all
# A floor, such as a limit of detection, is no smooth scale. Where more than this share of the sites
# have one value, the pattern of a covariate or of a strong trend stays in the residuals.
MOST_TIED = 0.1
STRONG_TREND = 0.5  # as a share of the variance


@functools.lru_cache(maxsize=2)
def _spectra_of(points: bytes, covariates: bytes, count: int) -> Spectra:
    """For sites that make one patch. A study draws many fields on them."""
    places = np.frombuffer(points).reshape(count, -1)
    patch = patch_of(places, np.frombuffer(covariates).reshape(len(places), -1))
    return Spectra(patch, shapes_for([patch]))


@dataclass(frozen=True, eq=False)
class Analysis:
    """One field in patches. `indices` has the positions of each patch's sites."""

    points: np.ndarray
    values: np.ndarray
    covariates: np.ndarray
    indices: list[np.ndarray]

    @classmethod
    def of(cls, points: np.ndarray, values: np.ndarray, covariates: np.ndarray) -> "Analysis":
        """For the sites that lie in usable patches. A field that cannot be judged is declined."""
        require(np.ptp(values) > 0, "all the values are equal.")
        if points.shape[1] == 2:
            spacing_of(points)  # which refuses sites on one line
        _require_few_ties(points, values, covariates)
        usable = []
        for index in patches.patches_of(points, values):
            patch, own = (
                patch_of(points[index], covariates[index]),
                values[index] - values[index[0]],
            )
            left = own - patch.regressors @ (own @ patch.regressors)
            has_room = patch.freedom >= FEWEST_IN_A_PATCH and np.ptp(patch.points, axis=0).any()
            if has_room and left @ left > 1e-20 * (own @ own):
                usable.append(index)
        require(
            usable,
            "a trend and the covariates leave too little of the values. It needs more sites whose "
            "values differ, or fewer covariates.",
        )
        used = np.sort(np.concatenate(usable))
        indices = [np.searchsorted(used, index) for index in usable]
        return cls(points[used], values[used], covariates[used], indices)

    def _patches(self, indices: list[np.ndarray]) -> Iterator[Patch]:
        return (patch_of(self.points[index], self.covariates[index]) for index in indices)

    @property
    def _fitted_indices(self) -> list[np.ndarray]:
        return patches.evenly(self.indices, FITTED_PATCHES)

    @cached_property
    def _spectra(self) -> list[Spectra]:
        """Of the patches that choose the model, for every shape."""
        if len(self.indices) == 1:
            return [_spectra_of(self.points.tobytes(), self.covariates.tobytes(), len(self.values))]
        some = list(self._patches(self._fitted_indices))
        shapes = shapes_for(some)
        return [Spectra(patch, shapes) for patch in some]

    @cached_property
    def fit(self) -> scales.Fit:
        """The scale and the isotropic model that fit best."""
        return scales.Fitting(self._spectra, self._fitted_indices).best(self.values)

    def fits_on(self, others: list[tuple[np.ndarray, np.ndarray]]) -> list[scales.Fit]:
        """The fit on each of these scales, which are given by their values and slopes."""
        fitting = scales.Fitting(self._spectra, self._fitted_indices)
        return fitting.fits([scales.Scale(*each) for each in others], self.fit.shortlist)

    @cached_property
    def whole_score(self) -> Score:
        """That of the test of isotropy."""
        model, z = self.fit.model, self.fit.scale.z
        if len(self.indices) == 1:
            return score.score_of(self._spectra[0], model, z)
        return self._score(model, z)

    @property
    def statistic(self) -> tuple[float, int]:
        """That of the test of isotropy, with its degrees of freedom."""
        return self.whole_score.statistic(self.fit.model, self.fit.is_bent)

    def score_at(self, index: np.ndarray) -> Score:
        """That of some sites alone, under the model of them all."""
        return replace(self, indices=[index])._score(self.fit.model, self.fit.scale.z)

    def _score(self, model: Model, z: np.ndarray, *, refits_nugget: bool = False) -> Score:
        scores = []
        for patch, index in zip(self._patches(self.indices), self.indices, strict=True):
            spectra = Spectra(patch, [model[:2]])
            if refits_nugget:
                best = spectra.deviances(z[index, None], [0]).argmin()
                model = model._replace(nugget=float(NUGGETS[best]))
            scores.append(score.score_of(spectra, model, z[index]))
        return score.added(scores)

    def _moved(self, matrix: np.ndarray) -> "Analysis":
        """The same values at `points @ matrix`."""
        return replace(self, points=self.points @ matrix)

    def _stretch_and_model(self) -> tuple[np.ndarray, Model]:
        some = self._fitted_indices
        values = [self.fit.scale.z[index] for index in some]
        return stretch.fitted(list(self._patches(some)), values, self.fit.model)

    def stretch(self, level: float) -> inversion.Stretch:
        """The ratio and the angle, with the extent of those that the test does not reject."""
        # A stretch distorts the choice of a scale and a model, so they are chosen again without it.
        matrix = stretch.undoing(self._stretch_and_model()[0])
        first = self._moved(matrix)
        rest, model = first._stretch_and_model()
        matrix, z, is_bent = matrix @ stretch.undoing(rest), first.fit.scale.z, first.fit.is_bent
        here = self._moved(matrix)._score(model, z)
        # Near the truth, g is half of Fisher's variance times the stretch that is left.
        slope, critical = here.fisher / 2, -2 * np.log(level)
        is_large = len(self.indices) > FITTED_PATCHES
        if is_large or here.statistic(model, is_bent)[0] > critical:
            matrix = matrix @ stretch.undoing(np.linalg.lstsq(slope, here.g)[0])

        def statistic_at(more: np.ndarray) -> float:
            if is_large:  # the region is then so small that g is linear in it
                found = here._replace(g=-slope @ more)
            else:
                moved = self._moved(matrix @ stretch.undoing(more))
                found = moved._score(model, z, refits_nugget=True)
            return found.statistic(model, is_bent)[0]

        edge, is_bounded = inversion.outline(statistic_at, here.fisher / 4, critical)
        edge = np.array([stretch.undone_by(matrix @ stretch.undoing(more)) for more in edge])
        statistic, df = self.statistic
        excess = statistic / scipy.special.chdtri(df, level)
        return inversion.extent(
            stretch.undone_by(matrix), edge, is_bounded=is_bounded, excess=excess
        )

    def null_model(self, most: int | None = None) -> FittedMatern:
        """On all the sites, or on whole patches with about so many in all."""
        index = np.arange(len(self.values))
        if most is not None and len(index) > most:
            index = np.concatenate(self.indices[: most // patches.MOST_IN_A_PATCH])
        # Rounded, so that the simulated fields do not depend on the last digits of the fit.
        model = Model(*(float(f"{value:.4g}") for value in self.fit.model))
        at_sites = self.points[index], self.values[index], self.covariates[index]
        return FittedMatern(*at_sites, model, self.fit.scale.z[index])


def _require_few_ties(points: np.ndarray, values: np.ndarray, covariates: np.ndarray) -> None:
    distinct, counts = np.unique(values, return_counts=True)
    # Ties between the extremes are those of rounding, or of counts, and do no such harm.
    end = 0 if counts[0] >= counts[-1] else -1
    if counts[end] <= MOST_TIED * len(values):
        return
    tied = f"{counts[end] / len(values):.0%} of the values are {distinct[end]:g}"
    if covariates.size:
        raise simstudy.Declined(
            f"{tied}, as at a limit of detection, and a covariate's pattern would then pass for "
            "anisotropy. It needs values without such a floor or ceiling, or a region without it."
        )
    centred = values - values.mean()
    trend = centred @ patch_of(points, covariates).regressors
    if trend @ trend > STRONG_TREND * (centred @ centred):
        raise simstudy.Declined(
            f"{tied}, as at a limit of detection, and the strong trend would then pass for anisotropy. "
            "It needs values without such a floor or ceiling, or a region without it."
        )
