"""Cutting a record into folds and blocks, and taking out means inside each fold.

A mean over the whole record would tie the folds together, and an ordinary mean inside a fold would
tie its blocks together. Recursive residuals do neither.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from simstudy_spatial.numerics import cycles

FEWEST_STEPS = 40
BLOCKS = 16
MOST_SEASONS = 60  # a longer cycle is fitted by harmonics
HARMONICS = 4
# A step is used once the earlier ones predict its mean with at most this variance, in units of its own.
MOST_LEVERAGE = 10.0
_RIDGE = 1e-10


@dataclass(frozen=True)
class Means:
    """What is taken out of each site's series: a constant, and any seasons and trend."""

    periods: tuple[float, ...] = ()
    trend: bool = False

    @classmethod
    def with_cycles(cls, periods: Iterable[float], trend: bool) -> "Means":
        """Without the periods that are overtones of another, which covers them."""
        kept: list[float] = []
        for period in sorted(set(periods), reverse=True):
            if not any(_is_overtone(period, longer) for longer in kept):
                kept.append(period)
        return cls(tuple(sorted(kept)), trend)

    @property
    def seasons(self) -> int:
        """The number of seasons that get a mean of their own."""
        count = 1
        for period in sorted(self.periods, reverse=True):
            if period == int(period) and math.lcm(count, int(period)) <= MOST_SEASONS:
                count = math.lcm(count, int(period))
        return count

    def regressors(self, length: int) -> np.ndarray:
        """(time, regressor)."""
        time = np.arange(length)
        columns = [time % self.seasons == season for season in range(self.seasons)]
        if self.trend:
            columns.append(time / math.sqrt(length))
        for period in self.periods:
            if self.seasons % period:
                turns = [k / period for k in range(1, HARMONICS + 1) if k / period <= 0.5]
                columns += [wave(2 * np.pi * t * time) for t in turns for wave in (np.sin, np.cos)]
        return np.column_stack(columns).astype(float)

    def taken_from(self, values: np.ndarray) -> np.ndarray:
        """The values (time, site) less these means, as fitted over the whole record. Gaps stay NaN."""
        return cycles.residuals(values, self.regressors(len(values)))


def _is_overtone(period: float, longer: float) -> bool:
    has_seasons = longer == int(longer) and longer <= MOST_SEASONS
    multiple = longer / period
    return abs(multiple - round(multiple)) < 1e-6 and (has_seasons or round(multiple) <= HARMONICS)


def _gains(regressors: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each step and site: (X′X)⁻¹x over the earlier steps, and the residual's scale or NaN."""
    products = (
        regressors[:, None, :, None] * regressors[:, None, None, :] * present[..., None, None]
    )
    earlier = np.cumsum(products, axis=0) - products + _RIDGE * np.eye(regressors.shape[1])
    gains = np.linalg.solve(earlier, regressors[:, None, :, None])[..., 0]
    leverage = np.vecdot(gains, regressors[:, None])
    usable = present & (leverage < MOST_LEVERAGE) & (leverage > 0)
    return gains, np.where(usable, 1 + leverage, np.nan) ** -0.5


@functools.lru_cache(maxsize=32)
def _complete(means: Means, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    regressors = means.regressors(length)
    return regressors, *_gains(regressors, np.ones((length, 1), bool))


def recursive_residuals(values: np.ndarray, means: Means) -> np.ndarray:
    """Each value (time, site) less its prediction from the earlier ones, scaled to equal variance.

    For seasons alone that is the value less the mean of the k earlier ones of its season, times
    √(k/(k + 1)). It is NaN where the value is missing, or where too few came before.
    """

    def residuals(part: np.ndarray, gains: np.ndarray, scales: np.ndarray) -> np.ndarray:
        terms = part[:, :, None] * regressors[:, None]
        return np.asarray((part - np.vecdot(np.cumsum(terms, axis=0) - terms, gains)) * scales)

    regressors, *weights = _complete(means, len(values))
    gappy = np.isnan(values.sum(axis=0))
    found = np.empty_like(values)
    step = max(1, 4 * 10**6 // (regressors.size * regressors.shape[1]))
    for start in range(0, values.shape[1], step):
        part = values[:, start : start + step]
        found[:, start : start + step] = residuals(part, *weights)
        if len(columns := start + np.flatnonzero(gappy[start : start + step])):
            part = values[:, columns]
            found[:, columns] = residuals(np.nan_to_num(part), *_gains(regressors, ~np.isnan(part)))
    return found


@dataclass(frozen=True)
class Folds:
    """The time steps of each fold, and how many blocks each is cut into."""

    spans: tuple[tuple[int, int], ...]
    blocks_in_each: int
    means: Means

    @property
    def of_blocks(self) -> np.ndarray:
        """The fold of each block."""
        return np.arange(len(self.spans)).repeat(self.blocks_in_each)

    def at(self, steps: np.ndarray) -> "Folds":
        """The same folds of a record in which only these time steps have values."""
        spans = tuple((int(steps[start]), int(steps[stop - 1]) + 1) for start, stop in self.spans)
        return replace(self, spans=spans)

    def residuals(self, values: np.ndarray) -> list[np.ndarray]:
        """For each fold, the recursive residuals (time, site) of the steps that have any."""
        found = [recursive_residuals(values[start:stop], self.means) for start, stop in self.spans]
        return [fold[~np.isnan(fold).all(axis=1)] for fold in found]


@functools.lru_cache(maxsize=256)
def cut(times: int, means: Means, *, correlation: bool) -> Folds | None:
    """The folds of a record, or None if it is too short.

    The covariance gets four folds, or two where seasons leave too little. The correlation gets twelve
    folds, or at least eight, which are one block each. The first eighth of each later fold is left
    out, so that slow changes do not tie it to the one before. The very first step only starts the
    AR(1) filter.
    """
    for count in range(12, 7, -1) if correlation else (4, 2):
        edges = [round(k * times / count) for k in range(count + 1)]
        spans = tuple((a + (b - a) // 8 if a else 1, b) for a, b in pairwise(edges))
        shortest = min(stop - start for start, stop in spans)
        if times >= FEWEST_STEPS and shortest > means.seasons:
            usable = np.count_nonzero(~np.isnan(_complete(means, shortest)[2]))
            if usable >= (4 if correlation else 8):
                return Folds(spans, 1 if correlation else BLOCKS // count, means)
    return None


def steps_needed(means: Means, *, correlation: bool) -> int:
    """The length from which every record can be cut."""
    enough = FEWEST_STEPS
    while not cut(enough, means, correlation=correlation):
        enough = math.ceil(enough * 1.02)
    while not all(cut(enough + more, means, correlation=correlation) for more in range(12)):
        enough += 1
    return enough
