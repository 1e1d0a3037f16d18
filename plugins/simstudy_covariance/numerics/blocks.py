"""From a record to each block's sum of squares, seen through the patterns."""

from collections.abc import Callable

import numpy as np

from simstudy.toolkit import require
from simstudy_covariance.numerics.folds import Folds

# Of a fold's steps, a site must have this share, each with the step before it.
LEAST_PRESENT = 0.4


def filtered(values: np.ndarray, rho: float) -> np.ndarray:
    """x_t − ρ·x_{t−1}. The first step, which no fold uses, stays as it is."""
    return np.concatenate([values[:1], values[1:] - rho * values[:-1]])


def usable_sites(values: np.ndarray, folds: Folds, *, correlation: bool) -> np.ndarray:
    """Which sites have enough of every block and of every season, and vary where they must."""
    usable = np.ones(values.shape[1], bool)
    if correlation:  # a site that is constant over a fold has no correlation there
        for fold in folds.residuals(values):
            usable &= np.nansum(fold**2, axis=0) > 1e-20 * np.nansum(values**2, axis=0)
    if not np.isnan(values.sum()):
        return usable
    for fold in folds.residuals(filtered(values, 0)):
        usable &= np.sum(~np.isnan(fold), axis=0) >= max(LEAST_PRESENT * len(fold), 3)
    # Gaps that come back with the seasons would give a site another mean variance than the rest.
    for season in range(folds.means.seasons):
        present = ~np.isnan(values[season :: folds.means.seasons])
        usable &= present.sum(axis=0) >= LEAST_PRESENT * present.any(axis=1).sum()
    return usable


def _with_gaps(blocks: list[np.ndarray], patterns: np.ndarray) -> list[np.ndarray]:
    """V′(Σ xx′)V for the blocks of one fold. Each pair of sites takes its mean over the steps it has.

    Where a pair has none in a block, its other blocks make up for that.
    """
    present = [(~np.isnan(block)).astype(float) for block in blocks]
    counts = [each.T @ each for each in present]
    covered = sum(len(block) * (count > 0) for block, count in zip(blocks, counts, strict=True))
    making_up = sum(map(len, blocks)) / np.maximum(covered, 1)
    sums = []
    for block, count in zip(map(np.nan_to_num, blocks), counts, strict=True):
        pairs = block.T @ block * (len(block) * making_up / np.maximum(count, 1))
        sums.append(patterns.T @ pairs @ patterns)
    return sums


def _scaled(folds: list[np.ndarray]) -> list[np.ndarray]:
    return [fold / np.sqrt(np.nanmean(fold**2, axis=0)) for fold in folds]


def sums_of_squares(
    values: np.ndarray,
    patterns: np.ndarray,
    folds: Folds,
    whitening: Callable[[np.ndarray], np.ndarray],
    *,
    correlation: bool,
    is_filtered: bool = True,
) -> tuple[np.ndarray, float]:
    """(block, pattern, pattern) after one AR(1) filter for all sites, and that filter's coefficient.

    For the `correlation`, each site is also scaled inside each fold.
    """
    complete = not np.isnan(values.sum())
    projected = complete and not correlation  # all is then linear, and quicker on the patterns
    values = values @ patterns if projected else values

    def residuals(rho: float) -> list[np.ndarray]:
        found = folds.residuals(filtered(values, rho) if rho else values)
        return _scaled(found) if correlation else found

    def seen(fold: np.ndarray) -> np.ndarray:
        return fold if projected else np.asarray(np.nan_to_num(fold) @ patterns)

    series = list(map(seen, residuals(0)))
    covariance = np.sum([fold.T @ fold for fold in series], axis=0)
    require(np.trace(covariance) > 1e-24, "nothing varies once the means are taken out.")
    matrix = whitening(covariance)
    white = [fold @ matrix for fold in series]
    rho = float(sum(np.vdot(z[1:], z[:-1]) for z in white) / sum(np.vdot(z, z) for z in white))
    rho = rho if is_filtered else 0.0
    sums: list[np.ndarray] = []
    for fold in residuals(rho):
        blocks = np.array_split(seen(fold) if complete else fold, folds.blocks_in_each)
        sums += [b.T @ b for b in blocks] if complete else _with_gaps(blocks, patterns)
    return np.array(sums), rho
