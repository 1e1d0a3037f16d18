"""How long a record's patterns last, and whether it is long enough for them."""

import numpy as np

MOST_PATTERNS = 20
STEPS_FOR_A_PATTERN = 8
MOST_SKEWNESS, MOST_KURTOSIS = 0.8, 5.0


def standardised(anomalies: np.ndarray) -> np.ndarray:
    """Anomalies (time, site) over each site's standard deviation, with 0 in any gaps."""
    count = np.maximum(np.sum(~np.isnan(anomalies), axis=0), 1)
    filled = np.nan_to_num(anomalies)
    spread = np.sqrt(np.sum(filled**2, axis=0) / count)
    return np.asarray(filled / np.maximum(spread, 1e-9 * spread.max() + 1e-300))


def lag_correlation(scores: np.ndarray) -> float:
    """ρ: how well the leading patterns at one step predict those at the next, wherever they move.

    It is the root mean square of their canonical correlations, less what chance gives.
    """
    vectors, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    count = min(
        MOST_PATTERNS, len(scores) // STEPS_FOR_A_PATTERN, int(np.sum(sizes > 0.05 * sizes[0]))
    )
    series = vectors[:, :count]
    explained, chance = np.sum((series[1:].T @ series[:-1]) ** 2) / count, count / len(scores)
    return float(np.sqrt(np.clip((explained - chance) / (1 - chance), 0, 1)))


def independent_stretches(steps: int, rho: float) -> float:
    """About how many independent steps a record with this AR(1) coefficient is worth."""
    return steps * (1 - rho) / (1 + rho)


def has_extremes(scores: np.ndarray) -> bool:
    """Whether the values are far from Gaussian: skewed, or with heavy tails."""
    skewness = np.abs(np.mean(scores**3, axis=0)).mean()
    return bool(skewness > MOST_SKEWNESS or np.mean(scores**4) > MOST_KURTOSIS)
