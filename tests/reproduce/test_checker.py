"""The checker passes what is right, and catches what is wrong."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import toy
from simstudy.cli.config_files import read_experiment
from simstudy.reproduce.evidence import Evidence
from simstudy.reproduce.judging import judge_cells
from simstudy.reproduce.published import Published


@pytest.fixture
def reproduce(cli):
    def call(*overrides, **content):
        Path("mine.yaml").write_text(
            yaml.safe_dump({"generator": "normals", "test": "z"} | content)
        )
        return cli("reproduce", "mine.yaml", "out=o", *overrides)

    return call


def verdicts():
    table = pd.read_parquet("o/verdicts/mine.parquet")
    return {check: set(rows["verdict"]) for check, rows in table.groupby("check")}


def sizes(count, replicates=1000, **extra):
    cells = [{"generator.n": n, "percent": 5} | extra for n in range(1, count + 1)]
    return {
        "generator": {"name": "normals", "n": list(range(1, count + 1))},
        "published": {"replicates": replicates, "cells": cells},
    }


@pytest.mark.parametrize(("inflation", "status"), [(1, 0), (2, 1)])
def test_a_size_of_ten_percent_is_caught_even_with_quick_replicates(reproduce, inflation, status):
    assert reproduce(f"test.inflation={inflation}", **sizes(10), replicates=150).status == status


@pytest.mark.slow
def test_a_small_common_shift_is_caught_by_the_pool(reproduce):
    assert reproduce("test.inflation=1.2", **sizes(49)).status == 1
    assert verdicts() == {"cell": {"agrees"}, "pooled": {"differs"}}


@pytest.mark.slow
def test_table_3_without_prewhitening_is_caught(reproduce):
    table = read_experiment("sahoo_table3")
    cells = pd.read_csv(table.path.with_suffix(".published.csv")).query("`generator.n_lat` == 20")
    published = {"replicates": 1000, "cells": cells.to_dict("records")}
    outcome = reproduce(
        "test.prewhiten=false",
        blocks=table.content["blocks"][:2],
        published=published,
        replicates=10,
    )
    assert outcome.status == 1
    assert verdicts()["cell"] == {"differs"}


@pytest.mark.parametrize(("ours", "verdict"), [(0.2, "known difference"), (0.05, "differs")])
def test_a_known_difference_is_held_to_our_value(reproduce, ours, verdict):
    reproduce(
        "test.inflation=4", **sizes(1, reason="A misprint.", known_rate=ours, known_replicates=1000)
    )
    assert verdicts() == {"cell": {verdict}}


def test_failed_replicates_are_no_evidence(reproduce):
    published = {"replicates": 100, "cells": [{"test": "faulty", "rate": 1}]}
    assert reproduce(test="faulty", published=published, replicates=100).status == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("claim", "status"),
    [
        ({"rises_with": "generator.shift"}, 0),
        ({"rises_with": "test.used", "where": {"kind": "size"}}, 1),
        ({"where": {"kind": "size"}, "at_most": 0.05}, 0),
        ({"where": {"kind": "size"}, "at_most": 0.05, "clearly": True}, 1),
        ({"where": {"kind": "power"}, "at_least": 0.5}, 1),
        ({"where": {"test.used": 4}, "minus": {"test.used": 1}, "at_least": 0}, 0),
        ({"where": {"test.used": 1}, "minus": {"test.used": 4}, "at_least": 0}, 1),
        ({"where": {"test.used": 9}, "at_least": 0}, 2),
    ],
)
def test_claims(reproduce, claim, status):
    design = {
        "generator": {"name": "normals", "shift": [0, 1]},
        "test": {"name": "z", "used": [1, 4]},
    }
    assert reproduce(**design, claims=[{"says": "So it is"} | claim]).status == status


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "replicates", "verdict"),
    [
        ("never", 20, "inconclusive"),
        ("z", 60, "inconclusive"),
        ("z", 2000, "agrees"),
        ("never", 2000, "differs"),
    ],
)
def test_a_verdict_must_be_earned(reproduce, test, replicates, verdict):
    Path("never.py").write_text("import simstudy\nsimstudy.register('never')(lambda data: 0.5)")
    claim = {"says": "It holds its level", "at_least": 0.03, "at_most": 0.07}
    outcome = reproduce(plugins=["never.py"], test=test, claims=[claim], replicates=replicates)
    assert (verdicts(), outcome.status) == ({"claim": {verdict}}, int(verdict == "differs"))


@pytest.mark.parametrize(("offset", "verdict"), [(0, "agrees"), (0.2, "differs")])
def test_published_measures_and_claims_about_them(reproduce, offset, verdict):
    cells = [{"measure": "bias", "value": 0, "mc_se": 0.01}, {"estimand": "mean", "value": 0}]
    claim = {"says": "No bias", "where": {"measure": "bias"}, "at_least": -0.1, "at_most": 0.1}
    published = {"replicates": 1000, "cells": cells}
    reproduce(test={"name": "mean", "offset": offset}, published=published, claims=[claim])
    assert verdicts() == {"cell": {verdict}, "claim": {verdict}}


def test_the_page_has_the_papers_layout(reproduce):
    cells = [
        {"generator.n": n, "level": level, "rate": level, "label.size": f"n is {n}"}
        for n in (1, 2)
        for level in (0.1, 0.5)
    ]
    published = {
        "replicates": 1000,
        "cells": cells,
        "layout": {"rows": ["size"], "columns": ["level"]},
    }
    design = {"generator": {"name": "normals", "n": [1, 2]}}
    assert reproduce("--page", "page.md", **design, published=published).status == 0
    page = Path("page.md").read_text("utf-8")
    assert "| size | level 0.1 | level 0.5 |" in page
    assert re.search(r"\| n is 2 \| 10\.0 / [\d.]+ \| 50\.0 / [\d.]+ \|", page)


def test_false_alarms_are_rare_with_correlated_cells():
    tests = [toy.ZTest(used=used) for used in (2, 3, 4)]
    runs = [toy.run(tests=tests, replicates=300, seed=seed) for seed in range(12)]
    alarms = []
    for ours, theirs in zip(runs, np.roll(runs, 1), strict=True):
        cells = [
            Published({"method": r.method}, r.rejection_rate, 300)
            for r in theirs.summary.itertuples()
        ]
        alarms.append(any(v.verdict == "differs" for v in judge_cells(cells, Evidence(ours), 0.01)))
    assert sum(alarms) <= 2  # three of twelve at 1% each has probability 2e-4


@pytest.mark.parametrize(("percent", "status"), [(6.7, 0), (20, 1)])
def test_cells_and_claims_can_name_a_parameter_that_is_a_list(reproduce, percent, status):
    sds = [1, 2, 2, 3]
    outcome = reproduce(
        generator={"name": "normal_groups", "sizes": [4, 4, 4, 4]},
        design=[{"sds": [1, 1, 1, 1]}, {"sds": sds}],
        test="anova_f",
        published={"replicates": 10_000, "cells": [{"generator.sds": sds, "percent": percent}]},
        claims=[{"says": "Seldom", "where": {"sds": sds}, "at_most": 0.5}],
    )
    assert outcome.status == status
    assert verdicts()["claim"] == {"agrees"}
