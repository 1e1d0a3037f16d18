"""What the tests need to know of a field as a whole: its mean, and its dependence."""

import warnings

import numpy as np
import scipy

from simstudy_spatial.data.field import GridField
from simstudy_spatial.numerics import planar, products, variances


def mean_product(field: GridField, lag: products.Lag) -> float:
    """The mean of Z(x)·Z(x + k) over all the pairs that there are."""
    total, count = 0.0, 0
    for first, second in products.factors(field, lag, cross=False):
        product = first * second
        if field.missing.any():
            product = product[~np.isnan(product)]
        total, count = total + product.sum(), count + product.size
    return total / max(count, 1)


def autocorrelation(field: GridField) -> float:
    """At one time step, pooled over the cells."""
    return mean_product(field, (0, 0, 1)) / (mean_product(field, (0, 0, 0)) or 1)


def warn_of_mean(field: GridField) -> None:
    """Warn if the mean of all values is far beyond its standard error, and not small."""
    if field.second:
        warn_of_mean(field.second)
    mean = np.nanmean if field.missing.any() else np.mean
    if field.times > 1:
        with warnings.catch_warnings(action="ignore"):  # of steps without values
            series = np.concatenate([mean(values, axis=(1, 2)) for _, values in field.slices()])
        series = series[~np.isnan(series)]
        c = series @ variances.cosines(len(series), max(1, variances.cosine_terms(len(series))))
        level = series.mean()
    else:
        c, level = planar.low_frequencies(field.values[0])[0], mean(field.values)
    clear = c[0] ** 2 > scipy.special.stdtrit(len(c) - 1, 1e-6) ** 2 * np.mean(c[1:] ** 2)
    if clear and level**2 > 0.01 * mean_product(field, (0, 0, 0)):
        warnings.warn(
            "The field's mean is clearly not zero, and the test's products would mix it with the "
            "covariance. Take it out, as with --remove grand_mean or time_mean.",
            stacklevel=2,
        )
