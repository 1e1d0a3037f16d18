"""Waiting for the jobs of Hydra's submitit launcher.

Left alone, the launcher gives up on all jobs when one is killed, and waits without end for a cancelled
one on a cluster that keeps no accounts. So it submits them in a thread of its own, and we wait for each.
"""

import os
import re
import subprocess
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from glob import escape, glob
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig

from simstudy.errors import UsageError, describe, require

AT_TIME_LIMIT = (
    "it reached its time limit. Its results so far are stored, and the same command continues. To have "
    "it queued again by itself, add hydra.launcher.max_num_timeout=5"
)
POLL_SECONDS = 5.0
# Slurm's states of a job that will not run again.
_CAUSES = {
    "TIMEOUT": AT_TIME_LIMIT,
    "DEADLINE": AT_TIME_LIMIT,
    "CANCELLED": "it was cancelled",
    "OUT_OF_MEMORY": "it ran out of memory",
    "NODE_FAIL": "its node failed",
    "BOOT_FAIL": "its node failed",
    "PREEMPTED": "it was preempted",
    "FAILED": "it was killed, perhaps for want of memory",
    "COMPLETED": "it ended without a result",
    "GONE": "it has left the queue without a result",
}


def launch_and_wait(
    launcher: Launcher, batch: Sequence[Sequence[str]], first: int, config: DictConfig
) -> Sequence[JobReturn]:
    """What each job returned. One that was lost has failed, with the cause."""
    if "submitit_folder" not in config.hydra.launcher:
        return launcher.launch(batch, first)
    require(find_spec("submitit"), "This launcher needs submitit, which the [slurm] extra has.")
    folder = os.path.abspath(os.path.expanduser(config.hydra.launcher.submitit_folder))
    earlier, launched = _submitted(folder), Future[Any]()

    def submit() -> None:
        try:
            launched.set_result(launcher.launch(batch, first))
        except Exception as error:
            launched.set_exception(error)

    threading.Thread(target=submit, daemon=True).start()
    while not launched.done() and len(_submitted(folder) - earlier) < len(batch):
        time.sleep(0.2)
    # Jobs get rising numbers, such as 17_0 and 17_1.
    ids = sorted(
        _submitted(folder) - earlier, key=lambda id: list(map(int, re.findall(r"\d+", id)))
    )
    if len(ids) != len(batch):
        error = launched.exception()
        if error is None:
            return list(launched.result())
        raise UsageError(f"The jobs were not submitted: {' '.join(describe(error).split())}")
    is_slurm = "Slurm" in config.hydra.launcher._target_
    return [_returned(folder, id, is_slurm=is_slurm) for id in ids]


def _submitted(folder: str) -> set[str]:
    """The ids of the jobs that submitit has put in its folder, whose name may hold %j for an id."""
    files = glob(os.path.join(re.sub("%[jtAa]", "*", escape(folder)), "*_submitted.pkl"))
    return {Path(file).name.removesuffix("_submitted.pkl") for file in files}


def _returned(folder: str, id: str, *, is_slurm: bool) -> JobReturn:
    import submitit

    job: Any = (submitit.SlurmJob if is_slurm else submitit.LocalJob)(folder, id)
    cause = _wait_for_slurm(job) if is_slurm else None
    if not is_slurm:
        with suppress(ChildProcessError):  # a local job's id is that of its process
            os.waitpid(int(id), 0)
    if cause is None and job.paths.result_pickle.exists():
        with suppress(submitit.core.utils.UncompletedJobError):
            returned: JobReturn = job.results()[0]
            # Slurm warns a job that is cancelled just as it warns one that is out of time.
            if not (is_slurm and returned.status == JobStatus.FAILED and _was_cancelled(job)):
                return returned
            cause = _CAUSES["CANCELLED"]
    cause = cause or _CAUSES["FAILED"]
    lost = JobReturn(status=JobStatus.FAILED)
    lost.return_value = UsageError(
        cause if cause == AT_TIME_LIMIT else f"{cause}; see {job.paths.folder}"
    )
    return lost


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
