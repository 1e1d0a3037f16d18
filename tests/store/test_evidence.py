"""Changes that no fingerprint shows are found by replay, within a budget."""

import importlib
import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.plugin import packages
from simstudy.plugin.evidence import same_data, sketch
from simstudy.run import verifying


def factor(name):
    return float(os.environ.get(name, 1))


@dataclass(frozen=True)
class Scaled(simstudy.Generator):
    k: int = 0

    def sample(self, rng):
        return factor("DATA") * rng.normal(size=4)

    def truth(self):
        return {"mean": factor("TRUTH")}

    def properties(self):
        return {"zero_mean"} if factor("HOLDS") else set()


@dataclass(frozen=True)
class Shrunk(simstudy.HypothesisTest):
    def run(self, data, rng):
        return simstudy.Result(data[0] * factor("METHOD"), rng.random())


def run(tests=Shrunk, replicates=20, generator=Scaled, **settings):
    return toy.run(generator, tests, replicates=replicates, **{"out": "o"} | settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("DATA", "1.001", "Scaled changed: data set 0"),
        ("METHOD", "1.000001", "Shrunk changed: in replicate 0 .* its statistic was"),
        ("TRUTH", "2", "the true mean was 1 and is now 2"),
        ("HOLDS", "0", "its properties went"),
    ],
)
@pytest.mark.parametrize("timeout", [None, 60])
def test_a_change_is_refused_whatever_its_cause(monkeypatch, name, value, message, timeout):
    run()
    before = toy.files_in("o")
    monkeypatch.setenv(name, value)
    with pytest.raises(simstudy.UsageError, match=message):
        run(timeout=timeout)
    assert toy.files_in("o") == before
    assert_frame_equal(run(changed_code="recompute").replicates, run(out=None).replicates)


def test_rounding_is_no_change(monkeypatch):
    run()
    monkeypatch.setenv("DATA", repr(1 + 1e-13))
    assert len(run(replicates=30).replicates) == 30


def test_a_new_method_must_see_the_data_that_the_old_ones_saw(monkeypatch):
    run()
    monkeypatch.setenv("DATA", "2")
    with pytest.raises(simstudy.UsageError, match="Scaled changed"):
        run("z")


def test_a_changed_method_leaves_the_others_standing(monkeypatch):
    run([Shrunk, "z"])
    monkeypatch.setenv("METHOD", "2")
    again = run([Shrunk, "z"], changed_code="recompute")
    assert list(again.catalogue.runs[-1].changed) == ["Shrunk"]


def test_keep_is_needed_once_and_is_remembered(monkeypatch):
    run()
    monkeypatch.setenv("METHOD", "2")
    run(replicates=30, changed_code="keep")
    assert "results were kept although Shrunk changed" in str(run(replicates=40))
    monkeypatch.setenv("METHOD", "3")
    with pytest.raises(simstudy.UsageError, match="replicate 37"):
        run(replicates=40)


def test_verify_false_skips_the_replay(monkeypatch):
    run()
    monkeypatch.setenv("METHOD", "2")
    assert len(run(replicates=30, verify=False).replicates) == 30


def test_one_slow_replicate_is_replayed_whatever_it_costs(monkeypatch):
    toy.run(tests=toy.Coin(0.05), replicates=5, out="o")
    pauses = []
    monkeypatch.setattr(verifying, "SECONDS", 0.01)
    monkeypatch.setattr("time.sleep", pauses.append)
    toy.run(tests=toy.Coin(0.05), replicates=5, out="o")
    assert 1 <= pauses.count(0.05) <= 2  # the examination repeats it


PLUGIN = """
from dataclasses import dataclass
import simstudy

@simstudy.register("packaged")
@dataclass(frozen=True)
class Packaged(simstudy.HypothesisTest):
    def run(self, data, rng):
        import my_method
        return simstudy.Result(0, my_method.pvalue(data))
"""


@pytest.fixture
def install(monkeypatch):
    """Puts a package where an installer would, in a folder that only the import path knows."""
    site = Path("site").absolute()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("mine.py").write_text(PLUGIN)

    def install(version, expression):
        shutil.rmtree(site, ignore_errors=True)
        (info := site / f"my_method-{version}.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: my-method\nVersion: {version}\n")
        (info / "RECORD").write_text("my_method.py,,\n")
        (site / "my_method.py").write_text(f"def pvalue(x): return {expression}\n")
        sys.modules.pop("my_method", None)
        sys.path_importer_cache.clear()
        importlib.invalidate_caches()
        importlib.metadata.MetadataPathFinder().invalidate_caches()

    yield install
    sys.modules.pop("my_method", None)


def test_a_new_version_gets_a_longer_replay(install):
    def run():
        return toy.run(tests="packaged", plugins="mine.py", replicates=300, out="o")

    install("0.1", "0.5")
    assert run().catalogue.runs[-1].versions["my-method"] == "0.1"
    assert not packages.is_own("my_method")
    install("0.2", "1 / 2")
    assert "my-method 0.1 to 0.2). 300 stored results were replayed, and agree" in str(run())
    install("0.3", "0.4 if x[0] > 2 else 0.5")
    with pytest.raises(simstudy.UsageError, match=r"its p-value was 0\.5 and is now 0\.4"):
        run()


@pytest.mark.slow
def test_libraries_may_come_through_pythonpath():
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "v"], check=True)
    folders = [toy.ROOT, toy.ROOT / "plugins", sysconfig.get_path("purelib")]
    command = [
        "-m",
        "simstudy",
        "run",
        "generator=normal_sample",
        "test=t_test",
        "replicates=3",
        "n_jobs=1",
    ]
    done = subprocess.run(
        ["v/bin/python", *command, toy.T_TEST],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert len(simstudy.load("results/study").catalogue.code["methods/t_test"]) < 20


def test_a_raised_revision_outdates_a_shipped_plugin(monkeypatch):
    from simstudy_stationarity import SplitDomain

    toy.run("plane_stationary", "split_domain", replicates=2, out="o")
    monkeypatch.setattr(SplitDomain, "revision", 2)
    with pytest.raises(simstudy.UsageError, match=r"SplitDomain \(its revision\) differs"):
        toy.run("plane_stationary", "split_domain", replicates=2, out="o")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ([1e-20, 2e-20], [2e-20, 1e-20]),
        ([1e12, 1.0], [1e12, 1.001]),
        ({"x": np.array([1.0, np.nan])}, {"x": np.array([np.nan, 1.0])}),
        (("a", 1), ("b", 1)),
        (np.array([1j]), np.array([-1j])),
    ],
)
def test_sketches_tell_data_apart(one, other):
    assert same_data(sketch(one), sketch(one))
    assert not same_data(sketch(one), sketch(other))


@pytest.mark.parametrize("field", ["value", "se", "low", "high", "pvalue", "df", "truth"])
def test_the_replay_compares_every_field_of_an_estimate(monkeypatch, field):
    def method(data):
        fields = {"value": 1, "se": 1, "low": -1, "high": 2, "pvalue": 0.5, "df": 3, "truth": 1}
        changed = simstudy.Estimate(**fields | {field: fields[field] * factor("METHOD")})
        return {"first": simstudy.Estimate(0.0, pvalue=0.5), "second": changed}

    run(method)
    monkeypatch.setenv("METHOD", "1.001")
    with pytest.raises(simstudy.UsageError, match=f"its {field} of second was"):
        run(method)
