"""Decisions, statistics, several tests and vectors; and the values that are easily misread."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import simstudy
import toy
from simstudy import Estimate, Result

DESIGN = {"design": {"shift": [0, 0.5]}}
both_ways = pytest.mark.parametrize(
    "mark", [lambda f: f, simstudy.batched], ids=["plain", "batched"]
)


def z_of(data):
    return data.sum(axis=-1) / 2


def pvalue(data):
    return special.ndtr(-z_of(data))


def measure(results, name, **where):
    found = results.measures[results.measures["measure"] == name]
    for column, value in where.items():
        found = found[found[column] == value]
    (row,) = found.itertuples()
    return row


@both_ways
def test_a_decision_has_the_rate_of_its_pvalue_at_its_own_level_only(mark):
    tests = {
        "p": pvalue,
        "bool": mark(lambda d: pvalue(d) <= 0.1),
        "result": mark(lambda d: Result(z_of(d), rejected=pvalue(d) <= 0.1)),
    }
    results = toy.run("normals", tests, **DESIGN, null="shift == 0", level=0.1, out="o")
    assert (results.summary.groupby("scenario")["rejections"].nunique() == 1).all()
    assert len(results.sizes()) == 3
    assert not results.differences()["difference"].any()
    assert not results.cautions
    assert results.plot("power").axes
    assert simstudy.report(results).exists()
    other = toy.run("normals", tests, **DESIGN, null="shift == 0", level=0.01, out="o")
    assert list(other.summary["rejection_rate"].isna()) == [False, True, True] * 2
    assert "from a study at level 0.1" in simstudy.table(other)


def test_a_decision_stops_and_solves_as_its_pvalue_does():
    def decide(data):
        return pvalue(data) <= 0.05

    counts = toy.run("normals", [pvalue, decide], precision=0.03).summary["replicates"]
    assert counts[0] == counts[1] < 1000
    found = [
        simstudy.solve("normals", test, "generator.shift", (0, 3), n_jobs=1, progress=False).value
        for test in (pvalue, decide)
    ]
    assert found[0] == found[1]


@both_ways
def test_a_statistic_alone_has_the_adjusted_power_of_its_pvalue(mark):
    tests = {
        "p": pvalue,
        "z": mark(lambda d: Result(z_of(d))),
        "minus": mark(lambda d: Result(-z_of(d))),
    }
    results = toy.run("normals", tests, **DESIGN, null="shift == 0")
    upper = results.adjusted_power().set_index("method")
    lower = results.adjusted_power(tail="lower").set_index("method")
    assert upper.adjusted_power["p"] == upper.adjusted_power["z"] == lower.adjusted_power["minus"]
    assert special.ndtr(-upper.critical_statistic["z"]) == pytest.approx(upper.critical_pvalue["p"])
    assert not results.summary["failures"].any()
    assert "rejects where it is large" in simstudy.table(results, "adjusted_power")
    undefined = toy.run("normals", mark(lambda d: Result(z_of(d), np.nan * z_of(d))), replicates=5)
    assert undefined.summary["failures"].item() == 5


@pytest.mark.slow
@both_ways
def test_several_tests_from_one_call_are_cells_of_their_own(mark):
    apart = {
        "t": lambda d: stats.ttest_1samp(d, 0, axis=-1),
        "z": lambda d: Result(z_of(d), np.where(d[..., 0] > 1, np.nan, pvalue(d))),
        "sign": lambda d: Result(rejected=(d > 0).all(axis=-1)),
    }
    together = mark(lambda d: {name: test(d) for name, test in apart.items()} | {"mean": z_of(d)})
    options = DESIGN | {"null": "shift == 0", "replicates": 200}
    toy.run("normals", {"all": together}, **options | {"replicates": 70}, out="o")
    ours, theirs = (
        toy.run("normals", {"all": together}, **options, out="o"),
        toy.run("normals", apart, **options),
    )
    tests = ours.summary[ours.summary["kind"] != "estimate"].reset_index(drop=True)
    assert list(tests["method"][:3]) == ["all: t", "all: z", "all: sign"]
    columns = ["kind", "replicates", "failures", "rejections", "rejection_rate"]
    pd.testing.assert_frame_equal(tests[columns], theirs.summary[columns])
    assert list(ours.sizes()["verdict"]) == list(theirs.sizes()["verdict"])
    assert set(ours.measures["estimand"]) == {"mean"}
    assert len(ours.tidy()) == 2 * 4 * 200
    assert len(simstudy.load("o").summary) == 8
    assert simstudy.report(ours).exists()


def test_a_class_may_give_several_tests():
    @dataclass(frozen=True)
    class Both(simstudy.HypothesisTest):
        null = "zero_mean"

        def run(self, data, rng):
            return {"up": Result(pvalue=pvalue(data)), "down": Result(pvalue=pvalue(-data))}

    assert list(toy.run("normals", Both(), replicates=20).sizes()["method"]) == [
        "Both: up",
        "Both: down",
    ]


@both_ways
def test_vectors_and_their_truths(mark):
    def draw(rng, slope=2.0):
        return rng.normal([0, slope, 5], 1)

    results = toy.run(
        draw, mark(lambda d: Estimate(d, 1.0)), truth=lambda slope: [0, slope, 5], replicates=60
    )
    rows = results.tidy()
    assert list(rows["estimand"].unique()) == ["beta[0]", "beta[1]", "beta[2]"]
    second = rows[rows["estimand"] == "beta[1]"]
    assert measure(results, "bias", estimand="beta[1]").estimate == pytest.approx(
        second.estimate.mean() - 2
    )
    own = toy.run(
        draw, mark(lambda d: {"b": Estimate(d)}), truth={"b": lambda data: data + 1}, replicates=60
    )
    assert list(own.measures.query("measure == 'bias'")["estimate"]) == pytest.approx([-1] * 3)


def test_a_series_is_matched_by_its_labels():
    def method(data):
        return Estimate(pd.Series(data[:2], ["a", "b"]), pd.Series([2.0, 1.0], ["b", "a"]))

    rows = toy.run("normals", method, truth=pd.Series({"b": 7, "a": 3}), replicates=1).tidy()
    assert rows[["estimand", "se", "truth"]].to_numpy().tolist() == [["a", 1, 3], ["b", 2, 7]]


def test_infinite_values_count():
    def censored(time):
        return Estimate(
            time if time < 1 else np.inf, low=time / 9, high=time * 9 if time < 1 else np.inf
        )

    results = toy.run(lambda rng: rng.exponential(), censored, truth=1, replicates=999)
    rows = results.tidy()
    assert measure(results, "median").estimate == np.sort(rows["estimate"])[499]
    assert measure(results, "mean").estimate == measure(results, "empirical_se").estimate == np.inf
    assert measure(results, "coverage").estimate == ((rows.low <= 1) & (rows.high >= 1)).mean()
    assert set(results.measures["replicates"]) == {999}
    assert simstudy.report(results).exists()


@both_ways
def test_single_precision_does_not_decide(mark):
    results = toy.run(
        "normals", mark(lambda d: np.float32(0.05) + 0 * np.float32(z_of(d))), replicates=9
    )
    assert results.summary["rejection_rate"].item() == 1
    for design in (pd.DataFrame({"shift": np.float32([0.1])}), "design.dta"):
        pd.DataFrame({"shift": np.float32([0.1])}).to_stata("design.dta", write_index=False)
        found = toy.run("normals", pvalue, design=design, null="shift <= 0.1", replicates=2)
        assert found.summary["kind"].item() == "size"
    table = pd.DataFrame({"p": np.float32(np.arange(1, 101) / 100)})
    assert simstudy.from_frame(table, pvalue="p").summary["rejections"].item() == 5


def test_limits_are_tested_against_the_null_value():
    def draw(rng, ratio=1.0, base=0):
        return ratio + base + rng.normal()

    def limits(x, null=None):
        return Estimate(x, low=x - 1, high=x + 1, null=null)

    design = {"ratio": [1, 3], "base": [0, 10], "test.null": [None, 2]}
    results = toy.run(
        draw, limits, design=design, truth="ratio + base", null="ratio == 1", replicates=200
    )
    rows = results.tidy()
    null = rows["test.null"].fillna(1 + rows["generator.base"])
    by_hand = ((rows.low > null) | (rows.high < null)).groupby([rows.scenario, rows.method]).mean()
    for cell in results.measures.query("measure == 'power'").itertuples():
        assert cell.estimate == by_hand[cell.scenario, cell.method]
    assert "leave out 1, 2, 11" in simstudy.table(results, measure="power")


def test_own_limits_do_not_follow_the_level():
    def own(x, confidence=None):
        return Estimate(x.mean(), low=x.mean() - 1, high=x.mean() + 1, confidence=confidence)

    results = toy.run("normals", own, design={"test.confidence": [None, 0.8]}, replicates=20)
    for level, marked in ((0.05, [False, False]), (0.2, [True, False])):
        found = results.at_level(level).measures
        assert list(found.query("measure == 'coverage'")["caution"] != "") == marked
        assert not any(found.query("measure == 'bias'")["caution"])
    assert list(results.measures.query("measure == 'coverage'")["confidence"]) == [0.95, 0.8]
    assert "80%" in simstudy.table(results, measure="coverage")


def test_walds_limits_fill_the_gaps_among_own_ones():
    def sometimes(x):
        half = special.ndtri(0.975) / 2
        limits = (x.mean() - half, x.mean() + half) if abs(x.mean()) < 0.5 else ()
        return Estimate(x.mean(), 0.5, *limits)

    results = toy.run("normals", {"wald": lambda x: Estimate(x.mean(), 0.5), "own": sometimes})
    assert results.measures.query("measure == 'coverage'")["estimate"].nunique() == 1


@pytest.mark.parametrize(
    ("method", "truth", "words"),
    [
        (lambda x: Estimate(x[0], 1), {"a": 1, "b": lambda data: data[0]}, "a, b all fit it"),
        (lambda x: Estimate(x[0], 1), {"a": 1, "b": 2}, "a, b all fit it"),
        (lambda x: {"mean": Estimate(x[0], 1)}, {"maen": 0}, "truth of maen is not used"),
        (lambda x: Estimate(x, 1), 0, "a truth without names is not used"),
        (lambda x: x.mean(), 0.5, "read as a p-value"),
        (lambda x: {"estimate": x[0], "se": 1, "pvalue": x[1]}, None, "as metrics"),
    ],
)
def test_a_likely_slip_is_refused(method, truth, words):
    with pytest.raises(simstudy.UsageError, match=words):
        toy.run(lambda rng: rng.random(3), method, truth=truth, replicates=5)


def test_an_unnamed_estimate_is_paired_with_a_named_one():
    methods = {"a": lambda x: Estimate(x[0]), "b": lambda x: {"mean": Estimate(x[0] + 1), "n": 4}}
    (row,) = toy.run("normals", methods, replicates=9).differences(measure="bias").itertuples()
    assert (row.quantity, row.difference) == ("bias of mean", pytest.approx(-1))


@pytest.mark.parametrize(
    ("form", "mark"), [("latex", r"\dagger"), ("markdown", "†"), ("csv", "left_out")]
)
def test_a_figure_from_fewer_replicates_is_marked(form, mark):
    results = toy.run(
        "normals", lambda x: {"each": x[0]} | ({"some": x[1]} if x[1] > 0 else {}), replicates=20
    )
    shown = {n: simstudy.table(results, measure=n, format=form) for n in ("each", "some")}
    assert mark in shown["some"]
    assert mark not in shown["each"]


def test_warnings_that_differ_in_their_numbers_count_as_one():
    def noisy(data):
        for value in data:
            warnings.warn(f"x1 has the gradient {value:.3e}", stacklevel=1)
        warnings.warn("x2 has the gradient 1", stacklevel=1)
        return 0.5

    (row,) = toy.run("normals", noisy, replicates=30).warnings.itertuples()
    assert (row.count, row.first_replicate, len(row.message.splitlines())) == (30, 0, 2)
