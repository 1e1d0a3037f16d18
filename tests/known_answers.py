"""Batched generators and tests whose sizes and powers are known exactly. The benchmarks use them too."""

import numpy as np
from scipy import special, stats

import simstudy


@simstudy.batched
def normals(rng, batch, n=20, shift=0.0):
    return rng.normal(shift, 1, (batch, n))


def t_ratio(x):
    return x.mean(axis=-1) / x.std(axis=-1, ddof=1) * x.shape[-1] ** 0.5


@simstudy.batched
def t_test(x):
    return simstudy.Result(t_ratio(x), 2 * special.stdtr(x.shape[-1] - 1, -np.abs(t_ratio(x))))


@simstudy.batched
def t_as_normal(x):
    return 2 * special.ndtr(-np.abs(t_ratio(x)))


def size_as_normal(n, level=0.05):
    return 2 * stats.t.sf(stats.norm.isf(level / 2), n - 1)


@simstudy.batched
def t_interval(x):
    n = x.shape[-1]
    return simstudy.Estimate(x.mean(axis=-1), x.std(axis=-1, ddof=1) / n**0.5, df=n - 1)


def mean_width(n):
    mean_sd = np.sqrt(2 / (n - 1)) * special.poch((n - 1) / 2, 0.5)
    return 2 * stats.t.isf(0.025, n - 1) * mean_sd / np.sqrt(n)


@simstudy.batched
def two_groups(rng, batch, n1=10, n2=10, sd=1.0, centre=0.0, scale=1.0):
    return rng.normal(centre, sd * scale, (batch, n1)), rng.normal(centre, scale, (batch, n2))


@simstudy.batched
def student(groups):
    x, y = groups
    n1, n2 = x.shape[-1], y.shape[-1]
    pooled = (n1 * x.var(axis=-1) + n2 * y.var(axis=-1)) / (n1 + n2 - 2)
    t = (x.mean(axis=-1) - y.mean(axis=-1)) / np.sqrt(pooled * (1 / n1 + 1 / n2))
    return 2 * special.stdtr(n1 + n2 - 2, -np.abs(t))


def student_size(n1, n2, sd, **_):
    """The first group's share of the standardised sum of squares is beta, and independent of the rest."""
    share, df = (
        stats.beta.ppf((np.arange(4000) + 0.5) / 4000, (n1 - 1) / 2, (n2 - 1) / 2),
        n1 + n2 - 2,
    )
    ratio = (sd**2 * share + 1 - share) * (1 / n1 + 1 / n2) / (sd**2 / n1 + 1 / n2)
    return np.mean(2 * stats.t.sf(stats.t.isf(0.025, df) * np.sqrt(ratio), df))


def hill_size(a, b, law="plain", **_):
    """0.05, with one hill of 0.11 inside the unit square. It is lower for all laws but one."""
    return 0.05 + (0.06 if law == "plain" else 0.02) * np.exp(
        -((a - 0.3) ** 2 + (b - 0.7) ** 2) / 0.06
    )


@simstudy.batched
def hill(rng, batch, a=0.0, b=0.0, law="plain", **others):
    """The p-values themselves."""
    return rng.random(batch) ** (np.log(0.05) / np.log(hill_size(a, b, law)))


@simstudy.batched
def as_given(pvalues):
    return pvalues


@simstudy.batched
def two_shares(rng, batch, p=0.5, n1=10, n2=40):
    return rng.binomial(n1, p, batch), rng.binomial(n2, p, batch)


@simstudy.batched
def pooled_z(counts, scenario):
    (x, y), n1, n2 = counts, scenario["n1"], scenario["n2"]
    p = (x + y) / (n1 + n2)
    se = np.sqrt(p * (1 - p) * (1 / n1 + 1 / n2))
    return 2 * special.ndtr(-np.abs(x / n1 - y / n2) / np.where(se > 0, se, 1))


def pooled_z_size(p, n1=10, n2=40):
    x, y = np.arange(n1 + 1)[:, None], np.arange(n2 + 1)
    rejects = pooled_z((x, y), {"n1": n1, "n2": n2}) <= 0.05
    return np.sum(stats.binom.pmf(x, n1, p) * stats.binom.pmf(y, n2, p) * rejects)


@simstudy.batched
def cluster_means(rng, batch, k=10, m=10, effect=0.3, icc=0.05):
    """k clusters of m subjects in each arm."""
    sd = np.sqrt(icc + (1 - icc) / m)
    return rng.normal(effect, sd, (batch, k)), rng.normal(0, sd, (batch, k))


def cluster_power(k, m, effect=0.3, icc=0.05):
    df, centre = 2 * k - 2, effect / np.sqrt(2 * (icc + (1 - icc) / m) / k)
    return stats.nct.sf(stats.t.isf(0.025, df), df, centre)


@simstudy.batched
def exponentials(rng, batch, n=100):
    return rng.exponential(size=(batch, n))


@simstudy.batched
def z_of_mean_one(x):
    """Two-sided. On exponential data its tails are very unequal."""
    return 2 * special.ndtr(-np.abs(x.mean(axis=-1) - 1) * x.shape[-1] ** 0.5)


def z_of_mean_one_size(level, n=100):
    reach = stats.norm.isf(level / 2) * n**0.5
    return stats.gamma.sf(n + reach, n) + stats.gamma.cdf(n - reach, n)


@simstudy.batched
def alleles(rng, batch, frequency=0.01):
    """Their counts among 50 cases, and among 950 controls."""
    return rng.binomial(100, frequency, batch), rng.binomial(1900, frequency, batch)


@simstudy.batched
def allele_test(counts):
    return pooled_z(counts, {"n1": 100, "n2": 1900})


def allele_test_size(level, frequency=0.01):
    x, y = np.arange(101)[:, None], np.arange(1901)
    chances = stats.binom.pmf(x, 100, frequency) * stats.binom.pmf(y, 1900, frequency)
    return np.sum(chances * (allele_test((x, y)) <= level))
