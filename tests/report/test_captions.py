"""A table names its measure, its level and its confidence, and users' labels stay text."""

import numpy as np
import pytest

import simstudy
import toy


def test_averages_are_laid_out_like_any_table(cli):
    design = {"shift": [1, 2], "n": [5, 9]}
    tests = {"z": toy_z, "strict": lambda x: min(2 * toy_z(x), 1)}
    results = toy.run(
        lambda rng, n, shift: rng.normal(shift / 3, 1, n),
        tests,
        design=design,
        replicates=50,
        out="o",
    )
    table = simstudy.table(
        results, over="shift", rows="test", columns="n", format="frame"
    ).set_index("test")
    means = results.summary.groupby(["test", "generator.n"])["rejection_rate"].mean()
    assert table.loc["strict", "n=9, rejection_rate"] == pytest.approx(means["strict", 9])
    shown = cli("table", "o", "--of", "average", "--over", "shift", "--columns", "test").out
    assert shown.splitlines()[0].split() == ["n", "z", "strict"]
    assert "rejection_rate over shift at level 0.05" in shown


def toy_z(x):
    from scipy import special

    return special.ndtr(-x.mean() * len(x) ** 0.5)


@pytest.mark.parametrize(("confidence", "nominal"), [(None, "97.5%"), (0.95, "95%")])
def test_a_table_of_coverage_states_its_confidence_and_a_stated_one_is_no_slip(confidence, nominal):
    def method(z):
        return simstudy.Estimate(z, 1.0, confidence=confidence)

    table = simstudy.table(
        toy.run(lambda rng: rng.normal(), method, truth=0, level=0.025, replicates=20),
        measure="coverage",
    )
    assert all(words in table for words in (f"confidence {nominal}", "level 0.025"))
    assert "‡" not in table


def test_a_metric_heads_its_column_and_a_yes_or_no_is_shown_in_percent():
    def method(z):
        return {"FWER": bool(z > 1), "found": int(np.floor(z + 5))}

    results = toy.run(lambda rng: rng.normal(), method, replicates=200)
    heading, _, row = simstudy.table(results, measure="FWER", percent=True).splitlines()[:3]
    assert heading == "FWER (%)"
    assert float(row.split()[0]) == pytest.approx(100 * results.measures["estimate"][0], abs=0.5)
    assert simstudy.table(results, measure="found", percent=True).splitlines()[0] == "found"


@pytest.mark.parametrize(
    ("label", "escaped"),
    [("1. naive", "1\\. naive"), ("2) b", "2\\) b"), ("+ c", "\\+ c"), ("- d", "\\- d")],
)
def test_a_label_opens_no_list_in_the_description(label, escaped):
    results = toy.run(lambda rng: rng.random(), {label: lambda p: p}, replicates=5)
    assert f"\n{escaped}" in simstudy.describe(results)
