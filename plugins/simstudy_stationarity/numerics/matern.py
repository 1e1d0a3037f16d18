"""A score test for geometric anisotropy, against the isotropic field that fits best.

Sites are taken in compact patches. Each is fitted with a trend of its own, and their scores are added.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from simstudy_spatial.numerics.scores import span_of

SMOOTHNESSES = (0.5, 1.5, 2.5)
RANGES = 8
# In the place of a smoothness, this stands for a hole effect: the correlation J₀, slightly damped.
WAVE, WAVE_DAMPING, WAVE_RANGES = 0.0, 1 / 20, 32
# A careful fit tries more waves, down to those that a grid shows only as aliases: at this range, in
# units of its spacing, a wave along the diagonal makes a chessboard.
CAREFUL_WAVE_RANGES, SHORTEST_WAVE = 96, 1 / (np.pi * np.sqrt(2))
WAVE_HANDICAP = 2.0  # in deviance, since its finer grid of ranges would favour it
NUGGETS = np.geomspace(1e-4, 4, 11)  # in units of the sill
MOST_IN_ONE, MOST_IN_A_PATCH = 400, 280  # sites
MOST_PATCHES = 400
FITTED_PATCHES = 5  # so many choose the model for all


class Model(NamedTuple):
    """An isotropic covariance, up to its size."""

    smoothness: float
    range: float
    nugget: float


def correlation(h: np.ndarray, smoothness: float) -> np.ndarray:
    """Matérn's, at distances in units of the range. ν is ½, 3/2, 5/2 or `WAVE`."""
    if smoothness == WAVE:
        return np.asarray(scipy.special.j0(h) * np.exp(-WAVE_DAMPING * h))
    u = np.sqrt(2 * smoothness) * h
    polynomial = 1 + (smoothness > 1) * u + (smoothness > 2) * u**2 / 3
    return np.asarray(polynomial * np.exp(-u))


def slope(h: np.ndarray, smoothness: float) -> np.ndarray:
    """The correlation's derivative by the log of the range."""
    if smoothness == WAVE:
        waves = scipy.special.j1(h) + WAVE_DAMPING * scipy.special.j0(h)
        return np.asarray(h * waves * np.exp(-WAVE_DAMPING * h))
    u = np.sqrt(2 * smoothness) * h
    polynomial = {0.5: lambda: u, 1.5: lambda: u**2, 2.5: lambda: u**2 * (1 + u) / 3}[smoothness]()
    return np.asarray(polynomial * np.exp(-u))


def patches_of(points: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """The indices of each patch's sites. They depend neither on the sites' order nor on the axes."""
    if len(points) <= MOST_IN_ONE:
        return [np.arange(len(points))]
    return evenly(list(_halves(points, values, np.arange(len(points)))), MOST_PATCHES)


def _halves(points: np.ndarray, values: np.ndarray, index: np.ndarray) -> Iterator[np.ndarray]:
    if len(index) <= MOST_IN_A_PATCH:
        yield index
        return

    def farthest(origin: np.ndarray) -> np.ndarray:
        distance = np.linalg.norm(points[index] - origin, axis=1)
        equals = index[distance >= distance.max() * (1 - 1e-7)]  # as a grid's corners are
        return np.asarray(points[equals[np.argmax(values[equals])]])

    start = farthest(points[index].mean(axis=0))
    along = (points[index] - start) @ (farthest(start) - start)
    is_near = along <= np.median(along) + 1e-7 * along.max()
    if is_near.all():  # most of the sites coincide
        is_near = along < along.max() / 2 if along.max() else np.arange(len(index)) % 2 == 0
    for half in (index[is_near], index[~is_near]):
        yield from _halves(points, values, half)


def evenly(patches: list[np.ndarray], most: int) -> list[np.ndarray]:
    """At most so many, from all over the map."""
    return [
        patches[i] for i in np.unique(np.linspace(0, len(patches) - 1, most).round().astype(int))
    ]


@dataclass(frozen=True, eq=False)
class Patch:
    """Some sites, with what depends on them alone."""

    points: np.ndarray
    covariates: np.ndarray  # (site, covariate)

    @cached_property
    def regressors(self) -> np.ndarray:
        """An orthonormal basis of a constant, the coordinates and the covariates."""
        columns = np.column_stack([self.points, self.covariates])
        centred = columns - columns.mean(axis=0)
        varies = np.linalg.norm(centred, axis=0) > 1e-12 * np.linalg.norm(columns, axis=0)
        return span_of(np.column_stack([np.ones(len(columns)), centred[:, varies]]))

    @cached_property
    def steps(self) -> np.ndarray:
        """From each site to each other one, as complex numbers."""
        places = self.points @ [1, 1j]
        return np.asarray(np.subtract.outer(places, places))

    @cached_property
    def distance(self) -> np.ndarray:
        """(site, site)."""
        return np.asarray(np.abs(self.steps))

    def whitening(self, model: Model) -> "Whitening":
        """What makes these sites' values uncorrelated under the model, and takes out the regressors."""
        sizes, vectors = np.linalg.eigh(correlation(self.distance / model.range, model.smoothness))
        # The symmetric root keeps each residual at its own site, so that the variance may vary.
        root = vectors / np.sqrt(np.maximum(sizes, 0) + model.nugget) @ vectors.T
        basis = np.linalg.qr(root @ self.regressors)[0]
        return Whitening(root - basis @ (basis.T @ root), basis)

    def spectrum(self, matrix: np.ndarray) -> "Spectrum":
        """For a correlation matrix of these sites."""
        sizes, vectors = np.linalg.eigh(matrix)
        variances = np.maximum(sizes, 0) + NUGGETS[:, None]
        turned = vectors.T @ self.regressors
        whitened = turned / np.sqrt(variances)[:, :, None]
        bases, triangles = np.linalg.qr(whitened)
        log_det = np.log(variances).sum(axis=1)
        log_det += 2 * np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2))).sum(axis=1)
        return Spectrum(vectors, variances**-0.5, bases, log_det)


class Whitening(NamedTuple):
    """For one patch and one model."""

    residual_maker: np.ndarray  # (site, site): from values to their whitened residuals
    basis: np.ndarray  # (site, regressor): of the whitened regressors


class Spectrum(NamedTuple):
    """One correlation matrix, made ready for all the nuggets."""

    vectors: np.ndarray  # (site, eigenvector)
    scales: np.ndarray  # (nugget, eigenvector): 1/√variance
    bases: np.ndarray  # (nugget, eigenvector, regressor): of the whitened regressors
    log_det: np.ndarray  # (nugget,)

    def deviance(self, z: np.ndarray) -> np.ndarray:
        """−2 times the restricted log-likelihood for each nugget, at the best variance."""
        white = self.scales * (z @ self.vectors)
        squares = np.vecdot(white, white) - np.sum((white[:, None] @ self.bases)[:, 0] ** 2, axis=1)
        freedom = len(z) - self.bases.shape[2]
        return np.asarray(freedom * np.log(np.maximum(squares, 1e-300)) + self.log_det)


def ranges_for(patches: Sequence[Patch], count: int = RANGES) -> np.ndarray:
    """From the median distance to the nearest neighbour, up to half a patch's diameter."""
    nearest = [np.where(p.distance > 0, p.distance, np.inf).min(axis=1) for p in patches]
    diameter = np.median([patch.distance.max() for patch in patches])
    return np.asarray(np.geomspace(np.median(np.concatenate(nearest)), diameter / 2, count))


class Candidates:
    """The isotropic models among which a test chooses, on some patches."""

    def __init__(self, patches: Sequence[Patch], *, careful: bool = False) -> None:
        self.shapes = list(itertools.product(SMOOTHNESSES, ranges_for(patches).tolist()))
        reaches = ranges_for(patches, WAVE_RANGES)
        waves = reaches / 2
        if careful:
            waves = np.geomspace(SHORTEST_WAVE * reaches[0], waves[-1], CAREFUL_WAVE_RANGES)
        self.shapes += [(WAVE, reach) for reach in waves.tolist()]
        self.spectra = [
            [patch.spectrum(correlation(patch.distance / reach, nu)) for patch in patches]
            for nu, reach in self.shapes
        ]

    def best(self, values: Sequence[np.ndarray]) -> Model:
        """By restricted maximum likelihood."""
        table = np.array([sum(map(Spectrum.deviance, spectra, values)) for spectra in self.spectra])
        table[len(SMOOTHNESSES) * RANGES :] += WAVE_HANDICAP
        shape, nugget = np.unravel_index(np.argmin(table), table.shape)
        smoothness, reach = self.shapes[shape]
        return Model(smoothness, reach, float(NUGGETS[nugget]))


class Score:
    """The score of a stretch along x or along the diagonal, for one patch and one model."""

    def __init__(self, patch: Patch, model: Model) -> None:
        h, nu = patch.distance / model.range, model.smoothness
        maker, basis = patch.whitening(model)
        self.residual_maker = maker
        pairs = _pairs(len(h))

        def seen(matrix: np.ndarray) -> np.ndarray:
            return np.asarray((maker @ matrix @ maker.T).take(pairs.flat))

        by_range = slope(h, nu)
        turned = by_range * (patch.steps / np.where(h > 0, patch.distance, 1)) ** 2
        waves = np.array([seen(turned.real), seen(turned.imag)])
        # An error in the isotropic model must not pass for a stretch.
        nuisance = [seen(by_range), seen(slope(2 * h, nu)), seen(slope(h / 2, nu))]
        nuisance += [(maker @ maker.T).take(pairs.flat), (basis @ basis.T).take(pairs.flat)]
        others = span_of(np.transpose(nuisance))
        self.waves = np.zeros((2, *h.shape))  # B: (wave, site, site), with a zero diagonal
        self.waves[:, pairs.first, pairs.second] = waves - waves @ others @ others.T
        self.waves += self.waves.mT
        self.is_rough = nu == SMOOTHNESSES[0]

    def of(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sum g of Bᵢⱼeᵢeⱼ over the pairs of sites, and its variance.

        The variance is the sum of the terms' squares. But a smooth field or a wave leaves neighbouring
        residuals a little correlated, so there it comes from each site's sum over its pairs.
        """
        e = self.residual_maker @ z
        of_sites = (self.waves @ e) * e
        if self.is_rough:
            terms = (self.waves * np.outer(e, e)).reshape(2, -1)
        else:
            terms = of_sites - of_sites.mean(axis=1, keepdims=True)
        return of_sites.sum(axis=1) / 2, terms @ terms.T / 2  # each pair stands twice


class _Pairs(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    flat: np.ndarray  # their positions in a flattened matrix


@functools.lru_cache(maxsize=4)
def _pairs(count: int) -> _Pairs:
    first, second = np.triu_indices(count, 1)
    return _Pairs(first, second, first * count + second)
