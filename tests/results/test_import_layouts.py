"""Tables as studies leave them."""

import csv
from pathlib import Path

import pandas as pd
import pytest

import simstudy
import toy


def means(results, measure="mean"):
    rows = results.measures.query("measure == @measure")
    return dict(zip(rows["method"] + " " + rows["estimand"], rows["estimate"], strict=True))


def test_several_files_with_variances(cli):
    Path("1.csv").write_text("i,b,v\n1,1,4\n2,3,4\n")
    Path("2.csv").write_text("I;V;B\n1;4;5\n2;4;7\n")
    words = ["import", "1.csv", "2.csv", "--estimate", "b", "--variance", "v", "-o", "o"]
    assert cli(*words, "--replicate", "i").refused("line 2 of 2.csv")
    assert cli(*words, "--replicate", "file,i").status == 0
    assert means(simstudy.load("o")) == {"method estimate": 4}
    assert means(simstudy.load("o"), "model_se") == {"method estimate": 2}
    assert cli("import", "1.csv", "1.csv", "--estimate", "b").refused("twice")


def test_a_pattern_by_method_and_estimand():
    table = pd.DataFrame({"bA_slope": [1, 3], "bB_slope": [2, 4], "bA_log_or": 5, "bB_log_or": 6})
    table = table.assign(true_slope=2, true_log_or=5)
    found = simstudy.from_frame(table, estimate="b{method}_{estimand}", truth="true_{estimand}")
    assert means(found, "bias") == {"A slope": 0, "A log_or": 0, "B slope": 1, "B log_or": 1}


def test_a_pattern_leaves_other_columns_alone():
    table = pd.DataFrame({"b_a": [1.0, 2, 3], "b_se_a": 1.0, "b_true": 2.0})
    found = simstudy.from_frame(table, estimate="b_{method}", se="b_se_{method}", truth="b_true")
    assert means(found, "bias") == {"a estimate": 0}


@pytest.mark.parametrize("truth", ["s=-1,v=2", '{"s": -1, "v": 2}', "-1 if par == 's' else 2"])
def test_a_truth_for_each_estimand(cli, truth):
    Path("r.csv").write_text("par,b\ns,0\nv,0\ns,0\nv,0\n")
    cli("import", "r.csv", "--estimand", "par", "--estimate", "b", f"--truth={truth}", "-o", "o")
    assert means(simstudy.load("o"), "bias") == {"method s": 1, "method v": -2}


@pytest.mark.parametrize("rows", [3, 150_000])
def test_quoted_labels_stay_apart(rows):
    table = pd.DataFrame({"setting": ["1.1", "1.10"] * rows, "b": 1.5})
    table.to_csv("quoted.csv", index=False, quoting=csv.QUOTE_NONNUMERIC)
    table.to_csv("plain.csv", index=False)
    for name, count in (("quoted.csv", 2), ("plain.csv", 1)):
        assert len(simstudy.from_frame(name, scenario="setting", estimate="b").summary) == count


@pytest.mark.parametrize("text", ["n;b\n50;0,1\n2.000;0,2\n", 'n,b\n50,0.1\n"2,000",0.2\n'])
def test_a_scenario_with_thousands_is_refused(text):
    Path("r.csv").write_text(text)
    with pytest.raises(simstudy.UsageError, match=r"line 3.*not plainly a number"):
        simstudy.from_frame("r.csv", scenario="n", estimate="b")


def test_lookalikes_and_long_numbers():
    table = pd.DataFrame({"dist": ["NORMAL", "normal"], "method": [1000001.0, 1000002.0], "b": 1})
    found = simstudy.from_frame(table, scenario="dist", estimate="b")
    assert list(found.summary["method"]) == ["1000001", "1000002"]
    assert "two scenarios" in " ".join(found.notes)


def test_unequal_counts_cannot_be_paired_by_order():
    table = pd.DataFrame({"method": [*"AAAABBB"], "b": range(7)})
    with pytest.raises(simstudy.UsageError, match="unequal numbers of rows"):
        simstudy.from_frame(table, estimate="b")
    apart = simstudy.from_frame(table, estimate="b", scenario="method").measures
    assert list(apart.query("measure == 'mean'")["estimate"]) == [1.5, 5]


def test_lists_in_a_design_file():
    def run(cell):
        Path("d.csv").write_text(f'n,p\n1,"{cell}"\n')
        return toy.run(lambda rng, n, p: p[0], lambda d: d, design="d.csv", replicates=1)

    assert run("[1e-3, 2]").replicates["pvalue"][0] == 0.001
    for cell in ("(010, 2)", "[1:30]"):
        with pytest.raises(simstudy.UsageError, match="not plainly a number"):
            run(cell)
