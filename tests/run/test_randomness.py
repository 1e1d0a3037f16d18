"""Random numbers from outside `rng` are made right, or else warned of."""

# ruff: noqa: NPY002
import os
import random
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import simstudy
import toy

OWN = np.random.default_rng(1)


@dataclass(frozen=True)
class Source(simstudy.Generator):
    how: str

    def sample(self, rng):
        match self.how:
            case "scipy":
                return stats.norm.rvs(size=2)
            case "random":
                return np.array([random.gauss(0, 1)])
            case "seldom":
                return np.array([np.random.normal() if rng.random() < 0.1 else rng.normal()])
            case "module":
                return OWN.normal(size=2)
            case "unseeded":
                return np.random.default_rng().normal(size=2) + rng.normal()
            case "fixed":
                return np.random.default_rng(5).integers(9, size=4)
            case "reseeded":
                np.random.seed(5)
                return np.random.normal(size=2)
            case "rare events":
                return rng.binomial(1, 0.001, 2)
            case "rare global events":
                return np.random.binomial(1, 0.001, 2) + 1
            case "no events":
                return rng.binomial(9, 0, 2)
            case "spawned":
                return rng.spawn(1)[0].normal(size=2)


@dataclass(frozen=True)
class Careless(simstudy.HypothesisTest):
    how: str

    def run(self, data, rng):
        if self.how == "seeds":
            np.random.seed(1)
            random.seed(1)
        return simstudy.Result(
            data[0], OWN.random() if self.how == "module" else np.random.random()
        )


@pytest.mark.slow
@pytest.mark.parametrize("how", ["scipy", "random", "seldom"])
def test_the_global_states_are_seeded_from_the_stream(how):
    tests = [Careless("seeds"), Careless("draws")]
    before = np.random.get_state()[1].copy(), random.getstate()
    rows = toy.run(Source(how), tests, replicates=300).replicates
    assert (np.random.get_state()[1] == before[0]).all()
    assert random.getstate() == before[1]
    assert rows["statistic"].nunique() == 300
    assert rows["warnings"].isna().all()
    toy.run(Source(how), tests[1], replicates=77, out="o", n_jobs=2)
    toy.run(Source(how), tests[::-1], replicates=300, out="o", n_jobs=2)
    assert_frame_equal(simstudy.load("o").replicates, rows, check_exact=True)
    with warnings.catch_warnings(action="error"):
        again = simstudy.replay("o", method="how=draws", replicate=200)
        assert again.run().pvalue == again.stored["pvalue"]


@pytest.mark.parametrize(
    ("generator", "test", "words"),
    [
        ("module", "draws", "Source gives another result each time"),
        ("unseeded", "draws", "Source gives another result each time"),
        ("fixed", "draws", "Source takes its random numbers from a fixed seed"),
        ("reseeded", "draws", "Source takes its random numbers from a fixed seed"),
        ("scipy", "module", "Careless gives another result each time"),
    ],
)
def test_what_cannot_be_made_right_is_refused(generator, test, words):
    for replicates in (10, 20):
        with pytest.raises(simstudy.UsageError, match=words):
            toy.run(Source(generator), Careless(test), replicates=replicates, out="o")


def own_generator(data):
    return np.random.default_rng(0).random()


def keyword(data):
    return stats.uniform.rvs(random_state=7)


def seeds_and_draws(data):
    np.random.seed(3)
    return np.random.random()


def only_seeds(data):
    np.random.seed(3)
    return 0.5


def seed_as_default(data, rng):
    rng = rng or np.random.default_rng(0)
    return stats.uniform.rvs(random_state=rng)


@pytest.mark.parametrize("method", [own_generator, keyword, seeds_and_draws])
def test_a_fixed_seed_in_a_method_is_refused(method):
    with pytest.raises(simstudy.UsageError, match=f"{method.__name__} has a fixed seed"):
        simstudy.run(Source("scipy"), method, replicates=5, n_jobs=1, out="o")


@pytest.mark.parametrize("method", [only_seeds, seed_as_default])
def test_a_seed_that_fixes_nothing_gets_no_warning(method):
    with warnings.catch_warnings(action="error"):
        assert "seed" not in str(toy.run(tests={"m": method}, replicates=5))


@pytest.mark.parametrize("how", ["rare events", "rare global events", "no events", "spawned"])
def test_discrete_data_may_repeat(how):
    with warnings.catch_warnings(action="error"):
        assert toy.run(Source(how), "coin", replicates=50).warnings.empty


def test_replay_says_when_it_does_not_get_the_stored_value(monkeypatch):
    monkeypatch.setenv("SHIFT", "0")
    toy.run(lambda rng: rng.normal(float(os.environ["SHIFT"]), 1, 5), "z", replicates=3, out="o")
    monkeypatch.setenv("SHIFT", "1")
    with pytest.warns(UserWarning, match="does not give the stored result: its statistic was"):
        simstudy.replay("o", replicate=1).run()


def test_the_streams_of_data_and_methods_are_fixed_for_all_releases():
    row = toy.run(tests="coin", replicates=8, seed=3).replicates.iloc[7]
    assert row.statistic == simstudy.stream(3, "normals", 7, "data").normal()
    assert row.pvalue == simstudy.stream(3, "normals", 7, "method", "coin").random()
