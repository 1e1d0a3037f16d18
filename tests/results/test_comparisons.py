import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
import toy
from simstudy.results import measures, pairs, sizes


@pytest.fixture(scope="module")
def study():
    tests = [toy.ZTest(), toy.ZTest(2), toy.ZTest(used=2)]
    return toy.run({"name": "normals", "n": [4, 9], "shift": [0, 0.5]}, tests, replicates=2000)


def test_rates_at_another_level(study):
    cells = study.at_level(0.2).summary.query("method == 'z'")
    toy.assert_rate(
        cells["rejection_rate"],
        toy.z_power(cells["generator.shift"], cells["generator.n"], 0.2),
        2000,
    )


def test_size_verdicts_and_uniformity(study):
    table = study.sizes(confidence=1 - 1e-4)
    assert list(table["verdict"]) == ["holds", "liberal", "holds"] * 2
    theirs = stats.kstest(study.pvalues["normals", "z"].pvalue, "uniform")
    assert (table["ks_distance"].iloc[0], table["ks_pvalue"].iloc[0]) == pytest.approx(
        (theirs.statistic, theirs.pvalue), rel=0.02
    )


@pytest.mark.parametrize("count", range(25))
def test_a_verdict_is_the_exact_intervals(study, count):
    rate = count / 200
    se = (rate * (1 - rate) / 200) ** 0.5
    cell = study.summary[:1].assign(pvalues=200, rejections=count, rejection_rate=rate, mc_se=se)
    low, high = stats.binomtest(count, 200).proportion_ci(0.99)
    inside = "holds" if 5 <= count <= 11 else "too few replicates"  # Wilson's within 0.01 to 0.1
    assert sizes.verdicts(cell, study.pvalues)["verdict"].item() == (
        "liberal" if low > 0.05 else "conservative" if high < 0.05 else inside
    )


def test_adjusting_takes_away_a_liberal_tests_advantage(study):
    table = study.adjusted_power()
    assert list(table["null_scenario"]) == ["normals"] * 3 + ["normals(n=9)"] * 3
    assert table["adjusted_power"].iloc[0] == table["adjusted_power"].iloc[1]
    assert np.all(
        abs(table["adjusted_power"] - toy.z_power(0.5, [4, 4, 2, 9, 9, 2])) < toy.Z * table["mc_se"]
    )


def test_a_null_of_another_design_is_no_match():
    results = toy.run([toy.Normals(), toy.Normals(shift=1), toy.Normals(9, 1)], replicates=100)
    assert list(results.adjusted_power()["adjusted_power"].isna()) == [False, True]
    assert results.adjusted_power({"shift": 0})["adjusted_power"].notna().all()


def test_adjusted_power_has_the_right_error_and_coverage():
    rng, truth = simstudy.stream(0), toy.z_power(1.5, 1)
    found = np.array(
        [
            sizes.adjusted(*np.sort(stats.norm.sf(rng.normal([[0], [1.5]], 1, (2, 1000)))), 0.05)
            for _ in range(1000)
        ]
    )
    _, power, se, low, high = found.T
    toy.assert_rate(np.mean((low <= truth) & (truth <= high)), 0.95, 1000)
    assert np.sqrt(np.mean(se**2)) == pytest.approx(power.std(), rel=toy.Z / np.sqrt(2000))
    assert se.mean() > 1.5 * np.sqrt(truth * (1 - truth) / 1000)


def test_tied_pvalues_are_split():
    assert sizes.adjusted(np.repeat([0.1, 1], [20, 80]), np.repeat([0.1, 1], [60, 40]), 0.05)[
        1
    ] == pytest.approx(0.15)


def test_paired_differences_against_the_replicates():
    results = toy.run(toy.Normals(shift=0.3), [toy.ZTest(), toy.Faulty()], replicates=300)
    both = (
        results.replicates.pivot(index="replicate", columns="method", values="pvalue").dropna()
        <= 0.05
    )
    gaps, row = both["z"] * 1 - both["faulty"], results.differences().iloc[0]
    assert (row.replicates, row.difference, row.mc_se) == pytest.approx(
        (len(gaps), gaps.mean(), gaps.sem(ddof=0))
    )
    assert results.differences("z")["difference"].item() == -row.difference


def test_paired_intervals_cover():
    gains, losses, _ = simstudy.stream(0).multinomial(500, [0.08, 0.03, 0.89], 3000).T
    *_, low, high, pvalue = pairs.paired_rates(gains, losses, np.array(500))
    toy.assert_rate(np.mean((low <= 0.05) & (high >= 0.05)), 0.95, 3000)
    assert pvalue[0] == pytest.approx(stats.binomtest(gains[0], gains[0] + losses[0]).pvalue)


def test_measures_against_closed_forms():
    results = toy.run(
        toy.Normals(shift=2), [toy.Mean(0.3), toy.Mean(), "z"], replicates=2000, out="o"
    )
    table = pd.read_parquet("o/measures.parquet").query("`test.offset` > 0").set_index("measure")
    coverage = stats.norm.cdf(1.959964 - 0.6) - stats.norm.cdf(-1.959964 - 0.6)
    expected = pd.Series(
        {
            "mean": 2.3,
            "bias": 0.3,
            "empirical_se": 0.5,
            "rmse": 0.34**0.5,
            "model_se": 0.5,
            "coverage": coverage,
        }
    )
    table = table.loc[expected.index]
    assert np.all(abs(table["estimate"] - expected) <= toy.Z * table["mc_se"] + 1e-12)
    paired = results.differences().iloc[0]
    assert (paired.quantity, paired.difference) == (
        "squared error of mean",
        pytest.approx(0.09, abs=toy.Z * paired.mc_se),
    )
    assert "empirical_se" in str(results)


@pytest.mark.parametrize(
    "draw", [np.random.Generator.standard_normal, np.random.Generator.standard_exponential]
)
def test_monte_carlo_errors_are_the_spread_between_studies(draw):
    values = draw(simstudy.stream(0), (500, 1000))
    constant = {"replicate": np.arange(1000), "truth": np.full(1000, 0.2)}
    samples = [
        constant | {"value": v, "se": 1 + abs(v), "low": v - 1, "high": v + v**2} for v in values
    ]
    # Two errors are rsimsum's, and ignore that the SE or the target is estimated from the same values.
    approximate = ("relative_se_error", "bias_eliminated_coverage")
    found = np.array(
        [
            [m[1:3] for m in measures.performance(s, 0.05) if m[0] not in approximate]
            for s in samples
        ]
    )
    np.testing.assert_allclose(
        found[..., 1].mean(axis=0), found[..., 0].std(axis=0), rtol=toy.Z / np.sqrt(1000)
    )


def test_fd_coefficients_are_nearly_unbiased_and_cover():
    field = {"name": "voronoi_sar", "rho": 0.3, "cosines": [0.2], "sines": [0, -0.2]}
    table = toy.run(field, "fd_coefficients", replicates=150).measures
    assert dict(zip(table["estimand"], table["truth"], strict=True)) == {
        "rho": 0.3,
        "c1": 0.2,
        "s1": 0,
        "c2": 0,
        "s2": -0.2,
    }
    toy.assert_rate(table.query("measure == 'coverage'")["estimate"], 0.95, 150)
    assert table.query("measure == 'bias'").eval("abs(estimate) / mc_se").max() < toy.Z


def test_a_null_that_differs_in_two_ways_is_not_guessed():
    assert (
        toy.run([toy.Normals(), toy.Normals(9, 1)], replicates=100)
        .adjusted_power()["null_scenario"]
        .isna()
        .all()
    )


@pytest.mark.parametrize(
    "found", [{}, {"a": simstudy.Estimate(0, -1)}, {"a": simstudy.Estimate(0, 1, 2, -2)}]
)
def test_impossible_estimates_are_failures(found):
    class Odd(toy.Mean):
        def run(self, data, rng):
            return simstudy.Estimates(found)

    assert toy.run(tests=Odd(), replicates=2).summary["failures"].item() == 2
