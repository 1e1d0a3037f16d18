"""From a record to each block's sum of squares, seen through the patterns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy.toolkit import require
from simstudy_covariance.numerics.folds import BLOCKS, Folds

# Of a fold's steps, a site must have this share, each with the step before it.
LEAST_PRESENT = 0.4
LEAST_APART = 5  # blocks of differences, for their product to count
BLOCKS_IN_A_STRETCH = 4
MOST_DEVIATIONS = 3.0  # mean absolute ones, at which `Blocks.clipped` cuts a value off


def filtered(values: np.ndarray, rho: float) -> np.ndarray:
    """x_t − ρ·x_{t−1}. The first step, which no fold uses, stays as it is."""
    return np.concatenate([values[:1], values[1:] - rho * values[:-1]])


def usable_sites(values: np.ndarray, folds: Folds, *, correlation: bool) -> np.ndarray:
    """Which sites have enough of every block and of every season, and vary where they must."""
    # A site that never changes, as land does in a map of the sea, has no data.
    usable = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    if correlation:  # a site that is constant over a fold has no correlation there
        for fold in folds.residuals(values):
            usable &= np.nansum(fold**2, axis=0) > 1e-20 * np.nansum(values**2, axis=0)
    if not np.isnan(values.sum()):
        return np.asarray(usable)
    for fold in folds.residuals(filtered(values, 0)):
        usable &= np.sum(~np.isnan(fold), axis=0) >= max(LEAST_PRESENT * len(fold), 3)
    # Gaps that come back with the seasons would give a site another mean variance than the rest.
    for season in range(folds.means.seasons):
        present = ~np.isnan(values[season :: folds.means.seasons])
        usable &= present.sum(axis=0) >= LEAST_PRESENT * present.any(axis=1).sum()
    return np.asarray(usable)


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


class Blocks(NamedTuple):
    """A record without its means, in blocks (time, site) that are grouped in stretches."""

    stretches: list[list[np.ndarray]]
    apart: np.ndarray  # (block, block): whether the two are independent
    caution: int = 1  # the power to which `flips.inflation` is raised: more for shorter blocks

    @property
    def stretch_of_each(self) -> np.ndarray:
        """For each block, the number of its stretch."""
        return np.arange(len(self.stretches)).repeat([len(each) for each in self.stretches])

    def sums_of_squares(self, patterns: np.ndarray | None) -> np.ndarray:
        """(block, pattern, pattern). Without `patterns`, the columns already are the patterns."""
        sums: list[np.ndarray] = []
        for stretch in self.stretches:
            if patterns is not None and any(np.isnan(block.sum()) for block in stretch):
                sums += _with_gaps(stretch, patterns)
            else:
                seen = stretch if patterns is None else [block @ patterns for block in stretch]
                sums += [block.T @ block for block in seen]
        return np.array(sums)

    def clipped(self) -> "Blocks":
        """With each site's extreme values cut off."""
        values = np.concatenate([block for stretch in self.stretches for block in stretch])
        most = MOST_DEVIATIONS * mean_deviation(values)
        stretches = [[np.clip(block, -most, most) for block in each] for each in self.stretches]
        return self._replace(stretches=stretches)


def mean_deviation(residuals: np.ndarray) -> np.ndarray:
    """The mean size of each site's residuals (time, site), without its gaps."""
    count = np.maximum(np.sum(~np.isnan(residuals), axis=0), 1)
    return np.asarray(np.nansum(np.abs(residuals), axis=0) / count)


def in_folds(values: np.ndarray, folds: Folds, rho: float, *, correlation: bool) -> Blocks:
    """After an AR(1) filter, with the means taken out inside each fold.

    For the `correlation`, each site is also scaled inside each fold.
    """
    residuals = folds.residuals(filtered(values, rho) if rho else values)
    require(
        min(map(len, residuals)) >= folds.blocks_in_each,
        "too few time steps follow one another without a gap. Select a period that is more complete.",
    )
    residuals = _scaled(residuals) if correlation else residuals
    stretches = [np.array_split(fold, folds.blocks_in_each) for fold in residuals]
    return Blocks(stretches, folds.of_blocks[:, None] != folds.of_blocks)


def as_differences(values: np.ndarray, folds: Folds, *, correlation: bool) -> Blocks | None:
    """Each step of the record's first half, less the step that comes half a record later.

    That needs no mean, and so mixes no covariance at short lags into the covariance at one time. It
    is None if too few steps have such a partner.
    """
    means = folds.means
    lag = len(values) // 2 // means.seasons * means.seasons
    if means.regressors(len(values)).shape[1] > means.seasons:  # a trend, or a long cycle
        values = means.taken_from(values)
    differences = values[:lag] - values[lag : 2 * lag]
    differences = differences[~np.isnan(differences).all(axis=1)]
    if len(differences) < BLOCKS or np.isnan(differences).mean(axis=0).max() > 0.85:
        return None
    differences = _scaled([differences])[0] if correlation else differences
    blocks = np.array_split(differences, BLOCKS)
    steps = np.abs(np.subtract.outer(np.arange(BLOCKS), np.arange(BLOCKS)))
    # The last block's earlier steps lie next to the first block's later ones.
    apart = np.minimum(steps, BLOCKS - steps) >= LEAST_APART
    starts = range(0, BLOCKS, BLOCKS_IN_A_STRETCH)
    return Blocks([blocks[start : start + BLOCKS_IN_A_STRETCH] for start in starts], apart, 2)


def persistence(
    blocks: Blocks, patterns: np.ndarray | None, whitening: Callable[[np.ndarray], np.ndarray]
) -> float:
    """One AR(1) coefficient for all the whitened patterns, from unfiltered blocks."""
    series = [np.concatenate(stretch) for stretch in blocks.stretches]
    if patterns is not None:
        series = [np.nan_to_num(each) @ patterns for each in series]
    covariance = np.sum([each.T @ each for each in series], axis=0)
    require(np.trace(covariance) > 1e-24, "nothing varies once the means are taken out.")
    matrix = whitening(covariance)
    white = [each @ matrix for each in series]
    return float(sum(np.vdot(z[1:], z[:-1]) for z in white) / sum(np.vdot(z, z) for z in white))
