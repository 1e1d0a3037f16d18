"""The exponential field nearest to a user's, for `simstudy calibrate`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.data.field import GridField
from simstudy_spatial.generators import traits
from simstudy_spatial.generators.fitted import FittedField, Setting
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import correlation
from simstudy_spatial.numerics.moments import autocorrelation, mean_product


@dataclass(frozen=True, eq=False)
class FittedExponential(FittedField):
    """An isotropic exponential covariance with a nugget, and the data's tails and time scales."""

    sill: float  # the share of the variance that is not nugget
    range: float  # in steps between rows
    rho: float
    beyond: traits.Traits | None = None  # where the field is not a Gaussian AR(1) one

    @classmethod
    def to(cls, field: GridField) -> "FittedExponential":
        """Matched to the correlations at one and two steps, and at one time step."""
        require(
            field.second is None,
            "a null model of two variables is not available. Calibrate each alone.",
        )
        require(min(field.grid.shape) > 2, "a null model needs at least three rows and columns.")
        setting, variance = Setting.of(field), mean_product(field, (0, 0, 0))

        def correlation(cells: int) -> float:
            lags = [(cells, 0, 0)] if field.grid.spherical else [(cells, 0, 0), (0, cells, 0)]
            return float(np.mean([mean_product(field, lag) for lag in lags]) / variance)

        one, two = np.clip(correlation(1), 1e-6, 0.999), correlation(2)
        decay = np.clip(two / one, one, 0.999)  # no more than the whole variance can be the sill
        rho = np.clip(autocorrelation(field), -0.999, 0.999) if field.times > 1 else 0
        found = None
        if field.times >= traits.FEWEST_STEPS:
            found = traits.Traits.of(traits.some_series(field))
        beyond = None if found is None or found.is_plain else found
        return cls(setting, float(one / decay), float(-1 / np.log(decay)), float(rho), beyond)

    def _at(self, steps: np.ndarray) -> np.ndarray:
        return np.where(steps > 1e-9, self.sill * correlation("exponential", steps / self.range), 1)

    @cached_property
    def _draw(self) -> gaussian.GridSampler:
        grid = self.setting.grid
        if not grid.spherical:
            return gaussian.on_plane(lambda x, y: self._at(np.hypot(x, y)), grid, steady=True)
        step = np.radians(np.median(np.diff(grid.rows)))
        return gaussian.on_sphere(lambda pairs: self._at(pairs.chord / step), grid, steady=True)

    @cached_property
    def _with_traits(self) -> Callable[[np.random.Generator], np.ndarray]:
        assert self.beyond is not None
        return self.beyond.sampler(
            lambda rng, times: self._draw(rng, times).values.reshape(times, -1).T,
            self.setting.times,
        )

    def raw(self, rng: np.random.Generator) -> GridField:
        """One complete field."""
        if self.beyond:
            values = np.ascontiguousarray(self._with_traits(rng).T)
            return GridField.on(self.setting.grid, values.reshape(-1, *self.setting.grid.shape))
        return self._draw(rng, self.setting.times, self.rho)
