"""The data and the methods of our paper. They are plain functions."""

import numpy as np
from scipy import stats


def groups(rng, sizes=(4, 4, 4, 4), sds=(1, 1, 1, 1), shift=0.0):
    """Normal samples. The mean of the first is `shift`, and that of the others 0."""
    means = [shift] + [0] * (len(sizes) - 1)
    return [rng.normal(mean, sd, n) for mean, sd, n in zip(means, sds, sizes, strict=True)]


def _moments(samples):
    return np.array([(len(x), x.mean(), x.var(ddof=1)) for x in samples]).T


def f_test(samples):
    """The p-value of the usual analysis of variance."""
    n, mean, variance = _moments(samples)
    between = n @ (mean - n @ mean / n.sum()) ** 2 / (len(n) - 1)
    within = (n - 1) @ variance / (n - 1).sum()
    return stats.f.sf(between / within, len(n) - 1, (n - 1).sum())


def welch(samples):
    """That of Welch (1951), who weights each mean by its precision."""
    n, mean, variance = _moments(samples)
    k, weight = len(n), n / variance
    share = weight / weight.sum()
    spread = np.sum((1 - share) ** 2 / (n - 1)) / (k**2 - 1)
    statistic = weight @ (mean - share @ mean) ** 2 / (k - 1) / (1 + 2 * (k - 2) * spread)
    return stats.f.sf(statistic, k - 1, 1 / (3 * spread))


def alexander_govern(samples):
    """That of the rival: Alexander and Govern (1994) turn each group's t into a normal score."""
    n, mean, variance = _moments(samples)
    weight = n / variance
    t = (mean - weight @ mean / weight.sum()) * np.sqrt(weight)
    scores = stats.norm.isf(stats.t.sf(abs(t), n - 1))
    return stats.chi2.sf(scores @ scores, len(n) - 1)
