"""Every worker has the state that the script had, in its own modules and in libraries."""

import decimal
import importlib
import os
import sys
import threading
import types
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import special, stats

import simstudy
import toy
from simstudy.plugin.threads import ENVIRONMENT
from simstudy.run.serialization import Shipper
from simstudy.study.cells import make_plan

MODEL = """
import threading, types
import numpy as np, pandas as pd
from scipy import stats

LAW, FRAME = stats.norm(0, 1), pd.DataFrame({"y": [0.0]})
SETTINGS, LOCKED = types.SimpleNamespace(mu=0), types.SimpleNamespace(mu=0, lock=threading.Lock())
NUMBER, TABLE = 0, {"mu": 0}

class Options:
    mu = 0

def shift(): return 0
def with_default(settings=SETTINGS): return settings.mu

def sample(rng):
    TABLE.setdefault("seen", True)
    return {
        "law": LAW.mean(), "frame": FRAME.y[0], "settings": SETTINGS.mu, "number": NUMBER,
        "table": TABLE["mu"], "class": Options.mu, "function": shift(), "default": with_default(),
    }

def locked(rng): return {"mu": LOCKED.mu}
"""


@pytest.fixture
def model(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("model.py").write_text(MODEL)
    yield importlib.import_module("model")
    del sys.modules["model"]


def means(generator, method=lambda data: data, **settings):
    results = toy.run(generator, method, replicates=4, **{"n_jobs": 2} | settings)
    assert results.failures.empty
    return results.tidy().groupby("estimand", observed=True)["estimate"].mean().to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["local", "dask"])
def test_what_a_script_sets_in_its_module_reaches_the_workers(model, backend):
    model.LAW, model.FRAME, model.NUMBER = stats.norm(10, 1), model.FRAME + 10, 10
    model.SETTINGS.mu = model.TABLE["mu"] = model.Options.mu = 10
    model.shift = lambda: 10
    found = means(model.sample, backend=backend)
    assert (len(found), set(found.values())) == (8, {10})


@pytest.mark.slow
def test_what_cannot_be_sent_is_refused_only_if_it_differs(model):
    assert means(model.locked) == {"mu": 0}
    model.LOCKED.mu = 10
    with pytest.raises(simstudy.UsageError, match=r"model\.LOCKED has another value"):
        means(model.locked)


def settings_seen(data):
    import pandas
    import sklearn

    try:
        warnings.warn("no convergence", RuntimeWarning, stacklevel=1)
        is_error = False
    except RuntimeWarning:
        is_error = True
    return {
        "numpy": np.geterr()["divide"] == "raise",
        "decimal": decimal.getcontext().prec == 2,
        "special": special.geterr()["singular"] == "raise",
        "pandas": not pandas.get_option("compute.use_bottleneck"),
        "sklearn": sklearn.get_config()["assume_finite"],
        "warnings": is_error,
        "environment": os.environ.get("TOY_SETTING") == "1",
        "folder": Path("here").exists(),
        "threads": all(os.environ.get(name) == "1" for name in ENVIRONMENT),
    }


def test_settings_in_libraries_reach_workers_that_are_already_running(monkeypatch):
    before = means("normals", settings_seen, verify=False)
    assert {name for name, value in before.items() if value} == {"threads"}
    Path("inner").mkdir()
    monkeypatch.chdir("inner")
    Path("here").touch()
    monkeypatch.setenv("TOY_SETTING", "1")
    with (
        np.errstate(divide="raise"),
        decimal.localcontext(prec=2),
        special.errstate(singular="raise"),
        pd.option_context("compute.use_bottleneck", False),
        sklearn.config_context(assume_finite=True),
        warnings.catch_warnings(action="error", category=RuntimeWarning),
    ):
        assert set(means("normals", settings_seen, verify=False).values()) == {1}
    assert "VECLIB_MAXIMUM_THREADS" in ENVIRONMENT


def test_a_setting_that_is_not_sent_is_refused(monkeypatch):
    monkeypatch.setattr(stats, "toy_setting", 10, raising=False)
    with pytest.raises(
        simstudy.UsageError, match="gives other results in a worker than in this script"
    ):
        means("normals", lambda data: {"x": getattr(stats, "toy_setting", 0)})


def test_a_generator_and_a_method_share_what_they_share_in_the_script():
    latest = types.SimpleNamespace()

    def sample(rng):
        latest.value = rng.random()
        return latest.value

    assert means(sample, lambda data: {"same": data == latest.value}) == {"same": 1}


@pytest.mark.parametrize("as_parameter", [False, True])
def test_data_that_all_scenarios_share_are_packed_once(as_parameter):
    population = np.zeros(200_000)
    generator = lambda rng, a, values=None: population[a]  # noqa: E731
    design = {"a": range(30)}
    if as_parameter:
        generator = lambda rng, a, values: values[a]  # noqa: E731
        design["values"] = [population]
    plan = make_plan(simstudy.api.make_study(generator, "z", design=design))
    shipper = Shipper(plan.study.settings)
    parcels = shipper.pack(list(plan.scenarios.values()))
    folder = parcels[0].manifest.content.parent
    assert (
        population.nbytes < sum(map(len, toy.files_in(folder).values())) < 1.1 * population.nbytes
    )
    assert parcels[7].open().sample(None) == 0
    shipper.close()
    assert not folder.exists()


def test_a_lock_among_the_parameters_is_named():
    with pytest.raises(simstudy.UsageError, match="cannot be sent to a worker"):
        toy.run(lambda rng, lock: 0, design={"lock": [threading.Lock()]}, n_jobs=2)
