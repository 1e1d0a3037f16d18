"""cov_isotropy in plain steps, for a few sites of the plane that have no gaps."""

import itertools

import numpy as np
from scipy import linalg
from scipy.interpolate import BSpline


def splines(distance, patterns, count):
    off = ~np.eye(len(distance), dtype=bool)
    roots = np.sqrt(distance)
    roots = np.clip((roots - roots[off].min()) / np.ptp(roots[off]), 0, 1)
    knots = np.r_[0, 0, 0, np.linspace(0, 1, count - 2), 1, 1, 1]
    kernels = [BSpline(knots, unit, 3)(roots) * off for unit in np.eye(count)]
    return [patterns.T @ kernel @ patterns for kernel in [np.eye(len(distance)), *kernels]]


def project(matrix, space):
    basis = linalg.orth(
        np.array([each.ravel() / np.linalg.norm(each) for each in space if each.any()]).T, 1e-7
    )
    return (basis @ (basis.T @ matrix.ravel())).reshape(matrix.shape)


def inverse_root(matrix):
    sizes, vectors = np.linalg.eigh(matrix)
    return vectors @ np.diag(np.maximum(sizes, np.abs(sizes).mean() / 10) ** -0.5) @ vectors.T


def residuals(series, period):
    """Each fold's values less the mean of the earlier ones of their season."""
    edges = [round(k * len(series) / 4) for k in range(5)]
    for a, b in itertools.pairwise(edges):
        fold = series[a + (b - a) // 8 if a else 1 : b]
        yield np.array(
            [
                (fold[t] - fold[t % period : t : period].mean(axis=0)) * np.sqrt(k / (k + 1))
                for t in range(period, len(fold))
                for k in [t // period]
            ]
        )


def isotropy(values, y, x, period=1):
    """The p-value, each part's p-value, and the anisotropic share, of a long record that lasts."""
    both = (one_test(values, y, x, period, is_filtered) for is_filtered in (True, False))
    return max(both, key=lambda found: found[0])


def one_test(values, y, x, period, is_filtered):
    n, dx, dy = len(x), np.subtract.outer(x, x), np.subtract.outer(y, y)
    d = np.hypot(dx, dy) / np.hypot(dx, dy).max()
    root = np.diag(np.exp(-2 * n * d**2).sum(axis=1) ** -0.5)
    v = root @ np.linalg.eigh(root @ np.exp(-4 * d) @ root)[1]
    null, coarse = (splines(d, v, min(most, max(10, n // 3))) for most in (40, 12))
    theta, ranges = np.arctan2(dy, dx), (1 / 3, 1 / 9, 1 / 27)
    kernels = {
        "direction": [
            d / r * np.exp(-d / r) * f(2 * theta) for r in ranges for f in (np.cos, np.sin)
        ],
        "place": [
            np.add.outer(g, g) * np.exp(-d / r)
            for r in ranges
            for g in (x - x.mean(), y - y.mean())
        ],
    }

    a = values @ v
    folds = list(residuals(a, period))
    white = [f @ inverse_root(project(sum(g.T @ g for g in folds), coarse)) for f in folds]
    rho = sum(np.sum(z[1:] * z[:-1]) for z in white) / sum(np.sum(z * z) for z in white)
    rho *= is_filtered
    folds = list(residuals(np.vstack([a[:1], a[1:] - rho * a[:-1]]), period))
    w = np.eye(n)
    for _ in range(2):
        covariance = sum((f @ w).T @ (f @ w) for f in folds)
        w = w @ inverse_root(project(covariance, [w.T @ each @ w for each in coarse]))
    null = [w.T @ each @ w for each in null]
    sums = [(b @ w).T @ (b @ w) for fold in folds for b in np.array_split(fold, 4)]
    parts = {"any": [s - project(s, null) for s in sums]}
    for name, matrices in kernels.items():
        space = [m - project(m, null) for m in (w.T @ v.T @ k @ v @ w for k in matrices)]
        parts[name] = [project(s, space) for s in parts["any"]]

    def products(blocks):
        return np.array([[np.sum(one * other) for one in blocks] for other in blocks])

    apart = np.not_equal.outer(np.arange(16) // 4, np.arange(16) // 4)
    centred = products(parts["any"]) - products(parts["any"])[apart].mean()
    inflation = np.sqrt(np.clip(centred[~apart].sum() / np.trace(centred), 1, 4))
    signs = np.array([(1, *rest) for rest in itertools.product((1, -1), repeat=15)])
    each = {}
    for name, blocks in parts.items():
        u = np.einsum("pi,ij,pj->p", signs, products(blocks) * apart, signs)
        u[1:] *= inflation
        each[name] = 1 - np.searchsorted(np.sort(u), u) / len(u)
    smallest = np.min(list(each.values()), axis=0)
    share = products(parts["any"])[apart].sum() / products(sums)[apart].sum()
    return np.mean(smallest <= smallest[0]), {name: p[0] for name, p in each.items()}, share
