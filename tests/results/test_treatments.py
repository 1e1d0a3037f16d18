"""Failed fits, own measures, averages and importance, each held to plain pandas or a closed form."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy


def sample(rng, n=10, shift=0.0):
    return rng.normal(shift, 1, n)


def fragile(x):
    if x[0] > 1.3:
        raise ValueError("singular")
    return simstudy.Estimate(x.mean() + (x[1] > 0.5), len(x) ** -0.5, converged=bool(x[1] <= 0.5))


def sturdy(x):
    return {"mean": simstudy.Estimate(np.median(x), 1.25 * len(x) ** -0.5)}


@pytest.fixture
def results():
    return toy.run(
        sample, [fragile, sturdy], design={"n": [5, 20]}, truth=0, replicates=200, out="o"
    )


def figure(results, measure, method="fragile"):
    rows = results.measures.query("measure == @measure and method == @method")
    return rows["estimate"].to_numpy()


def wide(results, column):
    rows = results.tidy()
    return rows.pivot(index=["generator.n", "replicate"], columns="method", values=column)


def test_the_rates_of_incidents(results):
    failed, converged = (
        wide(results, "error")["fragile"].notna(),
        wide(results, "converged")["fragile"],
    )
    assert figure(results, "failure_rate") == pytest.approx(failed.groupby(level=0).mean())
    expected = 1 - converged.dropna().astype(float).groupby(level=0).mean()
    assert figure(results, "nonconvergence_rate") == pytest.approx(expected)
    medians = wide(results, "estimate")["fragile"].groupby(level=0).median()
    assert figure(results, "median_bias") == pytest.approx(medians)
    assert "did not converge are included" in simstudy.table(results, format="latex")


def test_a_test_has_a_failure_rate_and_seconds():
    found = toy.run(sample, lambda x: 0.5 if x[0] < 0 else 1 / 0, replicates=100, timed=True)
    table = simstudy.table(found, measure=["failure_rate", "seconds"], format="frame").iloc[0]
    assert table["failure_rate, estimate"] == found.summary["failures"][0] / 100
    assert table["seconds, estimate"] == pytest.approx(found.tidy()["seconds"].mean())


@pytest.mark.parametrize("paired", [False, True])
def test_without(results, paired):
    before = toy.files_in("o")
    values, converged = wide(results, "estimate"), wide(results, "converged")["fragile"]
    kept = converged.fillna(True).astype(bool)
    found = results.without("not converged", paired=paired)
    expected = values[kept].groupby(level=0).mean()
    assert figure(found, "bias") == pytest.approx(expected["fragile"])
    others = expected["sturdy"] if paired else figure(results, "bias", "sturdy")
    assert figure(found, "bias", "sturdy") == pytest.approx(others)
    said = f"{(~kept).sum() * (1 + paired)} results are left out"
    assert said in simstudy.table(found, format="csv")
    assert said in found.plot("curve", where={"n": 5}, x="n").get_suptitle()
    assert said in simstudy.describe(found)
    found.write_summary()
    assert pd.read_parquet("o/summary.parquet")["replicates"].min() == 200
    assert toy.files_in("o") == before


def test_fallback(results):
    values, converged = wide(results, "estimate"), wide(results, "converged")["fragile"]
    expected = values["fragile"].where(converged.fillna(False).astype(bool), values["sturdy"])
    found = results.fallback("fragile", to="sturdy")
    assert wide(found, "estimate")["fragile"].to_numpy() == pytest.approx(expected)
    assert not found.summary["failures"].any()
    assert "are replaced by those of sturdy" in simstudy.table(found)


@pytest.mark.parametrize("condition", ["nonsense > 1", "estimate", "1 +"])
def test_a_bad_condition_is_refused(results, condition):
    with pytest.raises(simstudy.UsageError, match="not converged"):
        results.without(condition)


def test_wild_estimates_are_flagged_and_kept():
    values = np.r_[simstudy.stream(0).normal(size=99), 1000]
    found = simstudy.from_frame(pd.DataFrame({"b": values}), estimate="b", truth=0)
    assert figure(found, "bias", "method") == pytest.approx(values.mean())
    assert "Wild estimates" in simstudy.table(found)
    assert figure(found.without("wild"), "bias", "method") == pytest.approx(values[:-1].mean())


def test_tidy_is_taken_back(results):
    tests = toy.run(
        sample, lambda x: abs(x[0]) / 9, design={"shift": [0, 1]}, null="shift == 0", replicates=50
    )
    for each in (results, tests):
        again = simstudy.from_frame(each.tidy())
        assert_frame_equal(again.summary, each.summary)
        assert_frame_equal(again.measures, each.measures)


def test_ones_own_measure_is_the_shipped_one_where_they_mean_the_same():
    methods = {
        "mean": lambda x: simstudy.Estimate(x.mean()),
        "first": lambda x: simstudy.Estimate(x[0]),
    }
    found = toy.run(sample, methods, truth=0, replicates=400)
    own = {"rows": lambda r: r.estimate - r.truth, "whole": lambda r: (r.estimate - r.truth).mean()}
    table = simstudy.table(found, measure=["bias", own], format="frame")
    differences = found.differences(measure=["bias", own])
    assert differences["difference"].to_numpy() == pytest.approx(differences["difference"][0])
    for name, tolerance in (("rows", 1e-9), ("whole", 0.2)):  # four SEs of an SD from 200 resamples
        assert table[f"{name}, estimate"].to_numpy() == pytest.approx(table["bias, estimate"])
        assert table[f"{name}, mc_se"].to_numpy() == pytest.approx(
            table["bias, mc_se"], rel=tolerance
        )
    assert differences["mc_se"].to_numpy() == pytest.approx(differences["mc_se"][0], rel=0.2)
    assert found.plot("lollipop", measure=own).axes


def test_the_error_of_a_count_among_many_replicates():
    found = simstudy.from_frame(
        pd.DataFrame({"b": simstudy.stream(0).random(50_000)}), estimate="b"
    )
    both = found.summarise(lambda r: (r.estimate < 0.05).sum())
    assert both["mc_se"][0] == pytest.approx((50_000 * 0.05 * 0.95) ** 0.5, rel=0.2)


def factorial(noise):
    """The sums of squares of a, b and their pair are as 9 to 4 to 1, and c has none."""
    rows = pd.MultiIndex.from_product([[-1, 1]] * 3 + [range(400)], names=[*"abc", "replicate"])
    rows = rows.to_frame(index=False)
    errors = noise * simstudy.stream(0).normal(size=len(rows))
    return rows.assign(y=3 * rows.a + 2 * rows.b + rows.a * rows.b + errors)


def test_importance_gives_the_known_shares():
    found = simstudy.from_frame(factorial(0.1), scenario=[*"abc"], estimate="y", truth=0)
    shares = found.importance("bias").set_index("term")["share"]
    expected = pd.Series({"a": 9, "b": 4, "a × b": 1}).reindex(shares.index, fill_value=0) / 14
    assert shares.to_numpy() == pytest.approx(expected, abs=0.002)  # each has an SE below 0.0005


def test_importance_is_net_of_noise():
    # The 200 values of c have no effect, but their noise is twice the sum of squares of a.
    rows = pd.MultiIndex.from_product([[-1, 1], range(200), range(50)], names=[*"ac", "replicate"])
    rows = rows.to_frame(index=False)
    rows["y"] = rows.a + 10 * simstudy.stream(0).normal(size=len(rows))
    found = simstudy.from_frame(rows, scenario=[*"ac"], estimate="y").importance("mean")
    assert found.set_index("term")["share"]["a"] > 0.6  # it would be a third


def test_an_average_allows_for_shared_data(results):
    methods = {name: lambda x: simstudy.Estimate(x.mean()) for name in "ab"}
    twice = toy.run(sample, methods, truth=0, replicates=100)
    one = twice.measures.query("measure == 'bias'").iloc[0]
    mean = twice.average("method").query("measure == 'bias'").iloc[0]
    assert (mean["estimate"], mean["mc_se"]) == pytest.approx((one["estimate"], one["mc_se"]))
    over_n = results.average(["n"]).query("measure == 'bias' and test == 'fragile'").iloc[0]
    assert (over_n["estimate"], over_n["cells"]) == pytest.approx(
        (figure(results, "bias").mean(), 2)
    )


def test_a_size_holds_only_where_it_could_have_failed():
    found = toy.run(
        lambda rng: rng.random(), lambda u: u / 1000, null=True, level=5e-8, replicates=500
    )
    assert list(found.sizes()["verdict"]) == ["too few replicates"]


def test_drop_deletes_nothing(results, cli):
    before = toy.files_in("o/replicates")
    assert cli("drop", "o", "--method", "fragile").status == 0
    assert set(simstudy.load("o").summary["method"]) == {"sturdy"}
    assert set(pd.read_parquet("o/summary.parquet")["method"]) == {"sturdy"}
    assert cli("drop", "o", "--method", "sturdy").refused("every cell")
    assert cli("drop", "o", "--undo").status == 0
    assert_frame_equal(simstudy.load("o").measures, results.measures)
    simstudy.drop("o", {"n": 5})
    toy.run(sample, sturdy, design={"n": [5]}, truth=0, replicates=200, out="o")
    assert len(simstudy.load("o").summary) == 3
    assert toy.files_in("o/replicates") == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "shown"),
    [
        ("table o --measure coverage --percent --digits 1 --label n=5=small", "small"),
        ("table o --without wild --paired --fallback fragile sturdy", "replaced"),
        ("table o --over n --measure bias", "Averages of bias over"),
        ("table o --of importance --measure failure_rate", "share"),
        ("table o --measure own.py:large", "large"),
        ("describe o --format latex", "\\subsection*{Methods}"),
    ],
)
def test_on_the_command_line(results, cli, words, shown):
    with open("own.py", "w") as file:
        file.write("def large(rows): return rows.estimate > 1")
    assert shown in cli(*words.split()).out


@pytest.mark.slow
@pytest.mark.parametrize(
    "condition",
    [
        "shift == 0.3",
        "shift == 0",
        "generator.shift in [0.1, 0.3]",
        "pair == [1, 2] and shift > 0.3",
    ],
)
def test_without_and_exclude_read_a_condition_alike(condition):
    def sample(rng, shift=1.0, pair=(1, 2)):
        return rng.normal(shift, 1, 4)

    design = {"shift": list(np.arange(-0.3, 0.45, 0.1)), "pair": [(1, 2), (3, 4)]}
    left = toy.run(sample, design=design, replicates=3).without(condition).summary
    excluded = toy.run(sample, design=design, replicates=3, exclude=condition).summary
    assert list(left.query("replicates > 0")["scenario"]) == list(excluded["scenario"])
    assert len(excluded) < 16


def test_a_condition_on_the_replicates_is_worked_out_row_by_row():
    results = toy.run(tests="mean", replicates=200)
    rows = results.tidy()
    expected = (rows["estimate"].abs() ** 2 > 2 * rows["se"] ** 2) | rows["replicate"].between(3, 5)
    left = results.without(
        "abs(estimate) ** 2 > 2 * se ** 2 or not (replicate < 3 or replicate > 5)"
    )
    assert list(left.tidy()["replicate"]) == list(rows["replicate"][~expected])
