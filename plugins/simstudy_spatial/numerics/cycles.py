"""Finding a trend and cycles in a record. They change its mean, but would pass for covariance.

Both are sought in the record's leading patterns, each scaled to the same variance. A weak cycle whose
size differs from site to site stands out there, as it does in a test of the covariance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

FEWEST_STEPS = 20
MOST_SITES, MOST_CYCLES = 120, 6
CHANCE = 0.001  # of finding a trend, or a cycle, that is not there
LEAST_EXCESS = 3.0  # of its power over that of its neighbours. Less would not move a test
FINER, SIDE = 8, 6  # frequencies between two of Fourier's; those of his on each side of a peak
USUAL_PERIODS = (12, 24, 365.25, 365, 360, 52.18, 52, 7)


class Found(NamedTuple):
    """What a record's mean holds. Periods are in time steps."""

    periods: tuple[float, ...] = ()
    trend: bool = False


def regressors(times: int, found: Found) -> np.ndarray:
    """(time, regressor): a constant, any trend, and a sine and a cosine for each period."""
    time = np.arange(times)
    columns = [np.ones(times), *([time / times] if found.trend else [])]
    columns += [wave(2 * np.pi * time / p) for p in found.periods for wave in (np.sin, np.cos)]
    return np.column_stack(columns)


def residuals(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """What each site's regression on these columns leaves of the values (time, site). Gaps stay NaN."""
    present = ~np.isnan(values)
    usual = present.any(axis=1)
    fitted = columns @ np.linalg.lstsq(columns[usual], np.nan_to_num(values[usual]))[0]
    for site in np.flatnonzero(~present[usual].all(axis=0)):
        own = present[:, site]
        fitted[:, site] = columns @ np.linalg.lstsq(columns[own], values[own, site])[0]
    return np.asarray(values - fitted)


def found_in(values: np.ndarray, periods: Sequence[float] = (), trend: bool = False) -> Found:
    """The trend and the cycles of values (time, site), together with those that are already known."""
    found, values = Found(tuple(periods), trend), values[:, :: -(-values.shape[1] // MOST_SITES)]
    while len(values) >= FEWEST_STEPS and len(found.periods) < len(periods) + MOST_CYCLES:
        series = _leading(values, regressors(len(values), found))
        if not series.size:
            break
        # A strong cycle fills a few patterns, and a weak one shows only in many together.
        groups = [series[:, :count] for count in sorted({1, 3, 10, series.shape[1]})]
        peaks = [peak for group in groups if (peak := _peak(group, found.periods))]
        if peaks and (period := _period_at(min(peaks)[1], found, len(values))) not in found.periods:
            found = found._replace(periods=(*found.periods, period))
        elif not found.trend and any(map(_has_trend, groups)):
            found = found._replace(trend=True)
        else:
            break
    return found


def _leading(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The series (time, pattern) of the residuals' principal components, each of length 1."""
    left = np.nan_to_num(residuals(values, columns))
    lengths = np.linalg.norm(left, axis=0)
    varies = lengths > 1e-9 * np.linalg.norm(np.nan_to_num(values), axis=0)
    if not varies.any():
        return np.empty((len(values), 0))
    unit = left[:, varies] / lengths[varies]
    sizes, vectors = np.linalg.eigh(unit.T @ unit)
    kept = np.flatnonzero(sizes > 1e-9 * sizes[-1])[::-1][: len(values) // 6]
    return np.asarray(unit @ vectors[:, kept] / np.sqrt(sizes[kept]))


def _has_trend(series: np.ndarray) -> bool:
    """Slow noise loads on every low polynomial; a trend, on the line alone."""
    times, count = series.shape
    polynomials = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, times), 6))[0]
    shares = np.mean((polynomials.T @ series) ** 2, axis=1)
    others = max(shares[2:].mean(), 1e-12)
    is_large = shares[1] > 2 * LEAST_EXCESS * max(others, 1 / times)
    return bool(is_large and scipy.special.fdtrc(count, 5 * count, shares[1] / others) < CHANCE)


def _peak(series: np.ndarray, known: Sequence[float]) -> tuple[float, float] | None:
    """Minus the power, and the frequency, of the strongest peak that stands clear of both its sides."""
    times = len(series)
    powers = np.abs(np.fft.rfft(series, FINER * times, axis=0)) ** 2
    power = powers.mean(axis=1)
    mirrored = np.r_[power, power[-2 : -(SIDE + 2) * FINER : -1]]
    peaks = np.arange(2 * FINER - 1, len(power))  # at least two cycles fit into the record
    peaks = peaks[
        (mirrored[peaks] >= mirrored[peaks - 1]) & (mirrored[peaks] > mirrored[peaks + 1])
    ]
    for period in known:  # beside a known cycle, a peak only shows that its size changes slowly
        peaks = peaks[np.abs(peaks / FINER - times / period) > 1.5]
    offsets = FINER * np.arange(1, SIDE + 1)
    below = peaks[:, None] - offsets
    is_usable = below >= FINER - 1  # the mean has taken the power of the lowest frequencies
    lower = np.sum(mirrored[below] * is_usable, axis=1) / is_usable.sum(axis=1)
    upper = mirrored[peaks[:, None] + offsets].mean(axis=1)
    # Where a few patterns have most of the power around a peak, it varies as that of a few does.
    sides = np.abs(np.concatenate([below, peaks[:, None] + offsets], axis=1))
    around = powers[np.minimum(sides, FINER * times - sides)].sum(axis=1)
    count = around.sum(axis=1) ** 2 / np.maximum((around**2).sum(axis=1), 1e-300)
    # At a period of 2 there is a cosine but no sine, and the two sides are mirror images.
    own = np.where(peaks > len(power) - 1 - FINER // 2, 1, 2) * count
    freedom = own * (is_usable.sum(axis=1) + SIDE)
    # Any frequency must stand clear of the higher side, and is one of many that were tried.
    excess = power[peaks] / np.maximum(np.maximum(lower, upper), 1e-12)
    chance = times * scipy.special.fdtrc(own, freedom, excess)
    # The leading patterns of slow noise look like a few long waves themselves.
    is_clear = (chance < CHANCE) & (excess > np.where(peaks < 4 * FINER, 10, 1) * LEAST_EXCESS)
    # A year or a day is looked for in any case, and so needs less proof.
    is_usual = (
        np.abs(peaks[:, None] / FINER - times / np.array(USUAL_PERIODS[:3])).min(axis=1) < 0.3
    )
    excess = power[peaks] / np.maximum((lower + upper) / 2, 1e-12)
    chance = scipy.special.fdtrc(own, freedom, excess)
    clear = peaks[is_clear | (is_usual & (chance < CHANCE / 2) & (excess > LEAST_EXCESS))]
    if not len(clear):
        return None
    best = clear[power[clear].argmax()]
    before, top, after = mirrored[best - 1 : best + 2]
    # The top of the parabola through the peak and its neighbours.
    shift = (before - after) / (2 * (before - 2 * top + after))
    return -float(top), min(float(best + shift) / (FINER * times), 0.5)


def _period_at(frequency: float, found: Found, times: int) -> float:
    """The period. A known one's overtone, a usual one or a whole number is taken if it is near enough."""
    overtones = [period / k for period in found.periods for k in range(2, 7) if period / k >= 2]
    usual = sorted(USUAL_PERIODS, key=lambda period: abs(1 / period - frequency))
    for period in (*overtones, usual[0]):
        if abs(1 / period - frequency) < 0.3 / times:
            return float(period)
    whole = round(1 / frequency)
    return float(whole) if abs(1 / whole - frequency) < 0.1 / times else 1 / frequency
