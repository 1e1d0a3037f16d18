"""Maity and Sherman's (2012) kernel covariances, and their block bootstrap."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.toolkit import require
from simstudy_planar.numerics.scattered import Windows
from simstudy_spatial.numerics.compiling import compiled


def _covariances(
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    lags: np.ndarray,
    hx: float,
    hy: float,
    with_zero: bool,
) -> np.ndarray:
    """Σwzᵢzⱼ/Σw at each lag, with Epanechnikov's kernel. It is compiled, so it is written in loops."""
    # The sites go in strips of width hx, in the order of y. A lag then reaches into three strips.
    strip = ((x - x.min()) / hx).astype(np.int64)
    order = np.argsort(strip + (y - y.min()) / (1.001 * (y.max() - y.min())))
    x, y, z, strip = x[order], y[order], z[order] - z.mean(), strip[order]
    strips, left = strip[-1] + 1, x.min()
    starts = np.searchsorted(strip, np.arange(strips + 1))
    found = np.full(len(lags), np.nan)
    for k in range(len(lags)):
        total = weights = 0.0
        for own in range(strips):
            nearest = int(np.floor(own + lags[k, 0] / hx))
            for other in range(max(nearest - 1, 0), min(nearest + 3, strips)):
                low, end = starts[other], starts[other + 1]
                for i in range(starts[own], starts[own + 1]):
                    to_x, to_y = x[i] + lags[k, 0], y[i] + lags[k, 1]
                    if abs((to_x - left) / hx - other - 0.5) >= 1.5:
                        continue
                    while low < end and y[low] <= to_y - hy:
                        low += 1
                    j = low
                    while j < end and y[j] < to_y + hy:
                        along = 1 - ((x[j] - to_x) / hx) ** 2
                        if along > 0 and (with_zero or x[i] != x[j] or y[i] != y[j]):
                            weight = along * (1 - ((y[j] - to_y) / hy) ** 2)
                            total += weight * z[i] * z[j]
                            weights += weight
                        j += 1
        if weights > 0:
            found[k] = total / weights
    return found


@functools.cache
def _compiled() -> Callable[..., Any]:
    return compiled(_covariances)  # type: ignore[no-any-return]


def bandwidths(points: np.ndarray, pairs: int) -> np.ndarray:
    """sd(d)·N^(−1/5) along x and y, over N ordered pairs that include all those with d ≠ 0."""
    return np.asarray(
        np.sqrt(2 * len(points) ** 2 * points.var(axis=0) / (pairs - 1)) * pairs**-0.2
    )


def covariances(
    points: np.ndarray, z: np.ndarray, lags: np.ndarray, *, resampled: bool = False
) -> np.ndarray:
    """C at the lags. Pairs at one place count in a resample, and not in the data themselves."""
    pairs = len(z) ** 2
    if not resampled:
        pairs -= int(np.sum(np.unique(points, axis=0, return_counts=True)[1] ** 2))
    hx, hy = bandwidths(points, pairs) if pairs > 1 else (0, 0)
    if not min(hx, hy) > 0:
        return np.full(len(lags), np.nan)
    x, y = np.ascontiguousarray(points.T)
    return np.asarray(_compiled()(x, y, np.array(z), lags, hx, hy, resampled))


class Blocks:
    """The sites in each window that has any, and the tiles onto which windows are moved."""

    def __init__(self, points: np.ndarray, windows: Windows) -> None:
        first, stop = windows.holding(points)
        spans = np.maximum(stop - first, 0)
        require(
            spans.prod(axis=1).sum() <= 10**7, "the windows overlap too much. Use a larger step."
        )
        site = np.repeat(np.arange(len(points)), spans.prod(axis=1))
        x, y = np.divmod(_counting(spans.prod(axis=1)), spans[site, 1])
        window = (first[site, 0] + x) * windows.shape[1] + first[site, 1] + y
        order = np.argsort(window, kind="stable")
        numbers, self.starts, self.counts = np.unique(
            window[order], return_index=True, return_counts=True
        )
        self.site = site[order]
        corners = (
            np.column_stack(np.divmod(numbers, windows.shape[1])) * windows.step + windows.corner
        )
        self.offsets = points[self.site] - corners.repeat(self.counts, axis=0)
        across = np.floor(windows.extent / windows.size + 1e-9).astype(int)
        self.tiles = np.indices(tuple(across)).reshape(2, -1).T * windows.size

    def resampled(self, z: np.ndarray, lags: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """C for each row of `draws`, which has a window's number for each tile: (sample, lag)."""
        found = []
        for drawn in draws:
            counts = self.counts[drawn]
            index = self.starts[drawn].repeat(counts) + _counting(counts)
            points = self.offsets[index] + self.tiles.repeat(counts, axis=0)
            found.append(covariances(points, z[self.site[index]], lags, resampled=True))
        return np.array(found)


def _counting(counts: np.ndarray) -> np.ndarray:
    """0, …, c − 1 for each count c."""
    return np.asarray(np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts))
