"""Whether a field drifts: whether a site follows its western neighbours, say, more than its eastern ones."""

import numpy as np
import scipy

from simstudy_covariance.numerics.folds import Folds
from simstudy_covariance.numerics.geometry import Sites

MOST_SITES = 300
NEIGHBOURS = 4  # the weights fall off over the distance that holds so many


def drift_pvalue(values: np.ndarray, sites: Sites, folds: Folds) -> float:
    """Hotelling's test, over the blocks, that the lagged covariance is the same in both directions.

    That holds for any field that looks the same backwards in time, whatever its instruments.
    """
    some = slice(None, None, -(-values.shape[1] // MOST_SITES))
    points, distance = sites.points[some], sites.distance[some, some]
    reach = np.median(np.sort(distance, axis=1)[:, min(NEIGHBOURS, len(points) - 1)]) or 1
    steps = points[:, None] - points
    if sites.spherical:  # a drift is then a turn about some axis
        steps = np.cross(points[:, None], points)
    weights = np.moveaxis(steps * np.exp(-distance / reach)[..., None], 2, 0)
    means = []
    for fold in folds.residuals(values[:, some]):
        z = np.nan_to_num(fold / np.maximum(np.sqrt(np.nanmean(fold**2, axis=0)), 1e-300))
        terms = np.vecdot(z[1:] @ weights, z[:-1])
        means += [
            block.mean(axis=1)
            for block in np.array_split(terms, folds.blocks_in_each, axis=1)
            if block.size
        ]
    covariance = np.cov(np.transpose(means))
    count, rank = len(means), int(np.linalg.matrix_rank(covariance, rtol=1e-9))
    if not rank:
        return 1.0
    mean = np.mean(means, axis=0)
    statistic = count * mean @ np.linalg.pinv(covariance, 1e-9) @ mean
    return float(
        scipy.special.fdtrc(rank, count - rank, statistic * (count - rank) / (rank * (count - 1)))
    )
