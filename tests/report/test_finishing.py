"""Tables that need no editing, curves, and the description."""

import re

import numpy as np
import pytest

import simstudy
import toy

HOSTILE = "</script><b>x</b><img src=x onerror=document.title=1>"


def sample(rng, n=10, sd=1):
    """Normal values around zero."""
    return rng.normal(0, sd, n)


def mean(x):
    return simstudy.Estimate(x.mean(), x.std(ddof=1) / len(x) ** 0.5)


def fragile(x):
    if len(x) == 20 or (len(x) == 40 and x[0] > 0):
        raise ValueError("singular")
    return mean(x)


@pytest.fixture
def results():
    design = {"n": [10, 20, 40], "sd": [1, 100]}
    return toy.run(sample, {"mean": mean, HOSTILE: fragile}, design=design, truth=0, replicates=40)


def test_a_finished_table(results):
    labels = {"mean": "Mean", "n": "Size", "sd": {100: "wide"}}
    options = {"measure": "coverage", "where": {"method": "mean"}, "format": "csv"}
    lines = simstudy.table(results, digits=1, percent=True, labels=labels, **options).splitlines()
    first = results.measures.query("measure == 'coverage'").iloc[0]
    assert lines[0].startswith("Size,sd,coverage (%),mc_se")
    assert lines[1].startswith(f"10,1,{100 * first.estimate:.1f},{100 * first.mc_se:.1f}")
    assert lines[2].startswith("10,wide,")
    with pytest.raises(simstudy.UsageError, match="label"):
        simstudy.table(results, labels={"meen": "Mean"})


def test_a_column_has_one_number_of_digits(results):
    table = simstudy.table(results, measure="bias")
    assert table.split()[:4] == ["n", "sd", "method", "bias"]
    assert len({len(digits) for digits in re.findall(r"\.(\d+) \(", table)}) == 1


def test_a_curve_has_a_grid_and_gaps(results):
    figure = results.plot("curve", measure=["bias", "coverage"], x="n", columns="sd")
    assert figure.axes[0].get_gridspec().get_geometry() == (2, 2)
    whole, broken = (line.get_ydata() for line in figure.axes[0].lines[:2])
    expected = results.measures.query(
        "measure == 'bias' and method == 'mean' and `generator.sd` == 1"
    )
    assert whole == pytest.approx(expected["estimate"])
    assert list(np.isnan(broken)) == [False, True, False]
    assert "hollow" in figure.get_suptitle()
    boxes = results.plot("distribution", rows="sd", columns="n")
    assert boxes.axes[0].get_gridspec().get_geometry() == (2, 3)


def test_a_power_curve_has_a_gap_where_all_failed():
    found = toy.run(
        sample, lambda x: fragile(x) and 0.01, design={"n": [10, 20, 40]}, replicates=40
    )
    figure = found.plot("power")
    assert list(np.isnan(figure.axes[0].lines[0].get_ydata())) == [False, True, False]
    assert "hollow" in figure.get_suptitle()


def test_the_description_states_what_the_store_shows(results):
    text = simstudy.describe(results)
    failures = results.summary["failures"].sum()
    largest = results.measures.query("measure == 'bias'")["mc_se"].max()
    for words in (
        "sample: Normal values around zero.",
        "fully crossed",
        "Author: describe mean",
        f"{failures} failed",
        f"{largest:.2g} for bias",
        "seed 0",
    ):
        assert words in text
    assert "<b>" not in text
