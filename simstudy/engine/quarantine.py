"""Finding the replicate that killed a worker."""

import dataclasses
import os
import tempfile
import time
from concurrent.futures import wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from simstudy.engine.outcome import Row, to_table
from simstudy.engine.schedule import Schedule
from simstudy.engine.tasks import Done, Finish, Task
from simstudy.engine.watch import DRAWING, GRACE_SECONDS, serve, timeout_message
from simstudy.engine.worker import work
from simstudy.errors import UsageError, describe, note
from simstudy.plugin.threads import ENVIRONMENT

DIED = "WorkerDied: the worker process ended abruptly (a crash, an exit, or too little memory)"


class Quarantine:
    """One worker on its own, so that a death can be laid to the replicate that caused it."""

    def __init__(self) -> None:
        self.pool: Any = None
        self.warned = False
        self.was_suspended = False  # during the latest task, as by Ctrl-Z

    def work(self, number: int, task: Task, trail: str | None = None) -> Done:
        """Do a task in that worker."""
        self.pool = self.pool or ProcessPoolExecutor(
            1, initializer=serve, initargs=(os.getpid(),), env=ENVIRONMENT
        )
        try:
            future, self.was_suspended = self.pool.submit(work, number, task, trail), False
            while not future.done():
                before = time.monotonic()
                wait([future], 0.2)
                self.was_suspended |= time.monotonic() - before > GRACE_SECONDS
            done: Done = future.result()
        except BaseException:
            self.close()
            raise
        return done

    def investigate(self, number: int, task: Task, schedule: Schedule, finish: Finish) -> None:
        """Rerun a lost task. If it dies again, record that step as failed and queue the rest."""
        if not self.warned:
            note("warning: a worker died. Its replicates are rerun one by one to find the cause.")
        self.warned = True
        with tempfile.TemporaryDirectory() as folder:
            trail = Path(folder) / "trail"
            try:
                return finish(self.work(number, task, str(trail)))
            except BrokenProcessPool as error:
                if self.was_suspended and task.timeout:  # the clock ran on, and ended the worker
                    return self.investigate(number, task, schedule, finish)
                if not trail.exists():
                    raise UsageError(
                        f"Workers die before they start on {task.scenario.label}: {describe(error)}"
                    ) from error
                *position, since = trail.read_text().split()
        replicate, step = map(int, position)
        hung = task.timeout is not None and time.time() - float(since) >= task.timeout
        message = timeout_message(task.timeout or 0) if hung else DIED
        message = f"generator: {message}" if step == DRAWING else message
        struck = task.methods if step == DRAWING else (task.methods[step],)
        first, last = schedule.together(
            task, step, replicate
        )  # a batch that dies takes all its replicates
        one = dataclasses.replace(task, start=max(first, task.start), stop=min(last, task.stop))
        del schedule.running[number]
        schedule.again(dataclasses.replace(task, stop=one.start))
        schedule.again(
            dataclasses.replace(one, methods=tuple(m for m in task.methods if m not in struck))
        )
        schedule.again(dataclasses.replace(task, start=one.stop))
        if one.start >= one.stop:  # a batched method drew it, beyond the task's own replicates
            raise UsageError(
                f"Replicate {replicate} of {task.scenario.label} fails a whole batch: {message}."
            )
        number, _ = schedule.start(dataclasses.replace(one, methods=struck))
        rows = [to_table([Row(n, error=message) for n in range(one.start, one.stop)])] * len(struck)
        return finish(Done(number, one.stop, rows, [0.0] * (len(struck) + 1)))

    def close(self) -> None:
        """End the worker."""
        if self.pool:
            self.pool.shutdown(kill_workers=True)
        self.pool = None
