"""A line or a parabola through a few noisy figures: where it meets the target, and whether it fits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from simstudy.run.intervals import Z95


class Line(NamedTuple):
    """Where a least-squares line is zero, Fieller's 95% limits for that, and its slope."""

    root: float
    low: float
    high: float
    slope: float


class Gaps(NamedTuple):
    """How far the figures at some values lie above the target, and their covariance."""

    values: np.ndarray
    gaps: np.ndarray
    covariance: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        """Their SEs."""
        return np.asarray(np.sqrt(np.diag(self.covariance)))

    def only(self, index: Sequence[int]) -> "Gaps":
        """Those at these positions."""
        return Gaps(self.values[index], self.gaps[index], self.covariance[np.ix_(index, index)])


def crossing_of_line(found: Gaps) -> Line:
    """Where a line through the gaps is zero. Its limits are infinite if its slope may be zero."""
    x = found.values
    fit = np.linalg.pinv(np.column_stack([np.ones(len(x)), x - x.mean()]))
    (a, b), v = fit @ found.gaps, Z95**2 * fit @ found.covariance @ fit.T
    if b**2 <= v[1, 1]:  # the slope may be zero
        return Line(float(x.mean()), -math.inf, math.inf, float(b))
    roots = np.roots([b**2 - v[1, 1], 2 * (a * b - v[0, 1]), a**2 - v[0, 0]])
    low, high = np.sort(roots.real) + x.mean()
    return Line(float(x.mean() - a / b), float(low), float(high), float(b))


def crossing_of_parabola(found: Gaps) -> Line:
    """Like `crossing_of_line`. Its limits are the nearest values at which it is clearly not zero."""
    line, x = crossing_of_line(found), found.values
    if len(x) < 4:
        return line
    # Limits may lie somewhat beyond the figures. Farther out, a parabola says nothing.
    grid = x.mean() + np.ptp(x) * np.linspace(-0.75, 0.75, 3001)
    scaled = [np.vander((each - x.mean()) / np.ptp(x), 3) for each in (grid, x)]
    weights = scaled[0] @ np.linalg.pinv(scaled[1])
    fit = np.sign(line.slope) * weights @ found.gaps  # so that it rises
    reach = Z95 * np.sqrt(np.sum(weights @ found.covariance * weights, axis=1))
    roots = np.flatnonzero((fit[:-1] < 0) & (fit[1:] >= 0))
    if not len(roots):
        return line._replace(low=-math.inf, high=math.inf)
    below, above = grid[fit < -reach], grid[fit > reach]
    root = grid[roots[0]]
    low = below[below < root].max(initial=-math.inf)
    return Line(
        float(root), float(low), float(above[above > root].min(initial=math.inf)), line.slope
    )


def misfit(found: Gaps, degree: int = 1) -> tuple[float, float]:
    """The p-value of a χ² test that the points lie on a polynomial, and their variance around it."""
    x = found.values
    contrasts = np.linalg.svd(np.vander(x - x.mean(), degree + 1).T)[2][degree + 1 :]
    gaps = contrasts @ found.gaps
    if not len(gaps):
        return 1.0, 0.0
    statistic = gaps @ np.linalg.pinv(contrasts @ found.covariance @ contrasts.T) @ gaps
    return float(special.chdtrc(len(gaps), statistic)), float(np.mean(gaps**2))
