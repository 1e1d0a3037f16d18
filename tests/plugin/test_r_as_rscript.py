"""A method in R gives what Rscript gives for the same file."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
import toy

if not os.environ.get("SIMSTUDY_TEST_R"):
    pytest.importorskip("rpy2")

X = np.array([1.0, 2, 3, 5, 4, 9])
FIELDS = ("value", "se", "low", "high", "pvalue")


def rscript(code, file="m.R"):
    script = f"source('{file}'); x <- c(1, 2, 3, 5, 4, 9); cat(sprintf('%.17g', as.double({code})))"
    printed = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return [float(word) for word in printed.stdout.split()]


def method(body, before=""):
    Path("m.R").write_text(f"{before}\nf <- function(x) {{ t <- seq_along(x); {body} }}\n")
    return simstudy.r_function("m.R", "f")


LM = "c(coef(summary(f(x)))[2, 1:2], confint(f(x))[2, ], coef(summary(f(x)))[2, 4])"
HTEST = "with(f(x), c({}, stderr, conf.int, p.value))"
ROW = "data.frame(estimate = 3, std.error = 1, statistic = 3, conf.low = 1, conf.high = 6, p.value = 0.1{})"


@pytest.mark.parametrize(
    ("body", "term", "expected"),
    [
        ("lm(x ~ t)", "t", LM),
        ("glm(x ~ t, family = poisson)", "t", LM.replace("confint", "confint.default")),
        ("t.test(x, conf.level = 0.9)", "estimate", HTEST.format("estimate")),
        ("t.test(x, t)", "estimate", HTEST.format("estimate[1] - estimate[2]")),
        (ROW.format(", term = 't'"), "t", "c(3, 1, 1, 6, 0.1)"),
        (ROW.format(""), "estimate", "c(3, 1, 1, 6, 0.1)"),
        (
            "list(estimate = 3, se = 1, conf.int = c(1, 6), p.value = 0.1)",
            "estimate",
            "unlist(f(x))",
        ),
        ("c(estimate = 3, se = 1, lower = 1, upper = 6, p.value = 0.1)", "estimate", "f(x)"),
        ("list(a = lm(x ~ t), n = 2)", "a[t]", LM.replace("f(x)", "f(x)$a")),
    ],
)
def test_fits_tests_and_tables(body, term, expected):
    found = simstudy.apply(method(body), X).estimates[term]
    assert [getattr(found, field) for field in FIELDS] == pytest.approx(rscript(expected), 1e-12, 0)


def test_a_test_stays_a_test_and_keeps_its_confidence_and_null():
    found = simstudy.apply(method("t.test(x, mu = 2, conf.level = 0.9)"), X)
    assert [found.statistic, found.pvalue] == rscript("c(f(x)$statistic, f(x)$p.value)")
    assert (found.estimates["estimate"].confidence, found.estimates["estimate"].null) == (0.9, 2)


def test_s3_methods_and_sourced_helpers():
    Path("tools.R").write_text(
        "vcov.wide <- function(object, ...) 4 * vcov(structure(object, class = 'lm'))"
    )
    wide = method("fit <- lm(x ~ t); class(fit) <- c('wide', 'lm'); fit", "source('tools.R')")
    found = simstudy.apply(wide, X).estimates["t"]
    assert [found.se, found.low] == rscript("c(sqrt(vcov(f(x))[2, 2]), confint(f(x))[2, 1])")


def test_each_file_keeps_its_own_helpers():
    for name in ("mean", "median"):
        Path(f"{name}_tools.R").write_text(f"centre <- function(x) {name}(x)")
        Path(f"{name}.R").write_text(
            f"source('{name}_tools.R')\nf <- function(x) c(value = centre(x))"
        )
    methods = [simstudy.r_function(f"{name}.R", "f") for name in ("mean", "median", "mean")]
    assert [simstudy.apply(each, X).estimates["value"].value for each in methods] == [4, 3.5, 4]


@pytest.mark.parametrize(
    ("body", "metric"),
    [
        ("2 * pt(-abs(t.test(x)$statistic), 5)", None),
        ("z <- coef(lm(x ~ 1))[1] / 9; p <- pnorm(z); return(p)", None),
        ("list(p.value = 0.5, call = match.call())", None),
        ("c(tail = pnorm(1))", "tail"),
        ("p <- pnorm(1); coef(lm(x / 9 ~ t))['t']", "t"),
    ],
)
def test_a_pvalue_may_have_kept_a_name(body, metric):
    found = simstudy.apply(method(body), X)
    assert [found.estimates[metric].value if metric else found.pvalue] == rscript("f(x)[[1]]")


def test_a_flag_is_a_decision():
    assert (
        toy.run("normals", method("mean(x) > -9"), replicates=3).summary["rejections"].item() == 3
    )


@pytest.mark.parametrize(
    ("column", "in_r"),
    [
        (np.array([1.5, None, 2], object), "c(1.5, NA, 2)"),
        (pd.array([1, None], "Int64"), "c(1, NA)"),
        (pd.array([True, None], "boolean"), "c(TRUE, NA)"),
        (pd.array(["a", None], "string"), "c('a', NA)"),
        (
            pd.Categorical(["hi", None], ["lo", "hi"], ordered=True),
            "ordered(c('hi', NA), c('lo', 'hi'))",
        ),
        (pd.Categorical(np.float32([0.2, 0.1])), "factor(c(0.2, 0.1))"),
        (pd.to_datetime(["2020-01-02", None]), "as.POSIXct(c('2020-01-02', NA), 'UTC')"),
    ],
)
def test_columns_arrive_as_r_would_have_them(column, in_r):
    same = method(f"identical(if (is.data.frame(x)) x$a else x, {in_r})")
    assert simstudy.apply(same, pd.DataFrame({"a": column})).rejected
    assert simstudy.apply(same, column).rejected


@pytest.mark.parametrize("data", [np.ma.masked_equal([1.0, -9], -9), [1, None]])
def test_gaps_are_na(data):
    assert simstudy.apply(method("identical(x, c(1, NA))"), data).rejected


def test_files_versions_and_seeds_are_noticed():
    Path("R").mkdir()
    Path("R/tools.R").write_text("cap <- function(p) p")
    with pytest.raises(simstudy.UsageError, match="fixed seed"):
        toy.run("normals", method("set.seed(1); t.test(x)$p.value"), replicates=5, out="o")
    capped = method("cap(t.test(x)$p.value)", "source(file.path('R', 'tools.R'))")
    versions = toy.run("normals", capped, replicates=5, out="o").catalogue.runs[0].versions
    assert versions["R"] == versions["R::stats"]
    assert "Versions" not in str(toy.run("normals", capped, replicates=6, out="o"))
    Path("R/tools.R").write_text("cap <- function(p) if (p < 1e-9) 0.06 else p")
    with pytest.raises(simstudy.UsageError, match=r"R/tools\.R differs"):
        toy.run("normals", capped, replicates=9, out="o")


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_run(n_jobs):
    method("file.create('started'); for (i in 1:2e7) t <- i; 0.5")
    script = (
        "import signal, simstudy; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"simstudy.run(lambda rng: rng.random(3), simstudy.r_function('m.R', 'f'), n_jobs={n_jobs})"
    )
    run = subprocess.Popen(
        [sys.executable, "-c", script], stderr=subprocess.PIPE, start_new_session=True
    )
    try:
        toy.wait_for(Path("started").exists)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate(timeout=60)[1].decode()
    finally:
        run.kill()
    assert "KeyboardInterrupt" in errors
    assert "cffi callback" not in errors
