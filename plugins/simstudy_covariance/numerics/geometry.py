"""Distances and directions between sites, and a well-spread choice of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy_spatial.data.grid import unit_vectors


def positions(y: np.ndarray, x: np.ndarray, *, spherical: bool) -> np.ndarray:
    """Unit vectors (site, 3), or points (site, 2) of the plane with a spread of 1."""
    if spherical:
        return unit_vectors(y, x)
    points = np.column_stack([x - x.mean(), y - y.mean()])
    return np.asarray(points / (np.abs(points).max() or 1))


def well_spread(points: np.ndarray, count: int) -> np.ndarray:
    """The indices of `count` points, each as far as can be from those before it."""
    chosen, nearest = [0], np.full(len(points), np.inf)
    squares = np.vecdot(points, points)
    while len(chosen) < count:
        last = points[chosen[-1]]
        np.minimum(nearest, squares - 2 * points @ last + last @ last, out=nearest)
        chosen.append(int(np.argmax(nearest > nearest.max() - 1e-10)))  # of equals, the first
    return np.unique(chosen)


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites as `positions` gives them. Each matrix is (site, site)."""

    points: np.ndarray

    @property
    def spherical(self) -> bool:
        """Whether they lie on the sphere."""
        return bool(self.points.shape[1] == 3)

    def some(self, index: slice) -> "Sites":
        """Those at these positions."""
        return Sites(self.points[index])

    @cached_property
    def distance(self) -> np.ndarray:
        """Along the great circle, or straight."""
        from scipy.spatial.distance import cdist

        chord = np.asarray(cdist(self.points, self.points))
        if not self.spherical:
            return chord
        return np.asarray(2 * np.arctan2(chord, cdist(self.points, -self.points)))

    @cached_property
    def doubled_bearing(self) -> np.ndarray:
        """exp(2iθ), with θ anticlockwise from east at the pair's midpoint.

        On the sphere it is multiplied by cos² of the midpoint's latitude, since east means nothing at
        a pole. It is zero for sites that coincide or are opposite.
        """
        steps = [np.subtract.outer(axis, axis) for axis in self.points.T]
        lengths = sum(step**2 for step in steps)
        if not self.spherical:
            turned = steps[0] + 1j * steps[1]
        else:
            mx, my, mz = (np.add.outer(axis, axis) for axis in self.points.T)
            size = np.sqrt(mx**2 + my**2 + mz**2)
            east = (mx * steps[1] - my * steps[0]) / np.maximum(size, 1e-6)
            turned = np.where(size > 1e-6, east + 1j * steps[2], 0)
        return np.asarray(turned**2 / np.where(lengths > 1e-18, lengths, np.inf))
