"""How long a record's patterns last, and whether it is long enough for them."""

import numpy as np

MOST_PATTERNS = 20
STEPS_FOR_A_PATTERN = 8
MOST_LAGS = 100
CLEAR = 1.6  # times what chance explains
SLOW_LAGS, LEAST_LASTING = 5, 0.04
MOST_SKEWNESS, MOST_KURTOSIS = 0.8, 5.0


def standardised(anomalies: np.ndarray) -> np.ndarray:
    """Anomalies (time, site) over each site's standard deviation, with 0 in any gaps."""
    count = np.maximum(np.sum(~np.isnan(anomalies), axis=0), 1)
    filled = np.nan_to_num(anomalies)
    spread = np.sqrt(np.sum(filled**2, axis=0) / count)
    return np.asarray(filled / np.maximum(spread, 1e-9 * spread.max() + 1e-300))


def leading_series(scores: np.ndarray) -> np.ndarray:
    """The series (time, pattern) of the leading principal components, each of length 1."""
    vectors, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    notable = int(np.sum(sizes > 0.05 * sizes[0]))
    return np.asarray(vectors[:, : min(MOST_PATTERNS, len(scores) // STEPS_FOR_A_PATTERN, notable)])


def _explained(series: np.ndarray, lag: int) -> float:
    """The mean square of the canonical correlations between the patterns, and themselves `lag` later."""
    return float(np.sum((series[lag:].T @ series[:-lag]) ** 2) / series.shape[1])


def lag_correlation(series: np.ndarray) -> float:
    """ρ: how well the patterns at one step predict those at the next, wherever they move."""
    chance = series.shape[1] / len(series)
    return float(np.sqrt(np.clip((_explained(series, 1) - chance) / (1 - chance), 0, 1)))


def returning_correlation(series: np.ndarray) -> float:
    """The ρ that accounts for the longest memory at any lag.

    A pattern that drifts can vanish between two stations, and turn up at another much later.
    """
    lags = np.arange(1, min(len(series) // 4, MOST_LAGS))
    explained = np.array([_explained(series, lag) for lag in lags.tolist()]) / (
        1 - lags / len(series)
    )
    chance = np.quantile(explained, 0.25)
    beyond = np.where(explained > CLEAR * chance, explained - chance, 0)
    return float(np.max(np.minimum(beyond, 1) ** (0.5 / lags)))


def slow_correlation(scores: np.ndarray) -> float:
    """The ρ of the slowest part of each site's own series, however small that part is; or else 0.

    Fast noise lowers the autocorrelation at every lag alike, so ρ is the rate at which that decays.
    """
    tame = np.clip(scores, -2, 2)
    tame = tame - tame.mean(axis=0)
    products = [np.mean(tame[lag:] * tame[:-lag], axis=1) for lag in range(1, SLOW_LAGS + 1)]
    # Taking out the mean leaves each autocorrelation too low by about 1/T.
    found = np.array([each.mean() for each in products]) / np.mean(tame**2) + 1 / len(tame)
    error = products[0].std() / np.mean(tame**2) / np.sqrt(len(tame))
    if min(found[:2]) < max(LEAST_LASTING, 3 * error):
        return 0.0
    return float(np.clip(found[1:].sum() / max(found[:-1].sum(), found[0]), 0, 0.99))


def independent_stretches(steps: int, rho: float) -> float:
    """About how many independent steps a record with this AR(1) coefficient is worth."""
    return steps * (1 - rho) / (1 + rho)


def has_extremes(scores: np.ndarray) -> bool:
    """Whether the values are far from Gaussian: skewed, or with heavy tails."""
    skewness = np.abs(np.mean(scores**3, axis=0)).mean()
    return bool(skewness > MOST_SKEWNESS or np.mean(scores**4) > MOST_KURTOSIS)
