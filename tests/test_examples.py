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


def test_two_groups():
    summary = example("two_groups")["results"].summary
    cells = summary.query("method == 'Student' and `generator.sd2` == 1")
    n2, shift = cells["generator.n2"], cells["generator.shift"]
    critical, centre = stats.t.isf(0.025, n2 + 8), shift / np.sqrt(1 / 10 + 1 / n2)
    power = stats.ncf.sf(critical**2, 1, n2 + 8, centre**2 + 1e-12)
    toy.assert_rate(cells["rejection_rate"], power, 20_000)


def test_false_discoveries():
    found = example("false_discoveries")["results"].measures
    rates = found.query("estimand == 'false share' and measure == 'mean'")
    assert_near(rates, 0.1 * rates["generator.nulls"] / 50)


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


def test_cluster_trial():
    results = example("cluster_trial")["results"]
    found = results.measures.query("estimand == 'trt'")
    assert_near(found.query("measure == 'bias'"), 0)
    # With equal clusters, both fits give the difference of the arms' means.
    spread = found.query("measure == 'empirical_se'")
    assert_near(spread, np.sqrt(4 * (0.1 + 0.9 / 10) / spread["generator.clusters"]))
    assert results.tidy().dropna(subset="estimand")["converged"].notna().all()


def test_variable_selection():
    results = example("variable_selection")["results"]
    shares = results.measures.query("estimand == 'false share' and measure == 'mean'")
    lasso, bh = (shares[shares["test"] == name] for name in ("lasso", "BH"))
    assert list(lasso["test.penalty"]) == [0.05, 0.1, 0.15]
    assert lasso["estimate"].is_monotonic_decreasing
    assert_near(bh, 0.1 * 190 / 200)
    assert results.measures["estimand"].nunique() == 202
    assert len(str(results).splitlines()) < 30


def test_resampling():
    ran = example("resampling")
    found = ran["results"].measures
    spread = found.query("measure == 'empirical_se'")
    assert_near(spread, ran["population"].std() / np.sqrt(spread["generator.n"]))
    assert_near(found.query("measure == 'bias'"), 0)


def test_methods_in_r():
    pytest.importorskip("rpy2")
    cells = example("methods_in_r")["results"].summary.set_index("method")["rejection_rate"]
    assert list(cells["Welch in R"]) == list(cells["Welch in SciPy"])
    toy.assert_rate(cells["Welch in R"], 0.05, 500)
