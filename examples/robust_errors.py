"""One OLS fit with classical and HC3 errors: the same estimates, but not the same coverage."""

from functools import partial

import numpy as np

import simstudy


def regression(rng, n=50, slope=0.3, spread=0.0):
    x = rng.normal(size=n)
    return x, slope * x + rng.normal(size=n) * abs(x) ** spread


def ols(data, errors="classical"):
    x, y = (values - values.mean() for values in data)
    slope = x @ y / (x @ x)
    residuals, df = y - slope * x, len(x) - 2
    if errors == "HC3":
        leverage = 1 / len(x) + x**2 / (x @ x)
        variance = np.sum((x * residuals / (1 - leverage)) ** 2) / (x @ x) ** 2
    else:
        variance = residuals @ residuals / df / (x @ x)
    return {"slope": simstudy.Estimate(slope, variance**0.5, df=df)}


results = simstudy.run(
    regression,
    {"classical": ols, "HC3": partial(ols, errors="HC3")},
    design={"spread": [0, 1]},
    truth={"slope": "slope"},
    replicates=4000,
)
print(results)
print(simstudy.table(results, "differences", versus="classical", measure="coverage"))
results.plot("zip").savefig("robust_errors.png", dpi=150)
