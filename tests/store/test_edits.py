"""Each kind of edit between two runs is refused, and harmless edits are not."""

import importlib
import shutil
import sys
import textwrap
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simstudy
import toy

TEMPLATE = """
import functools, importlib, math, subprocess, sys
from collections import defaultdict, namedtuple
from dataclasses import dataclass
from pathlib import Path
import numpy as np
import simstudy
{top}

@simstudy.register("edited")
@dataclass(frozen=True)
class Edited({base}):
    kind: str = "pick"
{members}
    def sample(self, rng):
        values = rng.normal(size=3)
        if values[0] > 9:  # never, so that no replay can see the edit
{body}
        return values
"""
PICK = "def pick(x):\n    return x + §\n"


def case(body, top="", helper="", *, members="", base="simstudy.Generator", values=(1, 2)):
    body, members = textwrap.indent(body, " " * 12), textwrap.indent(members, " " * 4)
    return TEMPLATE.format(top=top, base=base, members=members, body=body), helper, values


EDITS = {
    "imported function": case("pick(0)", "from aide import pick", PICK),
    "module's function": case("aide.pick(0)", "import aide", PICK),
    "import inside": case("import aide as a\na.pick(0)", "", PICK),
    "module's constant": case("aide.K", "import aide", "K = §"),
    "own constant": case("K", "K = §"),
    "base class": case(
        "self.f()",
        "from aide import Base",
        "import simstudy\nclass Base(simstudy.Generator):\n    def f(self): return §",
        base="Base",
    ),
    "table of functions": case("D[self.kind](0)", "import aide\nD = {'pick': aide.pick}", PICK),
    "cached": case("aide.pick(0)", "import aide", "import functools\n@functools.cache\n" + PICK),
    "vectorised": case("aide.pick(0)", "import aide", "import numpy\n@numpy.vectorize\n" + PICK),
    "frozen distribution": case("D.mean()", "from scipy import stats\nD = stats.t(§)"),
    "file read on import": case("K", "K = np.loadtxt('aide.py')", "§"),
    "file read later": case("np.loadtxt(Path(__file__).with_name('aide.py'))", "", "§"),
    "getattr by parameter": case("getattr(aide, self.kind)(0)", "import aide", PICK),
    "getattr by text": case("getattr(aide, 'pick')(0)", "import aide", PICK),
    "module's __dict__": case("aide.__dict__[self.kind](0)", "import aide", PICK),
    "module handed on": case(
        "call(aide, self.kind)", "import aide\ndef call(m, k): return getattr(m, k)(0)", PICK
    ),
    "helper of a helper by name": case(
        "getattr(aide, self.kind)(0)", "import aide", "def pick(x): return _g()\ndef _g(): return §"
    ),
    "globals": case("globals()[self.kind](0)", PICK),
    "eval": case("eval(self.kind)(0)", PICK),
    "own method by name": case(
        "getattr(self, '_' + self.kind)()", members="def _pick(self): return §"
    ),
    "registry": case(
        "_D[self.kind](0)",
        "_D = {}\ndef add(f):\n    _D[f.__name__] = f\n    return f\n@add\n" + PICK,
    ),
    "singledispatch": case("pick(0)", "@functools.singledispatch\n" + PICK),
    "another library's function": case(
        "cholesky(1)", "from §.linalg import cholesky", values=("scipy", "numpy")
    ),
    "another library's module": case(
        "linalg.cholesky(1)", "from § import linalg", values=("scipy", "numpy")
    ),
    "renamed import": case("law.mean()", "from scipy.stats import § as law", values=("norm", "t")),
    "ufunc": case("LINK(2)", "LINK = np.§", values=("log", "exp")),
    "builtin": case("LINK(2)", "LINK = math.§", values=("log", "exp")),
    "name of a cache elsewhere": case("_W[0]", "_W = [§]\ndef f():\n    _W = []\n    _W.append(1)"),
    "a cache's first content": case("_M[1] = _M[0]", "_M = {0: §}"),
    "object": case("O.v", "class K:\n    def __init__(self): self.v = §\nO = K()"),
    "partialmethod": case(
        "self.p()", members="def f(self, x): return x\np = functools.partialmethod(f, §)"
    ),
    "order of fields": case("P.a", "P = namedtuple('P', '§')(1, 2)", values=("a b", "b a")),
    "default factory": case("P.default_factory()", "P = defaultdict(lambda: §)"),
    "mask": case("P.sum()", "P = np.ma.array([1.0, 2.0], mask=§)", values=([0, 1], [1, 0])),
    "importlib": case("importlib.import_module('aide').pick(0)", "", PICK),
    "script": case("subprocess.run([sys.executable, 'aide.py'])", "", "print(§)"),
}


@pytest.fixture(autouse=True)
def _fresh_modules(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("aide", None)


def run(source, helper="", generator="edited", **settings):
    """As in a new process."""
    sys.modules.pop("aide", None)
    Path("aide.py").write_text(helper)
    Path("mine.py").write_text(f"{source}\n# {len(list(Path().glob('o/runs/*')))} runs so far")
    importlib.invalidate_caches()
    return toy.run(generator, plugins="mine.py", **{"replicates": 5, "out": "o"} | settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_to_a_rare_branch_is_refused(name):
    source, helper, (old, new) = EDITS[name]

    def with_value(value, comment=""):
        return source.replace("§", str(value)), helper.replace("§", str(value)) + comment

    run(*with_value(old))
    run(*with_value(old, "\n# a comment"), replicates=6)
    with pytest.raises(simstudy.UsageError, match=r"edited changed: .* differ.*=recompute.*=keep"):
        run(*with_value(new))


def test_another_function_or_plugin_in_the_same_file_costs_nothing():
    source = case("aide.pick(0)", "import aide")[0] + textwrap.dedent(
        """
        @dataclass(frozen=True)
        class Other(simstudy.Generator):
            def sample(self, rng): return 1
        """
    )
    helper = "def pick(x): return x\ndef other(x): return 1\n"
    run(source, helper)
    again = run(source.replace("return 1", "return 2"), helper.replace("1", "2"), replicates=9)
    assert len(again.replicates) == 9


def always(body, top=""):
    return case(body, top)[0].replace("values[0] > 9", "True")


@pytest.mark.slow
@pytest.mark.parametrize(
    "reading",
    [
        "np.loadtxt(f'{self.kind}_data')",
        "subprocess.run(['cat', self.kind + '_data'], capture_output=True)",
        "subprocess.run(f'cat {self.kind}_data', shell=True, capture_output=True)",
    ],
)
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_file_with_a_computed_name_counts_although_no_result_shows_it(reading, n_jobs):
    Path("pick_data").write_text("1\n")
    run(always(reading), n_jobs=n_jobs)
    run(always(reading), replicates=6)
    Path("pick_data").write_text("2\n")
    with pytest.raises(simstudy.UsageError, match="the file pick_data differs"):
        run(always(reading))


def test_a_module_with_a_computed_name_counts():
    source = always("importlib.import_module('ai' + self.kind[:0] + 'de').pick(0)")
    run(source, "def pick(x): return 1")
    run(source, "def pick(x): return 1  # one")
    with pytest.raises(simstudy.UsageError, match=r"the file aide\.py differs"):
        run(source, "def pick(x): return 2")


def test_a_log_that_a_plugin_writes_is_no_input():
    source = always("with open('calls.log', 'a') as log: log.write('.')")
    Path("calls.log").touch()
    counts = [len(run(source, replicates=count).replicates) for count in (5, 6, 7)]
    assert counts == [5, 6, 7]


def test_an_edited_file_among_the_parameters_outdates_its_own_scenario_alone():
    source = always("values = values + np.loadtxt(self.kind)")
    for name in "ab":
        Path(f"{name}.txt").write_text("1")
    both = {"name": "edited", "kind": ["a.txt", "b.txt"]}
    run(source, generator=both)
    Path("b.txt").write_text("11")
    with pytest.raises(simstudy.UsageError, match=r"the file b\.txt differs"):
        run(source, generator=both)
    again = run(source, generator=both, changed_code="recompute")
    assert list(again.catalogue.runs[-1].changed) == ['edited(kind="b.txt")']
    assert_frame_equal(again.replicates, run(source, generator=both, out=None).replicates)


RELEASE = toy.ROOT / "tests" / "store" / "release_0_1"


def resume(cli, *more):
    return cli(
        "run",
        "plugins=[mine.py]",
        "generator=plane_stationary",
        "generator.range=[2,4]",
        "test=[split_domain,guan_isotropy,first_row]",
        "n_jobs=1",
        "replicates=12",
        "out=store",
        *more,
    )


@pytest.mark.slow
def test_a_store_of_release_0_1_resumes_with_the_numbers_of_that_release(cli):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    outcome = resume(cli)
    assert outcome.status == 0, outcome.err
    assert "simstudy 0.1.0 to" in outcome.err
    assert "36 stored results were replayed, and agree" in outcome.out
    columns = ["scenario", "method", "replicate", "statistic", "pvalue"]
    expected = pd.read_parquet("twelve_replicates.parquet")[columns]
    assert_frame_equal(simstudy.load("store").replicates[columns], expected, rtol=1e-9, atol=0)


def test_an_edit_since_release_0_1_is_refused_too(cli):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    Path("mine.py").write_text(Path("mine.py").read_text().replace("x > 50", "x > 60"))
    assert resume(cli).refused("first_row changed")
