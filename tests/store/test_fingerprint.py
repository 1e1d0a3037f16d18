"""A fingerprint changes with all that can change a result, and with little else."""

import json
import subprocess
import sys

import numpy as np
import pytest

import simstudy
from simstudy.plugin import registry
from simstudy.plugin.labels import plain
from simstudy.store.changes import of_code
from simstudy.study.cells import code_of

SOURCE = """
from dataclasses import dataclass
import simstudy

SCALE = 2.0
_weights = {"first": 1.0}
_seen = {}

def helper(x):
    _seen[len(x)] = True
    return _weights["first"] * SCALE * x

@simstudy.register("from_file")
@dataclass(frozen=True)
class FromFile(simstudy.Generator):
    n: int = 3

    def sample(self, rng):
        return helper(rng.normal(size=self.n))
"""


def fingerprint(path, source):
    path.write_text(source)
    registry.load_file(path)
    return parts()


def parts():
    return code_of(registry.lookup("from_file")).parts


def is_changed(before, after):
    """By the comparison that a run makes."""
    return of_code(before, after) is not None


@pytest.mark.parametrize(
    ("old", "new", "changes"),
    [
        ("SCALE = 2.0", "SCALE = 3.0", True),
        ("SCALE * x", "SCALE + x", True),
        ('"first": 1.0', '"first": 1.5', True),
        ("rng.normal", "rng.laplace", True),
        ("def helper(x):", 'def helper(x):  # doubles\n    """Twice x."""', False),
        ("n: int = 3", "n: int = 3\n    extra: float = 1.0", False),
        ("SCALE = 2.0", "SCALE = 2.0\nUNUSED = 1", False),
    ],
)
def test_fingerprint_follows_the_code_that_runs(tmp_path, old, new, changes):
    path = tmp_path / "mine.py"
    assert (
        is_changed(fingerprint(path, SOURCE), fingerprint(path, SOURCE.replace(old, new)))
        == changes
    )


def test_filling_a_private_cache_is_no_change_of_code(tmp_path):
    before = fingerprint(tmp_path / "mine.py", SOURCE)
    simstudy.create("from_file").sample(simstudy.stream("any"))
    assert not is_changed(before, parts())


def test_labels_of_arrays_functions_and_objects_are_those_of_release_0_1(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    registry.load_file(tmp_path / "mine.py")
    helper = registry.lookup("from_file").sample.__globals__["helper"]
    assert [plain(value) for value in (np.arange(3.0), helper)] == [
        "ndarray#377dbbf47b49",
        "helper#dbbaea5623af",
    ]


HELPERS = """
import enum
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import ClassVar
from scipy import stats
import simstudy

ERRORS = stats.t(5)
SHARES = {"a": 1, "b": 2}
GROUPS = [[1, 2], [3]]
HOLDER = SimpleNamespace(f=lambda x: x + 11)

class Side(enum.Flag):
    LEFT = 1
    RIGHT = 2

@dataclass
class Options:
    shift: float = 12.0
    lags: list = field(default_factory=lambda: [13])

class Rule:
    def check(self):
        return 14

class Clock:
    def tick(self):
        return 15

TICK = Clock().tick

@simstudy.register("from_file")
@dataclass(frozen=True)
class FromFile(simstudy.HypothesisTest):
    scale: ClassVar[float] = 16.0
    fixed: float = field(default=17.0, init=False)
    _memo = {}

    def run(self, data, rng):
        self._memo[1] = Side.LEFT | Side.RIGHT
        return [ERRORS.rvs(random_state=rng), SHARES, GROUPS, HOLDER, Options(), Rule(), TICK,
                self.null_model(data)]

    def null_model(self, data):
        return 18

    def explain(self, data, result):
        return "words"
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("t(5)", "t(6)"),
        ('"a": 1, "b": 2', '"b": 2, "a": 1'),
        ("[[1, 2], [3]]", "[[1], [2, 3]]"),
        ("RIGHT = 2", "RIGHT = 4"),
        *((str(number), "99") for number in range(11, 19)),
    ],
)
def test_every_way_to_hold_a_number_counts(tmp_path, old, new):
    path = tmp_path / "mine.py"
    assert is_changed(fingerprint(path, HELPERS), fingerprint(path, HELPERS.replace(old, new)))


def test_wording_running_the_path_and_the_process_do_not_count(tmp_path):
    before = fingerprint(tmp_path / "mine.py", HELPERS)
    simstudy.create("from_file").run(None, simstudy.stream("any"))
    assert not is_changed(before, parts())
    reworded = fingerprint(tmp_path / "other.py", HELPERS.replace("words", "others"))
    assert not is_changed(before, reworded)
    program = (
        "import json; from simstudy.study.cells import code_of; from simstudy.plugin import registry; "
        "registry.load_file('mine.py'); print(json.dumps(code_of(registry.lookup('from_file')).parts))"
    )
    assert json.loads(subprocess.check_output([sys.executable, "-c", program])) == before


@pytest.mark.parametrize("old", ["x + 11", "x + 21"])
def test_each_of_two_lambdas_on_a_line_counts(tmp_path, old):
    path, source = tmp_path / "mine.py", HELPERS.replace("x + 11", "x + 11, g=lambda x: x + 21")
    assert is_changed(fingerprint(path, source), fingerprint(path, source.replace(old, "x")))
