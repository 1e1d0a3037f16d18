"""The isotropic model that `planar_isotropy` fits to one field, and what follows from it."""

import functools
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.data.field import Field
from simstudy_spatial.numerics.scores import normal_scores, sandwich_statistic
from simstudy_stationarity.methods.scattered import spacing_of, with_covariates
from simstudy_stationarity.numerics import matern, stretch, transform
from simstudy_stationarity.numerics.matern import Candidates, Model, Patch, Score
from simstudy_stationarity.points import FittedMatern

FEWEST_IN_A_PATCH = 10  # beyond its regressors
STRETCH_PATCHES = 12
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
    """One field's normal scores, in patches, with the isotropic model that fits them best.

    A careful analysis tries more waves, and straightens the scores.
    """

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
        self.is_straightened = careful
        if careful:
            for _ in range(STRAIGHTENINGS):
                self.z = self._straightened()
                self.model = candidates.best(self.some(matern.FITTED_PATCHES)[1])

    def _straightened(self) -> np.ndarray:
        """The values on the scale that the present model fits best."""
        used = np.sort(np.concatenate(self.indices))
        patches = ((np.searchsorted(used, index), self._patch_at(index)) for index in self.indices)
        values = self.values[used]
        found = transform.straightened(values, patches, self.model)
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
        left_without = np.sum((bare.whitening(self.model).residual_maker @ z) ** 2)
        left_with = np.sum((patch.whitening(self.model).residual_maker @ z) ** 2)
        return float(left_without / left_with - 1)

    def share_of_trend(self) -> float:
        """The share of the scores' variance that a linear trend over all the sites explains."""
        basis = Patch(self.points, self.covariates[:, :0]).regressors
        centred = self.z - self.z.mean()
        return float(np.sum((centred @ basis) ** 2) / np.sum(centred**2))

    def error_of_prediction(self) -> float:
        """The median error in predicting a site's score from all the others. The scores have SD 1."""
        errors = []
        for patch, z in zip(*self.some(matern.FITTED_PATCHES), strict=True):
            maker = patch.whitening(self.model).residual_maker
            precision = maker.T @ maker
            errors.append(precision @ z / np.maximum(np.diag(precision), 1e-300))
        return float(np.median(np.abs(np.concatenate(errors))))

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
