"""From the blocks' inner products to p-values and shares.

Each matrix here is (block, block). Only pairs of blocks from different folds count: under the null
what they have outside the null space is uncorrelated noise, so that any block's sign may be flipped.
"""

import functools
from collections.abc import Mapping

import numpy as np
import scipy


@functools.cache
def _signs(count: int) -> np.ndarray:
    """Every pattern of so many signs, with all plus first."""
    return np.asarray(1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1))


def flipped(products: np.ndarray) -> np.ndarray:
    """s′·products·s for every pattern s whose last sign is plus. The first is the observed one."""
    half = len(products) // 2
    a, b = _signs(half), _signs(len(products) - half)[: 2 ** (len(products) - half - 1)]
    sums = (2 * a @ products[:half, half:]) @ b.T
    sums += np.vecdot(a @ products[:half, :half], a)[:, None]
    sums += np.vecdot(b @ products[half:, half:], b)
    return np.asarray(sums.ravel())


def inflation(products: np.ndarray, folds: np.ndarray) -> float:
    """How many times wider the sum is spread than the flips show, from all the blocks' products.

    The flips take the blocks of a fold to be uncorrelated. A slow component, or one extreme step in
    a seasonal mean, makes them agree more with each other than with those of other folds. The flips'
    variance is raised by the factor by which that raises a fold's own.
    """
    same = folds[:, None] == folds
    within = products[same].sum() - np.trace(products)
    excess = within - products[~same].mean() * (same.sum() - len(folds))
    noise = np.trace(products) - products[~same].mean() * len(folds)
    return float(np.sqrt(1 + np.clip(excess / noise, 0, 3))) if noise > 0 else 1.0


def pvalues(parts: Mapping[str, np.ndarray], inflated: float) -> tuple[float, dict[str, float]]:
    """The p-value of the smallest of the parts' p-values under the same flips, and each part's own."""
    sums = {name: flipped(products) for name, products in parts.items()}
    for u in sums.values():
        u[1:] *= inflated
    # Patterns that give equal sums must count alike, however they were rounded.
    slack = {name: 1e-9 * np.abs(products).sum() for name, products in parts.items()}
    reached = {name: np.count_nonzero(u >= u[0] - slack[name]) for name, u in sums.items()}
    fewest, patterns = min(reached.values()), len(next(iter(sums.values())))
    extreme = np.zeros(patterns, bool)
    for name, u in sums.items():
        next_below = np.partition(u, -fewest - 1)[-fewest - 1] if fewest < patterns else -np.inf
        extreme |= u > next_below + slack[name]
    extreme[0] = True
    return float(extreme.mean()), {name: float(count / patterns) for name, count in reached.items()}


def standardised(products: np.ndarray) -> float:
    """The observed sum over its standard deviation under the flips."""
    return float(products.sum() / (np.sqrt(2 * np.sum(products**2)) or 1))


def share(part: np.ndarray, whole: np.ndarray, level: float = 0.05) -> tuple[float, float, float]:
    """Σ part / Σ whole, and its confidence limits by a jackknife over blocks, all kept within 0 and 1."""
    count, estimate = len(part), part.sum() / whole.sum()
    without = (part.sum() - 2 * part.sum(axis=0)) / (whole.sum() - 2 * whole.sum(axis=0))
    half = scipy.special.stdtrit(count - 1, 1 - level / 2) * np.sqrt((count - 1) * without.var())
    found = np.clip([estimate, estimate - half, estimate + half], 0, 1)
    return float(found[0]), float(found[1]), float(found[2])


def agreeing(
    parts: Mapping[str, tuple[float, float, float]], pvalue: float, level: float
) -> list[float]:
    """From each part's `share`, an interval for the whole that holds 0 exactly if the test does not reject.

    The test can be sure of a departure in a part where the jackknife of the whole is not, and a part
    bounds the whole from below. If no jackknife leaves out 0, the smallest share gets the SE that the
    p-value implies.
    """
    estimates, lows, _ = zip(*parts.values(), strict=True)
    high = parts["any"][2]
    if pvalue > level:
        return [0.0, high]
    margin = scipy.special.ndtri(level) / scipy.special.ndtri(min(pvalue, 0.99 * level))
    smallest = min((each for each in estimates if each > 0), default=0.0)
    low = max(lows) or smallest * (1 - float(np.clip(margin, 0, 0.99)))
    return [low, max(high, *estimates)]
