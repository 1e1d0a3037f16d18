import numpy as np
import pytest
from scipy import optimize, special, stats

import interval_table
import known_answers as known
import simstudy
import toy

T = ("solve", toy.T_TEST, "generator=normal_sample", "test=t_test", "replicates=400", "--json")
QUIET = {"n_jobs": 1, "progress": False}


def within_error(found, truth, slack=0):
    return (
        abs(found["value"] - truth)
        <= toy.Z / 1.96 * (found["ci_high"] - found["ci_low"]) / 2 + slack
    )


@pytest.mark.slow
def test_the_t_tests_effect_size(cli):
    found = cli(*T, "--vary", "generator.shift", "--between", "0,5").json
    assert within_error(found, optimize.brentq(lambda shift: toy.t_power(shift, 20) - 0.8, 0, 2))
    assert found["ci_high"] - found["ci_low"] < 0.05


@pytest.mark.slow
def test_the_t_tests_sample_size(cli):
    found = cli(
        *T, "generator.shift=0.5", "--vary", "generator.n", "--between", "3,500", "--power", "0.9"
    ).json
    assert isinstance(found["value"], int)
    assert within_error(found, next(n for n in range(3, 99) if toy.t_power(0.5, n) >= 0.9), slack=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameter", "between", "truth"),
    [("generator.shift", (0, 3), stats.norm.isf(0.05) / 2), ("test.inflation", (1, 18), 10)],
)
def test_intervals_cover(parameter, between, truth):
    found = [
        simstudy.solve(
            "normals", "z", parameter, between, power=0.5, replicates=100, seed=seed, **QUIET
        )
        for seed in range(15)
    ]
    toy.assert_rate(np.mean([each.ci_low <= truth <= each.ci_high for each in found]), 0.95, 15)


@pytest.mark.parametrize(
    ("parameter", "between", "message"),
    [
        ("generator.shift", (0, 0.1), "outside the range"),
        ("generator.shif", (0, 1), "Did you mean"),
        ("shift", (0, 1), "in full"),
        ("generator.shift", (1, 0), "must rise"),
    ],
)
def test_mistakes(parameter, between, message):
    with pytest.raises(simstudy.UsageError, match=message):
        simstudy.solve("normals", "z", parameter, between, replicates=100, **QUIET)


@pytest.mark.slow
def test_a_jagged_curve_gets_its_first_crossing():
    class Jagged(toy.Normals):
        def sample(self, rng):
            return super().sample(rng) + 0.12 * (self.n % 2)

    with pytest.warns(UserWarning, match="saw teeth"):
        found = simstudy.solve(
            Jagged(shift=0.6), "z", "generator.n", (2, 60), replicates=2000, **QUIET
        )
    assert found.value % 2 == 1  # an odd n has the larger shift


# As commit ef43863 gives them.


@pytest.mark.slow
def test_a_table_over_a_design_and_two_tests():
    tests = {"exact": known.t_test, "normal": known.t_as_normal}
    with pytest.warns(UserWarning, match="shift=0.01.*outside the range"):
        table = simstudy.solve(
            known.normals,
            tests,
            "generator.n",
            (3, 500),
            design={"shift": [0.01, 0.3, 0.6]},
            **QUIET,
        )
    assert list(table["method"]) == ["exact", "normal"] * 3
    assert list(table["value"].isna()) == [True] * 2 + [False] * 4
    for _, row in table[2::2].iterrows():
        truth = next(n for n in range(3, 500) if toy.t_power(row["generator.shift"], n) >= 0.8)
        assert within_error(row, truth, slack=1)
    assert "Row 0: The power is" in str(table)
    assert len(table.figure().axes) == 4


@pytest.mark.slow
def test_each_of_several_tests_from_one_call_gets_a_row():
    @simstudy.batched
    def both(x):
        return {"exact": known.t_test(x), "half": known.t_test(x[:, ::2])}

    table = simstudy.solve(known.normals, both, "generator.shift", (0, 3), **QUIET)
    assert list(table["method"]) == ["both: exact", "both: half"]
    for (_, row), n in zip(table.iterrows(), (20, 10), strict=True):
        assert within_error(row, optimize.brentq(lambda d, n=n: toy.t_power(d, n) - 0.8, 0, 2))


@pytest.mark.slow
def test_many_replicates_do_not_outgrow_the_straight_line():
    @simstudy.batched
    def mean(rng, batch, n=1):
        return rng.normal(0.01 * n**0.5, 1, batch)

    test = simstudy.batched(lambda z: special.ndtr(-z))
    found = simstudy.solve(
        mean, test, "generator.n", (100, 10**6), target=0.8, replicates=400_000, **QUIET
    )
    assert within_error(vars(found), (stats.norm.isf(0.05) + stats.norm.ppf(0.8)) ** 2 * 10**4)


@pytest.mark.slow
@pytest.mark.parametrize("width", [0.4, 3.0])
def test_an_intervals_width(width):
    question = known.t_interval, "generator.n", (2, 300)
    found = simstudy.solve(
        known.normals, *question, measure="interval_width", target=width, **QUIET
    )
    assert found.value == pytest.approx(
        next(n for n in range(2, 300) if known.mean_width(n) <= width), rel=0.02
    )
    assert str(found).startswith(f"Interval width {width:g} is reached")


def test_the_level_at_which_the_size_is_right():
    found = simstudy.solve(known.normals, known.t_as_normal, "level", replicates=40_000, **QUIET)
    assert within_error(vars(found), 2 * stats.norm.sf(stats.t.isf(0.025, 19)))
    assert found.ci_high - found.ci_low < 0.005
    assert found.results.at_level(found.value).summary["rejection_rate"][0] == 0.05


def test_the_level_of_a_discrete_test_does_not_exceed_the_size():
    def sign_test(x):
        return stats.binom.cdf((x > 0).sum(axis=-1), 20, 0.5)

    with pytest.warns(UserWarning, match="discrete"):
        found = simstudy.solve(
            known.normals, simstudy.batched(sign_test), "level", replicates=40_000, **QUIET
        )
    assert found.value == pytest.approx(stats.binom.cdf(5, 20, 0.5))  # the next is 0.058


@pytest.mark.slow
def test_a_curve_that_crosses_twice():
    with pytest.warns(UserWarning, match="crosses 0.8 more than once"):
        found = simstudy.solve(known.normals, known.t_test, "generator.shift", (-2, 2), **QUIET)
    assert within_error(vars(found), optimize.brentq(lambda d: toy.t_power(d, 20) - 0.8, 0, 2))


@pytest.mark.slow
def test_a_few_failed_fits_and_an_end_that_always_fails():
    @simstudy.batched
    def fragile(x, rng):
        return np.where(
            (rng.random(len(x)) < 0.05) | (x.shape[1] < 4), np.nan, known.t_test(x).pvalue
        )

    with pytest.warns(UserWarning, match="no result|Only") as caught:
        found = simstudy.solve(
            known.normals, fragile, "generator.n", (2, 100), design={"shift": 0.5}, **QUIET
        )
    assert within_error(vars(found), 38, slack=1)  # the first n at which 0.95 of the power is 0.8
    assert "Only" in str(caught[-1].message)


@pytest.mark.slow
def test_the_cheapest_cluster_trial():
    question = known.cluster_means, known.student, ["generator.k", "generator.m"]
    found = simstudy.solve(*question, [(3, 100), (2, 100)], cost="k * (20 + m)", **QUIET)
    k, m = np.meshgrid(np.arange(3, 101), np.arange(2, 101))
    assert found.cost == found.value["k"] * (20 + found.value["generator.m"])
    assert found.cost == pytest.approx(
        (k * (20 + m))[known.cluster_power(k, m) >= 0.8].min(), rel=0.05
    )
    toy.assert_rate(found.reached, known.cluster_power(*found.value.values()), 10_000)
    assert len(found.plot().axes) == 2

    limited = simstudy.solve(
        *question, [(3, 100), (2, 100)], cost=lambda k, m: k * m, exclude="k > 15", **QUIET
    )
    assert limited.value["k"] in (14, 15)
    with pytest.raises(simstudy.UsageError, match="No design in these ranges"):
        simstudy.solve(*question, [(3, 6), (2, 9)], cost="k * m", budget=5000, **QUIET)


@pytest.mark.slow
def test_the_command_for_a_cost_and_for_a_design(cli):
    study = "solve", "generator=normals", "test=z", "n_jobs=1"
    flags = "--vary", "n", "--between", "2,50", "--vary", "shift", "--between", "0.1,2"
    found = cli(*study, *flags, "--cost", "n + 20 * shift", "--budget", 10_000, "--json").json
    assert found["cost"] == pytest.approx(3 * (10 * 2.4865) ** (2 / 3), rel=0.1)
    rows = cli(
        *study, "design.n=[4,16]", "--vary", "generator.shift", "--between", "0,3", "--json"
    ).json
    assert all(within_error(row, 2.4865 / row["generator.n"] ** 0.5) for row in rows)
    assert cli(*study).refused("--vary")


@pytest.mark.slow
def test_the_interval_covers_where_the_power_levels_off():
    ((share, _, count),) = interval_table.coverage(interval_table.solve, "failures", 160)
    assert share * count >= stats.binom.ppf(0.01, count, 0.92)
