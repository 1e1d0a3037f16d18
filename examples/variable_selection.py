"""The lasso against Benjamini and Hochberg's procedure, on 200 coefficients."""

import numpy as np
from scipy import stats
from sklearn.linear_model import Lasso

import simstudy

BETA = np.r_[np.full(10, 0.3), np.zeros(190)]


def regression(rng, n=400):
    x = rng.normal(size=(n, len(BETA)))
    return x, x @ BETA + rng.normal(size=n)


def lasso(data, penalty=0.1):
    return Lasso(penalty, fit_intercept=False).fit(*data).coef_


def benjamini_hochberg(data):
    x, y = data
    inverse, df = np.linalg.inv(x.T @ x), len(y) - len(BETA)
    beta = inverse @ x.T @ y
    se = np.sqrt(np.diag(inverse) * np.sum((y - x @ beta) ** 2) / df)
    adjusted = stats.false_discovery_control(2 * stats.t.sf(abs(beta / se), df))
    return np.where(adjusted <= 0.1, beta, 0)


def judge(beta):
    chosen = beta != 0
    return {
        "beta": simstudy.Estimate(beta),
        "false share": np.sum(chosen & (BETA == 0)) / max(chosen.sum(), 1),
        "found": chosen[BETA != 0].mean(),
    }


results = simstudy.run(
    regression,
    {"lasso": simstudy.chain(lasso, judge), "BH": simstudy.chain(benjamini_hochberg, judge)},
    design={"test.penalty": [0.05, 0.1, 0.15]},
    truth={"beta": BETA},
    replicates=200,
)
print(results)
