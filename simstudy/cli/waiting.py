"""Waiting for the jobs of Hydra's submitit launcher.

Left alone, the launcher gives up on all jobs when one is killed, and waits without end for a cancelled
one on a cluster that keeps no accounts.
"""

import importlib.util
import itertools
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

from hydra.core.utils import JobReturn, JobStatus

POLL_SECONDS = 5.0
# Slurm's states of a job that will not run again.
_CAUSES = {
    "TIMEOUT": "it reached its time limit",
    "DEADLINE": "it reached its time limit",
    "CANCELLED": "it was cancelled",
    "OUT_OF_MEMORY": "it ran out of memory",
    "NODE_FAIL": "its node failed",
    "BOOT_FAIL": "its node failed",
    "PREEMPTED": "it was preempted",
    "FAILED": "it was killed, perhaps for want of memory",
    "COMPLETED": "it ended without a result",
    "GONE": "it has left the queue without a result",
}


@contextmanager
def waiting_for_all(causes: dict[int, str]) -> Iterator[None]:
    """Have the launcher wait for each job. `causes` gains why a job, by its number, was lost."""
    if not importlib.util.find_spec("submitit"):
        yield
        return
    import submitit

    usual, numbers = submitit.Job.results, itertools.count()

    def results(job: Any) -> Any:
        number = next(numbers)  # the launcher asks for the jobs in their order
        is_slurm = isinstance(job, submitit.SlurmJob)
        cause = _wait_for_slurm(job) if is_slurm else None
        if cause is None:
            try:
                returned = usual(job)
                # Slurm warns a job that is cancelled just as it warns one that is out of time.
                if is_slurm and returned[0].status == JobStatus.FAILED and _was_cancelled(job):
                    causes[number] = _CAUSES["CANCELLED"]
                return returned
            except submitit.core.utils.UncompletedJobError:
                cause = _CAUSES["FAILED"]
        causes[number] = cause
        return [JobReturn(status=JobStatus.COMPLETED)]  # the caller reports it, in Hydra's place

    with mock.patch.object(submitit.Job, "results", results):
        yield


def _wait_for_slurm(job: Any) -> str | None:
    """Why the job ended without a result, or None once it has one."""
    ended = 0  # a result may be slow to show on a shared disk, and a job may be on its way back
    while ended < 3:
        for _ in range(5):
            if job.paths.result_pickle.exists():
                return None
            time.sleep(POLL_SECONDS / 5)
        state = _state(job.job_id)
        ended = ended + 1 if state in _CAUSES else 0
    return _CAUSES[state]


def _was_cancelled(job: Any) -> bool:
    for _ in range(60):
        if (state := _state(job.job_id)) != "COMPLETING":
            break
        time.sleep(1)
    return state == "CANCELLED"


def _state(job_id: str) -> str:
    command = ["squeue", "--noheader", "--states=all", "--format=%T", f"--jobs={job_id}"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired):
        return "UNKNOWN"
    if done.returncode and "Invalid job id" not in done.stderr:
        return "UNKNOWN"  # the controller may be busy
    return (done.stdout.split() or ["GONE"])[0]
