"""Batches give the rows that single replicates would, whatever the workers and interruptions."""

import os
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import special

import simstudy
import toy


@simstudy.batched(size=64)
def blocks(rng, batch, shift=0.0):
    return {"x": rng.normal(shift, 1, (batch, 4))}


def single(rng):
    return {"x": rng.normal(size=4)}


def z(data):
    return special.ndtr(-data["x"].sum(axis=-1) / 2)


def mean(data):
    value = data["x"].mean(axis=-1)
    odd = np.where(value > 1, np.nan, value)
    return {"mean": simstudy.Estimate(odd, 0.5, pvalue=z(data), df=9), "first": data["x"][..., 0]}


@simstudy.batched
def coin(data, rng):
    return rng.random(len(data["x"]))


@pytest.mark.slow
@pytest.mark.parametrize("generator", [blocks, single])
@pytest.mark.parametrize("method", [z, mean])
def test_a_batched_method_gives_the_rows_of_its_plain_twin(generator, method):
    plain, batched = (
        toy.run(generator, {"m": each}, replicates=300)
        for each in (method, simstudy.batched(method))
    )
    assert not plain.summary["failures"].any()
    assert_frame_equal(batched.replicates, plain.replicates)


@pytest.mark.slow
@pytest.mark.parametrize("generator", [blocks, single])
def test_no_result_depends_on_replicates_workers_or_resuming(generator):
    methods = [coin, z, simstudy.batched(mean, size=10)]
    whole = toy.run(generator, methods, replicates=333).replicates
    few = toy.run(generator, methods, replicates=8, out="o").replicates
    assert_frame_equal(few, whole[whole["replicate"] < 8].reset_index(drop=True))
    toy.run(generator, coin, replicates=100, out="o")
    assert_frame_equal(
        toy.run(generator, methods, replicates=333, out="o", n_jobs=2).replicates, whole
    )
    assert whole.query("method == 'coin'")["pvalue"].nunique() == 333
    stored = whole.query("method == 'coin'")["pvalue"].iloc[200]
    assert simstudy.replay("o", method="coin", replicate=200).run().pvalue == stored


def test_the_default_block_and_its_streams_stay():
    draw = simstudy.batched(lambda rng, batch: rng.random(batch))
    found = toy.run({"u": draw}, simstudy.batched(lambda data: data), replicates=4001).replicates[
        "pvalue"
    ]
    assert found[4000] == simstudy.stream(0, "u", "block 1", "data").random()


def test_only_the_replicates_at_fault_fail():
    @simstudy.batched
    def fussy(data):
        if (data["x"][:, 0] > 2).any():
            raise ValueError("too large")
        return z(data)

    found = toy.run(
        blocks,
        [fussy, lambda data: simstudy.Result(pvalue=float(data["x"][0] > 2))],
        replicates=500,
    ).replicates
    ours, faulty = (rows.reset_index() for _, rows in found.groupby("method"))
    assert faulty["pvalue"].sum() > 3
    assert list(ours["error"].notna()) == list(faulty["pvalue"] == 1)


@pytest.mark.parametrize(
    ("generator", "method", "words"),
    [
        (blocks, lambda data: 0.5, "axis=-1"),
        (blocks, lambda data: special.ndtr(data["x"].sum(axis=0)), "axis=-1"),
        (
            simstudy.batched(lambda rng, batch: rng.normal(size=(4, batch))),
            lambda data: 0.5,
            "(batch, n)",
        ),
    ],
)
def test_a_wrong_axis_is_named(generator, method, words):
    results = toy.run(generator, simstudy.batched(method), replicates=60)
    assert words in results.failures["message"].item()


def test_a_method_that_mixes_its_replicates_is_refused():
    mixing = simstudy.batched(lambda data: special.ndtr(data["x"][:, 0] / data["x"].std()))
    with pytest.raises(simstudy.UsageError, match="axis=-1"):
        toy.run(blocks, mixing, replicates=60)


def test_classes_and_precision():
    @dataclass(frozen=True)
    class Many(simstudy.Generator):
        shift: float = 1.0

        @simstudy.batched
        def sample(self, rng, batch):
            return rng.normal(self.shift, 1, (batch, 4))

    @dataclass(frozen=True)
    class Z(simstudy.HypothesisTest):
        @simstudy.batched
        def run(self, data, rng):
            return simstudy.Result(
                data[:, 0], special.ndtr(-data.sum(axis=1) / 2), {"x": data[:, 0]}
            )

    results = toy.run(Many(), Z(), replicates=10**5, precision=0.02)
    cell, row = results.summary.iloc[0], results.replicates.iloc[5]
    assert 1500 < cell.replicates < 3000
    toy.assert_rate(cell.rejection_rate, toy.z_power(1, 4), cell.replicates)
    assert row.details == f'{{"x": {row.statistic}}}'


@pytest.mark.slow
def test_only_the_replicates_that_crash_a_batch_fail():
    @simstudy.batched
    def fragile(data):
        if (data["x"][:, 0] > 2.4).any():
            os._exit(1)
        return z(data)

    first = toy.run(blocks, lambda data: {"x": data["x"][0]}, replicates=130).tidy()["estimate"]
    for _ in range(2):  # the second run must not replay the crash
        rows = toy.run(blocks, fragile, replicates=130, n_jobs=2, out="o").replicates
    assert (first > 2.4).any()
    assert list(rows["failure"] == "died") == list(first > 2.4)
    assert rows["pvalue"].count() == (first <= 2.4).sum()


def test_a_method_that_unpacks_the_wrong_axis_does_not_pass_on_two_replicates():
    def difference(data):
        x, y = data
        return special.ndtr((x - y).mean(axis=-1))

    results = toy.run(
        lambda rng: rng.normal(size=(2, 2)), simstudy.batched(difference), replicates=40
    )
    assert results.summary["failures"].item() == 40


def test_a_pvalue_above_one_fails_its_own_replicate():
    rows = toy.run(
        blocks, [simstudy.batched(lambda data: 2 * z(data)), z], replicates=99
    ).replicates
    doubled, plain = (each.reset_index() for _, each in rows.groupby("method"))
    assert list(doubled["error"].notna()) == list(plain["pvalue"] > 0.5)


@pytest.mark.parametrize("generator", [blocks, single])
def test_each_replicate_of_a_batch_gets_its_own_truth(generator):
    method = simstudy.batched(lambda data: simstudy.Estimate(data["x"][:, 0]))
    rows = toy.run(generator, method, truth=lambda data: data["x"][0], replicates=99).tidy()
    assert rows["estimate"].nunique() == 99
    assert list(rows["truth"]) == list(rows["estimate"])


def test_a_warning_that_every_replicate_earns_is_not_sought_one_by_one():
    calls = []

    @simstudy.batched
    def noisy(data):
        calls.append(len(data))
        warnings.warn("small sample", stacklevel=1)
        return data

    uniform = simstudy.batched(lambda rng, batch: rng.random(batch))
    assert toy.run(uniform, noisy, replicates=4000).summary["warnings"].item() == 4000
    assert len(calls) < 50


def test_details_on_demand_are_not_computed():
    def detailed(data):
        return simstudy.Result(0.0, z(data), simstudy.Details({"a": 1}, large=lambda: 1 / 0))

    rows = toy.run(single, [simstudy.batched(detailed)], replicates=2).replicates
    assert list(rows["details"]) == ['{"a": 1}'] * 2
