"""Four tests of equal means, as in Brown and Forsythe (1974), Technometrics 16, 129–132.

All are batched: each array's first axis counts the replicates.
"""

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require

Groups = tuple[np.ndarray, ...]


@simstudy.register("normal_groups")
@simstudy.batched
def normal_groups(
    rng: np.random.Generator,
    batch: int,
    sizes: tuple[int, ...] = (4, 4, 4, 4),
    sds: tuple[float, ...] = (1, 1, 1, 1),
    shift: float = 0.0,
) -> Groups:
    """Independent normal groups.

    Parameters
    ----------
    sizes : tuple of int
        The number of values in each group.
    sds : tuple of float
        The standard deviation of each group.
    shift : float
        The mean of the first group. The others have mean 0.
    """
    require(len(sizes) == len(sds), "sizes and sds need one entry for each group.")
    means = [shift] + [0.0] * (len(sizes) - 1)
    return tuple(rng.normal(m, sd, (batch, n)) for m, sd, n in zip(means, sds, sizes, strict=True))


def _moments(groups: Groups) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The groups' sizes, of shape (g,), and their means and variances, of shape (batch, g)."""
    sizes = np.array([group.shape[-1] for group in groups])
    means = np.stack([group.mean(axis=-1) for group in groups], axis=-1)
    variances = np.stack([group.var(axis=-1, ddof=1) for group in groups], axis=-1)
    return sizes, means, variances


def _between(weights: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The weighted sum of squares of the means about their weighted mean."""
    centre = (weights * means).sum(axis=-1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
    return np.asarray((weights * (means - centre) ** 2).sum(axis=-1))


def _weighted(groups: Groups) -> tuple[np.ndarray, np.ndarray]:
    """Σw(x̄ − x̃)² with w = n/s², and Σ(1 − w/Σw)²/(n − 1), which Welch's and James's tests share."""
    sizes, means, variances = _moments(groups)
    weights = sizes / variances
    shares = weights / weights.sum(axis=-1, keepdims=True)
    return _between(weights, means), ((1 - shares) ** 2 / (sizes - 1)).sum(axis=-1)


def _f_test(statistic: np.ndarray, df1: int, df2: np.ndarray) -> simstudy.Result:
    return simstudy.Result(statistic, scipy.special.fdtrc(df1, df2, statistic))  # type: ignore[arg-type]


@simstudy.register("anova_f")
@simstudy.batched
def anova_f(groups: Groups) -> simstudy.Result:
    """The F test of one-way analysis of variance, which takes the variances to be equal."""
    sizes, means, variances = _moments(groups)
    df1, df2 = len(sizes) - 1, (sizes - 1).sum()
    return _f_test(_between(sizes, means) / df1 / (variances @ (sizes - 1) / df2), df1, df2)


@simstudy.register("brown_forsythe")
@simstudy.batched
def brown_forsythe(groups: Groups) -> simstudy.Result:
    """Brown and Forsythe's F*, with Satterthwaite's degrees of freedom."""
    sizes, means, variances = _moments(groups)
    terms = (1 - sizes / sizes.sum()) * variances
    total = terms.sum(axis=-1)
    df2 = total**2 / (terms**2 / (sizes - 1)).sum(axis=-1)
    return _f_test(_between(sizes, means) / total, len(sizes) - 1, df2)


@simstudy.register("welch_anova")
@simstudy.batched
def welch_anova(groups: Groups) -> simstudy.Result:
    """Welch's W, which weights each group by the precision of its mean."""
    (between, spread), g = _weighted(groups), len(groups)
    statistic = between / (g - 1) / (1 + 2 * (g - 2) * spread / (g**2 - 1))
    return _f_test(statistic, g - 1, (g**2 - 1) / (3 * spread))


@simstudy.register("james")
@simstudy.batched
def james(groups: Groups) -> simstudy.Result:
    """James's first-order test.

    It rejects where the statistic exceeds c(1 + (3c + g + 1)Λ/(2(g² − 1))), with c the critical value
    of χ². Solving that quadratic for c gives the p-value.
    """
    (between, spread), g = _weighted(groups), len(groups)
    scale = spread / (2 * (g**2 - 1))
    linear = 1 + (g + 1) * scale
    critical = 2 * between / (linear + np.sqrt(linear**2 + 12 * scale * between))
    return simstudy.Result(between, scipy.special.chdtrc(g - 1, critical))  # type: ignore[arg-type]
