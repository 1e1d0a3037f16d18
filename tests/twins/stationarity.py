"""The split-domain test as the paper writes it, in plain loops over pairs of sites."""

import itertools

import numpy as np
from scipy import stats


def mean_product(z, other, lag, cells, start, stop, wraps=False):
    """Â of section 2.2, over the pairs within `cells` and the times from start to stop."""
    a, b, u = lag
    first, last, products = start + max(-u, 0), stop - max(u, 0), []
    for i, j in cells:
        there = (i + a, (j + b) % z.shape[2] if wraps else j + b)
        if there in cells:
            products.append(z[first:last, i, j] * other[first + u : last + u, *there])
    return np.nanmean(products) if np.isnan(z[0]).any() else np.mean(products)


def split(z, lags, axis, side, variance, block=None, other=None, wraps=False):
    """The statistic and p-value of one split."""
    times, m = len(z), len(lags)
    cells = set(itertools.product(*map(range, z.shape[1:])))
    one = {cell for cell in cells if cell[axis] in side}

    def contrast(lag, start, stop):
        first, second = (
            mean_product(z, z if other is None else other, lag, part, start, stop, wraps)
            for part in (one, cells - one)
        )
        return first - second

    if variance == "cosine":
        n = times - max(abs(lag[2]) for lag in lags)
        x = np.array([[contrast(lag, t, t + abs(lag[2]) + 1) for lag in lags] for t in range(n)])
        nu = int(0.4 * n ** (2 / 3))
        c = np.array(
            [
                np.sqrt(2 / n) * np.cos(np.pi * j * (np.arange(n) + 0.5) / n) @ x
                for j in range(1, nu + 1)
            ]
        )
        q = n * x.mean(0) @ np.linalg.solve(c.T @ c / nu, x.mean(0))
        return q, stats.f.sf(q * (nu - m + 1) / (m * nu), m, nu - m + 1)
    starts = range(0, times - block + 1, block if variance == "blocks" else 1)
    windows = [[contrast(lag, t, t + block) for lag in lags] for t in starts]
    v = block * np.atleast_2d(np.cov(np.transpose(windows), ddof=int(variance == "blocks")))
    d = np.array([contrast(lag, 0, times) for lag in lags])
    q = times * d @ np.linalg.solve(v, d)
    return q, stats.chi2.sf(q, m)
