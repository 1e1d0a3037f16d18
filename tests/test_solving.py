import numpy as np
import pytest
from scipy import optimize, stats

import simstudy
import toy

T = ("solve", toy.T_TEST, "generator=normal_sample", "test=t_test", "replicates=400", "--json")
QUIET = {"n_jobs": 1, "progress": False}


def within_error(found, truth, slack=0):
    return (
        abs(found["value"] - truth)
        <= toy.Z / 1.96 * (found["ci_high"] - found["ci_low"]) / 2 + slack
    )


def test_the_t_tests_effect_size(cli):
    found = cli(*T, "--vary", "generator.shift", "--between", "0,5").json
    assert within_error(found, optimize.brentq(lambda shift: toy.t_power(shift, 20) - 0.8, 0, 2))
    assert found["ci_high"] - found["ci_low"] < 0.05


def test_the_t_tests_sample_size(cli):
    found = cli(
        *T, "generator.shift=0.5", "--vary", "generator.n", "--between", "3,500", "--power", "0.9"
    ).json
    assert isinstance(found["value"], int)
    assert within_error(found, next(n for n in range(3, 99) if toy.t_power(0.5, n) >= 0.9), slack=1)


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


def test_a_jagged_curve_gets_a_warning():
    class Jagged(toy.Normals):
        def sample(self, rng):
            return super().sample(rng) + 0.12 * (self.n % 2)

    with pytest.warns(UserWarning, match="smoothly"):
        simstudy.solve(Jagged(shift=0.6), "z", "generator.n", (2, 60), replicates=2000, **QUIET)
