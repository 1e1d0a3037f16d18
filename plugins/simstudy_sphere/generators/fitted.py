"""The isotropic field nearest to a user's, for `simstudy calibrate`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy_spatial.data.field import GridField
from simstudy_spatial.generators.fitted import FittedField, Setting
from simstudy_spatial.generators.traits import some_series, with_marginal
from simstudy_spatial.numerics import traits
from simstudy_spatial.numerics.waves import WaveField, synthesise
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


@dataclass(frozen=True, eq=False)
class FittedTraits(FittedField):
    """An isotropic field with the data's spectrum, each degree's time scales, and the data's tails."""

    power: np.ndarray  # the variance of each degree's coefficients
    coefficients: tuple[np.ndarray, ...]  # of each degree's autoregression
    scales: np.ndarray | None  # of each step's innovations
    marginal: traits.Marginal | None

    @classmethod
    def to(cls, field: GridField, fit_degree: int, *, heavy: bool) -> "FittedTraits":
        """Up to this degree. Tails are fitted only if they are `heavy`."""
        setting = Setting.of(field)
        series = Projection(field, fit_degree, whiten=False).series(fit_degree)[0]
        degrees = np.split(
            series - series.mean(axis=1, keepdims=True), np.arange(1, fit_degree + 1) ** 2
        )
        coefficients = tuple(map(traits.autoregression, degrees))
        power = np.array([np.mean(each**2) for each in degrees])
        if not heavy:
            return cls(setting, power, coefficients, None, None)
        left = np.vstack(list(map(traits.innovations, degrees[:11], coefficients)))
        marginal = traits.Marginal.of(some_series(field))
        return cls(setting, power, coefficients, traits.step_scales(left), marginal)

    def _on_grid(self, rng: np.random.Generator) -> np.ndarray:
        """(cell, time), before the change of marginal."""
        grid, times, top = self.setting.grid, self.setting.times, len(self.power) - 1
        functions = harmonics.legendre(grid.rows, top)
        series = []  # for each degree: (order, cosine or sine, time)
        for degree, (power, ar) in enumerate(zip(self.power, self.coefficients, strict=True)):
            white = rng.standard_normal((2 * degree + 2, times + traits.WARM_UP))
            drawn = np.sqrt(power) * traits.with_dependence(white, ar, self.scales)
            series.append(drawn.reshape(degree + 1, 2, times))
        spectrum = np.zeros((grid.shape[1] // 2 + 1, grid.shape[0], times), complex)
        for m in range(top + 1):
            cosines, sines = np.stack([each[m] for each in series[m:]], axis=1)
            spectrum[m] = functions[m] @ cosines - 1j * (functions[m] @ sines)
        return np.asarray(synthesise(spectrum, grid.shape[1]).reshape(times, -1).T)

    @cached_property
    def _draw(self) -> Callable[[np.random.Generator], np.ndarray]:
        return with_marginal(self._on_grid, self.marginal)

    def raw(self, rng: np.random.Generator) -> GridField:
        """One complete field."""
        values = np.ascontiguousarray(self._draw(rng).T)
        return GridField.on(self.setting.grid, values.reshape(-1, *self.setting.grid.shape))
