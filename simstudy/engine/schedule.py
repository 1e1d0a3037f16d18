"""Cutting the missing replicates into tasks, and passing their results to the store.

Tasks run ahead of the stopping decisions, so that no worker waits for one. Results beyond an
undecided checkpoint are held back, and dropped if the cell stops there. Scenarios take turns, so that
a run that is cut short has some results of each.
"""

import dataclasses
import itertools
import math
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

import pyarrow as pa

from simstudy.engine.drawing import span_of
from simstudy.engine.shares import progress_of_share
from simstudy.engine.shipping import Handle, Parcel
from simstudy.engine.tasks import Done, Task, repeat_below
from simstudy.engine.watch import DRAWING
from simstudy.plan.cells import CellKey, Plan
from simstudy.plugin.batching import batch_size
from simstudy.store.writer import Writer

TASK_TARGET_SECONDS = 1.0
SHORTEST_TASK_SECONDS = 0.05
MAX_TASK_ROWS = 100_000
# A worker may have to set a scenario up again for each turn, so a turn lasts this many set-ups.
SET_UPS_PER_TURN = 20


class Schedule:
    """The state of a run. joblib asks for tasks from one thread and results arrive in another."""

    def __init__(
        self,
        plan: Plan,
        writer: Writer,
        scenarios: Mapping[str, Parcel | Handle],
        methods: Mapping[str, Parcel | Handle],
        began: float,
    ) -> None:
        self.plan, self.writer = plan, writer
        self.settings = plan.study.settings
        self.scenarios, self.methods = scenarios, methods
        self.cells = progress_of_share(plan)
        for key, rows in writer.catch_up():
            if key in self.cells:
                self.cells[key].count_stored(rows)
        # What other runs store from now on is computed all the same: decisions need those rows.
        self.stored = {key: writer.stored[key].copy() for key in self.cells}
        self.missing = {key: c.count_missing(self.stored[key]) for key, c in self.cells.items()}
        for key, cell in self.cells.items():  # other shares' replicates are passed over like these
            if len(cell.own) < cell.stops[-1]:
                self.stored[key].add(-1, cell.own.start)
                self.stored[key].add(cell.own.stop, cell.stops[-1] + 1)
        self.deadline = began + (self.settings.max_time or math.inf)
        self.workers = 1
        self.running: dict[int, Task] = {}
        self._lock = threading.RLock()
        self._numbers = itertools.count()
        self._again: deque[Task] = deque()
        self._held: dict[CellKey, list[pa.Table]] = defaultdict(list)
        self._pace: dict[str, float] = {}  # seconds per replicate, by scenario
        self._last_pace = math.inf
        self._first_seconds: dict[str, float] = {}  # of each scenario's first task
        self._first_counts: dict[str, int] = {}
        self._set_up: dict[str, float] = {}
        self._task_seconds = TASK_TARGET_SECONDS
        if self.settings.max_time:
            brief = max(self.settings.max_time / len(plan.cells) / 8, SHORTEST_TASK_SECONDS)
            self._task_seconds = min(brief, TASK_TARGET_SECONDS)
        self._fresh = self._in_turns()

    def _in_turns(self) -> Iterator[Task]:
        scenarios = list(self.plan.cells)
        if self.settings.max_time:  # those that an earlier run neglected come first
            scenarios.sort(key=lambda s: -max(self.missing[s, m] for m in self.plan.cells[s]))
        waiting = deque((scenario, self._cut(scenario)) for scenario in scenarios)
        if self.settings.max_time:
            for _, tasks in waiting:
                yield from itertools.islice(tasks, 1)
        while waiting:
            scenario, tasks = waiting.popleft()
            fair_share = (self.deadline - time.monotonic()) * self.workers / (len(waiting) + 1)
            planned = 0.0
            for task in tasks:
                yield task
                planned += (task.stop - task.start) * self._pace.get(scenario, 0)
                if planned >= min(self._turn_seconds(scenario), fair_share / 2):
                    waiting.append((scenario, tasks))
                    break

    def _turn_seconds(self, scenario: str) -> float:
        """Until a second task shows the scenario's own pace, all of the first may be set-up."""
        set_up = self._set_up.get(scenario, self._first_seconds.get(scenario, 0))
        return max(self._task_seconds / 2, SET_UPS_PER_TURN * set_up) * self.workers

    def _task(self, scenario: str, methods: list[str], start: int, stop: int) -> Task:
        return Task(
            self.settings.seed,
            self.scenarios[scenario],
            tuple(self.methods[method] for method in methods),
            start,
            stop,
            self.settings.timeout,
            repeat_below(max(self.cells[scenario, method].limit for method in methods)),
            4 * self._task_seconds if self.settings.max_time else math.inf,
        )

    def _cut(self, scenario: str) -> Iterator[Task]:
        if methods := [m for m in self.plan.cells[scenario] if self.cells[scenario, m].next_look()]:
            yield self._task(scenario, methods, 0, 1)
        position = 0
        while open_cells := [
            (scenario, method)
            for method in self.plan.cells[scenario]
            if position < self.cells[scenario, method].limit
        ]:
            states = {key: self.stored[key].at(position) for key in open_cells}
            stop = int(min(min(edge, self.cells[key].limit) for key, (_, edge) in states.items()))
            if methods := [key[1] for key, (stored, _) in states.items() if not stored]:
                stop = min(stop, self._end(scenario, position, methods))
                yield self._task(scenario, methods, position, stop)
            position = stop

    def _end(self, scenario: str, position: int, methods: list[str]) -> int:
        """Where a task that begins at `position` should end."""
        cells = [self.cells[scenario, method] for method in methods]
        # Under a time limit, no scenario is trusted to be as quick as the last.
        pace = self._pace.get(scenario, math.inf if self.settings.max_time else self._last_pace)
        # Tasks shrink towards the end of a scenario, so that the workers finish together.
        share = (max(cell.limit for cell in cells) - position) / (2 * self.workers)
        size = min(self._task_seconds / pace, max(share, SHORTEST_TASK_SECONDS / pace))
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
                if self.is_out_of_time():
                    return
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

    def is_out_of_time(self) -> bool:
        """Whether `max_time` has passed."""
        return time.monotonic() >= self.deadline

    def is_exhausted(self) -> bool:
        """Whether `tasks` has nothing more to give."""
        with self._lock:
            if not self._again:
                self._again.extend(itertools.islice(self._fresh, 1))
            return not self._again or self.is_out_of_time()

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
            if scenario in self._first_seconds:
                seconds, count = self._first_seconds[scenario], self._first_counts[scenario]
                self._set_up[scenario] = max(seconds - count * pace, 0)
            else:
                self._first_seconds[scenario] = sum(done.seconds)
                self._first_counts[scenario] = done.stop - task.start
            self.writer.spend((scenario, ""), done.seconds[-1])
            for method, rows, seconds in zip(task.methods, done.rows, done.seconds, strict=False):
                self.writer.spend((scenario, method.label), seconds)
                self._accept((scenario, method.label), rows)
        self.writer.flush_if_due()

    def _accept(self, key: CellKey, rows: pa.Table) -> None:
        cell = self.cells[key]
        cell.count(rows)
        if more := cell.next_look():
            self.again(self._task(key[0], [key[1]], more.start, more.stop))
        first = rows["replicate"][0].as_py()
        rows = rows[max(cell.own.start - first, 0) : max(cell.own.stop - first, 0)]
        waiting, self._held[key] = [*self._held[key], rows], []
        for piece in filter(len, waiting):  # the replicates of each follow one another
            approved = max(cell.approved - piece["replicate"][0].as_py(), 0)
            self.writer.add(key, piece.slice(0, approved))
            if approved < len(piece) and not cell.finished:
                self._held[key].append(piece.slice(approved))
        self.missing[key] = 0 if cell.finished else max(self.missing[key] - len(rows), 0)
