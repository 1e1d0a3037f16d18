"""Running tasks on this machine: in this process, or in joblib's worker processes."""

import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from typing import Any

import joblib

from simstudy.engine.quarantine import Quarantine
from simstudy.engine.schedule import Schedule
from simstudy.engine.tasks import Finish, Task
from simstudy.engine.watch import serve
from simstudy.engine.worker import work


def run_here(schedule: Schedule, finish: Finish) -> None:
    """Do every task in this process."""
    for number, task in schedule.tasks():
        finish(work(number, task))


def run_on_workers(schedule: Schedule, finish: Finish) -> None:
    """Do every task in other processes, and outlive those that die."""
    schedule.workers = joblib.effective_n_jobs(schedule.settings.n_jobs)
    entries: list[Any] = [*schedule.plan.scenarios.values(), *schedule.plan.methods.values()]
    codes = {part for entry in entries for part in entry.code.parts.values()}
    codes |= {part for entry in entries for part in entry.parts.values()}
    # Whatever changed may have left something stale in a worker's own caches.
    if schedule.writer.run and schedule.writer.run["changed"]:
        codes.add(schedule.writer.run["id"])
    with (
        joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=_start, initargs=(os.getpid(), codes)
        ),
        closing(Quarantine()) as quarantine,
    ):
        while not schedule.is_exhausted():
            try:
                if schedule.workers == 1:  # joblib would stay in this process
                    for number, task in schedule.tasks():
                        finish(quarantine.work(number, task))
                else:
                    run_pool(schedule.tasks(), schedule.workers, finish)
            except BrokenProcessPool:
                for number, task in list(schedule.running.items()):
                    quarantine.investigate(number, task, schedule, finish)


def _start(parent: int, codes: set[str]) -> None:
    """joblib keeps its workers while these arguments stay equal, so reloaded code gets new ones."""
    serve(parent)


def run_pool(tasks: Iterable[tuple[int, Task]], workers: int, take: Callable[[Any], None]) -> None:
    """Do numbered tasks on joblib's current backend, and pass each result on as it comes."""
    parallel = joblib.Parallel(
        n_jobs=workers,
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch=2 * workers,
        max_nbytes=None,
    )
    results = parallel(joblib.delayed(work)(*numbered) for numbered in tasks)
    try:
        for result in results:
            take(result)
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on cancelled tasks
            results.close()
