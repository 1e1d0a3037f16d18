"""Results from elsewhere."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.io import delimited

LONG = pd.DataFrame(
    {
        "n": np.repeat([10, 20], 6),
        "method": ["OLS", "HC3"] * 6,
        "rep": np.tile([1, 1, 2, 2, 3, 3], 2),
        "b": [0.5, 0.25, 1.5, np.nan, 0.75, 1, 2, 2.5, 1.25, 0.5, 0.125, 1.75],
        "se": 0.5,
        "true": np.repeat([1.0, 2.0], 6),
    }
)
NAMES = {"scenario": "n", "replicate": "rep", "estimate": "b", "se": "se", "truth": "true"}
FIGURES = ["generator.n", "method", "measure", "estimate", "mc_se", "replicates"]


def figures(results):
    return results.measures[FIGURES].sort_values(FIGURES[:3], ignore_index=True)


def test_a_run_comes_back_from_its_tidy_rows():
    methods = ["mean", lambda data: {"a": data[0], "b": simstudy.Estimate(data[1], 1, df=4)}]
    results = toy.run(tests=methods, design={"n": [2, 3]}, truth={"a": 0, "b": 1}, replicates=30)
    fields = {name: name for name in ("estimand", "estimate", "se", "low", "high", "df", "truth")}
    assert_frame_equal(
        figures(simstudy.from_frame(results.tidy(), scenario="generator.n", **fields)),
        figures(results),
    )


@pytest.mark.parametrize("name", ["r.csv", "excel.csv", "stata.dta", "book.xlsx"])
def test_files_as_programs_save_them(cli, name):
    LONG.to_csv("r.csv", na_rep="NA", quoting=2)
    LONG.rename(columns=str.upper).to_csv(
        "excel.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig"
    )
    LONG.astype({"method": "category", "n": "float32"}).rename(columns={"true": "True"}).to_stata(
        "stata.dta"
    )
    LONG.to_excel("book.xlsx", index=False)
    flags = [word for key, value in NAMES.items() for word in (f"--{key}", value)]
    assert cli("import", name, *flags, "-o", "o").status == 0
    expected = simstudy.from_frame(LONG, **NAMES)
    assert_frame_equal(figures(simstudy.load("o")), figures(expected), check_dtype=False)
    assert expected.summary["failures"].tolist() == [0, 1, 0, 0]
    assert expected.measures.query("measure == 'bias'")["estimate"].iloc[0] == pytest.approx(
        -1 / 12
    )


def test_a_wide_table_is_the_long_one():
    wide = LONG.pivot(index=["n", "true", "rep"], columns="method")
    wide.columns = [f"{field}_{method}" for field, method in wide.columns]
    found = simstudy.from_frame(wide, **NAMES | {"estimate": "b_{method}", "se": "se_{method}"})
    assert_frame_equal(figures(found), figures(simstudy.from_frame(LONG, **NAMES)))


def test_pvalues_and_metrics():
    frame = pd.DataFrame(
        {"shift": [0, 0, 1, 1], "t": [0.01, 0.5, 0.02, None], "w": [0.5, 0.5, 0.01, 0.05]}
    )
    summary = simstudy.from_frame(
        frame, scenario="shift", pvalue=["t", "w"], null="shift == 0"
    ).summary
    assert summary.set_index(["method", "kind"])["rejection_rate"].to_dict() == {
        ("t", "size"): 0.5,
        ("t", "power"): 1,
        ("w", "size"): 0,
        ("w", "power"): 1,
    }
    both = simstudy.from_frame(frame, pvalue="w", metrics=["shift"])
    assert both.summary["rejection_rate"].item() == 0.5
    assert both.measures.query("estimand == 'shift'")["estimate"].iloc[0] == 0.5


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("rep", 1, ["line 2 and line 6"]),
        ("true", None, ["line 6", "truth"]),
        ("b", "failed", ["line 6", "'failed'"]),
        ("se", -1, ["line 6", "negative"]),
        ("method", None, ["line 6", "method"]),
    ],
)
@pytest.mark.parametrize("marks", [{}, {"sep": ";"}])
def test_a_fault_is_named_by_its_row(cli, column, value, words, marks):
    frame = LONG.astype(object)
    frame.loc[4, column] = value
    content = frame.to_csv(index=False, **marks)
    Path("t.csv").write_text(content.replace(".", ",") if marks else content)
    flags = [word for key, value in NAMES.items() for word in (f"--{key}", value)]
    assert cli("import", "t.csv", *flags, "-o", "o").refused(*words)
    assert not Path("o").exists()


def test_it_cannot_pass_for_a_run(cli):
    results = simstudy.from_frame(LONG, **NAMES, out="o")
    with pytest.raises(simstudy.UsageError, match="imported"):
        toy.run(out="o")
    with pytest.raises(simstudy.UsageError, match="not empty"):
        simstudy.from_frame(LONG, **NAMES, out="o")
    assert cli("replay", "o").refused("imported")
    assert cli("merge", "o", "-o", "p").refused("imported")
    assert "imported from a DataFrame" in simstudy.report(results).read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("late", ["1,a,0.5", "007,a,NA", "1,a  b,x", "1, a,0.5"])
def test_a_large_file_is_read_as_a_small_one(monkeypatch, late):
    Path("t.csv").write_text("n,m,x\n" + "1,a,0.1\n2,b,NA\n" * 15_000 + late + "\n")
    plain = simstudy.toolkit.read_table("t.csv").frame
    monkeypatch.setattr(delimited, "LARGE", 0)
    ours = simstudy.toolkit.read_table("t.csv").frame
    assert_frame_equal(ours.astype({"n": int}), plain.astype({"n": int}), check_index_type=False)


@pytest.mark.parametrize(("typed", "warns"), [("ols", True), ("OLS.", True), ("GLS", False)])
def test_a_method_that_is_spelt_in_two_ways_is_pointed_out(typed, warns):
    frame = LONG.copy()
    frame.loc[2, "method"] = typed
    assert ("spell them alike" in str(simstudy.from_frame(frame, **NAMES))) == warns


@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], ["d", "a", "c", "b"], [70, 10**9, 5, 0.5]])
def test_replicates_are_paired_by_their_numbers_in_any_order(numbers):
    first = pd.DataFrame({"rep": numbers, "method": "A", "b": [1.0, 20, 300, 4000]})
    second = first.assign(method="B", b=first["b"] + 1).iloc[[2, 0, 3]]
    results = simstudy.from_frame(pd.concat([second, first]), replicate="rep", estimate="b")
    pair = results.differences("A").iloc[0]
    assert (pair.replicates, pair.difference, pair.mc_se) == (3, 1, 0)


def test_swapped_limits_are_refused():
    frame = pd.DataFrame({"b": [0.0, 0, 0], "lower": [-1, 1, 1], "upper": [1, -1, -1]})
    with pytest.raises(simstudy.UsageError, match=r"row 1, lower is above high.*1 more row has"):
        simstudy.from_frame(frame, estimate="b", low="lower", high="upper")
