"""Kernel estimates at a few lags from scattered sites, in the whole region and in moving windows.

Only the pairs of sites near a lag are ever formed, so memory grows with the sites and not their square.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from simstudy.toolkit import require

# Each kernel's reach in bandwidths, and its shape within that.
KERNELS: dict[str, tuple[float, Callable[[np.ndarray], np.ndarray]]] = {
    "normal": (1.5, lambda u: np.exp(-(u**2) / 2)),
    "epanechnikov": (1.0, lambda u: 1 - u**2),
    "cosine": (1.0, lambda u: np.cos(np.pi * u / 2)),
    "uniform": (1.0, np.ones_like),
}
PAIRS_AT_ONCE = 10**6
MOST_WINDOWS = 4 * 10**6


def near_lag(
    points: np.ndarray, lag: np.ndarray, reach: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In pieces, the ordered pairs (i, j) for which sⱼ − sᵢ lies within `reach` of the lag in x and y."""
    scaled, shift = (points - points.min(axis=0)) / reach, lag / reach
    tree = scipy.spatial.KDTree(scaled)
    each = tree.query_ball_point(
        scaled[:: len(points) // 50 + 1] + shift, 1, np.inf, return_length=True
    )
    length = int(PAIRS_AT_ONCE / (each.max() + 1)) + 1
    for start in range(0, len(points), length):
        own = scipy.spatial.KDTree(scaled[start : start + length] + shift)
        found = own.sparse_distance_matrix(tree, 1, np.inf, output_type="ndarray")
        found = found[found["v"] < 1 - 1e-12]
        yield found["i"] + start, found["j"]


@dataclass(frozen=True)
class Windows:
    """Rectangles of one `size` whose corners lie `step` apart in a region. All lengths are (x, y)."""

    corner: np.ndarray
    extent: np.ndarray
    size: np.ndarray
    step: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        """Their numbers along x and y. They are counted with y changing fastest."""
        x, y = np.floor((self.extent - self.size) / self.step + 1e-9).astype(int) + 1
        require(
            min(x, y) >= 1 and x * y > 1, "the window is as large as the region. Use a smaller one."
        )
        require(x * y <= MOST_WINDOWS, f"there would be {x * y:,} windows. Use a larger step.")
        return int(x), int(y)

    def holding(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each site, the first window that holds it and the one after the last: (site, 2) each."""
        place = (points - self.corner) / self.step + 1e-9  # a window holds its left and lower edges
        first, stop = np.floor(place - self.size / self.step) + 1, np.floor(place) + 1
        return np.clip(first, 0, self.shape).astype(int), np.clip(stop, 0, self.shape).astype(int)

    def sums(self, first: np.ndarray, stop: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each window, the sum of the values whose ranges of windows hold it."""
        inside = (first < stop).all(axis=1)
        first, stop, values = first[inside].T, stop[inside].T, values[inside]
        rows, columns = np.add(self.shape, 1)
        # Each range is marked at its four corners, and running sums then fill it in.
        marks = np.zeros(rows * columns)
        for x, y, sign in (
            (first, first, 1),
            (stop, stop, 1),
            (first, stop, -1),
            (stop, first, -1),
        ):
            marks += sign * np.bincount(x[0] * columns + y[1], values, len(marks))
        return np.asarray(marks.reshape(rows, columns).cumsum(0).cumsum(1)[:-1, :-1].ravel())


def semivariograms(
    points: np.ndarray,
    z: np.ndarray,
    lags: np.ndarray,
    bandwidth: float,
    kernel: str,
    windows: Windows,
) -> tuple[np.ndarray, np.ndarray]:
    """γ at the lags; and γ in each window that has four sites and a pair at every lag: (window, lag).

    As in Guan, Sherman and Calvin (2004), a site may pair with itself.
    """
    reach, shape = KERNELS[kernel]
    first, stop = windows.holding(points)
    usable = windows.sums(first, stop, np.ones(len(z))) > 3.5
    whole, parts = np.zeros((len(lags), 2)), np.zeros((len(lags), 3, len(usable)))
    for index, lag in enumerate(lags):
        for i, j in near_lag(points, lag, np.full(2, reach * bandwidth)):
            weight = shape((lag - points[j] + points[i]) / bandwidth).prod(axis=1)
            terms = weight * (z[i] - z[j]) ** 2 / 2
            whole[index] += terms.sum(), weight.sum()
            both = np.maximum(first[i], first[j]), np.minimum(stop[i], stop[j])
            parts[index] += [windows.sums(*both, each) for each in (terms, weight, np.ones(len(i)))]
    require(
        whole[:, 1].all(), "no pair of sites lies near one of the lags. Use a larger bandwidth."
    )
    usable &= (parts[:, 2] > 0.5).all(axis=0)
    return whole[:, 0] / whole[:, 1], (parts[:, 0, usable] / parts[:, 1, usable]).T
