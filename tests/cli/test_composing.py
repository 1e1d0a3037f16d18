"""Links between parameters, and `defaults` in experiment files."""

from pathlib import Path

import pytest

import simstudy
import toy  # noqa: F401  (it registers the plugins)
from simstudy.cli.arguments import study_of
from simstudy.study.cells import make_plan


def cells(*overrides):
    return make_plan(study_of(overrides)).keys()


def test_a_link_follows_a_sweep():
    sweep = ["generator=normals", "generator.n=[2,3]", "test=z"]
    assert cells(*sweep, "generator.shift=${generator.n}") == [
        ("normals(n=2, shift=2)", "z"),
        ("normals(n=3, shift=3)", "z"),
    ]
    assert cells(*sweep, "test.used=${generator.n}", "test.inflation=[1,2]") == [
        (f"normals(n={n})", f"z({inflated}used={n})")
        for n in (2, 3)
        for inflated in ("", "inflation=2, ")
    ]


@pytest.mark.parametrize("link", ["${generator.n}", "${.n}"])
def test_a_link_in_an_experiment_file(link):
    Path("e.yaml").write_text(f"generator: {{name: normals, n: [2, 3], shift: '{link}'}}\ntest: z")
    assert [s for s, _ in cells("experiment=e.yaml")] == [
        f"normals(n={n}, shift={n})" for n in (2, 3)
    ]
    assert cells("experiment=e.yaml", "generator.n=5") == [("normals(n=5, shift=5)", "z")]


def test_solve_keeps_a_link(cli):
    overrides = ["generator=normals", "generator.shift=0.5", "test=z", "test.used=${generator.n}"]
    found = cli(
        "solve",
        *overrides,
        "n_jobs=1",
        "out=o",
        "--vary",
        "generator.n",
        "--between",
        "2,80",
        "--json",
    ).json
    summary = simstudy.load("o").summary
    assert list(summary["generator.n"]) == list(summary["test.used"])
    assert found["ci_low"] - 1 <= 25 <= found["ci_high"] + 1  # ((1.645 + 0.842) / 0.5)² is 24.7


def test_worst_case_keeps_a_link(cli):
    overrides = [
        "generator=normals",
        "generator.n=between(2,80)",
        "test=z",
        "test.used=${generator.n}",
    ]
    shown = cli("worst-case", *overrides, "n_jobs=1", "out=o", "--budget", "2000")
    assert (shown.out.count("The worst size"), "found for z is" in shown.out) == (1, True), (
        shown.err
    )
    summary = simstudy.load("o").summary
    assert list(summary["generator.n"]) == list(summary["test.used"])


@pytest.mark.parametrize(
    ("defaults", "level"),
    [("[common/base]", 0.1), ("[_self_, common/base]", 0.01), ("[common: base]", 0.1)],
)
def test_defaults_compose_in_order(defaults, level):
    Path("common").mkdir()
    Path("common/deep.yaml").write_text("replicates: 30\ntest: z")
    Path("common/base.yaml").write_text(
        "defaults: [deep]\nlevel: 0.01\ngenerator: {name: normals, n: 7}"
    )
    Path("e.yaml").write_text(f"defaults: {defaults}\nlevel: 0.1\ngenerator: {{shift: 1}}")
    settings = study_of(["experiment=e.yaml"]).settings
    assert (settings.level, settings.replicates) == (level, 30)
    assert cells("experiment=e.yaml") == [("normals(n=7, shift=1)", "z")]


@pytest.mark.parametrize(
    ("defaults", "words"), [("[nothing]", "no file nothing.yaml"), ("[e]", "its own")]
)
def test_a_missing_or_circular_default_is_an_error(cli, defaults, words):
    Path("e.yaml").write_text(f"defaults: {defaults}\ngenerator: normals\ntest: z")
    assert cli("run", "experiment=e.yaml").refused(words)
