"""Real fits are read as their own libraries report them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from lifelines.statistics import logrank_test
from scipy import stats

import simstudy
import toy


def trial(rng):
    group = np.repeat(np.arange(12), 5)
    data = pd.DataFrame({"group": group, "trt": group % 2, "age": rng.normal(size=60)})
    data["y"] = 0.5 * data.trt + rng.normal(size=12)[group] + rng.normal(size=60)
    return data.assign(event=(data.y > 0.2).astype(int), time=np.exp(data.y))


DATA = trial(simstudy.stream(1))
FITS = {
    "ols": lambda d: smf.ols("y ~ trt + age", d).fit(),
    "hc3": lambda d: smf.ols("y ~ trt + age", d).fit(cov_type="HC3"),
    "clustered": lambda d: (
        smf.ols("y ~ trt + age", d).fit().get_robustcov_results("cluster", groups=d.group)
    ),
    "glm": lambda d: smf.glm("event ~ trt + age", d, family=sm.families.Binomial()).fit(),
    "logit": lambda d: smf.logit("event ~ trt + age", d).fit(disp=0),
    "gee": lambda d: smf.gee("y ~ trt + age", "group", d).fit(),
    "mixed": lambda d: smf.mixedlm("y ~ trt + age", d, groups=d.group).fit(),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_of_statsmodels_keeps_its_own_numbers(name):
    fit, found = FITS[name](DATA), simstudy.apply(FITS[name], DATA).estimates
    assert list(found) == ["Intercept", "trt", "age"]
    theirs = np.column_stack([fit.params, fit.bse, fit.conf_int(), fit.pvalues])[:3]
    ours = [[e.value, e.se, e.low, e.high, e.pvalue] for e in found.values()]
    np.testing.assert_array_equal(ours, theirs)
    assert found["trt"].converged == (None if name in ("ols", "hc3", "clustered") else True)
    assert found["trt"].df == {"ols": 57, "clustered": 11}.get(name)


@pytest.mark.parametrize("covariates", [["trt"], ["trt", "age"]])
def test_cox_fits(covariates):
    fit = CoxPHFitter(alpha=0.1).fit(DATA[[*covariates, "time"]], "time")
    found = simstudy.apply(lambda d: fit, DATA).estimates["trt"]
    assert (found.value, found.se) == (fit.params_["trt"], fit.standard_errors_["trt"])
    assert [found.low, found.high] == list(fit.confidence_intervals_.loc["trt"])
    assert found.confidence == 0.9
    other = smf.phreg("time ~ " + " + ".join(covariates), DATA).fit()
    assert simstudy.from_fit(other, "trt").estimates["trt"].value == pytest.approx(
        found.value, 1e-4
    )


def test_a_test_of_lifelines():
    test = logrank_test(DATA.time[DATA.trt == 1], DATA.time[DATA.trt == 0])
    assert simstudy.apply(lambda d: test, DATA).pvalue == test.p_value


def test_a_fit_that_stops_early_is_flagged():
    def hasty(data):
        with warnings.catch_warnings(action="ignore"):
            return smf.logit("event ~ trt + age", data).fit(disp=0, maxiter=1)

    assert list(toy.run(trial, hasty, replicates=2).tidy()["converged"]) == [False] * 6


def test_one_term_is_also_a_test_and_can_be_renamed():
    def picked(data):
        return simstudy.from_fit(FITS["ols"](data), {"effect": "age"}, confidence=0.9)

    results = toy.run(trial, picked, null=True, truth=0, level=0.1, replicates=40)
    coverage = results.measures.query("measure == 'coverage'").iloc[0]
    assert (coverage["estimand"], coverage["caution"]) == ("effect", "")
    assert results.sizes()["rejection_rate"].item() == pytest.approx(1 - coverage["estimate"])
    with pytest.raises(simstudy.UsageError, match="It has Intercept, trt, age"):
        simstudy.from_fit(FITS["ols"](DATA), "sex")


@pytest.mark.parametrize(
    "headings",
    [
        ["estimate", "std.error", "conf.low", "conf.high", "p.value"],
        ["Estimate", "Std. Error", "2.5 %", "97.5 %", "Pr(>|t|)"],
        ["Coef.", "Std.Err.", "[0.025", "0.975]", "P>|z|"],
        ["coef", "se(coef)", "coef lower 95%", "coef upper 95%", "p"],
    ],
)
@pytest.mark.parametrize("in_index", [True, False])
def test_tables_of_terms(headings, in_index):
    table = pd.DataFrame([[1, 2, -3, 5, 0.6], [6, 1, 4, 8, 0.01]], ["a", "b"], headings)
    table = table if in_index else table.reset_index(names="term")
    found = simstudy.apply(lambda d: table.assign(statistic=9), 0).estimates["b"]
    assert [found.value, found.se, found.low, found.high, found.pvalue] == [6, 1, 4, 8, 0.01]


def test_unclear_tables_are_named():
    table = pd.DataFrame({"term": ["a", "b"], "estimate": [1, 2], "se": 1})
    for unclear, words in [
        (table.assign(term="a"), "several rows"),
        (table.assign(coef=2), "may both be"),
        (table.drop(columns="estimate"), "a column called estimate"),
    ]:
        with pytest.raises(simstudy.UsageError, match=words):
            simstudy.apply(lambda d, unclear=unclear: unclear, 0)
    with pytest.warns(UserWarning, match="lb, ub may be limits"):
        simstudy.apply(lambda d: table.assign(lb=0, ub=3), 0)


@pytest.mark.parametrize("is_batched", [False, True])
def test_a_bootstrap_gives_coverage_without_an_estimate(is_batched):
    def boot(data, rng):
        return stats.bootstrap(
            (data,), np.mean, n_resamples=99, axis=-1, method="basic", random_state=rng
        )

    results = toy.run(
        toy.Normals(n=60), simstudy.batched(boot) if is_batched else boot, replicates=200
    )
    found, rows = results.measures.set_index("measure")["estimate"], results.tidy()
    assert set(found.index) == {"model_se", "coverage", "interval_width"} | {
        "failure_rate",
        "warning_rate",
    }
    assert found["coverage"] == ((rows.low <= 0) & (rows.high >= 0)).mean()
    assert found["model_se"] == pytest.approx(60**-0.5, 0.05)


def test_a_batched_method_may_return_a_fit_for_each_replicate():
    def one(data):
        return sm.OLS(data, np.ones(len(data))).fit()

    tests = {"plain": one, "batched": simstudy.batched(lambda batch: [one(each) for each in batch])}
    rows = toy.run("normals", tests, replicates=60).tidy()
    plain, batched = (
        own[["estimate", "low", "pvalue", "truth"]] for _, own in rows.groupby("method")
    )
    np.testing.assert_array_equal(plain, batched)
