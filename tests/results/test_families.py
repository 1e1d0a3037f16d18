"""Families of hypotheses, nulls by name, trials, draws, and errors of sign and magnitude."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import simstudy
import toy
from simstudy import Estimate, Result, batched
from simstudy.report import calibration

M, NULLS, EFFECT = 8, 5, 2.5


@batched
def pvalues(rng, batch, m=M, nulls=NULLS, effect=EFFECT):
    return special.ndtr(-rng.normal(np.where(np.arange(m) < nulls, 0, effect), 1, (batch, m)))


def is_null(m, nulls):
    return np.arange(m) < nulls


@batched
def bonferroni(p):
    return Result(pvalue=np.minimum(p * p.shape[-1], 1))


def holm(p):
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return Result(pvalue=np.minimum(adjusted, 1)[np.argsort(order)])


@batched
def hochberg(p):
    return Result(rejected=stats.false_discovery_control(p, axis=-1) <= 0.05)


def figures(results):
    return results.measures.set_index(["method", "measure"])


def assert_near(row, exact):
    assert abs(row["estimate"] - exact) <= toy.Z * row["mc_se"], (row, exact)


@pytest.mark.slow
def test_three_procedures_against_their_closed_forms():
    tests = {"bonferroni": bonferroni, "holm": holm, "bh": hochberg}
    found = figures(toy.run(pvalues, tests, null=is_null, replicates=8000))
    one = special.ndtr(EFFECT - stats.norm.isf(0.05 / M))
    exact = {
        "fwer": 1 - (1 - 0.05 / M) ** NULLS,
        "mean_power": one,
        "all_power": one**3,
        "any_power": 1 - (1 - one) ** 3,
    }
    for measure, value in exact.items():
        assert_near(found.loc["bonferroni", measure], value)
    assert_near(found.loc["bh", "fdr"], 0.05 * NULLS / M)
    # Once the false nulls are sure to fall, Holm's procedure is Bonferroni's on the true ones.
    sure = figures(toy.run(pvalues, holm, design={"effect": [30]}, null=is_null, replicates=8000))
    assert_near(sure.loc["holm", "fwer"], 1 - (1 - 0.05 / NULLS) ** NULLS)
    assert sure.loc["holm", "all_power"]["estimate"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("m", [6, 1500])
def test_the_measures_are_those_of_the_plain_loop_at_any_level_and_null(m):
    def draw(rng, m=m, nulls=4):
        return special.ndtr(-rng.normal(np.where(is_null(m, nulls), 0, 2), 1))

    toy.run(draw, {"raw": lambda p: Result(pvalue=p)}, replicates=25, out="o", null=True)
    results = toy.run(
        draw, {"raw": lambda p: Result(pvalue=p)}, replicates=40, out="o", null=is_null
    )
    p = np.array([draw(simstudy.stream(0, "draw", r, "data")) for r in range(40)])
    for level in (0.05, 0.2):
        false, true = (p[:, :4] <= level).sum(axis=1), (p[:, 4:] <= level).sum(axis=1)
        plain = {
            "fwer": false > 0,
            "fdr": false / np.maximum(false + true, 1),
            "mean_power": true / (m - 4),
        }
        found = figures(results.at_level(level))["estimate"]["raw"]
        assert {name: found[name] for name in plain} == pytest.approx(
            {k: v.mean() for k, v in plain.items()}
        )
    assert len(results.tidy()) == len(results.replicates) == 40
    assert ("fwer" in set(results.at_level(0.5).measures["measure"])) == (m == 6)


def test_the_fwer_is_a_size_with_a_verdict_in_tables_and_plots():
    both = batched(lambda p: {"none": Result(pvalue=p), "bonferroni": bonferroni(p)})
    results = toy.run(
        pvalues, {"all": both}, design={"nulls": [8, 0]}, null=is_null, replicates=2000
    )
    verdicts = results.sizes().set_index("method")["verdict"].to_dict()
    assert verdicts == {"all: none": "liberal", "all: bonferroni": "holds"}
    assert simstudy.table(results).count("↑") == 3  # its FWER and its FDR, and the note
    assert "FWER" in simstudy.table(results, "sizes")
    drawn = [line.get_xdata()[0] for line in results.plot("sizes").axes[0].lines[:2]]
    assert drawn == list(results.sizes()["rejection_rate"])
    assert set(results.differences()["quantity"]) >= {"fwer of family", "mean_power of family"}
    assert list(results.average("nulls").query("measure == 'fwer'")["estimate"]) == drawn


@pytest.mark.slow
def test_precision_solve_worst_case_and_reproductions_take_a_family(cli):
    quiet = {"n_jobs": 1, "progress": False, "null": is_null}
    results = simstudy.run(pvalues, bonferroni, precision=0.02, replicates=100_000, **quiet)
    assert 1500 < results.summary["replicates"][0] < 3000
    assert results.measures.query("measure != 'discoveries'")["mc_se"].max() < 0.0205 / 1.96

    found = simstudy.solve(
        pvalues,
        bonferroni,
        "generator.effect",
        (0.0, 6.0),
        measure="mean_power",
        power=0.8,
        **quiet,
    )
    assert found.value == pytest.approx(stats.norm.isf(0.05 / M) + stats.norm.ppf(0.8), abs=0.08)
    region = {"nulls": simstudy.between(1, 8)}
    worst = simstudy.worst_case(
        pvalues, bonferroni, design=region, measure="fwer", budget=40_000, **quiet
    )
    assert worst.scenario["nulls"] >= 7

    with open("family.py", "w") as file:
        file.write(
            "import simstudy\n"
            "simstudy.register('uniform_three')(lambda rng: rng.random(3))\n"
            "simstudy.register('unadjusted')(lambda p: simstudy.Result(pvalue=p))\n"
        )
    for printed, verdict in ((0.143, "agrees"), (0.05, "differs")):
        with open("paper.yaml", "w") as file:
            file.write(
                "plugins: [family.py]\ngenerator: uniform_three\ntest: unadjusted\n"
                "'null': [true, true, true]\n"
                f"published: {{replicates: 10000, cells: [{{measure: fwer, value: {printed}}}]}}"
            )
        assert (
            simstudy.reproduce("paper.yaml", n_jobs=1, progress=False).verdicts["verdict"][0]
            == verdict
        )


@pytest.mark.slow
def test_a_series_takes_its_nulls_by_name_and_a_mistake_is_refused():
    def named(p):
        return Result(pvalue=pd.Series(p[[7, 0]], ["pain", "sleep"]))

    results = toy.run(pvalues, named, null={"sleep": True, "pain": False}, replicates=2000)
    assert_near(figures(results).loc["named", "fwer"], 0.05)
    for test, null, words in (
        (bonferroni, [True, False], "2 values"),
        (named, {"sleep": True}, "pain"),
        (lambda p: Result(pvalue=pd.Series(p).sort_values()), is_null, "sort_index"),
    ):
        with pytest.raises(simstudy.UsageError, match=words):
            toy.run(pvalues, test, null=null, replicates=20)
    assert "Result(pvalue=" in toy.run(pvalues, lambda p: p, replicates=5).failures["message"][0]
    unknown = toy.run(pvalues, bonferroni, replicates=20)
    assert "fwer" not in set(unknown.measures["measure"])
    assert "which nulls hold" in str(unknown)


def two(rng, shift=0.0, sd=1.0):
    return rng.normal(shift, sd, 20), rng.normal(0, 1, 20)


TESTS = {
    "welch": lambda d: stats.ttest_ind(*d, equal_var=False),
    "levene": lambda d: stats.levene(*d),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tests", "null"),
    [
        (TESTS, {"welch": "shift == 0", "levene": lambda sd: sd == 1}),
        (TESTS, "shift == 0 or method == 'levene'"),
        (TESTS, lambda shift, method: shift == 0 or method == "levene"),
        (
            {"both": lambda d: {k: test(d) for k, test in TESTS.items()}},
            {"welch": "shift == 0", "levene": "sd == 1"},
        ),
    ],
)
def test_each_test_has_its_own_null(tests, null):
    toy.run(two, tests, design={"shift": [0, 1]}, null=null, replicates=5, out="o")
    assert list(simstudy.load("o").summary["kind"]) == ["size", "size", "power", "size"]


def test_a_misspelt_name_in_null_is_refused_or_told():
    with pytest.raises(simstudy.UsageError, match="Did you mean 'levene'"):
        toy.run(two, TESTS, null={"welch": True, "Levine": True})
    with pytest.warns(UserWarning, match="spread"):
        results = simstudy.run(
            two, TESTS, null={"welch": True, "spread": True}, replicates=5, n_jobs=1
        )
    assert list(results.summary["kind"]) == ["size", "unknown"]


@pytest.mark.parametrize("is_batched", [False, True])
def test_a_trial_is_one_method_in_one_row_and_text_gives_shares(is_batched):
    def design(z):
        stop = np.where(z[..., 1] > 1, "futility", "end")
        return {
            "efficacy": Result(rejected=z[..., 0] > 1.645),
            "N": np.where(z[..., 1] > 1, 100, 200),
            "stop": stop[()],
        }

    tests = {"design": batched(design) if is_batched else design}
    results = toy.run(
        lambda rng: rng.normal(size=2), tests, null={"efficacy": True}, replicates=1000
    )
    assert results.summary[["method", "kind"]].to_numpy().tolist() == [["design", "size"]]
    (row,) = simstudy.table(
        results, measure=["rejection_rate", "N", "stop"], percent=True, format="frame"
    ).to_dict("records")
    futile = row["stop=futility (%), estimate"] / 100
    toy.assert_rate([row["rejection_rate (%), estimate"] / 100, futile], [0.05, 0.1587], 1000)
    assert row["N, estimate"] == pytest.approx(200 - 100 * futile)
    assert row["stop=end (%), estimate"] == pytest.approx(100 - 100 * futile)
    assert (
        results.tidy().query("estimand == 'N'")["rejected"].mean()
        == results.summary["rejection_rate"][0]
    )


def test_errors_of_sign_and_magnitude_against_their_closed_forms():
    draw = batched(lambda rng, batch: rng.normal(0.5, 1, batch))
    found = figures(
        toy.run(
            draw, {"z": batched(lambda z: Estimate(z, 1.0, null=0))}, truth=0.5, replicates=40_000
        )
    )
    z = stats.norm.isf(0.025)
    above, below = stats.norm.sf(z - 0.5), stats.norm.cdf(-z - 0.5)
    assert_near(found.loc["z", "type_s"], below / (above + below))
    size = 0.5 * (above - below) + stats.norm.pdf(z - 0.5) + stats.norm.pdf(z + 0.5)
    assert_near(found.loc["z", "type_m"], size / (above + below) / 0.5)


def conjugate(rng):
    """A mean from its standard normal prior, and three values around it."""
    mean = rng.normal()
    return mean, rng.normal(mean, 1, 3)


def posterior(spread=1.0, shift=0.0):
    def draws(data, rng):
        return Estimate(draws=rng.normal(data[1].sum() / 4 + shift, 0.5 * spread, 400))

    return draws


def test_draws_of_a_conjugate_posterior_are_calibrated_and_wrong_ones_are_seen():
    methods = {
        "right": posterior(),
        "narrow": posterior(0.7),
        "wide": posterior(1.4),
        "shifted": posterior(1, 0.2),
    }
    results = toy.run(conjugate, methods, truth=lambda data: data[0], replicates=1000)
    found = figures(results)
    assert_near(found.loc["right", "model_se"], 0.5)
    assert_near(found.loc["right", "coverage"], 0.95 * 399 / 401)
    coverage, ranks = results.plot("calibration").axes[:2]
    strays = [
        bool((abs(line.get_ydata()) > calibration.band(1000) + 1e-12).any()) for line in ranks.lines
    ]
    assert strays == [False, True, True, True]
    at_half = [line.get_ydata()[25] for line in coverage.lines[:3]]
    toy.assert_rate(at_half, 2 * stats.norm.cdf(0.6745 * np.array([1, 0.7, 1.4])) - 1, 1000)


def test_the_band_holds_uniform_ranks_95_times_in_100():
    uniform = np.sort(np.random.default_rng(0).random((2000, 300)))
    inside = [
        (abs(calibration.excess_of(each)) <= calibration.band(300) + 1e-12).all()
        for each in uniform
    ]
    toy.assert_rate(np.mean(inside), 0.95, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("is_batched", [False, True])
def test_ranks_of_vectors_with_ties_and_under_a_restated_truth(is_batched):
    def draws(x):
        steps = np.transpose([[0, 1, 2, 3], [5, 5, 5, 5]])
        return Estimate(x, draws=np.broadcast_to(steps, (*x.shape[:-1], 4, 2)))

    study = lambda rng: rng.normal(size=2), {"m": batched(draws) if is_batched else draws}
    rows = toy.run(*study, truth=[2.5, 5], replicates=200, out="o").tidy()
    first, second = (own for _, own in rows.groupby("estimand", observed=True))
    assert (set(first["rank"]), set(second["rank"])) == ({3}, {0, 1, 2, 3, 4})
    assert first[["se", "low"]].iloc[0].tolist() == pytest.approx([np.std(range(4), ddof=1), 0.075])
    restated = toy.run(*study, truth=[1.5, 5], replicates=200, out="o").tidy()
    assert restated.groupby("estimand", observed=True)["rank"].count().tolist() == [0, 200]


def test_a_mixed_models_variance_components():
    import statsmodels.formula.api as smf

    rng, group = np.random.default_rng(0), np.arange(120) // 6
    rows = pd.DataFrame(
        {"y": 2 * rng.normal(size=20)[group] + 3 * rng.normal(size=120), "g": group}
    )
    fit = smf.mixedlm("y ~ 1", rows, groups=rows["g"]).fit()
    found = simstudy.from_fit(fit, variances=True).estimates
    # In a balanced design, REML gives the estimates of the analysis of variance.
    within = rows.groupby("g")["y"].var().mean()
    between = rows.groupby("g")["y"].mean().var() - within / 6
    assert [found[name].value for name in ("Group Var", "Residual Var")] == pytest.approx(
        [between, within], rel=1e-3
    )
    assert list(simstudy.from_fit(fit).estimates) == ["Intercept"]
    assert list(simstudy.from_fit(fit, "Group Var").estimates) == ["Group Var"]
