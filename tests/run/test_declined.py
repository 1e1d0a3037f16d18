"""A data set that a test declines is stored and shown as that, and counts as not rejecting."""

import numpy as np
import pandas as pd
import pytest

import simstudy
import toy


def uniform(rng):
    return rng.random(2)


def choosy(data):
    if data[1] < 0.6:
        raise simstudy.Declined(f"the second value is only {data[1]:.2f}.")
    return data[0] / 4


def plain(data):
    return 1.0 if data[1] < 0.6 else data[0] / 4


@simstudy.batched
def choosy_batch(data):
    return np.array([choosy(each) for each in data])


@pytest.mark.parametrize("method", [choosy, choosy_batch])
def test_it_counts_as_not_rejecting(method):
    results = toy.run(uniform, [method, plain], replicates=200, null=True, out="out")
    declining, twin = results.summary.itertuples()
    assert declining.declined == np.sum(results.pvalues[twin.scenario, "plain"].pvalue == 1) > 90
    assert (declining.failures, declining.warnings, twin.declined) == (0, 0, 0)
    assert declining.rejection_rate == twin.rejection_rate > 0
    assert list(pd.read_parquet("out/summary.parquet")["declined"]) == [declining.declined, 0]
    assert f"that is {declining.declined / 200:.0%}" in simstudy.table("out")
    assert "Declined: the second value" in str(simstudy.load("out"))


def test_a_cell_whose_data_sets_are_all_declined_is_not_given_up():
    cell = toy.run(lambda rng: [0.0, 0.0], choosy, replicates=120).summary.iloc[0]
    assert (cell.replicates, cell.declined, cell.rejection_rate) == (120, 120, 0)


def test_apply_raises_it():
    with pytest.raises(simstudy.Declined, match=r"only 0\.10"):
        simstudy.apply(choosy, [0.5, 0.1])
