"""Which replicates belong to one share of a study, as in shard=3/20."""

import zlib

import numpy as np

from simstudy.run.stopping import FAULTS, Progress, progress_of
from simstudy.store.outcomes import Outcomes
from simstudy.study.cells import CellKey, Plan
from simstudy.study.study import shard_numbers


def progress_of_share(plan: Plan) -> dict[CellKey, Progress]:
    """A fresh count for each cell, limited to the run's share if it has one.

    A share has a stretch of each cell's replicates, so that all shares cost about the same. Under
    `precision` it has whole scenarios, since where a cell stops depends on all its replicates.
    """
    cells, settings = progress_of(plan), plan.study.settings
    if settings.shard is None:
        return cells
    number, count = shard_numbers(settings.shard)
    # The shares take turns at going first, also across the jobs of a multirun.
    first = zlib.crc32(min(plan.cells).encode())
    for position, scenario in enumerate(sorted(plan.cells), first):
        turn = (number - 1 + position) % count
        for method in plan.cells[scenario]:
            whole = cells[scenario, method]
            if not settings.precision:
                start, stop = (whole.limit * edge // count for edge in (turn, turn + 1))
                cells[scenario, method] = Stretch(whole, range(start, stop))
            elif turn:
                cells[scenario, method] = Stretch(whole, range(0))
    return cells


class Stretch(Progress):
    """The count of a cell of which only the replicates in `own` are this run's.

    A whole run gives a cell up if its first replicates all fail. A share must do the same, so it looks
    at those replicates too, until one succeeds. It stores only its own.
    """

    def __init__(self, whole: Progress, own: range) -> None:
        super().__init__(whole.settings, whole.stops)
        self.own = own
        self._failed: set[int] = set()
        self._has_looked_at = 0
        self._has_succeeded = False
        if not self.settings.give_up:
            self.stage = len(self.stops) - 1

    @property
    def limit(self) -> int:
        """No replicate from this number on will be needed."""
        return self.approved if self.finished else max(self.own.stop, self._has_looked_at)

    @property
    def skip_reason(self) -> str | None:
        """A share's own replicates cannot show that the whole cell is skipped."""
        return super().skip_reason if len(self._failed) == self.stops[0] else None

    def next_look(self) -> range:
        """The early replicates to compute next: the first one, and if that fails, the others."""
        start = self._has_looked_at
        if self.stage or self.finished or not self.own or self._has_succeeded:
            return range(0)
        if not start or 0 in self._failed:
            self._has_looked_at = self.approved if start else 1
        return range(start, self._has_looked_at)

    def count(self, rows: Outcomes) -> None:
        """Take in new rows, which may show whether the cell is given up."""
        self._note_skips(rows)
        first, is_fault = self.stops[0], rows.failed(*FAULTS)
        is_early = rows.replicate < first
        self._failed.update(rows.replicate[is_early & is_fault].tolist())
        if np.any(is_early & ~is_fault):
            self._has_succeeded = True
            self.stage = len(self.stops) - 1
        self.finished = self.settings.give_up and len(self._failed) == first
        self.is_given_up = self.finished and first < self.stops[-1]

    def count_stored(self, rows: Outcomes) -> None:
        """Take in rows from the store. Later ones are there only if the cell was not given up."""
        self.count(rows)
        if rows.replicate.max() >= self.stops[0] and not self.finished:
            self.stage = len(self.stops) - 1
