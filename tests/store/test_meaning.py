"""Stored results keep their names, their truths and their nulls."""

import importlib
import json
import shutil
import sys
import threading
import types
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.linear_model import Ridge

import simstudy
import toy


def sample(rng, mu=0.0, sd=2.0):
    return rng.normal(mu, sd, 5)


def mean(data):
    return simstudy.Estimate(data.mean(), pvalue=0.5)


def spread(data):
    return simstudy.Estimate(data.std(), pvalue=0.5)


def run(method, **settings):
    return toy.run(sample, method, **{"replicates": 4, "out": "o"} | settings)


def stated(results):
    first = results.measures.drop_duplicates("method").fillna({"truth": -1})
    return {row.method: (row.truth, row.kind) for row in first.itertuples()}


@pytest.mark.slow
def test_each_study_in_a_store_keeps_its_own_truth_and_null():
    run(mean, truth="mu", null=False)
    run(spread, truth="sd", null=True)
    run({"third": mean})
    run(mean, replicates=5)
    expected = {"mean": (0, "power"), "spread": (2, "size"), "third": (-1, "unknown")}
    assert stated(simstudy.load("o")) == expected


def test_restating_them_is_said():
    run(mean, truth="mu")
    with pytest.warns(UserWarning, match="the truth was 0 and is now 2"):
        results = run(mean, truth="sd")
    assert stated(results)["mean"][0] == 2
    assert "the truth was 0 and is now 2" in str(simstudy.load("o"))


def test_shares_that_disagree_are_not_merged():
    run(mean, truth="mu", shard="1/2", out="a")
    run(mean, truth="sd", shard="2/2", out="b")
    with pytest.raises(simstudy.UsageError, match="the truth was 0 and is now 2"):
        simstudy.merge(["a", "b"], "whole")
    assert not Path("whole").exists()


@pytest.mark.slow
def test_a_missing_share_is_named_until_it_is_there():
    for share in (1, 2, 3):
        run(mean, shard=f"{share}/3", out=f"s{share}", replicates=9)
    with pytest.warns(UserWarning, match="Share 2/3 is missing"):
        results = simstudy.merge(["s1", "s3"], "whole")
    assert "Share 2/3 is missing" in simstudy.table(results)
    shutil.copytree("whole", "other")
    assert not simstudy.merge(["s2"], "whole").notes
    assert not run(mean, out="other", replicates=9).notes


@pytest.mark.slow
def test_keep_cannot_put_results_under_another_name():
    def with_default(n):
        return {"gen": lambda rng, n=n: rng.normal(size=n)}

    study = {"design": {"n": [10, 20]}, "replicates": 3, "out": "o"}
    toy.run(with_default(20), **study)
    before = toy.files_in("o")
    with pytest.raises(simstudy.UsageError, match=r"gen meant n=20, and its default .* n=10"):
        toy.run(with_default(10), changed_code="keep", **study)
    assert toy.files_in("o") == before

    methods = [lambda data: 0.1, lambda data: 0.9]
    run(methods, out="p")
    with pytest.raises(simstudy.UsageError, match="is now the function that was called"):
        run(methods[::-1], out="p", changed_code="keep")


def test_keep_may_vouch_for_a_new_default_of_a_method():
    for steps in (100, 200):
        results = run({"m": lambda data, steps=steps: 0.5}, changed_code="keep")
    assert "results were kept" in simstudy.table(results)


def edits():
    """Methods that use a value in a branch that never runs, and an edit to that value."""
    dates, levels = np.array(["2020-01-01", "2020-02-01"], "M8[D]"), np.r_[np.ones(5000), 1e-8]
    counts, config = np.array([10**15, 1]), {"k": 1}
    locked = types.SimpleNamespace(k=1, lock=threading.Lock())
    model, settings = Ridge().fit([[0], [1]], [0, 1]), types.SimpleNamespace(k=1)

    def with_default(data):
        config.setdefault("tolerance", 1e-6)
        return 0.5 if data[0] < 99 else config["k"]

    def with_attribute(data):
        settings.latest = data[0]
        return 0.5 if data[0] < 99 else settings.k

    return {
        "dates": (lambda d: 0.5 if d[0] < 99 else dates, lambda: dates.put(1, "2020-03-01")),
        "small": (lambda d: 0.5 if d[0] < 99 else levels, lambda: levels.put(-1, 1e-12)),
        "large": (lambda d: 0.5 if d[0] < 99 else counts, lambda: counts.put(0, 10**15 + 1)),
        "dict": (with_default, lambda: config.update(k=2)),
        "default": (with_default, lambda: config.update(tolerance=1e-3)),
        "attribute": (with_attribute, lambda: setattr(settings, "k", 2)),
        "global": (with_global, lambda: globals().update(LIMIT=LIMIT + 1)),
        "lock": (lambda d: 0.5 if d[0] < 99 else locked.k, lambda: setattr(locked, "k", 2)),
        "model": (
            lambda d: 0.5 if d[0] < 99 else model.coef_,
            lambda: model.fit([[0], [1]], [0, 5]),
        ),
    }


LIMIT = 1


def with_global(data):
    global LIMIT
    return 0.5 if data[0] < 99 else LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("name", edits())
def test_an_edit_that_no_replay_shows_is_refused(name):
    method, edit = edits()[name]
    run({"m": method})
    run({"m": method}, replicates=6)
    edit()
    with pytest.raises(simstudy.UsageError, match=r"m changed: .* differ"):
        run({"m": method})


def test_what_a_method_alters_itself_is_no_edit():
    class Counter:
        def __init__(self):
            self.count, self.lock = 0, threading.Lock()

        def add(self):
            self.count += 1

    calls, cache, counter, model = {"n": 0}, {}, Counter(), Ridge()

    def method(data):
        calls["n"] += 1
        cache[len(cache)] = counter.add()
        model.fit(data[:, None], data)
        return 0.5

    assert [len(run(method, replicates=count).replicates) for count in (2, 3, 4)] == [2, 3, 4]


RELEASE = Path(__file__).with_name("release_0_2")


@pytest.fixture
def recorded_study(monkeypatch):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    script = Path("recorded_study.py")  # with the changelog's step for a float that must be whole
    script.write_text(script.read_text("utf-8").replace('"n": 6.0', '"n": 6'), "utf-8")
    monkeypatch.syspath_prepend(Path.cwd())
    yield importlib.import_module("recorded_study")
    del sys.modules["recorded_study"]


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_store_of_release_0_2_resumes_with_the_numbers_of_that_release(recorded_study, n_jobs):
    before = toy.files_in("store/replicates")
    with warnings.catch_warnings(record=True):
        results = recorded_study.run(130, out="store", n_jobs=n_jobs)
    assert any("stored results were replayed, and agree" in note for note in results.notes)
    assert set(before.values()) <= set(toy.files_in("store/superseded").values())
    assert json.loads(Path("store/store.json").read_text())["format"] == 4

    expected, stored = pd.read_parquet("replicates_130.parquet"), results.replicates
    columns = ["scenario", "method", "replicate", "statistic", "pvalue", "details"]
    assert_frame_equal(stored[columns], expected[columns], rtol=1e-12, atol=0)
    assert list(stored["error"].isna()) == list(expected["error"].isna())
    for field in ("value", "se", "df"):
        ours, theirs = (
            [entry[field] for entries in table["estimates"].dropna() for entry in entries]
            for table in (stored, expected)
        )
        np.testing.assert_allclose(np.array(ours, float), np.array(theirs, float), rtol=1e-12)
    is_plain = ~stored["method"].isin(["noisy", "Sum"]) & (stored["replicate"] > 0)
    assert stored["warnings"][is_plain].equals(expected["warnings"][is_plain])


def test_in_release_0_2_a_truth_also_held_for_the_cells_of_other_runs(recorded_study):
    catalogue = simstudy.load("store").catalogue
    run = catalogue.runs[0]
    scenario = next(label for label, stated in run.said.items() if "truth" in stated)
    catalogue.add(run.replace(cells={scenario: ["later"]}, said={}, methods={}))
    assert catalogue.stated((scenario, "later")) == run.said[scenario]


def test_a_store_of_release_0_2_opens_with_the_tables_that_it_wrote(recorded_study):
    results = simstudy.load("store")
    for name in ("summary", "measures"):
        written, ours = pd.read_parquet(f"store/{name}.parquet"), getattr(results, name)
        if name == "measures":
            ours = ours[ours["measure"].isin(written["measure"])].reset_index(drop=True)
        assert_frame_equal(ours[written.columns], written, check_dtype=False)
    kinds = results.replicates.dropna(subset="error").groupby("failure")["error"].unique()
    assert set(kinds.index) == {"error", "generator", "undefined"}
    assert set(kinds["undefined"]) == {
        "the p-value is NaN",
        "the estimate of mean is not a finite number",
    }
