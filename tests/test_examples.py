"""The example studies, against closed forms."""

import runpy

import numpy as np
import pytest
from scipy import stats

import toy


def example(name):
    return runpy.run_path(str(toy.ROOT / "examples" / f"{name}.py"))


def assert_near(rows, expected):
    assert len(rows)
    assert np.all(abs(rows["estimate"] - expected) <= toy.Z * rows["mc_se"]), rows


@pytest.mark.slow
def test_two_groups():
    summary = example("two_groups")["results"].summary
    cells = summary.query("method == 'Student' and `generator.sd2` == 1")
    n2, shift = cells["generator.n2"], cells["generator.shift"]
    critical, centre = stats.t.isf(0.025, n2 + 8), shift / np.sqrt(1 / 10 + 1 / n2)
    power = stats.ncf.sf(critical**2, 1, n2 + 8, centre**2 + 1e-12)
    toy.assert_rate(cells["rejection_rate"], power, 20_000)


@pytest.mark.slow
def test_false_discoveries():
    found = example("false_discoveries")["results"].measures
    rates = found.query("measure == 'fdr'")
    assert_near(rates, 0.1 * rates["generator.nulls"] / 50)


@pytest.mark.slow
def test_wild_cluster_bootstrap():
    results = example("wild_cluster_bootstrap")["results"]
    sizes = results.sizes().set_index("method")
    assert set(sizes["verdict"][["normal", "t"]]) == {"liberal"}
    wild = results.summary.query("method == 'wild bootstrap'")
    assert (abs(wild.query("kind == 'size'")["rejection_rate"] - 0.05) < 0.03).all()
    assert wild.query("kind == 'power'")["rejection_rate"].min() > 0.2
    assert wild.query("kind == 'size'")["resamples"].max() < 999 / 5


@pytest.mark.slow
def test_group_sequential(capsys):
    found = example("group_sequential")["results"].measures
    means = found.query("measure == 'mean' and `generator.first` == 0").set_index("estimand")
    # Two normals of correlation ½ are both negative a third of the time.
    assert_near(means.loc[["stop=futility"]], 1 / 3)
    assert_near(means.loc[["N"]], 200 - 100 / 3)
    # With one true null, that endpoint has its own half of the level, but for a rare stop for futility.
    assert_near(found.query("measure == 'fwer' and `generator.first` > 0"), 0.0125)
    heading, _, *rows = capsys.readouterr().out.partition("\n\n")[0].splitlines()
    assert all(name in heading for name in ("fwer", "any_power", "N", "futility"))
    assert len(rows) == 3


@pytest.mark.slow
def test_robust_errors():
    found = example("robust_errors")["results"].measures.set_index(
        ["generator.spread", "method", "measure"]
    )
    assert_near(found.loc[[(0, "classical", "coverage")]], 0.95)
    assert_near(found.loc[[(0, "classical", "mse")]], 1 / (50 - 3))
    assert_near(found.query("measure == 'bias'"), 0)
    # With errors of SD |x|, the classical variance is a third of the true one as n grows.
    coverage = found.query("measure == 'coverage'")["estimate"][1].droplevel("measure")
    assert coverage["classical"] < 0.8 < 0.92 < coverage["HC3"]


@pytest.mark.slow
def test_cluster_trial():
    results = example("cluster_trial")["results"]
    found = results.measures.query("estimand == 'trt'")
    assert_near(found.query("measure == 'bias'"), 0)
    # With equal clusters, both fits give the difference of the arms' means.
    spread = found.query("measure == 'empirical_se'")
    assert_near(spread, np.sqrt(4 * (0.1 + 0.9 / 10) / spread["generator.clusters"]))
    assert results.tidy().dropna(subset="estimand")["converged"].notna().all()


@pytest.mark.slow
def test_variable_selection():
    results = example("variable_selection")["results"]
    shares = results.measures.query("estimand == 'false share' and measure == 'mean'")
    lasso, bh = (shares[shares["test"] == name] for name in ("lasso", "BH"))
    assert list(lasso["test.penalty"]) == [0.05, 0.1, 0.15]
    assert lasso["estimate"].is_monotonic_decreasing
    assert_near(bh, 0.1 * 190 / 200)
    assert results.measures["estimand"].nunique() == 202
    assert len(str(results).splitlines()) < 30


@pytest.mark.slow
def test_resampling():
    ran = example("resampling")
    found = ran["results"].measures
    spread = found.query("measure == 'empirical_se'")
    assert_near(spread, ran["population"].std() / np.sqrt(spread["generator.n"]))
    assert_near(found.query("measure == 'bias'"), 0)


@pytest.mark.slow
def test_methods_in_r():
    pytest.importorskip("rpy2")
    cells = example("methods_in_r")["results"].summary.set_index("method")["rejection_rate"]
    assert list(cells["Welch in R"]) == list(cells["Welch in SciPy"])
    toy.assert_rate(cells["Welch in R"], 0.05, 500)
