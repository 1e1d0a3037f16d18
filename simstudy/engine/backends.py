"""Where tasks run: in this process, in joblib's worker processes, or on a Dask cluster."""

import dataclasses
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from simstudy.engine.outcome import Row
from simstudy.engine.schedule import Schedule
from simstudy.engine.watch import DRAWING, serve, timeout_message
from simstudy.engine.worker import Done, Task, to_table, work
from simstudy.errors import UsageError, describe, note

Finish = Callable[[Done], None]
DIED = "WorkerDied: the worker process ended abruptly (a crash, an exit, or too little memory)"


def run_here(schedule: Schedule, finish: Finish) -> None:
    """Do every task in this process."""
    for number, task in schedule.tasks():
        finish(work(number, task))


def run_on_workers(schedule: Schedule, finish: Finish) -> None:
    """Do every task in other processes, and outlive those that die."""
    with _backend(schedule) as (parent, deaths), closing(_Quarantine()) as quarantine:
        while True:
            try:
                if parent and schedule.workers == 1:  # joblib would stay in this process
                    for number, task in schedule.tasks():
                        finish(quarantine.work(number, task))
                else:
                    _run_pool(schedule, finish, parent)
            except deaths:
                note(
                    "warning: a worker died. Its replicates are rerun one by one to find the cause."
                )
                for number, task in list(schedule.running.items()):
                    quarantine.investigate(number, task, schedule, finish)
            else:
                if not schedule.has_leftovers():
                    return


def _run_pool(schedule: Schedule, finish: Finish, parent: int | None) -> None:
    parallel = joblib.Parallel(
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch=2 * schedule.workers,
        max_nbytes=None,
    )
    results = parallel(joblib.delayed(_serve)(parent, *numbered) for numbered in schedule.tasks())
    try:
        for done in results:
            finish(done)
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on cancelled tasks
            results.close()


def _serve(parent: int | None, number: int, task: Task, trail: str | None = None) -> Done:
    if parent and parent != os.getpid():
        serve(parent)
    return work(number, task, trail)


@contextmanager
def _backend(schedule: Schedule) -> Iterator[tuple[int | None, tuple[type[Exception], ...]]]:
    """Set joblib up. Yields the workers' parent process, and the errors that mean one died."""
    settings = schedule.settings
    schedule.workers = joblib.effective_n_jobs(settings.n_jobs)
    if settings.backend == "local":
        with joblib.parallel_config("loky", n_jobs=schedule.workers, inner_max_num_threads=1):
            yield os.getpid(), (BrokenProcessPool,)
        return
    import distributed

    with ExitStack() as stack:
        cluster: Any = settings.address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=schedule.workers,
                threads_per_worker=1,
                dashboard_address=None,
                host="127.0.0.1",
            )
        )
        try:
            client = stack.enter_context(distributed.Client(cluster))
        except (OSError, ValueError) as error:
            raise UsageError(
                f"No Dask scheduler answers at {cluster}: {error}. Check address=."
            ) from error
        client.wait_for_workers(1)
        threads = client.nthreads().values()
        if max(threads) > 1:  # warnings and BLAS limits belong to a whole process
            raise UsageError("Dask workers need one thread each. Start them with --nthreads 1.")
        schedule.workers = max(2, len(threads))
        stack.enter_context(joblib.parallel_config("dask", n_jobs=schedule.workers))
        yield None, (distributed.KilledWorker,)


class _Quarantine:
    """One worker on its own, so that a death can be laid to the replicate that caused it."""

    def __init__(self) -> None:
        self.pool: Any = None

    def work(self, number: int, task: Task, trail: str | None = None) -> Done:
        self.pool = self.pool or ProcessPoolExecutor(1)
        try:
            done: Done = self.pool.submit(_serve, os.getpid(), number, task, trail).result()
        except BaseException:
            self.close()
            raise
        return done

    def investigate(self, number: int, task: Task, schedule: Schedule, finish: Finish) -> None:
        """Rerun a lost task. If it dies again, record that step as failed and queue the rest."""
        with tempfile.TemporaryDirectory() as folder:
            trail = Path(folder) / "trail"
            try:
                return finish(self.work(number, task, str(trail)))
            except BrokenProcessPool as error:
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
        one = dataclasses.replace(task, start=replicate, stop=replicate + 1)
        del schedule.running[number]
        schedule.again(dataclasses.replace(task, stop=replicate))
        schedule.again(
            dataclasses.replace(one, methods=tuple(m for m in task.methods if m not in struck))
        )
        schedule.again(dataclasses.replace(task, start=replicate + 1))
        number, _ = schedule.start(dataclasses.replace(one, methods=struck))
        rows = [to_table([Row(replicate, error=message)])] * len(struck)
        return finish(Done(number, replicate + 1, rows, [0.0] * (len(struck) + 1)))

    def close(self) -> None:
        if self.pool:
            self.pool.shutdown(kill_workers=True)
        self.pool = None
