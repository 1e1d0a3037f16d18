import enum
from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
import toy
from simstudy.plugin.coercion import checked
from simstudy.plugin.labels import label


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


def test_a_wrong_member_of_an_enum_is_answered_with_the_right_ones():
    tail = enum.Enum("Tail", "upper lower")
    assert checked("tail", "upper", tail) is tail.upper
    with pytest.raises(simstudy.UsageError, match="one of upper, lower"):
        checked("tail", "both", tail)
