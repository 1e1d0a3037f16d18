"""The points that `worst_case` has simulated, and its choice of the next ones."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from simstudy.errors import require
from simstudy.plugin.streams import stream
from simstudy.results.gaussian_process import GaussianProcess
from simstudy.results.results import Results
from simstudy.run.recording import warn
from simstudy.search import surrogate, words
from simstudy.search.rounds import Steps, key_of, name_without
from simstudy.search.surrogate import SurrogateSearch
from simstudy.search.targets import Measure, MonteCarloEstimate
from simstudy.study.designs import Row
from simstudy.study.estimands import UNNAMED
from simstudy.study.outlines import Outline, cells_of
from simstudy.study.regions import Point
from simstudy.study.study import Block

PICKED, SHORTLIST = 8, 40  # in each round, so many points from the best so many
FEWEST_REPLICATES = 20  # at each of the first points, and at each of a local search
MOST_NEIGHBOURS = 40  # in a round of the local search


class Subject(NamedTuple):
    """A method, and one of its estimands."""

    method: str
    estimand: str

    def __str__(self) -> str:
        return self.method if self.estimand == UNNAMED else f"{self.method} ({self.estimand})"


class Found(NamedTuple):
    """One subject's worst point, the fresh figure there, and what led to it."""

    point: Point
    figure: MonteCarloEstimate
    seen: dict[Point, MonteCarloEstimate]
    smooth: GaussianProcess


class WorstCaseSearch(SurrogateSearch[Subject]):
    """Two kinds of round take turns: the fit's most promising points, and a local search."""

    def __init__(self, outline: Outline, measure: Measure, seed: int, round_budget: int) -> None:
        super().__init__(
            outline.region, measure, has_same_draws=bool(outline.said.get("same_draws"))
        )
        self.outline, self.seed, self.round_budget = outline, seed, round_budget
        self.varied = set(self.region.factors)  # and later what is linked to those
        self.methods: dict[str, None] = {}  # all that have run
        self.failing: dict[str, set[Point]] = defaultdict(set)  # where a method has no estimate

    def is_wanted(self, row: Row) -> bool:
        """Whether `exclude` leaves the row, and some cell of it can have the measure."""
        return self.outline.admits(row) and bool(self._cells_of(row))

    def _cells_of(self, row: Row) -> list[Block]:
        cells = cells_of(self.outline.blocks_for([row]))
        return [cell for cell in cells if self.measure.suits(cell)]

    def cells_at(self, point: Point) -> list[Block]:
        return self._cells_of(self.outline.row_at(point))

    def estimates_in(
        self, results: Results, cell: Block, point: Point, span: range
    ) -> dict[Subject, MonteCarloEstimate]:
        name = name_without(cell.methods[0], self.varied)
        self.methods[name] = None
        found = self.measure.of(results, key_of(cell), span)
        if not found and key_of(cell) in results.catalogue.cells:
            self.failing[name].add(point)
        else:
            self.failing[name].discard(point)
        return {Subject(name + part.test, part.estimand): each for part, each in found.items()}

    def next_points(self, number: int) -> list[Point]:
        if number % 2:
            return self.nearby(self.round_budget // FEWEST_REPLICATES)
        return self.promising(stream(self.seed, "worst case", number))

    def at_the_edge(self, count: int, rng: np.random.Generator) -> list[Point]:
        """Points on the region's faces and at its corners. An even spread seldom comes near those."""
        return list(itertools.islice(self._wanted(surrogate.edges(self.region, rng)), count))

    def _wanted(self, points: Iterable[Point]) -> Iterator[Point]:
        for point in points:
            is_hopeless = self.methods and all(point in self.failing[m] for m in self.methods)
            if not is_hopeless and self.is_wanted(self.outline.row_at(point)):
                yield point

    def nearby(self, most: int) -> list[Point]:
        """For each subject, its worst point and those that differ from it in one factor.

        The fit only puts these in order, since it cannot know of a slope that no point has shown.
        """
        picked = []
        for subject, figures in self.seen.items():
            smooth = self.fit(subject)
            leader = list(figures)[np.argmax(self.measure.badness(smooth.fitted))]
            tried = surrogate.neighbours(self.region, leader)
            mean, sd = smooth.predict(tried)
            best_first = [tried[i] for i in np.argsort(-self.measure.badness(mean) - 2 * sd)]
            count = min(max(most // len(self.seen), 2), MOST_NEIGHBOURS)
            picked += [leader, *itertools.islice(self._wanted(best_first), count)]
        return picked

    def promising(self, rng: np.random.Generator) -> list[Point]:
        """For each subject, points whose band reaches farthest into the bad side."""
        picked = []
        count = max(2, PICKED // len(self.seen))
        for subject, figures in self.seen.items():
            smooth, points = self.fit(subject), list(figures)
            leaders = [points[i] for i in np.argsort(-self.measure.badness(smooth.fitted))[:3]]
            tried = surrogate.candidates(self.region, leaders, rng)
            mean, sd = smooth.predict(tried)
            best_first = [tried[i] for i in np.argsort(-self.measure.badness(mean) - 2 * sd)]
            shortlist = list(itertools.islice(self._wanted(best_first), SHORTLIST))
            # The very best are nearly the same point, so the picks are spread over the shortlist.
            stride = max(math.ceil(len(shortlist) / (count - 1)), 1)
            # The leader gets more replicates, so that luck alone cannot keep it in front.
            picked += [leaders[0], *shortlist[::stride]]
        return picked

    def confirmed(self, total: int) -> Steps[dict[Subject, Found]]:
        """Each subject's figure from fresh replicates, at the point where its fit is worst."""
        smooths, points = {}, {}
        for subject, figures in self.seen.items():
            smooths[subject] = smooth = self.fit(subject)
            points[subject] = list(figures)[np.argmax(self.measure.badness(smooth.fitted))]
        fresh = yield from self.fresh(points.values(), total)
        found = {}
        for subject, point in points.items():
            require((subject, point) in fresh, f"The fresh replicates of {subject} all failed.")
            found[subject] = Found(
                point, fresh[subject, point], self.seen[subject], smooths[subject]
            )
        return found

    def remarks(self, found: dict[Subject, Found], results: Results) -> list[str]:
        """What the answer leaves out. Each is also a warning."""
        remarks = []
        judged = {subject.method for subject in found}
        for name in self.methods:
            if not any(method.startswith(name) for method in judged):
                remarks.append(
                    f"{name} has no {self.measure.words} in any scenario, and is left out."
                )
            elif self.failing[name]:
                own = results.failures[
                    results.failures["method"].str.startswith(name.partition("(")[0])
                ]
                cause = f", as on {own.scenario.iloc[0]}: {own.message.iloc[0]}" if len(own) else ""
                remarks.append(
                    f"{name} gave no result at all in {len(self.failing[name])} scenarios, and so has "
                    f"no {self.measure.words} there{cause.rstrip('.')}."
                )
        for subject, each in found.items():
            if each.figure.lost:
                remarks.append(words.of_failures(str(subject), each.figure.lost))
        for text in remarks:
            warn(text, UserWarning)
        if self.measure.name == "size" and (results.summary["kind"] == "unknown").any():
            remarks.append(
                "Nothing states where the null holds, so it was taken to hold everywhere."
            )
        return remarks
