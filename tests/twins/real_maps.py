"""The three tests for real maps, with dense matrices and loops."""

import numpy as np
from scipy import special, stats

from simstudy_covariance.numerics.instruments import FLOOR
from simstudy_covariance.numerics.isotropic import inverse_root, splines_of


def scores(values):
    return special.ndtri((stats.rankdata(values) - 0.5) / len(values))


def residualised(values, regressors):
    return values - regressors @ np.linalg.lstsq(regressors, values, 1e-10)[0]


def areal_statistic(data, odd):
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
    offsets = w @ place - place
    columns.append((offsets @ offsets.T)[i, j])
    columns += [weight * length, weight * length**2, weight * relative, weight * relative**2]
    q = residualised(u[i] * u[j], np.transpose(columns))
    links, lagged = [], []
    for k in (2, 1) if odd else (2,):
        for wave in (np.cos, np.sin):
            links.append(
                residualised(weight * wave(2 * angle), np.transpose(columns)) * q * (k == 2)
            )
            lagged.append(m @ (w * wave(k * np.angle(steps))) @ x @ beta / e.std())
    links, lagged = np.array(links), np.array(lagged)
    g = links.sum(axis=1) + lagged @ u

    def positive(matrix):
        sizes, vectors = np.linalg.eigh(matrix)
        return sum(max(size, 0) * np.outer(v, v) for size, v in zip(sizes, vectors.T, strict=True))

    expected = np.zeros((n, n))
    expected[i, j] = expected[j, i] = u[i] * u[j] - q
    of_areas = lagged * u**2 @ lagged.T + positive(lagged @ expected @ lagged.T)
    ends = [{first, second} for first, second in zip(i, j, strict=True)]
    share_an_area = np.array([[len(one & other) == 1 for other in ends] for one in ends])
    is_near = np.linalg.matrix_power(w + w.T + np.eye(n), 2) > 0
    near_ends = np.array([[is_near[np.ix_([*a], [*b])].mean() for b in ends] for a in ends])
    near = links @ links.T + positive(links @ share_an_area @ links.T)
    variance = of_areas + near + positive(links @ near_ends @ links.T - near)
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


def planar_statistics(points, z, model):
    """g′V⁻¹g for each of the four variances, on a given scale and for a given model."""
    (nu, reach, nugget), n = model, len(z)
    steps = (points[None] - points[:, None]) @ [1, 1j]
    x, d = np.column_stack([np.ones(n), points]), abs(steps)
    sizes, vectors = np.linalg.eigh(correlation(d / reach, nu))
    root = vectors / np.sqrt(sizes + nugget) @ vectors.T
    hat = np.eye(n) - residualised(np.eye(n), root @ x)
    r = root - hat @ root

    def slope(scale):
        return (
            correlation(d / scale / np.exp(1e-4), nu) - correlation(d / scale * np.exp(1e-4), nu)
        ) / 2e-4

    errors = [slope(reach * k) for k in (0.5, 1, 2)] + [np.eye(n)]
    if nu:
        near = [each for each in (nu - 0.5, nu + 0.5) if each]
        errors += [correlation(d / reach, each) - correlation(d / reach, nu) for each in near]
    else:
        errors.append(d / reach * correlation(d / reach, nu))
    i, j = np.triu_indices(n, 1)
    others = np.array([(r @ each @ r.T)[i, j] for each in errors] + [hat[i, j]])
    others /= np.linalg.norm(others, axis=1, keepdims=True)
    e, b = r @ z * np.sqrt(n - 3) / np.linalg.norm(r @ z), np.zeros((2, n, n))
    for matrix, wave in zip(b, (np.cos, np.sin), strict=True):
        whitened = r @ (slope(reach) * wave(2 * np.angle(steps))) @ r.T
        matrix[i, j] = matrix[j, i] = residualised(whitened[i, j], others.T)
    terms = b * np.outer(e, e)
    turned = vectors.T @ b @ vectors * np.outer(e @ vectors, e @ vectors)
    of_sites = terms.sum(axis=1) - terms.sum(axis=1).mean(axis=1, keepdims=True)
    kernel = np.exp(-((d / np.median(np.sort(d)[:, 6])) ** 2))
    variances = {
        "fisher": b[:, i, j] @ b[:, i, j].T,
        "sandwich": terms[:, i, j] @ terms[:, i, j].T if nu == 0.5 else of_sites @ of_sites.T / 2,
        "regional": of_sites @ kernel @ of_sites.T / 2,
        "spectral": n / 2 * np.cov(turned.sum(axis=1), ddof=0),
    }
    g = terms[:, i, j].sum(axis=1)
    return {name: g @ np.linalg.solve(variance, g) for name, variance in variances.items()}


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

    w, gains, beta = model.isotropic.rough_whitening(covariance), np.ones(n), None
    for step in range(3 if with_gains else 1):
        if step:
            change = np.r_[0, fit(span(gains, beta), w)[-(n - 1) :]]
            gains = gains * np.exp(np.clip(change - np.median(change), -0.5, 0.5))
        beta = fit(span(gains), w)
        w = inverse_root(v.T @ np.tensordot(beta, span(gains), 1) @ v, FLOOR)
    outside = residualised(flat(sums, w), flat(span(gains, beta if with_gains else None), v @ w))
    return outside.T @ outside
