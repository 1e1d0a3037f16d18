"""What must hold before the paper goes out."""

import lab
import numpy as np
import pytest
from scipy import stats

import simstudy


def test_the_published_table_is_reproduced():
    found = simstudy.reproduce("table1", strict=True, config_dir="conf")
    assert found.passed, found


def test_our_f_test_is_scipys():
    samples = lab.groups(np.random.default_rng(1), sizes=(5, 9, 7), sds=(1, 2, 3))
    assert lab.f_test(samples) == pytest.approx(stats.f_oneway(*samples).pvalue)


def test_our_rival_is_near_scipys_which_approximates_the_normal_scores():
    samples = lab.groups(np.random.default_rng(1), sizes=(15, 19, 17), sds=(1, 2, 3))
    expected = stats.alexandergovern(*samples).pvalue
    assert lab.alexander_govern(samples) == pytest.approx(expected, rel=1e-3)
