"""The points that `worst_case` has simulated, and its choice of the next ones."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.engine.recording import warn
from simstudy.errors import require
from simstudy.outcome.names import UNNAMED
from simstudy.plan.designs import Row
from simstudy.plan.outlines import Outline, cells_of
from simstudy.plan.regions import Point
from simstudy.plan.study import Block, Settings
from simstudy.results import Results
from simstudy.searching import exploring, words
from simstudy.searching.figures import Figure, Measure
from simstudy.searching.rounds import Search, key_of, name_without
from simstudy.summary.smoothing import Smooth

PICKED, SHORTLIST = 8, 40  # in each round, so many points from the best so many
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
    figure: Figure
    seen: dict[Point, Figure]
    smooth: Smooth


class Explorer:
    """The points that have been simulated, and the figures that each subject has there."""

    def __init__(self, outline: Outline, settings: Settings, measure: Measure) -> None:
        self.outline, self.region = outline, outline.region
        self.settings, self.measure = settings, measure
        self.varied = set(self.region.factors)  # and later what is linked to those
        self.counts: dict[Point, int] = {}
        self.seen: dict[Subject, dict[Point, Figure]] = {}
        self.methods: dict[str, None] = {}  # all that have run
        self.failing: dict[str, set[Point]] = defaultdict(set)  # where a method has no figure

    def is_wanted(self, row: Row) -> bool:
        """Whether `exclude` leaves the row, and some cell of it can have the measure."""
        return self.outline.admits(row) and bool(self.cells_at(row))

    def cells_at(self, row: Row) -> list[Block]:
        """Those that can have the measure."""
        cells = cells_of(self.outline.blocks_for([row]))
        return [cell for cell in cells if self.measure.suits(cell)]

    def add(self, search: Search, more: dict[Point, int]) -> Results:
        """Simulate so many more data sets at each of these points."""
        spans = {point: range(self.counts.get(point, 0) + count) for point, count in more.items()}
        results, figures = self._simulated(search, spans)
        for (subject, point), figure in figures.items():
            self.seen.setdefault(subject, {})[point] = figure
        return results

    def _simulated(
        self, search: Search, spans: dict[Point, range]
    ) -> tuple[Results, dict[tuple[Subject, Point], Figure]]:
        cells = []
        for point, span in spans.items():
            self.counts[point] = span.stop
            for cell in self.cells_at(self.outline.row_at(point)):
                cells.append((point, replace(cell, replicates=span.stop)))
        results = search.run([cell for _, cell in cells])
        figures = {}
        for point, cell in cells:
            name = name_without(cell.methods[0], self.varied)
            self.methods[name] = None
            found = self.measure.of(results, key_of(cell), spans[point])
            if not found and key_of(cell) in results.catalogue.cells:
                self.failing[name].add(point)
            else:
                self.failing[name].discard(point)
            for part, figure in found.items():
                figures[Subject(name + part.test, part.estimand), point] = figure
        return results, figures

    def at_the_edge(self, count: int, rng: np.random.Generator) -> list[Point]:
        """Points on the region's faces and at its corners. An even spread seldom comes near those."""
        return list(itertools.islice(self._wanted(exploring.edges(self.region, rng)), count))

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
        for figures in self.seen.values():
            smooth = exploring.smooth_of(self.region, figures)
            leader = list(figures)[np.argmax(self.measure.badness(smooth.fitted))]
            tried = exploring.neighbours(self.region, leader)
            mean, sd = smooth.predict(tried)
            best_first = [tried[i] for i in np.argsort(-self.measure.badness(mean) - 2 * sd)]
            count = min(max(most // len(self.seen), 2), MOST_NEIGHBOURS)
            picked += [leader, *itertools.islice(self._wanted(best_first), count)]
        return picked

    def promising(self, rng: np.random.Generator) -> list[Point]:
        """For each subject, points whose band reaches farthest into the bad side."""
        picked = []
        count = max(2, PICKED // len(self.seen))
        for figures in self.seen.values():
            smooth, points = exploring.smooth_of(self.region, figures), list(figures)
            leaders = [points[i] for i in np.argsort(-self.measure.badness(smooth.fitted))[:3]]
            tried = exploring.candidates(self.region, leaders, rng)
            mean, sd = smooth.predict(tried)
            best_first = [tried[i] for i in np.argsort(-self.measure.badness(mean) - 2 * sd)]
            shortlist = list(itertools.islice(self._wanted(best_first), SHORTLIST))
            # The very best are nearly the same point, so the picks are spread over the shortlist.
            stride = max(math.ceil(len(shortlist) / (count - 1)), 1)
            # The leader gets more replicates, so that luck alone cannot keep it in front.
            picked += [leaders[0], *shortlist[::stride]]
        return picked

    def confirmed(self, search: Search, total: int) -> dict[Subject, Found]:
        """Each subject's figure from fresh replicates, at the point where its fit is worst."""
        smooths, points = {}, {}
        for subject, figures in self.seen.items():
            smooths[subject] = smooth = exploring.smooth_of(self.region, figures)
            points[subject] = list(figures)[np.argmax(self.measure.badness(smooth.fitted))]
        # Where scenarios share their draws, fresh replicates must be new to all of them.
        start = max(self.counts.values()) if self.outline.said.get("same_draws") else 0
        spans = {
            point: range(max(start, self.counts[point]), max(start, self.counts[point]) + count)
            for point, count in exploring.evenly(total, points.values()).items()
        }
        _, fresh = self._simulated(search, spans)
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
