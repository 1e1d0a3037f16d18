"""Measures against rsimsum's, and comparisons against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simstudy
import toy

RSIMSUM = {
    "thetamean": "mean",
    "thetamedian": "median",
    "bias": "bias",
    "rbias": "relative_bias",
    "empse": "empirical_se",
    "mse": "mse",
    "relprec": "relative_precision",
    "modelse": "model_se",
    "relerror": "relative_se_error",
    "cover": "coverage",
    "becover": "bias_eliminated_coverage",
    "power": "power",
}


def test_every_measure_is_rsimsums():
    folder = toy.ROOT / "tests" / "data"
    columns = {"scenario": "n", "method": "how", "replicate": "rep", "estimate": "b", "se": "s"}
    results = simstudy.from_frame(
        folder / "synthetic_estimates.csv", truth=2, null_value=0, **columns
    )
    theirs = pd.read_csv(folder / "synthetic_rsimsum.csv")
    assert_as_rsimsum(
        results, "plain", theirs.rename(columns={"how": "method", "n": "generator.n"})
    )


def test_the_measures_of_morris_white_and_crowther_are_rsimsums(real_data):
    folder = real_data / "estimates"
    results = simstudy.from_frame(
        folder / "morris2019_estimates.csv",
        scenario=["gamma"],
        estimate="theta",
        se="se",
        truth=-0.5,
        null_value=0,
    )
    theirs = pd.read_csv(folder / "morris2019_rsimsum.csv").rename(
        columns={"gamma": "generator.gamma"}
    )
    assert_as_rsimsum(results, "Weibull", theirs)


def assert_as_rsimsum(results, versus, theirs):
    ours = pd.concat([results.measures, results.relative_precision(versus)])
    both = ours.merge(theirs.assign(measure=theirs["stat"].map(RSIMSUM)))
    assert len(both) == len(results.cells) * len(RSIMSUM)
    assert_allclose(both["estimate"], both["est"], rtol=1e-6, atol=1e-7)
    errors = both.dropna(subset="mcse").query("measure != 'empirical_se'")
    assert_allclose(errors["mc_se"], errors["mcse"], rtol=1e-6, atol=1e-7)


def pair(seed, n=400):
    """Two estimators of 0 that share half their variance. The second has too small an SE."""
    shared, one, two = simstudy.stream(seed).normal(size=(3, n))
    frame = pd.DataFrame({"x_a": shared + one, "x_b": shared + two, "se_a": 2**0.5, "se_b": 1.0})
    return simstudy.from_frame(
        frame, estimate="x_{method}", se="se_{method}", truth=0, null_value=0
    )


@pytest.mark.slow
def test_the_errors_of_differences_are_the_spread_between_studies():
    found = pd.concat([pair(seed).differences(measure="all") for seed in range(150)])
    groups = found.groupby("quantity")
    assert len(groups) == 15  # there is no relative bias from a truth of 0
    spread, claimed = groups["difference"].std(), groups["mc_se"].mean()
    assert_allclose(claimed, spread, rtol=toy.Z / np.sqrt(300), atol=1e-12)
    coverage = groups.get_group("coverage of estimate")["difference"]
    assert abs(coverage.mean() - (0.95 - 0.8342)) < toy.Z * coverage.sem()


def test_each_measure_counts_its_own_replicates():
    frame = pd.DataFrame(
        {"x": [1, 2, 3, np.nan], "se": [1, np.nan, 1, 1], "p": [0.01, 0.5, 0.5, 0.01]}
    )
    found = simstudy.from_frame(frame, estimate="x", se="se", pvalue="p", truth=2).measures
    counts = found.set_index("measure")["replicates"]
    assert counts[["bias", "model_se", "coverage", "power"]].tolist() == [3, 2, 2, 4]


def test_summarise_keeps_the_pairing():
    results = pair(0, 2000)

    def gap(rows):
        wide = rows.pivot(index="replicate", columns="method", values="estimate")
        return {"gap": (wide["a"] - wide["b"]).mean()}

    ours, exact = (
        results.summarise(gap, by="scenario").iloc[0],
        results.differences(measure="mean").iloc[0],
    )
    assert ours.estimate == pytest.approx(exact.difference)
    assert ours.mc_se == pytest.approx(exact.mc_se, rel=toy.Z / np.sqrt(400))


def test_summarise_scales_the_error_of_a_smaller_resample():
    found = pair(1, 80_000).summarise(lambda rows: rows["estimate"].mean())
    assert_allclose(found["mc_se"], np.sqrt(2 / 80_000), rtol=toy.Z / np.sqrt(400))


def test_tidy_has_every_row_with_its_parameters():
    methods = ["mean", "faulty", lambda data: {"a": data[0], "b": data[1]}]
    results = toy.run(tests=methods, design={"n": [2, 3]}, replicates=20)
    tidy = results.tidy()
    assert tidy.groupby(["generator.n", "test"], observed=True).size().tolist() == [20, 20, 40] * 2
    assert tidy["error"].count() == results.summary["failures"].sum() > 0
    rows = tidy.set_index(["scenario", "replicate"])
    tested = rows.query("test == 'faulty'")["statistic"].dropna()
    assert tested.equals(rows.query("estimand == 'a'")["estimate"][tested.index])


def test_rates_at_several_levels(cli):
    results = toy.run(replicates=2000, out="o")
    toy.assert_rate(results.at_levels([0.01, 0.1])["rejection_rate"], [0.01, 0.1], 2000)
    lines = cli("table", "o", "--level", "0.01,0.1", "--format", "csv").out.splitlines()
    assert [line.split(",")[0] for line in lines] == ["level", "0.01", "0.1"]


@pytest.mark.slow
def test_the_errors_of_ratios_of_variances_hold_for_heavy_tails():
    def study(seed):
        one, other = simstudy.stream(seed).laplace(size=(2, 2000))
        frame = pd.DataFrame({"x_a": one, "x_b": other, "se_a": 2**0.5, "se_b": 2**0.5})
        results = simstudy.from_frame(frame, estimate="x_{method}", se="se_{method}")
        return pd.concat([results.measures, results.relative_precision("b")]).query("method == 'a'")

    found = pd.concat(map(study, range(80))).groupby("measure")
    ratios = (found["mc_se"].mean() / found["estimate"].std())[
        ["relative_se_error", "relative_precision"]
    ]
    assert_allclose(ratios, 1, rtol=toy.Z / np.sqrt(160))
