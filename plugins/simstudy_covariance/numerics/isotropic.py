"""The covariances that depend on distance alone, and the ways of departing from them.

All is seen through at most about 100 smooth patterns, so each matrix is (pattern, pattern).
"""

import functools
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy_covariance.numerics.geometry import Sites

PATTERNS = 100
RANGES = (1 / 3, 1 / 9, 1 / 27)  # of the alternatives, as shares of the largest distance
STRIP = 10
FLOOR = 0.1  # of the eigenvalues in whitening, as a share of their mean


def leading(sizes: np.ndarray) -> np.ndarray:
    """Which eigenvalues are the `PATTERNS` largest. Equal ones stay together."""
    last = np.sort(sizes, axis=None)[-min(PATTERNS, sizes.size)]
    return np.asarray(sizes >= max(last * (1 - 1e-6), 1e-12 * sizes.max()))


def smooth_patterns(sites: Sites, *, contrasts: bool) -> np.ndarray:
    """V (site, pattern). With `contrasts`, a value that all sites share at a step has no effect."""
    distance = sites.distance / sites.distance.max()
    width = 1 / np.sqrt(min(PATTERNS, len(distance)))
    root = np.exp(-2 * (distance / width) ** 2).sum(axis=1) ** -0.5  # of the inverse density
    kernel = root[:, None] * np.exp(-4 * distance) * root
    if contrasts:
        unit = root / np.linalg.norm(root)
        kernel -= np.outer(unit, unit @ kernel)
        kernel -= np.outer(kernel @ unit, unit)
    sizes, vectors = np.linalg.eigh(kernel)
    return np.ascontiguousarray(vectors[:, leading(sizes)] * root[:, None])


def splines_of(sites: Sites, most: int = 40) -> Any:
    """Cubic B-splines of √distance on evenly spaced knots, as a sparse (pair, spline), for pairs i < j."""
    from scipy.interpolate import BSpline

    size = len(sites.points)
    # With fewer splines, their misfit to a smooth covariance passes for anisotropy.
    count = min(most, max(10, size // 3), size * (size - 1) // 4)
    roots = np.sqrt(sites.distance[np.triu_indices(size, 1)])
    roots = (roots - roots.min()) / (np.ptp(roots) or 1)
    knots = np.r_[0, 0, 0, np.linspace(0, 1, count - 2), 1, 1, 1]
    return BSpline.design_matrix(roots, knots, 3).tocsc()


def null_space(sites: Sites, patterns: np.ndarray, most: int = 40) -> list[np.ndarray]:
    """A nugget, and the splines."""
    size, splines = len(patterns), splines_of(sites, most)
    first, second = np.triu_indices(size, 1)
    found = [patterns.T @ patterns]
    for k in range(splines.shape[1]):
        span, upper = slice(*splines.indptr[k : k + 2]), np.zeros((size, size))
        upper[first[splines.indices[span]], second[splines.indices[span]]] = splines.data[span]
        half = patterns.T @ upper @ patterns
        found.append(half + half.T)
    return found


def alternatives(sites: Sites, patterns: np.ndarray) -> dict[str, list[np.ndarray]]:
    """Covariances that change with direction, and with place."""
    places = list(sites.points.T) + ([sites.points[:, 2] ** 2] if sites.spherical else [])
    found: dict[str, list[np.ndarray]] = {"direction": [], "place": []}
    for share in RANGES:
        steps = sites.distance / (share * sites.distance.max())
        decay = np.exp(-steps)
        for wave in (sites.doubled_bearing.real, sites.doubled_bearing.imag):
            found["direction"].append(patterns.T @ (steps * decay * wave) @ patterns)
        smoothed = decay @ patterns
        for g in places:
            if np.ptp(g) > 1e-9:
                half = (patterns.T * (g - g.mean())) @ smoothed
                found["place"].append(half + half.T)
    return found


def _orthonormal(matrices: list[np.ndarray], apart_from: np.ndarray | None = None) -> np.ndarray:
    """A basis (matrix, pattern, pattern) of their span, or of its part outside another."""
    flat = np.reshape(matrices, (len(matrices), -1))
    lengths = np.linalg.norm(flat, axis=1, keepdims=True)
    flat = flat / np.where(lengths > 1e-10 * lengths.max(), lengths, np.inf)
    if apart_from is not None:
        other = apart_from.reshape(len(apart_from), -1)
        flat = flat - flat @ other.T @ other
    vectors, sizes, _ = np.linalg.svd(flat.T, full_matrices=False)
    return np.ascontiguousarray(vectors.T[sizes > 1e-6]).reshape(-1, *matrices[0].shape)


def inverse_root(matrix: np.ndarray, floor: float = FLOOR) -> np.ndarray:
    """W such that W′·matrix·W is the identity, once the eigenvalues are floored."""
    sizes, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors / np.sqrt(np.maximum(sizes, floor * np.abs(sizes).mean())))


def whitened_products(groups: list[np.ndarray], whitening: np.ndarray) -> np.ndarray:
    """⟨W′AW, W′BW⟩ for all pairs of the matrices in these groups (matrix, pattern, pattern).

    That is tr(AP·BP) with P = WW′, which takes half the products. It is summed over a few rows
    at a time and over one triangle, so that the work stays within the processor's cache.
    """
    precision, count = whitening @ whitening.T, sum(map(len, groups))
    size, total = len(precision), np.zeros((count, count))
    halves = _workspace(threading.get_ident(), count, size)
    for group, stop in zip(groups, np.cumsum([len(group) for group in groups]), strict=True):
        np.matmul(
            group.reshape(-1, size),
            precision,
            out=halves[stop - len(group) : stop].reshape(-1, size),
        )
    for start in range(0, size, STRIP):
        rows, later = slice(start, start + STRIP), slice(start + STRIP, None)
        for columns, weight in ((rows, 0.5), (later, 1.0)):
            one, other = halves[:, rows, columns], halves[:, columns, rows].mT
            total += weight * (one.reshape(count, -1) @ other.reshape(count, -1).T)
    return np.asarray(total + total.T)


@functools.lru_cache(maxsize=4)
def _workspace(thread: int, count: int, size: int) -> np.ndarray:
    """Fresh memory of this size would cost as much as the products that fill it."""
    return np.empty((count, size, size))


@dataclass(frozen=True, eq=False)
class Isotropic:
    """The set-up for one set of sites. `spaces` has the null space first, then each alternative."""

    patterns: np.ndarray
    spaces: np.ndarray  # (matrix, pattern, pattern)
    nulls: int
    # Any whitening leaves the test valid, so it makes do with a smoother and cheaper null space.
    coarse: np.ndarray
    parts: dict[str, slice]  # of `spaces`

    @classmethod
    def of(cls, sites: Sites, *, contrasts: bool = False) -> "Isotropic":
        """For these sites."""
        patterns = smooth_patterns(sites, contrasts=contrasts)
        spaces, parts = [_orthonormal(null_space(sites, patterns))], {}
        for name, matrices in alternatives(sites, patterns).items():
            start = sum(map(len, spaces))
            spaces.append(_orthonormal(matrices, spaces[0]))
            if len(spaces[-1]):
                parts[name] = slice(start, start + len(spaces[-1]))
        coarse = _orthonormal(null_space(sites, patterns, 12))
        return cls(patterns, np.concatenate(spaces), len(spaces[0]), coarse, parts)

    def rough_whitening(self, covariance: np.ndarray) -> np.ndarray:
        """The inverse root of the covariance's projection on the null space."""
        null = self.coarse
        return inverse_root(np.tensordot(np.tensordot(null, covariance), null, 1))

    def whitening(self, covariance: np.ndarray) -> np.ndarray:
        """`rough_whitening`, done once more on what it has whitened."""
        null, first = self.coarse, self.rough_whitening(covariance)
        precision = first @ first.T
        moments = np.tensordot(null, precision @ covariance @ precision)
        fit = np.tensordot(np.linalg.solve(whitened_products([null], first), moments), null, 1)
        return np.asarray(first @ inverse_root(first.T @ fit @ first))

    def products(self, sums: np.ndarray) -> dict[str, np.ndarray]:
        """From each block's sum of squares, the whitened blocks' inner products: in all, and by part."""
        count = len(self.spaces)
        gram = whitened_products([self.spaces, sums], self.whitening(sums.sum(axis=0)))
        null, blocks = slice(self.nulls), slice(count, None)
        outside = gram - gram[:, null] @ np.linalg.solve(gram[null, null], gram[null])
        found = {"whole": gram[blocks, blocks], "any": outside[blocks, blocks]}
        for name, part in self.parts.items():
            along = outside[part, blocks]
            found[name] = along.T @ np.linalg.solve(outside[part, part], along)
        return found
