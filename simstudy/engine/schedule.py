"""Cutting the missing replicates into tasks, and passing their results to the store.

Tasks run ahead of the stopping decisions, so that no worker waits for one. Results beyond an
undecided checkpoint are held back, and dropped if the cell stops there.
"""

import dataclasses
import itertools
import math
import threading
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

import pyarrow as pa

from simstudy.engine.drawing import span_of
from simstudy.engine.shipping import Handle, Parcel
from simstudy.engine.stopping import progress_of
from simstudy.engine.tasks import Done, Task, repeat_below
from simstudy.engine.watch import DRAWING
from simstudy.plan.cells import CellKey, Plan
from simstudy.plugin.batching import batch_size
from simstudy.store.writer import Writer

TASK_TARGET_SECONDS = 1.0
SHORTEST_TASK_SECONDS = 0.05
MAX_TASK_ROWS = 100_000


class Schedule:
    """The state of a run. joblib asks for tasks from one thread and results arrive in another."""

    def __init__(
        self,
        plan: Plan,
        writer: Writer,
        scenarios: Mapping[str, Parcel | Handle],
        methods: Mapping[str, Parcel | Handle],
    ) -> None:
        self.plan, self.writer = plan, writer
        self.settings = plan.study.settings
        self.scenarios, self.methods = scenarios, methods
        self.cells = progress_of(plan)
        for key, rows in writer.catch_up():
            if key in self.cells:
                self.cells[key].count(rows)
        # What other runs store from now on is computed all the same: decisions need those rows.
        self.stored = {key: writer.stored[key].copy() for key in self.cells}
        self.missing = {
            key: cell.limit - self.stored[key].count_below(cell.limit)
            for key, cell in self.cells.items()
        }
        self.workers = 1
        self.running: dict[int, Task] = {}
        self._lock = threading.RLock()
        self._numbers = itertools.count()
        self._again: deque[Task] = deque()
        self._held: dict[CellKey, list[pa.Table]] = defaultdict(list)
        self._pace: dict[str, float] = {}  # seconds per replicate, by scenario
        self._last_pace = math.inf
        self._fresh = (task for scenario in plan.cells for task in self._cut(scenario))

    def _cut(self, scenario: str) -> Iterator[Task]:
        position = 0
        while open_cells := [
            (scenario, method)
            for method in self.plan.cells[scenario]
            if position < self.cells[scenario, method].limit
        ]:
            states = {key: self.stored[key].at(position) for key in open_cells}
            stop = int(min(min(edge, self.cells[key].limit) for key, (_, edge) in states.items()))
            methods = tuple(
                self.methods[key[1]] for key, (stored, _) in states.items() if not stored
            )
            if methods:
                stop = min(stop, self._end(scenario, position, [m.label for m in methods]))
                yield Task(
                    self.settings.seed,
                    self.scenarios[scenario],
                    methods,
                    position,
                    stop,
                    self.settings.timeout,
                    repeat_below(max(self.cells[key].limit for key in open_cells)),
                )
            position = stop

    def _end(self, scenario: str, position: int, methods: list[str]) -> int:
        """Where a task that begins at `position` should end."""
        cells = [self.cells[scenario, method] for method in methods]
        pace = self._pace.get(scenario, self._last_pace)
        # Tasks shrink towards the end of a scenario, so that the workers finish together.
        share = (max(cell.limit for cell in cells) - position) / (2 * self.workers)
        size = min(TASK_TARGET_SECONDS / pace, max(share, SHORTEST_TASK_SECONDS / pace))
        stop = position + max(1, int(min(size, MAX_TASK_ROWS / len(methods))))
        stop = min(stop, *(cell.next_checkpoint(position) for cell in cells))
        # A batch is computed whole, so it goes whole into one task.
        generator = self.plan.scenarios[scenario].plugin
        plugins = [self.plan.methods[method].plugin for method in methods]
        ends = [span_of(generator, p, stop - 1)[1] for p in plugins if batch_size(p) is not None]
        return max([stop, *ends])

    def together(self, task: Task, step: int, replicate: int) -> tuple[int, int]:
        """The replicates that this step of a task computes in one call with the given one."""
        generator = self.plan.scenarios[task.scenario.label].plugin
        if step == DRAWING:
            size = batch_size(generator) or 1
            return replicate - replicate % size, replicate - replicate % size + size
        method = self.plan.methods[task.methods[step].label].plugin
        if batch_size(method) is None:
            return replicate, replicate + 1
        return span_of(generator, method, replicate)

    def tasks(self) -> Iterator[tuple[int, Task]]:
        """Numbered tasks, until there is none for now. A result may yet give rise to another."""
        while True:
            with self._lock:
                task = self._again.popleft() if self._again else next(self._fresh, None)
                if task is None:
                    return
                needed = tuple(
                    m
                    for m in task.methods
                    if task.start < self.cells[task.scenario.label, m.label].limit
                )
                if not needed or task.start >= task.stop:
                    continue
                number, task = self.start(dataclasses.replace(task, methods=needed))
            yield number, task

    def start(self, task: Task) -> tuple[int, Task]:
        """Give a task its number."""
        with self._lock:
            number = next(self._numbers)
            self.running[number] = task
            return number, task

    def again(self, task: Task) -> None:
        """Queue a task before the fresh ones."""
        with self._lock:
            self._again.append(task)

    def is_exhausted(self) -> bool:
        """Whether `tasks` has nothing more to give."""
        with self._lock:
            if not self._again:
                self._again.extend(itertools.islice(self._fresh, 1))
            return not self._again

    def finish(self, done: Done) -> None:
        """Take in a task's results."""
        with self._lock:
            task = self.running.pop(done.number)
            scenario = task.scenario.label
            if done.stop < task.stop:
                middle = self.together(task, DRAWING, (done.stop + task.stop) // 2)[0]
                middle = max(middle, done.stop)
                self.again(dataclasses.replace(task, start=done.stop, stop=middle))
                self.again(dataclasses.replace(task, start=middle))
            pace = max(sum(done.seconds) / (done.stop - task.start), 1e-7)
            self._pace[scenario] = self._last_pace = pace
            self.writer.spend((scenario, ""), done.seconds[-1])
            for method, rows, seconds in zip(task.methods, done.rows, done.seconds, strict=False):
                self.writer.spend((scenario, method.label), seconds)
                self._accept((scenario, method.label), rows)
        self.writer.flush_if_due()

    def _accept(self, key: CellKey, rows: pa.Table) -> None:
        cell = self.cells[key]
        cell.count(rows)
        waiting, self._held[key] = [*self._held[key], rows], []
        for piece in waiting:  # the replicates of each follow one another
            approved = max(cell.approved - piece["replicate"][0].as_py(), 0)
            self.writer.add(key, piece.slice(0, approved))
            if approved < len(piece) and not cell.finished:
                self._held[key].append(piece.slice(approved))
        self.missing[key] = 0 if cell.finished else self.missing[key] - len(rows)
