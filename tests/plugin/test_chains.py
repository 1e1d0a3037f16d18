"""Steps, methods' parameters in a design, `same_draws`, simulated truths and `timed`."""

import time
import warnings
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
import toy
from simstudy import Estimate, chain

CALLS = Counter()


def complete(rng, n=6, shift=0.0):
    return rng.normal(shift, 1, n)


def delete(data, rng, share=0.2):
    return np.r_[data[0], np.where(rng.random(len(data) - 1) < share, np.nan, data[1:])]


def impute(data, rng, copies=3):
    CALLS["impute"] += 1
    if np.any(data[..., 0] > 1.5):
        warnings.warn("a large value", stacklevel=1)
    return np.where(np.isnan(data), rng.normal(size=(copies, *data.shape)), data)


def pool(copies):
    found = Estimate(copies.mean(axis=(0, -1)))
    copies[:] = 99
    return found


def first_copy(copies, rng):
    return Estimate(copies[0].mean(axis=-1) + rng.normal(size=copies.shape[1:-1]))


def with_globals(data):
    return data + np.random.normal()  # noqa: NPY002


def values(results, method):
    rows = results.tidy()
    return rows[rows["test"] == method][["estimate", "warnings"]].astype(str).to_numpy().tolist()


def test_a_chain_is_the_plain_loop_over_its_steps():
    design = {"share": [0.2, 0.6], "test.copies": [2]}
    rows = toy.run(
        chain(complete, delete), chain(impute, first_copy), design=design, replicates=5
    ).tidy()
    for row in rows.itertuples():
        name, deleted = (0, "complete", row.replicate, "data"), row.scenario.partition("+")[2]
        data = complete(simstudy.stream(*name))
        data = delete(data, simstudy.stream(*name, "then", deleted), 0.6 if "(" in deleted else 0.2)
        name = 0, row.scenario, row.replicate, "method", "impute(copies=2)"
        with warnings.catch_warnings(action="ignore"):
            copies = impute(data, simstudy.stream(*name), 2)
        assert (
            row.estimate == first_copy(copies, simstudy.stream(*name, "then", "first_copy")).value
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "batched", "globals"])
def test_no_result_depends_on_the_other_methods(kind):
    steps = [impute, pool, first_copy]
    shared, *ends = map(simstudy.batched, steps) if kind == "batched" else steps
    start = [with_globals, shared, with_globals] if kind == "globals" else [shared]
    methods = {"pool": chain(*start, ends[0]), "first": chain(*start, ends[1])}
    study = partial(toy.run, chain(complete, delete), replicates=60)
    together = study(methods)
    reverse = study(dict(reversed(methods.items())), n_jobs=2)
    for name, method in methods.items():
        assert (
            values(together, name) == values(reverse, name) == values(study({name: method}), name)
        )
    assert not together.cautions
    assert not together.summary["failures"].any()


def test_a_shared_step_runs_once_for_each_data_set():
    methods = [
        chain(impute, pool),
        chain(impute, first_copy),
        chain(partial(impute, copies=3), pool),
    ]
    CALLS.clear()
    toy.run(partial(complete, shift=-9), methods, replicates=200)
    assert 200 <= CALLS["impute"] <= 204  # the checks for randomness and set-up repeat a few


def test_classes_and_batched_steps_mix_with_plain_ones():
    double = simstudy.batched(lambda batch: 2 * batch)
    mean = simstudy.batched(lambda batch: Estimate(batch.mean(axis=-1)))
    methods = {
        "a": chain(double, toy.Mean(offset=1)),
        "b": chain(lambda x: 2 * x, mean),
        "c": "mean",
    }
    rows = toy.run(chain("normals", double), methods, design={"n": [3]}, replicates=9).tidy()
    a, b, c = (rows[rows["method"] == name]["estimate"].to_numpy() for name in "abc")
    np.testing.assert_allclose([a - 1, b], [2 * c, 2 * c])


def test_mistakes_in_a_chain_are_named():
    with pytest.raises(simstudy.UsageError, match="only be a chain's first step"):
        chain(delete, complete)
    with pytest.raises(simstudy.UsageError, match="needs a value for 'n'"):
        toy.run(chain(complete, lambda data, n=2: data[:n]), "z")
    with pytest.raises(simstudy.UsageError, match=r"test\.copies"):
        toy.run(complete, chain(impute, pool), design={"test.copy": [1]})


STEPS = """
import simstudy
@simstudy.register("made")
def made(rng, shift=0.0): return rng.normal(shift, 1, 5)
@simstudy.register("scaled")
def scaled(data, factor=1.0): return data * factor
@simstudy.register("centre")
def centre(data): return simstudy.Estimate(data.mean() + 0)
@simstudy.register("top")
def top(data): return simstudy.Estimate(data.max())
@simstudy.register("single")
def single(rng, shift=0.0): return rng.normal(shift)
"""
EXPERIMENT = """
plugins: [steps.py]
generator: {chain: [made, scaled]}
test: [scaled+centre, {chain: [scaled, top]}]
design: {shift: [0, 1], test.factor: [1, 2]}
same_draws: [shift]
truth: {simulated: single, replicates: 100}
timed: true
replicates: 10
n_jobs: 1
"""


@pytest.mark.slow
def test_in_an_experiment_file_where_an_edit_outdates_only_its_own_cells(cli):
    Path("steps.py").write_text(STEPS)
    Path("e.yaml").write_text(EXPERIMENT)
    assert cli("run", "experiment=e.yaml", "out=o").status == 0
    before = simstudy.load("o")
    assert len(before.summary) == 8
    assert before.tidy()["seconds"].gt(0).all()
    assert "shift=0" in cli("table", "o", "--across", "shift", "--measure", "mean").out
    assert (
        cli(
            "replay",
            "o",
            "plugins=[steps.py]",
            "--replicate",
            3,
            "--scenario",
            "shift=1",
            "--method",
            "scaled+top",
        ).status
        == 0
    )
    Path("steps.py").write_text(STEPS.replace("+ 0)", "+ 10)"))
    assert cli("run", "experiment=e.yaml", "out=o").refused("scaled+centre changed")
    assert cli("run", "experiment=e.yaml", "out=o", "changed_code=recompute").status == 0
    old, new = (each.tidy().query("test == 'scaled+top'") for each in (before, simstudy.load("o")))
    assert list(old["seconds"]) == list(new["seconds"])
    typed = "generator=made+scaled", "test=scaled+top", "design.test.factor=[1,3]", "replicates=2"
    assert cli("run", "plugins=[steps.py]", *typed, "n_jobs=1", "out=p").status == 0
    assert list(simstudy.load("p").summary["test.factor"]) == [1, 3]


def test_a_design_varies_each_method_that_has_the_parameter():
    @dataclass(frozen=True)
    class Cut(simstudy.Estimator):
        used: int

        def run(self, data, rng):
            return Estimate(len(data[: self.used]))

    methods = {"f": lambda data, used: Estimate(used), "c": Cut, "other": lambda data: Estimate(0)}
    design = pd.DataFrame({"n": [4, 4, 5], "test.used": [1, 2, 3]})
    found = toy.run("normals", methods, design=design, replicates=2).measures.query(
        "measure == 'mean'"
    )
    assert len(found) == 8
    assert list(found["estimate"]) == list(found["test.used"].fillna(0))


@pytest.mark.parametrize("generator", [complete, toy.Normals, chain(complete, delete)])
def test_same_draws_pair_the_scenarios(generator):
    def noisy(data, rng):
        return Estimate(data[0] + rng.normal())

    study = partial(toy.run, generator, noisy, design={"shift": [1, 3], "n": [4, 5]}, replicates=30)
    found = study(same_draws=["shift"], out="o").differences(measure="mean", across="shift")
    assert list(found["versus"]) == ["shift=1"] * 2
    np.testing.assert_allclose(found[["difference", "mc_se"]], [[2, 0]] * 2, atol=1e-12)
    assert (study().differences(1, "mean", across="shift")["mc_se"] > 0.2).all()
    for changed_code in ("refuse", "keep"):
        with pytest.raises(simstudy.UsageError, match=r"same_draws=\[shift\]"):
            study(out="o", changed_code=changed_code)
    assert len(study(same_draws="shift", out="o", replicates=40).replicates) == 160


def test_a_simulated_truth_is_stored_and_its_error_counts():
    def largest(rng, n=6):
        CALLS["truth"] += 1
        return rng.random(n).max()

    def study(**more):
        truth = simstudy.simulated(largest, replicates=2000)
        design = {"n": [1, 3], "shift": [0, 1]}
        return toy.run(
            complete, lambda x: Estimate(0.5), design=design, truth=truth, out="o", **more
        )

    bias = study(replicates=5).measures.query("measure == 'bias'")
    n = bias["generator.n"]
    np.testing.assert_allclose(bias["mc_se"], np.sqrt(n / (n + 1) ** 2 / (n + 2) / 2000), rtol=0.06)
    assert (abs(bias["truth"] - n / (n + 1)) < toy.Z * bias["mc_se"]).all()
    assert bias["truth"].nunique() == 2
    CALLS.clear()
    assert list(
        study(replicates=9, verify=False).measures.query("measure == 'bias'").truth
    ) == list(bias.truth)
    assert not CALLS


def test_each_method_is_timed_with_the_steps_that_it_shares():
    def slow(data):
        time.sleep(0.01)
        return data

    methods = [chain(slow, "mean"), chain(slow, "z"), "coin"]
    seconds = (
        toy.run("normals", methods, timed=True, replicates=5).tidy().groupby("method")["seconds"]
    )
    assert (seconds.min()[["slow+mean", "slow+z"]] >= 0.01).all()
    assert seconds.count()["coin"] == 5
    assert "seconds" not in toy.run("normals", methods, replicates=2).tidy()
