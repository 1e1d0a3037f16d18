"""With few clusters, cluster-robust t tests reject too often, and the wild cluster bootstrap does not."""

import numpy as np
from scipy import stats

import simstudy


def clustered(rng, clusters=8, size=20, effect=0.0):
    """x and y, of shape (cluster, member). Half of the variance of x, and of the error, is the cluster's."""
    x, error = rng.normal(size=(2, clusters, 1)) + rng.normal(size=(2, clusters, size))
    return x - x.mean(), effect * x + error


@simstudy.batched
def robust_t(data):
    """The slope over its cluster-robust SE."""
    x, y = data
    within = {"axis": (-2, -1), "keepdims": True}
    y = y - y.mean(**within)
    slope = (x * y).sum(**within) / (x * x).sum(**within)
    scores, clusters = (x * (y - slope * x)).sum(axis=-1), x.shape[-2]
    return (x * y).sum(axis=(-2, -1)) / np.sqrt(
        (scores**2).sum(axis=-1) * clusters / (clusters - 1)
    )


@simstudy.batched
def wild(data, rng):
    """The residuals under the null, times one of Webb's six weights for each cluster."""
    x, y = data
    weights = rng.choice(np.sqrt([0.5, 1, 1.5]), (*y.shape[:2], 1)) * rng.choice(
        [-1, 1], (*y.shape[:2], 1)
    )
    return x, weights * (y - y.mean(axis=(-2, -1), keepdims=True))


tests = {
    "normal": lambda data: 2 * stats.norm.sf(abs(robust_t(data))),
    "t": lambda data: 2 * stats.t.sf(abs(robust_t(data)), len(data[0]) - 1),
    "wild bootstrap": simstudy.resampled(robust_t, wild, tail="both"),
}
design = {"clusters": [6, 12], "effect": [0, 0.5]}
results = simstudy.run(clustered, tests, design=design, null="effect == 0", replicates=2000)
print(simstudy.table(results))
results.plot("sizes").savefig("wild_cluster_bootstrap.png", dpi=150)
