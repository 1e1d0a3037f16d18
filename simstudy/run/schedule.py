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
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence

from simstudy.plugin.batching import batch_size, batch_with
from simstudy.run.libraries import LibraryState
from simstudy.run.shards import progress_of_share
from simstudy.run.stopping import GIVE_UP_AFTER
from simstudy.run.tasks import Bundle, Done, Task, Ticket
from simstudy.store.outcomes import Outcomes
from simstudy.store.writer import Writer
from simstudy.study.cells import CellKey, Plan

Finish = Callable[[list[Done]], None]

TASK_TARGET_SECONDS = 1.0
SHORTEST_TASK_SECONDS = 0.05
MAX_TASK_ROWS = 100_000
# A worker may have to set a scenario up again for each turn, so a turn lasts this many set-ups.
SET_UPS_PER_TURN = 20
# Tasks travel together until they make this much work. Each counts for at least its overhead.
BUNDLE_SECONDS, TASK_OVERHEAD = 0.1, 2e-4
# Examining a scenario's plugins costs as much as many quick replicates. So among a great many small
# scenarios, only the first and a sample are examined.
ALWAYS_EXAMINED, EXAMINED_SHARE, MANY_REPLICATES = 30, 50, 200


class Schedule:
    """The state of a run. joblib asks for tasks from one thread and results arrive in another."""

    def __init__(
        self,
        plan: Plan,
        writer: Writer,
        tickets: Sequence[Ticket],
        libraries: LibraryState | None,
        began: float,
    ) -> None:
        self.plan, self.writer = plan, writer
        self.settings = plan.study.settings
        # The tickets are those of the scenarios, and then those of the methods.
        self.scenarios = dict(zip(plan.scenarios, tickets, strict=False))
        self.methods = dict(zip(plan.methods, tickets[len(plan.scenarios) :], strict=True))
        self.libraries = libraries
        self.cells = progress_of_share(plan)
        for key, rows in writer.catch_up(with_estimates=bool(self.settings.precision)):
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
        self.has_lost_workers = False
        self._begun: set[str] = set()  # scenarios
        self._sizes = {label: batch_size(entry.plugin) for label, entry in plan.methods.items()}
        self.running: dict[int, Task] = {}
        self._lock = threading.RLock()
        self._numbers = itertools.count()
        self._again: deque[Task] = deque()
        self._held: dict[CellKey, list[Outcomes]] = defaultdict(list)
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
            repeat_below=self._repeat_below(scenario, methods) if start == 0 else 0,
            seconds=4 * self._task_seconds if self.settings.max_time else math.inf,
            give_up_after=GIVE_UP_AFTER if self.settings.give_up else None,
            timed=self.settings.timed,
            libraries=self.libraries,
        )

    def _repeat_below(self, scenario: str, methods: list[str]) -> float:
        """See `Task.repeat_below`."""
        replicates = max(self.cells[scenario, method].limit for method in methods)
        is_in_sample = zlib.crc32(scenario.encode()) % EXAMINED_SHARE == 0
        self._begun.add(scenario)
        is_early = len(self._begun) <= ALWAYS_EXAMINED
        if not (is_early or is_in_sample or replicates >= MANY_REPLICATES):
            return 0.0
        return math.inf if replicates >= 20 else 1.0  # in a long run, one more replicate is little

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
        pace = self._expected_pace(scenario)
        # Tasks shrink towards the end of a scenario, so that the workers finish together.
        share = (max(cell.limit for cell in cells) - position) / (2 * self.workers)
        size = min(self._task_seconds / pace, max(share, SHORTEST_TASK_SECONDS / pace))
        stop = position + max(1, int(min(size, MAX_TASK_ROWS / len(methods))))
        stop = min(stop, *(cell.next_checkpoint(position) for cell in cells))
        # A batch is computed whole, so it goes whole into one task.
        block = batch_size(self.plan.scenarios[scenario].plugin)
        sizes = [own for method in methods if (own := self._sizes[method]) is not None]
        return max([stop, *(batch_with(block, own, stop - 1).stop for own in sizes)])

    def bundles(self) -> Iterator[Bundle]:
        """Numbered tasks, until there is none for now. A result may yet give rise to another."""
        while bundle := self._next_bundle():
            yield bundle

    def _next_bundle(self) -> Bundle:
        bundle: Bundle = []
        seconds = 0.0
        with self._lock:
            while seconds < BUNDLE_SECONDS and not self.is_out_of_time():
                waiting = self._again.popleft() if self._again else next(self._fresh, None)
                if waiting is None:
                    break
                if task := self.still_needed(waiting):
                    bundle.append((self.start(task), task))
                    pace = self._expected_pace(task.scenario.label)
                    seconds += TASK_OVERHEAD + pace * (task.stop - task.start)
        return bundle

    def _expected_pace(self, scenario: str) -> float:
        # Under a time limit, no scenario is trusted to be as quick as the last.
        return self._pace.get(scenario, math.inf if self.settings.max_time else self._last_pace)

    def still_needed(self, task: Task) -> Task | None:
        """The task without the methods whose cells have stopped, or None if nothing is left of it."""
        scenario = task.scenario.label
        needed = tuple(m for m in task.methods if task.start < self.cells[scenario, m.label].limit)
        if not needed or task.start >= task.stop:
            return None
        return (
            task if len(needed) == len(task.methods) else dataclasses.replace(task, methods=needed)
        )

    def start(self, task: Task) -> int:
        """Give a task its number."""
        with self._lock:
            number = next(self._numbers)
            self.running[number] = task
            return number

    def again(self, task: Task) -> None:
        """Queue a task before the fresh ones."""
        with self._lock:
            self._again.append(task)

    def is_out_of_time(self) -> bool:
        """Whether `max_time` has passed."""
        return time.monotonic() >= self.deadline

    def is_exhausted(self) -> bool:
        """Whether `bundles` has nothing more to give."""
        with self._lock:
            if not self._again:
                self._again.extend(itertools.islice(self._fresh, 1))
            return not self._again or self.is_out_of_time()

    def finish(self, done: Done) -> tuple[int, int]:
        """Take in a task's results. Says how many were missing, and how many more no longer are."""
        with self._lock:
            task = self.running.pop(done.number)
            scenario = task.scenario.label
            if done.stop == task.start:
                self.again(task)
                return 0, 0
            if done.stop < task.stop:
                self._hand_on(task, done.stop)
            self._learn_pace(scenario, done.total_seconds, done.stop - task.start)
            self.writer.spend((scenario, ""), done.drawing_seconds)
            stored = dropped = 0
            for method, rows, seconds in zip(
                task.methods, done.outcomes, done.seconds, strict=True
            ):
                key = scenario, method.label
                self.writer.spend(key, seconds)
                count = min(self._accept(key, rows), self.missing[key])
                stored += count
                self.missing[key] -= count
                if self.cells[key].finished:
                    dropped += self.missing[key]
                    self.missing[key] = 0
            return stored, dropped

    def _hand_on(self, task: Task, start: int) -> None:
        """Queue the rest of a task that took too long, in two halves that each begin a block."""
        middle = (start + task.stop) // 2
        middle -= middle % (batch_size(self.plan.scenarios[task.scenario.label].plugin) or 1)
        self.again(dataclasses.replace(task, start=start, stop=max(middle, start)))
        self.again(dataclasses.replace(task, start=max(middle, start)))

    def _learn_pace(self, scenario: str, seconds: float, count: int) -> None:
        self._pace[scenario] = self._last_pace = pace = max(seconds / count, 1e-7)
        if scenario in self._first_seconds:
            beyond_replicates = self._first_seconds[scenario] - self._first_counts[scenario] * pace
            # A later turn may begin with the set-up too, which must not make that seem short.
            self._set_up[scenario] = max(beyond_replicates, self._set_up.get(scenario, 0))
        else:
            self._first_seconds[scenario] = seconds
            self._first_counts[scenario] = count

    def _accept(self, key: CellKey, rows: Outcomes) -> int:
        """Pass on the rows that the cell is sure to keep, and say how many of the new ones are its own."""
        cell = self.cells[key]
        cell.count(rows)
        if more := cell.next_look():
            self.again(self._task(key[0], [key[1]], more.start, more.stop))
        rows = rows.within(cell.own.start, cell.own.stop)
        for piece in [*self._held.pop(key, ()), rows]:
            self.writer.add(key, piece.within(0, cell.approved))
            if not cell.finished and len(ahead := piece.within(cell.approved, cell.own.stop)):
                self._held[key].append(ahead)
        return len(rows.within(0, cell.limit))
