"""Plain functions get all that classes get."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import special, stats

import simstudy
import toy


def normals(rng, n=4, shift=0.0):
    return rng.normal(shift, 1, n)


def z(data, inflation=1.0):
    return special.ndtr(-data.sum() / len(data) ** 0.5) / inflation


PLUGINS = """
import simstudy
from scipy import special

@simstudy.register("my_data")
def my_data(rng, n=4, shift=0.0):
    return rng.normal(shift, 1, n)

@simstudy.register("my_z")
def my_z(data, offset=0.0):
    return special.ndtr(offset - data.sum() / len(data) ** 0.5)
"""


def test_power_and_kinds():
    summary = toy.run(
        normals, z, design={"shift": [0, 1]}, null="shift == 0", replicates=4000
    ).summary
    assert list(summary["kind"]) == ["size", "power"]
    toy.assert_rate(summary["rejection_rate"], toy.z_power([0, 1], 4), 4000)


def test_workers_and_resuming_change_nothing():
    methods = [
        z,
        lambda data, rng: rng.random(),
        lambda data, scenario: {"a": data[0] * scenario["n"]},
    ]
    whole = toy.run(normals, methods, replicates=500).replicates
    toy.run(normals, methods[:2], replicates=130, out="o")
    assert_frame_equal(
        toy.run(normals, methods, replicates=500, out="o", n_jobs=2).replicates, whole
    )


def test_a_stream_that_the_data_hold_stays_their_own():
    held = []
    toy.run(lambda rng: held.append(rng) or rng.random(), lambda x: x, replicates=5, verify=False)
    expected = simstudy.stream(0, "lambda", 4, "data").random(2)[1]
    assert expected in [rng.random() for rng in held]


def test_lambdas_and_partials_keep_apart():
    methods = [lambda data: 0.01, lambda data: 0.9, partial(z, inflation=2), z]
    summary = toy.run(normals, methods, replicates=5).summary
    assert list(summary["method"]) == ["lambda", "lambda_2", "z(inflation=2)", "z"]
    assert list(summary["rejection_rate"][:2]) == [1, 0]


@pytest.mark.parametrize(
    "edited", [lambda data: 0.9, lambda data: 0.01 if data[0] < 9 else 0.5, partial(z, inflation=2)]
)
def test_another_function_under_the_same_label_is_a_change(edited):
    toy.run(normals, {"mine": lambda data: 0.01}, replicates=5, out="o")
    with pytest.raises(simstudy.UsageError, match="mine changed"):
        toy.run(normals, {"mine": edited}, replicates=9, out="o")


@pytest.mark.parametrize(
    ("generator", "method", "words"),
    [
        (lambda n=3: 0, z, r"does not take `rng`.*def my_data\(rng"),
        (lambda rng, batch: 0, z, "lacks @simstudy.batched"),
        (simstudy.batched(lambda rng: 0), z, "does not take `batch`"),
        (lambda rng, n: 0, z, "needs a value for 'n'"),
        (normals, lambda: 0.5, r"def my_test\(data\)"),
        (normals, lambda x, y: 0.5, "unpack them inside"),
    ],
)
def test_a_wrong_signature_shows_the_right_one(generator, method, words):
    with pytest.raises(simstudy.UsageError, match=words):
        toy.run(generator, method)


@pytest.mark.parametrize("value", [None, (1.0, 0.5), "0.5", {"a": object()}])
def test_a_wrong_return_value_shows_the_right_ones(value):
    results = toy.run(normals, lambda data: value, replicates=3)
    assert "Return a p-value" in results.failures["message"].item()


def test_a_bare_array_is_not_guessed_to_be_a_family():
    results = toy.run(normals, lambda data: np.array([0.1, 0.2]), replicates=3)
    assert "simstudy.Result(pvalue=" in results.failures["message"].item()


def test_replay_solve_and_precision():
    stored = toy.run(normals, {"mine": z}, replicates=9, out="o").replicates
    assert simstudy.replay("o", replicate=7).run().pvalue == stored["pvalue"][7]
    stopped = toy.run(normals, z, precision=0.02, replicates=9000).summary.iloc[0]
    assert stopped.replicates < 1000
    assert stopped.ci_high - stopped.ci_low <= 0.04
    found = simstudy.solve(
        normals, z, "generator.shift", between=(0.1, 3), n_jobs=1, progress=False
    )
    assert found.ci_low <= (stats.norm.isf(0.05) + stats.norm.ppf(0.8)) / 2 <= found.ci_high


def test_registered_functions_on_the_command_line(cli):
    Path("mine.py").write_text(PLUGINS)
    words = ["plugins=[mine.py]", "generator=my_data", "test=my_z", "replicates=30", "n_jobs=1"]
    said = ["generator.shift=0,1", "null='shift == 0'", "exclude='shift > 0 and n > 4'"]
    assert cli("run", "-m", *words, "generator.n=4,9", *said, "out=o").status == 0
    summary = simstudy.load("o").summary
    assert sorted(zip(summary["generator.n"], summary["kind"], strict=True)) == [
        (4, "power"),
        (4, "size"),
        (9, "size"),
    ]
    assert cli("replay", "o", "--scenario", "n=9", "--replicate", "3").status == 0
    assert cli("check", "my_data", "plugins=[mine.py]").status == 0
    assert cli("check", "my_z", "plugins=[mine.py]", "generator=my_data").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["local", "dask"])
def test_lambdas_of_a_script_reach_workers(backend):
    study = "lambda rng: rng.random(), {'p': lambda data: data}, replicates=40"
    Path("script.py").write_text(
        f"import simstudy\nsimstudy.run({study}, n_jobs=2, backend='{backend}', out='o')"
    )
    subprocess.run([sys.executable, "script.py"], check=True)
    here = toy.run(lambda rng: rng.random(), {"p": lambda data: data}, replicates=40)
    assert_frame_equal(simstudy.load("o").replicates, here.replicates)


def test_an_estimate_with_its_pvalue_gives_coverage_and_power():
    def mean(data):
        se = data.std(ddof=1) / 2
        return simstudy.Estimate(
            data.mean(), se, df=3, pvalue=2 * special.stdtr(3, -abs(data.mean() / se))
        )

    results = toy.run(partial(normals, shift=1), mean, truth="shift", null=False, replicates=4000)
    found = results.measures.set_index("measure")["estimate"]
    toy.assert_rate([found["coverage"], found["power"]], [0.95, toy.t_power(1, 4)], 4000)
    assert results.summary[["kind", "rejection_rate"]].iloc[0].tolist() == ["power", found["power"]]


@pytest.mark.parametrize("by_method", [False, True])
def test_a_truth_that_varies(by_method):
    def drawn(rng):
        centre = rng.normal(0, 10)
        return {"centre": centre, "value": rng.normal(centre)}

    def estimate(data):
        return simstudy.Estimate(data["value"], 1, truth=data["centre"] if by_method else None)

    truth = None if by_method else lambda data: data["centre"]
    found = toy.run(drawn, estimate, truth=truth, replicates=3000).measures.set_index("measure")
    for measure, value in {"bias": 0, "rmse": 1, "empirical_se": 1, "coverage": 0.95}.items():
        assert abs(found["estimate"][measure] - value) < toy.Z * found["mc_se"][measure]


def test_metrics_are_shown():
    results = toy.run(
        normals, lambda data: pd.Series({"above": data[0] > 0, "top": 7}), replicates=50
    )
    assert set(results.summary["kind"]) == {"estimate"}
    for shown in (
        str(results),
        simstudy.table(results),
        simstudy.report(results).read_text("utf-8"),
    ):
        assert "above" in shown
        assert (
            "7.000 (0.000)" in shown or "7.00 (0.00)" in shown
        )  # a table's column shares its digits


def test_failures_that_differ_only_in_their_numbers_are_shown_as_one():
    results = simstudy.run(lambda rng: rng.random() + 2, lambda data: data, replicates=30, n_jobs=1)
    assert "30 × the p-value 2." in str(results)
    assert "other messages" not in str(results)
