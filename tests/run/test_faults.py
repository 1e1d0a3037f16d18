"""Whatever goes wrong, nothing stored is lost, and the finished store is that of a calm run."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.store import writer

SLOW = ["generator=normals", "test=coin", "test.pause=0.01", "replicates=900", "n_jobs=2", "out=o"]
# The command itself, but writing often, so that a short run has many moments to be killed at.
EAGER = """
import signal, sys, toy
from simstudy.cli.main import main
from simstudy.run import schedule
from simstudy.store import compacting, writer

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
writer.FLUSH_SECONDS = 0
compacting.MOST_SMALL_FILES = 10_000  # so that each file can be followed
schedule.TASK_TARGET_SECONDS = 0.1
sys.exit(main(sys.argv[1:]))
"""


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, "-c", EAGER, "run", *arguments],
        env=toy.ENVIRONMENT,
        start_new_session=True,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def stored():
    return toy.files_in("o/replicates", "part-*")


@pytest.fixture(scope="module")
def calm():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "sleep", lambda seconds: None)
        return toy.run(tests=toy.Coin(0.01), replicates=900).replicates


@pytest.mark.slow
def test_kill_9_at_random_moments_then_ctrl_c(calm):
    rng, kept = simstudy.stream("kills"), {}
    for stop in (signal.SIGKILL, signal.SIGKILL, signal.SIGINT):
        run = start(*SLOW)
        toy.wait_for(lambda kept=kept: len(stored()) > len(kept))
        time.sleep(rng.uniform(0, 0.4))
        workers = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, stop)
        message = run.communicate(timeout=60)[1]
        toy.wait_for(lambda workers=workers: not any(map(toy.is_alive, workers)))
        assert kept.items() < stored().items()
        kept = stored()
        assert len(pd.read_parquet("o/replicates")) < 900
    assert (run.returncode, "Traceback" in message) == (130, False)
    assert "run the same command to continue" in message
    assert start(*SLOW).wait() == 0
    assert kept.items() < stored().items()
    assert_frame_equal(simstudy.load("o").replicates, calm, check_exact=True)


@pytest.mark.slow
def test_workers_end_when_only_the_main_process_is_killed():
    run = start(*SLOW)
    toy.wait_for(stored)
    workers = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    assert len(workers) >= 2
    toy.wait_for(lambda: not any(map(toy.is_alive, workers)))


@pytest.mark.slow
def test_two_runs_into_one_store_at_once(calm):
    runs = [start(*SLOW), start(*SLOW)]
    assert [run.wait() for run in runs] == [0, 0]
    assert_frame_equal(simstudy.load("o").replicates, calm, check_exact=True)
    assert pd.read_parquet("o/summary.parquet")["replicates"].item() == 900


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "backend", "message"),
    [
        ("die", "local", "WorkerDied"),
        ("hang", "local", "Timeout"),
        ("freeze", "local", "Timeout"),
        ("die", "dask", "WorkerDied"),
        ("hang", "dask", "Timeout"),
    ],
)
def test_a_death_or_a_hang_is_laid_to_its_replicate(how, backend, message):
    plain = toy.run(tests="coin", replicates=30).replicates
    above = float(plain["statistic"].nlargest(2).iloc[1])
    rows = toy.run(
        tests=[toy.Faulty(how, above), "coin"], replicates=30, n_jobs=2, timeout=2, backend=backend
    ).replicates
    (failed,) = rows.dropna(subset="error").itertuples()
    assert (len(rows), failed.replicate) == (60, plain["statistic"].idxmax())
    assert failed.error.startswith(message)
    assert list(rows["pvalue"][:30]) == list(plain["pvalue"])


def test_a_cell_that_always_fails_stops_early_and_loudly(cli):
    outcome = cli(
        "run", "generator=normals", "test=faulty", "test.above=[-9,9]", "replicates=500", "out=o"
    )
    assert outcome.status == 1
    assert "every replicate failed" in outcome.err
    assert list(pd.read_parquet("o/summary.parquet")["replicates"]) == [50, 500]


@pytest.mark.slow
def test_a_multirun_goes_on_past_failed_jobs(cli, monkeypatch):
    original = writer.Writer.add

    def add(self, key, rows):
        if "n=2" in key[0] or "n=3" in key[0]:
            raise simstudy.UsageError("no luck")
        original(self, key, rows)

    monkeypatch.setattr(writer.Writer, "add", add)
    outcome = cli(
        "run",
        "-m",
        "generator=normals",
        "generator.n=2,3,5",
        "test=z",
        "replicates=9",
        "n_jobs=1",
        "out=o",
    )
    assert outcome.status == 1
    assert [line[:12] for line in outcome.err.splitlines()[-2:]] == ["error: job 1", "error: job 2"]
    assert list(pd.read_parquet("o/summary.parquet")["replicates"]) == [0, 0, 9]


def test_a_full_disk(monkeypatch):
    def write_half(path, schema, **options):
        Path(path).write_bytes(b"PAR1")
        raise OSError(errno.ENOSPC, "full")

    toy.run(replicates=10, out="o")
    before = toy.files_in("o/replicates")
    with monkeypatch.context() as patch:
        patch.setattr(pq, "ParquetWriter", write_half)
        with pytest.raises(simstudy.UsageError, match=r"No space left.*run the same command"):
            toy.run(replicates=20, out="o")
    assert toy.files_in("o/replicates") == before
    assert_frame_equal(
        toy.run(replicates=20, out="o").replicates, toy.run(replicates=20).replicates
    )


def test_a_truncated_file_is_set_aside_and_computed_again(cli):
    toy.run(replicates=10, out="o")
    whole = toy.run(replicates=20, out="o").replicates
    path, content = min(stored().items())
    path.write_bytes(content[:-100])
    assert cli("table", "o").refused(path.name, "Run the study's command again")
    assert_frame_equal(toy.run(replicates=20, out="o").replicates, whole)
    assert Path("o/damaged", path.name).read_bytes() == content[:-100]


def test_failures_are_retried_only_on_request(monkeypatch):
    monkeypatch.setenv("TOY_FLAG", "flag")
    Path("flag").touch()
    options = {"tests": toy.Faulty("flag"), "replicates": 40}
    failures = toy.run(**options, out="o").summary["failures"].item()
    Path("flag").unlink()
    assert toy.run(**options, out="o").summary["failures"].item() == failures > 0
    assert_frame_equal(
        toy.run(**options, out="o", retry_failed=True).replicates, toy.run(**options).replicates
    )
