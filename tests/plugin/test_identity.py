from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
import toy
from simstudy.plugin import registry
from simstudy.plugin.fingerprint import digest
from simstudy.plugin.parameters import label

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
    return digest(registry.lookup("from_file"))


def test_label_ignores_key_order_number_type_and_defaults():
    one = simstudy.create("normals", shift=1, n=7.0)
    assert label(one) == label(toy.Normals(7, 1.0)) == "normals(n=7, shift=1)"
    assert label(toy.Normals(n=4)) == "normals"


@given(st.floats(allow_nan=False), st.floats(allow_nan=False))
def test_different_values_have_different_labels(a, b):
    assert (label(toy.Normals(shift=a)) == label(toy.Normals(shift=b))) == (a == b)


def test_streams_are_fixed_for_all_releases():
    # Stored results can be extended only while these bits stay as they are.
    assert (
        simstudy.stream(0, "normals", 0, "data").bit_generator.random_raw() == 11268824753127790635
    )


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
    assert (fingerprint(path, SOURCE) != fingerprint(path, SOURCE.replace(old, new))) == changes


def test_filling_a_private_cache_is_no_change_of_code(tmp_path):
    before = fingerprint(tmp_path / "mine.py", SOURCE)
    simstudy.create("from_file").sample(simstudy.stream("any"))
    assert digest(registry.lookup("from_file")) == before


def test_a_list_sweeps_a_scalar():
    assert simstudy.create("normals", n=[2, 3]) == [toy.Normals(2), toy.Normals(3)]


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("normal", {}, "Did you mean 'normal"),
        ("normals", {"shfit": 1}, "Did you mean 'shift'"),
        ("normals", {"n": 2.5}, "whole number"),
        ("normals", {"n": []}, "empty list"),
        ("normals", {"n": range(10**12)}, "the limit is 100,000"),
        ("normals", {"n": range(1000), "shift": range(1000)}, "the limit is 100,000"),
    ],
)
def test_bad_parameters(name, parameters, message):
    with pytest.raises(simstudy.UsageError, match=message):
        simstudy.create(name, **parameters)


def test_a_shipped_name_cannot_be_taken():
    with pytest.raises(simstudy.UsageError, match="taken by simstudy_sphere"):

        @simstudy.register("sh_eigenvalue")
        @dataclass(frozen=True)
        class Mine(toy.ZTest):
            pass
