from pathlib import Path

import numpy as np
import pytest

import simstudy
import toy
from simstudy.plugin import registry


def test_the_first_failure_comes_again_with_its_traceback_and_data(cli):
    results = toy.run(tests=["z", "faulty"], replicates=30, out="o")
    outcome = cli("replay", "o", "--save", "data.npy")
    assert outcome.status == 1
    assert f"replicate {results.failures['first_replicate'][0]} of faulty" in outcome.out
    assert 'raise ArithmeticError("too large")' in outcome.err
    assert np.load("data.npy")[0] > 1


def test_any_replicate_gives_its_stored_numbers(cli):
    field = {"name": "sphere_var1", "times": 40, "lat_range": [0, 30], "rho": [0.1, 0.2]}
    toy.run(field, {"name": "split_domain", "lags": [[1, 0, 1]]}, replicates=3, out="o")
    again = simstudy.replay("o", scenario="rho=0.2", replicate=2)
    assert again.run().pvalue == again.stored["pvalue"]
    assert cli("replay", "o", "--replicate", "2").refused("2 cells match")
    assert cli("replay", "o").refused("No replicate", "--replicate")


def test_a_plugin_file_that_the_store_names_is_not_run_unasked(monkeypatch):
    Path("mine.py").write_text((toy.ROOT / "examples" / "t_test.py").read_text())
    toy.run(tests="t_test", plugins="mine.py", replicates=2, out="o")
    monkeypatch.delitem(registry._plugins, "t_test")
    with pytest.raises(simstudy.UsageError, match=r"Add plugins=.*mine\.py"):
        simstudy.replay("o", replicate=0)


def test_a_default_value_picks_its_scenario():
    toy.run({"name": "normals", "shift": [0.5, 0]}, replicates=2, out="o")
    assert simstudy.replay("o", scenario="n=4,shift=0", replicate=1).scenario == "normals"
