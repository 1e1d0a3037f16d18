"""When a cell has had enough replicates.

Decisions fall at fixed replicate counts and use only the replicates before them, so they do not
depend on the order in which results arrive.
"""

import dataclasses
import functools
import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from simstudy.run import families
from simstudy.run.decisions import rejections
from simstudy.run.guard import SKIPPED
from simstudy.run.intervals import wilson
from simstudy.store.outcomes import Columns, Entries, Outcomes
from simstudy.store.ranges import Ranges
from simstudy.store.schema import Failure
from simstudy.study.cells import CellKey, Plan
from simstudy.study.study import Settings

# A cell whose first so many replicates all fail is given up.
GIVE_UP_AFTER = 50
GIVEN_UP = f", as its first {GIVE_UP_AFTER} replicates all failed."
# An undefined result is no sign of a fault: an estimate may exist only in rare data sets.
FAULTS = tuple(kind for kind in Failure if kind is not Failure.UNDEFINED)
# Under `precision`, a rate below so many times the level needs so many rejections to be expected.
NEAR_LEVEL, FEWEST_EXPECTED = 5, 10


def checkpoints(settings: Settings) -> list[int]:
    """The replicate counts at which cells may stop; the last is `replicates`."""
    counts = [GIVE_UP_AFTER]
    while settings.precision and counts[-1] < settings.replicates:
        counts.append(50 * math.ceil(counts[-1] * 1.1 / 50))
    return [count for count in counts if count < settings.replicates] + [settings.replicates]


def progress_of(plan: Plan) -> dict[CellKey, "Progress"]:
    """A fresh count for each cell."""

    @functools.cache
    def rules(replicates: int) -> tuple[Settings, list[int]]:
        settings = dataclasses.replace(plan.study.settings, replicates=replicates)
        return settings, checkpoints(settings)

    cells = {key: Progress(*rules(count)) for key, count in plan.replicates.items()}
    for key, cell in cells.items() if plan.study.settings.precision else ():
        cell.count_families = functools.partial(families.counted, plan, key)
    return {key: cells[key] for key in plan.keys()}  # noqa: SIM118


class Progress:
    """One cell's counts between checkpoints, and how far they allow it to go."""

    def __init__(self, settings: Settings, stops: list[int]) -> None:
        self.settings = settings
        self.stops = stops
        self.own = range(stops[-1])  # the replicates that this run may store
        self.count_families: Callable[[Entries], list[tuple[str, Columns]]] = lambda _: []
        self.stage = 0
        self.finished = False
        self.is_given_up = False
        self.lacks_data = False  # whether the generator failed in a cell that is skipped otherwise
        self._counts: dict[int, Counter[str]] = defaultdict(Counter)  # by stage
        self._so_far: Counter[str] = Counter()  # in the stages before this one
        self._skips: set[str] | None = set()  # their messages, while every row has been one

    @property
    def approved(self) -> int:
        """Replicates below this number belong in the store whatever comes next."""
        return self.stops[self.stage]

    @property
    def limit(self) -> int:
        """No replicate from this number on will be needed."""
        return self.approved if self.finished else self.stops[-1]

    @property
    def skip_reason(self) -> str | None:
        """Why the method skips this cell, if it does so in every replicate that has data."""
        return min(self._skips).removeprefix(SKIPPED) if self._skips else None

    def next_checkpoint(self, replicate: int) -> int:
        """The first checkpoint after this replicate."""
        return self.stops[bisect_right(self.stops, replicate)]

    def next_look(self) -> range:
        """Replicates that are not `own`, but are needed to decide when to stop. Each comes once."""
        return range(0)

    def count_missing(self, stored: Ranges) -> int:
        """The most replicates that this run may still have to add to these."""
        stop = max(min(self.limit, self.own.stop), self.own.start)
        have = stored.count_below(stop) - stored.count_below(self.own.start)
        return stop - self.own.start - have

    def count_stored(self, rows: Outcomes) -> None:
        """Take in rows that the store already holds."""
        self.count(rows)

    def count(self, rows: Outcomes) -> None:
        """Take in new rows, and pass every checkpoint that they complete."""
        first = bisect_right(self.stops, rows.replicate.min())
        last = bisect_right(self.stops, rows.replicate.max())
        if first == last:
            self._add(first, rows)
        else:
            stages = np.searchsorted(self.stops, rows.replicate, side="right")
            for stage in np.unique(stages).tolist():
                self._add(stage, rows.take(stages == stage))
        while not self.finished:
            if self._so_far["rows"] + self._counts[self.stage]["rows"] < self.approved:
                break
            self._so_far.update(self._counts[self.stage])
            is_last = self.approved == self.stops[-1]
            is_hopeless = self._so_far["faults"] == self._so_far["rows"]
            self.is_given_up = is_hopeless and self.settings.give_up and not is_last
            self.finished = is_last or self.is_given_up or self._is_precise()
            self.stage += not self.finished
        # Rows that ran ahead of the decision to stop are not part of the cell.
        self._note_skips(rows.within(0, self.limit) if self.finished else rows)

    def _add(self, stage: int, rows: Outcomes) -> None:
        counts = self._counts[stage]
        counts["rows"] += len(rows)
        if "failure" in rows.columns:
            counts["faults"] += int(rows.failed(*FAULTS).sum())
        if not self.settings.precision:
            return
        self._count_rejections(counts, "", rows.columns, len(rows))
        if rows.entries is None:
            return
        columns, is_estimate = rows.entries.columns, rows.entries.is_estimate()
        # A test with a statistic remains one, although it also gives an estimate.
        is_test = ~np.isnan(rows.columns.get("statistic", np.full(len(rows), np.nan)))
        counts["estimates"] += int((is_estimate & ~is_test[rows.entries.row]).sum())
        for name in set(columns["estimand"][~is_estimate]):  # several tests from one call
            own = rows.entries.take(~is_estimate & (columns["estimand"] == name))
            self._count_rejections(counts, name, own.columns, len(own.row))
        for name, found in self.count_families(rows.entries) if "hypotheses" in columns else ():
            # A mean of shares varies no more than a rate of the same size does.
            for measure, shares in families.shares(found).items():
                counts[f"rejections {name} {measure}"] += shares.sum()
                counts[f"tests {name} {measure}"] += len(shares)

    def _count_rejections(self, counts: Counter[str], test: str, columns: Columns, n: int) -> None:
        pvalues = columns.get("pvalue", np.full(n, np.nan))
        found = rejections(pvalues, columns.get("rejected"), self.settings.level)
        counts[f"rejections {test}"] += int((found == 1).sum())
        counts[f"tests {test}"] += int((found <= 1).sum())

    def _is_precise(self) -> bool:
        """`precision` is that of a rate. Estimates have other measures, and get all their replicates."""
        counts, level = self._so_far, self.settings.level
        tests = [key.removeprefix("tests ") for key in +counts if key.startswith("tests ")]
        if not self.settings.precision or not tests or counts["estimates"]:
            return False
        n = np.array([counts[f"tests {test}"] for test in tests])
        low, high = wilson(np.array([counts[f"rejections {test}"] for test in tests]), n)
        # A rate that may be near the level goes on until it can be judged against the level.
        is_too_early = (low < NEAR_LEVEL * level) & (n * level < FEWEST_EXPECTED)
        return bool((((high - low) / 2 <= self.settings.precision) & ~is_too_early).all())

    def _note_skips(self, rows: Outcomes) -> None:
        if self._skips is None or not len(rows):
            return
        if "failure" in rows.columns and rows.failed(Failure.SKIP, Failure.GENERATOR).all():
            self._skips.update(rows.columns["error"][rows.failed(Failure.SKIP)])
            self.lacks_data |= bool(rows.failed(Failure.GENERATOR).any())
        else:
            self._skips = None
