"""Shares of a study merge into the whole, and a run that is cut short has some of every cell."""

import functools
import time
from dataclasses import dataclass

import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.run import cache

SCENARIOS = {"name": "normals", "shift": [0, 0.5, 1]}


@simstudy.batched
def batched_uniforms(data, rng):
    return rng.random(len(data))


def rarely_works(data):
    """So rarely that some scenarios are given up, although a later replicate would work."""
    if data[0] <= 2.8:
        raise ArithmeticError("too small")
    return 0.5


def test_the_rare_method_is_given_up_in_some_scenarios_only():
    summary = toy.run(SCENARIOS, rarely_works, replicates=600).summary
    assert set(summary["replicates"]) == {50, 600}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tests", "settings", "count"),
    [
        (["z", "coin", "mean"], {"replicates": 101}, 4),
        (["z"], {"replicates": 2}, 3),
        (["z", batched_uniforms], {"replicates": 2500}, 3),
        (["z", rarely_works], {"replicates": 600}, 5),
        (["z", rarely_works], {"replicates": 70}, 3),
        (["z", "coin"], {"replicates": 900, "precision": 0.04}, 4),
    ],
)
def test_shares_merge_into_exactly_the_whole(tests, settings, count):
    whole = toy.run(SCENARIOS, tests, **settings)
    folders = [f"share{number}" for number in range(1, count + 1)]
    shares = [
        toy.run(SCENARIOS, tests, shard=f"{number}/{count}", out=folder, **settings)
        for number, folder in enumerate(folders, 1)
    ]
    sizes = [len(share.replicates) for share in shares]
    assert sum(sizes) == len(whole.replicates)
    assert max(sizes) < len(whole.replicates) / 2 + 1
    assert all(map(str, shares))
    merged = simstudy.merge(folders, "all")
    assert_frame_equal(merged.replicates, whole.replicates, check_exact=True)
    assert_frame_equal(merged.summary, whole.summary, check_exact=True)


@pytest.mark.slow
def test_shares_may_use_one_store_and_be_repeated(cli):
    study = ["run", "generator=normals", "test=z", "replicates=200", "n_jobs=1", "out=o"]
    assert "100 are missing" in cli(*study, "shard=2/2", "--dry-run").out
    assert cli(*study, "shard=2/2").status == 0
    assert "Nothing to compute" in cli(*study, "shard=2/2").err
    assert list(simstudy.load("o").replicates["replicate"]) in (
        list(range(100)),
        list(range(100, 200)),
    )
    assert cli(*study, "shard=1/2").status == 0
    assert_frame_equal(simstudy.load("o").replicates, toy.run(replicates=200).replicates)


@pytest.mark.parametrize("shard", ["0/20", "21/20", "three"])
def test_a_wrong_share_is_explained(cli, shard):
    assert cli("run", "generator=normals", "test=z", f"shard={shard}").refused("1/20 to 20/20")


def test_solve_takes_no_part_of_a_study():
    with pytest.raises(simstudy.UsageError, match="neither shard nor max_time"):
        simstudy.solve("normals", "z", "generator.shift", between=(0, 2), shard="1/2")


class Clock:
    """Time that passes only when a plugin says so."""

    def __init__(self, monkeypatch):
        self.now, self.set_ups = 0.0, 0
        monkeypatch.setattr(time, "monotonic", lambda: self.now)
        monkeypatch.setattr(time, "perf_counter", self.read)

    def read(self):
        self.now += 1e-9
        return self.now


@dataclass(frozen=True)
class Slow(simstudy.Generator):
    number: int = 0
    set_up: float = 0.0

    @functools.cached_property
    def ready(self):
        time.perf_counter.__self__.now += self.set_up
        time.perf_counter.__self__.set_ups += 1
        return True

    def sample(self, rng):
        assert self.ready
        time.perf_counter.__self__.now += 0.01
        return rng.normal(size=4)


@pytest.mark.parametrize("set_up", [0.0, 2.0])
def test_max_time_leaves_some_of_every_cell_and_the_same_call_continues(
    monkeypatch, capsys, set_up
):
    # Earlier tests may have grown this process, which would then keep fewer scenarios.
    monkeypatch.setattr(cache, "SPARE_BYTES", float("inf"))
    clock, scenarios = Clock(monkeypatch), [Slow(number, set_up) for number in range(4)]
    study = {"replicates": 1500, "out": "o", "verify": False}
    counts = toy.run(scenarios, max_time=30, **study).summary["replicates"]
    assert 30 <= clock.now < 33
    assert counts.max() < 1500
    assert counts.min() > counts.max() / 3
    assert "Stopped at max_time=30" in capsys.readouterr().err
    assert clock.set_ups == 4
    rest = toy.run(scenarios, **study)
    assert_frame_equal(rest.replicates, toy.run(scenarios, replicates=1500).replicates)


def test_an_interrupted_run_has_some_of_every_cell(monkeypatch):
    clock = Clock(monkeypatch)

    def until_ctrl_c(data):
        if time.monotonic() > 20:
            raise KeyboardInterrupt
        return 0.5

    with pytest.raises(KeyboardInterrupt):
        toy.run([Slow(number) for number in range(4)], until_ctrl_c, replicates=10**5, out="o")
    assert clock.now < 21
    assert simstudy.load("o").summary["replicates"].min() > 300


def test_turns_are_long_where_set_ups_do_not_fit_in_memory(monkeypatch):
    clock = Clock(monkeypatch)
    monkeypatch.setattr(cache, "MOST", 1)
    toy.run([Slow(number, 1.0) for number in range(4)], replicates=6000)
    assert clock.set_ups * 1.0 < 0.1 * clock.now
