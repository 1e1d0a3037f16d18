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
    """A scheduler on loopback. Yields it, and a function that starts worker processes."""
    import distributed

    workers = []
    flags = (
        "--nthreads=1 --no-nanny --no-dashboard --host=127.0.0.1 --dashboard-address=127.0.0.1:0"
    )

    def start_workers(count, environment=toy.ENVIRONMENT):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            local.scheduler_address,
            *flags.split(),
        ]
        for _ in range(count):
            workers.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
        toy.wait_for(lambda: len(local.scheduler.workers) == len(workers))
        return workers

    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as local:
        try:
            yield local, start_workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_dask_gives_the_local_results_and_outlives_a_worker(cluster, monkeypatch):
    local, start_workers = cluster
    workers = start_workers(2)
    remote = {"backend": "dask", "address": local.scheduler_address}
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


def test_a_worker_with_other_code_is_refused(cluster):
    local, start_workers = cluster
    source = (toy.ROOT / "tests" / "toy.py").read_text("utf-8")
    Path("toy.py").write_text(source.replace("/ 2 / self.inflation", "/ self.inflation"), "utf-8")
    start_workers(1, os.environ | {"PYTHONPATH": str(Path.cwd())})
    remote = {"backend": "dask", "address": local.scheduler_address, "replicates": 5}
    with pytest.raises(simstudy.UsageError, match="code for z is not the code loaded here"):
        toy.run(**remote, out="o")
    assert not toy.files_in("o/replicates", "part-*")
    assert len(toy.run(tests="coin", **remote).replicates) == 5


def test_the_loss_of_the_scheduler_ends_the_run_with_a_message(cluster, monkeypatch):
    import dask

    local, start_workers = cluster
    start_workers(1)

    def stop():
        toy.wait_for(lambda: toy.files_in("o/replicates", "part-*"))
        local.close()

    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0)
    threading.Thread(target=stop).start()
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        pytest.raises(simstudy.UsageError, match="scheduler was lost"),
    ):
        toy.run(
            tests=toy.Coin(0.01),
            replicates=10**5,
            backend="dask",
            address=local.scheduler_address,
            out="o",
        )
    assert len(simstudy.load("o").replicates)


@pytest.mark.slow
def test_workers_that_join_later_are_given_work(cluster, monkeypatch):
    from simstudy.run import cluster as module

    local, start_workers = cluster
    start_workers(1)
    pools, run_pool = [], module.run_pool

    def record(tasks, workers, take):
        pools.append(workers)
        if len(pools) == 1:
            start_workers(2)
        run_pool(tasks, workers, take)

    monkeypatch.setattr(module, "run_pool", record)
    monkeypatch.setattr(module, "RECOUNT_SECONDS", 0)
    rows = toy.run(replicates=50, backend="dask", address=local.scheduler_address).replicates
    assert pools[:2] == [2, 3]
    assert_frame_equal(rows, toy.run(replicates=50).replicates, check_exact=True)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_script_needs_no_main_guard_to_start_a_cluster():
    plugins = STUDY["plugins"].read_text("utf-8")
    study = {key: value for key, value in STUDY.items() if key != "plugins"}
    call = f"simstudy.run(**{study}, backend='dask', n_jobs=1, out='o')"
    Path("script.py").write_text(f"{plugins}\n{call}\nprint(__file__)", "utf-8")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("script.py") == 1
    assert_frame_equal(simstudy.load("o").replicates, toy.run(**STUDY).replicates, check_exact=True)


def test_a_missing_launcher_names_its_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "submitit", None)
    outcome = cli("run", "-m", "hydra/launcher=submitit_local", "generator=normals", "test=z")
    assert outcome.refused("[slurm] extra")


@pytest.mark.slow
def test_paused_workers_end_the_run_with_a_message(cluster, monkeypatch):
    from simstudy.run import cluster as module

    local, start_workers = cluster
    start_workers(1, toy.ENVIRONMENT | {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.0001"})
    toy.wait_for(lambda: not local.scheduler.running)
    monkeypatch.setattr(module, "STALLED_SECONDS", 1)
    with pytest.raises(simstudy.UsageError, match="--memory-limit"):
        toy.run(backend="dask", address=local.scheduler_address)
