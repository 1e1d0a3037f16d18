"""The model that `planar_isotropy` and `globe_isotropy` hand on, for kriging."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy_planar.methods.planar_analysis import Analysis
from simstudy_planar.numerics import fitting, patches
from simstudy_spatial.data.models import model_of
from simstudy_spatial.numerics.covariances import EARTH_RADIUS

MOST_SITES = 250  # in each group of a large map
GAIN = 4.0  # in deviance, that a transform must bring
# Each with its slope. Unlike the test's own scale, these are ones that a user can apply and undo.
_SCALES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "identity": (np.positive, np.ones_like),
    "sqrt": (np.sqrt, lambda values: 0.5 / np.sqrt(values)),
    "log": (np.log, np.reciprocal),
}


def model_for(
    analysis: Analysis, stretch: np.ndarray | None, *, space: str, transform: str | None
) -> dict[str, Any]:
    """The Matérn model with this stretch, or with the best one. `transform` has been applied already."""
    scale = "identity" if transform else _best_scale(analysis)
    values, samples = _SCALES[scale][0](analysis.values), []
    for index in fitting.near_and_far(analysis.points, values, MOST_SITES):
        patch = patches.patch_of(analysis.points[index], analysis.covariates[index])
        left = values[index] - patch.regressors @ (values[index] @ patch.regressors)
        samples.append(fitting.Sample(patch, patch.regressors, np.outer(left, left)))
    fit = fitting.fitted(samples, analysis.fit.model.smoothness, stretch=stretch)
    return as_model(fit, scale=transform or scale, space=space)


def as_model(fit: fitting.Fit, *, scale: str, space: str, variance: float = 1.0) -> dict[str, Any]:
    """A fit as `details["model"]`. `variance` is the unit of its products."""
    doubled, sill = complex(*fit.theta[:2]), float(fit.sill * variance)
    return model_of(
        fit.smoothness,
        float(np.exp(fit.theta[2]) * (EARTH_RADIUS if space == "sphere" else 1)),
        sill,
        float(sill * np.exp(fit.theta[3])),
        ratio=float(np.exp(abs(doubled))),
        angle=float(np.degrees(np.angle(doubled)) / 2) if doubled else 90.0,
        scale=scale,
        space=space,
    )


def _best_scale(analysis: Analysis) -> str:
    values = analysis.values
    if values.min() <= 0:
        return "identity"
    fits = analysis.fits_on([(change(values), slope(values)) for change, slope in _SCALES.values()])
    return list(_SCALES)[np.argmin([fit.deviance + GAIN * bool(n) for n, fit in enumerate(fits)])]
