"""Reproductions of solved values and of critical values, and the two shipped ones' plugins."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.tsa.stattools import adfuller

import simstudy
import toy

SOLVED = """
generator: normals
test: z
design: {{n: [4, 9, 16, 25, 36, 49]}}
solve: {{parameter: generator.shift, between: [0, 3], target: 0.8}}
published:
  replicates: 1000000
  cells: {cells}
  {more}
"""


def solved(cli, factors, more=""):
    exact = stats.norm.isf(0.05) + stats.norm.ppf(0.8)
    cells = [
        {"n": k**2, "value": float(f * exact / k)}
        for k, f in zip(range(2, 8), factors, strict=True)
    ]
    Path("e.yaml").write_text(SOLVED.format(cells=cells, more=more))
    return cli("reproduce", "e.yaml", "n_jobs=1")


@pytest.mark.slow
def test_solved_values(cli):
    assert "cells: 6 agree; pooled checks: 1 agree" in solved(cli, [1] * 6).out
    assert "5 agree, 1 DIFFER" in solved(cli, [1.06, *[1] * 5]).out
    assert len(cli("solve", "experiment=e.yaml", "n_jobs=1", "out=results/e", "--json").json) == 6


@pytest.mark.slow
def test_a_known_shift_is_held_to_its_size(cli):
    shift = "known_shift: {share: %g, reason: why}"
    assert "pooled checks: 1 DIFFER" in solved(cli, [0.98] * 6).out
    assert "pooled checks: 1 known to differ" in solved(cli, [0.98] * 6, shift % 0.02).out
    assert "pooled checks: 1 DIFFER" in solved(cli, [0.98] * 6, shift % 0.05).out


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "status"), [(1, 0), (1.3, 1)])
def test_critical_values(cli, factor, status):
    cells = [
        {"n": n, "level": level, "value": float(factor * stats.t.ppf(level, float(n) - 1))}
        for n in (4, 8, 16, 64, "inf")
        for level in (0.05, 0.95)
    ]
    Path("e.yaml").write_text(
        f"{toy.T_TEST.replace('=', ': ', 1)}\ngenerator: normal_sample\ntest: t_test\nreplicates: 4000\n"
        "design: {n: [4, 8, 16, 64]}\ncritical_values: {levels: [0.05, 0.95], limit_in: n}\n"
        f"published: {{replicates: 1000000, cells: {cells}}}\n".replace("'inf'", ".inf")
    )
    assert cli("reproduce", "e.yaml", "n_jobs=1").status == status
    rows = cli(
        "critical-values",
        "results/e",
        "--levels",
        "0.95",
        "--limit-in",
        "n",
        "--json",
        "--plot",
        "c.png",
    ).json
    assert [row["generator.n"] for row in rows] == [4, 8, 16, 64, None]


def plugins(name):
    return runpy.run_path(str(toy.ROOT / "experiments" / name))


def test_mediation_is_least_squares_on_raw_data():
    own, rng, n = plugins("mediation.py"), simstudy.stream(0), 12
    x = rng.normal(size=(3000, n))
    m = 0.5 * x + rng.normal(size=x.shape)
    raw = np.stack([x, m, 0.2 * x + 0.7 * m + rng.normal(size=x.shape)], axis=1)
    centred = raw - raw.mean(axis=-1, keepdims=True)
    sums, drawn = centred @ centred.mT, own["mediation"](rng, 3000, n, 0.5, 0.7, 0.2)
    assert stats.ks_2samp(sums.reshape(-1, 9), drawn.reshape(-1, 9)).pvalue.min() > 1e-4

    x, m, y = raw[0]
    a, total = (sm.OLS(each, sm.add_constant(x)).fit() for each in (m, y))
    b = sm.OLS(y, sm.add_constant(np.c_[m, x])).fit()
    z = a.params[1] * b.params[1] / np.hypot(a.params[1] * b.bse[1], b.params[1] * a.bse[1])
    joint = max(a.pvalues[1], b.pvalues[1])
    steps = max(joint, total.pvalues[1]) if b.params[2] < total.params[1] else 1
    found = [
        own[name](sums, {"n": n})[0] for name in ("sobel", "joint_significance", "causal_steps")
    ]
    assert found == pytest.approx([2 * stats.norm.sf(abs(z)), joint, steps])


@pytest.mark.parametrize(("terms", "theirs"), [("none", "n"), ("constant", "c"), ("trend", "ct")])
def test_dickey_fuller_is_that_of_statsmodels(terms, theirs):
    own = plugins("unit_root.py")
    y = own["random_walk"](simstudy.stream(0), 2, 30)
    found = own["dickey_fuller"](y, "tau", terms).statistic[0]
    assert found == pytest.approx(adfuller(y[0], 0, theirs, None)[0])
