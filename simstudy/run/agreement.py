"""Checking that workers give what the script's own process gives.

The state of the user's modules and of the usual libraries is sent to the workers. This finds state
that was not, where it shows in the first replicates.
"""

import dataclasses
from typing import Any

from simstudy.plugin import evidence
from simstudy.run.deserialization import Handle
from simstudy.run.screening import Slipped, cells_with
from simstudy.run.tasks import Done, Task
from simstudy.run.work import work
from simstudy.study.cells import Plan

MOST_SAMPLES, MOST_REPLICATES = 5, 20
SECONDS = 0.3  # for a sample
SET_UP_SECONDS = 2.0  # a scenario whose first task took longer is not set up again here


class Agreement:
    """Keeps a few of the workers' results for the user's own plugins, and computes them again here."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._samples: dict[tuple[type, ...], tuple[Task, Done]] = {}
        self._slow: set[str] = set()

    def take_in(self, task: Task, done: Done) -> None:
        """Keep the first replicates of a task, if its plugins are new and quick."""
        if len(self._samples) >= MOST_SAMPLES or done.stop == task.start:
            return
        pace = done.total_seconds / (done.stop - task.start)
        if pace > SET_UP_SECONDS:
            self._slow.add(task.scenario.label)
        entries = self._entries(task)
        classes = tuple(type(entry.plugin) for entry in entries)
        is_new = classes not in self._samples or len(self._samples[classes][1].outcomes[0]) == 1
        is_quick = pace < SECONDS and task.scenario.label not in self._slow
        if is_new and is_quick and not all(entry.is_shipped for entry in entries):
            stop = min(done.stop, task.start + int(min(SECONDS / max(pace, 1e-9), MOST_REPLICATES)))
            outcomes = [each.within(task.start, stop) for each in done.outcomes]
            self._samples[classes] = task, Done(0, stop, outcomes)

    def _entries(self, task: Task) -> list[Any]:
        methods = [self.plan.methods[method.label] for method in task.methods]
        return [self.plan.scenarios[task.scenario.label], *methods]

    def check(self) -> None:
        """Raise `Slipped` for a method whose results differ."""
        for task, theirs in self._samples.values():
            scenario, *methods = map(Handle.of, self._entries(task))
            here = Task(
                task.seed, scenario, tuple(methods), task.start, theirs.stop, repeat_below=0
            )
            (ours,) = work([(0, dataclasses.replace(here, give_up_after=task.give_up_after))])
            for method, one, other in zip(methods, theirs.outcomes, ours.outcomes, strict=True):
                pairs = zip(one.to_rows(), other.to_rows(), strict=False)
                if any(evidence.difference(a, b) for a, b in pairs):
                    raise Slipped(
                        f"{method.label} gives other results in a worker than in this script. The "
                        "script has probably made a setting in a library that workers lack. Make it "
                        "inside the function, or run with n_jobs=1.",
                        cells_with(self.plan, "methods", method.label),
                    )
