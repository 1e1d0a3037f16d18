from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import simstudy
import toy
from simstudy.run.stopping import checkpoints
from simstudy.study.study import Settings
from twins import stopping

SHIFTS = {"name": "normals", "shift": [0, 0.8, 3]}


@pytest.mark.slow
def test_cells_stop_at_the_first_precise_checkpoint_whatever_the_workers():
    one = toy.run(SHIFTS, ["z", "coin"], replicates=1500, precision=0.02)
    toy.run(SHIFTS, "z", replicates=130, precision=0.02, out="o")
    two = toy.run(SHIFTS, ["z", "coin"], replicates=1500, precision=0.02, out="o", n_jobs=2)
    assert_frame_equal(one.replicates, two.replicates, check_exact=True)
    stops = checkpoints(Settings(1500, precision=0.02))
    for _, rows in one.replicates.groupby(["scenario", "method"]):
        widths = [
            np.ptp(
                stats.binomtest(int((rows["pvalue"][:n] <= 0.05).sum()), n).proportion_ci(
                    method="wilson"
                )
            )
            / 2
            for n in stops
            if n <= len(rows)
        ]
        assert min(widths[:-1]) > 0.02
        assert widths[-1] <= 0.02 or len(rows) == 1500
    assert list(one.summary["replicates"][2::2]) == [1500, 100]


def test_coverage_and_length_under_stopping_are_the_exact_ones():
    summary = toy.run(
        {"name": "normals", "n": range(1, 201)}, toy.ZTest(2), replicates=500, precision=0.04
    ).summary
    # A rate this near the level goes on until ten rejections are expected at the level.
    stops = [count for count in checkpoints(Settings(500, precision=0.04)) if count >= 200]
    coverage, mean = stopping.exact(0.1, stops, 0.04)
    toy.assert_rate(summary.eval("ci_low <= 0.1 <= ci_high").mean(), coverage, 200)
    assert summary["replicates"].mean() == pytest.approx(
        mean, abs=toy.Z * summary["replicates"].sem()
    )


def test_a_dry_run_counts_and_writes_nothing(cli):
    command = [
        "run",
        "--dry-run",
        "generator=normals",
        "generator.shift=[0,1]",
        "test=coin",
        "test.pause=0.01",
        "replicates=500",
        "n_jobs=2",
        "out=o",
    ]
    assert "0 results are stored, and 1,000 are missing" in cli(*command).out
    assert not list(Path().iterdir())
    toy.run(tests=toy.Coin(0.01), replicates=30, out="o")
    before = toy.files_in("o")
    table = simstudy.dry_run(
        {"name": "normals", "shift": [0, 1]}, toy.Coin(0.01), replicates=500, n_jobs=2, out="o"
    )
    assert table[["stored", "missing"]].to_numpy().tolist() == [[30, 470], [0, 500]]
    assert (table["seconds"] >= table["missing"] * 0.01 / 2).all()
    assert toy.files_in("o") == before
