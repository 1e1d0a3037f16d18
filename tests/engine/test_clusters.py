import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.store import writer

STUDY = {
    "generators": {"name": "normal_sample", "shift": [0, 1]},
    "tests": "t_test",
    "plugins": toy.ROOT / "examples" / "t_test.py",
    "replicates": 60,
}


@pytest.fixture
def cluster():
    """A scheduler and two worker processes on loopback. Yields its address, and the workers."""
    import distributed

    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None
    ) as scheduler:
        address = scheduler.scheduler_address
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--host=127.0.0.1",
            "--dashboard-address=127.0.0.1:0",
        ]
        workers = [
            subprocess.Popen(command, env=toy.ENVIRONMENT, stderr=subprocess.DEVNULL)
            for _ in range(2)
        ]
        try:
            toy.wait_for(lambda: len(scheduler.scheduler.workers) == 2)
            yield address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_dask_gives_the_local_results_and_outlives_a_worker(cluster, monkeypatch):
    address, workers = cluster
    remote = {"backend": "dask", "address": address}
    assert_frame_equal(
        toy.run(**STUDY, **remote).replicates, toy.run(**STUDY).replicates, check_exact=True
    )

    def kill_one():
        toy.wait_for(lambda: toy.files_in("o/replicates", "part-*"))
        os.kill(workers[0].pid, signal.SIGKILL)

    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0)
    threading.Thread(target=kill_one).start()
    slow = {"tests": toy.Coin(0.01), "replicates": 300}
    survived = toy.run(**slow, **remote, out="o").replicates
    assert workers[0].poll() == -signal.SIGKILL
    assert_frame_equal(survived, toy.run(**slow).replicates, check_exact=True)


@pytest.mark.parametrize(
    "how",
    [
        ["generator.shift=[0,1]", "backend=dask"],
        ["-m", "generator.shift=0,1", "hydra/launcher=submitit_local"],
    ],
)
def test_a_local_cluster_and_the_submitit_launcher(how):
    command = [
        sys.executable,
        "-m",
        "simstudy",
        "run",
        toy.T_TEST,
        "generator=normal_sample",
        "test=t_test",
        "replicates=60",
        "n_jobs=1",
        "out=o",
        *how,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("95% interval") == 1
    assert_frame_equal(simstudy.load("o").replicates, toy.run(**STUDY).replicates, check_exact=True)
    assert [path.name for path in Path().iterdir()] == ["o"]
