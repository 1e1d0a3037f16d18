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

from simstudy.errors import UsageError, require
from simstudy.plan import conditions
from simstudy.plan.cells import CellKey
from simstudy.plan.regions import Between, Point, Region
from simstudy.plugin import parameters
from simstudy.plugin.streams import stream
from simstudy.searching import exploring, words
from simstudy.searching.curves import Curve
from simstudy.searching.figures import MOST_FAILURES, Figure, Measure, Part
from simstudy.searching.rounds import Steps, key_of
from simstudy.summary.smoothing import Smooth

# The shares of the budget: for the first points, for each later round, and for the fresh replicates.
FIRST, LATER, FRESH = 0.2, 0.1, 0.2
ROUNDS = 6
ATTEMPTS = 3  # to confirm a winner
POINTS_PER_PARAMETER = 16
# Each round tries the cheapest design that meets the target if the fit is so many SDs too gloomy.
HOPES = 2.0, 1.0, 0.0, -1.0
MARGIN = 1.0  # SDs by which the winner's fit must meet the target


@dataclass(frozen=True)
class Cheapest:
    """The design, its cost, and its figure from fresh replicates."""

    value: dict[str, Any]
    cost: float
    figure: Figure
    cells: list[CellKey]
    remarks: list[str]
    point: Point
    smooth: Smooth
    seen: dict[Point, Figure]


class Saver:
    """The search for one curve's cheapest design. Its steps are those of `Search.together`."""

    def __init__(
        self,
        curve: Curve,
        ranges: Mapping[str, Between],
        measure: Measure,
        target: float,
        cost: conditions.Formula,
    ) -> None:
        require(
            not measure.is_neutral,
            f'Say whether the {measure.words} must be at most the target, with worse="larger", or at '
            'least the target, with worse="smaller".',
        )
        # Power changes with the ratio of sample sizes, and not with their difference.
        self.region = Region(
            {name: Between(r.low, r.high, r.low > 0) for name, r in ranges.items()}
        )
        self.curve, self.measure, self.target, self.formula = curve, measure, target, cost
        self.counts: dict[Point, int] = {}
        self.seen: dict[Point, Figure] = {}
        self.keys: dict[Point, CellKey] = {}
        self.part: Part | None = None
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

    def solved(self, budget: int, seed: int) -> Steps[dict[Part, Cheapest]]:
        """The whole search."""
        factors = len(self.region.factors)
        corners = self.region.at(np.array([np.zeros(factors), np.ones(factors)]))
        spread = filter(self._is_allowed, itertools.chain(corners, self.region.spread()))
        first = list(itertools.islice(spread, POINTS_PER_PARAMETER * factors))
        self.cost(first[0])  # a mistake in it is refused before any work
        yield from self._add(exploring.evenly(int(FIRST * budget), first))
        picked = first
        for number in range(ROUNDS):
            rng = stream(seed, "cheapest", number)
            picked = self._cheapest_that_meet(HOPES, picked[-3:], rng)[0]
            yield from self._add(exploring.evenly(int(LATER * budget), picked))
        for attempt in range(ATTEMPTS):
            (point,), smooth = self._cheapest_that_meet([-MARGIN], picked, stream(seed, "cheapest"))
            # Where designs share their draws, fresh replicates must be new to all of them.
            is_shared = self.curve.example.same_draws
            start = max(self.counts.values()) if is_shared else self.counts.get(point, 0)
            fresh = yield from self._simulated({point: range(start, start + int(FRESH * budget))})
            require(fresh, f"The fresh replicates of {self.curve.names[1]} mostly failed.")
            if not self._is_missed(fresh[point]) or attempt == ATTEMPTS - 1:
                break
            yield from self._add({point: 0})  # the fit learns of them, and picks again
        assert self.part
        figure, value = fresh[point], self.region.values(point)
        remarks = self._remarks(point, figure)
        found = Cheapest(
            value, self.cost(point), figure, [self.keys[point]], remarks, point, smooth, self.seen
        )
        return {self.part: found}

    def _is_allowed(self, point: Point) -> bool:
        is_failing = point in self.counts and point not in self.seen
        return not is_failing and self.curve.cell(self.region.values(point), 1) is not None

    def _add(self, more: dict[Point, int]) -> Steps[None]:
        spans = {point: range(self.counts.get(point, 0) + count) for point, count in more.items()}
        self.seen |= yield from self._simulated(spans)

    def _simulated(self, spans: dict[Point, range]) -> Steps[dict[Point, Figure]]:
        cells = []
        for point, span in spans.items():
            cell = self.curve.cell(self.region.values(point), span.stop)
            assert cell
            self.counts[point], self.keys[point] = span.stop, key_of(cell)
            cells.append(cell)
        results = yield cells
        figures = {}
        for point, span in spans.items():
            for part, figure in self.measure.of(results, self.keys[point], span).items():
                require(
                    self.part in (None, part),
                    f"{self.curve.names[1]} has several tests or estimands. Choose one with `estimand`.",
                )
                self.part = part
                if figure.lost <= MOST_FAILURES:
                    figures[point] = figure
        if not figures and not self.seen:
            raise UsageError(self.measure.why_none(results, list(self.keys.values())))
        return figures

    def _shortfall(self, values: np.ndarray) -> np.ndarray:
        """Positive where these values of the measure miss the target."""
        return np.asarray(
            self.measure.badness(values) - self.measure.badness(np.array(self.target))
        )

    def _cheapest_that_meet(
        self, hopes: Iterable[float], near: list[Point], rng: np.random.Generator
    ) -> tuple[list[Point], Smooth]:
        """For each hope, another design. Where none meets the target, it is the nearest miss."""
        smooth = exploring.smooth_of(self.region, self.seen)
        tried = sorted({*self.seen, *exploring.candidates(self.region, near, rng)})
        costs = np.array(list(map(self.cost, tried)))
        mean, sd = smooth.predict(tried)
        picked: list[Point] = []
        for hope in hopes:
            either_way = [self._shortfall(smooth.restored(mean + s * hope * sd)) for s in (1, -1)]
            shortfall = np.min(either_way, axis=0) if hope > 0 else np.max(either_way, axis=0)
            order = np.lexsort((costs, np.maximum(shortfall, 0)))
            others = (tried[i] for i in order if tried[i] not in picked)
            picked += itertools.islice(filter(self._is_allowed, others), 1)
        return picked, smooth

    def _is_missed(self, figure: Figure) -> bool:
        """Whether all of a figure's interval misses the target."""
        return bool(self._shortfall(np.array(figure.limits)).min() > 0)

    def _remarks(self, point: Point, figure: Figure) -> list[str]:
        where = words.parameters(self.region.values(point))
        shown = words.with_interval(figure.estimate, *figure.limits)
        require(
            not self._is_missed(figure),
            f"No design in these ranges seems to reach {self.target:g}. At best, with {where}, the "
            f"{self.measure.words} is {shown}. Widen the ranges, raise the budget, or change the target.",
        )
        remarks = [words.of_failures(self.curve.names[1], figure.lost)] if figure.lost else []
        if failing := len(self.counts.keys() - self.seen.keys() - {point}):
            remarks.append(f"{failing} designs were left out, since the method often fails there.")
        return remarks
