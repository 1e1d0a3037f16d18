"""When a cell has had enough replicates.

Decisions fall at fixed replicate counts and use only the replicates before them, so they do not
depend on the order in which results arrive.
"""

import dataclasses
import functools
import math
from bisect import bisect_right

import numpy as np
import pyarrow as pa

from simstudy.engine.outcome import SKIPPED
from simstudy.intervals import wilson
from simstudy.plan.cells import CellKey, Plan
from simstudy.plan.study import Settings
from simstudy.store.parts import succeeded
from simstudy.store.ranges import Ranges

# A cell whose first so many replicates all fail is given up.
GIVE_UP_AFTER = 50


def checkpoints(settings: Settings) -> list[int]:
    """The replicate counts at which cells may stop; the last is `replicates`."""
    counts = [GIVE_UP_AFTER]
    while settings.precision and counts[-1] < settings.replicates:
        counts.append(50 * math.ceil(counts[-1] * 1.1 / 50))
    return [count for count in counts if count < settings.replicates] + [settings.replicates]


def progress_of(plan: Plan) -> dict[CellKey, "Progress"]:
    """A fresh count for each cell."""

    @functools.cache
    def rules(replicates: int, is_test: bool) -> tuple[Settings, list[int]]:
        settings = dataclasses.replace(plan.study.settings, replicates=replicates)
        stops = checkpoints(settings)
        if not is_test:  # an estimator has no rate to be precise about
            settings = dataclasses.replace(settings, precision=None)
        return settings, stops

    return {
        key: Progress(*rules(plan.replicates[key], plan.methods[key[1]].plugin.role == "test"))
        for key in plan.keys()  # noqa: SIM118
    }


class Progress:
    """One cell's counts between checkpoints, and how far they allow it to go."""

    def __init__(self, settings: Settings, stops: list[int]) -> None:
        self.settings = settings
        self.stops = stops
        self.own = range(stops[-1])  # the replicates that this run may store
        # For each stage: its rows, failures, rejections and p-values.
        self.counts = np.zeros((len(stops) + 1, 4), np.int64)
        self.skip: str | None = None  # the reason, while every row so far is a skip
        self.stage = 0
        self.finished = False

    @property
    def approved(self) -> int:
        """Replicates below this number belong in the store whatever comes next."""
        return self.stops[self.stage]

    @property
    def limit(self) -> int:
        """No replicate from this number on will be needed."""
        return self.approved if self.finished else self.stops[-1]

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

    def count_stored(self, rows: pa.Table) -> None:
        """Take in rows that the store already holds."""
        self.count(rows)

    def count(self, rows: pa.Table) -> None:
        """Take in new rows, and pass every checkpoint that they complete."""
        numbers, pvalues = rows["replicate"].to_numpy(), rows["pvalue"].to_numpy()
        marks = [
            np.ones(len(rows), bool),
            ~succeeded(rows),
            pvalues <= self.settings.level,
            pvalues <= 1,
        ]
        first, last = (bisect_right(self.stops, int(end)) for end in (numbers.min(), numbers.max()))
        if first == last:
            self.counts[first] += list(map(np.count_nonzero, marks))
        else:
            stage = np.searchsorted(self.stops, numbers, side="right")
            self.counts += np.transpose(
                [np.bincount(stage[m], minlength=len(self.counts)) for m in marks]
            )
        self._note_skips(rows)
        while not self.finished:
            total, failures, rejections, tested = self.counts[: self.stage + 1].sum(axis=0)
            if total < self.approved:
                return
            precise = False
            if self.settings.precision and tested:
                low, high = wilson(rejections, tested)
                precise = bool((high - low) / 2 <= self.settings.precision)
            if precise or failures == total or self.approved == self.stops[-1]:
                self.finished = True
            else:
                self.stage += 1

    def _note_skips(self, rows: pa.Table) -> None:
        if rows["error"].null_count == 0 and self.skip != "":
            reasons = {
                error.removeprefix(SKIPPED)
                for error in rows["error"].unique().to_pylist()
                if error.startswith(SKIPPED)
            }
            self.skip = min(reasons, default="")
        else:
            self.skip = ""
