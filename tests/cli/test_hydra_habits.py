"""What works in any Hydra program works here."""

import datetime
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
import toy

QUICK = ["run", "replicates=2", "n_jobs=1", "progress=false"]
STUDY = [*QUICK, "generator=normals", "test=z"]


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, "utf-8")


def cells(cli, *words):
    outcome = cli(*words, "out=o")
    assert outcome.status == 0, outcome.err
    return sorted(simstudy.load("o").cells)


def test_hydra_help(cli):
    assert "--config-dir" in cli("run", "--hydra-help").out


def test_the_advice_for_a_sweep_without_m_works(cli):
    message = cli(*STUDY, "generator.n=range(5,8)").err
    (advised,) = shlex.split(re.search(r"write (\S+) to sweep", message)[1])
    assert [s for s, _ in cells(cli, *STUDY, advised)] == [f"normals(n={n})" for n in (5, 6, 7)]


def test_glob(cli):
    found = cells(cli, *QUICK, "-m", "generator=normals", "test=glob([z,coi*])")
    assert found == [("normals", "coin"), ("normals", "z")]
    assert cli(*QUICK, "-m", "test=glob(nothing*)").refused("No test matches")


@pytest.mark.parametrize(
    "words",
    [
        ["generator={name:normals,n:5}", "test=z"],
        ["generator=normals", "generator={n:5}", "test=[{name:z}]"],
    ],
)
def test_mappings(cli, words):
    assert cells(cli, *QUICK, *words) == [("normals(n=5)", "z")]


def test_deleting_keys(cli):
    write(
        "e.yaml", "generator: {name: normals, n: [5, 6]}\ntest: z\nexclude: n < 9\nprecision: 0.1"
    )
    words = [*QUICK, "experiment=e.yaml"]
    assert cells(cli, *words, "~generator.n", "~exclude", "~precision") == [("normals", "z")]
    assert cli(*words, "~generator.m").refused("nothing to delete")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("out", "folders"),
    [
        ("r/${generator.n}", ["5", "6"]),
        ("r/${hydra:job.num}", ["0", "1"]),
        ("r/${now:%Y}_${hydra.job.num}", [f"{datetime.date.today().year}_{n}" for n in (0, 1)]),
        ("r/\\${seed}", ["${seed}"]),
    ],
)
def test_out_is_interpolated(cli, out, folders):
    assert cli(*STUDY, "-m", "generator.n=5,6", f"out={out}").status == 0
    assert sorted(path.parent.name for path in Path("r").glob("*/summary.parquet")) == folders


CALLBACK = """
from hydra.experimental.callback import Callback
class Tell(Callback):
    def on_job_end(self, config, job_return, **others): print("job", job_return.status.name)
    def on_run_end(self, config, **others): print("run ended")
"""


def test_callbacks_without_m(cli, monkeypatch):
    write("telling.py", CALLBACK)
    monkeypatch.syspath_prepend(".")
    outcome = cli(*STUDY, "+hydra.callbacks.tell._target_=telling.Tell")
    assert outcome.status == 0
    assert outcome.out.startswith("job COMPLETED\nrun ended\n")
    assert "95% interval" in outcome.out


@pytest.mark.slow
def test_a_config_dir(cli):
    write("my conf/generator/large.yaml", "defaults: [normals]\nn: 50")
    write("my conf/site/laptop.yaml", "# @package _global_\nseed: 7")
    write("my conf/experiment/e.yaml", "defaults:\n  - override /generator: large\ntest: coin")
    words = [*QUICK, "--config-dir", "my conf"]
    found = cells(cli, *words, "-m", "generator=large,normals", "test=z", "+site=laptop")
    assert found == [("normals", "z"), ("normals(n=50)", "z")]
    assert ("normals(n=50)", "coin") in cells(cli, *words, "+experiment=e", "seed=7")
    assert cli(*STUDY, "--config-dir", "absent").refused("no folder")


LAUNCHED = """
defaults:
  - override /hydra/launcher: submitit_local
generator: normal_sample
test: t_test
hydra:
  mode: MULTIRUN
  launcher: {timeout_min: 7}
  sweeper: {params: {generator.shift: "0,1"}}
"""


@pytest.mark.slow
def test_a_launcher_in_an_experiment_file(cli):
    write("e.yaml", LAUNCHED)
    words = [*QUICK, toy.T_TEST, "experiment=e.yaml"]
    shown = cli(*words, "generator.shift=0", "--cfg", "hydra", "-p", "hydra.launcher").out
    assert "LocalLauncher" in shown
    assert "timeout_min: 7" in shown
    subprocess.run([sys.executable, "-m", "simstudy", *words, "out=o"], check=True)
    assert len(simstudy.load("o").cells) == 2


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simstudy rep", ["reproduce", "report", "replay"]),
        ("simstudy run max", ["max_time="]),
        ("simstudy run test=cov_", ["test=cov_axial", "test=cov_isotropy"]),
        ("simstudy run generator=normals generator.s", ["generator.shift="]),
    ],
)
def test_tab_completion(cli, monkeypatch, line, words):
    monkeypatch.setenv("COMP_LINE", line)
    assert sorted(cli("-sc", "query=bash").out.split()) == sorted(words)


def test_the_completion_script_is_for_this_program(cli):
    assert cli("run", "-sc", "install=bash").out.endswith("hydra_bash_completion simstudy\n")
