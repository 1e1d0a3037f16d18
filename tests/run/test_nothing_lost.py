"""Ordinary slips lose no valid result, and change none."""

import errno
import functools
import gc
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import simstudy
import toy
from simstudy import Estimate


@dataclass(frozen=True)
class Trial(simstudy.Generator):
    def sample(self, rng):
        a, b = rng.binomial(30, [0.001, 0.05])
        return [[a, 30 - a], [b, 30 - b]]


@dataclass(frozen=True)
class Fisher(simstudy.HypothesisTest):
    def run(self, data, rng):
        return simstudy.Result(*stats.fisher_exact(data, alternative="less"))


def test_an_undefined_statistic_keeps_its_pvalue():
    results = toy.run(Trial, Fisher, replicates=1500, level=0.2)
    exact = sum(
        stats.binom.pmf(a, 30, 0.001) * stats.binom.pmf(b, 30, 0.05)
        for a in range(4)
        for b in range(15)
        if stats.hypergeom.cdf(a, 60, a + b, 30) <= 0.2
    )
    assert results.replicates["statistic"].isna().any()
    assert results.summary["failures"].item() == 0
    toy.assert_rate(results.summary["rejection_rate"], exact, 1500)


@dataclass(frozen=True)
class Patchy(simstudy.Estimator):
    def run(self, data, rng):
        se = np.nan if data[0] > 0 else 0.5
        mean = Estimate(data.mean(), se, data.mean() - 2 * se, data.mean() + 2 * se)
        return simstudy.Estimates({"mean": mean, "never": Estimate(np.nan)})


def test_an_undefined_se_or_estimand_costs_nothing_else():
    results = toy.run(tests=[Patchy, "coin"], replicates=100)
    with_se = (results.replicates.query("method == 'coin'")["statistic"] <= 0).sum()
    counts = results.measures.set_index(["estimand", "measure"])["replicates"]
    assert results.failures.empty
    assert [counts["mean", m] for m in ("bias", "model_se", "coverage")] == [100, with_se, with_se]
    assert counts["never", "mean"] == 0
    assert f"{with_se} to 100" in str(results)
    assert "0.500 (0.000)" in str(results)


def test_pandas_objects_in_details_keep_their_values():
    values = np.arange(200) / 7

    @dataclass(frozen=True)
    class Detailed(simstudy.HypothesisTest):
        def run(self, data, rng):
            frame = pd.DataFrame({"p": [0.1, None]}, index=["a", "b"])
            twice = pd.Series([1, 2], index=["a", "a"])
            details = {"plain": pd.Series(values), "frame": frame, "twice": twice}
            return simstudy.Result(pvalue=0.5, details=details | {"index": pd.Index(values)})

    assert json.loads(toy.run(tests=Detailed, replicates=1).replicates["details"][0]) == {
        "plain": list(values),
        "frame": {"p": {"a": 0.1, "b": None}},
        "twice": {"labels": ["a", "a"], "values": [1, 2]},
        "index": list(values),
    }


@dataclass(frozen=True)
class Fitting(simstudy.Estimator):
    model: Any

    def run(self, data, rng):
        slope = self.model.fit(np.arange(4)[:, None], data).coef_[0]
        return simstudy.Estimates({"slope": Estimate(slope)})


class OwnModel:
    def fit(self, x, y):
        self.coef_ = [y[0]]
        return self


def test_a_model_as_a_parameter_is_one_method_that_replays():
    from sklearn.linear_model import Ridge

    methods = [Fitting(Ridge(1)), Fitting(Ridge(2.0, tol=0.1)), Fitting(OwnModel())]
    for _ in range(2):
        toy.run(tests=methods, replicates=5, out="o")
        methods[0].model.fit([[0], [1]], [0, 1])
    labels = list(simstudy.load("o").summary["method"])
    assert labels[:2] == ["Fitting(model=Ridge(alpha=1))", "Fitting(model=Ridge(alpha=2, tol=0.1))"]
    assert len(labels) == 3
    for method in (labels[0], Fitting(Ridge(1.0))):
        again = simstudy.replay("o", method=method, replicate=3)
        assert again.run().estimates["slope"].value == again.stored["estimates"][0]["value"]


class Box(simstudy.Data):
    def __init__(self, x):
        self.x, self.listed, self.frame = x, list(x), pd.DataFrame({"x": x})


@dataclass(frozen=True)
class Boxes(simstudy.Generator):
    def sample(self, rng):
        return Box(rng.random(3))


@dataclass(frozen=True)
class Meddling(simstudy.HypothesisTest):
    how: str = "not"

    def run(self, data, rng):
        if self.how == "in place":
            data.x *= 0.1
        if self.how == "otherwise":
            data.x, data.listed[0], data.frame["x"] = data.x * 0, 0, 0
        return simstudy.Result(data.listed[0] + data.frame["x"][0], data.x[0])


def test_a_data_subclass_cannot_be_altered_for_the_next_method():
    methods = [Meddling("in place"), Meddling("otherwise"), Meddling()]
    results = toy.run(Boxes, methods, replicates=9)
    assert "read-only" in results.failures["message"].item()
    assert_frame_equal(
        results.replicates[:9],
        toy.run(Boxes, Meddling(), replicates=9).replicates,
        check_dtype=False,
    )


@dataclass(frozen=True)
class SetUp(simstudy.Generator):
    @functools.cached_property
    def table(self):
        return np.log(np.arange(3.0))

    def sample(self, rng):
        time.sleep(0.005)
        return rng.normal(size=len(self.table))


@pytest.mark.slow
def test_a_warning_in_set_up_is_kept_apart_from_the_replicates():
    with pytest.warns(UserWarning, match="The set-up of SetUp gave RuntimeWarning: divide"):
        one, two = (toy.run(SetUp, toy.Faulty("warn"), replicates=99, n_jobs=n) for n in (1, 2))
    assert_frame_equal(one.replicates, two.replicates)
    assert set(one.warnings["message"]) == {"UserWarning: rather large"}
    assert "divide by zero" in str(two)


THREADS = """
from dataclasses import dataclass
import simstudy, toy

@dataclass(frozen=True)
class Threads(simstudy.HypothesisTest):
    def run(self, data, rng):
        import numba
        return simstudy.Result(numba.get_num_threads(), 0.5)

for options in ({}, {"timeout": 60}):
    print(*toy.run(tests=Threads, replicates=3, **options).replicates["statistic"])
import numba
print(numba.get_num_threads())
"""


def test_one_job_means_one_thread_also_for_a_library_loaded_late():
    environment = toy.ENVIRONMENT | {"NUMBA_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", THREADS], env=environment, text=True)
    assert printed.split() == ["1.0"] * 6 + ["2"]


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [1.5, 3.5])  # the second also outlasts the worker's own guard
def test_a_suspended_run_does_not_time_out(seconds):
    program = (
        "import toy; from simstudy.store import writer; writer.FLUSH_SECONDS = 0; "
        "toy.run(tests=toy.Coin(0.1), replicates=25, timeout=1, out='o')"
    )
    run = subprocess.Popen([sys.executable, "-c", program], env=toy.ENVIRONMENT, process_group=0)
    toy.wait_for(lambda: list(Path("o/replicates").glob("part-*")))
    time.sleep(0.05)
    os.killpg(run.pid, signal.SIGSTOP)
    time.sleep(seconds)
    os.killpg(run.pid, signal.SIGCONT)
    assert run.wait() == 0
    assert list(simstudy.load("o").summary.loc[0, ["replicates", "failures"]]) == [25, 0]


def test_a_file_out_of_reach_is_not_damaged(monkeypatch):
    toy.run(replicates=5, out="o")
    before, read = toy.files_in("o"), Path.read_bytes

    def stale(path):
        if path.name.startswith("part-"):
            raise OSError(errno.ESTALE, "Stale file handle")
        return read(path)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", stale)
        with pytest.raises(simstudy.UsageError, match=r"Cannot read .* Stale file handle"):
            toy.run(replicates=9, out="o")
    assert toy.files_in("o") == before


def test_duplicate_rows_count_once():
    study = {"tests": ["z", "mean", "faulty"], "precision": 0.04}
    toy.run(**study, replicates=40, out="o")
    for path in list(Path("o/replicates").glob("*.parquet")):
        shutil.copy(path, path.with_stem(path.stem + " copy"))
    twice, once = (toy.run(**study, replicates=400, out=out) for out in ("o", None))
    for table in ("summary", "measures", "replicates", "failures"):
        assert_frame_equal(getattr(twice, table), getattr(once, table))


def test_old_failures_are_called_old(capsys):
    toy.run(tests="faulty", replicates=30, out="o")
    assert "retry_failed" not in capsys.readouterr().err
    toy.run(tests="faulty", replicates=30, out="o")
    assert "stored by an earlier run" in capsys.readouterr().err


def test_results_stay_what_they_were(monkeypatch):
    @dataclass(frozen=True)
    class Constant(simstudy.HypothesisTest):
        def run(self, data, rng):
            return simstudy.Result(0, float(os.environ["P"]))

    found = []
    for pvalue in "10":
        monkeypatch.setenv("P", pvalue)
        found.append(toy.run(tests=Constant, replicates=9, out="o", changed_code="recompute"))
    assert [each.at_level(0.1).summary["rejection_rate"].item() for each in found] == [0, 1]
    assert set(found[0].replicates["pvalue"]) == {1}


def test_the_report_of_a_temporary_store_outlasts_it():
    path = simstudy.report(toy.run(replicates=9))
    gc.collect()
    assert "Provenance" in path.read_text("utf-8")
    shutil.rmtree(path.parent)


def test_a_generators_own_replicates_are_not_swallowed():
    def assay(rng, replicates=3):
        return rng.normal(size=replicates)

    with pytest.raises(simstudy.UsageError, match=r"generator\.replicates"):
        toy.run(assay, design={"replicates": [4, 40]})
    summary = toy.run(assay, design={"generator.replicates": [4, 40]}, replicates=2).summary
    assert summary[["generator.replicates", "replicates"]].to_numpy().tolist() == [[4, 2], [40, 2]]


def test_skips_hide_neither_errors_nor_their_reason():
    def buggy(data):
        if data[0] > -0.8:
            raise simstudy.Skip("too large")
        return 1 / 0

    def never(data):
        raise simstudy.Skip("needs more values")

    results = toy.run(tests=[buggy, never, "z"], replicates=60, out="o")
    assert "ZeroDivisionError: division by zero" in set(results.failures["message"])
    assert list(results.summary["method"]) == ["buggy", "z"]
    assert "needs more values" in str(results)
    assert "needs more values" in str(simstudy.load("o"))


def test_no_warning_is_dropped_for_its_words():
    def warns(data):
        warnings.warn("step size changed; did not converge", stacklevel=1)
        return 0.5

    assert toy.run(tests=warns, replicates=20).summary["warnings"].item() == 20


def test_a_label_with_brackets_is_named_in_full():
    toy.run(tests={"t (Welch)": lambda data: 0.1}, replicates=2, out="o")
    with pytest.raises(simstudy.UsageError, match=r"t \(Welch\) changed"):
        toy.run(tests={"t (Welch)": lambda data: 0.2}, replicates=2, out="o")


def test_an_estimand_that_seldom_exists_gets_all_its_replicates():
    methods = [lambda data: Estimate(data[0] if data[0] > 2.6 else np.nan), "coin"]
    rows = toy.run(tests=methods, replicates=2000).replicates
    first, rare = (each.reset_index() for _, each in rows.groupby("method"))
    assert (first["statistic"][:50] <= 2.6).all()
    assert list(rare["error"].isna()) == list(first["statistic"] > 2.6)


def test_a_cell_that_is_given_up_says_so_and_can_go_on():
    study = {"tests": toy.Faulty(above=-2.6), "replicates": 2000, "out": "o"}
    results = toy.run(**study)
    assert results.summary["replicates"].item() == 50
    assert "give_up=False" in str(results)
    results = toy.run(**study, give_up=False)
    assert results.summary["failures"].item() < results.summary["replicates"].item() == 2000
    assert not results.cautions


def test_precision_does_not_stop_an_estimator():
    study = {"tests": lambda data: Estimate(data.mean(), 0.5, pvalue=1e-9), "precision": 0.02}
    for replicates in (300, 500):
        results = toy.run(**study, replicates=replicates, out="o")
        assert results.summary["replicates"].item() == replicates
