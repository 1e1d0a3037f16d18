"""A Matérn model to krige with: one sill for all patches, by restricted likelihood.

θ is a stretch (a, b) as in `stretch`, the log of the range, and the log of the nugget over the sill.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from simstudy_planar.numerics import patches
from simstudy_planar.numerics.matern import SMOOTHNESSES
from simstudy_planar.numerics.patches import Patch
from simstudy_planar.numerics.stretch import LARGEST_LOG_RATIO, covariance_of, projection_of

LOG_NUGGETS = np.log([1e-6, 100])
GAIN = 1.0  # in deviance, that another smoothness must bring


class Sample(NamedTuple):
    """Some sites, what is taken out of their values, and the mean of those values' products."""

    patch: Patch
    regressors: np.ndarray  # (site, regressor)
    products: np.ndarray  # (site, site)


class Fit(NamedTuple):
    """The best model of one smoothness."""

    deviance: float
    smoothness: float
    theta: np.ndarray
    sill: float


def near_and_far(points: np.ndarray, values: np.ndarray, most: int) -> list[np.ndarray]:
    """All the sites, if they are few. Else two compact groups of so many, and one from all over."""
    if len(points) <= 1.6 * most:
        return [np.arange(len(points))]
    groups = (
        patches.patches_of(points, values)
        if len(points) > patches.MOST_IN_ONE
        else [np.arange(len(points))]
    )
    found = []
    for share in (0.25, 0.75):
        group = groups[int(share * len(groups))]
        centre = points[group[int(share * len(group))]]
        found.append(np.argsort(np.linalg.norm(points - centre, axis=1), kind="stable")[:most])
    return [*found, np.random.default_rng(0).choice(len(points), most, replace=False)]


def deviance(
    theta: np.ndarray, samples: Sequence[Sample], smoothness: float
) -> tuple[float, np.ndarray, float]:
    """−2 times the restricted log-likelihood at the best sill; its gradient; and that sill."""
    squares, freedom, log_dets, traces, pulls = 0.0, 0, 0.0, np.zeros(4), np.zeros(4)
    for patch, regressors, products in samples:
        covariance, derivatives = covariance_of(patch, theta, smoothness)
        projection, log_det = projection_of(regressors, covariance)
        both_sides = projection @ products @ projection
        squares, log_dets = squares + float(np.vdot(projection, products)), log_dets + log_det
        freedom += len(products) - regressors.shape[1]
        traces += [np.vdot(projection, each) for each in derivatives]
        pulls += [np.vdot(both_sides, each) for each in derivatives]
    return (
        freedom * np.log(squares) + log_dets,
        traces - freedom * pulls / squares,
        squares / freedom,
    )


def fitted(
    samples: Sequence[Sample], smoothness: float, *, stretch: np.ndarray | None, weight: float = 1.0
) -> Fit:
    """The best model, going from this smoothness to its neighbours for as long as that pays.

    `stretch` is held fixed, unless it is None. `weight` is the number of fields behind the products.
    """
    distances = np.concatenate([each.patch.distance[each.patch.distance > 0] for each in samples])
    shortest, longest = np.log([np.quantile(distances, 0.002), distances.max()])
    held = (
        [(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO)] * 2
        if stretch is None
        else [(x, x) for x in stretch]
    )
    bounds = [*held, (shortest - 2, longest + 1), tuple(LOG_NUGGETS)]

    def fit(smoothness: float, start: np.ndarray) -> Fit:
        found = scipy.optimize.minimize(
            lambda theta: deviance(theta, samples, smoothness)[:2],
            start,
            method="L-BFGS-B",
            jac=True,
            bounds=bounds,
            options={"ftol": 1e-6 / weight, "gtol": 0.02 / weight**0.5},
        )
        return Fit(found.fun, smoothness, found.x, deviance(found.x, samples, smoothness)[2])

    first = np.r_[(0, 0) if stretch is None else stretch, (shortest + longest) / 2, np.log(0.05)]
    best = fit(smoothness if smoothness in SMOOTHNESSES else SMOOTHNESSES[-1], first)
    place = SMOOTHNESSES.index(best.smoothness)
    for step in (1, -1):
        for nu in SMOOTHNESSES[place::step][1:]:
            # A nugget near 0 has no slope, and would stay there.
            other = fit(nu, np.r_[best.theta[:3], max(best.theta[3], -5)])
            if weight * (best.deviance - other.deviance) < GAIN:
                break
            best = other
        if best.smoothness != SMOOTHNESSES[place]:
            break
    return best
