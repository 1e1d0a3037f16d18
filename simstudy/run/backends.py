"""Running tasks on this machine: in this process, or in joblib's worker processes."""

import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from typing import Any

import joblib

from simstudy.run.quarantine import Quarantine
from simstudy.run.schedule import Finish, Schedule
from simstudy.run.tasks import Bundle
from simstudy.run.watch import serve
from simstudy.run.work import work


def run_here(schedule: Schedule, finish: Finish) -> None:
    """Do every task in this process."""
    for bundle in schedule.bundles():
        finish(work(bundle))


def run_on_workers(schedule: Schedule, finish: Finish) -> None:
    """Do every task in other processes, and outlive those that die."""
    schedule.workers = joblib.effective_n_jobs(schedule.settings.n_jobs)
    entries: list[Any] = [*schedule.plan.scenarios.values(), *schedule.plan.methods.values()]
    codes = {part for entry in entries for part in entry.code.parts.values()}
    codes |= {part for entry in entries for part in entry.held.parts.values()}
    # Whatever changed may have left something stale in a worker's own caches.
    if schedule.writer.record and (run := schedule.writer.record()).changed:
        codes.add(run.id)
    with (
        joblib.parallel_config(
            "loky", inner_max_num_threads=1, initializer=_start, initargs=(os.getpid(), codes)
        ),
        closing(Quarantine()) as quarantine,
    ):
        while not schedule.is_exhausted():
            try:
                if schedule.workers == 1:  # joblib would stay in this process
                    for bundle in schedule.bundles():
                        finish(quarantine.work(bundle))
                else:
                    run_pool(schedule.bundles(), schedule.workers, finish)
            except BrokenProcessPool:
                for number in list(schedule.running):
                    quarantine.investigate(number, schedule, finish)


def _start(parent: int, codes: set[str]) -> None:
    """joblib keeps its workers while these arguments stay equal, so reloaded code gets new ones."""
    serve(parent)


def run_pool(bundles: Iterable[Bundle], workers: int, take: Callable[[Any], None]) -> None:
    """Do bundles of tasks on joblib's current backend, and pass each result on as it comes."""
    parallel = joblib.Parallel(
        n_jobs=workers,
        return_as="generator_unordered",
        batch_size=1,
        pre_dispatch=2 * workers,
        max_nbytes=None,
    )
    results = parallel(joblib.delayed(work)(bundle) for bundle in bundles)
    try:
        for result in results:
            take(result)
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on cancelled tasks
            results.close()
