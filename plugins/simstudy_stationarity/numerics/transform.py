"""The scale on which a trend and covariates add to a Gaussian field.

Normal scores make all the values together normal. A strong covariate plus a Gaussian field is not
normal, so they bend its effect, and a linear fit leaves that bend behind in the covariate's pattern.
Here a rising spline of the scores is fitted by restricted maximum likelihood, which straightens it.
Only the values' ranks are used, so their own scale does not matter.
"""

import functools
from collections.abc import Iterable

import numpy as np
import scipy

from simstudy_spatial.numerics.scores import normal_scores
from simstudy_stationarity.numerics.matern import Model, Patch

DEGREE = 3
PIECES_PER_ROOT, MOST_PIECES = 1.5, 40  # of the spline, for each √sites


@functools.lru_cache(maxsize=2)
def _rising_splines(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Curves that rise from 0 to 1 in turn, and their slopes, at each rank's score: (rank, curve)."""
    scores = normal_scores(np.arange(count, dtype=float))
    pieces = min(round(PIECES_PER_ROOT * count**0.5), MOST_PIECES)
    knots = np.pad(np.quantile(scores, np.linspace(0, 1, pieces + 1)), DEGREE, mode="edge")
    # Each curve is the sum of all the B-splines from one onwards.
    splines = pieces + DEGREE
    curves = scipy.interpolate.BSpline(knots, np.tri(splines, splines - 1, -1), DEGREE)
    return curves(scores), np.maximum(curves.derivative()(scores), 0)


def straightened(
    values: np.ndarray, patches: Iterable[tuple[np.ndarray, Patch]], model: Model
) -> np.ndarray:
    """The rising function of these values that the model fits best, with mean 0 and SD 1.

    `patches` has each patch's indices among the values, and the patch. Together they hold every site.
    """
    of_ranks, slopes = _rising_splines(len(values))
    # Tied values share the mean of their ranks' curves.
    _, tie_of_site, counts = np.unique(values, return_inverse=True, return_counts=True)
    of_ties = np.add.reduceat(of_ranks, np.cumsum(counts) - counts) / counts[:, None]
    curves = of_ties[tie_of_site]

    squares = np.zeros((curves.shape[1], curves.shape[1]))
    for index, patch in patches:
        residuals = patch.whitening(model).residual_maker @ curves[index]
        squares += residuals.T @ residuals

    def deviance(log_heights: np.ndarray) -> tuple[float, np.ndarray]:
        """For each site, with its gradient. The second term is the transform's Jacobian."""
        heights = np.exp(log_heights)
        left, slope = heights @ squares @ heights, slopes @ heights
        gradient = 2 * squares @ heights / left - 2 * np.mean(slopes / slope[:, None], axis=0)
        return float(np.log(left) - 2 * np.log(slope).mean()), heights * gradient

    unbent = np.linalg.lstsq(slopes, np.ones(len(values)))[0]
    fit = scipy.optimize.minimize(deviance, np.log(unbent), jac=True, method="L-BFGS-B")
    straight = curves @ np.exp(fit.x)
    return np.asarray((straight - straight.mean()) / straight.std())
