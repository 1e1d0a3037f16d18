from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.plugin import registry
from simstudy.store.ranges import Ranges

PLUGIN = (toy.ROOT / "examples" / "t_test.py").read_text()


@pytest.mark.slow
def test_only_what_is_missing_is_added():
    toy.run(replicates=70, out="o")
    before = toy.files_in("o/replicates")
    toy.run(replicates=70, out="o")
    assert toy.files_in("o/replicates") == before
    toy.run(replicates=120, out="o")
    toy.run(tests=["z", "coin"], replicates=120, out="o")
    assert before.items() < toy.files_in("o/replicates").items()
    at_once = toy.run(tests=["z", "coin"], replicates=120)
    assert_frame_equal(simstudy.load("o").replicates, at_once.replicates, check_exact=True)
    assert_frame_equal(pd.read_parquet("o/summary.parquet"), at_once.summary.assign(cautions=""))
    assert len(pd.read_parquet("o/replicates")) == 240


@pytest.mark.slow
def test_another_seed_is_refused():
    toy.run(replicates=5, out="o")
    before = toy.files_in("o")
    with pytest.raises(simstudy.UsageError, match="seed=0"):
        toy.run(replicates=5, out="o", seed=1)
    assert toy.files_in("o") == before


@pytest.mark.slow
def test_changed_code_is_refused_or_set_aside():
    def run(source, **settings):
        Path("mine.py").write_text(source)
        return toy.run(
            "normal_sample", ["t_test", "z"], replicates=9, out="o", plugins="mine.py", **settings
        )

    old, changed = run(PLUGIN).replicates, PLUGIN.replace("data, 0.0", "data, 1.0")
    with pytest.raises(simstudy.UsageError, match="t_test changed"):
        run(changed)
    new = run(changed, changed_code="recompute").replicates
    assert list(new["pvalue"] == old["pvalue"]) == list(old["method"] == "z")
    assert sorted(pd.read_parquet("o/superseded")["pvalue"]) == sorted(old["pvalue"])


def test_the_store_records_its_origin():
    results = toy.run(replicates=5, out="o")
    (run,) = results.catalogue.runs
    assert run.config["replicates"] == 5
    assert run.versions["numpy"] == np.__version__
    assert (results.timings["seconds"] > 0).all()
    assert {path.suffix for path in toy.files_in("o")} <= {".json", ".parquet", ""}


@given(st.lists(st.lists(st.integers(0, 30))))
def test_ranges_are_sets(batches):
    ranges = Ranges()
    for batch in batches:
        ranges.update(np.array(batch, int))
    members = {number for batch in batches for number in batch}
    assert set(np.flatnonzero(ranges.holds(np.arange(40)))) == members
    assert ranges.count_below(15) == sum(number < 15 for number in members)


@pytest.mark.slow
def test_changed_code_is_noticed_under_other_parameters_too():
    def run(source, shift, **settings):
        Path("mine.py").write_text(source)
        return toy.run(
            {"name": "normal_sample", "shift": shift},
            replicates=5,
            out="o",
            plugins="mine.py",
            **settings,
        )

    changed = PLUGIN.replace("self.shift, 1.0", "self.shift, 2.0")
    run(PLUGIN, 0)
    with pytest.raises(simstudy.UsageError, match="normal_sample changed"):
        run(changed, 1)
    run(changed, 1, changed_code="recompute")
    run(changed, 2)
    assert list(simstudy.load("o").summary["replicates"]) == [0, 5, 5]


@dataclass(frozen=True)
class Doubled(simstudy.Generator):
    inner: simstudy.Generator

    def sample(self, rng):
        return 2 * self.inner.sample(rng)


@pytest.mark.slow
@pytest.mark.parametrize("edit", [("self.shift, 1.0", "self.shift, 2.0"), ("int = 20", "int = 21")])
def test_changed_code_is_noticed_in_a_plugin_that_is_a_parameter(edit):
    def run(source):
        Path("mine.py").write_text(source)
        registry.load_file("mine.py")
        return toy.run(Doubled(simstudy.create("normal_sample")), replicates=5, out="o")

    run(PLUGIN)
    assert len(run(PLUGIN + "# a comment").replicates) == 5
    with pytest.raises(simstudy.UsageError, match="Doubled changed"):
        run(PLUGIN.replace(*edit))
