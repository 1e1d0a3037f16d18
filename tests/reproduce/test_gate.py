"""A reproduction passes only on evidence, and says so to pytest and to CI."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

import simstudy
import toy
from simstudy.reproduce.gross import rate_is_shown

PLUGINS = """
import simstudy
simstudy.register("never_rejects")(lambda data: 0.9)
simstudy.register("rare_error")(lambda data: {"fwer": bool(data[0] > 2.878)})  # 0.002
"""


def experiment(cells, replicates=10_000, **content):
    Path("own.py").write_text(PLUGINS)
    published = {"replicates": replicates, "cells": cells} | content.pop("published", {})
    content = {"plugins": ["own.py"], "generator": "normals", "test": "z"} | content
    Path("e.yaml").write_text(yaml.safe_dump(content | {"published": published}))
    return "e.yaml"


def reproduce(file, **options):
    return simstudy.reproduce(file, n_jobs=1, progress=False, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("test", "replicates", "verdict"),
    [
        ("never_rejects", 50, "inconclusive"),
        ("never_rejects", 2000, "differs"),
        ("z", 100, "inconclusive"),
        ("z", 2000, "agrees"),
    ],
)
def test_a_cell_agrees_only_if_it_could_have_failed(test, replicates, verdict):
    file = experiment([{"test": test, "percent": 5}], test=test)
    found = reproduce(file, strict=True, replicates=replicates)
    assert (list(found.verdicts["verdict"]), found.passed) == ([verdict], verdict == "agrees")
    assert reproduce(file, replicates=replicates).passed == (verdict != "differs")


@pytest.mark.parametrize("printed", [0.01, 0.05, 0.5, 0.9])
def test_no_number_of_replicates_lets_a_gross_difference_agree(printed):
    odds = printed / (1 - printed)
    for ours in (0, odds / (odds + 2.01), odds / (odds + 0.49), 1):
        assert not any(rate_is_shown(ours, n, printed, 10_000) for n in (10, 300, 10**6))
    assert rate_is_shown(printed, 10_000, printed, 10_000)


@pytest.mark.slow
def test_a_measure_from_few_replicates_is_inconclusive():
    file = experiment([{"measure": "bias", "value": 0}], 1000, test="mean")
    assert [reproduce(file, replicates=n).verdicts["verdict"][0] for n in (20, 1000)] == [
        "inconclusive",
        "agrees",
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("printed", "verdict"), [(0.002, "agrees"), (0.2, "differs")])
def test_a_yes_no_metric_is_compared_as_counts(printed, verdict):
    file = experiment([{"estimand": "fwer", "value": printed}], 1000, test="rare_error")
    assert list(reproduce(file, replicates=300).verdicts["verdict"]) == [verdict]


@pytest.mark.slow
@pytest.mark.parametrize(("error", "verdict"), [(0, "agrees"), (0.05, "differs")])
def test_a_published_average(error, verdict):
    design = {"n": [2, 8], "shift": [0, 0.5, 1]}
    power = float(toy.z_power([[0.5], [1]], [2, 8]).mean())
    over = ["generator.n", "generator.shift"]
    cells = [{"kind": "size", "rate": 0.05}, {"kind": "power", "rate": power + error}]
    found = reproduce(experiment(cells, design=design, published={"over": over}), replicates=2000)
    assert list(found.verdicts["verdict"]) == ["agrees", verdict]
    rates = found.results.summary.groupby("kind")["rejection_rate"].mean()
    assert list(found.verdicts["ours"]) == pytest.approx([rates["size"], rates["power"]])
    with pytest.raises(simstudy.UsageError, match="`kind`"):
        reproduce(experiment([{"rate": 0.3, "over": over}], design=design))
    with pytest.raises(simstudy.UsageError, match=r"generator\.shift"):
        reproduce(experiment([{"kind": "power", "rate": 0.3, "over": over[:1]}], design=design))


@pytest.mark.slow
def test_a_rival_gets_a_column_in_the_papers_table():
    Path("own.py").write_text(PLUGINS)
    words = ["plugins=[own.py]", "+test=never_rejects"]
    found = reproduce("brown_forsythe_table1", overrides=words, replicates=10)
    lines = str(found).splitlines()
    assert lines[1].count("never_rejects") == 3  # at each of the paper's levels
    assert lines[3].split().count("0.0") >= 3
    assert list(found.verdicts["check"]).count("cell") == 132


@pytest.mark.slow
def test_a_rival_beside_a_paper_with_one_method():
    cells = [{"generator.n": n, "percent": 5} for n in (1, 2)]
    claim = {"says": "It holds its level", "at_least": 0.03}
    file = experiment(cells, design={"n": [1, 2]}, claims=[claim])
    found = reproduce(file, strict=True, overrides=["+test=never_rejects"], replicates=2000)
    assert found.passed
    heading, _, row, *_ = str(found).splitlines()
    assert (heading.split(), row.split()[-1]) == (["n", "z", "never_rejects"], "0.0")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "tag", "status"), [([], "skipped", 0), (["--strict"], "failure", 1)]
)
def test_junit(cli, flags, tag, status):
    claim = {"says": "It is <1 & \x07 low", "at_most": 0.9}
    file = experiment([{"test": "z", "percent": 5}], claims=[claim])
    words = "replicates=60", "n_jobs=1", "--junit", "reports/r.xml"
    assert cli("reproduce", file, *words, *flags).status == status
    cell, of_claim = ElementTree.parse("reports/r.xml").iter("testcase")
    assert ([each.tag for each in cell], of_claim[0].tag) == ([tag], "system-out")
    assert of_claim.get("name").startswith("It is <1 &")
