"""Sites in compact patches. Each is fitted with a trend and a variance of its own."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from simstudy_planar.numerics import matern
from simstudy_spatial.numerics.scores import span_of

MOST_IN_ONE, MOST_IN_A_PATCH = 400, 280  # sites
MOST_PATCHES = 400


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
    wave: ClassVar[float] = matern.WAVE

    @property
    def trend(self) -> np.ndarray:
        """The columns of the trend that is taken out."""
        return self.points

    @cached_property
    def regressors(self) -> np.ndarray:
        """An orthonormal basis of a constant, the trend and the covariates."""
        columns = np.column_stack([self.trend, self.covariates])
        centred = columns - columns.mean(axis=0)
        varies = np.linalg.norm(centred, axis=0) > 1e-12 * np.linalg.norm(columns, axis=0)
        return span_of(np.column_stack([np.ones(len(columns)), centred[:, varies]]))

    @property
    def freedom(self) -> int:
        """The number of sites, less that of the regressors."""
        return len(self.points) - int(self.regressors.shape[1])

    @cached_property
    def steps(self) -> np.ndarray:
        """For each pair of sites i < j, the step from one to the other as a complex number."""
        places = self.points @ [1, 1j]
        first, second = pairs_of(len(places))
        return np.asarray(places[first] - places[second])

    @cached_property
    def distance(self) -> np.ndarray:
        """For each pair of sites i < j."""
        return np.asarray(np.abs(self.steps))

    @cached_property
    def directions(self) -> np.ndarray:
        """For each pair, how the two kinds of stretch bear on it, as a complex number: e^(2iθ)."""
        return np.asarray((self.steps / np.where(self.distance > 0, self.distance, 1)) ** 2)

    def stretched(self, a: float, b: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's squared distance once the stretch (a, b) is undone, and its derivatives by both."""
        r = max(np.hypot(a, b), 1e-6)
        squares, doubled = self.distance**2, self.steps**2
        along, share = a * doubled.real + b * doubled.imag, np.sinh(r) / r
        radial = share * squares - (np.cosh(r) - share) / r**2 * along
        undone = np.maximum(np.cosh(r) * squares - share * along, 0)
        return undone, a * radial - share * doubled.real, b * radial - share * doubled.imag

    def matrix(self, of_distance: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of the distance, for all the sites with each other: (site, site)."""
        return symmetric(of_distance(self.distance), float(of_distance(np.zeros(1))[0]))


class GlobePatch(Patch):
    """Sites on the unit sphere, (site, 3), with chords as their distances. z is the polar axis."""

    wave: ClassVar[float] = matern.WAVE_ON_GLOBE

    @property
    def trend(self) -> np.ndarray:
        """Linear in the three coordinates, and a quartic in z for the zonal mean."""
        z = self.points[:, 2] - self.points[:, 2].mean()
        return np.column_stack([self.points, z**2, z**3, z**4])

    @cached_property
    def distance(self) -> np.ndarray:
        """For each pair of sites i < j."""
        return np.asarray(scipy.spatial.distance.pdist(self.points))

    @cached_property
    def _rises(self) -> np.ndarray:
        first, second = pairs_of(len(self.points))
        return np.asarray(self.points[first, 2] - self.points[second, 2])

    @cached_property
    def directions(self) -> np.ndarray:
        """A stretch along the polar axis, and as the imaginary part a twist about it.

        Both are smooth in the two sites, as bearings are not. They are positive for a longer reach
        north–south, and northeast–southwest.
        """
        (x, y), (first, second) = self.points.T[:2], pairs_of(len(self.points))
        eastwards = x[second] * y[first] - y[second] * x[first]
        squares = np.where(self.distance > 0, self.distance, 1) ** 2
        return np.asarray(self._rises * (self._rises + 1j * eastwards) / squares)

    def stretched(self, a: float, b: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As on the plane, a is the log of the reach east–west over that north–south. b does nothing."""
        upright = np.exp(a) * self._rises**2
        level = np.exp(-a) * np.maximum(self.distance**2 - self._rises**2, 0)
        return upright + level, upright - level, np.zeros(len(level))


def patch_of(points: np.ndarray, covariates: np.ndarray) -> Patch:
    """On the plane, or for points of three dimensions on the globe."""
    return (GlobePatch if points.shape[1] == 3 else Patch)(points, covariates)


@functools.lru_cache(maxsize=4)
def pairs_of(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The two sites of each pair i < j."""
    first, second = np.triu_indices(count, 1)
    return first, second


def symmetric(of_pairs: np.ndarray, diagonal: float = 0.0) -> np.ndarray:
    """The matrix (site, site) that has these values for the pairs i < j."""
    matrix: np.ndarray = scipy.spatial.distance.squareform(of_pairs, checks=False)
    np.fill_diagonal(matrix, diagonal)
    return matrix
