"""When a cell has had enough replicates.

Decisions fall at fixed replicate counts and use only the replicates before them, so they do not
depend on the order in which results arrive.
"""

import dataclasses
import math
from bisect import bisect_right

import numpy as np
import pyarrow as pa

from simstudy.intervals import wilson
from simstudy.plan.cells import CellKey, Plan
from simstudy.plan.study import Settings
from simstudy.store.parts import succeeded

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
    settings = plan.study.settings
    stops, fixed = checkpoints(settings), dataclasses.replace(settings, precision=None)
    cells = plan.keys()
    # An estimator has no rate to be precise about.
    return {
        key: Progress(settings if plan.methods[key[1]].plugin.role == "test" else fixed, stops)
        for key in cells
    }


class Progress:
    """One cell's counts between checkpoints, and how far they allow it to go."""

    def __init__(self, settings: Settings, stops: list[int]) -> None:
        self.settings = settings
        self.stops = stops
        self.counts = np.zeros((len(stops) + 1, 3), np.int64)  # rows, failures, rejections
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

    def count(self, rows: pa.Table) -> None:
        """Take in new rows, and pass every checkpoint that they complete."""
        stage = np.searchsorted(self.stops, rows["replicate"].to_numpy(), side="right")
        rejected = rows["pvalue"].to_numpy() <= self.settings.level
        for column, weights in enumerate((None, ~succeeded(rows), rejected)):
            self.counts[:, column] += np.bincount(stage, weights, len(self.counts)).astype(np.int64)
        while not self.finished:
            total, failures, rejections = self.counts[: self.stage + 1].sum(axis=0)
            if total < self.approved:
                return
            low, high = wilson(rejections, total - failures)
            precise = (high - low) / 2 <= (self.settings.precision or 0)
            if precise or failures == total or self.approved == self.stops[-1]:
                self.finished = True
            else:
                self.stage += 1
