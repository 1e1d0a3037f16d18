"""Workers run the code that their results are stored under, or none."""

import importlib
import sys
from pathlib import Path

import pytest

import simstudy
import toy
from simstudy.plugin import registry
from simstudy.plugin.fingerprint import Seal

MODULE = """
from dataclasses import dataclass
import simstudy

LEVEL = {pvalue}
cache, model = {{}}, None

@dataclass(frozen=True)
class Fixed(simstudy.HypothesisTest):
    seen = []

    def run(self, data, rng):
        global model
        cache[1] = model = object()
        self.seen.append(1)
        return simstudy.Result(0, LEVEL * {factor})
"""


@pytest.fixture
def write_module(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield lambda pvalue, factor: Path("edited.py").write_text(
        MODULE.format(pvalue=pvalue, factor=factor)
    )
    del sys.modules["edited"]


def test_workers_follow_a_reloaded_module_and_refuse_one_that_was_not(write_module):
    def pvalues(**settings):
        return set(
            toy.run(tests=module.Fixed(), replicates=4, n_jobs=2, **settings).replicates["pvalue"]
        )

    write_module(0.5, 1)
    module = importlib.import_module("edited")
    assert pvalues() == {0.5}
    write_module(0.5, 0.25)
    importlib.reload(module)
    assert pvalues() == {0.125}
    module.LEVEL = 1.0
    with pytest.raises(simstudy.UsageError, match="not the code loaded here"):
        pvalues()
    assert pvalues(changed_code="keep") == {0.125}


def test_what_a_plugin_caches_does_not_break_its_seal(write_module):
    write_module(0.5, 1)
    fixed = importlib.import_module("edited").Fixed
    seal = Seal.of(fixed)
    fixed().run(None, None)
    assert seal.fits(fixed)
    assert not seal.fits(registry.lookup("z"))
