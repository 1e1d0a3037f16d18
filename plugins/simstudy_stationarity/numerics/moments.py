"""What the tests need to know of a field as a whole: its mean, and its dependence."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from simstudy import require
from simstudy_spatial.data.field import GridField
from simstudy_spatial.generators.fitted import FittedField, Setting
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import correlation
from simstudy_stationarity.numerics import planar, products, variances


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


@dataclass(frozen=True, eq=False)
class FittedExponential(FittedField):
    """An isotropic exponential covariance with a nugget, and AR(1) dependence in time."""

    sill: float  # the share of the variance that is not nugget
    range: float  # in steps between rows
    rho: float

    @classmethod
    def to(cls, field: GridField) -> "FittedExponential":
        """Matched to the correlations at one and two steps, and at one time step."""
        require(
            field.second is None,
            "a null model of two variables is not available. Calibrate each alone.",
        )
        require(min(field.grid.shape) > 2, "a null model needs at least three rows and columns.")
        setting, variance = Setting.of(field), mean_product(field, (0, 0, 0))
        one, two = (
            np.mean(
                [
                    mean_product(field, lag)
                    for lag in [(k, 0, 0), (0, k, 0)][: 2 - field.grid.spherical]
                ]
            )
            / variance
            for k in (1, 2)
        )
        one = np.clip(one, 1e-6, 0.999)
        decay = np.clip(two / one, one, 0.999)  # no more than the whole variance can be the sill
        rho = np.clip(autocorrelation(field), -0.999, 0.999) if field.times > 1 else 0
        return cls(setting, float(one / decay), float(-1 / np.log(decay)), float(rho))

    def _at(self, steps: np.ndarray) -> np.ndarray:
        return np.where(steps > 1e-9, self.sill * correlation("exponential", steps / self.range), 1)

    @cached_property
    def _draw(self) -> gaussian.GridSampler:
        grid = self.setting.grid
        if not grid.spherical:
            return gaussian.on_plane(lambda x, y: self._at(np.hypot(x, y)), grid)
        step = np.radians(np.median(np.diff(grid.rows)))
        return gaussian.on_sphere(lambda pairs: self._at(pairs.chord / step), grid)

    def raw(self, rng: np.random.Generator) -> GridField:
        """One complete field."""
        return self._draw(rng, self.setting.times, self.rho)
