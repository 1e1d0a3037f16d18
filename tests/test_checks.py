import subprocess
import sys
import threading
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest

import simstudy
import toy
from simstudy.plugin import registry

PACKAGES = ("simstudy_sphere", "simstudy_areal", "simstudy_stationarity", "simstudy_covariance")
SHIPPED = [
    name
    for name, cls in registry.available("generator", "test", "estimator").items()
    if cls.__module__.startswith(PACKAGES)
]
# Smaller data than the defaults, for speed.
SPHERE = {"name": "sphere_isotropic", "n_lat": 14, "n_lon": 30, "times": 50, "max_degree": 12}


@pytest.mark.slow
@pytest.mark.parametrize("name", SHIPPED)
def test_every_shipped_plugin_passes(name):
    plugin = {"name": name} | ({"train": 60, "held_out": 20} if name == "kriging" else {})
    for check in simstudy.checks(
        plugin, generator=SPHERE if name.startswith("sh_") else None, replicates=100, n_jobs=1
    ):
        check()


@dataclass(frozen=True)
class Broken(toy.ZTest):
    how: str = ""
    calls: list = field(default_factory=list, init=False, compare=False)

    def run(self, data, rng):
        result = super().run(data, rng)
        self.calls.append(0)
        if self.how == "global":
            np.random.seed(0)  # noqa: NPY002
        if self.how == "alter":
            data -= 1
        noise = {"fresh": np.random.default_rng().random(), "state": len(self.calls)}.get(
            self.how, 0
        )
        return simstudy.Result(
            result.statistic + noise, result.pvalue * (3 if self.how == "range" else 1)
        )


@dataclass(frozen=True)
class Locked(toy.Normals):
    lock: object = field(default_factory=threading.Lock)


class Stuck(toy.Normals):
    def sample(self, rng):
        return np.random.default_rng(0).normal(size=3)


class Mislabelled(toy.Normals):
    makes = list


@pytest.mark.parametrize(
    ("plugin", "name", "advice"),
    [
        (Broken(how="fresh"), "same_stream_same_result", "from `rng`"),
        (Broken(how="state"), "same_stream_same_result", "keep no state"),
        (Broken(how="global"), "no_global_random_state", "np.random"),
        (Broken(how="alter"), "data_left_unchanged", "Work on a copy"),
        (Broken(how="range"), "result_in_range", "outside"),
        (Broken(inflation=2), "size_under_null", "reference distribution"),
        (Locked(), "picklable", "cannot be sent"),
        (Stuck(), "same_stream_same_result", "fixed seed"),
        (Mislabelled(), "data_of_declared_type", "ndarray"),
    ],
)
def test_a_broken_plugin_fails_its_check(plugin, name, advice):
    (check,) = (c for c in simstudy.checks(plugin, generator="normals", n_jobs=1) if c.name == name)
    with pytest.raises(AssertionError, match=advice):
        check()


@pytest.mark.slow
def test_the_command(cli):
    good = cli("check", "t_test", "normal_sample", toy.T_TEST, "replicates=100", "n_jobs=1")
    assert (good.status, good.out.count(" ok\n")) == (0, 10)
    assert "skipped: it declares no null" in cli("check", "coin", "n_jobs=1").out
    assert cli("check", "z", "test.inflation=3", "generator=normals", "n_jobs=1").status == 1


@pytest.mark.slow
def test_one_broken_package_leaves_the_rest_standing():
    Path("bad-1.dist-info").mkdir()
    Path("bad-1.dist-info/METADATA").write_text("Name: bad\nVersion: 1\n")
    Path("bad-1.dist-info/entry_points.txt").write_text("[simstudy.plugins]\nbad = bad\n")
    Path("bad.py").write_text("import something_absent")
    command = ["run", "generator=plane_stationary", "test=split_domain", "replicates=3", "n_jobs=1"]
    done = subprocess.run(
        [sys.executable, "-m", "simstudy", *command], capture_output=True, text=True
    )
    assert (done.returncode, "95% interval" in done.stdout) == (0, True)
    assert "bad is left out: ModuleNotFoundError" in done.stderr


def test_a_generator_from_another_file_suits_if_the_null_holds_for_it(cli):
    Path("mine.py").write_text(
        "import dataclasses, simstudy\n"
        "@simstudy.register('uniform_p')\n"
        "@dataclasses.dataclass(frozen=True)\n"
        "class Uniform(simstudy.HypothesisTest):\n"
        "    null = 'zero_mean'\n"
        "    def run(self, data, rng): return simstudy.Result(0, rng.random())\n"
    )
    outcome = cli("check", "uniform_p", "plugins=[mine.py]", "replicates=100", "n_jobs=1")
    assert (outcome.status, outcome.out.count(" ok\n")) == (0, 6), outcome
