"""A cluster-randomised trial. The methods return statsmodels' fits as they are."""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import simstudy


def trial(rng, clusters=10, size=10, icc=0.1, effect=0.3):
    """Clusters of equal size, half of them treated, with a normal outcome of variance 1."""
    cluster = np.repeat(np.arange(clusters), size)
    treated = cluster % 2
    noise = rng.normal(0, icc**0.5, clusters)[cluster] + rng.normal(
        0, (1 - icc) ** 0.5, len(cluster)
    )
    return pd.DataFrame(
        {"y": effect * treated + noise, "const": 1, "trt": treated, "cluster": cluster}
    )


def mixed(data):
    """A linear model with a random intercept for each cluster, fitted by REML."""
    return sm.MixedLM(data.y, data[["const", "trt"]], data.cluster).fit()


def gee(data):
    """Estimating equations with an exchangeable working correlation and robust SEs."""
    exchangeable = sm.cov_struct.Exchangeable()
    return sm.GEE(data.y, data[["const", "trt"]], data.cluster, cov_struct=exchangeable).fit()


results = simstudy.run(
    trial,
    {"mixed model": mixed, "GEE": gee},
    design={"clusters": [6, 24]},
    truth={"trt": "effect"},
    replicates=100,
)
print(simstudy.table(results, measure=["bias", "coverage"], where={"estimand": "trt"}))

# For the paper, GEE stands in where the mixed model did not converge.
final = results.fallback("mixed model", to="GEE")
treatment, labels = {"estimand": "trt"}, {"clusters": "Clusters", "method": "Analysis"}
measures = ["bias", "coverage"]
with open("trial.tex", "w") as file:
    file.write(
        simstudy.table(
            final, measure=measures, where=treatment, percent=True, labels=labels, format="latex"
        )
    )
final.plot("curve", measure=measures, x="clusters", where=treatment).savefig("trial.pdf")
with open("trial.md", "w") as file:
    file.write(simstudy.describe(final))
