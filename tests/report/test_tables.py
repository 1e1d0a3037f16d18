import csv
import io
import shutil
import subprocess
from pathlib import Path

import pytest

import simstudy
import toy

NASTY = ["=1+1", "<b>|x</b>", r"50% $a_b$ \end{tabular} {#&^~ ψ", "[x]\nline"]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    tests = [toy.ZTest(), toy.ZTest(3), toy.Mean(), toy.Faulty()]
    return toy.run(
        {"name": "normals", "n": [9, 4], "shift": [0, -0.5]},
        tests,
        replicates=400,
        out=tmp_path_factory.mktemp("store"),
    )


def test_pivot_holds_the_summarys_numbers(cli, store):
    shown = cli(
        "table",
        store.path,
        "--rows",
        "shift",
        "--columns",
        "generator.n",
        "--where",
        "test=z",
        "--format",
        "csv",
        "--level",
        "0.1",
    ).out
    heading, *rows = csv.reader(io.StringIO(shown))
    heading, *rows = (
        [cell for cell, name in zip(row, heading, strict=True) if "failures" not in name]
        for row in (heading, *rows)
    )
    assert heading == [
        "shift",
        "inflation",
        "n=4, rejection_rate",
        "n=4, mc_se",
        "n=9, rejection_rate",
        "n=9, mc_se",
    ]
    assert [row[:2] for row in rows] == [["-0.5", "1"], ["-0.5", "3"], ["0", "1"], ["0", "3"]]
    cell = (
        store.at_level(0.1)
        .summary.query("scenario == 'normals(n=9)' and method == 'z(inflation=3)'")
        .iloc[0]
    )
    assert rows[3][4:] == [f"{cell.rejection_rate:.3f}", f"{cell.mc_se:.3f}"]


def test_marks_for_size_and_failures(store):
    assert [mark in simstudy.table(store, where={"test": "z"}) for mark in "↑†"] == [True, False]
    assert "†" in simstudy.table(store)


@pytest.mark.parametrize(
    ("of", "word"),
    [
        ("sizes", "Sizes"),
        ("adjusted_power", "Size-adjusted"),
        ("differences", "versus"),
        ("measures", "coverage"),
    ],
)
def test_other_contents(cli, store, of, word):
    assert word in cli("table", store.path, "--of", of).out


@pytest.fixture(scope="module")
def nasty():
    return toy.run(tests={"name": "faulty", "how": NASTY}, replicates=5)


def test_users_text_stays_text(nasty):
    options = {"rows": ["how"], "columns": []}
    cells = [
        row[0] for row in csv.reader(io.StringIO(simstudy.table(nasty, format="csv", **options)))
    ]
    assert cells == ["how", "'=1+1", *NASTY[1:3], "[x] line"]
    assert r"| \<b\>\|x\</b\> |" in simstudy.table(nasty, format="markdown", **options)
    assert simstudy.table(nasty, format="latex", **options).count(r"\end{tabular}") == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(store, nasty):
    tables = "\n\n".join(
        [simstudy.table(store, format="latex"), simstudy.table(nasty, rows=["how"], format="latex")]
    )
    Path("t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{chr(10)}{tables}\end{{document}}",
        "utf-8",
    )
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "t.tex"], capture_output=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("command", ["table", "report"])
def test_empty_and_unfinished_stores(cli, command):
    assert cli(command, "o").refused("no simstudy results")
    toy.run({"name": "normals", "shift": [0, 1]}, replicates=5, out="o")
    toy.run(tests="coin", replicates=5, out="o")
    first, second = sorted(Path("o/replicates").iterdir())
    second.unlink()
    assert cli(command, "o").status == 0
    first.unlink()
    assert cli(command, "o").refused("no replicates yet")


def test_mistakes(cli, store):
    assert cli("table", store.path, "--rows", "generator.shif").refused("Did you mean")
    assert cli("table", store.path, "--where", "n=5").refused("No cell")
    assert cli("table", store.path, "--of", "differences", "--versus", "zz").refused(
        "Did you mean 'z'"
    )


def test_no_parameter_is_hidden_and_no_noisy_cell_blurs_the_rest():
    toy.run([toy.Normals(), toy.Normals(9, 1)], replicates=400, out="o")
    toy.run([toy.Normals(9, 1)], toy.ZTest(used=1), replicates=8, out="o")
    shown = simstudy.table("o")
    assert shown.split()[:2] == ["n", "shift"]
    assert f"{simstudy.load('o').summary['rejection_rate'][0]:.3f} (" in shown
