"""Whether a field drifts: whether a site follows its western neighbours, say, more than its eastern ones."""

import numpy as np
import scipy

from simstudy_covariance.numerics.geometry import Sites

NEIGHBOURS = 4  # the weights fall off over the distance that holds so many
BLOCKS = 24
RIDGE = 0.05  # in whitening the sites, whose variances are 1


def drift_pvalue(scores: np.ndarray, sites: Sites) -> float:
    """Hotelling's test, over blocks of time, that the lagged covariance is the same in both directions.

    That holds for any field that looks the same backwards in time, whatever its instruments. `scores`
    (time, site) are the anomalies over their standard deviations, with 0 in any gaps.
    """
    points, distance, z = sites.points, sites.distance, scores
    reach = np.median(np.sort(distance, axis=1)[:, min(NEIGHBOURS, len(points) - 1)]) or 1
    steps = points[:, None] - points
    if sites.spherical:  # a drift is then a turn about some axis
        steps = np.cross(points[:, None], points)
    weights = np.moveaxis(steps * np.exp(-distance / reach)[..., None], 2, 0)

    # A drift shows best in the fine detail, so the broad patterns are damped.
    changes = np.diff(z, axis=0)
    covariance = changes.T @ changes / np.mean(np.sum(changes**2, axis=0))
    sizes, vectors = np.linalg.eigh(covariance)
    white = z @ (vectors / np.sqrt(np.maximum(sizes, 0) + RIDGE + len(sizes) / len(z)) @ vectors.T)
    terms = np.vecdot(white[1:] @ weights, white[:-1])
    means = np.array([block.mean(axis=1) for block in np.array_split(terms, BLOCKS, axis=1)])

    spread = np.cov(means.T)
    rank = int(np.linalg.matrix_rank(spread, rtol=1e-9))
    if not rank:
        return 1.0
    statistic = BLOCKS * means.mean(axis=0) @ np.linalg.pinv(spread, 1e-9) @ means.mean(axis=0)
    ratio = statistic * (BLOCKS - rank) / (rank * (BLOCKS - 1))
    return float(scipy.special.fdtrc(rank, BLOCKS - rank, ratio))
