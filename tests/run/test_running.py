import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats
from threadpoolctl import threadpool_info

import simstudy
import toy

SHIFTS = {"name": "normals", "shift": [0, 0.5]}


@pytest.mark.slow
def test_t_test_matches_the_noncentral_t(cli):
    outcome = cli(
        "run",
        toy.T_TEST,
        "generator=normal_sample",
        "generator.shift=[0,0.3,0.6]",
        "test=t_test",
        "replicates=3000",
        "out=o",
    )
    summary = pd.read_parquet("o/summary.parquet")
    assert outcome.status == 0
    assert list(summary["kind"]) == ["size", "power", "power"]
    toy.assert_rate(summary["rejection_rate"], toy.t_power([0, 0.3, 0.6], 20), 3000)


def test_summary_against_scipy():
    results = toy.run(replicates=500, level=0.1)
    count = int((results.replicates["pvalue"] <= 0.1).sum())
    row = results.summary.iloc[0]
    interval = stats.binomtest(count, 500).proportion_ci(method="wilson")
    assert (row.rejection_rate, row.ci_low, row.ci_high) == pytest.approx((count / 500, *interval))
    assert row.mc_se == pytest.approx(np.sqrt(count * (500 - count) / 500**3))


def test_results_depend_on_neither_workers_nor_order_nor_company():
    one = toy.run(SHIFTS, ["z", "coin"], replicates=300).replicates
    two = toy.run(SHIFTS | {"shift": [0.5, 0]}, ["coin", "z"], replicates=300, n_jobs=2).replicates
    alone = toy.run(SHIFTS, "coin", replicates=300).replicates
    assert_frame_equal(one, two, check_exact=True)
    assert_frame_equal(one[one.method == "coin"].reset_index(drop=True), alone, check_exact=True)
    assert one.groupby("method")["pvalue"].nunique().eq(600).all()


def test_another_seed_gives_other_data():
    first, second = (toy.run(replicates=50, seed=seed).replicates["statistic"] for seed in (0, 1))
    assert not set(first) & set(second)


def test_methods_share_data_and_cannot_alter_it():
    rows = toy.run(tests=[toy.Faulty("alter", -9), "coin"], replicates=20).replicates
    seen = rows.pivot(index="replicate", columns="method", values="statistic")
    assert (seen.nunique(axis=1) == 1).all()
    assert (seen["coin"] != 0).all()


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ("raise", "ArithmeticError: too large"),
        ("nan", "NaN"),
        ("range", "outside"),
        ("tuple", "tuple"),
    ],
)
def test_failures_are_kept_shown_and_not_counted(how, message):
    results = toy.run(tests=[toy.Faulty(how), "coin"], replicates=200)
    large = (results.replicates.query("method == 'coin'")["statistic"] > 1).sum()
    row = results.summary.iloc[0]
    assert (row.replicates, row.failures, row.rejection_rate) == (200, large, 1.0)
    assert f"{large} × " in str(results)
    assert message in str(results)


def test_warnings_are_kept_per_replicate():
    rows = toy.run(tests=toy.Faulty("warn"), replicates=100).replicates
    assert list(rows["warnings"].notna()) == list(rows["statistic"] > 1)


def test_shared_work_is_done_once_with_one_blas_thread():
    calls = []

    def work():
        calls.append(max(pool["num_threads"] for pool in threadpool_info()))
        return 0.5

    @dataclass(frozen=True)
    class Sharing(simstudy.HypothesisTest):
        k: int

        def run(self, data, rng):
            return simstudy.Result(
                simstudy.shared_rng("a", rng).random(), simstudy.shared(data, "w", work)
            )

    results = toy.run(tests=[Sharing(1), Sharing(2)], replicates=5)
    assert calls == [1] * 5
    assert results.replicates["statistic"].nunique() == 5
    assert set(results.summary["kind"]) == {"unknown"}


@pytest.mark.slow
def test_plugins_from_notebook_cells_reach_workers():
    cells = [
        (toy.ROOT / "examples" / "t_test.py").read_text(),
        "a, b = (simstudy.run('normal_sample', 't_test', replicates=40, n_jobs=n) for n in (1, 2))",
        "print(a.replicates.equals(b.replicates), b.replicates.pvalue.count())",
    ]
    script = (
        "from IPython.core.interactiveshell import InteractiveShell as Shell\n"
        f"for cell in {cells!r}: Shell.instance().run_cell(cell).raise_error()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.endswith("True 40\n")
