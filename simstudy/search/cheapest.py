"""The cheapest design, over several parameters, at which a measure meets a target.

Points are spread over the ranges, and a smooth fit to them says which cheap designs may meet it. Those
are simulated in a few rounds. The winner is then confirmed on fresh replicates.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.errors import require
from simstudy.plugin import parameters
from simstudy.plugin.streams import stream
from simstudy.results.gaussian_process import GaussianProcess
from simstudy.results.results import Results
from simstudy.search import surrogate, words
from simstudy.search.curves import Curve
from simstudy.search.rounds import Steps, key_of
from simstudy.search.surrogate import SurrogateSearch
from simstudy.search.targets import MOST_FAILURES, Measure, MonteCarloEstimate, Part
from simstudy.study import conditions
from simstudy.study.cells import CellKey
from simstudy.study.regions import Between, Point, Region
from simstudy.study.study import Block

# The shares of the budget: for the first points, for each later round, and for the fresh replicates.
FIRST, LATER, FRESH = 0.2, 0.1, 0.2
ROUNDS = 6
ATTEMPTS = 3  # to confirm a winner
POINTS_PER_PARAMETER = 16
# Each round tries the cheapest design that meets the target if the fit is so many SDs too gloomy.
OPTIMISM_SDS = 2.0, 1.0, 0.0, -1.0
MARGIN = 1.0  # SDs by which the winner's fit must meet the target


@dataclass(frozen=True)
class Cheapest:
    """The design, its cost, and its figure from fresh replicates."""

    value: dict[str, Any]
    cost: float
    figure: MonteCarloEstimate
    cells: list[CellKey]
    remarks: list[str]
    point: Point
    smooth: GaussianProcess
    seen: dict[Point, MonteCarloEstimate]


class CostSearch(SurrogateSearch[Part]):
    """The search for one curve's cheapest design. Its steps are those of `Search.together`."""

    def __init__(
        self,
        curve: Curve,
        ranges: Mapping[str, Between],
        measure: Measure,
        target: float,
        cost: conditions.Formula,
        seed: int,
    ) -> None:
        require(
            not measure.is_neutral,
            f'Say whether the {measure.words} must be at most the target, with worse="larger", or at '
            'least the target, with worse="smaller".',
        )
        # Power changes with the ratio of sample sizes, and not with their difference.
        region = Region({name: Between(r.low, r.high, r.low > 0) for name, r in ranges.items()})
        super().__init__(region, measure, has_same_draws=bool(curve.example.same_draws))
        self.curve, self.target, self.formula, self.seed = curve, target, cost, seed
        self.part: Part | None = None
        self.picked: list[Point] = []  # in the latest round
        self._costs: dict[Point, float] = {}
        self._fixed = parameters.normal_values_of(curve.example.generators[0])

    def cost(self, point: Point) -> float:
        """The formula may name each parameter with or without its side."""
        if point not in self._costs:
            values = self._fixed | self.region.values(point)
            values |= {name.partition(".")[2]: values[name] for name in self.region.factors}
            found = conditions.evaluate("cost", self.formula, values)
            require(
                isinstance(found, int | float | np.number) and math.isfinite(found),
                f'cost must be a number, not {found!r:.60}. Write a formula like "k * (20 + m)".',
            )
            self._costs[point] = float(found)
        return self._costs[point]

    def solved(self, budget: int) -> Steps[dict[Part, Cheapest]]:
        """The whole search."""
        factors = len(self.region.factors)
        corners = self.region.at(np.array([np.zeros(factors), np.ones(factors)]))
        spread = filter(self._is_allowed, itertools.chain(corners, self.region.spread()))
        self.picked = first = list(itertools.islice(spread, POINTS_PER_PARAMETER * factors))
        self.cost(first[0])  # a mistake in it is refused before any work
        yield from self.explore(first, [int(FIRST * budget), *[int(LATER * budget)] * ROUNDS])
        assert self.part

        for attempt in range(ATTEMPTS):
            rng = stream(self.seed, "cheapest")
            (point,), smooth = self._cheapest_that_meet([-MARGIN], self.picked, rng)
            fresh = yield from self.fresh([point], int(FRESH * budget))
            require(fresh, f"The fresh replicates of {self.curve.names[1]} mostly failed.")
            estimate = fresh[self.part, point]
            if not self._is_missed(estimate) or attempt == ATTEMPTS - 1:
                break
            yield from self.add({point: 0})  # the fit learns of them, and picks again
        found = Cheapest(
            value=self.region.values(point),
            cost=self.cost(point),
            figure=estimate,
            cells=list(map(key_of, self.cells_at(point))),
            remarks=self._remarks(point, estimate),
            point=point,
            smooth=smooth,
            seen=self._estimates,
        )
        return {self.part: found}

    @property
    def _estimates(self) -> dict[Point, MonteCarloEstimate]:
        return self.seen.get(self.part, {}) if self.part else {}

    def _is_allowed(self, point: Point) -> bool:
        is_failing = point in self.counts and point not in self._estimates
        return not is_failing and bool(self.cells_at(point))

    def cells_at(self, point: Point) -> list[Block]:
        cell = self.curve.cell(self.region.values(point), 1)
        return [cell] if cell else []

    def estimates_in(
        self, results: Results, cell: Block, point: Point, span: range
    ) -> dict[Part, MonteCarloEstimate]:
        found = self.measure.of(results, key_of(cell), span)
        for part in found:
            require(
                self.part in (None, part),
                f"{self.curve.names[1]} has several tests or estimands. Choose one with `estimand`.",
            )
            self.part = part
        return {part: each for part, each in found.items() if each.lost <= MOST_FAILURES}

    def next_points(self, number: int) -> list[Point]:
        rng = stream(self.seed, "cheapest", number)
        self.picked = self._cheapest_that_meet(OPTIMISM_SDS, self.picked[-3:], rng)[0]
        return self.picked

    def _shortfall(self, values: np.ndarray) -> np.ndarray:
        """Positive where these values of the measure miss the target."""
        return np.asarray(
            self.measure.badness(values) - self.measure.badness(np.array(self.target))
        )

    def _cheapest_that_meet(
        self, optimism: Iterable[float], near: list[Point], rng: np.random.Generator
    ) -> tuple[list[Point], GaussianProcess]:
        """For each number of SDs, another design. Where none meets the target, it is the nearest miss."""
        assert self.part
        smooth = self.fit(self.part)
        tried = sorted({*self._estimates, *surrogate.candidates(self.region, near, rng)})
        costs = np.array(list(map(self.cost, tried)))
        mean, sd = smooth.predict(tried)
        picked: list[Point] = []
        for sds in optimism:
            either_way = [self._shortfall(smooth.restored(mean + s * sds * sd)) for s in (1, -1)]
            shortfall = np.min(either_way, axis=0) if sds > 0 else np.max(either_way, axis=0)
            order = np.lexsort((costs, np.maximum(shortfall, 0)))
            others = (tried[i] for i in order if tried[i] not in picked)
            picked += itertools.islice(filter(self._is_allowed, others), 1)
        return picked, smooth

    def _is_missed(self, figure: MonteCarloEstimate) -> bool:
        """Whether all of a figure's interval misses the target."""
        return bool(self._shortfall(np.array(figure.limits)).min() > 0)

    def _remarks(self, point: Point, figure: MonteCarloEstimate) -> list[str]:
        where = words.parameters(self.region.values(point))
        shown = words.with_interval(figure.estimate, *figure.limits)
        require(
            not self._is_missed(figure),
            f"No design in these ranges seems to reach {self.target:g}. At best, with {where}, the "
            f"{self.measure.words} is {shown}. Widen the ranges, raise the budget, or change the target.",
        )
        remarks = [words.of_failures(self.curve.names[1], figure.lost)] if figure.lost else []
        if failing := len(self.counts.keys() - self._estimates.keys() - {point}):
            remarks.append(f"{failing} designs were left out, since the method often fails there.")
        return remarks
