"""Finding the replicate that killed a worker."""

import dataclasses
import os
import tempfile
import time
from collections import deque
from concurrent.futures import wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from simstudy.errors import UsageError, describe, note
from simstudy.plugin.threads import ENVIRONMENT
from simstudy.run.schedule import Finish, Schedule
from simstudy.run.tasks import Bundle, Done, Task
from simstudy.run.watch import GRACE_SECONDS, last_step, serve
from simstudy.run.work import work
from simstudy.store.schema import Failure


class Quarantine:
    """One worker on its own, so that a death can be laid to the replicate that caused it."""

    def __init__(self) -> None:
        self.pool: Any = None
        self.was_suspended = False  # during the latest task, as by Ctrl-Z

    def work(self, bundle: Bundle, trail: str | None = None) -> list[Done]:
        """Do some tasks in that worker."""
        self.pool = self.pool or ProcessPoolExecutor(
            1, initializer=serve, initargs=(os.getpid(),), env=ENVIRONMENT
        )
        try:
            future, self.was_suspended = self.pool.submit(work, bundle, trail), False
            while not future.done():
                before = time.monotonic()
                wait([future], 0.2)
                self.was_suspended |= time.monotonic() - before > GRACE_SECONDS
            done: list[Done] = future.result()
        except BaseException:
            self.close()
            raise
        return done

    def investigate(self, number: int, schedule: Schedule, finish: Finish) -> None:
        """Rerun a lost task. A step that kills the worker again fails, and the others go on without it."""
        if not schedule.has_lost_workers:
            note("warning: a worker died. Its replicates are rerun one by one to find the cause.")
        schedule.has_lost_workers = True
        pending = deque([schedule.running.pop(number)])
        while pending:
            task = schedule.still_needed(pending.popleft())
            if task is None:
                continue
            number = schedule.start(task)
            with tempfile.TemporaryDirectory() as folder:
                trail = Path(folder) / "trail"
                try:
                    finish(self.work([(number, task)], str(trail)))
                except BrokenProcessPool as error:
                    del schedule.running[number]
                    pending.extendleft(reversed(self._after_death(task, trail, error)))

    def _after_death(self, task: Task, trail: Path, error: Exception) -> list[Task]:
        """The task in two pieces, before the fatal step and from there on. Both now know of that step."""
        if self.was_suspended and task.timeout:  # the clock ran on, and ended the worker
            return [task]
        if not trail.exists():
            raise UsageError(
                f"Workers die before they start on {task.scenario.label}: {describe(error)}"
            ) from error
        step, seconds = last_step(trail)
        has_hung = task.timeout is not None and seconds >= task.timeout
        fatal = task.fatal | {step: Failure.TIMEOUT if has_hung else Failure.DIED}
        cut = min(max(step.first, task.start), task.stop)
        return [
            dataclasses.replace(task, fatal=fatal, stop=cut),
            dataclasses.replace(task, fatal=fatal, start=cut),
        ]

    def close(self) -> None:
        """End the worker."""
        if self.pool:
            self.pool.shutdown(kill_workers=True)
        self.pool = None
