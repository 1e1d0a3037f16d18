"""From contrasts over time to a statistic: the paper's block estimators, and the cosine one."""

import functools
from collections.abc import Sequence

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import freeze
from simstudy_spatial.numerics.products import Contrast


def quadratic_form(d: np.ndarray, v: np.ndarray) -> np.ndarray:
    """d′V⁻¹d for each d (…, m) and V (…, m, m)."""
    scale = np.sqrt(np.diagonal(v, axis1=-2, axis2=-1))
    try:
        if not scale.min() > 0:
            raise np.linalg.LinAlgError
        v = v / (scale[..., None] * scale[..., None, :])
        if np.diagonal(np.linalg.cholesky(v), axis1=-2, axis2=-1).min() < 1e-6:
            raise np.linalg.LinAlgError
    except np.linalg.LinAlgError:
        raise simstudy.UsageError(
            "the estimated covariance of the contrasts is singular. Check that the field varies "
            "and that no lag repeats another, or use fewer lags or shorter blocks."
        ) from None
    d = d / scale
    return np.asarray(np.vecdot(d, np.linalg.solve(v, d[..., None])[..., 0]))


def hotelling_pvalue(statistic: np.ndarray, lags: int, terms: int) -> np.ndarray:
    """The tail of Q when V is a mean of ν = `terms` squares: Q(ν − m + 1)/(mν) is F(m, ν − m + 1)."""
    rest = terms - lags + 1
    return np.asarray(scipy.special.fdtrc(lags, rest, statistic * rest / (lags * terms)))


def cosine_terms(length: int) -> int:
    """ν = ⌊0.4·n^(2/3)⌋."""
    return int(0.4 * length ** (2 / 3) + 1e-9)


@functools.lru_cache(maxsize=8)
def cosines(length: int, terms: int) -> np.ndarray:
    """The constant and the first cosines of the orthonormal DCT-II: (position, function)."""
    basis = np.sqrt(2 / length) * np.cos(
        np.pi / length * np.outer(np.arange(length) + 0.5, np.arange(terms + 1))
    )
    basis[:, 0] = np.sqrt(1 / length)
    return freeze(np.asarray(basis))


def persistence(series: np.ndarray, length: int) -> float:
    """About how many times the cosines underrate the variance of a mean of products over `length` steps.

    `series` are (site, time), and centred. A product's autocorrelation is taken as the square of theirs.
    """
    series = np.nan_to_num(series)
    series = series / np.maximum(np.linalg.norm(series, axis=1, keepdims=True), 1e-300)
    lags = np.arange(1, length // 2)
    power = np.mean(np.abs(np.fft.rfft(series, 2 * series.shape[1])) ** 2, axis=0)
    covariances = np.fft.irfft(power)
    # Only the lags before the first zero count. Later ones show noise, and the mean's removal.
    correlations = covariances[lags] / max(covariances[0], 1e-300)
    squares = correlations**2 * np.cumprod(correlations > 0)
    frequencies = np.pi * np.arange(cosine_terms(length) + 1) / length
    spectrum = 1 + 2 * np.cos(np.outer(frequencies, lags)) @ squares
    return float(spectrum[0] / np.mean(spectrum[1:]))


def by_cosines(contrasts: Sequence[Contrast]) -> tuple[np.ndarray, np.ndarray]:
    """Each split's statistic and p-value, with the long-run variance from the lowest frequencies."""
    length = min(contrast.series.shape[1] for contrast in contrasts)
    terms = cosine_terms(length)
    c = np.stack(
        [x.of_splits(x.series[:, :length] @ cosines(length, terms)) for x in contrasts], axis=1
    )
    statistic = quadratic_form(c[..., 0], c[..., 1:] @ c[..., 1:].mT / terms)
    return statistic, hotelling_pvalue(statistic, len(contrasts), terms)


def by_blocks(
    contrasts: Sequence[Contrast], times: int, block: int, *, overlapping: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each split's statistic (3.1) and p-value, with the variance from windows of `block` steps."""
    count = times - block + 1 if overlapping else times // block
    means = np.empty(
        (len(contrasts), len(contrasts[0].of_splits(contrasts[0].series[:, 0])), count + 1)
    )
    for lag, contrast in enumerate(contrasts):
        series = contrast.series
        width = block - (times - series.shape[1])  # both times of a pair lie in the window
        sums = np.zeros((len(series), series.shape[1] + 1))
        np.cumsum(series, axis=1, out=sums[:, 1:])
        windows = (sums[:, width:] - sums[:, :-width])[:, :: 1 if overlapping else block] / width
        windows -= windows.mean(axis=1, keepdims=True)
        means[lag] = contrast.of_splits(np.hstack([sums[:, -1:] / series.shape[1], windows]))
    d, centred = means[..., 0].T, means[..., 1:].transpose(1, 0, 2)
    v = np.vecdot(centred[:, :, None], centred[:, None]) * (
        block / (count if overlapping else count - 1)
    )
    statistic = times * quadratic_form(d, v)
    return statistic, scipy.special.chdtrc(len(contrasts), statistic)


def ar1_block(gamma: float, times: int) -> int:
    """The rule of section 6: l = (2γ/(1 − γ²))^(2/3)·(3T/2)^(1/3), for an AR(1) coefficient γ."""
    gamma = min(abs(gamma), 0.999)
    return round(float((2 * gamma / (1 - gamma**2)) ** (2 / 3) * (1.5 * times) ** (1 / 3)))
