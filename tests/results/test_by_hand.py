"""Small tables whose figures can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
import toy


def test_a_pvalue_at_the_level_rejects():
    results = simstudy.from_frame(pd.DataFrame({"p": [0.05, 0.050001]}), pvalue="p")
    assert results.summary["rejections"].item() == 1


def test_a_mean_its_error_and_students_limits():
    table = pd.DataFrame({"b": [1.0, 2.0, 6.0], "se": 2.0, "df": 4})
    found = simstudy.from_frame(table, estimate="b", se="se", df="df").measures.set_index("measure")
    assert found.loc["mean", "mc_se"] == pytest.approx(np.sqrt(7 / 3))
    assert found.loc["interval_width", "estimate"] == pytest.approx(4 * stats.t.isf(0.025, 4))


def test_only_the_same_replicates_are_paired():
    table = pd.DataFrame({"a": [np.nan, 2, 4, 9], "b": [0, 1, 3, np.nan]})
    (row,) = simstudy.from_frame(table, estimate=["a", "b"]).differences().itertuples()
    assert (row.replicates, row.difference, row.mc_se) == (2, 1, 0)


def test_a_size_needs_the_tests_own_null():
    class Other(toy.ZTest):
        null = "unit_variance"

    assert list(toy.run("normals", ["z", Other()], replicates=2).summary["kind"]) == [
        "size",
        "power",
    ]
