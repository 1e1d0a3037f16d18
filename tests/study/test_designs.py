"""Designs, conditions and skipped cells."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
import toy


def scenarios(**said):
    summary = toy.run(replicates=2, **said).summary
    return list(
        zip(summary["generator.n"], summary["generator.shift"], summary["replicates"], strict=True)
    )


ROWS = [(3, 0.5, 2), (8, 0, 5)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "content",
    [
        b"n,shift,replicates\n3,0.5,\n8,,5\n",
        b"n,shift,replicates\n3,0.5,n/a\n8,N/A,5\n",
        b"\xef\xbb\xbfN; Shift ;Replicates\r\n3;0,5;2\r\n8;0;5\r\n;;\r\n",
        b'"","n","shift","replicates"\n"1",3,0.5,NA\n"2",8,0,5\n',
        "n\tshift\treplicates\n3\t0.5\t2\n8\t0\t5".encode("utf-16"),
    ],
)
def test_rows_from_a_file_as_it_was_saved(content):
    Path("design.csv").write_bytes(content)
    assert scenarios(design="design.csv") == ROWS


def test_a_count_with_a_point_is_whole_and_a_spreadsheets_error_is_no_value():
    def sample(rng, n=5, shift=0.0):
        return rng.normal(shift, 1, n)

    Path("design.csv").write_text("n,shift\n10.0,0.5\n")
    results = toy.run(sample, lambda x: {"length": len(x)}, design="design.csv", replicates=2)
    assert list(results.tidy()["estimate"]) == [10, 10]
    Path("design.csv").write_text("n,shift\n10,0.5\n20,#DIV/0!\n")
    with pytest.raises(simstudy.UsageError, match=r"shift in line 3 .* spreadsheet's error"):
        toy.run(sample, lambda x: 0.5, design="design.csv")


@pytest.mark.slow
def test_rows_and_crossed_lists():
    rows = [{"n": 3, "shift": 0.5}, {"n": 8, "replicates": 5}]
    assert scenarios(design=rows) == scenarios(design=pd.DataFrame(rows)) == ROWS
    assert scenarios(
        design={"n": range(2, 4), "shift": [0, 1]}, exclude=lambda n, shift: n + shift > 3
    ) == [
        (2, 0, 2),
        (2, 1, 2),
        (3, 0, 2),
    ]


@pytest.mark.parametrize(
    ("said", "words"),
    [
        ({"design": {"shfit": [1]}}, "shift"),
        ({"design": {"n": []}}, "empty"),
        ({"design": "none.csv"}, "no file"),
        ({"null": "shift = 0"}, "== for equality"),
        ({"null": "shift"}, "true or false"),
        ({"exclude": "open('made', 'w')"}, "not allowed"),
        ({"exclude": "n.__class__"}, "not allowed"),
        ({"exclude": "n > 0"}, "No cell is left"),
        ({"truth": {"mean": "'a'"}}, "must be a number"),
    ],
)
def test_mistakes_are_named(said, words):
    with pytest.raises(simstudy.UsageError, match=words):
        toy.run(**said)
    assert not Path("made").exists()


def test_a_method_skips_a_scenario():
    def even(data):
        if len(data) % 2:
            raise simstudy.Skip("it needs pairs")
        return 0.5

    for _ in range(2):
        results = toy.run(tests=[even, "z"], design={"n": [2, 3]}, replicates=80, out="o")
        assert results.summary.groupby("method").size().to_dict() == {"even": 1, "z": 2}
        assert not results.summary["failures"].any()
        assert "it needs pairs" in str(results)
    assert len(simstudy.load("o").summary) == 3


def test_a_later_null_or_truth_needs_no_new_replicates():
    toy.run(tests=["coin", "mean"], replicates=9, out="o")
    before = toy.files_in("o/replicates")
    results = toy.run(tests=["coin", "mean"], replicates=9, out="o", null=True, truth={"mean": 5})
    assert (results.summary["kind"][0], results.measures["truth"][0]) == ("size", 5)
    assert toy.files_in("o/replicates") == before


@pytest.mark.slow
def test_an_experiment_file_has_them_all(cli):
    Path("study").mkdir()
    Path("study/rows.csv").write_text("n,shift\n3,0\n8,1\n9,1\n")
    Path("study/mine.yaml").write_text("""
null: shift == 0
exclude: n == 9
replicates: 4
blocks:
  - {generator: {name: normals}, test: {name: coin}, design: rows.csv}
  - {generator: {name: normals}, test: {name: mean}, design: {n: [5]}, truth: {mean: n / 2}, replicates: 6}
""")
    outcome = cli("run", "experiment=study/mine.yaml", "out=o", "n_jobs=1")
    assert outcome.status == 0, outcome.err
    results = simstudy.load("o")
    assert results.summary[["generator.n", "kind", "replicates"]].to_numpy().tolist() == [
        [3, "size", 4],
        [8, "power", 4],
        [5, "estimate", 6],
    ]
    assert results.measures["truth"][0] == 2.5


@pytest.mark.slow
@pytest.mark.parametrize("value", [float("nan"), (1.0, float("nan"))])
def test_a_parameter_that_is_nan_is_no_change(value):
    def noise(rng, limit=0.0):
        return rng.normal(size=4)

    for replicates in (2, 3):
        results = toy.run(noise, design={"limit": [value]}, replicates=replicates, out="o")
    assert results.summary[["replicates", "failures"]].to_numpy().tolist() == [[3, 0]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shifts", "null", "rows"),
    [
        (np.arange(-0.3, 0.31, 0.1), "shift == 0", [3]),
        (np.arange(-0.3, 0.31, 0.1), lambda shift: shift <= 0, [0, 1, 2, 3]),
        (np.arange(-1, 0.03, 0.01)[-4:], "shift == 0", [1]),
        (np.arange(5) * 0.1, "shift <= 0.3", [0, 1, 2, 3]),
        ([1e-15, 10**-15.5, 1], "shift == 0", []),
        ([0, 2**-52, 1], "shift == 0", [0]),
    ],
)
def test_conditions_see_through_the_rounding_of_a_range(shifts, null, rows):
    summary = toy.run(replicates=2, design={"shift": shifts}, null=null).summary
    assert list(summary.index[summary["kind"] == "size"]) == rows
    assert list(summary["generator.shift"]) == list(shifts)


def test_distributions_and_functions_in_a_design_are_shown_by_name():
    def sample(rng, law, change):
        return change(law.rvs(3, random_state=rng))

    laws = [stats.norm(), stats.t(3), stats.gamma(2, scale=0.5)]
    results = toy.run(sample, replicates=2, design={"law": laws, "change": [np.abs, np.sign]})
    names = ["norm()", "t(3)", "gamma(2,scale=0.5)"]
    assert list(results.summary["generator.law"].unique()) == names
    assert list(results.summary["generator.change"].unique()) == ["absolute", "sign"]
    assert simstudy.replay(results, scenario="law=t(3), change=sign", replicate=0).data().shape == (
        3,
    )

    alike = [lambda x: x + 1, lambda x: x + 2]
    summary = toy.run(sample, replicates=2, design={"law": laws[:1], "change": alike}).summary
    assert summary["generator.change"].nunique() == 2
