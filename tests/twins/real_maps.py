"""The three tests for real maps, with dense matrices and loops."""

import numpy as np
from scipy import linalg, special, stats

from simstudy_covariance.numerics.isotropic import inverse_root, splines_of
from simstudy_stationarity.numerics.matern import NUGGETS


def scores(values):
    return special.ndtri((stats.rankdata(values) - 0.5) / len(values))


def residualised(values, regressors):
    return values - regressors @ np.linalg.lstsq(regressors, values, 1e-10)[0]


def areal_statistic(data, odd, careful=False):
    y, w, place = data.y, data.areas.weights.toarray(), data.areas.coords
    n, x = len(y), data.areas.x[:, 1:] - data.areas.x[:, 1:].mean(axis=0)
    own = np.column_stack([x, np.ones(n), place - place.mean(axis=0)])
    regressors = np.column_stack([own, w @ own])
    m = residualised(np.eye(n), regressors)
    r, s = m @ y, m @ w @ y
    rho = np.roots([s @ w @ s, -(r @ w @ s + s @ w @ r), r @ w @ r]).real.min()
    e = r - rho * s
    u = m @ scores(e)
    beta = np.linalg.lstsq(regressors, y - rho * w @ y, 1e-10)[0][: x.shape[1]]

    steps = (place[None] - place[:, None]) @ [1, 1j]
    i, j = np.nonzero(np.triu(w + w.T))
    weight, angle, length = (w + w.T)[i, j], np.angle(steps[i, j]), np.log(abs(steps[i, j]))
    length -= length.mean()
    typical = np.array([length[(i == k) | (j == k)].mean() for k in range(n)])
    relative = length - (typical[i] + typical[j]) / 2
    matrices = [w @ w.T, w.T @ w, w @ w + w.T @ w.T, np.eye(n) - m]
    columns = [np.ones(len(i)), weight, *(matrix[i, j] for matrix in matrices)]
    columns += [weight * length, weight * length**2, weight * relative, weight * relative**2]
    q = residualised(u[i] * u[j], np.transpose(columns))
    t = []
    for k in (2, 1) if odd else (2,):
        for wave in (np.cos, np.sin):
            p = residualised(weight * wave(2 * angle), np.transpose(columns)) * (k == 2)
            t.append(np.r_[p * q, u * (m @ (w * wave(k * np.angle(steps))) @ x @ beta) / e.std()])
    g, variance = np.sum(t, axis=1), np.inner(t, t)
    if careful:
        ends = [{first, second} for first, second in zip(i, j, strict=True)]
        share_an_area = np.array([[len(one & other) == 1 for other in ends] for one in ends])
        of_links = np.array(t)[:2, : len(ends)]
        shared = of_links @ share_an_area @ of_links.T
        # A symmetric matrix's positive part is its mean with its absolute value.
        variance[:2, :2] += (shared + linalg.sqrtm(shared @ shared)) / 2
    return g @ np.linalg.solve(variance, g)


def correlation(h, nu):
    if not nu:
        return special.j0(h) * np.exp(-h / 20)
    u = np.sqrt(2 * nu) * np.maximum(h, 1e-12)
    return 2 ** (1 - nu) / special.gamma(nu) * u**nu * special.kv(nu, u)


def deviance(z, x, covariance):
    inverse = np.linalg.inv(covariance)
    gram = x.T @ inverse @ x
    squares = z @ (inverse - inverse @ x @ np.linalg.solve(gram, x.T @ inverse)) @ z
    log_dets = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(gram)[1]
    return (len(z) - x.shape[1]) * np.log(squares) + log_dets


def planar_statistic(points, values):
    n, z, steps = len(values), scores(values), (points[None] - points[:, None]) @ [1, 1j]
    x, d = np.column_stack([np.ones(n), points]), abs(steps)
    ends = np.median(np.sort(d, axis=1)[:, 1]), d.max() / 2
    shapes = [(nu, reach) for nu in (0.5, 1.5, 2.5) for reach in np.geomspace(*ends, 8)]
    shapes += [(0, reach / 2) for reach in np.geomspace(*ends, 32)]
    _, nu, reach, nugget = min(
        (
            deviance(z, x, correlation(d / reach, nu) + nugget * np.eye(n)) + 2 * (not nu),
            nu,
            reach,
            nugget,
        )
        for nu, reach in shapes
        for nugget in NUGGETS
    )
    sizes, vectors = np.linalg.eigh(correlation(d / reach, nu) + nugget * np.eye(n))
    root = vectors / np.sqrt(sizes) @ vectors.T
    hat = np.eye(n) - residualised(np.eye(n), root @ x)
    r = root - hat @ root

    def slope(scale):
        return (
            correlation(d / scale / np.exp(1e-5), nu) - correlation(d / scale * np.exp(1e-5), nu)
        ) / 2e-5

    i, j = np.triu_indices(n, 1)
    others = [(r @ slope(reach * k) @ r.T)[i, j] for k in (0.5, 1, 2)] + [
        (r @ r.T)[i, j],
        hat[i, j],
    ]
    e, terms = r @ z, np.zeros((2, n, n))
    for term, wave in zip(terms, (np.cos, np.sin), strict=True):
        b = (r @ (slope(reach) * wave(2 * np.angle(steps))) @ r.T)[i, j]
        term[i, j] = residualised(b, np.transpose(others)) * e[i] * e[j]
    g, t = terms.sum(axis=(1, 2)), terms[:, i, j]
    variance = (
        t @ t.T if nu == 0.5 else n / 2 * np.cov(terms.sum(axis=1) + terms.sum(axis=2), ddof=0)
    )
    return g @ np.linalg.solve(variance, g), nu


def instrument_products(model, sites, sums, with_gains):
    """The blocks' inner products outside the null, with each matrix of the null written out."""
    n, v, covariance = len(sites.points), model.patterns, sums.sum(axis=0)
    splines = []
    for column in splines_of(sites).toarray().T:
        upper = np.zeros((n, n))
        upper[np.triu_indices(n, 1)] = column
        splines.append(upper + upper.T)

    def span(gains, beta=None):
        found = [np.outer(gains, gains) * each for each in splines] + list(map(np.diag, np.eye(n)))
        if beta is None:
            return found
        k = np.tensordot(beta[: len(splines)], found[: len(splines)], 1)
        return found + [np.outer(e, k @ e) + np.outer(k @ e, e) for e in np.eye(n)[1:]]

    def flat(matrices, w):
        return np.transpose([(w.T @ each @ w).ravel() for each in matrices])

    def fit(matrices, w):
        return np.linalg.lstsq(flat(matrices, v @ w), (w.T @ covariance @ w).ravel())[0]

    w, gains, beta = model.isotropic.whitening(covariance), np.ones(n), None
    for step in range(3 if with_gains else 1):
        if step:
            change = np.r_[0, fit(span(gains, beta), w)[-(n - 1) :]]
            gains = gains * np.exp(np.clip(change - np.median(change), -0.5, 0.5))
        beta = fit(span(gains), w)
        w = w @ inverse_root((v @ w).T @ np.tensordot(beta, span(gains), 1) @ v @ w)
    outside = residualised(flat(sums, w), flat(span(gains, beta if with_gains else None), v @ w))
    return outside.T @ outside
