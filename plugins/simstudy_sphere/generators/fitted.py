"""The isotropic field nearest to a user's, for `simstudy calibrate`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy_spatial.data.field import GridField
from simstudy_spatial.generators.fitted import FittedField, Setting
from simstudy_spatial.numerics.waves import WaveField
from simstudy_sphere.numerics import harmonics, synthesis
from simstudy_sphere.numerics.projection import Projection


def by_degree(values: np.ndarray) -> np.ndarray:
    """The mean over the orders of each degree, of one value for each row of a projection."""
    degrees = np.arange(round(len(values) ** 0.5))
    return np.asarray(np.add.reduceat(values, degrees**2) / (2 * degrees + 1))


@dataclass(frozen=True, eq=False)
class FittedSpectrum(FittedField):
    """An isotropic field with the data's spectrum, and an AR(1) coefficient for each degree."""

    power: np.ndarray  # of the innovations
    rho: np.ndarray

    @classmethod
    def to(cls, field: GridField, fit_degree: int) -> "FittedSpectrum":
        """Up to this degree. What the grid aliases from beyond it stays in the spectrum."""
        setting, projection = Setting.of(field), Projection(field, fit_degree, whiten=True)
        power = by_degree(projection.series(fit_degree)[1] ** 2) / projection.length
        return cls(setting, power, np.clip(by_degree(projection.slopes(fit_degree)), -0.999, 0.999))

    @cached_property
    def _sampler(self) -> synthesis.AutoregressiveWaves:
        grid, degree = self.setting.grid, len(self.power) - 1
        functions = harmonics.legendre(grid.rows, degree)
        orders = synthesis.by_wavenumber(
            lambda m: synthesis.Order(functions[m] * np.sqrt(self.power[m:]), self.rho[m:], None),
            grid.shape[1],
            degree,
        )
        return synthesis.AutoregressiveWaves(orders, grid.shape[0], self.setting.times)

    def raw(self, rng: np.random.Generator) -> GridField:
        """One complete field."""
        return WaveField(self.setting.grid, self.setting.times, self._sampler, rng)
