"""Jobs that are killed, cancelled or out of time, under submitit and a real Slurm."""

import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
import toy

PLUGIN = """
import os, signal, subprocess, time
from dataclasses import dataclass
import simstudy

@simstudy.register("doomed")
@dataclass(frozen=True)
class Doomed(simstudy.Generator):
    fate: str = "lives"
    def sample(self, rng):
        if self.fate == "killed":
            os.kill(os.getppid(), signal.SIGKILL)  # the job's main process
        if self.fate == "cancelled":
            subprocess.run(["scancel", os.environ["SLURM_ARRAY_JOB_ID"] + "_0"])
        time.sleep(0.05 if self.fate == "lives" else 2)
        return rng.normal(size=5)
"""


def run(*words, inside=()):
    Path("doomed.py").write_text(PLUGIN, "utf-8")
    study = [
        f"plugins=[{toy.ROOT}/examples/t_test.py,doomed.py]",
        "generator=doomed",
        "test=t_test",
    ]
    command = [sys.executable, "-m", "simstudy", "run", "-m", *study, "n_jobs=1", "out=o", *words]
    done = subprocess.run([*inside, *command], capture_output=True, text=True, timeout=500)
    if done.returncode == 77:
        pytest.skip(done.stderr.splitlines()[-1])
    assert done.returncode == 1, done.stderr
    assert "Traceback" not in done.stderr
    summary = simstudy.load("o").summary
    assert Path("o/summary.parquet").exists()
    errors = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    return errors, dict(zip(summary["generator.fate"], summary["replicates"], strict=True))


@pytest.mark.slow
def test_a_killed_job_does_not_take_the_others_with_it():
    errors, counts = run(
        "hydra/launcher=submitit_local", "generator.fate=killed,lives", "replicates=400"
    )
    assert len(errors) == 1
    assert "fate=killed" in errors[0]
    assert counts["lives"] == 400


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Slurm needs Linux")
def test_on_slurm_each_lost_job_is_listed_with_its_cause():
    errors, counts = run(
        "hydra/launcher=submitit_slurm",
        "hydra.launcher.timeout_min=2",
        "hydra.launcher.signal_delay_s=40",
        "generator.fate=cancelled,killed,slow,lives",
        "replicates=100",
        inside=[toy.ROOT / "scripts" / "with_slurm.sh"],
    )
    assert len(errors) == 3
    assert "it was cancelled" in errors[0]
    assert "it was killed" in errors[1]
    assert "max_num_timeout" in errors[2]
    assert 0 < counts["slow"] < 100
    assert counts["lives"] == 100
