"""The tails and time scales of a user's field, for null models that draw site by site."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import simstudy
from simstudy_spatial.data.field import Field
from simstudy_spatial.numerics import traits

FEWEST_STEPS = 40  # a shorter record shows neither
MOST_SITES = 300


def some_series(field: Field) -> np.ndarray:
    """The centred series (site, time) of an even sample of the most complete sites."""
    missing = field.places()[2]
    index = np.flatnonzero(
        missing <= min(np.median(missing[missing < field.times]), field.times - 2)
    )
    series = field.series(index[:: -(-len(index) // MOST_SITES)]).T
    return np.asarray(series - np.nanmean(series, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Traits:
    """One autoregression for all sites, each step's size, and the law of single values."""

    coefficients: np.ndarray
    scales: np.ndarray | None
    marginal: traits.Marginal | None

    @classmethod
    def of(cls, series: np.ndarray) -> "Traits":
        """From centred series (site, time), in which NaN marks a gap."""
        marginal, whole = traits.Marginal.of(series), np.nan_to_num(series)
        coefficients = traits.autoregression(whole)
        # Differences between sites are less correlated, and so show each step's size better.
        scales = traits.step_scales(np.diff(traits.innovations(whole, coefficients), axis=0))
        return cls(coefficients, scales, None if marginal.is_normal else marginal)

    @property
    def is_plain(self) -> bool:
        """Whether the field is nearly a Gaussian AR(1) one."""
        long_memory = np.abs(self.coefficients[1:]).sum() > 0.1
        return self.scales is None and self.marginal is None and not long_memory

    def sampler(
        self, white: Callable[[np.random.Generator, int], np.ndarray], times: int
    ) -> Callable[[np.random.Generator], np.ndarray]:
        """Draws (site, time) with these traits. `white` draws independent steps of variance 1."""

        def dependent(rng: np.random.Generator) -> np.ndarray:
            steps = white(rng, times + traits.WARM_UP)
            return traits.with_dependence(steps, self.coefficients, self.scales)

        return with_marginal(dependent, self.marginal)


def with_marginal(
    draw: Callable[[np.random.Generator], np.ndarray], marginal: traits.Marginal | None
) -> Callable[[np.random.Generator], np.ndarray]:
    """`draw`, with its values (site, time) changed to have this law."""
    if marginal is None:
        return draw
    pilot = draw(simstudy.stream("pilot"))
    spread = np.sqrt(np.mean(pilot**2))
    source = traits.Marginal.of(pilot.reshape(1, -1))
    return lambda rng: marginal.given_to(draw(rng) / spread, source)
