"""What a run would do, found without writing anything."""

import time
from collections import Counter, defaultdict
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from simstudy.run.deserialization import Handle
from simstudy.run.shards import progress_of_share
from simstudy.run.tasks import Task
from simstudy.run.work import work
from simstudy.store import parts
from simstudy.store.ranges import Ranges
from simstudy.store.records import RunRecord
from simstudy.store.resume import admit
from simstudy.store.writer import Writer
from simstudy.study.cells import CellKey, Plan

# Cells that the store has not timed are tried out for about this long in all.
TRIAL_SECONDS = 5.0


def forecast(plan: Plan, root: Path | None) -> pd.DataFrame:
    """A row per cell: the replicates `stored` and `missing`, and the `seconds` of waiting that they add.

    Under `precision` the last two are upper bounds.
    """
    settings, cells, stored = plan.study.settings, progress_of_share(plan), Counter[CellKey]()
    have: dict[CellKey, Ranges] = defaultdict(Ranges)
    done, spent = Counter[CellKey](), Counter[CellKey]()
    if root:
        _, changed = admit(root, RunRecord.of(plan))
        outdated = set(changed) if settings.changed_code == "recompute" else set()
        for key, rows in Writer(root).catch_up(with_estimates=bool(settings.precision)):
            done[key] += len(rows)
            if key in cells and not outdated & set(key):
                rows = rows.take(~rows.failed()) if settings.retry_failed else rows
                if len(rows):
                    cells[key].count_stored(rows)
                    have[key].update(rows.replicate)
                    stored[key] += len(rows)
        for path in parts.list_parts(root):
            spent.update(parts.seconds_in(path))
    missing = {key: cell.count_missing(have[key]) for key, cell in cells.items()}
    paces: dict[CellKey, float] = {}  # seconds per replicate, with an even share of the drawing
    for scenario, methods in plan.cells.items():
        if all(done[scenario, m] >= 20 for m in methods):
            drawing = spent[scenario, ""] / max(done[scenario, m] for m in methods) / len(methods)
            paces |= {
                (scenario, m): spent[scenario, m] / done[scenario, m] + drawing for m in methods
            }
    untimed = list(
        dict.fromkeys(key[0] for key, count in missing.items() if count and key not in paces)
    )
    deadline = time.monotonic() + TRIAL_SECONDS
    # In a random order, so that the sample is fair if time runs out.
    for index in np.random.default_rng(0).permutation(len(untimed)):
        first = not paces
        if first or time.monotonic() < deadline:
            paces |= _trial(plan, untimed[index], min(0.3, TRIAL_SECONDS / len(untimed) / 2))
        if first:  # it paid for the imports, and may have used up the time
            deadline = max(deadline, time.monotonic() + 1)
    usual, workers = np.mean(list(paces.values()) or [0]), joblib.effective_n_jobs(settings.n_jobs)
    table = [
        (*key, stored[key], count, count * paces.get(key, usual) / workers)
        for key, count in missing.items()
    ]
    return pd.DataFrame(table, columns=[*parts.KEYS, "stored", "missing", "seconds"])


def _trial(plan: Plan, scenario: str, seconds: float) -> dict[CellKey, float]:
    settings, labels = plan.study.settings, plan.cells[scenario]
    generator = Handle.of(plan.scenarios[scenario])
    methods = tuple(Handle.of(plan.methods[m]) for m in labels)

    def pace(count: int) -> np.ndarray:
        # From replicate 10, since the first few are also examined.
        task = Task(settings.seed, generator, methods, 10, 10 + count, settings.timeout)
        (done,) = work([(0, task)])
        return np.array([each / (done.stop - 10) for each in (*done.seconds, done.drawing_seconds)])

    pace(1)  # pays for the set-up
    taken = pace(1)
    if taken.sum() < seconds / 2:
        taken = pace(min(200, int(seconds / taken.sum())))
    return {(scenario, m): t + taken[-1] / len(labels) for m, t in zip(labels, taken, strict=False)}
