"""Each search is an ordinary study: stored, resumed, checked for changes, and the same on any workers."""

from functools import partial

import pytest

import known_answers as known
import simstudy
import toy
from simstudy import between
from simstudy.search.rounds import Search

SEARCHES = {
    "worst_case": partial(simstudy.worst_case, design={"n": between(3, 30)}, budget=4000),
    "solve": partial(simstudy.solve, parameter="generator.shift", between=(0, 2), replicates=400),
    "cheapest": partial(
        simstudy.solve,
        parameter=["n", "shift"],
        between=[(3, 60), (0.2, 2)],
        cost="n + 30 * shift",
        budget=5000,
    ),
    "tail_size": partial(simstudy.tail_size, level=1e-5, precision=0.5),
}
each_search = pytest.mark.parametrize("name", SEARCHES)


def answer(name, test=known.t_as_normal, **settings):
    found = SEARCHES[name](known.normals, test, **{"n_jobs": 1, "progress": False} | settings)
    return found.value, found.ci_low, found.ci_high


@pytest.mark.slow
@each_search
def test_an_interrupted_search_goes_on(name, monkeypatch):
    expected, run = answer(name), Search.run

    def interrupted(self, cells):
        if self.counts:
            raise KeyboardInterrupt
        return run(self, cells)

    with monkeypatch.context() as patch:
        patch.setattr(Search, "run", interrupted)
        with pytest.raises(KeyboardInterrupt):
            answer(name, out="o")
    assert len(simstudy.load("o").replicates)
    assert answer(name, out="o") == expected
    stored = len(simstudy.load("o").replicates)
    # Now the store holds more replicates than the first rounds ask for.
    assert answer(name, out="o") == expected
    assert len(simstudy.load("o").replicates) == stored


@pytest.mark.slow
@each_search
def test_workers_do_not_matter(name, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", toy.ENVIRONMENT["PYTHONPATH"])
    assert answer(name, n_jobs=2) == answer(name)


@pytest.mark.slow
def test_on_dask(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setenv("PYTHONPATH", toy.ENVIRONMENT["PYTHONPATH"])
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with distributed.LocalCluster(**options) as cluster:
        for name in SEARCHES:
            assert answer(name, backend="dask", address=cluster.scheduler_address) == answer(name)


@pytest.mark.slow
@each_search
def test_changed_code_is_refused(name):
    def tested(factor):
        return answer(
            name, {"mine": simstudy.batched(lambda x: known.t_as_normal(x) * factor)}, out="o"
        )

    tested(1)
    with pytest.raises(simstudy.UsageError, match="changed"):
        tested(0.999)
