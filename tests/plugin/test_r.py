"""Methods written in R."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import simstudy
import toy

needs_r = pytest.mark.skipif(
    not (os.environ.get("SIMSTUDY_TEST_R") or importlib.util.find_spec("rpy2")), reason="needs R"
)


def method(body, **arguments):
    Path("methods.R").write_text(f"f <- {body}\n")
    return simstudy.r_function("methods.R", "f", **arguments)


def groups(rng):
    return rng.normal(size=5), rng.normal(size=9)


@needs_r
@pytest.mark.parametrize(
    "body", ["function(x, y) t.test(x, y)", "function(d) t.test(d[[1]], d[[2]])"]
)
def test_welch_in_r_is_welch_in_scipy(body):
    methods = {"R": method(body), "SciPy": lambda data: stats.ttest_ind(*data, equal_var=False)}
    found = toy.run(groups, methods, replicates=30).replicates.set_index("method")
    columns = ["statistic", "pvalue"]
    np.testing.assert_allclose(found.loc["R", columns], found.loc["SciPy", columns], rtol=1e-10)
    assert found["pvalue"].notna().all()


@pytest.mark.slow
@needs_r
def test_r_is_seeded_from_the_stream():
    random = method("function(data) runif(1)")
    one, two = (toy.run(groups, random, replicates=40, n_jobs=n).replicates for n in (1, 2))
    assert_frame_equal(one, two)
    assert one["pvalue"].nunique() == 40


@needs_r
def test_frames_matrices_and_arguments():
    def data(rng):
        frame = pd.DataFrame({"y": [1.0, 4, np.nan], "g": pd.Categorical(["b", "a", "b"])})
        return {"frame": frame, "m": np.arange(6).reshape(2, 3)}

    body = 'function(d, k) c(y = sum(d$frame$y, na.rm = TRUE), b = sum(d$frame$g == "b"), m = k * d$m[2, 1])'
    found = toy.run(data, method(body, k=10), replicates=2).measures.query("measure == 'mean'")
    assert dict(zip(found["estimand"], found["estimate"], strict=True)) == {"y": 5, "b": 2, "m": 30}


@needs_r
def test_errors_and_warnings_are_stored():
    body = (
        'function(x, y) { if (x[1] > 1) stop("too large"); if (x[1] < -1) warning("small"); 0.5 }'
    )
    results = toy.run(groups, method(body), replicates=60)
    assert results.failures["message"].item() == "RError: too large"
    assert results.warnings["message"].item() == "RWarning: small"
    assert 0 < results.summary["failures"].item() < 25


@needs_r
def test_an_edit_to_a_rare_branch_is_a_change():
    toy.run(groups, method("function(x, y) if (x[1] > 9) 0.1 else 0.5"), replicates=5, out="o")
    with pytest.raises(simstudy.UsageError, match=r"methods\.R"):
        toy.run(groups, method("function(x, y) if (x[1] > 9) 0.22 else 0.5"), replicates=6, out="o")


def test_without_r_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(simstudy.UsageError, match="apt-get install r-base"):
        method("function(x) 1")


@needs_r
def test_starting_r_leaves_the_library_path_of_later_workers_alone():
    method("function(x) t.test(x)")
    script = """
import os, numpy, simstudy
before = os.environ.get("LD_LIBRARY_PATH")
simstudy.apply(simstudy.r_function("methods.R", "f"), numpy.arange(5.0))
assert os.environ.get("LD_LIBRARY_PATH") == before
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
