"""Small files are joined, and no reader or crash can tell."""

import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.store import compacting, parts

STUDY = {"tests": ["coin", "mean"], "replicates": 60, "out": "o"}


@pytest.fixture
def rows():
    """The rows of the store "o", which has a file for each."""
    whole = toy.run(**STUDY).replicates
    for path in parts.list_parts(Path("o")):
        table = parts.read_as_stored(path)[0].replace_schema_metadata()
        path.unlink()
        for row in range(len(table)):
            key = "normals", table["method"][row].as_py()
            parts.write_part(path.parent, table.slice(row, 1), Counter({key: 0.5}))
    return whole


def assert_joined(rows):
    results = toy.run(**STUDY)
    assert len(results.files) == 1
    assert_frame_equal(results.replicates, rows, check_exact=True)
    assert list(results.timings["seconds"]) == [30, 30]
    assert len(pd.read_parquet("o/replicates")) == len(rows)


def test_files_are_joined_and_an_earlier_reader_still_finds_its_rows(rows):
    earlier = simstudy.load("o")
    assert_joined(rows)
    toy.run(**STUDY | {"replicates": 70})
    assert_frame_equal(earlier.replicates, rows, check_exact=True)
    assert list(earlier.timings["seconds"]) == [30, 30]


KILLED = """
import os, pathlib, signal, sys
from simstudy.store import compacting
left = int(sys.argv[1])
def counted(function):
    def call(*arguments, **options):
        global left
        if (left := left - 1) < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments, **options)
    return call
pathlib.Path.replace, pathlib.Path.unlink = map(counted, (pathlib.Path.replace, pathlib.Path.unlink))
compacting.compact(pathlib.Path("o"))
"""


@pytest.mark.slow
@pytest.mark.parametrize("steps", [0, 1, 2, 60, 122])
def test_kill_9_at_any_step_loses_and_doubles_nothing(rows, steps):
    assert subprocess.run([sys.executable, "-c", KILLED, str(steps)]).returncode == -9
    assert_frame_equal(simstudy.load("o").replicates, rows, check_exact=True)
    assert_joined(rows)


def test_a_damaged_file_is_set_aside_and_computed_again(rows):
    parts.list_parts(Path("o"))[5].write_bytes(b"PAR1")
    assert_frame_equal(toy.run(**STUDY).replicates, rows, check_exact=True)
    assert len(list(Path("o/damaged").iterdir())) == 1


def test_a_store_of_format_1_keeps_its_format(monkeypatch):
    shutil.copytree(Path(__file__).with_name("format_1"), "o")
    before = simstudy.load("o").replicates
    for path in parts.list_parts(Path("o")):
        shutil.copy(path, path.with_name(f"{path.stem}-copy.parquet"))
    schema = parts.read_as_stored(path)[0].schema
    monkeypatch.setattr(compacting, "MOST_SMALL_FILES", 1)
    compacting.compact(Path("o"))
    (joined,) = parts.list_parts(Path("o"))
    assert parts.read_as_stored(joined)[0].schema == schema
    assert_frame_equal(simstudy.load("o").replicates, before, check_exact=True)


BUSY = """
import sys, toy
from simstudy.run import schedule
from simstudy.store import compacting, writer
writer.FLUSH_SECONDS, compacting.MOST_SMALL_FILES, schedule.MAX_TASK_ROWS = 0, 4, 5
toy.run(tests=toy.Coin(0.002), replicates=900, out="o", shard=sys.argv[1])
"""


@pytest.mark.slow
def test_two_runs_join_files_beside_each_other_and_a_reader():
    runs = [
        subprocess.Popen([sys.executable, "-c", BUSY, share], env=toy.ENVIRONMENT)
        for share in ("1/2", "1/1")
    ]
    toy.wait_for(lambda: parts.list_parts(Path("o")))
    counts = []
    while any(run.poll() is None for run in runs):
        counts.append(len(simstudy.load("o").replicates))
    assert [run.wait() for run in runs] == [0, 0]
    assert counts == sorted(counts)
    assert len(parts.list_parts(Path("o"))) <= 4
    assert sorted(pd.read_parquet("o/replicates")["replicate"]) == list(range(900))


def test_the_small_files_stay_if_the_joined_one_is_damaged(rows, monkeypatch):
    write = parts.write_part

    def write_badly(*arguments):
        path = write(*arguments)
        path.write_bytes(path.read_bytes()[:-50])

    before = toy.files_in("o/replicates")
    with monkeypatch.context() as patch:
        patch.setattr(parts, "write_part", write_badly)
        compacting.compact(Path("o"))
    assert before.items() < toy.files_in("o/replicates").items()
    assert_joined(rows)
