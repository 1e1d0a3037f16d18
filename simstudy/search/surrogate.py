"""A search over several factors, steered by a smooth fit to the points that it has simulated.

`SurrogateSearch` runs the rounds. Its two subclasses say which points come next: `worst_search` for the
worst case, and `cheapest` for the cheapest design.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from simstudy.errors import UsageError
from simstudy.results.gaussian_process import GaussianProcess
from simstudy.results.results import Results
from simstudy.search.rounds import Steps, key_of
from simstudy.search.targets import Measure, MonteCarloEstimate
from simstudy.study.regions import Between, Point, Region
from simstudy.study.study import Block

CANDIDATES = 3000
# Candidates come from a box that is this much wider on each side, and are moved onto the region. So
# its faces and corners are tried, where the worst cases often lie.
MARGIN = 0.2
NEIGHBOURS = 300  # of each promising point, at each of these distances:
DISTANCES = 0.03, 0.15
STEP = 0.2  # of a local search, as a share of a factor's range


Subject = TypeVar("Subject")  # what gets an answer of its own, such as a method


class SurrogateSearch(ABC, Generic[Subject]):
    """The points that have been simulated, and the estimates that each subject has there.

    Attributes
    ----------
    counts : dict
        The data sets so far at each point.
    seen : dict
        For each subject, its estimate at each point where it has one.
    """

    def __init__(self, region: Region, measure: Measure, *, has_same_draws: bool) -> None:
        self.region, self.measure, self.has_same_draws = region, measure, has_same_draws
        self.counts: dict[Point, int] = {}
        self.seen: dict[Subject, dict[Point, MonteCarloEstimate]] = {}

    @abstractmethod
    def cells_at(self, point: Point) -> list[Block]:
        """The cells to simulate at a point."""

    @abstractmethod
    def estimates_in(
        self, results: Results, cell: Block, point: Point, span: range
    ) -> dict[Subject, MonteCarloEstimate]:
        """What these replicates of a cell say of each subject."""

    @abstractmethod
    def next_points(self, number: int) -> list[Point]:
        """Where the round with this number is to simulate."""

    def explore(self, first: list[Point], data_sets: Sequence[int]) -> Steps[None]:
        """The first points, and then the later rounds. `data_sets` has the budget of each."""
        results = yield from self.add(evenly(data_sets[0], first))
        if not self.seen:
            keys = [key_of(cell) for point in self.counts for cell in self.cells_at(point)]
            raise UsageError(self.measure.why_none(results, keys))
        for number, total in enumerate(data_sets[1:]):
            yield from self.add(evenly(total, self.next_points(number)))

    def add(self, more: dict[Point, int]) -> Steps[Results]:
        """Simulate so many more data sets at each of these points."""
        spans = {point: range(self.counts.get(point, 0) + count) for point, count in more.items()}
        results, estimates = yield from self._simulated(spans)
        for (subject, point), estimate in estimates.items():
            self.seen.setdefault(subject, {})[point] = estimate
        return results

    def fresh(
        self, points: Iterable[Point], total: int
    ) -> Steps[dict[tuple[Subject, Point], MonteCarloEstimate]]:
        """Estimates from replicates that took no part in choosing these points."""
        spans = {}
        for point, count in evenly(total, points).items():
            # Where scenarios share their draws, fresh replicates must be new to all of them.
            start = max(self.counts.values()) if self.has_same_draws else self.counts.get(point, 0)
            spans[point] = range(start, start + count)
        _, estimates = yield from self._simulated(spans)
        return estimates

    def _simulated(
        self, spans: dict[Point, range]
    ) -> Steps[tuple[Results, dict[tuple[Subject, Point], MonteCarloEstimate]]]:
        cells = []
        for point, span in spans.items():
            self.counts[point] = span.stop
            cells += [(point, replace(cell, replicates=span.stop)) for cell in self.cells_at(point)]
        results = yield [cell for _, cell in cells]
        estimates = {}
        for point, cell in cells:
            for subject, estimate in self.estimates_in(results, cell, point, spans[point]).items():
                estimates[subject, point] = estimate
        return results, estimates

    def fit(self, subject: Subject) -> GaussianProcess:
        """The smooth fit to a subject's estimates."""
        estimates = list(self.seen[subject].values())
        return GaussianProcess(
            self.region,
            list(self.seen[subject]),
            [each.estimate for each in estimates],
            [each.mc_se for each in estimates],
            [each.replicates for each in estimates],
            is_rate=estimates[0].is_rate,
        )


def candidates(region: Region, promising: Sequence[Point], rng: np.random.Generator) -> list[Point]:
    """Points from all over the region, and more of them near the promising ones."""
    factors = len(region.factors)
    places = [rng.uniform(-MARGIN, 1 + MARGIN, (CANDIDATES, factors))]
    for centre in region.shares(promising):
        places += [rng.normal(centre, distance, (NEIGHBOURS, factors)) for distance in DISTANCES]
        # With many factors, a step in all at once is seldom a good one. These change a few, widely.
        is_changed = rng.random((NEIGHBOURS, factors)) < 2 / factors
        anywhere = rng.uniform(-MARGIN, 1 + MARGIN, (NEIGHBOURS, factors))
        places.append(np.where(is_changed, anywhere, centre))
    return list(dict.fromkeys([*promising, *region.at(np.clip(np.vstack(places), 0, 1))]))


def edges(region: Region, rng: np.random.Generator) -> list[Point]:
    """Corners and points on faces, in turn. On a face, about half of the ranges are at an end."""
    shares = rng.random((CANDIDATES, len(region.factors)))
    is_at_an_end = rng.random(shares.shape) < 0.5
    is_at_an_end[::2] = True
    is_at_an_end &= [isinstance(factor, Between) for factor in region.factors.values()]
    return region.at(np.where(is_at_an_end, shares.round(), shares))


def neighbours(region: Region, point: Point) -> list[Point]:
    """Those that differ in one factor: a step along its range, either end, or any value of its list."""
    centre, places = region.shares([point])[0], []
    for index, factor in enumerate(region.factors.values()):
        if isinstance(factor, Between):
            shares = np.clip([0, centre[index] - STEP, centre[index] + STEP, 1], 0, 1)
        else:
            shares = factor.shares(np.arange(len(factor.values)))
        for share in shares:
            moved = centre.copy()
            moved[index] = share
            places.append(moved)
    return region.at(np.array(places))


def evenly(total: int, points: Iterable[Point]) -> dict[Point, int]:
    """So many data sets, shared among some points."""
    distinct = list(dict.fromkeys(points))
    return dict.fromkeys(distinct, max(total // len(distinct), 2))
