import re
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

import simstudy
import toy
from simstudy.cli import config_files, reproduce

HOSTILE = r'<script>document.title="ran"</script><img src=x> $\frac$'


@dataclass(frozen=True)
class Rude(toy.ZTest):
    word: str = ""

    def run(self, data, rng):
        if data[0] > 2:
            raise ValueError(HOSTILE)
        return super().run(data, rng)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    results = toy.run(
        {"name": "normals", "shift": [0, 0.5, 1]},
        ["z", Rude(word=HOSTILE), Rude(used=2), "mean"],
        replicates=200,
        out=folder,
    )
    return simstudy.report(results, figures=folder / "figures")


def test_sections_figures_and_escaping(page):
    html = page.read_text("utf-8")
    assert re.findall(r"<h2>(.*?)</h2>", html) == [
        "Answer",
        "Design",
        "Size",
        "Power",
        "All cells",
        "Estimators",
        "Paired comparisons",
        "Failures",
        "Time",
        "Provenance",
    ]
    assert html.count("<img") == len(list(page.parent.glob("figures/*.pdf"))) == 7
    assert "<script" not in html
    assert "ValueError: &lt;script&gt;" in html
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="(.*?)"', html)
    )


@pytest.mark.slow
def test_a_reproduction_shows_its_verdicts_and_figures(cli):
    experiment = {
        "generator": {"name": "normals", "shift": [0, 1]},
        "test": "z",
        "replicates": 100,
        "published": {"replicates": 100, "cells": [{"generator.shift": 0, "rate": 0.5}]},
        "figures": [{"title": "Figure ${1}", "x": "shift"}],
        "readings": ["Table 1 has a misprint."],
    }
    Path("mine.yaml").write_text(yaml.safe_dump(experiment))
    assert cli("reproduce", "mine.yaml", "out=o", "--page", "page.md").status == 1
    assert all(
        words in Path("page.md").read_text("utf-8")
        for words in ("misprint", "| 50.0 / ", " DIFFERS |")
    )
    html = Path(cli("report", "o").out.strip()).read_text("utf-8")
    assert all(words in html for words in ("1 DIFFER", "Figure ${1}", "Ours against the published"))


def test_the_page_has_the_readings_of_a_paper_that_prints_no_results(cli, monkeypatch):
    files = {name: config_files.shipped()[name] for name in ("sahoo_table1", "kriging_comparison")}
    monkeypatch.setattr(reproduce, "shipped", lambda: files)
    assert cli("reproduce", "--page", "page.md", "n_jobs=1", "seed=3").status == 0
    page = Path("page.md").read_text("utf-8")
    assert "`simstudy reproduce seed=3 --page FILE` writes" in page
    assert "| l_reg, 20 × 50 | 18 | 18 | agrees |" in page
    assert "- Venet and Fassò print no results." in page
