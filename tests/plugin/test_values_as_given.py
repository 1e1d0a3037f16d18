"""A function gets the objects that it was given. Only text is parsed, and only labels are normalised."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
import toy


def mean_of(results):
    return results.tidy().groupby("scenario", observed=True)["estimate"].mean().tolist()


def filled(rng, mu, n=4):
    values = np.full(n, mu)  # which is an array of integers if mu is one
    values[:2] = 0.5 + 0 * rng.random()
    return values


def mean(data):
    return {"mean": data.mean()}


def test_a_float_stays_a_float():
    results = toy.run(filled, mean, design={"mu": [1.0], "n": [4]}, replicates=3)
    assert mean_of(results) == [0.75]
    assert list(results.summary["scenario"]) == ["filled(mu=1)"]


def test_a_function_that_fails_on_its_values_fails_as_in_a_loop():
    results = toy.run(filled, mean, design={"mu": [1.0], "n": [4.0]}, replicates=3)
    assert list(results.summary["failures"]) == [3]
    assert results.failures["message"][0].startswith("generator: TypeError")


def test_a_real_failure_keeps_its_own_message():
    def method(data, keep):
        np.ones((3, 1))[keep]  # as a tuple, this is an IndexError
        raise ArithmeticError("no luck")

    results = toy.run(tests=partial(method, keep=[0, 2]), replicates=2)
    assert list(results.failures["message"]) == ["ArithmeticError: no luck"]


def test_a_truth_gets_the_values_as_given():
    results = toy.run(
        lambda rng, beta=(0, 0): 1,
        lambda data: simstudy.Estimate(data),
        design={"beta": [np.array([1.0, 3.0])]},
        truth=lambda beta: np.mean(2 * beta),
        replicates=2,
    )
    assert results.measures["truth"][0] == 4


def test_an_instance_is_not_built_again():
    @dataclass
    class Root(simstudy.Generator):
        size: float

        def __post_init__(self):
            self.size = math.sqrt(self.size)

        def sample(self, rng):
            return np.array([self.size + self.extra])

    generator = Root(16.0)
    generator.extra = 1
    assert [mean_of(toy.run(generator, mean, replicates=2, n_jobs=n)) for n in (1, 2)] == [[5], [5]]


PLUGINS = """
import simstudy

@simstudy.register("shown_types")
def shown_types(rng, plain, share=0.5, count: int = 1, keep=None, pair=(1, 2)):
    return [type(value).__name__ for value in (plain, share, count, keep, pair)]

@simstudy.register("report_types")
def report_types(data):
    return simstudy.Result(0, 0.5, {"types": " ".join(data)})
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "design", ["{plain: [1.0], share: 1, count: 2.0, keep: [[0]], pair: [[3, 4]]}", "d.csv"]
)
def test_text_is_parsed_by_what_the_parameter_declares(cli, design):
    Path("mine.py").write_text(PLUGINS)
    Path("d.csv").write_text('plain,share,count,keep,pair\n1.0,1,2.0,[0],"[3, 4]"\n')
    Path("e.yaml").write_text(
        f"plugins: [mine.py]\ngenerator: shown_types\ntest: report_types\ndesign: {design}\n"
    )
    assert cli("run", "experiment=e.yaml", "replicates=1", "out=o").status == 0
    stored = pd.read_parquet("o/replicates")["details"].item()
    assert stored == '{"types": "float float int list tuple"}'
    assert simstudy.replay("o", replicate=0).data() == ["float", "float", "int", "list", "tuple"]


def test_solve_hands_over_floats():
    seen = set()

    def sample(rng, shift=0):
        seen.add(type(shift))
        return rng.normal(shift, 1, 4)

    simstudy.solve(sample, "z", "generator.shift", (0, 4), n_jobs=1, progress=False)
    assert seen == {float}
