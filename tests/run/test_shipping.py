"""Workers run the code that their results are stored under, or none."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy
from simstudy.plugin import registry
from simstudy.plugin.fingerprint import differing, fingerprint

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


@pytest.mark.slow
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
    assert pvalues() == {0.25}
    write_module(0.5, 0.5)
    module.LEVEL = 0.75
    with pytest.raises(simstudy.UsageError, match=r"not the code loaded here: Fixed\.run differs"):
        pvalues()
    assert pvalues(changed_code="keep", verify=False) == {0.375}


def test_what_a_plugin_caches_is_no_change(write_module):
    write_module(0.5, 1)
    fixed = importlib.import_module("edited").Fixed
    before = fingerprint(fixed).parts
    fixed().run(None, None)
    assert not differing(before, fingerprint(fixed).parts)
    assert differing(before, fingerprint(registry.lookup("z")).parts)


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (np.nextafter([1.0, 2.0, 3.0, np.inf], np.inf), None),
        ([1.0, 2.0, 3.000001, np.inf], "LEVEL"),
        ([2.0, 1.0, 3.0, np.inf], "LEVEL"),
        ([-1.0, -2.0, -3.0, np.inf], "LEVEL"),
        ([1.0, 2.0, 3.0, -np.inf], "LEVEL"),
        ([1.0, 2.0, 3.0], "LEVEL"),
    ],
)
def test_a_fingerprint_allows_an_array_its_rounding_and_no_more(write_module, other, difference):
    write_module(0.5, 1)
    module = importlib.import_module("edited")
    module.LEVEL = np.array([1.0, 2.0, 3.0, np.inf])
    before = fingerprint(module.Fixed).parts
    module.LEVEL = np.array(other)
    assert differing(before, fingerprint(module.Fixed).parts) == (
        [difference] if difference else []
    )


FACTOR = """
from dataclasses import dataclass
import numpy as np
import simstudy

x = np.arange(400)
L = np.linalg.cholesky(np.exp(-abs(x[:, None] - x) / 5))

@simstudy.register("correlated")
@dataclass(frozen=True)
class Correlated(simstudy.Generator):
    def sample(self, rng):
        return L @ rng.normal(size=400)
"""


def test_linear_algebra_at_the_top_of_a_plugin_file_is_the_same_in_workers():
    Path("mine.py").write_text(FACTOR)
    one, two = (toy.run("correlated", plugins="mine.py", replicates=20, n_jobs=n) for n in (1, 2))
    assert_frame_equal(one.replicates, two.replicates, check_exact=True)
