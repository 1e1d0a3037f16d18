"""A field's tails and time scales: measuring them, and giving them to a simulated field.

Series are (series, time), with mean zero.
"""

from dataclasses import dataclass

import numpy as np
import scipy

MOST_LAGS = 12
# An assumption counts as broken where chance is this unlikely to explain what is seen, and where
# that would move a test on all the series' correlations by this many standard deviations.
CHANCE, MATTERS = 1e-3, 0.3


def _standardised(series: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.mean(series**2, axis=1, keepdims=True))
    return np.asarray((series / np.maximum(sizes, 1e-300))[sizes[:, 0] > 1e-9 * sizes.max()])


def _gaussian_variance(z: np.ndarray) -> tuple[float, float]:
    """The variance of Σ_i z_it² for Gaussian series with these correlations, and its kurtosis."""
    count, times = z.shape
    short = z if count <= times else z.T
    sizes = np.linalg.eigvalsh(short @ short.T / times)
    second = max((np.sum(sizes**2) - count**2 / times) * times / max(times - 1, 1), count)
    return float(2 * second), float(min(12 * np.sum(sizes**4) / np.sum(sizes**2) ** 2, 12))


def step_scales(series: np.ndarray) -> np.ndarray | None:
    """Each time step's size, if that comes and goes more than in a Gaussian field; else None."""
    z = _standardised(series)
    squares = np.sum(z**2, axis=0)
    expected, kurtosis = _gaussian_variance(z)
    freedom = 2 * len(squares) / (2 + kurtosis)
    chance = scipy.special.chdtrc(freedom, freedom * squares.var() / expected)
    if chance > CHANCE or squares.var() - expected < 2 * MATTERS * len(z):
        return None
    # Shrunk, since a Gaussian field's own steps vary too.
    kept = np.sqrt(1 - expected / squares.var())
    return np.asarray(np.sqrt(1 + kept * (squares / len(z) - 1)))


def is_dependent(series: np.ndarray, removed: np.ndarray) -> bool:
    """Whether the series are autocorrelated. `removed` (time, function) was regressed out of them."""
    z = _standardised(series)
    count, times = z.shape
    lags = range(1, max(1, min(MOST_LAGS, times // 5)) + 1)
    # Single large steps must not pass for dependence, so every step gets the same size.
    z = _standardised(z / np.maximum(np.linalg.norm(z, axis=0), 1e-300))
    found = np.array([np.vdot(z[:, k:], z[:, :-k]) / z.size for k in lags])
    found += [np.vdot(removed[k:], removed[:-k]) / (times - removed.shape[1]) for k in lags]
    # Each series' own AR(1) coefficient is biased, by about this much at the first lags.
    found = np.maximum(np.abs(found) - (1 + removed.shape[1]) / times / np.array(lags), 0)
    variance = _gaussian_variance(z)[0] / 2 / count**2 / times
    chance = scipy.special.chdtrc(len(found), found @ found / variance)
    return bool(chance < CHANCE and count * found @ found > MATTERS)


def autoregression(series: np.ndarray) -> np.ndarray:
    """The Yule–Walker coefficients that all the series share, of the order that BIC picks."""
    times = series.shape[1]
    most = max(1, min(MOST_LAGS, times // 5))
    moments = np.array([np.vdot(series[:, k:], series[:, : times - k]) for k in range(most + 1)])
    if not moments[0] > 0:
        return np.zeros(1)
    fits = [
        scipy.linalg.solve_toeplitz(moments[:p], moments[1 : p + 1]) for p in range(1, most + 1)
    ]
    size = times * min(len(series), 20)  # the series are seldom independent
    left = [max(1 - fit @ moments[1 : len(fit) + 1] / moments[0], 1e-12) for fit in fits]
    return np.asarray(fits[int(np.argmin(size * np.log(left) + np.log(size) * np.arange(most)))])


def innovations(series: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """What the autoregression leaves. Its first steps, which lack a past, repeat the next ones."""
    left = scipy.signal.lfilter(np.r_[1, -coefficients], 1, series)[:, len(coefficients) :]
    return np.hstack([left[:, : len(coefficients)], left])


def with_dependence(
    white: np.ndarray, coefficients: np.ndarray, scales: np.ndarray | None
) -> np.ndarray:
    """Series of variance 1 from white ones, of which the first `WARM_UP` steps are then dropped."""
    denominator = np.r_[1, -coefficients]
    if scales is not None:
        white = white * np.r_[np.ones(WARM_UP), scales]
    response = scipy.signal.lfilter([1], denominator, np.eye(1, 5000)[0])
    return np.asarray(
        scipy.signal.lfilter([1], denominator, white)[:, WARM_UP:] / np.linalg.norm(response)
    )


WARM_UP = 100


@dataclass(frozen=True, eq=False)
class Marginal:
    """The quantiles of a field's values, with each site's in units of its own standard deviation."""

    quantiles: np.ndarray

    @classmethod
    def of(cls, series: np.ndarray) -> "Marginal":
        """From series in which NaN marks a gap."""
        spread = np.sqrt(np.nanmean(series**2, axis=1, keepdims=True))
        values = (series / np.where(spread > 0, spread, np.nan)).ravel()
        chances = scipy.special.ndtr(np.linspace(-4, 4, 161))
        return cls(np.quantile(values[~np.isnan(values)], chances))

    @property
    def is_normal(self) -> bool:
        """Whether the quantiles within 2.5 standard deviations are near the normal ones."""
        return bool(np.abs(self.quantiles - np.linspace(-4, 4, 161))[30:-30].max() < 0.3)

    def given_to(self, values: np.ndarray, source: "Marginal") -> np.ndarray:
        """Values of variance 1 with the quantiles `source`, changed to have these."""
        return np.asarray(np.interp(values, source.quantiles, self.quantiles))
