"""The plugin file with which release 0.1.0 wrote the store beside it."""

from dataclasses import dataclass

import numpy as np

import simstudy

SCALE = 2.0


def clipped(x):
    return 0.0 if x > 50 else x


@simstudy.register("first_row")
@dataclass(frozen=True)
class FirstRow(simstudy.HypothesisTest):
    def run(self, data, rng):
        statistic = clipped(SCALE * np.mean(data.values[0, 0]))
        return simstudy.Result(statistic, rng.random())
